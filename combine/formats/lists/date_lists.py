"""Plain lists of dates: NAME DATE [TIME] [reason], separated by blanks, commas or semicolons."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from combine.base.station_names import short_code
from combine.base.wording import Note
from combine.formats.tables.cells import plain
from combine.formats.tables.dates import LIST_REMEDY, WORD, leading_date, with_time_of_day
from combine.geodesy.epochs import iso_times
from sinex import InputError
from sinex.errors import located

FORMS = "Give NGL's steps.txt, a site log, igs.snx, a discontinuity list or NAME DATE lines."
_CODE_LENGTH = 4
_HEADING = re.compile(r"\D*(date|epoch|time|year)\D*", re.I)
# What may be more of the date, in a form that is not read: a number, or a zone such as JST.
_LIKE_A_TIME = re.compile(r"\d|[A-Z]{1,3}[SDE]T\b")


def listed_dates(text: str, path: Path, notes: list[str]) -> Iterator[tuple[str, float, str]]:
    """Yield each line's code, MJD and reason. A heading may come first; # starts a comment."""
    rows = [(n, plain(line.partition("#")[0][:1000])) for n, line in enumerate(text.split("\n"), 1)]
    rows = [(number, line) for number, line in rows if WORD.search(line)]
    for number, line in rows[1:] if rows and _HEADING.fullmatch(rows[0][1]) else rows:
        name, *others = WORD.finditer(line)
        code = short_code(name[0])
        if not others or len(code) != _CODE_LENGTH:
            cause = f"{line[:60]!r} is not a name of four or nine characters and a date"
            raise InputError(cause, FORMS, path, number)
        try:
            dated = line[others[0].start() :]
            mjd, rest = leading_date(dated)
            is_year_alone = len(dated) - len(rest) == len("2011")
            mjd, rest = with_time_of_day(mjd, rest)
        except InputError as error:
            raise InputError(error.cause, LIST_REMEDY, path, number) from None
        reason = rest.strip(' \t,;|"')
        if _LIKE_A_TIME.match(reason) or is_year_alone:
            time = iso_times(np.array([mjd]))[0]
            said = f"the date is read as {time} UTC, and the reason as {reason[:30]!r}"
            notes.append(Note("assumed_date", located(said, path, number), station=code, file=path))
        yield code, mjd, reason
