"""Compiled loops from matrix text to an array."""

import math

import numpy as np

from sinex.layout import FIRST_VALUE, LINE_BYTES, MATRIX_INDEX_WIDTH, MATRIX_VALUE_WIDTH
from sinex.limits import MAX_LINE_BYTES
from sinex.lines import BLANK, MINUS, NEWLINE, PLUS, POINT, STAR, ZERO, is_marker, line_end, word_at
from sinex.machine_code import compiled, inlined
from sinex.table import Bytes, Floats

FINE, BAD_INDEX, BAD_NUMBER, OUT_OF_RANGE, LONG_LINE, CONFLICT, NEGATIVE = range(7)

POWERS = np.array([float(f"1e{exponent}") for exponent in range(309)])
_U = np.uint64
# A matrix that is printed in full may differ between its triangles by this share, from rounding.
_LARGEST_ASYMMETRY = 1e-9


@inlined
def _byte(text: Bytes, position: int) -> int:
    # An unsigned index spares the test for negative ones.
    return np.int64(text[_U(position)])  # type: ignore[return-value]


@inlined
def _digits(text: Bytes, position: int, number: int) -> tuple[int, int]:
    """Append the digits at ``position`` to ``number``; the text ends with a newline."""
    while _U(_byte(text, position) - ZERO) < _U(10):
        number = 10 * number + _byte(text, position) - ZERO
        position += 1
    return position, number


@inlined
def _eight_digits(word: int) -> int:
    """Return the number that a word of eight characters spells, or -1."""
    word -= 0x3030303030303030
    flaws = (word | (word + 0x0606060606060606)) & ~0x0F0F0F0F0F0F0F0F
    word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FF
    word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFF
    return -1 if flaws else (word * 10_000 + (word >> 32)) & 0xFFFFFFFF


@inlined
def _standard_real(text: Bytes, start: int) -> float:
    """Parse the usual field, `` -1.23456789012345E-06``, a word at a time; NaN for any other."""
    head, tail = word_at(text, start), word_at(text, start + 14)
    sign, lead, mark = head >> 8 & 255, head >> 16 & 255, head >> 24 & 255
    letter, power_sign = tail >> 32 & 255, tail >> 40 & 255
    tens, ones = (tail >> 48 & 255) - ZERO, (tail >> 56 & 255) - ZERO
    high = _eight_digits(word_at(text, start + 2) & ~0xFFFF | lead << 8 | ZERO)
    low = _eight_digits(word_at(text, start + 10))
    exponent = (10 * tens + ones) * (44 - power_sign) - 14
    is_standard = (
        (head & 255 == BLANK)
        & ((sign == BLANK) | (sign == MINUS))
        & (mark == POINT)
        & (letter | 33 == 101)
        & ((power_sign == PLUS) | (power_sign == MINUS))
        & (_U(tens) < _U(10))
        & (_U(ones) < _U(10))
        & (high | low >= 0)
        & (exponent <= 0)
    )
    if not is_standard:
        return math.nan
    mantissa = (high * 100_000_000 + low) * (1 - 2 * (sign == MINUS))
    return float(mantissa / POWERS[_U(-exponent)])


@inlined
def _standard_index(word: int) -> int:
    """Parse six columns of blanks and then digits; -1 for anything else."""
    word = word << 16 | 0x2020
    digits = (word >> 4) & 0x0101010101010101  # a digit has this bit, and a blank has not
    is_flush = (digits << 8 | digits) == digits
    is_clean = word & ~(digits * 255) == 0x2020202020202020 & ~(digits * 255)
    return _eight_digits(word | 0x1010101010101010) if is_flush & is_clean else -1


@compiled
def _parse_standard_lines(text: Bytes, position: int, matrix: Floats) -> int:
    """Store full lines in the usual columns, left of the diagonal or right; return their count.

    Nine tenths of a file are such lines. Any other, faulty ones too, is left to `parse_matrix`.
    """
    lines = 0
    while position + LINE_BYTES <= len(text) and _byte(text, position + LINE_BYTES - 1) == NEWLINE:
        row = _standard_index(word_at(text, position))
        column = _standard_index(word_at(text, position + MATRIX_INDEX_WIDTH))
        first = _standard_real(text, position + FIRST_VALUE)
        second = _standard_real(text, position + FIRST_VALUE + MATRIX_VALUE_WIDTH)
        third = _standard_real(text, position + FIRST_VALUE + 2 * MATRIX_VALUE_WIDTH)
        is_inside = 0 < row <= len(matrix) and 0 < column <= len(matrix) - 2
        if not is_inside or column <= row <= column + 2 or math.isnan(first + second + third):
            break
        i, j = _U(row - 1), _U(column - 1)
        if (matrix[i, j] != 0) | (matrix[i, j + _U(1)] != 0) | (matrix[i, j + _U(2)] != 0):
            break
        matrix[i, j], matrix[i, j + _U(1)], matrix[i, j + _U(2)] = first, second, third
        position += LINE_BYTES
        lines += 1
    return lines


@inlined
def _real(text: Bytes, position: int) -> tuple[int, float, int]:
    """Parse a Fortran real. Returns its end, its value (NaN if unreadable) and its digits."""
    first = _byte(text, position)
    start = position + ((first == MINUS) | (first == PLUS))
    position, mantissa = _digits(text, start, 0)
    count, exponent = position - start, 0
    if _byte(text, position) == POINT:
        fraction = position = position + 1
        word = _eight_digits(word_at(text, position)) if position + 8 <= len(text) else -1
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
        value = mantissa * POWERS[exponent]
    else:
        value = mantissa / POWERS[-exponent] if exponent > -309 else 0.0
    return position, value * (1 - 2 * (first == MINUS)), count


@compiled
def _leading_digits(text: Bytes, start: int, end: int) -> tuple[int, int]:
    """Return as many digits as an integer holds, and the count of those dropped."""
    mantissa = dropped = 0
    for position in range(start, end):
        if _byte(text, position) == POINT:
            continue
        if mantissa < 10**17:
            mantissa = 10 * mantissa + _byte(text, position) - ZERO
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
        standard = _parse_standard_lines(text, position, matrix)
        if standard:
            position, lines = position + standard * LINE_BYTES, lines + standard
            digits = max(digits, 15)
            continue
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
            if _byte(text, after) == POINT or _byte(text, position) == NEWLINE:
                return start, lines, digits, BAD_INDEX, 0
            while _byte(text, position) != NEWLINE:
                # A blank field is an omitted element, not a separator.
                slot = max(slot, (position - start - FIRST_VALUE) // MATRIX_VALUE_WIDTH)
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
def parse_column(cells: Bytes) -> Floats:
    """Return a number per row of a field that ends in a blank column; NaN for any but the simple.

    Up to 15 digits and a power of ten up to 22 are exact, so one operation rounds correctly.
    """
    values = np.full(len(cells), np.nan)
    for row in range(len(cells)):
        text, start = cells[row], 0
        while start < len(text) and text[start] == BLANK:
            start += 1
        if start < len(text):
            end, value, digits = _real(text, start)
            while end < len(text) and text[end] == BLANK:
                end += 1
            if end == len(text) and digits <= 15 and (value == 0 or 1e-7 < abs(value) < 1e15):
                values[row] = value
    return values


@compiled
def mirror(matrix: Floats) -> tuple[int, int]:
    """Fill each triangle from the other. Returns an element on which they differ, or (0, 0)."""
    size, tile = len(matrix), 32
    above = 0
    for row in range(size):
        for column in range(row + 1, size):
            above += matrix[_U(row), _U(column)] != 0
    if not above:  # the usual lower triangle needs no comparing
        for top in range(0, size, 8):
            for column in range(top, size):
                for row in range(top, min(top + 8, column)):
                    matrix[_U(row), _U(column)] = matrix[_U(column), _U(row)]
        return 0, 0
    for top in range(0, size, tile):
        for left in range(0, top + 1, tile):
            for row in range(top, min(top + tile, size)):
                for column in range(left, min(left + tile, row)):
                    lower, upper = matrix[_U(row), _U(column)], matrix[_U(column), _U(row)]
                    if upper == 0:
                        matrix[_U(column), _U(row)] = lower
                    elif lower == 0:
                        matrix[_U(row), _U(column)] = upper
                    elif abs(lower - upper) > _LARGEST_ASYMMETRY * abs(lower):
                        return row + 1, column + 1
    return 0, 0
