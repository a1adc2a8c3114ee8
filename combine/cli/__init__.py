"""The command line: argument parsing and printing, nothing else."""

from combine.cli.entry import launch, main

__all__ = ["launch", "main"]
