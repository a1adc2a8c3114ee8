import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import snx
import xarray
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern, RationalQuadratic

from combine import (
    Covariance,
    InputError,
    fit_plates,
    fit_velocity_field,
    plate_model,
    read_field,
    read_solution,
    read_velocities,
)
from combine.formats.velocities.velocity_tables import format_velocities
from combine.geodesy.axes import cartesian, local_axes
from combine.tectonics.assignment import is_inside
from combine.tectonics.covariance import on_sphere
from combine.tectonics.euler import EulerVector
from combine.tectonics.velocities import Sites, Velocities, rotation_partials

ROTATION = np.array([-0.085, -0.519, 0.753])
FUNCTIONS = (Covariance("exponential", 9.0, 400.0, 0.1), Covariance("exponential", 4.0, 600.0, 0.0))


def network(count=150, seed=0, signal=True, sigma=0.5):
    random = np.random.default_rng(seed)
    lon, lat = random.uniform([80, 25], [110, 45], (count, 2)).T
    position = cartesian(lon, lat)
    velocity = (
        1e3
        * np.einsum(
            "nij,nj->ni", local_axes(position), np.cross(ROTATION * np.pi / 648e6, position)
        )[:, :2]
    )
    distance = np.linalg.norm(on_sphere(lon, lat)[:, None] - on_sphere(lon, lat), axis=2)
    for axis, function in enumerate(FUNCTIONS if signal else ()):
        velocity[:, axis] += random.multivariate_normal(
            np.zeros(count), function(distance) + function.nugget * np.eye(count)
        )
    names, blank = np.array([f"S{n:03d}" for n in range(count)]), np.full(count, "")
    noisy = velocity + random.normal(0, sigma, (count, 2))
    return Velocities(
        Sites(
            names,
            blank,
            np.full(count, "Eurasia"),
            lon,
            lat,
            noisy,
            np.full((count, 2), sigma),
            np.zeros(count),
        )
    )


@pytest.mark.parametrize(
    ("radians_per_myr", "printed"),
    [
        ((-0.0004415, -0.0037950, 0.0035848), (-96.6, 43.2, 0.300)),
        ((0.0001159, -0.0042049, 0.0031925), (-88.4, 37.2, 0.302)),
        ((0.0001367, -0.0041396, 0.0032090), (-88.1, 37.7, 0.300)),
    ],
)
def test_poles_against_yang(radians_per_myr, printed):
    pole = EulerVector(np.array(radians_per_myr) * 648 / np.pi, np.eye(3)).pole
    assert (np.abs(np.array(pole) - printed) <= [0.1, 0.1, 0.001]).all()


def test_the_error_ellipse_against_sampling():
    vector = EulerVector(ROTATION, snx.covariance(3, sigma=2e-3))
    samples = np.random.default_rng(0).multivariate_normal(ROTATION, vector.covariance, 20_000)
    poles = np.array([EulerVector(sample, vector.covariance).pole for sample in samples])
    variances, directions = np.linalg.eigh(
        np.cov(poles[:, 0] * np.cos(np.radians(vector.pole[1])), poles[:, 1])
    )
    expected = (
        *np.sqrt(variances[::-1]),
        np.degrees(np.arctan2(*directions[:, 1])) % 180,
        poles[:, 2].std(),
    )
    assert vector.ellipse == pytest.approx(expected, rel=0.03)


def test_a_planted_rotation_with_a_blunder():
    velocities = network(signal=False, sigma=0.2)
    velocities.sites.velocity[7] += 30
    fit = fit_plates(velocities)
    vector = fit.euler_vector("EURA")
    assert np.flatnonzero(fit.rejected).tolist() == [7]
    assert (np.abs(vector.rotation - ROTATION) < 3 * np.sqrt(vector.covariance.diagonal())).all()
    assert fit.variance_factor == pytest.approx(1, abs=0.25)


def test_the_itrf2020_plate_model(cli, data):
    path = data / "velocities/ITRF2020-PMM_sites.tsv"
    facts = json.loads(
        cli(
            "plates",
            path,
            "--origin-rate-bias",
            0.37,
            0.35,
            0.74,
            "--model",
            "ITRF2020",
            "--relative",
            "Nubia",
            "Eurasia",
            "--json",
        ).out
    )
    for plate in ("EURA", "NOAM", "AUST", "NUBI", "PCFC", "SOAM", "ANTA"):
        assert np.abs(facts["plates"][plate]["minus_model"]).max() < 0.005
    assert facts["relative"]["Nubia to Eurasia"]["value"] == pytest.approx(
        [0.175, -0.066, -0.036], abs=0.005
    )
    free = json.loads(cli("plates", path, "--origin-rate-bias", "estimate", "--json").out)
    miss = np.array(free["origin_rate_bias"]) - [0.37, 0.35, 0.74]
    assert (np.abs(miss) < 2 * np.array(free["origin_rate_bias_sigma"])).all()
    for line in (data / "velocities/ITRF2020-PMM.dat").read_text().splitlines()[5:18]:
        plate, *degrees = line.replace(",", "").split()
        assert plate_model("ITRF2020").rotation(plate) == pytest.approx(
            3.6 * np.array(degrees, float), abs=7e-4
        )
    cli(
        "plates",
        path,
        "--model",
        "ITRF2020",
        "--fixed",
        "AUST",
        "-o",
        "fixed.csv",
        "--plot",
        "plates.png",
    )
    published = list(csv.DictReader(path.read_text().splitlines()[2:], delimiter="\t"))
    for row, own in zip(published, read_velocities("fixed.csv").sites.velocity, strict=True):
        assert row["plate"] != "AUST" or own == pytest.approx(
            [float(row["Re"]), float(row["Rn"])], abs=0.05
        )


def test_plates_of_a_combined_frame_by_polygon_and_by_list(cli, demo, tmp_path):
    snx.saved(
        tmp_path,
        "EU\n-20,30\n60,25\n150,25\n150,80\n-20,80\n***\nAN\n"
        + "".join(f"{lon},-60\n" for lon in range(0, 360, 30)),
        "plates.dig",
    )
    cli(
        "plates",
        demo / "result.h5",
        "--polygons",
        "plates.dig",
        "--plate",
        "EURA",
        "-o",
        "sites.csv",
        "--keep-all",
    )
    snx.saved(
        tmp_path,
        "".join(f"{name.lower()} Eurasia\n" for name in read_velocities("sites.csv").sites.name),
        "list.txt",
    )
    by_polygon, by_list = (
        json.loads(
            cli(
                "plates",
                demo / "result.h5",
                *way,
                "--origin-rate-bias",
                "ITRF2020",
                "--plate",
                "EURA",
                "--json",
            ).out
        )["plates"]["EURA"]
        for way in (["--polygons", "plates.dig"], ["--sites", "list.txt"])
    )
    assert by_polygon == by_list
    assert by_list["value"] == pytest.approx(ROTATION, abs=0.03)


@pytest.mark.parametrize("direction", [1, -1])
def test_polygons_over_a_pole_and_the_date_line(direction):
    cap = np.array([[lon, -60.0] for lon in range(0, 360, 20)])[::direction]
    box = np.array([[170.0, -10], [-170, -10], [190, 10], [170, 10]])[::direction]
    lon, lat = np.array([[0.0, -89], [45, -50], [0, 89], [180, 0], [0, 0], [-175, 5]]).T
    assert is_inside(cap, lon, lat).tolist() == [True, False, False, False, False, False]
    assert is_inside(box, lon, lat).tolist() == [False, False, False, True, False, True]


@pytest.mark.parametrize(
    ("family", "kernel"),
    [
        ("exponential", Matern(500, nu=0.5)),
        ("matern32", Matern(500, nu=1.5)),
        ("gaussian", RBF(500)),
        ("hirvonen", RationalQuadratic(500 / np.sqrt(2), 1.0)),
    ],
)
def test_collocation_against_scikit_learn(family, kernel):
    sites, (lon, lat) = (
        network().sites,
        np.random.default_rng(1).uniform([75, 20], [115, 50], (30, 2)).T,
    )
    field = fit_velocity_field(Velocities(sites), covariance=(Covariance(family, 9.0, 500.0),) * 2)
    found, points = field.predict(lon, lat), on_sphere(sites.longitude, sites.latitude)
    own, wanted = rotation_partials(sites.longitude, sites.latitude), rotation_partials(lon, lat)

    def process(values):
        return GaussianProcessRegressor(9.0 * kernel, alpha=0.25, optimizer=None).fit(
            points, values
        )

    # The rotation by generalised least squares, from the library's own solves.
    solved = [process(own[:, axis]).alpha_ for axis in range(2)]
    cofactor = np.linalg.inv(sum(solved[axis].T @ own[:, axis] for axis in range(2)))
    rotation = cofactor @ sum(solved[axis].T @ sites.velocity[:, axis] for axis in range(2))
    for axis in range(2):
        signal, sigma = process(sites.velocity[:, axis] - own[:, axis] @ rotation).predict(
            on_sphere(lon, lat), return_std=True
        )
        unexplained = wanted[:, axis] - process(own[:, axis]).predict(on_sphere(lon, lat))
        np.testing.assert_allclose(
            found.velocity[:, axis], wanted[:, axis] @ rotation + signal, atol=1e-7
        )
        np.testing.assert_allclose(
            found.sigma[:, axis] ** 2,
            sigma**2 + np.diag(unexplained @ cofactor @ unexplained.T),
            rtol=1e-6,
        )


def test_leave_one_out_equals_refitting():
    velocities = network(40)
    error, sigma = fit_velocity_field(velocities, covariance=FUNCTIONS).leave_one_out()
    for row in (0, 17):
        found = fit_velocity_field(
            velocities.take(np.arange(40) != row), covariance=FUNCTIONS
        ).predict(velocities.sites.longitude[row], velocities.sites.latitude[row])
        assert found.velocity[0] - velocities.sites.velocity[row] == pytest.approx(
            error[row], abs=1e-8
        )
        assert np.hypot(found.sigma[0], 0.5) == pytest.approx(sigma[row])


def test_adaptive_collocation_finds_how_wrong_the_signal_variance_is():
    wrong = tuple(dataclasses.replace(own, variance=10 * own.variance) for own in FUNCTIONS)
    field = fit_velocity_field(network(600), "adaptive", wrong)
    assert [own.alpha for own in field.components] == pytest.approx([10, 10], rel=0.4)
    assert [own.scale for own in field.components] == pytest.approx([1, 1], rel=0.3)


def test_withheld_sites_do_not_enter_the_fit_and_twins_are_ordinary(cli, tmp_path):
    sites = network().sites.take(np.append(np.arange(150), [1, 2, 2]))
    fits = []
    for change in (0, 50):
        sites.velocity[::10] += change
        snx.saved(tmp_path, format_velocities(sites, as_csv=False), "sites.vel")
        fits.append(
            json.loads(
                cli(
                    "velocity-field",
                    "sites.vel",
                    "--method",
                    "adaptive",
                    "--check-every",
                    10,
                    "--json",
                ).out
            )
        )
    assert (fits[0]["covariance"], fits[0]["euler_vector"]) == (
        fits[1]["covariance"],
        fits[1]["euler_vector"],
    )
    assert max(fits[0]["check_rms"]) < 3 < 45 < min(fits[1]["check_rms"])
    with pytest.raises(InputError, match="2 distinct sites"):
        fit_velocity_field(Velocities(sites.take(slice(-3, None))), "euler")


@pytest.mark.parametrize(
    ("name", "method", "most"),
    [
        ("wang_shen_2020_igb14", "euler", (5.8, 10.4)),
        ("wang_shen_2020_igb14", "collocation", (1.1, 1.1)),
        ("euref_all", "collocation", (1.1, 1.1)),
    ],
)
def test_real_fields(cli, data, name, method, most):
    facts = json.loads(
        cli(
            "velocity-field",
            data / f"velocities/{name}.vel",
            "--method",
            method,
            "--check-every",
            20,
            "--json",
        ).out
    )
    assert (np.array(facts["check_rms"]) < most).all()
    assert np.mean(facts["check_within_two_sigma"]) == pytest.approx(0.95, abs=0.035)


def test_a_saved_field_makes_grids_and_moves_points(cli, tmp_path):
    snx.saved(tmp_path, format_velocities(network().sites, as_csv=True), "sites.csv")
    cli(
        "velocity-field",
        "sites.csv",
        "--save",
        "field.h5",
        "--grid",
        80,
        110,
        25,
        65,
        2.5,
        "-o",
        "grid.nc",
        "--plot",
        "field.png",
    )
    found = read_field("field.h5").predict(100, 35)
    with xarray.open_dataset("grid.nc") as grid:
        assert (grid.attrs["Conventions"], grid.east_velocity.shape) == ("CF-1.8", (17, 13))
        assert [
            grid.north_velocity.sel(lon=100, lat=35),
            grid.east_sigma.sel(lon=100, lat=35),
        ] == pytest.approx([found.velocity[0, 1], found.sigma[0, 0]])
        assert (grid.outside.sel(lon=100, lat=35), grid.outside.sel(lon=100, lat=65)) == (0, 1)
    position = cartesian([100, -60], [35, -20])
    rows = "".join(
        "{},{},{},{},2020.0,0,0,0\n".format(name, *place)
        for name, place in zip(("NEAR", "AFAR"), position, strict=True)
    )
    snx.saved(tmp_path, "name,x,y,z,epoch,sx,sy,sz\n" + rows, "points.csv")
    assert (
        "extrapolated: AFAR"
        in cli(
            "velocity-field",
            "field.h5",
            "--update",
            "points.csv",
            "--to-epoch",
            2000,
            "-o",
            "moved.csv",
        ).err
    )
    moved = read_solution("moved.csv")
    assert local_axes(position[0]) @ (moved.position[0] - position[0]) == pytest.approx(
        [*-0.02 * found.velocity[0], 0], abs=2e-6
    )
    assert np.linalg.norm(moved.position_sigma[0]) == pytest.approx(
        0.02 * np.linalg.norm(found.sigma), rel=1e-3
    )
    cli(
        "transform",
        "points.csv",
        "--from",
        "ITRF97",
        "--to",
        "CGCS2000",
        "--velocity-field",
        "field.h5",
        "-o",
        "cgcs.csv",
    )
    heading, *rows = Path("moved.csv").read_text().splitlines()
    assert Path("cgcs.csv").read_text().splitlines() == [
        f"{heading},frame",
        *(f"{row},CGCS2000" for row in rows),
    ]
