"""Long tables, printed by columns. A column is a matrix of bytes, in which zeros are no text."""

from collections.abc import Iterable, Iterator

import numpy as np

from combine.base.arrays import Floats
from combine.formats.tables.loops import Bytes

_BLOCK_ROWS = 2**15  # the digits of so many rows stay in the processor's cache


def row_blocks(count: int) -> Iterator[slice]:
    """Yield the rows to print at a time."""
    return (slice(start, start + _BLOCK_ROWS) for start in range(0, count, _BLOCK_ROWS))


def printed_texts(texts: Iterable[str]) -> Bytes:
    """Return a row for each text. Index it to repeat them."""
    return np.array([text.encode(errors="replace") for text in texts], "S")[:, None].view(np.uint8)


def printed_numbers(values: Floats, decimals: int, width: int = 0) -> Bytes:
    """Return each value as ``f"{value:z{width}.{decimals}f}"`` does, or a dash if it is none."""
    is_finite = np.isfinite(values)
    fraction, whole = np.modf(np.where(is_finite, np.abs(values), 0))
    if whole.max() >= 10.0 ** (18 - decimals):  # beyond 64 bits
        texts = (f"{value:z.{decimals}f}" if np.isfinite(value) else "-" for value in values)
        return printed_texts(text.rjust(width) for text in texts)
    left = whole.astype(np.int64) * 10**decimals + np.rint(fraction * 10**decimals).astype(np.int64)
    lacks_sign, gap = (values < 0) & (left > 0), ord(" ") if width else 0
    places = width or max(len(str(left.max())), decimals + 1) + len("-.")
    letters = np.empty((places, len(values)), np.uint8)
    for place in range(places):  # from the right
        if place == decimals:
            letters[place] = ord(".")
            continue
        has_digit, higher = (left > 0) | (place <= decimals + 1), left // 10
        digit = left - 10 * higher + ord("0")
        letters[place] = np.where(has_digit, digit, np.where(lacks_sign, ord("-"), gap))
        left, lacks_sign = higher, lacks_sign & has_digit
    letters[1:, ~is_finite], letters[0, ~is_finite] = gap, ord("-")
    return letters[::-1].T


def printed_lines(columns: list[Bytes], delimiter: str = "") -> str:
    """Return the columns side by side, with a line for each row."""
    between, end = (printed_texts([mark]).repeat(len(columns[0]), 0) for mark in (delimiter, "\n"))
    letters = np.hstack([*[part for column in columns for part in (column, between)][:-1], end])
    return str(letters[letters != 0].tobytes(), "utf-8")
