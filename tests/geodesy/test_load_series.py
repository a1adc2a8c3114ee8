"""A load is a function of time, however densely its files sample it."""

import numpy as np
import pytest

from combine.geodesy.load_series import Load, LoadSeries


def load_of(*epochs, shape=np.square):
    parts = [
        LoadSeries(f"{n}", "TEST", t, np.outer(shape(t), [1, 2, 3])) for n, t in enumerate(epochs)
    ]
    return Load.of(parts)


def test_the_trend_of_a_parabola_is_nil_though_one_side_is_sampled_eight_times_as_densely():
    load = load_of(np.arange(-99.5, 0), np.arange(1 / 16, 100, 1 / 8)).detrended()
    np.testing.assert_allclose(load.enu[:, 0], load.mjd**2 - 100**2 / 3, atol=0.5)


@pytest.mark.parametrize(
    ("step", "gap", "is_bridged"),
    [(1, 2.4, True), (1, 2.6, False), (0.25, 1.9, True), (0.25, 2.1, False)],
)
def test_a_gap_is_bridged_up_to_two_and_a_half_steps_or_two_days(step, gap, is_bridged):
    load = load_of(np.append(step * np.arange(-9, 1), gap + step * np.arange(10)))
    assert load.covers(np.array([0.0]), np.array([gap])).tolist() == [is_bridged]
