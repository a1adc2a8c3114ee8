"""An exact datum as a file can hold it: minimum constraints with a little noise.

With A the Helmert partials and B x = B x₀ the conditions, B A = I and B Q = 0. Then

    Q' = Q + A C Aᵀ    is invertible, and    Q'⁻¹ - Bᵀ C⁻¹ B

is the normal matrix of the data alone, for any C. Here C = n s² B Bᵀ over n stations, which spreads
the noise s evenly even on a regional network. With Bᵀ = U R, the weight Bᵀ C⁻¹ B is U Uᵀ / (n s²).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from combine.adjustment.parameters.earth_orientation import similarity_partials
from combine.base.arrays import Bools, Floats, Ints
from combine.geodesy.motion import motion_basis
from combine.solutions.datum_projector import DatumProjector
from combine.solutions.estimates import has_full_covariance
from combine.solutions.solution import SEASONAL, Solution, triple_rows

# s, as a share of a good station's sigma. It changes sigmas by about a part in a thousand, and
# removing the constraints costs four digits.
_NOISE_OVER_SIGMA = 0.01
_GOOD_STATION_PERCENTILE = 10


@dataclass(frozen=True, eq=False)
class Aligned:
    """Some ``segments``, the reference's ``position`` of them, and the ``parameters`` they fix."""

    segments: Ints
    position: Floats
    parameters: Bools


@dataclass(frozen=True, eq=False)
class StatedDatum:
    """By row of a solution: x - x₀, and the roots of the constraints' weight and of A C Aᵀ."""

    misfit: Floats
    weight_root: Floats
    noise_root: Floats

    @classmethod
    def of(cls, solution: Solution, alignments: Sequence[Aligned], misfit: Floats) -> "StatedDatum":
        """Return the constraints of the positions, and of the velocities if there are any."""
        terms = range(min(solution.terms.shape[1], SEASONAL))
        weights, noises = zip(*(_roots(solution, term, alignments) for term in terms), strict=True)
        return cls(misfit, np.hstack(weights), np.hstack(noises))


def noise_in_the_datum(solution: Solution, stated: StatedDatum | None) -> Floats:
    """Return the root of A C Aᵀ. Terms whose constraints are not stated get it on all stations."""
    roots = [np.empty((len(solution.covariance), 0)) if stated is None else stated.noise_root]
    if solution.carried.has_exact_datum and has_full_covariance(solution):
        for term in range(0 if stated is None else SEASONAL, solution.terms.shape[1]):
            if len(segments := np.flatnonzero(solution.triples[:, term] >= 0)):
                everywhere = Aligned(segments, solution.position[segments], np.ones(7, bool))
                roots.append(_roots(solution, term, [everywhere])[1])
    return np.hstack(roots)


def _roots(solution: Solution, term: int, alignments: Sequence[Aligned]) -> tuple[Floats, Floats]:
    """Return the roots of Bᵀ C⁻¹ B and of A C Aᵀ for one term."""
    conditions = np.vstack([_conditions(solution, term, aligned) for aligned in alignments])
    parameters = np.concatenate([np.flatnonzero(a.parameters) for a in alignments])
    design = directions(solution, term)[:, parameters]
    # B A = I to the last digit. Stations on a line leave a zero in it, which stays one.
    design = design @ np.linalg.pinv(conditions @ design, rtol=1e-6)
    basis, triangle = np.linalg.qr(conditions.T)
    size = _size(solution, term, np.concatenate([a.segments for a in alignments]))
    return basis * conditions.T.any(axis=1, keepdims=True) / size, size * design @ triangle.T


def directions(solution: Solution, term: int) -> Floats:
    """Return A of one term, over all rows: Earth orientation turns with the stations."""
    of_stations = solution.datum_directions()[:, 7 * term : 7 * term + 7]
    basis = motion_basis(solution.others.mjd - solution.seasonal_mjd, solution.periods_days)
    return np.vstack([of_stations, similarity_partials(solution.others.type, basis)[:, term]])


def _conditions(solution: Solution, term: int, aligned: Aligned) -> Floats:
    """Return B. A velocity that several of the segments share counts for each."""
    rows, size = triple_rows(solution.triples[aligned.segments, term]), len(solution.covariance)
    return DatumProjector.at(aligned.position).estimator_over(rows, size)[aligned.parameters]


def _size(solution: Solution, term: int, segments: Ints) -> float:
    """Return s √n."""
    sigma = np.sqrt(np.mean(solution.sigmas()[segments, term] ** 2, axis=1))
    return float(
        _NOISE_OVER_SIGMA * np.percentile(sigma, _GOOD_STATION_PERCENTILE) * np.sqrt(len(segments))
    )
