"""Operations on normal equations, against least squares from the design matrices themselves."""

import copy
import dataclasses
from dataclasses import dataclass

import numpy as np
import pytest
import snx
from scipy.linalg import block_diag

import sinex
from combine import read_solution
from combine.formats.sinex_writing.normal_equations import normal_equations_to_sinex
from combine.solutions.normal_equations import Keys, NormalEquations

MJD = 58849.5  # snx.NOON


@dataclass
class Observed:
    """y = A x + noise, with a full covariance."""

    design: np.ndarray
    values: np.ndarray
    covariance: np.ndarray

    def equations(self, keys, apriori, columns=slice(None)):
        design, weight = self.design[:, columns], np.linalg.inv(self.covariance)
        misclosure = self.values - design @ apriori
        return NormalEquations(
            keys,
            apriori,
            design.T @ weight @ design,
            design.T @ weight @ misclosure,
            misclosure @ weight @ misclosure,
            len(misclosure),
        )

    def least_squares(self):
        """Return x, its covariance, vᵀWv and the redundancy, without forming normal equations."""
        root = np.linalg.cholesky(self.covariance)
        design, values = np.linalg.solve(root, self.design), np.linalg.solve(root, self.values)
        estimate, _, rank, _ = np.linalg.lstsq(design, values)
        inverse, residual = np.linalg.pinv(design), values - design @ estimate
        return estimate, inverse @ inverse.T, residual @ residual, len(values) - rank


def observed(seed, count=15, unknowns=6, columns=slice(None)):
    random, design = np.random.default_rng(seed), np.zeros((count, unknowns))
    design[:, columns] = random.normal(size=design[:, columns].shape)
    values = design @ np.arange(1.0, unknowns + 1) + random.normal(0, 0.1, count)
    return Observed(design, values, snx.covariance(count, seed, 0.1))


def together(*parts):
    return Observed(
        np.vstack([part.design for part in parts]),
        np.concatenate([part.values for part in parts]),
        block_diag(*(part.covariance for part in parts)),
    )


def keys(columns=range(6)):
    return Keys.of(["STAX"] * len(columns), [f"S{n:03d}" for n in columns], "A", "1", MJD)


def guess(seed, size=6):
    return np.random.default_rng(100 + seed).normal(size=size)


def assert_solves(equations, problem, columns=slice(None)):
    estimate, covariance, squares, redundancy = problem.least_squares()
    correction = np.linalg.solve(equations.matrix, equations.vector)
    np.testing.assert_allclose(equations.apriori + correction, estimate[columns], rtol=1e-9)
    np.testing.assert_allclose(
        np.linalg.inv(equations.matrix), covariance[columns][:, columns], rtol=1e-7, atol=1e-15
    )
    assert equations.squares - correction @ equations.vector == pytest.approx(squares, rel=1e-7)
    assert equations.observations - len(correction) == redundancy


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([0, 1, 2, 3, 4, 5], [0, 1, 2, 3, 4, 5]),
        ([0, 1, 2, 3], [5, 3, 4, 1]),
        ([0, 1, 2], [3, 4, 5]),
        ([4, 2], [5, 4, 3, 2, 1, 0]),
    ],
)
def test_a_sum_solves_both_sets_of_observations_whatever_their_apriori_values(first, second):
    one, other = observed(1, columns=first), observed(2, 11, columns=second)
    left = one.equations(keys(first), guess(1, len(first)), first)
    total = left + other.equations(keys(second), guess(2, len(second)), second)
    order = list(dict.fromkeys(first + second))
    assert total.keys.tuples() == keys(order).tuples()
    np.testing.assert_array_equal(total.apriori[: len(first)], left.apriori)
    assert total.observations == 26
    assert_solves(total, together(one, other), order)


@pytest.mark.parametrize(
    "change", [{"type": "STAY"}, {"code": "BBBB"}, {"point": "B"}, {"solution": "2"}, {"mjd": 1.0}]
)
def test_unknowns_are_one_only_if_the_whole_key_agrees(change):
    def single(**columns):
        key = {"type": "STAX", "code": "AAAA", "point": "A", "solution": "1"} | columns
        return NormalEquations(Keys.of(**key), np.zeros(1), np.ones((1, 1)), np.ones(1))

    assert (single() + single()).matrix.tolist() == [[2.0]]  # even without an epoch
    assert (single() + single(**change)).matrix.tolist() == [[1.0, 0.0], [0.0, 1.0]]


def test_a_shift_gives_the_equations_formed_about_the_new_values():
    problem = observed(1)
    shifted = problem.equations(keys(), guess(1)).shifted(guess(2))
    direct = problem.equations(keys(), guess(2))
    np.testing.assert_allclose(shifted.vector, direct.vector, rtol=1e-10)
    assert shifted.squares == pytest.approx(direct.squares, rel=1e-10)
    assert_solves(shifted, problem)


@pytest.mark.parametrize("kept", [[0, 1, 2], [4, 0, 3], [2], [5, 4, 3, 2, 1, 0]])
def test_a_reduction_keeps_the_estimates_the_squares_and_the_redundancy(kept):
    problem = observed(1)
    reduced = problem.equations(keys(), guess(1)).reduced(np.array(kept))
    assert reduced.keys.tuples() == keys(kept).tuples()
    assert_solves(reduced, problem, kept)


def test_eliminating_everything_leaves_the_squares_of_the_residuals():
    problem = observed(1)
    nothing = problem.equations(keys(), guess(1)).reduced(np.array([], int))
    assert (nothing.squares, nothing.observations) == pytest.approx(problem.least_squares()[2:])


def test_unknowns_that_the_data_cannot_tell_apart_can_be_eliminated():
    problem = observed(1)
    problem.design[:, 4], problem.design[:, 5] = problem.design[:, 3], 0.0
    reduced = problem.equations(keys(), guess(1)).reduced(np.arange(3))
    estimate, _, squares, _ = problem.least_squares()
    correction = np.linalg.solve(reduced.matrix, reduced.vector)
    np.testing.assert_allclose(reduced.apriori + correction, estimate[:3], rtol=1e-8)
    assert reduced.squares - correction @ reduced.vector == pytest.approx(squares, rel=1e-7)


def test_each_session_can_eliminate_its_own_unknowns_before_the_sum():
    columns = [[0, 1, 2, 3], [0, 1, 4], [0, 1, 5]]
    sessions = [observed(seed, columns=own) for seed, own in enumerate(columns)]
    first, second, third = (
        session.equations(keys(own), guess(seed, len(own)), own).reduced(np.arange(2))
        for seed, (session, own) in enumerate(zip(sessions, columns, strict=True))
    )
    assert_solves(first + second + third, together(*sessions), [0, 1])
    assert_solves(third + (second + first), together(*sessions), [0, 1])


@pytest.mark.parametrize("scale", [[1e3, 1.0, 1e-2, -15.0, 1.0, 365.25], [1.0] * 6])
def test_other_units_equal_a_design_in_those_units(scale):
    problem = observed(1)
    converted = problem.equations(keys(), guess(1)).in_other_units(np.array(scale))
    np.testing.assert_allclose(converted.apriori, guess(1) * scale)
    assert_solves(converted, dataclasses.replace(problem, design=problem.design / scale))


def test_a_variance_factor_reweights_one_part_of_a_sum():
    one, other = observed(1), observed(2)
    weaker = other.equations(keys(), guess(2)).over_variance_factor(9.0)
    problem = together(one, dataclasses.replace(other, covariance=9 * other.covariance))
    assert_solves(one.equations(keys(), guess(1)) + weaker, problem)


def test_statistics_that_one_part_lacks_stay_unknown():
    known = observed(1).equations(keys(), guess(1))
    bare = NormalEquations(known.keys, guess(2), known.matrix, known.vector)
    total = (known + bare).reduced(np.arange(3))
    assert np.isnan([total.squares, total.observations]).all()
    assert np.isfinite(total.vector).all()


def test_no_operation_changes_its_operand():
    equations = observed(1).equations(keys(), guess(1))
    before = copy.deepcopy(equations)
    _ = equations + equations
    equations.shifted(guess(2))
    equations.reduced(np.arange(3))
    equations.reduced(np.arange(6))
    equations.in_other_units(np.full(6, 2.0))
    equations.over_variance_factor(2.0)
    for name in ("apriori", "matrix", "vector"):
        np.testing.assert_array_equal(getattr(equations, name), getattr(before, name))


def written(tmp_path, equations, unit="m", template=None):
    units = np.full(len(equations.vector), unit)
    sinex.write(normal_equations_to_sinex(equations, units, template), tmp_path / "normal.snx")
    return tmp_path / "normal.snx"


def test_a_file_gives_back_the_equations_and_their_statistics(tmp_path):
    problem = observed(1)
    content = sinex.read(written(tmp_path, problem.equations(keys(), guess(1))))
    back = NormalEquations(
        Keys.of_parameters(content.normal_vector),
        content.apriori.value,
        content.normal_matrix.values,
        content.normal_vector.value,
        content.statistics["WEIGHTED SQUARE SUM OF O-C"],
        content.statistics["NUMBER OF OBSERVATIONS"],
    )
    assert back.keys.tuples() == Keys.of_parameters(content.apriori).tuples() == keys().tuples()
    assert_solves(back, problem)


def test_a_value_of_no_station_is_the_same_unknown_when_read_back(tmp_path):
    pole = NormalEquations(Keys.of(["XPO"], mjd=MJD), np.zeros(1), np.eye(1), np.ones(1))
    content = sinex.read(written(tmp_path, pole, "mas"))
    assert Keys.of_parameters(content.apriori).tuples() == pole.keys.tuples()


def test_unknown_statistics_are_not_written(tmp_path):
    bare = NormalEquations(keys(), np.zeros(6), np.eye(6), np.ones(6))
    statistics = sinex.read(written(tmp_path, bare)).statistics
    assert statistics == {"NUMBER OF UNKNOWNS": 6, "VARIANCE FACTOR": 1.0}


@pytest.mark.parametrize(("unit", "per_metre"), [("m", 1.0), ("mm", 1e3)])
@pytest.mark.parametrize("with_template", [False, True])
def test_a_written_file_is_read_as_the_least_squares_solution(
    tmp_path, unit, per_metre, with_template
):
    """The template's own estimates and matrix must not come along."""
    problem, apriori = observed(3, 50, 21), snx.POSITIONS.ravel()
    kinds, codes = zip(*snx.KEYS, strict=True)
    corrections = problem.equations(Keys.of(kinds, codes, "A", "1", MJD), np.zeros(21))
    equations = dataclasses.replace(corrections, apriori=apriori)
    template = sinex.read(snx.saved(tmp_path, snx.plain())) if with_template else None
    path = written(tmp_path, equations.in_other_units(np.full(21, per_metre)), unit, template)
    solution, (estimate, covariance, *_) = read_solution(path), problem.least_squares()
    np.testing.assert_allclose(solution.position.ravel() - apriori, estimate, rtol=0, atol=1e-8)
    np.testing.assert_allclose(solution.covariance, covariance, rtol=1e-7)
    assert solution.segments.domes[0] == ("20001M001" if with_template else "")
