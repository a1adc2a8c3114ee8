"""The files that a path or a glob names, on disk or inside archives."""

import fnmatch
import glob
import os
from collections.abc import Sequence
from pathlib import Path

from sinex import InputError
from sinex.archives import expanded, member_names

_ARCHIVE_SUFFIXES = {".zip", ".tar", ".tgz", ".taz", ".tbz", ".tbz2", ".txz"}


def matching_files(pattern: Path, folder: Path) -> list[Path]:
    """Return the files that a pattern names from ``folder``, sorted, archives as their members.

    Only a pattern that matches nothing on disk reaches into archives. Otherwise ``*/*.snx`` would
    also find the archives that its folders were unpacked from.
    """
    if files := _on_disk(pattern, folder):
        return expanded(files)
    members = []
    for archive_pattern in pattern.parents:
        if archive_pattern.name not in ("", "**"):
            member_pattern = pattern.relative_to(archive_pattern)
            for archive in _on_disk(archive_pattern, folder):
                members += _in_archive(member_pattern, archive)
    return sorted(set(members))


def _on_disk(pattern: Path, folder: Path) -> list[Path]:
    if os.path.isfile(folder / pattern):  # noqa: PTH113
        return [folder / pattern]
    names = glob.glob(str(pattern), root_dir=folder, recursive=True)  # noqa: PTH207
    return sorted(folder / name for name in names if not (folder / name).is_dir())


def _in_archive(pattern: Path, archive: Path) -> list[Path]:
    try:
        names = member_names(archive)
        is_unreadable = names is None and bool(_ARCHIVE_SUFFIXES.intersection(archive.suffixes))
    except InputError:
        names, is_unreadable = None, True
    if is_unreadable:
        # A failed download must not pass for an archive without a match. Reading this refuses it.
        return [archive / pattern]
    if names is None:
        return []
    if pattern.as_posix() in names:
        return [archive / pattern]
    return [archive / name for name in names if _matches(name.split("/"), pattern.parts)]


def _matches(steps: Sequence[str], pattern: Sequence[str]) -> bool:
    """Match as a glob does: ``*`` stays within one step of a path, and ``**`` is any number."""
    if not steps or not pattern:
        return not steps and not pattern
    if pattern[0] == "**":
        return len(pattern) == 1 or _matches(steps, pattern[1:]) or _matches(steps[1:], pattern)
    return fnmatch.fnmatchcase(steps[0], pattern[0]) and _matches(steps[1:], pattern[1:])
