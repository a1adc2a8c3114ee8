"""The fit to a reference: its residuals, each station's pull, and the screening."""

import numpy as np
import pytest
from campaigns import moved, warned
from small_networks import DAY, globe, solution

from combine import AlignTo, Datum, Frame, Input, adjust, compare
from combine.geodesy.axes import cartesian, from_local, local_axes
from combine.geodesy.helmert_fit import misfitting


def aligned(network, reference, frame=DAY, **keywords):
    entry = AlignTo(reference, **keywords)
    return adjust([Input("a", [network])], frame, Datum(entry, entry, entry), workers=1)


def region(random, count):
    return cartesian(random.uniform(20, 28, count), random.uniform(35, 42, count), 100.0)


def noise(random, position, scale=1.5e-3):
    return from_local(local_axes(position), random.normal(0, scale, position.shape) * [1, 1, 3])


def test_a_shift_is_what_a_run_without_that_station_gives():
    random = np.random.default_rng(1)
    position = region(random, 12)
    network = solution(position, velocity=0.01)
    velocity = 0.01 + noise(random, position[:8], 1e-4)
    reference = solution(position[:8] + noise(random, position[:8]), velocity=velocity)
    whole, codes = aligned(network, reference, Frame(2010.0)), reference.segments.code.tolist()
    for row in (0, 5):
        others = aligned(network, reference, Frame(2010.0), stations=codes[:row] + codes[row + 1 :])
        change = np.sqrt(((others.frame.terms - whole.frame.terms) ** 2).sum(axis=2).mean(axis=0))
        fit = whole.alignment
        assert [fit.position_shift[row], fit.velocity_shift[row]] == pytest.approx(change, rel=1e-4)
    residual = from_local(local_axes(position[:8]), whole.alignment.position_enu)
    assert residual == pytest.approx(whole.frame.position[:8] - reference.position, abs=1e-8)


def test_screening_equals_a_run_without_the_dropped_stations():
    random = np.random.default_rng(2)
    position = region(random, 9)
    network, sound = solution(position), solution(position + noise(random, position))
    reference = moved(moved(sound, 2, [0.05, 0, 0]), 6, [0, 0.3, 0])
    screened = aligned(network, reference, screen=True)
    assert np.flatnonzero(~screened.alignment.used).tolist() == [2, 6]
    assert warned(screened, "reference_misfit", station="S006")
    kept = np.delete(reference.segments.code, [2, 6]).tolist()
    assert screened.frame.terms == pytest.approx(
        aligned(network, reference, stations=kept).frame.terms, abs=1e-8
    )
    assert screened.in_datum.sum() == 7
    with_it = aligned(network, reference, stations=[*kept, "S006"]).frame.position
    change = np.sqrt(((with_it - screened.frame.position) ** 2).sum(axis=1).mean())
    assert screened.alignment.position_shift[6] == pytest.approx(change, rel=1e-4)
    assert aligned(network, reference).alignment.used.all()


def test_a_velocity_that_misfits_drops_its_station():
    network = solution(globe(20), velocity=0.01)
    result = aligned(network, moved(network, 4, [0.002, 0, 0], 1), Frame(2010.0), screen=True)
    assert np.flatnonzero(~result.alignment.used).tolist() == [4]


def test_four_stations_are_not_screened_and_the_run_says_so():
    network = solution(globe(4))
    result = aligned(network, moved(network, 0, [0.1, 0, 0]), screen=True)
    assert result.alignment.used.all()
    assert warned(result, "few_reference_stations")


@pytest.mark.parametrize(("count", "blunders"), [(6, 1), (10, 3), (40, 12)])
def test_blunders_do_not_hide_each_other_and_few_sound_stations_go(count, blunders):
    found = false = 0
    for seed in range(20):
        random = np.random.default_rng(100 + seed)
        position = region(random, count)
        difference = noise(random, position)
        direction = random.normal(size=(blunders, 3))
        difference[:blunders] += 0.15 * direction / np.linalg.norm(direction, axis=1)[:, None]
        is_misfit = misfitting(position, difference[:, None])[:, 0]
        found, false = found + is_misfit[:blunders].sum(), false + is_misfit[blunders:].sum()
    assert found >= 0.95 * 20 * blunders
    assert false <= 0.05 * 20 * (count - blunders)


@pytest.mark.parametrize("count", [8, 12])
def test_a_half_that_agrees_by_chance_shuts_out_no_sound_station(count):
    """Normal errors pass four sigmas at one station in 5,000."""
    random, false = np.random.default_rng(3), 0
    for _ in range(100):
        position = region(random, count)
        false += misfitting(position, noise(random, position, 5e-3)[:, None]).sum()
    assert false <= 2


@pytest.mark.parametrize("count", [5, 6, 9, 30])
def test_a_run_and_a_comparison_drop_the_same_stations(count):
    dropped = 0
    for seed in range(8):
        random = np.random.default_rng(300 + seed)
        position = region(random, count)
        error = noise(random, position)
        error[0] *= 3 * seed  # from sound, through the threshold, to a blunder
        network, reference = solution(position), solution(position + error)
        is_dropped = ~aligned(network, reference, screen=True).alignment.used
        assert compare(network, reference).rejected.tolist() == is_dropped.tolist()
        dropped += is_dropped.sum()
    assert 0 < dropped <= 8
