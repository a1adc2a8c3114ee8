"""Lists of files as a configuration names them: from its folder, and short."""

import glob
import json
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath

from combine.campaign.patterns import matching_files
from combine.numerics.grouping import grouped
from sinex.archives import expanded, file_on_disk

# Fewer files are clearer by name than as a glob.
_FEWEST_FILES_FOR_GLOB = 3
# The letters that start a file's name tell its centre or product, as a rule.
_WAYS_TO_DIVIDE: tuple[Callable[[PurePosixPath], object], ...] = (
    lambda path: path.suffix,
    lambda path: path.parent,
    lambda path: re.split("[^A-Za-z]", path.name)[0],
)


def paths_as_toml(paths: list[Path], folder: Path) -> str:
    """Return a TOML value for some paths, with globs that match just these."""
    names = [_relative(path, folder) for path in _by_archive(paths)]
    quoted = [json.dumps(name, ensure_ascii=False) for name in _shortened(names, folder)]
    if len(quoted) == 1:
        return quoted[0]
    return "[\n" + "".join(f"    {name},\n" for name in quoted) + "]"


def _relative(path: Path, folder: Path) -> str:
    """The system takes ".." from where a linked folder really is."""
    name = Path(os.path.relpath(path, folder))
    if name.parts[0] == "..":
        name = Path(os.path.relpath(path, folder.resolve()))
    return name.as_posix()


def _shortened(names: list[str], folder: Path) -> list[str]:
    """Return one glob for all the names, or else divide them and try each part."""
    if len(names) < _FEWEST_FILES_FOR_GLOB:
        return names
    wanted = set(expanded(folder / name for name in names))
    for pattern in dict.fromkeys(_globs_for(names)):
        if set(matching_files(Path(pattern), folder)) == wanted:
            return [pattern]
    for key_of in _WAYS_TO_DIVIDE:
        parts = grouped((key_of(PurePosixPath(name)), name) for name in names)
        if len(parts) > 1:
            return [short for part in parts.values() for short in _shortened(part, folder)]
    return names


def _globs_for(names: list[str]) -> Iterator[str]:
    """Yield globs to try, the plainest first: "slr/*.snx", and then "slr/ilrsa.16*.snx"."""
    steps = [name.split("/") for name in names]
    if len({(len(path), path.count("..")) for path in steps}) > 1:
        return
    *folders, files = zip(*steps, strict=True)
    above = "".join(f"{glob.escape(step[0]) if len(set(step)) == 1 else '*'}/" for step in folders)
    if above.startswith(("../", "/")) and "*" in above.replace("../", "").split("/")[0]:
        return  # it would search every folder beside the configuration's own
    prefix = os.path.commonprefix(files)  # noqa: RUF071
    suffix = os.path.commonprefix([name[len(prefix) :][::-1] for name in files])[::-1]  # noqa: RUF071
    extension = re.sub(r"^[^.]*", "", suffix)
    for start, end in (("", extension), (prefix, extension), (prefix, suffix)):
        # Beside the configuration, an open end could match it and its result, once they exist.
        if above or end:
            yield f"{above}{glob.escape(start)}*{glob.escape(end)}"


def _by_archive(paths: list[Path]) -> list[Path]:
    """Return the paths, with an archive in place of its members where all of them are there."""
    shortened = []
    for file, members in grouped((file_on_disk(path), path) for path in paths).items():
        is_complete = members == [file] or set(members) == set(expanded([file]))
        shortened += [file] if is_complete else members
    return shortened
