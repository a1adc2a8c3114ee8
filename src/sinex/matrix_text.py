"""Compiled loops between matrix text and arrays."""

import math

import numpy as np

from sinex.compiled import compiled, inlined
from sinex.layout import MATRIX_INDEX_WIDTH, MATRIX_VALUE_WIDTH, MATRIX_VALUES_PER_LINE
from sinex.limits import MAX_LINE_BYTES
from sinex.lines import BLANK, MINUS, NEWLINE, PLUS, STAR, is_marker, line_end
from sinex.table import Bytes, Floats

FINE, BAD_INDEX, BAD_NUMBER, OUT_OF_RANGE, LONG_LINE, CONFLICT, NEGATIVE = range(7)

_ZERO, _POINT = 48, 46
_POWERS = np.array([float(f"1e{exponent}") for exponent in range(309)])
_FIRST_VALUE = 2 * MATRIX_INDEX_WIDTH
LINE_BYTES = _FIRST_VALUE + MATRIX_VALUES_PER_LINE * MATRIX_VALUE_WIDTH + 1
_U = np.uint64


@inlined
def _byte(text: Bytes, position: int) -> int:
    # An unsigned index spares the test for negative ones.
    return np.int64(text[_U(position)])  # type: ignore[return-value]


@inlined
def _digits(text: Bytes, position: int, number: int) -> tuple[int, int]:
    """Append the digits at ``position`` to ``number``; the text ends with a newline."""
    while _U(_byte(text, position) - _ZERO) < _U(10):
        number = 10 * number + _byte(text, position) - _ZERO
        position += 1
    return position, number


@inlined
def _eight_digits(text: Bytes, position: int) -> int:
    """Return the number in the next eight bytes, or -1, converting them as one word."""
    if position + 8 > len(text):
        return -1
    word = 0
    for offset in range(8):
        word |= _byte(text, position + offset) << (8 * offset)
    word -= 0x3030303030303030
    if (word | (word + 0x0606060606060606)) & ~0x0F0F0F0F0F0F0F0F:
        return -1
    word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FF
    word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFF
    return (word * 10_000 + (word >> 32)) & 0xFFFFFFFF


@inlined
def _real(text: Bytes, position: int) -> tuple[int, float, int]:
    """Parse a Fortran real. Returns its end, its value (NaN if unreadable) and its digits."""
    first = _byte(text, position)
    start = position + ((first == MINUS) | (first == PLUS))
    position, mantissa = _digits(text, start, 0)
    count, exponent = position - start, 0
    if _byte(text, position) == _POINT:
        fraction = position = position + 1
        word = _eight_digits(text, position)
        if word >= 0:
            mantissa, position = mantissa * 100_000_000 + word, position + 8
        position, mantissa = _digits(text, position, mantissa)
        exponent = fraction - position
        count -= exponent
    if count > 18:
        mantissa, dropped = _leading_digits(text, start, position)
        exponent += dropped
    letter = (_byte(text, position) | 33) == 101  # one of D, E, d, e
    sign = _byte(text, position + letter)
    signed = (sign == MINUS) | (sign == PLUS)
    if letter or signed:  # Fortran drops the letter from a three-digit exponent
        start = position + letter + signed
        position, power = _digits(text, start, 0)
        if not (1 if letter else 3) <= position - start <= 4:
            return position, math.nan, 0
        exponent += -power if sign == MINUS else power
    if count == 0 or exponent > 290:
        return position, math.nan, 0
    if exponent >= 0:
        value = mantissa * _POWERS[exponent]
    else:
        value = mantissa / _POWERS[-exponent] if exponent > -309 else 0.0
    return position, value * (1 - 2 * (first == MINUS)), count


@compiled
def _leading_digits(text: Bytes, start: int, end: int) -> tuple[int, int]:
    """Return as many digits as an integer holds, and the count of those dropped."""
    mantissa = dropped = 0
    for position in range(start, end):
        if _byte(text, position) == _POINT:
            continue
        if mantissa < 10**17:
            mantissa = 10 * mantissa + _byte(text, position) - _ZERO
        else:
            dropped += 1
    return mantissa, dropped


@inlined
def _skip_blanks(text: Bytes, position: int) -> int:
    while _byte(text, position) <= BLANK and _byte(text, position) != NEWLINE:
        position += 1
    return position


@compiled
def parse_matrix(
    text: Bytes, position: int, matrix: Floats, least: float
) -> tuple[int, int, int, int, int]:
    """Store each element where the text puts it, up to the next marker line or fault.

    The text must end with a newline, and the diagonal be ``least`` or more.
    Returns the position of the line where it stopped, the lines passed,
    the most digits of any value, the fault and the index that is out of range.
    """
    size, lines, digits = len(matrix), 0, 0
    while position < len(text) and not is_marker(_byte(text, position)):
        start = position
        position = _skip_blanks(text, position)
        if _byte(text, start) == STAR:
            position = line_end(text, position)
        elif _byte(text, position) != NEWLINE:
            middle, row = _digits(text, position, 0)
            second = _skip_blanks(text, middle)
            after, column = _digits(text, second, 0)
            if not (0 < middle - position < 10 and 0 < after - second < 10):
                return start, lines, digits, BAD_INDEX, 0
            if not 0 < row <= size:
                return start, lines, digits, OUT_OF_RANGE, row
            position, slot = _skip_blanks(text, after), 0
            if _byte(text, after) == _POINT or _byte(text, position) == NEWLINE:
                return start, lines, digits, BAD_INDEX, 0
            while _byte(text, position) != NEWLINE:
                # A blank field is an omitted element, not a separator.
                slot = max(slot, (position - start - _FIRST_VALUE) // MATRIX_VALUE_WIDTH)
                position, value, count = _real(text, position)
                follower = _byte(text, position)
                if math.isnan(value) or (follower > BLANK and follower != MINUS):
                    return start, lines, digits, BAD_NUMBER, 0
                digits = max(digits, count)
                if value != 0:  # some writers pad the last line of a row with zeros
                    if column < 1 or column + slot > size:
                        return start, lines, digits, OUT_OF_RANGE, column + slot
                    if row == column + slot and value < least:
                        return start, lines, digits, NEGATIVE, 0
                    known = matrix[_U(row - 1), _U(column + slot - 1)]
                    if known != 0 and known != value:
                        return start, lines, digits, CONFLICT, 0
                    matrix[_U(row - 1), _U(column + slot - 1)] = value
                slot += 1
                position = _skip_blanks(text, position)
        if position - start > MAX_LINE_BYTES:
            return start, lines, digits, LONG_LINE, 0
        position += 1
        lines += 1
    return position, lines, digits, FINE, 0


@compiled
def mirror(matrix: Floats) -> tuple[int, int]:
    """Fill each triangle from the other. Returns an element on which they differ, or (0, 0)."""
    size, tile = len(matrix), 32
    for top in range(0, size, tile):
        for left in range(0, top + 1, tile):
            for row in range(top, min(top + tile, size)):
                for column in range(left, min(left + tile, row)):
                    lower, upper = matrix[_U(row), _U(column)], matrix[_U(column), _U(row)]
                    if upper == 0:
                        matrix[_U(column), _U(row)] = lower
                    elif lower == 0:
                        matrix[_U(row), _U(column)] = upper
                    elif abs(lower - upper) > 1e-9 * abs(lower):
                        return row + 1, column + 1
    return 0, 0


@inlined
def _put_digits(text: Bytes, end: int, number: int, least: int) -> None:
    """Write ``number`` so that it ends before ``end``, with at least ``least`` digits."""
    while number > 0 or least > 0:
        end -= 1
        text[end] = _ZERO + number % 10
        number //= 10
        least -= 1


@inlined
def _put_real(text: Bytes, start: int, value: float) -> None:
    """Write a blank and 21 columns, as ``-1.23456789012345E-06``."""
    mantissa = exponent = 0
    if abs(value) >= 1e-99:
        exponent = math.floor(math.log10(abs(value))) - 1
        mantissa = 10**15
        while mantissa >= 10**15:
            exponent += 1
            shift = 14 - exponent
            scaled = abs(value) * _POWERS[shift] if shift >= 0 else abs(value) / _POWERS[-shift]
            mantissa = int(scaled + 0.5)
        if value < 0:
            text[start + 1] = MINUS
    text[start + 2] = _ZERO + mantissa // 10**14
    text[start + 3] = _POINT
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
            _put_digits(text, position + _FIRST_VALUE, column + 1, 1)
            position += _FIRST_VALUE
            for value in values:
                _put_real(text, position, value)
                position += MATRIX_VALUE_WIDTH
            text[position] = NEWLINE
            position += 1
    return text[:position]
