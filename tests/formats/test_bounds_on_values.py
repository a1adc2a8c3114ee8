"""Each bound that a reader puts on values, with a case on either side of it."""

import numpy as np
import pytest
import snx

from combine import InputError
from combine.formats.any_format.solution_files import read_solution
from combine.formats.coordinates.ssc import format_ssc
from combine.formats.lists.tie_vectors import read_tie_vectors
from combine.formats.velocities.plate_files import read_polygons
from combine.formats.velocities.velocity_tables import read_velocities
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution


def tie(folder, dx=12.5, sigma=0.002):
    text = f"from,to,dx,dy,dz,sigma,epoch\n10002M006,10002S001,{dx},1,2,{sigma},2013-07-15\n"
    return read_tie_vectors(snx.saved(folder, text, "ties.csv"))[0]


def velocity_notes(folder, speed=20.0, sigma=0.5, places=((100, 40),)):
    rows = "".join(f"{lon},{lat},{speed},0,{sigma},{sigma}\n" for lon, lat in places)
    path = snx.saved(folder, "lon,lat,ve,vn,se,sn\n" + rows, "velocities.csv")
    return " ".join(read_velocities(path).notes)


def two_stations(days_apart=0.0):
    mjd = np.array([58_849.0, 58_849.0 + days_apart])
    segments = Segments.of(["AAAA", "BBBB"])
    return Solution.of("two", segments, mjd, snx.POSITIONS[:2, None], np.full(6, 1e-6))


@pytest.mark.parametrize(("sound", "absurd"), [(2e-7, 5e-8), (9e3, 2e4)])
def test_a_tie_sigma_has_a_least_and_a_largest_value(tmp_path, sound, absurd):
    assert tie(tmp_path, sigma=sound).variances()[0] == pytest.approx(sound**2 / 2, abs=0)
    with pytest.raises(InputError, match="line 2: sigma is"):
        tie(tmp_path, sigma=absurd)


def test_a_tie_sigma_of_half_a_metre_is_doubted(tmp_path):
    assert not tie(tmp_path, sigma=0.49).notes
    assert "if it is in millimetres" in tie(tmp_path, sigma=0.5).notes[0]


def test_a_tie_of_over_100_km_is_refused(tmp_path):
    assert tie(tmp_path, dx=99_000).position[1, 0] == 99_000
    with pytest.raises(InputError, match="look like millimetres"):
        tie(tmp_path, dx=101_000)


def test_impossible_velocities_and_sigmas_are_refused(tmp_path):
    assert not velocity_notes(tmp_path, speed=999, sigma=9e5)
    with pytest.raises(InputError, match="over a metre a year"):
        velocity_notes(tmp_path, speed=1001)
    with pytest.raises(InputError, match="negative or absurd"):
        velocity_notes(tmp_path, sigma=2e6)


@pytest.mark.parametrize(
    ("speed", "sigma", "is_doubted"),
    [
        (0.19, 0.009, True),
        (0.21, 0.009, False),
        (0.19, 0.011, False),
        (0.19, 0.9, False),
        (0.19, 1.0, True),
        (0.0, 0.009, False),
    ],
)
def test_slow_sites_are_doubted_unless_their_sigmas_are_usual(tmp_path, speed, sigma, is_doubted):
    assert ("metres a year" in velocity_notes(tmp_path, speed, sigma)) == is_doubted


@pytest.mark.parametrize(
    ("at_sea", "on_land", "is_doubted"), [(5, 0, True), (4, 0, False), (2, 7, True), (2, 9, False)]
)
def test_swapping_is_suggested_if_enough_sites_gain_by_it(tmp_path, at_sea, on_land, is_doubted):
    arabian_sea = [(62 + 0.1 * step, 15) for step in range(at_sea)]  # swapped: Sweden
    sahara = [(20 + 0.1 * step, 22) for step in range(on_land)]  # swapped: the Sahara still
    assert ("swapped" in velocity_notes(tmp_path, places=arabian_sea + sahara)) == is_doubted


def test_a_polygon_may_round_past_the_pole(tmp_path):
    def corners(latitude):
        text = f"NA\n0,80\n10,80\n5,{latitude}\n"
        return read_polygons(snx.saved(tmp_path, text, "plates.txt"))[0][1]

    assert corners(90.0005)[2, 1] == 90.0005
    with pytest.raises(InputError, match="corners of longitude and latitude"):
        corners(90.002)


def test_an_ssc_table_takes_epochs_a_minute_apart_as_one():
    assert "AT EPOCH 2020.0" in format_ssc(two_stations(60 / 86_400), "TEST")
    with pytest.raises(InputError, match="different epochs"):
        format_ssc(two_stations(120 / 86_400), "TEST")


def test_a_position_needs_no_velocity_within_a_minute_of_its_epoch():
    solution, rows = two_stations(), np.arange(2)
    assert (solution.positions(rows, solution.mjd + 60 / 86_400) == solution.position).all()
    with pytest.raises(InputError, match="no velocity"):
        solution.positions(rows, solution.mjd + 120 / 86_400)


def test_the_far_end_of_a_very_long_ssc_line_is_ignored(tmp_path):
    text = format_ssc(two_stations(), "TEST").rstrip("\n")
    assert len(read_solution(snx.saved(tmp_path, text + " " * 400 + "?\n")).segments) == 2
    with pytest.raises(InputError, match="not a solution number"):
        read_solution(snx.saved(tmp_path, text + " " * 200 + "?\n"))


def test_a_coordinate_sigma_may_mark_the_unknown_but_not_overflow(tmp_path):
    def read(sigma):
        row = "AAAA,2020.0,{},{},{},".format(*snx.POSITIONS[0]) + f"{sigma},1,1\n"
        return read_solution(snx.saved(tmp_path, "name,epoch,x,y,z,sx,sy,sz\n" + row, "a.csv"))

    assert read(9_999_999).variances()[0] == pytest.approx(9_999_999**2)
    with pytest.raises(InputError, match="line 2: a sigma is absurdly large"):
        read(1e308)
