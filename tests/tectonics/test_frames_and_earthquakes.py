"""A velocity field knows its frame, its plate, and the earthquakes of the stations behind it."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

import combine
import sinex
from combine import InputError, Solution, read_solution
from combine.formats.lists.post_seismic import post_seismic_sinex
from combine.geodesy.axes import cartesian, local_axes, to_local
from combine.geodesy.epochs import parse_epoch
from combine.geodesy.motion import PostSeismic
from combine.solutions.segments import Segments

# Six sites around 10° E, 50° N and six around 60° E, 55° N, which turn with Eurasia.
LON = np.tile([9.0, 9.4, 9.8, 10.2, 10.6, 11.0], 2) + np.repeat([0, 50], 6)
LAT = np.tile([50.3, 49.6, 50.1, 49.8, 50.4, 49.7], 2) + np.repeat([0, 5], 6)
CODES = [f"S{number:03}" for number in range(12)]
XYZ, POINTS = cartesian(LON, LAT), cartesian(np.array([10.0, 60.0]), np.array([50.0, 55.0]))
OMEGA = np.radians(np.array([-0.085, -0.531, 0.770]) / 3.6e6)
VELOCITY = np.cross(OMEGA, XYZ)
QUAKE = parse_epoch("2011-03-11")
MOVE = ("--method", "euler", "--update", "points.csv", "-o", "moved.csv", "--to-epoch")


def save_table(path="itrf.csv", frame="ITRF2014", rows=range(12), noise=0.0):
    enu = 1e3 * to_local(local_axes(XYZ), VELOCITY)
    enu += np.random.default_rng(0).normal(0, noise, enu.shape)
    lines = [
        f"{CODES[i]},{LON[i]},{LAT[i]},{enu[i, 0]},{enu[i, 1]},0.3,0.3,{frame}\n" for i in rows
    ]
    Path(path).write_text("name,lon,lat,ve,vn,se,sn,frame\n" + "".join(lines))


def save_points(epoch, frame="ITRF2014", names=("NEAR", "AWAY"), note=""):
    rows = [
        f"{name},{x},{y},{z},{epoch},{frame},{note}\n"
        for name, (x, y, z) in zip(names, POINTS, strict=True)
    ]
    Path("points.csv").write_text("name,x,y,z,epoch,frame,note\n" + "".join(rows))


def frame_with(step=0.0, faster=0.0):
    """S002 has a second segment from the earthquake on: further east (m), or faster (m/yr)."""
    rows, east = [*range(12), 2], local_axes(XYZ[2])[0]
    start, end = np.full(13, -np.inf), np.full(13, np.inf)
    start[12] = end[2] = QUAKE
    segments = Segments.of(np.array(CODES)[rows], solution=[1] * 12 + [2], start=start, end=end)
    terms = np.stack([XYZ[rows], VELOCITY[rows]], axis=1)
    terms[12] += np.outer([step, faster], east)
    variances = np.repeat([1e-8] * 12 + [4e-8], 6)
    frame = Solution.of("frame", segments, np.full(13, QUAKE), terms, variances)
    return frame.replace(frame_name="ITRF2014")


def relaxing(code):
    return PostSeismic.of([(code, "A", "", QUAKE, 0, True, 0.2, 1.0)])


def moved_notes(frame, first, last):
    points = Solution.from_arrays("points", ["NEAR", "AWAY"], POINTS, first, np.full(6, 1e-6))
    field = combine.fit_velocity_field(frame, "euler")
    return " ".join(combine.update_coordinates(points, field, last).notes)


@pytest.mark.parametrize("frame", ["ITRF2014", ""])
@pytest.mark.parametrize("name", ["v.csv", "v.psvelo"])
@pytest.mark.parametrize("how", ["--fixed EURA --model ITRF2014", "--fixed EURA", "--plate EU"])
def test_plate_fixed_velocities_do_not_move_global_points(cli, frame, name, how):
    save_table(frame=frame)
    save_points(2020.0)
    cli("plates", "itrf.csv", *how.split(), "-o", name)
    assert combine.read_velocities(name).frame_name == f"EURA-fixed {frame}".strip()
    assert "different frames" in cli("velocity-field", name, *MOVE, 2000, status=2).err
    again = ("plates", name, "--fixed", "EURA", "--model", "ITRF2014", "-o", "twice.csv")
    assert "fixed to EURA already" in cli(*again, status=2).err


def test_a_global_field_moves_global_points_only(cli):
    save_table()
    save_points(2020.0)
    assert "frame" not in cli("velocity-field", "itrf.csv", *MOVE, 2000).err
    expected = POINTS - 20 * np.cross(OMEGA, POINTS)
    assert read_solution("moved.csv").position == pytest.approx(expected, abs=2e-3)
    for frame, status in (("ITRF2008", 0), ("OURS", 0), ("ETRF2000", 2)):
        save_points(2020.0, frame)
        outcome = cli("velocity-field", "itrf.csv", *MOVE, 2000, status=status)
        assert "different frames" in outcome.err


def test_the_plate_reaches_saved_fields_predictions_and_grids(cli):
    save_table()
    fixed = combine.fit_plates("itrf.csv").plate_fixed("EURA", combine.plate_model("ITRF2014"))
    combine.write_velocities(fixed, "v.csv")
    cli("velocity-field", "v.csv", "--method", "euler", "--save", "field.h5")
    for name in ("grid.csv", "grid.nc"):
        cli("velocity-field", "field.h5", "--grid", 9, 11, 49, 51, 1, "-o", name)
    assert combine.read_velocities("grid.csv").frame_name == "EURA-fixed ITRF2014"
    with netcdf_file("grid.nc") as grid:
        assert grid.reference_frame == b"EURA-fixed ITRF2014"
    save_points(2020.0, frame="")
    assert "taken to be fixed to EURA" in cli("velocity-field", "field.h5", *MOVE[2:], 2000).err


def test_a_repeated_velocity_counts_once(cli):
    save_table("once.csv", noise=0.3)
    save_table("often.csv", rows=[*range(12), *range(12), 3, 3], noise=0.3)
    rows = Path("often.csv").read_text().splitlines(keepends=True)
    rows[-1] = rows[-1].replace("S003", "TWIN")  # a shared velocity
    rows[-2] = f"S003,{LON[3]},{LAT[3]},25,10,3,3,ITRF2014\n"  # a short segment
    Path("often.csv").write_text("".join(rows))
    once, often = combine.fit_plates("once.csv"), combine.fit_plates("often.csv")
    np.testing.assert_allclose(often.value, once.value)
    np.testing.assert_allclose(often.covariance, once.covariance)
    assert any("26 rows give 12 distinct velocities" in note for note in often.notes)


def test_namesakes_at_two_places_are_two_sites(cli):
    save_table()
    Path("itrf.csv").write_text(Path("itrf.csv").read_text().replace("S001", "S000"))
    assert len(combine.read_velocities("itrf.csv").sites) == 12


@pytest.mark.parametrize(("first", "last"), [(2010, 2012), (2012, 2010)])
def test_a_step_nearby_is_named_with_its_size_and_date(first, last):
    notes = moved_notes(frame_with(step=1.7), first, last)
    assert "NEAR (S002 at 18 km: 1.700 m, with a step by 2011-03-11)" in notes
    assert "AWAY" not in notes


def test_steady_spans_and_small_steps_pass():
    assert "earthquake" not in moved_notes(frame_with(step=1.7), 2000, 2011)
    assert "earthquake" not in moved_notes(frame_with(step=0.004), 2000, 2020)


def test_the_years_after_an_earthquake():
    years = (np.array([parse_epoch(2012), parse_epoch(2020)]) - QUAKE) / 365.25
    [relaxed] = np.diff(0.2 * np.log1p(years))
    with_model = frame_with(step=1.7).with_post_seismic(relaxing("S002"))
    assert f"{relaxed:.3f} m, with a relaxation from" in moved_notes(with_model, 2012, 2020)
    assert "no post-seismic model is given" in moved_notes(frame_with(step=1.7), 2012, 2020)
    assert "0.080 m, with another velocity" in moved_notes(frame_with(faster=0.01), 2012, 2020)


def test_a_saved_field_warns_too_and_an_older_one_says_that_it_cannot(cli):
    combine.write_solution(frame_with(step=0.05), "frame.snx")
    sinex.write(post_seismic_sinex(relaxing("S002")), "psd.snx")
    fit = ("frame.snx", "--method", "euler", "--post-seismic", "psd.snx")
    cli("velocity-field", *fit, "--save", "field.h5")
    save_points(2012.0, note="post-seismic deformation included")
    assert "a relaxation from 2011" in cli("velocity-field", "field.h5", *MOVE[2:], 2020).err
    assert "included" not in Path("moved.csv").read_text()
    with h5py.File("field.h5", "r+") as file:
        del file["departures"]
    assert "no record of earthquakes" in cli("velocity-field", "field.h5", *MOVE[2:], 2020).err


@pytest.mark.parametrize(
    ("names", "epoch", "warning"),
    [
        (("NEAR", "ELSE"), 2012.0, "no deformation is added to ELSE"),
        (("NEAR", "AWAY"), 2010.0, "its step is missing from NEAR, AWAY"),
        (("NEAR", "AWAY"), 2012.0, ""),
    ],
)
def test_deformation_is_called_included_only_if_it_is(cli, names, epoch, warning):
    save_table()
    save_points(epoch, names=names)
    cli("velocity-field", "itrf.csv", "--method", "euler", "--save", "field.h5")
    models = PostSeismic.concatenate([relaxing("NEAR"), relaxing("AWAY")])
    sinex.write(post_seismic_sinex(models), "psd.snx")
    files = ("--velocity-field", "field.h5", "--post-seismic", "psd.snx", "-o", "moved.csv")
    outcome = cli("transform", "points.csv", "--to", "ITRF2020", "--to-epoch", 2020, *files)
    assert warning in outcome.err
    assert ("deformation included" in Path("moved.csv").read_text()) == (not warning)
    assert not read_solution("moved.csv").is_linear


def test_python_refuses_a_field_of_another_plate():
    field = combine.fit_velocity_field(frame_with().replace(frame_name="ETRF2014"), "euler")
    points = Solution.from_arrays("points", ["NEAR", "AWAY"], POINTS, 2020, np.full(6, 1e-6))
    with pytest.raises(InputError, match="different frames"):
        combine.transform(
            points, combine.transformation("IGS14", "IGS20"), 2000, velocity_field=field
        )


@pytest.mark.parametrize("ratio", [0.97, 1.03])
def test_how_large_a_departure_has_to_be(ratio):
    slow = PostSeismic.of([("S002", "A", "", QUAKE, 0, False, ratio * 0.002, 0.1)])
    for frame, first, last in (
        (frame_with(step=ratio * 0.01), 2010, 2012),
        (frame_with(step=ratio * 0.1), 2012, 2014),  # it may still relax
        (frame_with(faster=ratio * 3 * np.sqrt(3 * 4e-8)), 2012, 2030),
        (frame_with().with_post_seismic(slow), 2010, 2014),
    ):
        assert ("S002" in moved_notes(frame, first, last)) == (ratio > 1)
