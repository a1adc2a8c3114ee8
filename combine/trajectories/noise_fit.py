"""The noise of one component, by restricted maximum likelihood.

    ln L = -½ (ln det C + ln det AᵀC⁻¹A + rᵀC⁻¹r)

The restriction counts what the trajectory A takes up, without which slow noise comes out too
small. A common factor of C has a closed solution, so only the noise's shape is searched for.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from combine.base.arrays import Floats
from combine.trajectories.least_squares import orthonormal_basis
from combine.trajectories.noise import FLICKER, Noise, Sampling, Whitener
from combine.trajectories.noise_models import NoiseModel

# Bounds on the logarithm of a coloured noise's step over the white noise. Beyond them the smaller
# of the two no longer shows in any series.
_LOG_RATIO, _LOG_RATIO_OF_WALK = (-6.0, 4.0), (-10.0, 4.0)
# Nearer to 0 or -2, a power law is the white noise or the random walk.
_SPECTRAL_INDEX = (-1.95, -0.2)
# In those logarithms: it leaves a sigma within a quarter of a percent of the optimum's.
_TOLERANCE = 1e-2
# A series without any noise gets this much, in metres, so that its weights stay finite.
_LEAST_SIGMA = 1e-7


@dataclass(frozen=True, eq=False)
class _Trial:
    noise: Noise
    cost: float  # -2 ln L


class Likelihood:
    """The restricted likelihood of one component's ``values``, beside a design.

    In a short series the likeliest flicker noise is often none at all, and every wander is then a
    break. So a fit that ``is_cautious`` has a prior in proportion to the coloured noise's share of
    the amplitude. That keeps it about a sigma off zero, and else does nothing.
    """

    def __init__(
        self,
        sampling: Sampling,
        relative_sigma: Floats,
        design: Floats,
        values: Floats,
        is_cautious: bool = False,
    ) -> None:
        self._sampling, self._relative_sigma = sampling, relative_sigma
        self._is_cautious = is_cautious
        basis = orthonormal_basis(design)  # which changes ln L by a constant alone
        self._columns = np.column_stack([basis, values - basis @ (basis.T @ values)])
        self.freedom = len(values) - basis.shape[1]

    def terms(self, noise: Noise) -> tuple[float, float]:
        """Return ln det C + ln det AᵀC⁻¹A, and rᵀC⁻¹r."""
        whitener = Whitener(self._sampling, noise, self._relative_sigma)
        whitened = whitener(self._columns)
        normal = whitened.T @ whitened
        root = np.linalg.cholesky(normal[:-1, :-1])
        explained = np.linalg.solve(root, normal[-1, :-1])
        determinants = whitener.log_determinant + 2 * np.log(root.diagonal()).sum()
        return float(determinants), float(normal[-1, -1] - explained @ explained)

    def best(self, model: NoiseModel) -> Noise:
        """Return the likeliest noise of a model; for "auto", of the one with the least BIC."""
        if model == "white":
            return self._scaled(Noise(model, 1.0)).noise
        with_flicker, log_ratio = self._with_flicker()
        if model == "white+flicker":
            return with_flicker.noise
        trials = []
        if model != "white+flicker+random-walk":
            trials.append(self._with_power_law(log_ratio))
        if model != "white+power-law":
            trials.append(self._with_walk(log_ratio))
        richer = min(trials, key=lambda trial: trial.cost)
        is_worth_it = richer.cost + np.log(self.freedom) < with_flicker.cost
        return richer.noise if model != "auto" or is_worth_it else with_flicker.noise

    def _scaled(self, shape: Noise) -> _Trial:
        determinants, squares = self.terms(shape)
        factor = max(squares / self.freedom, _LEAST_SIGMA**2)
        cost = determinants + self.freedom * (np.log(factor) + 1)
        if self._is_cautious and shape.power_law:
            coloured = shape.power_law / self._amplitude(0.0, shape.spectral_index)
            cost += np.log1p((shape.white / coloured) ** 2)
        return _Trial(shape.scaled(float(np.sqrt(factor))), float(cost))

    def _amplitude(self, log_ratio: float, spectral_index: float) -> float:
        """Return the amplitude whose step from one epoch to the next has this size."""
        return float(np.exp(log_ratio) * self._sampling.interval_years ** (spectral_index / 4))

    def _with_flicker(self) -> tuple[_Trial, float]:
        def trial(log_ratio: float) -> _Trial:
            return self._scaled(Noise("white+flicker", 1.0, self._amplitude(log_ratio, FLICKER)))

        found = optimize.minimize_scalar(
            lambda log_ratio: trial(log_ratio).cost,
            bounds=_LOG_RATIO,
            method="bounded",
            options={"xatol": _TOLERANCE},
        )
        return trial(float(found.x)), float(found.x)

    def _with_power_law(self, log_ratio: float) -> _Trial:
        def shape(log_ratio: float, index: float) -> Noise:
            return Noise("white+power-law", 1.0, self._amplitude(log_ratio, index), index)

        return self._search(shape, (log_ratio, FLICKER), _SPECTRAL_INDEX, -0.2)

    def _with_walk(self, log_ratio: float) -> _Trial:
        def shape(log_ratio: float, of_walk: float) -> Noise:
            flicker, walk = self._amplitude(log_ratio, FLICKER), self._amplitude(of_walk, -2.0)
            return Noise("white+flicker+random-walk", 1.0, flicker, FLICKER, walk)

        # It starts where the walk matches the flicker noise over the whole series.
        of_walk = max(log_ratio, -2.0) - np.log(self._sampling.place[-1]) / 2
        return self._search(shape, (log_ratio, of_walk), _LOG_RATIO_OF_WALK, 1.0)

    def _search(
        self,
        shape: Callable[[float, float], Noise],
        start: tuple[float, float],
        bounds_of_second: tuple[float, float],
        step_of_second: float,
    ) -> _Trial:
        """The likelihood is flat towards a vanishing term, which stalls a search by gradients."""
        first = np.array([np.clip(start[0], -3.0, 1.0), start[1]])
        simplex: Floats = first + np.array([[0, 0], [0.5, 0], [0, step_of_second]])

        def cost(point: Floats) -> float:
            return self._scaled(shape(float(point[0]), float(point[1]))).cost

        options: Any = {"initial_simplex": simplex, "xatol": _TOLERANCE, "fatol": _TOLERANCE / 5}
        bounds = [_LOG_RATIO, bounds_of_second]
        found = optimize.minimize(cost, first, method="Nelder-Mead", bounds=bounds, options=options)
        return self._scaled(shape(float(found.x[0]), float(found.x[1])))
