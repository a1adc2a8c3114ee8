import numpy as np
import pytest

from combine import Covariance, fit_velocity_field
from combine.tectonics.field import place_numbers
from combine.tectonics.fitting import validate, withheld_rows
from combine.tectonics.velocities import Sites, Velocities, rotation_partials

DEGREES_PER_KM = 1 / 111.2
FUNCTIONS = (Covariance("exponential", 2.0, 400.0, 0.1), Covariance("matern32", 1.0, 600.0))


def sites_at(longitude, latitude, domes=None):
    """Return sites on a rigid plate, with 0.5 mm/yr of local motion that their sigmas hide."""
    count = len(longitude)
    blank = np.full(count, "")
    rigid = rotation_partials(longitude, latitude) @ [-0.1, -0.5, 0.7]
    return Sites(
        name=np.array([f"S{number:03d}" for number in range(count)]),
        domes=blank if domes is None else np.array(domes),
        plate=blank,
        longitude=longitude,
        latitude=latitude,
        velocity=rigid + np.random.default_rng(1).normal(0, 0.5, (count, 2)),
        sigma=np.full((count, 2), 0.01),
        correlation=np.zeros(count),
    )


def network(count):
    return sites_at(*np.random.default_rng(0).uniform([0, 40], [25, 60], (count, 2)).T)


def along_a_meridian(kilometres, domes=None):
    latitude = 45 + np.array(kilometres) * DEGREES_PER_KM
    return sites_at(np.zeros(len(latitude)), latitude, domes)


def test_leaving_out_a_place_equals_refitting():
    place = np.append(np.arange(30), [4, 9, 9])
    sites = network(30).take(place)
    sites.latitude[31:] += np.array([0.05, 0.6]) * DEGREES_PER_KM
    sites.velocity[30:] += [[0.1, 0], [-0.3, 0.2], [0.2, 0.4]]
    sites.sigma[30:] = [[0.1, 0.2], [0.3, 0.1], [0.2, 0.2]]
    error, sigma = fit_velocity_field(Velocities(sites), covariance=FUNCTIONS).leave_one_out()
    for number in range(30):
        rows = place == number
        refitted = fit_velocity_field(Velocities(sites.take(~rows)), covariance=FUNCTIONS)
        expected = validate(refitted, sites.take(rows))
        np.testing.assert_allclose(error[rows], expected.error, atol=1e-7)
        np.testing.assert_allclose(sigma[rows], expected.sigma, rtol=1e-6)


@pytest.mark.parametrize("method", ["euler", "collocation", "adaptive"])
@pytest.mark.parametrize("count", [60, 120])  # only the larger is calibrated
def test_twins_change_neither_the_covariance_nor_the_validation(method, count):
    sites = network(count)
    once = fit_velocity_field(Velocities(sites), method)
    twice = fit_velocity_field(Velocities(sites.take(np.tile(np.arange(count), 2))), method)
    for expected, component in zip(once.components, twice.components, strict=True):
        assert (component.covariance, component.alpha) == (expected.covariance, expected.alpha)
        assert component.scale == pytest.approx(expected.scale, rel=0.15)
    error, sigma = twice.leave_one_out()
    assert error.std() == pytest.approx(once.leave_one_out()[0].std(), rel=0.02)
    assert error.std() > 0.4
    assert np.mean(np.abs(error) < 2 * sigma) == pytest.approx(0.95, abs=0.04)


def test_withheld_rows_take_their_twins_along():
    sites = along_a_meridian([0, 50, 0.02, 100, 150, 100.5, 200])
    assert np.flatnonzero(withheld_rows(sites, 3)).tolist() == [0, 2, 3, 5, 6]
    assert not withheld_rows(sites, None).any()


def test_a_domes_site_is_one_place_unless_its_number_is_a_placeholder():
    domes = ["10001M001", "10001S002", "10002M001", "99999M001", "99999M001"]
    assert place_numbers(along_a_meridian([0, 4, 8, 100, 300], domes)).tolist() == [0, 0, 1, 2, 3]


def test_a_dense_network_is_not_one_place():
    place = place_numbers(along_a_meridian([*np.arange(20) * 0.5, 0.01]))
    assert (len(set(place)), place[-1]) == (20, place[0])
