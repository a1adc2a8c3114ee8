"""Lists beside the solutions: breaks, equipment, post-seismic models, ties, stations, sources."""
