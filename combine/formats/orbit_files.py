"""What the orbit comparison needs of SP3, RINEX navigation and ANTEX files."""

import datetime
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from combine.base.arrays import Floats
from combine.base.wording import Note, counted, listed
from combine.formats.any_format.recognition import start_of
from combine.frames.orbit_data import (
    TIME_SCALES,
    AntennaOffsets,
    Ephemerides,
    Orbits,
    gps_minus_utc_seconds,
    gps_seconds,
)
from combine.geodesy.epochs import SECONDS_PER_DAY, date_to_mjd
from sinex import InputError
from sinex.errors import DAMAGED
from sinex.fields import overflow_remedy, parse_real
from sinex.source import read_text

_RINEX_WIDTH = 19
_LARGEST_NUMBER = 1e30  # anything larger is damage, and would overflow when squared
# SP3 writes zeros or 999999.999999 where it has no position.
_SP3_RADIUS_KM = (6000, 999_999)
# GLONASS flies at a radius of 25,510 km, and at under 4 km/s.
_GLONASS_RADIUS_KM = (20_000, 30_000)
_LARGEST_RATE = 10  # km/s, and km/s²
# A record's state holds at t_b, which the signal carries as a count of quarter hours.
_QUARTER_HOUR = 900.0
_CONVERTER_SLIP_SECONDS = 1.0  # some converters write t_b a second off
_MOST_NAMED = 3  # records or notes in one message


# An epoch as a file writes it: the day's MJD, and the seconds of that day.
_Time = tuple[float, float]


def read_orbits(paths: Sequence[Path], notes: list[str]) -> Orbits | Ephemerides:
    """Read SP3 files, or RINEX navigation files; of repeated SP3 epochs the later file's counts."""
    is_sp3 = [start_of(path).startswith("#") for path in paths]
    if not any(is_sp3):
        remarks: list[str] = []
        records = Ephemerides.concatenate(
            [read_glonass_navigation(path, remarks) for path in paths]
        )
        if not len(records):
            raise InputError(
                f"no GLONASS record can be used: {listed(remarks, _MOST_NAMED)}",
                "Convert the navigation data again, or use another file of that day.",
            )
        notes += remarks
        return records
    table = Orbits.concatenate([read_sp3(path, notes) for path in paths[::-1]])
    number = np.unique(table.satellite, return_inverse=True)[1]
    time_and_satellite = table.seconds.round() * (number.max() + 1) + number
    return table.take(np.unique(time_and_satellite, return_index=True)[1])


def _numbers(line: str, first: int, width: int, count: int, path: Path, number: int) -> list[float]:
    end = first + width * count
    values = [parse_real(line[start : start + width]) for start in range(first, end, width)]
    if len(line) < end or not all(abs(value) < _LARGEST_NUMBER for value in values):
        cause = f"{line.strip()[:80]!r} does not hold {count} numbers"
        raise InputError(cause, overflow_remedy(line), path, number)
    return values


def _time(text: str, path: Path, number: int) -> _Time:
    try:
        *whole, last = text.split()
        year, month, day, hour, minute = map(int, whole)
        if year < 100:  # RINEX 2 has two digits, for 1980 to 2079
            year += 1900 if year >= 80 else 2000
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
    stated = next((line[9:12].upper() for line in lines if line.startswith("%c")), "")
    scale = stated.strip("C ") or "GPS"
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
            is_manoeuvre = line[78:79] == "M"
            if _SP3_RADIUS_KM[0] < math.hypot(*position) < _SP3_RADIUS_KM[1] and not is_manoeuvre:
                satellites.append(_satellite(line[1:4], "G"))
                times.append(time)
                positions.append(position)
    if not positions:
        raise InputError("holds no satellite positions", DAMAGED, path)
    if not lines[-1].startswith("EOF"):
        text = f"{path}: EOF is missing; the file may have been cut"
        notes.append(Note("cut_short", text, file=path))
    mjd, seconds = np.reshape(times, (-1, 2)).T
    return Orbits(np.array(satellites), gps_seconds(mjd, seconds, scale), 1e3 * np.array(positions))


@dataclass(eq=False)
class _Record:
    """A GLONASS record as text: the epoch line, then a line each for X, Y and Z.

    Each of those holds a position (km), a velocity, a lunisolar acceleration and a fourth number,
    which on the X line is the health flag. ``mends`` collects what had to be put right.
    """

    satellite: str
    lines: list[str]
    indent: int
    path: Path
    line_number: int
    mends: list[str] = field(default_factory=list)

    def number(self, row: int, column: int) -> float | None:
        """Return a field's value, or None if it is blank."""
        line, start = self.lines[row], self.indent + _RINEX_WIDTH * column
        text = line[start : start + _RINEX_WIDTH]
        if not text.strip():
            return None
        if len(text) < _RINEX_WIDTH:  # what is left may read as a number, without its exponent
            raise _Unusable("a line ends inside a number")
        value = parse_real(text)
        if not abs(value) < _LARGEST_NUMBER:
            cause = f"{text.strip()!r} is not a number"
            raise InputError(cause, overflow_remedy(line), self.path, self.line_number + row)
        return value


class _Unusable(Exception):
    """Says why one record is left out of a file that is otherwise read."""


def read_glonass_navigation(path: Path, notes: list[str]) -> Ephemerides:
    """Read the GLONASS FDMA records of RINEX 2, 3 or 4, whose epochs are UTC.

    A faulty record is mended where its meaning is certain, and else left out; both are noted.
    """
    records = list(_glonass_records(path))
    if not records:
        raise InputError(
            "holds no GLONASS ephemerides", "Give a GLONASS or mixed navigation file.", path
        )
    satellites, times, states, healthy = [], [], [], []
    records_by_remark = defaultdict(list)
    for record in records:
        try:
            state, health = _state(record), record.number(row=1, column=3)
            if health is None:  # zero would vouch for the satellite
                raise _Unusable("the health flag is blank")
            time = _reference_time(record)
        except _Unusable as reason:
            records_by_remark[f"left out, as {reason}"].append(record)
            continue
        for mend in record.mends:
            records_by_remark[mend].append(record)
        satellites.append(record.satellite)
        times.append(time)
        states.append(state)
        healthy.append(health == 0)
    for remark, concerned in records_by_remark.items():
        names = (f"{record.satellite} at line {record.line_number}" for record in concerned)
        count = counted(len(concerned), "record")
        text = f"{path}: {count} {remark} ({listed(names, _MOST_NAMED)})"
        notes.append(Note("irregular_file", text, file=path))
    position, velocity, acceleration = 1e3 * np.reshape(states, (-1, 3, 3)).transpose(2, 0, 1)
    mjd, seconds = np.reshape(times, (-1, 2)).T
    return Ephemerides(
        satellite=np.array(satellites, str),
        seconds=gps_seconds(mjd, seconds, "UTC"),
        position=position,
        velocity=velocity,
        acceleration=acceleration,
        healthy=np.array(healthy, bool),
    )


def _glonass_records(path: Path) -> Iterator[_Record]:
    lines = read_text(path).rstrip().split("\n")
    version = parse_real(lines[0][:9])
    body = next((n for n, line in enumerate(lines, 1) if "END OF HEADER" in line), None)
    if "RINEX VERSION" not in lines[0] or body is None or not 2 <= version < 5:
        raise InputError(
            "is neither SP3 nor RINEX 2, 3 or 4", "Give a navigation file or SP3.", path, 1
        )
    is_rinex2 = version < 3
    if lines[0][20:21] != ("G" if is_rinex2 else "N"):
        return
    for index, line in enumerate(lines[body:], body):
        starts_record = line[:2].strip() != "" if is_rinex2 else line.startswith("R")
        is_fdma = version < 4 or lines[index - 1].startswith(f"> EPH {line[:3]} FDMA")
        if not (starts_record and is_fdma):
            continue
        if index + 3 >= len(lines):
            raise InputError("the file ends inside a record", DAMAGED, path, len(lines))
        yield _Record(
            satellite=_satellite(" " + line[:2] if is_rinex2 else line[:3], "R"),
            lines=lines[index : index + 4],
            indent=3 if is_rinex2 else 4,
            path=path,
            line_number=index + 1,
        )


def _state(record: _Record) -> Floats:
    """Return rows X, Y, Z of position, velocity and acceleration, in km and seconds."""
    if any(line[:2].strip() for line in record.lines[1:]):  # the next record has begun
        raise _Unusable("a line is missing")
    fields = [[record.number(row, column) for column in range(3)] for row in (1, 2, 3)]
    state = np.array(fields, dtype=np.float64)  # a blank becomes NaN
    if np.isnan(state[:, :2]).any():
        raise _Unusable("a position or velocity is blank")
    if np.isnan(state[:, 2]).any():
        # It moves the satellite by about 2 m at most, which is the broadcast orbit's own error.
        record.mends.append("with a blank lunisolar acceleration, taken as zero")
        state = np.nan_to_num(state)
    is_at_height = _GLONASS_RADIUS_KM[0] < math.hypot(*state[:, 0]) < _GLONASS_RADIUS_KM[1]
    if not is_at_height or np.abs(state[:, 1:]).max() >= _LARGEST_RATE:
        raise _Unusable("the state is no GLONASS orbit")
    return state


def _reference_time(record: _Record) -> _Time:
    """Return t_b in UTC. An epoch off the quarter hour is mended only if its cause is known."""
    text = record.lines[0][record.indent - 1 : record.indent + _RINEX_WIDTH]
    if len(text.split()) < 6:
        raise _Unusable("a field of the epoch is blank")
    mjd, written = _time(text, record.path, record.line_number)
    quarter_hour = _QUARTER_HOUR * round(written / _QUARTER_HOUR)
    late = written - quarter_hour
    if late:
        fault = f"{abs(late):g} s {'after' if late > 0 else 'before'} the quarter hour"
        if abs(late) <= _CONVERTER_SLIP_SECONDS:
            record.mends.append(f"dated {fault}, a converter's fault, and moved onto it")
        elif abs(late) == gps_minus_utc_seconds(mjd):
            record.mends.append(f"dated {fault}, which is GPS time minus UTC, and moved onto it")
        else:
            raise _Unusable("the epoch is off the quarter hours of UTC for no known cause")
    # 24:00 becomes 00:00 of the next day, which may have a leap second more.
    days, seconds = divmod(quarter_hour, SECONDS_PER_DAY)
    return mjd + days, seconds


def read_antex(path: Path) -> AntennaOffsets:
    """Read each satellite antenna's offset, on its first frequency."""
    antennas = []
    satellite, valid = "", dict[str, float]()
    for number, line in enumerate(read_text(path).split("\n"), 1):
        label = line[60:].strip()
        if label == "TYPE / SERIAL NO":
            serial = line[20:40].strip()
            satellite = serial if len(serial) == 3 and serial[1:].isdigit() else ""
            valid = {"VALID FROM": -np.inf, "VALID UNTIL": np.inf}
        elif label in valid and satellite:
            mjd, seconds = _time(line[:60], path, number)
            valid[label] = mjd + seconds / SECONDS_PER_DAY
        elif label == "NORTH / EAST / UP" and satellite:
            antennas.append((satellite, *valid.values(), _numbers(line, 0, 10, 3, path, number)))
            satellite = ""  # later frequencies are passed over
    if not antennas:
        raise InputError("holds no satellite antenna offsets", "Give an ANTEX file.", path)
    satellites, starts, ends, millimetres = map(np.array, zip(*antennas, strict=True))
    return AntennaOffsets(satellites, starts, ends, millimetres / 1e3)
