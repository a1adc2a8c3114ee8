"""Screening the global parameters, which hold for all time: radio sources and satellite offsets.

They are tested first, and without the stations: a blunder in one would bend the frame through its
correlations, and sound stations would be rejected for it. With all else of a file left free, these
values have a weight W̃, and form an adjustment of their own.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from combine.adjustment.screening.findings import Finding
from combine.adjustment.screening.stepwise import VarianceFactor
from combine.adjustment.screening.value_screening import (
    Values,
    factors_by_kind,
    hypotheses_of,
    normal_equations,
    statistics_of,
    value_findings,
)
from combine.adjustment.solver.blocks import Block
from combine.adjustment.solver.equations import form_equations
from combine.adjustment.solver.plan import Plan, ValueKey
from combine.base.arrays import Floats, Ints
from combine.numerics import symmetric
from combine.numerics.threads import Threads

# A prior with this share of each unknown's weight stands in for the datum. It leaves a value that
# nothing checks a tenth of the redundancy from which `stepwise` tests.
_PRIOR_SHARE = 1e-8
# The exact test holds a matrix of suspects by suspects. The lesser ones wait for another pass.
_MOST_SUSPECTS = 1500


def screen_global_parameters(plan: Plan, threshold: float, threads: Threads) -> list[Finding]:
    """Return the values to reject."""
    is_global = plan.families.is_global()
    is_global[: len(plan.families.stations.apriori)] = False
    blocks = [block for block in plan.blocks if is_global[block.others.unknown].any()]
    findings: list[Finding] = []
    while len(blocks) > 1:  # a blunder inflates the variance factors, and so can hide lesser ones
        adjustment = _Adjustment(plan, blocks, np.flatnonzero(is_global), findings, threads)
        if not (found := adjustment.outliers(threshold)):
            break
        findings += found
    return findings


class _Adjustment:
    """The global ``unknowns`` alone. Each pass forms the files' W̃ anew, as all would not fit."""

    def __init__(
        self,
        plan: Plan,
        blocks: list[Block],
        unknowns: Ints,
        found: list[Finding],
        threads: Threads,
    ) -> None:
        self._rejected = {finding.value for finding in found}
        self._plan, self._blocks, self._unknowns, self._threads = plan, blocks, unknowns, threads
        files = (values for values, _, _ in self._files(blocks))
        normal, vector = normal_equations(files, len(unknowns))
        prior = _PRIOR_SHARE * np.where(normal.diagonal() > 0, normal.diagonal(), 1.0)
        normal[np.diag_indices_from(normal)] += prior
        self._cofactor = symmetric.inverse(normal)
        self._estimate = self._cofactor @ vector
        self._rank = round(len(unknowns) - float(prior @ self._cofactor.diagonal()))

    def _files(self, blocks: list[Block]) -> Iterator[tuple[Values, Floats, int]]:
        return self._threads.stream(self._values_of, blocks)

    def _values_of(self, block: Block) -> tuple[Values, Floats, int]:
        """Eliminate the file's other observations, and then its own unknowns, such as R.

        Return what is left with its l, and the rank of its W̃.
        """
        equations = form_equations(block, self._plan.layout.stations)
        keys = ValueKey.of_each(block.file, block.other_values)
        is_in_use = np.array([key not in self._rejected for key in keys])
        is_global = np.isin(block.others.unknown, self._unknowns)
        partials = block.others.take(is_global & is_in_use[block.others.row])
        rows = equations.station_row_count + partials.row
        weight = equations.weight_at(rows[:, None], rows)
        if not equations.is_diagonal:
            whole = symmetric.packed_rows(equations.weight) / block.variance_factor
            others = np.setdiff1d(np.flatnonzero(whole.diagonal() > 0), rows)
            coupling = whole[np.ix_(others, rows)]
            weight -= coupling.T @ symmetric.solve_semidefinite(
                symmetric.submatrix(whole, others), coupling
            )
        design = equations.design[np.ix_(rows, ~np.isin(block.unknowns, self._unknowns))]
        design = design[:, design.any(axis=0)]
        weighted = design.T @ weight
        weight -= weighted.T @ symmetric.solve_semidefinite(weighted @ design, weighted)
        misclosure, keys = equations.misclosure[rows], [keys[row] for row in partials.row]
        unknown = np.searchsorted(self._unknowns, partials.unknown)
        values = Values(weight, weight @ misclosure, unknown, np.arange(len(rows)), keys)
        return values, misclosure, len(rows) - design.shape[1]

    def outliers(self, threshold: float) -> list[Finding]:
        """Test each value as if all others were sound, and then the worst together."""
        statistics, squares, freedom = dict[ValueKey, float](), 0.0, -self._rank
        for values, misclosure, rank in self._files(self._blocks):
            residual = misclosure - self._estimate[values.unknown]
            squares += float(residual @ values.weight @ residual)
            freedom += rank
            statistics |= self._statistics(values)
        factor = factors_by_kind(self._plan, statistics, 1.0)
        sizes = {key: np.sqrt(statistic / factor(key)) for key, statistic in statistics.items()}
        if max(sizes.values(), default=0.0) <= threshold:
            return []
        # One blunder can lessen the test of another, so all over half the threshold take part.
        worst = sorted(sizes, key=sizes.__getitem__, reverse=True)[:_MOST_SUSPECTS]
        suspects = {key for key in worst if sizes[key] > threshold / 2}
        files = {key.file for key in suspects}
        of_files = self._files([block for block in self._blocks if block.file in files])
        parts = [_cut_to(suspects, values) for values, _, _ in of_files]
        keys, hypotheses = hypotheses_of(parts, self._estimate, self._cofactor.__matmul__)
        factors = VarianceFactor(squares, freedom, np.array(list(map(factor, keys))))
        return value_findings(keys, hypotheses, factors, threshold)

    def _statistics(self, values: Values) -> dict[ValueKey, float]:
        """One file's tests need only the part of Q that it observes."""
        if not values.keys:
            return {}
        cofactor = symmetric.submatrix(self._cofactor, values.unknown)
        own = dataclasses.replace(values, unknown=values.tested)
        estimate = self._estimate[values.unknown]
        return statistics_of(*hypotheses_of([own], estimate, cofactor.__matmul__))


def _cut_to(suspects: set[ValueKey], values: Values) -> Values:
    """Test only the suspects. That takes only their rows and columns of W̃, so the rest can go."""
    is_tested = np.array([key in suspects for key in values.keys], bool)
    weight = csr_array(values.weight * (is_tested[:, None] | is_tested))
    keys = [key for key in values.keys if key in suspects]
    return Values(weight, values.weighted, values.unknown, np.flatnonzero(is_tested), keys)
