"""Station positions in any format, which is told from a file's content or an output's name."""
