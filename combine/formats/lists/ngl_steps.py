"""NGL's steps.txt: "CODE YYMMMDD 1 change" or "CODE YYMMMDD 2 reach distance magnitude id"."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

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


def is_ngl_steps(start: str) -> bool:
    """Tell from the start of a file whether it is NGL's list."""
    return _ROW.search(start) is not None


def parse_ngl_steps(
    text: str, path: Path, codes: frozenset[str] | None = None
) -> list[tuple[str, float, str]]:
    """Return the code, MJD and reason in each row of these stations, or of all."""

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
    is_change = (kind == 1) & rows.parsed("change", bool)
    is_earthquake = (kind == 2) & (magnitude >= 0)
    rows.refuse(is_wanted & ~((is_change | is_earthquake) & np.isfinite(mjd)), _FAULT)
    columns = code, mjd, is_change, rows.cells["change"].which, magnitude
    changes = [_change(word) for word in rows.cells["change"].texts]
    wanted = zip(*(column[is_wanted].tolist() for column in columns), strict=True)
    return [
        (name, day, changes[which] if changed else f"earthquake M{size:.1f}")
        for name, day, changed, which, size in wanted
    ]


def _date(word: str) -> float:
    """A fault is NaN, as it does not matter in the row of a station that is not wanted."""
    try:
        return parse_ngl_date(word)
    except InputError:
        return np.nan


def _change(word: str) -> str:
    text = word.replace("_", " ").strip().lower()
    return _REASONS.get(text, text)
