"""Discontinuity lists."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import sinex
from combine.adjustment.network.breaks import SAME_VELOCITY
from combine.base.arrays import Floats, Ints
from combine.base.station_names import short_codes
from combine.base.wording import Note, listed, on_stations
from combine.numerics.grouping import grouped
from combine.solutions.identity import rows_by_station
from combine.solutions.segments import Segments
from combine.solutions.solution import VELOCITY, Solution
from sinex import Discontinuities, InputError
from sinex.errors import DAMAGED

# A list's position and velocity rows date one event within the day.
_SAME_EVENT_DAYS = 1.0
_ANY_TECHNIQUE = ("C", "", "-")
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


def updated_list(given: Discontinuities, of_frame: Discontinuities) -> Discontinuities:
    """Return the frame's stations, then the others. Rows stay as given unless they gain a break.

    A frame knows only the breaks that its data lie beside. The list also has those of other years
    and other stations, and the reasons.
    """
    given_rows = grouped(((code, given.point[row]), row) for row, code in enumerate(given.code))
    names = zip(of_frame.code, of_frame.point, of_frame.technique, strict=True)
    frame_rows = grouped((name, row) for row, name in enumerate(names))
    tables, is_left = [], np.ones(len(given), bool)
    for (code, point, technique), rows in frame_rows.items():
        own = np.array(given_rows[code, point], np.int64)
        own = own[np.isin(given.technique[own], [technique, *_ANY_TECHNIQUE]) | (technique == "C")]
        tables += _of_station(given.take(own), of_frame.take(np.array(rows)))
        is_left[own] = False
    return Discontinuities.concatenate([*tables, given.take(is_left)])


def _of_station(given: Discontinuities, of_frame: Discontinuities) -> list[Discontinuities]:
    (positions, segments), (velocities, spans) = (
        (given.take(given.kind == kind), of_frame.take(of_frame.kind == kind)) for kind in "PV"
    )
    steps = np.setdiff1d(_dates(segments), _dates(positions))
    # Where data are lacking, the frame only shows that the velocity changed between two spans.
    gaps = zip(np.sort(spans.end)[:-1], np.sort(spans.start)[1:], strict=True)
    dates, margin = _dates(velocities), _SAME_EVENT_DAYS
    changes = [
        after
        for before, after in gaps
        if not any((before - margin < dates) & (dates < after + margin))
    ]
    told = Discontinuities.concatenate([of_frame, velocities])
    told = told.take(told.reason != "")
    reasons = dict(zip(told.end.tolist(), told.reason.tolist(), strict=True))
    is_period = of_frame.kind == "X"
    # The list has to number the segments as the frame's other products do.
    numbers = dict(zip(segments.start.tolist(), map(int, segments.solution), strict=True))
    is_renumbered = any(
        str(numbers.get(start, number)) != number
        for start, number in zip(positions.start.tolist(), positions.solution, strict=True)
    )
    if len(steps) or is_renumbered or not len(positions):
        positions = _with_breaks(positions, steps, reasons, numbers, segments)
    if changes or not len(velocities):
        velocities = _with_breaks(velocities, np.array(changes), reasons, {}, spans)
    return [
        positions,
        velocities,
        given.take(~np.isin(given.kind, ["P", "V"])),
        of_frame.take(is_period & ~np.isin(of_frame.start, given.start[given.kind == "X"])),
    ]


def _dates(table: Discontinuities) -> Floats:
    dates = np.append(table.start, table.end)
    return np.unique(dates[np.isfinite(dates)])


def _with_breaks(
    given: Discontinuities,
    added: Floats,
    reasons: dict[float, str],
    number_at: dict[float, int],
    named_like: Discontinuities,
) -> Discontinuities:
    """Return a station's rows of one kind, cut at further dates. A reason says why a row ends."""
    given = given.take(np.argsort(np.nan_to_num(given.start, nan=-np.inf), kind="stable"))
    # A listed row lasts until the next one starts, whatever gap its own end leaves.
    ends = np.append(given.start[1:], given.end[-1:])
    reasons = reasons | dict(zip(ends.tolist(), given.reason.tolist(), strict=True))
    bounds = np.append(given.start[:1], ends)
    edges = np.union1d(bounds[np.isfinite(bounds)], added).tolist()
    if not (len(given) and edges[:1] == [given.start[0]]):
        edges.insert(0, -np.inf)
    if not (len(given) and np.isfinite(edges[-1]) and edges[-1] == given.end[-1]):
        edges.append(np.inf)
    count, numbers = len(edges) - 1, list[int]()
    for start in edges[:-1]:
        numbers.append(number_at.get(start, numbers[-1] + 1 if numbers else 1))
    if any(first >= second for first, second in itertools.pairwise(numbers)):
        numbers = list(range(1, count + 1))
    return dataclasses.replace(
        named_like.take(np.zeros(count, np.int64)),
        solution=np.array(numbers, str),
        start=np.array(edges[:-1]),
        end=np.array(edges[1:]),
        reason=np.array([reasons.get(mjd, "") for mjd in edges[1:]], str),
    )
