"""GLOBK's earthquake file (.eq), which gives the dates of a site name such as ALGO_2PS.

    rename OLD NEW [h-file] START [END]     the name is NEW for that time
    break SITE [h-file] START [ENDING]      the same, with the next free name: _1PS, _2PS, ...
    eq_def XY LAT LON RADIUS DEPTH TIME     with eq_rename XY: from then on, the names of sites
                                            within the radius (km) of the hypocentre end in XY

A time is year, month, day, hour and minute. The rules are those of GLOBK 10.71.
"""

import collections
import datetime
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from combine.base.arrays import Floats
from combine.base.wording import Note, listed, on_stations
from combine.formats.tables.cells import parse_number
from combine.geodesy.axes import cartesian
from combine.geodesy.epochs import date_to_mjd, iso_times
from combine.numerics.grouping import grouped
from sinex import InputError
from sinex.errors import located
from sinex.source import read_text

Span = tuple[float, float]
EXCLUDED_ENDINGS = ("_XPS", "_XCL")

# An open start or end is written as a date out of reach.
_EARLIEST, _LATEST = (date_to_mjd(datetime.date(year, 1, 1)) for year in (1900, 2100))
_MINUTES_PER_DAY = 1440
_TIME_WORDS = 5
_BREAK_LETTERS = "123456789ABCDEFGHIJKLMNOPQRSTUVWYZ"
_SHORTEST_GAP_DAYS = 1.0  # GLOBK names daily files, so a shorter gap between renames holds none


@dataclass(frozen=True)
class _Rename:
    """A station's name for a time. That of a break is only its code, until it gets an ending."""

    site: str
    start: float
    end: float
    is_unnamed: bool = False


@dataclass(frozen=True)
class _Earthquake:
    ending: str
    mjd: float
    hypocentre: Floats
    radius_m: float


def words_of(line: str) -> list[str]:
    """Return a line's words in upper case, up to a comment."""
    words = re.split("[!#]", line)[0].upper().split()
    return [] if words and words[0].startswith("*") else words


def time_in_words(mjd: float) -> str:
    """Return year, month, day, hour and minute."""
    minutes = np.rint(np.clip([mjd], _EARLIEST, _LATEST) * _MINUTES_PER_DAY)
    return re.sub("[-T:]", " ", str(iso_times(minutes / _MINUTES_PER_DAY)[0])[:-3])


def parse_time(words: Sequence[str], path: Path, line: int) -> float:
    """Return the MJD of year, month, day, hour and minute; the last two may be absent."""
    try:
        year, month, day, hour, minute = map(int, [*words, "0", "0"][:_TIME_WORDS])
        if year < 100:
            year += 2000 if year <= 50 else 1900
        if year < 1900 or not (0 <= day <= 31 and 0 <= hour <= 24 and 0 <= minute <= 60):
            raise ValueError(words)
        new_month = date_to_mjd(datetime.date(year, month, 1))
    except (ValueError, OverflowError):
        cause = f"{' '.join(words)[:40]!r} is not a date"
        raise InputError(cause, "Give year, month, day, hour and minute.", path, line) from None
    # Counting from the month's start lets a span end at hour 24.
    return new_month + day - 1 + (60 * hour + minute) / _MINUTES_PER_DAY


def rename_command(site: str, start: float, end: float) -> str:
    """Return the command that gives a station this site name for a span, to the minute."""
    return f" rename {site[:4]:<8} {site} {time_in_words(start)} {time_in_words(end)}"


def stated_spans(lines: Iterable[str], path: Path) -> dict[str, Span]:
    """Return the spans in lines that `rename_command` wrote."""
    renames = (
        _rename(words, path, number)
        for number, words in _commands(lines)
        if words[0] == "RENAME" and len(words) == 3 + 2 * _TIME_WORDS
    )
    return {rename.site: (rename.start, rename.end) for rename in renames if rename}


def spans_of_sites(path: Path, positions: dict[str, Floats], notes: list[str]) -> dict[str, Span]:
    """Return for each of these sites that the file dates the MJDs from its first to last use."""
    renames, earthquakes = _read_commands(path, notes)
    sites_of = grouped((site[:4], site) for site in positions)
    hypocentres = np.reshape([earthquake.hypocentre for earthquake in earthquakes], (-1, 3))
    radii = np.array([earthquake.radius_m for earthquake in earthquakes])
    spans: dict[str, Span] = {}
    by_order, rowless = [], []
    for code, sites in sites_of.items():
        named = _with_breaks_named(renames[code], _BREAK_LETTERS)
        if letters := _letters_of_other_numbering(renames[code], named, sites):
            named = _with_breaks_named(renames[code], letters)
            by_order.append(code)
        is_near = np.linalg.norm(hypocentres - positions[sites[0]], axis=1) <= radii
        felt = list(itertools.compress(earthquakes, is_near))
        for site, (start, end) in _names_in_time(code, named, felt, sites):
            if site in sites:
                first, last = spans.get(site, (start, end))
                spans[site] = min(first, start), max(last, end)
            elif np.isfinite(start):
                rowless.append(site)
        for rename in named:  # one that never holds must not count as undated, and so hold always
            if rename.site in sites and np.isfinite(rename.start):
                spans.setdefault(rename.site, (rename.start, rename.start))
    text = (
        f"the breaks of {path.name} are matched to the sites in their order, since these are "
        "not numbered from _1PS as GLOBK would:"
    )
    notes += on_stations("segment_placement", text, by_order, file=path.name)
    text = f"{path.name} dates sites that have no row here:"
    notes += on_stations("absent_station", text, rowless, file=path.name)
    return spans


def _commands(lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines, 1):
        if line[:1].isspace() and (words := words_of(line)):
            yield number, words


def _read_commands(
    path: Path, notes: list[str]
) -> tuple[dict[str, list[_Rename]], list[_Earthquake]]:
    """Return each code's renames, and the earthquakes that rename sites, in order of time."""
    lines = read_text(path).split("\n")
    renames, defined, renaming = [], [], set()
    unused: collections.Counter[str] = collections.Counter()
    for number, words in _commands(lines):
        command = words[0]
        try:
            if command in ("RENAME", "BREAK") and (rename := _rename(words, path, number)):
                renames.append(rename)
            elif command == "EQ_DEF":
                defined.append(_earthquake(words, path, number))
            elif command.startswith("EQ_REN"):
                renaming.update(words[1:2])
            else:
                unused[command[:20].lower()] += 1
        except InputError as error:  # the agencies' files have such slips, and GLOBK reads on
            text = located(f"{error.cause}, so the command is not used", path, number)
            notes.append(Note("unused_rows", text, file=path))
    for line in lines:
        if re.match(r"(rename|break|eq_def|eq_ren\w*) +\w", line, re.IGNORECASE):
            unused[f"{line.split()[0].lower()} without a blank before it"] += 1
    if unused:
        counts = listed(f"{name} ({count})" for name, count in unused.items())
        text = f"lines of {path.name} that date no site are not used: {counts}"
        notes.append(Note("unused_rows", text, file=path.name))
    renames.sort(key=lambda rename: rename.start)
    # An excluded ending edits data, and moves nothing.
    by_code = grouped((r.site[:4], r) for r in renames if not r.site.endswith(EXCLUDED_ENDINGS))
    earthquakes = [earthquake for earthquake in defined if earthquake.ending in renaming]
    return by_code, sorted(earthquakes, key=lambda earthquake: earthquake.mjd)


def _rename(words: list[str], path: Path, line: int) -> _Rename | None:
    """Read a rename or a break; None if it has no date."""
    is_break = words[0] == "BREAK"
    rest = words[2:] if is_break else words[3:]
    if rest and not rest[0].isdecimal():  # a part of an h-file's name
        rest = rest[1:]
    times = list(itertools.takewhile(str.isdecimal, rest))
    if not times and not is_break:
        return None
    start, end = times[:_TIME_WORDS], times[_TIME_WORDS : 2 * _TIME_WORDS]
    first = _or_open(parse_time(start, path, line))
    if not is_break:
        return _Rename(words[2], first, _or_open(parse_time(end, path, line)) if end else np.inf)
    ending = "".join(rest[len(start) : len(start) + 1])
    return _Rename(f"{words[1][:4]}_{ending}", first, np.inf, is_unnamed=not ending)


def _or_open(mjd: float) -> float:
    return -np.inf if mjd <= _EARLIEST else np.inf if mjd >= _LATEST else mjd


def _earthquake(words: list[str], path: Path, line: int) -> _Earthquake:
    values = [parse_number(word) for word in words[2:6]]
    if len(values) < 4 or not np.abs(values).max() < 1e5:
        cause = "eq_def is not followed by a code, latitude, longitude, radius and depth"
        raise InputError(cause, "Complete the line, or start it with * as a comment.", path, line)
    latitude, longitude, radius_km, depth_km = np.array(values)[:, None]
    mjd = parse_time(words[6 : 6 + _TIME_WORDS], path, line)
    hypocentre = cartesian(longitude, latitude, -1e3 * depth_km)[0]
    return _Earthquake(words[1], mjd, hypocentre, 1e3 * float(radius_km[0]))


def _with_breaks_named(renames: list[_Rename], letters: str) -> list[_Rename]:
    """Give each unnamed break the next of these letters that no rename of the station has."""
    taken = {rename.site[5:6] for rename in renames}
    free = (letter for letter in letters if letter not in taken)
    return [
        replace(rename, site=f"{rename.site}{next(free, '?')}PS") if rename.is_unnamed else rename
        for rename in renames
    ]


def _letters_of_other_numbering(
    renames: list[_Rename], named: list[_Rename], sites: list[str]
) -> str:
    """Return the letters of the sites, if there is one for each break but not by GLOBK's names.

    MIT's tables, and so many others, call the second segment _2PS.
    """
    given = {rename.site for rename in renames}
    spare = [s for s in sites if s[6:] == "PS" and s[5] != "G" and s not in given]
    is_one_each = len(spare) == sum(rename.is_unnamed for rename in renames)
    if is_one_each and not {rename.site for rename in named}.issuperset(spare):
        return "".join(sorted(site[5] for site in spare))
    return ""


def _names_in_time(
    code: str, renames: list[_Rename], earthquakes: list[_Earthquake], sites: list[str]
) -> Iterator[tuple[str, Span]]:
    """Yield a station's name between each two of its dates. It is _GPS where nothing renames it.

    Renames come first, and the last earthquake then replaces two letters. If the result has no
    coordinates, GLOBK takes those of the name before.
    """
    dates = {mjd for rename in renames for mjd in (rename.start, rename.end)}
    dates |= {earthquake.mjd for earthquake in earthquakes}
    if not dates:
        return
    is_first_dated = any(rename.site == f"{code}_GPS" for rename in renames)
    for start, end in itertools.pairwise(sorted(dates | {-np.inf, np.inf})):
        holding = [rename.site for rename in renames if rename.start <= start < rename.end]
        if not holding and (is_first_dated or end - start <= _SHORTEST_GAP_DAYS):
            continue
        name = holding[-1] if holding else f"{code}_GPS"
        moved = [name[:6] + quake.ending for quake in earthquakes if quake.mjd <= start]
        yield next((site for site in reversed(moved) if site in sites), name), (start, end)
