"""Baarda's stepwise test against adjustments that are simply repeated without the rows."""

import numpy as np
import pytest
from scipy import stats
from scipy.sparse import csr_array

from combine.adjustment.screening import stepwise
from combine.adjustment.screening.baarda import Residuals, picking
from combine.adjustment.screening.stepwise import Elimination, Rules, VarianceFactor

POINTS = 20


class Problem:
    """Correlated triples and five unknowns."""

    def __init__(self, seed=0, blunders=(), noise=1.0):
        random = np.random.default_rng(seed)
        root = np.eye(3 * POINTS) + 0.1 * random.normal(size=(3 * POINTS,) * 2)
        self.covariance, self.design = root @ root.T, random.normal(size=(3 * POINTS, 5))
        self.observed = noise * root @ random.normal(size=3 * POINTS)
        for point, size in blunders:
            self.observed[3 * point] += size
        weight = np.linalg.inv(self.covariance)
        cofactor = np.linalg.inv(self.design.T @ weight @ self.design)
        residual = self.observed - self.design @ cofactor @ self.design.T @ weight @ self.observed
        design = csr_array(self.design)
        self.residuals = Residuals(weight, design, weight @ residual, cofactor.__matmul__)
        self.columns = picking(np.arange(3 * POINTS), 3 * POINTS)
        self.hypotheses = self.residuals.hypotheses(self.columns, 3)

    def squares_without(self, points):
        rows = np.flatnonzero(~np.isin(np.arange(3 * POINTS) // 3, points))
        root = np.linalg.cholesky(self.covariance[np.ix_(rows, rows)])
        design, observed = (np.linalg.solve(root, a[rows]) for a in (self.design, self.observed))
        return np.linalg.lstsq(design, observed)[1][0]

    def selected(self, start=(), **rules):
        factor = VarianceFactor(self.squares_without([]), 3 * POINTS - 5)
        rules = Rules(4.0, **rules)
        return sorted(stepwise.select(self.hypotheses, factor, rules, start).accepted)


def test_each_statistic_is_the_drop_in_the_sum_of_squares():
    problem, accepted = Problem(blunders=[(2, 1e4), (7, 30)]), [2, 7, 11]
    elimination = Elimination(problem.hypotheses, accepted)
    tests, without = elimination.tests(), problem.squares_without
    assert without([]) - elimination.explained == pytest.approx(without(accepted), rel=1e-6)
    for point in range(POINTS):
        others = [number for number in accepted if number != point]
        drop = without(others) - without([*others, point])
        assert tests.statistic[point] == pytest.approx(drop, rel=1e-5)
    assert tests.estimate[2] == pytest.approx([1e4, 0, 0], abs=4)


def test_errors_that_are_given_are_as_good_as_left_out():
    problem = Problem(blunders=[(0, 100), (1, 20)])
    both = problem.residuals.given(problem.columns[:, 3:6], problem.columns[:, :3])
    statistic = both[:, -1] @ np.linalg.solve(both[:, :-1], both[:, -1])
    drop = problem.squares_without([0]) - problem.squares_without([0, 1])
    assert statistic == pytest.approx(drop)


@pytest.mark.parametrize("rank", [1, 3, 6])
def test_four_sigmas_are_equally_rare_at_any_rank(rank):
    critical = stats.chi2.isf(2 * stats.norm.sf(4), rank)
    assert stepwise.in_sigmas(critical, rank) == pytest.approx(4)
    assert stepwise.in_sigmas(1e12, rank) == pytest.approx(1e6, rel=1e-3)


def test_a_direction_that_nothing_checks_does_not_count():
    blocks = np.diag([1.0, 1e-5, 1e-10])[None]
    assert stepwise.tests_of(np.zeros((1, 3)), blocks, np.ones((1, 3))).rank == 2


def test_a_sound_point_is_taken_back():
    assert Problem(blunders=[(2, 50)]).selected(start=[5]) == [2]


def test_a_decision_just_under_the_threshold_stands_and_one_well_under_it_does_not():
    for sigmas, expected in ((3.8, [2]), (3.3, [])):
        weight = Problem().hypotheses.blocks[2, 0, 0]
        size = np.sqrt(stats.chi2.isf(2 * stats.norm.sf(sigmas), 3) / weight)
        problem = Problem(blunders=[(2, size)], noise=0.0)
        assert (problem.selected(), problem.selected(start=[2])) == ([], expected)


def test_blunders_that_hide_each_other_are_found_by_looking_ahead():
    problem = Problem(blunders=[(point, 1e3) for point in (1, 4, 9, 15)])
    assert problem.selected() == []
    assert problem.selected(look_ahead=2) == [1, 4, 9, 15]


def test_sigmas_that_are_too_small_reject_nothing():
    assert Problem(noise=10.0).selected(look_ahead=2) == []
