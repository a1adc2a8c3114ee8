"""Models that reach no station are named, and velocities on and off a plate are not mixed."""

import pytest

import combine

FRAME = (
    "name,domes,x,y,z,epoch,vx,vy,vz\n"
    "AAAA,10001M001,6378137,0,0,2010,0,0,0\n"
    "BBBB,10002M001,0,6378137,0,2010,0,0,0\n"
)


@pytest.mark.parametrize(
    ("listed_as", "east", "warning"),
    [
        ("AAAA  A 10001M001", 0.04, ""),
        ("AAAA  A 10001M002", 0.0, "no post-seismic model is used for AAAA A 10001M001"),
        ("7777  A 10001S001", 0.0, "has no model for any of its stations"),
    ],
)
def test_a_model_is_used_or_named(cli, tmp_path, listed_as, east, warning):
    frame, models = tmp_path / "frame.csv", tmp_path / "psd.dat"
    frame.write_text(FRAME)
    models.write_text(f" {listed_as} 14:167:00000 E 2   40.00  0.2000\n{'':32}N 0\n{'':32}U 0\n")
    position, _ = combine.read_solution(frame, post_seismic=models).position_at("AAAA", 2020.0)
    assert position[1] == pytest.approx(east, abs=1e-6)  # the exponential has run its course
    said = cli("position", frame, "AAAA", "2020.0", "--post-seismic", models).err
    assert warning in said if warning else "model" not in said


@pytest.mark.parametrize("frames", ["NAM08, ITRF2008", "ITRF2008, NAM08"])
def test_a_table_of_series_on_and_off_a_plate_is_refused(tmp_path, frames):
    path = tmp_path / "velocities.csv"
    text = "name,lon,lat,ve,vn,frame\nAAAA,-123,48,7,4,{0}\nBBBB,-124,40,-32,12,{0}\n"
    path.write_text(text.format(f'"{frames}"'))
    with pytest.raises(combine.InputError, match="mixes frames"):
        combine.read_velocities(path)
    path.write_text(text.format('"ITRF2008, ITRF2014"'))
    assert len(combine.read_velocities(path).sites) == 2
