"""Eliminating the sites, which leaves the border as the only dense system.

With site blocks A = L Lᵀ, a border B and their coupling C, that system is

    T = B - (L⁻¹ C)ᵀ (L⁻¹ C)

It has the form of the dense path's, conditions last, and is solved in the same way. Y says how the
layout's rows follow the border's unknowns: -A⁻¹ C for the stations, and a one for each row that
is itself in the border. Then

    Q = A⁻¹ + Y T⁻¹ Yᵀ        x = Q b
"""

import numpy as np

from combine.adjustment.solver.blocks import Layout
from combine.adjustment.solver.covariance import StructuredCovariance
from combine.adjustment.solver.solve import LEAST_PIVOT, Singular, factorise_bordered
from combine.adjustment.solver.sparse.accumulation import BorderedNormals
from combine.adjustment.solver.sparse.partition import Partition
from combine.base.arrays import Floats
from combine.numerics import cholesky
from combine.numerics.block_diagonal import SingularBlock
from combine.numerics.sparse import block_product
from combine.numerics.threads import Threads


def eliminate_sites(
    normals: BorderedNormals, parts: Partition, layout: Layout, threads: Threads
) -> tuple[Floats, StructuredCovariance]:
    """Return [x, λ] and Q. Raises `Singular`."""
    inverse_roots = _inverse_roots(normals, parts, layout)
    reduced, response = _reduce_to_border(normals, inverse_roots, parts, layout)
    # What the sites take up whole leaves only rounding in T, so B gives the scale of a zero.
    unreduced = normals.border.diagonal()[: parts.border_size - layout.condition_count]
    _decorrelate_conditions(reduced, response, unreduced)
    try:
        border = factorise_bordered(reduced, layout.condition_count, threads, unreduced)
    except Singular as error:
        raise Singular(response[: len(layout.kept), : len(error.motion)] @ error.motion) from None
    inverses = (root.swapaxes(1, 2) @ root for root in inverse_roots)
    within_sites = parts.sites.matrix(inverses, layout.size)
    estimate = within_sites @ normals.vector + response @ border.solve(normals.vector @ response)
    with_border = response @ border.invert(threads)
    return estimate, StructuredCovariance(
        within_sites, response, with_border, layout.sparse, threads
    )


def _inverse_roots(normals: BorderedNormals, parts: Partition, layout: Layout) -> list[Floats]:
    """Return the stacks of L⁻¹. A site that is free with the border held is free in any datum."""
    try:
        return parts.sites.inverse_roots(normals.sites, LEAST_PIVOT)
    except SingularBlock as error:
        diagonal = error.block.diagonal()
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        weakest = np.linalg.eigh(error.block * np.outer(scale, scale)).eigenvectors[:, 0]
        motion = np.zeros(len(layout.kept))
        motion[error.rows] = scale * weakest
        raise Singular(motion) from None


def _reduce_to_border(
    normals: BorderedNormals, inverse_roots: list[Floats], parts: Partition, layout: Layout
) -> tuple[Floats, Floats]:
    """Return T and Y."""
    inverse_root = parts.sites.matrix(inverse_roots, parts.station_rows)
    whitened = block_product(layout.sparse, inverse_root, normals.coupling)
    reduced = normals.border - whitened.T @ whitened
    of_stations = block_product(layout.sparse, -inverse_root, whitened, transposed=True)
    del whitened  # Y needs its room
    in_border = np.eye(layout.size - parts.station_rows, parts.border_size, parts.network_unknowns)
    return reduced, np.vstack([of_stations, in_border])


def _decorrelate_conditions(reduced: Floats, response: Floats, unreduced: Floats) -> None:
    """Replace the conditions in T and Y by uncorrelated combinations, which leaves Q as it is.

    On a regional network those on translations and rotations are nearly parallel. Softened as they
    stand, they would hold the datum of a weak input no better than rounding does.
    """
    size = len(unreduced)
    design = reduced[size:, :size] / np.sqrt(np.where(unreduced > 0, unreduced, np.inf))
    root = design @ design.T - reduced[size:, size:]
    try:
        cholesky.factorise(root, least_pivot=LEAST_PIVOT)
    except cholesky.NotPositiveDefinite:
        return  # they repeat each other, which the factorisation of T refuses by name
    reduced[size:] = cholesky.solve_lower(root, reduced[size:])
    for matrix in (reduced, response):
        matrix[:, size:] = cholesky.solve_lower(root, matrix[:, size:].T).T
