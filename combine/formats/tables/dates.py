"""The dates in a table's cells, as MJD. `parse_epoch` has the forms that commands take too."""

import contextlib
import datetime
import functools
import re
from collections.abc import Sequence

import numpy as np

from combine.base.arrays import Floats
from combine.geodesy.epochs import (
    MJD_ORIGIN,
    SECONDS_PER_DAY,
    date_to_mjd,
    parse_epoch,
    parse_epochs,
)
from sinex import InputError
from sinex.errors import DAMAGED

# The years 1900 and 2200, between which every epoch of a run lies.
FIRST_MJD, LAST_MJD = 15_020, 124_593
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_FIRST_GPS_YEAR = 80  # two digits from here on are 19YY
_YEARS = re.compile(r"(?:\d{4}(?:\.\d*)?\|)++")
_ISO_TIMES = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?\|)++")


def parse_date(cell: str) -> float:
    """Read any epoch. A decimal year may have a comma."""
    return parse_epoch(re.sub(r"^(\d{4}),(\d+)$", r"\1.\2", cell))


def parse_date_or_mjd(cell: str) -> float:
    """Read any epoch, or an MJD: no decimal year is as large."""
    with contextlib.suppress(ValueError):
        if FIRST_MJD <= float(cell) <= LAST_MJD:
            return float(cell)
    try:
        return parse_date(cell)
    except InputError as error:
        raise InputError(error.cause, f"{error.remedy} An MJD will do too.") from None


@functools.lru_cache(maxsize=2**15)  # each station's file has the same days
def parse_ngl_date(cell: str) -> float:
    """Read a date such as 95MAY18."""
    with contextlib.suppress(ValueError):
        if match := re.fullmatch(r"(\d\d)([A-Z]{3})(\d\d)", cell):
            year = int(match[1]) + (1900 if int(match[1]) >= _FIRST_GPS_YEAR else 2000)
            return date_to_mjd(datetime.date(year, _MONTHS.index(match[2]) + 1, int(match[3])))
    raise InputError(f"{cell[:30]!r} is no date like 95MAY18", DAMAGED)


def parse_uniform_dates(cells: Sequence[str]) -> Floats | None:
    """Read at once cells that are all ISO times or all decimal years; else, or on a fault, None."""
    column = "|".join(cells) + "|"
    with contextlib.suppress(ValueError, InputError):
        if _YEARS.fullmatch(column):
            return parse_epochs(np.array(cells, float))
        if _ISO_TIMES.fullmatch(column):
            seconds = np.array(cells, "M8[s]") - np.datetime64(MJD_ORIGIN)
            return np.asarray(seconds.astype(np.float64) / SECONDS_PER_DAY)
    return None
