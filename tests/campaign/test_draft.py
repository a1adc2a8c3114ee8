"""How `init` decides what files are for, and how to name them."""

import tomllib

import pytest
import snx

from combine.campaign.draft import draft_configuration


def drafted(folder, paths):
    return tomllib.loads(draft_configuration(paths, folder))


def days(folder, *numbers):
    return [
        snx.saved(folder, snx.plain(day, epoch=f"20:{day:03d}:43200"), f"day{day}.snx")
        for day in numbers
    ]


@pytest.mark.parametrize(("last_day", "has_velocities"), [(183, False), (184, True)])
def test_velocities_need_half_a_year(tmp_path, last_day, has_velocities):
    frame = drafted(tmp_path, days(tmp_path, 1, last_day))["frame"]
    assert frame["velocities"] == has_velocities


def test_two_files_are_named_and_three_become_a_glob(tmp_path):
    assert drafted(tmp_path, days(tmp_path, 1, 2))["input"][0]["files"] == ["day1.snx", "day2.snx"]
    assert drafted(tmp_path, days(tmp_path, 1, 2, 3))["input"][0]["files"] == "*.snx"


def test_a_glob_keeps_the_start_of_the_names_to_leave_other_files_out(tmp_path):
    snx.saved(tmp_path, snx.plain(), "other.snx")
    assert drafted(tmp_path, days(tmp_path, 1, 2, 3))["input"][0]["files"] == "day*.snx"


@pytest.mark.parametrize(("metres", "is_tie"), [(9_000, True), (11_000, False)])
def test_points_of_one_site_are_a_tie_within_10_km(tmp_path, metres, is_tie):
    x, y, z = snx.PLACES["AAAA"]
    text = (
        "name,domes,x,y,z,epoch\n"
        f"AAAA,20001M001,{x},{y},{z},2020.0\n"
        f"7001,20001S001,{x},{y + metres},{z},2020.0\n"
    )
    paths = [*days(tmp_path, 1), snx.saved(tmp_path, text, "survey.csv")]
    assert ("ties" in drafted(tmp_path, paths)) == is_tie
