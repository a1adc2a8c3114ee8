"""The units of SINEX parameters, and the factors that bring them to the standard ones."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from combine.base.arrays import Floats, Ints
from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from sinex import InputError, Parameters

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "km": 1e3}
_MAS = {"mas": 1.0, "ma": 1.0, "as": 1e3, "uas": 1e-3, "rad": 648e6 / np.pi, "rd": 648e6 / np.pi}
_MILLISECONDS = {"ms": 1.0, "msec": 1.0, "s": 1e3, "sec": 1e3, "us": 1e-3}
_DAYS = dict.fromkeys(("d", "da", "day"), 1.0) | dict.fromkeys(("y", "yr", "a"), JULIAN_YEAR_DAYS)
# "mm/y", or a day without its slash, as JPL and VieVS write it: "masD", "msD".
_AMOUNT_AND_TIME = re.compile(r"([^/]*?)(?:/(.*)|(?<=s)(d))?")


@dataclass(frozen=True)
class Quantity:
    """Known units of the amount, and for a rate the days that the ``standard`` unit counts over."""

    amounts: Mapping[str, float]
    days: float | None
    standard: str


LENGTH, VELOCITY = Quantity(_METRES, None, "m"), Quantity(_METRES, JULIAN_YEAR_DAYS, "m/y")
ANGLE, ANGLE_A_DAY = Quantity(_MAS, None, "mas"), Quantity(_MAS, 1.0, "ma/d")
TIME, TIME_A_DAY = Quantity(_MILLISECONDS, None, "ms"), Quantity(_MILLISECONDS, 1.0, "ms")
# Positions, and seasonal and post-seismic amplitudes, are lengths.
OF_STATIONS: Mapping[str, Quantity] = dict.fromkeys(("VELX", "VELY", "VELZ"), VELOCITY)


def _factor(quantity: Quantity, unit: str) -> float:
    """Return the factor to the standard unit, or NaN. A part that is blank is the standard one."""
    match = _AMOUNT_AND_TIME.fullmatch(unit.lower())
    assert match is not None
    amount, time = match[1], match[2] or match[3]
    factor = quantity.amounts.get(amount, np.nan) if amount else 1.0
    if not time:
        return factor
    if quantity.days is None:
        return np.nan
    return factor * quantity.days / _DAYS.get(time, np.nan)


def unit_scales(
    parameters: Parameters, rows: Ints, path: str, quantities: Mapping[str, Quantity] = OF_STATIONS
) -> Floats:
    """Return the factors that bring rows to the standard units. An unlisted type is a length."""
    pairs = list(zip(parameters.type[rows].tolist(), parameters.unit[rows].tolist(), strict=True))
    factors = {
        (kind, unit): _factor(quantities.get(kind, LENGTH), unit) for kind, unit in set(pairs)
    }
    scales = np.array([factors[pair] for pair in pairs], float)
    if np.isnan(scales).any():
        first = int(np.isnan(scales).argmax())
        (kind, unit), row = pairs[first], rows[first]
        raise InputError(
            f"{kind} {parameters.code[row]} has the unknown unit {unit!r}",
            f"Give it in {quantities.get(kind, LENGTH).standard}.",
            path,
            int(parameters.line[row]),
        )
    return scales
