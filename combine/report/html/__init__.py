"""The report's page, with its tables, maps and station views."""
