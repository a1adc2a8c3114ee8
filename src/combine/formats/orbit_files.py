"""What the orbit comparison needs of SP3, RINEX navigation and ANTEX files."""

import datetime
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from combine.formats.recognition import start_of
from combine.frames.orbit_data import TIME_SCALES, AntennaOffsets, Ephemerides, Orbits, gps_seconds
from combine.geodesy.epochs import date_to_mjd
from sinex import InputError
from sinex.epochs import SECONDS_PER_DAY
from sinex.errors import DAMAGED
from sinex.fields import overflow_remedy, parse_real
from sinex.source import read_text

_RINEX_WIDTH = 19
_GLONASS_RADIUS_KM = (20_000, 30_000)


def read_orbits(paths: Sequence[Path], notes: list[str]) -> Orbits | Ephemerides:
    """Read SP3 files, or RINEX navigation files; of repeated SP3 epochs the later file's counts."""
    is_sp3 = [start_of(path).startswith("#") for path in paths]
    if not any(is_sp3):
        return Ephemerides.concatenate([read_glonass_navigation(path, notes) for path in paths])
    table = Orbits.concatenate([read_sp3(path, notes) for path in paths[::-1]])
    number = np.unique(table.satellite, return_inverse=True)[1]
    return table.take(np.unique(table.seconds.round() * 1000 + number, return_index=True)[1])


def _numbers(line: str, first: int, width: int, count: int, path: Path, number: int) -> list[float]:
    values = [
        parse_real(line[start : start + width])
        for start in range(first, first + width * count, width)
    ]
    if len(line) < first + width * count or not all(abs(value) < 1e30 for value in values):
        raise InputError(
            f"{line.strip()[:80]!r} does not hold {count} numbers",
            overflow_remedy(line),
            path,
            number,
        )
    return values


def _time(text: str, path: Path, number: int) -> tuple[float, float]:
    """Return the MJD and the seconds of that day."""
    try:
        *whole, last = text.split()
        year, month, day, hour, minute = map(int, whole)
        year += 0 if year > 99 else 1900 if year >= 80 else 2000
        seconds = 3600 * hour + 60 * minute + float(last)
        if 0 <= seconds <= SECONDS_PER_DAY + 1:
            return date_to_mjd(datetime.date(year, month, day)), seconds
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{text.strip()!r} is not a date and time", DAMAGED, path, number)


def _satellite(text: str, system: str) -> str:
    return (text[:1].strip() or system) + text[1:3].replace(" ", "0")


def read_sp3(path: Path, notes: list[str]) -> Orbits:
    """Read the positions of SP3 a to d. Zeros mean none, and manoeuvres are left out."""
    lines = read_text(path).rstrip().split("\n")
    if not lines[0].startswith("#"):
        raise InputError("is not an SP3 file", "Give precise orbits as SP3.", path, 1)
    scale = (
        next((line[9:12].upper() for line in lines if line.startswith("%c")), "").strip("C ")
        or "GPS"
    )
    scale = next((name for name in TIME_SCALES if name.strip("C") == scale), scale)
    if scale not in TIME_SCALES:
        raise InputError(
            f"the time system {scale!r} is unknown", "Use a file in GPS time or UTC.", path
        )
    satellites, times, positions, time = [], [], [], None
    for number, line in enumerate(lines, 1):
        if line.startswith("* "):
            time = _time(line[1:31], path, number)
        elif line.startswith("P"):
            if time is None:
                raise InputError("a position before any epoch", DAMAGED, path, number)
            position = _numbers(line, 4, 14, 3, path, number)
            if 6000 < math.hypot(*position) < 999_999 and line[78:79] != "M":
                satellites.append(_satellite(line[1:4], "G"))
                times.append(time)
                positions.append(position)
    if not positions:
        raise InputError("holds no satellite positions", DAMAGED, path)
    if not lines[-1].startswith("EOF"):
        notes.append(f"{path}: EOF is missing; the file may have been cut")
    mjd, seconds = np.array(times).T
    return Orbits(np.array(satellites), gps_seconds(mjd, seconds, scale), 1e3 * np.array(positions))


def read_glonass_navigation(path: Path, notes: list[str]) -> Ephemerides:
    """Read the GLONASS FDMA records of RINEX 2, 3 or 4, whose epochs are UTC."""
    lines = read_text(path).rstrip().split("\n")
    version = parse_real(lines[0][:9])
    body = next((n for n, line in enumerate(lines, 1) if "END OF HEADER" in line), None)
    if "RINEX VERSION" not in lines[0] or body is None or not 2 <= version < 5:
        raise InputError(
            "is neither SP3 nor RINEX 2, 3 or 4", "Give a navigation file or SP3.", path, 1
        )
    indent, rows = (3 if version < 3 else 4), []
    for index in (
        range(body, len(lines)) if lines[0][20:21] == ("G" if version < 3 else "N") else ()
    ):
        line = lines[index]
        starts = line[:2].strip() != "" if version < 3 else line.startswith("R")
        if not starts or (
            version >= 4 and not lines[index - 1].startswith(f"> EPH {line[:3]} FDMA")
        ):
            continue
        if index + 3 >= len(lines):
            raise InputError("the file ends inside a record", DAMAGED, path, len(lines))
        state = [
            _numbers(
                lines[index + n], indent, _RINEX_WIDTH, 4 if n == 1 else 3, path, index + n + 1
            )
            for n in (1, 2, 3)
        ]
        name = _satellite(" " + line[:2] if version < 3 else line[:3], "R")
        rows.append(
            (
                name,
                _time(line[indent - 1 : indent + 19], path, index + 1),
                [row[:3] for row in state],
                state[0][3],
            )
        )
    if not rows:
        raise InputError(
            "holds no GLONASS ephemerides", "Give a GLONASS or mixed navigation file.", path
        )
    names, times, states, health = (np.array(column) for column in zip(*rows, strict=True))
    position, velocity, acceleration = 1e3 * states.transpose(2, 0, 1)
    radius = np.linalg.norm(position, axis=1) / 1e3
    sound = (
        (radius > _GLONASS_RADIUS_KM[0])
        & (radius < _GLONASS_RADIUS_KM[1])
        & (np.abs(states[:, :, 1:]) < 10).all(axis=(1, 2))
    )
    notes += [f"{path}: {(~sound).sum()} records are no GLONASS orbit and are left out"] * (
        not sound.all()
    )
    seconds = gps_seconds(times[:, 0], times[:, 1], "UTC")
    return Ephemerides(names, seconds, position, velocity, acceleration, health == 0).take(sound)


def read_antex(path: Path) -> AntennaOffsets:
    """Read each satellite antenna's offset, on its first frequency."""
    rows, name, span = [], "", [-np.inf, np.inf]
    for number, line in enumerate(read_text(path).split("\n"), 1):
        label = line[60:].strip()
        if label == "TYPE / SERIAL NO":
            serial = line[20:40].strip()
            name, span = (
                serial if len(serial) == 3 and serial[1:].isdigit() else "",
                [-np.inf, np.inf],
            )
        elif label in ("VALID FROM", "VALID UNTIL") and name:
            mjd, seconds = _time(line[:60], path, number)
            span[label == "VALID UNTIL"] = mjd + seconds / SECONDS_PER_DAY
        elif label == "NORTH / EAST / UP" and name:
            rows.append((name, *span, np.array(_numbers(line, 0, 10, 3, path, number)) / 1e3))
            name = ""
    if not rows:
        raise InputError("holds no satellite antenna offsets", "Give an ANTEX file.", path)
    return AntennaOffsets(*(np.array(column) for column in zip(*rows, strict=True)))
