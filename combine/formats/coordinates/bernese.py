"""Station coordinates (CRD) and velocities (VEL) of the Bernese GNSS Software, 5.0 to 5.4.

Both have a title, a rule, the datum and the headings, and then a row per station up to the first
blank line. A station is known by its 16-character name, as a rule its code and DOMES number.
"""

import collections
import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from combine.base.arrays import Floats, Ints
from combine.base.wording import Note, counted, listed, on_stations, prefixed
from combine.formats.coordinates.companions import file_beside
from combine.formats.coordinates.table import NO_SIGMAS, NOMINAL_SIGMA
from combine.formats.labels import Label, one_line
from combine.formats.short_names import with_short_codes
from combine.frames.catalogue import same_frame
from combine.geodesy.epochs import iso_date, iso_times, parse_epoch
from combine.numerics.grouping import grouped
from combine.solutions.identity import domes_or_blank
from combine.solutions.parameters import check_on_earth
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution
from sinex import InputError
from sinex.errors import DAMAGED
from sinex.source import read_text

BerneseKind = Literal["bernese-crd", "bernese-vel"]

# The widths of a row's columns: number, name, three values, a gap, and the flag.
_NUMBER, _NAME, _VALUE, _GAP = 5, 16, 15, 4
_VALUES_START = _NUMBER + _NAME
_VALUES_END = _VALUES_START + 3 * _VALUE
_TITLE, _DATUM, _RULE = 64, 16, 80
_DATUM_WORDS, _EPOCH_WORD = "LOCAL GEODETIC DATUM:", "EPOCH:"
_HEADINGS: dict[BerneseKind, str] = {
    "bernese-crd": "NUM  STATION NAME           X (M)          Y (M)          Z (M)     FLAG",
    "bernese-vel": (
        "NUM  STATION NAME           VX (M/Y)       VY (M/Y)       VZ (M/Y)  FLAG   PLATE"
    ),
}
_MOST_HEADER_LINES = 10
_COMBINED_FLAG = "A"  # what Bernese gives the results of stacked normal equations
_NO_DATUM = "UNKNOWN"
# Bernese matches whole names, so one that is more than a code and a DOMES number is kept, behind
# this word in the description.
_KEPT_NAME = "CRD "
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_REAL = re.compile(r"[+-]?(\d{1,9}\.\d*|\.\d+)", re.ASCII)
_ONE_EPOCH_DAYS = 1e-3
_FASTEST_STATION = 5.0  # m/yr; leaves room for landslides, and is less than most plates in mm/yr


@dataclass(frozen=True)
class _Row:
    line: int
    values: list[float]
    flag: str


@dataclass(frozen=True)
class _File:
    """What either kind of file holds. ``rows`` go by station name."""

    title: str
    datum: str
    epoch: str
    datum_line: int
    rows: dict[str, _Row]
    notes: list[str]


def bernese_kind(start: str) -> BerneseKind | None:
    """Tell from the start of a file whether it is a CRD or a VEL file."""
    lines = start.upper().splitlines()[:_MOST_HEADER_LINES]
    if not any(line.lstrip().startswith(_DATUM_WORDS) for line in lines):
        return None
    return next(filter(None, map(_kind_headed_by, lines)), None)


def _kind_headed_by(line: str) -> BerneseKind | None:
    """Compare up to the first value's unit, since the last headings differ between versions."""
    words = line.upper().split()[:5]
    return next((kind for kind, text in _HEADINGS.items() if text.split()[:5] == words), None)


def partner_of(path: Path, kind: BerneseKind) -> Path | None:
    """Return the VEL file beside a CRD file, or the reverse. GLOBK's .vel tables do not count."""
    wanted = "vel" if kind == "bernese-crd" else "crd"
    return file_beside(
        path, f".{wanted}", lambda file: bernese_kind(read_text(file)) == f"bernese-{wanted}"
    )


def read_bernese(path: Path, kind: BerneseKind) -> Solution:
    """Read a CRD file with the VEL file beside it, whichever of the two is named."""
    partner = partner_of(path, kind)
    if kind == "bernese-crd":
        return _read_pair(path, partner)
    if partner is None:
        cause = "is a Bernese VEL file, which holds no positions, and no CRD file lies beside it"
        raise InputError(cause, "Put its CRD file in the same folder, under the same stem.", path)
    solution = _read_pair(partner, path).replace(name=str(path))
    text = f"positions are taken from {partner.name}"
    return solution.noted(Note("companion_file", text, routine=True, file=partner.name))


def _read_pair(crd: Path, vel: Path | None) -> Solution:
    file = _read_file(crd)
    notes = list(file.notes)
    rows = {name: row for name, row in file.rows.items() if any(row.values)}
    unplaced = [name for name in file.rows if name not in rows]
    notes += on_stations("no_data", "left out, as their coordinates are zero or blank:", unplaced)
    if not rows:
        raise InputError("holds no station positions", "Give a CRD file with stations.", crd)
    unflagged = [name for name, row in rows.items() if not row.flag]
    if 0 < len(unflagged) < len(rows):  # Bernese copies the rows that it did not estimate
        rows = {name: row for name, row in rows.items() if row.flag}
        text = (
            f"{counted(len(unflagged), 'station')} without a flag left out, as Bernese flags "
            f"those that it estimated: {listed(unflagged, 5)}; to use one, give its row a flag"
        )
        notes.append(Note("unflagged", text, station=unflagged))
    terms = [np.array([row.values for row in rows.values()])]
    if vel is not None:
        velocity = _velocities(vel, list(rows), file, notes)
        if np.isfinite(velocity).any():
            terms.append(velocity)
    values, mjd = np.stack(terms, axis=1), np.full(len(rows), _epoch(file, crd))
    variances = np.full(np.isfinite(values).sum(), NOMINAL_SIGMA**2)
    solution = Solution.of(str(crd), _segments(list(rows)), mjd, values, variances)
    check_on_earth(solution, np.array([row.line for row in rows.values()]))
    label = Label.from_note(file.datum, file.title[:_TITLE].rpartition(": ")[2])
    return label.applied_to(solution).replace(sigmas_given=False).noted(*notes, NO_SIGMAS)


def _epoch(file: _File, path: Path) -> float:
    remedy = f"End the datum's line like {_EPOCH_WORD} 2015-01-01 00:00:00."
    if not file.epoch:
        raise InputError("the coordinates have no epoch", remedy, path, file.datum_line)
    try:
        return parse_epoch(file.epoch)
    except InputError as error:
        raise InputError(error.cause, remedy, path, file.datum_line) from None


def _velocities(path: Path, names: list[str], crd: _File, notes: list[str]) -> Floats:
    """Return the velocities of the stations of a CRD file; NaN where the VEL file has none."""
    file, datum = _read_file(path), crd.datum
    if file.datum.upper() != datum.upper() and not same_frame(file.datum, datum):
        cause = (
            f"its datum is {file.datum or _NO_DATUM}, but its CRD file's is {datum or _NO_DATUM}"
        )
        remedy = "Correct the datum, or rename this file if the two do not belong together."
        raise InputError(cause, remedy, path, file.datum_line)
    given = {name: row for name, row in file.rows.items() if row.values}
    for name, row in given.items():
        if (speed := np.linalg.norm(row.values)) > _FASTEST_STATION:
            cause = f"{name} moves {speed:.3g} m/yr; the values look like millimetres a year"
            raise InputError(cause, "Give velocities in m/yr.", path, row.line)
    text = f"velocities are taken from {path.name}"
    notes.append(Note("companion_file", text, routine=True, file=path.name))
    notes += [prefixed(note, file=path.name) for note in file.notes]
    lacking, unused = [name for name in names if name not in given], sorted(given.keys() - crd.rows)
    text = f"{path.name} has no velocity for {counted(len(lacking), 'station')}:"
    notes += on_stations("no_velocity", text, lacking, file=path.name)
    text = f"in {path.name} only, and left out:"
    notes += on_stations("unused_rows", text, unused, file=path.name)
    return np.array([given[name].values if name in given else [np.nan] * 3 for name in names])


def _read_file(path: Path) -> _File:
    lines = read_text(path).split("\n")
    header = [line.strip().upper() for line in lines[:_MOST_HEADER_LINES]]
    datum_index = next((i for i, line in enumerate(header) if line.startswith(_DATUM_WORDS)), None)
    first = next((i + 1 for i, line in enumerate(header) if _kind_headed_by(line)), None)
    if datum_index is None or first is None:
        raise InputError("the header lacks its datum or its headings", DAMAGED, path, 1)
    datum, _, epoch = lines[datum_index].strip()[len(_DATUM_WORDS) :].partition(_EPOCH_WORD)
    if lines[-1].strip() and len(lines) > first and len(lines[-1]) < _VALUES_END:
        raise InputError("the file ends within a row", DAMAGED, path, len(lines))
    rows: dict[str, _Row] = {}
    notes: list[str] = []
    for number, line in enumerate(lines[first:], first + 1):
        if line.strip():
            name, row = _parse_row(line, path, number)
            if (earlier := rows.setdefault(name, row)) is not row:
                cause = f"{name} is on line {earlier.line} too"
                raise InputError(cause, "Keep one row for each station.", path, number)
        elif rows:
            if rest := sum(1 for text in lines[number:] if text.strip()):
                message = f"{counted(rest, 'line')} skipped, as blank line {number} ends the list"
                notes.append(Note("unused_rows", message))
            break
    datum = "" if datum.strip() == _NO_DATUM else datum.strip()
    return _File(lines[0], datum, epoch.strip(), datum_index + 1, rows, notes)


def _parse_row(line: str, path: Path, number: int) -> tuple[str, _Row]:
    """Return a row's name and content. Its values may be blank, as in a list of plates."""
    name = one_line(line[_NUMBER:_VALUES_START]).upper()
    if name and not line[_VALUES_START:_VALUES_END].strip():
        return name, _Row(number, [], "")
    # Scripts write the values a column or two off, so they are taken as words.
    words = line[_VALUES_START:].split()
    is_name_apart = line[_VALUES_START : _VALUES_START + 1] == " "
    if not (name and is_name_apart and len(words) >= 3 and all(map(_REAL.fullmatch, words[:3]))):
        cause = f"{line.strip()[:_VALUES_END]!r} does not hold a station's name and three values"
        remedy = (
            f"Put the name in columns {_NUMBER + 1} to {_VALUES_START}, "
            f"and the values in {_VALUE} columns each."
        )
        raise InputError(cause, remedy, path, number)
    return name, _Row(number, [float(word) for word in words[:3]], "".join(words[3:4]))


def _segments(names: list[str]) -> Segments:
    """Split "ALGO 40104M002". A name stays whole if its first word would not tell it apart."""
    parts = [name.partition(" ") for name in names]
    domes = [domes_or_blank(rest) for _, _, rest in parts]
    without_domes = collections.Counter(
        word for (word, _, _), number in zip(parts, domes, strict=True) if not number
    )
    codes, descriptions = [], []
    for name, (word, _, rest), number in zip(names, parts, domes, strict=True):
        is_code = bool(number) or (len(word) == 4 and without_domes[word] == 1)
        codes.append(word if is_code else name)
        descriptions.append(_KEPT_NAME + name if is_code and rest and not number else "")
    return Segments.of(codes, domes=domes, description=descriptions)


def format_bernese(solution: Solution, kind: BerneseKind, title: str, notes: list[str]) -> str:
    """Return a CRD or a VEL file, to 0.01 mm and 0.01 mm/yr, and add to the notes on it."""
    if np.ptp(solution.mjd) > _ONE_EPOCH_DAYS:
        cause = "its stations have different epochs, and Bernese's files have one"
        remedy = "Move them to one with export --epoch or transform --to-epoch."
        raise InputError(cause, remedy, solution.name)
    mjd = float(solution.mjd[0])
    # Each name has the segment that holds at the epoch. A marker may have several names.
    table = solution.segments
    by_name = grouped(((key, table.code[row]), row) for row, key in enumerate(table.keys()))
    rows = rows_at(solution, map(np.array, by_name.values()), mjd, notes)
    datum_line = f"{_DATUM_WORDS} {_datum(solution, notes):<{_DATUM}}"
    if kind == "bernese-crd":
        values = solution.position
        datum_line += f"  {_EPOCH_WORD} {str(iso_times(np.array([mjd]))[0]).replace('T', ' ')}"
        if solution.has_velocities:
            text = "a CRD file has no velocities; --format bernese-vel writes them"
            notes.append(Note("not_written", text, routine=True))
    else:
        values, rows = solution.velocity, _with_velocity(solution, rows, notes)
    if solution.sigmas_given:
        text = "Bernese's CRD and VEL files have no place for sigmas"
        notes.append(Note("not_written", text, routine=True))
    lines = [_title_line(solution, kind, title, notes), "-" * _RULE, datum_line]
    lines += ["", _HEADINGS[kind], ""]
    for number, (row, name) in enumerate(zip(rows, _names(solution, rows), strict=True), 1):
        cells = "".join(f"{value:z{_VALUE}.5f}" for value in values[row])
        lines.append(
            f"{f'{number:3d}':<{_NUMBER}}{name:<{_NAME}}{cells}{'':{_GAP}}{_COMBINED_FLAG}"
        )
    return "\n".join(lines) + "\n\n"


def rows_at(solution: Solution, stations: Iterable[Ints], mjd: float, notes: list[str]) -> Ints:
    """Return the one of each station's rows that holds at an epoch, and say what is lost."""
    table, rows = solution.segments, np.array([solution.row_at(own, mjd) for own in stations])
    others, date = np.delete(table.code, rows), iso_date(mjd)
    text = (
        f"each station has one row, its segment at {date}; "
        f"{counted(len(others), 'other segment')} left out, of {listed(others, 5)}"
    )
    notes += on_stations("other_segments", text, others)
    outside = table.code[rows[(mjd < table.start[rows]) | (mjd > table.end[rows])]]
    text = f"no segment holds at {date}, so the nearest is taken, for {listed(outside, 5)}"
    notes += on_stations("outside_segments", text, outside)
    return rows


def _with_velocity(solution: Solution, rows: Ints, notes: list[str]) -> Ints:
    has_velocity = np.isfinite(solution.velocity[rows, 0])
    if not has_velocity.any():
        cause = "there are no velocities for a VEL file"
        raise InputError(cause, "Write the positions with --format bernese-crd.", solution.name)
    lacking = solution.segments.code[rows[~has_velocity]]
    notes += on_stations("no_velocity", "left out, as they have no velocity:", lacking)
    return np.asarray(rows[has_velocity])


def _datum(solution: Solution, notes: list[str]) -> str:
    name = one_line(solution.frame_name)
    if name and len(name) <= _DATUM and name.isascii():
        return name
    reason = f'"{name}" does not fit its {_DATUM} columns' if name else "no frame is named"
    text = (
        f"the datum is written as {_NO_DATUM}, since {reason}; "
        "Bernese needs a name from its file of datums there"
    )
    notes.append(Note("written_otherwise", text))
    return _NO_DATUM


def _title_line(solution: Solution, kind: BerneseKind, title: str, notes: list[str]) -> str:
    """The title ends in the state of the positions, for which the format has no other place."""
    # The reader may or may not find velocities beside the file, so the mark must suit both.
    mark = Label.of(solution).mark or Label.of(solution, for_table=True).mark
    note = Label(mark=mark, loading_removed=solution.loading_removed).note()
    ending = f": {note or 'coordinates'}" if kind == "bernese-crd" else ": velocities"
    # Fortran counts bytes, so another character would shift the date.
    fitted = title.encode("ascii", "replace").decode()[: _TITLE - len(ending)]
    if fitted != title:
        text = f'the title is written as "{fitted}", to fit its columns'
        notes.append(Note("written_otherwise", text))
    now = datetime.datetime.now(datetime.UTC)
    return f"{fitted + ending:<{_TITLE}} {now:%d}-{_MONTHS[now.month - 1]}-{now:%y %H:%M}"


def _names(solution: Solution, rows: Ints) -> list[str]:
    table = solution.segments.take(rows)
    short = with_short_codes(table)
    names: dict[str, None] = {}
    for row in range(len(table)):
        code, description = str(table.code[row]).upper(), str(table.description[row])
        if table.domes[row]:
            code = str(short.code[row])
            name = f"{code:<4} {table.domes[row]}"
        elif description.startswith(f"{_KEPT_NAME}{code} "):
            name = description.removeprefix(_KEPT_NAME)
        else:
            name = code
        is_sound = code and code == one_line(code) and not (table.domes[row] and " " in code)
        if not is_sound or len(name) > _NAME or not name.isascii() or name in names:
            cause = f"{table.label(row)!r} has no name of its own in {_NAME} ASCII characters"
            raise InputError(cause, "Leave that station out, or write CSV.", solution.name)
        names[name] = None
    return list(names)
