"""A position in a stream of lines that arrives in pieces."""

import os
from collections.abc import Iterator

import numpy as np

from sinex.errors import DAMAGED, InputError
from sinex.limits import MAX_LINE_BYTES
from sinex.lines import next_marker
from sinex.source import Piece, decode


class Cursor:
    """Holds one piece of whole lines at a time, and the number of the line it stands on."""

    def __init__(self, pieces: Iterator[Piece], path: str | os.PathLike[str], line: int = 1):
        self.path = path
        self.line = line
        self.position = 0
        self.text = np.empty(0, np.uint8)
        self._piece: Piece = b""
        self._pieces = pieces
        self._unfinished: Piece = b""

    def error(self, cause: str, remedy: str = DAMAGED) -> InputError:
        """Return a refusal that names the current line."""
        return InputError(cause, remedy, self.path, self.line)

    def long_line(self) -> InputError:
        """Return the refusal of an over-long line."""
        return self.error(
            f"the line is longer than {MAX_LINE_BYTES} bytes",
            "SINEX lines have 80; check that this is a SINEX file.",
        )

    def has_more(self) -> bool:
        """Load the next piece if this one is used up; false at the end of the file."""
        while self.position >= len(self.text):
            if len(self._unfinished) > MAX_LINE_BYTES:
                raise self.long_line()
            try:
                piece = next(self._pieces, None)
            except InputError as error:
                raise self.error(error.cause, error.remedy) if self.line > 1 else error from None
            if piece is None and not self._unfinished:
                return False
            piece = b"\n" if piece is None else piece
            piece = self._unfinished + piece if self._unfinished else piece
            if b"\n" not in piece and piece.count(b"\r", 0, MAX_LINE_BYTES) > 1:
                piece = piece.replace(b"\r", b"\n")
            end = piece.rfind(b"\n") + 1
            self._piece, self._unfinished, self.position = piece, piece[end:], 0
            self.text = np.frombuffer(memoryview(piece).toreadonly(), np.uint8, end)
        return True

    def peek(self) -> str:
        """Return the current line without its ending."""
        end = self._piece.find(b"\n", self.position)
        if end - self.position > MAX_LINE_BYTES:
            raise self.long_line()
        return decode(self._piece[self.position : end]).rstrip()

    def skip_line(self) -> Piece:
        """Move past the current line and return it."""
        start = self.position
        self.advance(self._piece.find(b"\n", start) + 1, 1)
        return self._piece[start : self.position]

    def advance(self, position: int, lines: int) -> None:
        """Move to ``position``, ``lines`` further on."""
        self.position = position
        self.line += lines

    def to_next_marker(self) -> Iterator[tuple[memoryview, int]]:
        """Move up to the next marker line; yield each piece's text and its count of data lines."""
        while self.has_more():
            start = self.position
            position, lines, rows = next_marker(self.text, start)
            self.advance(position, lines)
            yield self.text[start:position].data, rows
            if position < len(self.text):
                return
