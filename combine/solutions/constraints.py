"""Removing the constraints that a SINEX file states (docs/method.md, "Constraints").

With K the covariance of the estimates x, and Kc that of the constraints towards x0, the free
solution is x + N⁻¹ b, where N = K⁻¹ - Kc⁻¹ and b = Kc⁻¹ (x - x0).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from combine.base.arrays import Bools, Floats, Ints
from combine.base.wording import Note, counted, listed
from combine.numerics.cholesky import NotPositiveDefinite
from combine.solutions.defect import solve_free
from combine.solutions.normal_equations import NormalEquations
from combine.solutions.parameters import Modelled
from combine.solutions.solution import Solution
from combine.solutions.stated_constraints import Constraints, Statement
from sinex import Parameters

# The bound on N's rounding is of first order and takes errors as independent, so it gets a margin.
_ROUNDING_MARGIN = 10.0
# A value rounded to its last digit is off by that unit over √12.
_UNIT_OVER_ROUNDING_SIGMA = 3.5
# A loose datum widens a parameter's sigma without making the network's shape any less certain, so
# a sigma counts only up to this many times what it is with all other parameters held.
_WIDEST_SIGMA_RATIO = 10.0
# The share of a free weight that may be rounding.
_LARGEST_WEIGHT_ERROR = 0.01
# Constraints this loose (m) move nothing by a factor more or less, so readings need no comparison.
_LOOSE_SIGMA = 0.1
# Two readings that agree to this share of each sigma are as good as one.
_SAME_SOLUTION_SIGMAS = 0.1


class NotRemovable(ArithmeticError):
    """The constraints cannot be removed; the argument says why."""


@dataclass(frozen=True)
class Constrained:
    """A file's solution over all its parameters, in the file's units.

    ``covariance`` is K and ``weight`` is K⁻¹. ``precision`` is the relative rounding of the matrix.
    """

    estimates: Parameters
    modelled: Modelled
    covariance: Floats
    weight: Floats
    precision: float


@dataclass(frozen=True)
class Freed:
    """A free solution, and what stays constrained: stations by code, other parameters by type."""

    solution: Solution
    held_stations: list[str]
    held_others: list[str]


def remove_constraints(constrained: Constrained, statement: Statement) -> Freed:
    """Free a solution by the likeliest reading of its constraints that can be right."""
    if not statement.readings:
        raise NotRemovable(f"those on {listed(statement.unplaced, 10)} fit no estimate")
    possible = _possible_outcomes(constrained, statement.readings)
    freed, notes = next(possible), list[str]()
    if statement.is_ambiguous and not _are_loose(statement.readings[0], constrained):
        freed, notes = _judge_ambiguity([freed, *possible])
    held_stations = [*freed.held_stations, *statement.unplaced]
    note = _note_on_removal(held_stations, freed.held_others)
    return Freed(freed.solution.noted(note, *notes), held_stations, freed.held_others)


def _possible_outcomes(constrained: Constrained, readings: list[Constraints]) -> Iterator[Freed]:
    """Yield the outcome of each reading that leaves a sound system; raise if there is none."""
    refusal = NotRemovable("without them the system is not positive semi-definite")
    # A sigma beside a matrix is given up as a constraint only if no reading can remove it.
    for with_sigmas in (True, False):
        has_succeeded = False
        for reading in readings:
            for chosen in _removable_subsets(constrained, reading, with_sigmas):
                try:
                    solution = _free_solution(constrained, reading.take(chosen))
                except NotPositiveDefinite:
                    continue
                except NotRemovable as error:
                    refusal = error
                    continue
                has_succeeded = True
                yield _with_remainder(constrained, solution, reading.rows[~chosen])
                break
        if has_succeeded:
            return
    raise refusal


def _removable_subsets(
    constrained: Constrained, reading: Constraints, with_sigmas: bool
) -> list[Bools]:
    """Return the constraints to try to remove: as many as may be, and then the stations' alone.

    Fixed parameters other than stations, such as satellite offsets, stay fixed unless they are
    asked for: they are conventions.
    """
    is_station = np.isin(reading.rows, constrained.modelled.station_rows)
    wanted = is_station | ~reading.fixes(constrained.covariance.diagonal())
    wanted |= np.isin(reading.rows, constrained.modelled.freed_rows)
    if not wanted.any():
        raise NotRemovable("they only fix parameters other than stations")
    subsets = [wanted] if np.array_equal(wanted, is_station) else [wanted, is_station]
    if not with_sigmas:
        subsets = [s & ~reading.beside_matrix for s in subsets if (s & reading.beside_matrix).any()]
    return [subset for subset in subsets if subset.any()]


def _with_remainder(constrained: Constrained, solution: Solution, held_rows: Ints) -> Freed:
    is_station = np.isin(held_rows, constrained.modelled.station_rows)
    estimates = constrained.estimates
    return Freed(
        solution,
        estimates.code[held_rows[is_station]].tolist(),
        estimates.type[held_rows[~is_station]].tolist(),
    )


def _note_on_removal(held_stations: list[str], held_others: list[str]) -> str:
    others = f"{counted(len(held_others), 'other parameter')} ({listed(held_others)})"
    if held_stations:
        text = (
            f"constraints kept in part: those on {listed(held_stations)} are not stated in a "
            "way that lets them be removed" + (f", and {others} stay held" if held_others else "")
        )
        return Note("constraints_kept", text, station=held_stations)
    if held_others:
        text = f"the stations are freed of their constraints; those on {others} are kept"
        return Note("constraints_removed", text, routine=True)
    return Note("constraints_removed", "constraints removed", routine=True)


def _are_loose(reading: Constraints, constrained: Constrained) -> bool:
    is_station = np.isin(reading.rows, constrained.modelled.station_rows)
    return bool((reading.variances()[is_station] >= _LOOSE_SIGMA**2).all())


def _judge_ambiguity(outcomes: list[Freed]) -> tuple[Freed, list[str]]:
    """Choose between readings that are all possible, and say so if that is a guess.

    Only the right one can leave a datum defect: any other leaves some constraint behind.
    """
    likeliest = outcomes[0]
    proven = [freed for freed in outcomes if freed.solution.defects]
    if proven:
        return proven[0], []
    values, sigma = likeliest.solution.values(), np.sqrt(likeliest.solution.variances())
    if all(
        (np.abs(other.solution.values() - values) < _SAME_SOLUTION_SIGMAS * sigma).all()
        for other in outcomes[1:]
    ):
        return likeliest, []
    text = (
        "ambiguous constraints: the file does not show whether they include its VARIANCE FACTOR, "
        "and the positions depend on it; the possible reading nearest to the SINEX standard is "
        "taken, in which sigmas include it and an INFO matrix lacks it; "
        'constraints = "keep" avoids the choice'
    )
    return likeliest, [Note("constraints_ambiguous", text)]


def _free_solution(constrained: Constrained, constraints: Constraints) -> Solution:
    """Form the free normal equations, eliminate what is not modelled, and solve them."""
    modelled, constraint_weight = constrained.modelled, constraints.weight()
    equations = _free_normal_equations(constrained, constraints, constraint_weight)
    equations = equations.reduced(modelled.rows).in_other_units(modelled.scale)

    def rounding(direction: Floats) -> float:
        return _rounding_along(direction, constrained, constraints, constraint_weight)

    free = solve_free(modelled.solution, equations, rounding, modelled.families)
    if not _digits_hold_the_data(free, constrained, constraints, constraint_weight):
        raise NotRemovable("they are so tight that the printed digits no longer hold the data")
    return free


def _free_normal_equations(
    constrained: Constrained, constraints: Constraints, constraint_weight: Floats
) -> NormalEquations:
    """Return N = K⁻¹ - Kc⁻¹, and b for corrections to the estimates x.

    Expanded about x rather than x0, b is Kc⁻¹ (x - x0): smaller, and free of K's rounding.
    """
    rows = constraints.rows
    normal = constrained.weight.copy()
    normal[np.ix_(rows, rows)] -= constraint_weight
    if (normal.diagonal() < 0).any():
        raise NotPositiveDefinite(int(np.argmin(normal.diagonal())))
    vector = np.zeros(len(normal))
    vector[rows] = constraint_weight @ (constrained.estimates.value[rows] - constraints.apriori)
    return NormalEquations(normal, vector)


def _rounding_along(
    direction: Floats, constrained: Constrained, constraints: Constraints, constraint_weight: Floats
) -> float:
    """Bound |δN v| for a unit direction v of the stations, from δ(K⁻¹) = K⁻¹ δK K⁻¹."""
    motion = np.zeros(len(constrained.weight))
    motion[constrained.modelled.station_rows] = direction
    of_estimates = constrained.covariance.diagonal() @ (constrained.weight @ motion) ** 2
    of_constraints = constraints.variances() @ (constraint_weight @ motion[constraints.rows]) ** 2
    return float(
        _ROUNDING_MARGIN
        * (constrained.precision * of_estimates + constraints.precision * of_constraints)
    )


def _digits_hold_the_data(
    free: Solution, constrained: Constrained, constraints: Constraints, constraint_weight: Floats
) -> bool:
    """Tell whether the printed digits still hold the data beneath the constraints.

    Removal multiplies the rounding δx of an estimate by its constraint's weight w, so the free
    value moves by w δx σ², which has to stay under σ. The free weight is a difference of two
    weights of size w, whose rounding has to stay small beside it.
    """
    assert free.weight is not None
    rows, to_standard = constrained.modelled.rows, constrained.modelled.scale
    held = np.zeros(len(constrained.weight))
    held[constraints.rows] = constraint_weight.diagonal()
    free_weight = free.weight.diagonal() * to_standard**2
    sigma = np.sqrt(free.covariance.diagonal()) / to_standard
    sigma = np.minimum(sigma, _WIDEST_SIGMA_RATIO / np.sqrt(free_weight))
    value_rounding = constrained.estimates.resolution[rows] / _UNIT_OVER_ROUNDING_SIGMA
    shift_in_sigmas = held[rows] * value_rounding * sigma
    weight_error = held[rows] * max(constrained.precision, constraints.precision) / free_weight
    return bool(shift_in_sigmas.max() <= 1 and weight_error.max() <= _LARGEST_WEIGHT_ERROR)
