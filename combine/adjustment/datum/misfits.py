"""Which stations of a reference do not fit the frame, whatever the datum.

As in the IGS combination, a station misfits beyond three times the scatter. Among a few stations a
blunder bends the fit and swells that scatter until it hides. So the fit starts from the half that
agrees best (least trimmed squares), and takes in each other station that it predicts.
"""

import itertools
import math

import numpy as np
from scipy import special

from combine.arrays import Bools, Floats, Ints
from combine.geodesy import helmert
from combine.geodesy.axes import local_axes, to_local

# Three stations leave two redundant values, which cannot show who is wrong.
FEWEST_TO_KEEP = 4
_SIGMAS = 3.0
# East, north and up: heights scatter about three times as much.
_RELATIVE_SCATTER = np.array([1.0, 1.0, 3.0])
# In m and m/yr, for positions and velocities. The ITRF aims at this, so no less scatter is assumed.
LEAST_SCATTER = (1e-3, 1e-4)
# With half of the stations wrong, one start in eight is clean.
_MOST_STARTS = 200


def misfitting(position: Floats, differences: Floats) -> Bools:
    """Tell by station and term which (station, position or velocity, XYZ) differences misfit."""
    is_misfit = np.zeros((len(position), min(differences.shape[1], len(LEAST_SCATTER))), bool)
    axes = local_axes(position)
    design = axes @ helmert.partials(position) / _RELATIVE_SCATTER[:, None]
    for term, least in enumerate(LEAST_SCATTER[: is_misfit.shape[1]]):
        values = to_local(axes, differences[:, term]) / _RELATIVE_SCATTER
        is_misfit[:, term] = ~consensus(design, values, least)
    return is_misfit


def consensus(design: Floats, values: Floats, least_scatter: float) -> Bools:
    """Tell which stations' values (station, 3) agree with one fit of (station, 3, parameters)."""
    if len(values) <= FEWEST_TO_KEEP:
        return np.ones(len(values), bool)
    return _grown(design, values, _best_half(design, values), least_scatter)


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


def _grown(design: Floats, values: Floats, start: Ints, least_scatter: float) -> Bools:
    """The bar is Student's, as the scatter of a few stations is itself uncertain."""
    fits = np.isin(np.arange(len(values)), start)
    while True:
        residual = residuals_from(design, values, fits)
        freedom = values[fits].size - design.shape[2]
        scatter = max(float(np.sqrt((residual[fits] ** 2).sum() / freedom)), least_scatter)
        root = np.linalg.pinv(np.linalg.qr(_rows(design[fits])).R)
        leverage = ((design @ root) ** 2).sum(axis=2)
        bar = special.stdtrit(freedom, special.ndtr(_SIGMAS)) * scatter * np.sqrt(1 + leverage)
        is_predicted = (np.abs(residual) <= bar).all(axis=1)
        if not (is_predicted & ~fits).any():
            return fits
        fits |= is_predicted
