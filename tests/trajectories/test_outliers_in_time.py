"""Epochs against their neighbours in time."""

import numpy as np
import pytest

from combine.trajectories.outliers import AlongTime, stands_out


def test_a_blunder_with_a_large_sigma_does_not_condemn_its_neighbours():
    """A file's sigmas grow with its blunder, which then lies within them in some axis."""
    residual, sigma = np.random.default_rng(1).normal(0, 1e-3, (150, 3)), np.full((150, 3), 1e-3)
    residual[70], sigma[70] = [0.5, 0.1, 0.0], 0.04
    assert np.flatnonzero(stands_out(residual, sigma)).tolist() == [70]


def test_the_level_keeps_a_step_but_no_spike_and_stays_within_its_series():
    error = np.array([0.0] * 7 + [9.0] + [0.0] * 4 + [5.0] * 6 + [1.0, 3.0])[:, None]
    series = np.array([0] * 18 + [1] * 2)
    level = AlongTime(series, series, error, np.ones_like(error)).level[:, 0]
    assert level.tolist() == [0.0] * 11 + [5.0] * 7 + [3.0, 1.0]


def test_a_stations_scatter_ignores_outliers_and_needs_twenty_solutions():
    error = np.random.default_rng(0).normal(0, 3, (2019, 1))
    error[:100] = 1e3
    station = np.array([0] * 2000 + [1] * 19)
    found = AlongTime(station, station, error, np.ones_like(error)).scatter_of(error)[:, 0]
    assert (found[0], found[-1]) == (pytest.approx(3, rel=0.05), 1.0)
