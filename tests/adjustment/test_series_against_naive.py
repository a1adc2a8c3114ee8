"""Station series with correlated X, Y and Z, as one table, against the naive adjustment."""

import dataclasses

import numpy as np
import pytest
from campaigns import combined, everything
from made_series import as_table, epochs, logged, one_break, places
from naive import east_north_up
from screened import assert_is_the_naive_adjustment, rejected
from small_networks import solution

from combine import Frame, Weighting
from combine.adjustment.solver.sparse import partition

DAYS = 20.0 * np.arange(-12, 12)


@pytest.fixture(params=["dense", "sparse"])
def _on_each_path(request, monkeypatch):
    monkeypatch.setattr(partition, "LARGEST_BORDER_SHARE", -1 if request.param == "dense" else 1e9)
    monkeypatch.setattr(partition, "LARGEST_FILL", np.inf)


def noisy(name, position, seed, errors=0.0, days=DAYS, factors=1.0, moves=True, **columns):
    random = np.random.default_rng(seed)
    sigma = 1e-3 * random.uniform(0.7, 1.5, (len(days), len(position), 3)) * [1, 1.5, 4]
    enu = random.normal(0, sigma * factors) + errors
    parameters = random.normal(0, [5, 5, 5, 1, 0.2, 0.2, 0.2], (len(days), 7)) * moves
    return epochs(name, position, days, enu, sigma, parameters, **columns)


def with_second_segment(one, row, day):
    is_after = (one.segments.code == f"S{row:03}") & (one.mjd > 55197 + day)
    segments = dataclasses.replace(one.segments, solution=1 + is_after, first=one.mjd)
    return one.replace(segments=segments)


@pytest.mark.usefixtures("_on_each_path")
@pytest.mark.parametrize("beside", ["sigmas alone", "a full matrix"])
def test_breaks_a_rejection_two_receivers_ties_and_another_input(beside):
    numbers, errors = [0, 1, 2, 3, 4, 5, 6, 6], np.zeros((len(DAYS), 8, 3))
    errors[DAYS > 10, 2], errors[5, 3, 0], errors[:3, 4] = 0.02, 0.04, np.nan
    codes = [*(f"S{n:03}" for n in range(7)), "TWIN"]
    first = noisy("a", places(7)[numbers], 1, errors, numbers=numbers, code=codes)
    first = [with_second_segment(one, 2, 10) for one in first]
    second = noisy("b", places(7, 2)[:5], 2, days=DAYS[::4], marker=2)
    second = [one.replace(covariance=np.diag(one.variances())) for one in second]
    given = [one.replace(covariance=one.variances()) for one in second]
    if beside == "a full matrix":
        second = given = [one.replace(covariance=one.covariance + 1e-6) for one in second]
    ends = np.stack([places(7), places(7, 2)], axis=1)
    ties = [
        solution(ends[n], 4e-6 * np.eye(6), name=f"tie {n}", numbers=[n, n], marker=[1, 2])
        for n in (0, 1, 3, 4)
    ]
    reference = solution(places(7), velocity=0.0).take(np.array([0, 1, 3, 4, 5]))
    datum = {"origin": ["a"], "scale": ["a", "b"], "orientation": reference}
    frame = Frame(2010.0, discontinuities=one_break("S002", 10))
    inputs, weighting = {"a": as_table(first), "b": given}, Weighting("input", "none", 4.0)
    result = combined(inputs, frame, datum, ties=ties, weighting=weighting)
    assert rejected(result) == {("a 5", "S003")}
    assert len(result.frame.segments) == 13
    assert_is_the_naive_adjustment(result, {"a": first, "b": second}, datum, ties)


def dirty(stations):
    random = np.random.default_rng(stations)
    errors = np.zeros((len(DAYS), stations, 3))
    for day in range(0, len(DAYS), 2):  # up to three in a file, from marginal to gross
        chosen = random.choice(stations, 1 + day % 3, replace=False)
        errors[day, chosen] = random.normal(size=(len(chosen), 3)) * random.uniform(0.005, 0.03)
    errors[7, :2] = np.nan
    return noisy("a", places(stations), 3, errors, factors=random.uniform(0.6, 2, (24, 1, 1)))


@pytest.mark.parametrize(("stations", "components"), [(8, "none"), (14, "input"), (14, "file")])
def test_the_table_is_screened_as_its_files_are_one_by_one(stations, components):
    files, weighting = dirty(stations), Weighting(components, outlier_threshold=3.5)
    table, single = (
        combined({"a": given}, 2010.0, everything(["a"]), weighting=weighting)
        for given in (as_table(files), files)
    )
    assert len(rejected(table)) > 5
    assert logged(table) == logged(single)
    assert table.files.applied_factor == pytest.approx(single.files.applied_factor, rel=1e-5)
    np.testing.assert_allclose(table.frame.terms, single.frame.terms, rtol=0, atol=1e-7)
    for name in ("position_enu", "position_sigma_enu"):
        found, expected = (getattr(result.residuals, name) for result in (table, single))
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-7)


def test_a_series_factor_counts_three_coordinates_for_each_rejection():
    weighting = Weighting("input", outlier_threshold=3.5)
    result = combined({"a": as_table(dirty(14))}, 2010.0, everything(["a"]), weighting=weighting)
    assert result.inputs.applied_factor[0] > 1.3
    assert result.variance_factor == pytest.approx(1, abs=0.01)


def test_the_statistics_of_files_and_the_sigma_of_a_rejected_residual():
    errors = np.zeros((len(DAYS), 9, 3))
    errors[5, 3, 0] = 0.04
    files = noisy("a", places(9), 4, errors, factors=1.5, moves=False)
    weighting, options = Weighting("input", outlier_threshold=5), {"estimate": ()}
    frame = Frame(2010.0, velocities=False)
    result = combined({"a": as_table(files)}, frame, {}, options, weighting=weighting)
    table, applied = result.residuals, result.inputs.applied_factor[0]
    axes = np.array([east_north_up(place) for place in places(9)])
    stated = np.array([axes @ f.blocks(f.triples[:, 0], f.triples[:, 0]) @ axes.mT for f in files])
    variance, is_used = stated.diagonal(axis1=2, axis2=3), ~table.rejected.reshape(-1, 9, 1)
    weight, squares = is_used / variance, table.position_enu.reshape(-1, 9, 3) ** 2
    assert not is_used.all()
    of_mean = np.where(is_used, -1, 1) / weight.sum(axis=0)
    scale = applied * result.variance_factor
    for found, expected in (
        (table.position_sigma_enu.ravel() ** 2, scale * (variance + of_mean).ravel()),
        (table.position_shape_sigma_enu.ravel() ** 2, scale * variance.ravel()),
        (result.files.position_wrms[:, :3] ** 2, (weight * squares).sum(1) / weight.sum(1)),
        (result.inputs.position_wrms[0, 3] ** 2, (weight * squares).sum() / weight.sum()),
        (result.files.variance_factor, (weight * squares).sum((1, 2)) / result.files.redundancy),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-4)
