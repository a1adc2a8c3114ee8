"""Published transformations, comparison of frames and orbits, and monitoring."""
