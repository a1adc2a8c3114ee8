"""Which rows are the same station, and which segment holds at an epoch."""

import functools
import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from combine.base.arrays import Bools, Floats, Ints, Texts
from combine.base.station_names import (
    LONG_NAME_LENGTH,
    is_long_name,
    may_be_one_station,
    short_code,
    short_codes,
)
from combine.base.wording import Note
from combine.solutions.segments import Segments

# Beyond loose constraints and earthquakes, and short of the next antenna of that name.
SAME_STATION_METRES = 100.0
# Weekly solutions let a code and its successor overlap by this much.
HANDOVER_DAYS = 7.0
_DOMES = re.compile(r"\d{5}[MS]\d{3}")
_PLACEHOLDER = re.compile(r"(00000|99999)....|.....[MS]000")
TECHNIQUES = {"P": "GNSS", "L": "SLR", "R": "VLBI", "D": "DORIS", "M": "LLR", "C": "combined"}


@functools.lru_cache(maxsize=2**16)  # every file of a series repeats them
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
    """Tell which rows a list names, by code, long name, DOMES number or five-digit DOMES site."""
    wanted = [name.upper() for name in names]
    columns = (np.strings.upper(segments.code), segments.domes, segments.domes.astype("U5"))
    found = np.any([np.isin(column, wanted) for column in columns], axis=0)
    by_code = defaultdict(list)
    for name in wanted:
        by_code[short_code(name)].append(name)
    has_code = np.isin(np.strings.upper(segments.code.astype("U4")), list(by_code))
    for row in np.flatnonzero(~found & (has_code | (segments.aliases != ""))):
        found[row] = any(
            may_be_one_station(name, candidate)
            for name in _fullest_names(segments, row)
            for candidate in by_code.get(short_code(name), ())
        )
    return np.asarray(found)


def absent_from(table: Segments, names: Iterable[str]) -> list[str]:
    """Return the names that mean no row. Only one that is spelt otherwise needs a search."""
    spelt = {*table.code.tolist(), *table.domes.tolist(), *table.domes.astype("U5").tolist()}
    others = (name for name in dict.fromkeys(names) if name.upper() not in spelt)
    return [name for name in others if not named(table, [name]).any()]


def _fullest_names(segments: Segments, row: int | np.integer) -> list[str]:
    """Return a row's names. SINEX and SSC have a long name at the start of the description."""
    code, *aliases = segments.names(row)
    described = str(segments.description[row])[:LONG_NAME_LENGTH]
    if is_long_name(described) and short_code(described) == code.upper():
        code = described
    return [code, *aliases]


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
    by_station, by_code = rows_by_station(other), _rows_by_code(other)
    other_codes, matches, far = short_codes(other.code), [], []
    for row, (domes, code) in enumerate(zip(segments.domes, segments.code, strict=True)):
        rows = list(by_station.get(domes, ()))
        if not rows:
            rows = [
                candidate
                for candidate in _namesakes(segments, row, other, by_code)
                if not (domes and other.domes[candidate])
            ]
        found = np.array(rows, dtype=np.int64)
        near = np.linalg.norm(other_position[found] - position[row], axis=1) < limit
        if len(found) and not near.any():
            far.append(f"{code} {domes}".strip())
        same_code = near & (other_codes[found] == short_code(code))
        # Receivers on one marker each find their own rows, but a renamed station finds them all.
        if same_code.any() and not _follow_each_other(
            other, found[same_code], found[near & ~same_code]
        ):
            near = same_code
        matches.append(found[near])
    return matches, far


def _rows_by_code(segments: Segments) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row in range(len(segments)):
        for code in set(map(short_code, segments.names(row))):
            rows[code].append(row)
    return rows


def _namesakes(
    segments: Segments, row: int, other: Segments, by_code: dict[str, list[int]]
) -> list[int]:
    """Return the rows of another table with a name of this row. A long name needs no point code."""
    found = [
        candidate
        for name in segments.names(row)
        for candidate in by_code.get(short_code(name), [])
        if other.point[candidate] == segments.point[row]
        or is_long_name(name) != is_long_name(other.code[candidate])
        if any(may_be_one_station(name, known) for known in other.names(candidate))
    ]
    return sorted(set(found))


def overlap_days(start: Floats, end: Floats, first: Ints, second: Ints) -> float:
    """Return the longest time for which a span of the first rows and one of the second coincide."""
    latest_start = np.maximum(start[first, None], start[second])
    return float((np.minimum(end[first, None], end[second]) - latest_start).max(initial=-np.inf))


def _follow_each_other(segments: Segments, first: Ints, second: Ints) -> bool:
    return overlap_days(segments.start, segments.end, first, second) <= HANDOVER_DAYS


def other_codes(segments: Segments, row: int) -> list[str]:
    """Return a row's aliases, and the codes that its marker had before or after this one."""
    codes = list(segments.names(row))
    on_marker = (segments.domes == segments.domes[row]) & (segments.domes != "")
    with_this_code = np.flatnonzero(on_marker & (segments.code == segments.code[row]))
    for code in np.unique(segments.code[on_marker]).tolist():
        with_that_code = np.flatnonzero(on_marker & (segments.code == code))
        if _follow_each_other(segments, with_this_code, with_that_code):
            codes.append(code)
    return [code for code in codes if code != segments.code[row]]


def may_answer_to(segments: Segments, codes: Texts, domes: Texts) -> Bools:
    """Tell which rows these names could mean, even through `other_codes`.

    That searches the whole table for each row, and this spares it all the others.
    """
    has_code = np.isin(short_codes(segments.code), short_codes(codes))
    markers = np.union1d(domes, segments.domes[has_code])
    is_on_marker = np.isin(segments.domes, markers[markers != ""])
    return np.asarray(has_code | is_on_marker | (segments.aliases != ""))


def domes_conflicts(
    segments: Segments, position: Floats, other: Segments, other_position: Floats
) -> list[str]:
    """Return a note on the codes that two tables have at one place with different DOMES numbers."""
    by_code, known, conflicts = _rows_by_code(other), set(other.domes.tolist()), []
    for row, domes in enumerate(segments.domes.tolist()):
        if not domes or domes in known:
            continue
        for candidate in _namesakes(segments, row, other, by_code):
            is_near = (
                np.linalg.norm(other_position[candidate] - position[row]) < SAME_STATION_METRES
            )
            if is_near and other.domes[candidate]:
                conflicts.append((segments.code[row], f"({domes} and {other.domes[candidate]})"))
    if not conflicts:
        return []
    text = "not matched, as one code at one place has two DOMES numbers:"
    return [Note("domes_conflict", text, station=conflicts)]
