"""A file's content as a stream of bytes, however it is compressed or encoded."""

import codecs
import contextlib
import os
import re
import threading
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import BinaryIO, cast

from sinex.errors import DAMAGED, InputError
from sinex.limits import MAX_TEXT_BYTES

Piece = bytes | bytearray
PIECE_BYTES = 32 * 2**20
_WHOLE_BYTES = 128 * 2**20
_GZIP, _COMPRESS = b"\x1f\x8b", b"\x1f\x9d"
_AS_LATIN_1 = {0xDC00 + byte: byte for byte in range(128, 256)}
_FOREIGN_WORD = re.compile("^[^#\n]*?[\udc80-\udcff]{3}", re.MULTILINE)
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh9": "bzip2", b"\xfd7zX": "xz", b"(\xb5/\xfd": "zstd"}


def pieces(path: str | os.PathLike[str], whole: bool = True) -> Generator[Piece, None, None]:
    """Yield the inflated content in pieces; UTF-16 and UTF-32 come as UTF-8, with no mark.

    With ``whole`` false the pieces are small, for a reader that only wants the start.
    """
    with contextlib.closing(_inflated(Path(path), whole)) as stream:
        first = next(stream, b"")
        encoding = _wide_encoding(bytes(first[:4]))
        if encoding is None:
            yield first[3:] if first.startswith(codecs.BOM_UTF8) else first
            yield from stream
            return
        decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
        yield decoder.decode(first).encode()
        for piece in stream:
            yield decoder.decode(piece).encode()


def read_text(path: str | os.PathLike[str], names_matter: bool = False) -> str:
    """Return a whole text file, with ``\\n`` as its only line ending.

    With ``names_matter``, words outside comments that Latin-1 would garble are refused.
    """
    content = bytearray()
    for piece in pieces(path):
        content += piece
        if len(content) > MAX_TEXT_BYTES:
            raise too_much_text(path)
    if b"\0" in content[:4096]:
        raise InputError("is a binary file, not text", "Save it as plain text or CSV.", path)
    if names_matter:
        _refuse_other_code_pages(content, path)
    return decode(content).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def too_much_text(path: str | os.PathLike[str]) -> InputError:
    """Return the refusal of a file that passes `MAX_TEXT_BYTES`."""
    return InputError(
        f"holds more than {MAX_TEXT_BYTES // 2**20} MiB of text outside matrix blocks",
        "No published file comes near this limit; check that it is the right file.",
        path,
    )


def decode(content: Piece) -> str:
    """Decode as UTF-8, and as Latin-1 each byte that is not part of valid UTF-8."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode(errors="surrogateescape").translate(_AS_LATIN_1)


def _refuse_other_code_pages(content: Piece, path: str | os.PathLike[str]) -> None:
    """Western words seldom have three accents in a row; Cyrillic and Asian ones are all such."""
    text = "" if content.isascii() else content.decode(errors="surrogateescape")
    if found := _FOREIGN_WORD.search(text):
        cause = "the text is in a code page that is neither Unicode nor Latin-1"
        line = text.count("\n", 0, found.end()) + 1
        raise InputError(cause, "Save the file as UTF-8.", path, line)


def _wide_encoding(start: bytes) -> str | None:
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    zeros = "".join("x" if byte else "0" for byte in start)
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def _inflated(path: Path, whole: bool) -> Generator[Piece, None, None]:
    size = PIECE_BYTES if whole else 2**16
    try:
        with path.open("rb") as file:
            magic = file.peek(4)[:4]
            if magic in _OTHER_ARCHIVES:
                cause = f"is a {_OTHER_ARCHIVES[magic]} archive or a spreadsheet"
                remedy = "Unpack it, or save it as text; plain, gzip and .Z files are read."
                raise InputError(cause, remedy, path)
            if magic[:2] == _GZIP:
                yield from _gzip(file, path, size)
            elif magic[:2] == _COMPRESS:
                yield from _unix_compress(file, path, size)
            else:
                # Asking for more than the file has would allocate the whole piece.
                yield from _read_all(file, min(size, path.stat().st_size + 1 or size))
    except OSError as error:
        cause = f"cannot be read: {error.strerror or error}"
        raise InputError(cause, "Check the path and its permissions.", path) from error


def _read_all(file: BinaryIO, size: int) -> Iterator[bytes]:
    while piece := file.read(max(size, 4096)):
        yield piece


def _gzip(file: BinaryIO, path: Path, size: int) -> Iterator[Piece]:
    if size == PIECE_BYTES and path.stat().st_size <= _WHOLE_BYTES // 2:
        if content := _single_member(file.read()):
            yield content
            return
        file.seek(0)
    from isal import igzip, isal_zlib

    try:
        with igzip.IGzipFile(fileobj=file) as stream:  # type: ignore[no-untyped-call]
            yield from _read_all(cast(BinaryIO, stream), size)
    except (EOFError, igzip.BadGzipFile, isal_zlib.error) as error:  # type: ignore[misc]
        cause = "is cut short" if isinstance(error, EOFError) else f"is corrupt ({error})"
        raise InputError(f"the gzip stream {cause}", DAMAGED, path) from error


def _single_member(packed: bytes) -> Piece | None:
    """Inflate with libdeflate, which is fastest but stops after the first member."""
    import deflate

    trailer = packed[-8:]
    if not 0 < int.from_bytes(trailer[4:], "little") <= _WHOLE_BYTES:
        return None
    try:
        content: Piece = deflate.gzip_decompress(packed)
    except (deflate.DeflateError, ValueError):
        return None
    is_last_member = deflate.crc32(content) == int.from_bytes(trailer[:4], "little")
    return content if is_last_member else None


def _unix_compress(file: BinaryIO, path: Path, size: int) -> Iterator[bytes]:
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
            yield from _read_all(stream, size)
    finally:
        thread.join()
    if failures:
        raise InputError(f"the .Z stream is corrupt ({failures[0]})", DAMAGED, path)
