"""Epochs against their neighbours in time."""

import numpy as np

from combine.trajectories.outliers import stands_out


def test_a_blunder_with_a_large_sigma_does_not_condemn_its_neighbours():
    """A file's sigmas grow with its blunder, which then lies within them in some axis."""
    residual, sigma = np.random.default_rng(1).normal(0, 1e-3, (150, 3)), np.full((150, 3), 1e-3)
    residual[70], sigma[70] = [0.5, 0.1, 0.0], 0.04
    assert np.flatnonzero(stands_out(residual, sigma)).tolist() == [70]
