"""The file that completes another and lies beside it, such as the VEL file of a CRD file."""

from collections.abc import Callable
from pathlib import Path

from sinex import InputError
from sinex.archives import file_on_disk, member_names
from sinex.atomic import COMPRESSIONS

_PACKED = (*COMPRESSIONS, ".Z")


def file_beside(
    path: Path, extension: str, is_wanted: Callable[[Path], bool] = bool
) -> Path | None:
    """Return the companion of a file, or None; refuse to choose among several."""
    found = list(filter(is_wanted, _files_beside(path, extension)))
    if len(found) > 1:
        cause = f"both {found[0].name} and {found[1].name} lie beside it"
        raise InputError(cause, "Keep the one that belongs to it, and move the other.", path)
    return found[0] if found else None


def _files_beside(path: Path, extension: str) -> list[Path]:
    """Return the other files of this stem with an extension, in either case and however packed."""
    unpacked = path.with_suffix("") if path.suffix.lower() in map(str.lower, _PACKED) else path
    names = [
        path.with_name(unpacked.stem + spelling + packing)
        for spelling in (extension.upper(), extension.lower())
        for packing in ("", *_PACKED)
    ]
    archive = file_on_disk(path)
    if archive != path:
        members = {archive / member for member in member_names(archive) or ()}
        return [name for name in names if name in members and name != path]
    found: list[Path] = []
    for name in filter(Path.is_file, names):
        # A file system that ignores case has one file under both spellings.
        if not any(name.samefile(known) for known in (path, *found)):
            found.append(name)
    return found
