"""Units of work. Pieces that share local parameters form a group; groups are batched in chunks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from combine.adjustment import grouping
from combine.adjustment.earth_orientation import EopLinks
from combine.geodesy.axes import local_axes
from combine.numerics.sparse import Backend
from combine.solutions.solution import triple_rows
from combine.solutions.weighting import Weighted
from sinex.table import Bools, Floats, Ints

# Overlapping weeks chain all files into one group. It is cut at these sizes, and the few
# parameters shared across a cut become global unknowns.
_GROUP_PIECES, _GROUP_LOCALS = 64, 1500
_CHUNK_PIECES, _CHUNK_OF_ONE_INPUT, _CHUNK_LOCALS = 160, 32, 1500
CHUNK_BYTES = 640 * 2**20


@dataclass(frozen=True, eq=False)
class Piece:
    """A file, or a part of one's Earth orientation, with its place in the adjustment.

    Per segment: the frame's ``segment`` or -1, whether it is ``active``, and the post-seismic
    ``offset``. ``helmert`` holds the (terms, 7) local numbers, -1 where not estimated, and
    ``conditions`` the datum conditions' weights on the estimated ones.
    """

    file: int
    name: str
    input: int
    load: Callable[[], Weighted]
    is_tie: bool
    mjd: float
    segment: Ints
    active: Bools
    offset: Floats
    helmert: Ints
    eop: EopLinks
    eop_misclosure: Floats
    conditions: Floats | None
    factor: float

    def locals(self) -> Ints:
        """Return the local parameters that it involves: Helmert first."""
        return np.concatenate([self.helmert[self.helmert >= 0], np.unique(self.eop.own)])

    def weight_bytes(self) -> int:
        """Return about how much memory its packed weight takes."""
        return 4 * (3 * len(self.segment) * len(self.helmert) + len(self.eop.own)) ** 2


@dataclass(frozen=True, eq=False)
class Group:
    """Pieces with their sorted local parameters, and the matrix row of each, or -1."""

    pieces: list[Piece]
    locals: Ints
    global_row: Ints


@dataclass(frozen=True, eq=False)
class Chunk:
    """Groups that are reduced together, and the sorted matrix rows that they touch."""

    groups: list[Group]
    triples: Ints
    rows: Ints

    @property
    def pieces(self) -> list[Piece]:
        """The pieces of all groups."""
        return [piece for group in self.groups for piece in group.pieces]


@dataclass(frozen=True, eq=False)
class Model:
    """What a worker must know of the frame. ``size`` counts the rows before the multipliers."""

    mjd: float
    periods_days: tuple[float, ...]
    triples: Ints
    apriori: Floats
    site: Ints
    axes: Floats
    sparse: Backend
    size: int
    condition_count: int


def arrange(
    pieces: list[Piece],
    local_count: int,
    condition_count: int,
    frame: tuple[float, tuple[float, ...], Ints, Floats, Ints],
    sparse: Backend,
) -> tuple[Model, list[Chunk]]:
    """Order the pieces in time and cut them into groups and chunks."""
    sets = _sets(pieces, local_count)
    locals_of = [np.unique(np.concatenate([piece.locals() for piece in own])) for own in sets]
    is_shared = np.bincount(np.concatenate(locals_of), minlength=local_count) > 1
    frame_rows = 3 * (int(frame[2].max()) + 1)
    global_row = np.where(is_shared, frame_rows + is_shared.cumsum() - 1, -1)
    model = Model(
        *frame,
        local_axes(frame[3][:, 0]),
        sparse,
        frame_rows + int(is_shared.sum()),
        condition_count,
    )
    groups = [Group(own, ids, global_row[ids]) for own, ids in zip(sets, locals_of, strict=True)]
    return model, [_chunk(own, model) for own in _batched(groups)]


def _sets(pieces: list[Piece], local_count: int) -> list[list[Piece]]:
    owner = np.concatenate([np.full(len(piece.eop.own), n) for n, piece in enumerate(pieces)])
    unknown = np.concatenate([piece.eop.own for piece in pieces])
    label = grouping.components(len(pieces) + local_count, owner, len(pieces) + unknown)
    sets = []
    for linked in grouping.members(label[: len(pieces)], label[: len(pieces)].max() + 1):
        own: list[Piece] = []
        seen: set[int] = set()
        for piece in sorted((pieces[number] for number in linked), key=lambda one: one.mjd):
            seen.update(piece.locals().tolist())
            is_large = sum(one.weight_bytes() for one in own) > CHUNK_BYTES
            if own and (len(own) == _GROUP_PIECES or len(seen) > _GROUP_LOCALS or is_large):
                sets.append(own)
                own, seen = [], set(piece.locals().tolist())
            own.append(piece)
        sets.append(own)
    return sorted(sets, key=lambda own: (own[0].is_tie, own[0].input, own[0].mjd))


def _batched(groups: list[Group]) -> Iterable[list[Group]]:
    own: list[Group] = []
    for group in groups:
        pieces = [piece for member in (*own, group) for piece in member.pieces]
        large = [piece.input for piece in pieces if len(piece.segment) > 100]
        is_full = (
            len(pieces) > _CHUNK_PIECES
            or np.bincount(large, minlength=1).max() > _CHUNK_OF_ONE_INPUT
            or sum(len(member.locals) for member in (*own, group)) > _CHUNK_LOCALS
            or sum(piece.weight_bytes() for piece in pieces) > CHUNK_BYTES
        )
        if own and is_full:
            yield own
            own = []
        own.append(group)
    yield own


def _chunk(groups: list[Group], model: Model) -> Chunk:
    segments = np.concatenate([piece.segment for group in groups for piece in group.pieces])
    triples = np.unique(model.triples[np.unique(segments[segments >= 0])])
    shared = np.unique(np.concatenate([group.global_row for group in groups]))
    multipliers = model.size + np.arange(model.condition_count)
    return Chunk(
        groups, triples, np.concatenate([triple_rows(triples), shared[shared >= 0], multipliers])
    )
