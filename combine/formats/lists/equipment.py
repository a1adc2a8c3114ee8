"""Equipment histories from SINEX files such as igs.snx."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

import sinex
from combine.formats.short_names import domes_in_site_id
from combine.solutions.carried import ANTENNA, ECCENTRICITY, RECEIVER
from combine.solutions.equipment import (
    EquipmentHistory,
    Period,
    antenna_in,
    eccentricity_in,
    receiver_in,
    station_in,
)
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
    domes_of = domes_in_site_id(content.sites)
    made = content.header.created if math.isfinite(content.header.created) else math.inf
    return [
        EquipmentHistory(
            name=station[0],
            domes="".join(domes_of[station][-1:]),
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
            # A block that is kept as text does not know its place, so the line is found again.
            in_file = enumerate(read_text(content.path).split("\n") if content.path else [], 1)
            number = next((n for n, text in in_file if text.strip() == line.strip()), None)
            cause = f"{line.strip()!r} is not a row of {title}"
            raise InputError(cause, DAMAGED, content.path, number) from None
    return entries
