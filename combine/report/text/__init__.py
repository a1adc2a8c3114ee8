"""Text for the terminal: tables, summaries and warnings."""
