"""A configured run: its files, their cache, and its workers."""
