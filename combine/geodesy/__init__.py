"""Epochs, ellipsoids, local axes, Helmert partials and station motion."""
