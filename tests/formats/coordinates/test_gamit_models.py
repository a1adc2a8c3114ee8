"""EXTENDED lines and .eq commands, against GLOBK's formulas written out here.

The site is on the equator at longitude 0, where X is up, Y is east and Z is north.
"""

from pathlib import Path

import numpy as np
import pytest

from combine import InputError, read_solution, write_solution

RADIUS = 6378137.0
LINES = {
    "LOG 2011 3 11 6 0 20.0 0.01 0.02 0.03": lambda t: (
        np.log(1 + max(t, 0) / 20) * np.array([0.01, 0.02, 0.03])
    ),
    "exp 11 3 11 6 0 300 0.04 0 -0.05 from a paper": lambda t: (
        (1 - np.exp(-max(t, 0) / 300)) * np.array([0.04, 0, -0.05])
    ),
    "Offset 2011 3 11 6 0 0.0 0.1 0.01 0.2 0.02 0.3 0.03": lambda t: (
        (t >= 0) * (1 + 0.1 * t / 365.25) * np.array([0.1, 0.2, 0.3])
    ),
    "PERIODIC 2011 3 11 6 0 365.25 0.001 0.002 0.003 0.004 0.005 0.006": lambda t: (
        np.cos(2 * np.pi * t / 365.25) * np.array([0.001, 0.003, 0.005])
        + np.sin(2 * np.pi * t / 365.25) * np.array([0.002, 0.004, 0.006])
    ),
    "PERIODIC 2011 3 1 6 0 100 0 0 0 0 0.007 0.002": lambda t: (
        np.array([0, 0, 1])
        * (0.007 * np.cos(2 * np.pi * (t + 10) / 100) + 0.002 * np.sin(2 * np.pi * (t + 10) / 100))
    ),
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def frame_of(endings, commands=(), extended=()):
    """Each site lies a metre above the one before."""
    rows = [f" AAAA_{e} {RADIUS + i} 0.0 0.0 0.0 0.02 0.0 2010.0" for i, e in enumerate(endings)]
    Path("f.apr").write_text("\n".join([*rows, *(f" EXTENDED {line}" for line in extended)]))
    if commands:
        Path("f.eq").write_text("\n".join(f" {command}" for command in commands))
    return read_solution("f.apr")


def sites_at(frame, years):
    return (frame.position_at("AAAA", years)[0][:, 0] - RADIUS).round().tolist()


@pytest.mark.parametrize("lines", [*([line] for line in LINES), list(LINES)], ids=range(6))
def test_extended_terms_are_added_and_written_again(lines):
    frame = frame_of(["GPS"], extended=[f"AAAA_GPS {line}" for line in lines])
    write_solution(frame, "out.apr")
    for days in (-500, -1, 1, 30, 2000):
        time = np.datetime64("2011-03-11T06:00") + np.timedelta64(days, "D")
        north, east, up = sum(LINES[line](days) for line in lines)
        expected = [RADIUS + up, east + 0.02 * (days + 434.25) / 365.25, north]
        np.testing.assert_allclose(frame.position_at("AAAA", time)[0], expected, 0, 1e-7)
        again = read_solution("out.apr").position_at("AAAA", time)[0]
        np.testing.assert_allclose(again, expected, 0, 5e-5)


def test_a_model_that_each_site_repeats_counts_once():
    model = "LOG 2012 1 1 0 0 366 0.1 0 0"
    breaks = ["break AAAA 2012 1 1 0 0", "break AAAA 2012 6 1 0 0"]
    endings = ["GPS", "1PS", "2PS"]
    frame = frame_of(endings, breaks, [f"AAAA_1PS {model}", f"AAAA_2PS {model}"])
    assert frame.position_at("AAAA", 2013.0)[0][2] == pytest.approx(0.1 * np.log(2), abs=1e-7)
    assert "in place of their own" not in str(frame.notes)
    assert "their own: AAAA_2PS" in str(frame_of(endings, breaks, [f"AAAA_1PS {model}"]).notes)


@pytest.mark.parametrize(
    "line", ["SPLINE 2012 1 1 0 0 9 1 1 1", "LOG 2012 1 1 0 0 9 1 1", "LOG 2012 1 1 0 0 0 1 1 1"]
)
def test_a_damaged_extended_line_is_refused(line):
    with pytest.raises(InputError, match="line 2: EXTENDED"):
        frame_of(["GPS"], extended=[f"AAAA_GPS {line}"])


@pytest.mark.parametrize(
    ("endings", "commands", "expected"),
    [
        ("GPS 1PS 2PS", ["break AAAA 2014 1 1 0 0", "break aaaa 2012 1 1 0 0"], [0, 1, 2]),
        ("GPS 2PS 3PS", ["break AAAA 2012 1 1 0 0", "break AAAA 2014 1 1 0 0"], [0, 1, 2]),
        ("GPS 2PS", ["break AAAA 2013 6 1 0 0", "break AAAA 2014 1 1 0 0"], [0, 0, 1]),
        ("GPS BPS APS", ["break AAAA igs 12 1 1 0 0 APS", "break AAAA 14 1 1 0 0 BPS"], [0, 2, 1]),
        ("GPS 1PS 2PS", ["rename AAAA AAAA_1PS 2014 1 1", "break AAAA 2012 1 1 0 0"], [0, 2, 1]),
        ("GPS 2PS", ["rename AAAA AAAA_2PS 2012 1 1 0 0 2014 1 1 0 0"], [0, 1, 0]),
        (
            "GPS GNE 2NE GFA",  # the first earthquake is 111 km away, and the second 222 km
            [
                "eq_def NE 1.0 0.0 150 10 2012 1 1 0 0",
                "eq_def FA 0.0 2.0 150 10 2012 6 1 0 0",
                "eq_rename NE",
                "eq_rename FA",
                "rename AAAA AAAA_2PS 2014 1 1 0 0",
            ],
            [0, 1, 2],
        ),
    ],
)
def test_breaks_renames_and_earthquakes_date_the_sites(endings, commands, expected):
    frame = frame_of(endings.split(), commands)
    assert sites_at(frame, [2011.0, 2013.0, 2015.0]) == expected


def test_commands_that_are_not_used_are_named():
    commands = ["eq_log NE 1 1 1", "rename AAAA AAAA_2PS 200 3 5 16 0", "break AAAA 2012 1 1 0 0"]
    notes = str(frame_of(["GPS"], commands).notes)
    for words in ("eq_log (1)", "line 2: '200 3 5 16 0' is not a date", "no row here: AAAA_1PS"):
        assert words in notes
