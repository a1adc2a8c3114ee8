"""What a file says of its frame and of loading reads back, and is checked where two files meet."""

import numpy as np
import pytest
import snx
from campaigns import combined, everything, warned
from series_files import Station, write

import combine
from combine import Frame, InputError, Solution, read_solution
from combine.formats.station_series import read_station_series
from combine.frames.state import Difference, difference

CODES, DOMES = list(snx.PLACES), [snx.domes(code) for code in snx.PLACES]
STATION = Station()


def day(year=2015.0, name="day", **state):
    variances = np.full(21, 1e-6)
    solution = Solution.from_arrays(name, CODES, snx.POSITIONS, year, variances, domes=DOMES)
    return solution.replace(**state)


def noted(outcome, text):
    return any(text in note for note in outcome.notes)


def frame_of_the_station(name):
    position = read_station_series(write("first.pos", STATION.pos()))[0].origin
    frame = Solution.from_arrays(
        "frame", ["AAAA"], [position], 2010.0, np.full(6, 1e-6), velocity=np.zeros((1, 3))
    )
    return frame.replace(frame_name=name)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("IGb14", "ITRF2014", Difference.NONE),
        ("", "NAM08", Difference.NONE),
        ("nam08", "NAM08", Difference.NONE),
        ("OURS", "ETRF2000", Difference.NAME),
        ("ITRF2008", "ITRF2014", Difference.FRAME),
        ("EURA-fixed ITRF2014", "ETRF2000", Difference.FRAME),
        ("NAM14", "NAD83(2011)", Difference.FRAME),
        ("NAM08", "ITRF2008", Difference.PLATE),
        ("NAD83(PA11)", "NAD83(2011)", Difference.PLATE),
    ],
)
def test_how_far_frames_differ(first, second, expected):
    assert difference(first, second) == difference(second, first) == expected


@pytest.mark.parametrize("format", ["sinex", "ssc", "csv", "geodetic"])
@pytest.mark.parametrize("linear", [None, True, False])
@pytest.mark.parametrize(("frame", "removed"), [("ITRF2020-u2024", True), ("EURA-fixed", False)])
def test_the_state_reads_back(tmp_path, format, linear, frame, removed):
    solution = day(frame_name=frame, linear=linear, loading_removed=removed)
    for _ in range(2):
        combine.write_solution(solution, tmp_path / "out", format=format)
        solution = read_solution(tmp_path / "out")
        assert (solution.frame_name, solution.linear) == (frame, linear)
        assert solution.loading_removed == removed


def test_a_long_name_does_not_cost_the_state(tmp_path):
    combine.write_solution(day(frame_name="our own frame " * 4, linear=True), tmp_path / "out.snx")
    assert read_solution(tmp_path / "out.snx").linear


def test_a_plate_fixed_series_is_not_set_against_a_global_frame(cli):
    path = write("aaaa.pos", STATION.pos("NAM08"))
    with pytest.raises(InputError, match=r"different frames \(ITRF2014, NAM08\)"):
        combine.monitor(path, frame=frame_of_the_station("ITRF2014"))
    assert not combine.monitor(path, frame=frame_of_the_station("NAM08")).notes
    assert noted(combine.monitor(path, frame=frame_of_the_station("OURS")), "different frames")
    assert noted(combine.monitor(path, frame=frame_of_the_station("")), "taken to be fixed to NOAM")


def test_the_name_of_a_file_of_ngl_gives_its_plate(cli):
    for name, frame in (("AAAA.NA.tenv3", "NOAM-fixed"), ("AAAA.tenv3", "")):
        assert read_station_series(write(name, STATION.tenv()))[0].frame_name == frame


def test_plate_fixed_coordinates_are_not_taken_for_global_ones():
    with pytest.raises(InputError, match="says that it is in NAM14"):
        combine.transform(day(frame_name="NAM14"), combine.transformation("ITRF2014", "ITRF2020"))


def test_a_reference_is_checked_against_inputs_that_keep_part_of_their_frame():
    def result(frame_name, **settings):
        reference = day(name="reference", frame_name="ITRF2020")
        datum = {"origin": everything(reference)["origin"]} if settings else everything(reference)
        return combined({"a": [day(frame_name=frame_name)]}, Frame(2015.0, False), datum, settings)

    assert warned(result("NAM14", estimate=["translation"]), "mixed_frames", "(ITRF2020, NAM14)")
    assert not warned(result("ITRF2014", estimate=["translation"]), "mixed_frames")
    assert not warned(result("NAM14"), "mixed_frames")


def test_loading_on_one_side_only_is_noticed(cli):
    corrected, other = day(name="corrected", loading_removed=True), day(2015.01, "other")
    one_sided = "loading is removed from corrected, but not from"
    assert noted(combine.compare(corrected, day()), one_sided)
    assert not noted(combine.compare(corrected, corrected), "loading")
    assert warned(
        combined({"a": [day()]}, Frame(2015.0, False), everything(corrected)),
        "mixed_loading",
        one_sided,
    )
    for solution in (corrected, other):
        combine.write_solution(solution, f"{solution.name}.csv")
    assert (
        "but not from other.csv"
        in cli("monitor", "corrected.csv", "other.csv", "--station", "AAAA").err
    )
    assert "loading is removed" in cli("position", "corrected.csv", "AAAA", 2015.0).err


@pytest.mark.parametrize("quote", ["", '"'])
def test_an_exported_series_says_that_loading_is_removed(cli, tmp_path, quote):
    days = [day(2015 + n / 100, f"day{n}", loading_removed=True) for n in range(4)]
    result = combined({"a": days}, Frame(2015.0, False), {}, {"estimate": []})
    path = tmp_path / "series.csv"
    combine.export(result, "series", path)
    path.write_text(path.read_text().replace("AAAA", f"{quote}AAAA{quote}"))  # for either reader
    assert [series.loading_removed for series in read_station_series(path)] == [True] * len(CODES)


def test_an_apr_file_of_one_epoch_says_that_loading_is_removed(tmp_path):
    days = [day(2015 + n / 4, f"day{n}", loading_removed=True) for n in range(5)]
    result = combined({"a": days}, Frame(2015.0), {}, {"estimate": []})
    combine.export(result, "gamit-apr", tmp_path / "day.apr", epoch=2015.5)
    assert read_solution(tmp_path / "day.apr").loading_removed
