"""Stations at which a reference disagrees with the frame, and how far they pull its datum."""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.unknowns import Unknowns
from combine.geodesy import helmert
from combine.wording import listed
from sinex.table import Floats, Ints

_TIMES_THE_MEDIAN = 6.0
_LEAST_PULL = (1e-3, 1e-4)  # m and m/yr
_WHAT = (("positions", "mm"), ("velocities", "mm/yr"))


@dataclass(frozen=True, eq=False)
class Target:
    """The reference's terms minus the a-priori ones, at the ``segments`` aligned on."""

    name: str
    segments: Ints
    terms: Floats


def misfit_notes(target: Target, unknowns: Unknowns, corrections: Floats) -> list[str]:
    """Minimum constraints are unweighted and unscreened, so one stray station moves them all."""
    position = unknowns.apriori[target.segments, 0]
    design, notes = helmert.partials(position), []
    differences = (corrections[target.segments] - target.terms).swapaxes(0, 1)
    for difference, least, (what, unit) in zip(differences, _LEAST_PULL, _WHAT, strict=False):
        kept = np.ones(len(position), bool)
        fits = []
        for _ in range(4):
            values = np.linalg.lstsq(design[kept].reshape(-1, 7), difference[kept].ravel())[0]
            fits.append(design @ values)
            size = np.linalg.norm(difference - fits[-1], axis=1)
            kept = size <= _TIMES_THE_MEDIAN * np.median(size)
        pull = np.sqrt(np.mean(np.sum((fits[0] - fits[-1]) ** 2, axis=1)))
        if pull > least and not kept.all():
            worst = (
                f"{unknowns.segments.code[target.segments[row]]} ({1e3 * size[row]:.0f} {unit})"
                for row in np.argsort(-size)[: np.count_nonzero(~kept)]
            )
            notes.append(
                f"{target.name}: stray {what} pull the alignment by {1e3 * pull:.1f} {unit}; list "
                f"the datum's stations without {listed(worst)}"
            )
    return notes
