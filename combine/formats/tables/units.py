"""The units that tables state, and angles in degrees, minutes and seconds."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from combine.formats.tables.cells import parse_number
from combine.geodesy.epochs import JULIAN_YEAR_DAYS

Dimension = Literal["length", "rate", "angle"]

_METRES = {
    "mm|millimet(?:re|er)s?": 1e-3,
    "cm|centimet(?:re|er)s?": 1e-2,
    "km|kilomet(?:re|er)s?": 1e3,
    "m|met(?:re|er)s?": 1.0,
}
_YEARS = {
    "years?|yrs?|y|annum|an|a": 1.0,
    "months?|mon|mo": 1 / 12,
    "weeks?|wk": 7 / JULIAN_YEAR_DAYS,
    "days?|d": 1 / JULIAN_YEAR_DAYS,
}
_DEGREE = r"(?:dec(?:imal)?[ _.]*)?deg(?:rees?)?\.?|°|dd"
_DEGREES = {
    rf"(?:{_DEGREE})(?:[ _]*(?:e|n|east|north))?": 1.0,
    rf"(?:{_DEGREE})[ _]*(?:w|s|west|south)": -1.0,
    "rad|radians?": 180 / math.pi,
    "gon": 0.9,
}
_SEXAGESIMAL = re.compile(r"d[ :]?m[ :]?s|dd[ :]mm[ :]ss(\.s+)?|deg min sec|° ?' ?\"")
_LENGTH, _TIME = "|".join(_METRES), "|".join(_YEARS)
_RATE = re.compile(rf"({_LENGTH})(?: ?/ ?|[ _]?per[ _]?|[ _.·*p]?)({_TIME})(?:\^?-1)?\.?")
_RATE_IN_PROSE = re.compile(
    rf"(?<![a-z/])(?:{_LENGTH})(?:(?: ?/ ?| per )(?:{_TIME})|[ .·](?:{_TIME})\^?-1)(?![a-z/])"
)
_LENGTH_IN_PROSE = re.compile(rf"(?:\bin |\bunits?\W+|[(\[])({_LENGTH})\b(?! ?/| per )")

_DEGREES_MINUTES_SECONDS = re.compile(
    r"(?P<before>[NSEW+-]?) *(?P<degrees>\d{1,3}(?:[.,]\d+)?)"
    r"(?:(?: *[°o:d] *|[ -]+)(?P<minutes>\d{1,2}(?:[.,]\d+)?)"
    r"(?:(?: *['′:m] *|[ -]+)(?P<seconds>\d{1,2}(?:[.,]\d+)?))?)?"
    r"[ °o'′\"”]*(?P<after>[NSEW]?)"
)


@dataclass(frozen=True)
class Unit:
    """A unit's size in metres, metres a year or degrees."""

    dimension: Dimension
    size: float
    is_sexagesimal: bool = False


def parse_unit(text: str) -> Unit | None:
    """Return the unit that a text such as "mm", "cm/a", "m d-1" or "deg" names, or None."""
    text = text.lower().strip()
    if metres := _size(text, _METRES):
        return Unit("length", metres)
    if rate := _RATE.fullmatch(text):
        return Unit("rate", _size(rate[1], _METRES) / _size(rate[2], _YEARS))
    if degrees := _size(text, _DEGREES):
        return Unit("angle", degrees)
    return Unit("angle", 1.0, is_sexagesimal=True) if _SEXAGESIMAL.fullmatch(text) else None


def _size(text: str, sizes: dict[str, float]) -> float:
    """Return the size of the first spelling that fits, or zero."""
    return next((size for spelling, size in sizes.items() if re.fullmatch(spelling, text)), 0.0)


def units_in_prose(line: str, dimension: Dimension) -> list[str]:
    """Return the units of length or of velocity that a title or a comment speaks of."""
    pattern = _RATE_IN_PROSE if dimension == "rate" else _LENGTH_IN_PROSE
    return pattern.findall(line.lower())


def parse_sexagesimal(cell: str, hemispheres: str) -> float:
    """Return degrees from ``49 08 39.1 N``, ``-12°30'`` or ``12.5W``; NaN if it is none of these.

    ``hemispheres`` has the positive letter, then the negative one.
    """
    match = _DEGREES_MINUTES_SECONDS.fullmatch(cell.removeprefix("'"))
    if match is None or (match["before"] and match["after"]):
        return math.nan
    sign = match["before"] or match["after"] or "+"
    fields = [text for text in match.group("degrees", "minutes", "seconds") if text]
    values = [parse_number(text.replace(",", ".")) for text in fields]
    only_last_has_decimals = all(value.is_integer() for value in values[:-1])
    if sign not in "+-" + hemispheres or not only_last_has_decimals:
        return math.nan
    if any(value > 60 for value in values[1:]):  # 60 itself comes from rounding
        return math.nan
    degrees = sum(value / 60**place for place, value in enumerate(values))
    return -degrees if sign in ("-", hemispheres[1]) else degrees
