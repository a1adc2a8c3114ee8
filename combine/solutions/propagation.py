"""Moving a solution's positions to other epochs, with the whole covariance."""

import numpy as np
from scipy.sparse import csr_array, eye_array

from combine.base.arrays import Floats, Ints
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, years_between
from combine.numerics.block_diagonal import BlockPattern
from combine.solutions.covariance import DenseCovariance
from combine.solutions.estimates import form_of
from combine.solutions.identity import rows_by_station
from combine.solutions.solution import POSITION, VELOCITY, Solution, triple_rows


def epochs_of_minimal_variance(solution: Solution) -> Floats:
    """Return the MJD at which each station's position is best determined (its EMPV).

    tr C(t) is a parabola in t, least at t = t_s - tr(C_xv) / tr(C_vv).
    """
    if not solution.has_velocities:
        return solution.mjd
    position, velocity = solution.triples[:, POSITION], solution.triples[:, VELOCITY]
    mixed = np.trace(solution.blocks(position, velocity), axis1=1, axis2=2)
    rates = np.trace(solution.blocks(velocity, velocity), axis1=1, axis2=2)
    return np.asarray(solution.mjd - JULIAN_YEAR_DAYS * mixed / np.where(rates > 0, rates, np.inf))


def propagate(solution: Solution, mjd: Floats, keeps_form: bool = False) -> Solution:
    """Return the solution with each position at another epoch: X + (t - t_s) V.

    Position and velocity are then correlated. So variances alone become a full matrix, unless the
    solution ``keeps_form``.
    """
    terms = solution.terms.copy()
    terms[:, POSITION] = solution.positions(np.arange(len(terms)), mjd, linear=True)
    years = years_between(solution.mjd, mjd)
    moved = np.flatnonzero((years != 0) & np.isfinite(solution.velocity[:, 0]))
    if not len(moved):
        return solution
    positions = triple_rows(solution.triples[moved, POSITION])
    velocities = triple_rows(solution.triples[moved, VELOCITY])
    size, covariance = len(solution.covariance), form_of(solution)
    motion = csr_array((np.repeat(years[moved], 3), (positions, velocities)), (size, size))
    if not (solution.has_correlations or keeps_form):
        covariance = DenseCovariance(np.diag(solution.covariance))
    covariance = covariance.propagated(csr_array(eye_array(size) + motion))
    return solution.replace(mjd=mjd, terms=terms, covariance=covariance)


def positions_only(solution: Solution, mjd: Floats) -> Solution:
    """Return the linear positions at these epochs, with everything else eliminated."""
    return propagate(solution, mjd, keeps_form=True).take(slice(None), terms=1).replace(mjd=mjd)


def with_position_covariances_added(solution: Solution, rows: Ints, blocks: Floats) -> Solution:
    """Return the solution with a 3 × 3 block added to the covariance of each of these positions."""
    xyz_rows = triple_rows(solution.triples[rows, POSITION]).reshape(-1, 3)
    added = BlockPattern([xyz_rows]).matrix([blocks], len(solution.covariance))
    return solution.replace(covariance=form_of(solution).plus(added))


def with_deformation_errors(solution: Solution, blocks: Floats) -> Solution:
    """Add each segment's post-seismic covariance, as independent of everything else."""
    rows = np.flatnonzero(blocks.any(axis=(1, 2)))
    return with_position_covariances_added(solution, rows, blocks[rows]) if len(rows) else solution


def valid_segments(solution: Solution, mjd: float) -> Solution:
    """Return of each station the segment that holds at an epoch, or else the nearest."""
    stations = rows_by_station(solution.segments).values()
    return solution.take(np.array([solution.row_at(rows, mjd) for rows in stations]))


def actual_positions(solution: Solution, mjd: float) -> Solution:
    """Return where each station is at an epoch, with its seasonal and post-seismic motion.

    X(t) is a sum of the station's terms with known factors F, so its covariance is F C Fᵀ. That of
    the post-seismic model is added.
    """
    valid = valid_segments(solution, mjd)
    rows, epochs = np.arange(len(valid.mjd)), np.full(len(valid.mjd), mjd)
    covariance = form_of(valid).propagated(_position_partials(valid, epochs))
    position = valid.positions(rows, epochs)[:, None]
    actual = Solution.of(valid.name, valid.segments, epochs, position, covariance.diagonal())
    errors = valid.post_seismic_covariances(rows, epochs, whole=valid.is_linear)
    actual = with_deformation_errors(actual.replace(covariance=covariance), errors)
    linear = False if len(valid.post_seismic) else valid.linear
    return actual.replace(
        linear=linear,
        frame_name=valid.frame_name,
        is_simulated=valid.is_simulated,
        loading_removed=valid.loading_removed,
        carried=valid.carried,
    )


def _position_partials(solution: Solution, mjd: Floats) -> csr_array:
    """Return F, from the rows of the covariance to each segment's position at its epoch."""
    segment, term = np.nonzero(solution.triples >= 0)
    factors = solution.motion_factors(np.arange(len(mjd)), mjd)[segment, term]
    places = triple_rows(segment), triple_rows(solution.triples[segment, term])
    return csr_array((np.repeat(factors, 3), places), (3 * len(mjd), len(solution.covariance)))
