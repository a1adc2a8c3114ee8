"""Screening the values that hold for all time, such as radio sources and satellite offsets.

They are tested first, and without the stations: a blunder in one would bend the frame through its
correlations, and sound stations would be rejected for it. With all else of a file left free, these
values have a weight W̃, and form an adjustment of their own. With P picking a file's unknowns,

    Q = (Σ Pᵀ W̃ P)⁻¹        u = W̃ v        M = W̃ - W̃ P Q Pᵀ W̃
"""

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from combine.adjustment.screening import stepwise
from combine.adjustment.screening.findings import Finding
from combine.adjustment.screening.value_screening import factors_by_kind, value_findings
from combine.adjustment.solver.blocks import Block
from combine.adjustment.solver.equations import form_equations
from combine.adjustment.solver.plan import Plan, ValueKey
from combine.base.arrays import Floats, Ints, Table
from combine.numerics import symmetric
from combine.numerics.threads import Threads

# A prior with this share of each unknown's weight stands in for the datum. It leaves a value that
# nothing checks a tenth of the redundancy from which `stepwise` tests.
_PRIOR_SHARE = 1e-8
# The exact test holds a matrix of suspects by suspects. The lesser ones wait for another pass.
_MOST_SUSPECTS = 1500


@dataclass(frozen=True, eq=False)
class _FileValues:
    """The tested ``rows`` of a block's values, with P as ``columns``, l, W̃ and its rank."""

    rows: Ints
    columns: Ints
    misclosure: Floats
    weight: Floats
    freedom: int


@dataclass(frozen=True, eq=False)
class _FirstTests(Table):
    """A row per value: its block, its place in `_FileValues`, u, and the diagonals of M and W̃."""

    block: Ints
    place: Ints
    gradient: Floats
    seen: Floats
    weight: Floats


def screen_lasting_values(plan: Plan, threshold: float, threads: Threads) -> list[Finding]:
    """Return the values to reject."""
    is_lasting = plan.families.is_global()
    is_lasting[: len(plan.families.stations.apriori)] = False
    blocks = [block for block in plan.blocks if is_lasting[block.others.unknown].any()]
    findings: list[Finding] = []
    lasting = np.flatnonzero(is_lasting)
    while len(blocks) > 1:  # a blunder inflates the variance factors, and so can hide lesser ones
        found = _Adjustment(plan, _without(blocks, findings), lasting, threads).outliers(threshold)
        if not found:
            break
        findings += found
    return findings


def _without(blocks: list[Block], findings: list[Finding]) -> list[Block]:
    rejected = {finding.value for finding in findings}
    return [
        dataclasses.replace(
            block,
            rejected_others=np.flatnonzero(
                [key in rejected for key in ValueKey.of_each(block.file, block.other_values)]
            ),
        )
        for block in blocks
    ]


class _Adjustment:
    """The ``lasting`` unknowns alone. Each pass forms the files' W̃ anew, as all would not fit."""

    def __init__(self, plan: Plan, blocks: list[Block], lasting: Ints, threads: Threads) -> None:
        self._plan, self._blocks, self._lasting, self._threads = plan, blocks, lasting, threads
        normal, vector = np.zeros((len(lasting),) * 2), np.zeros(len(lasting))
        self._freedom = 0
        for file in self._files(range(len(blocks))):
            np.add.at(normal, np.ix_(file.columns, file.columns), file.weight)
            np.add.at(vector, file.columns, file.weight @ file.misclosure)
            self._freedom += file.freedom
        prior = _PRIOR_SHARE * np.where(normal.diagonal() > 0, normal.diagonal(), 1.0)
        normal[np.diag_indices_from(normal)] += prior
        self._covariance = symmetric.inverse(normal)
        self._estimate = self._covariance @ vector
        self._freedom -= round(len(lasting) - float(prior @ self._covariance.diagonal()))

    def _files(self, numbers: Iterable[int]) -> Iterator[_FileValues]:
        return self._threads.stream(lambda number: self._values_of(self._blocks[number]), numbers)

    def _values_of(self, block: Block) -> _FileValues:
        """Eliminate the file's other observations, and then its own unknowns, such as R."""
        equations = form_equations(block, self._plan.layout.stations)
        partials = block.others.take(np.isin(block.others.unknown, self._lasting))
        partials = partials.take(~np.isin(partials.row, block.rejected_others))
        rows, every = (
            equations.station_row_count + partials.row,
            np.arange(len(equations.misclosure)),
        )
        weight = equations.weight_at(rows[:, None], rows)
        if not equations.is_diagonal:
            others = np.setdiff1d(every[equations.weight_at(every, every) > 0], rows)
            whole = symmetric.packed_rows(equations.weight) / block.variance_factor
            coupling = whole[np.ix_(others, rows)]
            weight -= coupling.T @ symmetric.solve_semidefinite(
                symmetric.submatrix(whole, others), coupling
            )
        design = equations.design[np.ix_(rows, ~np.isin(block.unknowns, self._lasting))]
        design = design[:, design.any(axis=0)]
        weighted = design.T @ weight
        weight -= weighted.T @ symmetric.solve_semidefinite(weighted @ design, weighted)
        return _FileValues(
            partials.row,
            np.searchsorted(self._lasting, partials.unknown),
            equations.misclosure[rows],
            weight,
            len(rows) - design.shape[1],
        )

    def outliers(self, threshold: float) -> list[Finding]:
        """Return those of the worst suspects that fail the stepwise test."""
        tests, keys, squares = self._first_tests()
        first = stepwise.tests_of(
            tests.gradient[:, None], tests.seen[:, None, None], tests.weight[:, None]
        )
        statistic = first.statistic * first.rank
        tested = np.flatnonzero(first.rank)
        factor_of = factors_by_kind(self._plan, {keys[n]: statistic[n] for n in tested}, 1.0)
        factors = np.array([factor_of(key) for key in keys])
        sizes = np.sqrt(statistic / factors)
        if sizes.max(initial=0.0) <= threshold:
            return []
        # One blunder can lessen the test of another, so all over half the threshold take part.
        count = min(np.count_nonzero(sizes > threshold / 2), _MOST_SUSPECTS)
        taken = np.sort(np.argsort(-sizes)[:count])
        return value_findings(
            [keys[n] for n in taken],
            self._hypotheses(tests.take(taken)),
            stepwise.Judge(squares, self._freedom, factors[taken]),
            threshold,
        )

    def _first_tests(self) -> tuple[_FirstTests, list[ValueKey], float]:
        """Return each value's test as if all others were sound, the values' keys, and vᵀWv."""
        tables, keys, squares = [], [], 0.0
        for number, file in enumerate(self._files(range(len(self._blocks)))):
            block, residual = self._blocks[number], file.misclosure - self._estimate[file.columns]
            gradient, places = file.weight @ residual, np.arange(len(residual))
            through = file.weight @ symmetric.submatrix(self._covariance, file.columns)
            weight = file.weight.diagonal().copy()
            seen = weight - (through * file.weight).sum(axis=1)
            tables.append(_FirstTests(np.full(len(places), number), places, gradient, seen, weight))
            keys += ValueKey.of_each(block.file, block.other_values.take(file.rows))
            squares += float(gradient @ residual)
        return _FirstTests.concatenate(tables), keys, squares

    def _hypotheses(self, suspects: _FirstTests) -> stepwise.Hypotheses:
        """With h = Pᵀ W̃ C, their M is Cᵀ W̃ C - hᵀ Q h."""
        direct, pull = np.zeros((len(suspects),) * 2), np.zeros((len(self._lasting), len(suspects)))
        numbers = np.unique(suspects.block).tolist()
        for number, file in zip(numbers, self._files(numbers), strict=True):
            chosen = np.flatnonzero(suspects.block == number)
            places = suspects.place[chosen]
            direct[np.ix_(chosen, chosen)] = file.weight[np.ix_(places, places)]
            np.add.at(pull, np.ix_(file.columns, chosen), file.weight[:, places])
        seen = direct - pull.T @ (self._covariance @ pull)
        return stepwise.Hypotheses(
            suspects.gradient[:, None],
            seen.diagonal()[:, None, None],
            suspects.weight[:, None],
            lambda number: seen[number][None, :, None],
        )
