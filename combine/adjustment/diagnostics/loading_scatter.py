"""Each station's scatter with loading removed, and as it would be with loading left in.

The residuals are linear in the observations, so without the correction they are

    v + δ - G x - L p,

where the stations' terms x and the files' Helmert parameters p are fitted to δ. That fit takes the
weights of the WRMS in place of the full matrices, which spares a second pass over the files.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from combine.adjustment.solver.fit import Fit
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Floats, Ints
from combine.base.wording import Note, counted
from combine.geodesy.similarities import Similarities
from combine.numerics import grouping
from combine.solutions.loading_table import StationLoading
from combine.solutions.solution import POSITION

# The two fits take turns until no residual changes by this (m): a tenth of what the summary prints.
_SETTLED = 1e-6
# A network settles in a few turns. What a weakly linked one still gains after these is negligible.
_MOST_TURNS = 100
# This share of the diagonal lets terms that the epochs do not separate be solved for.
_DAMPING = 1e-10
# Coloured noise and the errors of a sound model can raise a WRMS by some per cent. Removing a load
# that the series does not have raises it by a tenth once the load is half as large as the noise.
_WORSE = 1.1
# With f degrees of freedom, chance at this many sigmas z adds at most z² / f to the variance,
# however large the true load is.
_SIGMAS = 3.0


def loading_table(plan: Plan, fit: Fit) -> StationLoading | None:
    """Return a row per station of the epoch solutions, or None if no loading was given."""
    data, stations = plan.network.data, plan.network.stations
    if data.loading_enu is None:
        return None
    after, variance = fit.residuals.shape_enu[:, POSITION], fit.residuals.wrms_variance[:, POSITION]
    is_used = plan.selection.is_active & ~data.is_tie & ~data.is_long_term
    rows = np.flatnonzero(is_used & np.isfinite(after[:, 0]))
    after, weight = after[rows], 1 / variance[rows]
    is_corrected = np.isfinite(data.loading_enu[rows, 0])
    delta = np.nan_to_num(data.loading_enu[rows])
    before = after + _left_in_residuals(plan, rows, delta, weight) if delta.any() else after
    numbers, station = np.unique(stations.of_row[rows], return_inverse=True)
    first_segment, _ = grouping.extremes(
        station, plan.segments.of_row[rows].astype(float), len(numbers)
    )

    def rms(values: Floats, weights: Floats) -> Floats:
        return np.sqrt(grouping.weighted_means(station, values**2, weights, len(numbers)))

    return StationLoading(
        code=stations.names.code[numbers],
        domes=stations.names.domes[numbers],
        segment=first_segment.astype(np.int64),
        observations=np.bincount(station, minlength=len(numbers)),
        corrected=np.bincount(station[is_corrected], minlength=len(numbers)),
        rms_enu=rms(delta, is_corrected[:, None] * np.ones(3)),
        wrms_before_enu=rms(before, weight),
        wrms_after_enu=rms(after, weight),
    )


def notes_on_scatter(table: StationLoading | None, terms: int) -> list[str]:
    """Name the stations, each with so many ``terms``, whose scatter the correction makes worse."""
    if table is None:
        return []
    before, after = table.wrms_before_enu, table.wrms_after_enu
    freedom = (table.observations - terms)[:, None]
    is_worse = after > _WORSE * before + _SETTLED
    is_worse &= freedom * (after**2 - before**2) > _SIGMAS**2 * after**2
    rows = np.flatnonzero(is_worse.any(axis=1))
    if not len(rows):
        return []
    rise = np.where(is_worse, after - before, 0.0)
    rows = rows[np.argsort(-rise[rows].max(axis=1), kind="stable")]
    cases = [
        f"{table.code[row]} ({('east', 'north', 'up')[axis]} WRMS {1e3 * before[row, axis]:.1f} "
        f"to {1e3 * after[row, axis]:.1f} mm)"
        for row, axis in zip(rows, rise[rows].argmax(axis=1), strict=True)
    ]
    text = (
        f"removing loading makes the scatter worse at {counted(len(rows), 'station')}; check the "
        "series' sign, unit and axes, and that the inputs are not corrected already: "
        + ", ".join(cases)
    )
    return [Note("loading_worsens", text, station=table.code[rows])]


def _left_in_residuals(plan: Plan, rows: Ints, delta: Floats, weight: Floats) -> Floats:
    """Return δ - G x - L p, by fitting x and p in turn."""
    file, segment = plan.network.data.observations.file[rows], plan.segments.of_row[rows]
    position, estimated = plan.segments.apriori[:, POSITION], plan.selection.estimated[:, POSITION]
    similarities = Similarities(file, segment, position, estimated)
    terms, cofactors = _StationTerms(plan, rows, weight), similarities.cofactors(weight)
    of_files, left = np.zeros_like(delta), delta
    for _ in range(_MOST_TURNS):
        of_stations = terms.fitted(delta - of_files)
        of_files = similarities.fitted(delta - of_stations, weight, cofactors)
        previous, left = left, delta - of_stations - of_files
        if np.abs(left - previous).max() < _SETTLED:
            break
    return left


class _StationTerms:
    """Fits G x. Stations that share a term share their axes too, so each axis is fitted alone."""

    def __init__(self, plan: Plan, rows: Ints, weight: Floats) -> None:
        model = plan.families.stations
        triples = model.triples[plan.segments.of_row[rows]]
        basis = plan.network.basis(plan.network.data.observations.mjd[rows])
        starts = np.arange(len(rows) + 1) * triples.shape[1]
        shape = (len(rows), len(model.prior_sigma))
        self._design = sparse.csr_array((basis.ravel(), triples.ravel(), starts), shape)
        self._weight, self._factors = weight, []
        for of_axis in weight.T:
            normal = self._design.T @ sparse.diags_array(of_axis) @ self._design
            diagonal = normal.diagonal()
            added = model.prior_sigma**-2.0 + np.where(diagonal > 0, _DAMPING * diagonal, 1.0)
            self._factors.append(splu(sparse.csc_array(normal + sparse.diags_array(added))))

    def fitted(self, enu: Floats) -> Floats:
        right = self._design.T @ (self._weight * enu)
        terms = [factor.solve(right[:, axis]) for axis, factor in enumerate(self._factors)]
        return np.asarray(self._design @ np.column_stack(terms))
