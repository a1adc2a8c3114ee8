"""Discontinuity lists."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import sinex
from combine.arrays import Ints
from combine.solutions.identity import rows_by_station
from combine.solutions.segments import Segments
from combine.solutions.solution import VELOCITY, Solution
from combine.station_names import short_codes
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


def read_discontinuities(paths: list[Path]) -> Discontinuities:
    """Read one or more lists. A later file replaces what an earlier one says of a station."""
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
        keys = table.code + table.point + table.technique
        tables = [old.take(~np.isin(old.code + old.point + old.technique, keys)) for old in tables]
        tables.append(table)
    return Discontinuities.concatenate(tables)


def discontinuities_of(
    frame: Solution, proposed: dict[int, list[tuple[float, str]]] | None = None
) -> Discontinuities:
    """Return a frame's breaks as a list, with ``proposed`` (epoch, reason) pairs by segment.

    A station that gains a break is numbered anew.
    """
    table = frame.segments
    spans: list[_Span] = []
    named_by: list[int] = []  # for each span, the segment that gives it its station's names
    for station_rows in _rows_by_listed_name(table):
        rows = station_rows[np.argsort(table.start[station_rows], kind="stable")]
        station_spans = _position_spans(table, rows, proposed or {}) + _velocity_spans(frame, rows)
        spans += station_spans
        named_by += [int(rows[0])] * len(station_spans)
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


def _position_spans(
    table: Segments, rows: Ints, proposed: dict[int, list[tuple[float, str]]]
) -> list[_Span]:
    """Return a station's segments, given in order of time, cut at the proposed breaks."""
    spans: list[_Span] = []
    for row in rows.tolist():
        start = table.start[row]
        for mjd, reason in sorted(proposed.get(row, [])):
            spans.append(_Span("P", len(spans) + 1, start, mjd, reason))
            start = mjd
        spans.append(_Span("P", len(spans) + 1, start, table.end[row]))
    if len(spans) > len(rows):
        return spans
    return [_Span("P", table.solution[row], table.start[row], table.end[row]) for row in rows]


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
