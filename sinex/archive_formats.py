"""Listing zip and tar archives, and opening their members. Imported once an archive is met."""

import contextlib
import io
import lzma
import posixpath
import struct
import sys
import tarfile
import tempfile
import threading
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Generic, TypeVar

from sinex.archives import TAR_BLOCK_BYTES, StoredFile, starts_zip
from sinex.compression import Piece, inflate, is_compressed
from sinex.errors import DAMAGED, InputError
from sinex.limits import MAX_ARCHIVE_ENTRIES, max_unpacked_bytes

Entry = TypeVar("Entry")
_COPY_BYTES = 2**20
# What file managers leave in a folder, besides hidden files such as .DS_Store and ._NAME.
_CLUTTER = {"__macosx", "thumbs.db", "desktop.ini"}
# Office Open XML and OpenDocument files are zip archives with one of these sets of members.
_WORKBOOK_MEMBERS = ({"[Content_Types].xml"}, {"xl/workbook.xml"}, {"mimetype", "content.xml"})
_ZIP_ENCRYPTED_FLAG = 0x1
_ZIP_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    struct.error,
    EOFError,
    OSError,
    ValueError,
    NotImplementedError,
)


def open_archive(path: Path) -> "Archive":
    """List an archive. Its file stays open until nothing refers to it any more."""
    with path.open("rb") as file:
        is_zip = starts_zip(file.read(4))
    return _Zip(path) if is_zip else _Tar(path)


class _Listing(Generic[Entry]):
    """An archive's files, under names that are safe to join to its path."""

    is_workbook = False

    def __init__(self) -> None:
        self._entries: dict[str, Entry] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    @property
    def names(self) -> list[str]:
        """The members, in the order that a glob gives them once unpacked."""
        return sorted(self._entries, key=lambda name: name.split("/"))

    def _add(self, stated_name: str, entry: Entry, archive_path: Path) -> None:
        name = _member_name(stated_name)
        steps = name.lower().split("/")
        if not name or steps[-1].startswith(".") or _CLUTTER.intersection(steps):
            return
        if name in self._entries:
            cause = f'the archive holds two files named "{name}"'
            raise InputError(cause, "Pack it again with the one that is meant.", archive_path)
        self._entries[name] = entry


def _member_name(stated_name: str) -> str:
    """Return a name that cannot lead out of the archive, and that can be printed."""
    try:
        stated_name.encode()
    except UnicodeEncodeError:
        stated_name = stated_name.encode(errors="surrogateescape").decode("latin-1")
    steps = stated_name.replace("\\", "/").replace("\0", "").split("/")
    return "/".join(step for step in steps if step not in ("", ".", ".."))


def _too_many_entries(path: Path) -> InputError:
    cause = f"the archive has more than {MAX_ARCHIVE_ENTRIES:,} entries"
    return InputError(cause, "Split it, or unpack it.", path)


def _inflates_too_far(path: Path, packed_bytes: int) -> InputError:
    limit_mib = max_unpacked_bytes(packed_bytes) // 2**20
    cause = f"inflates from {packed_bytes:,} bytes to more than the limit of {limit_mib:,} MiB"
    return InputError(cause, "Check that it is the right file; if so, unpack it.", path)


class _Zip(_Listing[zipfile.ZipInfo]):
    def __init__(self, path: Path) -> None:
        super().__init__()
        try:
            self._zip = zipfile.ZipFile(path)
        except _ZIP_DAMAGE as error:
            raise InputError("is a zip archive, but cut short or corrupt", DAMAGED, path) from error
        entries = self._zip.infolist()
        if len(entries) > MAX_ARCHIVE_ENTRIES:
            raise _too_many_entries(path)
        for entry in entries:
            if not entry.filename.endswith(("/", "\\")):
                self._add(entry.filename, entry, path)
        self.is_workbook = any(members <= self._entries.keys() for members in _WORKBOOK_MEMBERS)

    def open(self, name: str, member_path: Path) -> StoredFile:
        entry = self._entries[name]
        if entry.flag_bits & _ZIP_ENCRYPTED_FLAG:
            raise InputError("is encrypted", "Unpack it with its password.", member_path)
        if entry.file_size > max_unpacked_bytes(entry.compress_size):
            raise _inflates_too_far(member_path, entry.compress_size)
        with _refusing_zip_damage(member_path):
            member = _ZipMember(self._zip.open(entry), member_path)
        return StoredFile(io.BufferedReader(member), entry.file_size)


@contextlib.contextmanager
def _refusing_zip_damage(member_path: Path) -> Iterator[None]:
    try:
        yield
    except NotImplementedError as error:
        cause = f"is packed in a way that is not read ({error})"
        raise InputError(cause, "Unpack it with unzip or 7-Zip.", member_path) from error
    except _ZIP_DAMAGE as error:
        cause = f"the zip archive is corrupt ({str(error) or 'the data end early'})"
        raise InputError(cause, DAMAGED, member_path) from error


class _Seekable(io.RawIOBase):
    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


class _ZipMember(_Seekable):
    """A member whose damage is refused in its own name, whoever reads it."""

    def __init__(self, stream: IO[bytes], path: Path) -> None:
        self._stream, self._path = stream, path

    def tell(self) -> int:
        return self._stream.tell()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        with _refusing_zip_damage(self._path):
            return self._stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        with _refusing_zip_damage(self._path):
            content = self._stream.read(min(len(buffer), _COPY_BYTES))
        buffer[: len(content)] = content
        return len(content)

    def close(self) -> None:
        self._stream.close()
        super().close()


class _Tar(_Listing[tarfile.TarInfo]):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self._content = _TarContent(path)
        if starts_zip(self._content.read_at(0, 4)):
            raise InputError(
                "is a zip archive that was compressed again", "Inflate it first.", path
            )
        stream = io.BufferedReader(_Extent(self._content, 0, sys.maxsize))
        try:
            with tarfile.TarFile(fileobj=stream, encoding="utf-8") as tar:
                for count, entry in enumerate(tar, 1):
                    if count > MAX_ARCHIVE_ENTRIES:
                        raise _too_many_entries(path)
                    if entry.size < 0:
                        raise tarfile.ReadError("a negative size")
                    if not entry.isdir() and not entry.isdev():
                        self._add(entry.name, entry, path)
                end = tar.offset
        except InputError:
            raise
        except (tarfile.TarError, ValueError, OverflowError, RecursionError) as error:
            cause = f"the tar archive is cut short or corrupt ({error})"
            raise InputError(cause, DAMAGED, path) from error
        self._check_end(end, path)

    def _check_end(self, end: int, path: Path) -> None:
        """Only zeros may follow the last member. tarfile takes any bad header for the end."""
        position = end
        while rest := self._content.read_at(position, _COPY_BYTES):
            if rest.strip(b"\0"):
                cause = f"the tar archive is corrupt, or joined to another, after byte {end:,}"
                raise InputError(cause, DAMAGED, path)
            position += len(rest)
        if position - end < TAR_BLOCK_BYTES:
            raise InputError("the tar archive is cut short", DAMAGED, path)

    def open(self, name: str, member_path: Path) -> StoredFile:
        entry = self._entries[name]
        if entry.islnk() or entry.issym():
            folder = posixpath.dirname(name) if entry.issym() else ""
            target = posixpath.normpath(posixpath.join(folder, entry.linkname))
            if entry.islnk():  # it repeats the target's name as the archive states it
                target = _member_name(target)
            entry = self._entries.get(target, entry)
        if not entry.isreg() or entry.issparse():
            cause = "is a link to no file of the archive, or a sparse or special file"
            raise InputError(cause, "Unpack the archive, or pack the file itself.", member_path)
        extent = _Extent(self._content, entry.offset_data, entry.size)
        return StoredFile(io.BufferedReader(extent), entry.size)


class _TarContent:
    """The inflated bytes of a tar archive, at any position and for any thread.

    A compressed stream can only be read from its start, which for every member would take
    quadratic time. So it is inflated once, into a temporary file that has no name.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        self._packed_bytes = path.stat().st_size
        files = contextlib.ExitStack()
        weakref.finalize(self, files.close)
        packed = files.enter_context(path.open("rb"))
        self._file: IO[bytes] = packed
        self._pending: Iterator[Piece] | None = None
        if is_compressed(packed.peek(4)[:4]):
            self._file = files.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
            pieces = inflate(packed, self._packed_bytes, path, _COPY_BYTES)
            self._pending = files.enter_context(contextlib.closing(pieces))

    def read_at(self, position: int, size: int) -> bytes:
        """Return ``size`` bytes, or fewer at the end."""
        with self._lock:
            self._inflate_to(position + size)
            self._file.seek(position)
            return self._file.read(size)

    def _inflate_to(self, end: int) -> None:
        if self._pending is None:
            return
        if end > max_unpacked_bytes(self._packed_bytes):
            raise _inflates_too_far(self._path, self._packed_bytes)
        while self._file.seek(0, io.SEEK_END) < end:
            piece = next(self._pending, None)
            if piece is None:
                self._pending = None
                return
            self._append(piece)

    def _append(self, piece: Piece) -> None:
        unwritten = memoryview(piece)
        try:
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
        except OSError as error:
            cause = f"cannot be inflated into a temporary file: {error.strerror}"
            raise InputError(cause, "Set TMPDIR to a folder with room.", self._path) from error


class _Extent(_Seekable):
    """A run of a tar archive's bytes, as a file with a position of its own."""

    def __init__(self, content: _TarContent, start: int, size: int) -> None:
        self._content, self._start, self._size = content, start, size
        self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        size = max(0, min(len(buffer), self._size - self._position, _COPY_BYTES))
        content = self._content.read_at(self._start + self._position, size)
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)


Archive = _Zip | _Tar
