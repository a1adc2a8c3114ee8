"""Least squares on one station's series, and the search for post-seismic relaxations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from combine.base.arrays import Floats
from combine.geodesy.axes import LOCAL_AXES
from combine.geodesy.epochs import iso_date, years_between
from combine.geodesy.motion import relaxation
from sinex import InputError

# A relaxation of under two days looks like the step, and one of over 30 years like the trend.
_RELAXATION_YEARS = (0.005, 30.0)
# Each earthquake's best shape depends on the others', so the search goes round them again.
_MOST_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Fit:
    """A row of coefficients for each column of the design, and a row of residuals each epoch."""

    coefficients: Floats
    residual: Floats


@dataclass(frozen=True)
class _Shape:
    """ln(1 + t/τ) or else 1 - exp(-t/τ), with τ in years."""

    time_years: float
    logarithmic: bool

    def __str__(self) -> str:
        return "logarithmic" if self.logarithmic else "exponential"


def fit_columns(columns: Sequence[Floats], values: Floats) -> Fit:
    """Fit a sum of the columns to the values, with equal weights."""
    if len(columns) > len(values):
        raise InputError(
            f"{len(values)} epochs cannot determine {len(columns)} terms", "Fit fewer terms."
        )
    design = np.array(columns).reshape(len(columns), len(values)).T
    coefficients = np.asarray(np.linalg.lstsq(design, values)[0], np.float64)
    return Fit(coefficients, values - design @ coefficients)


def fit_relaxations(
    columns: Sequence[Floats], enu: Floats, mjd: Floats, earthquakes_mjd: Sequence[float]
) -> tuple[Fit, list[str]]:
    """Fit the columns and a relaxation after each earthquake, and describe each relaxation.

    East, north and up each get their own shapes.
    """
    years_since = [years_between(quake, mjd) for quake in earthquakes_mjd]
    fits, texts = [], []
    for axis, values in zip(LOCAL_AXES, enu.T, strict=True):
        search = _ShapeSearch(columns, values, years_since)
        shapes = search.best_shapes()
        fits.append(search.fit(shapes))
        amplitudes = fits[-1].coefficients[len(columns) :]
        texts += [
            f"{iso_date(quake)}, {axis}: {shape}, "
            f"{1e3 * amplitude:.1f} mm, {shape.time_years:.3f} years"
            for quake, amplitude, shape in zip(earthquakes_mjd, amplitudes, shapes, strict=True)
        ]
    coefficients = np.column_stack([fit.coefficients for fit in fits])
    return Fit(coefficients, np.column_stack([fit.residual for fit in fits])), texts


@dataclass(frozen=True, eq=False)
class _ShapeSearch:
    """One axis of a series. Given the shapes, the amplitudes are linear."""

    columns: Sequence[Floats]
    values: Floats
    years_since: list[Floats]

    def fit(self, shapes: list[_Shape]) -> Fit:
        relaxations = [
            relaxation(years, shape.time_years, shape.logarithmic)
            for years, shape in zip(self.years_since, shapes, strict=True)
        ]
        return fit_columns([*self.columns, *relaxations], self.values)

    def best_shapes(self) -> list[_Shape]:
        """Choose each earthquake's shape in turn, with the others held."""
        count = len(self.years_since)
        shapes = [_Shape(1.0, logarithmic=True)] * count
        for _ in range(min(count, _MOST_ROUNDS)):
            for quake in range(count):
                trials = [self._with_best_time(shapes, quake, form) for form in (False, True)]
                shapes = min(trials, key=self._squares)
        return shapes

    def _squares(self, shapes: list[_Shape]) -> float:
        return float((self.fit(shapes).residual ** 2).sum())

    def _with_best_time(self, shapes: list[_Shape], quake: int, logarithmic: bool) -> list[_Shape]:
        def trial(log_time: float) -> list[_Shape]:
            shape = _Shape(float(np.exp(log_time)), logarithmic)
            return [*shapes[:quake], shape, *shapes[quake + 1 :]]

        best = minimize_scalar(
            lambda log_time: self._squares(trial(log_time)),
            bounds=tuple(np.log(_RELAXATION_YEARS)),
            method="bounded",
        )
        return trial(float(best.x))
