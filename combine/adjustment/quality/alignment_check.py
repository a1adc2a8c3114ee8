"""Stations at which a reference disagrees with the frame, and how far they pull its datum."""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.segments import FrameSegments
from combine.adjustment.parameters.family import Alignment
from combine.arrays import Bools, Floats
from combine.geodesy import helmert
from combine.solutions.solution import POSITION
from combine.wording import listed

# Sound stations differ severalfold in quality, but hardly by this much from the median one.
_TIMES_THE_MEDIAN = 6.0
# Each fit leaves out the strays of the one before. The set has stopped changing by the fourth.
_FITS = 4


@dataclass(frozen=True)
class _Term:
    name: str
    unit: str
    least_pull: float


# The ITRF aims at a datum good to 1 mm and 0.1 mm/yr, so a smaller pull is not worth a warning.
_TERMS = (_Term("positions", "mm", 1e-3), _Term("velocities", "mm/yr", 1e-4))


def stray_station_notes(alignment: Alignment, segments: FrameSegments, terms: Floats) -> list[str]:
    """Minimum constraints are unweighted and unscreened, so one stray station moves them all."""
    aligned, notes = alignment.segments, []
    design = helmert.partials(segments.apriori[aligned, POSITION])
    differences = terms[aligned] - segments.apriori[aligned] - alignment.target
    for difference, term in zip(differences.swapaxes(0, 1), _TERMS, strict=False):
        is_sound = np.ones(len(aligned), bool)
        with_all = _similarity_through(design, difference, is_sound)
        for _ in range(_FITS):
            without_strays = _similarity_through(design, difference, is_sound)
            misfit = np.linalg.norm(difference - without_strays, axis=1)
            is_sound = misfit <= _TIMES_THE_MEDIAN * np.median(misfit)
        pull = np.sqrt(np.mean(np.sum((with_all - without_strays) ** 2, axis=1)))
        if pull > term.least_pull and not is_sound.all():
            worst = (
                f"{segments.table.code[aligned[row]]} ({1e3 * misfit[row]:.0f} {term.unit})"
                for row in np.argsort(-misfit)[: np.count_nonzero(~is_sound)]
            )
            notes.append(
                f"{alignment.name}: stray {term.name} pull the alignment by {1e3 * pull:.1f} "
                f"{term.unit}; list the datum's stations without {listed(worst)}"
            )
    return notes


def _similarity_through(design: Floats, difference: Floats, chosen: Bools) -> Floats:
    """Return at every station the similarity that fits the chosen ones."""
    parameters = np.linalg.lstsq(design[chosen].reshape(-1, 7), difference[chosen].ravel())[0]
    return np.asarray(design @ parameters)
