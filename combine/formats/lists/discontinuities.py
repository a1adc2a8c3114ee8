"""Discontinuity lists."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import sinex
from combine.adjustment.network.breaks import SAME_VELOCITY
from combine.base.arrays import Ints
from combine.base.station_names import short_codes
from combine.base.wording import Note, listed, on_stations
from combine.solutions.identity import rows_by_station
from combine.solutions.segments import Segments
from combine.solutions.solution import VELOCITY, Solution
from sinex import Discontinuities, InputError
from sinex.errors import DAMAGED

# A segment or a velocity span: its number, start and end.
_Span = tuple[int, float, float]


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
        replaced = [code for old, rows in pairs for code in old.code[rows]]
        text = f"{path} replaces what earlier lists say of {listed(replaced, 5)}"
        notes += on_stations("list_replaced", text, replaced, file=path)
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
    table, lines = frame.segments, []
    for rows in _rows_by_listed_name(table):
        of_station = [event for row in rows.tolist() for event in (events or {}).get(row, [])]
        known = [(table.solution[row], table.start[row], table.end[row]) for row in rows]
        lines += _lines(rows[0], known, _velocity_spans(frame, rows), of_station)
    return _as_table(table, lines)


def discontinuities_of_table(frame: Solution) -> Discontinuities:
    """Return the breaks of a frame that prints a velocity for each segment, changed or not."""
    if not frame.has_velocities:
        return discontinuities_of(frame)
    triples = frame.triples.copy()
    for rows in _rows_by_listed_name(frame.segments):
        steps = np.abs(np.diff(frame.velocity[rows], axis=0)).max(axis=1)
        triples[rows, VELOCITY] = np.append(0, np.cumsum(steps > SAME_VELOCITY))
    return discontinuities_of(frame.replace(triples=triples))


def discontinuities_of_events(names: Segments, events: Sequence[list[Event]]) -> Discontinuities:
    """Return a list for stations that have these events and no others."""
    always = [(1, -np.inf, np.inf)]
    stations = (_lines(row, always, always, own) for row, own in enumerate(events))
    return _as_table(names, list(itertools.chain(*stations)))


def _as_table(table: Segments, lines: list[tuple[Any, ...]]) -> Discontinuities:
    row, kind, number, start, end, reason = np.array(lines, object).reshape(-1, 6).T
    named = table.take(row.astype(int))
    names = short_codes(named.code), named.point, number.astype(str), named.technique
    dates, line = (start.astype(float), end.astype(float)), np.zeros(len(lines), np.int64)
    return Discontinuities(*names, *dates, kind.astype(str), reason.astype(str), line)


def _lines(
    row: int, positions: list[_Span], velocities: list[_Span], events: list[Event]
) -> list[tuple[Any, ...]]:
    """Return a station's lines: the ``row`` that names it, the kind, a span and why that ends."""
    breaks = [event for event in events if event.end_mjd is None]
    changes = [event for event in breaks if event.changes_velocity]
    periods = [(event.mjd, event.end_mjd, event.reason) for event in events if event.end_mjd]
    return [
        *((row, "P", *piece) for piece in _cut(positions, breaks)),
        *((row, "V", *piece) for piece in _cut(velocities, changes)),
        *((row, "X", number, *period) for number, period in enumerate(periods, 1)),
    ]


def _cut(spans: list[_Span], breaks: list[Event]) -> list[tuple[int, float, float, str]]:
    """Return spans, given in order of time, cut at these breaks and with their reasons."""
    reason_at, pieces = {event.mjd: event.reason for event in breaks}, list[tuple[float, float]]()
    for _, start, end in spans:
        inside = sorted(mjd for mjd in reason_at if start < mjd < end)
        pieces += itertools.pairwise([start, *inside, end])
    is_uncut = len(pieces) == len(spans)
    return [
        (spans[place][0] if is_uncut else place + 1, start, end, reason_at.get(end, ""))
        for place, (start, end) in enumerate(pieces)
    ]


def _velocity_spans(frame: Solution, rows: Ints) -> list[_Span]:
    """Join the segments, given in order of time, that follow each other with one velocity."""
    table = frame.segments
    velocity = frame.triples[rows, VELOCITY : VELOCITY + 1]  # no column if there are no velocities
    changes = np.flatnonzero((velocity[1:] != velocity[:-1]).any(axis=1)) + 1
    return [
        (number, table.start[span_rows[0]], table.end[span_rows[-1]])
        for number, span_rows in enumerate(np.split(rows, changes), 1)
    ]


def _rows_by_listed_name(table: Segments) -> list[Ints]:
    """Return each name's rows in order of time. A renamed station is listed under each code."""
    names = (
        rows[table.code[rows] == code]
        for rows in rows_by_station(table).values()
        for code in dict.fromkeys(table.code[rows].tolist())
    )
    return [rows[np.argsort(table.start[rows], kind="stable")] for rows in names]
