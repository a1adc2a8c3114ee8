"""Segment numbers mean something only within one list, so rows are matched by time span."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from combine.adjustment.breaks import (
    Break,
    BreakList,
    Listed,
    breaks_in_long_term,
    breaks_in_series,
    merge_breaks,
)
from combine.adjustment.census import Census
from combine.adjustment.grouping import members
from combine.adjustment.stations import Stations
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, iso_date
from combine.station_names import short_codes
from combine.wording import listed
from sinex import Discontinuities
from sinex.table import Bools, Floats, Ints, Table

_OPEN_SPAN_DAYS = 15 * JULIAN_YEAR_DAYS  # how far an open end is taken to reach
_STRADDLE_SHARE, _STRADDLE_DAYS = 0.1, 30.0


@dataclass(frozen=True, eq=False)
class Intervals(Table):
    """A row per station and period between its breaks, with or without data.

    ``stretch`` numbers the periods between velocity breaks, over all stations.
    """

    station: Ints
    number: Ints
    start: Floats
    end: Floats
    stretch: Ints


@dataclass(frozen=True, eq=False)
class Matching:
    """The intervals, each observation's interval (or -1), and whether it may be used."""

    intervals: Intervals
    of_row: Ints
    usable: Bools


def match_intervals(census: Census, stations: Stations, table: Discontinuities | None) -> Matching:
    """Cut every station's history at its breaks and place each observation."""
    book = BreakList(table)
    techniques = stations.table.technique.tolist()
    entries = [book.lookup(*name) for name in zip(stations.aliases, techniques, strict=True)]
    is_listed = np.array([entry is not None for entry in entries] + [False])[stations.of_row]
    matcher = _Matcher(census, set(np.unique(census.input_of_row[is_listed]).tolist()))
    parts, offset, stretches = [], 0, 0
    for station, rows in enumerate(members(stations.of_row, len(entries))):
        breaks, numbers = matcher.match(rows, entries[station], stations.table.label(station))
        matcher.of_row[rows] += offset
        edges = np.array([-np.inf, *(one.mjd for one in breaks), np.inf])
        stretch = stretches + np.cumsum([0, *(one.changes_velocity for one in breaks)])
        parts.append(
            Intervals(np.full(len(numbers), station), numbers, edges[:-1], edges[1:], stretch)
        )
        offset, stretches = offset + len(numbers), stretch[-1] + 1
    every_name = [
        (code, point, technique)
        for aliases, technique in zip(stations.aliases, techniques, strict=True)
        for code, point in aliases
    ]
    if missed := book.near_misses(every_name):
        text = "rows of the discontinuity list are not used, as their point or technique differs"
        matcher.remarks[text] = missed
    census.notes += [f"{text}: {listed(names)}" for text, names in matcher.remarks.items()]
    return Matching(Intervals.concatenate(parts), matcher.of_row, matcher.usable)


class _Matcher:
    def __init__(self, census: Census, listed_inputs: set[int]) -> None:
        self.census = census
        self.listed_inputs = listed_inputs
        self.code_of_name = np.unique(short_codes(census.names.code), return_inverse=True)[1]
        self.of_row = np.full(len(census.rows), -1)
        self.usable = np.zeros(len(census.rows), bool)
        self.remarks: dict[str, list[str]] = defaultdict(list)

    def match(self, rows: Ints, entry: Listed | None, label: str) -> tuple[list[Break], Ints]:
        """Place one station's rows; return its breaks and its intervals' numbers."""
        census, table = self.census, self.census.rows
        long_term = rows[census.is_long_term[rows]]
        series = rows[~census.is_long_term[rows] & ~census.is_tie[rows]]
        breaks = merge_breaks(entry, self._shown_breaks(long_term, series, label))
        epochs = np.array([one.mjd for one in breaks])
        self.of_row[rows] = np.searchsorted(epochs, table.when[rows], side="right")
        self.usable[rows] = True
        if len(long_term):
            self._place_long_term(long_term, series, breaks, entry, label)
        for start, end in entry.excluded if entry else ():
            inside = series[(table.when[series] >= start) & (table.when[series] < end)]
            self.usable[inside] = False
            if len(inside):
                period = f"{label} from {iso_date(start)} to {iso_date(end)}"
                self.remarks["excluded by the discontinuity list"].append(period)
        if entry and len(long_term) and any(not one.is_listed for one in breaks):
            self.remarks["a long-term input has a break that the list lacks; kept"].append(label)
        self._compare_numbers(series, label)
        if entry and len(entry.numbers) == len(breaks) + 1:
            return breaks, np.array(entry.numbers)
        return breaks, self._own_numbers(np.concatenate([long_term, series]), len(breaks) + 1)

    def _shown_breaks(self, long_term: Ints, series: Ints, label: str) -> list[Break]:
        census, table = self.census, self.census.rows
        shown = []
        for file in np.unique(table.file[long_term]).tolist():
            shown += breaks_in_long_term(table.take(long_term[table.file[long_term] == file]), file)
        for number, own in self._by_input_and_code(series, is_listed=False):
            name = census.inputs[number].name
            found, mixed = breaks_in_series(table.number[own], table.when[own], object())
            shown += found
            if found:
                text = f"{name}: with no discontinuity list, a new segment number marks a break at"
                self.remarks[text].append(label)
            if mixed:
                text = f"{name}: segment numbers overlap in time and are taken as one segment at"
                self.remarks[text].append(label)
        return shown + self._changes_of_code(series, label)

    def _changes_of_code(self, series: Ints, label: str) -> list[Break]:
        """Return a break wherever one code ends and another begins, within one input."""
        census, changes = self.census, []
        names = census.rows.name[series]
        if (names == names[:1]).all():
            return []
        inputs = census.input_of_row[series]
        for number in np.unique(inputs).tolist():
            rows = series[inputs == number]
            code = self.code_of_name[census.rows.name[rows]]
            found, _ = breaks_in_series(code, census.rows.when[rows], object())
            if found:
                text = "a new code on one DOMES number starts a segment at"
                self.remarks[f"{census.inputs[number].name}: {text}"].append(label)
            changes += found
        return changes

    def _by_input_and_code(self, series: Ints, is_listed: bool) -> Iterator[tuple[int, Ints]]:
        """Receivers on one antenna share a station, but each has its own segment numbers."""
        inputs, names = self.census.input_of_row[series], self.census.rows.name[series]
        for number in np.unique(inputs).tolist():
            if (number in self.listed_inputs) == is_listed:
                for name in np.unique(names[inputs == number]):
                    yield number, series[(inputs == number) & (names == name)]

    def _compare_numbers(self, series: Ints, label: str) -> None:
        """Say where files change their segment number but the list has no break."""
        census = self.census
        for number, own in self._by_input_and_code(series, is_listed=True):
            pairs = set(
                zip(self.of_row[own].tolist(), census.rows.number[own].tolist(), strict=True)
            )
            if len(pairs) > len({interval for interval, _ in pairs}):
                text = (
                    f"{census.inputs[number].name}: the files' segment numbers follow another "
                    "list and change where the discontinuity list has no break; renumbered"
                )
                self.remarks[text].append(label)

    def _place_long_term(
        self, rows: Ints, series: Ints, breaks: list[Break], entry: Listed | None, label: str
    ) -> None:
        """Put each row where most of its span lies, and leave out those that average a break."""
        table = self.census.rows
        start, end, mjd = table.first[rows], table.last[rows], table.mjd[rows]
        undated = np.isinf(start) & np.isinf(end)
        start = np.where(np.isinf(start), np.minimum(mjd, end) - _OPEN_SPAN_DAYS, start)
        end = np.maximum(
            np.where(np.isinf(end), np.maximum(mjd, start) + _OPEN_SPAN_DAYS, end), start
        )
        edges = np.array([-np.inf, *(one.mjd for one in breaks), np.inf])
        overlap = np.minimum(end[:, None], edges[1:]) - np.maximum(start[:, None], edges[:-1])
        place = overlap.argmax(axis=1)
        straddles = end - start - overlap.max(axis=1) > np.maximum(
            _STRADDLE_SHARE * (end - start), _STRADDLE_DAYS
        )
        for index, row in enumerate(rows.tolist()):
            fellows = rows[undated & (table.file[rows] == table.file[row])]
            if undated[index] and len(set(table.number[fellows].tolist())) > 1:
                straddles[index] = False
                if entry and table.number[row] in entry.numbers:
                    place[index] = entry.numbers.index(table.number[row])
                elif table.number[row] != table.number[fellows].max():
                    self.usable[row] = False
                    self._remark(row, "segments have no dates, so only the last is used at", label)
        self.of_row[rows] = place
        clean = {*place[~straddles].tolist(), *self.of_row[series].tolist()}
        for index in np.flatnonzero(straddles).tolist():
            if place[index] in clean:
                self.usable[rows[index]] = False
                self._remark(rows[index], "left out, as its span crosses a break", label)
            else:
                self._remark(rows[index], "span crosses a break; placed where most lies", label)

    def _remark(self, row: int, text: str, label: str) -> None:
        self.remarks[f"{self.census.files[self.census.rows.file[row]].name}: {text}"].append(label)

    def _own_numbers(self, rows: Ints, count: int) -> Ints:
        """Keep the files' numbers if they tell the intervals apart, else count from 1."""
        present, first = np.unique(self.of_row[rows], return_index=True)
        given = self.census.rows.number[rows[first]]
        numbers = np.arange(1, count + 1)
        if (np.diff(given) > 0).all():
            numbers[present] = given
        return numbers
