"""Checksums on the files in which Numba keeps machine code.

Numba runs whatever such a file holds, so a damaged one gives a traceback, a crash or a wrong
number. Here each file ends in a checksum, which Numba's own reader passes over. A file that fails
it counts as missing, so its loop is compiled again.
"""

# Numba's cache has no annotations.
# mypy: allow-untyped-calls

import contextlib
import hashlib
import io
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def kept_on_disk(function: Function, **options: Any) -> Function:
    """Compile a loop to run without the interpreter lock, and keep its machine code in files."""
    # Cached machine code does not record whether it checks bounds.
    cache = not os.environ.get("NUMBA_BOUNDSCHECK")
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(cache=cache, **options)(function)
    except RuntimeError:  # no folder for the cache is writable
        return cast(Function, numba.njit(**options)(function))
    _check_cache_of(dispatcher)
    return cast(Function, dispatcher)


def _check_cache_of(dispatcher: Any) -> None:
    """Make a compiled function verify its cache files. Numba has no public way to do so."""
    cache_files = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if type(cache_files) is IndexDataCacheFile:  # there is none under NUMBA_DISABLE_JIT
        cache_files.__class__ = _CheckedCacheFiles


class _CheckedCacheFiles(IndexDataCacheFile):
    def save(self, key: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs time, not the run
            super().save(key, data)

    def _load_index(self) -> Any:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None

    @contextlib.contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        buffer = io.BytesIO()
        yield buffer
        content = buffer.getvalue()
        with super()._open_for_write(filepath) as file:
            file.write(content + hashlib.sha256(content).digest())


def _is_intact(path: str) -> bool:
    try:
        stored = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(stored[:-_CHECKSUM_BYTES]).digest() == stored[-_CHECKSUM_BYTES:]
