"""Removing non-tidal loading from the epoch solutions: x′ = x - δ.

δ is the mean displacement over an observation's data span. The weights stay as they are, so for
normal equations this is b′ = b - N δ.
"""

import dataclasses
from collections import Counter, defaultdict

import numpy as np

from combine.adjustment.network.identity import identify_stations
from combine.adjustment.network.input_data import InputData, Observations
from combine.adjustment.network.loading_match import notes_on_missing_loads, series_by_station
from combine.adjustment.network.shifting import shifted
from combine.base.arrays import Bools, Floats
from combine.base.wording import Case, Note, counted, listed, restated
from combine.geodesy.axes import from_local, local_axes
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, iso_date
from combine.geodesy.load_joining import loads_of
from combine.geodesy.load_series import Load, Loading
from combine.numerics import grouping

# In a shorter series, a line takes up a good part of the annual wave.
_SHORT_YEARS = 2.5

_NO_SERIES = Note("loading_missing", "stations without a loading series are used as they are")
_UNCOVERED = Note(
    "loading_gap",
    "observations outside their loading series, or in a long gap, are used as they are",
)
_PARTLY = Note(
    "loading_partial",
    "observations that only some of their station's loads cover are corrected by those",
)
_SHORT = Note(
    "loading_short",
    f"loading series of under {_SHORT_YEARS} years lose a part of their seasons with their trend; "
    "give longer ones, or set detrend = false",
)


def with_loading_removed(data: InputData, loading: Loading | None) -> InputData:
    """Return the data less δ, which they keep as ``loading_enu``, and say what is not corrected."""
    is_corrected = _is_to_be_corrected(data, is_asked=loading is not None)
    if loading is None or not is_corrected.any():
        return data
    data.notes += loading.notes
    # The network identifies the stations again, and says then what there is to say of them.
    stations = identify_stations(dataclasses.replace(data, notes=[]))
    series = series_by_station(loading.series, stations, data.notes)
    station_of_row = np.where(is_corrected, stations.of_row, -1)
    data.notes += notes_on_missing_loads(series, stations, station_of_row)
    first, last = _spans(data.observations)
    delta = np.full((len(data.observations), 3), np.nan)
    cases: dict[str, list[Case]] = defaultdict(list)
    for station, rows in enumerate(grouping.members(station_of_row, len(stations.names))):
        if not len(rows):
            continue
        name = stations.names.label(station)
        if station not in series:
            cases[_NO_SERIES].append(name)
            continue
        loads = loads_of(series[station], name)
        if loading.detrend:
            loads = [load.detrended() for load in loads]
        delta[rows], covering = _sum_of_loads(loads, first[rows], last[rows])
        mjd = data.observations.mjd[rows]
        for remark, dates in _remarks(loads, covering, mjd, loading.detrend):
            cases[remark].append((name, dates))
    data.notes += [restated(note, f"{note}:", station=names) for note, names in cases.items()]
    shift = np.zeros_like(delta)
    rows = np.flatnonzero(np.isfinite(delta[:, 0]))
    shift[rows] = -from_local(local_axes(stations.position)[stations.of_row[rows]], delta[rows])
    return dataclasses.replace(shifted(data, shift), loading_enu=delta)


def has_loading_removed(data: InputData) -> bool:
    """Tell whether this run or an earlier one has corrected any position."""
    if any(file.loading_removed for file in data.files):
        return True
    return data.loading_enu is not None and bool(np.isfinite(data.loading_enu).any())


def _is_to_be_corrected(data: InputData, is_asked: bool) -> Bools:
    """Mark those observations, and say which inputs keep their loading or have lost it already.

    The positions of a long-term solution are points of a line, with no load of their epoch.
    """
    is_done = np.array([file.loading_removed for file in data.files])
    is_open = ~is_done & ~data.file_is_tie
    is_frame = np.array([file.is_long_term or file.is_from_frame for file in data.files])

    def names(files: Bools) -> str:
        counts, totals = Counter(data.input_names[files].tolist()), Counter(data.input_names)
        return listed(
            name if count == totals[name] else f"{name} ({count:,} of {totals[name]:,} files)"
            for name, count in counts.items()
        )

    if is_asked and is_done.any():
        text = f"loading was removed before, and is not removed again, in: {names(is_done)}"
        data.notes.append(Note("loading_removed_before", text, input=data.input_names[is_done]))
    if is_asked and (is_open & is_frame).any():
        text = (
            f"loading is not removed from the long-term solutions of: {names(is_open & is_frame)}"
        )
        data.notes.append(Note("loading_kept", text, input=data.input_names[is_open & is_frame]))
    if not is_asked and is_done.any() and is_open.any():
        text = (
            f"loading was removed from solutions of {names(is_done)}, but not from those of "
            f"{names(is_open)}, so their seasons disagree; correct all or none"
        )
        data.notes.append(Note("mixed_loading", text, input=data.input_names[is_done | is_open]))
    return np.asarray((is_asked & is_open & ~is_frame)[data.observations.file])


def _spans(table: Observations) -> tuple[Floats, Floats]:
    """Return each observation's data span; one that has none is the instant of its epoch."""
    has_span = np.isfinite(table.first) & np.isfinite(table.last) & (table.first < table.last)
    return np.where(has_span, table.first, table.mjd), np.where(has_span, table.last, table.mjd)


def _sum_of_loads(loads: list[Load], first: Floats, last: Floats) -> tuple[Floats, Bools]:
    """Return δ, which is NaN where no load covers a span, and by load which spans it covers."""
    covering = np.array([load.covers(first, last) for load in loads])
    delta = np.zeros((len(first), 3))
    for load, is_covered in zip(loads, covering, strict=True):
        delta[is_covered] += load.means(first[is_covered], last[is_covered])
    delta[~covering.any(axis=0)] = np.nan
    return delta, covering


def _remarks(
    loads: list[Load], covering: Bools, mjd: Floats, is_detrended: bool
) -> list[tuple[str, str]]:
    """Return what is to be said of one station, each with the observations that it is about."""
    remarks, count = list[tuple[str, str]](), covering.sum(axis=0)
    if len(loads) > 1:
        text = f"{len(loads)} overlapping loading series are added up as different loads"
        remarks.append((Note("loading_summed", text), ""))
    if is_detrended and min(np.ptp(load.mjd) for load in loads) < _SHORT_YEARS * JULIAN_YEAR_DAYS:
        remarks.append((_SHORT, ""))
    for remark, is_meant in (
        (_UNCOVERED, count == 0),
        (_PARTLY, (count > 0) & (count < len(loads))),
    ):
        if is_meant.any():
            ends = dict.fromkeys(map(iso_date, (mjd[is_meant].min(), mjd[is_meant].max())))
            observations = counted(np.count_nonzero(is_meant), "observation")
            remarks.append((remark, f"({observations}, {' to '.join(ends)})"))
    return remarks
