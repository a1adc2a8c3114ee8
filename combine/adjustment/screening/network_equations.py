"""The equations of the files that are screened together, as products with their W̃ and G.

The frame depends on each of these files, so their residuals' covariance has to hold the frame's Q:

    W Q_v W = W̃ - W̃ G Q Gᵀ W̃

Rows are the station rows of all the blocks, one block after another.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array, csr_array

from combine.adjustment.screening.shape_weights import ShapeWeight
from combine.adjustment.solver.adjustment import Solves
from combine.adjustment.solver.blocks import Block
from combine.adjustment.solver.equations import form_equations
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Floats

# Dense columns are worked on in panels of about this size.
_PANEL_BYTES = 32 * 2**20
# The W̃ of blocks with up to this many rows, such as ties, are joined in one sparse matrix. That
# saves a call for each, and changes no result.
_SMALL_BLOCK_ROWS = 60


class NetworkEquations:
    """``weights`` are the blocks' W̃, ``design`` is G, and ``misclosure`` is l."""

    def __init__(self, plan: Plan, blocks: list[Block], system: Solves) -> None:
        model, self._system = plan.layout.stations, system
        self.weights = [ShapeWeight.of(form_equations(block, model)) for block in blocks]
        stations = [weight.equations.stations for weight in self.weights]
        ends = np.cumsum([3 * len(equations.segment) for equations in stations]).tolist()
        self.rows = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        triples = np.arange(model.triples.max() + 1)
        by_triple = sparse.vstack([equations.design(model, triples) for equations in stations])
        by_row = sparse.kron(by_triple, sparse.eye_array(3), format="coo")
        entries = (by_row.data, (by_row.row, by_row.col))
        self.design = csr_array(entries, (ends[-1], plan.layout.size))
        self.misclosure = np.concatenate([equations.misclosure.ravel() for equations in stations])
        small: list[Floats | csr_array] = []
        self._large: list[tuple[ShapeWeight, slice]] = []
        for weight, rows in zip(self.weights, self.rows, strict=True):
            size = rows.stop - rows.start
            if size <= _SMALL_BLOCK_ROWS:
                small.append(weight.rows(np.arange(size)))
            else:
                small.append(csr_array((size, size)))
                self._large.append((weight, rows))
        self._small = csr_array(sparse.block_diag(small, format="csr"))

    def weigh(self, columns: Floats) -> Floats:
        """Return W̃ B."""
        product = np.asarray(self._small @ columns)
        for weight, rows in self._large:
            product[rows] = weight.times(columns[rows].T).T
        return product

    def residual(self) -> Floats:
        """Return l - G x."""
        return np.asarray(self.misclosure - self.design @ self._system.estimate)

    def weighted_residual(self) -> Floats:
        """Return W̃ v."""
        return self.weigh(self.residual()[:, None])[:, 0]

    def frame_change(self, errors: Floats) -> Floats:
        """Return Q Gᵀ W̃ B: how far columns of errors in the observations move the frame."""
        return self._system.times(np.asarray(self.design.T @ self.weigh(errors)))

    def seen(self, errors: Floats) -> Floats:
        """Return W Q_v W B: the weighted residuals that columns of errors leave."""
        return self.weigh(errors - self.design @ self.frame_change(errors))

    def diagonal_blocks(self, columns: csc_array, width: int) -> Floats:
        """Return Cᵀ W Q_v W C for each ``width`` neighbouring columns C."""
        panels = self._panels(columns, width)
        return np.concatenate([self._diagonal_blocks(panel, width) for panel in panels])

    def products(self, columns: csc_array) -> Floats:
        """Return the whole of Cᵀ W Q_v W C."""
        return np.hstack([columns.T @ self.seen(p.toarray()) for p in self._panels(columns, 1)])

    def _panels(self, columns: csc_array, width: int) -> Iterator[csc_array]:
        step = width * max(1, _PANEL_BYTES // (8 * width * max(self.design.shape)))
        return (columns[:, first : first + step] for first in range(0, columns.shape[1], step))

    def _diagonal_blocks(self, columns: csc_array, width: int) -> Floats:
        """With h = Gᵀ W̃ C, each is Cᵀ W̃ C - hᵀ Q h."""
        count, by_row = columns.shape[1], csr_array(columns)
        of_small = self._small @ columns
        direct, pull = (
            (columns.T @ of_small).toarray(),
            (self.design.T @ of_small).toarray(order="C"),
        )
        for weight, rows in self._large:
            touched = np.unique(by_row[rows].indices)
            if len(touched):
                of_block = csc_array(by_row[rows][:, touched])
                weighted = weight.times_columns(of_block)
                direct[np.ix_(touched, touched)] += of_block.T @ weighted
                unknowns = np.unique(self.design[rows].indices)
                pull[np.ix_(unknowns, touched)] += self.design[rows][:, unknowns].T @ weighted
        response, is_used = np.zeros_like(pull), np.diff(columns.indptr) > 0
        response[:, is_used] = self._system.times(pull[:, is_used])
        shape, numbers = (len(pull), -1, width), np.arange(count).reshape(-1, width)
        through_frame = np.einsum("nki,nkj->kij", pull.reshape(shape), response.reshape(shape))
        return np.asarray(direct[numbers[:, :, None], numbers[:, None, :]] - through_frame)
