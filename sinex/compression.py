"""Inflating a stream in pieces. Its first bytes tell the compression."""

import functools
import io
import os
import re
import threading
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

from isal import igzip_lib

from sinex.errors import DAMAGED, InputError

if TYPE_CHECKING:
    from bz2 import BZ2Decompressor
    from lzma import LZMADecompressor

Piece = bytes | bytearray
_WHOLE_BYTES = 128 * 2**20
_PACKED_READ_BYTES = 2**16
# A stream states how much memory its decoder is to take. "xz -9" asks for 65 MiB.
_XZ_MEMORY_BYTES = 512 * 2**20
_GZIP, _COMPRESS, _XZ, _ZSTD = b"\x1f\x8b", b"\x1f\x9d", b"\xfd7zX", b"(\xb5/\xfd"
_GZIP_ERROR = cast(type[Exception], igzip_lib.IsalError)  # its stub calls it an instance
_BZIP2 = re.compile(rb"BZh[1-9]")


def is_compressed(start: bytes) -> bool:
    """Tell from its first four bytes whether `inflate` changes a stream."""
    return start.startswith((_GZIP, _COMPRESS, _XZ)) or _BZIP2.match(start) is not None


def inflate(
    file: io.BufferedReader, stored_bytes: int, path: Path, piece_bytes: int, whole: bool = False
) -> Generator[Piece, None, None]:
    """Yield the content in pieces. With ``whole``, a gzip file of usual size comes as one."""
    magic, joined = file.peek(4)[:4], functools.partial(_joined_streams, file, path, piece_bytes)
    if magic.startswith(_GZIP):
        if whole and stored_bytes <= _WHOLE_BYTES // 2:
            if content := _single_gzip_member(file.read()):
                yield content
                return
            file.seek(0)
        yield from joined("gzip", _gzip_decoder, _GZIP_ERROR)
    elif magic.startswith(_COMPRESS):
        yield from _unix_compress(file, path, piece_bytes)
    elif _BZIP2.match(magic):
        import bz2

        yield from joined("bzip2", bz2.BZ2Decompressor, OSError)
    elif magic == _XZ:
        import lzma

        new_decoder = functools.partial(lzma.LZMADecompressor, lzma.FORMAT_XZ, _XZ_MEMORY_BYTES)
        yield from joined("xz", new_decoder, lzma.LZMAError)
    elif magic == _ZSTD:
        remedy = "Unpack it; gzip, .Z, bzip2, xz, zip and tar are read."
        raise InputError("is a zstd archive", remedy, path)
    else:
        # Asking for more than the file has would allocate the whole piece.
        yield from _read_all(file, min(piece_bytes, stored_bytes + 1))


def _read_all(file: BinaryIO, piece_bytes: int) -> Iterator[bytes]:
    while piece := file.read(max(piece_bytes, 4096)):
        yield piece


def _gzip_decoder() -> igzip_lib.IgzipDecompressor:
    return igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP)


def _single_gzip_member(packed: bytes) -> Piece | None:
    """Inflate in one call, into the size that the trailer states; None if that is not all."""
    size, decoder = int.from_bytes(packed[-4:], "little"), _gzip_decoder()
    if not 0 < size <= _WHOLE_BYTES:
        return None
    try:
        content = decoder.decompress(packed, size + 1)
    except _GZIP_ERROR:
        return None
    return content if decoder.eof and not decoder.unused_data else None


def _unix_compress(file: BinaryIO, path: Path, piece_bytes: int) -> Iterator[bytes]:
    """Inflate a .Z file through a pipe, because ncompress only pushes its output."""
    import ncompress

    failures: list[Exception] = []
    read_end, write_end = os.pipe()

    def pump() -> None:
        try:
            with os.fdopen(write_end, "wb") as sink:
                ncompress.decompress(file, sink)
        except (OSError, ValueError) as error:
            failures.append(error)

    thread = threading.Thread(target=pump, daemon=True)
    thread.start()
    try:
        with os.fdopen(read_end, "rb") as stream:
            yield from _read_all(stream, piece_bytes)
    finally:
        thread.join()
    if failures and isinstance(failures[0], InputError):  # from the archive around the file
        raise failures[0]
    if failures:
        raise InputError(f"the .Z stream is corrupt ({failures[0]})", DAMAGED, path)


def _joined_streams(
    file: BinaryIO,
    path: Path,
    piece_bytes: int,
    compression: str,
    new_decoder: "Callable[[], BZ2Decompressor | LZMADecompressor | igzip_lib.IgzipDecompressor]",
    corruption: type[Exception],
) -> Iterator[Piece]:
    """Inflate one stream after another, as parallel compressors write them.

    ``bz2.open`` and ``lzma.open`` would take a corrupt later stream for the end of the file.
    """
    decoder, piece = new_decoder(), bytearray()
    while True:
        packed = b""
        if decoder.eof:
            packed = _after_padding(decoder.unused_data, file)
            if not packed:
                break
            decoder = new_decoder()
        elif decoder.needs_input:
            packed = file.read(_PACKED_READ_BYTES)
            if not packed:
                raise InputError(f"the {compression} stream is cut short", DAMAGED, path)
        try:
            piece += decoder.decompress(packed, piece_bytes - len(piece))
        except corruption as error:
            cause = f"the {compression} stream is corrupt ({error})"
            raise InputError(cause, DAMAGED, path) from error
        if len(piece) == piece_bytes:
            yield piece
            piece = bytearray()
    if piece:
        yield piece


def _after_padding(unused: bytes, file: BinaryIO) -> bytes:
    """Return the first bytes past the zeros that may follow a stream; none at the file's end."""
    packed = unused.lstrip(b"\0")
    while not packed and (more := file.read(_PACKED_READ_BYTES)):
        packed = more.lstrip(b"\0")
    return packed
