"""Elimination of one group's local parameters.

With N_pp = L Lᵀ over the eliminated parameters and C their coupling to the matrix rows, the
Schur complement takes Z Zᵀ off the matrix, where Z = C L⁻ᵀ. A datum condition on local
parameters couples them to its multiplier's row like any other, which keeps it exact.
"""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.chunks import Chunk, Group, Model
from combine.adjustment.equations import Equations, form_equations
from combine.numerics import cholesky
from combine.numerics.cholesky import NotPositiveDefinite
from combine.numerics.sparse import sparse_product
from combine.wording import listed
from sinex import InputError
from sinex.table import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Member:
    """One piece's equations, its columns in the group, Lᵀ W L, and the rows of Lᵀ W G."""

    equations: Equations
    columns: Ints
    normal: Floats
    coupling: Floats


@dataclass(frozen=True, eq=False)
class Reduced:
    """A group over its chunk's rows.

    ``shared`` marks the local parameters that stay, at the chunk's rows ``shared_rows``; their
    columns of the matrix are ``shared_columns``, with the part among themselves halved.
    ``z`` is Zᵀ, ``z_vector`` is L⁻¹ b_p, and ``vector`` the reduced right-hand side.
    """

    members: list[Member]
    shared: Bools
    shared_rows: Ints
    shared_columns: Floats
    factor: Floats
    z: Floats
    z_vector: Floats
    vector: Floats


def reduce_group(group: Group, chunk: Chunk, model: Model) -> Reduced:
    """Form a group's normal equations, all but Gᵀ W G, and eliminate what it alone holds."""
    size, frame_rows, product = (
        len(group.locals),
        3 * len(chunk.triples),
        sparse_product(model.sparse),
    )
    normal, local_vector = np.zeros((size, size)), np.zeros(size)
    coupling, vector = np.zeros((size, len(chunk.rows))), np.zeros(len(chunk.rows))
    members = []
    for piece in group.pieces:
        equations = form_equations(piece, model)
        columns, triples = np.searchsorted(group.locals, piece.locals()), len(equations.segment)
        weighted = equations.weighted_design()
        own = weighted @ equations.local
        normal[np.ix_(columns, columns)] += own[:-1]
        local_vector[columns] += own[-1]
        on_stations = weighted[:, : 3 * triples]
        if triples:
            by_triple = on_stations.T.reshape(triples, -1)
            on_frame = product(equations.design(model, chunk.triples), by_triple, True)
            on_frame = on_frame.reshape(frame_rows, -1)
            coupling[columns, :frame_rows] += on_frame[:, :-1].T
            vector[:frame_rows] += on_frame[:, -1]
        if piece.conditions is not None:
            coupling[columns[: piece.conditions.shape[1]], -len(piece.conditions) :] += (
                piece.conditions.T
            )
        members.append(Member(equations, columns, own[:-1], on_stations[:-1]))
    shared = group.global_row >= 0
    shared_rows = np.searchsorted(chunk.rows, group.global_row[shared])
    coupling[:, shared_rows] = normal[:, shared] * np.where(shared, 0.5, 1.0)[:, None]
    vector[shared_rows] += local_vector[shared]
    factor = np.ascontiguousarray(normal[np.ix_(~shared, ~shared)])
    try:
        cholesky.factorise(factor)
    except NotPositiveDefinite:
        names = listed((piece.name for piece in group.pieces), 3)
        cause = "its weights do not determine its own transformation and Earth orientation"
        raise InputError(
            cause, "Estimate fewer parameters for it, or leave it out.", names
        ) from None
    z = cholesky.solve_lower(factor, coupling[~shared])
    z_vector = cholesky.solve_lower(factor, local_vector[~shared])
    vector -= z_vector @ z
    return Reduced(members, shared, shared_rows, coupling[shared], factor, z, z_vector, vector)
