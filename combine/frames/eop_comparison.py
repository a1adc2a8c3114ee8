"""Earth orientation against the IERS C04 series."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from combine.base.reprs import summary
from combine.base.wording import Note
from combine.geodesy.c04 import c04_of
from combine.solutions.other_parameters import EOP_UNITS, EarthOrientation
from sinex import InputError

if TYPE_CHECKING:
    from combine.adjustment.result import Result


@dataclass(frozen=True, eq=False)
class EopComparison:
    """A result's Earth orientation minus C04, at the dates that C04 covers."""

    differences: EarthOrientation
    notes: tuple[str, ...]

    @property
    def statistics(self) -> dict[str, dict[str, Any]]:
        """By type, such as XPO: the ``unit``, ``count``, ``mean``, ``std`` and ``rms``."""
        statistics = {}
        for kind, unit in EOP_UNITS.items():
            values = self.differences.value[self.differences.type == kind]
            if len(values):
                statistics[kind] = {
                    "unit": unit,
                    "count": len(values),
                    "mean": values.mean(),
                    "std": values.std(),
                    "rms": np.sqrt(np.mean(values**2)),
                }
        return statistics

    __repr__ = summary


def compare_eop(result: "Result") -> EopComparison:
    """Return a result's ``differences`` from IERS C04, with their ``statistics`` by type.

    Args:
        result: A combination with Earth orientation.
    """
    differences = differences_from_c04(result.eop)
    if not len(differences):
        cause = "has no Earth orientation within the dates of IERS C04"
        raise InputError(cause, "For recent dates, upgrade astropy-iers-data.", result.frame.name)
    outside = len(result.eop) - len(differences)
    note = Note("outside_c04", f"{outside} values lie outside the dates of C04")
    return EopComparison(differences, (note,) if outside else ())


def differences_from_c04(eop: EarthOrientation) -> EarthOrientation:
    """Return the values minus C04, for the dates that it covers."""
    difference = eop.value - c04_of(eop.type, eop.mjd)
    return EarthOrientation(eop.type, eop.mjd, difference, eop.sigma).take(np.isfinite(difference))
