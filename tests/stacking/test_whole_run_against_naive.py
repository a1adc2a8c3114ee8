"""A whole run under noise against dense least squares: two series, ties and a long-term input."""

import functools

import numpy as np
import pytest
from campaigns import combined
from made_series import as_table, epochs, logged, places
from naive import Naive
from naive_noise import (
    NaiveUnderNoise,
    in_sigmas,
    likeliest_noise,
    line_and_waves,
    noise_covariance,
)
from screened import as_decided
from small_networks import MJD, solution

from combine import Frame, Weighting

DAYS, SITES = 14.0 * np.arange(-31, 31), 6
TRUTH = solution(places(SITES), name="truth", velocity=0.0)
DATUM = {"origin": ["a"], "scale": ["a", "b"], "orientation": TRUTH}
SHORT = "20006M002"


@functools.cache
def campaign(drift=0.0):
    """Each site has a marker of each input, and the last of b is seen for under 50 spare epochs."""
    random, inputs = np.random.default_rng(1), {}
    root = np.linalg.cholesky(noise_covariance(DAYS, 1e-3, 4e-3))
    for marker, name in enumerate("ab", 1):
        enu = np.tensordot(root, random.normal(size=(len(DAYS), SITES, 3)), 1) * [1, 1, 2]
        sigma = 1e-3 * random.uniform(1, 1.5, (len(DAYS), 1, 1)) * [1, 1.2, 2] * marker
        sigma = sigma * np.linspace(1, 1.2, SITES)[:, None]
        parameters = root @ random.normal(size=(len(DAYS), 7)) * [2e3, 1e3, 3e3, 300, 30, 30, 30]
        if name == "b":
            enu[:12, -1] = np.nan
            enu[:, 0, 0] += drift * DAYS / 365.25
        position = places(SITES, marker)
        inputs[name] = epochs(name, position, DAYS, enu, sigma, parameters, marker=marker)
    ties = []
    for site, error in enumerate([0.03, -0.04, 0.0, 0.001, 0.0]):
        ends = np.array([places(SITES)[site], places(SITES, 2)[site] + error])
        covariance = 4e-6 * (np.eye(6) + 0.3) if site % 2 else 4e-6
        ties.append(
            solution(ends, covariance, name=f"tie {site}", numbers=[site] * 2, marker=[1, 2])
        )
    return inputs, ties


def adjusted(inputs, ties, weighting, periods=(), datum=DATUM, **frame):
    given = {name: as_table(own) if name in "ab" else own for name, own in inputs.items()}
    frame = Frame(2010.0, periods_days=periods, **frame)
    return combined(given, frame, datum, ties=ties, weighting=weighting, noise="white+flicker")


def oracle(result, inputs, ties, periods=(), datum=DATUM, own_velocity=()):
    """It takes the run's weights and amplitudes of noise, which tests of their own check."""
    inputs = {name: as_decided(own, result) for name, own in inputs.items()}
    ties = [t.replace(covariance=t.covariance_of(np.arange(6))) for t in as_decided(ties, result)]
    stack, table = Naive(inputs, MJD, datum, ties, periods), result.noise
    noise = dict(zip(table.domes, np.stack([table.white, table.power_law], axis=2), strict=True))
    return NaiveUnderNoise(stack, "ab", datum, ties, noise, own_velocity)


@pytest.fixture(scope="module")
def run():
    result = adjusted(*campaign(), Weighting("input", "each"))
    return result, oracle(result, *campaign())


def test_the_frame_its_covariance_and_the_files_parameters(run):
    result, naive = run
    assert (result.ties.applied_factor[:2] > 3).all()  # one with sigmas alone, one with a matrix
    naive.assert_agrees(result)


def test_with_an_annual_wave_in_the_frame_and_a_long_term_input():
    inputs, ties = campaign()
    random = np.random.default_rng(2)
    datum = {"origin": ["a"], "scale": ["a"], "orientation": ["b"]}
    position, velocity = places(SITES) + random.normal(0, 2e-3, (SITES, 3)), np.zeros((SITES, 3))
    frame = solution(position, 4e-6 * (np.eye(36) + 0.2), name="frame", velocity=velocity, days=50)
    inputs = inputs | {"frame": [frame]}
    result = adjusted(inputs, ties, Weighting("none", "together"), (365.25,), datum)
    oracle(result, inputs, ties, (365.25,), datum).assert_agrees(result)


def test_the_ties_factors_are_those_that_their_residuals_call_for(run):
    result, naive = run
    for name, *_, covariance in naive.stack.blocks[-5:]:
        residual, redundancy = naive.stack.residuals[name], naive.stack.redundancy[name]
        ratio = residual @ np.linalg.solve(covariance, residual) / redundancy
        applied = result.ties.applied_factor[result.ties.file == name][0]
        assert applied == pytest.approx(max(applied * ratio, 1), rel=0.1 * np.sqrt(2 / 3))


def test_each_stations_noise_is_the_likeliest_with_the_parameters_share_put_back(run):
    result, naive = run
    share_left = np.mean(1 - 7 / (3 * np.array([SITES - 1] * 12 + [SITES] * 50)))
    for row in np.flatnonzero(result.noise.domes != SHORT):
        domes = result.noise.domes[row]
        mjd, enu, sigma = naive.observed[domes]
        share = share_left if domes.endswith("2") else 1 - 7 / (3 * SITES)
        for axis in range(3):
            noise = likeliest_noise(mjd, line_and_waves(mjd), enu[:, axis], sigma[:, axis])
            found = result.noise.white[row, axis], result.noise.power_law[row, axis]
            assert found == pytest.approx(noise / np.sqrt(share), abs=4e-3 * max(found))


def test_a_station_with_under_fifty_spare_epochs_gets_its_inputs_noise_for_its_sigmas(run):
    table, observed = run[0].noise, run[1].observed
    assert table.domes[table.borrowed].tolist() == [SHORT]
    others = table.take(np.strings.endswith(table.domes, "2") & ~table.borrowed)
    sigmas = np.array([np.median(observed[domes][2], axis=0) for domes in (SHORT, *others.domes)])
    for name in ("white", "power_law"):
        expected = np.median(getattr(others, name) * sigmas[0] / sigmas[1:], axis=0)
        assert getattr(table, name)[table.borrowed][0] == pytest.approx(expected, rel=1e-3)


def test_a_velocity_is_untied_by_the_drop_in_the_squares_under_the_noise():
    inputs, ties = campaign(drift=0.03)
    result = adjusted(inputs, ties[2:], Weighting())
    shared, untied = (
        oracle(result, inputs, ties[2:], own_velocity=own) for own in ((), ["20001M002"])
    )
    size = in_sigmas(shared.squares - untied.squares)
    for ratio, expected in ((0.99, [pytest.approx(size, abs=0.06)]), (1.01, [])):
        log = logged(adjusted(inputs, ties[2:], Weighting(outlier_threshold=ratio * size)))
        assert [found for what, (found, _) in log.items() if "untied" in what] == expected
