"""The choice between a relaxation and a change of velocity, under a known white noise."""

import numpy as np
import pytest
from scipy import linalg, optimize

from combine.trajectories.components import under_noise
from combine.trajectories.model import Break, Model
from combine.trajectories.noise import Noise
from combine.trajectories.relaxations import with_best_relaxations
from combine.trajectories.station_series import StationSeries

MJD = 55000.0 + 14 * np.arange(120)
EVENT = MJD[60] - 7
YEARS = (MJD - EVENT).clip(min=0) / 365.25
DESIGN = np.column_stack([MJD**0, (MJD - EVENT) / 365.25, YEARS > 0])
RATIOS = YEARS[:, None] / np.geomspace(7 / 365.25, YEARS[-1], 40)
CURVES = np.hstack([np.log1p(RATIOS), -np.expm1(-RATIOS)])
NOISE = np.tile(1e-3 * (-1.0) ** np.arange(120)[:, None], 3)


def gains(values, columns):
    """Return the χ² of each column beside the line and the step."""
    contrasts = linalg.null_space(DESIGN.T)
    values, columns = values @ contrasts, contrasts.T @ columns
    explained = (values @ columns) ** 2 / (columns**2).sum(axis=0)
    return -len(values) * np.log(1 - explained / (values @ values))


def lead_of_the_relaxation(values):
    """By Akaike's criterion: an amplitude and a time, against a rate on each axis."""
    return gains(values, CURVES).max() - 4 - (gains(values, YEARS[:, None])[0] - 6)


def chosen(east, is_earthquake):
    enu = np.column_stack([east, NOISE[:, 1:]])
    components = under_noise(StationSeries("", MJD, enu, enu**0), [Noise("white", 1e-3)] * 3)
    event = Break(EVENT, is_earthquake=is_earthquake)
    (found,) = with_best_relaxations(components, Model(EVENT, (), (event,)), event).breaks
    return found.changes_velocity, bool(found.relaxations)


def with_lead(lead):
    def series(bend):
        return NOISE[:, 0] + 8e-3 * YEARS + bend * -np.expm1(-YEARS / 1.5)

    return series(optimize.brentq(lambda b: lead_of_the_relaxation(series(b)) - lead, -0.01, 0.05))


@pytest.mark.parametrize(
    ("lead", "expected"),
    [(-6.5, (True, False)), (-5.5, (True, True)), (5.5, (True, True)), (6.5, (False, True))],
)
def test_both_stay_unless_one_leads_by_six(lead, expected):
    assert chosen(with_lead(lead), is_earthquake=True) == expected


@pytest.mark.parametrize(("lead", "expected"), [(5.5, (True, False)), (6.5, (True, True))])
def test_without_a_step_the_relaxation_loses_twelve(lead, expected):
    assert chosen(with_lead(lead), is_earthquake=False) == expected


@pytest.mark.parametrize(("chi_squared", "has_relaxation"), [(13.5, False), (14.5, True)])
def test_a_step_is_clear_from_a_chi_squared_of_fourteen(chi_squared, has_relaxation):
    estimator, east = np.linalg.pinv(np.column_stack([DESIGN, YEARS]))[2], with_lead(0.0)
    of_the_others = 2 * (estimator @ NOISE[:, 1]) ** 2
    step = np.sqrt(chi_squared * 1e-6 * estimator @ estimator - of_the_others) - estimator @ east
    assert chosen(east + step * (YEARS > 0), is_earthquake=False) == (True, has_relaxation)


@pytest.mark.parametrize(("in_sigmas", "is_kept"), [(0.95, False), (1.05, True)])
def test_a_pair_is_kept_if_each_amplitude_passes_its_sigma(in_sigmas, is_kept):
    fast, slow = YEARS / np.geomspace(3.5 / 365.25, YEARS[-1], 22)[[5, 16], None]  # on the grid
    curves = np.column_stack([np.log1p(fast), -np.expm1(-slow)])
    by_log_times = -0.01 * np.column_stack([fast / (1 + fast), slow * np.exp(-slow)])
    design = np.column_stack([curves, by_log_times, DESIGN, YEARS])

    def largest_sigma(white):
        normal = design.T @ design / white**2 + np.diag([0, 0, 1 / 9, 1 / 9, 0, 0, 0, 0])
        return np.sqrt(np.linalg.inv(normal).diagonal()[:2].max())

    white = optimize.brentq(lambda white: 0.01 / largest_sigma(white) - in_sigmas, 1e-6, 0.1)
    enu = 1e-3 * NOISE + np.outer(curves @ [0.01, 0.01], [1, 0, 0])
    components = under_noise(StationSeries("", MJD, enu, enu**0), [Noise("white", white)] * 3)
    event = Break(EVENT, changes_velocity=True, velocity_is_listed=True, is_earthquake=True)
    (found,) = with_best_relaxations(components, Model(EVENT, (), (event,)), event).breaks
    assert ([term.logarithmic for term in found.relaxations] == [True, False]) == is_kept
