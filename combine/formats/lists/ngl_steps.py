"""NGL's steps.txt: "CODE YYMMMDD 1 change" or "CODE YYMMMDD 2 reach distance magnitude id"."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from combine.base.arrays import Floats, Ints, Texts
from combine.formats.tables.cells import BLANKS, parse_number
from combine.formats.tables.dates import parse_ngl_date
from combine.formats.tables.scanner import NUMBER, TEXT, UNUSED, Rows, Scanner, first_row
from sinex import InputError

_ROW = re.compile(r"^\S{4} +\d\d[A-Z]{3}\d\d +[12] ", re.M)
_COLUMNS = {"code": TEXT, "date": TEXT, "kind": NUMBER, "change": TEXT}
_COLUMNS |= {"distance": UNUSED, "magnitude": TEXT}
_FAULT = "is not a row of NGL's steps"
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

    def cut(_: int, line: str, __: Iterator[str]) -> list[str] | None:
        words = first_row([line]).split()
        return (words + [""] * len(_COLUMNS))[: len(_COLUMNS)] if words else None

    kinds = [kind for (kind,) in _COLUMNS.values()]
    lines, cells = Scanner(path, kinds, BLANKS, cut, more_may_follow=True).scan([text.encode()])
    rows = Rows(path, lines, dict(zip(_COLUMNS, cells, strict=True)))
    code, kind = rows.parsed("code", str.upper), rows.parsed("kind", parse_number)
    rows.refuse(np.strings.str_len(code) != 4, _FAULT)
    is_wanted = rows.parsed("code", lambda name: codes is None or name.upper() in codes)
    mjd, magnitude = rows.parsed("date", _date), rows.parsed("magnitude", parse_number)
    change = rows.cells["change"]
    is_change, is_earthquake = (
        (kind == 1) & rows.parsed("change", bool),
        (kind == 2) & (magnitude >= 0),
    )
    rows.refuse(is_wanted & ~((is_change | is_earthquake) & np.isfinite(mjd)), _FAULT)
    changes, of_change = np.unique(change.which[is_wanted & is_change], return_inverse=True)
    sizes, of_earthquake = np.unique(magnitude[is_wanted & is_earthquake], return_inverse=True)
    reason = np.empty(is_wanted.sum(), np.int64)
    reason[is_change[is_wanted]] = of_change
    reason[is_earthquake[is_wanted]] = len(changes) + of_earthquake
    texts = [_change(change.texts[index]) for index in changes]
    texts += [f"earthquake M{size:.1f}" for size in sizes]
    return Events(code[is_wanted], mjd[is_wanted], reason, texts)


def _date(word: str) -> float:
    """A fault is NaN, as it does not matter in the row of a station that is not wanted."""
    try:
        return parse_ngl_date(word)
    except InputError:
        return np.nan


def _change(word: str) -> str:
    text = word.replace("_", " ").strip().lower()
    return _REASONS.get(text, text)
