"""Simulated errors, and a similarity written with cross products."""

import numpy as np

from combine.base.arrays import Floats
from combine.geodesy.axes import SEMI_MAJOR_AXIS, local_axes
from combine.geodesy.helmert import RADIANS_PER_MAS

_WAVES = 6
_NO_ROWS = np.empty(0)


def displacement(parameters: Floats, position: Floats) -> Floats:
    """Return T + D X + R × X for parameters in mm, ppb and mas."""
    rotation = parameters[4:] * RADIANS_PER_MAS
    return np.asarray(
        parameters[:3] / 1e3 + parameters[3] * 1e-9 * position + np.cross(rotation, position)
    )


def station_errors(
    random: np.random.Generator, position: Floats, sigma_enu: Floats
) -> tuple[Floats, Floats]:
    """Return the (n, 3, 3) roots of each station's own covariance, and (3 n, k) shared errors.

    The shared ones are smooth waves over the globe, as orbits and the atmosphere cause.
    """
    roots = local_axes(position).transpose(0, 2, 1) * sigma_enu[:, None, :]
    phase = position @ random.normal(0, 3 / SEMI_MAJOR_AXIS, (3, _WAVES)) + random.uniform(
        0, 7, _WAVES
    )
    shared = roots[:, :, :, None] * np.cos(phase)[:, None, None, :] * (0.7 / np.sqrt(_WAVES))
    return roots, shared.reshape(3 * len(position), 3 * _WAVES)


def draw(
    random: np.random.Generator, roots: Floats, shared: Floats, extra_sigma: Floats = _NO_ROWS
) -> tuple[Floats, Floats, Floats]:
    """Return own and shared errors, and their sum's covariance: of triples, then further rows."""
    count = len(roots)
    own = np.append(roots @ random.normal(size=(count, 3, 1)), random.normal(0, extra_sigma))
    covariance = shared @ shared.T.copy()
    rows = np.arange(3 * count).reshape(count, 3)
    covariance[rows[:, :, None], rows[:, None, :]] += roots @ roots.transpose(0, 2, 1)
    extra = np.arange(3 * count, len(own))
    covariance[extra, extra] += extra_sigma**2
    return own, shared @ random.normal(size=shared.shape[1]), covariance
