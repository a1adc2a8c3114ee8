"""The sigmas and tests of Euler vectors and velocity fields, against dense least squares."""

import dataclasses

import numpy as np
import pytest
from made_series import places
from naive import MAS, east_north_up
from naive_noise import least_squares
from scipy import linalg, optimize
from scipy.spatial.distance import cdist
from small_networks import solution

from combine import Covariance, fit_plates, fit_velocity_field, update_coordinates, validate_field
from combine.geodesy.axes import cartesian
from combine.tectonics.covariance import on_sphere
from combine.tectonics.velocities import Sites, Velocities

FUNCTIONS = Covariance("exponential", 9.0, 400.0, 0.3), Covariance("exponential", 4.0, 600.0, 0.1)


def by_rotation(position):
    """East and north in mm/yr, for a mas/yr about each axis."""
    turns = [east_north_up(p)[:2] @ np.cross(np.eye(3), p).T for p in position]
    return 1e3 * MAS * np.vstack(turns)


def design_of(sites):
    return by_rotation(cartesian(sites.longitude, sites.latitude))


def covariance_of(sites, components, noise=1.0, signal=1.0):
    points = on_sphere(sites.longitude, sites.latitude)
    covariance = np.zeros((2 * len(sites),) * 2)
    for axis, part in enumerate(components):
        function = part.covariance
        smooth = function.variance * np.exp(-cdist(points, points) / function.length_km)
        local = np.diag(sites.sigma[:, axis] ** 2 + function.nugget)
        covariance[axis::2, axis::2] = part.scale * (signal * smooth / part.alpha + noise * local)
    return covariance


def made(count, signal=0.0, scatter=1.0, seed=1):
    random = np.random.default_rng(seed)
    longitude, latitude = random.uniform([80, 25], [110, 45], (count, 2)).T
    sigma, points = random.uniform(0.3, 0.9, (count, 2)), on_sphere(longitude, latitude)
    root = np.linalg.cholesky(np.exp(-cdist(points, points) / 500))
    velocity = scatter * sigma * random.uniform(-1.7, 1.7, (count, 2))
    velocity += signal * root @ random.normal(size=(count, 2))
    names, blank = np.array([f"S{n:03d}" for n in range(count)]), np.full(count, "")
    correlation = random.uniform(-0.5, 0.5, count)
    return Sites(
        names, blank, np.full(count, "EURA"), longitude, latitude, velocity, sigma, correlation
    )


def blocks_of(sites):
    pairs = zip(sites.sigma, sites.correlation, strict=True)
    return linalg.block_diag(*(np.outer(s, s) * [[1, r], [r, 1]] for s, r in pairs))


@pytest.mark.parametrize("bias", [None, "estimate"])
def test_two_plates_and_their_relative_rotation(bias):
    sites = dataclasses.replace(made(14, scatter=2), plate=np.repeat(["AMUR", "EURA"], 7))
    fit = fit_plates(Velocities(sites), origin_rate_bias=bias, threshold=None)
    design = linalg.block_diag(*np.split(design_of(sites), 2))
    if bias:
        shifts = [east_north_up(p)[:2] for p in cartesian(sites.longitude, sites.latitude)]
        design = np.hstack([design, np.vstack(shifts)])
    value, cofactor, squares = least_squares(design, sites.velocity.ravel(), blocks_of(sites))
    factor, difference = (
        squares / (28 - len(value)),
        np.eye(3, len(value), 3) - np.eye(3, len(value)),
    )
    assert fit.variance_factor == pytest.approx(factor, rel=1e-6)
    np.testing.assert_allclose(
        fit.covariance[: len(value), : len(value)], factor * cofactor, 1e-4, 1e-12
    )
    relative = fit.euler_vector("EURA", "AMUR")
    np.testing.assert_allclose(relative.rotation, difference @ value, 1e-4)
    np.testing.assert_allclose(
        relative.covariance, factor * difference @ cofactor @ difference.T, 1e-4
    )


@pytest.mark.parametrize("weights", ["full", "diagonal"])
def test_a_frames_velocities_bring_their_covariance(weights):
    random, position = np.random.default_rng(2), places(8)
    mixing = 1e-4 * random.normal(size=(48, 48))
    frame = solution(position, mixing @ mixing.T, velocity=random.normal(0, 1e-3, (8, 3)))
    horizontal = linalg.block_diag(*(np.kron([0, 1e3], east_north_up(p)[:2]) for p in position))
    covariance = horizontal @ frame.covariance @ horizontal.T
    covariance *= 1 if weights == "full" else np.kron(np.eye(8), np.ones((2, 2)))
    observed = horizontal @ frame.terms.ravel()
    _, cofactor, squares = least_squares(by_rotation(position), observed, covariance)
    vector = fit_plates(frame, threshold=None, weights=weights).euler_vector("ALL")
    np.testing.assert_allclose(vector.covariance, cofactor * squares / 13, rtol=1e-3)


@pytest.mark.parametrize("scatter", [0.2, 3.0])
def test_a_site_goes_beyond_four_times_the_scatter_of_its_plate(scatter):
    sites, blunder = made(15, scatter=scatter), np.eye(1, 30)[0]
    design = design_of(sites)

    def miss(size):
        observed = sites.velocity.ravel() + size * blunder
        value, cofactor, _ = least_squares(design, observed, blocks_of(sites))
        variance = (blocks_of(sites) - design @ cofactor @ design.T).diagonal()
        larger = ((observed - design @ value) ** 2 / variance).reshape(-1, 2).max(axis=1)
        of_others = larger[1:].mean() / (1 + 2 / np.pi) * (1 + 6 / len(sites))
        return np.sqrt(larger[0] / max(of_others, 1))

    for sigmas in (3.96, 4.04):
        size = optimize.brentq(lambda size, sigmas=sigmas: miss(size) - sigmas, 0, 100)
        moved = dataclasses.replace(sites, velocity=sites.velocity + size * blunder.reshape(-1, 2))
        assert np.flatnonzero(fit_plates(Velocities(moved)).rejected).tolist() == [0] * (sigmas > 4)


def kriged(sites, components, is_known):
    """Return the other sites' prediction less their velocity, and its sigma, by kriging."""
    covariance, design = covariance_of(sites, components), design_of(sites)
    known, observed = np.repeat(is_known, 2), sites.velocity.ravel()
    system = np.block(
        [[covariance[known][:, known], design[known]], [design[known].T, np.zeros((3, 3))]]
    )
    weights = np.linalg.solve(system, np.vstack([covariance[known][:, ~known], design[~known].T]))
    error = -np.eye(len(known))[~known]
    error[:, known] = weights[:-3].T
    sigma = np.sqrt((error @ covariance @ error.T).diagonal())
    return (error @ observed).reshape(-1, 2), sigma.reshape(-1, 2)


@pytest.fixture(scope="module")
def adaptive():
    sites = made(50, signal=2.0, scatter=2.0)
    return sites, fit_velocity_field(Velocities(sites), "adaptive", FUNCTIONS, check_every=10)


def test_withheld_sites_and_sites_left_out_in_turn(adaptive):
    sites, field = adaptive
    validation = validate_field(field)
    expected = kriged(sites, field.components, np.arange(50) % 10 > 0)
    np.testing.assert_allclose([validation.check.error, validation.check.sigma], expected, 1e-4)
    error, sigma = kriged(field.sites, field.components, np.arange(45) != 7)
    each = validation.leave_one_out
    np.testing.assert_allclose([each.error[7], each.sigma[7]], [error[0], sigma[0]], 1e-4)
    either_side = each.sigma * np.where(np.arange(45) == 3, 6.05, 5.95)[:, None]
    assert dataclasses.replace(each, error=either_side).suspects() == ["S004"]
    either_side = each.sigma * np.where(np.arange(45) < 9, 2.02, 1.98)[:, None]
    share = dataclasses.replace(each, error=either_side).statistics()["within_two_sigma"]
    assert share == pytest.approx([0.8, 0.8])


def test_adaptive_collocation_ends_where_each_variance_component_is_one(adaptive):
    _, field = adaptive
    sites, design = field.sites, design_of(field.sites)
    weight = np.linalg.inv(covariance_of(sites, field.components))
    cofactor = np.linalg.inv(design.T @ weight @ design)
    np.testing.assert_allclose(field.euler_vector.covariance, cofactor, rtol=1e-4)
    reduced = weight - weight @ design @ cofactor @ design.T @ weight
    weighted = reduced @ sites.velocity.ravel()
    for axis in (0, 1):
        for column, without in enumerate(({"noise": 0}, {"signal": 0})):
            part = covariance_of(sites, field.components, **without) * (np.arange(90) % 2 == axis)
            ratio = weighted @ part @ weighted / np.trace(reduced @ part)
            assert field.variance_ratios()[axis, column] == pytest.approx(ratio, rel=1e-4)
            assert ratio == pytest.approx(1, abs=0.05)  # after its twelve rounds


def less_a_rotation(sites):
    design, observed = design_of(sites), sites.velocity.ravel()
    return (observed - design @ np.linalg.lstsq(design, observed)[0]).reshape(-1, 2)


def test_without_a_signal_the_nugget_is_the_scatter_beyond_the_sigmas():
    sites = made(20, scatter=3)
    expected = np.mean(less_a_rotation(sites) ** 2, axis=0) - np.median(sites.sigma**2, axis=0)
    field = fit_velocity_field(Velocities(sites), "euler")
    assert [part.covariance.nugget for part in field.components] == pytest.approx(expected)


def test_the_covariance_function_is_the_likeliest_and_from_a_hundred_sites_calibrated():
    sites = made(100, signal=2.0, scatter=2.0)
    field, fewer = (
        fit_velocity_field(Velocities(given), covariance="exponential")
        for given in (sites, sites.take(slice(99)))
    )
    assert [part.scale for part in fewer.components] == [1, 1]
    each = validate_field(field).leave_one_out
    assert np.quantile(abs(each.error / each.sigma), 0.9545, axis=0) == pytest.approx(2, rel=5e-3)
    points, east = on_sphere(sites.longitude, sites.latitude), less_a_rotation(sites)[:, 0]

    def cost(logarithms):
        variance, length, nugget = np.exp(logarithms)
        covariance = variance * np.exp(-cdist(points, points) / length)
        covariance += np.diag(sites.sigma[:, 0] ** 2 + nugget)
        return np.linalg.slogdet(covariance)[1] + east @ np.linalg.solve(covariance, east)

    found = np.log(dataclasses.astuple(field.components[0].covariance)[1:])
    assert cost(found) < optimize.minimize(cost, found).fun + 0.05


def test_a_moved_point_gains_the_fields_variance_times_the_years_squared(adaptive):
    _, field = adaptive
    position = cartesian(np.array([95.0]), np.array([33.0]))
    moved = update_coordinates(solution(position, 1e-6 * np.eye(3)), field, 2014.0)
    variance = np.append((4e-3 * field.predict(95.0, 33.0).sigma[0]) ** 2, 0) + 1e-6
    axes = east_north_up(position[0])
    np.testing.assert_allclose(axes @ moved.covariance @ axes.T, np.diag(variance), 1e-4, 1e-12)


@pytest.mark.parametrize(("spacing", "reach"), [(0.1, 100 / 111.2), (1.0, 3.0)])
def test_a_point_is_outside_beyond_three_spacings_and_100_kilometres(spacing, reach):
    sites = dataclasses.replace(made(5), longitude=np.zeros(5), latitude=-spacing * np.arange(5))
    field = fit_velocity_field(Velocities(sites), covariance=FUNCTIONS)
    assert field.predict(0.0, reach * np.array([0.98, 1.02])).outside.tolist() == [False, True]
