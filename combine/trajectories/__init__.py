"""One station's series: its model, its breaks, and its motion against a frame."""
