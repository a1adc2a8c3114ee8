"""The tests of the screening: their sizes by plain computation, and either side of each bound."""

import numpy as np
import pytest
from campaigns import combined, everything, moved, warned
from made_series import as_table, epochs, logged, places
from naive import Naive
from naive_noise import (
    SEASONS,
    chi_squared_in_time,
    chi_squared_of,
    from_neighbours,
    in_sigmas,
    line_and_waves,
)
from scipy import stats
from screened import rejected
from small_networks import DAY, MJD, solution

from combine import Detection, Frame, Weighting

DAYS, MIDDLE = 14.0 * np.arange(-30, 31), 30
FIRST_STATION = "rejected S000 20001M001 in a 30"
AT_FOUR = Weighting(outlier_threshold=4.0)
MILLIMETRES_AT_FOUR = np.sqrt(chi_squared_of(4.0))


def held(millimetres, weighting=AT_FOUR, frame=2010.0, form=as_table, days=DAYS, **keywords):
    """Stack a series with sigmas of 1 mm and no parameters, so each station stands alone."""
    files = epochs("a", places(millimetres.shape[1]), days, 1e-3 * millimetres)
    return combined(
        {"a": form(files)}, frame, {}, {"estimate": ()}, weighting=weighting, **keywords
    )


def quiet(stations=4):
    return np.zeros((len(DAYS), stations, 3))


def test_an_outlier_on_a_plateau_is_measured_from_its_neighbours_with_three_degrees_of_freedom():
    enu = quiet(16)
    enu[MIDDLE - 8 : MIDDLE + 9, :2, 0] = 12.0
    enu[MIDDLE, :2, 1] = MILLIMETRES_AT_FOUR * np.array([1.03, 0.97])
    log = logged(held(enu))
    assert list(log) == [FIRST_STATION]
    expected = in_sigmas((1.03 * MILLIMETRES_AT_FOUR) ** 2)
    assert log[FIRST_STATION][0] == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(("ratio", "is_named"), [(0.97, False), (1.03, True)])
def test_a_run_is_a_likely_break_from_the_threshold_on(ratio, is_named):
    enu = quiet()
    enu[MIDDLE - 6 : MIDDLE + 7, 0, 2] = ratio * MILLIMETRES_AT_FOUR / (1 - 13 / 61)
    assert warned(held(enu), "likely_break") == is_named


def with_a_noisy_station(seed, blunder):
    enu = quiet()
    enu[:, 0] = np.random.default_rng(seed).uniform(-3, 3, (len(DAYS), 3))
    enu[MIDDLE, 0, 0] = blunder
    return enu


def residuals(enu, periods):
    """Those of the first station, from a fit without its blunder."""
    design, is_sound = line_and_waves(DAYS, periods), np.arange(len(DAYS)) != MIDDLE
    return enu[:, 0] - design @ np.linalg.lstsq(design[is_sound], enu[is_sound, 0])[0]


def test_a_station_that_is_noisier_than_its_sigmas_is_judged_by_its_own_scatter():
    enu = with_a_noisy_station(1, 16.0)
    enu[:, 0, 1] += 8 * np.cos(np.pi * DAYS / DAYS[-1])  # so the frame is no guide
    by_axis = [from_neighbours(values, 1.0)[MIDDLE] for values in residuals(enu, ()).T]
    size, _ = logged(held(enu))[FIRST_STATION]
    assert size == pytest.approx(in_sigmas(np.sum(np.square(by_axis))), abs=0.06)


def test_the_search_rejects_by_three_degrees_of_freedom_too():
    enu = with_a_noisy_station(2, 14.0)
    expected = in_sigmas(chi_squared_in_time(residuals(enu, SEASONS))[MIDDLE])
    size, _ = logged(held(enu, detection=Detection(breaks=True)))[FIRST_STATION]
    assert size == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("form", [as_table, list])
@pytest.mark.parametrize("stations", [11, 12])
def test_a_noisy_file_has_the_factor_of_its_other_stations_or_from_twelve_their_median(
    form, stations
):
    enu, others = quiet(stations), np.linspace(2.0, 3.0, stations - 1)
    others[-4:] = 5.0
    enu[MIDDLE, :, 2] = 20.0, *others
    left = others * (1 - 1 / len(DAYS))
    factor = np.sum(left**2) / (3 * len(left))
    if stations >= 12:
        factor = min(factor, np.median([400, *left**2]) / stats.chi2.median(3))
    size, error = logged(held(enu, form=form))[FIRST_STATION]
    assert (size, error) == pytest.approx((in_sigmas(400 / factor), 20.0), abs=0.06)


@pytest.mark.parametrize(("count", "is_series"), [(19, False), (20, True)])
def test_a_long_series_has_twenty_solutions(count, is_series):
    result = held(quiet()[:count], days=DAYS[:count], detection=Detection(breaks=True))
    assert warned(result, "setting_unused", "[noise]") != is_series


def site_that_drifts(apart, sigma, weighting):
    """Two markers of one site part at this rate (m/yr), so each drifts by half of it."""
    enu = quiet(2)
    enu[:, 0, 0] = apart * DAYS / 365.25
    position = np.array([places(4)[0], places(4, 2)[0]])
    files = epochs("a", position, DAYS, enu, sigma, numbers=[0, 0], marker=[1, 2])
    return combined({"a": as_table(files)}, 2010.0, {}, {"estimate": ()}, weighting=weighting)


SIGMA_OF_A_RATE = 1 / np.linalg.norm(DAYS / 365.25)


@pytest.mark.parametrize(("ratio", "count"), [(0.97, 0), (1.03, 1)])
@pytest.mark.parametrize(("sigma", "least"), [(1e-3, 1.5e-3), (5e-3, 4 * 5e-3 * SIGMA_OF_A_RATE)])
def test_a_drift_has_to_be_significant_and_over_one_and_a_half_millimetres(
    sigma, least, ratio, count
):
    assert len(logged(site_that_drifts(2 * ratio * least, sigma, AT_FOUR))) == count
    unscreened = site_that_drifts(2 * ratio * least, sigma, Weighting())
    assert warned(unscreened, "velocity_disagrees") == bool(count)


def centres(velocity, scale, count=3, stations=9):
    random, made = np.random.default_rng(5), {}
    for name in "abcd"[:count]:
        mixing = random.normal(size=(3 * stations * (1 + velocity),) * 2) / 10
        covariance = 1e-6 * (np.eye(len(mixing)) + mixing @ mixing.T)
        error = scale * np.linalg.cholesky(covariance) @ random.normal(size=len(mixing))
        error = error.reshape(stations, -1, 3)
        rates = error[:, 1] if velocity else None
        made[name] = [
            solution(places(stations) + error[:, 0], covariance, name=name, velocity=rates)
        ]
    return made


@pytest.mark.parametrize("scale", [0.5, 2.0])
@pytest.mark.parametrize("velocity", [False, True])
def test_baardas_test_is_the_drop_in_the_squares_over_the_others_factor(velocity, scale):
    inputs, datum = centres(velocity, scale), everything(["a"])
    inputs["b"] = [moved(inputs["b"][0], 4, 0.012 * max(scale, 1))]
    without = inputs | {"b": [inputs["b"][0].take(np.arange(9) != 4)]}
    whole, rest = (Naive(given, MJD, datum, velocities=velocity) for given in (inputs, without))
    statistic = (whole.squares - rest.squares) / max(rest.variance_factor, 1)
    size = in_sigmas(statistic, 6 if velocity else 3)
    for ratio, expected in ((0.995, [pytest.approx(size, abs=0.06)]), (1.005, [])):
        weighting = Weighting(outlier_threshold=ratio * size)
        result = combined(inputs, Frame(2010.0, velocity), datum, weighting=weighting)
        assert [found for found, _ in logged(result).values()] == expected
        assert rejected(result) <= {("b", "S004")}


def test_variance_components_end_where_each_inputs_squares_are_its_redundancy():
    inputs = centres(False, 1.0, count=4, stations=20)
    for name, factor in zip("abcd", (0.2, 1, 3, 0.5), strict=True):
        inputs[name] = [inputs[name][0].replace(covariance=inputs[name][0].covariance * factor)]
    result = combined(inputs, DAY, everything(["a"]), weighting=Weighting("input"))
    factors = dict(zip("abcd", result.inputs.applied_factor, strict=True))
    scaled = {n: [s.replace(covariance=s.covariance * factors[n])] for n, (s,) in inputs.items()}
    naive = Naive(scaled, MJD, everything(["a"]), velocities=False)
    for name, *_, covariance in naive.blocks:
        residual, redundancy = naive.residuals[name], naive.redundancy[name]
        ratio = residual @ np.linalg.solve(covariance, residual) / redundancy
        assert ratio == pytest.approx(1, abs=0.1 * np.sqrt(2 / redundancy))
