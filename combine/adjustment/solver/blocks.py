"""The order of work: blocks of observations, joined in groups, and groups taken in batches.

A *block* is a diagonal block of the weight matrix: a file, as a rule. Blocks that share unknowns
of one epoch form a *group*, whose unknowns are eliminated together. A *batch* of groups is added
to the normal matrix in one go.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from combine.adjustment.network.selection import Selection
from combine.adjustment.parameters.family import Partials
from combine.adjustment.parameters.helmert import Helmert
from combine.adjustment.parameters.stations import StationModel, StationPartials
from combine.base.arrays import Bools, Floats, Ints
from combine.numerics import grouping
from combine.numerics.sparse import Backend
from combine.solutions.other_parameters import OtherParameters
from combine.solutions.solution import POSITION, triple_rows
from combine.solutions.weighting import Weighted

# These sizes bound time and memory, and change no result.
# Overlapping weeks chain all files into one group, whose elimination costs the cube of its size.
# So it is cut, and the few unknowns shared across a cut stay in the normal matrix.
GROUP_BLOCKS, GROUP_UNKNOWNS = 64, 1500
# A batch is held in memory whole, with a dense row for each of its groups' unknowns.
BATCH_BLOCKS, BATCH_UNKNOWNS, BATCH_BYTES = 160, 1500, 640 * 2**20
# The compiled loops add this many files of one input at once, so more large ones gain nothing.
FILES_AT_ONCE, _LARGE_FILE_STATIONS = 32, 100
# A batch of the table of series has about this many rows, which keeps its arrays in the cache's
# reach; and no more files than give this many elements of Z.
SERIES_ROWS, SERIES_ELEMENTS = 16_000, 4_000_000
# The factors of Earth orientation have a number per value and station row. So many take 200 MB.
MOST_FACTORS = 25_000_000


@dataclass(frozen=True, eq=False)
class Block:
    """Correlated observations of one file, with their partials by every family.

    ``helmert`` holds the (terms, 7) numbers of the file's parameters, -1 where not estimated.
    ``other_values`` are the values beside the stations, and empty if they are not used. The rows
    ``rejected_others`` of them are left out. ``others`` are their partials, and
    ``other_misclosure`` the values less their a-priori model. ``unknowns`` lists all the block's
    unknowns but those of its station rows, in order. Where it has such rows, Helmert's come first.
    """

    file: int
    name: str
    input: int
    mjd: float
    load: Callable[[], Weighted]
    variance_factor: float
    stations: StationPartials
    helmert: Ints
    other_values: OtherParameters
    rejected_others: Ints
    others: Partials
    other_misclosure: Floats
    unknowns: Ints

    @property
    def helmert_count(self) -> int:
        """How many Helmert parameters it has."""
        return int(np.count_nonzero(self.helmert >= 0))

    def weight_bytes(self) -> int:
        """Return about how much memory its packed weight takes."""
        rows = 3 * len(self.stations.segment) * len(self.helmert) + len(self.other_misclosure)
        return 4 * rows**2


@dataclass(frozen=True, eq=False)
class Group:
    """Blocks with their sorted ``unknowns``, and the ``matrix_row`` of each, or -1 if eliminated.

    ``conditions`` holds every datum condition's weights on the eliminated ones, if any has some.
    """

    blocks: list[Block]
    unknowns: Ints
    matrix_row: Ints
    conditions: Floats | None


@dataclass(frozen=True, eq=False)
class Batch:
    """Groups that are reduced together, and the sorted triples and matrix rows they touch."""

    groups: list[Group]
    triples: Ints
    rows: Ints

    @property
    def blocks(self) -> list[Block]:
        """The blocks of all groups."""
        return [block for group in self.groups for block in group.blocks]


@dataclass(frozen=True, eq=False)
class SeriesBatch:
    """Some ``files`` of the table of series, and their observations ``rows``.

    ``file`` is each row's place among the files. ``helmert`` has by file the numbers of the
    ``parameters`` that any of them estimates, or -1. ``conditions`` has the datum's weights on
    those, as (file, parameter, condition).
    """

    files: Ints
    rows: Ints
    file: Ints
    parameters: Ints
    helmert: Ints
    conditions: Floats

    def sums(self, values: Floats | Ints) -> Floats:
        """Return the sum over each file's rows."""
        return np.add.reduceat(values, np.searchsorted(self.file, np.arange(len(self.files))))


@dataclass(frozen=True, eq=False)
class Layout:
    """What a worker must know of the whole system.

    The matrix has a row for each of the ``kept`` unknowns, stations first, and then one for each
    condition's Lagrange multiplier. If it ``keeps_factors``, the second pass returns how each
    group's values are correlated with the stations.
    """

    stations: StationModel
    sparse: Backend
    kept: Ints
    condition_count: int
    keeps_factors: bool = False

    @property
    def size(self) -> int:
        """The rows of the matrix, multipliers included."""
        return len(self.kept) + self.condition_count


def arrange(
    blocks: list[Block],
    series: list[SeriesBatch],
    is_global: Bools,
    conditions: csc_array,
    stations: StationModel,
    sparse: Backend,
) -> tuple[Layout, list[Batch]]:
    """Order the blocks in time, and cut them into groups and batches.

    ``is_global`` says of every unknown whether its family keeps it in the matrix.
    """
    block_lists = _linked_blocks(blocks, is_global) if blocks else []
    unknown_lists = [
        np.unique(np.concatenate([block.unknowns for block in linked])) for linked in block_lists
    ]
    groups_of_unknown = np.zeros(len(is_global), np.int64)
    for unknowns in unknown_lists:
        groups_of_unknown[unknowns] += 1
    is_kept = is_global | (groups_of_unknown > 1)
    matrix_row = np.where(is_kept, is_kept.cumsum() - 1, -1)
    station_rows = 3 * (int(stations.triples.max()) + 1)
    values = (
        len(is_global)
        - station_rows
        - sum(b.helmert_count for b in blocks if len(b.stations.segment))
        - sum(np.count_nonzero(batch.helmert >= 0) for batch in series)
    )
    # A value that stays in the matrix links its groups, which the factors cannot say.
    keeps_factors = is_kept.sum() == station_rows and 0 < values * station_rows <= MOST_FACTORS
    keeps_factors &= not any(batch.conditions.any() for batch in series)
    kept, first_eliminated = np.flatnonzero(is_kept), int(np.argmin(is_kept))
    weights = conditions[:, first_eliminated:].toarray()
    layout = Layout(stations, sparse, kept, len(weights), bool(keeps_factors))
    groups = []
    for linked, unknowns in zip(block_lists, unknown_lists, strict=True):
        on_group = weights[:, unknowns[~is_kept[unknowns]] - first_eliminated]
        groups.append(
            Group(linked, unknowns, matrix_row[unknowns], on_group if on_group.any() else None)
        )
    return layout, [batch_of(together, layout) for together in _batched(groups)]


def series_batches(
    helmert: Helmert, selection: Selection, conditions: csc_array, width: int
) -> list[SeriesBatch]:
    """Cut each input's part of the table into batches. ``width`` counts the station unknowns."""
    data, numbers = helmert.network.data, helmert.numbers[:, POSITION]
    files = np.flatnonzero(selection.is_used & data.file_is_in_table)
    if not len(files):
        return []
    first, end = np.searchsorted(data.observations.file, [files, files + 1])
    sizes, elements = end - first, width * (numbers[files] >= 0).sum(axis=1)
    batch = np.maximum(sizes / SERIES_ROWS, elements / SERIES_ELEMENTS).cumsum() // 1
    starts, batches = 1 + np.flatnonzero(np.diff(batch + data.input_of_file[files])), []
    for chosen in np.split(np.arange(len(files)), starts):
        own, file = files[chosen], np.repeat(np.arange(len(chosen)), sizes[chosen])
        rows = np.arange(len(file)) + (end[chosen] - sizes[chosen].cumsum())[file]
        parameters = np.flatnonzero((numbers[own] >= 0).any(axis=0))
        unknowns = numbers[np.ix_(own, parameters)]
        weights = conditions.T[unknowns.ravel()].toarray() * (unknowns.reshape(-1, 1) >= 0)
        by_file = weights.reshape(*unknowns.shape, conditions.shape[0])
        batches.append(SeriesBatch(own, rows, file, parameters, unknowns, by_file))
    return batches


def _linked_blocks(blocks: list[Block], is_global: Bools) -> list[list[Block]]:
    """Return the lists of blocks that share values of one epoch, by input and in time order."""
    shared = [np.setdiff1d(block.unknowns, block.helmert, assume_unique=True) for block in blocks]
    shared = [unknowns[~is_global[unknowns]] for unknowns in shared]
    owner = np.repeat(np.arange(len(blocks)), [len(unknowns) for unknowns in shared])
    label = grouping.components(
        len(blocks) + len(is_global), owner, len(blocks) + np.concatenate(shared)
    )[: len(blocks)]
    lists: list[list[Block]] = []
    for numbers in grouping.members(label, label.max() + 1):
        lists += _cut(
            sorted((blocks[number] for number in numbers), key=lambda block: block.mjd), is_global
        )
    return sorted(lists, key=lambda linked: (linked[0].input, linked[0].mjd))


def _cut(chain: list[Block], is_global: Bools) -> Iterable[list[Block]]:
    blocks: list[Block] = []
    unknowns: set[int] = set()
    for block in chain:
        of_block = block.unknowns[~is_global[block.unknowns]].tolist()
        unknowns.update(of_block)
        is_full = (
            len(blocks) == GROUP_BLOCKS
            or len(unknowns) > GROUP_UNKNOWNS
            or sum(earlier.weight_bytes() for earlier in blocks) > BATCH_BYTES
        )
        if blocks and is_full:
            yield blocks
            blocks, unknowns = [], set(of_block)
        blocks.append(block)
    yield blocks


def _batched(groups: list[Group]) -> Iterable[list[Group]]:
    together: list[Group] = []
    load = Counter[str | int]()
    most: dict[str | int, int] = {
        "blocks": BATCH_BLOCKS,
        "unknowns": BATCH_UNKNOWNS,
        "bytes": BATCH_BYTES,
    }
    for group in groups:
        # Large files are counted under the number of their input.
        added = Counter[str | int](
            b.input for b in group.blocks if len(b.stations.segment) > _LARGE_FILE_STATIONS
        )
        added["blocks"], added["unknowns"] = len(group.blocks), len(group.unknowns)
        added["bytes"] = sum(block.weight_bytes() for block in group.blocks)
        if together and any(n > most.get(key, FILES_AT_ONCE) for key, n in (load + added).items()):
            yield together
            together, load = [], Counter()
        together.append(group)
        load += added
    if together:
        yield together


def batch_of(groups: list[Group], layout: Layout) -> Batch:
    """Return these groups with the triples and rows that they touch."""
    segments = np.concatenate(
        [block.stations.segment for group in groups for block in group.blocks]
    )
    kept = np.unique(np.concatenate([group.matrix_row for group in groups]))
    is_station = (kept >= 0) & (kept // 3 <= layout.stations.triples.max())
    observed = layout.stations.triples[np.unique(segments[segments >= 0])]
    triples, others = np.union1d(observed, kept[is_station] // 3), kept[~is_station]
    multipliers = np.arange(len(layout.kept), layout.size)
    return Batch(
        groups, triples, np.concatenate([triple_rows(triples), others[others >= 0], multipliers])
    )
