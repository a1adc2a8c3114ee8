"""A comparison against dense least squares, and either side of the bound of its screening."""

import numpy as np
import pytest
from made_series import places
from naive import east_north_up, similarity
from naive_noise import least_squares
from scipy import linalg, optimize, stats
from small_networks import solution

from combine import compare

COUNT = 9


def frame(seed, days):
    random = np.random.default_rng(seed)
    mixing = random.normal(size=(6 * COUNT,) * 2) * random.uniform(1e-4, 4e-4, (6 * COUNT, 1))
    error = random.normal(0, 3e-3, (2, COUNT, 3))
    covariance = mixing @ mixing.T + 1e-7 * np.eye(6 * COUNT)
    return solution(places(COUNT) + error[0], covariance, velocity=error[1], days=days)


def at_2012(one):
    """Return all positions and then all velocities, with their covariance."""
    years = (55927 - one.mjd[0]) / 365.25
    jacobian = np.vstack(
        [np.kron(np.eye(COUNT), np.kron(row, np.eye(3))) for row in ([1, years], [0, 1])]
    )
    return jacobian @ one.terms.ravel(), jacobian @ one.covariance @ jacobian.T


@pytest.mark.parametrize("parameters", [7, 14])
@pytest.mark.parametrize("weights", ["none", "diagonal", "full"])
def test_parameters_and_their_covariance(weights, parameters):
    frames = frame(1, days=-400), frame(2, days=100)
    fit = compare(*frames, epoch=2012.0, parameters=parameters, weights=weights, threshold=None)
    (first, of_first), (second, of_second) = map(at_2012, frames)
    covariance, terms = of_first + of_second, parameters // 7
    design = np.vstack([similarity(position) for position in places(COUNT)])
    parts = np.split(np.arange(6 * COUNT), 2)[:terms]
    if weights == "full":
        parts, design = [np.concatenate(parts)], np.kron(np.eye(terms), design)
    else:
        covariance = np.diag(covariance.diagonal() ** (weights == "diagonal"))
    values, covariances = [], []
    for rows in parts:
        value, cofactor, squares = least_squares(
            design, (second - first)[rows], covariance[np.ix_(rows, rows)]
        )
        values += list(value)
        covariances.append(cofactor * squares / (len(rows) - len(value)))
    expected = linalg.block_diag(*covariances)
    sigma = np.sqrt(expected.diagonal())
    np.testing.assert_allclose((fit.value - values) / sigma, 0, atol=1e-3)
    np.testing.assert_allclose(fit.sigma, sigma, rtol=1e-3)
    np.testing.assert_allclose(fit.correlation, expected / np.outer(sigma, sigma), atol=1e-3)


def against_the_others(enu, relative, least):
    """Return the first station's largest miss over its bound, by the rule in docs/screening.md.

    The stations that fit are the smallest majority, which follows the first.
    """
    count = len(enu)
    good = slice(1, count // 2 + 2)
    kept = count // 2 + 1
    design = (
        np.array([east_north_up(p) @ similarity(p) for p in places(count)]) / relative[..., None]
    )
    values, others = enu / relative, design[good].reshape(-1, 7)
    residual = values - design @ np.linalg.lstsq(others, values[good].ravel())[0]
    share, freedom = kept / min(count, kept + 6), 3 * kept - 7
    of_the_best = stats.chi2(3).expect(ub=stats.chi2.ppf(share, 3), conditional=True) / 3
    squares = (residual[good] ** 2).sum(axis=0) / of_the_best
    scatter = np.sqrt((squares + 10 * squares.sum() / freedom) / (freedom / 3 + 10))
    leverage = (design[0] @ np.linalg.inv(others.T @ others) @ design[0].T).diagonal()
    sigma = np.maximum(scatter, least / relative[0]) * np.sqrt(1 + leverage)
    return np.abs(residual[0] / sigma).max() / max(4, stats.t.ppf(stats.norm.cdf(3), freedom))


@pytest.mark.parametrize(
    ("count", "noise", "axis", "term", "weights"),
    [
        (6, 3e-3, 0, 0, "none"),  # Student's value widens the bound
        (20, 3e-3, 2, 0, "none"),
        (12, 3e-3, 1, 0, "diagonal"),
        (12, 1e-5, 0, 0, "none"),  # the least scatter stands in
        (12, 1e-6, 2, 1, "none"),
    ],
)
def test_a_station_is_dropped_beyond_four_times_the_scatter(count, noise, axis, term, weights):
    random, position = np.random.default_rng(3), places(count)
    axes, sigma = np.array([east_north_up(p) for p in position]), random.uniform(2, 4, (count, 3))
    relative = np.tile([1.0, 1, 3], (count, 1))
    if weights == "diagonal":
        relative = np.sqrt(np.einsum("sai,si->sa", axes**2, sigma**2)) / 3
    sound = noise * random.choice([-1, 1], (count, 3)) * relative * [1.3, 1, 0.8]
    gross = list(range(count // 2 + 2, count))
    sound[gross] = random.normal(size=(len(gross), 3))
    blunder = np.outer(np.arange(count) == 0, np.arange(3) == axis)
    variances = np.repeat(1e-6 * sigma[:, None] ** 2, 2, axis=1).ravel()

    def miss(size):
        return against_the_others(sound + size * blunder, relative, (1e-3, 1e-4)[term])

    for ratio in (0.99, 1.01):
        size = optimize.brentq(
            lambda size, ratio=ratio: miss(size) - ratio, 2 * noise, 1, rtol=1e-3
        )
        change = np.zeros((2, count, 3))
        change[term] = np.einsum("sa,sai->si", sound + size * blunder, axes)
        first = solution(position, variances, velocity=0.0)
        second = solution(position + change[0], variances, velocity=change[1])
        fit = compare(first, second, weights=weights)
        assert np.flatnonzero(fit.rejected).tolist() == [0] * (ratio > 1) + gross
    kept = fit.residual_enu[1 : gross[0]]
    assert fit.rms_enu == pytest.approx(np.sqrt(np.mean(kept**2, axis=0)))


def test_a_velocity_that_two_stations_share_counts_once_in_the_freedom():
    def shared(one):
        triples, terms = one.triples.copy(), one.terms.copy()
        triples[-1, 1], terms[-1] = triples[0, 1], terms[[-1, 0], [0, 1]]
        return one.replace(terms=terms, triples=triples, covariance=one.covariance[:-3, :-3])

    first, second = shared(frame(1, days=0)), shared(frame(2, days=0))
    design = np.vstack([np.kron(np.eye(2), similarity(position)) for position in places(COUNT)])[
        :-3
    ]
    difference = (second.terms - first.terms).ravel()[:-3]
    _, cofactor, squares = least_squares(design, difference, first.covariance + second.covariance)
    fit = compare(first, second, weights="full", threshold=None)
    np.testing.assert_allclose(
        fit.sigma**2, cofactor.diagonal() * squares / (len(design) - 14), 2e-3
    )
