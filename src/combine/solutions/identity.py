"""Which rows are the same station, and which segment holds at an epoch."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from combine.solutions.segments import Segments
from sinex.table import Bools, Floats, Ints

# Beyond loose constraints and earthquakes, and short of the next antenna of that name.
SAME_STATION_METRES = 100.0
_DOMES = re.compile(r"\d{5}[MS]\d{3}")
_PLACEHOLDER = re.compile(r"(00000|99999)....|.....[MS]000")
TECHNIQUES = {"P": "GNSS", "L": "SLR", "R": "VLBI", "D": "DORIS", "M": "LLR", "C": "combined"}


def domes_or_blank(text: str) -> str:
    """Return a DOMES number in upper case, or "" for dashes, placeholders and national codes."""
    domes = text.upper()
    return domes if _DOMES.fullmatch(domes) and not _PLACEHOLDER.fullmatch(domes) else ""


def technique_letter(name: str) -> str | None:
    """Return the SINEX letter for a technique's name or letter."""
    letters = {long.upper(): letter for letter, long in TECHNIQUES.items()} | {"GPS": "P"}
    return name.upper() if name.upper() in TECHNIQUES else letters.get(name.upper())


def rows_by_station(segments: Segments) -> dict[str, Ints]:
    """Group rows by station: its DOMES number where it has one, else its code and point."""
    rows = defaultdict(list)
    for row, key in enumerate(segments.keys().tolist()):
        rows[key].append(row)
    return {key: np.array(members) for key, members in rows.items()}


def named(segments: Segments, names: Iterable[str]) -> Bools:
    """Tell which rows a list names, by code, DOMES number or five-digit DOMES site."""
    wanted = [name.upper() for name in names]
    wanted += [name[:4] for name in wanted if re.fullmatch(r"\w{4}\d\d[A-Z]{3}", name)]
    columns = (np.strings.upper(segments.code), segments.domes, segments.domes.astype("U5"))
    return np.asarray(np.any([np.isin(column, wanted) for column in columns], axis=0))


def segment_at(segments: Segments, rows: Ints, mjd: float, epochs: Floats | None = None) -> int:
    """Return the one of a station's rows that holds at an epoch, or else the nearest in time.

    A break belongs to the segment that it starts. Of nested spans the shortest wins, and of equal
    ones that with the nearest of the ``epochs``.
    """
    start, end = segments.start[rows], segments.end[rows]
    outside = np.maximum(start - mjd, mjd - end).clip(min=0)
    apart = np.zeros(len(rows)) if epochs is None else np.abs(epochs[rows] - mjd)
    return int(rows[np.lexsort((apart, end - start, mjd >= end, outside))[0]])


def counterparts(
    segments: Segments,
    position: Floats,
    other: Segments,
    other_position: Floats,
    limit: float = SAME_STATION_METRES,
) -> tuple[list[Ints], list[str]]:
    """Return for each row the rows of the same station in another table.

    Names decide, DOMES numbers first. Namesakes that lie far apart are returned as a second list.
    """
    by_domes: dict[str, list[int]] = defaultdict(list)
    by_code: dict[str, list[int]] = defaultdict(list)
    for row, (domes, code) in enumerate(zip(other.domes, other.code, strict=True)):
        by_domes[domes].append(row)
        by_code[code.upper()].append(row)
    matches, far = [], []
    for row, (domes, code) in enumerate(zip(segments.domes, segments.code, strict=True)):
        rows: Sequence[int] = by_domes.get(domes, []) if domes else []
        if not rows:
            rows = [
                candidate
                for candidate in by_code.get(code.upper(), [])
                if not (domes and other.domes[candidate])
                and other.point[candidate] == segments.point[row]
            ]
        found = np.array(rows, dtype=np.int64)
        near = np.linalg.norm(other_position[found] - position[row], axis=1) < limit
        if len(found) and not near.any():
            far.append(f"{code} {domes}".strip())
        same_code = near & (other.code[found] == code)
        matches.append(found[same_code if same_code.any() else near])
    return matches, far
