"""One station's breaks: from a discontinuity list, and from the spans that files give."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from combine.adjustment.network.input_data import Observations
from combine.arrays import Bools, Floats, Ints, Texts
from combine.solutions.identity import HANDOVER_DAYS
from combine.station_names import short_code
from sinex import Discontinuities

_SAME_BREAK_DAYS = 7.0  # weekly solutions date one break this far apart
_SAME_LISTED_DAYS = 1.0  # a list's position and velocity rows date one event within the day
SAME_VELOCITY = 2e-5  # m/yr; under the last digit of most tables, over equality constraints


@dataclass(frozen=True)
class Listed:
    """What a discontinuity list says of a station. ``numbers`` has one more entry than breaks."""

    position_breaks: list[float]
    numbers: list[int]
    velocity_breaks: list[float]
    excluded: list[tuple[float, float]]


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
                fits = (rows.point == point) & _fits_technique(rows.technique, technique)
                if fits.any():
                    entries.append(_listed(rows.take(fits)))
        return functools.reduce(_joined, entries) if entries else None

    def near_misses(self, stations: list[tuple[str, str, str]]) -> list[str]:
        """Describe the rows that have a station's code but fit none of (code, point, technique).

        Codes recur between techniques and points, so such a row cannot simply be used.
        """
        by_code = defaultdict(list)
        for code, point, technique in stations:
            by_code[short_code(code)].append((point, technique))
        texts = []
        for code, known in by_code.items():
            if not (rows := self._rows_of(code)):
                continue
            fits = [(rows.point == p) & _fits_technique(rows.technique, t) for p, t in known]
            is_dated = np.isfinite(rows.start) | np.isfinite(rows.end)
            unused = is_dated & ~np.any(fits, axis=0)
            for (point, technique), used in zip(known, fits, strict=True):
                # Rows for a code's other points are normal, once this point has its own.
                missed = np.flatnonzero(unused & ((rows.point == point) | ~used.any()))
                if len(missed):
                    listed_as = (
                        f"point {rows.point[missed[0]]}, technique {rows.technique[missed[0]]}"
                    )
                    texts.append(
                        f"{code} (listed as {listed_as}; the station has {point}, {technique})"
                    )
        return texts


def _fits_technique(letters: Texts, technique: str) -> Bools:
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
    )


def _listed(entry: Discontinuities) -> Listed:
    start = np.where(np.isnan(entry.start), -np.inf, entry.start)
    end = np.where(np.isnan(entry.end), np.inf, entry.end)

    def breaks(kind: str) -> tuple[list[float], list[int]]:
        rows = np.flatnonzero(entry.kind == kind)
        starts, first = np.unique(start[rows], return_index=True)
        numbers = [int(n) if n.isdecimal() else 1 for n in entry.solution[rows[first]].tolist()]
        return starts[1:].tolist(), numbers or [1]

    excluded = entry.kind == "X"
    periods = list(zip(start[excluded].tolist(), end[excluded].tolist(), strict=True))
    return Listed(*breaks("P"), breaks("V")[0], periods)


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
