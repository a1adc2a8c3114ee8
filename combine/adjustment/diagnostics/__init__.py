"""How well a solved adjustment fits: statistics, ties, the reference, loading and warnings."""
