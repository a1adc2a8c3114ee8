import contextlib
import itertools
import json
import sqlite3

import numpy as np
import pyproj
import pytest
import snx
from naive import similarity

from combine import InputError, Solution, Transformation, compare, read_solution, transformation
from combine.frames.catalogue import FRAMES

# EUREF Technical Note 1, appendix B: the position at 2010.0, the velocity, the position at 2020.0.
EUREF = {
    "ITRF2020": (
        (4027893.6750, 307045.9069, 4919475.1721),
        (-0.01361, 0.01686, 0.01024),
        (4027893.5389, 307046.0755, 4919475.2745),
    ),
    "ETRF2020": (
        (4027893.9585, 307045.5550, 4919474.9619),
        (-0.00011, 0.00011, 0.00024),
        (4027893.9574, 307045.5561, 4919474.9643),
    ),
    "ITRF2014": (
        (4027893.6719, 307045.9064, 4919475.1704),
        (-0.01361, 0.01676, 0.01044),
        (4027893.5358, 307046.0740, 4919475.2748),
    ),
    "ETRF2014": (
        (4027893.9620, 307045.5480, 4919474.9553),
        (0.00020, -0.00030, 0.00020),
        (4027893.9639, 307045.5450, 4919474.9573),
    ),
    "ITRF2000": (
        (4027893.6812, 307045.9082, 4919475.1547),
        (-0.01307, 0.01690, 0.00908),
        (4027893.5505, 307046.0772, 4919475.2456),
    ),
    "ETRF2000": (
        (4027894.0053, 307045.5939, 4919474.9083),
        (-0.00020, -0.00050, -0.00036),
        (4027894.0033, 307045.5889, 4919474.9047),
    ),
}
POINT = "name,x,y,z,epoch,vx,vy,vz\nBRUS,{},{},{},2010.0,{},{},{}\n".format(
    *EUREF["ITRF2020"][0], *EUREF["ITRF2020"][1]
)
STILL = POINT.replace(",vx,vy,vz", "").rsplit(",", 3)[0]


@pytest.mark.parametrize("frame", EUREF)
def test_against_the_euref_example(cli, tmp_path, frame):
    path = snx.saved(tmp_path, POINT, "in.csv")
    for options, expected in (([], EUREF[frame][0]), (["--to-epoch", "2020.0"], EUREF[frame][2])):
        cli("transform", path, "--from", "ITRF2020", "--to", frame, "-o", "out.csv", *options)
        moved = read_solution("out.csv")
        assert moved.position[0] == pytest.approx(expected, abs=1e-4)
        assert moved.velocity[0] == pytest.approx(EUREF[frame][1], abs=1e-5)


def published_by_epsg(start, end):
    """Return EPSG's direct operations between two frames."""
    codes = {crs.name: crs.code for crs in pyproj.database.query_crs_info("EPSG", "GEOCENTRIC_CRS")}
    group = pyproj.transformer.TransformerGroup(f"EPSG:{codes[start]}", f"EPSG:{codes[end]}")
    return [
        operation
        for operation in group.transformers
        if "+" not in operation.description and "Ballpark" not in operation.description
    ]


@pytest.mark.parametrize(
    ("start", "end"),
    [("ITRF2020", name) for name in FRAMES if name.startswith("ITRF") and "2020" not in name]
    + [("I" + name[1:], name) for name in FRAMES if name.startswith("ETRF")]
    + [
        ("ITRF2014", "ITRF93"),
        ("ITRF2008", "ITRF88"),
        ("ITRF2008", "ETRF2000"),
        ("ITRF2020", "ETRF2014"),
        ("ITRF2000", "ITRF2005"),
    ],
)
def test_against_pyproj_years_from_the_reference_epoch(start, end):
    operations = published_by_epsg(start, end)
    assert operations
    for operation, year in itertools.product(operations, (1985.3, 2031.7)):
        expected = np.column_stack(operation.transform(*snx.POSITIONS.T, np.full(7, year))[:3])
        np.testing.assert_allclose(
            transformation(start, end).apply(snx.POSITIONS, year),
            expected,
            rtol=0,
            atol=1e-4,
            err_msg=operation.description,
        )


@pytest.mark.parametrize(
    ("start", "end", "year"),
    [
        ("PZ-90", "PZ-90.02", 2002.0),
        ("PZ-90.11", "ITRF2008", 2010.0),
        ("PZ-90.02", "PZ-90.11", 2010.0),
        ("WGS 84 (G1150)", "PZ-90.02", 2002.0),
    ],
)
def test_the_pz90_rotation_convention_against_pyproj(start, end, year):
    # PROJ builds no operation from EPSG's time-specific rows, so their values are looked up.
    with contextlib.closing(sqlite3.connect(f"{pyproj.datadir.get_data_dir()}/proj.db")) as epsg:
        ((x, y, z, rx, ry, rz, scale),) = epsg.execute(
            "select tx, ty, tz, rx / 1e3, ry / 1e3, rz / 1e3, scale_difference"
            " from helmert_transformation where name = ?",
            [f"{start} to {end} (1)"],
        )
    operation = pyproj.Transformer.from_pipeline(
        f"+proj=helmert +x={x} +y={y} +z={z} +rx={rx} +ry={ry} +rz={rz} +s={scale}"
        " +convention=coordinate_frame"
    )
    expected = np.column_stack(operation.transform(*snx.POSITIONS.T))
    np.testing.assert_allclose(
        transformation(start, end).apply(snx.POSITIONS, year), expected, rtol=0, atol=1e-5
    )


def test_the_direct_pz90_route_wins_and_is_no_short_cut():
    assert transformation("PZ-90.11", "ITRF2014").parameters(2010.0)[:7] == pytest.approx(
        [-5.3, -4, -3.2, 0, -0.035, 0.087, -0.036]
    )
    assert [step.end for step in transformation("pz9011", "IGb08").steps] == ["ITRF2008"]
    assert [step.end for step in transformation("PZ-90.11", "ITRF2020").steps] == [
        "ITRF2014",
        "ITRF2020",
    ]
    assert [step.end for step in transformation("IGS14", "ITRF08").steps] == [
        "ITRF2020",
        "ITRF2008",
    ]


def test_tables_close_their_loops():
    assert transformation("ITRF2014", "ITRF97").parameters(2010.0) == pytest.approx(
        [7.4, -0.5, -62.8, 3.8, 0, 0, 0.26, 0.1, -0.5, -3.3, 0.12, 0, 0, 0.02]
    )
    frames = [name for name in FRAMES if "TRF" in name]
    for first, second in itertools.combinations(frames, 2):
        loop = (
            transformation("ITRF2020", first)
            .then(transformation(first, second))
            .then(transformation(second, "ITRF2020"))
        )
        assert loop.parameters(2033.0) == pytest.approx(np.zeros(14), abs=1e-9)


@pytest.mark.parametrize(
    "route",
    [
        transformation("PZ-90", "ETRF93"),
        transformation("ETRF2000", "ITRF88"),
        Transformation.from_parameters(
            [9e4, -8e4, 1e5, 5e3, 900, -400, 1500], convention="coordinate-frame"
        ),
    ],
)
def test_the_proj_pipeline_and_the_inverse(route):
    moved = route.apply(snx.POSITIONS, 2024.4)
    expected = pyproj.Transformer.from_pipeline(route.proj_pipeline()).transform(
        *snx.POSITIONS.T, np.full(7, 2024.4)
    )
    np.testing.assert_allclose(moved, np.column_stack(expected[:3]), rtol=0, atol=1e-6)
    np.testing.assert_allclose(
        route.inverse().apply(moved, 2024.4), snx.POSITIONS, rtol=0, atol=1e-8
    )


def test_own_parameters_in_either_convention(cli, tmp_path):
    path, values = snx.saved(tmp_path, STILL, "in.csv"), np.array([1, -2, 3, 0.5, 10, -20, 30])
    for convention, sign in (("position-vector", 1), ("coordinate-frame", -1)):
        cli("transform", path, "--helmert", *values, "--convention", convention, "-o", "out.csv")
        start = np.array(EUREF["ITRF2020"][0])
        assert read_solution("out.csv").position[0] == pytest.approx(
            start + similarity(start) @ (values * ([1] * 4 + [sign] * 3)), abs=1e-6
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--helmert 1 2 3 0 0 0 1", "without their convention"),
        ("--helmert 1 2 3 0 0 0 0 1 0 0 0 0 0 0", "without the parameters' epoch"),
        ("--from ITRF2021 --to ITRF2014", "Known: ITRF2020, ITRF2014"),
        ("--from ITRF2020 --to ETRS89", "name a realisation"),
        (
            "--from ITRF2020 --to ITRF2020 --to-epoch 2020.0",
            "no velocity to change the epoch of BRUS",
        ),
        ("--from ITRF2020 --to CGCS2000", "no velocity"),
        ("--from CGCS2000 --to ITRF2020", "refer to 2000.0"),
    ],
)
def test_refusals(cli, tmp_path, options, message):
    assert (
        message
        in cli(
            "transform",
            snx.saved(tmp_path, STILL, "in.csv"),
            *options.split(),
            "-o",
            "out.csv",
            status=2,
        ).err
    )
    assert not (tmp_path / "out.csv").exists()


def test_cgcs2000_is_itrf97_at_2000(cli, tmp_path):
    path = snx.saved(tmp_path, POINT, "in.csv")
    assert (
        "accuracy exact"
        in cli("transform", path, "--from", "ITRF2020", "--to", "CGCS2000", "-o", "a.csv").out
    )
    cli(
        "transform",
        path,
        "--from",
        "ITRF2020",
        "--to",
        "ITRF97",
        "--to-epoch",
        "2000-01-01",
        "-o",
        "b.csv",
    )
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text().replace(
        "ITRF97", "CGCS2000"
    )


def test_covariance_and_post_seismic_models_go_along(cli, series, tmp_path):
    frame = read_solution(series / "one-step.h5")
    code = frame.post_seismic.code[0]
    cli(
        "transform",
        series / "one-step.h5",
        "--from",
        "IGS20",
        "--to",
        "ITRF2020",
        "--to-epoch",
        "2003.0",
        "--valid-only",
        "-o",
        "out.snx",
    )
    own, row, mjd = (
        read_solution("out.snx").select([code]),
        frame.station_rows(code)[-1:],
        np.array([52640.0]),
    )
    assert own.position == pytest.approx(
        frame.positions(row, mjd, linear=True) + frame.post_seismic_offsets(row, mjd), abs=1e-7
    )
    expected = frame.position_covariances(row, mjd, linear=True)[0]
    assert own.covariance[:3, :3] == pytest.approx(
        expected, abs=5e-4 * expected.max()
    )  # datum noise
    cli("export", series / "one-step.h5", "--format", "post-seismic", "-o", "psd.snx")
    cli("transform", "out.snx", "--from", "ITRF2020", "--to", "ITRF2020", "-o", "actual.csv")
    cli(
        "transform",
        "actual.csv",
        "--from",
        "ITRF2020",
        "--to",
        "ITRF2020",
        "--to-epoch",
        "2002.0",
        "--post-seismic",
        "psd.snx",
        "-o",
        "back.csv",
    )
    expected = frame.positions(row, mjd - 365, linear=True) + frame.post_seismic_offsets(
        row, mjd - 365
    )
    assert read_solution("back.csv").select([code]).position == pytest.approx(expected, abs=2e-6)


PLANTED = np.array([3, -4, 5, 1.5, 0.4, -0.6, 0.8, 0.3, 0.2, -0.1, 0.05, 0.01, 0.02, -0.03])


def pair(count=40, noise=1e-3):
    random = np.random.default_rng(4)
    position = random.normal(size=(count, 3))
    position *= 6.37e6 / np.linalg.norm(position, axis=1, keepdims=True)
    design, velocity = (
        np.array([similarity(one) for one in position]),
        random.normal(0, 0.02, (count, 3)),
    )
    covariance = snx.covariance(6 * count, sigma=1e-3)
    error = (
        (np.linalg.cholesky(covariance) @ random.normal(size=6 * count)).reshape(count, 2, 3)
        * noise
        / 1e-3
    )
    codes = [f"S{n:03d}" for n in range(count)]
    first = Solution.from_arrays("a", codes, position, 2010.0, 0 * covariance, velocity=velocity)
    second = Solution.from_arrays(
        "b",
        codes,
        position + design @ PLANTED[:7] + error[:, 0],
        2010.0,
        covariance,
        velocity=velocity + design @ PLANTED[7:] + error[:, 1],
    )
    return first, second, design


@pytest.mark.parametrize("weights", ["none", "diagonal", "full"])
def test_compare_against_a_plain_fit(weights):
    first, second, design = pair()
    whole = np.einsum("nip,ab->naibp", design, np.eye(2)).reshape(-1, 14)
    weight = {
        "none": np.eye(240),
        "diagonal": np.diag(1 / second.variances()),
        "full": np.linalg.inv(second.covariance),
    }[weights]
    cofactor = np.linalg.inv(whole.T @ weight @ whole)
    difference = (second.terms - first.terms).ravel()
    expected = cofactor @ whole.T @ weight @ difference
    fit = compare(first, second, weights=weights, threshold=None)
    np.testing.assert_allclose(fit.value, expected, atol=1e-6)
    sigma = np.sqrt(cofactor.diagonal())
    np.testing.assert_allclose(fit.correlation, cofactor / np.outer(sigma, sigma), atol=1e-6)
    rest = difference - whole @ expected
    np.testing.assert_allclose(
        fit.sigma,
        sigma * np.sqrt(rest @ weight @ rest / 226),
        rtol=1e-5 if weights == "full" else 0.1,
    )


def test_compare_is_robust_and_moves_its_parameters_in_time():
    first, second, _ = pair(noise=0)
    second.terms[[3, 9, 20], 0] += [[38, 0, 0], [0, 0.05, 0], [0, 0, -2]]
    fit = compare(first, second, epoch=2020.0)
    assert np.flatnonzero(fit.rejected).tolist() == [3, 9, 20]
    assert fit.value == pytest.approx(
        PLANTED + np.append(PLANTED[7:], np.zeros(7)) * 3652 / 365.25, abs=1e-4
    )
    assert (
        len(
            compare(
                first, second, parameters=7, stations=["S001", "S002", "S004", "S005"]
            ).residual_enu
        )
        == 4
    )


def test_compare_refuses_what_fixes_nothing():
    line = snx.POSITIONS[0] + np.arange(4)[:, None] * [100.0, 50, -80]
    cases = {
        "collinear": (line, 2010.0),
        "only 2 stations in common": (snx.POSITIONS[:2], 2010.0),
        "no velocity": (snx.POSITIONS, 2015.0),
    }
    for cause, (position, epoch) in cases.items():
        first, second = (
            Solution.from_arrays(
                "a", list(snx.PLACES)[: len(position)], position, t, np.ones(position.size)
            )
            for t in (2010.0, epoch)
        )
        with pytest.raises(InputError, match=cause):
            compare(first, second)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("ITRF2014_GNSS", "ITRF2008_GNSS"),
        ("ITRF2008_GNSS", "ITRF2005_GPS"),
        ("ITRF2005_GPS", "ITRF2000_GPS"),
    ],
)
def test_compare_recovers_the_published_parameters(cli, data, first, second):
    fit = json.loads(
        cli(
            "compare", data / f"frames/{first}.SSC.txt", data / f"frames/{second}.SSC.txt", "--json"
        ).out
    )
    miss = np.abs(fit["value"] - transformation(first[:8], second[:8]).parameters(fit["epoch"]))
    assert (miss[:3].max() < 3, miss[3] < 0.8, miss[7:10].max() < 1) == (True, True, True)
    assert np.shape(fit["correlation"]) == (14, 14)
