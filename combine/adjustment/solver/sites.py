"""Which of the stations' unknowns belong together as one site's block."""

import numpy as np

from combine.adjustment.solver.plan import Plan
from combine.numerics import grouping
from combine.numerics.block_diagonal import BlockPattern
from combine.solutions.solution import POSITION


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
