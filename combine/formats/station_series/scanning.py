"""Compiled loops that split lines and convert their words, several times faster than NumPy."""

import numpy as np
from numpy.typing import NDArray

from combine.base.arrays import Bools, Floats, Ints
from combine.numerics.compiled import compiled, inlined

Bytes = NDArray[np.uint8]
BLANK = ord(" ")  # control characters, such as tabs, count as blanks too
# What a column is, unless it is text; then it is given by its width.
AS_NUMBER, AS_UNUSED = 0, -1
_HASH, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _SMALL_E, _CAPITAL_E = b"#+-.09eE"
_POWERS_OF_TEN = np.array([float(10**power) for power in range(100)])
# Another digit could overflow 64 bits, and is beyond double precision anyway.
_FULL_MANTISSA = 10**17


@compiled
def holds_data(text: Bytes, starts: Ints, ends: Ints, heading: Bytes) -> Bools:
    """Tell which lines are not blank, and start with neither "#" nor the heading."""
    found = np.zeros(len(starts), np.bool_)
    for line in range(len(starts)):
        at, end = starts[line], ends[line]
        while at < end and text[at] <= BLANK:
            at += 1
        same = 0
        while same < len(heading) and at + same < end and text[at + same] == heading[same]:
            same += 1
        found[line] = at < end and text[at] != _HASH and same < len(heading)
    return found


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
def _past_blanks(text: Bytes, at: int, end: int) -> int:
    while at < end and text[np.uint64(at)] <= BLANK:
        at += 1
    return at


@compiled
def scan(
    text: Bytes,
    starts: Ints,
    ends: Ints,
    kinds: Ints,
    delimiter: int,
    more_may_follow: bool,
    numbers: Floats,
    letters: Bytes,
) -> int:
    """Fill ``numbers`` and ``letters``, a row from each line; return the first to fail, or -1."""
    # Between commas, a word may hold blanks.
    last_separator = BLANK if delimiter == BLANK else BLANK - 1
    for row in range(len(starts)):
        at, end, number, letter = starts[row], ends[row], 0, 0
        for column in range(len(kinds)):
            if column and delimiter != BLANK:
                if at == end or text[at] != delimiter:
                    return row
                at += 1
            first = at = _past_blanks(text, at, end)
            if kinds[column] == AS_NUMBER:
                value, at = _number(text, at, end)
                if np.isnan(value) or (at < end and BLANK < text[at] != delimiter):
                    return row
                numbers[row, number] = value
                number += 1
            else:
                while at < end and last_separator < text[np.uint64(at)] != delimiter:
                    at += 1
                if at == first and delimiter == BLANK:
                    return row
            if kinds[column] > 0:
                if at - first > kinds[column]:
                    return row
                for index in range(at - first):
                    letters[row, letter + index] = text[first + index]
                letter += kinds[column]
            at = _past_blanks(text, at, end)
        if at < end and not more_may_follow:
            return row
    return -1
