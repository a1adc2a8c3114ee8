"""Stacking under real noise: passes between the adjustment and the stations' trajectories."""
