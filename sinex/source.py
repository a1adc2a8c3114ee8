"""A file's content as a stream of bytes, however it is archived, compressed or encoded."""

import codecs
import contextlib
import os
import re
from collections.abc import Generator
from pathlib import Path

from sinex import archives
from sinex.compression import Piece as Piece
from sinex.compression import inflate
from sinex.errors import InputError
from sinex.limits import MAX_TEXT_BYTES, max_unpacked_bytes

PIECE_BYTES = 32 * 2**20
_START_BYTES = 2**16
# Text has no zero byte, and a binary format has one in its header.
_BINARY_HEADER_BYTES = 4096
_AS_LATIN_1 = {0xDC00 + byte: byte for byte in range(128, 256)}
_FOREIGN_WORD = re.compile("^[^#\n]*?[\udc80-\udcff]{3}", re.MULTILINE)
_HDF5 = b"\x89HDF\r\n\x1a\n"


def pieces(path: str | os.PathLike[str], whole: bool = True) -> Generator[Piece, None, None]:
    """Yield the inflated content in pieces; UTF-16 and UTF-32 come as UTF-8, with no mark.

    The path may lead through an archive, and an archive of one file stands for that file.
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


def read_start(path: str | os.PathLike[str], length: int = 4096) -> str:
    """Return up to ``length`` bytes from a file's start as text, which tells its format."""
    with contextlib.closing(pieces(path, whole=False)) as stream:
        return decode(next(stream, b"")[:length])


def text_pieces(path: str | os.PathLike[str]) -> Generator[Piece, None, None]:
    """Yield a text file of any length in pieces, with ``\\n`` as its only line ending."""
    size, follows_return = 0, False
    for piece in pieces(path):
        if not size and b"\0" in piece[:_BINARY_HEADER_BYTES]:
            raise InputError("is a binary file, not text", "Save it as plain text or CSV.", path)
        size += len(piece)
        if size > max_unpacked_bytes(0):
            most = max_unpacked_bytes(archives.file_on_disk(Path(path)).stat().st_size)
            if size > most:
                cause = f"inflates to more than the limit of {most // 2**20:,} MiB for its size"
                raise InputError(cause, "If it is the right file, unpack it first.", path)
        text = piece.removeprefix(b"\n") if follows_return else piece
        follows_return = piece.endswith(b"\r")
        yield text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def read_text(path: str | os.PathLike[str], names_matter: bool = False) -> str:
    """Return a whole text file, with ``\\n`` as its only line ending.

    With ``names_matter``, words outside comments that Latin-1 would garble are refused.
    """
    content = bytearray()
    for piece in text_pieces(path):
        content += piece
        if len(content) > MAX_TEXT_BYTES:
            raise too_much_text(path)
    if names_matter:
        refuse_other_code_pages(content, Path(path), 1)
    return decode(content).rstrip("\x1a")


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


def refuse_other_code_pages(content: Piece, path: Path, first_number: int) -> None:
    """Western words seldom have three accents in a row; Cyrillic and Asian ones are all such."""
    text = "" if content.isascii() else content.decode(errors="surrogateescape")
    if found := _FOREIGN_WORD.search(text):
        cause = "the text is in a code page that is neither Unicode nor Latin-1"
        line = text.count("\n", 0, found.end()) + first_number
        raise InputError(cause, "Save the file as UTF-8.", path, line)


def _wide_encoding(start: bytes) -> str | None:
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    zeros = "".join("x" if byte else "0" for byte in start)
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def _inflated(path: Path, whole: bool) -> Generator[Piece, None, None]:
    piece_bytes = PIECE_BYTES if whole else _START_BYTES
    with (
        archives.opened(path) as file,
        contextlib.closing(inflate(file.stream, file.size, path, piece_bytes, whole)) as stream,
    ):
        first = next(stream, b"")
        start = bytes(first[: archives.TAR_BLOCK_BYTES])
        if start.startswith(_HDF5) and not _is_plain_hdf5(path):
            cause = "is an HDF5 file that is compressed or in an archive"
            raise InputError(cause, "Unpack it; a result is read in place.", path)
        if not archives.starts_archive(start):
            yield first
            yield from stream
            return
    del first  # it may be large, and the member is read afresh
    yield from _inflated(archives.only_member(path), whole)


def _is_plain_hdf5(path: Path) -> bool:
    if not path.is_file():
        return False
    with archives.opened(path) as file:
        return file.stream.read(len(_HDF5)) == _HDF5
