"""Rounds that solve with an earlier round's factor, where a new one would take minutes.

Let x₀ and Q₀ be the solution at the earlier rejections, and W̃₀ the files' weights without those
stations. The solution at other rejections, with weights W̃, is the fixed point of

    x = x₀ + Q₀ Σ Gᵀ (W̃ - W̃₀) (l - G x)

Each step leaves of the error the share that the frame takes up of a rejected observation, which in
a long series is small. Only the tests see this x; the last adjustment has a factor of its own.
"""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from combine.adjustment.screening.file_screening import HeldFrame
from combine.adjustment.screening.series_screening import corrections_in
from combine.adjustment.screening.shape_weights import ShapeWeight
from combine.adjustment.solver.adjustment import Solves
from combine.adjustment.solver.blocks import Block
from combine.adjustment.solver.equations import form_equations
from combine.adjustment.solver.plan import Decisions, Plan
from combine.adjustment.workers import Workers
from combine.base.arrays import Bools, Floats
from combine.numerics import grouping, symmetric
from combine.solutions.solution import POSITION

# Under this many unknowns a factor takes less time than a pass over the files.
LEAST_UNKNOWNS = 5000
# The tests of the ties lean on the inputs' relative weights. This changes their sigmas by a tenth.
_LARGEST_CHANGE_BETWEEN_INPUTS = 1.25
# A file that is weighted more wrongly than this may bend the frame by more than its sigma.
_LARGEST_CHANGE_OF_A_FILE = 10.0
# In sigmas of an observation. The tests do not notice a frame that is off by less.
_SETTLED_SIGMAS = 0.3
# Enough for a blunder of a thousand sigmas in a segment of two observations.
_MOST_STEPS = 16


@dataclass(frozen=True, eq=False)
class _ChangedFile:
    """A block without rejections, and its rejected rows then and now."""

    block: Block
    was_rejected: Bools
    is_rejected: Bools


class KeptFactor:
    """The system of ``plan``, with an ``estimate`` that follows the rejections in the series."""

    def __init__(
        self, whole: Plan, plan: Plan, system: Solves, is_series: Bools, workers: Workers
    ) -> None:
        self._whole, self.plan, self._system, self._workers = whole, plan, system, workers
        self._is_series, self.estimate = is_series, system.estimate
        observations, terms = whole.network.data.observations, plan.layout.stations.triples.shape[1]
        self._rows = np.flatnonzero(is_series[observations.file] & (plan.segments.of_row >= 0))
        self._triples = plan.layout.stations.triples[plan.segments.of_row[self._rows]]
        self._basis = whole.network.basis(observations.mjd[self._rows])[:, :terms]
        # By observation: (W̃ - W̃₀) v and the diagonal of W̃, with the rejections and the frame's
        # position at which its file was last worked out.
        self._change, self._weight = np.zeros((2, len(observations), 3))
        self._is_rejected, self._position = plan.decisions.is_rejected, self._positions()

    def times(self, columns: Floats) -> Floats:
        """Return Q₀ B."""
        return self._system.times(columns)

    def follow(self, decisions: Decisions) -> bool:
        """Move the estimate to these decisions; False if they need a factor of their own."""
        if not self._can_serve(decisions):
            return False
        file_of_row = self._whole.network.data.observations.file
        differs = decisions.is_rejected != self.plan.decisions.is_rejected
        is_outdated = decisions.is_rejected != self._is_rejected
        self._is_rejected = decisions.is_rejected
        for _ in range(_MOST_STEPS):
            squared_move = (self._positions() - self._position) ** 2 * self._weight
            is_outdated |= differs & (squared_move.max(axis=1) > _SETTLED_SIGMAS**2)
            if not is_outdated.any():
                return True
            self._work_out(set(file_of_row[is_outdated].tolist()))
            self.estimate = self._system.estimate + self.times(self._right_side())[:, 0]
            is_outdated[:] = False
        return False

    def _can_serve(self, decisions: Decisions) -> bool:
        kept, data = self.plan.decisions, self._whole.network.data
        differs = decisions.is_rejected != kept.is_rejected
        if decisions.untied != kept.untied or differs.sum() > differs[self._rows].sum():
            return False
        change = np.log(decisions.variance_factors / kept.variance_factors)
        of_input = grouping.means(data.input_of_file, change, len(data.inputs))[data.input_of_file]
        return bool(
            np.ptp(np.where(self._is_series, of_input, change))
            <= np.log(_LARGEST_CHANGE_BETWEEN_INPUTS)
            and np.abs(change - of_input).max() <= np.log(_LARGEST_CHANGE_OF_A_FILE)
        )

    def _positions(self) -> Floats:
        """Return G x by observation."""
        terms = self.estimate[: 3 * (self._triples.max() + 1)].reshape(-1, 3)
        positions = np.zeros_like(self._change)
        positions[self._rows] = np.einsum("rj,rji->ri", self._basis, terms[self._triples])
        return positions

    def _work_out(self, numbers: set[int]) -> None:
        """Renew (W̃ - W̃₀) v of some files at the present estimate."""
        whole, kept, files = self._whole, self.plan.decisions, self._whole.network.data.files
        changed = [
            _ChangedFile(
                dataclasses.replace(block, variance_factor=kept.variance_factors[block.file]),
                kept.is_rejected[files[block.file].rows],
                self._is_rejected[files[block.file].rows],
            )
            for block in whole.blocks
            if block.file in numbers and len(block.stations.segment)
        ]
        frame = HeldFrame(whole.layout.stations, corrections_in(whole, self.plan, self.estimate))
        pool, positions = self._workers.remote or self._workers.threads, self._positions()
        outcomes = pool.stream(functools.partial(_change_of, frame), changed)
        for file, outcome in zip(changed, outcomes, strict=True):
            rows = files[file.block.file].rows
            self._change[rows], self._weight[rows] = outcome
            self._position[rows] = positions[rows]

    def _right_side(self) -> Floats:
        """Return Σ Gᵀ (W̃ - W̃₀) v as a column."""
        by_term = self._basis[:, :, None] * self._change[self._rows, None, :]
        sums = grouping.sums(self._triples.ravel(), by_term.reshape(-1, 3), self._triples.max() + 1)
        return np.pad(sums.ravel(), (0, len(self.estimate) - sums.size))[:, None]


def _change_of(frame: HeldFrame, file: _ChangedFile) -> tuple[Floats, Floats]:
    """Return (W̃ - W̃₀) v and the diagonal of W̃, by row of the file."""
    weight = ShapeWeight.of(form_equations(file.block, frame.model))
    weighted = weight.times(frame.residual(weight.equations.stations)[None])[0]
    rows = 3 * weight.equations.weighted.outline.triples[:, POSITION, None] + np.arange(3)

    def explained_by(is_rejected: Bools) -> Floats:
        left_out = rows[is_rejected & file.block.stations.is_active].ravel()
        if not len(left_out):
            return np.zeros(len(weighted))
        picked = weight.rows(left_out)
        errors = symmetric.solve_semidefinite(picked[:, left_out], weighted[left_out])
        return np.asarray(errors @ picked)

    change = explained_by(file.was_rejected) - explained_by(file.is_rejected)
    return change[rows], weight.blocks(rows).diagonal(axis1=1, axis2=2)
