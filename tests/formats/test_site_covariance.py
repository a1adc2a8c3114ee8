"""covariance = "stations": each site's block, from the adjustment to every use of a result."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from campaigns import combined, everything, frame_of, series, warned

import combine
from combine import InputError, read_result, write_result
from combine.adjustment import engine
from combine.adjustment.solver.sparse import partition
from combine.formats.any_format.solution_files import write_solution
from combine.solutions import weighting
from combine.solutions.propagation import actual_positions, propagate

VERSION_2 = Path(__file__).with_name("format-2.h5")
MISSING = "correlations between sites are missing"


def full_and_blocks(sigmas_alone):
    campaign, inputs = series(
        {"gnss": 8}, 16, 45, periods_days=(365.25,), breaks=0.5, earth_orientation=False
    )
    if sigmas_alone:
        inputs = {"gnss": [one.replace(covariance=one.variances()) for one in inputs["gnss"]]}
    frame, datum = frame_of(campaign), everything(["gnss"])
    return [combined(inputs, frame, datum, covariance=extent) for extent in ("full", "stations")]


@pytest.fixture(scope="module")
def results():
    return full_and_blocks(sigmas_alone=False)


def within_sites(frame):
    """The full covariance, with zeros between the sites."""
    site = np.repeat(frame.segments.domes.astype("U5")[frame.owners()[0]], 3)
    return frame.covariance * (site[:, None] == site)


def assert_has_the_blocks_of(blocks, full):
    np.testing.assert_allclose(blocks.terms, full.terms, rtol=0, atol=1e-9)
    np.testing.assert_allclose(blocks.covariance, full.variances(), rtol=1e-9)
    np.testing.assert_allclose(blocks.site_covariance.toarray(), within_sites(full), atol=1e-16)


def test_the_blocks_are_those_of_the_full_matrix_on_either_path(results, monkeypatch):
    monkeypatch.setattr(partition, "LARGEST_BORDER_SHARE", np.inf)
    monkeypatch.setattr(partition, "LARGEST_FILL", np.inf)
    for full, blocks in (results, full_and_blocks(sigmas_alone=True)):
        assert_has_the_blocks_of(blocks.frame, full.frame)


def test_the_blocks_are_carried_to_other_epochs_and_subsets(results):
    full, blocks = (result.frame for result in results)
    mjd = full.mjd + 300
    for step in (
        lambda frame: propagate(frame, mjd),
        lambda frame: actual_positions(frame, mjd[0]),
        lambda frame: frame.take(slice(2, 6), terms=2),
    ):
        assert_has_the_blocks_of(step(blocks), step(full))
    code = full.segments.code[3]
    np.testing.assert_allclose(
        blocks.position_at(code, 2003.0)[1], full.position_at(code, 2003.0)[1]
    )


def test_only_site_blocks_need_format_version_2(results, tmp_path):
    for version, result in enumerate(results, 1):
        write_result(result, tmp_path / "result.h5")
        with h5py.File(tmp_path / "result.h5") as file:
            assert file.attrs["format_version"] == version
            assert ("covariance" in file["frame"]) == (version == 1)
    assert_has_the_blocks_of(read_result(tmp_path / "result.h5").frame, results[0].frame)


def test_a_file_of_format_version_2_opens_whole():
    frame = read_result(VERSION_2).frame
    with h5py.File(VERSION_2) as file:
        row, column, value = (
            file["frame/site_covariance"][n][()] for n in ("row", "column", "value")
        )
        np.testing.assert_array_equal(frame.site_covariance[row, column], value)
        np.testing.assert_allclose(frame.position_sigma, file["frame/position_sigma"])


def test_sinex_holds_the_blocks_and_says_what_is_missing(results, tmp_path):
    full, blocks = (tmp_path / name for name in ("full.snx", "blocks.snx"))
    assert not any(MISSING in note for note in combine.export(results[0], "sinex", full))
    assert any(MISSING in note for note in combine.export(results[1], "sinex", blocks))
    assert any(MISSING in note for note in combine.read_solution(blocks).notes)
    assert "Note: only each site's covariance" in blocks.read_text()
    expected = within_sites(combine.read_solution(full))
    np.testing.assert_allclose(combine.read_solution(blocks).covariance, expected, atol=1e-16)


def test_the_commands_take_site_blocks(cli):
    code = read_result(VERSION_2).frame.segments.code[0]
    entry = json.loads(cli("position", VERSION_2, code, "2003.0", "--json").out)
    assert "covariance" in str(entry)
    for format in ("ssc", "csv", "seasonal"):
        cli("export", VERSION_2, "--format", format, "-o", f"frame.{format}")
    cli("info", VERSION_2)
    for words in (("compare", VERSION_2, "frame.ssc", "--weights", "full"), ("plates", VERSION_2)):
        outcome = cli(*words)
        assert MISSING in " ".join((outcome.out + outcome.err).split())


def test_as_an_input_it_is_weighted_by_its_blocks_or_else_its_sigmas(results, monkeypatch):
    full, blocks = (result.frame.take(slice(None), terms=2) for result in results)

    def again(frame):
        return combined({"a": [frame]}, 2002.0, {}, {"estimate": ()})

    with_common_errors = again(blocks).frame
    np.testing.assert_allclose(
        within_sites(with_common_errors), within_sites(again(full).frame), atol=1e-16
    )
    result = again(blocks.replace(common_errors=None))
    expected = again(full.replace(covariance=within_sites(full)))
    assert warned(result, "sites_uncorrelated")
    np.testing.assert_allclose(result.frame.covariance, expected.frame.covariance, atol=1e-16)
    monkeypatch.setattr(weighting, "_MOST_ROWS_OF_SITE_BLOCKS", 10)
    assert warned(again(blocks), "correlations_dropped")


def test_the_configuration_key_and_the_advice_to_use_it(results, cli, monkeypatch):
    monkeypatch.setattr(partition, "LARGEST_FILL", np.inf)
    write_solution(
        results[0].frame.take(slice(None), terms=2), Path("a.ssc"), format="ssc", name="A"
    )
    text = '[frame]\nepoch = 2002.0\n[[input]]\nname = "a"\nfiles = "a.ssc"\nestimate = []\n'
    Path("full.toml").write_text(text)
    Path("blocks.toml").write_text(text + '[output]\ncovariance = "stations"\n')
    Path("again.toml").write_text(text.replace("a.ssc", "blocks.h5"))
    assert "no correlations between" in cli("run", "blocks.toml", "-o", "blocks.h5").out
    assert warned(combine.run("again.toml"), "sites_uncorrelated")
    needed = []
    monkeypatch.setattr(engine, "memory_bytes", lambda: needed[0])
    estimate = engine.memory_needed

    def just_the_blocks_fit(plan, covariance):
        needed.append(estimate(plan, "stations"))
        return estimate(plan, covariance)

    monkeypatch.setattr(engine, "memory_needed", just_the_blocks_fit)
    with pytest.raises(InputError, match='Set covariance = "stations"'):
        combine.run("full.toml")
    assert combine.run("blocks.toml").frame.site_covariance is not None


def test_an_unknown_extent_is_refused():
    with pytest.raises(InputError, match="unknown covariance 'sites'"):
        combined({}, 2002.0, {}, covariance="sites")
