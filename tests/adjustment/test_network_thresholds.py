"""A case on either side of each threshold that tells stations, segments and their terms apart.

The values are written out, so that a changed constant fails a test.
"""

import numpy as np
import pytest
import snx
from campaigns import combined, everything, moved, warned
from small_networks import DAY, long_term, solution, together

import sinex
from combine import Frame, InputError

YEAR = 365.25
FRAME = Frame(2010.0)


def broken_at(day, **after):
    return long_term({"end": day}, {"start": day, "solution": 2, "offset": 0.05} | after)


def share_a_velocity(result, first, second):
    return result.frame.triples[first, 1] == result.frame.triples[second, 1]


@pytest.mark.parametrize(("metres", "stations"), [(95.0, 7), (105.0, 8)])
def test_namesakes_over_100_metres_apart_are_two_stations(metres, stations):
    result = together(solution(), moved(solution(), 0, [metres, 0, 0]))
    assert len(result.frame.segments) == stations


@pytest.mark.parametrize(("metres", "is_aligned_on"), [(95.0, True), (105.0, False)])
def test_a_reference_station_over_100_metres_away_is_another(metres, is_aligned_on):
    result = combined({"a": [solution()]}, DAY, everything(moved(solution(), 0, [metres, 0, 0])))
    assert result.in_datum.tolist() == [is_aligned_on] + [True] * 6


@pytest.mark.parametrize(("metres", "status"), [(950.0, "used"), (1050.0, "unused")])
def test_a_tie_without_domes_numbers_may_lie_a_kilometre_off(metres, status):
    tie = solution(snx.POSITIONS[:2] + np.array([metres, 0, 0]), domes="")
    assert together(solution(), ties=[tie]).ties.status.tolist() == [status]


@pytest.mark.parametrize(("metres", "is_one_site"), [(95e3, True), (105e3, False)])
def test_a_domes_site_reaches_100_kilometres(metres, is_one_site):
    result = together(long_term({}, {"marker": 2, "offset": metres}), frame=FRAME)
    assert share_a_velocity(result, 0, 1) == is_one_site


@pytest.mark.parametrize(("overlap_days", "are_two_receivers"), [(6.5, False), (7.5, True)])
def test_a_code_may_overlap_its_successor_by_a_week(overlap_days, are_two_receivers):
    frame = long_term({"end": overlap_days}, {"start": 0.0})
    frame.segments.code[1] = "NEXT"
    result = together(frame, frame=FRAME)
    assert warned(result, "shared_marker") == are_two_receivers
    assert len(result.frame.segments) == (7 if are_two_receivers else 8)


@pytest.mark.parametrize(("days", "gap"), [(6.5, 0.0), (7.5, 7.5)])
def test_breaks_within_a_week_are_one(days, gap):
    segments = together(broken_at(0.0), broken_at(days), frame=FRAME).frame.segments
    assert segments.start[1] - segments.end[0] == gap


@pytest.mark.parametrize(("epoch", "gap"), [("10:001:75600", 0.0), ("10:002:10800", 1.125)])
def test_a_listed_velocity_break_within_a_day_of_a_position_break_is_that_one(tmp_path, epoch, gap):
    rows = [
        " S000  A    1 P 00:000:00000 10:001:00000 P -",
        " S000  A    2 P 10:001:00000 00:000:00000 P -",
        f" S000  A    1 P 00:000:00000 {epoch} V -",
        f" S000  A    2 P {epoch} 00:000:00000 V -",
    ]
    path = snx.saved(tmp_path, "\n".join(snx.block("SOLUTION/DISCONTINUITY", rows)))
    frame = Frame(2010.0, discontinuities=sinex.read(path).discontinuities)
    result = together(broken_at(0.0), frame=frame)
    assert result.frame.segments.start[1] - result.frame.segments.end[0] == gap
    assert not share_a_velocity(result, 0, 1)


@pytest.mark.parametrize(("change", "is_shared"), [(1.8e-5, True), (2.2e-5, False)])
def test_velocities_that_differ_by_two_hundredths_of_a_millimetre_mark_a_break(change, is_shared):
    result = together(broken_at(0.0, velocity=0.01 + change), frame=FRAME)
    assert share_a_velocity(result, 0, 1) == is_shared


@pytest.mark.parametrize(
    ("start", "end", "day_of_break", "crosses"),
    [
        pytest.param(0.0, 3000.0, 280.0, False, id="under a tenth"),
        pytest.param(0.0, 3000.0, 320.0, True, id="over a tenth"),
        pytest.param(0.0, 100.0, 28.0, False, id="under 30 days"),
        pytest.param(0.0, 100.0, 32.0, True, id="over 30 days"),
        # An open end reaches 15 years, so a tenth of the span lies beyond 13.5 years.
        pytest.param(-np.inf, 0.0, -14 * YEAR, False, id="open start, under"),
        pytest.param(-np.inf, 0.0, -13 * YEAR, True, id="open start, over"),
        pytest.param(0.0, np.inf, 14 * YEAR, False, id="open end, under"),
        pytest.param(0.0, np.inf, 13 * YEAR, True, id="open end, over"),
    ],
)
def test_how_far_a_segment_may_reach_past_anothers_break(start, end, day_of_break, crosses):
    spanning = long_term({"start": start, "end": end})
    result = together(broken_at(day_of_break), spanning, frame=FRAME)
    assert warned(result, "span_left_out", station="S000") == crosses


@pytest.mark.parametrize(("days_before", "is_shared"), [(28.0, True), (32.0, False)])
def test_data_may_begin_30_days_before_a_neighbours_velocity_break(days_before, is_shared):
    after = {"start": 0.0, "solution": 2, "velocity": 0.03}
    neighbour = {"start": -days_before, "marker": 2, "offset": 30.0, "velocity": 0.03}
    result = together(long_term({"end": 0.0}, after, neighbour), frame=FRAME)
    assert share_a_velocity(result, 1, 2) == is_shared


def with_a_visitor(days, visits, frame=FRAME):
    """Six stations are seen on all these days, and S006 on the days of its visits."""
    files = [solution(snx.POSITIONS[:6], name=f"six{day:g}", days=day) for day in days]
    files += [solution(name=f"seven{day:g}", days=day) for day in visits]
    return combined({"a": files}, frame, everything(["a"]))


@pytest.mark.parametrize(
    ("longest", "span", "is_too_short"),
    [(1000, 95, True), (1000, 105, False), (5000, 360, True), (5000, 370, False)],
)
def test_a_velocity_needs_a_year_or_a_tenth_of_the_longest_span(longest, span, is_too_short):
    result = with_a_visitor([0, longest], [100, 100 + span])
    assert warned(result, "assumed_velocity") == is_too_short


def test_no_velocity_comes_from_under_half_a_day():
    assert len(with_a_visitor([], [0.0, 0.3, 0.55]).frame.velocity) == 7
    with pytest.raises(InputError, match="too little to give any velocity"):
        with_a_visitor([], [0.0, 0.3, 0.45])


SEASONAL = Frame(2010.0, periods_days=[YEAR])


@pytest.mark.parametrize(("span_days", "is_too_short"), [(190, True), (230, False)])
def test_an_annual_wave_needs_about_seven_months(span_days, is_too_short):
    result = with_a_visitor(range(0, 730, 90), np.linspace(0, span_days, 12), SEASONAL)
    assert warned(result, "assumed_seasons") == is_too_short


def test_a_station_seen_once_has_a_decimetre_a_year_and_a_centimetre_of_season():
    sigmas = with_a_visitor(range(0, 730, 90), [100], SEASONAL).frame.sigmas()[6]
    assert sigmas[1:] == pytest.approx(np.repeat([[0.1], [0.01], [0.01]], 3, axis=1))


def test_eleven_stations_on_a_line_are_seen_to_leave_a_rotation_undetermined():
    line = snx.POSITIONS[0] + np.arange(11)[:, None] * [0, 1e4, 0]
    result = together(solution(np.vstack([line, snx.POSITIONS[1:]])), solution(line))
    assert warned(result, "parameters_incomplete")
    assert np.isnan(result.transformations.value[1]).all()
