"""A GNSS station's equipment over time, and its reading from SINEX files such as igs.snx.

Periods run from ``start`` to ``end`` as MJD; an open end is infinite. Unknown text is "".
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import sinex
from combine.solutions.identity import domes_or_blank
from sinex import InputError
from sinex.errors import DAMAGED
from sinex.source import read_text

_NOT_KNOWN = ("N/A", "NA", "NONE", "TBD")
# The columns of SITE/RECEIVER, SITE/ANTENNA and SITE/ECCENTRICITY.
_CODE, _POINT, _START, _END = slice(1, 5), slice(6, 8), slice(16, 28), slice(29, 41)
_MODEL, _SERIAL, _FIRMWARE = slice(42, 62), slice(63, 68), slice(69, 80)
_ANTENNA_MODEL, _RADOME = slice(42, 58), slice(58, 62)
_AXES, _OFFSETS = slice(42, 45), (slice(45, 54), slice(54, 63), slice(63, 72))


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
    """One station's entries, each kind in order of time. ``name`` has four or nine characters."""

    name: str
    domes: str
    receivers: list[Receiver]
    antennas: list[Antenna]
    eccentricities: list[Eccentricity]
    local_effects: list[LocalEffect]


_AnyPeriod = TypeVar("_AnyPeriod", bound=Period)


def in_time_order(periods: list[_AnyPeriod]) -> list[_AnyPeriod]:
    """Return entries sorted by their start."""
    return sorted(periods, key=lambda period: period.start)


def serial_or_blank(text: str) -> str:
    """Return a serial number in upper case, or "" for the ways of saying that it is unknown."""
    serial = text.strip().upper()
    is_unknown = serial in _NOT_KNOWN or serial.startswith("UNK") or not serial.strip("-?")
    return "" if is_unknown else serial


def histories_in_sinex(content: sinex.Sinex) -> list[EquipmentHistory]:
    """Return a history for each code and point. SINEX has five characters of a serial number."""
    receivers = _entries(content, "SITE/RECEIVER", _receiver)
    antennas = _entries(content, "SITE/ANTENNA", _antenna)
    eccentricities = _entries(content, "SITE/ECCENTRICITY", _eccentricity)
    domes_of = {}
    if sites := content.sites:
        for code, point, domes in zip(sites.code, sites.point, sites.domes, strict=True):
            domes_of[code.upper(), point.upper()] = domes_or_blank(domes)
    return [
        EquipmentHistory(
            name=station[0],
            domes=domes_of.get(station, ""),
            receivers=in_time_order(receivers[station]),
            antennas=in_time_order(antennas[station]),
            eccentricities=in_time_order(eccentricities[station]),
            local_effects=[],
        )
        for station in sorted({*receivers, *antennas, *eccentricities})
    ]


def _entries(
    content: sinex.Sinex, title: str, parse: Callable[[str], _AnyPeriod]
) -> defaultdict[tuple[str, str], list[_AnyPeriod]]:
    """Return the rows of a block by code and point."""
    entries = defaultdict(list)
    lines = [line for block in content.other_blocks if block.title == title for line in block.lines]
    for line in lines:
        if not line.strip() or line.startswith("*"):
            continue
        row = line.upper()
        try:
            entries[row[_CODE].strip(), row[_POINT].strip("- ") or "A"].append(parse(row))
        except ValueError:
            cause = f"{line.strip()!r} is not a row of {title}"
            raise InputError(cause, DAMAGED, content.path, _line_number(content, line)) from None
    return entries


def _line_number(content: sinex.Sinex, line: str) -> int | None:
    """Find a line again, since blocks that are kept as text do not know their place."""
    lines = read_text(content.path).split("\n") if content.path else []
    return next((n for n, text in enumerate(lines, 1) if text.strip() == line.strip()), None)


def _period(row: str) -> tuple[float, float]:
    start, end = sinex.parse_epoch(row[_START]), sinex.parse_epoch(row[_END])
    return -math.inf if math.isnan(start) else start, math.inf if math.isnan(end) else end


def _text(field: str) -> str:
    return " ".join(field.split()) if field.strip("- ") else ""


def _receiver(row: str) -> Receiver:
    serial = serial_or_blank(row[_SERIAL])
    return Receiver(*_period(row), _text(row[_MODEL]), serial, _text(row[_FIRMWARE]))


def _antenna(row: str) -> Antenna:
    serial = serial_or_blank(row[_SERIAL])
    return Antenna(*_period(row), _text(row[_ANTENNA_MODEL]), serial, _text(row[_RADOME]))


def _eccentricity(row: str) -> Eccentricity:
    return Eccentricity(*_period(row), row[_AXES], tuple(float(row[part]) for part in _OFFSETS))
