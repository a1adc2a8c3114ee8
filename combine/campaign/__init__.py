"""A configured run: files, cache, workers and simulation."""
