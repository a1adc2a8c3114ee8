"""The terms fitted to a series, and the search for its steps, on series of known content."""

from dataclasses import replace

import numpy as np
import pytest
import snx

import combine
from combine.geodesy.axes import local_axes
from combine.trajectories.break_detection import THRESHOLD, _common_mode, _Series
from combine.trajectories.monitoring import Series, monitor

EAST = local_axes(snx.POSITIONS[0])[0]


def eastward(metres, interval_days=7.0):
    mjd = 55000 + interval_days * np.arange(len(metres))
    return Series(mjd, snx.POSITIONS[0] + np.outer(metres, EAST))


@pytest.mark.parametrize(("epochs", "in_an_end"), [(3, 1), (12, 3), (39, 9), (400, 10)])
def test_an_end_is_a_quarter_of_the_series_and_ten_epochs_at_most(epochs, in_an_end):
    motion = monitor(eastward(1e-3 * np.arange(epochs)), "AAAA")
    assert motion.observed @ EAST == pytest.approx(1e-3 * (epochs - in_an_end))


def test_two_relaxations_and_a_wave_are_told_apart():
    years = 7 * np.arange(600) / 365.25
    first, second = (np.maximum(years - start, 0) for start in (2, 8))
    wave = 0.004 * np.cos(2 * np.pi * years - np.radians(60))
    series = eastward(0.1 * -np.expm1(-first / 0.3) + 0.05 * -np.expm1(-second / 0.8) + wave)
    quakes = [55000 + 365.25 * start for start in (2, 8)]
    motion = monitor(series, "AAAA", periods_days=[365.25], earthquakes_mjd=quakes)
    assert motion.stages[-1].rms_enu[0] < 1e-5
    assert "east: exponential, 100.0 mm, 0.300 years" in motion.fitted[0]
    assert "east 4.00 mm at 60°" in motion.fitted[-1]


def test_a_slow_curve_is_not_given_an_endless_relaxation():
    series = eastward(1e-7 * np.arange(300.0) ** 2)
    assert monitor(series, "AAAA", earthquakes_mjd=[54999.0]).fitted[0].endswith("30.000 years")


def steps_in(east_sigmas, stated_sigma=1.0):
    count = len(east_sigmas)
    values = np.random.default_rng(0).normal(size=(count, 3))
    values[:, 0] += east_sigmas
    line = np.column_stack([np.ones(count), np.linspace(-1, 1, count)])
    series = _Series(values, np.full((count, 3), stated_sigma), line, np.ones(count - 1, bool))
    return [step.start for step in series.steps(THRESHOLD)]


@pytest.mark.parametrize("stated_sigma", [1.0, 0.1])
def test_noise_has_no_step_even_with_optimistic_sigmas(stated_sigma):
    assert steps_in(np.zeros(1000), stated_sigma) == []


def test_two_outliers_are_no_step_but_a_lasting_offset_is():
    epochs = np.arange(100)
    assert steps_in(50.0 * np.isin(epochs, [40, 41])) == []
    assert steps_in(50.0 * (epochs >= 40)) == [40]


def test_a_staircase_gives_ten_steps_at_most():
    assert len(steps_in(50.0 * (np.arange(600) // 20 % 2))) == 10


def test_a_series_that_fits_its_model_twice_over_has_no_false_step():
    values = np.random.default_rng(0).normal(size=(40, 3))
    after = np.arange(40) >= 20
    values[after, 0] += 50
    basis = np.column_stack([np.ones(40), after, np.ones(40)])
    series = _Series(values, np.ones((40, 3)), basis, np.ones(39, bool))
    assert series.steps(THRESHOLD) == []


@pytest.mark.parametrize(
    ("epochs", "stations", "metres", "is_proposed"),
    [
        (30, 12, 0.004, True),
        (30, 12, 0.002, False),
        (12, 12, 0.02, True),
        (11, 12, 0.02, False),
        (30, 4, 0.02, True),
    ],
)
def test_a_proposed_step_needs_size_and_epochs_but_no_large_network(
    series, epochs, stations, metres, is_proposed
):
    result = combine.read_result(series / "one-step.h5")
    segment, file = (column.ravel() for column in np.indices((stations, epochs)))
    enu = np.random.default_rng(0).normal(0, 1e-6, (len(file), 3))
    enu[(segment == 0) & (file >= epochs // 2), 0] += metres
    residuals = replace(
        result.residuals.take(np.zeros(len(file), int)),
        segment=segment,
        file=file,
        epoch=2000 + file / 5.3,
        position_enu=enu,
        position_sigma_enu=np.full_like(enu, 1e-5),
    )
    proposed = combine.detect_breaks(replace(result, residuals=residuals))
    assert proposed.segment.tolist() == ([0] if is_proposed else [])
    assert proposed.step_enu[:, 0] == pytest.approx(metres, rel=0.01)


def test_a_term_that_the_model_has_twice_changes_no_step():
    values = np.random.default_rng(0).normal(size=(40, 3))
    values[20:, 0] += 50
    (once,), (twice,) = (
        _Series(values, np.ones((40, 3)), np.ones((40, terms)), np.ones(39, bool)).steps(THRESHOLD)
        for terms in (1, 2)
    )
    assert twice.significance == pytest.approx(once.significance, rel=1e-12)


@pytest.mark.parametrize(("stations", "has_one"), [(9, False), (10, True)])
def test_only_a_file_of_ten_stations_has_a_common_mode(series, stations, has_one):
    result = combine.read_result(series / "one-step.h5")
    first_file = result.residuals.take(np.zeros(stations, int))
    table = replace(first_file, segment=np.arange(stations))
    assert _common_mode(result, table, np.ones((stations, 3))).any() == has_one
