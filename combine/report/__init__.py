"""Text products, figures and the HTML report."""
