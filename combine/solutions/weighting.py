"""From a solution to what the adjustment needs of it: a weight matrix and an outline."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from combine.base.arrays import Floats
from combine.base.wording import Note, counted, listed, of_kind
from combine.geodesy import helmert
from combine.geodesy.helmert import Group
from combine.numerics import cholesky, symmetric
from combine.numerics.cholesky import NotPositiveDefinite
from combine.solutions.datum_projector import DatumProjector
from combine.solutions.eop_correlations import EopCorrelations
from combine.solutions.estimates import form_of
from combine.solutions.identity import named
from combine.solutions.other_parameters import OtherParameters
from combine.solutions.propagation import epochs_of_minimal_variance, positions_only, propagate
from combine.solutions.segments import Segments
from combine.solutions.solution import (
    DATUM_TOO_PRECISE,
    SEASONAL,
    Solution,
    notes_on_covariance,
)
from sinex import InputError
from sinex.errors import DAMAGED

UNCORRELATED_EOP = Note(
    "correlations_dropped", "its Earth orientation is used without its correlations"
)
PROJECTION_SIGMA = 1e-4  # m and m/yr at the Earth's surface
_LOOSE_SIGMA = 0.05  # a datum known better than this was determined by something
_LEAST_SIGMA = 1e-6  # tighter weights would swamp the others in double precision
_LEAST_OTHER_SIGMA = 1e-9  # in any unit; it only keeps a sigma of zero from an infinite weight
_DATUM_SIGMA = 1e-5  # m; enough to invert a covariance with an exact datum, and far below any data
# A weight this many times that of the least sigma comes from an exact datum, not from a station.
_EXACT_DATUM_WEIGHT = 10 / _LEAST_SIGMA**2

# Site blocks are weighted as a full matrix, which at this many rows takes 0.8 GB and some seconds.
_MOST_ROWS_OF_SITE_BLOCKS = 10_000


@dataclass(frozen=True)
class Preparation:
    """What is done to a solution before it is weighted.

    With ``positions_at_mjd`` set, a long-term solution is reduced to positions at that epoch;
    with ``positions_only``, at their own. ``other_types`` are the types to keep beside the
    stations; None keeps all.
    """

    project: tuple[Group, ...] = ()
    empv: bool = False
    other_types: tuple[str, ...] | None = None
    positions_at_mjd: float | None = None
    periods_days: tuple[float, ...] = ()
    positions_only: bool = False
    stations: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Weighted:
    """A solution ready for the adjustment.

    ``outline`` is the solution with variances only, ``blocks`` the 3 × 3 covariance of each of
    its triples, and ``weight`` the packed inverse covariance, or None if that is diagonal.
    """

    outline: Solution
    blocks: Floats
    weight: Floats | None


def load_changed(load: Callable[[], Weighted], change: Callable[[Solution], Solution]) -> Weighted:
    """Load a file and change its values, which leaves the cache as it is."""
    weighted = load()
    return Weighted(change(weighted.outline), weighted.blocks, weighted.weight)


def weigh(solution: Solution, preparation: Preparation) -> Weighted:
    """Prepare a solution and invert its covariance."""
    moves = preparation.empv or preparation.positions_at_mjd is not None
    if moves and solution.has_velocities and not solution.is_linear:
        cause = "holds post-seismic deformation up to its epoch, so velocities cannot move it"
        raise InputError(cause, "Give the frame that it was made from.", solution.name)
    if notes := notes_on_covariance(solution):
        solution = solution.noted(*notes)
    if of_kind(solution.notes, "sites_uncorrelated") and solution.common_errors is None:
        solution = solution.noted(DATUM_TOO_PRECISE)
    given, solution = solution, _reduce(solution, preparation)
    if preparation.project:
        solution = project(solution, preparation.project)
    if preparation.empv:
        solution = propagate(solution, epochs_of_minimal_variance(solution))
    solution, correlations = _with_eop_correlations(solution, given, preparation)
    solution, weight = _inverted(_floored(_without_site_blocks(solution)))
    triples = np.arange(solution.triple_count)
    outline = solution.replace(
        covariance=solution.variances(),
        carried=solution.carried.of_equipment(),
        eop_correlations=correlations,
    )
    return Weighted(outline, solution.blocks(triples, triples), weight)


def _with_eop_correlations(
    solution: Solution, given: Solution, preparation: Preparation
) -> tuple[Solution, EopCorrelations]:
    """Return the stations less the datum's noise that the correlations hold, if those apply."""
    if not len(solution.separate_others):
        return solution, EopCorrelations.none()
    is_unchanged = np.array_equal(solution.triples, given.triples) and not (
        preparation.project or preparation.empv
    )
    correlations = given.eop_correlations.of_values(solution.separate_others)
    if not (is_unchanged and correlations):
        return solution.noted(UNCORRELATED_EOP), EopCorrelations.none()
    directions = solution.datum_directions()
    explained = directions @ correlations.datum_covariance() @ directions.T
    return solution.replace(covariance=solution.covariance - explained), correlations


def uncorrelated_values(values: OtherParameters) -> Weighted:
    """Return values that come with sigmas alone as a solution without stations."""
    variances = values.sigma.clip(min=_LEAST_OTHER_SIGMA) ** 2
    empty = Solution.of("", Segments.of([]), np.empty(0), np.empty((0, 1, 3)), variances)
    return Weighted(empty.replace(others=values), np.empty((0, 3, 3)), None)


def _reduce(solution: Solution, preparation: Preparation) -> Solution:
    """Eliminate what the frame does not model."""
    if preparation.stations is not None:
        solution = solution.take(named(solution.segments, preparation.stations))
    if preparation.exclude:
        solution = _without_stations(solution, preparation.exclude)
    if preparation.other_types is not None:
        types, separate = preparation.other_types, solution.separate_others
        solution = solution.take(slice(None), others=np.isin(solution.others.type, types))
        solution = solution.replace(separate_others=separate.take(np.isin(separate.type, types)))
    if preparation.positions_only:
        return solution.take(slice(None), terms=1).replace(derived_from="")
    if preparation.positions_at_mjd is not None and solution.has_velocities:
        can_move = np.isfinite(solution.velocity[:, 0])
        mjd = np.where(can_move, preparation.positions_at_mjd, solution.mjd)
        solution = solution.replace(derived_from="frame")
        text = "moved to the frame's epoch by its velocities"
        return positions_only(solution, mjd).noted(Note("moved_to_epoch", text, routine=True))
    wanted, given = preparation.periods_days, solution.periods_days
    if given and (len(given) > len(wanted) or not np.allclose(given, wanted[: len(given)])):
        text = f"seasonal terms eliminated: the frame's periods do not start with {listed(given)}"
        note = Note("eliminated", text)
        return solution.take(slice(None), terms=SEASONAL).noted(note)
    return solution


def _without_stations(solution: Solution, names: Sequence[str]) -> Solution:
    is_excluded = named(solution.segments, names)
    if not is_excluded.any():
        return solution
    present = [name for name in names if named(solution.segments.take(is_excluded), [name]).any()]
    note = Note("excluded", "excluded as asked:", routine=True, station=present)
    return solution.take(~is_excluded).noted(note)


def project(solution: Solution, groups: Sequence[Group]) -> Solution:
    """Replace the datum noise of these groups by a small one (orthogonal projection).

    Σ ← Σ - Σ Bᵀ (B Σ Bᵀ + Σθ)⁻¹ B Σ with B = (AᵀA)⁻¹Aᵀ, which adds Bᵀ Σθ⁻¹ B to the weight.
    """
    terms = solution.terms.shape[1]
    wanted = np.tile(helmert.chosen(groups), terms)
    rows, directions = np.arange(len(solution.covariance)), solution.datum_directions()
    projector = DatumProjector.of(directions).estimator_over(rows[: len(directions)], len(rows))[
        wanted
    ]
    covariance = solution.covariance_of(rows)
    cross = projector @ covariance
    datum = cross @ projector.T
    covariance -= cross.T @ np.linalg.solve(datum + PROJECTION_SIGMA**2 * np.eye(len(datum)), cross)
    group = np.tile(helmert.GROUP_OF_PARAMETER, terms)[wanted]
    sigma = np.sqrt(datum.diagonal().clip(min=0))
    determined = [
        helmert.ASPECTS[index]
        for index in np.unique(group)
        if PROJECTION_SIGMA < sigma[group == index].max() < _LOOSE_SIGMA
        and helmert.ASPECTS[index] not in solution.defects
    ]
    solution = solution.replace(covariance=(covariance + covariance.T) / 2)
    if not determined:
        return solution
    text = f"projecting the {listed(determined)}, which the file determines, adds information"
    return solution.noted(Note("projection", text))


def _without_site_blocks(solution: Solution) -> Solution:
    """A weight is a full matrix or a diagonal, so site blocks have to become one of the two."""
    if solution.site_covariance is None:
        return solution
    if len(solution.covariance) <= _MOST_ROWS_OF_SITE_BLOCKS:
        return solution.replace(
            covariance=solution.covariance_of(np.arange(len(solution.covariance)))
        )
    text = (
        f"has over {_MOST_ROWS_OF_SITE_BLOCKS:,} unknowns, so its sigmas are used alone; "
        "empv = true in [[input]] loses the least by that"
    )
    return solution.replace(site_covariance=None, common_errors=None).noted(
        Note("correlations_dropped", text),
        *[DATUM_TOO_PRECISE] * (solution.common_errors is not None),
    )


def _floored(solution: Solution) -> Solution:
    variances = solution.variances()
    if not (variances >= 0).all() or not np.isfinite(variances).all():
        raise _indefinite(solution, int(np.argmin(np.isfinite(variances) & (variances >= 0))))
    least = np.full(len(variances), _LEAST_SIGMA**2)
    least[3 * solution.triple_count :] *= variances[3 * solution.triple_count :] == 0
    lacking = (least - variances).clip(min=0)
    if not lacking.any():
        return solution
    covariance = form_of(solution).plus(sparse.diags_array(lacking, format="csr"))
    text = f"{counted(np.count_nonzero(lacking), 'sigma')} raised to 0.001 mm"
    note = Note("sigma_floor", text, routine=True)
    return solution.replace(covariance=covariance).noted(note)


def _inverted(solution: Solution) -> tuple[Solution, Floats | None]:
    """Return the packed weight. A covariance with an exact datum first gets a little noise in it.

    That noise lies along the Helmert directions, so the parameters absorb it.
    """
    if not solution.has_correlations:
        return solution, None
    if solution.weight is not None:
        return solution, symmetric.pack(solution.weight)
    stations = 3 * solution.triple_count
    with contextlib.suppress(NotPositiveDefinite):
        weight = _lower_inverse(np.array(solution.covariance, order="C"))
        if weight.diagonal()[:stations].max(initial=0) < _EXACT_DATUM_WEIGHT:
            return solution, symmetric.pack(weight)
    covariance = np.array(solution.covariance, order="C")
    datum = DatumProjector.of(solution.datum_directions())
    covariance[:stations, :stations] += datum.noise(len(solution.segments) * _DATUM_SIGMA**2)
    try:
        weight = _lower_inverse(covariance.copy())
    except NotPositiveDefinite as error:
        raise _indefinite(solution, error.row) from None
    text = "the covariance has an exact datum; it is given 0.01 mm of noise to be inverted"
    note = Note("exact_datum", text, routine=True)
    return solution.replace(covariance=covariance).noted(note), symmetric.pack(weight)


def _lower_inverse(matrix: Floats) -> Floats:
    cholesky.factorise(matrix)
    cholesky.invert_factor(matrix)
    return matrix


def _indefinite(solution: Solution, row: int) -> InputError:
    if row < 3 * solution.triple_count:
        where = solution.segments.label(solution.owners()[0][row // 3])
    else:
        where = str(solution.others.type[row - 3 * solution.triple_count])
    return InputError(f"the covariance is not positive definite at {where}", DAMAGED, solution.name)
