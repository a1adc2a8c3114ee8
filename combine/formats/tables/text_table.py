"""Tables with headings, as people and spreadsheets save them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from combine.base.arrays import Floats
from combine.base.wording import Note, listed
from combine.formats.tables.cells import (
    MISSING,
    decimal_mark_of,
    escaped,
    is_measurement,
    is_number,
    parse_number,
    plain,
    unescaped,
)
from combine.formats.tables.columns import Layout
from combine.formats.tables.headings import Heading, find_heading_line, possible_heading_lines
from combine.formats.tables.loops import AS_NUMBER, AS_TEXT
from combine.formats.tables.rows import Body, find_body
from combine.formats.tables.scanner import Cells, Rows, Scanner, number_in
from combine.formats.tables.units import parse_sexagesimal, parse_unit, units_in_prose
from combine.formats.tables.workbooks import is_workbook, open_table
from sinex import InputError
from sinex.source import Piece

# What else people put in brackets after an angle or a height: a frame, a range or a direction.
_NOT_A_UNIT = re.compile(
    r"\b(?:itrf|igs|igb|etrf|etrs|wgs|grs|nad|gda)[ -]?\d*|-?\d+ ?(?:-|to|\.\.) ?\+?(?:180|360)|,"
)
_HEMISPHERES = {"lon": "EW", "lat": "NS"}


@dataclass(frozen=True)
class IgnoredColumn:
    """A column that is not understood."""

    heading: Heading
    cells: list[str]  # the distinct ones

    @property
    def is_numeric(self) -> bool:
        """Whether the column holds numbers and gaps only."""
        filled = [cell for cell in self.cells if cell.lower() not in MISSING]
        return bool(filled) and all(map(is_number, filled))


@dataclass(frozen=True, eq=False)
class TextTable(Rows):
    """The cells and headings of the columns that are understood, in the file's order.

    ``titles`` is the text above the rows, by line. ``notes`` says what was left out.
    """

    headings: dict[str, Heading]
    heading_line: int
    decimal_mark: str | None
    ignored: tuple[IgnoredColumn, ...]
    titles: dict[int, str]
    notes: tuple[str, ...]

    def heading_error(self, cause: str, remedy: str) -> InputError:
        """Return a refusal that names the line of the headings."""
        return InputError(cause, remedy, self.path, self.heading_line)

    def unit(self, name: str) -> str:
        """Return the unit that a column's heading states, or ""."""
        stated = self.headings[name].unit if name in self.headings else ""
        return _NOT_A_UNIT.sub("", stated).strip()

    def is_before(self, name: str, other: str) -> bool:
        """Tell whether a column stands to the left of another."""
        order = list(self.headings)
        return name in order and other in order and order.index(name) < order.index(other)

    def optional_texts(self, name: str) -> Cells:
        """Return a column of text; all blank if the table lacks it."""
        if name not in self:
            return Cells([""], np.broadcast_to(np.int32(0), len(self.lines)))
        return self.cells[name].changed(unescaped)

    def texts(self, name: str) -> Cells:
        """Return a column of names, none of them empty."""
        cells = self.optional_texts(name)
        if "" in cells.texts:
            raise self.error(cells.first_row(""), f'the column "{name}" is empty', "Fill it in.")
        return cells

    def numbers(self, name: str, unit: str = "", optional: bool = False) -> Floats:
        """Return a column in a unit, which is also that of a heading without one.

        If ``optional``, gaps and an absent column give NaN.
        """
        if name not in self and optional:
            return np.broadcast_to(np.nan, len(self.lines))
        values = self.parsed(name, number_in(name, self.decimal_mark, optional))
        return values * self._factor(name, unit) if unit else values

    def _factor(self, name: str, wanted_unit: str) -> float:
        if not self.unit(name):
            return 1.0
        stated, wanted = parse_unit(self.unit(name)), parse_unit(wanted_unit)
        assert wanted is not None
        # Velocities are often headed "Ve (mm)", with the year understood.
        dimensions = ("rate", "length") if wanted.dimension == "rate" else (wanted.dimension,)
        if stated is None or stated.dimension not in dimensions:
            cause = f'the heading of "{name}" has the unknown unit "{self.unit(name)}"'
            examples = {"length": "m, cm, mm or km", "rate": "mm/yr, cm/a or m/d", "angle": "deg"}
            raise self.heading_error(cause, f"Use a unit such as {examples[wanted.dimension]}.")
        return stated.size / wanted.size

    def angles(self, name: str) -> Floats:
        """Return "lon" or "lat" in degrees, from numbers or from degrees, minutes and seconds."""
        hemispheres, stated = _HEMISPHERES[name], parse_unit(self.unit(name))
        factor = self._factor(name, "deg")

        def parse(cell: str) -> float:
            # No angle has thousands, so "49 123" and "49,123" are not read as such.
            if not is_number(cell.removeprefix("'")):
                degrees = parse_sexagesimal(cell, hemispheres) if factor == 1 else math.nan
            elif stated and stated.is_sexagesimal:
                degrees = math.nan  # DD.MMSS and DDMMSS look like decimal degrees
            else:
                degrees = factor * parse_number(cell.replace(",", "."))
            if math.isnan(degrees):
                remedy = f'Write decimal degrees under "{name}", or "12 34 56.7 {hemispheres[0]}".'
                raise InputError(f'{name} is "{cell}", which is not a clear angle', remedy)
            return degrees

        return self.parsed(name, parse)

    def check_units(self, values: Sequence[str], sigmas: Sequence[str], unit: str) -> list[str]:
        """Refuse a column without a unit where its fellows' is not the usual one; return notes.

        In "Ve Vn (m/yr) Se Sn" the one unit may or may not be meant for all four.
        """
        present = [name for name in (*values, *sigmas) if name in self]
        bare = [name for name in present if not self.unit(name)]
        for name in present:
            fellows = [other for other in bare if name in values or other in sigmas]
            if fellows and self._factor(name, unit) != 1:
                cause = f"{name} is in {self.unit(name)}, but {listed(fellows)} state no unit"
                remedy = f'State each unit, as in "{fellows[0]} ({self.unit(name)})".'
                raise self.heading_error(cause, remedy)
        return check_titles(self.titles, unit, self.path) if bare else []

    def refuse_lookalikes(self, absent: Sequence[str], spelling: str) -> None:
        """Refuse unknown columns that may be the ``absent`` ones, before those get a default.

        Suspect are a heading that fits the ``spelling``, and enough columns of decimal numbers.
        """
        if any(name in self for name in absent):
            return
        numeric = [column for column in self.ignored if column.is_numeric]
        suspects = [
            column for column in numeric if re.search(spelling, column.heading.text.lower())
        ]
        decimal = [column for column in numeric if any(map(is_measurement, column.cells))]
        if len(decimal) >= len(absent):
            suspects += decimal
        if suspects:
            texts = listed(f'"{column.heading.text}"' for column in suspects)
            cause = f"the columns {texts} are not understood, and may be {','.join(absent)}"
            raise self.heading_error(cause, "Head them so if they are; otherwise remove them.")


def check_titles(titles: Mapping[int, str], unit: str, path: Path) -> list[str]:
    """Hold the unit that will be assumed against those that the text above a table speaks of.

    Another unit of velocity, with no word of the assumed one, is refused. Other doubts are notes.
    """
    assumed = parse_unit(unit)
    assert assumed is not None
    spoken = {
        text: number
        for number, line in titles.items()
        for text in units_in_prose(plain(line), assumed.dimension)
    }
    others = [text for text in spoken if parse_unit(text) != assumed]
    if not others:
        return []
    doubt = f"the text above the table speaks of {listed(others)}"
    if assumed.dimension == "rate" and len(others) == len(spoken):
        cause = f"{doubt}, but columns without a unit would be read as {unit}"
        remedy = (
            f'State the unit in the headings, as in "ve ({others[0]})", or in a row under them.'
        )
        raise InputError(cause, remedy, path, spoken[others[0]])
    return [Note("doubtful_unit", f"{doubt}; columns without a unit are read as {unit}")]


def check_places(rows: Rows, longitude: Floats, latitude: Floats) -> None:
    """Refuse longitudes and latitudes that are out of range."""
    if (wrong := (np.abs(latitude) > 90) | (np.abs(longitude) > 360)).any():
        row = int(wrong.argmax())
        cause = f"longitude {longitude[row]:g}, latitude {latitude[row]:g} is no place"
        if np.abs(longitude).max() <= 90:
            cause += "; longitude and latitude look swapped"
        raise rows.error(row, cause, "Check which column is which, and give degrees.")


def has_table(path: Path, layout: Layout) -> bool:
    """Tell whether a file has the headings of a kind of table."""
    return find_heading_line(open_table(path)[0], layout, path) is not None


def find_table(path: Path, layout: Layout) -> TextTable | None:
    """Read the table under the line that has the required headings; None if no line has."""
    lines, pieces = open_table(path)
    header = find_heading_line(lines, layout, path)
    if header is None:
        return None
    table = _table(find_body(lines, header, layout, path), lines, pieces)
    # A workbook's numbers come with points, whatever its cells of text may show.
    return replace(table, decimal_mark=None) if is_workbook(path) else table


def read_table(path: Path, layout: Layout) -> TextTable:
    """Like `find_table`, but refuse a file without such a table, naming what it lacks."""
    if table := find_table(path, layout):
        return table
    required = layout.required[0]
    cause, number = f"no line has the headings {','.join(required)}", 1
    readings = possible_heading_lines(open_table(path)[0], layout)
    nearest = max(readings, key=lambda reading: reading.known_count, default=None)
    if nearest and nearest.known_count >= 2:
        number = nearest.number
        cause += (
            f"; this one lacks {listed(name for name in required if name not in nearest.names)}"
        )
        if unknown := [f'"{head.text}"' for head in nearest.headings if not head.name]:
            cause += f", and has the unknown {listed(unknown, 20)}"
    raise InputError(cause, "Put such a line above the data.", path, number)


def _kinds(body: Body, headings: Sequence[Heading], lines: Sequence[str]) -> list[int]:
    """Scan columns as numbers if the first row shows a decimal point. Else 1.234 may be 1234."""
    columns = [body.layout.columns.get(heading.name) for heading in headings]
    are_numbers = [
        column is not None and column.used and column.holds in ("length", "rate", "number")
        for column in columns
    ]
    first_row = body.cut(len(body.above) + 1, lines[0], iter(lines[1:])) or []
    has_point = decimal_mark_of(compress(first_row, are_numbers)) == "."
    return [AS_NUMBER if has_point and are else AS_TEXT for are in are_numbers]


def _table(body: Body, lines: Sequence[str], pieces: Iterable[Piece]) -> TextTable:
    path, layout, heading_line = body.path, body.layout, body.header.number
    headings = _one_column_each(body.headings, layout, path, heading_line)
    kinds = _kinds(body, headings, lines[len(body.above) :])
    scanner = Scanner(
        path, kinds, body.delimiter, body.cut, names_matter="name" in body.header.names
    )
    row_lines, columns = scanner.scan(pieces, skipped=len(body.above))
    if not len(row_lines):
        cause = "the table has no rows"
        raise InputError(cause, "Put the data under the headings.", path, heading_line)
    merged = _merge_angle_parts(headings, columns, path, heading_line)
    cells, known, ignored, titles = {}, {}, [], dict(body.titles)
    for index, (heading, column) in enumerate(zip(headings, columns, strict=True)):
        if heading.name:
            cells[heading.name], known[heading.name] = column, heading
            if heading.unit and layout.columns[heading.name].holds in ("text", "number"):
                # In "ve vn name (m/yr)" the unit is a remark on the whole line.
                titles[heading_line] = f"({heading.unit})"
        elif any(column.texts) and index not in merged:
            text = heading.text or f"column {index + 1}"
            ignored.append(IgnoredColumn(replace(heading, text=text), column.texts))
    notes = list(body.notes)
    if ignored:
        texts = listed(f'"{column.heading.text}"' for column in ignored)
        notes.append(Note("unused_columns", f"these columns are ignored: {texts}"))
    numeric = (
        cell
        for name, column in cells.items()
        if layout.columns[name].holds != "text" and layout.columns[name].used
        for cell in column.texts
    )
    mark = "." if AS_NUMBER in kinds else decimal_mark_of(numeric)
    return TextTable(
        path, row_lines, cells, known, heading_line, mark, tuple(ignored), titles, tuple(notes)
    )


def _one_column_each(
    headings: Sequence[Heading], layout: Layout, path: Path, line: int
) -> list[Heading]:
    """Of the columns that mean the same, keep the plainest spelling; refuse two of equal rank."""
    names = [heading.name for heading in headings]
    # Beside a small h, a capital H is the orthometric height.
    if names.count("height") > 1:
        headings = [
            replace(heading, rank=heading.rank + 1) if re.match(r"H\b", heading.text) else heading
            for heading in headings
        ]
    kept = list(headings)
    for index, heading in enumerate(headings):
        if not heading.name or not layout.columns[heading.name].used:
            continue
        rivals = [other for other in headings if other.name == heading.name]
        best = [other for other in rivals if other.rank == min(rival.rank for rival in rivals)]
        if len(best) > 1:
            cause = f'two columns mean "{heading.name}": "{best[0].text}" and "{best[1].text}"'
            raise InputError(cause, "Keep one.", path, line)
        if heading is not best[0]:
            kept[index] = replace(heading, name="")
    return kept


def _merge_angle_parts(
    headings: Sequence[Heading], columns: list[Cells], path: Path, line: int
) -> set[int]:
    """Join minutes, seconds and hemisphere to the degrees on their left; return their columns."""
    merged: set[int] = set()
    angles = [index for index, heading in enumerate(headings) if heading.name in _HEMISPHERES]
    for start in angles:
        for index in range(start + 1, len(headings)):
            # A heading that spans several cells of a sheet leaves the later ones empty.
            if headings[index].text and headings[index].name != "angle_part":
                break
            pairs = zip(columns[start].tolist(), columns[index].tolist(), strict=True)
            columns[start] = Cells.of(f"{left} {right}".strip() for left, right in pairs)
            merged.add(index)
    for index, heading in enumerate(headings):
        is_beside_angle = any(
            index - 1 in (start, *merged) or index + 1 == start for start in angles
        )
        is_hemisphere = (
            is_beside_angle and not heading.name and set(columns[index].texts) <= set("NSEW")
        )
        if angles and index not in merged and (is_hemisphere or heading.name == "angle_part"):
            cause = f'the column "{heading.text}" may be part of a longitude or latitude'
            remedy = 'Write each angle in one cell, as "12 34 56.7 S", or remove the column.'
            raise InputError(cause, remedy, path, line)
    return merged


def format_csv(columns: Mapping[str, tuple[Iterable[object], str]]) -> str:
    """Return CSV from each heading's values and format. NaN gives an empty cell.

    Text that a spreadsheet would run as a formula, or that would not read back as it is, gets a
    leading apostrophe.
    """

    def cell(value: object, form: str) -> str:
        if isinstance(value, str):
            return escaped(value, ",")
        return "" if isinstance(value, float) and not math.isfinite(value) else format(value, form)

    cells = (
        [cell(value, form) for value in np.asarray(values).tolist()]
        for values, form in columns.values()
    )
    rows = [[escaped(heading, ",") for heading in columns], *zip(*cells, strict=True)]
    return "".join(",".join(row) + "\n" for row in rows)
