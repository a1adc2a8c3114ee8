"""A listed break, a model or a wave is used or named, by `trajectory` and by `run` alike."""

import numpy as np
import pytest
from series_files import Station, date, write, xyz

import combine
from combine.formats.lists.discontinuities import read_discontinuities

FIRST_MJD, OPEN = 55_197, "00:000:00000"  # 2010-01-01
DAYS = np.arange(0, 1100, 5)
VELOCITY, STEP = np.array([0.02, 0.01, -0.002]), np.array([-0.3, 0.2, -0.05])
# At longitude and latitude zero, east, north and up are Y, Z and X.
TO_XYZ, TO_ENU = [2, 0, 1], [1, 2, 0]
TABLES = {
    "plain": "",
    "outliers": "[outliers]\n",
    "noise": '[noise]\nmodel = "white+flicker"\n[outliers]\n',
    "detection": "[detection]\nbreaks = true\n",
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_series(signal=0.0, days=DAYS, name="AAAA", domes="10001M001"):
    """Return the displacements as the file has them."""
    noise = np.random.default_rng(1).normal(0, 1e-3, (len(days), 3))
    enu = (np.outer(days / 365.25, VELOCITY) + signal + noise).round(5)
    rows = [
        f"{name},{domes},{date(FIRST_MJD + day)}T12:00,{x:.5f},{y:.5f},{z:.5f},0.001,0.001,0.001\n"
        for day, (x, y, z) in zip(days, xyz(0, 0, 0) + enu[:, TO_XYZ], strict=True)
    ]
    write(f"{name}.csv", "name,domes,epoch,x,y,z,sx,sy,sz\n" + "".join(rows))
    return enu


def write_list(*rows):
    """Each row is a kind, a number, and the days of its start and end, or None."""

    def epoch(day):
        return OPEN if day is None else f"{date(FIRST_MJD + day):%y:%j}:00000"

    lines = [
        f" AAAA  {point} {number:4} P {epoch(start)} {epoch(end)} {kind} - {reason}\n"
        for kind, number, start, end, point, reason in (
            (*row, *("A", "")[len(row) - 4 :]) for row in rows
        )
    ]
    return write("soln.snx", f"+SOLUTION/DISCONTINUITY\n{''.join(lines)}-SOLUTION/DISCONTINUITY\n")


def fit(**keywords):
    fitted = combine.trajectory("AAAA.csv", workers=1, **keywords)
    return fitted.stations[0], "\n".join(fitted.notes)


def run(frame='discontinuities = "soln.snx"', tables=""):
    source = '[[input]]\nname = "net"\nfiles = "AAAA.csv"\nestimate = []\n'
    text = f"[frame]\nepoch = 2011.0\n{frame}\n{source}{tables}"
    result = combine.run(write("run.toml", text), workers=1)
    return result, "\n".join(result.provenance.warnings)


def after(day, size=STEP):
    return np.outer(day <= DAYS, size)


def least_squares(enu, *columns):
    """Return the velocity and the coefficients of the further columns."""
    return np.linalg.lstsq(np.column_stack([DAYS**0, DAYS / 365.25, *columns]), enu)[0][1:]


LISTS = {
    "starts late": ([("P", 2, 500, None), ("V", 1, None, None)], [500]),
    "is cut from a longer one": ([("P", 2, 500, 800), ("V", 1, 500, 800)], [500, 800]),
    "ends early": ([("P", 1, None, 500)], [500]),
    "has a gap": ([("P", 1, None, 300), ("P", 2, 600, None)], [300, 600]),
}


@pytest.mark.parametrize("case", LISTS)
def test_every_end_of_a_listed_segment_is_a_break(case):
    rows, breaks = LISTS[case]
    enu = write_series(sum(after(day) for day in breaks))
    expected = least_squares(enu, *(day <= DAYS for day in breaks))
    station, notes = fit(discontinuities=write_list(*rows), noise="white", periods_days=[])
    result, warnings = run()
    steps = np.diff(result.frame.position, axis=0)[:, TO_ENU]
    np.testing.assert_allclose(result.frame.velocity[-1, TO_ENU], expected[0], atol=1e-6)
    np.testing.assert_allclose(steps, expected[1:], atol=1e-6)
    np.testing.assert_allclose(station.velocity_enu, expected[0], atol=1e-6)
    np.testing.assert_allclose([b.step_enu for b in station.breaks], expected[1:], atol=1e-6)
    assert len(set(result.frame.segments.solution)) == len(breaks) + 1
    assert all("outside the segments" in text for text in (notes, warnings))


@pytest.mark.parametrize(
    ("rows", "changes"),
    [
        ([("V", 2, 500, None)], [True]),
        ([("V", 1, None, 500)], [True]),
        ([("V", 1, 500, None)], []),  # as IGN's list has it for KBRC
        ([("P", 1, None, 499), ("P", 2, 500, None)], [False]),  # a day apart is no gap
    ],
)
def test_the_ends_of_velocity_spans(rows, changes):
    write_series()
    station, _ = fit(discontinuities=write_list(*rows))
    assert [b.event.changes_velocity for b in station.breaks] == changes


@pytest.mark.parametrize("count", [1, 2, 4])
@pytest.mark.parametrize("first", [0, 100, -4])
def test_a_few_epochs_between_listed_breaks_are_no_outliers(first, count):
    start, end = DAYS[first], DAYS[first] + 5 * count
    write_series(after(start) - after(end))
    path = write_list(("P", 1, None, start), ("P", 2, start, end), ("P", 3, end, None))
    for detect in (False, True):
        station, _ = fit(discontinuities=path, detect=detect)
        assert station.is_used.all()
        np.testing.assert_allclose(np.abs(station.breaks[0].step_enu), np.abs(STEP), atol=4e-3)


@pytest.mark.parametrize("tables", TABLES)
def test_of_four_epochs_after_a_break_only_the_outlier_goes(tables):
    start = DAYS[-4]
    write_series(after(start) + np.outer(DAYS[-2] == DAYS, [0.08, 0, 0]))
    station, _ = fit(discontinuities=write_list(("P", 1, None, start), ("P", 2, start, None)))
    assert np.flatnonzero(~station.is_used).tolist() == [len(DAYS) - 2]
    np.testing.assert_allclose(station.breaks[0].step_enu, STEP, atol=2e-3)
    step = np.diff(run(tables=TABLES[tables])[0].frame.position, axis=0)[0, TO_ENU]
    bias = np.array([0.08 / 4, 0, 0]) * (tables == "plain")
    np.testing.assert_allclose(step, STEP + bias, atol=2e-3)


@pytest.mark.parametrize("start", [DAYS[1], DAYS[-1]])
def test_one_epoch_beside_a_velocity_break_gives_the_whole_step(start):
    expected = least_squares(write_series(after(start)), start <= DAYS)
    path = write_list(("V", 1, None, start - 3), ("V", 2, start - 3, None))
    station, notes = fit(discontinuities=path, noise="white", periods_days=[])
    found = [station.velocity_enu, station.breaks[0].step_enu]
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert "change of velocity is not fitted" in notes


def test_a_velocity_from_the_last_weeks_is_named():
    write_series()
    assert "under a year" in fit(discontinuities=write_list(("V", 2, 1050, None)))[1]
    assert "under a year" not in fit(discontinuities=write_list(("V", 2, 500, None)))[1]


def test_breaks_outside_the_data_are_named_and_saved_with_their_reasons(cli):
    write_series(after(500))
    rows = ("P", 1, None, 500, "A", "EQ M7.0"), ("P", 2, 500, 2000, "A", "antenna change")
    path = write_list(*rows, ("P", 3, 2000, None))
    outcome = cli("trajectory", "AAAA.csv", "--discontinuities", path, "--save-breaks", "out.snx")
    assert "after the data are not fitted: AAAA" in outcome.err
    given, saved = (read_discontinuities([path.with_name(name)]) for name in (path.name, "out.snx"))
    saved = saved.take(saved.kind == "P")
    np.testing.assert_array_equal(saved.end, given.end)
    assert saved.reason.tolist() == given.reason.tolist()


@pytest.mark.parametrize(
    ("points", "breaks", "note"),
    [("B", 1, "outside"), ("AB", 1, "several points"), ("BC", 0, "listed as point B")],
)
def test_other_points_of_a_code_are_named(points, breaks, note):
    write_series()
    station, notes = fit(discontinuities=write_list(*(("P", 2, 500, None, p) for p in points)))
    assert (len(station.breaks), note in notes) == (breaks, True)


@pytest.mark.parametrize(("point", "domes"), [("B", "10001M001"), ("A", "10001M002")])
def test_a_model_is_used_or_both_domes_numbers_are_named(point, domes):
    write_series(np.outer(np.log1p((DAYS + 0.5) / 365.25 / 0.5), [0.05, 0, 0]))
    rows = f" AAAA  {point} {domes} 10:001:00000 E 1   50.00  0.5000\n"
    rows += "".join(f"{axis:>33} 0\n" for axis in "NU")
    station, notes = fit(post_seismic=write("psd.dat", rows))
    if point == "B":
        np.testing.assert_allclose(station.velocity_enu, VELOCITY, atol=5e-4)
    else:
        assert "AAAA 10001M001 (listed as A 10001M002)" in notes


def test_candidates_that_miss_a_station_are_named():
    write_series()
    _, notes = fit(detect=True, candidates=write("dates.txt", "AAAB 2011-05-16\n"))
    assert "no date for AAAA" in notes


@pytest.mark.parametrize("noise", ["white", "white+flicker", "auto"])
def test_an_unlisted_step_is_warned_of(noise):
    write_series(after(500, [0.01, 0, 0]))
    assert "not listed" in fit(noise=noise)[1]
    path = write_list(("P", 1, None, 500), ("P", 2, 500, None))
    assert not fit(noise=noise, discontinuities=path)[1]


@pytest.mark.parametrize("tables", TABLES)
def test_a_wave_that_cannot_be_told_apart_goes_alone(tables):
    periods = [351.4, 365.25, 182.625, 175.7, 30.0]  # three years part only 175.7 from its season
    waves = np.column_stack([np.cos(2 * np.pi * DAYS / period) for period in (365.25, 30.0)])
    write_series(waves @ [[0, 0, 0.008], [0.004, 0, 0]])
    station, notes = fit(periods_days=periods)
    np.testing.assert_allclose(station.rms_enu, 1e-3, rtol=0.15)
    assert "no wave of 351.4 days is fitted" in notes
    result, warnings = run(f"periods_days = {periods}", TABLES[tables])
    assert warnings.count("the wave of") == warnings.count("the wave of 351.4 days") == 1
    assert not result.frame.segments.assumed_seasons.any()
    modelled = result.frame.positions(np.zeros(len(DAYS), int), FIRST_MJD + 0.5 + DAYS)
    observed = station.series.positions()
    np.testing.assert_allclose(np.std(observed - modelled, axis=0), 1e-3, rtol=0.15)


def test_the_velocity_table_keeps_the_frames_of_the_series(cli):
    write("a.pos", Station("AAAA").pos("IGS08"))
    write("b.pos", Station("BBBB").pos("NAM08"))
    cli("trajectory", "b.pos", "-o", "v.csv")
    assert combine.read_velocities("v.csv").sites.frame_name == "NAM08"
    assert "NAM08" in cli("trajectory", "a.pos", "b.pos", "-o", "v.csv").err
