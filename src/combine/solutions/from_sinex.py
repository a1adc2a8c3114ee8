"""From the content of a SINEX file to a `Solution`."""

import dataclasses
from typing import Literal

import numpy as np

from combine.numerics import symmetric
from combine.numerics.cholesky import NotPositiveDefinite
from combine.solutions import constraints as stated
from combine.solutions.defect import solve_free
from combine.solutions.parameters import (
    Modelled,
    check_on_earth,
    modelled_parameters,
    ut1_against_utc,
)
from combine.solutions.solution import VELOCITY, Solution, triple_rows
from combine.wording import counted, listed
from sinex import InputError, Parameters, Sinex
from sinex.errors import DAMAGED
from sinex.table import Floats

ConstraintRule = Literal["auto", "remove", "keep"]

_KEEP = 'Set constraints = "keep" or "auto" for this input.'
_ZERO_SIGMA = 5e-7  # half the last digit of 0.000000E+00


def solution_from_sinex(content: Sinex, constraints: ConstraintRule = "auto") -> Solution:
    """Return the stations and Earth orientation, with other parameters eliminated.

    "auto" removes the stated constraints where that is numerically sound, and else says so.
    """
    name, parameters = content.path or "SINEX", content.parameters
    if not parameters:
        raise InputError("holds no parameters", "Give a file with SOLUTION/ESTIMATE.", name)
    has_normals = content.normal_matrix is not None and content.normal_vector is not None
    if has_normals and not (constraints == "keep" and content.estimate_matrix):
        solution = _from_normal_equations(content, name)
    elif not content.estimates:
        cause = "holds neither estimates nor complete normal equations"
        raise InputError(cause, "It needs SOLUTION/ESTIMATE, or both matrix and vector.", name)
    else:
        modelled = _modelled(content, content.estimates, name)
        if content.estimate_matrix is None:
            solution = _from_sigmas(content, modelled, constraints)
        else:
            solution = _from_matrix(content, modelled, constraints)
    if len(solution.eop):
        sigma = np.sqrt(solution.variances()[3 * solution.triple_count :])
        solution = solution.replace(eop=dataclasses.replace(solution.eop, sigma=sigma))
    remarks = [warning.removeprefix(name).lstrip(",: ") for warning in content.warnings]
    return ut1_against_utc(solution).noted(*remarks)


def _modelled(content: Sinex, parameters: Parameters, name: str) -> Modelled:
    modelled = modelled_parameters(content, parameters, name)
    if not len(modelled.rows):
        cause = (
            f"holds no station positions or Earth orientation, only {listed(parameters.type, 5)}"
        )
        raise InputError(cause, "Give a solution file.", name)
    solution = modelled.solution
    check_on_earth(solution, parameters.line[modelled.rows[3 * solution.triples[:, 0]]])
    return modelled


def _from_sigmas(content: Sinex, modelled: Modelled, rule: ConstraintRule) -> Solution:
    solution = modelled.solution.noted("no covariance matrix, so the sigmas are used alone")
    if rule != "keep" and stated.states_constraints(content):
        if rule == "remove":
            raise InputError("constraints cannot be removed without a matrix", _KEEP, solution.name)
        solution = solution.noted("constraints kept: there is no matrix to remove them from")
    zero = solution.covariance == 0
    if zero.any():
        solution = solution.replace(covariance=np.where(zero, _ZERO_SIGMA**2, solution.covariance))
        solution = solution.noted(f"{counted(zero.sum(), 'sigma')} of zero read as {_ZERO_SIGMA}")
    return solution


def _from_matrix(content: Sinex, modelled: Modelled, rule: ConstraintRule) -> Solution:
    matrix, estimates, name = content.estimate_matrix, content.estimates, modelled.solution.name
    assert matrix is not None and estimates is not None
    total, factor, notes = None, 1.0, []
    if matrix.kind == "INFO":
        try:
            covariance = symmetric.inverse(matrix.values, 1e-13)
        except NotPositiveDefinite:
            nothing = np.zeros(len(estimates))
            return _solve(modelled, matrix.values, nothing, estimates, "weight matrix")
        factor = _info_factor(content, covariance)
        covariance, total = covariance * factor, matrix.values / factor
    else:
        covariance = matrix.covariance()
    _check_variances(estimates, covariance, modelled)
    if rule != "keep" and stated.states_constraints(content):
        try:
            total = symmetric.inverse(covariance) if total is None else total
            free = stated.remove_constraints(content, modelled, covariance, total, factor)
            return _without_fixed_eop(free, content, modelled, covariance, factor)
        except (stated.NotRemovable, NotPositiveDefinite) as error:
            is_singular = isinstance(error, NotPositiveDefinite)
            reason = "the covariance is not positive definite" if is_singular else error
            if rule == "remove":
                raise InputError(f"constraints cannot be removed: {reason}", _KEEP, name) from None
            notes.append(f"constraints kept: {reason}")
    elif rule == "remove":
        notes.append("no constraints are stated, so none were removed")
    rows, scale = modelled.rows, modelled.scale
    in_order = np.array_equal(rows, np.arange(len(covariance)))
    chosen = covariance if in_order else symmetric.submatrix(covariance, rows)
    if (scale != 1).any():
        chosen = chosen * np.outer(scale, scale)
    kept = modelled.solution.replace(covariance=chosen).noted(*notes)
    return _share_velocities(_without_fixed_eop(kept, content, modelled, covariance, factor))


def _info_factor(content: Sinex, inverse: Floats) -> float:
    """Return the variance factor if the printed sigmas show that INFO lacks it, else 1."""
    assert content.estimates is not None
    factor = content.statistics.get("VARIANCE FACTOR", 1.0)
    ratio = np.median(content.estimates.sigma**2 / inverse.diagonal())
    return factor if factor > 0 and ratio > 0 and abs(ratio - factor) < abs(ratio - 1) else 1.0


def _check_variances(estimates: Parameters, covariance: Floats, modelled: Modelled) -> None:
    missing = (covariance.diagonal() == 0) & (estimates.sigma > 0)
    if missing[modelled.rows].any():
        row = modelled.rows[missing[modelled.rows].argmax()]
        cause = (
            f"parameter {row + 1} has a sigma but no variance in the matrix, which is incomplete"
        )
        raise InputError(cause, DAMAGED, modelled.solution.name, int(estimates.line[row]))


def _without_fixed_eop(
    solution: Solution, content: Sinex, modelled: Modelled, covariance: Floats, factor: float
) -> Solution:
    """Eliminate Earth orientation that only repeats its a-priori value, as UT does in GNSS."""
    rows = modelled.rows[3 * solution.triple_count :]
    fixed = covariance.diagonal()[rows] == 0
    if len(rows) and stated.states_constraints(content):
        constraints = next(stated.stated_constraints(content, factor))
        fixed |= np.isin(rows, stated.fixed_parameters(constraints, covariance.diagonal()))
    if not fixed.any():
        return solution
    note = f"{listed(solution.eop.type[fixed])} left out: fixed, not estimated"
    return solution.take(slice(None), eop=~fixed).noted(note)


def _share_velocities(solution: Solution) -> Solution:
    """Keep one copy of terms that are a single unknown written for several segments."""
    if not solution.has_velocities:
        return solution
    triples, variances = solution.triples.copy(), solution.variances()
    first: dict[bytes, int] = {}
    for row, term in zip(*np.nonzero(triples[:, VELOCITY:] >= 0), strict=True):
        own = triples[row, term + VELOCITY]
        twin = first.setdefault(variances[3 * own : 3 * own + 3].tobytes(), own)
        if twin != own:
            pair = solution.covariance_of(triple_rows(np.array([own, twin])))
            if np.trace(pair) - 2 * np.trace(pair[:3, 3:]) <= 1e-11 * np.trace(pair):
                triples[row, term + VELOCITY] = twin
    return solution.replace(triples=triples).take(slice(None))


def _from_normal_equations(content: Sinex, name: str) -> Solution:
    vector, matrix = content.normal_vector, content.normal_matrix
    assert vector is not None and matrix is not None
    if not content.apriori:
        cause = "normal equations without SOLUTION/APRIORI, about which they are expanded"
        raise InputError(cause, DAMAGED, name, matrix.line)
    keyed = vector if (vector.type != "").any() else content.parameters
    assert keyed is not None
    rows = stated.match_rows(keyed, content.apriori)
    if len(keyed) != len(vector) or (rows < 0).any():
        line = int(keyed.line[np.argmax(rows < 0)])
        raise InputError("a normal-equation parameter has no a-priori value", DAMAGED, name, line)
    apriori = content.apriori.take(rows)
    factor, notes = _unit_variance(content, matrix.values, vector.value)
    normal, right = matrix.values / factor, vector.value / factor
    return _solve(_modelled(content, apriori, name), normal, right, apriori).noted(*notes)


def _unit_variance(content: Sinex, normal: Floats, vector: Floats) -> tuple[float, list[str]]:
    """Return the variance factor that normal equations must be divided by."""
    statistics = content.statistics
    if statistics.get("VARIANCE FACTOR", 0) > 0:
        return statistics["VARIANCE FACTOR"], []
    freedom = statistics.get("NUMBER OF DEGREES OF FREEDOM") or (
        statistics.get("NUMBER OF OBSERVATIONS", 0) - statistics.get("NUMBER OF UNKNOWNS", np.inf)
    )
    squares = statistics.get("SQUARE SUM OF RESIDUALS (VTPV)", 0.0)
    if not squares and "WEIGHTED SQUARE SUM OF O-C" in statistics:
        explained = vector @ symmetric.solve_semidefinite(normal, vector)
        squares = statistics["WEIGHTED SQUARE SUM OF O-C"] - float(explained)
    if squares > 0 and freedom > 0:
        return squares / freedom, ["no VARIANCE FACTOR; computed from the other statistics"]
    return 1.0, ["no VARIANCE FACTOR; the normal equations are taken as weights"]


def _solve(
    modelled: Modelled,
    normal: Floats,
    vector: Floats,
    parameters: Parameters,
    what: str = "normal matrix",
) -> Solution:
    """Solve free equations. Stations and Earth orientation with no data are left out."""
    solution, rows = modelled.solution, modelled.rows
    observed = normal.diagonal()[rows] != 0
    has_data = (solution.triples >= 0) & observed[3 * solution.triples.clip(min=0)]
    if not has_data[solution.triples >= 0].all():
        names = (solution.segments.label(row) for row in np.flatnonzero(~has_data[:, 0]))
        solution = solution.noted(f"left out for lack of data: {listed(names) or 'velocities'}")
    eop = observed[3 * solution.triple_count :]
    # Carrying the row numbers through as "variances" shows which rows each selection keeps.
    numbered = solution.replace(
        covariance=np.arange(len(rows), dtype=np.float64),
        triples=np.where(has_data, solution.triples, -1),
    )
    for eop_kept in (eop, np.zeros_like(eop)):
        apriori = numbered.take(has_data[:, 0], eop=eop_kept)
        kept = apriori.covariance.astype(np.int64)
        scale = modelled.scale[kept]
        reduced, right = symmetric.eliminate(normal, vector, rows[kept])
        try:
            free = solve_free(apriori, reduced / np.outer(scale, scale), right / scale)
        except NotPositiveDefinite as error:
            row = rows[kept[error.row]]
            if error.row >= 3 * apriori.triple_count > 0:
                continue
            break
        lost = solution.eop.type[~eop_kept]
        return free.noted(*[f"{listed(lost)} left out: not determined"] * bool(len(lost)))
    cause = (
        f"the {what} is not positive definite at {parameters.type[row]} {parameters.code[row]}, "
        "even with a datum"
    )
    remedy = "The data do not determine that parameter, or the matrix is damaged."
    raise InputError(cause, remedy, solution.name, int(parameters.line[row]))
