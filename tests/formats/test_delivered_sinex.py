"""SINEX that others accept, and normal equations that can be stacked."""

import numpy as np
import pytest
from campaigns import combined, everything, frame_of, series
from small_networks import similarities, solution

import combine
import sinex
from combine import AlignTo, Datum, Frame, Input, InputError
from combine.solutions.carried import Carried, block_of


@pytest.fixture(scope="module")
def stack():
    campaign, inputs = series({"gnss": 14}, 36, breaks=0.4, earth_orientation=False)
    return campaign, inputs, combined(inputs, frame_of(campaign), everything(campaign.truth.frame))


@pytest.fixture(scope="module")
def day(data):
    entry = AlignTo(combine.read_solution(data / "frames/ITRF2014_GNSS.SSC.txt"), screen=True)
    solution = combine.read_solution(data / "solutions/jpl22290.snx", "auto")
    frame = Frame("22:268:43200", velocities=False)
    return combine.adjust([Input("jpl", [solution])], frame, Datum(entry, entry, entry), workers=1)


def written(result, path, format="sinex", **keywords):
    combine.export(result, format, path, **keywords)
    return sinex.read(path)


def block(content, title):
    return [line for b in content.other_blocks if b.title == title for line in b.lines]


def test_removing_the_stated_datum_leaves_the_inputs_own_normal_equations(day, data, tmp_path):
    content = written(day, tmp_path / "day.snx")
    free = np.linalg.inv(content.estimate_matrix.values) - content.apriori_matrix.values
    given = combine.read_solution(data / "solutions/jpl22290.snx", "auto")
    rows = [given.segments.code.tolist().index(code) for code in day.frame.segments.code]
    weight = np.linalg.inv(
        given.stations_alone().covariance_of((3 * np.c_[rows] + [0, 1, 2]).ravel())
    )
    coupling = weight @ (design := similarities(day.frame.position))
    expected = weight - coupling @ np.linalg.solve(design.T @ coupling, coupling.T)
    size = len(expected)
    reduced = free[:size, :size] - free[:size, size:] @ np.linalg.solve(
        free[size:, size:], free[size:, :size]
    )
    assert np.abs(reduced - expected).max() < 1e-5 * np.abs(expected).max()
    pull = content.apriori_matrix.values @ (content.estimates.value - content.apriori.value)
    assert np.abs(pull).max() < 1e-6 * content.apriori_matrix.values.max()  # under a micrometre
    assert np.abs(content.estimates.value - content.apriori.value).max() > 1e-3


def test_a_day_keeps_its_equipment_and_earth_orientation(day, data, tmp_path):
    content, given = written(day, tmp_path / "day.snx"), sinex.read(data / "solutions/jpl22290.snx")
    for title in ("SITE/RECEIVER", "SITE/ANTENNA", "SITE/ECCENTRICITY"):
        ours, theirs = (
            {(r[1:5], r[42:].rstrip()) for r in block(c, title)} for c in (content, given)
        )
        assert ours == theirs
    assert content.estimates.value[-len(day.eop) :] == pytest.approx(day.eop.value, abs=1e-12)
    assert content.estimates.sigma[-len(day.eop) :] == pytest.approx(day.eop.sigma, rel=3e-3)
    assert "jpl22290.snx" in block(content, "INPUT/FILES")[0]
    text = (tmp_path / "day.snx").read_text()
    assert str(data) not in text
    assert max(map(len, text.split("\n"))) <= 80
    assert text.index("+SITE/ID") < text.index("+SITE/RECEIVER")
    few = written(day, tmp_path / "few.snx", stations=["AREQ"])
    assert [row[1:5] for row in block(few, "SITE/ANTENNA")] == ["AREQ"]


def test_the_positions_at_an_epoch_keep_the_equipment_and_the_inputs(day, tmp_path):
    whole = written(day, tmp_path / "day.snx")
    content = written(day, tmp_path / "then.snx", epoch="22:268:43200")
    for title in ("SITE/RECEIVER", "SITE/ANTENNA", "INPUT/FILES"):
        assert block(content, title) == block(whole, title) != []


def test_a_second_receiver_on_a_marker_makes_no_change_of_receiver(tmp_path):
    def one(number, code, receiver):
        codes = [code, *(f"S{n:03d}" for n in range(1, 7))]
        rows = [f" {code}  A ---- P 00:000:00000 00:000:00000 {receiver}"]
        carried = Carried(blocks=(block_of("SITE/RECEIVER", rows),))
        return solution(name=f"day{number}", days=20.0 * number, code=codes).replace(
            carried=carried
        )

    both = [one(n, *[("KOKB", "FIRST"), ("KOKV", "SECOND")][n % 2]) for n in range(5)]
    inputs = {"a": both[::2], "b": both[1::2]}
    result = combined(inputs, Frame(2010.0), everything(["a"]))
    rows = block(written(result, tmp_path / "out.snx"), "SITE/RECEIVER")
    assert [row[42:] for row in rows] == ["FIRST"]


def test_a_stack_with_shared_velocities_is_invertible_and_has_a_defect_of_14(stack, tmp_path):
    result = stack[2]
    assert result.frame.triple_count < result.frame.triples.size
    content = written(result, tmp_path / "stack.snx")
    root = np.linalg.inv(np.linalg.cholesky(content.estimate_matrix.values))
    # In units of the constrained weight, a free direction has none, and every other all of it.
    whitened = np.linalg.inv(root).T @ content.apriori_matrix.values @ np.linalg.inv(root)
    shares = np.linalg.eigvalsh(np.eye(len(root)) - whitened)
    assert shares == pytest.approx(1.0 * (np.arange(len(root)) >= 14), abs=1e-5)
    again = combine.read_solution(tmp_path / "stack.snx", "auto")
    assert again.triple_count == result.frame.triple_count
    freed = combine.read_solution(tmp_path / "stack.snx", "remove")
    assert (freed.triple_count, len(freed.defects)) == (again.triple_count, 6)
    assert again.sigmas() == pytest.approx(result.frame.sigmas(), rel=1e-3)


@pytest.mark.parametrize("keywords", [{"positions_only": True}, {"epoch": 2001.0}])
def test_a_part_of_a_stack_is_invertible_too(stack, tmp_path, keywords):
    matrix = written(stack[2], tmp_path / "part.snx", **keywords).estimate_matrix.values
    assert np.linalg.eigvalsh(matrix)[0] > 1e-8 * np.median(matrix.diagonal())


@pytest.mark.parametrize("datum", ["aligned", "intrinsic"])
@pytest.mark.parametrize("periods", [(), (365.25,)])
def test_normal_equations_of_two_halves_give_the_whole_frame(tmp_path, datum, periods):
    campaign, inputs = series({"gnss": 14}, 48, breaks=0.4, periods_days=periods)
    frame, aligned = frame_of(campaign), everything(campaign.truth.frame)
    halves = {}
    for name, part in (("early", inputs["gnss"][:24]), ("late", inputs["gnss"][24:])):
        epoch = frame.epoch + (name == "late") - 0.3
        own_frame = Frame(
            epoch,
            discontinuities=frame.discontinuities,
            post_seismic=frame.post_seismic,
            periods_days=periods,
        )
        half = combined(
            {name: part}, own_frame, aligned if datum == "aligned" else everything([name])
        )
        combine.export(half, "normal-equations", tmp_path / f"{name}.snx")
        halves[name] = [combine.read_solution(tmp_path / f"{name}.snx", "auto")]
    whole, joined = combined(inputs, frame, aligned), combined(halves, frame, aligned)
    assert joined.frame.segments.code.tolist() == whole.frame.segments.code.tolist()
    assert np.abs(joined.frame.terms - whole.frame.terms).max() < 1e-5


def test_normal_equations_are_refused_where_the_frame_is_bent_or_lacks_correlations(
    stack, tmp_path
):
    campaign, inputs, _ = stack
    settings = inputs, frame_of(campaign), everything(campaign.truth.frame)
    for result, cause in (
        (combined(*settings, {"estimate": ["rotation"]}), "so it is bent"),
        (combined(*settings, covariance="stations"), "each site's covariance"),
    ):
        with pytest.raises(InputError, match=cause):
            combine.export(result, "normal-equations", tmp_path / "normal.snx")
        assert written(result, tmp_path / "frame.snx").apriori is None


def test_transform_keeps_the_blocks_that_it_does_not_change(data, cli):
    source = data / "solutions/ESA0OPSFIN_20241850000_01D_01D_SOL.SNX"
    cli("transform", source, "--from", "ITRF2020", "--to", "ETRF2000", "-o", "out.snx")
    given, content = sinex.read(source), sinex.read("out.snx")
    for title in {b.title for b in given.other_blocks if not b.title.startswith("FILE/")}:
        rows = [[r.rstrip()[:80] for r in block(c, title)] for c in (given, content)]
        assert rows[1] and set(rows[1]) <= set(rows[0]), title
    assert block(content, "SITE/ANTENNA") == [r.rstrip() for r in block(given, "SITE/ANTENNA")]
    assert (content.header.agency, content.statistics) == (given.header.agency, given.statistics)
    assert combine.read_solution("out.snx").frame_name == "ETRF2000"
