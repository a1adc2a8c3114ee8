"""The command line: argument parsing and printing, nothing else."""

from combine.cli.entry import main

__all__ = ["main"]
