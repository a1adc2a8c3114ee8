"""The command line. Each command has a module that parses, calls the library and prints."""

from combine.cli.entry import launch, main

__all__ = ["launch", "main"]
