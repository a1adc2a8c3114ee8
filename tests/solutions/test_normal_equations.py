"""Operations on normal equations, against least squares from the design matrices themselves."""

import copy
import dataclasses
from dataclasses import dataclass

import numpy as np
import pytest
import snx

import sinex
from combine import read_solution
from combine.formats.sinex_writing.normal_equations import normal_equations_to_sinex
from combine.solutions.normal_equations import NormalEquations

MJD = 58849.5  # snx.NOON


@dataclass
class Observed:
    """y = A x + noise, with a full covariance."""

    design: np.ndarray
    values: np.ndarray
    covariance: np.ndarray

    def equations(self):
        weighted = np.linalg.solve(self.covariance, self.design).T
        return NormalEquations(weighted @ self.design, weighted @ self.values)

    def least_squares(self):
        """Return x and its covariance, without forming normal equations."""
        root = np.linalg.cholesky(self.covariance)
        inverse = np.linalg.pinv(np.linalg.solve(root, self.design))
        return inverse @ np.linalg.solve(root, self.values), inverse @ inverse.T


def observed(seed, count=15, unknowns=6):
    random = np.random.default_rng(seed)
    design = random.normal(size=(count, unknowns))
    values = design @ np.arange(1.0, unknowns + 1) + random.normal(0, 0.1, count)
    return Observed(design, values, snx.covariance(count, seed, 0.1))


def assert_solves(equations, problem, columns=slice(None)):
    estimate, covariance = problem.least_squares()
    inverse = np.linalg.inv(equations.matrix)
    np.testing.assert_allclose(inverse @ equations.vector, estimate[columns], rtol=1e-9)
    np.testing.assert_allclose(inverse, covariance[columns][:, columns], rtol=1e-7, atol=1e-15)


@pytest.mark.parametrize("kept", [[0, 1, 2], [4, 0, 3], [2], [5, 4, 3, 2, 1, 0]])
def test_a_reduction_keeps_the_estimates_and_their_covariance(kept):
    assert_solves(observed(1).equations().reduced(np.array(kept)), observed(1), kept)


def test_unknowns_that_the_data_cannot_tell_apart_can_be_eliminated():
    problem = observed(1)
    problem.design[:, 4], problem.design[:, 5] = problem.design[:, 3], 0.0
    assert_solves(problem.equations().reduced(np.arange(3)), problem, [0, 1, 2])


@pytest.mark.parametrize("scale", [[1e3, 1.0, 1e-2, -15.0, 1.0, 365.25], [1.0] * 6])
def test_other_units_equal_a_design_in_those_units(scale):
    problem = observed(1)
    converted = problem.equations().in_other_units(np.array(scale))
    assert_solves(converted, dataclasses.replace(problem, design=problem.design / scale))


def test_no_operation_changes_its_operand():
    equations = observed(1).equations()
    before = copy.deepcopy(equations)
    equations.reduced(np.arange(3))
    equations.reduced(np.arange(6))
    equations.in_other_units(np.full(6, 2.0))
    np.testing.assert_array_equal(equations.matrix, before.matrix)
    np.testing.assert_array_equal(equations.vector, before.vector)


def written(tmp_path, equations, unit="m", per_metre=1.0, template=None, **statistics):
    kinds, codes = zip(*snx.KEYS, strict=True)
    about = sinex.Parameters.of(
        per_metre * snx.POSITIONS.ravel(), type=kinds, code=codes, point="A", epoch=MJD, unit=unit
    )
    equations = equations.in_other_units(np.full(21, per_metre))
    content = normal_equations_to_sinex(equations, about, template or sinex.Sinex(), **statistics)
    sinex.write(content, tmp_path / "normal.snx")
    return tmp_path / "normal.snx"


def test_only_the_statistics_that_are_known_are_written(tmp_path):
    equations = observed(3, 50, 21).equations()
    always = {"NUMBER OF UNKNOWNS": 21, "VARIANCE FACTOR": 1.0}
    assert sinex.read(written(tmp_path, equations)).statistics == always
    known = sinex.read(written(tmp_path, equations, observations=50, squares=2.5)).statistics
    assert known == always | {"NUMBER OF OBSERVATIONS": 50, "WEIGHTED SQUARE SUM OF O-C": 2.5}


@pytest.mark.parametrize(("unit", "per_metre"), [("m", 1.0), ("mm", 1e3)])
@pytest.mark.parametrize("with_template", [False, True])
def test_a_written_file_is_read_as_the_least_squares_solution(
    tmp_path, unit, per_metre, with_template
):
    """The template's own estimates and matrix must not come along."""
    problem = observed(3, 50, 21)
    template = sinex.read(snx.saved(tmp_path, snx.plain())) if with_template else None
    solution = read_solution(written(tmp_path, problem.equations(), unit, per_metre, template))
    estimate, covariance = problem.least_squares()
    correction = solution.position.ravel() - snx.POSITIONS.ravel()
    np.testing.assert_allclose(correction, estimate, rtol=0, atol=1e-8)
    np.testing.assert_allclose(solution.covariance, covariance, rtol=1e-7)
    assert solution.segments.domes[0] == ("20001M001" if with_template else "")


@pytest.mark.parametrize(
    "labels",
    [
        ("WEIGHTED SQUARE SUM OF O-C", "NUMBER OF OBSERVATIONS", "NUMBER OF UNKNOWNS"),
        ("SQUARE SUM OF RESIDUALS (VTPV)", "NUMBER OF DEGREES OF FREEDOM"),
    ],
)
def test_a_missing_variance_factor_is_the_residuals_squares_over_the_redundancy(tmp_path, labels):
    problem = observed(3, 50, 21)
    estimate, cofactor = problem.least_squares()
    residual, weight = problem.values - problem.design @ estimate, np.linalg.inv(problem.covariance)
    squares, redundancy = residual @ weight @ residual, 50 - 21
    statistics = {
        "WEIGHTED SQUARE SUM OF O-C": problem.values @ weight @ problem.values,
        "NUMBER OF OBSERVATIONS": 50,
        "NUMBER OF UNKNOWNS": 21,
        "SQUARE SUM OF RESIDUALS (VTPV)": squares,
        "NUMBER OF DEGREES OF FREEDOM": redundancy,
    }
    path, given = written(tmp_path, problem.equations()), {key: statistics[key] for key in labels}
    sinex.write(dataclasses.replace(sinex.read(path), statistics=given), path)
    expected = cofactor * squares / redundancy
    np.testing.assert_allclose(read_solution(path).covariance, expected, rtol=1e-5)
