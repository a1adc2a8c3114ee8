"""Delimited tables, as people and spreadsheets save them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from combine.geodesy.epochs import parse_epoch
from combine.wording import listed
from sinex import InputError
from sinex.source import read_text
from sinex.table import Bools, Floats, Ints, Texts

METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3}
MILLIMETRES = {unit: 1e3 * size for unit, size in METRES.items()}
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}

_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADING = re.compile(r"(.*?)(?:\s*[(\[](.*)[)\]]|[ _]((?:[mck]?m)(?:[/_]yr?)?|deg))?")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def plain(text: str) -> str:
    """Undo typographic spaces and signs, and invisible marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    return text.strip()


_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'", "\ufeff\u200b\u200e\u200f")


@dataclass(frozen=True)
class TextTable:
    """The cells of the wanted columns, with the units that their headings state."""

    path: Path
    cells: dict[str, list[str]]
    units: dict[str, str]
    lines: Ints
    decimal_mark: str | None

    def __contains__(self, name: str) -> bool:
        return name in self.cells

    def error(self, row: int, cause: str, remedy: str) -> InputError:
        """Return a refusal that names a row's line."""
        return InputError(cause, remedy, self.path, int(self.lines[row]))

    def only(self, rows: Bools) -> "TextTable":
        """Return some of the rows."""
        cells = {name: list(compress(column, rows)) for name, column in self.cells.items()}
        return replace(self, cells=cells, lines=self.lines[rows])

    def texts(self, name: str) -> Texts:
        """Return a column of names, none of them empty."""
        cells = self.cells[name]
        if "" in cells:
            raise self.error(cells.index(""), f'the column "{name}" is empty', "Fill it in.")
        return np.array([cell[1:] if cell[0] == "'" else cell for cell in cells], str)

    def numbers(
        self, name: str, units: Mapping[str, float] | None = None, optional: bool = False
    ) -> Floats:
        """Return a column of numbers, converted from a unit in its heading; NaN if optional."""
        values = np.empty(len(self.lines))
        for row, cell in enumerate(self.cells.get(name, [""] * len(values))):
            values[row] = parse_number(cell, self.decimal_mark)
            if math.isnan(values[row]) and not (optional and cell.lower() in MISSING):
                remedy = "Write plain digits with one decimal mark, the same throughout the file."
                raise self.error(row, f'{name} is "{cell}", which is not a clear number', remedy)
        unit = re.sub(r"[/_](yr?|a|year)$", "", self.units.get(name, ""))
        if not unit or units is None:
            return values
        if unit not in units:
            cause = f'the heading of "{name}" has the unknown unit "{self.units[name]}"'
            raise InputError(cause, f"Use one of {listed(units)}.", self.path)
        return values * units[unit]

    def epochs(self, name: str) -> Floats:
        """Return a column of epochs as MJD."""
        known: dict[str, float] = {}
        for row, cell in enumerate(self.cells[name]):
            if cell not in known:
                try:
                    known[cell] = parse_epoch(re.sub(r"^(\d{4}),(\d+)$", r"\1.\2", cell))
                except InputError as error:
                    raise self.error(row, error.cause, error.remedy) from None
        return np.array([known[cell] for cell in self.cells[name]])


def is_comment(cell: str) -> bool:
    """Tell whether a first cell opens a comment, and is no spreadsheet error such as #DIV/0!."""
    return bool(re.match(r"#(?!N/A$|[A-Z/0]+[!?]$)", cell))


def parse_number(cell: str, decimal_mark: str | None = ".") -> float:
    """Return a finite number, or NaN. With no known mark, a comma could mean either thing."""
    if decimal_mark == "," or not _NUMBER.fullmatch(cell):
        mark, groups = (
            (",", ". '") if decimal_mark == "," else (".", ", '" if decimal_mark else " '")
        )
        whole, _, fraction = cell.removeprefix("'").partition(mark)
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{groups}]\d{{3}})+", whole):
            whole = re.sub(f"[{groups}]", "", whole)
        cell = f"{whole}.{fraction}" if mark in cell else whole
        if "." in whole or not _NUMBER.fullmatch(cell):
            return math.nan
    value = float(cell.lower().replace("d", "e"))
    return value if math.isfinite(value) else math.nan


def decimal_mark_of(cells: Iterable[str]) -> str | None:
    """Return the mark that some number shows to be the decimal one: 1,234 shows nothing."""
    for cell in cells:
        if match := re.fullmatch(r"[+-]?([\d.,' ]*)([.,])(\d+)([eE][+-]?\d+)?", cell):
            whole, mark, fraction, exponent = match.groups()
            could_group = (
                len(fraction) == 3 and not exponent and re.fullmatch(r"[1-9]\d{0,2}", whole)
            )
            if mark not in whole and not could_group:
                return mark
    return None


def find_table(
    path: Path, required: Mapping[str, Sequence[str]], optional: Mapping[str, Sequence[str]]
) -> TextTable | None:
    """Read the table under the first line that has the required headings; None if none has.

    Each column comes with the other headings that it may have.
    """
    lines = read_text(path).split("\n")
    names = {
        alias: name
        for name, others in {**required, **optional}.items()
        for alias in (name, *others)
    }
    for number, line in enumerate(lines[:100]):
        for delimiter in _DELIMITERS if len(line) < 10_000 and "\0" not in line else ():
            cells = next(_rows([line.lstrip("#%* ")], delimiter), (0, []))[1]
            headings = [_heading(cell) for cell in cells]
            found = [names.get(heading) for heading, _ in headings]
            if set(required) <= set(found):
                if twice := [name for name in found if name and found.count(name) > 1]:
                    raise InputError(
                        f'two columns mean "{twice[0]}"', "Keep one.", path, number + 1
                    )
                columns = {name: (i, headings[i][1]) for i, name in enumerate(found) if name}
                if "name" in columns:
                    read_text(path, names_matter=True)
                return _table(path, lines, number + 1, delimiter, cells, columns)
    return None


def read_table(
    path: Path, required: Mapping[str, Sequence[str]], optional: Mapping[str, Sequence[str]]
) -> TextTable:
    """Like `find_table`, but refuse a file without such a table."""
    table = find_table(path, required, optional)
    if table is None:
        cause = f"no line has the headings {','.join(required)}"
        raise InputError(cause, "Put such a line above the data.", path, 1)
    return table


def _heading(cell: str) -> tuple[str, str]:
    match = _HEADING.fullmatch(cell.lower().replace("\n", " "))
    assert match is not None
    return re.sub(r"[\s_.-]", "", match[1]), (match[2] or match[3] or "").strip()


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        return iter([(number, plain(line).split()) for number, line in enumerate(lines, 1)])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, [plain(cell) for cell in row]) for row in reader)


def _table(
    path: Path,
    lines: list[str],
    first: int,
    delimiter: str,
    header: list[str],
    columns: dict[str, tuple[int, str]],
) -> TextTable:
    width = max(index for index, cell in enumerate(header) if cell) + 1
    numbers, rows = [], []
    try:
        for number, row in _rows(lines[first:], delimiter):
            if not any(row) or is_comment(row[0]) or row == header:
                continue
            if any(row[width:]) or len(row) < min(width, 2):
                cause = f"{len(row)} fields under {width} headings"
                remedy = "Remove stray text; with decimal commas, separate fields by semicolons."
                raise InputError(cause, remedy, path, first + number)
            numbers.append(first + number)
            rows.append(row + [""] * (width - len(row)))
    except csv.Error as error:
        raise InputError(f"not a valid table: {error}", "Check its quotes.", path) from None
    if not rows:
        raise InputError("the table has no rows", "Put the data under the headings.", path, first)
    cells = {name: [row[index] for row in rows] for name, (index, _) in columns.items()}
    numeric = (cell for name, column in cells.items() if name != "name" for cell in column)
    units = {name: unit for name, (_, unit) in columns.items()}
    return TextTable(path, cells, units, np.array(numbers), decimal_mark_of(numeric))


def format_csv(columns: Mapping[str, tuple[Iterable[object], str]]) -> str:
    """Return CSV from each heading's values and format. NaN gives an empty cell.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """

    def cell(value: object, form: str) -> str:
        if isinstance(value, str):
            return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
        return "" if isinstance(value, float) and not math.isfinite(value) else format(value, form)

    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(columns)
    cells = (
        [cell(value, form) for value in np.asarray(values).tolist()]
        for values, form in columns.values()
    )
    writer.writerows(zip(*cells, strict=True))
    return output.getvalue()
