"""Whole tasks on a user's files: trajectories, monitoring, orbits and plates."""
