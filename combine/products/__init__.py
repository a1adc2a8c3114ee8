"""The files that users take away: a result's exports, coordinates, velocities, trajectories."""
