"""Station lists: codes or DOMES numbers, separated by blanks, commas or lines."""

import re
from pathlib import Path

from combine.formats.tables.cells import plain
from combine.formats.tables.workbooks import read_text_or_sheet
from sinex import InputError

_NAME = re.compile(r"[A-Z0-9_]{4}(\d\d[A-Z]{3})?|\d{5}([MS]\d{3})?")
_HEADINGS = {"CODE", "SITE", "NAME", "STATION", "STATIONS", "DOMES", "SEP="}


def read_station_list(path: Path) -> list[str]:
    """Return the names in upper case. ``#`` starts a comment; a title may stand above the list."""
    names: list[str] = []
    for number, line in enumerate(read_text_or_sheet(path).split("\n"), 1):
        words = re.findall(r"[^\s,;|\"']+", plain(line).partition("#")[0].upper())
        odd = [word for word in words if not _NAME.fullmatch(word) and len(word) > 2]
        is_title = _HEADINGS.issuperset(words) or (odd and not _is_mostly_names(line))
        if line.startswith("*") or (not names and is_title):
            continue
        if odd:
            cause = f'"{odd[0]}" is neither a four-character code nor a DOMES number'
            raise InputError(cause, "Remove it, or put # before a comment.", path, number)
        names += [word for word in words if len(word) > 2]  # shorter ones are point codes
    if not names:
        raise InputError("names no station", "List four-character codes or DOMES numbers.", path)
    return list(dict.fromkeys(names))


def _is_mostly_names(line: str) -> bool:
    """Tell a first row with a slip from a title, which has few words of four capitals."""
    words = re.findall(r"\w{3,}", line.partition("#")[0])
    names = [w for w in words if _NAME.fullmatch(w) and w not in _HEADINGS and not w.isdecimal()]
    return 2 * len(names) > len(words)


def stations_from(arguments: list[str]) -> list[str]:
    """Return the stations named on a command line, directly or in list files."""
    names = []
    for argument in arguments:
        is_file = Path(argument).is_file() or re.search(r"[./\\]", argument)
        names += read_station_list(Path(argument)) if is_file else argument.upper().split(",")
    return names
