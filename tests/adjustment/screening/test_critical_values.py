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
from combine.solutions.other_parameters import OtherParameters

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


def test_a_quiet_station_is_judged_in_time_by_the_factor_of_its_input():
    enu = quiet(16)
    enu[:, 1:] = 3 * (-1.0) ** np.arange(len(DAYS))[:, None, None]
    enu[MIDDLE - 8 : MIDDLE + 9, 0, 0], enu[MIDDLE, 0, 1] = 30.0, 20.0
    squares = (enu - enu.mean(axis=0)) ** 2
    squares[MIDDLE - 8 : MIDDLE + 9, 0] = np.nan  # a file's factor leaves its suspects out
    factor = np.median(np.nanmean(squares, axis=(1, 2)))
    size, _ = logged(held(enu))[FIRST_STATION]
    assert size == pytest.approx(in_sigmas(20**2 / factor), abs=0.06)


@pytest.mark.parametrize(("sigmas", "count"), [(1.35, 1), (1.65, 0)])
def test_the_frame_is_the_guide_where_the_neighbours_are_within_one_and_a_half_sigmas(
    sigmas, count
):
    enu = quiet(16)
    enu[MIDDLE - 5 : MIDDLE + 6, 0, 0] = np.sqrt(chi_squared_of(sigmas)) / (1 - 11 / 61)
    enu[MIDDLE, 0, 0] += 4.0
    assert len(logged(held(enu))) == count


def test_of_three_markers_the_odd_one_is_measured_against_the_mean_of_the_others():
    enu, position = quiet(3), np.array([places(4, marker)[0] for marker in (1, 2, 3)])
    enu[:, 0, 0] = 4e-3 * DAYS / 365.25
    files = epochs("a", position, DAYS, enu, 2e-3, numbers=[0, 0, 0], marker=[1, 2, 3])
    result = combined({"a": as_table(files)}, 2010.0, {}, {"estimate": ()}, weighting=AT_FOUR)
    expected = 4e-3 / (2e-3 * SIGMA_OF_A_RATE * np.sqrt(1 + 1 / 2)), 4.0
    assert list(logged(result).values()) == [pytest.approx(expected, abs=0.06)]


def with_poles(name, errors):
    """Exact stations, and a pole a day with a sigma of 0.1 mas. The errors are in that sigma."""
    poles = OtherParameters.of(
        ["XPO"] * len(errors), MJD + 0.5 + np.arange(len(errors)), 0.1 * errors, 0.1
    )
    variances = np.append(np.full(12, 1e-6), poles.sigma**2)
    stations = solution(places(4) + 1e-6 * ord(name), name=name)
    return stations.replace(others=poles, covariance=variances, is_simulated=True)


@pytest.mark.parametrize("days", [19, 20])
@pytest.mark.parametrize("ratio", [0.98, 1.02])
def test_a_pole_is_tested_against_the_others_and_from_twenty_by_their_median(days, ratio):
    errors = 2.0 * (-1) ** np.arange(days)
    factor = 4 * 2 / 3 / stats.chi2.median(1) if days >= 20 else 1.0
    errors[3] = 4 * ratio * np.sqrt(factor * 3 / 2)
    inputs = {name: [with_poles(name, errors * (name == "a"))] for name in "abc"}
    log = logged(combined(inputs, DAY, {}, {"estimate": ()}, weighting=AT_FOUR))
    assert [size for size, _ in log.values()] == [pytest.approx(4.08, abs=0.06)] * (ratio > 1)


def two_inputs(stations, variance_ratio):
    first = solution(places(stations), 1e-6 * variance_ratio, name="a")
    inputs = {"a": [first], "b": [solution(places(stations) + 0.03, name="b")]}
    result = combined(inputs, DAY, {}, {"estimate": ()}, weighting=Weighting("input"))
    return (result.inputs.applied_factor[:2] > 1).tolist()


def test_a_component_needs_a_redundancy_of_three_or_twenty_checked_coordinates():
    assert two_inputs(2, 3.1 / 2.9) == [True, False]
    assert [two_inputs(stations, 100.0) for stations in (6, 7)] == [[True, False], [True, True]]


def tied(redundancy, weighting):
    """A tie that misses by 30 mm on each axis, between markers with sigmas of 1 mm."""
    ends, names = np.array([places(4)[0], places(4, 2)[0]]), {"numbers": [0, 0], "marker": [1, 2]}
    variance = 1e-6 * redundancy / (3 - redundancy)
    tie = solution(ends + np.array([[0], [0.03]]), variance, name="tie", **names)
    inputs = {"a": [solution(ends, **names)]}
    return combined(inputs, DAY, {}, {"estimate": ()}, ties=[tie], weighting=weighting), variance


def test_a_tie_gets_a_factor_from_a_redundancy_of_a_tenth_on():
    assert tied(0.095, Weighting(tie_components="each"))[0].ties.applied_factor == [1]
    result, variance = tied(0.105, Weighting(tie_components="each"))
    assert 2 * (result.ties.applied_factor * variance + 1e-6) == pytest.approx(0.03**2, rel=0.08)


def test_a_ties_normalised_discrepancy_is_over_its_own_sigma():
    result, variance = tied(1.0, Weighting())
    sigma = np.sqrt(2 * variance * (1 / 3) * result.variance_factor)
    assert result.ties.redundancy == pytest.approx([1.0])
    assert result.ties.normalised_enu == pytest.approx(
        result.ties.discrepancy_enu / sigma, rel=1e-3
    )


def test_a_tie_beside_a_series_is_judged_by_the_variance_factor_of_that_series():
    random, position = np.random.default_rng(6), np.vstack([places(4), places(4, 2)])
    names = {"numbers": [0, 1, 2, 3] * 2, "marker": [1] * 4 + [2] * 4}
    files = epochs("a", position, DAYS[:21], random.uniform(-3e-3, 3e-3, (21, 8, 3)), **names)
    ends = position[[0, 4]] + np.array([[0], [0.01]])
    tie = solution(ends, 1e-6 * np.eye(6), name="tie", numbers=[0, 0], marker=[1, 2], days=DAYS[10])
    whole, rest = (Naive({"a": files}, MJD, everything(["a"]), ties) for ties in ([tie], []))
    result = combined(
        {"a": as_table(files)}, 2010.0, everything(["a"]), ties=[tie], weighting=AT_FOUR
    )
    ((size, _),) = logged(result).values()
    expected = in_sigmas((whole.squares - rest.squares) / rest.variance_factor)
    assert size == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(("share", "rounds"), [(0.47, 2), (0.53, 1)])
def test_a_drift_waits_if_a_larger_one_could_leak_that_much_through_sixteen_stations(share, rounds):
    enu, position = quiet(16), np.vstack([places(8), places(8, 2)])
    enu[:, :2, 0] = np.outer(DAYS / 365.25, [8e-3, 8e-3 * share])
    files = epochs("a", position, DAYS, enu, numbers=[*range(8)] * 2, marker=[1] * 8 + [2] * 8)
    result = combined({"a": as_table(files)}, 2010.0, {}, {"estimate": ()}, weighting=AT_FOUR)
    first, second = (line.partition(":")[0] for line in result.provenance.rejections)
    assert len({first, second}) == rounds


@pytest.mark.parametrize(("length", "count"), [(9, 1), (10, 2)])
def test_a_segment_of_under_ten_solutions_loses_one_in_a_round(length, count):
    enu = quiet(16)
    enu[length:, 0], enu[[3, 6], 0] = np.nan, [[20, 0, 0], [0, 15, 0]]
    result = held(enu, frame=DAY)
    assert rejected(result) == {("a 3", "S000"), ("a 6", "S000")}
    assert sum(line.startswith("round 1:") for line in result.provenance.rejections) == count


def test_a_prior_counts_as_an_observation_in_the_variance_factor():
    enu = quiet(2)
    enu[:, 0] = (-1.0) ** np.arange(len(DAYS))[:, None]
    enu[2:, 1], enu[:2, 1] = np.nan, [[0.0] * 3, [8.0] * 3]
    result = held(enu, Weighting())
    of_the_first = np.linalg.lstsq(line_and_waves(DAYS, ()), enu[:, 0])[1].sum()
    of_the_second = 3 * 8**2 / (2 + (100 * 14 / 365.25) ** 2)  # its prior is 100 mm/yr
    assert result.degrees_of_freedom == 3 * (len(DAYS) - 2) + 3
    squares = result.variance_factor * result.degrees_of_freedom
    assert squares == pytest.approx(of_the_first + of_the_second, rel=1e-4)


@pytest.mark.parametrize(("sigmas", "stays_rejected"), [(3.5, False), (3.7, True)])
def test_a_rejection_in_a_series_stands_down_to_nine_tenths_of_the_threshold(
    sigmas, stays_rejected
):
    """The blunder on the sixth day bends the first round's frame, so that the other fails too."""
    enu = quiet(16)
    enu[MIDDLE - 5 : MIDDLE + 6, 0, 0], enu[5, 0, 0] = -3.0, -60.0
    enu[MIDDLE, 0, 0] = np.sqrt(chi_squared_of(sigmas)) - 30 / 59
    assert (FIRST_STATION in logged(held(enu, frame=DAY))) == stays_rejected


@pytest.mark.parametrize("scatter", [0.0, 3.0])
@pytest.mark.parametrize("ratio", [0.98, 1.02])
def test_a_satellites_offset_is_tested_against_the_other_files(ratio, scatter):
    errors = np.zeros((3, 6))
    errors[0, 1:] = scatter
    factor = max(5 * scatter**2 * (2 / 3) / (2 * 6 - 1), 1)
    errors[0, 0] = 4 * ratio * np.sqrt(factor * 3 / 2)
    names, inputs = [f"G04{n} LC" for n in range(6)], {}
    for name, own in zip("abc", errors, strict=True):
        offsets = OtherParameters.of(["SATA_X"] * 6, MJD, 0.1 * own, 0.1, names)
        inputs[name] = [with_poles(name, own).replace(others=offsets)]
    options = {"estimate": (), "satellite_offsets": True}
    log = logged(combined(inputs, DAY, {}, options, weighting=AT_FOUR))
    assert [size for size, _ in log.values()] == [pytest.approx(4.08, abs=0.06)] * (ratio > 1)
