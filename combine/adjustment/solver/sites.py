"""A frame's covariance as a block for each site, and the errors that the sites have in common."""

import numpy as np

from combine.adjustment.solver.covariance import Covariance
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Floats
from combine.numerics import grouping, symmetric
from combine.numerics.block_diagonal import BlockPattern
from combine.solutions.solution import POSITION, Solution

# Of the median variance. A row that the datum holds must not be all that defines the similarity.
_LEAST_RELATIVE_VARIANCE = 0.01


def site_pattern(plan: Plan) -> BlockPattern:
    """Return a block per site. A tie or a shared velocity between two sites joins their blocks."""
    triples, site = plan.layout.stations.triples, plan.layout.stations.site
    position = triples[:, POSITION]
    first_of_site = grouping.first_rows(site, site.max() + 1)[site]
    links = [(position, term) for term in triples.T] + [(position, position[first_of_site])]
    for block in plan.blocks:
        if block.stations.is_tie:
            points = position[block.stations.segment[block.stations.is_active]]
            links.append((points[:-1], points[1:]))
    first, second = np.concatenate(links, axis=1)
    return BlockPattern.of(np.repeat(grouping.components(triples.max() + 1, first, second), 3))


def segment_covariances(plan: Plan, covariance: Covariance) -> Floats:
    """Return the (segments, terms, terms, 3, 3) covariances among each segment's own terms."""
    sites, size = site_pattern(plan), len(plan.families.stations.apriori)
    of_sites = sites.matrix(covariance.blocks(sites), size)
    rows, columns = plan.layout.stations.own_elements(np.arange(len(plan.segments)))
    return np.asarray(of_sites[rows.ravel(), columns.ravel()]).reshape(rows.shape)


def with_site_blocks(frame: Solution, plan: Plan, covariance: Covariance, scale: float) -> Solution:
    """Return the frame with each site's block D of the covariance Q, and with its common errors.

    Blocks alone would let the datum's noise average out over the sites. With B the estimator of a
    similarity, they explain B D Bᵀ of its covariance C = B Q Bᵀ. The rest, R Rᵀ, reaches the
    stations as F = Q Bᵀ C⁻¹ R.
    """
    size, sites = len(frame.covariance), site_pattern(plan)
    blocks = scale * sites.matrix(covariance.blocks(sites), size)
    variances = blocks.diagonal()
    least = max(_LEAST_RELATIVE_VARIANCE * np.median(variances), np.finfo(float).tiny)
    weights = variances.clip(min=least)[:, None] ** -0.5
    # Any basis of the similarity serves, and an orthonormal one is well conditioned in a region.
    estimator = weights * np.linalg.qr(weights * frame.datum_directions()).Q
    padded = np.pad(estimator, ((0, len(covariance.diagonal()) - size), (0, 0)))
    cross = scale * covariance.times(padded)[:size]
    datum = estimator.T @ cross
    root = symmetric.root_of_excess(datum, estimator.T @ (blocks @ estimator))
    return frame.with_site_covariance(blocks, cross @ np.linalg.lstsq(datum, root)[0])
