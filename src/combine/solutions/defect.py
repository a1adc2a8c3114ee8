"""Normal equations with a datum defect: find it, and constrain just that."""

from collections.abc import Callable

import numpy as np

from combine.geodesy import helmert
from combine.numerics import symmetric
from combine.numerics.cholesky import NotPositiveDefinite
from combine.solutions.solution import Solution
from combine.wording import listed
from sinex.table import Floats

# |N v| of an undetermined unit direction v, as a share of a station's typical weight.
_DEFECT = 1e-6
_LEAST_PIVOT = 1e-12


def orthonormal_datum(design: Floats) -> tuple[Floats, Floats]:
    """Return an orthonormal basis of A's columns, and the parameters behind each basis vector."""
    basis, lengths, mix = np.linalg.svd(design, full_matrices=False)
    kept = lengths > 1e-9 * lengths.max(initial=0)
    return basis[:, kept], mix[kept].T / lengths[kept]


def aspects_of(parameters: Floats) -> tuple[str, ...]:
    """Name the datum aspects spanned by these (7 per term, k) directions, as "origin rate"."""
    if not parameters.shape[1]:
        return ()
    share = (np.linalg.qr(parameters)[0] ** 2).sum(axis=1).reshape(-1, 7)
    names = []
    for term, suffix in enumerate(("", " rate")[: len(share)]):
        for group, aspect in enumerate(helmert.ASPECTS):
            if share[term, group == helmert.GROUP_OF_PARAMETER].sum() > 0.2:
                names.append(aspect + suffix)
    return tuple(names)


def solve_free(
    apriori: Solution,
    normal: Floats,
    vector: Floats,
    rounding: Callable[[Floats], float] = lambda _: 0.0,
) -> Solution:
    """Solve N (x - x0) = b, with minimum constraints on the directions where N A vanishes.

    ``rounding`` bounds the error of N along a unit direction of the station rows. Raises
    `NotPositiveDefinite` if the system is indefinite or singular in some other way.
    """
    stations = 3 * apriori.triple_count
    weight, notes, defects = normal.copy(), [], ()
    if stations:
        # A rotation is undetermined only together with the Earth orientation that it moves.
        reduced, _ = symmetric.eliminate(normal, vector, np.arange(stations))
        basis, parameters = orthonormal_datum(apriori.datum_directions())
        _, lengths, mix = np.linalg.svd(reduced @ basis, full_matrices=False)
        directions = basis @ mix.T
        typical = _typical_weights(apriori, reduced) @ directions**2
        noise = np.array([rounding(direction) for direction in directions.T])
        free = lengths < _DEFECT * typical + noise
        scaled = directions[:, free] * np.sqrt(typical + 10 * noise)[free]
        weight[:stations, :stations] += scaled @ scaled.T
        defects = aspects_of(parameters @ mix.T[:, free])  # type: ignore[assignment]
        if free.any():
            notes.append(
                f"datum defect of {free.sum()} ({listed(defects)}), "
                "filled by minimum constraints to the a-priori values"
            )
    if not (weight.diagonal() > 0).all():
        raise NotPositiveDefinite(int(np.argmin(weight.diagonal() > 0)))
    covariance = symmetric.inverse(weight, _LEAST_PIVOT)
    step = covariance @ vector
    step += covariance @ (vector - weight @ step)
    solved = apriori.with_values(apriori.values() + step).noted(*notes)
    return solved.replace(covariance=covariance, weight=weight, defects=defects)


def _typical_weights(solution: Solution, normal: Floats) -> Floats:
    """Return for each station row the median weight of its kind: position, velocity and so on."""
    term = np.repeat(solution.owners()[1], 3)
    weights = np.empty(len(term))
    for kind in np.unique(term):
        weights[term == kind] = np.median(np.abs(normal.diagonal()[term == kind]))
    return weights
