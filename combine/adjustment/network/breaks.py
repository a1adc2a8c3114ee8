"""One station's breaks: from a discontinuity list, and from the spans that files give."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from combine.adjustment.network.input_data import Observations
from combine.base.arrays import Bools, Floats, Ints, Texts
from combine.base.station_names import short_code
from combine.base.wording import Case, Note
from combine.solutions.identity import HANDOVER_DAYS
from sinex import Discontinuities

_SAME_BREAK_DAYS = 7.0  # weekly solutions date one break this far apart
_SAME_LISTED_DAYS = 1.0  # a list's position and velocity rows date one event within the day
SAME_VELOCITY = 2e-5  # m/yr; under the last digit of most tables, over equality constraints
UNCOVERED = Note(
    "outside_segments",
    "data outside the segments of the discontinuity list get a position of their own",
)


@dataclass(frozen=True)
class Listed:
    """What a discontinuity list says of a station. ``numbers`` has one more entry than breaks.

    ``uncovered`` are the periods before, between and after its segments. ``reasons`` goes by date.
    """

    position_breaks: list[float]
    numbers: list[int]
    velocity_breaks: list[float]
    excluded: list[tuple[float, float]]
    uncovered: list[tuple[float, float]]
    reasons: dict[float, str]


@dataclass(frozen=True)
class Detected:
    """What a station's series shows: breaks, those that change its velocity, and bad periods.

    It ``is_unsteady`` if it relaxes or changes its velocity where no list says so.
    """

    breaks: Sequence[float] = ()
    velocity_breaks: Sequence[float] = ()
    excluded: Sequence[tuple[float, float]] = ()
    is_unsteady: bool = False


@dataclass
class Break:
    """A break known to lie between two epochs, and the files or series that show it."""

    earliest: float
    latest: float
    changes_velocity: bool = False
    origins: set[object] = field(default_factory=set)
    is_listed: bool = False

    @property
    def mjd(self) -> float:
        """The epoch taken for the break."""
        return (self.earliest + self.latest) / 2


class BreakList:
    """A discontinuity list, looked up by code, point and technique."""

    def __init__(self, table: Discontinuities | None) -> None:
        self._table = table
        self._rows: dict[str, list[int]] = defaultdict(list)
        for row, code in enumerate(table.code.tolist() if table else ()):
            self._rows[code].append(row)

    def _rows_of(self, code: str) -> Discontinuities | None:
        rows = self._rows.get(short_code(code))
        return self._table.take(np.array(rows)) if self._table and rows else None

    def lookup(self, aliases: list[tuple[str, str]], technique: str) -> Listed | None:
        """Return what the list says of a station, under any of its codes."""
        entries = []
        for code, point in aliases:
            if rows := self._rows_of(code):
                fits = (rows.point == point) & fits_technique(rows.technique, technique)
                if fits.any():
                    entries.append(_listed(rows.take(fits)))
        return functools.reduce(_joined, entries) if entries else None

    def near_misses(self, stations: list[tuple[str, str, str]]) -> list[Case]:
        """Describe the rows that have a station's code but fit none of (code, point, technique).

        Codes recur between techniques and points, so such a row cannot simply be used.
        """
        by_code = defaultdict(list)
        for code, point, technique in stations:
            by_code[short_code(code)].append((point, technique))
        texts: list[Case] = []
        for code, known in by_code.items():
            if not (rows := self._rows_of(code)):
                continue
            fits = [(rows.point == p) & fits_technique(rows.technique, t) for p, t in known]
            is_dated = np.isfinite(rows.start) | np.isfinite(rows.end)
            unused = is_dated & ~np.any(fits, axis=0)
            for (point, technique), used in zip(known, fits, strict=True):
                # Rows for a code's other points are normal, once this point has its own.
                missed = np.flatnonzero(unused & ((rows.point == point) | ~used.any()))
                if len(missed):
                    listed_as = (
                        f"point {rows.point[missed[0]]}, technique {rows.technique[missed[0]]}"
                    )
                    detail = f"(listed as {listed_as}; the station has {point}, {technique})"
                    texts.append((code, detail))
        return texts


def fits_technique(letters: Texts, technique: str) -> Bools:
    """Tell which of a list's technique letters can mean a station of this technique."""
    return np.asarray(np.isin(letters, [technique, "C", "", "-"]) | (technique == "C"))


def _joined(first: Listed, second: Listed) -> Listed:
    """Add what a station's second code has to what its first has."""

    def union(known: list[float], others: list[float]) -> list[float]:
        new = [mjd for mjd in others if all(abs(mjd - old) > _SAME_BREAK_DAYS for old in known)]
        return sorted(known + new)

    positions = union(first.position_breaks, second.position_breaks)
    is_same = positions == first.position_breaks
    return Listed(
        positions,
        first.numbers if is_same else list(range(1, len(positions) + 2)),
        union(first.velocity_breaks, second.velocity_breaks),
        first.excluded + second.excluded,
        [
            (max(one[0], other[0]), min(one[1], other[1]))
            for one, other in itertools.product(first.uncovered, second.uncovered)
        ],
        second.reasons | first.reasons,
    )


def _listed(entry: Discontinuities) -> Listed:
    """A segment holds from its start to its end, so the first start and the last end are breaks."""
    start = np.where(np.isnan(entry.start), -np.inf, entry.start)
    end = np.where(np.isnan(entry.end), np.inf, entry.end)
    entry = replace(entry, start=start, end=end)
    positions, velocities = (_periods(entry.take(entry.kind == kind)) for kind in "PV")
    position_breaks = [period.start for period in positions[1:]]
    velocity_breaks = [period.start for period in velocities[1:]]
    # No velocity precedes the first, and one that ends with the last segment is not said to change.
    if velocities[0].number is None and velocities[1].number == 1:
        velocity_breaks.pop(0)
    if velocities[-1].number is None and velocities[-1] == positions[-1]:
        velocity_breaks.pop()
    excluded, ended = entry.take(entry.kind == "X"), entry.take(np.isin(entry.kind, ["P", "V"]))
    reasons = zip(ended.end.tolist(), ended.reason.tolist(), strict=True)
    return Listed(
        position_breaks,
        _numbers(positions),
        velocity_breaks,
        list(zip(excluded.start.tolist(), excluded.end.tolist(), strict=True)),
        [(period.start, period.end) for period in positions if period.number is None],
        {mjd: reason for mjd, reason in reversed(list(reasons)) if reason},
    )


class _Period(NamedTuple):
    """A row's period and number, or without a number, a period that no row covers."""

    start: float
    end: float
    number: int | None


def _periods(rows: Discontinuities) -> list[_Period]:
    """Divide all time among rows of one kind. Where they overlap, the later start holds."""
    if not len(rows):
        return [_Period(-np.inf, np.inf, 1)]
    periods, reached = [], -np.inf
    for start in np.unique(rows.start).tolist():
        if start > reached + _SAME_LISTED_DAYS:
            periods.append(_Period(reached, start, None))
        row = int(np.argmax(rows.start == start))
        number = int(rows.solution[row]) if rows.solution[row].isdecimal() else 1
        periods.append(_Period(start, float(rows.end[row]), number))
        reached = float(rows.end[rows.start <= start].max())
    return periods if np.isinf(reached) else [*periods, _Period(reached, np.inf, None)]


def _numbers(periods: list[_Period]) -> list[int]:
    """A period that no row covers gets the next free number."""
    taken, numbers = {period.number for period in periods}, list[int]()
    for _, _, number in periods:
        if number is None:
            number = next(n for n in itertools.count(sum(numbers[-1:]) + 1) if n not in taken)
            taken.add(number)
        numbers.append(number)
    return numbers


def breaks_in_long_term(rows: Observations, origin: object) -> list[Break]:
    """Return the breaks between one station's rows in one long-term solution."""
    order = np.lexsort((-rows.end, rows.start))
    found = []
    for before, after in itertools.pairwise(order.tolist()):
        is_successor = rows.end[before] - rows.start[after] <= HANDOVER_DAYS
        if rows.number[before] == rows.number[after] and not is_successor:
            continue  # two receivers on one antenna
        differ = bool(np.abs(rows.velocity[before] - rows.velocity[after]).max() > SAME_VELOCITY)
        edges = [(rows.end[before], rows.start[after])]
        if rows.end[after] < rows.end[before] or np.isinf(rows.end[before]):
            edges = [(rows.start[after],) * 2, (rows.end[after],) * 2]
        found += [
            Break(min(edge), max(edge), differ, {origin})
            for edge in edges
            if np.isfinite(edge).all()
        ]
    # A frame that knows its segments' validity also knows where the outer ones stop.
    start, end = order[0], rows.end.argmax()
    bounds = ((rows.start[start], rows.first[start]), (rows.end[end], rows.last[end]))
    outer = [valid for valid, observed in bounds if valid != observed]
    return found + [Break(mjd, mjd, False, {origin}) for mjd in outer if np.isfinite(mjd)]


def breaks_in_series(number: Ints, mjd: Floats, origin: object) -> tuple[list[Break], bool]:
    """Return a break wherever a series moves on to another segment number.

    Numbers whose periods overlap follow different lists and tell nothing; the second value says
    whether there are such.
    """
    spans = sorted((mjd[number == n].min(), mjd[number == n].max()) for n in np.unique(number))
    found, reached, mixed = [], spans[0][1], False
    for first, last in spans[1:]:
        if first > reached:
            found.append(Break(reached, first, False, {origin}))
        mixed |= first <= reached
        reached = max(reached, last)
    return found, bool(mixed)


def merge_breaks(listed: Listed | None, shown: list[Break]) -> list[Break]:
    """Join the breaks that different sources put at about the same time. A list's dates stand."""
    merged = []
    if listed:
        velocity_only = [
            mjd
            for mjd in listed.velocity_breaks
            if not any(abs(mjd - other) < _SAME_LISTED_DAYS for other in listed.position_breaks)
        ]
        for mjd in listed.position_breaks + velocity_only:
            changes = any(abs(mjd - other) < _SAME_LISTED_DAYS for other in listed.velocity_breaks)
            merged.append(Break(mjd, mjd, changes, is_listed=True))
    for new in sorted(shown, key=lambda dated: dated.latest - dated.earliest):
        same = [
            old
            for old in merged
            if not old.origins & new.origins
            and max(old.earliest, new.earliest) <= min(old.latest, new.latest) + _SAME_BREAK_DAYS
        ]
        if not same:
            merged.append(new)
            continue
        old = min(same, key=lambda known: abs(known.mjd - new.mjd))
        old.origins |= new.origins
        old.changes_velocity |= new.changes_velocity and not old.is_listed
    return sorted(merged, key=lambda known: known.mjd)


def with_detected(breaks: list[Break], detected: Detected) -> list[Break]:
    """Add the breaks found beside these. They were tested against these, so none is merged."""
    by_date = {mjd: Break(mjd, mjd, is_listed=True) for mjd in detected.breaks}
    by_date |= {known.mjd: known for known in breaks}
    for mjd in detected.velocity_breaks:
        by_date[mjd].changes_velocity = True
    return sorted(by_date.values(), key=lambda known: known.mjd)
