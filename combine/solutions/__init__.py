"""One solution: its stations, its constraints and its weight."""
