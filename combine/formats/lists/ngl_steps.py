"""NGL's steps.txt: "CODE YYMMMDD 1 change", or "CODE YYMMMDD 2 reach distance magnitude event".

It has 140,000 lines and few distinct words, so NumPy splits it, and each word is parsed once.
"""

import datetime
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from combine.base.arrays import Bools, Floats, Ints, Texts
from combine.geodesy.epochs import date_to_mjd
from sinex import InputError
from sinex.errors import DAMAGED

_Value = TypeVar("_Value")
_ROW = re.compile(r"^\S{4} +\d\d[A-Z]{3}\d\d +[12] ", re.M)
_DATE = re.compile(r"(\d\d)([A-Z]{3})(\d\d)")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_FIRST_GPS_YEAR = 80  # two digits from here on are 19YY
_CODE, _DAY, _KIND, _CHANGE, _MAGNITUDE = 0, 1, 2, 3, 5  # the words of a row
_SHORT_BYTES = 8  # every word but a change fits one integer, and integers sort fast
_CHANGE_BYTES = 64  # NGL's longest has 42
_REASONS = {
    "antenna type changed": "antenna change",
    "antenna changed": "antenna change",
    "antenna and radome type changed": "antenna change, radome change",
    "radome type changed": "radome change",
    "receiver make and model changed": "receiver change",
    "receiver make changed": "receiver change",
    "receiver model changed": "receiver change",
    "elevation cutoff changed": "elevation cutoff change",
    "logfile changed": "site log change",
}


@dataclass(frozen=True)
class Events:
    """A row per event. Its ``reason`` is an index into ``texts``, which may repeat."""

    code: Texts
    mjd: Floats
    reason: Ints
    texts: list[str]


def is_ngl_steps(start: str) -> bool:
    """Tell from the start of a file whether it is NGL's list."""
    return _ROW.search(start) is not None


def parse_ngl_steps(text: str, path: Path, codes: frozenset[str] | None = None) -> Events:
    """Return the rows of these stations, or of all."""
    words = _Words(text, path)
    lines = words.lines_with_data()
    names, station = words.parsed(lines, _CODE, _code)
    if codes is not None:
        is_wanted = np.array([name in codes for name in names], bool)[station]
        lines, station = lines[is_wanted], station[is_wanted]
    dates, date = words.parsed(lines, _DAY, _date)
    kinds, kind = words.parsed(lines, _KIND, ("1", "2").index)
    is_earthquake = np.array(kinds, bool)[kind]
    changes, change = words.parsed(lines[~is_earthquake], _CHANGE, _change, _CHANGE_BYTES)
    earthquakes, earthquake = words.parsed(lines[is_earthquake], _MAGNITUDE, _earthquake)
    reason = np.empty(len(lines), np.int64)
    reason[~is_earthquake], reason[is_earthquake] = change, len(changes) + earthquake
    return Events(
        np.array(names, str)[station], np.array(dates)[date], reason, changes + earthquakes
    )


class _Words:
    """Where each word of a text starts and ends, and which words each line has."""

    def __init__(self, text: str, path: Path) -> None:
        self._text, self._path = text, path
        self._bytes = np.frombuffer(f"\n{text}\n{' ' * _CHANGE_BYTES}".encode(), np.uint8)
        is_blank = self._bytes <= ord(" ")
        edges = np.flatnonzero(is_blank[1:] != is_blank[:-1])
        edges += 1
        self._starts, self._ends = edges[::2], edges[1::2]
        self._first = np.searchsorted(edges, np.flatnonzero(self._bytes == ord("\n")), "right") // 2
        self._count = np.diff(self._first)

    def lines_with_data(self) -> Ints:
        """Return the lines, counted from 0, that are neither blank nor a comment."""
        lines = np.flatnonzero(self._count)
        return np.asarray(lines[self._bytes[self._starts[self._first[lines]]] != ord("#")])

    def parsed(
        self, lines: Ints, place: int, parse: Callable[[str], _Value], width: int = _SHORT_BYTES
    ) -> tuple[list[_Value], Ints]:
        """Return the value of each distinct word at a place in these lines, and each line's."""
        if (is_short := self._count[lines] <= place).any():
            raise self._refusal(lines, is_short)
        words = self._first[lines] + place
        starts, ends = self._starts[words], self._ends[words]
        letters = sliding_window_view(self._bytes, width)[starts]
        letters *= np.arange(width) < (ends - starts)[:, None]
        keys = letters.view(np.uint64 if width == _SHORT_BYTES else f"S{width}").ravel()
        distinct, which = np.unique(keys, return_inverse=True)
        values = []
        for number, word in enumerate(distinct.view(f"S{width}").tolist()):
            try:
                values.append(parse(word.decode(errors="replace")))
            except ValueError:
                raise self._refusal(lines, which == number) from None
        return values, which

    def _refusal(self, lines: Ints, is_bad: Bools) -> InputError:
        line = int(lines[is_bad][0])
        row = self._text.split("\n")[line].strip()
        cause = f"{row[:60]!r} is not a row of NGL's steps"
        return InputError(cause, DAMAGED, self._path, line + 1)


def _code(word: str) -> str:
    if len(word) != 4:
        raise ValueError(word)
    return word.upper()


def _date(word: str) -> float:
    match = _DATE.fullmatch(word)
    if not match:
        raise ValueError(word)
    year = int(match[1]) + (1900 if int(match[1]) >= _FIRST_GPS_YEAR else 2000)
    return date_to_mjd(datetime.date(year, _MONTHS.index(match[2]) + 1, int(match[3])))


def _earthquake(magnitude: str) -> str:
    if not 0 <= float(magnitude) < math.inf:
        raise ValueError(magnitude)
    return f"earthquake M{float(magnitude):.1f}"


def _change(word: str) -> str:
    text = word.replace("_", " ").strip().lower()
    return _REASONS.get(text, text)
