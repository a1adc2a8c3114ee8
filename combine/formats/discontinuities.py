"""Discontinuity lists."""

from pathlib import Path
from typing import Any

import numpy as np

import sinex
from combine.arrays import Ints
from combine.solutions.identity import rows_by_station
from combine.solutions.segments import Segments
from combine.solutions.solution import VELOCITY, Solution
from combine.station_names import short_code
from sinex import Discontinuities, InputError
from sinex.errors import DAMAGED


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
    table, rows = frame.segments, []
    for own in _rows_by_listed_name(table):
        own = own[np.argsort(table.start[own], kind="stable")]
        spans: list[Any] = []
        stretches = [[table.start[own[0]], table.end[own[0]]]]
        for index, row in enumerate(own.tolist()):
            cuts = sorted((proposed or {}).get(row, []))
            edges = [table.start[row], *(mjd for mjd, _ in cuts), table.end[row]]
            spans += zip(edges, edges[1:], [*(reason for _, reason in cuts), ""], strict=False)
            velocity = frame.triples[own[max(index - 1, 0) : index + 1], VELOCITY : VELOCITY + 1]
            if velocity.size and np.ptp(velocity):
                stretches.append([table.start[row], table.end[row]])
            stretches[-1][1] = table.end[row]
        numbers = table.solution[own] if len(spans) == len(own) else np.arange(1, len(spans) + 1)
        name = (short_code(table.code[own[0]]), table.point[own[0]])
        technique = table.technique[own[0]]
        rows += [
            (*name, str(n), technique, a, b, "P", why)
            for n, (a, b, why) in zip(numbers, spans, strict=True)
        ]
        rows += [(*name, str(n), technique, a, b, "V", "") for n, (a, b) in enumerate(stretches, 1)]
    columns = (np.array(column) for column in zip(*rows, strict=True))
    return Discontinuities(*columns, line=np.zeros(len(rows), np.int64))  # type: ignore[misc]


def _rows_by_listed_name(table: Segments) -> list[Ints]:
    """The list goes by code, so a station that was renamed has an entry under each of its codes."""
    return [
        rows[table.code[rows] == code]
        for rows in rows_by_station(table).values()
        for code in dict.fromkeys(table.code[rows].tolist())
    ]
