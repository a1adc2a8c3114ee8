"""Solutions, normal equations and seasonal terms as the content of SINEX files."""
