"""The plan of one adjustment: its unknowns, its conditions, and its blocks of observations."""

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from combine.adjustment import parameters
from combine.adjustment.datum.entries import resolve_datum
from combine.adjustment.datum.solvability import SmallModel
from combine.adjustment.network.network import Network
from combine.adjustment.network.segments import FrameSegments, frame_segments
from combine.adjustment.network.selection import Selection, select
from combine.adjustment.parameters.family import (
    Condition,
    FilePart,
    Partials,
    ResolvedDatum,
    Unknowns,
    UnknownsInFiles,
    condition_matrix,
)
from combine.adjustment.parameters.helmert import Helmert
from combine.adjustment.parameters.stations import Stations
from combine.adjustment.settings import Datum
from combine.adjustment.solver.blocks import (
    Batch,
    Block,
    Layout,
    SeriesBatch,
    arrange,
    series_batches,
)
from combine.adjustment.solver.linked import LinkedStack, with_datum_noise
from combine.adjustment.workers import Held
from combine.base.arrays import Bools, Floats, Ints
from combine.base.wording import Note, listed
from combine.numerics.sparse import Backend
from combine.solutions.other_parameters import OtherParameters
from combine.solutions.weighting import uncorrelated_values
from sinex import InputError

# Decades of uncorrelated values in a long-term input are cut into parts of this many days, so that
# they are eliminated a few at a time, like a series. It changes no result.
PART_DAYS = 32
_NO_ROWS = slice(0, 0)


class ValueKey(NamedTuple):
    """Names one file's value of a parameter other than a station."""

    file: int
    type: str
    name: str
    mjd: float

    @classmethod
    def of_each(cls, file: int, values: OtherParameters) -> list["ValueKey"]:
        """Return the key of each row."""
        columns = (values.type, values.name, np.nan_to_num(values.mjd))
        return [cls(file, *row) for row in zip(*(c.tolist() for c in columns), strict=True)]


@dataclass(frozen=True, eq=False)
class Decisions:
    """What screening and reweighting have decided.

    That is the rejected observations, the velocity spans untied from their sites, the factor on
    each file's covariance, the rejected values beside the stations, and the ``misfits`` of the
    references, as `resolve_datum` takes them.
    """

    is_rejected: Bools
    untied: frozenset[int]
    variance_factors: Floats
    rejected_values: frozenset[ValueKey] = frozenset()
    misfits: frozenset[tuple[int, int]] = frozenset()

    def equal(self, other: "Decisions") -> bool:
        """Tell whether both lead to the same adjustment."""
        return (
            (self.untied, self.rejected_values) == (other.untied, other.rejected_values)
            and self.misfits == other.misfits
            and np.array_equal(self.is_rejected, other.is_rejected)
            and np.array_equal(self.variance_factors, other.variance_factors)
        )

    @classmethod
    def none(cls, network: Network) -> "Decisions":
        """Return the state before any screening."""
        data = network.data
        return cls(np.zeros(len(data.observations), bool), frozenset(), data.stated_factors)


@dataclass(frozen=True, eq=False)
class Families:
    """The unknowns of all families, in the order of their numbers."""

    stations: Stations
    helmert: Helmert
    others: list[UnknownsInFiles]

    @property
    def every(self) -> list[Unknowns[Any]]:
        """Stations, Helmert parameters, and then the others."""
        return [self.stations, self.helmert, *self.others]

    @property
    def count(self) -> int:
        """The number of unknowns."""
        return int(numbers_of(self.every[-1]).stop)

    def apriori(self) -> Floats:
        """Return every unknown's a-priori value."""
        return np.concatenate([family.apriori for family in self.every])

    def values(self, numbers: Ints) -> OtherParameters:
        """Return the rows of some unknowns of the other families."""
        every = OtherParameters.concatenate([family.rows for family in self.others])
        return every.take(numbers - self.others[0].first)

    def is_global(self) -> Bools:
        """Tell which unknowns their family keeps in the normal matrix."""
        return np.concatenate(
            [np.full(len(family.apriori), family.is_global) for family in self.every]
        )


def numbers_of(family: Unknowns[Any]) -> slice:
    """Return the numbers of a family's unknowns."""
    return slice(family.first, family.first + len(family.apriori))


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that an adjustment needs but the files' weights.

    The files are in ``batches`` of blocks, or else in those of the table of ``series``.
    """

    network: Network
    decisions: Decisions
    selection: Selection
    families: Families
    datum: ResolvedDatum
    conditions: list[Condition]
    layout: Layout
    batches: list[Batch]
    series: list[SeriesBatch]
    notes: list[str]

    @property
    def segments(self) -> FrameSegments:
        """The frame's segments."""
        return self.families.stations.segments

    @property
    def blocks(self) -> list[Block]:
        """The blocks of all batches."""
        return [block for batch in self.batches for block in batch.blocks]

    def kept_conditions(self) -> tuple[Floats, Floats]:
        """Return D and d of the datum's conditions, over the unknowns that stay in the matrix."""
        weights = condition_matrix(self.conditions, self.families.count)[:, self.layout.kept]
        return weights.toarray(), np.array([condition.target for condition in self.conditions])

    def station_blocks(self, is_chosen: Bools) -> list[Block]:
        """Return the stations of some files as blocks, also where they are in the table."""
        data, apriori = self.network.data, self.families.apriori()
        in_table = np.flatnonzero(is_chosen & data.file_is_in_table & self.selection.is_used)
        parts = [FilePart(n, data.files[n].rows, OtherParameters.none()) for n in in_table.tolist()]
        blocks = self.blocks + [
            _block(part, self.families, apriori, self.decisions) for part in parts
        ]
        blocks = [b for b in blocks if is_chosen[b.file] and len(b.stations.segment)]
        return sorted(blocks, key=lambda block: block.input) if parts else blocks


def make_plan(network: Network, datum: Datum, decisions: Decisions, sparse: Backend) -> Plan:
    """Lay out an adjustment, or refuse one that cannot be solved."""
    selection = select(network, decisions.is_rejected)
    if not (selection.is_active & ~network.data.is_tie).any():
        cause = "no station is left to combine; " + "; ".join(selection.notes)
        raise InputError(cause, "Give solutions of at least 3 stations.")
    segments = frame_segments(network, selection.is_active, decisions.untied)
    parts = _file_parts(network, selection)
    families = _families(network, selection, segments, parts)
    resolved = resolve_datum(datum, network, segments, decisions.misfits)
    conditions, unlinked = _conditions(families, resolved, selection, parts)
    apriori = families.apriori()
    blocks = [_block(part, families, apriori, decisions) for part in parts]
    blocks, conditions = _with_correlations(blocks, conditions, families.stations)
    weights, stations = condition_matrix(conditions, families.count), families.stations
    series = series_batches(families.helmert, selection, weights, len(stations.apriori))
    layout, batches = arrange(blocks, series, families.is_global(), weights, stations.model, sparse)
    notes = selection.notes + families.stations.notes() + resolved.notes
    if unlinked:
        resolved = replace(resolved, unlinked=tuple(unlinked))
        text = (
            f"no link carries the seasonal datum to {listed(unlinked)}; "
            "intrinsic constraints fix it"
        )
        notes.append(Note("seasonal_datum_unlinked", text, input=unlinked))
    return Plan(
        network,
        decisions,
        selection,
        families,
        resolved,
        conditions,
        layout,
        batches,
        series,
        notes,
    )


def _file_parts(network: Network, selection: Selection) -> list[FilePart]:
    """A file that cannot tell all its parameters apart gives its stations alone."""
    parts = []
    for number in np.flatnonzero(selection.is_used & ~network.data.file_is_in_table).tolist():
        file = network.data.files[number]
        if not selection.is_complete[number]:
            parts.append(FilePart(number, file.rows, OtherParameters.none()))
            continue
        parts.append(FilePart(number, file.rows, file.others))
        if len(separate := file.separate_others):
            period = (
                np.nan_to_num(separate.mjd if file.group_mjd is None else file.group_mjd)
                // PART_DAYS
            )
            parts += [
                FilePart(number, _NO_ROWS, separate.take(period == p)) for p in np.unique(period)
            ]
    return parts


def _families(
    network: Network, selection: Selection, segments: FrameSegments, parts: list[FilePart]
) -> Families:
    stations = Stations(network, segments, selection.is_active)
    helmert = Helmert(network, selection, numbers_of(stations).stop)
    others, first = [], numbers_of(helmert).stop
    for family in parameters.FAMILIES_IN_FILES:
        others.append(family.unknowns(network, parts, first))
        first = numbers_of(others[-1]).stop
    return Families(stations, helmert, others)


def _conditions(
    families: Families, datum: ResolvedDatum, selection: Selection, parts: list[FilePart]
) -> tuple[list[Condition], list[str]]:
    """Return every family's datum conditions, once the small model has shown that they suffice.

    With them come the names of the inputs that have to fix their own seasonal datum.
    """
    conditions = [condition for family in families.every for condition in family.conditions(datum)]
    small_model = SmallModel(selection, families.stations, families.helmert)
    for family in families.others:
        small_model.link_by(family, parts)
    small_model.check(conditions)
    seasonal, unlinked = small_model.seasonal_conditions()
    return [*conditions, *seasonal], unlinked


def _block(part: FilePart, families: Families, apriori: Floats, decisions: Decisions) -> Block:
    data = families.stations.network.data
    file = data.files[part.file]
    load = file.load or functools.partial(data.weighted, part.file)
    is_separate = part.rows is _NO_ROWS
    helmert = families.helmert.partials(part)
    others, misclosure = _other_equations(part, families, apriori)
    keys = ValueKey.of_each(part.file, part.others) if decisions.rejected_values else []
    return Block(
        file=part.file,
        name=file.name,
        input=file.input,
        mjd=float(part.others.mjd[0]) if is_separate else file.mjd,
        load=Held(uncorrelated_values(part.others)) if is_separate else load,
        variance_factor=float(decisions.variance_factors[part.file]),
        stations=families.stations.partials(part),
        helmert=helmert,
        other_values=part.others,
        rejected_others=np.flatnonzero([key in decisions.rejected_values for key in keys]),
        others=others,
        other_misclosure=misclosure,
        unknowns=np.union1d(helmert[helmert >= 0], others.unknown),
    )


def _with_correlations(
    blocks: list[Block], conditions: list[Condition], stations: Stations
) -> tuple[list[Block], list[Condition]]:
    """Tie the Earth orientation of each stack that brings its correlations to its stations."""
    files, linked = stations.network.data.files, []
    stacks = {
        block.file: LinkedStack(block, stations.model)
        for block in blocks
        if len(block.stations.segment) and files[block.file].group_mjd is not None
    }
    for block in blocks:
        is_linked = block.file in stacks and not len(block.stations.segment)
        linked.append(stacks[block.file].linked(block) if is_linked else block)
    return linked, [with_datum_noise(condition, stacks) for condition in conditions]


def _other_equations(
    part: FilePart, families: Families, apriori: Floats
) -> tuple[Partials, Floats]:
    """Return the partials of a part's values beside its stations, and their misclosures."""
    if not len(part.others):
        return Partials.none(), np.empty(0)
    helmert = families.helmert.partials(part)
    basis = families.stations.network.basis(part.others.mjd)[:, : len(helmert)]
    similarity = np.sum([family.similarity_partials(part, basis) for family in families.others], 0)
    row, term, parameter = np.nonzero(similarity * (helmert >= 0))
    by_helmert = Partials(row, helmert[term, parameter], similarity[row, term, parameter])
    partials = Partials.concatenate([by_helmert, *(f.partials(part) for f in families.others)])
    modelled = np.sum([family.known_terms(part) for family in families.others], axis=0)
    np.add.at(modelled, partials.row, partials.derivative * apriori[partials.unknown])
    return partials, part.others.value - modelled
