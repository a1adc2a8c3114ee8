"""Output files that appear whole or not at all."""

import glob
import os
import platform
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sinex.errors import InputError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path to write; on success it replaces ``path``, else it is removed."""
    target = Path(path)
    if target.exists() and not target.is_file():
        raise InputError("is not a regular file", "Name a file to write.", target)
    prefix = f".{target.name[:100]}.{zlib.crc32(platform.node().encode()):08x}."
    scratch = target.with_name(f"{prefix}{os.getpid()}.{secrets.token_hex(4)}.part")
    try:
        _remove_abandoned(target.parent, prefix)
        scratch.touch()
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"cannot be written: {reason}",
            "Check that its folder exists, is writable and has room. An earlier file is intact.",
            target,
        ) from error
    finally:
        if scratch.parent.is_dir():
            scratch.unlink(missing_ok=True)


def _remove_abandoned(folder: Path, prefix: str) -> None:
    """Remove the scratch files of processes on this host that were killed while writing."""
    for scratch in folder.glob(f"{glob.escape(prefix)}*.part") if os.name == "posix" else ():
        try:
            os.kill(int(scratch.name.split(".")[-3]), 0)  # signal 0 only asks whether it exists
        except ProcessLookupError:
            scratch.unlink(missing_ok=True)
        except (PermissionError, ValueError):
            continue


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace", newline="")
