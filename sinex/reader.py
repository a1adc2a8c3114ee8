"""Reading a SINEX file, block by block."""

import contextlib
import os
import re
from typing import Any

from sinex import blocks, layout
from sinex.cursor import Cursor
from sinex.errors import DAMAGED, InputError, located
from sinex.fields import Rows
from sinex.limits import MAX_BLOCK_LINES, MAX_PARAMETERS, MAX_TEXT_BYTES, max_matrix_bytes
from sinex.matrix_blocks import read_matrix, too_long
from sinex.model import Block, Header, Parameters, Sinex
from sinex.source import decode, pieces, read_start, too_much_text

_TITLE = re.compile(r"[+-]([A-Za-z][A-Za-z0-9_]*/[A-Za-z0-9_/]+)\b")
_ATTRIBUTES = {
    layout.SITE_TITLE: "sites",
    layout.EPOCHS_TITLE: "epochs",
    layout.DISCONTINUITY_TITLE: "discontinuities",
    layout.STATISTICS_TITLE: "statistics",
} | {
    title: name
    for name, titles in (layout.PARAMETER_TITLES | layout.MATRIX_TITLES).items()
    for title in titles
}
# The parameter blocks that may number each matrix, the first present one counting.
_NUMBERED_BY = {
    "estimate_matrix": ("estimates",),
    "apriori_matrix": ("apriori", "estimates"),
    "normal_matrix": ("normal_vector", "estimates", "apriori"),
}
_LINES_BEFORE_HEADER = 20


def read(path: str | os.PathLike[str], *, matrices: bool = True) -> Sinex:
    """Read a SINEX file. Raises `InputError`, with file and line, if it is damaged.

    Args:
        path: The file: plain, compressed or in an archive.
        matrices: Whether to parse the matrices.

    Examples:
        >>> sinex.read("demo/truth.snx").estimates.type[:3].tolist()
        ['STAX', 'STAY', 'STAZ']
    """
    reader = _Reader(path, matrices, {})
    reader.read()
    if reader.postponed:  # a matrix came before the list that gives its size
        reader = _Reader(path, matrices, {name: reader.size(name) for name in _NUMBERED_BY})
        reader.read()
    return reader.result()


def read_header(path: str | os.PathLike[str]) -> Header:
    """Read the first line alone.

    Args:
        path: As in `read`.
    """
    with contextlib.closing(pieces(path, whole=False)) as stream:
        return _header(Cursor(stream, path)) or Header(version="", technique="", contents="")


def is_sinex(path: str | os.PathLike[str]) -> bool:
    """Tell from its first lines whether a file is SINEX.

    Args:
        path: As in `read`.
    """
    start = read_start(path).upper()
    return re.search(r"^(%=SNX|\+(SOLUTION|SITE|FILE)/)", start, re.MULTILINE) is not None


def _header(cursor: Cursor) -> Header | None:
    """Read the header line; None for a list of blocks that has none."""
    first = ""
    while cursor.has_more() and cursor.line <= _LINES_BEFORE_HEADER:
        line = cursor.peek()
        if line.upper().startswith("%=SNX"):
            cursor.skip_line()
            return blocks.parse_header(line)
        if line.startswith("+") and _TITLE.match(line):
            return None
        first = first or line.strip()
        if first.startswith("<"):
            cause = "this is a web page, such as a login page, not SINEX"
            raise cursor.error(cause, "Log in to the data centre and download the file again.")
        cursor.skip_line()
    if not first:
        raise InputError("the file is empty", "Download or save it again.", cursor.path, 1)
    cause = f"it starts with {first[:30]!r}, not with %=SNX"
    raise InputError(cause, "Give a SINEX file, or download it again.", cursor.path, 1)


class _Reader:
    def __init__(self, path: str | os.PathLike[str], matrices: bool, sizes: dict[str, int]):
        self.path = path
        self.postponed = False
        self._matrices = matrices
        self._sizes = sizes
        self._parts: dict[str, Any] = {}
        self._other: list[Block] = []
        self._matrix_titles: list[str] = []
        self._warnings: list[str] = []
        self._text_room = MAX_TEXT_BYTES

    def read(self) -> None:
        with contextlib.closing(pieces(self.path)) as stream:
            cursor = Cursor(stream, self.path)
            header = _header(cursor)
            self._parts["header"] = header or Header(version="", technique="", contents="")
            while True:
                first = cursor.line
                if self._text(cursor)[1]:
                    self._warn("text outside any block is ignored", first)
                if not cursor.has_more():
                    if header is not None:
                        self._warn("%ENDSNX is missing; the file may lack its last blocks")
                    return
                line = cursor.peek().upper()
                self._spend(len(cursor.skip_line()) + 1000)
                if line.startswith("%ENDSNX"):
                    return self._check_rest(cursor)
                if line.startswith("+") and _TITLE.match(line):
                    self._block(cursor, " ".join(line[1:].split()))
                elif (title := _TITLE.match(line)) and title[1] in _ATTRIBUTES:
                    cause = f"{title[1]} is closed but was not opened"
                    raise InputError(cause, DAMAGED, self.path, cursor.line - 1)

    def _check_rest(self, cursor: Cursor) -> None:
        """Read to the end, so that a cut stream or a second solution is noticed."""
        self._text(cursor)
        if cursor.has_more() and cursor.peek().upper().startswith(("%=SNX", "+")):
            raise cursor.error("more SINEX follows %ENDSNX", "Put each solution in its own file.")

    def _block(self, cursor: Cursor, title: str) -> None:
        name, opening = title.split()[0], cursor.line - 1
        attribute = _ATTRIBUTES.get(name)
        if attribute in self._parts:
            raise InputError(f"a second {name} block", DAMAGED, self.path, opening)
        if attribute in _NUMBERED_BY:
            self._matrix(cursor, attribute, title)
            self._close(cursor, name, opening)
            return
        text, count = self._text(cursor)
        while cursor.has_more() and not self._ends(cursor.peek(), name):
            text += cursor.skip_line()
            self._spend(1000)
            more, rows = self._text(cursor)
            text += more
            count += rows + 1
        self._close(cursor, name, opening)
        if attribute is None:
            self._other.append(Block(title, decode(text).replace("\r\n", "\n")))
        elif count:
            self._interpret(attribute, text, count, opening + 1)

    @staticmethod
    def _ends(line: str, name: str) -> bool:
        """Tell a block's end from a comment that happens to start with + or -."""
        if line.upper().startswith("%ENDSNX"):
            return True
        title = _TITLE.match(line.upper())
        return title is not None and (line[0] == "+" or title[1][:12] == name[:12])

    def _close(self, cursor: Cursor, name: str, opening: int) -> None:
        line = cursor.peek().upper() if cursor.has_more() else ""
        if line.startswith("-") and self._ends(line, name):
            cursor.skip_line()
        elif line and name not in _ATTRIBUTES:
            self._warn(f"{name} is not closed", opening)
        elif line:
            raise cursor.error(f"{name}, opened on line {opening}, is not closed")
        else:
            cause = f"the file ends inside {name}, opened on line {opening}"
            remedy = "The file was cut short; download or write it again."
            raise InputError(cause, remedy, self.path, cursor.line - 1)

    def _text(self, cursor: Cursor) -> tuple[bytearray, int]:
        """Return the text up to the next marker line, and its count of data lines."""
        text, count = bytearray(), 0
        for passed, rows in cursor.to_next_marker():
            self._spend(len(passed))
            text += passed
            count += rows
        return text, count

    def _spend(self, size: int) -> None:
        self._text_room -= size
        if self._text_room < 0:
            raise too_much_text(self.path)

    def _interpret(self, attribute: str, text: bytearray, count: int, line: int) -> None:
        width = layout.REMARK.last if attribute == "discontinuities" else 96
        if count > MAX_BLOCK_LINES:
            raise InputError(f"the block has {count:,} lines", DAMAGED, self.path, line - 1)
        rows = Rows(text, count, line, self.path, width)
        if not len(rows.line):
            return
        if attribute == "sites":
            self._parts[attribute] = blocks.parse_sites(rows, self._warnings)
        elif attribute == "epochs":
            self._parts[attribute] = blocks.parse_epochs(rows)
        elif attribute == "discontinuities":
            self._parts[attribute] = blocks.parse_discontinuities(rows)
        elif attribute == "statistics":
            self._parts[attribute] = blocks.parse_statistics(rows, self._warnings)
        else:
            self._parts[attribute] = blocks.parse_parameters(rows, attribute != "normal_vector")

    def size(self, matrix: str) -> int:
        """Return the rows of a matrix, from the parameter blocks read so far."""
        lists: list[Parameters] = [self._parts[n] for n in _NUMBERED_BY[matrix] if n in self._parts]
        return len(lists[0]) if lists else 0

    def _matrix(self, cursor: Cursor, attribute: str, title: str) -> None:
        is_sized = attribute in self._sizes or _NUMBERED_BY[attribute][0] in self._parts
        size = self._sizes.get(attribute, self.size(attribute))
        if self._matrices and is_sized:
            if matrix := read_matrix(cursor, title, size):
                self._parts[attribute] = matrix
                self._matrix_titles.append(title)
            return
        size, count = size if is_sized else MAX_PARAMETERS, 0
        room = max_matrix_bytes(size)
        for passed, rows in cursor.to_next_marker():
            room -= len(passed)
            count += rows
            if room < 0:
                raise too_long(cursor, size)
        if count:
            self._matrix_titles.append(title)
            self.postponed = self._matrices

    def _warn(self, text: str, line: int | None = None) -> None:
        self._warnings.append(located(text, self.path, line))

    def result(self) -> Sinex:
        for matrix, names in _NUMBERED_BY.items():
            if matrix in self._parts:
                self._check_numbering(next(self._parts[n] for n in names if n in self._parts))
        stated, estimates = self._parts["header"].parameter_count, self._parts.get("estimates")
        if stated and estimates and stated != len(estimates):
            self._warn(f"the header counts {stated} parameters, the file has {len(estimates)}", 1)
        return Sinex(
            **self._parts,
            other_blocks=tuple(self._other),
            matrix_titles=tuple(self._matrix_titles),
            warnings=tuple(self._warnings),
            path=str(self.path),
        )

    def _check_numbering(self, parameters: Parameters) -> None:
        """Gaps in the indices are harmless until a matrix refers to them."""
        for expected, (index, line) in enumerate(
            zip(parameters.index.tolist(), parameters.line.tolist(), strict=True), 1
        ):
            if index != expected:
                cause = f"parameter index {index} where {expected} is due, in a file with a matrix"
                raise InputError(cause, DAMAGED, self.path, line)
