"""Loading series: their layouts, their means in time, and how several files go together."""

import gzip
from pathlib import Path

import numpy as np
import pytest

from combine.formats.surface_loading import read_loading
from combine.geodesy.load_joining import loads_of
from combine.geodesy.load_series import Load, LoadSeries
from sinex import InputError

HEADING = "name,epoch,east,north,up\n"
EPHEDISP = """\
EPHEDISP  Format version of 2005.06.30
# made up
P T 3 S          1 E      2 D          2
T begin   58849     0.0  2020.01.01-00:00:00
T end     58849 21600.0  2020.01.01-06:00:00
T sample     0.25000000000
A    2000.000000
S  ONE SITE   4075500.0000   931800.0000  4801600.0000   48.9545  12.8775  669.1
D     1  58849     0.0  2020.01.01-00:00:00  ONE SITE  0.00300  0.00100 -0.00200
D     2  58849 21600.0  2020.01.01-06:00:00  ONE SITE -0.00600  0.00400  0.00500
EPHEDISP  Format version of 2005.06.30
"""
EOST = "# made up\n58849.000  -2.00  1.00  3.00\n58849.250  5.00  4.00  -6.00\n"
CSV = HEADING + "aaaa,2020-01-01T06:00,0.004,0.005,-0.006\nAAAA,2020.0,0.001,-0.002,0.003\n"
EOST_NAME = "AAAA_14201M010_NEU.atmib"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, name="a.txt"):
    Path(name).write_bytes(gzip.compress(text.encode()) if name.endswith("gz") else text.encode())
    return read_loading(name)


@pytest.mark.parametrize(
    ("text", "name", "station"),
    [
        (CSV, "a.txt", ("AAAA", "")),
        (CSV.replace("2020.0", "58849"), "a.gz", ("AAAA", "")),
        (EOST, EOST_NAME, ("AAAA", "14201M010")),
        (EOST, "AAAA_XXXXXXXXX_NEU_daily.era5.gz", ("AAAA", "")),
        (EPHEDISP, "a.csv", ("ONE SITE", "")),
    ],
)
def test_every_layout_gives_east_north_and_up_in_metres(text, name, station):
    (series,) = read(text, name).series
    assert (series.name, series.domes) == station
    assert series.mjd.tolist() == [58849, 58849.25]
    np.testing.assert_allclose(1e3 * series.enu, [[1, -2, 3], [4, 5, -6]])


def test_an_ephedisp_site_has_a_place_and_a_radius():
    (series,) = read(EPHEDISP).series
    assert (series.position.tolist(), series.radius) == ([4075500, 931800, 4801600], 2000)
    assert "no A record" in read(EPHEDISP.replace("A    2000.000000\n", "")).notes[0]


@pytest.mark.parametrize(
    ("text", "name", "line", "cause"),
    [
        ("", "a", None, "no displacements"),
        (HEADING, "a", 1, "no rows"),
        ("name,x,y,z\n", "a", 1, "not a loading series"),
        (CSV.replace("0.003", "3.0"), "a", 3, "too large"),
        (CSV.replace("0.003", "nan"), "a", 3, 'up is "nan"'),
        (CSV.replace("0.003", "0,003"), "a", 3, "6 fields"),
        (CSV.replace("2020.0", "soon"), "a", 3, "not an epoch"),
        (CSV.replace("T06:00", ""), "a", 3, "already, in line 2"),
        (EOST, "a", None, "does not tell the station"),
        (EOST[:-7], EOST_NAME, 3, "3 columns"),
        (EOST.replace("58849.250", "2020.1"), EOST_NAME, 3, "not an MJD"),
        (EPHEDISP[: EPHEDISP.index("D     2")], "a", 3, "announces 2"),
        (EPHEDISP.replace("0.00500", "0.0"), "a", 10, "cut short"),
        (EPHEDISP.replace("-0.00600", "********"), "a", 10, "not a clear number"),
        (EPHEDISP.replace("S  ONE", "S  TWO"), "a", 9, "no S record"),
        (EPHEDISP.replace("4075500.0000", "   4075.5000"), "a", 8, "surface"),
    ],
)
def test_damage_is_refused_with_its_line(text, name, line, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(text, name)
    assert (refusal.value.path, refusal.value.line) == (Path(name), line)
    assert refusal.value.remedy


def wave(source, mjd, period=30.0, offset=0.0):
    enu = np.sin(2 * np.pi * mjd / period)[:, None] * [1e-3, 2e-3, 5e-3] + offset
    return LoadSeries(source, "AAAA", mjd, enu)


def test_means_are_those_of_the_analytic_integral():
    load, rate = Load.of([wave("a", np.arange(0, 60, 0.05))]), 2 * np.pi / 30
    first, last = np.array([1.013, 20.0, 7.31]), np.array([8.4, 50.0, 7.31])
    expected = np.sin(rate * (first + last) / 2) * np.sinc((last - first) / 30)
    np.testing.assert_allclose(load.means(first, last)[:, 2], 5e-3 * expected, atol=1e-7)


def test_short_gaps_are_bridged_and_long_ones_and_the_outside_are_not():
    load = Load.of([wave("a", np.r_[0:10, 11:20, 30:40] + 0.5)])
    first, last = np.array([[0, 7], [7, 14], [33, 40], [-1, 6], [14, 21], [15, 35], [34, 41.0]]).T
    assert load.covers(first, last).tolist() == [True] * 3 + [False] * 4


def test_consecutive_files_join_and_overlapping_ones_are_two_loads():
    early, late = np.arange(0.0, 51), np.arange(50.0, 100)
    parts = [wave("air1", early), wave("sea2", late, 11), wave("air2", late)]
    air, sea = loads_of(parts, "AAAA")
    np.testing.assert_array_equal(air.enu, wave("", np.arange(100.0)).enu)
    np.testing.assert_array_equal(sea.mjd, late)


@pytest.mark.parametrize(
    "twin",
    [
        wave("b", np.arange(0, 99, 0.125), 3),
        wave("b", np.arange(40, 60, 0.5), 3, offset=0.01),
        LoadSeries(
            "b", "", np.arange(1.0, 98), np.sinc(1 / 3) * wave("", np.arange(1.0, 98), 3).enu
        ),
    ],
    ids=["a copy", "a part with an offset", "daily means"],
)
def test_the_same_load_twice_is_refused(twin):
    with pytest.raises(InputError, match="b: gives AAAA the same load as a"):
        loads_of([wave("a", np.arange(0, 99, 0.125), 3), twin], "AAAA")
