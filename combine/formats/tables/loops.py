"""Compiled loops that split lines and convert their words, several times faster than NumPy."""

import numpy as np
from numpy.typing import NDArray

from combine.base.arrays import Floats, Ints
from sinex.machine_code import compiled, inlined

Bytes = NDArray[np.uint8]
Spans = NDArray[np.int32]  # where each cell starts and ends
AS_NUMBER, AS_TEXT, AS_UNUSED = range(3)  # what a column is read as
NO_ROW, ROW, OTHER = range(3)  # what a line is
_TAB, _NEWLINE, _BLANK, _QUOTE, _TILDE = b'\t\n "~'
_PLUS, _MINUS, _POINT, _ZERO, _NINE, _SMALL_E, _CAPITAL_E = b"+-.09eE"
_COMMENT_MARKS = tuple(b"#*%!/")
_HASH_FACTOR = 1_099_511_628_211  # the prime of Fowler, Noll and Vo
_POWERS_OF_TEN = np.array([float(10**power) for power in range(100)])
# Another digit could overflow 64 bits, and is beyond double precision anyway.
_FULL_MANTISSA = 10**17


@inlined
def _number(text: Bytes, at: int, end: int) -> tuple[float, int]:
    """Return the number that starts here, or NaN, and where it ends. Exact up to 15 digits."""
    sign = -1.0 if at < end and text[at] == _MINUS else 1.0
    if at < end and (text[at] == _MINUS or text[at] == _PLUS):
        at += 1
    mantissa, power, digits, decimals = 0, 0, 0, 0
    while at < end:
        letter = text[np.uint64(at)]  # an unsigned index is not checked for its sign
        if _ZERO <= letter <= _NINE:
            digits += 1
            if mantissa < _FULL_MANTISSA:
                mantissa = 10 * mantissa + (letter - _ZERO)
                power -= decimals
            else:
                power += 1 - decimals
        elif letter == _POINT and not decimals:
            decimals = 1
        else:
            break
        at += 1
    if digits and at + 1 < end and (text[at] == _SMALL_E or text[at] == _CAPITAL_E):
        direction = -1 if text[at + 1] == _MINUS else 1
        at += 2 if text[at + 1] == _MINUS or text[at + 1] == _PLUS else 1
        exponent, digits = 0, 0
        while at < end and _ZERO <= text[at] <= _NINE and exponent < len(_POWERS_OF_TEN):
            exponent, digits, at = 10 * exponent + (text[at] - _ZERO), digits + 1, at + 1
        power += direction * exponent
    if not digits or abs(power) >= len(_POWERS_OF_TEN):
        return np.nan, at
    if power < 0:
        return sign * mantissa / _POWERS_OF_TEN[-power], at
    return sign * mantissa * _POWERS_OF_TEN[power], at


@inlined
def _past_blanks(text: Bytes, at: int, delimiter: int) -> int:
    letter = text[np.uint64(at)]
    while (letter == _BLANK) | ((letter == _TAB) & (delimiter != _TAB)):  # a line ends in neither
        at += 1
        letter = text[np.uint64(at)]
    return at


@inlined
def _past_text(text: Bytes, at: int, delimiter: int) -> int:
    """Return where a cell ends, without its blanks, or where it stops being plain ASCII."""
    last, letter = at, text[np.uint64(at)]
    while (letter != delimiter) & (letter != _QUOTE) & (letter >= _BLANK) & (letter <= _TILDE):
        at += 1
        last, letter = last if letter == _BLANK else at, text[np.uint64(at)]
    return last


@compiled
def split_lines(
    text: Bytes, starts: Ints, kinds: Ints, delimiter: int, more_may_follow: bool
) -> tuple[Bytes, Floats, Spans]:
    """Return what each line is, and by column and line the numbers and the spans.

    A `ROW` is no comment and has no quotes. It has a cell for each column, and in those of numbers
    a number or nothing. At least one number tells it from a heading.
    """
    count = len(starts) - 1
    forms = np.full(count, OTHER, np.uint8)
    values, spans = np.empty((len(kinds), count)), np.empty((len(kinds), count, 2), np.int32)
    for line in range(count):
        end = starts[line + 1] - 1
        at, has_number = _past_blanks(text, starts[line], delimiter), False
        if at == end:
            forms[line] = NO_ROW
        if at == end or text[at] in _COMMENT_MARKS:
            continue
        for column in range(len(kinds)):
            first = at
            if kinds[column] == AS_NUMBER:
                value, at = _number(text, at, end)
                if at > first and np.isnan(value):
                    break
                values[column, line] = value
                has_number |= at > first
            else:
                at = _past_text(text, at, delimiter)
            spans[column, line, 0], spans[column, line, 1] = first, at
            after = _past_blanks(text, at, delimiter)
            goes_on = after < end and (
                after > at if delimiter == _BLANK else text[after] == delimiter
            )
            if column == len(kinds) - 1:
                if has_number and (after == end or (goes_on and more_may_follow)):
                    forms[line] = ROW
            elif not goes_on:
                break
            else:
                at = _past_blanks(text, after + (delimiter != _BLANK), delimiter)
    return forms, values, spans


@inlined
def _are_equal(text: Bytes, spans: Spans, first: int, second: int) -> bool:
    length, same = spans[first, 1] - spans[first, 0], 0
    if spans[second, 1] - spans[second, 0] != length:
        return False
    while same < length and text[spans[first, 0] + same] == text[spans[second, 0] + same]:
        same += 1
    return bool(same == length)


@compiled
def distinct_cells(text: Bytes, spans: Spans) -> tuple[Bytes, Ints]:
    """Return the distinct cells as lines, in their order, and which of them each cell is."""
    which = np.empty(len(spans), np.int64)
    slots = np.full(2 * len(spans) + 1, -1)  # a hash table of each text's first row
    distinct = np.empty(len(text) + len(spans), np.uint8)
    count = size = 0
    for row in range(len(spans)):
        key = np.int64(0)
        for at in range(spans[row, 0], spans[row, 1]):
            key = (key ^ np.int64(text[at])) * _HASH_FACTOR
        slot = key % len(slots)
        while slots[slot] >= 0 and not _are_equal(text, spans, slots[slot], row):
            slot = (slot + 1) % len(slots)
        if slots[slot] >= 0:
            which[row] = which[slots[slot]]
            continue
        slots[slot], which[row] = row, count
        for at in range(spans[row, 0], spans[row, 1]):
            distinct[size] = text[at]
            size += 1
        distinct[size] = _NEWLINE
        count, size = count + 1, size + 1
    return distinct[:size], which
