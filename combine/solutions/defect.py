"""Normal equations with a datum defect: find it, and constrain just that."""

from collections.abc import Callable, Sequence

import numpy as np

from combine.base.arrays import Floats, Ints
from combine.base.wording import Note, listed
from combine.geodesy import helmert
from combine.numerics import symmetric
from combine.numerics.cholesky import NotPositiveDefinite
from combine.solutions.datum_projector import DatumProjector
from combine.solutions.normal_equations import NormalEquations
from combine.solutions.other_parameters import Readable
from combine.solutions.solution import VELOCITY, Solution

# |N v| of an undetermined unit direction v, as a share of a station's typical weight. A datum that
# is a thousand times less certain than a station counts as free.
_DEFECT = 1e-6
# A pivot under this share of its diagonal element is what rounding leaves of a zero.
_LEAST_PIVOT = 1e-12
# A regional network's free rotation has a little translation in it. An aspect is named only if
# this much of a direction lies in its parameters.
_LEAST_SHARE_OF_ASPECT = 0.2
# Minimum constraints have to outweigh N's rounding by this much, for the sum to be positive.
_OVER_ROUNDING = 10.0


def aspects_of(parameters: Floats) -> tuple[str, ...]:
    """Name the datum aspects spanned by these (7 per term, k) directions, as "origin rate"."""
    if not parameters.shape[1]:
        return ()
    share = (np.linalg.qr(parameters)[0] ** 2).sum(axis=1).reshape(-1, 7)
    names = []
    for term, suffix in enumerate(("", " rate")[: len(share)]):
        for group, aspect in enumerate(helmert.ASPECTS):
            if share[term, group == helmert.GROUP_OF_PARAMETER].sum() > _LEAST_SHARE_OF_ASPECT:
                names.append(aspect + suffix)
    return tuple(names)


def solve_free(
    apriori: Solution,
    equations: NormalEquations,
    rounding: Callable[[Floats], float] = lambda _: 0.0,
    families: Sequence[Readable] = (),
) -> Solution:
    """Solve N (x - x0) = b, with minimum constraints on the directions where N A vanishes.

    ``rounding`` bounds the error of N along a unit direction of the station rows. Raises
    `NotPositiveDefinite` if the system is indefinite or singular in some other way.
    """
    weight, stations, solution = equations.matrix.copy(), 3 * apriori.triple_count, apriori
    if stations:
        root, aspects = _datum_defect(apriori, equations, rounding)
        if root.size:
            weight[:stations, :stations] += root @ root.T
            solution = solution.replace(defects=aspects).noted(_note_on_defect(root, aspects))
    for family in families:
        rows, root = _defect_of_others(family.free_directions(apriori.others), equations)
        if root.size:
            weight[np.ix_(rows, rows)] += root @ root.T
            kinds = apriori.others.type[rows - stations].tolist()
            solution = solution.noted(_note_on_defect(root, kinds))
    if not (weight.diagonal() > 0).all():
        raise NotPositiveDefinite(int(np.argmin(weight.diagonal() > 0)))
    covariance = symmetric.inverse(weight, _LEAST_PIVOT)
    correction = covariance @ equations.vector
    correction += covariance @ (equations.vector - weight @ correction)  # refined once
    return solution.with_values(apriori.values() + correction).replace(
        covariance=covariance, weight=weight
    )


def _note_on_defect(root: Floats, names: Sequence[str]) -> Note:
    remedy = "filled by minimum constraints to the a-priori values"
    text = f"datum defect of {root.shape[1]} ({listed(names)}), {remedy}"
    return Note("datum_defect", text, routine=True)


def without_minimum_constraints(solution: Solution, statement: str) -> Solution:
    """Free the positions and velocities of the aspects that a ``statement`` names.

    With W the stations' weight, that takes W A (Aᵀ W A)⁻¹ Aᵀ W off the normal matrix. Unlike
    subtracting the constraints' weight, it needs no digits to cancel.
    """
    is_named = np.array([aspect in statement for aspect in helmert.ASPECTS])[
        helmert.GROUP_OF_PARAMETER
    ]
    is_fixed = (np.arange(solution.terms.shape[1])[:, None] <= VELOCITY) & is_named
    datum = DatumProjector.of(solution.datum_directions()[:, is_fixed.ravel()])
    size, normal = len(datum.basis), symmetric.inverse(solution.covariance)
    weighted = np.linalg.solve(solution.covariance[:size, :size], datum.basis)
    normal[:size, :size] -= datum.information(np.asarray(weighted, float))
    equations = NormalEquations(normal, np.zeros(len(normal)))
    text = "constraints removed"
    return solve_free(solution, equations).noted(Note("constraints_removed", text, routine=True))


def _datum_defect(
    apriori: Solution, equations: NormalEquations, rounding: Callable[[Floats], float]
) -> tuple[Floats, tuple[str, ...]]:
    """Return the Helmert directions v with N v = 0, weighted like a station, and their aspects."""
    # A rotation is undetermined only together with the Earth orientation that it moves.
    normal = equations.reduced(np.arange(3 * apriori.triple_count)).matrix
    datum = DatumProjector.of(apriori.datum_directions())
    _, strength, mix = np.linalg.svd(normal @ datum.basis, full_matrices=False)
    directions, parameters = datum.basis @ mix.T, datum.parameters @ mix.T
    typical = _typical_weights(apriori, normal) @ directions**2
    noise = np.array([rounding(direction) for direction in directions.T])
    is_free = strength < _DEFECT * typical + noise
    root = directions[:, is_free] * np.sqrt(typical + _OVER_ROUNDING * noise)[is_free]
    return root, aspects_of(parameters[:, is_free])


def _defect_of_others(design: Floats, equations: NormalEquations) -> tuple[Ints, Floats]:
    """Return the rows that these directions move, and the root of the weight that fills them."""
    moved = np.flatnonzero(design.any(axis=1))
    rows = len(equations.vector) - len(design) + moved
    if not len(rows):
        return rows, np.empty((0, 0))
    normal, basis = equations.reduced(rows).matrix, DatumProjector.of(design[moved]).basis
    _, strength, mix = np.linalg.svd(normal @ basis, full_matrices=False)
    typical = np.median(np.abs(normal.diagonal()))
    return rows, (basis @ mix.T)[:, strength < _DEFECT * typical] * np.sqrt(typical)


def _typical_weights(solution: Solution, normal: Floats) -> Floats:
    """Return for each station row the median weight of its kind: position, velocity and so on."""
    term = np.repeat(solution.owners()[1], 3)
    weights = np.empty(len(term))
    for kind in np.unique(term):
        weights[term == kind] = np.median(np.abs(normal.diagonal()[term == kind]))
    return weights
