"""The tests of `file_screening` for the table of series, on hundreds of files at once.

W has a block for each station, so leaving a station out only takes its row from the sums. With U
as in `solver.series`, a file's parameters have the normal matrix N = Σ U W⁻¹ Uᵀ over the rows that
stay. With H = Uᵀ N⁻¹ U, Baarda's test of a row whose residual is v has

    u = W v        M = W - H        if it stays
    u = M v        M = W (W + H)⁻¹ W        if it is left out
"""

import numpy as np

from combine.adjustment.screening import stepwise
from combine.adjustment.screening.file_screening import (
    FileTests,
    HeldFrame,
    SeriesTests,
    StationTests,
    median_factors,
    most_suspects,
)
from combine.adjustment.screening.stepwise import Tests, VarianceFactor
from combine.adjustment.solver.blocks import SeriesBatch
from combine.adjustment.solver.plan import Decisions, Plan
from combine.adjustment.solver.series import SeriesEquations
from combine.base.arrays import Bools, Floats, Ints
from combine.numerics import grouping, triples

# A row that is left out keeps this share of its weight, in case the others fix no similarity.
_SHARE_LEFT = 1e-9


class _Files:
    """The rows in use of a batch, with the frame held. ``file`` is in order."""

    def __init__(self, equations: SeriesEquations, frame: HeldFrame) -> None:
        self.rows = np.flatnonzero(equations.stations.is_active)
        self.file, self.count = equations.batch.file[self.rows], len(equations.batch.files)
        self._weight, self._absorbed = equations.weight[self.rows], equations.absorbed[self.rows]
        self._design = (equations.design @ equations.inverse_root.mT[equations.batch.file])[
            self.rows
        ]
        self._residual = frame.residual(equations.stations).reshape(-1, 3)[self.rows]

    def tests(self, is_left_out: Bools, rows: Ints) -> tuple[Tests, Floats]:
        """Return the tests of some whole files' rows, and by file vᵀWv of the rows that stay."""
        file, gone, k = self.file[rows], is_left_out[rows], self._design.shape[2]
        weight, absorbed, design = self._weight[rows], self._absorbed[rows], self._design[rows]
        normal = np.tile(np.eye(k), (self.count, 1, 1))  # that of all rows, as U is whitened
        np.subtract.at(normal, file[gone], (1 - _SHARE_LEFT) * absorbed[gone] @ design[gone])
        cofactor, residual = np.linalg.inv(normal), self._residual[rows]
        by_row = (
            np.einsum("rpi,ri->rp", absorbed, residual) * np.where(gone, _SHARE_LEFT, 1)[:, None]
        )
        parameters = np.einsum("fpq,fq->fp", cofactor, grouping.sums(file, by_row, self.count))
        residual = residual - np.einsum("rip,rp->ri", design, parameters[file])
        explained = absorbed.mT @ cofactor[file] @ absorbed
        blocks, gradient = weight - explained, np.einsum("rij,rj->ri", weight, residual)
        squares = grouping.sums(file, np.einsum("ri,ri->r", gradient, residual) * ~gone, self.count)
        blocks[gone] = weight[gone] @ triples.inverse((weight + explained)[gone]) @ weight[gone]
        gradient[gone] = np.einsum("rij,rj->ri", blocks[gone], residual[gone])
        return stepwise.tests_of(gradient, blocks, weight.diagonal(axis1=1, axis2=2)), squares


def screen_batch(
    whole: Plan, frame: HeldFrame, decisions: Decisions, threshold: float, batch: SeriesBatch
) -> SeriesTests:
    """Take the steps of `stepwise.select` in all files together, until each has come to rest."""
    equations = SeriesEquations.of(whole, batch, decisions.variance_factors)
    files = _Files(equations, frame)
    file, count, every = files.file, files.count, np.arange(len(files.rows))
    stations = np.bincount(file, minlength=count)
    freedom = 3 * stations - equations.is_estimated.sum(axis=1)
    least = (whole.decisions.variance_factors / decisions.variance_factors)[batch.files].clip(max=1)
    is_suspect, was_taken_back = np.zeros((2, len(file)), bool)
    tests, squares = files.tests(is_suspect, every)
    most, sizes, rows = median_factors(file, tests.statistic), np.empty(len(file)), every
    while len(rows):
        used = np.bincount(file, tests.rank * is_suspect, count)
        own, is_open = file[rows], ~is_suspect[rows]
        statistic, rank = tests.statistic[rows], tests.rank[rows]
        of_file = VarianceFactor(squares[own], (freedom - used)[own], least[own], most[own])
        factor = of_file.value(is_open * statistic, is_open * rank)
        sizes[rows] = stepwise.in_sigmas(statistic / factor, rank)
        suspects = np.bincount(file, is_suspect, count)
        may_go = is_open & ~was_taken_back[rows] & (suspects < most_suspects(stations))[own]
        failing = rows[may_go & (sizes[rows] > threshold)]
        stated = stepwise.in_sigmas(
            tests.statistic[failing] / least[file[failing]], tests.rank[failing]
        )
        worst = _first_of_each(file, failing[np.argsort(-stated, kind="stable")])
        may_return = ~is_open & (suspects > 1)[own] & ~np.isin(own, file[worst])
        explained = rows[may_return & (sizes[rows] <= stepwise.HYSTERESIS * threshold)]
        taken_back = _first_of_each(file, explained[np.argsort(sizes[explained], kind="stable")])
        is_suspect[worst], is_suspect[taken_back], was_taken_back[taken_back] = True, False, True
        rows = rows[np.isin(own, file[np.append(worst, taken_back)])]
        renewed, left = files.tests(is_suspect, rows)
        squares[file[rows]] = left[file[rows]]
        for name, column in vars(renewed).items():
            getattr(tests, name)[rows] = column
    was_rejected = decisions.is_rejected[batch.rows[files.rows]]
    rows = every[np.isin(file, file[was_rejected != is_suspect])]
    as_decided = squares.copy()
    as_decided[file[rows]] = files.tests(was_rejected, rows)[1][file[rows]]
    axes = frame.model.axes[equations.stations.segment[files.rows]]
    by_station = StationTests(
        row=batch.rows[files.rows],
        error=np.einsum("kij,kj->ki", axes, tests.estimate),
        information=axes @ tests.information @ axes.mT,
        statistic=tests.statistic,
        size=sizes,
        factor=VarianceFactor(squares, freedom - used, least, most).value()[file],
        is_suspect=is_suspect,
    )
    return by_station, FileTests(batch.files, squares, as_decided, freedom)


def _first_of_each(file: Ints, rows: Ints) -> Ints:
    return rows[np.unique(file[rows], return_index=True)[1]]
