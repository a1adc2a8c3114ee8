"""Series under noise whose parameters are held, so each station has an adjustment of its own."""

import numpy as np
import pytest
from campaigns import combined, everything, warned
from made_series import as_table, epochs, logged, one_break, places
from naive import ASPECTS, east_north_up, similarity
from naive_noise import (
    in_sigmas,
    least_squares,
    likeliest_noise,
    line_and_waves,
    noise_covariance,
    power_law,
)
from scipy import linalg, optimize
from small_networks import MJD, solution

from combine import Detection, Frame, Weighting
from combine.geodesy.motion import PostSeismic

DAYS = 14.0 * np.arange(-40, 40)
DESIGN, FLICKER = line_and_waves(DAYS), np.linalg.cholesky(power_law(DAYS))


def held(inputs, frame=2010.0, noise="white+flicker", **keywords):
    tables = {name: as_table(files) for name, files in inputs.items()}
    return combined(tables, frame, {}, {"estimate": ()}, noise=noise, **keywords)


def noisy(seed, stations=1, flicker=3e-3):
    white, driving = np.random.default_rng(seed).uniform(-1.7, 1.7, (2, len(DAYS), stations, 3))
    return 1e-3 * white + flicker * np.tensordot(FLICKER, driving, 1)


def fitted_noise(result, station, axis, sigma=None):
    amplitudes = result.noise.white[station, axis], result.noise.power_law[station, axis]
    return noise_covariance(DAYS, *amplitudes, sigma)


def last_velocity_and_variance(frame):
    axes, rows = east_north_up(frame.position[-1]), 3 * frame.triples[-1, 1] + np.arange(3)
    return axes @ frame.velocity[-1], (axes @ frame.covariance_of(rows) @ axes.T).diagonal()


@pytest.mark.parametrize("shared_epochs", [len(DAYS), len(DAYS) // 2])
def test_two_inputs_of_one_station_are_averaged_by_their_weights(shared_epochs):
    """Where the second input ends early, the epochs that both have weigh more than the rest."""
    sigma = np.random.default_rng(1).uniform(1e-3, 2e-3, (2, len(DAYS), 1, 1))
    enu = np.array([noisy(2), noisy(3)])
    first, second = (epochs(n, places(1), DAYS, enu[i], sigma[i]) for i, n in enumerate("ab"))
    result = held({"a": first, "b": second[:shared_epochs]})
    weight = sigma[:, :, 0, 0] ** -2
    weight[1, shared_epochs:] = 0
    mean = np.average(enu[:, :, 0, 0], axis=0, weights=weight)
    x, cofactor, _ = least_squares(DESIGN, mean, fitted_noise(result, 0, 0, weight.sum(0) ** -0.5))
    velocity, variance = last_velocity_and_variance(result.frame)
    assert velocity[0] == pytest.approx(x[1], abs=1e-6)
    assert variance[0] == pytest.approx(cofactor[1, 1], rel=2e-3)


@pytest.mark.parametrize("is_given", [True, False])
def test_the_errors_of_a_post_seismic_model_are_in_the_velocitys_variance(is_given):
    years, enu = (DAYS + 7).clip(min=0) / 365.25, noisy(4, flicker=1e-3)
    enu[:, 0, 0] += 0.03 * np.log1p(years / 0.1)
    of_model = np.array([[4e-3**2, 1e-5], [1e-5, 0.03**2]])
    model = PostSeismic.of([("S000", "A", "20001M001", MJD - 7, 0, True, 0.03, 0.1)])
    given = model.with_covariance(of_model) if is_given else None
    frame = Frame(2010.0, discontinuities=one_break("S000", -7), post_seismic=given)
    result = held(
        {"a": epochs("a", places(1), DAYS, enu)}, frame, detection=Detection(post_seismic=True)
    )
    model = result.frame.post_seismic.take(result.frame.post_seismic.axis == 0)
    assert model.logarithmic.tolist() == [True]
    amplitude, time = model.amplitude[0], model.relaxation_years[0]
    partials = np.column_stack(
        [np.log1p(years / time), -amplitude * years / (time * (time + years))]
    )
    design, covariance = np.column_stack([DESIGN, years > 0]), fitted_noise(result, 0, 0)
    shift, cofactor, _ = least_squares(design, partials, covariance)
    if not is_given:
        left = partials - design @ shift
        of_model = np.linalg.inv(
            left.T @ np.linalg.solve(covariance, left) + np.diag([0, (3 * time) ** -2])
        )
    expected = cofactor[1, 1] + shift[1] @ of_model @ shift[1]
    assert last_velocity_and_variance(result.frame)[1][0] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("estimate", [(), ("rotation",)])
def test_stations_are_correlated_by_the_noise_of_the_parameters_that_are_held(estimate):
    count, random = 6, np.random.default_rng(6)
    position, kept = places(count + 2)[:count], 4 if estimate else 7
    partials = np.array([east_north_up(p) @ similarity(p) for p in position])
    common = FLICKER @ random.normal(size=(len(DAYS), 7)) * [4, 6, 9, 1, 0.1, 0.15, 0.2]
    enu = noisy(5, count) + np.einsum("sap,tp->tsa", partials, common)
    stated = random.uniform(1e-3, 2e-3, len(DAYS))
    enu += (
        2
        * stated[:, None, None]
        * np.inner(random.normal(size=(len(DAYS), 3)), 1e3 * partials[..., :3])
    )
    files = {"a": as_table(epochs("a", position, DAYS, enu, stated[:, None, None]))}
    datum = {"orientation": solution(position, velocity=0.0)} if estimate else {}
    result = combined(files, 2010.0, datum, {"estimate": estimate}, noise="white+flicker")
    enu -= (
        np.inner(result.transformations.value[:, kept:7], partials[..., kept:]) if estimate else 0
    )
    residual, weights = np.zeros_like(enu), np.zeros((count, 2, 3, 2, 3))
    for station, axis in np.ndindex(count, 3):
        values = enu[:, station, axis]
        x, cofactor, _ = least_squares(DESIGN, values, fitted_noise(result, station, axis, stated))
        residual[:, station, axis] = values - DESIGN @ x
        weights[station, :, axis, :, axis] = np.linalg.inv(cofactor[:2, :2])
    weights, design = weights.reshape(count, 6, 6), partials.reshape(-1, 7)
    variances = np.diag((result.noise.white**2 + result.noise.power_law**2).ravel())
    parameters = least_squares(design, residual.reshape(len(DAYS), -1).T, variances)[0]
    turns, parameters = design[:, kept:], parameters[:kept]
    left = design[:, :kept] - turns @ np.linalg.pinv(turns) @ design[:, :kept]
    to_modes, partials = np.linalg.cholesky(left.T @ left).T, left.reshape(count, 3, kept)
    for group in (list(group) for group in ASPECTS.values() if group[0] < kept):
        scatter = to_modes[group] @ parameters @ linalg.null_space(DESIGN.T)
        to_modes[group] = np.linalg.svd(scatter)[0].T @ to_modes[group]
    shared = []
    for mode, series in zip(np.linalg.inv(to_modes).T, to_modes @ parameters, strict=True):
        noise = noise_covariance(DAYS, *likeliest_noise(DAYS, DESIGN, series, stated), stated)
        of_series = least_squares(DESIGN, series, noise)[1][:2, :2]
        by_mode = np.array([np.kron(np.eye(2), (own @ mode)[:, None]) for own in partials])
        if_independent = np.linalg.inv((by_mode.mT @ weights @ by_mode).sum(axis=0))
        excess, axes = linalg.eigh(of_series - if_independent, of_series)
        shared.append(by_mode @ of_series @ axes * np.sqrt(excess.clip(min=0)))
    shared = np.concatenate(shared, axis=2)
    for own, root in zip(shared, np.linalg.cholesky(weights), strict=True):
        axes, shares, right = np.linalg.svd(root.T @ own, full_matrices=False)
        own[:] = np.linalg.solve(root.T, axes * shares.clip(max=np.sqrt(0.9)) @ right)
    expected = np.vstack(shared) @ np.vstack(shared).T
    expected += linalg.block_diag(*(np.linalg.inv(weights) - shared @ shared.mT))
    of_datum = (turns @ np.linalg.pinv(design)[kept:]).reshape(count, 3, count, 3)
    aligning = np.eye(6 * count) - np.einsum("sarb,tu->starub", of_datum, np.eye(2)).reshape(
        6 * count, -1
    )
    expected = aligning @ expected @ aligning.T
    axes = linalg.block_diag(*(east_north_up(p) for p in np.repeat(position, 2, axis=0)))
    found = (
        axes
        @ result.frame.covariance_of((3 * result.frame.triples[..., None] + np.arange(3)).ravel())
        @ axes.T
    )
    sigma = np.sqrt(expected.diagonal())
    np.testing.assert_allclose(np.sqrt(found.diagonal()), sigma, rtol=1e-3)
    np.testing.assert_allclose((found - expected) / np.outer(sigma, sigma), 0, atol=5e-3)


def test_white_sigmas_draw_a_warning_if_they_are_half_those_under_flicker_noise():
    def too_small_by(flicker):
        enu, variances = noisy(7, flicker=flicker)[:, 0], []
        for values in enu.T:
            covariance = noise_covariance(DAYS, *likeliest_noise(DAYS, DESIGN, values))
            variances.append(least_squares(DESIGN, values, covariance)[1][1, 1])
        _, cofactor, squares = least_squares(DESIGN[:, :2], enu, np.eye(len(DAYS)))
        return np.sqrt(np.mean(variances) / (cofactor[1, 1] * squares / (3 * (len(DAYS) - 2))))

    for ratio in (1.96, 2.04):
        flicker = optimize.brentq(
            lambda f, ratio=ratio: too_small_by(f) - ratio, 0, 0.01, rtol=1e-3
        )
        result = held({"a": epochs("a", places(1), DAYS, noisy(7, flicker=flicker))}, noise="white")
        assert warned(result, "optimistic_sigmas", "about 2 times") == (ratio > 2)


def test_a_velocity_of_its_own_is_tested_beside_the_errors_of_a_stations_model():
    years, enu = (DAYS + 7).clip(min=0) / 365.25, noisy(8, 2, flicker=1e-3)
    curve, position = np.log1p(years / 0.5), np.array([places(1, marker)[0] for marker in (1, 2)])
    enu[:, 0, 0] += 0.03 * curve + 0.012 * DAYS / 365.25
    model = PostSeismic.of([("S000", "A", "20001M001", MJD - 7, 0, True, 0.03, 0.5)])
    frame = Frame(2010.0, post_seismic=model.with_covariance(np.diag([2e-3**2, 0])))
    files = {"a": epochs("a", position, DAYS, enu, numbers=[0, 0], marker=[1, 2])}
    result, statistic = held(files, frame, weighting=Weighting(outlier_threshold=4.0)), 0.0
    enu[:, 0, 0] -= 0.03 * curve
    for axis in range(3):
        (first, of_first, _), (second, of_second, _) = (
            least_squares(DESIGN, np.column_stack([values, curve]), fitted_noise(result, n, axis))
            for n, values in enumerate(enu[:, :, axis].T)
        )
        variance = of_first[1, 1] + of_second[1, 1] + (axis == 0) * (2e-3 * first[1, 1]) ** 2
        statistic += (first[1, 0] - second[1, 0]) ** 2 / variance
    ((size, _),) = logged(result).values()
    assert size == pytest.approx(in_sigmas(statistic), abs=0.06)


def test_a_station_seen_for_days_keeps_the_prior_on_its_velocity():
    enu = noisy(9, 2)
    enu[np.arange(len(DAYS)) != 40, 1] = np.nan
    frame = held({"a": epochs("a", places(2), DAYS, enu)}).frame
    assert frame.velocity_sigma[1] == pytest.approx([0.1] * 3, rel=1e-3)


def test_at_most_three_quarters_of_the_noise_are_put_back_for_the_parameters():
    files = as_table(epochs("a", places(3), DAYS, noisy(10, 3)))
    result = combined({"a": files}, 2010.0, everything(["a"]), noise="white+flicker")
    residual = result.residuals.position_enu[result.residuals.segment == 0, 0]
    found = result.noise.white[0, 0], result.noise.power_law[0, 0]
    assert found == pytest.approx(2 * np.array(likeliest_noise(DAYS, DESIGN, residual)), rel=0.01)


@pytest.mark.parametrize(("stations", "is_said"), [(12, True), (13, False)])
def test_a_warning_comes_when_a_third_of_the_stations_step_on_one_date(stations, is_said):
    enu = noisy(11, stations, flicker=0)
    enu[40:, 1:12:3] += [[0.05, 0, 0], [0, 0.05, 0], [-0.05, 0, 0.05], [0, -0.05, 0]]
    files, options = (
        as_table(epochs("a", places(stations), DAYS, enu)),
        {"estimate": ["translation"]},
    )
    result = combined({"a": files}, 2010.0, {"origin": ["a"]}, options, detection=Detection(True))
    assert len(result.breaks) == 4
    assert warned(result, "shared_step") == is_said
