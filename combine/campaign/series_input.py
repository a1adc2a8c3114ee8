"""Station series as an input: the stations of each epoch become one solution."""

import dataclasses
import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from combine.adjustment.settings import Input, Source
from combine.base.arrays import Floats, Ints
from combine.base.wording import Note, counted, listed, restated
from combine.formats.station_series import joined
from combine.formats.station_series.building import covariances, rotated
from combine.formats.station_series.joining import common_frame, common_loading_state
from combine.formats.station_series.table import coordinates_of, segments_of
from combine.geodesy.axes import local_axes
from combine.geodesy.epochs import SECONDS_PER_DAY, iso_date, iso_times
from combine.geodesy.helmert import Group
from combine.solutions.identity import named
from combine.solutions.series_table import SeriesTable
from combine.solutions.solution import Solution
from combine.solutions.weighting import Preparation
from combine.trajectories.station_series import StationSeries
from sinex import InputError

_GNSS = "P"
# The middles of daily sessions can lie a little under a day apart; sessions of 12 hours never do.
_DAILY_SPACING_DAYS = 0.75
# A smaller sigma is a printed zero, give or take the rounding of a rotation.
_ZERO_SIGMA = 1e-6
# Of a correlation matrix. Under this, one direction is a thousand times better than the others.
_LEAST_DETERMINANT = 1e-6
# A sigma printed as 0.000 is under this. SSC tables are read likewise.
_ROUNDED_SIGMA = 5e-4
_NOMINAL_SIGMA = 1e-3  # as in a coordinate table
_NAMES_SHOWN = 5


@dataclass(frozen=True, eq=False)
class AsItIs:
    """A source that needs no preparation: a table of chosen stations, or why a file is skipped."""

    content: SeriesTable | str

    def __call__(self, preparation: Preparation) -> SeriesTable | str:
        return self.content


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
        text = (
            f"{entry.name}: stations recur in its tables, which are read as series, with a "
            "solution for each epoch"
        )
        notes.append(Note("read_as_series", text, routine=True, input=entry.name))
        return True
    text = (
        f"{entry.name}: its tables have stations at several epochs, but each is one solution with "
        f"one set of parameters, as {reason}; for several sets, give a file for each"
    )
    notes.append(Note("read_as_solutions", text, input=entry.name))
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
        yield from epoch_sources(dataclasses.replace(entry, exclude=()), parts, self.notes)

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
    entry: Input, parts: Sequence[StationSeries], notes: list[str]
) -> Iterable[Solution | Source]:
    """Return the epochs at which enough of the input's stations are observed."""
    name, chosen, exclude = entry.name, entry.stations, entry.exclude
    if chosen is not None:
        is_chosen = named(segments_of(parts, _GNSS), chosen)
        parts = [parts[index] for index in np.flatnonzero(is_chosen).tolist()]
        if not parts:
            cause = f'the series of input "{name}" have none of {listed(chosen, _NAMES_SHOWN)}'
            raise InputError(cause, "Name its stations by code or DOMES number.")
    if (is_excluded := named(segments_of(parts, _GNSS), exclude)).any():
        names = [parts[index].name for index in np.flatnonzero(is_excluded).tolist()]
        text = f"{name}: excluded as asked:"
        notes.append(Note("excluded", text, routine=True, station=names, input=name))
        parts = [parts[index] for index in np.flatnonzero(~is_excluded).tolist()]
        if not parts:
            raise InputError(f'all series of input "{name}" are excluded', "Exclude fewer.")
    frame_name = common_frame(parts, f'input "{name}"')
    loading_removed = common_loading_state(parts, f'input "{name}"')
    series, stations_by_remark = joined(parts), defaultdict[str, list[str]](list)
    by_station = []
    for part in series:
        covariance, remarks = _covariances(part)
        by_station.append(covariance)
        if frame_name and not part.frame_name:
            message = f"series that name no frame are taken to be in {frame_name}"
            remarks.append(Note("assumed_frame", message))
        for text in (*part.notes, *remarks):
            stations_by_remark[text].append(part.name)
    for note, names in stations_by_remark.items():
        notes.append(restated(note, f"{name}: {note} ({listed(names)})", station=names, input=name))
    station = np.repeat(np.arange(len(series)), [len(part.mjd) for part in series])
    mjd = np.concatenate([part.mjd for part in series])
    position = np.concatenate([part.positions() for part in series])
    rows, sizes, dates = _by_epoch(entry, station, mjd, notes)
    first_rows = np.searchsorted(station, np.arange(len(series)))
    stations = Solution.of(
        name,
        segments_of(series, _GNSS),
        mjd[first_rows],
        position[first_rows, None],
        np.ones(3 * len(series)),
    )
    table = SeriesTable(
        stations.replace(frame_name=frame_name, loading_removed=loading_removed),
        [f"{name} {date}" for date in dates],
        np.append(0, sizes.cumsum()),
        station[rows],
        mjd[rows],
        position[rows],
        np.concatenate(by_station)[rows],
    )
    if entry.project:  # that correlates the stations of an epoch
        return map(table.solution, range(len(dates)))
    return [AsItIs(table)]


def _covariances(series: StationSeries) -> tuple[Floats, list[str]]:
    """Return the 3 × 3 covariance of each position, and what was assumed."""
    assert series.origin is not None
    sigma, correlation = rotated(series.sigma_enu, series.correlation, local_axes(series.origin).T)
    is_absent, is_zero = np.isnan(sigma), sigma < _ZERO_SIGMA
    determinant = 1 + 2 * correlation.prod(axis=1) - (correlation**2).sum(axis=1)
    is_assumed = (is_absent | is_zero).any(axis=1)
    is_singular = ~is_assumed & (determinant < _LEAST_DETERMINANT)
    correlation[is_assumed | is_singular] = 0.0
    rounded = "sigmas of zero are taken as rounded, and weighted as 0.5 mm"
    impossible = "correlations that no covariance can have are left out"
    applies = {
        Note("no_sigmas", "no sigmas are given; 1 mm is assumed"): is_absent,
        Note("zero_sigma", rounded, routine=True): is_zero,
        Note("correlations_dropped", impossible): is_singular,
    }
    sigma = np.select([is_absent, is_zero], [_NOMINAL_SIGMA, _ROUNDED_SIGMA], sigma)
    return covariances(sigma, correlation), [text for text, rows in applies.items() if rows.any()]


def _by_epoch(
    entry: Input, station: Ints, mjd: Floats, notes: list[str]
) -> tuple[Ints, Ints, list[str]]:
    """Return the rows in order of their epochs, and each epoch's number of rows and its date.

    An epoch is a day; or a second, if as a rule the series have several a day. The adjustment would
    skip those with too few stations too, but would name each of them.
    """
    spacing = np.diff(mjd)[np.diff(station) == 0]
    is_daily = not len(spacing) or np.median(spacing) >= _DAILY_SPACING_DAYS
    seconds = np.rint(mjd * SECONDS_PER_DAY).astype(np.int64)
    time = seconds // SECONDS_PER_DAY if is_daily else seconds
    times, first, epoch = np.unique(time, return_index=True, return_inverse=True)
    dates = np.array(list(map(iso_date, times.tolist())) if is_daily else iso_times(mjd[first]))
    is_repeat = np.append(False, (np.diff(station) == 0) & (np.diff(epoch) == 0))
    fewest = fewest_stations(entry.estimate)
    is_kept = np.bincount(epoch[~is_repeat]) >= fewest
    need = f"the {fewest} stations needed for {listed(entry.estimate)}"
    if not is_kept.any():
        cause = f'no epoch of input "{entry.name}" has {need}'
        raise InputError(cause, "Add stations, or set estimate = [] to keep the series' own frame.")
    if len(dropped := dates[~is_kept].tolist()):
        span = " to ".join(dict.fromkeys([dropped[0], dropped[-1]]))
        text = f"{entry.name}: {counted(len(dropped), 'epoch')} left out ({span}), without {need}"
        notes.append(Note("file_too_small", text, input=entry.name, epoch=dropped))
    rows = np.argsort(epoch, kind="stable")
    return rows[is_kept[epoch[rows]]], np.bincount(epoch)[is_kept], dates[is_kept].tolist()
