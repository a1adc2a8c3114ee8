"""The solve for inputs with sigmas alone, which eliminates the sites and keeps a small border."""
