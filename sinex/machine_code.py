"""How loops are compiled, with checksums on the files in which Numba keeps their machine code.

Numba runs whatever such a file holds, so a damaged one gives a traceback, a crash or a wrong
number. Here each file ends in a checksum, which Numba's own reader passes over. A file that fails
it counts as missing, so its loop is compiled again.

This rests on private parts of Numba. Where they have changed, nothing is kept, and each run
compiles its loops.
"""

# Numba's cache has no annotations.
# mypy: allow-untyped-calls, disable-error-code="misc"

import contextlib
import hashlib
import io
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_PRIVATE_NAMES = (
    "save",
    "_load_index",
    "_load_data",
    "_open_for_write",
    "_index_path",
    "_data_path",
)


def compiled(function: Function, **options: Any) -> Function:
    """Compile a loop to run without the interpreter lock, and keep its machine code in files."""
    options |= {"nogil": True, "error_model": "numpy"}
    # Cached machine code does not record whether it checks bounds.
    if not os.environ.get("NUMBA_BOUNDSCHECK"):
        with contextlib.suppress(Exception):  # as when no folder for the cache is writable
            dispatcher = numba.njit(cache=True, **options)(function)
            if _check_cache_of(dispatcher):
                return cast(Function, dispatcher)
    return cast(Function, numba.njit(**options)(function))


def compiled_sums(function: Function) -> Function:
    """Like `compiled`, but sums may be reordered so that they use vector instructions."""
    return compiled(function, fastmath={"reassoc", "contract"})


def inlined(function: Function) -> Function:
    """Like `compiled`, for a small step of another compiled loop."""
    return compiled(function, forceinline=True)


def _check_cache_of(dispatcher: Any) -> bool:
    """Make a compiled function verify its cache files, and tell whether that could be done."""
    cache_files = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if not all(hasattr(cache_files, name) for name in _PRIVATE_NAMES):
        return False
    cache_files.__class__ = type("CheckedCacheFiles", (_Checksums, type(cache_files)), {})
    return True


class _Checksums:
    """Goes before Numba's class of cache files, wherever that is defined."""

    _index_path: str
    _data_path: Callable[[str], str]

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
