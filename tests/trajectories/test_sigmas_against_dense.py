"""A trajectory's sigmas against dense least squares, and either side of its tests' bounds."""

import numpy as np
import pytest
from campaigns import combined
from made_series import as_table, epochs, places
from naive_noise import (
    SEASONS,
    chi_squared_in_time,
    least_squares,
    likeliest_noise,
    line_and_waves,
    noise_covariance,
    power_law,
)
from scipy import linalg, optimize, stats

from combine import Detection, detect_breaks
from combine.geodesy.motion import PostSeismic
from combine.trajectories.components import under_fitted_noise
from combine.trajectories.fitting import fit_trajectory
from combine.trajectories.model import Break, Model
from combine.trajectories.onsets import best_onset
from combine.trajectories.outliers import offsets_from_neighbours, stands_out
from combine.trajectories.station_series import Candidates, StationSeries

MJD = 55000.0 + 14 * np.arange(120)
EVENT = MJD[60] - 7
YEARS = (MJD - EVENT).clip(min=0) / 365.25
STEP, PLAIN = 1.0 * (MJD > EVENT), line_and_waves(MJD - MJD.mean())
# Bounded, so that it has no outliers of its own.
WHITE = np.random.default_rng(1).uniform(-1.7e-3, 1.7e-3, (len(MJD), 3))
FLICKER = 3e-3 * np.linalg.cholesky(power_law(MJD)) @ np.random.default_rng(2).normal(size=(120, 3))
EAST = np.array([1.0, 0, 0])


def fitted(enu, sigma=1e-3, mjd=MJD, **keywords):
    series = StationSeries("TEST", mjd, enu, np.broadcast_to(sigma, enu.shape))
    return fit_trajectory(series, **keywords)


def listed(changes_velocity=False, **more):
    return [Break(EVENT, changes_velocity, True, changes_velocity, **more)]


def candidate(is_earthquake):
    return Candidates(*(np.array([value]) for value in ("TEST", EVENT, is_earthquake, "event")))


def covariances(fit, sigma=None):
    assert fit.is_used.all()
    return [noise_covariance(MJD, noise.white, noise.power_law, sigma) for noise in fit.noise]


def has_note(fit, text):
    return any(text in note for note in fit.notes)


def test_the_last_velocity_has_the_covariance_of_trend_and_change():
    sigma = np.random.default_rng(3).uniform(1e-3, 2e-3, len(MJD))
    sigma[::9] = 2e-4
    enu = 1e3 * sigma[:, None] * WHITE + FLICKER + 0.01 * (STEP + YEARS)[:, None]
    fit = fitted(enu, sigma[:, None], listed=listed(changes_velocity=True))
    sigma = sigma.clip(min=np.median(sigma) / 2)
    design, chi_squared = np.column_stack([PLAIN, STEP, YEARS]), 0.0
    last = np.isin(np.arange(8), [1, 7])
    for axis, covariance in enumerate(covariances(fit, sigma)):
        x, cofactor, _ = least_squares(design, enu[:, axis], covariance)
        assert fit.velocity_enu[axis] == pytest.approx(last @ x, abs=1e-6)
        assert fit.velocity_sigma_enu[axis] ** 2 == pytest.approx(last @ cofactor @ last, rel=2e-3)
        chi_squared += x[6:] @ np.linalg.solve(cofactor[6:, 6:], x[6:])
        noise = fit.noise[axis].white, fit.noise[axis].power_law
        assert noise == pytest.approx(likeliest_noise(MJD, design, enu[:, axis], sigma), rel=0.01)
    assert fit.breaks[0].significance == pytest.approx(np.sqrt(chi_squared), rel=1e-3)


def test_white_noise_is_the_squares_over_the_freedom():
    fit = fitted(WHITE, noise="white")
    _, cofactor, squares = least_squares(PLAIN, WHITE[:, 0], np.eye(len(MJD)))
    assert fit.velocity_sigma_enu[0] ** 2 == pytest.approx(cofactor[1, 1] * squares / 114, rel=1e-6)
    assert fit.rms_enu[0] ** 2 == pytest.approx(squares / 120, rel=1e-6)


def curve(logarithmic, amplitude, time):
    return amplitude * (np.log1p(YEARS / time) if logarithmic else 1 - np.exp(-YEARS / time))


def partials(logarithmic, amplitude, time):
    """By the amplitude, and numerically by the time."""
    later, earlier = (curve(logarithmic, amplitude, time * f) for f in (1.0001, 0.9999))
    return np.column_stack([curve(logarithmic, 1.0, time), (later - earlier) / (2e-4 * time)])


@pytest.mark.parametrize("logarithmic", [True, False])
def test_a_given_models_covariance_is_propagated_into_the_velocity(logarithmic):
    of_model = np.array([[4e-3**2, 1e-4], [1e-4, 0.1**2]])
    given = PostSeismic.of([("TEST", "A", "", EVENT, 0, logarithmic, 0.03, 0.4)])
    enu = WHITE + np.outer(curve(logarithmic, 0.03, 0.4), EAST)
    fit = fitted(enu, listed=listed(), given=given.with_covariance(of_model))
    columns = partials(logarithmic, 0.03, 0.4)
    shift, cofactor, _ = least_squares(np.column_stack([PLAIN, STEP]), columns, covariances(fit)[0])
    expected = np.sqrt(cofactor[1, 1] + shift[1] @ of_model @ shift[1])
    assert fit.velocity_sigma_enu[0] == pytest.approx(expected, rel=1e-3)


def test_fitted_relaxation_times_are_unknowns_with_a_prior_of_three_in_their_logarithm():
    enu = WHITE + np.column_stack([curve(True, 0.03, 0.2), curve(False, 0.012, 0.1), 0 * STEP])
    wanted = Detection(post_seismic=True)
    fit = fitted(enu, listed=listed(is_earthquake=True), wanted=wanted)
    assert not fit.breaks[0].event.changes_velocity
    for axis in (0, 1):
        model = fit.post_seismic.take(fit.post_seismic.axis == axis)
        terms = zip(model.logarithmic, model.amplitude, model.relaxation_years, strict=True)
        design = np.column_stack([PLAIN, STEP, *(partials(*term) for term in terms)])
        normal = design.T @ np.linalg.solve(covariances(fit)[axis], design)
        normal[8::2, 8::2] += np.diag((3 * model.relaxation_years) ** -2)
        cofactor = np.linalg.inv(normal)
        assert fit.velocity_sigma_enu[axis] ** 2 == pytest.approx(cofactor[1, 1], rel=2e-3)
        np.testing.assert_allclose(model.covariance(), cofactor[7:, 7:], rtol=2e-3)


def gain(enu, design, column):
    """The χ² of one more term, under the noise that is fitted without it and then scaled anew."""
    total = 0.0
    for values in enu.T:
        covariance = noise_covariance(MJD, *likeliest_noise(MJD, design, values, None, True))
        before, after = (
            least_squares(columns, values, covariance)[2]
            for columns in (design, np.column_stack([design, column]))
        )
        total += (len(MJD) - design.shape[1]) * np.log(before / after)
    return total


def either_side(statistic, signal, bound, largest=0.02, margin=0.04):
    """Return the series with as much of a signal as takes a statistic just under and over."""

    def series(size):
        return WHITE + np.outer(size * signal, [1, -1, 1])

    return [
        series(optimize.brentq(lambda a, t=t: statistic(series(a)) - t, 0, largest, rtol=2e-3))
        for t in bound * np.array([1 - margin, 1 + margin])
    ]


@pytest.mark.parametrize(
    ("wanted", "bound"),
    [
        (Detection(True), stats.chi2.isf(0.01 / len(MJD), 3)),
        (Detection(True, threshold=5.0), 25.0),
        (Detection(True, candidates=candidate(False)), stats.chi2.isf(0.005, 3)),
    ],
)
def test_the_chi_squared_that_a_step_needs(wanted, bound):
    under, over = either_side(lambda enu: gain(enu, PLAIN, STEP), STEP, bound, margin=0.025)
    assert [len(fitted(enu, wanted=wanted).breaks) for enu in (under, over)] == [0, 1]


@pytest.mark.parametrize(("is_earthquake", "chance"), [(False, 3e-4), (True, 5e-3)])
def test_the_chi_squared_that_a_change_of_velocity_needs(is_earthquake, chance):
    design = np.column_stack([PLAIN, STEP])
    pair = either_side(
        lambda e: gain(e, design, YEARS), YEARS, stats.chi2.isf(chance, 3), margin=0.025
    )
    given = {"listed": listed(is_earthquake=is_earthquake), "wanted": Detection(True)}
    kinds = [[found.kind for found in fitted(enu, **given).breaks] for enu in pair]
    assert kinds == [["step"], ["velocity"]]


@pytest.mark.parametrize(("epochs_after", "kind"), [(26, "step"), (28, "velocity")])
def test_a_change_of_velocity_needs_a_year(epochs_after, kind):
    rows, wanted = slice(60 + epochs_after), Detection(True, threshold=30)
    fit = fitted(
        (WHITE + 0.02 * YEARS[:, None])[rows], mjd=MJD[rows], listed=listed(), wanted=wanted
    )
    assert [found.kind for found in fit.breaks] == [kind]


def test_an_outlier_is_as_rare_as_four_sigmas():
    spike = 1.0 * (np.arange(len(MJD)) == 40)

    def statistic(enu):
        x = np.linalg.lstsq(PLAIN[spike == 0], enu[spike == 0])[0]
        return chi_squared_in_time(enu - PLAIN @ x)[40]

    pair = either_side(statistic, spike, stats.chi2.isf(2 * stats.norm.sf(4), 3))
    assert [np.flatnonzero(~fitted(enu).is_used).tolist() for enu in pair] == [[], [40]]


def test_an_epoch_goes_if_its_sigma_is_ten_times_the_median():
    sigma = np.full((len(MJD), 3), 1e-3)
    sigma[[20, 50], 2] = 9.8e-3, 10.2e-3
    assert np.flatnonzero(~fitted(WHITE, sigma).is_used).tolist() == [50]


@pytest.mark.parametrize(("count", "model"), [(21, "white"), (22, "white+flicker")])
def test_coloured_noise_needs_twenty_spare_epochs(count, model):
    assert fitted(WHITE[:count], mjd=MJD[:count], periods_days=()).noise[0].model == model


@pytest.mark.parametrize(("days", "disturbances"), [(84, 1), (98, 0)])
def test_a_station_that_returns_within_ninety_days_was_disturbed(days, disturbances):
    is_off = (MJD > EVENT) & (EVENT + days > MJD)
    fit = fitted(WHITE + 0.03 * is_off[:, None], wanted=Detection(True))
    assert (len(fit.disturbances), len(fit.breaks)) == (disturbances, 2 - 2 * disturbances)


@pytest.mark.parametrize(("chance", "is_named"), [(0.045, True), (0.056, False)])
def test_steps_go_one_way_if_rayleighs_test_gives_under_five_per_cent(chance, is_named):
    angles = np.arccos(np.sqrt(-np.log(chance) / 4)) * np.array([1, -1, 1, -1])
    steps = 0.3 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    enu = WHITE + (MJD[:, None] >= MJD[[24, 48, 72, 96]]) @ steps
    assert has_note(fitted(enu, wanted=Detection(True)), "one way") == is_named


def test_an_unlisted_step_is_named_if_it_moves_the_velocity_by_two_sigmas():
    def in_sigmas(enu, step):
        ratios = []
        for values in enu.T:
            covariance = noise_covariance(MJD, *likeliest_noise(MJD, PLAIN, values))
            without, cofactor, _ = least_squares(PLAIN, values, covariance)
            with_it = least_squares(np.column_stack([PLAIN, step]), values, covariance)[0]
            ratios.append(abs(with_it[1] - without[1]) / np.sqrt(cofactor[1, 1]))
        return max(ratios)

    steps = [1.0 * (MJD[start] <= MJD) for start in (5, 8)]
    series = [WHITE + 0.01 * step[:, None] for step in steps]
    under, over = map(in_sigmas, series, steps)
    assert 1.6 < under < 2 < over < 2.5
    assert [has_note(fitted(enu), "not listed") for enu in series] == [False, True]


def test_auto_takes_a_richer_noise_if_it_lowers_the_bayesian_criterion():
    contrasts = linalg.null_space(PLAIN.T)
    white, flicker, walk = np.eye(len(MJD)), power_law(MJD), power_law(MJD, -2.0)
    wander = np.linalg.cholesky(walk) @ np.random.default_rng(4).normal(size=len(MJD))

    def cost(noise, values):
        covariance = noise.white**2 * white + noise.random_walk**2 * walk
        shape = flicker if noise.spectral_index == -1 else power_law(MJD, noise.spectral_index)
        covariance = contrasts.T @ (covariance + noise.power_law**2 * shape) @ contrasts
        return -2 * stats.multivariate_normal(cov=1e6 * covariance).logpdf(1e3 * values @ contrasts)

    enu = WHITE[:, :1] + np.outer(wander, [3.4e-3, 5e-3, 0])
    models = "white+flicker", "white+power-law", "white+flicker+random-walk"
    plain, *richer = (
        np.array(list(map(cost, fitted(enu, noise=model).noise, enu.T))) for model in models
    )
    drop = (plain - np.min(richer, axis=0)) / np.log(contrasts.shape[1])
    assert 0.8 < drop[0] < 1 < drop[1] < 1.2
    chosen = [noise.model for noise in fitted(enu, noise="auto").noise]
    assert [model == "white+flicker" for model in chosen[:2]] == [True, False]


def test_every_epochs_chi_squared_against_its_neighbours_under_long_tails():
    random = np.random.default_rng(5)
    relative = random.uniform(0.7, 2, len(MJD))
    enu = 1e-3 * relative[:, None] * random.standard_t(3, (len(MJD), 3))
    _, found = offsets_from_neighbours(enu, np.outer(relative, [1, 2, 3]))
    np.testing.assert_allclose(found, chi_squared_in_time(enu, relative), rtol=1e-6)


@pytest.mark.parametrize(("roughness", "is_trend"), [(0.14, True), (0.16, False)])
def test_the_last_five_epochs_are_a_trend_if_they_scatter_by_under_0_15_of_their_rise(
    roughness, is_trend
):
    enu = WHITE.copy()
    enu[-5:, 0] = np.linspace(0, 1, 5) + roughness * np.array([2, -1, -2, -1, 2]) / np.sqrt(2.8)
    assert stands_out(enu, np.ones(enu.shape)).any() != is_trend


def proposed(enu, **keywords):
    files = epochs("a", places(1), MJD - 55197, enu[:, None])
    result = combined({"a": as_table(files)}, 2010.0, {}, {"estimate": ()})
    return len(detect_breaks(result, **keywords))


def test_a_step_that_is_proposed_from_residuals_has_six_sigmas_and_three_millimetres():
    pair = either_side(lambda enu: gain(enu, PLAIN, STEP), STEP, 36.0)
    assert [proposed(enu, least_metres=0) for enu in pair] == [0, 1]
    assert [proposed(WHITE / 100 + np.outer(mm * 1e-3 * STEP, EAST)) for mm in (2.9, 3.1)] == [0, 1]


def gain_of_a_relaxation(values):
    """That of the best single term."""
    design = np.column_stack([PLAIN, STEP])
    covariance = noise_covariance(MJD, *likeliest_noise(MJD, design, values, None, True))
    times = np.geomspace(7 / 365.25, YEARS[-1], 20)
    curves = [curve(logarithmic, 1, time) for logarithmic in (True, False) for time in times]
    contrasts = linalg.null_space(design.T)
    root = np.linalg.cholesky(contrasts.T @ covariance @ contrasts)
    white = np.linalg.solve(root, contrasts.T @ np.column_stack([values, *curves]))
    correlation = (
        white[:, 0] @ (white / np.linalg.norm(white, axis=0)) / np.linalg.norm(white[:, 0])
    )
    return -len(root) * np.log(1 - np.max(correlation[1:] ** 2))


@pytest.mark.parametrize(
    ("is_earthquake", "in_north", "bound"),
    [(True, 0, 2 * np.log(120)), (False, 0, 2 * np.log(120) + 3), (True, 0.03, 4.0)],
)
def test_a_relaxation_passes_the_bayesian_criterion_or_beside_another_akaikes(
    is_earthquake, in_north, bound
):
    shape, wanted, found = curve(False, 1, 0.08), Detection(post_seismic=True), []
    for target in bound * np.array([0.94, 1.06]):
        size = optimize.brentq(
            lambda size, t=target: gain_of_a_relaxation(WHITE[:, 0] + size * shape) - t,
            0,
            0.02,
            rtol=2e-3,
        )
        enu = WHITE + np.column_stack([size * shape, curve(False, in_north, 0.5), 0 * shape])
        fit = fitted(enu, listed=listed(is_earthquake=is_earthquake), wanted=wanted)
        assert fit.is_used.all()
        found.append(0 in fit.post_seismic.axis)
    assert found == [False, True]


def test_the_chi_squared_of_a_relaxation_without_a_step():
    enu, model = WHITE + curve(True, 2e-3, 0.25)[:, None], Model(MJD.mean(), SEASONS)
    series = StationSeries("TEST", MJD, enu, np.ones(enu.shape))
    components = under_fitted_noise(series, model, "white+flicker", True)
    dates = best_onset(components, model, 0.0).mjd + np.array([-7, 0, 7])
    best = max(gain(enu, PLAIN, np.log1p((MJD - date).clip(min=0) / 91.3)) for date in dates)
    assert [best_onset(components, model, f * best) is None for f in (0.98, 1.02)] == [False, True]
