"""Discontinuity lists."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import sinex
from combine.adjustment.network.breaks import SAME_VELOCITY
from combine.base.arrays import Ints
from combine.base.station_names import short_codes
from combine.base.wording import Note, listed
from combine.solutions.identity import rows_by_station
from combine.solutions.segments import Segments
from combine.solutions.solution import VELOCITY, Solution
from sinex import Discontinuities, InputError
from sinex.errors import DAMAGED


@dataclass(frozen=True)
class _Span:
    """A row of the list: a segment (kind P) or a velocity span (kind V), and why it ends."""

    kind: str
    number: int
    start: float
    end: float
    reason: str = ""


@dataclass(frozen=True)
class Event:
    """A station's break, or with ``end_mjd`` a period that is left out."""

    mjd: float
    reason: str = ""
    changes_velocity: bool = False
    end_mjd: float | None = None


def read_discontinuities(paths: list[Path], notes: list[str] | None = None) -> Discontinuities:
    """Read one or more lists. A later file replaces what an earlier one says of a station."""
    notes = [] if notes is None else notes
    tables: list[Discontinuities] = []
    for path in paths:
        table = sinex.read(path, matrices=False).discontinuities
        if not table:
            raise InputError(
                "has no SOLUTION/DISCONTINUITY block", "Give a discontinuity list.", path
            )
        if (backwards := table.end < table.start).any():
            raise InputError(
                "a segment ends before it starts", DAMAGED, path, int(table.line[backwards][0])
            )
        if other := table.take(~np.isin(table.kind, ["P", "V", "X"])):
            named = listed(other.code + " (" + other.kind + ")", 5)
            text = f"{path}: rows of another kind than P, V or X are not used: {named}"
            notes.append(Note("unused_rows", text, file=path))
        keys = table.code + table.point + table.technique
        is_replaced = [np.isin(old.code + old.point + old.technique, keys) for old in tables]
        pairs = list(zip(tables, is_replaced, strict=True))
        if replaced := [code for old, rows in pairs for code in old.code[rows]]:
            text = f"{path} replaces what earlier lists say of {listed(replaced, 5)}"
            notes.append(Note("list_replaced", text, station=replaced, file=path))
        tables = [old.take(~rows) for old, rows in pairs]
        tables.append(table)
    return Discontinuities.concatenate(tables)


def discontinuities_of(
    frame: Solution, events: dict[int, list[Event]] | None = None
) -> Discontinuities:
    """Return a frame's breaks as a list, with further ``events`` by segment.

    An event at the start of its segment gives that break its reason. A station that gains a break
    is numbered anew.
    """
    table, stations = frame.segments, []
    for station_rows in _rows_by_listed_name(table):
        rows = station_rows[np.argsort(table.start[station_rows], kind="stable")]
        of_station = [event for row in rows.tolist() for event in (events or {}).get(row, [])]
        known = [_Span("P", table.solution[row], table.start[row], table.end[row]) for row in rows]
        stations.append(
            (int(rows[0]), _with_events(known, _velocity_spans(frame, rows), of_station))
        )
    return _as_table(table, stations)


def discontinuities_of_table(frame: Solution) -> Discontinuities:
    """Return the breaks of a frame that prints a velocity for each segment, changed or not."""
    if not frame.has_velocities:
        return discontinuities_of(frame)
    triples = frame.triples.copy()
    for rows in _rows_by_listed_name(frame.segments):
        in_order = rows[np.argsort(frame.segments.start[rows], kind="stable")]
        steps = np.abs(np.diff(frame.velocity[in_order], axis=0)).max(axis=1)
        triples[in_order, VELOCITY] = np.append(0, np.cumsum(steps > SAME_VELOCITY))
    return discontinuities_of(frame.replace(triples=triples))


def discontinuities_of_events(names: Segments, events: Sequence[list[Event]]) -> Discontinuities:
    """Return a list for stations that have these events and no others."""
    position, velocity = ([_Span(kind, 1, -np.inf, np.inf)] for kind in "PV")
    spans = [_with_events(position, velocity, of_station) for of_station in events]
    return _as_table(names, list(enumerate(spans)))


def _as_table(table: Segments, stations: list[tuple[int, list[_Span]]]) -> Discontinuities:
    """Each station comes as the row that has its names, and its spans."""
    spans = [span for _, of_station in stations for span in of_station]
    named_by = [row for row, of_station in stations for _ in of_station]
    return Discontinuities(
        code=short_codes(table.code[named_by]),
        point=table.point[named_by],
        solution=np.array([str(span.number) for span in spans]),
        technique=table.technique[named_by],
        start=np.array([span.start for span in spans]),
        end=np.array([span.end for span in spans]),
        kind=np.array([span.kind for span in spans]),
        reason=np.array([span.reason for span in spans]),
        line=np.zeros(len(spans), np.int64),
    )


def _with_events(
    positions: list[_Span], velocities: list[_Span], events: list[Event]
) -> list[_Span]:
    breaks = [event for event in events if event.end_mjd is None]
    periods = [(event.mjd, event.end_mjd, event.reason) for event in events if event.end_mjd]
    return [
        *_cut(positions, breaks),
        *_cut(velocities, [event for event in breaks if event.changes_velocity]),
        *(_Span("X", number, *period) for number, period in enumerate(periods, 1)),
    ]


def _cut(spans: list[_Span], breaks: list[Event]) -> list[_Span]:
    """Return spans, given in order of time, cut at these breaks and with their reasons."""
    reason_at, pieces = {event.mjd: event.reason for event in breaks}, []
    for span in spans:
        edges = [
            span.start,
            *sorted(mjd for mjd in reason_at if span.start < mjd < span.end),
            span.end,
        ]
        pieces += [
            _Span(span.kind, span.number, start, end, reason_at.get(end, ""))
            for start, end in itertools.pairwise(edges)
        ]
    if len(pieces) == len(spans):
        return pieces
    return [dataclasses.replace(piece, number=number) for number, piece in enumerate(pieces, 1)]


def _velocity_spans(frame: Solution, rows: Ints) -> list[_Span]:
    """Join the segments, given in order of time, that follow each other with one velocity."""
    table = frame.segments
    velocity = frame.triples[rows, VELOCITY : VELOCITY + 1]  # no column if there are no velocities
    changes = np.flatnonzero((velocity[1:] != velocity[:-1]).any(axis=1)) + 1
    return [
        _Span("V", number, table.start[span_rows[0]], table.end[span_rows[-1]])
        for number, span_rows in enumerate(np.split(rows, changes), 1)
    ]


def _rows_by_listed_name(table: Segments) -> list[Ints]:
    """The list goes by code, so a station that was renamed has an entry under each of its codes."""
    return [
        rows[table.code[rows] == code]
        for rows in rows_by_station(table).values()
        for code in dict.fromkeys(table.code[rows].tolist())
    ]
