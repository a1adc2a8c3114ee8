"""Equipment histories from SINEX files such as igs.snx."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

import sinex
from combine.solutions.carried import ANTENNA, ECCENTRICITY, RECEIVER
from combine.solutions.equipment import (
    EquipmentHistory,
    Period,
    antenna_in,
    eccentricity_in,
    receiver_in,
    station_in,
)
from combine.solutions.identity import domes_or_blank
from sinex import InputError
from sinex.errors import DAMAGED
from sinex.source import read_text

_AnyPeriod = TypeVar("_AnyPeriod", bound=Period)


def in_time_order(periods: list[_AnyPeriod]) -> list[_AnyPeriod]:
    """Return entries sorted by their start."""
    return sorted(periods, key=lambda period: period.start)


def histories_in_sinex(content: sinex.Sinex) -> list[EquipmentHistory]:
    """Return a history for each code and point. SINEX has five characters of a serial number."""
    receivers = _entries(content, RECEIVER, receiver_in)
    antennas = _entries(content, ANTENNA, antenna_in)
    eccentricities = _entries(content, ECCENTRICITY, eccentricity_in)
    domes_of = {}
    made = content.header.created if math.isfinite(content.header.created) else math.inf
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
            known_until=made,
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
            entries[station_in(row)].append(parse(row))
        except ValueError:
            cause = f"{line.strip()!r} is not a row of {title}"
            raise InputError(cause, DAMAGED, content.path, _line_number(content, line)) from None
    return entries


def _line_number(content: sinex.Sinex, line: str) -> int | None:
    """Find a line again, since blocks that are kept as text do not know their place."""
    lines = read_text(content.path).split("\n") if content.path else []
    return next((n for n, text in enumerate(lines, 1) if text.strip() == line.strip()), None)
