"""One station's coordinate series: from files of series, a coordinate CSV, or epoch solutions."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from combine.base.arrays import Ints
from combine.base.wording import Note, listed
from combine.formats.any_format.solution_files import read_stations, reading_notes
from combine.formats.station_series import joined, read_station_series, series_format
from combine.formats.station_series.building import of_positions
from combine.formats.station_series.table import segments_of
from combine.formats.station_series.unnamed import CODE_LENGTH, IGN, JPL
from combine.frames.comparison import compare
from combine.frames.conversion import transform
from combine.frames.state import Difference, check_frames, loading_states, notes_on_loading
from combine.monitoring.station_motion import NOWHERE, positions_of
from combine.solutions.identity import SAME_STATION_METRES, counterparts, named
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution
from combine.trajectories.station_series import StationSeries
from sinex import InputError


def read_series(
    paths: Sequence[Path],
    station: str | None,
    frame: Solution | None,
    align: bool,
    notes: list[str],
) -> tuple[StationSeries, Segments]:
    """Return a station's series without sigmas, and the rows that name it in the files.

    Its name may be left to the files. ``frame`` is what the series will be set against. It knows
    the station's other codes, and with ``align`` each solution is first fitted to it.
    """
    pieces, segments, absent = [], [], []
    to_join: list[StationSeries] = []
    apart: list[StationSeries] = []
    frames = {frame.name: frame.frame_name} if frame else {}
    loading = loading_states(frame) if frame else {}
    for path in paths:
        if layout := series_format(path):
            found = _series_in(path, layout, station, frame, notes)
            if not found:
                absent.append(path)
                continue
            station = station or found[0].name
            # IGN's files of several analysis centres may repeat an epoch, as solutions may.
            (apart if layout == IGN else to_join).extend(found)
            frames[str(path)], loading[str(path)] = found[0].frame_name, found[0].loading_removed
            if align:
                text = f"{path} is a series and not a solution, so it is not aligned"
                notes.append(Note("not_aligned", text, file=path))
            continue
        solution = read_stations(path)
        notes += reading_notes(solution)
        station = station or _only_station(solution, path)
        rows = _rows_of(station, solution, frame)
        if not len(rows):
            absent.append(path)
            continue
        if solution.linear:
            cause = (
                "says that post-seismic deformation is left out, so it holds no observed position"
            )
            raise InputError(cause, "Give the day's actual coordinates.", path)
        loading[str(path)] = solution.loading_removed
        if align and frame:
            solution = transform(solution, compare(solution, frame, parameters=7).transformation)
        else:
            frames[str(path)] = solution.frame_name
        pieces.append((solution.mjd[rows], solution.position[rows]))
        segments.append(solution.segments.take(rows))
    whole = joined(to_join) + apart
    if not all(part.holds_positions for part in whole) and len(whole) + len(pieces) > 1:
        cause = f"some files of {station} hold positions, and others only displacements"
        raise InputError(cause, "Give files of one kind.")
    for part in whole:
        pieces.append((part.mjd, positions_of(part)))
        segments.append(segments_of([part], "C"))
        notes += part.notes
    if not pieces or station is None:
        raise InputError(f"{station} is in none of the files", "Name it by code or DOMES number.")
    if absent:
        text = f"{station} is not in {listed(absent)}"
        notes.append(Note("absent_station", text, station=station, file=absent))
    remedy = "Give files of one frame; epoch solutions can be brought into it by --align."
    notes += check_frames(frames, "the files", remedy, refused=Difference.FRAME)
    notes += notes_on_loading(loading)
    mjd, position = map(np.concatenate, zip(*pieces, strict=True))
    if np.ptp(position, axis=0).max() > SAME_STATION_METRES:
        raise InputError(f"the files put {station} in several places", "Give one station's files.")
    series = of_positions(station, mjd, position, np.nan * position, None, sigmas_are_local=True)
    if any(part.origin is None for part in whole):
        series = dataclasses.replace(series, origin=None, holds_positions=False)
    return series, Segments.concatenate(segments)


def _series_in(
    path: Path, layout: str, station: str | None, frame: Solution | None, notes: list[str]
) -> list[StationSeries]:
    """Return a file's series of the station, or of its only one."""
    series = read_station_series(path)
    if frame is not None and not all(part.holds_positions for part in series):
        cause = "holds displacements only, so it cannot be set against a frame"
        remedy = "Leave out --frame, or give the station's txyz2, tenv3, pos or .xyz file."
        raise InputError(cause, remedy, path)
    if layout in (IGN, JPL) and station is not None:
        if len(station) == CODE_LENGTH and series[0].name != station.upper():
            text = f"{path} names no station inside, and is taken to be {station}"
            notes.append(Note("assumed_name", text, station=station, file=path))
        return [dataclasses.replace(series[0], name=station.upper())]
    # A solution of the first positions, in which the station is found as in any other.
    places = np.array([[NOWHERE if part.origin is None else part.origin] for part in series])
    mjd = np.array([part.mjd[0] for part in series])
    firsts = Solution.of(str(path), segments_of(series, "C"), mjd, places, np.ones(places.size))
    if station is None:
        _only_station(firsts, path)
        return series
    return [series[row] for row in _rows_of(station, firsts, frame)]


def _only_station(solution: Solution, path: Path) -> str:
    if len(set(solution.segments.keys().tolist())) > 1:
        raise InputError("holds several stations", "Name one with --station.", path)
    return str(solution.segments.code[0])


def _rows_of(station: str, solution: Solution, frame: Solution | None) -> Ints:
    """Return a station's rows: under this name, or else under another that the frame knows."""
    if named(solution.segments, [station]).any():
        return solution.station_rows(station)
    if frame is None or not named(frame.segments, [station]).any():
        return np.empty(0, np.int64)
    in_frame = frame.station_rows(station)
    matches, _ = counterparts(
        frame.segments.take(in_frame),
        frame.position[in_frame],
        solution.segments,
        solution.position,
    )
    return np.unique(np.concatenate(matches))
