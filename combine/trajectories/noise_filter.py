"""Compiled loops of the Kalman filter that turns coloured noise into white, in linear time.

The noise at an epoch is white noise plus the sum of `STATES` first-order processes. From one epoch
to the next they shrink by ``decays[gap[k]]`` and gain the covariance ``drives[gap[k]]``. With the
innovations' variances F, the filter applies L⁻¹, where L Lᵀ = C is the noise's covariance.
"""

import numpy as np

from combine.base.arrays import Floats, Ints
from sinex.machine_code import compiled_sums

# A number that is known when the loops are compiled lets them use vector instructions throughout.
STATES = 16


@compiled_sums
def gains(gap: Ints, decays: Floats, drives: Floats, white: Floats) -> tuple[Floats, Floats]:
    """Return each epoch's gain K and innovation variance F, given its ``white`` variance."""
    gain, variance = np.empty((len(gap), STATES)), np.empty(len(gap))
    state, with_sum = np.zeros((STATES, STATES)), np.zeros(STATES)
    last_gain, last_with_sum = np.zeros(STATES), np.zeros(STATES)
    for k in range(len(gap)):
        decay, drive = decays[gap[k]], drives[gap[k]]
        with_sum[:] = 0.0
        for i in range(STATES):
            for j in range(STATES):
                updated = state[i, j] - last_gain[i] * last_with_sum[j]
                state[i, j] = decay[i] * decay[j] * updated + drive[i, j]
                with_sum[j] += state[i, j]
        variance[k] = with_sum.sum() + white[k]
        for j in range(STATES):
            last_with_sum[j] = with_sum[j]
            last_gain[j] = gain[k, j] = with_sum[j] / variance[k]
    return gain, variance


@compiled_sums
def whiten(gap: Ints, decays: Floats, gain: Floats, variance: Floats, columns: Floats) -> Floats:
    """Return L⁻¹ B."""
    whitened, states = np.empty(columns.shape), np.zeros((columns.shape[1], STATES))
    for k in range(len(gap)):
        decay, scale = decays[gap[k]], 1 / np.sqrt(variance[k])
        for column in range(columns.shape[1]):
            predicted = 0.0
            for j in range(STATES):
                predicted += decay[j] * states[column, j]
            innovation = columns[k, column] - predicted
            for j in range(STATES):
                states[column, j] = decay[j] * states[column, j] + gain[k, j] * innovation
            whitened[k, column] = innovation * scale
    return whitened


@compiled_sums
def whiten_transposed(
    gap: Ints, decays: Floats, gain: Floats, variance: Floats, columns: Floats
) -> Floats:
    """Return L⁻ᵀ B, by the smoother's backward pass."""
    product, states = np.empty(columns.shape), np.zeros((columns.shape[1], STATES))
    for k in range(len(gap) - 1, -1, -1):
        decay, scale = decays[gap[k]], 1 / np.sqrt(variance[k])
        for column in range(columns.shape[1]):
            value = columns[k, column] * scale
            for j in range(STATES):
                value -= gain[k, j] * states[column, j]
            for j in range(STATES):
                states[column, j] = decay[j] * (states[column, j] + value)
            product[k, column] = value
    return product


@compiled_sums
def weights_of_breaks(
    gap: Ints, decays: Floats, gain: Floats, variance: Floats, years: Floats
) -> Floats:
    """Return hᵀC⁻¹h, hᵀC⁻¹g and gᵀC⁻¹g for a step h and a ramp g that start at each epoch.

    Level and slope are two more states, without noise, in the smoother's backward recursion for
    the information N (de Jong and Penzer 1998).
    """
    level, slope, size = STATES, STATES + 1, STATES + 2
    information, weights = np.zeros((size, size)), np.empty((len(gap), 3))
    with_gain, observes, decay = np.zeros(size), np.ones(size), np.ones(size)
    observes[slope] = 0.0
    for k in range(len(gap) - 1, -1, -1):
        for i in range(size):
            total = 0.0
            for j in range(STATES):
                total += information[i, j] * gain[k, j]
            with_gain[i] = total
        own = 1 / variance[k]
        for j in range(STATES):
            own += with_gain[j] * gain[k, j]
            decay[j] = decays[gap[k], j]
        for i in range(size):
            for j in range(size):
                change = (
                    observes[i] * (own * observes[j] - with_gain[j]) - with_gain[i] * observes[j]
                )
                information[i, j] = decay[i] * decay[j] * (information[i, j] + change)
        weights[k, 0] = information[level, level]
        weights[k, 1] = information[level, slope]
        weights[k, 2] = information[slope, slope]
        interval = years[k] - years[k - 1] if k else 0.0
        for i in range(size):
            information[i, slope] += interval * information[i, level]
        for j in range(size):
            information[slope, j] += interval * information[level, j]
    return weights
