"""What is decided between the rounds: rejections, untied velocities and variance components."""
