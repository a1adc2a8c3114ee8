import gzip
import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from series_files import CORRELATION, SIGMA, Station, write

import combine
from combine.formats.station_series import is_station_series, joined, read_station_series
from combine.formats.tables.scanner import NUMBER, read_columns
from combine.geodesy.axes import local_axes

STATION = Station()
LAYOUTS = {
    "txyz2": (STATION.txyz2(), True),
    "tenv of displacements": (STATION.tenv(16), False),
    "tenv": (STATION.tenv(17), False),
    "tenv3": (STATION.tenv(20), True),
    "tenv3 with the place": (STATION.tenv(23), True),
    "pos": (STATION.pos(), True),
    "PBO CSV": (STATION.pbo_csv(), True),
    "JPL": (STATION.jpl(), False),
    "IGN": (STATION.ign(), True),
    "CSV": (STATION.csv(), True),
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, name="AAAA.txt"):
    return read_station_series(write(name, text))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_series(layout, cli):
    text, holds_positions = LAYOUTS[layout]
    [series] = read(text)
    assert is_station_series("AAAA.txt")
    assert (series.name, series.holds_positions, series.notes) == ("AAAA", holds_positions, ())
    assert np.array_equal(series.mjd, STATION.mjd + 0.5)
    motion = (STATION.xyz - STATION.xyz[0]) @ local_axes(STATION.xyz[0]).T
    assert np.abs(series.enu - motion).max() < 1e-5
    if holds_positions:
        assert np.abs(series.positions() - STATION.xyz).max() < 5e-6
    if layout != "CSV":
        assert np.allclose(series.sigma_enu, SIGMA)
    if "CSV" not in layout:
        assert np.allclose(series.correlation, CORRELATION, atol=1e-5)
    assert json.loads(cli("info", "AAAA.txt", "--json").out)["epochs"] == 6
    monitored = json.loads(cli("monitor", "AAAA.txt", "--json").out)
    expected = (STATION.xyz - STATION.xyz[0] if series.origin is not None else motion)[-1]
    assert monitored["axes"] == ("ENU" if series.origin is None else "XYZ")
    assert np.allclose(monitored["observed"], 1e3 * expected, atol=0.01)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("damage", ["cut", "letter"])
def test_a_faulty_line_is_named(layout, damage):
    lines = LAYOUTS[layout][0].splitlines()
    line = lines[-2]
    lines[-2] = line[: len(line) // 2] if damage == "cut" else line.replace(".", ".x")
    with pytest.raises(combine.InputError) as refusal:
        read("\r\n".join(lines))
    assert refusal.value.line == len(lines) - 1


@pytest.mark.parametrize(
    ("layout", "old", "new", "cause"),
    [
        ("txyz2", "10MAR03", "10FEB30", "no date"),
        ("tenv3", " 0.002000", " -0.002000", "negative sigma"),
        ("tenv3", " 0.300000", " 1.300000", "correlation beyond 1"),
        ("PBO CSV", "2010-03-03", "2010-13-03", "not a date"),
        ("PBO CSV", "Offset from", "Shift from", "lacks the offset"),
        ("PBO CSV", "North (mm)", "North (m)", "lacks the columns"),
    ],
)
def test_impossible_values_are_refused(layout, old, new, cause):
    with pytest.raises(combine.InputError, match=cause):
        read(LAYOUTS[layout][0].replace(old, new))


@given(st.floats(-1e9, 1e9), st.sampled_from([".6f", ".14E", "+.20f", ".3e", ".0f"]))
def test_numbers_against_python(value, form):
    text = format(round(value, 30), form)
    [parsed] = read_columns("file", [text.encode()], {"value": NUMBER})[1]["value"]
    assert parsed == pytest.approx(float(text), rel=5e-16, abs=1e-30)


@pytest.mark.parametrize("layout", ["txyz2", "tenv", "pos", "pbo_csv"])
def test_several_stations_in_a_file(layout):
    other = Station("BBBB", 10.02, 50.0)
    found = read(getattr(STATION, layout)() + getattr(other, layout)())
    assert [series.name for series in found] == ["AAAA", "BBBB"]
    assert np.abs(found[1].origin - other.xyz[0]).max() < 1
    assert len(combine.monitor("AAAA.txt", "BBBB").series) == 6
    with pytest.raises(combine.InputError, match="several stations"):
        combine.monitor("AAAA.txt")


def test_the_member_of_an_archive_names_the_station():
    with zipfile.ZipFile("download.zip", "w") as archive:
        archive.writestr("riop.series.gz", gzip.compress(STATION.jpl().encode()))
    assert read_station_series("download.zip")[0].name == "RIOP"


def test_a_tenv3_that_is_fixed_to_a_plate_is_pointed_out():
    [series] = read(STATION.tenv(23).replace(" -33.2000", " -33.2001"))
    assert "fixed to a plate" in series.notes[0]


def test_any_coordinate_table_reads_like_a_plain_one():
    text = STATION.csv("0.000,0.000,0.000")
    [plain], [spelled] = read(text), read(text.replace("name", "Site").replace(",", ";"))
    assert np.allclose(plain.enu, spelled.enu, atol=1e-9)
    assert np.array_equal(plain.mjd, spelled.mjd)
    assert not plain.sigma_enu.any()
    assert not spelled.sigma_enu.any()


def test_other_files_are_no_series(demo):
    assert not is_station_series(write("day.csv", Station(days=[0]).csv()))
    for path in (demo / "result.h5", write("list.txt", "AAAA BBBB\n"), write("empty", "")):
        assert not is_station_series(path)
        with pytest.raises(combine.InputError, match="not a station series"):
            read_station_series(path)


def test_joining_sorts_and_drops_repeats():
    parts = read(Station(days=range(3, 6)).txyz2()) + read(Station(days=range(4)).tenv(20))
    [series] = joined(parts)
    assert np.array_equal(np.diff(series.mjd), np.ones(5))
    assert np.abs(series.positions() - STATION.xyz).max() < 5e-6


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (STATION.pos(), STATION.pos("NAM08"), "different frames"),
        (STATION.pos(), Station(seed=1).pos(), "given twice for 2010-03-0"),
        (STATION.pos(), Station(lon=-70.0).pos(), "m apart"),
        (STATION.pos(), STATION.jpl(), "displacements only"),
        (STATION.jpl(), Station(days=[8, 9]).jpl(), "its own zero"),
    ],
    ids=range(5),
)
def test_what_cannot_be_joined(first, second, cause):
    with pytest.raises(combine.InputError, match=cause):
        joined(read(first) + read(second))


def test_displacements_cannot_be_set_against_a_frame():
    frame = combine.read_solution(write("frame.csv", Station(days=[0]).csv()))
    with pytest.raises(combine.InputError, match="displacements only"):
        combine.monitor(write("AAAA.series", STATION.jpl()), frame=frame)


def test_the_import_is_light():
    code = "import sys, combine.formats.station_series; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "pandas", "h5py", "pydantic"} & set(modules)


def test_tenv3_against_txyz2(data):
    [local], [geocentric] = (
        read_station_series(data / f"stations/ngl/POTS.{form}.gz") for form in ("tenv3", "txyz2")
    )
    assert np.array_equal(local.mjd, geocentric.mjd)
    assert np.abs(local.positions() - geocentric.positions()).max() < 2e-6
    assert np.abs(local.sigma_enu - geocentric.sigma_enu).max() < 1e-6
    assert np.abs(local.correlation - geocentric.correlation).max() < 1e-6


def test_pbo_csv_conventions_against_a_pos_file(data):
    """The pos file's own dN, dE, dU, written as a CSV, must give its X, Y, Z."""
    path = data / "stations/pbo/P156.pbo.final_igs08.pos.gz"
    header, rows = gzip.decompress(path.read_bytes()).decode().split("Reu  Soln\n")
    latitude, longitude, height = header.split("NEU Reference position :")[1].split()[:3]
    text = (
        "PBO Station Position Time Series.\n4-character ID, P156\n"
        "Offset from source file, 0 mm North, 0 mm East, 0 mm Vertical\n"
        f"Reference position, {latitude} North Latitude, "
        f"{longitude} East Longitude, {height} meters\n"
        "Date, North (mm), East (mm), Vertical (mm), North Std.\n"
    )
    for words in map(str.split, rows.splitlines()):
        text += ",".join(["2010-01-01", *(f"{word}e3" for word in words[15:21])]) + "\n"
    [pos], [csv] = read_station_series(path), read(text)
    assert np.abs(pos.positions() - csv.positions()).max() < 3e-5


def test_every_real_series_is_read(data):
    for folder in ("ngl", "pbo", "jpl", "dgfi"):
        for path in (data / "stations" / folder).iterdir():
            [series] = joined(read_station_series(path))
            assert series.name == path.name[:4]
