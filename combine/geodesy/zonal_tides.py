"""The zonal tides' effect on UT1 and the length of day.

These are the terms of IERS Conventions (2010), table 8.1, that change the length of day by over
0.1 µs within half a day. The slow terms left out matter for UT1 itself, but not for its curvature
within a day, which is what the model is used for here.
"""

import numpy as np

from combine.base.arrays import Floats

_J2000_MJD = 51_544.5
_DAYS_PER_CENTURY = 36_525.0
# The Delaunay arguments l, l', F, D and Ω at J2000 (degrees), and their rates (degrees a century).
_ARGUMENTS = np.array([134.963403, 357.529109, 93.272091, 297.850195, 125.044555])
_RATES = np.array([477_198.867561, 35_999.050291, 483_202.017458, 445_267.111447, -1_934.136262])
# The multiples of each argument, then the sine and cosine amplitudes of UT1 in 0.1 ms.
_TERMS = np.array(
    [
        (1, 0, 2, 2, 2, -0.0235, 0.0),
        (2, 0, 2, 0, 1, -0.0404, 0.0),
        (2, 0, 2, 0, 2, -0.0987, 0.0),
        (0, 0, 2, 2, 1, -0.0508, 0.0),
        (0, 0, 2, 2, 2, -0.1231, 0.0),
        (1, 0, 2, 0, 0, -0.0385, 0.0),
        (1, 0, 2, 0, 1, -0.4108, 0.0),
        (1, 0, 2, 0, 2, -0.9926, 0.0),
        (3, 0, 0, 0, 0, -0.0179, 0.0),
        (-1, 0, 2, 2, 1, -0.0818, 0.0),
        (-1, 0, 2, 2, 2, -0.1974, 0.0),
        (1, 0, 0, 2, 0, -0.0761, 0.0),
        (2, 0, 2, -2, 2, 0.0216, 0.0),
        (0, 1, 2, 0, 2, 0.0254, 0.0),
        (0, 0, 2, 0, 0, -0.2989, 0.0),
        (0, 0, 2, 0, 1, -3.1873, 0.2010),
        (0, 0, 2, 0, 2, -7.8468, 0.5320),
        (2, 0, 0, 0, -1, 0.0216, 0.0),
        (2, 0, 0, 0, 0, -0.3384, 0.0),
        (2, 0, 0, 0, 1, 0.0179, 0.0),
        (0, -1, 2, 0, 2, -0.0244, 0.0),
        (0, 0, 0, 2, -1, 0.0470, 0.0),
        (0, 0, 0, 2, 0, -0.7341, 0.0),
        (0, 0, 0, 2, 1, -0.0526, 0.0),
        (0, -1, 0, 2, 0, -0.0508, 0.0),
        (1, 0, 2, -2, 1, 0.0498, 0.0),
        (1, 0, 2, -2, 2, 0.1006, 0.0),
        (1, 1, 0, 0, 0, 0.0395, 0.0),
        (-1, 0, 2, 0, 0, 0.0470, 0.0),
        (-1, 0, 2, 0, 1, 0.1767, 0.0),
        (-1, 0, 2, 0, 2, 0.4352, 0.0),
        (1, 0, 0, 0, -1, 0.5339, 0.0),
        (1, 0, 0, 0, 0, -8.4046, 0.2500),
        (1, 0, 0, 0, 1, 0.5443, 0.0),
        (0, 0, 0, 1, 0, 0.0470, 0.0),
        (1, -1, 0, 0, 0, -0.0555, 0.0),
        (-1, 0, 0, 2, -1, 0.1175, 0.0),
        (-1, 0, 0, 2, 0, -1.8236, 0.0),
        (-1, 0, 0, 2, 1, 0.1316, 0.0),
        (-1, -1, 0, 2, 0, -0.0855, 0.0),
        (0, 1, 2, -2, 2, -1.8847, 0.0),
        (0, 0, 2, -2, 2, -49.7174, 0.4330),
        (0, 1, 0, 0, 0, -15.8887, 0.1530),
    ]
)


def zonal_tides(mjd: Floats) -> tuple[Floats, Floats]:
    """Return the tides' part of UT1, and of the length of day (LOD = -dUT1/dt), in ms."""
    multiples, sine, cosine = _TERMS[:, :5], _TERMS[:, 5] / 10, _TERMS[:, 6] / 10
    centuries = (mjd[:, None] - _J2000_MJD) / _DAYS_PER_CENTURY
    angle = np.radians((_ARGUMENTS + centuries * _RATES) @ multiples.T)
    radians_per_day = np.radians(multiples @ _RATES) / _DAYS_PER_CENTURY
    ut1 = np.sin(angle) @ sine + np.cos(angle) @ cosine
    slope = np.cos(angle) @ (radians_per_day * sine) - np.sin(angle) @ (radians_per_day * cosine)
    return ut1, -slope
