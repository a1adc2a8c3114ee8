"""Station series as an input: the stations of each epoch become one solution."""

import operator
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from combine.adjustment.settings import Input, Prepared, Source
from combine.base.arrays import Floats, Ints, Table
from combine.base.wording import counted, listed
from combine.formats.station_series import joined
from combine.formats.station_series.building import rotated
from combine.formats.station_series.joining import common_frame, common_loading_state
from combine.formats.station_series.table import coordinates_of, segments_of
from combine.geodesy.axes import local_axes
from combine.geodesy.epochs import SECONDS_PER_DAY, iso_date, iso_times
from combine.geodesy.helmert import Group
from combine.solutions.identity import named
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution
from combine.solutions.weighting import Preparation, Weighted, weigh
from combine.trajectories.station_series import StationSeries
from sinex import InputError

_GNSS = "P"
# The middles of daily sessions can lie a little under a day apart; sessions of 12 hours never do.
_DAILY_SPACING_DAYS = 0.75
# A smaller sigma is a printed zero, give or take the rounding of a rotation.
_ZERO_SIGMA = 1e-6
# Sigmas that were given along X, Y and Z come back with correlations far below this.
_ZERO_CORRELATION = 1e-3
# A sigma printed as 0.000 is under this. SSC tables are read likewise.
_ROUNDED_SIGMA = 5e-4
_NOMINAL_SIGMA = 1e-3  # as in a coordinate table
_NAMES_SHOWN = 5


@dataclass(frozen=True, eq=False)
class _Positions(Table):
    """A row per station and epoch, with X, Y, Z and their variances."""

    station: Ints
    mjd: Floats
    position: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class EpochSource:
    """One epoch's solution. It is built anew for each pass, so only its rows stay in memory."""

    name: str
    stations: Segments
    rows: _Positions
    frame_name: str
    loading_removed: bool

    def __call__(self, preparation: Preparation) -> Prepared:
        loader = _Loader(self, preparation)
        weighted = loader()
        return Prepared(weighted.outline, loader, has_sigmas_alone=weighted.weight is None)

    def solution(self) -> Solution:
        """Return the stations, each at its own time of the day."""
        rows = self.rows
        segments = self.stations.take(rows.station)
        solution = Solution.of(
            self.name, segments, rows.mjd, rows.position[:, None], rows.variance.ravel()
        )
        return solution.replace(frame_name=self.frame_name, loading_removed=self.loading_removed)


@dataclass(frozen=True, eq=False)
class _Loader:
    source: EpochSource
    preparation: Preparation

    def __call__(self) -> Weighted:
        return weigh(self.source.solution(), self.preparation)


@dataclass(frozen=True)
class Skipped:
    """A source that only gives the reason why its file is skipped."""

    reason: str

    def __call__(self, preparation: Preparation) -> str:
        return self.reason


def refuse_displacements(series: Sequence[StationSeries], label: str) -> None:
    """Refuse a file whose series hold no positions."""
    if not all(part.holds_positions for part in series):
        cause = "holds displacements only, and a frame needs positions"
        remedy = (
            "Give the station's txyz2, tenv3, pos or .xyz file instead, "
            "or look at this one with trf-combine monitor."
        )
        raise InputError(cause, remedy, label)


def fewest_stations(estimate: Sequence[Group]) -> int:
    """Return how many stations determine an epoch's parameters and leave something over."""
    if not estimate:
        return 1
    return 2 if set(estimate) == {"translation"} else 3


def are_series(entry: Input, tables: Sequence[Sequence[StationSeries]], notes: list[str]) -> bool:
    """Decide whether an input's tables, in which stations recur, are series; and say so.

    They are, unless they look like a survey's list of occupations: most rows are their station's
    only one, or no day has the stations for parameters of its own while a whole table has.
    """
    parts, fewest = [part for table in tables for part in table], fewest_stations(entry.estimate)
    rows = np.array([len(part.mjd) for part in parts])
    days = np.concatenate([np.unique(np.floor(part.mjd)) for part in parts])
    if 2 * rows[rows > 1].sum() <= rows.sum():
        reason = "few of their stations recur"
    elif np.unique(days, return_counts=True)[1].max() < fewest <= max(map(len, tables)):
        reason = f"no day has {fewest} stations"
    else:
        notes.append(
            f"{entry.name}: stations recur in its tables, which are read as series, with a "
            "solution for each epoch"
        )
        return True
    notes.append(
        f"{entry.name}: its tables have stations at several epochs, but each is one solution with "
        f"one set of parameters, as {reason}; for several sets, give a file for each"
    )
    return False


@dataclass(frozen=True, eq=False)
class TablesByEpoch:
    """An input's solutions from memory, with its tables of series split by epoch, as in `run`."""

    entry: Input
    notes: list[str]

    def __iter__(self) -> Iterator[Solution | Source]:
        entry, tables = self.entry, []
        for given in entry.solutions:
            if isinstance(given, Solution) and _has_recurring_stations(given):
                tables.append(given)
            else:
                yield given
        series = [coordinates_of(table).series() for table in tables]
        if not tables or not are_series(entry, series, self.notes):
            yield from tables
            return
        parts = [part for table in series for part in table]
        yield from epoch_sources(entry.name, parts, entry.estimate, entry.stations, self.notes)

    def __length_hint__(self) -> int:
        return operator.length_hint(self.entry.solutions)


def _has_recurring_stations(solution: Solution) -> bool:
    """A solution that has a matrix of its own, or other parameters, cannot be split."""
    is_table = solution.derived_from == "table" or not solution.has_correlations
    if not is_table or solution.has_velocities or solution.is_linear or len(solution.others):
        return False
    codes = solution.segments.code
    return len(np.unique(codes)) < len(codes) and coordinates_of(solution).has_series()


def epoch_sources(
    name: str,
    parts: Sequence[StationSeries],
    estimate: Sequence[Group],
    chosen: Sequence[str] | None,
    notes: list[str],
    exclude: Sequence[str] = (),
) -> list[Source]:
    """Return a solution for each epoch at which enough of the ``chosen`` stations are observed."""
    if chosen is not None:
        is_chosen = named(segments_of(parts, _GNSS), chosen)
        parts = [parts[index] for index in np.flatnonzero(is_chosen).tolist()]
        if not parts:
            cause = f'the series of input "{name}" have none of {listed(chosen, _NAMES_SHOWN)}'
            raise InputError(cause, "Name its stations by code or DOMES number.")
    if (is_excluded := named(segments_of(parts, _GNSS), exclude)).any():
        names = listed(parts[index].name for index in np.flatnonzero(is_excluded).tolist())
        notes.append(f"{name}: excluded as asked: {names}")
        parts = [parts[index] for index in np.flatnonzero(~is_excluded).tolist()]
        if not parts:
            raise InputError(f'all series of input "{name}" are excluded', "Exclude fewer.")
    frame_name = common_frame(parts, f'input "{name}"')
    loading_removed = common_loading_state(parts, f'input "{name}"')
    series, stations_by_remark = joined(parts), defaultdict[str, list[str]](list)
    tables = []
    for number, station in enumerate(series):
        variance, remarks = _variances(station)
        numbers = np.full(len(station.mjd), number)
        tables.append(_Positions(numbers, station.mjd, station.positions(), variance))
        if frame_name and not station.frame_name:
            remarks.append(f"series that name no frame are taken to be in {frame_name}")
        for text in (*station.notes, *remarks):
            stations_by_remark[text].append(station.name)
    notes += [f"{name}: {text} ({listed(names)})" for text, names in stations_by_remark.items()]
    epochs = _with_enough_stations(name, _epochs(series, tables), estimate, notes)
    stations = segments_of(series, _GNSS)
    return [
        EpochSource(f"{name} {date}", stations, rows, frame_name, loading_removed)
        for date, rows in epochs
    ]


def _variances(series: StationSeries) -> tuple[Floats, list[str]]:
    """Return the variances of X, Y and Z, and what was assumed. Alone, they keep a run sparse."""
    assert series.origin is not None
    sigma, correlation = rotated(series.sigma_enu, series.correlation, local_axes(series.origin).T)
    remarks = []
    is_absent, is_zero = np.isnan(sigma), sigma < _ZERO_SIGMA
    if is_absent.any():
        remarks.append("no sigmas are given; 1 mm is assumed")
    if is_zero.any():
        remarks.append("sigmas of zero are taken as rounded, and weighted as 0.5 mm")
    if (np.abs(correlation[~is_zero.any(axis=1)]) > _ZERO_CORRELATION).any():
        remarks.append("the sigmas of X, Y and Z are used without their correlations")
    return np.select([is_absent, is_zero], [_NOMINAL_SIGMA, _ROUNDED_SIGMA], sigma) ** 2, remarks


def _epochs(
    series: Sequence[StationSeries], tables: list[_Positions]
) -> list[tuple[str, _Positions]]:
    """Group the rows by day; or by second, if as a rule the series have several epochs a day."""
    rows = _Positions.concatenate(tables)
    spacing = np.concatenate([np.diff(station.mjd) for station in series])
    is_daily = not len(spacing) or np.median(spacing) >= _DAILY_SPACING_DAYS
    seconds = np.rint(rows.mjd * SECONDS_PER_DAY).astype(np.int64)
    epoch = seconds // SECONDS_PER_DAY if is_daily else seconds
    order = np.argsort(epoch, kind="stable")
    rows, epoch = rows.take(order), epoch[order]
    starts = np.flatnonzero(np.diff(epoch, prepend=-1)).tolist()
    dates = map(iso_date, epoch[starts].tolist()) if is_daily else iso_times(rows.mjd[starts])
    return [
        (str(date), rows.take(slice(start, stop)))
        for date, start, stop in zip(dates, starts, [*starts[1:], len(rows)], strict=True)
    ]


def _with_enough_stations(
    name: str, epochs: list[tuple[str, _Positions]], estimate: Sequence[Group], notes: list[str]
) -> list[tuple[str, _Positions]]:
    """The adjustment would skip the other epochs too, but would name each of them."""
    fewest, kept, dropped = fewest_stations(estimate), [], []
    for date, rows in epochs:
        if np.count_nonzero(np.diff(rows.station)) + 1 >= fewest:
            kept.append((date, rows))
        else:
            dropped.append(date)
    need = f"the {fewest} stations needed for {listed(estimate)}"
    if not kept:
        cause = f'no epoch of input "{name}" has {need}'
        raise InputError(cause, "Add stations, or set estimate = [] to keep the series' own frame.")
    if dropped:
        dates = " to ".join(dict.fromkeys([dropped[0], dropped[-1]]))
        notes.append(f"{name}: {counted(len(dropped), 'epoch')} left out ({dates}), without {need}")
    return kept
