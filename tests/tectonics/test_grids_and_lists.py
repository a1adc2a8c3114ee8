"""Grids, lists of plates, and sites whose covariance is on the edge."""

import numpy as np
import pytest
import snx

from combine import Solution
from combine.tectonics.assignment import plates_from_list
from combine.tectonics.grids import Grid
from combine.tectonics.velocities import Sites, velocities_of


def site(sigma=1.0, correlation=0.0):
    names = (np.array([text]) for text in ("wtzr_gps", "14201M010", ""))
    place = np.array([12.9]), np.array([49.1])
    return Sites(*names, *place, np.zeros((1, 2)), np.full((1, 2), sigma), np.array([correlation]))


def test_rounding_does_not_cost_a_grid_its_last_line():
    assert Grid.over(0, 0.3, 0, 0.3, 0.1).longitude == pytest.approx([0, 0.1, 0.2, 0.3])


def test_the_most_exact_name_in_a_list_decides_the_plate():
    names = ["WTZR_GPS", "14201M010", "14201", "WTZR"]
    for first, name in enumerate(names):
        assert plates_from_list(site(), {key: key for key in names[first:]}).tolist() == [name]
    assert plates_from_list(site(), {"BRUX": "EURA"}).tolist() == [""]


@pytest.mark.parametrize("rounded", [{"sigma": 0.0}, {"correlation": 1.0}])
def test_a_rounded_covariance_stays_regular(rounded):
    assert np.linalg.det(site(**rounded).blocks()[0]) > 0


def test_a_fixed_velocity_has_no_correlation():
    position = snx.POSITIONS[:1]
    frame = Solution.from_arrays(
        "a", ["AAAA"], position, 2020.0, np.zeros(6), velocity=0 * position
    )
    assert velocities_of(frame).sites.correlation.tolist() == [0]
