"""The discontinuity list that a run was given, with what its frame adds.

A frame knows only the breaks that its data lie beside. The list also has those of other years and
other stations, and the reasons.
"""

import itertools

import numpy as np

from combine.base.arrays import Floats
from combine.numerics.grouping import grouped
from sinex import Discontinuities

# A list's position and velocity rows date one event within the day.
_SAME_EVENT_DAYS = 1.0
_ANY_TECHNIQUE = ("C", "", "-")


def updated_list(given: Discontinuities, of_frame: Discontinuities) -> Discontinuities:
    """Return the frame's stations, then the others. Rows stay as given unless they gain a break."""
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
    rows = named_like.take(np.zeros(count, np.int64)).columns() | {
        "solution": np.array(numbers, str),
        "start": np.array(edges[:-1]),
        "end": np.array(edges[1:]),
        "reason": np.array([reasons.get(mjd, "") for mjd in edges[1:]], str),
    }
    return Discontinuities(**rows)
