"""The noise of one component of a series: white, a power law, and a random walk.

    C = σw² diag(s²) + σ² ΔT^(-κ/2) T Tᵀ + σr² min(t_i, t_j)

T is lower Toeplitz with h₀ = 1 and hᵢ = hᵢ₋₁ (i - 1 - κ/2) / i, on a grid of step ΔT from which the
missing epochs are left out (Williams 2003). Flicker noise has κ = -1. A station's noise does not
begin with its record, so the grid starts as long before the series as that lasts. Without that,
velocity sigmas are an eighth too small. With d = -κ/2,

    hᵢ = (sin πd / π) ∫₀^∞ exp(-s i) (exp(s) - 1)^(-d) ds

so the trapezoidal rule in ln s makes the power law a sum of a few first-order processes that share
one driving noise. `noise_filter` then never forms C.
"""

import math
from dataclasses import dataclass

import numpy as np

from combine.base.arrays import Floats
from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from combine.trajectories import noise_filter
from combine.trajectories.noise_filter import STATES

FLICKER = -1.0
# The quadrature's nodes run from a process that outlasts the series thrice to one that has gone
# after a step. That gives every hᵢ to a part in a thousand, and in a short series far better.
_SLOWEST_DECAY_OVER_SERIES, _FASTEST_DECAY = 0.3, 6.0
# The other states are: all slower processes in one, all faster ones in one, and the random walk.
_NODES = STATES - 3
# Epochs closer than this, and than a quarter of the mean interval, are solutions of the same time.
_SAME_EPOCH_DAYS = 0.5


@dataclass(frozen=True)
class Noise:
    """Amplitudes in m, m/yr^(-κ/4) and m/√yr. ``white`` is that of an epoch of median sigma."""

    model: str
    white: float
    power_law: float = 0.0
    spectral_index: float = FLICKER
    random_walk: float = 0.0

    def scaled(self, factor: float) -> "Noise":
        """Return the noise with all amplitudes multiplied."""
        return Noise(
            self.model,
            factor * self.white,
            factor * self.power_law,
            self.spectral_index,
            factor * self.random_walk,
        )


class Sampling:
    """Sorted epochs on their grid: its step ΔT in ``interval_years``, and each one's ``place``."""

    def __init__(self, mjd: Floats) -> None:
        days = np.diff(mjd)
        apart = days[days > min(_SAME_EPOCH_DAYS, days.sum() / max(4 * len(days), 1))]
        interval = float(np.median(apart)) if len(apart) else 1.0
        steps = np.rint(days / interval).astype(np.int64)
        steps = np.append(1 + steps.sum(), steps)
        self.mjd, self.interval_years, self.place = mjd, interval / JULIAN_YEAR_DAYS, steps.cumsum()
        self._gap_steps, self.gap = np.unique(steps, return_inverse=True)
        self._flicker = self._processes(FLICKER)

    def transitions(self, noise: Noise) -> tuple[Floats, Floats]:
        """Return by length of gap the states' decay, and the covariance that they gain."""
        index = noise.spectral_index
        decays, unit_drives = self._flicker if index == FLICKER else self._processes(index)
        drives = unit_drives * (noise.power_law**2 * self.interval_years ** (-index / 2))
        drives[:, -1, -1] = noise.random_walk**2 * self.interval_years * self._gap_steps
        return decays, drives

    def _processes(self, spectral_index: float) -> tuple[Floats, Floats]:
        rate, weight = _quadrature(-spectral_index / 2, int(self.place[-1]))
        steps, pair_rate = self._gap_steps[:, None], rate[:, None] + rate
        decays, drives = np.ones((len(steps), STATES)), np.zeros((len(steps), STATES, STATES))
        decays[:, :-1] = np.exp(-steps * rate)
        terms_summed = np.expm1(-steps[:, :, None] * pair_rate) / np.expm1(-pair_rate)
        drives[:, :-1, :-1] = np.outer(weight, weight) * terms_summed
        return decays, drives


def _quadrature(d: float, length: int) -> tuple[Floats, Floats]:
    """Return the rates s and weights a with hᵢ = Σ a exp(-s i), for i up to ``length``."""
    slowest, fastest = math.log(_SLOWEST_DECAY_OVER_SERIES / length), math.log(_FASTEST_DECAY)
    log_rate, spacing = np.linspace(slowest, fastest, _NODES, retstep=True)
    rate = np.exp(log_rate)
    weight = spacing * np.sin(np.pi * d) / np.pi * rate * np.expm1(rate) ** -d
    # The nodes that would follow towards zero form geometric series, of weight and of mean rate.
    slow_weight = weight[0] / np.expm1((1 - d) * spacing)
    slow_rate = weight[0] * rate[0] / np.expm1((2 - d) * spacing) / slow_weight
    fast_weight = 1 - weight.sum() - slow_weight  # h₀ = 1
    fast_rate = rate[-1] * np.exp(spacing)
    return np.append(rate, [slow_rate, fast_rate]), np.append(weight, [slow_weight, fast_weight])


class Whitener:
    """L⁻¹ for one noise at some epochs, where L Lᵀ = C. ``relative_sigma`` is s."""

    def __init__(self, sampling: Sampling, noise: Noise, relative_sigma: Floats) -> None:
        self.sampling, self.noise, self.relative_sigma = sampling, noise, relative_sigma
        decays, drives = sampling.transitions(noise)
        white = (noise.white * relative_sigma) ** 2
        gain, variance = noise_filter.gains(sampling.gap, decays, drives, white)
        self._filter = sampling.gap, decays, gain, variance
        self.log_determinant = float(np.log(variance).sum())

    def __call__(self, columns: Floats) -> Floats:
        """Return L⁻¹ B."""
        return noise_filter.whiten(*self._filter, np.ascontiguousarray(columns))

    def transposed(self, columns: Floats) -> Floats:
        """Return L⁻ᵀ B."""
        return noise_filter.whiten_transposed(*self._filter, np.ascontiguousarray(columns))

    def weights_of_breaks(self, years: Floats) -> Floats:
        """Return hᵀC⁻¹h, hᵀC⁻¹g and gᵀC⁻¹g for a step h and a ramp g from each epoch on."""
        return noise_filter.weights_of_breaks(*self._filter, years)


def covariance_of_sums(sampling: Sampling, noise: Noise, weights: Floats) -> Floats:
    """Return w C wᵀ for rows w of weights, at epochs of equal sigma."""
    length, d = int(sampling.place[-1]), -noise.spectral_index / 2
    backwards = np.array([np.bincount(length - sampling.place, row, length) for row in weights])
    steps = np.arange(1, length)
    response = np.append(1.0, np.cumprod((steps - 1 + d) / steps))
    spectrum = np.fft.rfft(backwards, 2 * length) * np.fft.rfft(response, 2 * length)
    by_power_law = np.fft.irfft(spectrum)[:, :length] * sampling.interval_years ** (d / 2)
    by_walk = backwards.cumsum(axis=1) * np.sqrt(sampling.interval_years)
    root = np.hstack(
        [noise.white * weights, noise.power_law * by_power_law, noise.random_walk * by_walk]
    )
    return np.asarray(root @ root.T)
