"""A covariance that is moved to another epoch is J C Jᵀ, in whichever form it is kept."""

import numpy as np
import pytest
from made_series import places
from naive import east_north_up
from naive_noise import line_and_waves
from scipy import linalg, sparse
from small_networks import MJD, solution

from combine import Solution
from combine.geodesy.motion import PostSeismic
from combine.solutions.estimates import form_of
from combine.solutions.propagation import actual_positions, positions_only, propagate

COUNT, DAYS = 3, 1000.0
FORMS = ["full", "site blocks", "variances"]


def frame(form):
    """Return a frame with an annual wave, and its covariance as one matrix."""
    random = np.random.default_rng(1)
    mixing, terms = 1e-3 * random.normal(size=(36, 36)), random.normal(0, 0.01, (COUNT, 4, 3))
    terms[:, 0] = places(COUNT)
    kept = {
        "full": 1,
        "site blocks": np.kron(np.eye(3), np.ones((12, 12))),
        "variances": np.eye(36),
    }
    matrix, named = mixing @ mixing.T * kept[form], solution(places(COUNT))
    given = matrix if form == "full" else matrix.diagonal().copy()
    made = Solution.of("frame", named.segments, named.mjd, terms, given)
    made = made.replace(periods_days=(365.25,), seasonal_mjd=MJD)
    if form == "site blocks":
        made = made.with_site_covariance(sparse.csr_array(matrix))
    return made, matrix


def assert_is_propagated(found, factors, matrix, form, added=0.0):
    jacobian = np.kron(np.eye(COUNT), np.kron(factors, np.eye(3)))
    expected = jacobian @ matrix @ jacobian.T + added
    expected = np.diag(expected.diagonal()) if form == "variances" else expected
    np.testing.assert_allclose(found.covariance_of(np.arange(len(expected))), expected, 1e-6, 1e-15)


@pytest.mark.parametrize("form", FORMS)
def test_the_linear_motion(form):
    (given, matrix), factors, mjd = frame(form), np.eye(4), np.full(COUNT, MJD + DAYS)
    factors[0, 1] = DAYS / 365.25
    assert_is_propagated(propagate(given, mjd), factors, matrix, "full")
    assert_is_propagated(positions_only(given, mjd), factors[:1], matrix, form)


@pytest.mark.parametrize("form", FORMS)
def test_actual_positions_have_the_errors_of_waves_and_post_seismic_models(form):
    given, matrix = frame(form)
    model = PostSeismic.of([("S000", "A", "20001M001", MJD + 100, 1, True, 0.05, 0.5)])
    of_model = np.array([[1e-5, 2e-4], [2e-4, 0.01]])
    given = given.with_post_seismic(model.with_covariance(of_model))
    years, north = (DAYS - 100) / 365.25, east_north_up(places(COUNT)[0])[1]
    partials = np.array([np.log1p(years / 0.5), -0.05 * years / (0.5 * (0.5 + years))])
    added = linalg.block_diag(
        partials @ of_model @ partials * np.outer(north, north), np.zeros((6, 6))
    )
    factors = line_and_waves(np.array([DAYS]), [365.25])
    assert_is_propagated(actual_positions(given, MJD + DAYS), factors, matrix, form, added)


def test_common_errors_lie_between_the_blocks_in_every_operation():
    given, blocks = frame("site blocks")
    common, rows = 1e-3 * np.random.default_rng(2).normal(size=(36, 2)), np.arange(36)
    given, whole = given.replace(common_errors=common), np.where(blocks, blocks, common @ common.T)
    form = form_of(given)
    for found in (given.covariance_of(rows), form.at(rows[:, None], rows), form.times(np.eye(36))):
        np.testing.assert_allclose(found, whole, atol=1e-18)
    part = form.extended(np.ones(2)).take(rows[::2])
    np.testing.assert_allclose(part.submatrix(rows[:18]), whole[::2, ::2], atol=1e-18)
    factors = line_and_waves(np.array([DAYS]), [365.25])
    assert_is_propagated(actual_positions(given, MJD + DAYS), factors, whole, "full")
    moving = np.eye(4) + DAYS / 365.25 * np.outer(*np.eye(2, 4))
    assert_is_propagated(propagate(given, np.full(COUNT, MJD + DAYS)), moving, whole, "full")
