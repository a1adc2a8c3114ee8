"""What `transform` and `compare -o` write, where epochs, models and formats meet."""

import numpy as np
import pytest
import snx

from combine import read_solution
from combine.geodesy.axes import local_axes

SAME = ("--from", "ITRF2020", "--to", "ITRF2020")
XYZ = ",".join(map(str, snx.POSITIONS[0]))
# East, logarithmic, 100 mm and one year, from 2010.0
MODEL = " AAAA  A 20001M001 10:001:00000 E 1  100.00  1.0000     GNSS\n   N 0\n   U 0\n"


def east(path):
    return local_axes(snx.POSITIONS[:1])[0, 0] @ (
        read_solution(path).position[0] - snx.POSITIONS[0]
    )


@pytest.fixture
def quake(tmp_path):
    snx.saved(tmp_path, MODEL, "psd.dat")
    return (*SAME, "--post-seismic", "psd.dat", "--to-epoch", "2015.0")


@pytest.mark.parametrize("suffix", ["snx", "ssc"])
def test_a_frame_is_deformed_once(cli, tmp_path, quake, suffix):
    snx.saved(tmp_path, f"name,x,y,z,epoch,vx,vy,vz\nAAAA,{XYZ},2011.0,0,0,0", "in.csv")
    assert "1 mm" in cli("transform", "in.csv", *SAME, "-o", f"frame.{suffix}").err
    cli("transform", f"frame.{suffix}", *quake, "-o", f"once.{suffix}")
    cli("transform", f"once.{suffix}", *quake, "-o", "twice.csv")
    assert east(f"once.{suffix}") == pytest.approx(0.1 * np.log(6), abs=2e-4)
    assert east("twice.csv") == pytest.approx(0.1 * np.log(6), abs=2e-4)


@pytest.mark.parametrize("name", ["in.csv", "in.snx"])
def test_a_field_moves_actual_positions_beside_their_deformation(cli, tmp_path, quake, name):
    snx.saved(tmp_path, f"name,x,y,z,epoch\nAAAA,{XYZ},2011.0", "in.csv")
    snx.saved(tmp_path, "".join(f"{10 + n} {48 + n % 2} 0 0 1 1 0\n" for n in range(4)), "rest.vel")
    cli("transform", "in.csv", *SAME, "-o", "in.snx")
    cli("velocity-field", "rest.vel", "--method", "euler", "--save", "field.h5")
    cli("transform", name, *quake, "--velocity-field", "field.h5", "-o", "out.csv")
    assert east("out.csv") == pytest.approx(0.1 * np.log(6 / 2), abs=1e-4)


def test_of_undated_rows_the_nearest_in_time_is_valid(cli, tmp_path):
    later = ",".join(map(str, snx.POSITIONS[0] + 0.1))
    snx.saved(tmp_path, f"name,x,y,z,epoch\nA,{XYZ},2000.0\nA,{later},2020.0", "in.csv")
    cli("transform", "in.csv", *SAME, "--to-epoch", "2020.0", "--valid-only", "-o", "out.csv")
    assert read_solution("out.csv").position == pytest.approx(snx.POSITIONS[:1] + 0.1, abs=1e-6)


def test_points_of_one_code_stay_apart_or_are_refused(cli, tmp_path):
    snx.saved(tmp_path, f"name,x,y,z,epoch,point\nA,{XYZ},2020.0,A\nA,{XYZ},2020.0,B", "in.csv")
    cli("transform", "in.csv", *SAME, "-o", "out.csv")
    assert read_solution("out.csv").segments.point.tolist() == ["A", "B"]
    assert "Write CSV" in cli("transform", "in.csv", *SAME, "-o", "out.ssc", status=2).err


def test_seven_parameters_are_applied_at_their_epoch(cli, demo):
    cli("transform", demo / "truth.snx", "--from", "ITRF2014", "--to", "ETRF2014", "-o", "b.snx")
    cli("compare", demo / "truth.snx", "b.snx", "--parameters", 7, "--epoch", 2020, "-o", "out.csv")
    out, wanted = read_solution("out.csv"), read_solution("b.snx")
    assert not out.has_velocities
    rows = np.arange(len(out.mjd))
    np.testing.assert_allclose(out.position, wanted.positions(rows, out.mjd), rtol=0, atol=1e-5)
