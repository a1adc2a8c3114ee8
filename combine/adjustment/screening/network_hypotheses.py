"""What can be wrong among the files that are screened together: a station, a tie, a velocity."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array

from combine.adjustment.screening.baarda import picking
from combine.adjustment.screening.shape_weights import ShapeWeight, ShapeWeights
from combine.adjustment.screening.shared_velocities import shares_its_velocity
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Bools, Floats, Ints
from combine.numerics import grouping
from combine.solutions.solution import SEASONAL, VELOCITY


@dataclass(frozen=True, eq=False)
class Faults:
    """The possible faults, with ``width`` columns each in C, which is ``columns``.

    A fault is an error in the position and velocity of the observation ``row``. Where
    ``velocity_span`` is not -1, it is a velocity of that span's own, and ``row`` only names it.
    ``held_blocks`` is Cᵀ W̃ C, as if the frame were exact, and ``weights`` the diagonal of Cᵀ W C.
    """

    row: Ints
    velocity_span: Ints
    columns: csc_array
    held_blocks: Floats
    weights: Floats

    @property
    def width(self) -> int:
        """Three, or six where there are velocities."""
        return int(self.weights.shape[1])

    def columns_of(self, numbers: Ints | list[int]) -> csc_array:
        """Return C of some faults."""
        first = self.width * np.asarray(numbers, np.int64)[:, None]
        return self.columns[:, (first + np.arange(self.width)).ravel()]


def possible_faults(plan: Plan, files: ShapeWeights, is_in_series: Bools) -> Faults:
    """List every observation in use, and every shared velocity that these files alone observe."""
    terms = max(weight.equations.weighted.outline.terms.shape[1] for weight in files.blocks)
    width = 3 * min(terms, SEASONAL)
    rows, picked, blocks = [], [], []
    for weight, span in zip(files.blocks, files.rows, strict=True):
        of_file, matrix_rows = _observations_of(plan, weight, width)
        is_picked = matrix_rows >= 0
        rows.append(of_file)
        picked.append(np.where(is_picked, matrix_rows + span.start, -1))
        blocks.append(
            weight.blocks(matrix_rows.clip(min=0)) * is_picked[:, None] * is_picked[..., None]
        )
    row, diagonal = np.concatenate(rows), files.diagonal()
    rejections = picking(np.concatenate(picked).ravel(), len(diagonal))
    naming_row, spans, untyings = _untyings(plan, files, is_in_series, width)
    columns = csc_array(sparse.hstack([rejections, untyings], format="csc"))
    weights = (columns.power(2).T @ diagonal).reshape(-1, width)
    # For a velocity, the diagonal serves: this only decides which sites get the exact test.
    blocks.append(weights[len(row) :, :, None] * np.eye(width))
    return Faults(
        np.append(row, naming_row),
        np.append(np.full(len(row), -1), spans),
        columns,
        np.concatenate(blocks),
        weights,
    )


def _observations_of(plan: Plan, weight: ShapeWeight, width: int) -> tuple[Ints, Ints]:
    """Return a block's observations, and the rows of W̃ that go with each; -1 pads them."""
    block, outline = weight.equations.block, weight.equations.weighted.outline
    chosen = np.flatnonzero(block.stations.is_active)
    triples = np.full((len(chosen), width // 3), -1)
    triples[:, : outline.triples.shape[1]] = outline.triples[chosen, : width // 3]
    is_shared = np.bincount(triples.ravel() + 1)[triples + 1] > 1  # it stays with the other row
    rows = np.where((triples < 0) | is_shared, -3, 3 * triples)[:, :, None] + np.arange(3)
    if block.stations.is_tie and len(chosen) == 2:  # a vector's end stands for both its points
        chosen, rows = chosen[1:], rows[1:]
    first_row = plan.network.data.files[block.file].rows.start
    return first_row + chosen, rows.reshape(len(chosen), width).clip(min=-1)


def _untyings(
    plan: Plan, files: ShapeWeights, is_in_series: Bools, width: int
) -> tuple[Ints, Ints, csc_array]:
    """Return a row of each span, the spans, and their C: the partials by their velocities."""
    segments = plan.segments
    span_of_row, count = segments.velocity_span[segments.of_row], segments.velocity_span.max() + 1
    naming_row = grouping.first_rows(np.where(shares_its_velocity(plan), span_of_row, -1), count)
    naming_row[span_of_row[is_in_series & plan.selection.is_active]] = -1
    spans = np.flatnonzero(naming_row >= 0)
    shape = (files.rows[-1].stop, width * len(spans))
    if not len(spans):
        return spans, spans, csc_array(shape)
    stations = [weight.equations.stations for weight in files.blocks]
    segment = np.concatenate([np.where(s.is_active, s.segment, -1) for s in stations])
    partial = np.concatenate([s.factors[:, VELOCITY] for s in stations])
    triples = np.flatnonzero((segment >= 0) & (naming_row[segments.velocity_span[segment]] >= 0))
    number = np.searchsorted(spans, segments.velocity_span[segment[triples]])
    rows, columns = (first[:, None] + np.arange(3) for first in (3 * triples, width * number))
    entries = (np.repeat(partial[triples], 3), (rows.ravel(), columns.ravel()))
    return naming_row[spans], spans, csc_array(entries, shape)
