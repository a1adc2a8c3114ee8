"""The files that the user's paths stand for: folders are searched, and archives opened."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from sinex.archives import expanded


@dataclass(frozen=True)
class Found:
    """A file, and whether the user named it, its archive, or only a folder above it."""

    path: Path
    through: Literal["name", "archive", "folder"]


def find_files(paths: Sequence[Path], except_for: Sequence[Path]) -> list[Found]:
    """Return each file once, in the order given. A file's own name counts before its folder's."""
    found: dict[str, Found] = {}
    for path in paths:
        if path.is_dir():
            for member in expanded(_files_below(path, set())):
                found.setdefault(os.path.realpath(member), Found(member, "folder"))
        else:
            for member in expanded([path]):
                found[os.path.realpath(member)] = Found(
                    member, "name" if member == path else "archive"
                )
    unwanted = {os.path.realpath(path) for path in expanded(except_for)}
    return [file for real_path, file in found.items() if real_path not in unwanted]


def _files_below(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """Links to folders are followed, as data often lie on another disk; but each only once."""
    visited.add(folder.resolve())
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError:
        yield folder  # to be listed as left out
        return
    for path in paths:
        if path.is_dir():
            if path.resolve() not in visited:
                yield from _files_below(path, visited)
        elif path.is_file() or not path.exists():  # a broken link is reported when it is read
            yield path
