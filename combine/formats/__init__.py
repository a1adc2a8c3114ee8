"""File formats other than SINEX itself, read into and written from the engine's types."""
