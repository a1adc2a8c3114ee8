"""A made-up load is added to a series by its analytic means, and given back as samples."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from campaigns import (
    assert_same_frame,
    combined,
    everything,
    frame_of,
    long_term,
    said,
    series,
    warned,
)
from series_files import Station, write

import combine
from combine.geodesy.axes import from_local, local_axes, to_local
from combine.geodesy.epochs import iso_date
from combine.geodesy.load_series import Loading, LoadSeries
from combine.report.text.summary import summary

# Under 1.5 years, so that no run spends time on a check of its noise.
CAMPAIGN, INPUTS = series({"gnss": 10}, epochs=21, interval_days=26, earth_orientation=False)
CLEAN, TRUTH = INPUTS["gnss"], CAMPAIGN.truth.frame
CODES = CLEAN[0].segments.code.tolist()
MJD = CAMPAIGN.first + np.arange(-2, 21 * 26 + 2, 0.25)
PERIODS = np.array([365.25, 83.0, 47.0])
PHASES = dict(zip(CODES, np.random.default_rng(1).uniform(0, 7, (10, 3, 3)), strict=True))


def load(code, mjd, days=0.0):
    """The mean of a sine over a span is its middle value times sinc(span / period)."""
    waves = np.sin(2 * np.pi * np.asarray(mjd)[..., None, None] / PERIODS + PHASES[code])
    return (waves * np.sinc(days / PERIODS)).sum(axis=-1) * [1e-3, 1e-3, 5e-3]


def loaded(solution):
    enu = np.array([load(code, solution.mjd[0], 26) for code in solution.segments.code])
    return solution.replace(
        terms=solution.terms + from_local(local_axes(solution.position), enu)[:, None]
    )


LOADED = [loaded(solution) for solution in CLEAN]
SERIES = [LoadSeries("air", code, MJD, load(code, MJD)) for code in CODES]


def stacked(solutions, given=None, detrend=False, **keywords):
    loading = None if given is None else Loading(given, detrend)
    frame, datum = frame_of(CAMPAIGN), everything(TRUTH)
    return combined({"gnss": solutions}, frame, datum, loading=loading, **keywords)


@pytest.fixture(scope="module")
def corrected():
    return stacked(LOADED, SERIES)


@pytest.fixture(scope="module")
def uncorrected():
    return stacked(LOADED)


def corrected_by_code(result):
    return dict(zip(result.loading.code.tolist(), result.loading.corrected.tolist(), strict=True))


def test_a_load_given_back_leaves_the_frame_without_it(corrected, uncorrected):
    clean = stacked(CLEAN)
    assert_same_frame(corrected, clean)
    assert np.abs(uncorrected.frame.terms - clean.frame.terms).max() > 1e-3
    assert uncorrected.loading is None
    for code, rms in zip(corrected.loading.code, corrected.loading.rms_enu, strict=True):
        delta = load(code, [solution.mjd[0] for solution in CLEAN], 26)
        assert rms == pytest.approx(np.sqrt((delta**2).mean(axis=0)), rel=1e-3)


def test_the_scatter_is_that_of_the_residuals_of_each_run(corrected, uncorrected):
    """A station's sigmas hardly change in this series, so its WRMS is about its RMS."""
    table = corrected.loading
    for wrms, result in ((table.wrms_after_enu, corrected), (table.wrms_before_enu, uncorrected)):
        shape, codes = result.residuals.position_shape_enu, result.residuals.code
        rms = [np.sqrt((shape[codes == code] ** 2).mean(axis=0)) for code in table.code]
        np.testing.assert_allclose(wrms, rms, rtol=0.03)
    assert (table.wrms_before_enu > table.wrms_after_enu).mean() > 0.9


def test_it_is_in_the_file_the_summary_and_the_sinex(corrected, uncorrected, tmp_path):
    combine.write_result(corrected, tmp_path / "result.h5")
    result = combine.read_result(tmp_path / "result.h5")
    assert result.loading.to_pandas().equals(corrected.loading.to_pandas())
    assert "at 10 of 10 stations, from 210 of 210 observations" in summary(result)
    for source, count in ((result, 1), (uncorrected, 0)):
        for format in ("sinex", "normal-equations"):
            combine.export(source, format, tmp_path / "out.snx")
            assert (tmp_path / "out.snx").read_text().count("loading is removed") == count


@pytest.mark.parametrize("format", [None, "sinex", "normal-equations"])
def test_a_corrected_day_is_not_corrected_again(tmp_path, format):
    frame = combine.Frame(iso_date(CLEAN[0].mjd[0]), velocities=False)
    loading, path = Loading(SERIES, detrend=False), tmp_path / ("day.snx" if format else "day.h5")
    once = combined({"day": LOADED[0]}, frame, everything(TRUTH), loading=loading)
    combine.export(once, format, path) if format else combine.write_result(once, path)
    again = combined(
        {"day": combine.read_solution(path)}, frame, everything(TRUTH), loading=loading
    )
    assert_same_frame(again, once, 1e-5)
    assert warned(again, "loading_removed_before") and again.frame.loading_removed


def test_a_second_step_knows_which_stacks_were_corrected(corrected, uncorrected, tmp_path):
    frame, datum = frame_of(CAMPAIGN), everything(TRUTH)
    assert warned(
        combined({"a": corrected, "b": uncorrected}, frame, datum),
        "mixed_loading",
        "not from those of b",
    )
    alone = combined({"a": corrected}, frame, datum)
    assert not said(alone, "loading")
    combine.export(alone, "sinex", tmp_path / "out.snx")
    assert combine.read_solution(tmp_path / "out.snx").loading_removed
    notes = combine.export(corrected, "series", tmp_path / "series.csv")
    assert any("do not remove it again" in note for note in notes)


def test_an_offset_and_a_trend_stay_in_the_frame():
    line = (0.004 + 1e-5 * (MJD - MJD[0]))[:, None] * [1, -1, 2]
    result = stacked(CLEAN, [LoadSeries("ice", CODES[0], MJD, line)], detrend=True)
    assert corrected_by_code(result)[CODES[0]] == 21
    assert result.loading.rms_enu.max() < 1e-12
    assert warned(result, "loading_short")


def test_what_is_not_covered_is_named_and_used_as_it_is():
    is_early = CAMPAIGN.first + 17 * 26 >= MJD
    early = LoadSeries("air", CODES[1], MJD[is_early], SERIES[1].enu[is_early])
    sea = dataclasses.replace(early, source="sea", name=CODES[2], enu=0 * early.enu)
    result = stacked(LOADED, [early, sea, *SERIES[2:]])
    expected = []
    for number, (clean, with_load) in enumerate(zip(CLEAN, LOADED, strict=True)):
        keeps_it = np.isin(clean.segments.code, CODES[: 1 + (number >= 17)])[:, None, None]
        expected.append(clean.replace(terms=np.where(keeps_it, with_load.terms, clean.terms)))
    assert_same_frame(result, stacked(expected))
    assert [corrected_by_code(result)[code] for code in CODES[:3]] == [0, 17, 21]
    labels = [CLEAN[0].segments.label(row) for row in range(3)]
    assert warned(result, "loading_missing", station=labels[0])
    assert warned(result, "loading_gap", "4 observations, 2001-", station=labels[1])
    assert warned(result, "loading_partial", "4 observations", station=labels[2])


def test_loads_add_up_however_they_name_their_station(corrected):
    given, first = [], CLEAN[0]
    for air, domes, place in zip(
        SERIES, first.segments.domes.tolist(), first.position, strict=True
    ):
        sea = np.sin(MJD / 9)[:, None] * [2e-3, 1e-3, 4e-3]
        near = LoadSeries("sea", f"near {domes}", MJD, sea, position=place + 10, radius=3e3)
        further = dataclasses.replace(near, name="further", enu=-sea, position=place + 900)
        namesake = dataclasses.replace(air, source="other", domes="88888M001")
        given += [LoadSeries("air", domes, MJD, air.enu - sea), further, near, namesake]
    result = stacked(LOADED, given)
    assert_same_frame(result, corrected)
    assert warned(result, "loading_summed", "2 overlapping")


@pytest.mark.parametrize("velocities", [True, False])
def test_ties_and_long_term_solutions_are_not_corrected(velocities):
    truth, inputs, ties = long_term(stations=16)
    mjd = np.arange(40_000.0, 70_000, 100)
    codes = set(truth.segments.code.tolist())
    loading = Loading([LoadSeries("a", c, mjd, np.full((300, 3), 0.01)) for c in codes], False)
    settings = (inputs, combine.Frame(2010.0, velocities=velocities), everything(truth))
    result = combined(*settings, ties=ties, loading=loading)
    assert_same_frame(result, combined(*settings, ties=ties), metres=1e-9)
    assert warned(result, "loading_kept", ", ".join(inputs))
    assert result.loading is None and not result.frame.loading_removed


def test_under_a_noise_model():
    result = stacked(LOADED, SERIES, noise="white+flicker")
    assert_same_frame(result, stacked(CLEAN, noise="white+flicker"), metres=5e-6)
    assert result.noise is not None and result.loading.corrected.sum() == 210


def test_station_series_from_a_configuration_are_corrected_at_their_epochs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("AAAA.dat", Station("AAAA", 10, 50, range(0, 400, 40), 1).txyz2())
    write("AAAA_10001M001_NEU.ice", "55000 0 0 0\n56461 4 -8 12\n")  # four years
    write(
        "run.toml",
        '[frame]\nepoch = 2010.5\n[[input]]\nname = "a"\nfiles = "*.dat"\nestimate = []\n',
    )
    plain = combine.run("run.toml", workers=1)
    write("run.toml", Path("run.toml").read_text() + '[loading]\nfiles = "*.ice"\ndetrend = false')
    result = combine.run("run.toml", workers=1)
    change = to_local(
        local_axes(plain.frame.position), result.frame.velocity - plain.frame.velocity
    )
    assert 1e3 * change[0] == pytest.approx([2, -1, -3], abs=1e-3)
    assert "AAAA_10001M001_NEU.ice" in dict(result.provenance.checksums)


def test_the_cache_keeps_the_solutions_uncorrected(tmp_path):
    for number, solution in enumerate(LOADED[:3]):
        combine.write_solution(solution, tmp_path / f"{number}.snx")
    write(
        tmp_path / "up.csv",
        f"name,epoch,east,north,up\n{CODES[0]},1999,0,0,0.01\n{CODES[0]},2003,0,0,0.01\n",
    )
    text = "[frame]\nepoch = 2000\nvelocities = false\n"
    text += '[[input]]\nname = "a"\nfiles = "*.snx"\nestimate = []\n'
    frames = []
    for table in ('[loading]\nfiles = "up.csv"\ndetrend = false', "") * 2:
        write(tmp_path / "run.toml", text + table)
        frames.append(combine.run(tmp_path / "run.toml", workers=1, cache=tmp_path / "c").frame)
    for less, plain in (frames[:2], frames[2:]):
        change = to_local(local_axes(plain.position), less.position - plain.position)
        expected = (plain.segments.code == CODES[0])[:, None] * [0, 0, -0.01]
        np.testing.assert_allclose(change, expected, atol=1e-7)
