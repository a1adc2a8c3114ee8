"""Each station's series in the frame, as a coordinate table."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from combine.adjustment.network.input_data import TIES
from combine.adjustment.result import Result
from combine.base.arrays import Bools, Floats, Ints, Table
from combine.base.wording import Note, counted, on_stations
from combine.formats.coordinates.table import NOMINAL_SIGMA
from combine.formats.labels import Label
from combine.formats.station_series.table import EXPORTED_HEADINGS
from combine.formats.tables.cells import check_writable, escaped
from combine.formats.tables.printing import (
    printed_lines,
    printed_numbers,
    printed_texts,
    row_blocks,
)
from combine.geodesy.epochs import SECONDS_PER_DAY, iso_times, year_to_mjd
from combine.numerics import grouping
from combine.solutions.identity import TECHNIQUES
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution
from sinex import InputError


@dataclass(frozen=True, eq=False)
class _Rows(Table):
    """Observed positions (m) in the frame. ``station`` numbers the names that are written."""

    station: Ints
    mjd: Floats
    position: Floats
    sigma_enu: Floats
    rejected: Bools


def series_table(result: Result, chosen: Bools, notes: list[str]) -> Iterator[str]:
    """Return model plus residual: each observed position less its file's transformation."""
    frame, residuals = result.frame, result.residuals
    observed = np.flatnonzero(_of_epoch_solutions(result, chosen, notes))
    check_writable(frame.segments.code.tolist())
    names, station_of_segment = np.unique(_names(frame.segments), axis=0, return_inverse=True)
    segment, mjd = residuals.segment[observed], year_to_mjd(residuals.epoch[observed])
    station, position = station_of_segment.ravel()[segment], residuals.position_xyz[observed]
    for block in row_blocks(len(mjd)):
        position[block] += _modelled(frame, segment[block], mjd[block])
    sigma = _filled(residuals.position_sigma_enu[observed], station, notes)
    rows = _one_per_epoch(_Rows(station, mjd, position, sigma, residuals.rejected[observed]), notes)
    before = printed_texts(f"{name},{domes}" for name, domes, _, _ in names.tolist())
    headings, label = ",".join(EXPORTED_HEADINGS), escaped(frame.frame_name, ",")
    if note := Label(loading_removed=frame.loading_removed).note():
        headings, label = f"{headings},note", f"{label},{note}"
    after = printed_texts(f"{point},{kind},{label}" for _, _, point, kind in names.tolist())

    def lines(block: slice) -> str:
        some = rows.take(block)
        epochs, epoch = np.unique(some.mjd, return_inverse=True)
        columns = [before[some.station], printed_texts(iso_times(epochs).tolist())[epoch]]
        columns += [printed_numbers(values, 6) for values in (*some.position.T, *some.sigma_enu.T)]
        columns += [printed_texts("01")[some.rejected.astype(int)], after[some.station]]
        return printed_lines(columns, ",")

    return chain([headings + "\n"], map(lines, row_blocks(len(rows))))


def _of_epoch_solutions(result: Result, chosen: Bools, notes: list[str]) -> Bools:
    residuals = result.residuals
    is_long_term = np.zeros(len(result.files), bool)
    is_long_term[residuals.file[np.isfinite(residuals.velocity_xyz[:, 0])]] = True
    is_series = ~is_long_term & (result.files.input != TIES)
    rows: Bools = is_series[residuals.file] & chosen[residuals.segment]
    if not rows.any():
        cause = "no epoch solution observes these stations, so they have no series"
        raise InputError(cause, "Use --format residuals for long-term solutions.")
    if is_long_term.any():
        text = f"{counted(is_long_term.sum(), 'long-term solution')} left out of the series"
        notes.append(Note("not_written", text))
    if (breaks := result.breaks) is not None:
        disturbed = breaks.code[breaks.kind == "disturbance"]
        codes = np.intersect1d(disturbed, result.frame.segments.code[chosen])
        text = "disturbed periods are left out of the series:"
        notes += on_stations("disturbed_period", text, codes, most=None)
    return rows


def _names(segments: Segments) -> list[list[str]]:
    """Return the cells that name each segment's station."""
    columns = (segments.code, segments.domes, segments.point, segments.technique)
    return [
        [escaped(code, ","), domes, escaped(point, ","), TECHNIQUES[letter]]
        for code, domes, point, letter in zip(*(column.tolist() for column in columns), strict=True)
    ]


def _modelled(frame: Solution, segment: Ints, mjd: Floats) -> Floats:
    if frame.has_velocities:
        return frame.positions(segment, mjd)
    return np.asarray(frame.position[segment] + frame.post_seismic_offsets(segment, mjd))


def _filled(sigma: Floats, station: Ints, notes: list[str]) -> Floats:
    """A residual without redundancy has no sigma, but its position needs a weight."""
    is_absent = np.isnan(sigma)
    if not is_absent.any():
        return sigma
    sigma = sigma.copy()
    text = (
        f"{counted(is_absent.any(axis=1).sum(), 'position')} had no redundancy, and so no sigma; "
        "the station's median is written, or else 1 mm"
    )
    notes.append(Note("no_sigmas", text))
    for rows in grouping.members(station, station.max() + 1):
        for axis in np.flatnonzero(is_absent[rows].any(axis=0)):
            absent, known = rows[is_absent[rows, axis]], rows[~is_absent[rows, axis]]
            sigma[absent, axis] = np.median(sigma[known, axis]) if len(known) else NOMINAL_SIGMA
    return sigma


def _one_per_epoch(rows: _Rows, notes: list[str]) -> _Rows:
    """Sort by station and time. Where files share an epoch, take the mean of the accepted ones."""
    seconds = np.rint(rows.mjd * SECONDS_PER_DAY)
    order = np.lexsort((seconds, rows.station))
    rows, seconds = rows.take(order), seconds[order]
    is_first = (np.diff(rows.station, prepend=-1) != 0) | (np.diff(seconds, prepend=-1) != 0)
    if is_first.all():
        return rows
    starts, group = np.flatnonzero(is_first), is_first.cumsum() - 1
    shared = counted(np.count_nonzero(np.bincount(group) > 1), "row")
    text = f"{shared} written as the weighted mean of several files of one epoch"
    notes.append(Note("written_otherwise", text))
    rejected = np.logical_and.reduceat(rows.rejected, starts)
    counts = (~rows.rejected | rejected[group])[:, None]
    # One weight for all three axes, as the sigmas are local and the positions are not.
    weight = counts / (rows.sigma_enu**2).sum(axis=1, keepdims=True)
    share = weight / np.add.reduceat(weight, starts)[group]
    position = np.add.reduceat(share * rows.position, starts)
    sigma = np.sqrt(np.add.reduceat((share * rows.sigma_enu) ** 2, starts))
    return _Rows(rows.station[starts], rows.mjd[starts], position, sigma, rejected)
