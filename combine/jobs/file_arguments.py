"""Arguments that name one file or several."""

import os
from collections.abc import Iterable
from pathlib import Path

from sinex import InputError
from sinex.archives import expanded

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def files_in(paths: Paths) -> list[Path]:
    """Return the files, with each archive replaced by its members."""
    files = expanded([paths] if isinstance(paths, str | os.PathLike) else paths)
    if not files:
        raise InputError("the list of files is empty", "Check the pattern that made it.")
    return files
