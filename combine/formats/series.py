"""One station's coordinate series: IGN's .xyz files, a coordinate CSV, or epoch solutions."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from combine.formats.loading import read_stations, reading_notes
from combine.formats.recognition import start_of
from combine.formats.tables import parse_number
from combine.frames.catalogue import known_frame, same_frame
from combine.geodesy.axes import is_on_earth
from combine.solutions.identity import SAME_STATION_METRES, named
from combine.solutions.solution import Solution
from combine.trajectories.monitoring import Series
from combine.wording import listed
from sinex import InputError
from sinex.errors import DAMAGED
from sinex.source import read_text

# GPS week, day, MJD, ISO time, then X, Y, Z and their errors.
_XYZ_LINE = re.compile(r"^ *\d+ +\d +[\d.]+ +\d{4}-\d\d-\d\dT", re.MULTILINE)


def read_series(
    paths: Sequence[Path],
    station: str | None,
    align: Callable[[Solution], Solution] | None,
    notes: list[str],
    frame_name: str = "",
) -> tuple[Series, str]:
    """Return the positions in time order and the station's name, which may be left to the files.

    ``frame_name`` is that of the frame that the series will be set against.
    """
    parts, absent, frames = [], [], {frame_name} - {""}
    for path in paths:
        if _XYZ_LINE.search(start_of(path)):
            parts.append(_read_xyz(path))
            station = station or path.name[:4].upper()
            if len(station) == 4 and not path.name.upper().startswith(station.upper()):
                notes.append(f"{path} names no station inside, and is taken to be {station}")
            notes += [f"{path} holds one station, so it is not aligned"] * bool(align)
            continue
        solution = read_stations(path)
        notes += reading_notes(solution)
        if station is None and len(set(solution.segments.keys().tolist())) > 1:
            raise InputError("holds several stations", "Name one with --station.", path)
        station = station or str(solution.segments.code[0])
        if not named(solution.segments, [station]).any():
            absent.append(path)
            continue
        if solution.linear:
            cause = (
                "says that post-seismic deformation is left out, so it holds no observed position"
            )
            raise InputError(cause, "Give the day's actual coordinates.", path)
        if solution.frame_name and not align:
            frames.add(solution.frame_name)
        solution = align(solution) if align else solution
        rows = solution.station_rows(station)
        parts.append(Series(solution.mjd[rows], solution.position[rows]))
    if not parts or station is None:
        raise InputError(f"{station} is in none of the files", "Name it by code or DOMES number.")
    notes += [f"{station} is not in {listed(absent)}"] * bool(absent)
    known = sorted(filter(known_frame, frames))
    if not all(same_frame(known[0], name) for name in known):
        cause = f"the files are in different frames: {listed(known)}"
        raise InputError(cause, "Transform them to one, or use --align.")
    series = Series.concatenate(parts)
    if np.ptp(series.position, axis=0).max() > SAME_STATION_METRES:
        raise InputError(f"the files put {station} in several places", "Give one station's files.")
    return series.take(np.argsort(series.mjd, kind="stable")), station


def _read_xyz(path: Path) -> Series:
    rows = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            words = line.split()
            values = np.array([parse_number(word) for word in words[2:3] + words[4:7]])
            if len(values) < 4 or not (15_000 < values[0] < 120_000 and is_on_earth(values[1:])):
                raise InputError(
                    f"{line.strip()[:60]!r} has no MJD and position", DAMAGED, path, number
                )
            rows.append(values)
    return Series(np.array(rows)[:, 0], np.array(rows)[:, 1:])
