"""Fixed-width fields of a block, converted a column at a time."""

import contextlib
import os
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sinex.epochs import format_epoch, parse_epoch_column
from sinex.errors import DAMAGED, InputError
from sinex.layout import SMALLEST_REAL, Field, Layout
from sinex.lines import BLANK, MINUS, NINE, POINT, ZERO, data_rows
from sinex.machine_code import compiled
from sinex.matrix_parsing import parse_column
from sinex.source import Piece, decode
from sinex.table import Bools, Bytes, Floats, Texts

_NUMBER_BYTES = np.full(256, ord("?"), np.uint8)
_NUMBER_BYTES[list(b" +-.0123456789EeDd")] = list(b" +-.0123456789EEEE")
_UPPER_CASE = np.frombuffer(bytes(range(256)).upper(), np.uint8)
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}$)")
_IN_WHOLE_NUMBER, _IN_DECIMALS, _IN_EXPONENT = range(3)
_LARGEST_EXPONENT = 300  # keeps a power of ten finite


class Rows:
    """The data lines of one block as a grid of bytes, with their line numbers."""

    def __init__(
        self, text: Piece, count: int, first_line: int, path: str | os.PathLike[str], width: int
    ) -> None:
        if not text.isascii():  # one byte per character keeps the columns in place
            text = unicodedata.normalize("NFC", decode(text)).encode("latin-1", "replace")
        self.grid, offsets = data_rows(np.frombuffer(bytes(text), np.uint8), count, width)
        self.line = offsets + first_line
        self.path = path

    def read(self, layout: Layout) -> dict[str, Any]:
        """Return each field's column by name."""
        return {field.name: self.column(field) for field in layout}

    def column(self, field: Field) -> NDArray[Any]:
        """Return one field of every row, refusing the first that cannot be read."""
        if field.kind == "epoch":
            mjd = parse_epoch_column(self.bytes(field))
            self.refuse(np.isinf(mjd), field, "a time of the form YY:DDD:SSSSS")
            return mjd
        if field.kind not in ("real", "index"):
            return self.texts(field)
        values = self.reals(field)
        self.refuse(~np.isfinite(values), field, "a finite number")
        return values

    def bytes(self, field: Field) -> Bytes:
        """Return a copy of one field's bytes."""
        return self.grid[:, field.first - 1 : field.last].copy()

    def texts(self, field: Field) -> Texts:
        """Return stripped text; keys are put in upper case."""
        cells = self.bytes(field) if field.kind == "text" else _UPPER_CASE[self.bytes(field)]
        stripped: Texts = np.strings.strip(cells.astype(np.uint32).view(f"U{cells.shape[1]}"))
        return stripped.ravel()

    def reals(self, field: Field) -> Floats:
        """Return numbers, with NaN where a field is blank or unreadable."""
        cells = np.full((len(self.grid), field.last - field.first + 2), BLANK, np.uint8)
        cells[:, :-1] = self.grid[:, field.first - 1 : field.last]
        values = parse_column(cells)
        others = np.flatnonzero(np.isnan(values))
        texts = _NUMBER_BYTES[cells[others]].view(f"S{cells.shape[1]}").ravel()
        values[others] = [parse_real(text.decode()) for text in texts.tolist()]
        return values

    def is_blank(self, field: Field) -> Bools:
        """Tell for each row whether the field is empty."""
        return np.asarray((self.bytes(field) == BLANK).all(axis=1))

    def refuse(self, wrong: Bools, field: Field, wanted: str) -> None:
        """Refuse the first row marked ``wrong``."""
        if wrong.any():
            row = int(wrong.argmax())
            found = self.bytes(field)[row].tobytes().decode("latin-1").strip()
            raise InputError(
                f"the {field.name} in columns {field.first}-{field.last} is {found!r}, "
                f"not {wanted}",
                overflow_remedy(found),
                self.path,
                int(self.line[row]),
            )


def overflow_remedy(text: str) -> str:
    """Return the remedy for an unreadable number."""
    if "**" in text:
        return "Asterisks mean that a number overflowed its Fortran field; have it written again."
    return DAMAGED


def parse_real(text: str) -> float:
    """Return a Fortran real, or NaN."""
    with contextlib.suppress(ValueError):
        return float(_BARE_EXPONENT.sub("E", text.strip().upper().replace("D", "E")))
    return np.nan


@compiled
def last_digit_units(cells: Bytes) -> Floats:
    """Return one unit of the last digit of each printed number."""
    units = np.empty(len(cells))
    for row in range(len(cells)):
        decimals, exponent, sign, place = 0, 0, 1, _IN_WHOLE_NUMBER
        for byte in cells[row]:
            if byte == POINT:
                place = _IN_DECIMALS
            elif byte > NINE:  # the letter E or D
                place = _IN_EXPONENT
            elif byte == MINUS and place != _IN_WHOLE_NUMBER:
                place, sign = _IN_EXPONENT, -1
            elif byte >= ZERO and place == _IN_DECIMALS:
                decimals += 1
            elif byte >= ZERO and place == _IN_EXPONENT:
                exponent = min(10 * exponent + byte - ZERO, _LARGEST_EXPONENT)
        units[row] = 10.0 ** (sign * exponent - decimals)
    return units


def format_rows(layout: Layout, columns: Mapping[str, Any]) -> list[str]:
    """Return one line per row, each field in its columns."""
    cells, used = [], 0
    for field in layout:
        gap = " " * (field.first - 1 - used)
        cells.append([gap + text for text in _format_column(field, columns[field.name])])
        used = field.last
    return ["".join(row).rstrip() for row in zip(*cells, strict=True)]


def _format_column(field: Field, column: Any) -> list[str]:
    values = np.asarray(column).tolist()
    width = field.last - field.first + 1
    if field.kind == "epoch":
        texts = {mjd: format_epoch(mjd) for mjd in set(values)}
        return [texts[mjd] for mjd in values]
    if field.kind == "real":
        return [
            format(value if abs(value) >= SMALLEST_REAL else 0.0, field.form) for value in values
        ]
    cells = [str(value) for value in values]
    if field.kind == "text":
        return [_ascii(cell)[:width].ljust(width) for cell in cells]
    if too_long := next((cell for cell in cells if len(cell) > width), None):
        cause = f"the {field.name} {too_long!r} does not fit SINEX's {width} columns"
        raise InputError(cause, "Shorten it, or write another format.")
    if garbled := next((cell for cell in dict.fromkeys(cells) if not _reads_back(cell)), None):
        cause = f"the {field.name} {garbled!r} has characters that SINEX cannot hold"
        raise InputError(cause, "Use Latin letters and digits, or write CSV.")
    return [cell.ljust(width) if field.kind == "key" else cell.rjust(width) for cell in cells]


def _reads_back(key: str) -> bool:
    return key.isprintable() and decode(key.encode("latin-1", "replace")) == key


def _ascii(text: str) -> str:
    plain = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(c if c.isprintable() else " " for c in plain).encode("ascii", "replace").decode()
