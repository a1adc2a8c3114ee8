"""What a reader sees: text for the terminal, figures, and the HTML page."""
