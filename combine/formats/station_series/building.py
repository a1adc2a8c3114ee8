"""From a file's columns to a `StationSeries`. Correlations are of axes 1-2, 1-3 and 2-3."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from combine.base.arrays import Floats, Ints
from combine.base.wording import Note, counted
from combine.formats.tables.dates import FIRST_MJD, LAST_MJD
from combine.formats.tables.scanner import Rows
from combine.geodesy.axes import is_on_earth, local_axes
from combine.solutions.identity import SAME_STATION_METRES
from combine.trajectories.station_series import StationSeries

_FIRST_AXIS, _SECOND_AXIS = [0, 0, 1], [1, 2, 2]
NOON = 0.5


def check(
    rows: Rows, mjd: Floats, position: Floats | None, sigma: Floats, correlation: Floats | None
) -> None:
    """Refuse impossible values."""
    rows.refuse((mjd < FIRST_MJD) | (mjd > LAST_MJD), "has no epoch between 1900 and 2200")
    if position is not None:
        rows.refuse(~is_on_earth(position), "has no position on the Earth's surface")
    rows.refuse(sigma < 0, "has a negative sigma")
    if correlation is not None:
        rows.refuse(np.abs(correlation) > 1, "has a correlation beyond 1")


def covariances(sigma: Floats, correlation: Floats | None) -> Floats:
    """Return (n, 3, 3) matrices from sigmas and correlations."""
    matrices = np.zeros((len(sigma), 3, 3))
    matrices[:, range(3), range(3)] = sigma**2
    if correlation is not None:
        cross = correlation * sigma[:, _FIRST_AXIS] * sigma[:, _SECOND_AXIS]
        matrices[:, _FIRST_AXIS, _SECOND_AXIS] = matrices[:, _SECOND_AXIS, _FIRST_AXIS] = cross
    return matrices


def rotated(sigma: Floats, correlation: Floats | None, rotation: Floats) -> tuple[Floats, Floats]:
    """Return the sigmas and correlations of R C Rᵀ."""
    flat = covariances(sigma, correlation).reshape(-1, 9) @ np.kron(rotation, rotation).T
    return sigmas_and_correlations(flat.reshape(-1, 3, 3))


def sigmas_and_correlations(matrices: Floats) -> tuple[Floats, Floats]:
    """Undo `covariances`. Beside a sigma of zero a correlation is 0."""
    sigma = np.sqrt(matrices.diagonal(axis1=1, axis2=2).clip(min=0))
    product = sigma[:, _FIRST_AXIS] * sigma[:, _SECOND_AXIS]
    cross = matrices[:, _FIRST_AXIS, _SECOND_AXIS]
    return sigma, np.divide(cross, product, out=np.zeros_like(cross), where=product > 0).clip(-1, 1)


def in_time_order(series: StationSeries) -> StationSeries:
    """Sort the epochs; equal ones keep their order."""
    if (np.diff(series.mjd) >= 0).all():
        return series
    return series.take(np.argsort(series.mjd, kind="stable"))


def noted(series: StationSeries, *notes: str) -> StationSeries:
    """Return a copy that also records these notes."""
    return dataclasses.replace(series, notes=(*series.notes, *notes))


def of_displacements(
    name: str, mjd: Floats, enu: Floats, sigma: Floats, correlation: Floats
) -> StationSeries:
    """Return the series of a file that does not say where its station is."""
    # Copies, as a view would keep all the file's columns in memory.
    return in_time_order(
        StationSeries(name, mjd.copy(), enu.copy(), sigma.copy(), correlation=correlation.copy())
    )


def of_positions(
    name: str,
    mjd: Floats,
    position: Floats,
    sigma: Floats,
    correlation: Floats | None,
    *,
    sigmas_are_local: bool,
) -> StationSeries:
    """Return XYZ positions as a series about the first of them."""
    origin = position[mjd.argmin()].copy()
    axes = local_axes(origin)
    if sigmas_are_local or np.isnan(sigma).all():
        sigma, correlation = sigma.copy(), None if correlation is None else correlation.copy()
    else:
        sigma, correlation = rotated(sigma, correlation, axes)
    enu = (position - origin) @ axes.T
    series = StationSeries(name, mjd.copy(), enu, sigma, origin, True, correlation)
    if np.abs(enu).max() > SAME_STATION_METRES:
        far = np.count_nonzero(np.abs(enu).max(axis=1) > SAME_STATION_METRES)
        text = (
            f"{name} lies over {SAME_STATION_METRES:.0f} m from its first position at "
            f"{counted(far, 'epoch')}; two stations may share that name"
        )
        series = noted(series, Note("far_apart", text, station=name))
    return in_time_order(series)


def rows_by_station(*keys: NDArray[Any]) -> Iterator[Ints | slice]:
    """Yield the rows that agree in all these columns, in the order in which the file names them."""
    changes = np.flatnonzero(np.any([key[1:] != key[:-1] for key in keys], axis=0)) + 1
    if not len(changes):
        yield slice(None)
        return
    starts = np.concatenate([[0], changes])
    numbers: dict[tuple[object, ...], int] = {}
    station_of_run = [
        numbers.setdefault(key, len(numbers))
        for key in zip(*(key[starts].tolist() for key in keys), strict=True)
    ]
    station = np.repeat(station_of_run, np.diff(starts, append=len(keys[0])))
    yield from np.split(np.argsort(station, kind="stable"), np.bincount(station).cumsum()[:-1])
