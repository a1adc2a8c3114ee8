"""The text blocks of a SINEX file that we write: our own lines, and those that are carried."""

import importlib.metadata
from collections import defaultdict
from collections.abc import Sequence

from combine.base.station_names import short_code
from combine.formats.labels import is_label
from combine.solutions.carried import (
    ANTENNA,
    MINIMUM_CONSTRAINTS,
    OF_ANTENNAS,
    OF_STATIONS,
    SEASONS_IN_CENTRE_OF_MASS,
    block_of,
)
from combine.solutions.equipment import EQUIPMENT_COLUMN, station_in
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution
from sinex import Block

REFERENCE, COMMENT = "FILE/REFERENCE", "FILE/COMMENT"
_WIDTH = 80
_ANTENNA_TYPE = 20  # characters, with the radome
# Comments that describe the file that was read, and no other.
_OUTDATED = (MINIMUM_CONSTRAINTS, SEASONS_IN_CENTRE_OF_MASS, "Reference frame: ")


def reference_row(kind: str, text: str) -> str:
    """Return a row of FILE/REFERENCE."""
    return f" {kind:<18} {text}"


def text_blocks(
    solution: Solution, written: Segments, comments: Sequence[str]
) -> tuple[Block, ...]:
    """Return the blocks. ``written`` are the solution's segments as the file names them."""
    lines: dict[str, list[str]] = {REFERENCE: [], COMMENT: [f" {line}" for line in comments]}
    if solution.periods_days and solution.carried.seasons_in_centre_of_mass:
        lines[COMMENT].append(f" {SEASONS_IN_CENTRE_OF_MASS}")
    for block in solution.carried.blocks:
        kept = block.lines
        if block.title in (REFERENCE, COMMENT):
            kept = [line for line in kept if not _is_outdated(line) and line not in lines[COMMENT]]
        lines.setdefault(block.title, []).extend(kept)
    software = reference_row("SOFTWARE", f"trf-combine {importlib.metadata.version('trf-combine')}")
    if software not in lines[REFERENCE]:
        lines[REFERENCE].append(software)
    for title in set(OF_STATIONS) & set(lines):
        lines[title] = _of_these_stations(lines[title], solution.segments, written)
    antennas = {
        row[EQUIPMENT_COLUMN:][:_ANTENNA_TYPE].split(" ")[0] for row in lines.get(ANTENNA, [])
    }
    for title in OF_ANTENNAS:
        if antennas and title in lines:
            lines[title] = [
                row for row in lines[title] if row[:1] == "*" or row[1:].split(" ")[0] in antennas
            ]
    return tuple(
        block_of(title, [row[:_WIDTH] for row in rows]) for title, rows in lines.items() if rows
    )


def _is_outdated(line: str) -> bool:
    return is_label(line) or line.strip().startswith(_OUTDATED)


def _of_these_stations(rows: list[str], segments: Segments, written: Segments) -> list[str]:
    """Keep the rows of the stations that are written, under the point code that they get."""
    points: dict[tuple[str, str], set[str]] = defaultdict(set)
    for code, point, new in zip(segments.code, segments.point, written.point, strict=True):
        points[short_code(code), str(point)].add(str(new))
    kept = []
    for row in rows:
        if row[:1] == "*":
            kept.append(row)
        else:
            kept += [f"{row[:6]}{new:>2}{row[8:]}" for new in sorted(points[station_in(row)])]
    return kept
