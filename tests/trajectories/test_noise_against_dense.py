"""The filter, the likelihood and the break test against their formulas with the whole matrix C."""

import numpy as np
import pytest
from scipy import linalg, optimize

from combine.trajectories import break_tests
from combine.trajectories.components import ComponentFit, under_fitted_noise, under_noise
from combine.trajectories.model import Break, Design, Model
from combine.trajectories.noise import Noise, Sampling, Whitener, covariance_of_sums
from combine.trajectories.noise_fit import Likelihood
from combine.trajectories.station_series import StationSeries

NOISES = [
    Noise("", 1e-3, 4e-3),
    Noise("", 1e-3, 3e-3, -0.5),
    Noise("", 0.3e-3, 3e-3, -1.7),
    Noise("", 1e-3, 4e-3, -1.0, 2e-3),
]
MODEL = Model(51000.0, (365.25,), (Break(50700.0), Break(51300.0, changes_velocity=True)))


def dense_covariance(weeks, noise, relative):
    weeks = weeks + weeks[-1]  # the noise has run for as long before
    count, step = weeks[-1] + 1, 7 / 365.25
    response = np.ones(count)
    for i in range(1, count):
        response[i] = response[i - 1] * (i - 1 - noise.spectral_index / 2) / i
    root = linalg.toeplitz(response, np.zeros(count))[weeks]
    return (
        np.diag((noise.white * relative) ** 2)
        + noise.power_law**2 * step ** (-noise.spectral_index / 2) * root @ root.T
        + noise.random_walk**2 * step * (np.minimum.outer(weeks, weeks) + 1)
    )


def gappy(noise, seed=1):
    """Weekly epochs with single gaps, an outage and a repeated week, and sigmas that vary."""
    random = np.random.default_rng(seed)
    weeks = np.flatnonzero(random.random(300) < 0.85)
    weeks = np.sort(np.append(weeks[(weeks < 120) | (weeks > 150)], weeks[40])) - weeks[0]
    relative = random.uniform(0.7, 2.0, len(weeks))
    relative /= np.median(relative)
    covariance = dense_covariance(weeks, noise, relative)
    enu = np.linalg.cholesky(covariance) @ random.normal(size=(len(weeks), 3))
    sigma = np.tile(1e-3 * relative[:, None], 3)
    return StationSeries("TEST", 50000.0 + 7 * weeks, enu, sigma), weeks, relative, covariance


def dense_cost(covariance, design, values):
    weight = np.linalg.inv(covariance)
    normal = design.T @ weight @ design
    residual = values - design @ np.linalg.solve(normal, design.T @ weight @ values)
    determinants = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(normal)[1]
    return determinants - np.linalg.slogdet(design.T @ design)[1] + residual @ weight @ residual


@pytest.mark.parametrize("noise", NOISES)
def test_likelihood_and_estimates(noise):
    series, _, relative, covariance = gappy(noise)
    design, values = Design(MODEL, 0, series.mjd).matrix, series.enu[:, 0]
    terms = Likelihood(Sampling(series.mjd), relative, design, values).terms(noise)
    assert sum(terms) == pytest.approx(dense_cost(covariance, design, values), abs=2e-3)
    weight = np.linalg.inv(covariance)
    expected = np.linalg.inv(design.T @ weight @ design)
    sigma = np.sqrt(expected.diagonal())
    fit = ComponentFit(under_noise(series, [noise] * 3)[0], MODEL)
    assert np.abs((fit.coefficients - expected @ design.T @ weight @ values) / sigma).max() < 2e-3
    found = np.linalg.inv(fit.whitened_design.T @ fit.whitened_design)
    assert np.abs((found - expected) / np.outer(sigma, sigma)).max() < 2e-3


@pytest.mark.parametrize(
    ("model", "truth"),
    [("white+flicker", 0), ("white+power-law", 2), ("white+flicker+random-walk", 3)],
)
def test_the_fitted_noise_is_the_dense_optimum(model, truth):
    series, weeks, relative, _ = gappy(NOISES[truth], seed=2)
    design, values = Design(MODEL, 0, series.mjd).matrix, series.enu[:, 0]

    def cost(noise):
        return dense_cost(dense_covariance(weeks, noise, relative), design, values)

    def noise_of(x):
        index = np.clip(x[2], -1.95, -0.2) if "power-law" in model else -1.0
        return Noise("", 1e-3 * x[0], 1e-3 * x[1], index, 1e-3 * x[2] * ("walk" in model))

    best = optimize.minimize(lambda x: cost(noise_of(x)), [1.0, 3.0, -1.2], method="L-BFGS-B")
    assert cost(under_fitted_noise(series, MODEL, model)[0].noise) < best.fun + 0.01


@pytest.mark.parametrize("noise", NOISES[::3])
def test_the_chi_squared_of_every_step_and_ramp(noise):
    series, _, _, covariance = gappy(noise)
    fit = ComponentFit(under_noise(series, [noise] * 3)[0], MODEL)
    mjd, root = series.mjd, np.linalg.cholesky(covariance)
    has_step = np.isin(np.arange(len(mjd)), np.searchsorted(mjd, [50700.0, 51300.0]))

    def squares(*more):
        design = np.linalg.solve(root, np.column_stack([fit.design.matrix, *more]))
        values = np.linalg.solve(root, series.enu[:, 0])
        return ((values - design @ np.linalg.lstsq(design, values, 1e-10)[0]) ** 2).sum()

    of_step, of_ramp = break_tests._chi_squared(fit, has_step)
    for start in (6, 60, int(has_step.argmax()), 130, len(mjd) - 8):
        step = (np.arange(len(mjd)) >= start) * 1.0
        sums = np.array([squares(), squares(step), squares(step, step * (mjd - mjd[start]) / 365)])
        expected = -fit.freedom * np.diff(np.log(sums))
        assert [of_step[start], of_ramp[start]] == pytest.approx(expected, abs=0.01)


def test_the_covariance_of_weighted_sums():
    series, weeks, _, _ = gappy(NOISES[3])
    weights = np.linalg.pinv(Design(MODEL, 0, series.mjd).matrix)[:3]
    expected = weights @ dense_covariance(weeks, NOISES[3], np.ones(len(weeks))) @ weights.T
    found = covariance_of_sums(Sampling(series.mjd), NOISES[3], weights)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_thirty_years_of_days_keep_the_variance_of_a_trend():
    sampling, noise = Sampling(np.arange(11000.0)), NOISES[0]
    whiten = Whitener(sampling, noise, np.ones(11000))
    trend = (sampling.mjd - sampling.mjd.mean())[:, None]
    weights = whiten.transposed(whiten(trend)).T
    exact = covariance_of_sums(sampling, noise, weights)
    assert (weights @ trend)[0, 0] == pytest.approx(exact[0, 0], rel=3e-3)
