"""The rows under a table's headings, each cut into one cell for each column."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from combine.base.wording import Note, listed
from combine.formats.tables.cells import (
    BLANKS,
    DELIMITERS,
    has_open_quote,
    is_comment,
    is_measurement,
    is_number,
    split_cells,
    without_comment_mark,
)
from combine.formats.tables.columns import Layout
from combine.formats.tables.headings import (
    LABEL,
    Heading,
    HeadingLine,
    comment_mark_of,
    holds_values,
    is_prose,
    joined_to_fit,
    read_heading_line,
    words_of,
)
from combine.formats.tables.scanner import MOST_LINES_IN_A_ROW
from combine.formats.tables.units import parse_unit
from sinex import InputError

_SHORTEST_SITE_NUMBER = 3  # digits; a sigma or a correlation is never such a whole number
_EMPTY_OR_RULE = re.compile(r"[-=_+|:,;\s\"]*")
_NO_UNIT = re.compile(r"[-_/.1]*|none|n/?a|unitless|text|y|yr|years?|a|date|y{4}.*", re.IGNORECASE)
_SPACED_ANGLE = re.compile(
    r"\d+°? \d+['′]? [\d.,]+[\"′']* ?[NSEW]|[NSEW] ?\d+°? \d+['′]? [\d.,]+[\"′']*"
    r"|-?\d+° \d+['′] [\d.,]+[\"′']+|\d+°? [\d.,]+['′]? ?[NSEW]|[\d.,]+°? [NSEW]"
)
_MOST_WORDS_IN_AN_ANGLE = 4


@dataclass
class Body:
    """What stands under a ``header``, whose headings have the units of any row of units.

    ``above`` are the lines before the first row, and ``titles`` those of them that are text.
    """

    path: Path
    layout: Layout
    header: HeadingLine
    headings: tuple[Heading, ...]
    delimiter: str
    above: Sequence[str]
    titles: dict[int, str]
    notes: list[str] = field(default_factory=list)

    def cut(self, number: int, text: str, following: Iterator[str]) -> list[str] | None:
        """Return a row's cells; None for comments, rules and the headings of later pages."""
        header, delimiter = self.header, self.delimiter
        is_repeated = text.strip() in map(str.strip, self.above[header.number - 1 :])
        if is_repeated or _EMPTY_OR_RULE.fullmatch(text):
            return None
        if _is_remark(text, header):
            _refuse_new_headings(text, number, header, self.layout, self.path)
            return None
        while has_open_quote(text, delimiter):
            if text.count("\n") >= MOST_LINES_IN_A_ROW or (line := next(following, None)) is None:
                raise InputError("a quote is not closed", "Check its quotes.", self.path, number)
            text += "\n" + line
        cells = split_cells(text, delimiter)
        if "\n" in text and _holds_several_rows(text, delimiter, len(header.headings)):
            raise InputError("a quote runs over the next row", "Remove it.", self.path, number)
        if not any(cells) or cells == [heading.text for heading in header.headings]:
            return None
        cells = _angles_joined(cells, header.names) if delimiter == BLANKS else cells
        return self._fitted(cells, number)

    def _fitted(self, cells: list[str], number: int) -> list[str]:
        """Return one cell for each heading, unless the values may have slipped sideways."""
        names, width, delimiter = self.header.names, len(self.headings), self.delimiter
        if len(cells) >= width and (not any(cells[width:]) or cells[width].startswith("#")):
            return cells[:width]
        text_start = _start_of_trailing_text(names, self.layout)
        if len(cells) < width:
            if _may_end_early(cells, delimiter, names, text_start, self.layout):
                return cells + [""] * (width - len(cells))
            remedy = 'Fill each gap with "-", or separate the fields by commas.'
        else:
            remedy = (
                "Give each column a heading and put quotes around a text of several words; "
                "with decimal commas, separate fields by semicolons."
            )
            if _is_text(cells, text_start, delimiter):
                if text_start < width and (delimiter == BLANKS or names[-1] in ("remark", "note")):
                    return [*cells[: width - 1], delimiter.join(cells[width - 1 :])]
                if delimiter == BLANKS:
                    text = "the text after the last headed column is ignored"
                    self.notes = [Note("unused_columns", text)]
                    return cells[:width]
        texts = ", ".join(heading.text for heading in self.headings)
        cause = f"{len(cells)} fields under {width} headings ({texts})"
        raise InputError(cause, remedy, self.path, number)


def find_body(lines: Sequence[str], header: HeadingLine, layout: Layout, path: Path) -> Body:
    """Read from a line of headings down to the first row."""
    titles = dict(enumerate(lines[: header.number - 1], 1))
    _refuse_rows_above(titles, header, path)
    unit_rows: dict[int, list[str]] = {}
    first = header.number
    while first < len(lines):
        line = lines[first]
        if _EMPTY_OR_RULE.fullmatch(without_comment_mark(line)):
            pass
        elif units := _units_of(line, header):
            unit_rows[first + 1] = units
        elif _is_remark(line, header):
            titles[first + 1] = line
        elif line.strip() != lines[header.number - 1].strip():
            break
        first += 1
    else:
        cause = "the table has no rows"
        raise InputError(cause, "Put the data under the headings.", path, header.number)

    delimiter = _delimiter_of(lines[first], header)
    if header.delimiter == BLANKS:
        header = joined_to_fit(header, len(split_cells(lines[first], delimiter)), layout)
    headings = header.headings
    for number, units in unit_rows.items():
        headings = _with_units(headings, units, number, layout, path)
    return Body(path, layout, header, headings, delimiter, lines[:first], titles)


def _refuse_rows_above(titles: dict[int, str], header: HeadingLine, path: Path) -> None:
    for number, line in titles.items():
        cells = split_cells(line, header.delimiter)
        is_row = len(cells) == len(header.headings) and holds_values(line)
        if is_row and any(map(is_measurement, cells)):
            cause = f"a row of values stands above the headings of line {header.number}"
            raise InputError(cause, "Move the headings up, or put # before it.", path, number)


def _is_remark(line: str, header: HeadingLine) -> bool:
    """Tell whether a line is a comment. A mark other than # may also begin a station's name."""
    mark = comment_mark_of(line)
    if mark in ("", "#"):
        first_cell = re.split(r'[\s,;|"]', line.lstrip(' \t"'), maxsplit=1)[0]
        return is_comment(first_cell)
    after_mark = line.lstrip()[len(mark) :]
    may_be_name = header.names[0] == "name" and mark != header.comment_mark
    has_values = sum(map(is_number, split_cells(line, header.delimiter))) >= 2
    return not (may_be_name and after_mark[:1].strip() and has_values)


def _delimiter_of(line: str, header: HeadingLine) -> str:
    """Return the rows' delimiter. Headings in a comment often have another one."""
    if has_open_quote(line, header.delimiter):
        return header.delimiter
    if header.delimiter != BLANKS and not header.comment_mark:
        return header.delimiter
    for delimiter in (header.delimiter, *DELIMITERS):
        cells = split_cells(line, delimiter)
        if len(cells) > len(header.headings) / 2 and sum(map(is_number, cells)) >= 2:
            return delimiter
    return header.delimiter


def _units_of(line: str, header: HeadingLine) -> list[str]:
    """Return the cells of a row of units, without their brackets; none for any other line."""
    text = without_comment_mark(line)
    if label := LABEL.match(text):
        text = text[label.end() :]
    is_delimited = header.delimiter != BLANKS and header.delimiter in text
    cells = split_cells(text, header.delimiter) if is_delimited else words_of(text)
    units = [cell.strip("()[]{} ,;").lower() for cell in cells]
    if is_prose(text) or any(is_number(unit) and unit != "1" for unit in units):
        return []
    stated = [unit for unit in units if not _NO_UNIT.fullmatch(unit)]
    known = sum(1 for unit in stated if parse_unit(unit))
    fills_columns = len(cells) == len(header.headings)
    if not known or (known < len(stated) and not (fills_columns and known >= 2)):
        return []
    if is_delimited and not comment_mark_of(line):
        units += [""] * (len(header.headings) - len(units))
    return ["" if _NO_UNIT.fullmatch(unit) else unit for unit in units]


def _with_units(
    headings: tuple[Heading, ...], units: list[str], number: int, layout: Layout, path: Path
) -> tuple[Heading, ...]:
    if len(units) < len(headings) or any(units[len(headings) :]):
        units = _spread(units, number, headings, layout, path)
    united = []
    for heading, unit in zip(headings, units, strict=False):
        if unit and heading.unit and parse_unit(unit) != parse_unit(heading.unit):
            cause = f'"{heading.text}" has a second unit, "{unit}"'
            raise InputError(cause, "Keep the one that is right.", path, number)
        united.append(replace(heading, unit=heading.unit or unit))
    return tuple(united)


def _spread(
    cells: list[str], number: int, headings: tuple[Heading, ...], layout: Layout, path: Path
) -> list[str]:
    """Give each column its unit from a row that leaves out the columns without one."""
    spread = [""] * len(headings)
    for dimension in ("angle", "rate", "length"):
        units = [
            text for text in cells if (unit := parse_unit(text)) and unit.dimension == dimension
        ]
        columns = [
            index
            for index, heading in enumerate(headings)
            if heading.name and layout.columns[heading.name].holds == dimension
        ]
        sizes = {unit.size for text in units if (unit := parse_unit(text))}
        # One unit of velocity holds for all; a lone "mm" may well be meant for the sigmas only.
        if sizes == {1.0} or (len(sizes) == 1 and dimension == "rate"):
            units = units[:1] * len(columns)
        if units and len(units) != len(columns):
            cause = f"it is not clear which columns the units {listed(units)} belong to"
            remedy = 'Give one unit for each column, with "-" where there is none.'
            raise InputError(cause, remedy, path, number)
        for index, text in zip(columns, units, strict=False):
            spread[index] = text
    return spread


def _holds_several_rows(text: str, delimiter: str, width: int) -> bool:
    """Two stray quotes, such as ditto marks, would make one cell of the row between them."""
    lines = [split_cells(line.replace('"', "?"), delimiter) for line in text.split("\n")]
    return sum(len(cells) >= width and sum(map(is_number, cells)) >= 2 for cells in lines) > 1


def _refuse_new_headings(
    comment: str, number: int, header: HeadingLine, layout: Layout, path: Path
) -> None:
    """Tables that were joined end to end may differ in their columns or units."""
    if holds_values(without_comment_mark(comment)):
        return
    later = read_heading_line(comment, number, layout)
    meanings = [[(head.name, head.unit) for head in line.headings] for line in (header, later)]
    is_new = later.heads(layout) and not is_prose(comment) and meanings[0] != meanings[1]
    if is_new or _units_of(comment, header):
        cause = f"the headings or units differ from those of line {header.number}"
        raise InputError(cause, "Put each table in a file of its own.", path, number)


def _angles_joined(words: list[str], names: list[str]) -> list[str]:
    """Make one cell of ``49 08 39.1 N``, where blanks also separate the columns."""
    if len(words) <= len(names) or "angle_part" in names:
        return words
    cells = list(words)
    for index, name in enumerate(names):
        if name in ("lon", "lat"):
            for end in range(index + _MOST_WORDS_IN_AN_ANGLE, index + 1, -1):
                if _SPACED_ANGLE.fullmatch(angle := " ".join(cells[index:end])):
                    cells[index:end] = [angle]
                    break
    return cells


def _start_of_trailing_text(names: list[str], layout: Layout) -> int:
    """Return the first of the text columns that end a row. An unknown last column may be one."""
    start = len(names) if names[-1] else len(names) - 1
    while start and names[start - 1] and layout.columns[names[start - 1]].holds == "text":
        start -= 1
    return start


def _is_text(cells: list[str], index: int, delimiter: str) -> bool:
    """Tell whether text begins where it should. If the row had slipped, a value would be there."""
    cell = cells[index]
    if delimiter != BLANKS:
        return bool(cell) and not is_number(cell)
    if cell.isdigit():
        follows_decimals = is_measurement(cells[index - 1]) and cell not in ("0", "1")
        has_words_after = not all(map(is_number, cells[index:]))
        return has_words_after and (len(cell) >= _SHORTEST_SITE_NUMBER or follows_decimals)
    return not is_measurement(cell)


def _may_end_early(
    cells: list[str], delimiter: str, names: list[str], text_start: int, layout: Layout
) -> bool:
    """Between blanks a gap leaves no trace, so it must be clear which cells a short row lacks."""
    if delimiter != BLANKS:
        return len(cells) >= 2
    needed = {"name", "epoch"}.union(*layout.required)
    has_only_needed = needed.issuperset(names[: len(cells)]) and needed.isdisjoint(
        names[len(cells) :]
    )
    return len(cells) >= text_start or has_only_needed
