"""From the content of a SINEX file to a `Solution`."""

import dataclasses
from collections.abc import Sequence
from typing import Literal

import numpy as np

from combine.base.arrays import Floats
from combine.base.wording import Note, counted, listed
from combine.numerics import symmetric
from combine.numerics.cholesky import NotPositiveDefinite
from combine.solutions.applied_loading import APPLIED, blocks_to_carry, loading_calibration
from combine.solutions.carried import MINIMUM_CONSTRAINTS, SEASONS_IN_CENTRE_OF_MASS, Carried
from combine.solutions.constraints import Constrained, NotRemovable, remove_constraints
from combine.solutions.defect import without_minimum_constraints
from combine.solutions.from_normal_equations import from_normal_equations, solve_normal_equations
from combine.solutions.normal_equations import NormalEquations
from combine.solutions.other_parameters import FIXED, Readable
from combine.solutions.parameters import Modelled, modelled_solution
from combine.solutions.seasons import with_seasons_across_segments
from combine.solutions.solution import VELOCITY, Solution, triple_rows
from combine.solutions.stated_constraints import Statement, statement_of, variance_factor
from sinex import InputError, Parameters, Sinex
from sinex.errors import DAMAGED

ConstraintRule = Literal["auto", "remove", "keep"]

_KEEP = 'Set constraints = "keep" or "auto" for this input.'
_ZERO_SIGMA = 5e-7  # half the last digit of 0.000000E+00
_DOUBLE_DIGITS = 15
_LEAST_PIVOT = 1e-13  # of a weight matrix printed to 15 digits; a smaller one is rounding
# A printed sigma, squared, repeats its matrix's variance far more closely than this.
_SAME_VARIANCE = 1e-3
# Two velocities are one unknown if their difference has under this share of their variance.
_SAME_UNKNOWN = 1e-11
# Or just this share, which our writer adds to keep such copies invertible.
NOISE_OF_A_COPY = 1e-6


def solution_from_sinex(
    content: Sinex, families: Sequence[Readable], constraints: ConstraintRule = "auto"
) -> Solution:
    """Return the stations and the values of these families, with all the rest eliminated.

    "auto" removes the stated constraints where that is numerically sound, and else says so.
    """
    name = content.path or "SINEX"
    if not content.parameters:
        raise InputError("holds no parameters", "Give a file with SOLUTION/ESTIMATE.", name)
    calibration = loading_calibration(content)
    blocks = blocks_to_carry(content, calibration is not None)
    carried = Carried(content.header, blocks, content.statistics, has_apriori=bool(content.apriori))
    comments = carried.rows("FILE/COMMENT")
    if f" {SEASONS_IN_CENTRE_OF_MASS}" in comments:
        carried = dataclasses.replace(carried, seasons_in_centre_of_mass=True)
    minimum = next((r for r in comments if MINIMUM_CONSTRAINTS in r), "")
    frees_minimum = bool(minimum) and constraints == "remove"
    if minimum:  # they bend nothing, so removing them only takes the datum away
        constraints = "keep"
    has_normals = content.normal_matrix is not None and content.normal_vector is not None
    if has_normals and not (constraints == "keep" and content.estimate_matrix):
        solution = from_normal_equations(content, name, families, calibration)
    elif not content.estimates:
        cause = "holds neither estimates nor complete normal equations"
        raise InputError(cause, "It needs SOLUTION/ESTIMATE, or both matrix and vector.", name)
    else:
        modelled = modelled_solution(content, content.estimates, name, families)
        read = _from_sigmas if content.estimate_matrix is None else _from_matrix
        solution = read(content, modelled, constraints)
        if frees_minimum:
            solution = without_minimum_constraints(solution, minimum)
    if calibration is not None:
        solution = solution.replace(loading_removed=True).noted(APPLIED)
    if len(solution.others):
        sigma = np.sqrt(solution.variances()[3 * solution.triple_count :])
        solution = solution.replace(others=dataclasses.replace(solution.others, sigma=sigma))
    for family in families:
        solution = family.checked(solution, content)
    remarks = [Note("irregular_file", w.removeprefix(name).lstrip(",: ")) for w in content.warnings]
    return with_seasons_across_segments(solution).replace(carried=carried).noted(*remarks)


def _from_sigmas(content: Sinex, modelled: Modelled, rule: ConstraintRule) -> Solution:
    assert content.estimates is not None
    text = "no covariance matrix, so the sigmas are used alone"
    solution = modelled.solution.noted(Note("no_covariance", text, routine=True))
    variances = content.estimates.sigma**2
    statement = statement_of(content, modelled, variances)
    if rule != "keep" and statement:
        if rule == "remove":
            raise InputError("constraints cannot be removed without a matrix", _KEEP, solution.name)
        text = "constraints kept: there is no matrix to remove them from"
        solution = solution.noted(Note("constraints_kept", text))
    if variances.any():  # a file that prints no sigma at all says nothing by a zero
        solution = _without_fixed_values(solution, modelled, variances, statement)
    zero = solution.covariance == 0
    if zero.any():
        solution = solution.replace(covariance=np.where(zero, _ZERO_SIGMA**2, solution.covariance))
        text = f"{counted(zero.sum(), 'sigma')} of zero read as {_ZERO_SIGMA}"
        solution = solution.noted(Note("zero_sigma", text, routine=True))
    return solution


def _from_matrix(content: Sinex, modelled: Modelled, rule: ConstraintRule) -> Solution:
    matrix, estimates = content.estimate_matrix, content.estimates
    assert matrix is not None and estimates is not None
    try:
        is_info = matrix.kind == "INFO"
        covariance = (
            symmetric.inverse(matrix.values, _LEAST_PIVOT) if is_info else matrix.covariance()
        )
    except NotPositiveDefinite:
        return _from_singular_weights(content, modelled, rule)
    factor, notes = _factor_that_the_matrix_lacks(content, covariance)
    if factor != 1:
        covariance = covariance * factor
    _check_variances(estimates, covariance, modelled)
    variances = covariance.diagonal()
    statement = statement_of(content, modelled, variances, factor)
    if statement and rule != "keep":
        try:
            free = _free(content, modelled, covariance, factor, statement, rule).noted(*notes)
            return _without_fixed_values(free, modelled, variances, statement)
        except NotRemovable as reason:
            notes.append(_kept_or_refused(str(reason), rule, modelled))
    elif rule == "remove":
        text = "no constraints are stated, so none were removed"
        notes.append(Note("no_constraints", text, routine=True))
    kept = modelled.solution.replace(covariance=modelled.covariance_from(covariance)).noted(*notes)
    return _share_velocities(_without_fixed_values(kept, modelled, variances, statement))


def _from_singular_weights(content: Sinex, modelled: Modelled, rule: ConstraintRule) -> Solution:
    """Take an INFO matrix with no inverse as normal equations about the estimates."""
    matrix, estimates = content.estimate_matrix, content.estimates
    assert matrix is not None and estimates is not None
    nothing, notes = np.zeros(len(estimates)), []
    if rule != "keep" and statement_of(content, modelled, nothing):
        notes.append(_kept_or_refused("the weight matrix is singular", rule, modelled))
    equations = NormalEquations(matrix.values / variance_factor(content), nothing)
    return solve_normal_equations(modelled, equations, estimates, "weight matrix").noted(*notes)


def _kept_or_refused(reason: str, rule: ConstraintRule, modelled: Modelled) -> Note:
    """Return the note on constraints that cannot be removed, unless they have to be."""
    if rule == "remove":
        cause = f"constraints cannot be removed: {reason}"
        raise InputError(cause, _KEEP, modelled.solution.name) from None
    return Note("constraints_kept", f"constraints kept: {reason}")


def _free(
    content: Sinex,
    modelled: Modelled,
    covariance: Floats,
    factor: float,
    statement: Statement,
    rule: ConstraintRule,
) -> Solution:
    matrix, estimates = content.estimate_matrix, content.estimates
    assert matrix is not None and estimates is not None
    try:
        weight = matrix.values / factor if matrix.kind == "INFO" else symmetric.inverse(covariance)
    except NotPositiveDefinite:
        raise NotRemovable("the covariance is not positive definite") from None
    precision = 10.0 ** -min(matrix.digits, _DOUBLE_DIGITS)
    freed = remove_constraints(
        Constrained(estimates, modelled, covariance, weight, precision), statement
    )
    if freed.held_stations and rule == "remove":
        raise NotRemovable(f"those on {listed(freed.held_stations, 10)} are not stated in full")
    return freed.solution


def _factor_that_the_matrix_lacks(content: Sinex, covariance: Floats) -> tuple[float, list[str]]:
    """Return the variance factor if the printed sigmas show that the matrix lacks it, else 1.

    By the standard an INFO matrix lacks it and a covariance has it, so that needs the firmer proof.
    """
    assert content.estimates is not None and content.estimate_matrix is not None
    factor, is_info = variance_factor(content), content.estimate_matrix.kind == "INFO"
    known = (content.estimates.sigma > 0) & (covariance.diagonal() > 0)
    if not known.any():
        return (factor if is_info else 1.0), []
    ratio = np.median(content.estimates.sigma[known] ** 2 / covariance.diagonal()[known])
    if is_info:
        return (factor if abs(ratio - factor) < abs(ratio - 1) else 1.0), []
    if abs(ratio / factor - 1) < _SAME_VARIANCE < abs(ratio - 1):
        text = "the sigmas show that the covariance lacks the VARIANCE FACTOR; it is applied"
        return factor, [Note("file_variance_factor", text, routine=True)]
    return 1.0, []


def _check_variances(estimates: Parameters, covariance: Floats, modelled: Modelled) -> None:
    missing = (covariance.diagonal() == 0) & (estimates.sigma > 0)
    if missing[modelled.rows].any():
        row = modelled.rows[missing[modelled.rows].argmax()]
        cause = (
            f"parameter {row + 1} has a sigma but no variance in the matrix, which is incomplete"
        )
        raise InputError(cause, DAMAGED, modelled.solution.name, int(estimates.line[row]))


def _without_fixed_values(
    solution: Solution, modelled: Modelled, variances: Floats, statement: Statement | None
) -> Solution:
    """Eliminate other parameters that only repeat their a-priori value, as UT does in GNSS.

    ``variances`` are those of all the file's estimates, with their constraints.
    """
    first = 3 * solution.triple_count
    rows = modelled.rows[first:]
    _, least_sigma = modelled.bounds_of(solution.others)
    is_fixed = np.sqrt(variances[rows].clip(min=0)) * modelled.scale[first:] <= least_sigma
    if statement and statement.readings:
        reading = statement.readings[0]
        is_fixed |= np.isin(rows, reading.rows[reading.fixes(variances)])
    is_free_now = solution.variances()[first:] > least_sigma**2
    is_fixed &= ~(np.isin(rows, modelled.freed_rows) & is_free_now)
    return solution.without_others(is_fixed, FIXED)


def _share_velocities(solution: Solution) -> Solution:
    """Keep one copy of terms that are a single unknown written for several segments."""
    if not solution.has_velocities:
        return solution
    triples, variances = solution.triples.copy(), solution.variances()
    first_with_variances: dict[bytes, int] = {}
    for row, term in zip(*np.nonzero(triples[:, VELOCITY:] >= 0), strict=True):
        triple = triples[row, term + VELOCITY]
        twin = first_with_variances.setdefault(
            variances[3 * triple : 3 * triple + 3].tobytes(), triple
        )
        if twin != triple:
            pair = solution.covariance_of(triple_rows(np.array([triple, twin])))
            share = 1 - 2 * np.trace(pair[:3, 3:]) / np.trace(pair)
            if share <= _SAME_UNKNOWN or np.isclose(share, NOISE_OF_A_COPY, rtol=1e-4, atol=0):
                triples[row, term + VELOCITY] = twin
    return solution.replace(triples=triples).take(slice(None))
