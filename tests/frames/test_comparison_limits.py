"""The limits that decide which stations a comparison uses, and what keeps it regular."""

import numpy as np
import pytest
import snx

from combine import Solution, compare
from combine.geodesy import helmert
from combine.geodesy.helmert_fit import inliers


def stations(position, epoch=2020.0, covariance=None):
    covariance = np.full(position.size, 1e-6) if covariance is None else covariance
    codes = list(snx.PLACES)[: len(position)]
    return Solution.from_arrays("day", codes, position, epoch, covariance)


def noisy(seed, count=7):
    return snx.noisy(seed).reshape(-1, 3)[:count]


def test_a_datum_shift_is_matched_and_a_distant_namesake_is_not():
    shifted = snx.POSITIONS + 300.0
    shifted[0] += 20e3
    fit = compare(stations(snx.POSITIONS), stations(shifted))
    assert fit.value[:3] == pytest.approx(300e3)
    assert "far apart: AAAA" in fit.notes[0]


@pytest.mark.parametrize(("count", "rejected"), [(4, []), (5, [3]), (6, [3]), (7, [3])])
def test_a_blunder_is_rejected_from_five_stations_on(count, rejected):
    blundered = noisy(0, count)
    blundered[3] += 1.0
    fit = compare(stations(snx.POSITIONS[:count]), stations(blundered))
    assert np.flatnonzero(fit.rejected).tolist() == rejected


def test_a_small_network_rarely_loses_a_sound_station():
    fits = [compare(stations(snx.POSITIONS), stations(noisy(seed))) for seed in range(40)]
    assert sum(fit.rejected.any() for fit in fits) <= 2


def test_three_stations_give_a_fit():
    assert not compare(stations(snx.POSITIONS[:3]), stations(noisy(0, 3))).rejected.any()


def test_many_blunders_of_one_sign_do_not_spoil_the_start():
    rng = np.random.default_rng(0)
    directions = rng.normal(size=(40, 3))
    position = 6.37e6 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    difference = rng.normal(0, 1e-3, (40, 3))
    difference[:12] += 0.5
    kept = inliers(position, difference[:, None])
    assert np.flatnonzero(~kept).tolist() == list(range(12))


def test_rounding_is_no_blunder():
    rounded = snx.POSITIONS.copy()
    rounded[0, 0] += 1e-5
    assert not compare(stations(snx.POSITIONS), stations(rounded)).rejected.any()


@pytest.mark.filterwarnings("error")  # of a division by a residual of zero
def test_identical_frames_still_have_correlations():
    same, different = (
        compare(stations(snx.POSITIONS), stations(other)) for other in (snx.POSITIONS, noisy(0))
    )
    assert same.correlation == pytest.approx(different.correlation, abs=1e-6)


def test_fixed_coordinates_can_be_weighted():
    first, second = (stations(x, covariance=np.zeros(21)) for x in (snx.POSITIONS, noisy(0)))
    weighted = compare(first, second, weights="diagonal")
    assert weighted.value == pytest.approx(compare(first, second).value)


def test_full_weights_allow_an_exact_datum():
    partials = helmert.partials(snx.POSITIONS).reshape(-1, 7)
    without_datum = 1e-6 * (np.eye(21) - partials @ np.linalg.pinv(partials))
    without_datum -= 1e-12 * np.eye(21)  # a file's rounding can push the datum below zero
    first, second = (stations(x, covariance=without_datum) for x in (snx.POSITIONS, noisy(0)))
    weighted = compare(first, second, weights="full")
    assert weighted.value == pytest.approx(compare(first, second).value, abs=1e-6)


@pytest.mark.parametrize(("epoch", "is_noted"), [("20:001:43200", False), ("20:003:00000", True)])
def test_positions_of_another_day_are_noted(epoch, is_noted):
    fit = compare(stations(snx.POSITIONS), stations(snx.POSITIONS, epoch))
    assert any("stand" in note for note in fit.notes) == is_noted
