"""Lines of data, parsed by columns. Single lines are looked at only to name a faulty one."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from combine.base.arrays import Bools, Floats, Ints
from combine.formats.station_series import scanning
from combine.geodesy.axes import is_on_earth
from sinex import InputError
from sinex.errors import DAMAGED
from sinex.limits import MAX_TEXT_BYTES
from sinex.source import decode, pieces, too_much_text

Columns = Mapping[str, tuple[int, ...]]
"""A line's groups of columns in order: numbers, unused words, or one text of at most some width."""
Parsed = dict[str, NDArray[Any]]

NUMBER = (scanning.AS_NUMBER,)
TRIPLE = 3 * NUMBER
UNUSED = (scanning.AS_UNUSED,)
NOON = 0.5
_MJD_OF_1970 = 40_587
# The years 1900 to 2187; a number outside them is another column.
_EARLIEST_MJD, _LATEST_MJD = 15_000, 120_000
_SHOWN_CHARACTERS = 60


def content_of(path: Path) -> bytes:
    """Return a text file's bytes, with a line feed after each line but perhaps the last."""
    found, size = [], 0
    for piece in pieces(path):
        size += len(piece)
        if size > MAX_TEXT_BYTES:
            raise too_much_text(path)
        found.append(bytes(piece))
    content = b"".join(found)
    return content if b"\n" in content else content.replace(b"\r", b"\n")


def mjd_of(times: NDArray[np.datetime64]) -> Floats:
    """Return the MJD of NumPy dates or times."""
    return np.asarray((times - np.datetime64("1970-01-01")) / np.timedelta64(1, "D") + _MJD_OF_1970)


@dataclass(frozen=True, eq=False)
class Rows:
    """Where a file's lines of data start and end, and their line numbers."""

    path: Path
    text: scanning.Bytes
    starts: Ints
    ends: Ints
    numbers: Ints

    @classmethod
    def of(cls, path: Path, content: bytes, first: int = 1, heading: bytes = b"#") -> "Rows":
        """Leave out blank lines, comments and headings. ``first`` is the first line's number."""
        text = np.frombuffer(content, np.uint8)
        ends = np.append(np.flatnonzero(text == ord("\n")), len(text))
        starts = np.append(0, ends[:-1] + 1)
        kept = np.flatnonzero(
            scanning.holds_data(text, starts, ends, np.frombuffer(heading, np.uint8))
        )
        if not len(kept):
            raise InputError("the series has no epochs", DAMAGED, path, first)
        return cls(path, text, starts[kept], ends[kept], kept + first)

    def line(self, row: int) -> str:
        """Return a row's text."""
        return decode(self.text[self.starts[row] : self.ends[row]].tobytes())

    @property
    def width(self) -> int:
        """The number of words in the first row."""
        return len(self.line(0).split())

    def parsed(self, columns: Columns, delimiter: str = " ", leading: bool = False) -> Parsed:
        """Return numbers, and texts as bytes. After ``leading`` columns, more may follow."""
        kinds = np.array([kind for group in columns.values() for kind in group], np.int64)
        numbers = np.empty((len(self.starts), np.count_nonzero(kinds == scanning.AS_NUMBER)))
        letters = np.zeros((len(self.starts), kinds.clip(min=0).sum()), np.uint8)
        row = scanning.scan(
            self.text, self.starts, self.ends, kinds, ord(delimiter), leading, numbers, letters
        )
        if row >= 0:
            found = len(self.line(row).split(delimiter.strip() or None))
            if found < len(kinds) or (found > len(kinds) and not leading):
                raise self.error(row, f"has {found} columns instead of {len(kinds)}")
            raise self.error(row, "has a word that is no number, or too long for its column")
        table: Parsed = {}
        for name, group in columns.items():
            if group[0] == scanning.AS_NUMBER:
                values, numbers = np.hsplit(numbers, [len(group)])
                table[name] = values[:, 0] if group == NUMBER else values
            elif group[0] != scanning.AS_UNUSED:
                word, letters = np.hsplit(letters, [group[0]])
                table[name] = word.copy().view(f"S{group[0]}")[:, 0]
        return table

    def mjd_of_iso(self, times: NDArray[np.bytes_]) -> Floats:
        """Return the MJD of a column of ISO dates or times."""
        try:
            return mjd_of(times.astype("M8[s]"))
        except ValueError:
            for row, time in enumerate(times.tolist()):
                try:
                    np.datetime64(decode(time), "s")
                except ValueError:
                    raise self.error(row, "has no date like 2010-03-01") from None
            raise

    def error(self, row: int, fault: str) -> InputError:
        """Return a refusal that quotes a row and names its line."""
        shown = " ".join(self.line(row).split())[:_SHOWN_CHARACTERS]
        return InputError(f"{shown!r} {fault}", DAMAGED, self.path, int(self.numbers[row]))

    def refuse(self, is_faulty: Bools, fault: str) -> None:
        """Refuse the first row that is marked, in any of its columns."""
        if is_faulty.any():
            raise self.error(int(np.argwhere(is_faulty)[0, 0]), fault)

    def check(
        self, mjd: Floats, position: Floats | None, sigma: Floats, correlation: Floats | None
    ) -> None:
        """Refuse impossible values."""
        is_possible = (mjd > _EARLIEST_MJD) & (mjd < _LATEST_MJD)
        if position is None:
            self.refuse(~is_possible, "has no epoch between 1900 and 2187")
        else:
            self.refuse(~(is_possible & is_on_earth(position)), "has no MJD and position")
        self.refuse(sigma < 0, "has a negative sigma")
        if correlation is not None:
            self.refuse(np.abs(correlation) > 1, "has a correlation beyond 1")
