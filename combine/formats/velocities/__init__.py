"""Files of horizontal velocities, of plates, and of velocity fields."""
