"""Published transformations, and comparisons of frames, orbits and Earth orientation."""
