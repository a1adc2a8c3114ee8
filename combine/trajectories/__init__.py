"""One station's series: its model, noise, outliers, breaks and relaxations."""
