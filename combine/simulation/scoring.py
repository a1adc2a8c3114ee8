"""How close a combined frame comes to the truth."""

from dataclasses import dataclass

import numpy as np

from combine.base.arrays import Floats
from combine.solutions.identity import counterparts
from combine.solutions.solution import Solution


@dataclass(frozen=True, eq=False)
class Errors:
    """Estimate minus truth, and the stated sigma, per segment, term and axis."""

    error: Floats
    sigma: Floats

    def rms(self, term: int) -> tuple[float, float, float]:
        """Return a term's RMS error, its RMS sigma, and the RMS of their ratio."""
        parts = (
            self.error[:, term],
            self.sigma[:, term],
            self.error[:, term] / self.sigma[:, term],
        )
        error, sigma, ratio = (float(np.sqrt(np.mean(part**2))) for part in parts)
        return error, sigma, ratio


def errors_against(frame: Solution, truth: Solution) -> Errors:
    """Compare each segment with the true one of its time. Both must have the same epoch."""
    matches, _ = counterparts(frame.segments, frame.position, truth.segments, truth.position)
    rows = [truth.row_at(own, mjd) for own, mjd in zip(matches, frame.segments.mean, strict=True)]
    return Errors(frame.terms - truth.terms[rows, : frame.terms.shape[1]], frame.sigmas())
