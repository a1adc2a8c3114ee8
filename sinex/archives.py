"""Paths that lead through zip and tar archives, such as ``week.tar.gz/day1.snx.gz``.

A file in an archive is a *member*. It is read in place: nothing is unpacked under its name.
"""

import contextlib
import functools
import hashlib
import io
import os
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sinex.compression import inflate
from sinex.errors import InputError

if TYPE_CHECKING:
    from sinex.archive_formats import Archive

TAR_BLOCK_BYTES = 512
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")  # a first member, or the end of an empty archive
# An open archive holds a file handle, and a compressed tar its content in a temporary file.
# Members are read archive by archive, so a few are enough.
_ARCHIVES_KEPT_OPEN = 8
_MEMBERS_SHOWN = 10
_OPENING = threading.Lock()


@dataclass(frozen=True)
class StoredFile:
    """The bytes of a file or a member as they are stored, which may be compressed."""

    stream: io.BufferedReader
    size: int


def expanded(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Return the paths, with each archive replaced by its members in sorted order.

    A workbook stays one file. So does an empty or damaged archive: it is refused when it is read,
    where the caller decides whether an unreadable file may be skipped.
    """
    files = []
    for path in map(Path, paths):
        try:
            names = member_names(path)
        except InputError:
            names = None
        files += [path / name for name in names] if names else [path]
    return files


def file_on_disk(path: str | os.PathLike[str]) -> Path:
    """Return the archive that a member's path leads through; any other path as it is."""
    path = Path(path)
    if os.path.lexists(path):
        return path
    return next((parent for parent in path.parents if os.path.isfile(parent)), path)  # noqa: PTH113


def member_names(path: Path) -> list[str] | None:
    """Return an archive's sorted members, or None for any other file. Damage is refused."""
    # A look into a pipe would use up its start.
    if not os.path.isfile(path):  # noqa: PTH113
        return None
    with _refusing_os_errors(path):
        if not _holds_archive(path):
            return None
        archive = _archive(path)
    return None if archive.is_workbook else archive.names


def starts_archive(start: bytes) -> bool:
    """Tell from the first `TAR_BLOCK_BYTES` of inflated content whether it is zip or tar."""
    return starts_zip(start) or _starts_tar(start)


def starts_zip(start: bytes) -> bool:
    """Tell from the first bytes of a file whether it is zip."""
    return start.startswith(_ZIP_STARTS)


def only_member(path: Path) -> Path:
    """Return the file that an archive stands for where one file is needed."""
    if not path.is_file():
        cause = "is an archive or a spreadsheet inside an archive or a pipe"
        raise InputError(cause, "Unpack or save it as a file of its own.", path)
    names = member_names(path)
    if names is None:
        cause = "is a spreadsheet or another office document"
        raise InputError(cause, "Save it as plain text or CSV.", path)
    if not names:
        raise InputError("is an archive that holds no files", "Fetch or pack it again.", path)
    if len(names) > 1:
        cause = f"is an archive of {len(names):,} files, where one is needed: {shown(names)}"
        raise InputError(cause, f"Name one by its path through it: {path / names[0]}", path)
    return path / names[0]


def shown(names: list[str]) -> str:
    """Return the first few of an archive's members, for a message."""
    text = ", ".join(names[:_MEMBERS_SHOWN]) or "no files"
    if len(names) > _MEMBERS_SHOWN:
        text += f" and {len(names) - _MEMBERS_SHOWN:,} more"
    return text


@contextlib.contextmanager
def opened(path: Path) -> Iterator[StoredFile]:
    """Open a file or a member. What the system cannot read is refused."""
    with _refusing_os_errors(path):
        try:
            stream = path.open("rb")
            stored = StoredFile(stream, os.fstat(stream.fileno()).st_size)
        except (NotADirectoryError, FileNotFoundError):
            if file_on_disk(path) == path:
                raise
            stored = _open_member(path)
        with stored.stream:
            yield stored


def sha256(path: Path) -> str:
    """Return a file's checksum, as sha256sum prints it; for a member, once it is unpacked."""
    with opened(path) as file:
        return hashlib.file_digest(file.stream, "sha256").hexdigest()


def _open_member(path: Path) -> StoredFile:
    archive_path = file_on_disk(path)
    archive, name = _archive(archive_path), path.relative_to(archive_path).as_posix()
    if name not in archive:
        remedy = f"It holds {shown(archive.names)}."
        raise InputError(f'the archive has no file "{name}"', remedy, archive_path)
    return archive.open(name, path)


@contextlib.contextmanager
def _refusing_os_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"cannot be read: {error.strerror or error}"
        raise InputError(cause, "Check the path and its permissions.", path) from error


def _holds_archive(path: Path) -> bool:
    with path.open("rb") as file:
        stream = inflate(file, TAR_BLOCK_BYTES, path, TAR_BLOCK_BYTES)
        with contextlib.closing(stream):
            return starts_archive(bytes(next(stream, b"")[:TAR_BLOCK_BYTES]))


def _starts_tar(start: bytes) -> bool:
    if start[257:265].startswith((b"ustar\0", b"ustar  \0")):
        return True
    if len(start) < TAR_BLOCK_BYTES or b"\0" not in start:
        return False
    # The oldest format has no signature, only the sum of its header's bytes in octal.
    checksum = sum(start[:148] + b" " * 8 + start[156:TAR_BLOCK_BYTES])
    return start[148:156].strip(b" \0").lstrip(b"0") == b"%o" % checksum


def _archive(path: Path) -> "Archive":
    """Return the archive, listed once and not for each member, for as long as it is unchanged."""
    status = path.stat()
    version = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    with _OPENING:
        # A forked process would share the position in the open file, so it opens its own.
        slot = _slot(version, os.getpid())
    with slot.lock:
        if slot.archive is None:
            if not _holds_archive(path):
                remedy = "Correct the path that leads through it, or fetch it again."
                raise InputError("is neither a folder nor a zip or tar archive", remedy, path)
            from sinex.archive_formats import open_archive

            slot.archive = open_archive(path)
        return slot.archive


class _Slot:
    """Lets one thread list an archive while the others that need it wait."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.archive: Archive | None = None


@functools.lru_cache(maxsize=_ARCHIVES_KEPT_OPEN)
def _slot(file_version: tuple[int, ...], process: int) -> _Slot:
    return _Slot()
