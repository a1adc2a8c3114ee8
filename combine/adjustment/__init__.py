"""Many solutions: unknowns, accumulation, datum, solve and statistics."""
