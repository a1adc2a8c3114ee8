"""Step 1: the observation equations of one block, l = G x + L p, with weight W.

x holds the corrections to the stations, and p those to the block's other unknowns.
"""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.parameters.stations import StationEquations, StationModel
from combine.adjustment.solver.blocks import Block
from combine.base.arrays import Floats, Ints
from combine.numerics import symmetric, triples
from combine.solutions.solution import triple_rows
from combine.solutions.weighting import Weighted


@dataclass(frozen=True, eq=False)
class Equations:
    """``stations`` holds G, ``design`` is L with a column per unknown of the block, and l is
    ``misclosure``. Their rows are the file's: station triples, then its other values.

    ``weight`` is packed or, if ``is_diagonal``, a stack of 3 × 3 blocks. It lacks the block's
    variance factor, and is zero on the rows not in use. ``count`` is the number of rows in use.
    """

    block: Block
    weighted: Weighted
    stations: StationEquations
    design: Floats
    misclosure: Floats
    weight: Floats
    count: int

    @property
    def is_diagonal(self) -> bool:
        """Whether W is block diagonal: the file correlates no station or value with another."""
        return self.weighted.weight is None

    @property
    def station_row_count(self) -> int:
        """How many of the rows belong to stations."""
        return 3 * len(self.stations.segment)

    @property
    def station_blocks(self) -> Floats:
        """The stations' 3 × 3 blocks of a diagonal W."""
        return self.weight[: len(self.stations.segment)] / self.block.variance_factor

    def weight_at(self, row: Ints, column: Ints) -> Floats:
        """Return elements of W."""
        if self.is_diagonal:
            elements = self.weight[row // 3, row % 3, column % 3] * (row // 3 == column // 3)
            return np.asarray(elements / self.block.variance_factor)
        larger, smaller = np.maximum(row, column), np.minimum(row, column)
        elements = self.weight[larger * (larger + 1) // 2 + smaller]
        return np.asarray(elements / self.block.variance_factor)

    def weigh(self, vectors: Floats) -> Floats:
        """Return W v for each row v."""
        if self.is_diagonal:
            count, size = vectors.shape
            padded = np.pad(vectors, ((0, 0), (0, -size % 3))).reshape(count, len(self.weight), 3)
            products = np.einsum("vti,tij->vtj", padded, self.weight / self.block.variance_factor)
            return np.asarray(products.reshape(count, 3 * len(self.weight))[:, :size])
        products = symmetric.packed_product(self.weight, np.ascontiguousarray(vectors))
        return products / self.block.variance_factor

    def weighted_design(self) -> Floats:
        """Return the rows of [L l]ᵀ W."""
        helmert, first_other = self.block.helmert_count, self.station_row_count
        dense = self.weigh(np.vstack([self.design[:, :helmert].T, self.misclosure]))
        if self.is_diagonal:
            others = self.weigh(self.design[:, helmert:].T)
        else:  # these columns are zero on the stations' rows
            last_rows = symmetric.packed_rows(self.weight, first_other)
            others = self.design[first_other:, helmert:].T @ last_rows / self.block.variance_factor
        return np.vstack([dense[:-1], others, dense[-1:]])


def form_equations(block: Block, model: StationModel) -> Equations:
    """Load a block's weights, and linearise it about the a-priori values."""
    weighted = block.load()
    stations = block.stations.equations(weighted.outline, model)
    first_other, row_count = 3 * len(stations.segment), len(weighted.outline.covariance)
    design = np.zeros((row_count, len(block.unknowns)))
    similarity = stations.similarity_partials(model, len(block.helmert))[:, :, block.helmert >= 0]
    design[:first_other, : block.helmert_count] = similarity.reshape(
        first_other, block.helmert_count
    )
    columns = np.searchsorted(block.unknowns, block.others.unknown)
    design[first_other + block.others.row, columns] = block.others.derivative
    used = np.append(stations.misclosure.ravel(), block.other_misclosure)
    misclosure = np.append(used, np.zeros(row_count - len(used)))
    unused = np.concatenate(
        [
            triple_rows(np.flatnonzero(~stations.is_active)),
            first_other + block.rejected_others,
            np.arange(len(used), row_count),
        ]
    )
    weight = _weight_without(weighted, unused)
    return Equations(block, weighted, stations, design, misclosure, weight, row_count - len(unused))


def _weight_without(weighted: Weighted, rows: Ints) -> Floats:
    """Leave observations out: W - W C (Cᵀ W C)⁻¹ Cᵀ W, where C picks their rows.

    That is the inverse of the covariance of the others, with zeros in these rows.
    """
    if weighted.weight is None:
        of_values = weighted.outline.covariance[3 * len(weighted.blocks) :]
        of_values = np.append(of_values, np.ones(-len(of_values) % 3)).reshape(-1, 1, 3)
        blocks = triples.inverse(np.concatenate([weighted.blocks, of_values * np.eye(3)]))
        blocks[rows // 3, rows % 3] = 0.0  # a station's three rows go together
        return blocks
    if not len(rows):
        return weighted.weight
    return symmetric.packed_without(weighted.weight, rows)
