"""Each station's history, cut at its breaks.

Segment numbers mean something only within one list, so observations are placed by their time.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.breaks import (
    UNCOVERED,
    Break,
    BreakList,
    Detected,
    Listed,
    breaks_in_long_term,
    breaks_in_series,
    merge_breaks,
    with_detected,
)
from combine.adjustment.network.identity import StationTable
from combine.adjustment.network.input_data import InputData, Observations
from combine.base.arrays import Bools, Floats, Ints, Table
from combine.base.station_names import short_codes
from combine.base.wording import Case, Note, prefixed, restated
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, iso_date
from combine.numerics.grouping import members
from sinex import Discontinuities

# How far an open end of a frame's segment is taken to reach: about the data of a published frame.
_OPEN_SPAN_DAYS = 15 * JULIAN_YEAR_DAYS
# A long-term segment crosses a break if this share of it, and this many days, lie beyond it. Less
# is a difference in how the break was dated, and hardly biases the position.
_CROSSING_SHARE, _CROSSING_DAYS = 0.1, 30.0


@dataclass(frozen=True, eq=False)
class Intervals(Table):
    """A row per station and period between its breaks, with or without data.

    ``velocity_span`` numbers the periods between velocity breaks, over all stations.
    """

    station: Ints
    number: Ints
    start: Floats
    end: Floats
    velocity_span: Ints


@dataclass(frozen=True, eq=False)
class History:
    """The intervals, each observation's interval (or -1), and whether it may be used."""

    intervals: Intervals
    of_row: Ints
    is_usable: Bools


def station_histories(
    data: InputData,
    stations: StationTable,
    table: Discontinuities | None,
    detected: Mapping[int, Detected],
) -> History:
    """Cut every station's history at its breaks and place each observation."""
    break_list, techniques = BreakList(table), stations.names.technique.tolist()
    entries = [break_list.lookup(*name) for name in zip(stations.aliases, techniques, strict=True)]
    is_listed = np.array([entry is not None for entry in entries] + [False])[stations.of_row]
    placer = _Placer(data, stations.of_row, set(np.unique(data.input_of_row[is_listed]).tolist()))
    tables, interval_count, span_count = [], 0, 0
    for station, rows in enumerate(members(stations.of_row, len(entries))):
        breaks, numbers = placer.place(
            rows, entries[station], detected.get(station, Detected()), stations.names.label(station)
        )
        placer.of_row[rows] += interval_count
        edges = _edges(breaks)
        spans = span_count + np.cumsum([0, *(known.changes_velocity for known in breaks)])
        tables.append(
            Intervals(np.full(len(numbers), station), numbers, edges[:-1], edges[1:], spans)
        )
        interval_count, span_count = interval_count + len(numbers), spans[-1] + 1
    every_name = [
        (code, point, technique)
        for aliases, technique in zip(stations.aliases, techniques, strict=True)
        for code, point in aliases
    ]
    if missed := break_list.near_misses(every_name):
        text = "rows of the discontinuity list are not used, as their point or technique differs"
        placer.remarks[Note("list_mismatch", text)] = missed
    data.notes += [restated(n, f"{n}:", station=names) for n, names in placer.remarks.items()]
    return History(Intervals.concatenate(tables), placer.of_row, placer.is_usable)


def _edges(breaks: list[Break]) -> Floats:
    return np.array([-np.inf, *(known.mjd for known in breaks), np.inf])


def _is_only_row_in_its_file(table: Observations, station_of_row: Ints) -> Bools:
    pairs = (station_of_row + 1) * (table.file.max() + 1) + table.file
    _, pair_of_row, counts = np.unique(pairs, return_inverse=True, return_counts=True)
    return np.asarray(counts[pair_of_row] == 1)


def _has_bounded_validity(table: Observations) -> Bools:
    """Tell which rows hold from or until a date other than that of their first or last data."""
    has_start = np.isfinite(table.start) & (table.start != table.first)
    return np.asarray(has_start | (np.isfinite(table.end) & (table.end != table.last)))


class _Placer:
    """Places the rows of one station after another, and gathers what has to be said of them.

    ``listed_inputs`` are those that the discontinuity list covers. Their own segment numbers are
    ignored.
    """

    def __init__(self, data: InputData, station_of_row: Ints, listed_inputs: set[int]) -> None:
        self._data, self._listed_inputs = data, listed_inputs
        self._code_of_name = np.unique(short_codes(data.names.code), return_inverse=True)[1]
        self._is_only_row = _is_only_row_in_its_file(data.observations, station_of_row)
        self._may_show_a_break = ~self._is_only_row | _has_bounded_validity(data.observations)
        self.of_row = np.full(len(data.observations), -1)
        self.is_usable = np.zeros(len(data.observations), bool)
        self.remarks: dict[str, list[Case]] = defaultdict(list)

    def place(
        self, rows: Ints, entry: Listed | None, detected: Detected, label: str
    ) -> tuple[list[Break], Ints]:
        """Place one station's rows; return its breaks and its intervals' numbers."""
        data, mean = self._data, self._data.observations.mean
        long_term = rows[data.is_long_term[rows]]
        series = rows[~data.is_long_term[rows] & ~data.is_tie[rows]]
        shown = self._breaks_of_frames(long_term[self._may_show_a_break[long_term]])
        if len(series):
            shown += self._changes_of_number(series, label) + self._changes_of_code(series, label)
        breaks = with_detected(merge_breaks(entry, shown), detected)
        self.of_row[rows] = np.searchsorted(_edges(breaks)[1:-1], mean[rows], side="right")
        self.is_usable[rows] = True
        if len(long_term) and (breaks or not self._is_only_row[long_term].all()):
            self._place_long_term(long_term, series, breaks, entry, label)
        listed_periods = Note("excluded_period", "excluded by the discontinuity list")
        disturbed = Note("disturbed_period", "left out, as the station is off and then returns")
        periods = [(p, listed_periods) for p in (entry.excluded if entry else ())]
        periods += [(p, disturbed) for p in detected.excluded]
        for (start, end), note in periods:
            inside = series[(mean[series] >= start) & (mean[series] < end)]
            self.is_usable[inside] = False
            if len(inside):
                self.remarks[note].append((label, f"from {iso_date(start)} to {iso_date(end)}"))
        used = mean[series[self.is_usable[series]]]
        if entry and any(((used >= start) & (used < end)).any() for start, end in entry.uncovered):
            self.remarks[UNCOVERED].append(label)
        if entry and len(long_term) and not all(known.is_listed for known in breaks):
            text = "a long-term input has a break that the list lacks; kept"
            self.remarks[Note("break_from_input", text)].append(label)
        if len(series):
            self._compare_numbers(series, label)
        if entry and len(entry.numbers) == len(breaks) + 1:
            return breaks, np.array(entry.numbers)
        return breaks, self._numbers_from_files(
            np.concatenate([long_term, series]), len(breaks) + 1
        )

    def _breaks_of_frames(self, long_term: Ints) -> list[Break]:
        table, shown = self._data.observations, []
        for file in sorted(set(table.file[long_term].tolist())):
            shown += breaks_in_long_term(table.take(long_term[table.file[long_term] == file]), file)
        return shown

    def _changes_of_number(self, series: Ints, label: str) -> list[Break]:
        table, shown = self._data.observations, []
        for input_name, rows in self._by_input_and_code(series, is_listed=False):
            found, overlap = breaks_in_series(table.number[rows], table.mean[rows], object())
            shown += found
            if found:
                text = "with no discontinuity list, a new segment number marks a break at"
                self._remark(Note("break_from_input", text), label, input=input_name)
            if overlap:
                text = "segment numbers overlap in time and are taken as one segment at"
                self._remark(Note("segment_numbers", text), label, input=input_name)
        return shown

    def _changes_of_code(self, series: Ints, label: str) -> list[Break]:
        """Return a break wherever one code ends and another begins, within one input."""
        data, shown = self._data, []
        code, inputs = self._code_of_name[data.observations.name[series]], data.input_of_row[series]
        for number in np.unique(inputs).tolist() if (code != code[:1]).any() else ():
            chosen = inputs == number
            found, _ = breaks_in_series(
                code[chosen], data.observations.mean[series[chosen]], object()
            )
            shown += found
            if found:
                note = Note("new_code", "a new code on one DOMES number starts a segment at", True)
                self._remark(note, label, input=data.inputs[number].name)
        return shown

    def _by_input_and_code(self, series: Ints, is_listed: bool) -> Iterator[tuple[str, Ints]]:
        """Receivers on one antenna share a station, but each has its own segment numbers."""
        inputs, names = self._data.input_of_row[series], self._data.observations.name[series]
        for number in np.unique(inputs).tolist():
            if (number in self._listed_inputs) == is_listed:
                for name in np.unique(names[inputs == number]):
                    yield (
                        self._data.inputs[number].name,
                        series[(inputs == number) & (names == name)],
                    )

    def _compare_numbers(self, series: Ints, label: str) -> None:
        """Say where files change their segment number but the list has no break."""
        for input_name, rows in self._by_input_and_code(series, is_listed=True):
            numbers = self._data.observations.number[rows].tolist()
            pairs = set(zip(self.of_row[rows].tolist(), numbers, strict=True))
            if len(pairs) > len({interval for interval, _ in pairs}):
                text = (
                    f"{input_name}: the files' segment numbers follow another "
                    "list and change where the discontinuity list has no break; renumbered"
                )
                self.remarks[Note("segment_numbers", text, input=input_name)].append(label)

    def _place_long_term(
        self, rows: Ints, series: Ints, breaks: list[Break], entry: Listed | None, label: str
    ) -> None:
        """Put each row where most of its span lies, and leave out those that average a break."""
        table, edges, file_of = self._data.observations, _edges(breaks), self._data.file_of
        first, last = self._closed_spans(rows)
        overlap = np.minimum(last[:, None], edges[1:]) - np.maximum(first[:, None], edges[:-1])
        interval, beyond = overlap.argmax(axis=1), last - first - overlap.max(axis=1)
        crosses = beyond > np.maximum(_CROSSING_SHARE * (last - first), _CROSSING_DAYS)
        is_undated = np.isinf(table.first[rows]) & np.isinf(table.last[rows])
        for index in np.flatnonzero(is_undated).tolist():
            row = rows[index]
            numbers = table.number[rows[is_undated & (table.file[rows] == table.file[row])]]
            if np.ptp(numbers):  # several segments without dates: only their numbers can place them
                crosses[index] = False
                if entry and table.number[row] in entry.numbers:
                    interval[index] = entry.numbers.index(table.number[row])
                elif table.number[row] != numbers.max():
                    self.is_usable[row] = False
                    text = "segments have no dates, so only the last is used at"
                    self._remark(Note("undated_segments", text), label, file=file_of(row).name)
        self.of_row[rows] = interval
        observed_cleanly = {*interval[~crosses].tolist(), *self.of_row[series].tolist()}
        for index in np.flatnonzero(crosses).tolist():
            if interval[index] in observed_cleanly:
                self.is_usable[rows[index]] = False
                note = Note("span_left_out", "left out, as its span crosses a break")
            else:
                note = Note("segment_placement", "span crosses a break; placed where most lies")
            self._remark(note, label, file=file_of(rows[index]).name)

    def _closed_spans(self, rows: Ints) -> tuple[Floats, Floats]:
        """Return the first and last epochs of the rows' data, with a guess for an open end."""
        table = self._data.observations
        first, last, mjd = table.first[rows], table.last[rows], table.mjd[rows]
        first = np.where(np.isinf(first), np.minimum(mjd, last) - _OPEN_SPAN_DAYS, first)
        last = np.where(np.isinf(last), np.maximum(mjd, first) + _OPEN_SPAN_DAYS, last)
        return first, np.maximum(first, last)

    def _remark(self, note: Note, label: str, **subject: str) -> None:
        self.remarks[prefixed(note, **subject)].append(label)

    def _numbers_from_files(self, rows: Ints, count: int) -> Ints:
        """Keep the files' numbers if they tell the intervals apart, else count from 1."""
        present, first = np.unique(self.of_row[rows], return_index=True)
        given, numbers = self._data.observations.number[rows[first]], np.arange(1, count + 1)
        if (np.diff(given) > 0).all():
            numbers[present] = given
        return numbers
