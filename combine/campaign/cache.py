"""Where prepared solutions are kept: a cache folder, or a nameless file for one run.

An entry appears by rename and carries its own checksum, so runs may share a folder and be killed
at any moment. A missing or damaged entry only means that its file is prepared again.
"""

import contextlib
import functools
import mmap
import os
import secrets
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from combine.campaign import entries
from combine.solutions.weighting import Weighted
from sinex import InputError

_SUFFIX, _UNFINISHED = ".prepared", ".preparing"
# Writing an entry takes seconds, so an unfinished one of this age was left by a killed run.
_ABANDONED_SECONDS = 3600
# A smaller entry is read whole, because each memory map holds a file descriptor.
_MAP_FROM_BYTES = 2**19
# File times come from a coarser clock, so an entry of this run can look older than the run.
_FILE_CLOCK_LAG_SECONDS = 0.05


def default_folder() -> Path:
    """Return ``$TRF_COMBINE_CACHE``, or ``trf-combine`` in the user's cache folder."""
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(os.environ.get("TRF_COMBINE_CACHE") or Path(home) / "trf-combine")


def _content(file: BinaryIO, offset: int, size: int) -> bytes | mmap.mmap:
    if size >= _MAP_FROM_BYTES:
        return mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ, offset=offset)
    file.seek(offset)
    return file.read(size)


@dataclass
class _Usage:
    """A process's view of a folder: its bytes, and (last use, size, path) from newest to oldest."""

    total: int
    entries: list[tuple[float, int, Path]]
    lock: threading.Lock = field(default_factory=threading.Lock)


@dataclass(frozen=True)
class Cache:
    """A folder with a size cap. The entries used longest ago go first, but never this run's own."""

    folder: Path
    cap_bytes: int
    started: float = field(default_factory=lambda: time.time() - _FILE_CLOCK_LAG_SECONDS)

    def create(self) -> None:
        """Make the folder, or refuse one that cannot be made."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = f"the cache folder cannot be made: {error.strerror}"
            raise InputError(
                cause, "Name another with --cache, or use --no-cache.", self.folder
            ) from None

    def get(self, key: str) -> Weighted | None:
        """Return an entry, or None."""
        path = self.folder / f"{key}{_SUFFIX}"
        try:
            with path.open("rb") as file:
                content = _content(file, 0, os.fstat(file.fileno()).st_size)
        except (OSError, ValueError):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return entries.decode(content)

    def put(self, key: str, weighted: Weighted) -> bool:
        """Keep an entry; false if there was no room."""
        buffers = entries.encode(weighted)
        scratch = self.folder / f"{key}.{secrets.token_hex(4)}{_UNFINISHED}"
        try:
            if not self._make_room(_usage(self), sum(map(len, buffers)), self.started):
                return False
            with scratch.open("wb") as file:
                file.writelines(buffers)
            scratch.replace(self.folder / f"{key}{_SUFFIX}")
        except OSError:  # a full or read-only disk costs time, not the run
            with contextlib.suppress(OSError):
                scratch.unlink()
            return False
        return True

    def trim(self) -> None:
        """Get back under the cap, which runs side by side can pass together."""
        with contextlib.suppress(OSError):
            self._make_room(self.measure(), 0, float("inf"))

    def measure(self) -> _Usage:
        """List the entries, and remove what killed runs left unfinished."""
        found, abandoned_before = [], time.time() - _ABANDONED_SECONDS
        for path in self.folder.iterdir():
            with contextlib.suppress(OSError):
                status = path.stat()
                if path.suffix == _SUFFIX:
                    found.append((status.st_mtime, status.st_size, path))
                elif path.suffix == _UNFINISHED and status.st_mtime < abandoned_before:
                    path.unlink()
        return _Usage(sum(size for _, size, _ in found), sorted(found, reverse=True))

    def _make_room(self, usage: _Usage, size: int, spare_from: float) -> bool:
        """Reserve ``size`` bytes by deleting entries last used before the time ``spare_from``."""
        if size > self.cap_bytes:
            return False
        with usage.lock:
            while usage.total + size > self.cap_bytes and usage.entries:
                _, oldest_size, oldest = usage.entries.pop()
                with contextlib.suppress(FileNotFoundError):
                    if oldest.stat().st_mtime >= spare_from:
                        continue
                    oldest.unlink()
                usage.total -= oldest_size
            fits = usage.total + size <= self.cap_bytes
            if fits:
                usage.total += size
            return fits


@functools.lru_cache(maxsize=4)
def _usage(cache: Cache) -> _Usage:
    return cache.measure()


class Spill:
    """Keeps one run's prepared solutions in a temporary file that vanishes with the process."""

    def __init__(self, cap_bytes: float = float("inf")) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._places: dict[str, tuple[int, int]] = {}
        self._end, self._cap, self._lock = 0, cap_bytes, threading.Lock()

    def get(self, key: str) -> Weighted | None:
        if key not in self._places:
            return None
        with self._lock:
            content = _content(self._file, *self._places[key])
        return entries.decode(content)

    def put(self, key: str, weighted: Weighted) -> bool:
        buffers = entries.encode(weighted)
        size = sum(map(len, buffers))
        with self._lock, contextlib.suppress(OSError):
            if self._end + size <= self._cap:
                self._file.seek(self._end)
                if all(self._file.write(buffer) == len(buffer) for buffer in buffers):
                    self._places[key] = (self._end, size)
                    self._end += size + -size % mmap.ALLOCATIONGRANULARITY
        return key in self._places

    def close(self) -> None:
        """Give the room back."""
        self._file.close()


Store = Cache | Spill
