"""The test of a relaxation that begins with hardly a step, which `break_tests` does not see.

Flicker noise takes up most of such a curve, yet it bends the velocity by many sigmas.
"""

import numpy as np

from combine.base.arrays import Floats
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, years_between
from combine.geodesy.motion import relaxation
from combine.trajectories.components import Component, ComponentFit
from combine.trajectories.model import Break, Model

# A logarithm of this time, in years, is close to any that is slow enough to pass for noise.
_TYPICAL_YEARS = 0.25
# Curves that begin so many days apart are nearly the same, and a finer look follows.
_COARSE_DAYS, _FINE_DATES = 60.0, 17
# Their values grow with the square of a series' length. Beyond this many, as in over 40 years of
# days, the coarse look takes only some epochs, which costs so slow a curve little.
_MOST_COARSE_VALUES = 4_000_000
# Nearer to an end of the series, a bend cannot be told from the seasons. Nearer to a break, it is
# that break's.
_FROM_THE_ENDS_DAYS, _FROM_A_BREAK_DAYS = JULIAN_YEAR_DAYS / 2, 60.0


def best_onset(components: list[Component], model: Model, critical: float) -> Break | None:
    """Return a break where a relaxation would begin, if its χ² over three axes is significant.

    ``critical`` is that of a step. Fewer dates are tried here, but a false relaxation costs more.
    """
    mjd, fits = components[0].mjd, [ComponentFit(component, model) for component in components]
    dates = np.arange(mjd[0] + _FROM_THE_ENDS_DAYS, mjd[-1] - _FROM_THE_ENDS_DAYS, _COARSE_DAYS)
    to_breaks = np.abs(dates[:, None] - [known.mjd for known in model.breaks])
    dates = dates[(to_breaks > _FROM_A_BREAK_DAYS).all(axis=1)]
    if not len(dates):
        return None
    step = 1 + len(mjd) * len(dates) // _MOST_COARSE_VALUES
    coarse = fits if step == 1 else [ComponentFit(c.thinned(step), model) for c in components]
    roughly = dates[_chi_squared(coarse, dates).argmax()]
    dates = roughly + np.linspace(-_COARSE_DAYS, _COARSE_DAYS, _FINE_DATES + 2)[1:-1]
    chi_squared = _chi_squared(fits, dates)
    if chi_squared.max() <= critical:
        return None
    start = int(np.searchsorted(mjd, dates[chi_squared.argmax()]))
    return Break(float(mjd[start - 1] + mjd[start]) / 2)


def _chi_squared(fits: list[ComponentFit], dates: Floats) -> Floats:
    years_since = years_between(dates, fits[0].component.mjd[:, None])
    curves, total = relaxation(years_since, _TYPICAL_YEARS, True), np.zeros(len(dates))
    for fit in fits:
        columns = fit.beyond_the_model(curves)
        normal = (columns**2).sum(axis=0).clip(min=np.finfo(float).tiny)
        total += fit.gain((fit.residual @ columns) ** 2 / normal)
    return total
