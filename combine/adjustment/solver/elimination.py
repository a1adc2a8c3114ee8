"""Step 2: eliminating the unknowns that belong to one group alone.

Let p be those unknowns, N_pp = R Rᵀ their normal matrix, and N_pk their coupling to the rows k that
stay in the matrix. With Z = R⁻¹ N_pk and z = R⁻¹ b_p, the Schur complement takes Zᵀ Z off the
matrix and Zᵀ z off the vector. A datum condition on p couples it to the row of its Lagrange
multiplier like any other, which keeps the condition exact.
"""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.solver.blocks import Batch, Group, Layout
from combine.adjustment.solver.equations import Equations, form_equations
from combine.base.arrays import Bools, Floats, Ints
from combine.base.wording import listed
from combine.numerics import cholesky
from combine.numerics.cholesky import NotPositiveDefinite
from combine.numerics.sparse import sparse_product
from sinex import InputError


@dataclass(frozen=True, eq=False)
class BlockNormals:
    """A block's equations, the ``columns`` of its unknowns in its group, Lᵀ W L, and Lᵀ W.

    ``weighted_design`` has only the columns of the station rows.
    """

    equations: Equations
    columns: Ints
    normal: Floats
    weighted_design: Floats


@dataclass(frozen=True, eq=False)
class Eliminated:
    """A group after elimination, over its batch's rows.

    ``is_kept`` marks the group's unknowns that stay, at the batch's rows ``kept_rows``. Their rows
    of the normal matrix are ``kept_normals``, with the part among themselves halved, as the
    matrix is summed in halves. ``root`` is R, ``z_matrix`` is Z, ``z_vector`` is z, and ``vector``
    the reduced right-hand side.
    """

    group: Group
    blocks: list[BlockNormals]
    is_kept: Bools
    kept_rows: Ints
    kept_normals: Floats
    root: Floats
    z_matrix: Floats
    z_vector: Floats
    vector: Floats


def eliminate(group: Group, batch: Batch, layout: Layout) -> Eliminated:
    """Form a group's normal equations, all but Gᵀ W G, and eliminate what it alone holds."""
    blocks, n_uu, b_u, coupling, vector = _group_normals(group, batch, layout)
    is_kept = group.matrix_row >= 0
    kept_rows = np.searchsorted(batch.rows, group.matrix_row[is_kept])
    coupling[:, kept_rows] += n_uu[:, is_kept] * np.where(is_kept, 0.5, 1.0)[:, None]
    vector[kept_rows] += b_u[is_kept]
    if group.conditions is not None:
        coupling[~is_kept, -layout.condition_count :] = group.conditions.T
    root = _cholesky_root(n_uu[np.ix_(~is_kept, ~is_kept)], group)
    z_matrix = cholesky.solve_lower(root, coupling[~is_kept])
    z_vector = cholesky.solve_lower(root, b_u[~is_kept])
    vector -= z_vector @ z_matrix
    return Eliminated(
        group, blocks, is_kept, kept_rows, coupling[is_kept], root, z_matrix, z_vector, vector
    )


def _group_normals(
    group: Group, batch: Batch, layout: Layout
) -> tuple[list[BlockNormals], Floats, Floats, Floats, Floats]:
    """Return the blocks, and their sums N_uu = Lᵀ W L, b_u = Lᵀ W l, N_uk = Lᵀ W G, b_k = Gᵀ W l.

    u are the group's unknowns, and k the rows of its batch.
    """
    size, rows, station_rows = len(group.unknowns), len(batch.rows), 3 * len(batch.triples)
    n_uu, b_u, blocks = np.zeros((size, size)), np.zeros(size), []
    n_uk, b_k = np.zeros((size, rows)), np.zeros(rows)
    for block in group.blocks:
        equations = form_equations(block, layout.stations)
        columns = np.searchsorted(group.unknowns, block.unknowns)
        weighted = equations.weighted_design()  # its last row belongs to l, and so in what follows
        by_unknowns = weighted @ equations.design
        on_stations = weighted[:, : equations.station_row_count]
        n_uu[np.ix_(columns, columns)] += by_unknowns[:-1]
        b_u[columns] += by_unknowns[-1]
        if triples := len(equations.stations.segment):
            station_design = equations.stations.design(layout.stations, batch.triples)
            by_triple = on_stations.T.reshape(triples, -1)
            by_stations = sparse_product(layout.sparse)(station_design, by_triple, True)
            by_stations = by_stations.reshape(station_rows, -1)
            n_uk[columns, :station_rows] += by_stations[:, :-1].T
            b_k[:station_rows] += by_stations[:, -1]
        blocks.append(BlockNormals(equations, columns, by_unknowns[:-1], on_stations[:-1]))
    return blocks, n_uu, b_u, n_uk, b_k


def _cholesky_root(normal: Floats, group: Group) -> Floats:
    root = np.ascontiguousarray(normal)
    try:
        cholesky.factorise(root)
    except NotPositiveDefinite:
        raise undetermined(listed((block.name for block in group.blocks), 3)) from None
    return root


def undetermined(files: str) -> InputError:
    """Return the refusal of files whose own unknowns cannot be eliminated."""
    return InputError(
        "its weights do not determine its own transformation and Earth orientation",
        "Estimate fewer parameters for it, or leave it out.",
        files,
    )
