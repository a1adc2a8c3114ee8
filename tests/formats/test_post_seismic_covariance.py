import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from scipy.sparse import csr_array

import sinex
from combine import InputError, Solution, read_post_seismic, read_result, transform
from combine.campaign.entries import decode, encode
from combine.formats.lists.post_seismic import (
    post_seismic_sinex,
    post_seismic_table,
    write_post_seismic,
)
from combine.formats.results.result_file import write_result
from combine.geodesy.axes import cartesian, local_axes, local_variances
from combine.geodesy.epochs import parse_epoch
from combine.geodesy.motion import PostSeismic
from combine.solutions.propagation import actual_positions
from combine.solutions.weighting import Weighted

NAMES = ("AAAA", "A", "12345M001")
BARE = PostSeismic.of(
    [
        (*NAMES, 55000.25, 0, False, 0.05, 0.3),
        (*NAMES, 55000.25, 0, True, -0.2, 1.5),
        (*NAMES, 55000.25, 2, True, 0.03, 0.7),
        (*NAMES, 56000.5, 0, False, 0.08, 2.0),
    ]
)
_ROOT = np.random.default_rng(1).normal(size=(8, 8)) * np.tile([1e-3, 1e-2], 4)[:, None]
MATRIX = _ROOT @ _ROOT.T * np.equal.outer(np.repeat(BARE.axis, 2), np.repeat(BARE.axis, 2))
MODEL = BARE.with_covariance(MATRIX)
RELEASED = Path(__file__).parent / "format-1.h5"


def numerical_covariance(model, motion):
    """Propagate the model's covariance by central differences of ``motion(model)``."""
    values = np.column_stack([model.amplitude, model.relaxation_years]).ravel()

    def at(v):
        return motion(dataclasses.replace(model, amplitude=v[::2], relaxation_years=v[1::2]))

    steps = np.diag(1e-5 * np.abs(values))
    partials = np.array([(at(values + h) - at(values - h)) / (2 * h.sum()) for h in steps])
    return partials.T @ model.covariance() @ partials


@pytest.mark.parametrize("mjd", [54000.0, 55010.0, 56300.0, 60000.0])
def test_the_variance_against_finite_differences(mjd):
    expected = numerical_covariance(MODEL, lambda model: model.displacement_enu(mjd)).diagonal()
    assert_allclose(MODEL.variance_enu(mjd), expected, rtol=1e-7)
    assert_allclose(MODEL.variance_enu(np.full((2, 4), mjd)), np.tile(expected, (2, 4, 1)), 1e-7)


def test_models_without_a_covariance_are_exact():
    assert_array_equal(BARE.covariance(), np.zeros((8, 8)))
    assert_array_equal(BARE.variance_enu([57000.0]), np.zeros((1, 3)))
    empty = PostSeismic.of().with_covariance(np.zeros((0, 0)))
    assert_array_equal(empty.variance_enu(57000.0), np.zeros(3))
    assert post_seismic_sinex(BARE).estimate_matrix.values.max() < 1e-20


def test_the_covariance_follows_its_terms():
    rows = [6, 7, 0, 1]
    assert_allclose(MODEL.take(np.array([3, 0])).covariance(), MATRIX[np.ix_(rows, rows)])
    halves = PostSeismic.concatenate([MODEL.take(slice(2)), MODEL.take(slice(2, 4))])
    assert_allclose(halves.covariance(), MATRIX)
    other = PostSeismic.of([("BBBB", "A", "", 55000.0, 0, True, 0.1, 1.0)])
    joined = PostSeismic.merged([MODEL, other])
    assert_allclose(joined.of_station(*NAMES).covariance(), MATRIX)
    assert not joined.of_station("BBBB", "A", "").covariance().any()


def test_earthquakes_from_two_codes_stay_uncorrelated_under_one_name():
    later = PostSeismic.of([("BBBB", "A", "", 58000.0, 0, True, 0.1, 1.0)])
    models = PostSeismic.merged([MODEL, later.with_covariance(np.eye(2))])
    renamed = dataclasses.replace(models.of_station(*NAMES, ["BBBB"]), code=np.full(5, "CCCC"))
    assert_allclose(renamed.covariance(), block_diag(MATRIX, np.eye(2)))


@pytest.mark.parametrize(
    "matrix", [np.eye(4), MATRIX * np.nan, -MATRIX, np.triu(MATRIX), 2 - np.eye(8)]
)
def test_what_is_no_covariance_is_refused(matrix):
    with pytest.raises(InputError, match="covariance"):
        BARE.with_covariance(matrix)


def frame_with(covariance):
    position = [cartesian(20.0, 40.0), cartesian(60.0, -10.0)]
    codes, velocity = ["ZZZZ", "AAAA"], np.full((2, 3), 0.01)
    return Solution.from_arrays("frame", codes, position, 2010.0, covariance, velocity=velocity)


@pytest.mark.parametrize("linear", [True, False])
@pytest.mark.parametrize("form", ["variances", "full", "sites"])
def test_every_route_adds_the_models_variance_once(form, linear):
    frame = frame_with(np.full(12, 1e-8) if form == "variances" else 1e-8 * np.eye(12))
    if form == "sites":
        frame = frame.with_site_covariance(csr_array(frame.covariance))
    frame, mjd = frame.replace(post_seismic=MODEL, linear=linear), parse_epoch(2015.0)
    since = 0.0 if linear else frame.mjd[1]
    local = numerical_covariance(
        MODEL, lambda model: model.displacement_enu(mjd) - model.displacement_enu(since)
    )
    own = frame.replace(post_seismic=BARE).position_at("AAAA", 2015.0)[1]
    covariance = frame.position_at("AAAA", 2015.0)[1]
    added = local_variances(local_axes(frame.position[1]), covariance - own)
    assert_allclose(added, local.diagonal(), rtol=1e-6, atol=1e-18)
    for moved in (transform(frame, None, 2015.0), actual_positions(frame, mjd)):
        assert_allclose(moved.position_sigma**2, [own.diagonal(), covariance.diagonal()])
    assert_allclose(frame.variances(), 1e-8)


@pytest.mark.parametrize("model", [MODEL, BARE, PostSeismic.of()])
def test_a_cache_entry_keeps_the_covariance(model):
    outline = frame_with(np.ones(12)).replace(post_seismic=model)
    entry = b"".join(encode(Weighted(outline, np.zeros((4, 3, 3)), None)))
    assert_array_equal(decode(entry).outline.post_seismic.covariance(), model.covariance())


def test_a_result_keeps_and_exports_the_covariance(cli):
    result = read_result(RELEASED)
    assert not result.frame.post_seismic.covariance().any()
    names = result.frame.segments.take(np.zeros(4, int))
    model = dataclasses.replace(MODEL, code=names.code, point=names.point, domes=names.domes)
    frame = result.frame.with_post_seismic(model)
    write_result(dataclasses.replace(result, frame=frame), "result.h5")
    assert_array_equal(read_result("result.h5").frame.post_seismic.covariance(), model.covariance())
    cli("export", "result.h5", "--format", "post-seismic", "-o", "psd.snx")
    assert_allclose(read_post_seismic("psd.snx").covariance(), MATRIX, rtol=1e-13)
    said = cli("export", "result.h5", "--format", "post-seismic", "-o", "psd.dat.gz").err
    assert "no place for the models' covariance" in said
    table = read_post_seismic("psd.dat.gz")
    assert_allclose(table.displacement_enu(57000.0), MODEL.displacement_enu(57000.0))


def test_sigmas_stand_in_for_a_matrix_and_take_the_amplitudes_unit(tmp_path):
    content = post_seismic_sinex(MODEL)
    estimates = dataclasses.replace(content.estimates, unit=np.tile(["mm", "y"], 4))
    sinex.write(sinex.Sinex(estimates=estimates), tmp_path / "psd.snx")
    expected = np.diag(MATRIX.diagonal() * np.tile([1e-6, 1], 4))
    assert_allclose(read_post_seismic(tmp_path / "psd.snx").covariance(), expected, rtol=1e-4)


def test_an_impossible_matrix_is_refused_with_its_line(tmp_path):
    matrix = sinex.Matrix("COVA", 2 - np.eye(8))
    content = dataclasses.replace(post_seismic_sinex(MODEL), estimate_matrix=matrix)
    sinex.write(content, tmp_path / "psd.snx")
    with pytest.raises(InputError, match=r"psd.snx, line \d+: for AAAA"):
        read_post_seismic(tmp_path / "psd.snx")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"axis": np.zeros(4, int)}, "3 terms"),
        ({"amplitude": np.full(4, -1.0)}, "-1000 mm"),
        ({"relaxation_years": np.full(4, 100.0)}, "100 years"),
        ({"relaxation_years": np.full(4, 1e-5)}, "1e-05 years"),
        ({"code": np.full(4, "ABC")}, "four characters"),
    ],
)
def test_what_the_table_cannot_hold_is_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        write_post_seismic(dataclasses.replace(BARE, **change), tmp_path / "psd.dat")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "name",
    [
        "stations/lists/ITRF2014-psd-gnss.snx.gz",
        "models/ITRF2020-psd-gnss.snx",
        "models/psd_IGS20.snx",
    ],
)
def test_igns_matrix_survives_a_round_trip(data, tmp_path, name):
    write_post_seismic(read_post_seismic(data / name), tmp_path / "psd.snx")
    theirs, ours = sinex.read(data / name), sinex.read(tmp_path / "psd.snx")
    assert_allclose(ours.estimates.value, theirs.estimates.value, rtol=1e-13)
    assert_allclose(ours.estimates.sigma, theirs.estimates.sigma, rtol=2e-5)
    assert_allclose(ours.estimate_matrix.values, theirs.estimate_matrix.values, rtol=1e-13)


@pytest.mark.parametrize("name", ["ITRF2014-psd-gnss.dat", "ITRF2020-psd-vlbi.dat"])
def test_igns_table_is_written_again_column_for_column(data, name):
    def earthquakes(text):
        lines = [line[:72].rstrip() for line in text.splitlines() if line.strip()]
        # IGN's file has one earthquake whose numbers stand a column too far left.
        lines = [re.sub(r"^(.{35}) (.\d\d\.\d\d .{16,23}?) *V?$", r"\1  \2", x) for x in lines]
        return sorted(zip(lines[::3], lines[1::3], lines[2::3], strict=True))

    path = data / "models" / name
    assert earthquakes(post_seismic_table(read_post_seismic(path))) == earthquakes(path.read_text())
