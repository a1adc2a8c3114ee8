"""The discontinuity list that a run was given, with what its frame adds.

A frame knows only the breaks that its data lie beside. The list also has those of other years and
other stations, and the reasons.
"""

import itertools
from collections import defaultdict

import numpy as np

from combine.arrays import Floats
from sinex import Discontinuities

# A list's position and velocity rows date one event within the day.
_SAME_EVENT_DAYS = 1.0
_ANY_TECHNIQUE = ("C", "", "-")


def updated_list(given: Discontinuities, of_frame: Discontinuities) -> Discontinuities:
    """Return the frame's stations, then the others. Rows stay as given unless they gain a break."""
    given_rows, frame_rows = defaultdict(list), defaultdict(list)
    for row, name in enumerate(zip(given.code, given.point, strict=True)):
        given_rows[name].append(row)
    names = zip(of_frame.code, of_frame.point, of_frame.technique, strict=True)
    for row, whole_name in enumerate(names):
        frame_rows[whole_name].append(row)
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
    changes = [
        after
        for before, after in zip(np.sort(spans.end)[:-1], np.sort(spans.start)[1:], strict=True)
        if not any(
            before - _SAME_EVENT_DAYS < mjd < after + _SAME_EVENT_DAYS for mjd in _dates(velocities)
        )
    ]
    reasons = {
        mjd: reason
        for table in (of_frame, velocities)
        for mjd, reason in zip(table.end.tolist(), table.reason.tolist(), strict=True)
        if reason
    }
    is_period = of_frame.kind == "X"
    return [
        _with_breaks(positions, steps, segments, reasons),
        _with_breaks(velocities, np.array(changes), spans, reasons),
        given.take(~np.isin(given.kind, ["P", "V"])),
        of_frame.take(is_period & ~np.isin(of_frame.start, given.start[given.kind == "X"])),
    ]


def _dates(table: Discontinuities) -> Floats:
    dates = np.append(table.start, table.end)
    return np.unique(dates[np.isfinite(dates)])


def _with_breaks(
    given: Discontinuities, added: Floats, of_frame: Discontinuities, reasons: dict[float, str]
) -> Discontinuities:
    """Return a station's rows of one kind, cut at further dates. A reason says why a row ends."""
    if len(given) and not len(added):
        return given
    given = given.take(np.argsort(np.nan_to_num(given.start, nan=-np.inf), kind="stable"))
    # A listed row lasts until the next one starts, whatever gap its own end leaves.
    ends = np.append(given.start[1:], given.end[-1:])
    reasons = reasons | dict(zip(ends.tolist(), given.reason.tolist(), strict=True))
    bounds = np.append(given.start[:1], ends)
    edges = np.union1d(bounds[np.isfinite(bounds)], added).tolist()
    if not (len(given) and given.start[0] < added.min() and np.isfinite(given.start[0])):
        edges.insert(0, -np.inf)
    if not (len(given) and given.end[-1] > added.max() and np.isfinite(given.end[-1])):
        edges.append(np.inf)
    count = len(edges) - 1
    number_at = dict(zip(of_frame.start.tolist(), map(int, of_frame.solution), strict=True))
    numbers = [number_at.get(start, number) for number, start in enumerate(edges[:-1], 1)]
    if any(first >= second for first, second in itertools.pairwise(numbers)):
        numbers = list(range(1, count + 1))
    rows = of_frame.take(np.zeros(count, np.int64)).columns() | {
        "solution": np.array(numbers, str),
        "start": np.array(edges[:-1]),
        "end": np.array(edges[1:]),
        "reason": np.array([reasons.get(mjd, "") for mjd in edges[1:]], str),
    }
    return Discontinuities(**rows)
