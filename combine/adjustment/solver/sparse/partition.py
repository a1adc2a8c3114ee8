"""Whether a plan is solved by eliminating its sites, and which unknowns then form the border."""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.solver.blocks import Batch, Group, batch_of
from combine.adjustment.solver.plan import Plan
from combine.adjustment.solver.sites import site_pattern
from combine.numerics.block_diagonal import BlockPattern

# With n station rows and a border of m, this path costs about 8 n m² operations against n³, and
# holds three arrays of n × m against one of n². At this m / n it still wins on both counts.
LARGEST_BORDER_SHARE = 0.25
# Site blocks are sparse matrices, several times slower and larger by the element than dense ones.
# So ties that chain the sites into blocks which fill this share of the matrix leave no gain.
LARGEST_FILL = 0.1
# Ties are worked on as one small dense matrix for this many, which spreads its fixed cost.
_TIES_AT_ONCE = 16
# Measured: the blocks are held as a sum, a root and an inverse, each with its indices.
_BYTES_PER_BLOCK_ELEMENT = 80


@dataclass(frozen=True, eq=False)
class Partition:
    """A plan's groups, sorted by what becomes of the unknowns that they alone hold.

    Each of the ``networks`` is one group that observes stations of many sites. Its unknowns,
    ``network_unknowns`` in all, open the border; the layout's rows after the stations' follow.
    The ``local`` batches are ties, and values without stations. They touch only a site or only the
    border, so their unknowns are eliminated first, as on the dense path.
    """

    sites: BlockPattern
    networks: list[Batch]
    local: list[Batch]
    station_rows: int
    network_unknowns: int
    border_size: int

    def bytes_needed(self) -> int:
        """Return the memory for the site blocks, the border, and the arrays between the two."""
        widest = max((len(batch.groups[0].unknowns) for batch in self.networks), default=0)
        # Three arrays span the border, and a group in work has about ten that span its unknowns.
        between = self.station_rows * (3 * self.border_size + 10 * widest)
        blocks = _BYTES_PER_BLOCK_ELEMENT * self.sites.element_count
        return 8 * (between + self.border_size**2) + blocks


def partition(plan: Plan) -> Partition | None:
    """Return the partition, or None where the dense path is needed or is the faster."""
    layout, files = plan.layout, plan.network.data.files
    if not all(
        block.stations.is_tie or files[block.file].has_sigmas_alone for block in plan.blocks
    ):
        return None
    networks: list[Group] = []
    ties: list[Group] = []
    without_stations: list[Group] = []
    for group in (group for batch in plan.batches for group in batch.groups):
        if group.blocks[0].stations.is_tie:  # a tie shares no unknown, so it is a group by itself
            ties.append(group)
        elif any(len(block.stations.segment) for block in group.blocks):
            networks.append(group)
        else:
            without_stations.append(group)
    station_rows = len(plan.families.stations.apriori)
    network_unknowns = sum(int(np.count_nonzero(group.matrix_row < 0)) for group in networks)
    network_unknowns += sum(int(np.count_nonzero(batch.helmert >= 0)) for batch in plan.series)
    border_size = network_unknowns + layout.size - station_rows
    if border_size > LARGEST_BORDER_SHARE * station_rows:
        return None
    sites = site_pattern(plan)
    if sites.element_count > LARGEST_FILL * station_rows**2:
        return None
    local = [ties[first : first + _TIES_AT_ONCE] for first in range(0, len(ties), _TIES_AT_ONCE)]
    local += [[group] for group in without_stations]
    return Partition(
        sites,
        [batch_of([group], layout) for group in networks],
        [batch_of(groups, layout) for groups in local],
        station_rows,
        network_unknowns,
        border_size,
    )
