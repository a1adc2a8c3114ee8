"""Post-seismic deformation is added exactly once, whatever a file has been through."""

import json
from pathlib import Path

import numpy as np
import pytest
import snx

from combine import read_solution

START = snx.POSITIONS[0]
LONGITUDE = np.arctan2(START[1], START[0])
EAST = np.array([-np.sin(LONGITUDE), np.cos(LONGITUDE), 0])
DOMES = snx.domes("AAAA")
LEFT_OUT, INCLUDED = (f"post-seismic deformation {state}" for state in ("left out", "included"))


def model(code="AAAA", domes=DOMES, millimetres=300, year=10):
    """An eastward exponential with a relaxation time of half a year, in IGN's table."""
    first = f" {code}  A {domes} {year}:001:00000 E 2 {millimetres:7.2f}  0.5000     GPS\n"
    return first + f"{'':32}N 0\n{'':32}U 0\n"


def stations(shift=0.0, code="AAAA"):
    rows = [(name, snx.domes(name), np.array(xyz)) for name, xyz in snx.PLACES.items()]
    return [(code, DOMES, START + shift * EAST), *rows[1:]]


def write_table(path, rows, epoch, note="", velocities=True):
    lines = ["name,domes,x,y,z,epoch,note" + (",vx,vy,vz" if velocities else "")]
    for code, domes, (x, y, z) in rows:
        lines.append(f"{code},{domes},{x},{y},{z},{epoch},{note}" + ",0,0,0" * velocities)
    Path(path).write_text("\n".join(lines) + "\n")


def run(cli, files, epoch, frame="", datum='{ from = "g" }'):
    aspects = "".join(f"{aspect} = {datum}\n" for aspect in ("origin", "scale", "orientation"))
    Path("r.toml").write_text(
        f'[frame]\nepoch = {epoch}\n{frame}\n[[input]]\nname = "g"\nfiles = {files}\n'
        f"[datum]\n{aspects}"
    )
    return cli("run", "r.toml")


def eastward(cli, path, *options, station=DOMES, epoch=2020.0):
    printed = json.loads(cli("position", path, station, epoch, *options, "--json").out)
    return (printed["positions"][0]["position"] - START) @ EAST


@pytest.fixture
def models(cli):
    Path("psd.dat").write_text(model())
    return "--post-seismic", "psd.dat"


@pytest.mark.parametrize("frame", ["", "velocities = false"])
@pytest.mark.parametrize(("note", "shift"), [(LEFT_OUT, 0.0), (INCLUDED, 0.3)])
def test_a_result_keeps_what_its_input_says(cli, models, note, shift, frame):
    write_table("a.csv", stations(shift), 2020.0, note, velocities=note == LEFT_OUT or not frame)
    run(cli, '"a.csv"', 2020.0, frame)
    cli("export", "r.h5", "--format", "csv", "-o", "r.csv")
    for path in ("r.h5", "r.csv"):
        assert eastward(cli, path, *models) == pytest.approx(0.3, abs=1e-5)
        assert read_solution(path).lacks_its_models == (note == LEFT_OUT)


@pytest.mark.parametrize("options", [(), ("--positions-only",)])
@pytest.mark.parametrize("format", ["csv", "sinex"])
def test_a_frame_that_says_nothing_stays_linear_in_any_format(cli, models, format, options):
    write_table("a.csv", stations(), 2020.0)
    run(cli, '"a.csv"', 2020.0)
    cli("export", "r.h5", "--format", format, *options, "-o", "exported")
    assert eastward(cli, "exported", *models) == pytest.approx(0.3, abs=1e-5)
    assert not read_solution("exported").lacks_its_models


@pytest.mark.parametrize("name", ["b.snx", "b.ssc"])
def test_a_frame_made_from_a_table_that_says_nothing_is_pointed_out(cli, models, name):
    write_table("a.csv", stations(0.3), 2020.0)
    cli("transform", "a.csv", "--from", "ITRF2020", "--to", "ITRF2020", "-o", name)
    assert "--positions actual" in cli("position", name, DOMES, 2020.0, *models).err
    assert eastward(cli, name, *models, "--positions", "actual") == pytest.approx(0.3, abs=1e-4)


def test_a_run_warns_where_linear_meets_actual_without_models(cli, models):
    write_table("linear.csv", stations(), 2015.0, LEFT_OUT)
    write_table("day.csv", stations(0.3), 2020.0, velocities=False)
    aligned = '{ align_to = "linear.csv" }'
    assert "bend the datum" in run(cli, '"day.csv"', 2020.0, "velocities = false", aligned).err
    both = '["day.csv", "linear.csv"]'
    assert "but is part of" in run(cli, both, 2020.0, "velocities = false", aligned).err
    said = run(cli, both, 2020.0, 'velocities = false\npost_seismic = "psd.dat"', aligned).err
    assert "deformation is left out" not in said
    assert eastward(cli, "r.h5") == pytest.approx(0.3, abs=1e-5)


def test_exported_models_tell_stations_of_one_code_apart(cli):
    write_table("a.csv", [*stations(code="AAAA00DEU"), ("AAAA01DEU", "20001M002", START)], 2015.0)
    Path("psd.dat").write_text(model() + model(domes="20001M002", millimetres=280))
    run(cli, '"a.csv"', 2015.0, 'post_seismic = "psd.dat"')
    cli("export", "r.h5", "--format", "sinex", "-o", "r.snx")
    cli("export", "r.h5", "--format", "post-seismic", "-o", "p.snx")
    for station, metres in ((DOMES, 0.3), ("20001M002", 0.28)):
        found = eastward(cli, "r.snx", "--post-seismic", "p.snx", station=station)
        assert found == pytest.approx(metres, abs=1e-5)


def test_a_renamed_station_has_the_earthquakes_of_both_codes_once(cli):
    both = model(millimetres=100) + model("AAA2", millimetres=200, year=16)
    Path("psd.dat").write_text(both)
    for year in (2011, 2012, 2013, 2018, 2019, 2020):
        shift = 0.1 * -np.expm1(-2.0 * (year - 2010)) + 0.2 * -np.expm1(-2.0 * max(year - 2016, 0))
        rows = stations(shift, "AAAA" if year < 2014 else "AAA2")
        write_table(f"d{year}.csv", rows, float(year), velocities=False)
    run(cli, '"d20*.csv"', 2012.0, 'post_seismic = "psd.dat"')
    assert eastward(cli, "r.h5", epoch=2030.0) == pytest.approx(0.3, abs=2e-4)
    xyz = ",".join(map(str, START))
    Path("f.csv").write_text(
        "name,domes,x,y,z,epoch,vx,vy,vz,note,start,end\n"
        f"AAAA,{DOMES},{xyz},2010.0,0,0,0,{LEFT_OUT},2005.0,2015.0\n"
        f"AAA2,{DOMES},{xyz},2010.0,0,0,0,{LEFT_OUT},2015.0,2025.0\n"
    )
    for text in (both, both + model("AAA2", millimetres=100)):
        Path("psd.dat").write_text(text)
        found = eastward(cli, "f.csv", "--post-seismic", "psd.dat", epoch=2024.0)
        assert found == pytest.approx(0.3, abs=1e-5)


def test_a_line_above_a_table_names_its_frame(cli):
    write_table("a.csv", stations(), 2020.0)
    Path("a.csv").write_text("# Reference frame: ETRF2000\n" + Path("a.csv").read_text())
    assert read_solution("a.csv").frame_name == "ETRF2000"
