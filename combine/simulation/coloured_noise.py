"""Noise in time as real station series have it: white, flicker, gaps and heavy-tailed outliers."""

import numpy as np

from combine.base.arrays import Bools, Floats
from combine.geodesy.epochs import JULIAN_YEAR_DAYS


def flicker(random: np.random.Generator, shape: tuple[int, ...], interval_days: float) -> Floats:
    """Return flicker noise of amplitude 1 per yr^0.25 along the first axis.

    It is white noise filtered by h₀ = 1, hᵢ = hᵢ₋₁ (i - 0.5) / i, times ΔT^0.25 (Williams 2003).
    """
    count, steps = shape[0], np.arange(1, shape[0])
    response = np.append(1.0, np.cumprod((steps - 0.5) / steps))
    spectrum = np.fft.rfft(random.normal(size=shape), 2 * count, axis=0)
    filtered = np.fft.irfft((spectrum.T * np.fft.rfft(response, 2 * count)).T, axis=0)
    return np.asarray(filtered[:count] * (interval_days / JULIAN_YEAR_DAYS) ** 0.25)


def gaps(random: np.random.Generator, epochs: int, stations: int, share: float) -> Bools:
    """Tell which (epoch, station) is missing: half singly, and half in outages of a twentieth."""
    is_missing = random.random((epochs, stations)) < share / 2
    mean_length = max(epochs / 20, 1.0)
    starts = random.random((epochs, stations)) < share / 2 / mean_length
    for first, station in zip(*np.nonzero(starts), strict=True):
        is_missing[first : first + random.geometric(1 / mean_length), station] = True
    return is_missing


def outliers(
    random: np.random.Generator, shape: tuple[int, int], share: float, least: float
) -> Floats:
    """Return (epoch, station, ENU) outliers in metres, in any direction, and zero elsewhere.

    Their lengths follow Pareto's law from ``least``: a tenth are over ten times that.
    """
    direction = random.normal(size=(*shape, 3))
    direction /= np.linalg.norm(direction, axis=2, keepdims=True)
    length = least * (1 + random.pareto(1.0, shape)) * (random.random(shape) < share)
    return np.asarray(direction * length.clip(max=1000 * least)[..., None])
