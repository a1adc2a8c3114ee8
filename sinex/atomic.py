"""Output files that appear whole or not at all, and are compressed if their name says so."""

import contextlib
import contextvars
import glob
import os
import platform
import secrets
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, cast

from sinex.errors import InputError

AnyPath = str | os.PathLike[str]
STANDARD_OUTPUT = Path("-")
COMPRESSIONS = (".gz", ".bz2", ".xz")
_NOT_WRITTEN = (".z", ".zip", ".tar", ".tgz", ".zst")
_dash_stream: contextvars.ContextVar[IO[bytes] | None] = contextvars.ContextVar(
    "dash", default=None
)


@contextlib.contextmanager
def dash_means(stream: IO[bytes]) -> Iterator[None]:
    """Within this context, what is written to the path "-" goes to a stream."""
    token = _dash_stream.set(stream)
    try:
        yield
    finally:
        _dash_stream.reset(token)


def format_suffix(path: Path) -> str:
    """Return the suffix that names a file's format: ".csv" for "points.CSV.gz"."""
    name = Path(path.name.lower())
    return (Path(name.stem) if name.suffix in COMPRESSIONS else name).suffix


def check_writable(path: AnyPath) -> None:
    """Refuse now what could not be written later."""
    if _stream_for(path) is None:
        with _scratch_beside(Path(path)):
            pass


@contextlib.contextmanager
def atomic_path(path: AnyPath) -> Iterator[Path]:
    """Yield a scratch path to write; on success it replaces ``path``, else it is removed.

    Under a name that ends in .gz, .bz2 or .xz, the content is compressed on its way there.
    """
    if _stream_for(path) is None and Path(path).suffix.lower() not in COMPRESSIONS:
        with _replacing(Path(path)) as scratch:
            yield scratch
        return
    with atomic_stream(path) as stream, tempfile.TemporaryDirectory() as folder:
        yield Path(folder, "content")
        with Path(folder, "content").open("rb") as content:
            shutil.copyfileobj(content, stream)


@contextlib.contextmanager
def atomic_stream(path: AnyPath) -> Iterator[IO[bytes]]:
    """Like `atomic_path`, but yield an open file."""
    if (stream := _stream_for(path)) is not None:
        with tempfile.TemporaryFile() as whole:  # a refusal half-way must print nothing
            yield whole
            whole.seek(0)
            shutil.copyfileobj(whole, stream)
        stream.flush()
        return
    with (
        _replacing(Path(path)) as scratch,
        scratch.open("wb") as file,
        _compressing(file, Path(path).suffix.lower()) as packed,
    ):
        yield packed


def write_text(path: AnyPath, text: str | Iterable[str]) -> None:
    """Write UTF-8 text, or the pieces of a long one, atomically."""
    with atomic_stream(path) as file:
        for piece in [text] if isinstance(text, str) else text:
            file.write(piece.encode(errors="replace"))


def _stream_for(path: AnyPath) -> IO[bytes] | None:
    return _dash_stream.get() if Path(path) == STANDARD_OUTPUT else None


def _compressing(file: IO[bytes], suffix: str) -> contextlib.AbstractContextManager[IO[bytes]]:
    if suffix == ".gz":
        from isal import igzip

        return cast(IO[bytes], igzip.IGzipFile("", "wb", 2, file, mtime=0))  # type: ignore[no-untyped-call]
    if suffix == ".bz2":
        import bz2

        return bz2.BZ2File(file, "wb")
    if suffix == ".xz":
        import lzma

        return lzma.LZMAFile(file, "wb")
    return contextlib.nullcontext(file)


@contextlib.contextmanager
def _replacing(target: Path) -> Iterator[Path]:
    with _scratch_beside(target) as scratch:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)


@contextlib.contextmanager
def _scratch_beside(target: Path) -> Iterator[Path]:
    """Yield a new, empty file in the target's folder, and remove it if it is still there."""
    if target.suffix.lower() in _NOT_WRITTEN:
        cause = f"{target.suffix} files are not written"
        raise InputError(cause, "End the name in .gz, .bz2 or .xz to compress it.", target)
    prefix = f".{target.name[:50]}.{zlib.crc32(platform.node().encode()):08x}."
    scratch = target.parent / f"{prefix}{os.getpid()}.{secrets.token_hex(4)}.part"
    try:
        if target.exists() and not target.is_file():
            raise InputError("is not a regular file", "Name a file to write.", target)
        _remove_abandoned(target.parent, prefix)
        scratch.touch()
        yield scratch
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"cannot be written: {reason}",
            "Check that its folder exists, is writable and has room. An earlier file is intact.",
            target,
        ) from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _remove_abandoned(folder: Path, prefix: str) -> None:
    """Remove the scratch files of processes on this host that were killed while writing."""
    for scratch in folder.glob(f"{glob.escape(prefix)}*.part") if os.name == "posix" else ():
        try:
            os.kill(int(scratch.name.split(".")[-3]), 0)  # signal 0 only asks whether it exists
        except ProcessLookupError:
            scratch.unlink(missing_ok=True)
        except (PermissionError, ValueError):
            continue
