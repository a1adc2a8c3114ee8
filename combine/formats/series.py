"""One station's coordinate series: IGN's .xyz files, a coordinate CSV, or epoch solutions."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from combine.arrays import Ints
from combine.formats.loading import read_stations, reading_notes
from combine.formats.recognition import start_of
from combine.formats.tables import parse_number
from combine.frames.catalogue import known_frame, same_frame
from combine.frames.comparison import compare
from combine.frames.conversion import transform
from combine.geodesy.axes import is_on_earth
from combine.solutions.identity import SAME_STATION_METRES, counterparts, named
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution
from combine.trajectories.monitoring import ObservedStation, Series
from combine.wording import listed
from sinex import InputError
from sinex.errors import DAMAGED
from sinex.source import read_text

# GPS week, day, MJD, ISO time, then X, Y, Z and their errors.
_XYZ_LINE = re.compile(r"^ *\d+ +\d +[\d.]+ +\d{4}-\d\d-\d\dT", re.MULTILINE)
_XYZ_MJD = (15_000, 120_000)  # the years 1900 to 2187; a number outside them is another column
_CODE_LENGTH = 4


def read_series(
    paths: Sequence[Path],
    station: str | None,
    frame: Solution | None,
    align: bool,
    notes: list[str],
) -> ObservedStation:
    """Return a station's positions in time order. Its name may be left to the files.

    ``frame`` is what the series will be set against. It knows the station's other codes, and with
    ``align`` each solution is first fitted to it by seven parameters.
    """
    pieces, segments, absent = [], [], []
    frame_names = {frame.frame_name} if frame else set()
    for path in paths:
        if _XYZ_LINE.search(start_of(path)):
            pieces.append(_read_xyz(path))
            station = station or path.name[:_CODE_LENGTH].upper()
            segments.append(Segments.of([station.upper()]))
            if len(station) == _CODE_LENGTH and not path.name.upper().startswith(station.upper()):
                notes.append(f"{path} names no station inside, and is taken to be {station}")
            if align:
                notes.append(f"{path} holds one station, so it is not aligned")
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
        if align and frame:
            solution = transform(solution, compare(solution, frame, parameters=7).transformation)
        else:
            frame_names.add(solution.frame_name)
        pieces.append(Series(solution.mjd[rows], solution.position[rows]))
        segments.append(solution.segments.take(rows))
    if not pieces or station is None:
        raise InputError(f"{station} is in none of the files", "Name it by code or DOMES number.")
    if absent:
        notes.append(f"{station} is not in {listed(absent)}")
    _check_one_frame(frame_names)
    series = Series.concatenate(pieces)
    if np.ptp(series.position, axis=0).max() > SAME_STATION_METRES:
        raise InputError(f"the files put {station} in several places", "Give one station's files.")
    in_order = series.take(np.argsort(series.mjd, kind="stable"))
    return ObservedStation(station, in_order, Segments.concatenate(segments))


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


def _check_one_frame(frame_names: set[str]) -> None:
    known = sorted(filter(known_frame, frame_names))
    if not all(same_frame(known[0], name) for name in known):
        cause = f"the files are in different frames: {listed(known)}"
        raise InputError(cause, "Transform them to one, or use --align.")


def _read_xyz(path: Path) -> Series:
    rows = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            words = line.split()
            values = np.array([parse_number(word) for word in words[2:3] + words[4:7]])
            if len(values) < 4 or not (
                _XYZ_MJD[0] < values[0] < _XYZ_MJD[1] and is_on_earth(values[1:])
            ):
                raise InputError(
                    f"{line.strip()[:60]!r} has no MJD and position", DAMAGED, path, number
                )
            rows.append(values)
    return Series(np.array(rows)[:, 0], np.array(rows)[:, 1:])
