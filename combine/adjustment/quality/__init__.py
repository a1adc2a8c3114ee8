"""How well the inputs fit: statistics, variance components, screening and diagnostics."""
