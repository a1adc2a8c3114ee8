"""Euler poles, plate models and collocation."""
