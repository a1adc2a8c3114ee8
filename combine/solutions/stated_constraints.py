"""What a SINEX file says about its constraints.

They stand in MATRIX_APRIORI, in the sigmas of SOLUTION/APRIORI, or partly in each. Producers differ
on which of these include the variance factor, so a file may allow more than one *reading*.
"""

import collections
import itertools
from dataclasses import dataclass, replace

import numpy as np

from combine.base.arrays import Bools, Floats, Ints
from combine.numerics import symmetric
from combine.numerics.cholesky import NotPositiveDefinite
from combine.solutions.parameters import Modelled
from combine.solutions.units import unit_scales
from sinex import Matrix, Parameters, Sinex

# A sigma is printed to six digits, so a ratio of variances that should be exact is this close.
_SAME_RATIO = 1e-3
_PRINTED_SIGMA = 1e-5  # its relative rounding
_DOUBLE_DIGITS = 15
# The data add under 1% to the weight of a parameter that is fixed.
_FIXED_SHARE = 0.99
# A-priori rows of these types state inner constraints, which have no parameter to be removed from.
_INNER_CONSTRAINTS = [
    name + rate for name in ("TX", "TY", "TZ", "RX", "RY", "RZ", "SC") for rate in ("", "R")
]


@dataclass(frozen=True)
class Constraints:
    """One reading: constraints on the file's parameters ``rows`` towards the ``apriori`` values.

    ``matrix`` is their covariance Kc or, if ``is_weight``, its inverse, and ``precision`` its
    relative rounding. ``beside_matrix`` marks the rows that MATRIX_APRIORI leaves to their sigma.
    """

    rows: Ints
    apriori: Floats
    matrix: Floats
    is_weight: bool
    precision: float
    beside_matrix: Bools

    def variances(self) -> Floats:
        """Return the variance with which each parameter is held."""
        return np.asarray(self.matrix.diagonal() ** (-1 if self.is_weight else 1))

    def weight(self) -> Floats:
        """Return Kc⁻¹."""
        if self.is_weight:
            return self.matrix
        if np.count_nonzero(self.matrix) == len(self.matrix):
            return np.diag(1 / self.matrix.diagonal())
        return symmetric.inverse(self.matrix)

    def take(self, chosen: Bools) -> "Constraints":
        """Return some of the constraints."""
        return replace(
            self,
            rows=self.rows[chosen],
            apriori=self.apriori[chosen],
            matrix=symmetric.submatrix(self.matrix, np.flatnonzero(chosen)),
            beside_matrix=self.beside_matrix[chosen],
        )

    def fixes(self, variances: Floats) -> Bools:
        """Tell which constraints leave the data no say, given the variances of all estimates."""
        return np.asarray(variances[self.rows] > _FIXED_SHARE * self.variances())


@dataclass(frozen=True)
class Statement:
    """The possible readings, the likeliest first.

    ``is_ambiguous`` means that nothing in the file proves the first. ``unplaced`` names what is
    constrained in a way that no reading covers.
    """

    readings: list[Constraints]
    is_ambiguous: bool
    unplaced: list[str]


@dataclass(frozen=True)
class _Factors:
    """What printed variances may have to be multiplied by, the likeliest first."""

    candidates: tuple[float, ...]
    is_proven: bool


def variance_factor(content: Sinex) -> float:
    """Return the file's VARIANCE FACTOR, or 1."""
    factor = content.statistics.get("VARIANCE FACTOR", 0.0)
    return factor if factor > 0 else 1.0


def match_rows(parameters: Parameters, other: Parameters) -> Ints:
    """Return for each parameter its row in another block, found by key, or -1.

    A row of the other block that gives no epoch or no solution number fits any.
    """

    def keys(block: Parameters) -> list[tuple[str, str, str, str, float]]:
        columns = (block.type, block.code, block.point, block.solution, np.nan_to_num(block.epoch))
        return list(zip(*(column.tolist() for column in columns), strict=True))

    row_of_key = {key: row for row, key in enumerate(keys(other))}
    wanted = keys(parameters)
    rows = np.array([row_of_key.get(key, -1) for key in wanted], np.int64)
    for index in np.flatnonzero(rows < 0).tolist():
        kind, code, point, solution, epoch = wanted[index]
        looser = [(solution, 0.0), ("----", epoch), ("----", 0.0)]
        found = (row_of_key.get((kind, code, point, *rest), -1) for rest in looser)
        rows[index] = next((row for row in found if row >= 0), -1)  # the closest key
    uses = collections.Counter(rows.tolist())
    return np.where([uses[row] == 1 for row in rows.tolist()], rows, -1)


def statement_of(
    content: Sinex, modelled: Modelled, variances: Floats, estimates_factor: float = 1.0
) -> Statement | None:
    """Return what a file states of its constraints, or None if it states none.

    ``variances`` are those of all estimates, and ``estimates_factor`` is what the covariance from
    MATRIX_ESTIMATE had to be multiplied by to give them.
    """
    estimates, apriori, matrix = content.estimates, content.apriori, content.apriori_matrix
    if not estimates or not apriori:
        return None
    in_matrix = np.zeros(len(apriori), bool) if matrix is None else matrix.values.diagonal() > 0
    is_held = in_matrix | (apriori.sigma > 0)
    if not is_held.any():
        return None
    partner = match_rows(estimates, apriori)
    unplaced = _unplaced(estimates, apriori, partner, is_held, modelled)
    to_estimate_unit = _unit_ratios(estimates, apriori, partner, modelled)
    if matrix is not None:
        # A constraint caps a variance, so a sigma that the estimate's exceeds was never applied.
        loosest = (apriori.sigma[partner] * to_estimate_unit) ** 2 * max(
            variance_factor(content), 1
        )
        unapplied = (partner >= 0) & ~in_matrix[partner] & (_FIXED_SHARE * variances > loosest)
        is_held[partner[unapplied]] = False
    rows = np.flatnonzero((partner >= 0) & is_held[partner])
    if not len(rows):
        return Statement([], False, unplaced) if unplaced else None
    pairs, is_proven = _factor_pairs(content, partner[rows], in_matrix, estimates_factor)
    readings = [
        _reading(content, rows, partner[rows], in_matrix, to_estimate_unit[rows], *pair)
        for pair in pairs
    ]
    return Statement(readings, len(readings) > 1 and not is_proven, unplaced)


def _unplaced(
    estimates: Parameters, apriori: Parameters, partner: Ints, is_held: Bools, modelled: Modelled
) -> list[str]:
    """Name constraints with no matching estimate, and stations fixed with no constraint stated."""
    orphans = is_held.copy()
    orphans[partner[partner >= 0]] = False
    lacks_apriori = np.isin(
        apriori.type + apriori.code, (estimates.type + estimates.code)[partner < 0]
    )
    names = apriori.code[orphans & lacks_apriori & (apriori.code != "----")].tolist()
    names += apriori.type[orphans & np.isin(apriori.type, _INNER_CONSTRAINTS)].tolist()
    stations = modelled.station_rows
    is_stated = (partner[stations] >= 0) & is_held[partner[stations]]
    names += estimates.code[stations[(estimates.constraint[stations] == "0") & ~is_stated]].tolist()
    return list(dict.fromkeys(names))


def _unit_ratios(
    estimates: Parameters, apriori: Parameters, partner: Ints, modelled: Modelled
) -> Floats:
    """Return for each estimate the factor from its a-priori row's unit to its own."""
    ratios, rows = np.ones(len(estimates)), modelled.rows
    differs = (partner[rows] >= 0) & (apriori.unit[partner[rows]] != estimates.unit[rows])
    to_standard = unit_scales(
        apriori, partner[rows[differs]], modelled.solution.name, modelled.quantities
    )
    ratios[rows[differs]] = to_standard / modelled.scale[differs]
    return ratios


def _reading(
    content: Sinex,
    rows: Ints,
    apriori_rows: Ints,
    in_matrix: Bools,
    to_estimate_unit: Floats,
    matrix_factor: float,
    sigma_factor: float,
) -> Constraints:
    """Join the matrix and the sigmas, each with its variances multiplied by a factor."""
    apriori, matrix = content.apriori, content.apriori_matrix
    assert apriori is not None
    is_weight = matrix is not None and matrix.kind == "INFO"
    power = -1 if is_weight else 1
    by_sigma = np.flatnonzero(~in_matrix[apriori_rows])
    sigma = apriori.sigma[apriori_rows[by_sigma]]
    precision = 10.0**-_DOUBLE_DIGITS if _is_round(sigma, digits=3) else _PRINTED_SIGMA / 10
    values = np.zeros((len(rows), len(rows)))
    if matrix is not None:
        printed = matrix.values if is_weight else matrix.covariance()
        values = symmetric.submatrix(printed, apriori_rows) * matrix_factor**power
        precision = max(precision, 10.0 ** -min(matrix.digits, _DOUBLE_DIGITS))
    values[by_sigma, by_sigma] = (sigma_factor * sigma**2) ** power
    if (to_estimate_unit != 1).any():
        values *= np.outer(to_estimate_unit, to_estimate_unit) ** power
    beside_matrix = ~in_matrix[apriori_rows] & (matrix is not None)
    towards = apriori.value[apriori_rows] * to_estimate_unit
    return Constraints(rows, towards, values, is_weight, precision, beside_matrix)


def _factor_pairs(
    content: Sinex, apriori_rows: Ints, in_matrix: Bools, estimates_factor: float
) -> tuple[list[tuple[float, float]], bool]:
    """Return the possible (matrix, sigma) factors, and whether the file proves the first pair.

    With f the VARIANCE FACTOR, rows that have both a sigma and a matrix entry decide:

        sigma² / entry      the matrix lacks f      the sigmas lack f
        f                   yes                     no
        1 / f               no                      yes
        1                   both or neither, by the evidence of either
        anything else       each by its own evidence
    """
    apriori, matrix, factor = content.apriori, content.apriori_matrix, variance_factor(content)
    assert apriori is not None
    if abs(factor - 1) < 2 * _SAME_RATIO:  # the ratios 1 and factor could not be told apart
        return [(1.0, 1.0)], True
    sigma = apriori.sigma[apriori_rows]
    of_sigmas = _factors_of_sigmas(content, sigma[sigma > 0])
    if matrix is None:
        return [(1.0, candidate) for candidate in of_sigmas.candidates], of_sigmas.is_proven
    ratio = _sigmas_over_matrix(apriori, matrix, np.flatnonzero(in_matrix))
    if abs(ratio / factor - 1) < _SAME_RATIO:
        return [(factor, 1.0)], True
    if abs(ratio * factor - 1) < _SAME_RATIO:
        return [(1.0, factor)], True
    of_matrix = _factors_of_matrix(content, matrix, estimates_factor)
    if abs(ratio - 1) < _SAME_RATIO:  # they are written alike, so what proves one proves both
        alike = of_sigmas if of_sigmas.is_proven and not of_matrix.is_proven else of_matrix
        return [(candidate, candidate) for candidate in alike.candidates], alike.is_proven
    if in_matrix[apriori_rows].all():
        of_sigmas = _Factors((1.0,), True)  # no sigma is used
    pairs = list(itertools.product(of_matrix.candidates, of_sigmas.candidates))
    return pairs, of_matrix.is_proven and of_sigmas.is_proven


def _factors_of_sigmas(content: Sinex, sigma: Floats) -> _Factors:
    """Sigmas normally include the variance factor, but Bernese leaves it out of a-priori ones.

    Analysts choose round sigmas, so one that is round only without the factor includes it.
    """
    factor = variance_factor(content)
    if _is_round(sigma / np.sqrt(factor), digits=2) and not _is_round(sigma, digits=2):
        return _Factors((1.0,), True)
    is_bernese = any(
        block.title == "FILE/REFERENCE" and "BERNESE" in block.text.upper()
        for block in content.other_blocks
    )
    return _Factors((factor,), True) if is_bernese else _Factors((1.0, factor), False)


def _factors_of_matrix(content: Sinex, matrix: Matrix, estimates_factor: float) -> _Factors:
    """The standard has the factor in COVA and CORR but not in INFO; some writers have it in all.

    Two matrices of one kind are written alike. The second candidate is for when the first fails.
    """
    factor = variance_factor(content)
    is_info = matrix.kind == "INFO"
    if content.estimate_matrix is None or is_info == (content.estimate_matrix.kind == "INFO"):
        return _Factors(tuple(dict.fromkeys((estimates_factor, factor if is_info else 1.0))), True)
    return _Factors((factor, 1.0), False) if is_info else _Factors((1.0,), True)


def _sigmas_over_matrix(apriori: Parameters, matrix: Matrix, rows: Ints) -> float:
    """Return the typical ratio of a squared a-priori sigma to the matrix's variance, or NaN."""
    has_sigma = apriori.sigma[rows] > 0
    if not has_sigma.any():
        return np.nan
    if matrix.kind == "INFO":
        try:
            variances = symmetric.inverse(symmetric.submatrix(matrix.values, rows)).diagonal()
        except NotPositiveDefinite:
            return np.nan
    else:
        variances = matrix.values.diagonal()[rows] ** (2 if matrix.kind == "CORR" else 1)
    return float(np.median((apriori.sigma[rows] ** 2 / variances)[has_sigma]))


def _is_round(values: Floats, digits: int) -> bool:
    """Tell whether all values have this few significant digits, as far as they are printed."""
    return all(
        abs(float(f"{value:.{digits}g}") / value - 1) < _PRINTED_SIGMA
        for value in set(values.tolist())
    )
