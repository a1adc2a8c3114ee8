"""The scanner of every table: from pieces of text to columns, in memory in proportion to them.

A compiled loop takes the plain lines. Each other line goes to the reader's `Cut`, which returns its
cells, passes it over or refuses it. A cell that is no plain number is kept as text, and each
distinct text is parsed once.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from combine.base.arrays import Bools, Floats, Ints
from combine.formats.tables import loops
from combine.formats.tables.cells import BLANKS, MISSING, parse_number, split_cells
from combine.formats.tables.dates import parse_date, parse_uniform_dates
from sinex import InputError
from sinex.errors import DAMAGED
from sinex.limits import MAX_TEXT_BYTES, memory_bytes
from sinex.source import Piece, decode, refuse_other_code_pages, too_much_text

Cut = Callable[[int, str, Iterator[str]], list[str] | None]
"""From a line's number, its text and the lines after it: a cell for each column, or None."""
Columns = Mapping[str, tuple[int, ...]]
"""A layout without headings: its groups of columns in order, such as ``{"xyz": TRIPLE}``."""

NUMBER, TEXT, UNUSED = (loops.AS_NUMBER,), (loops.AS_TEXT,), (loops.AS_UNUSED,)
TRIPLE = 3 * NUMBER
MOST_LINES_IN_A_ROW = 20  # a quote that stays open for longer was never meant to be closed
# A block's bytes times the table's columns: the most cells that a block of empty lines can have.
_BLOCK_CELLS = 2**24
_BYTES_A_CELL = 16  # its value, and a copy in the reader's units


def _numbering() -> dict[str, int]:
    """Return a dictionary that gives each new text the next number."""
    return defaultdict(itertools.count().__next__)


@dataclass(frozen=True, eq=False)
class Cells:
    """A column. ``texts`` are distinct, in the file's order, and ``which`` is each row's.

    A column of numbers has ``values``. Then only the rows where they are NaN are in ``which``.
    """

    texts: list[str]
    which: NDArray[np.int32]
    values: Floats | None = None

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Cells":
        """Return a column of text from each row's cell."""
        known = _numbering()
        which = np.array([known[cell] for cell in cells], np.int32)
        return cls(list(known), which)

    def changed(self, change: Callable[[str], str]) -> "Cells":
        """Return a column of text with a function applied to each cell."""
        new = Cells.of(map(change, self.texts))
        return Cells(new.texts, new.which[self.which])

    def tolist(self) -> list[str]:
        """Return each row's text."""
        return [self.texts[index] for index in self.which.tolist()]

    def first_row(self, text: str) -> int:
        """Return the first row that has a text."""
        place = int(np.argmax(self.which == self.texts.index(text)))
        return place if self.values is None else int(np.flatnonzero(np.isnan(self.values))[place])


@dataclass(frozen=True, eq=False)
class Rows:
    """A file's columns by name, and the line of each row."""

    path: Path
    lines: Ints
    cells: dict[str, Cells]

    def __contains__(self, name: str) -> bool:
        return name in self.cells

    def error(self, row: int, cause: str, remedy: str = DAMAGED) -> InputError:
        """Return a refusal that names a row's line."""
        return InputError(cause, remedy, self.path, int(self.lines[row]))

    def refuse(self, is_faulty: Bools, cause: str, remedy: str = DAMAGED) -> None:
        """Refuse the first row that is marked, in any of its columns."""
        if is_faulty.any():
            raise self.error(int(np.argwhere(is_faulty)[0, 0]), cause, remedy)

    def parsed(self, name: str, parse: Callable[[str], object]) -> NDArray[Any]:
        """Return each row's value. Where ``parse`` refuses a cell, name its line."""
        cells, parsed = self.cells[name], []
        for text in cells.texts:
            try:
                parsed.append(parse(text))
            except InputError as error:
                raise self.error(cells.first_row(text), error.cause, error.remedy) from None
        if cells.values is None:
            return np.asarray(np.array(parsed)[cells.which])
        values = cells.values.copy()
        values[np.isnan(values)] = np.array(parsed)[cells.which]
        return values

    def epochs(self, name: str, parse: Callable[[str], float] = parse_date) -> Floats:
        """Return a column of epochs as MJD. ``parse`` reads those that are not all in one form."""
        mjd = parse_uniform_dates(self.cells[name].texts)
        return self.parsed(name, parse) if mjd is None else mjd[self.cells[name].which]


def number_in(name: str, decimal_mark: str | None, optional: bool) -> Callable[[str], float]:
    """Return the parser of a column of numbers. If ``optional``, a gap is NaN."""

    def parse(cell: str) -> float:
        value = parse_number(cell, decimal_mark)
        if math.isnan(value) and not (optional and cell.lower() in MISSING):
            remedy = "Write plain digits with one decimal mark, the same throughout the file."
            raise InputError(f'{name} is "{cell[:60]}", which is not a clear number', remedy)
        return value

    return parse


def first_row(lines: Iterable[str], heading: str = "#") -> str:
    """Return the first line that is not blank, a comment or a heading; or ""."""
    rows = (line for line in map(str.strip, lines) if line and not line.startswith(("#", heading)))
    return next(rows, "")


def read_columns(
    path: Path,
    pieces: Iterable[Piece],
    columns: Columns,
    delimiter: str = BLANKS,
    *,
    heading: str = "#",
    first_number: int = 1,
    more_may_follow: bool = False,
) -> tuple[Rows, dict[str, Floats]]:
    """Read a layout by the position of its columns; return its texts, and its numbers by group.

    Comments and lines that start with the ``heading`` are passed over.
    """
    names = [name for name, group in columns.items() for _ in group]

    def cut(number: int, line: str, _: Iterator[str]) -> list[str] | None:
        if not first_row([line], heading):
            return None
        cells = split_cells(line, delimiter)
        if len(cells) < len(names) or (len(cells) > len(names) and not more_may_follow):
            cause = f"{' '.join(cells)[:60]!r} has {len(cells)} columns instead of {len(names)}"
            raise InputError(cause, DAMAGED, path, number)
        return cells[: len(names)]

    scanner = Scanner(
        path, list(itertools.chain(*columns.values())), delimiter, cut, more_may_follow
    )
    lines, found = scanner.scan(pieces, first_number)
    if not len(lines):
        raise InputError("the series has no epochs", DAMAGED, path, first_number)
    texts, numbers = {}, {}
    for name, group in columns.items():
        cells, found = found[: len(group)], found[len(group) :]
        if group == TEXT:
            texts[name] = cells[0]
        elif group[0] == loops.AS_NUMBER:
            parse = number_in(name, None, optional=False)
            values = [Rows(path, lines, {name: one}).parsed(name, parse) for one in cells]
            numbers[name] = values[0] if group == NUMBER else np.column_stack(values)
    return Rows(path, lines, texts), numbers


@dataclass
class _GrowingColumn:
    """A bytearray grows in place, where joining arrays would need the memory twice."""

    known: dict[str, int] = field(default_factory=_numbering)
    which: bytearray = field(default_factory=bytearray)
    values: bytearray = field(default_factory=bytearray)

    def add_texts(self, text: loops.Bytes, spans: loops.Spans) -> None:
        distinct, which = loops.distinct_cells(text, spans)
        texts = distinct.tobytes().decode().split("\n")[:-1]
        if not distinct.all():
            texts = [cell.replace("\0", "\n") for cell in texts]
        indices = list(map(self.known.__getitem__, texts))
        self.which += np.array(indices, np.int32)[which].tobytes()

    def cells(self, kind: int) -> Cells:
        values = np.frombuffer(self.values) if kind == loops.AS_NUMBER else None
        return Cells(list(self.known), np.frombuffer(self.which, np.int32), values)


@dataclass
class Scanner:
    """One pass over a table. With ``names_matter``, text that Latin-1 would garble is refused."""

    path: Path
    kinds: Sequence[int]
    delimiter: str
    cut: Cut
    more_may_follow: bool = False
    names_matter: bool = False

    def scan(
        self, pieces: Iterable[Piece], number: int = 1, skipped: int = 0
    ) -> tuple[Ints, list[Cells]]:
        """Return the line of each row, and the columns.

        ``number`` is that of the first line, and the lines up to ``skipped`` are no rows.
        """
        size = _BLOCK_CELLS // len(self.kinds)
        blocks = (piece[at : at + size] for piece in pieces for at in range(0, len(piece), size))
        columns, lines, rest = [_GrowingColumn() for _ in self.kinds], bytearray(), b""
        for block, following in itertools.pairwise(itertools.chain(blocks, [b""])):
            content = rest + block if following else (rest + block).rstrip(b"\x1a") + b"\n"
            rows, count, rest = self._add(content, number, skipped, bool(following), columns)
            lines += (number + rows).tobytes()
            number += count
            if len(rest) > MAX_TEXT_BYTES:
                raise too_much_text(self.path)
            if following and len(lines) // 8 * len(columns) * _BYTES_A_CELL > memory_bytes():
                cause = "the rows up to here fill this machine's memory"
                raise InputError(cause, "Split the table by station.", self.path, number)
        cells = [column.cells(kind) for column, kind in zip(columns, self.kinds, strict=True)]
        return np.frombuffer(lines, np.int64), cells

    def _add(
        self,
        content: bytes,
        number: int,
        skipped: int,
        goes_on: bool,
        columns: list[_GrowingColumn],
    ) -> tuple[Ints, int, bytes]:
        """Return which of a block's lines are rows, how many are done with, and the other text."""
        text = np.frombuffer(content, np.uint8)
        starts = np.append(0, np.flatnonzero(text == ord("\n")) + 1)
        if self.names_matter:
            refuse_other_code_pages(content[: starts[-1]], self.path, number)
        forms, values, spans = loops.split_lines(
            text, starts, np.array(self.kinds), ord(self.delimiter), self.more_may_follow
        )
        forms[: max(skipped + 1 - number, 0)] = loops.NO_ROW
        # A row that starts near the end of a block may go on in the next one.
        count = max(len(forms) - MOST_LINES_IN_A_ROW, 0) if goes_on else len(forms)

        def lines_from(first: int) -> Iterator[str]:
            nonlocal count
            for line in range(first, len(forms)):
                forms[line], count = loops.NO_ROW, max(count, line + 1)
                yield decode(content[starts[line] : starts[line + 1] - 1])

        # The cells of the other lines are put after the text, with a zero for a line break.
        extended = bytearray(content)
        for line in np.flatnonzero(forms[:count] == loops.OTHER).tolist():
            if forms[line] == loops.OTHER:  # unless the row before it took it
                following = lines_from(line)
                if cells := self.cut(number + line, next(following), following):
                    ends = [len(extended)]
                    for cell in cells:
                        extended += cell.replace("\0", "\ufffd").replace("\n", "\0").encode()
                        ends.append(len(extended))
                    forms[line], values[:, line] = loops.ROW, np.nan
                    spans[:, line] = list(itertools.pairwise(ends))
        rows, text = np.flatnonzero(forms[:count] == loops.ROW), np.frombuffer(extended, np.uint8)
        for index, (column, kind) in enumerate(zip(columns, self.kinds, strict=True)):
            if kind == loops.AS_NUMBER:
                numbers = values[index, rows]
                column.values += numbers.tobytes()
                column.add_texts(text, spans[index, rows[np.isnan(numbers)]])
            elif kind == loops.AS_TEXT:
                column.add_texts(text, spans[index].take(rows, axis=0))
        return rows, count, content[starts[count] :]
