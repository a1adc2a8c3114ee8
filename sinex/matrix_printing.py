"""Compiled loops from an array to matrix text."""

import math

import numpy as np

from sinex.layout import (
    FIRST_VALUE,
    LINE_BYTES,
    MATRIX_INDEX_WIDTH,
    MATRIX_VALUE_WIDTH,
    MATRIX_VALUES_PER_LINE,
    SMALLEST_REAL,
)
from sinex.lines import BLANK, MINUS, NEWLINE, PLUS, POINT, ZERO
from sinex.machine_code import compiled, inlined
from sinex.matrix_parsing import POWERS
from sinex.table import Bytes, Floats


@inlined
def _put_digits(text: Bytes, end: int, number: int, least: int) -> None:
    """Write ``number`` so that it ends before ``end``, with at least ``least`` digits."""
    while number > 0 or least > 0:
        end -= 1
        text[end] = ZERO + number % 10
        number //= 10
        least -= 1


@inlined
def _put_real(text: Bytes, start: int, value: float) -> None:
    """Write a blank and 21 columns, as ``-1.23456789012345E-06``."""
    mantissa = exponent = 0
    if abs(value) >= SMALLEST_REAL:
        exponent = math.floor(math.log10(abs(value))) - 1
        mantissa = 10**15
        while mantissa >= 10**15:
            exponent += 1
            shift = 14 - exponent
            scaled = abs(value) * POWERS[shift] if shift >= 0 else abs(value) / POWERS[-shift]
            mantissa = int(scaled + 0.5)
        if value < 0:
            text[start + 1] = MINUS
    text[start + 2] = ZERO + mantissa // 10**14
    text[start + 3] = POINT
    _put_digits(text, start + 18, mantissa % 10**14, 14)
    text[start + 18] = 69
    text[start + 19] = MINUS if exponent < 0 else PLUS
    _put_digits(text, start + 22, abs(exponent), 2)


@compiled
def format_lower_rows(rows: Floats, first: int) -> Bytes:
    """Return the lower-triangle lines of matrix rows that start at row ``first`` (from 0).

    Lines of zeros are left out, except on the diagonal.
    """
    lines_per_row = (first + len(rows)) // MATRIX_VALUES_PER_LINE + 1
    text = np.full(len(rows) * lines_per_row * LINE_BYTES, BLANK, np.uint8)
    position = 0
    for offset in range(len(rows)):
        width = first + offset + 1
        for column in range(0, width, MATRIX_VALUES_PER_LINE):
            values = rows[offset, column : min(column + MATRIX_VALUES_PER_LINE, width)]
            if column + len(values) < width and not values.any():
                continue
            _put_digits(text, position + MATRIX_INDEX_WIDTH, width, 1)
            _put_digits(text, position + FIRST_VALUE, column + 1, 1)
            position += FIRST_VALUE
            for value in values:
                _put_real(text, position, value)
                position += MATRIX_VALUE_WIDTH
            text[position] = NEWLINE
            position += 1
    return text[:position]
