"""A station's equipment over time, and the rows in which SINEX states it.

Periods run from ``start`` to ``end`` as MJD; an open end is infinite. Unknown text is "".
"""

import functools
import math
from dataclasses import dataclass

import sinex

_NOT_KNOWN = ("N/A", "NA", "NONE", "TBD")
# The columns of SITE/RECEIVER, SITE/ANTENNA and SITE/ECCENTRICITY.
_CODE, _POINT, _START, _END = slice(1, 5), slice(6, 8), slice(16, 28), slice(29, 41)
_MODEL, _SERIAL, _FIRMWARE = slice(42, 62), slice(63, 68), slice(69, 80)
_ANTENNA_MODEL, _RADOME = slice(42, 58), slice(58, 62)
_AXES, _OFFSETS = slice(42, 45), (slice(45, 54), slice(54, 63), slice(63, 72))
# A row has its station, then its period, and from here on the equipment.
EQUIPMENT_COLUMN = 42
_parse_epoch = functools.lru_cache(maxsize=2**14)(sinex.parse_epoch)  # a series repeats them


@dataclass(frozen=True)
class Period:
    """The time for which an entry holds."""

    start: float
    end: float


@dataclass(frozen=True)
class Receiver(Period):
    """A receiver with one version of its firmware."""

    model: str
    serial: str
    firmware: str


@dataclass(frozen=True)
class Antenna(Period):
    """An antenna and its radome, which is "NONE" if there is none."""

    model: str
    serial: str
    radome: str


@dataclass(frozen=True)
class Eccentricity(Period):
    """From the marker to the antenna (m), along the ``axes`` "UNE" or "XYZ"; NaN if unknown."""

    axes: str
    offset: tuple[float, ...]


@dataclass(frozen=True)
class LocalEffect(Period):
    """An episode that may have affected the data, such as snow or the clearing of trees."""

    event: str


@dataclass(frozen=True)
class EquipmentHistory:
    """One station's entries, each kind in order of time. ``name`` has four or nine characters.

    A file such as igs.snx knows of no change after it was made, which is ``known_until``.
    """

    name: str
    domes: str
    receivers: list[Receiver]
    antennas: list[Antenna]
    eccentricities: list[Eccentricity]
    local_effects: list[LocalEffect]
    known_until: float = math.inf


def serial_or_blank(text: str) -> str:
    """Return a serial number in upper case, or "" for the ways of saying that it is unknown."""
    serial = text.strip().upper()
    is_unknown = serial in _NOT_KNOWN or serial.startswith("UNK") or not serial.strip("-?")
    return "" if is_unknown else serial


def station_in(row: str) -> tuple[str, str]:
    """Return a row's code and point."""
    return row[_CODE].strip().upper(), row[_POINT].strip("- ").upper() or "A"


def row_of(code: str, point: str, technique: str, period: Period, equipment: str) -> str:
    """Return a row of any of the three blocks."""
    start, end = (
        sinex.format_epoch(t if math.isfinite(t) else math.nan) for t in (period.start, period.end)
    )
    return f" {code:<4} {point:>2} ---- {technique} {start} {end} {equipment}"


def period_in(row: str) -> tuple[float, float]:
    """Return a row's start and end."""
    start, end = _parse_epoch(row[_START]), _parse_epoch(row[_END])
    return -math.inf if math.isnan(start) else start, math.inf if math.isnan(end) else end


def _text(field: str) -> str:
    return " ".join(field.split()) if field.strip("- ") else ""


def receiver_in(row: str) -> Receiver:
    """Read a row of SITE/RECEIVER."""
    serial = serial_or_blank(row[_SERIAL])
    return Receiver(*period_in(row), _text(row[_MODEL]), serial, _text(row[_FIRMWARE]))


def antenna_in(row: str) -> Antenna:
    """Read a row of SITE/ANTENNA."""
    serial = serial_or_blank(row[_SERIAL])
    return Antenna(*period_in(row), _text(row[_ANTENNA_MODEL]), serial, _text(row[_RADOME]))


def eccentricity_in(row: str) -> Eccentricity:
    """Read a row of SITE/ECCENTRICITY."""
    return Eccentricity(*period_in(row), row[_AXES], tuple(float(row[part]) for part in _OFFSETS))
