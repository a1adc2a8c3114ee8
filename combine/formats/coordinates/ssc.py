"""ITRF position and velocity tables (SSC), in the layouts of ITRF2000 to ITRF2020 and EUREF."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from combine.base.arrays import Floats, Texts
from combine.base.wording import Note, counted, listed
from combine.formats.labels import Label, find_label, label_in_title, one_line
from combine.formats.short_names import with_short_codes
from combine.formats.tables.cells import plain
from combine.geodesy.epochs import mjd_to_year, parse_epoch
from combine.solutions.identity import TECHNIQUES, domes_or_blank, technique_letter
from combine.solutions.parameters import check_on_earth
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution
from sinex import InputError, format_epoch
from sinex import parse_epoch as parse_sinex_epoch
from sinex.errors import DAMAGED
from sinex.fields import overflow_remedy
from sinex.source import read_text

_EPOCH = re.compile(r"EPOCH\s+(?:OF\s+)?(\d{4}(?:[.,]\d*)?)", re.IGNORECASE)
_TITLE_WORDS = "STATION POSITIONS"
# Epochs within a minute and a half are one: a decimal year of six places is rounded by 16 s.
_ONE_EPOCH_DAYS = 1e-3
# Three times a data line. The rest is cut off, since the patterns are slow on a very long line.
_LONGEST_LINE = 400
_REAL = r"[+-]?\d*[.,]\d+"
_SIX = rf"({_REAL}) +({_REAL}) +({_REAL}) +({_REAL}) +({_REAL}) +({_REAL})"
_POSITION = re.compile(rf"(\S{{9}}) +(\S.*?) +{_SIX}(?: +(.*))?")
_VELOCITY = re.compile(rf"(\S{{9}}) +{_SIX}")
_STARTS_DATA = re.compile(r"(\d{5}[A-Za-z]\d{3}|-{9}) ")
_TIME = r"(\d\d:\d{3}(?::\d{5})?)"
# EUREF adds each position's epoch after the two dates.
_SPAN = re.compile(
    rf"(\d+)? *(?:{_TIME} +{_TIME}(?: +{_TIME})?|AFTER +{_TIME}|BEFORE +{_TIME}"
    rf"|BETWEEN +{_TIME}-{_TIME})?"
)


def is_ssc(start: str) -> bool:
    """Tell from the start of a file whether it is such a table."""
    lines = [plain(line.expandtabs()) for line in start.upper().splitlines()]
    return any(re.match(r"\W*DOMES NB", line) for line in lines) or (
        _TITLE_WORDS in start.upper() and any(map(_STARTS_DATA.match, lines))
    )


class _Span(NamedTuple):
    """What follows the sigmas: a segment's number and dates, and perhaps its position's epoch."""

    number: int
    start: float
    end: float
    mjd: float | None


@dataclass
class _Entry:
    """A segment. ``numbers`` has three values and three sigmas for each of its one or two lines."""

    line: int
    domes: str
    name: str
    span: _Span
    numbers: list[tuple[str, ...]]


def read_ssc(path: Path) -> Solution:
    """Read a table. A sigma printed as zero is taken as half its last digit."""
    lines = [plain(line.expandtabs()) for line in read_text(path).split("\n")]
    first = next((number for number, line in enumerate(lines) if _is_row(line)), None)
    if first is None:
        raise _no_title(path)
    entries = _entries(path, lines, first)
    numbers, sigma = _numbers_and_sigmas(entries, path)
    stated = [entry.span.mjd for entry in entries]
    common = _epoch_of_heading(lines[:first], path) if None in stated else np.nan
    mjd = np.array([common if epoch is None else epoch for epoch in stated])
    solution = Solution.of(
        str(path), _segments(entries), mjd, numbers[:, :, :3], sigma.ravel() ** 2
    )
    check_on_earth(solution, np.array([entry.line for entry in entries]))
    label = find_label(line for line in lines[:first] if not _is_title(line))
    label = label or label_in_title(next(filter(_is_title, lines[:first]), ""))
    text = "no covariance matrix, so the sigmas are used alone"
    notes: list[str] = [Note("no_covariance", text, routine=True)]
    if zeros := np.count_nonzero(numbers[:, :, 3:] == 0):
        text = f"{counted(zeros, 'sigma')} printed as zero taken as half the last digit"
        notes.append(Note("zero_sigma", text, routine=True))
    return label.applied_to(solution).noted(*notes)


def _numbers_and_sigmas(entries: list[_Entry], path: Path) -> tuple[Floats, Floats]:
    """Return the (segment, term, 6) numbers as printed, and the sigmas with no zero among them."""
    terms = max(len(entry.numbers) for entry in entries)
    for entry in entries:
        if len(entry.numbers) < terms:
            raise InputError(f"{entry.domes} has no velocity line", DAMAGED, path, entry.line)
    texts = np.strings.replace(np.array([entry.numbers for entry in entries]), ",", ".")
    numbers = np.reshape(list(map(float, texts.ravel().tolist())), texts.shape)
    numbers[np.isinf(numbers)] = np.nan  # hundreds of digits, which the checks then refuse
    decimals = np.strings.str_len(texts) - np.strings.find(texts, ".") - 1
    sigma = np.where(numbers == 0, 0.5 * 10.0**-decimals, numbers)[:, :, 3:]
    if len(unsound := np.argwhere(~(sigma > 0))):
        entry = entries[unsound[0, 0]]
        raise InputError(f"{entry.domes} has a negative sigma", DAMAGED, path, entry.line)
    return numbers, sigma


def _is_row(line: str) -> bool:
    """A first station without a proper DOMES number must not pass for a part of the heading."""
    has_six_values = line[:1].isalnum() and re.search(_SIX, line[:_LONGEST_LINE])
    return bool(_STARTS_DATA.match(line) or has_six_values) and not _is_title(line)


def _is_title(line: str) -> bool:
    return _TITLE_WORDS in line.upper()


def _no_title(path: Path) -> InputError:
    cause = "no title with AT EPOCH 2010.0 or the like, followed by stations"
    return InputError(cause, "Give an SSC table with its heading.", path, 1)


def _epoch_of_heading(heading: list[str], path: Path) -> float:
    """Return the MJD in the title. What stands before its standard words is only a name."""
    after_name = [line.upper().rpartition(_TITLE_WORDS)[2] for line in heading]
    in_title = [text for text, line in zip(after_name, heading, strict=True) if _is_title(line)]
    years = _EPOCH.findall("\n".join(in_title)) or _EPOCH.findall("\n".join(after_name))
    if not years:
        raise _no_title(path)
    if len({float(year.replace(",", ".")) for year in years}) > 1:
        cause = f"the heading names several epochs: {listed(years)}"
        raise InputError(cause, "Keep the one that the positions refer to.", path, 1)
    try:
        return parse_epoch(years[0].replace(",", "."))
    except InputError as error:
        raise InputError(error.cause, error.remedy, path, 1) from None


def _entries(path: Path, lines: list[str], first: int) -> list[_Entry]:
    entries: list[_Entry] = []
    seen: dict[object, int] = {}
    for number, line in enumerate(lines[first:], first + 1):
        if not line.strip("_- ") or line[0] in "#*":
            continue
        line = re.sub(" +", " ", line[:_LONGEST_LINE])
        if match := _VELOCITY.fullmatch(line):
            if not entries or len(entries[-1].numbers) > 1 or entries[-1].domes != match[1].upper():
                raise InputError("a velocity line without its position line", DAMAGED, path, number)
            entries[-1].numbers.append(match.groups()[1:])
        elif match := _POSITION.fullmatch(line):
            span = _span(match[9] or "", path, number)
            entry = _Entry(number, match[1].upper(), match[2], span, [match.groups()[2:8]])
            if seen.setdefault((entry.domes, entry.name, entry.span), number) != number:
                raise InputError(
                    f"{entry.domes} is a duplicate of an earlier line", DAMAGED, path, number
                )
            entries.append(entry)
        elif _STARTS_DATA.match(line) or any(character.isdigit() for character in line):
            cause = f"{line[:60]!r} does not hold a station's three values and three sigmas"
            raise InputError(cause, overflow_remedy(line), path, number)
    return entries


def _span(text: str, path: Path, line: int) -> _Span:
    match = _SPAN.fullmatch(text.upper())
    if match is None:
        raise InputError(f"{text!r} is not a solution number with its dates", DAMAGED, path, line)
    number, start, end, epoch, after, before, since, until = match.groups()

    def bound(time: str | None, unbounded: float) -> float:
        try:
            mjd = parse_sinex_epoch((time + ":00000")[:12]) if time else np.nan
        except InputError as error:
            raise InputError(error.cause, DAMAGED, path, line) from None
        return unbounded if np.isnan(mjd) else mjd

    default = 2 if after or since else 1
    mjd = bound(epoch, np.nan)
    return _Span(
        int(number or default),
        bound(start or after or since, -np.inf),
        bound(end or before or until, np.inf),
        None if np.isnan(mjd) else mjd,
    )


def _segments(entries: list[_Entry]) -> Segments:
    names = []
    for entry in entries:
        name, _, code = entry.name.rpartition(" ")
        match = re.fullmatch(r"(.*?) ?(GNSS|GPS|VLBI|SLR|DORIS|LLR|COMB)?", name, re.IGNORECASE)
        assert match is not None
        technique = technique_letter(match[2] or "") or "C"
        names.append((code.upper() if code.isascii() else code, technique, match[1]))
    codes, techniques, descriptions = zip(*names, strict=True)
    number, start, end = map(np.array, zip(*(entry.span[:3] for entry in entries), strict=True))
    domes = np.array([domes_or_blank(entry.domes) for entry in entries])
    # ITRF2000 dates only the later segment: "2 AFTER 98:361".
    are_open = np.isinf(end[:-1]) & np.isinf(end[1:])
    follows = (domes[1:] == domes[:-1]) & are_open & (start[1:] > start[:-1])
    end[:-1][follows] = start[1:][follows]
    return Segments.of(
        codes,
        solution=number,
        domes=domes,
        technique=techniques,
        description=descriptions,
        start=start,
        end=end,
    )


def _check_names(table: Segments, stations: Texts, name: str) -> None:
    """The table has no point codes, and its code is the last word before the numbers."""
    station_of: dict[str, str] = {}
    seen = set()
    keys = zip(table.domes, table.code, table.description, table.solution, table.start, strict=True)
    for row, (key, station) in enumerate(zip(keys, stations.tolist(), strict=True)):
        code = str(table.code[row])
        is_one_word = code.split() == [code] == [plain(code)] and code.isprintable()
        is_distinct = station_of.setdefault(table.domes[row] or code, station) == station
        if key in seen or not is_one_word or not is_distinct or re.fullmatch(_REAL, code):
            cause = f"an SSC table cannot name {table.label(row)!r} so that it reads back"
            raise InputError(cause, "Write CSV instead.", name)
        seen.add(key)


def format_ssc(solution: Solution, title: str, agency: str = "") -> str:
    """Return the table in the layout of ITRF2014, to 0.1 mm and 0.01 mm/yr."""
    if np.ptp(solution.mjd) > _ONE_EPOCH_DAYS:
        cause = "its stations have different epochs, and an SSC table has one"
        raise InputError(cause, "Move them to one epoch, or write SINEX or CSV.", solution.name)
    epoch = np.format_float_positional(round(float(mjd_to_year(solution.mjd[0])), 8), trim="0")
    and_velocities = " AND VELOCITIES" if solution.has_velocities else ""
    lines = [
        f"{'':22}{title} STATION POSITIONS AT EPOCH {epoch}{and_velocities}",
        *(f"{'':22}{line}" for line in Label.of(solution).lines()),
        *([f"{'':22}Agency: {agency}"] if agency else []),
        "DOMES NB. SITE NAME        TECH. ID.        X/Vx          Y/Vy          Z/Vz    "
        "     Sigmas        SOLN  DATA_START   DATA_END",
        f"{'':44}{'m, m/y':-^55}",
        "-" * 128,
    ]
    table, sigmas = with_short_codes(solution.segments), solution.sigmas()
    _check_names(table, solution.segments.keys(), solution.name)
    for row in range(len(table)):
        domes = table.domes[row] or "-" * 9
        technique = TECHNIQUES[table.technique[row]].replace("combined", "COMB")
        values = "".join(f"{value:14.4f}" for value in solution.position[row])
        description = one_line(table.description[row])[:15]
        line = f"{domes} {description:<15} {technique:>5} {table.code[row]:<4}{values}"
        line += "".join(f" {sigma:.4f}" for sigma in sigmas[row, 0])
        if np.isfinite([table.start[row], table.end[row]]).any() or table.solution[row] != 1:
            start, end = format_epoch(table.start[row]), format_epoch(table.end[row])
            line += f"{table.solution[row]:3d} {start} {end}"
        lines.append(line)
        if solution.has_velocities:
            if np.isnan(solution.velocity[row, 0]):
                cause = f"{table.label(row)} has no velocity, though other stations have"
                raise InputError(cause, "Write SINEX or CSV instead.", solution.name)
            values = "".join(f"{value:14.5f}" for value in solution.velocity[row])
            errors = "".join(f" {sigma:.5f}".replace(" 0.", " .") for sigma in sigmas[row, 1])
            lines.append(f"{domes:<36}{values}{errors}")
    return "\n".join(lines) + "\n"
