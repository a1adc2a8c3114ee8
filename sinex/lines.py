"""Compiled loops that find lines and blocks in raw bytes."""

import numpy as np

from sinex.limits import MAX_LINE_BYTES
from sinex.machine_code import compiled, inlined
from sinex.table import Bytes, Ints

NEWLINE, BLANK, POINT, ZERO = 10, 32, 46, 48
PERCENT, STAR, PLUS, MINUS = 37, 42, 43, 45
NINE, COLON = 57, 58


@inlined
def word_at(text: Bytes, position: int) -> int:
    """Return eight bytes as one integer, the first lowest. This compiles to a single load."""
    word = 0
    for offset in range(8):
        word |= np.int64(text[np.uint64(position + offset)]) << (8 * offset)  # type: ignore[assignment]
    return word


@inlined
def line_end(text: Bytes, position: int) -> int:
    """Return the position of the next newline, or the length of the text."""
    while position + 8 <= len(text):
        word = word_at(text, position) ^ 0x0A0A0A0A0A0A0A0A  # a newline becomes a zero byte
        if (word - 0x0101010101010101) & ~word & ~0x7F7F7F7F7F7F7F7F:
            break
        position += 8
    while position < len(text) and text[position] != NEWLINE:
        position += 1
    return position


@inlined
def is_marker(byte: int) -> bool:
    """Tell whether a line that starts with this byte may open or close a block."""
    return (byte == PLUS) | (byte == MINUS) | (byte == PERCENT)


@compiled
def next_marker(text: Bytes, position: int) -> tuple[int, int, int]:
    """Advance to the next marker line, over-long line or the end.

    Returns the position, the lines passed, and how many of them hold data.
    """
    lines = rows = 0
    while position < len(text) and not is_marker(text[position]):
        end = line_end(text, position)
        if end - position > MAX_LINE_BYTES:
            break
        rows += _holds_data(text, position, end)
        lines += 1
        position = end + 1
    return min(position, len(text)), lines, rows


@inlined
def _holds_data(text: Bytes, start: int, end: int) -> bool:
    if text[start] == STAR or text[start] == MINUS:
        return False
    while start < end and text[start] <= BLANK:
        start += 1
    return start < end


@compiled
def data_rows(text: Bytes, rows: int, width: int) -> tuple[Bytes, Ints]:
    """Return the lines that hold data, cut or padded to ``width``, and their line offsets."""
    grid = np.full((rows, width), BLANK, np.uint8)
    offsets = np.empty(rows, np.int64)
    position = line = row = 0
    while position < len(text) and row < rows:
        end = line_end(text, position)
        if _holds_data(text, position, end):
            for column in range(min(end - position, width)):
                grid[row, column] = max(text[position + column], BLANK)
            offsets[row] = line
            row += 1
        line += 1
        position = end + 1
    return grid[:row], offsets[:row]
