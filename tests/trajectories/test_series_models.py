"""The terms fitted to a series, and the search for its steps, on series of known content."""

from dataclasses import replace

import numpy as np
import pytest
import snx

import combine
from combine.geodesy import helmert
from combine.geodesy.axes import local_axes
from combine.geodesy.similarities import Similarities
from combine.monitoring.station_motion import monitor
from combine.trajectories.fitting import TOO_SHORT, fit_trajectory
from combine.trajectories.station_series import StationSeries

EAST = local_axes(snx.POSITIONS[0])[0]


def eastward(metres, interval_days=7.0):
    mjd = 55000 + interval_days * np.arange(len(metres))
    enu = np.outer(metres, [1, 0, 0])
    return StationSeries("AAAA", mjd, enu, np.nan * enu, snx.POSITIONS[0], True)


@pytest.mark.parametrize(("epochs", "in_an_end"), [(3, 1), (12, 3), (39, 9), (400, 10)])
def test_an_end_is_a_quarter_of_the_series_and_ten_epochs_at_most(epochs, in_an_end):
    motion = monitor(eastward(1e-3 * np.arange(epochs)))
    assert motion.observed @ EAST == pytest.approx(1e-3 * (epochs - in_an_end))


def test_two_relaxations_and_a_wave_are_told_apart():
    years = 7 * np.arange(600) / 365.25
    first, second = (np.maximum(years - start, 0) for start in (2, 8))
    wave = 0.004 * np.cos(2 * np.pi * years - np.radians(60))
    series = eastward(0.1 * -np.expm1(-first / 0.3) + 0.05 * -np.expm1(-second / 0.8) + wave)
    quakes = [55000 + 365.25 * start for start in (2, 8)]
    motion = monitor(series, periods_days=[365.25], earthquakes_mjd=quakes)
    assert motion.stages[-1].rms_enu[0] < 1e-5
    assert "east: exponential, 100.0 mm, 0.300 years" in motion.fitted[0]
    assert "east 4.00 mm at 60°" in motion.fitted[-1]


def test_a_slow_curve_relaxes_no_longer_than_the_data_last():
    series = eastward(1e-7 * np.arange(300.0) ** 2)
    assert monitor(series, earthquakes_mjd=[54999.0]).fitted[0].endswith("5.733 years")


def test_more_terms_than_epochs_are_refused():
    with pytest.raises(combine.InputError, match="3 epochs cannot determine 4 terms"):
        monitor(eastward(np.zeros(3)), earthquakes_mjd=[55003.0])
    exact = monitor(eastward([0.0, 0.1, 0.15, 0.16]), earthquakes_mjd=[55003.0])
    assert exact.stages[-1].rms_enu[0] < 1e-6


def steps_in(east_sigmas, stated_sigma=1.0):
    count = len(east_sigmas)
    values = np.random.default_rng(0).normal(size=(count, 3))
    values[:, 0] += east_sigmas
    mjd = 55000.0 + np.arange(count)
    series = StationSeries("TEST", mjd, 1e-3 * values, np.full((count, 3), 1e-3 * stated_sigma))
    fit = fit_trajectory(series, wanted=combine.Detection(breaks=True))
    return np.searchsorted(mjd, [fitted.event.mjd for fitted in fit.breaks]).tolist()


@pytest.mark.parametrize("stated_sigma", [1.0, 0.1])
def test_noise_has_no_step_even_with_optimistic_sigmas(stated_sigma):
    assert steps_in(np.zeros(1000), stated_sigma) == []


def test_two_outliers_are_no_step_but_a_lasting_offset_is():
    epochs = np.arange(100)
    assert steps_in(50.0 * np.isin(epochs, [40, 41])) == []
    assert steps_in(50.0 * (epochs >= 40)) == [40]


def test_a_staircase_gives_five_steps_and_one_a_year_at_most():
    assert len(steps_in(50.0 * (np.arange(1200) // 100))) == 8


@pytest.mark.parametrize(
    ("epochs", "stations", "metres", "is_proposed"),
    [
        (30, 12, 0.004, True),
        (30, 12, 0.002, False),
        (22, 12, 0.02, True),
        (21, 12, 0.02, False),
        (30, 4, 0.02, True),
    ],
)
def test_a_proposed_step_needs_size_and_epochs_but_no_large_network(
    series, epochs, stations, metres, is_proposed
):
    result = combine.read_result(series / "one-step.h5")
    table = result.frame.segments
    unbroken = np.flatnonzero(np.isinf(table.start) & np.isinf(table.end))
    segment, file = (column.ravel() for column in np.indices((stations, epochs)))
    enu = np.random.default_rng(0).normal(0, 1e-6, (len(file), 3))
    enu[(segment == 0) & (file >= epochs // 2), 0] += metres
    residuals = replace(
        result.residuals.take(np.zeros(len(file), int)),
        segment=unbroken[segment],
        file=file,
        epoch=2000 + file / 5.3,
        position_enu=enu,
        position_sigma_enu=np.full_like(enu, 1e-5),
    )
    notes = []
    proposed = combine.detect_breaks(replace(result, residuals=residuals), notes=notes)
    assert any(TOO_SHORT in note for note in notes) == (epochs < 22)
    assert proposed.segment.tolist() == ([unbroken[0]] if is_proposed else [])
    assert proposed.step_enu[:, 0] == pytest.approx(metres, rel=0.01)


@pytest.mark.parametrize(("stations", "has_one"), [(5, False), (12, True)])
def test_a_misfit_is_taken_back_from_the_other_stations_of_a_large_enough_file(stations, has_one):
    random = np.random.default_rng(1)
    position = random.normal(size=(stations, 3))
    position *= 6.4e6 / np.linalg.norm(position, axis=1)[:, None]
    partials, error = (
        local_axes(position) @ helmert.partials(position),
        random.normal(0, 1e-3, (stations, 3)),
    )
    error[0] += 1.0
    leaked = error - partials @ np.linalg.lstsq(partials.reshape(-1, 7), error.ravel())[0]
    same = np.zeros(stations, int)
    similarities = Similarities(same, np.arange(stations), position, np.ones((1, 7), bool))
    own = similarities.without_common_motion(leaked, np.full((stations, 3), 1e-3), same)
    np.testing.assert_allclose(own, error if has_one else leaked, atol=4e-3)
