"""The residuals of shape with their sigmas, and the bounds of warnings that rest on a scatter."""

import numpy as np
import pytest
from campaigns import combined, everything, warned
from made_series import places
from naive import east_north_up, similarity
from naive_noise import least_squares, sigmas_within_the_network
from scipy import linalg
from scipy.spatial.distance import cdist
from small_networks import DAY, solution

from combine.adjustment.diagnostics.loading_scatter import notes_on_scatter
from combine.geodesy.similarities import Similarities
from combine.solutions.loading_table import StationLoading

POSITION = places(20)
AXES = linalg.block_diag(*map(east_north_up, POSITION))
DESIGN = AXES @ np.vstack([similarity(position) for position in POSITION])


@pytest.mark.parametrize("own_variance", [3.0, 0.01])
def test_the_sigmas_of_shape_are_at_most_twice_the_variance_with_the_others_held(own_variance):
    random, smooth = np.random.default_rng(1), np.exp(-((cdist(POSITION, POSITION) / 8e6) ** 2))
    covariance = 1e-6 * (
        np.kron(smooth, np.eye(3)) + np.diag(own_variance * random.uniform(1, 2, 60))
    )
    first, second = (
        solution(POSITION + random.normal(0, 2e-3, (20, 3)), matrix, name=name)
        for name, matrix in (("a", covariance), ("b", 1e-6))
    )
    result = combined({"a": [first], "b": [second]}, DAY, everything(["a"]))
    table, weight = result.residuals.take(slice(20)), np.linalg.inv(AXES @ covariance @ AXES.T)
    weight -= weight @ DESIGN @ np.linalg.solve(DESIGN.T @ weight @ DESIGN, DESIGN.T @ weight)
    variance = sigmas_within_the_network(first) ** 2
    over_held = np.median(variance * weight.diagonal().reshape(-1, 3), axis=0)
    assert (over_held > 2).all() == (own_variance < 1)
    variance *= np.minimum(2 / over_held, 1)
    np.testing.assert_allclose(
        table.position_shape_sigma_enu**2, variance * result.variance_factor, 1e-4
    )
    residual = table.position_enu.ravel()
    shape = residual - DESIGN @ least_squares(DESIGN, residual, np.diag(variance.ravel()))[0]
    np.testing.assert_allclose(table.position_shape_enu.ravel(), shape, atol=1e-8)
    wrms = np.sqrt(np.average(shape.reshape(-1, 3) ** 2, axis=0, weights=1 / variance))
    np.testing.assert_allclose(result.files.position_wrms[0, :3], wrms, rtol=1e-4)


def test_the_robust_similarity_halves_the_weight_of_a_station_that_is_three_sigmas_off():
    random = np.random.default_rng(2)
    sigma = random.uniform(1e-3, 3e-3, (20, 3))
    residual, zeros = sigma * random.standard_t(2, (20, 3)), np.zeros(20, int)
    fit = Similarities(zeros, np.arange(20), POSITION, np.ones((1, 7), bool))
    left = fit.without_common_motion(residual, sigma, zeros)
    size = left / sigma / (1.4826 * np.median(np.abs(left / sigma), axis=0))
    variance = sigma**2 * (1 + np.mean(size**2, axis=1, keepdims=True) / 9)
    fitted = DESIGN @ least_squares(DESIGN, residual.ravel(), np.diag(variance.ravel()))[0]
    np.testing.assert_allclose(left.ravel(), residual.ravel() - fitted, atol=1e-6)


@pytest.mark.parametrize(
    ("rise", "freedom", "is_named"),
    [(1.095, 1000, False), (1.105, 1000, True), (1.5, 16, False), (1.5, 17, True)],
)
def test_loading_makes_a_scatter_worse_by_a_tenth_and_three_sigmas(rise, freedom, is_named):
    """Three sigmas add 9 / f of the variance, and a rise by half adds 9 / 16.2."""
    columns = (
        ["S000"],
        [""],
        [0],
        [freedom + 6],
        [freedom],
        *([[f * 5e-3] * 3] for f in (1, 1, rise)),
    )
    assert bool(notes_on_scatter(StationLoading(*map(np.array, columns)), 6)) == is_named


@pytest.mark.parametrize("factor", [1.95, 2.05])
def test_beside_a_noise_model_a_factor_over_two_draws_a_warning_and_scales_nothing(factor):
    first = solution(POSITION, name="a").replace(has_noise_model=True)
    second = solution(POSITION + np.sqrt(2e-6 * factor), name="b")
    result = combined({"a": [first], "b": [second]}, DAY, {}, {"estimate": ()})
    assert warned(result, "unapplied_variance_factor") == (factor > 2)
    np.testing.assert_allclose(result.frame.variances(), 0.5e-6)
