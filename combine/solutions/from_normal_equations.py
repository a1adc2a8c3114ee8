"""From a file's free normal equations to a `Solution`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from combine.base.arrays import Bools, Floats
from combine.base.wording import Note, listed
from combine.numerics import symmetric
from combine.numerics.cholesky import NotPositiveDefinite
from combine.solutions.defect import solve_free
from combine.solutions.normal_equations import NormalEquations
from combine.solutions.other_parameters import Readable
from combine.solutions.parameters import Modelled, modelled_solution
from combine.solutions.shared_terms import without_copies
from combine.solutions.solution import Solution
from combine.solutions.stated_constraints import match_rows
from combine.solutions.units import unit_scales
from sinex import InputError, Parameters, Sinex
from sinex.errors import DAMAGED


def from_normal_equations(
    content: Sinex, name: str, families: Sequence[Readable], calibration: Floats | None = None
) -> Solution:
    """Solve N (x - x0) = b, with x0 from SOLUTION/APRIORI.

    The ``calibration`` is the part of b that comes from the loading that the file has removed.
    """
    vector, matrix = content.normal_vector, content.normal_matrix
    assert vector is not None and matrix is not None
    if not content.apriori:
        cause = "normal equations without SOLUTION/APRIORI, about which they are expanded"
        raise InputError(cause, DAMAGED, name, matrix.line)
    keyed = vector if (vector.type != "").any() else content.parameters
    assert keyed is not None
    rows = match_rows(keyed, content.apriori)
    if len(keyed) != len(vector) or (rows < 0).any():
        line = int(keyed.line[np.argmax(rows < 0)])
        raise InputError("a normal-equation parameter has no a-priori value", DAMAGED, name, line)
    apriori = content.apriori.take(rows)
    modelled = modelled_solution(content, apriori, name, families)
    _check_units_agree(keyed, apriori, modelled)
    modelled = without_copies(modelled, matrix.values, vector.value)
    factor, notes = _variance_factor(content, matrix.values, vector.value)
    equations = NormalEquations(matrix.values / factor, vector.value / factor)
    solution = solve_normal_equations(modelled, equations, apriori, "normal matrix")
    if calibration is not None and not solution.has_velocities:
        equations = replace(equations, vector=equations.vector - calibration / factor)
        loaded = solve_normal_equations(modelled, equations, apriori, "normal matrix")
        solution = solution.replace(loading_effect=loaded.values() - solution.values())
    return solution.noted(*notes)


def _variance_factor(content: Sinex, normal: Floats, vector: Floats) -> tuple[float, list[str]]:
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
        text = "no VARIANCE FACTOR; computed from the other statistics"
        return squares / freedom, [Note("file_variance_factor", text, routine=True)]
    text = "no VARIANCE FACTOR; the normal equations are taken as weights"
    return 1.0, [Note("file_variance_factor", text)]


def solve_normal_equations(
    modelled: Modelled, equations: NormalEquations, parameters: Parameters, matrix_name: str
) -> Solution:
    """Solve free equations over all of a file's ``parameters``.

    Stations with no data are left out. So are other values that are not determined: the equations
    are solved again without each one that fails, so that the sound ones stay.
    """
    rows = modelled.rows
    diagonal = equations.matrix.diagonal()[rows]
    solution, has_data = _terms_with_data(modelled.solution, diagonal)
    is_determined = diagonal[3 * solution.triple_count :] > 0
    # Carrying the row numbers through as "variances" shows which rows each selection keeps.
    numbered = solution.replace(
        covariance=np.arange(len(rows), dtype=np.float64),
        triples=np.where(has_data, solution.triples, -1),
    )
    while True:
        apriori = numbered.take(has_data[:, 0], others=is_determined)
        kept, first_other = apriori.covariance.astype(np.int64), 3 * apriori.triple_count
        reduced = equations.reduced(rows[kept]).in_other_units(modelled.scale[kept])
        try:
            free = solve_free(apriori, reduced, families=modelled.families)
        except NotPositiveDefinite as error:
            if error.row < first_other:
                row = rows[kept[error.row]]
                raise InputError(
                    f"the {matrix_name} is not positive definite at "
                    f"{parameters.type[row]} {parameters.code[row]}, even with a datum",
                    "The data do not determine that parameter, or the matrix is damaged.",
                    solution.name,
                    int(parameters.line[row]),
                ) from None
            undetermined = np.arange(len(apriori.others)) == error.row - first_other
        else:
            undetermined = free.variances()[first_other:] > modelled.bounds_of(free.others)[0] ** 2
            if not undetermined.any():
                break
        is_determined[np.flatnonzero(is_determined)[undetermined]] = False
    if is_determined.all():
        return free
    text = f"{listed(solution.others.type[~is_determined])} left out: not determined"
    return free.noted(Note("unsound_values", text))


def _terms_with_data(solution: Solution, diagonal: Floats) -> tuple[Solution, Bools]:
    """Return the solution with a note on any lack of data, and which (segment, term) has some."""
    is_listed = solution.triples >= 0
    has_data = is_listed & (diagonal[3 * solution.triples.clip(min=0)] != 0)
    if not has_data[is_listed].all():
        names = (solution.segments.label(row) for row in np.flatnonzero(~has_data[:, 0]))
        text = f"left out for lack of data: {listed(names) or 'velocities'}"
        solution = solution.noted(Note("no_data", text, station=names))
    return solution, has_data


def _check_units_agree(equations: Parameters, apriori: Parameters, modelled: Modelled) -> None:
    """Refuse a parameter with two units, as either could be that of the matrix."""
    rows, name = modelled.rows, modelled.solution.name
    differs = (equations.unit[rows] != apriori.unit[rows]) & (equations.unit[rows] != "")
    conflicts = rows[differs][
        unit_scales(equations, rows[differs], name, modelled.quantities) != modelled.scale[differs]
    ]
    for row in conflicts:
        cause = (
            f"{apriori.type[row]} {apriori.code[row]} is in {equations.unit[row]} here, "
            f"but in {apriori.unit[row]} in SOLUTION/APRIORI"
        )
        raise InputError(cause, "Give both in one unit.", name, int(equations.line[row]))
