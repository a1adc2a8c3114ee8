"""Removing the constraints that a SINEX file states.

With K the covariance of the estimates x, and Kc that of the constraints towards x0, the free
normal equations are N = K⁻¹ - Kc⁻¹ and b = K⁻¹ (x - x0).
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from combine.numerics import symmetric
from combine.numerics.cholesky import NotPositiveDefinite
from combine.solutions.defect import solve_free
from combine.solutions.parameters import Modelled
from combine.solutions.solution import Solution
from sinex import Parameters, Sinex
from sinex.table import Bools, Floats, Ints

_ROUNDING_MARGIN = 10.0
_FIXED = 0.99  # share of its a-priori variance that a fixed parameter retains


class NotRemovable(ArithmeticError):
    """The constraints cannot be removed; the argument says why."""


@dataclass(frozen=True)
class Constraints:
    """Constraints on the file's parameters ``rows``, with their covariance or their weight.

    ``precision`` is the relative rounding of that matrix.
    """

    rows: Ints
    apriori: Floats
    matrix: Floats
    is_weight: bool
    precision: float

    def variances(self) -> Floats:
        """Return the variance with which each parameter is held."""
        return np.asarray(self.matrix.diagonal() ** (-1 if self.is_weight else 1))

    def weight(self, chosen: Bools) -> Floats:
        """Return the weight matrix of some of the constraints."""
        matrix = symmetric.submatrix(self.matrix, np.flatnonzero(chosen))
        if self.is_weight:
            return matrix
        if np.count_nonzero(matrix) == len(matrix):
            return np.diag(1 / matrix.diagonal())
        return symmetric.inverse(matrix)


def match_rows(parameters: Parameters, other: Parameters) -> Ints:
    """Return for each parameter its row in another block, found by key, or -1."""

    def keys(block: Parameters) -> list[tuple[object, ...]]:
        columns = (block.type, block.code, block.point, block.solution, np.nan_to_num(block.epoch))
        return list(zip(*(column.tolist() for column in columns), strict=True))

    rows = {key: row for row, key in enumerate(keys(other))}
    return np.array([rows.get(key, -1) for key in keys(parameters)], np.int64)


def states_constraints(content: Sinex) -> bool:
    """Tell whether the file gives a-priori information on any of its estimates."""
    if not content.apriori or not content.estimates:
        return False
    return next(stated_constraints(content, 1.0), None) is not None


def stated_constraints(content: Sinex, info_factor: float) -> Iterator[Constraints]:
    """Yield the readings of the file's constraints, the likelier first.

    Producers differ on where the variance factor is included. ``info_factor`` is what an INFO
    matrix of the estimates had to be divided by.
    """
    apriori, matrix = content.apriori, content.apriori_matrix
    assert apriori is not None and content.estimates is not None
    spread = apriori.sigma if matrix is None else matrix.values.diagonal()
    if not spread.any():
        return
    found = match_rows(content.estimates, apriori)
    rows = np.flatnonzero((found >= 0) & (spread[found] > 0))
    if not len(rows):
        return
    factor = content.statistics.get("VARIANCE FACTOR", 0.0)
    factor = factor if factor > 0 else 1.0
    if matrix is None:
        values = np.diag(spread[found[rows]] ** 2)
        factors = [factor] if _is_bernese(content) else [1.0, factor]
        is_round = all(float(f"{sigma:.3g}") == sigma for sigma in set(spread.tolist()))
        precision = 1e-15 if is_round else 1e-6
    else:
        is_info = matrix.kind == "INFO"
        values = symmetric.submatrix(matrix.values if is_info else matrix.covariance(), found[rows])
        factors = [1 / info_factor, 1 / factor] if is_info else [1.0]
        precision = 10.0 ** -min(matrix.digits, 15)
    is_weight = matrix is not None and matrix.kind == "INFO"
    for scale in dict.fromkeys(factors):
        yield Constraints(rows, apriori.value[found[rows]], values * scale, is_weight, precision)


def _is_bernese(content: Sinex) -> bool:
    """Bernese leaves the variance factor out of its a-priori sigmas."""
    return any(
        block.title == "FILE/REFERENCE" and "BERNESE" in block.text.upper()
        for block in content.other_blocks
    )


def fixed_parameters(constraints: Constraints, variances: Floats) -> Ints:
    """Return the parameters to which the data added nothing beyond their constraint."""
    return constraints.rows[variances[constraints.rows] > _FIXED * constraints.variances()]


def remove_constraints(
    content: Sinex, modelled: Modelled, covariance: Floats, total: Floats, info_factor: float
) -> Solution:
    """Return the free solution, given K and K⁻¹ over all the file's parameters.

    Fixed parameters other than stations, such as satellite offsets, stay fixed: they are
    conventions. If the rest cannot all be freed, the stations alone are.
    """
    is_station = np.zeros(len(total), bool)
    is_station[modelled.rows[: 3 * modelled.solution.triple_count]] = True
    failure = NotRemovable("without them the system is not positive semi-definite")
    for constraints in stated_constraints(content, info_factor):
        stations = is_station[constraints.rows]
        fixed = np.isin(constraints.rows, fixed_parameters(constraints, covariance.diagonal()))
        choices = [stations | ~fixed] + [stations] * bool((~stations & ~fixed).any())
        if not choices[0].any():
            raise NotRemovable("they only fix parameters other than stations")
        for chosen in filter(np.any, choices):
            try:
                with contextlib.suppress(NotPositiveDefinite):
                    free = _free(content, modelled, covariance, total, constraints, chosen)
                    kept = f"; those on {(~chosen).sum()} other parameters kept" * (
                        not chosen.all()
                    )
                    return free.noted(f"constraints removed{kept}")
            except NotRemovable as error:
                failure = error
    raise failure


def _free(
    content: Sinex,
    modelled: Modelled,
    covariance: Floats,
    total: Floats,
    constraints: Constraints,
    chosen: Bools,
) -> Solution:
    assert content.estimates is not None and content.estimate_matrix is not None
    rows, held = constraints.rows[chosen], constraints.weight(chosen)
    normal = total.copy()
    normal[np.ix_(rows, rows)] -= held
    if (normal.diagonal() < 0).any():
        raise NotPositiveDefinite(int(np.argmin(normal.diagonal())))
    # Expanded about the estimates, b = Kc⁻¹ (x - x0): smaller, and free of K's rounding.
    vector = np.zeros(len(normal))
    vector[rows] = held @ (content.estimates.value[rows] - constraints.apriori[chosen])
    reduced, reduced_vector = symmetric.eliminate(normal, vector, modelled.rows)
    stations = modelled.rows[: 3 * modelled.solution.triple_count]
    precision = 10.0 ** -min(content.estimate_matrix.digits, 15)
    variances = constraints.variances()[chosen]

    def rounding(direction: Floats) -> float:
        """Bound |δN v|, from δ(K⁻¹) = K⁻¹ δK K⁻¹ and the like for Kc."""
        full = np.zeros(len(total))
        full[stations] = direction
        own = precision * covariance.diagonal() @ (total @ full) ** 2
        constraint = constraints.precision * variances @ (held @ full[rows]) ** 2
        return float(_ROUNDING_MARGIN * (own + constraint))

    scale = modelled.scale
    free = solve_free(
        modelled.solution, reduced / np.outer(scale, scale), reduced_vector / scale, rounding
    )
    # Rounding of the printed estimates and matrices, as a share of the free solution's sigma.
    held_rows = np.zeros(len(total))
    held_rows[rows] = held.diagonal()
    sigma = np.sqrt(free.covariance.diagonal()) / scale
    damage = held_rows[modelled.rows] * content.estimates.resolution[modelled.rows] / 3.5
    conditional = 1 / (free.weight.diagonal() * scale**2)  # type: ignore[union-attr]
    noise = held_rows[modelled.rows] * max(precision, constraints.precision) * conditional
    if (damage * np.minimum(sigma, 10 * np.sqrt(conditional))).max() > 1 or noise.max() > 0.01:
        raise NotRemovable("they are so tight that the printed digits no longer hold the data")
    return free
