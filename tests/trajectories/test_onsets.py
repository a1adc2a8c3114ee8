"""A relaxation without a step is dated alike from all epochs and from some."""

import numpy as np
import pytest

from combine.simulation.coloured_noise import flicker
from combine.trajectories import onsets
from combine.trajectories.components import under_noise
from combine.trajectories.model import Model
from combine.trajectories.noise import Noise
from combine.trajectories.station_series import StationSeries


@pytest.mark.parametrize("most_values", [4_000_000, 12_000])
def test_the_coarse_look_may_take_only_some_epochs(monkeypatch, most_values):
    monkeypatch.setattr(onsets, "_MOST_COARSE_VALUES", most_values)
    random, mjd = np.random.default_rng(5), 55000.5 + np.arange(2000.0)
    enu = 1e-3 * (random.normal(size=(2000, 3)) + 3 * flicker(random, (2000, 3), 1))
    enu += 0.015 * np.log1p((mjd - 55800).clip(min=0) / 90)[:, None]
    series = StationSeries("AAAA", mjd, enu, np.full((2000, 3), 1e-3))
    components = under_noise(series, [Noise("white+flicker", 1e-3, 3e-3)] * 3)
    assert onsets.best_onset(components, Model(56000.0, ()), 30.0).mjd == pytest.approx(
        55800, abs=15
    )
