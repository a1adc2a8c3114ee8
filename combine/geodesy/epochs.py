"""Epochs. Inside the engine every epoch is an MJD; people give decimal years and dates."""

import contextlib
import datetime
import math
import re

import numpy as np
from numpy.typing import ArrayLike

import sinex
from combine.base.arrays import Floats, Texts
from sinex import InputError

MJD_ORIGIN = datetime.date(1858, 11, 17)
SECONDS_PER_DAY = 86_400
JULIAN_YEAR_DAYS = 365.25
SAME_EPOCH_DAYS = 10.0  # plates move under 2 mm in this time
Epoch = float | str | datetime.date

_ORIGIN = datetime.datetime.combine(MJD_ORIGIN, datetime.time())
_YEARS = (1900, 2200)
_REMEDY = "Write a decimal year (2015.0), an ISO date (2015-01-31) or YY:DDD:SSSSS."
_CLOCK = r"(?:[ T,]+(\d{1,2}):(\d\d)(?::(\d\d))? ?([AP]M)?)?"
_NUMERIC_DATE = re.compile(rf"(\d{{1,4}})([./-])(\d{{1,2}})\2 ?(\d{{1,4}}){_CLOCK}", re.ASCII)
_NAMED_MONTH = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d")


def _new_year(year: Floats) -> Floats:
    past = year - 1
    return 365 * past + past // 4 - past // 100 + past // 400 - 678_575


def year_to_mjd(year: ArrayLike) -> Floats:
    """Return the MJD of decimal years. The fraction counts the days of that calendar year."""
    years = np.asarray(year, dtype=np.float64)
    whole = np.floor(np.where(np.isfinite(years), years, 2000.0))
    start = _new_year(whole)
    return np.asarray(start + (years - whole) * (_new_year(whole + 1) - start))


def mjd_to_year(mjd: ArrayLike) -> Floats:
    """Return decimal years; the inverse of `year_to_mjd`."""
    days = np.asarray(mjd, dtype=np.float64)
    finite = np.where(np.isfinite(days), days, 0.0)
    whole = np.floor((finite + 678_575) / 365.2425) + 1
    whole = whole - (finite < _new_year(whole)) + (finite >= _new_year(whole + 1))
    start = _new_year(whole)
    return np.asarray(whole + (days - start) / (_new_year(whole + 1) - start))


def years_between(start: ArrayLike, end: ArrayLike) -> Floats:
    """Return the Julian years from one MJD to another."""
    return np.asarray(np.subtract(end, start) / JULIAN_YEAR_DAYS, dtype=np.float64)


def parse_epoch(epoch: Epoch) -> float:
    """Return the MJD of a decimal year, a date or ``YY:DDD:SSSSS``."""
    mjd = _parse_text(epoch.strip()) if isinstance(epoch, str) else _mjd_of_value(epoch)
    if not _YEARS[0] <= mjd_to_year(mjd) <= _YEARS[1]:
        raise InputError(f"{epoch!r} is not an epoch between {_YEARS[0]} and {_YEARS[1]}", _REMEDY)
    return mjd


def parse_epochs(epochs: Epoch | ArrayLike) -> Floats:
    """Like `parse_epoch`, for one epoch or an array of them."""
    array = np.asarray(epochs)
    if array.dtype.kind not in "fiu":
        return np.array([parse_epoch(epoch) for epoch in array.ravel().tolist()]).reshape(
            array.shape
        )
    if array.size:
        for extreme in (array.min(), array.max()):
            parse_epoch(float(extreme))
    return year_to_mjd(array)


def date_to_mjd(date: datetime.date) -> float:
    """Return the MJD of a date or a time; one with no zone is UTC."""
    if not isinstance(date, datetime.datetime):
        return float((date - MJD_ORIGIN).days)
    offset = date.utcoffset() or datetime.timedelta()
    return (date.replace(tzinfo=None) - _ORIGIN - offset).total_seconds() / SECONDS_PER_DAY


def iso_date(mjd: float) -> str:
    """Return ``YYYY-MM-DD``, or "open" for an unbounded epoch."""
    if not math.isfinite(mjd):
        return "open"
    return (MJD_ORIGIN + datetime.timedelta(days=math.floor(mjd + 1e-8))).isoformat()


def iso_times(mjd: Floats) -> Texts:
    """Return ``YYYY-MM-DDThh:mm:ss`` for each epoch."""
    seconds = np.rint(mjd * SECONDS_PER_DAY).astype("m8[s]")
    return np.asarray(np.datetime_as_string(np.datetime64(MJD_ORIGIN) + seconds), "U19")


def _mjd_of_value(epoch: float | datetime.date) -> float:
    try:
        return date_to_mjd(epoch) if isinstance(epoch, datetime.date) else float(year_to_mjd(epoch))
    except (TypeError, ValueError):  # such as a missing time or a period of pandas
        raise InputError(f"{epoch!r} is not an epoch", _REMEDY) from None


def _parse_text(text: str) -> float:
    if re.fullmatch(r"\d{4}(\.\d*)?", text):
        return float(year_to_mjd(float(text)))
    if re.fullmatch(r"\d+:\d+:\d+", text):
        return sinex.parse_epoch(text)
    with contextlib.suppress(ValueError):
        return date_to_mjd(datetime.datetime.fromisoformat(text))
    if match := _NUMERIC_DATE.fullmatch(text.upper()):
        return _numeric_date(match)
    for form in _NAMED_MONTH:
        with contextlib.suppress(ValueError):
            return date_to_mjd(datetime.datetime.strptime(re.sub(r"[-,. ]+", " ", text), form))
    raise InputError(f"{text!r} is not an epoch", _REMEDY)


def _numeric_date(match: re.Match[str]) -> float:
    first, separator, middle, last, hour, minute, second, half = match.groups()
    if len(first) == 4:
        year, month, day = int(first), int(middle), int(last)
    elif len(last) != 4:
        raise InputError(f"the date {match[0]!r} has no four-digit year", _REMEDY)
    else:
        day, month, year = int(first), int(middle), int(last)
        if separator != "." and month > 12:
            day, month = month, day
        elif separator != "." and day <= 12 and day != month:
            cause = f"the date {match[0]!r} is ambiguous: day and month could be swapped"
            raise InputError(cause, _REMEDY)
    hours = int(hour or 0) % 12 + 12 * (half == "PM") if half else int(hour or 0)
    try:
        time = datetime.datetime(year, month, day, hours, int(minute or 0), int(second or 0))
    except ValueError as error:
        raise InputError(f"{match[0]!r} is not a date: {error}", _REMEDY) from None
    return date_to_mjd(time)
