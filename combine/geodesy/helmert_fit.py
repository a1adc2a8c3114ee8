"""The similarity between two sets of points, and which points do not follow it.

Among a few points a blunder bends the fit and swells the scatter until it hides. So the screening
starts from the half that agrees best (least trimmed squares, Rousseeuw 1984), and takes in each
other point that this fit predicts. A comparison and an alignment both screen in this way.
"""

import itertools
import math

import numpy as np
from scipy import special

from combine.base.arrays import Bools, Floats, Ints
from combine.geodesy import helmert
from combine.geodesy.axes import local_axes, to_local

THRESHOLD = 4.0  # normal errors pass it at about one station in 5,000
SIGMA_PER_MEDIAN_DEVIATION = 1.4826  # of the normal law
# Three stations leave two redundant values, which cannot show who is wrong.
FEWEST_TO_KEEP = 4
# In m and m/yr, for positions and velocities. The ITRF aims at this, so no less scatter is assumed.
LEAST_SCATTER = (1e-3, 1e-4)
# East, north and up, where no sigmas are given: heights scatter about three times as much.
_RELATIVE_SCATTER = np.array([1.0, 1.0, 3.0])
# The scatter of all axes together counts as this many residuals in that of each. A few stations
# thus share one scatter, and a large network has its own for each axis.
_POOLED_RESIDUALS = 10
# The scatter of a few stations is itself uncertain. The usual threshold is then widened to
# Student's value for this many sigmas, and any other in proportion.
_STUDENT_SIGMAS = 3.0
# Chance shuts out a few sound stations. Many more are a long tail, as in the ITRF's old VLBI and
# SLR sites, and to take them for normal would let the scatter grow without end.
_MOST_SOUND_OUTSIDE = 6
# With half of the stations wrong, one start in eight is clean.
_MOST_STARTS = 200


def inliers(
    position: Floats,
    differences: Floats,
    sigmas: Floats | None = None,
    threshold: float | None = THRESHOLD,
) -> Bools:
    """Tell which stations to keep, by the arguments of `misfitting`; without a threshold, all.

    Those that stay must fix a frame and check each other. If too few would, velocities are not
    tested, and failing that nothing is.
    """
    if threshold:
        by_term = misfitting(position, differences, sigmas, threshold)
        for fits in (~by_term.any(axis=1), ~by_term[:, 0]):
            if fits.sum() >= FEWEST_TO_KEEP and helmert.spans_a_frame(position[fits]):
                return np.asarray(fits)
    return np.ones(len(position), bool)


def misfitting(
    position: Floats,
    differences: Floats,
    sigmas: Floats | None = None,
    threshold: float = THRESHOLD,
) -> Bools:
    """Tell by station and term which differences miss the similarity of the others.

    ``differences`` and ``sigmas`` are by station, position or velocity, and XYZ. Only the ratios of
    the sigmas count. ``threshold`` is in standard deviations of the stations that fit.
    """
    is_misfit = np.zeros(differences.shape[:2], bool)
    axes = local_axes(position)
    design = axes @ helmert.partials(position)
    for term, least in enumerate(LEAST_SCATTER[: differences.shape[1]]):
        sigma = np.broadcast_to(_RELATIVE_SCATTER, position.shape)
        if sigmas is not None:
            sigma = np.sqrt(to_local(axes**2, sigmas[:, term] ** 2))
        values = to_local(axes, differences[:, term]) / sigma
        fits = consensus(design / sigma[:, :, None], values, least / sigma, threshold)
        is_misfit[:, term] = ~fits
    return is_misfit


def consensus(
    design: Floats, values: Floats, least_scatter: Floats | float, threshold: float = THRESHOLD
) -> Bools:
    """Tell which stations' values (station, 3) agree with one fit of (station, 3, parameters)."""
    if len(values) <= FEWEST_TO_KEEP:
        return np.ones(len(values), bool)
    fits = np.isin(np.arange(len(values)), _best_half(design, values))
    while True:
        residual = residuals_from(design, values, fits)
        freedom = values[fits].size - design.shape[2]
        share = fits.sum() / min(len(fits), fits.sum() + _MOST_SOUND_OUTSIDE)
        squares = (residual[fits] ** 2).sum(axis=0) / _variance_of_the_best(share)
        pooled = _POOLED_RESIDUALS * squares.sum() / freedom
        scatter = np.sqrt((squares + pooled) / (freedom / 3 + _POOLED_RESIDUALS))
        root = np.linalg.pinv(np.linalg.qr(_rows(design[fits])).R)
        leverage = ((design @ root) ** 2).sum(axis=2)
        of_prediction = np.maximum(scatter, least_scatter) * np.sqrt(1 + leverage)
        widening = max(special.stdtrit(freedom, special.ndtr(_STUDENT_SIGMAS)) / THRESHOLD, 1.0)
        is_predicted = (np.abs(residual) <= threshold * widening * of_prediction).all(axis=1)
        if not (is_predicted & ~fits).any():
            return fits
        fits |= is_predicted


def _variance_of_the_best(share: float) -> float:
    """Return the variance of that share of normal vectors in space which lie nearest to zero.

    Stations that were chosen for their fit understate the scatter by this factor (Croux and
    Haesbroeck 1999). Without it, a half that agrees by chance shuts out sound stations.
    """
    return float(special.chdtr(5, special.chdtri(3, 1 - share)) / share)


def residuals_from(design: Floats, values: Floats, chosen: Bools | Ints) -> Floats:
    """Return every station's values less the similarity that fits the chosen ones."""
    parameters = np.linalg.lstsq(_rows(design[chosen]), values[chosen].ravel())[0]
    return np.asarray(values - design @ parameters)


def _rows(design: Floats) -> Floats:
    return design.reshape(-1, design.shape[2])


def _best_half(design: Floats, values: Floats) -> Ints:
    count = len(values)
    size = max(FEWEST_TO_KEEP, count // 2 + 1)
    if math.comb(count, 3) <= _MOST_STARTS:
        starts = np.array(list(itertools.combinations(range(count), 3)))
    else:  # seeded, so that a run can be repeated
        starts = np.random.default_rng(0).integers(count, size=(_MOST_STARTS, 3))
    # All starts are fitted at once. Orthonormal columns keep a regional network's fits accurate.
    basis = np.linalg.qr(_rows(design)).Q.reshape(design.shape)
    products, right_sides = basis.mT @ basis, np.einsum("sap,sa->sp", basis, values)

    def squares(chosen: Ints) -> Floats:
        """Return by fit and station the squared residual."""
        is_chosen = np.zeros((len(chosen), count))
        np.put_along_axis(is_chosen, chosen, 1.0, axis=1)
        inverses = np.linalg.pinv(np.tensordot(is_chosen, products, 1), hermitian=True)
        parameters = np.einsum("fpq,fq->fp", inverses, is_chosen @ right_sides)
        return np.asarray(((values - np.tensordot(parameters, basis, (1, 2))) ** 2).sum(axis=2))

    halves = np.argsort(squares(np.argsort(squares(starts))[:, :size]))[:, :size]
    left = np.take_along_axis(squares(halves), halves, axis=1).sum(axis=1)
    return np.asarray(halves[left.argmin()])
