"""Which rows are one station, and what is said when the files leave that in doubt."""

import dataclasses
import json

import numpy as np
import pytest
import snx
from campaigns import combined, everything, warned

import combine
import sinex
from combine import Frame, Solution, compare, read_solution
from combine.geodesy.epochs import parse_epoch
from combine.geodesy.motion import PostSeismic

CODES = list(snx.PLACES)
DOMES = [snx.domes(code) for code in CODES]
STEP = np.array([0.03, 0, 0])


def day(year, codes=CODES, domes=DOMES, position=snx.POSITIONS, **options):
    variances = np.full(3 * len(codes), 1e-6)
    return Solution.from_arrays(
        f"day{year}", codes, position, year, variances, domes=domes, **options
    )


def frame_with_two_codes(first_span, second_span):
    position = np.vstack([snx.POSITIONS, snx.POSITIONS[0] + STEP])
    frame = Solution.from_arrays(
        "frame",
        [*CODES, "AAA2"],
        position,
        2015.0,
        np.full(48, 1e-6),
        velocity=0 * position,
        domes=[*DOMES, DOMES[0]],
    )
    years = np.array([first_span, *[(2010, 2020)] * 6, second_span], float)
    start, end = np.vectorize(parse_epoch)(years).T
    spans = {"start": start, "end": end, "first": start, "last": end}
    return frame.replace(segments=dataclasses.replace(frame.segments, **spans))


def assert_two_segments(frame):
    for name in ("AAAA", "AAA2", DOMES[0]):
        found = [frame.position_at(name, year)[0] - snx.POSITIONS[0] for year in (2012.0, 2018.0)]
        np.testing.assert_allclose(found, [0 * STEP, STEP], rtol=0, atol=1e-6)


def test_successive_codes_in_a_frame_are_segments():
    frame = frame_with_two_codes((2010, 2015), (2015, 2020))
    result = combined({"a": [frame]}, 2015.0, {}, {"estimate": []})
    assert_two_segments(result.frame)
    assert not warned(result, "shared_marker")


def test_successive_codes_in_a_series_are_segments():
    stepped = snx.POSITIONS + np.eye(7)[0][:, None] * STEP
    days = [day(year) for year in (2011.0, 2012.0, 2014.0)]
    days += [day(year, ["AAA2", *CODES[1:]], position=stepped) for year in (2016.0, 2017.0, 2019.0)]
    result = combined({"a": days}, 2015.0, {}, {"estimate": []})
    assert_two_segments(result.frame)
    assert warned(result, "new_code", station="AAAA")


def test_a_renamed_station_is_compared_in_the_segment_that_holds():
    frame = frame_with_two_codes((2010, 2015), (2015, 2020))
    later = day(2018.0, position=snx.POSITIONS + np.eye(7)[0][:, None] * STEP)
    assert np.abs(compare(later, frame, threshold=None).residual_enu).max() < 1e-6


@pytest.mark.parametrize("long_term", [True, False])
def test_two_receivers_on_one_marker_are_named_and_both_answer(long_term, cli):
    solution = frame_with_two_codes((2010, 2020), (2012, 2020))
    solution = solution if long_term else solution.take(slice(None), terms=1)
    result = combined({"a": [solution]}, Frame(2015.0, long_term), {}, {"estimate": []})
    assert warned(result, "shared_marker", f"AAA2 ({DOMES[0]})", station="AAAA")
    combine.write_result(result, "r.h5")
    first, second = (cli("position", "r.h5", name, 2015.0).out for name in ("AAAA", "AAA2"))
    assert first == second


def test_long_names_match_their_codes_everywhere(cli, tmp_path):
    long = [f"{code}00BEL" for code in CODES]
    plain, named = day(2015.0, domes=""), day(2015.0, long, "", snx.POSITIONS + 1e-3)
    result = combined({"a": [plain], "b": [named]}, Frame(2015.0, False), everything(plain))
    assert len(result.frame.segments) == 7
    assert len(compare(plain, named).stations) == len(compare(named, plain).stations) == 7
    for solution in (plain, named, result.frame):
        assert len(solution.select(["aaaa", "BBBB00BEL"]).segments) == 2
    models = PostSeismic.of([("AAAA", "A", "", parse_epoch(2011.0), 0, True, 0.05, 1.0)])
    assert len(models.of_station("AAAA00BEL", "A", "")) == 1


def test_two_long_names_with_one_code_stay_two_stations(cli, tmp_path):
    names = ["AAAA00BEL", "AAAA01BEL", *CODES[1:]]
    position = np.vstack([snx.POSITIONS[0] + 5, snx.POSITIONS])
    inputs = {"a": [day(2015.0, names, "", position)], "b": [day(2015.0, domes="")]}
    result = combined(inputs, Frame(2015.0, False), everything(["a"]))
    assert len(result.frame.segments) == 8
    combine.export(result, "sinex", "out.snx")
    assert {len(code) for code in sinex.read("out.snx").sites.code} == {4}
    for name, expected in zip(names[:2], position, strict=False):
        found = json.loads(cli("position", "out.snx", name, 2015.0, "--json").out)
        assert found["positions"][0]["position"] == pytest.approx(expected, abs=1e-5)
    assert "several stations" in cli("position", "out.snx", "AAAA", 2015.0, status=2).err
    assert len(read_solution("out.snx").segments) == 8


def test_one_code_with_two_domes_numbers_is_reported():
    right, wrong = day(2015.0), day(2015.0, domes=["20001M009", *DOMES[1:]])
    result = combined({"a": [right], "b": [wrong]}, Frame(2015.0, False), everything(["a"]))
    assert warned(result, "domes_conflict", "20001M001 and 20001M009", station="AAAA")
    aligned = combined({"a": [right]}, Frame(2015.0, False), everything(wrong))
    assert warned(aligned, "domes_conflict", "(20001M001 and 20001M009)", station="AAAA")
    assert "two DOMES numbers: AAAA" in "".join(compare(right, wrong).notes)


def listing(tmp_path, *entries):
    lines = [
        f" {code} {point:>2}    {number} {letter} {start} {end} P -"
        for code, point, letter, date in entries
        for number, start, end in ((1, "00:000:00000", date), (2, date, "00:000:00000"))
    ]
    text = snx.document(snx.block("SOLUTION/DISCONTINUITY", lines))
    return sinex.read(snx.saved(tmp_path, text)).discontinuities


@pytest.mark.parametrize(
    ("point", "letter", "is_used"), [("A", "L", True), ("A", "P", False), ("B", "L", False)]
)
def test_a_listed_break_is_used_or_reported(tmp_path, point, letter, is_used):
    days = [day(float(year), technique="L") for year in range(2011, 2019)]
    breaks = listing(tmp_path, ("AAAA", point, letter, "14:100:00000"))
    result = combined({"a": days}, Frame(2015.0, discontinuities=breaks), everything(["a"]))
    assert len(result.frame.segments) == 7 + is_used
    assert (
        warned(result, "list_mismatch", f"point {point}, technique {letter};", station="AAAA")
        != is_used
    )


def test_the_breaks_of_both_codes_of_a_station_count(tmp_path):
    days = [day(float(year)) for year in range(2008, 2014)]
    days += [day(float(year), ["AAA2", *CODES[1:]]) for year in range(2014, 2020)]
    breaks = listing(
        tmp_path, ("AAAA", "A", "P", "10:100:00000"), ("AAA2", "A", "P", "16:100:00000")
    )
    result = combined({"a": days}, Frame(2015.0, discontinuities=breaks), everything(["a"]))
    assert len(result.frame.station_rows("AAA2")) == 4
