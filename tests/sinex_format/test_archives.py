"""bzip2 and xz streams, and files inside zip and tar archives."""

import bz2
import gzip
import io
import lzma
import random
import tarfile
import zipfile
from concurrent.futures import ThreadPoolExecutor

import ncompress
import pytest
import snx

import sinex
from sinex import InputError, archive_formats, source
from sinex.archives import expanded, file_on_disk

DAYS = [snx.plain(seed).encode() for seed in range(3)]


def tarred(members, form=tarfile.PAX_FORMAT):
    """``members`` are names with their content, or with the target of a symbolic link."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w", format=form) as tar:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            if name.endswith("/"):
                entry.type = tarfile.DIRTYPE
            if isinstance(content, str):
                entry.type, entry.linkname, content = tarfile.SYMTYPE, content, b""
            entry.size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


ARCHIVES = {
    "tar": tarred,
    "GNU tar": lambda members: tarred(members, tarfile.GNU_FORMAT),
    "tar.gz": lambda members: gzip.compress(tarred(members)),
    "tar.Z": lambda members: ncompress.compress(tarred(members)),
    "tar.bz2": lambda members: bz2.compress(tarred(members)),
    "tar.xz": lambda members: lzma.compress(tarred(members)),
    "zip": zipped,
    "stored zip": lambda members: zipped(members, zipfile.ZIP_STORED),
    "bzip2 zip": lambda members: zipped(members, zipfile.ZIP_BZIP2),
}
STREAMS = {"bzip2": bz2.compress, "xz": lzma.compress}


def content_of(path):
    return b"".join(source.pieces(path))


@pytest.mark.parametrize("name", STREAMS)
def test_streams_may_be_joined_and_padded(tmp_path, monkeypatch, name):
    monkeypatch.setattr(source, "PIECE_BYTES", 4099)
    compress = STREAMS[name]
    path = snx.saved(tmp_path, compress(DAYS[0][:999]) + bytes(4) + compress(DAYS[0][999:]))
    assert content_of(path) == DAYS[0]
    assert max(map(len, source.pieces(path))) == 4099
    assert len(sinex.read(path).estimates) == 21


@pytest.mark.parametrize("name", STREAMS)
def test_a_damaged_later_stream_is_not_taken_for_the_end(tmp_path, name):
    stream = STREAMS[name](DAYS[0])
    with pytest.raises(InputError, match=f"the {name} stream is cut short"):
        content_of(snx.saved(tmp_path, stream + stream[:-5]))
    with pytest.raises(InputError, match=f"the {name} stream is corrupt"):
        content_of(snx.saved(tmp_path, stream + stream[:5] + b"garbage" + stream[12:]))


@pytest.mark.parametrize("kind", ARCHIVES)
def test_members_are_listed_in_order_and_read(tmp_path, kind):
    members = {
        "./week/": b"",
        "./week/c.snx.Z": ncompress.compress(DAYS[2]),
        "./week/._c.snx.Z": b"\0\5\26\7",
        "__MACOSX/week/a.snx": b"\0\5\26\7",
        "./week/b.snx.gz": gzip.compress(DAYS[1][:999]) + gzip.compress(DAYS[1][999:]),
        "../../a.snx": DAYS[0],
    }
    path = snx.saved(tmp_path, ARCHIVES[kind](members), "unnamed")
    files = expanded([path])
    assert files == [path / "a.snx", path / "week/b.snx.gz", path / "week/c.snx.Z"]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(content_of, files * 4)) == DAYS * 4
    assert {file_on_disk(file) for file in [path, *files]} == {path}
    assert list(tmp_path.iterdir()) == [path]
    with pytest.raises(InputError, match=r"3 files.*a\.snx, week/b.*\n.*unnamed/a\.snx"):
        sinex.read(path)
    with pytest.raises(InputError, match=r'no file "d\.snx"\.\nIt holds a\.snx'):
        sinex.read(path / "d.snx")


@pytest.mark.parametrize("kind", ARCHIVES)
def test_an_archive_of_one_file_is_that_file(tmp_path, kind):
    for day in DAYS[:2]:  # the second is not served from the listing of the first
        path = snx.saved(tmp_path, ARCHIVES[kind]({"a.gz": gzip.compress(day), ".DS_Store": b""}))
        assert sinex.is_sinex(path)
        assert content_of(path) == day
        path.rename(tmp_path / "earlier")


@pytest.mark.parametrize("kind", ARCHIVES)
def test_damage_is_refused_or_harmless(tmp_path, kind):
    members = {"a.gz": gzip.compress(DAYS[0]), "b.gz": gzip.compress(DAYS[1])}
    packed, chance = ARCHIVES[kind](members), random.Random(1)
    for number in range(60):
        place = chance.randrange(600, len(packed.rstrip(b"\0")))
        rest = bytes([packed[place] ^ 0x55]) + packed[place + 1 :] if number % 2 else b""
        path = snx.saved(tmp_path, packed[:place] + rest, f"{number}")
        try:
            contents = [content_of(file) for file in expanded([path])]
        except InputError:
            continue
        assert contents == DAYS[:2]


def test_a_tar_cut_between_members_or_joined_to_another_is_refused(tmp_path):
    packed = tarred({"a": b"1", "b": b"2"})
    with pytest.raises(InputError, match="the tar archive is cut short"):
        content_of(snx.saved(tmp_path, packed[:1024], "cut"))
    with pytest.raises(InputError, match="joined to another"):
        content_of(snx.saved(tmp_path, packed + packed, "joined") / "a")


@pytest.mark.parametrize(
    ("packed", "message"),
    [
        (tarred({"a": b"1", "./a": b"2"}), 'two files named "a"'),
        (zipped({}), "holds no files"),
        (tarred({"a": "../elsewhere"}), "is a link to no file"),
        (tarred({"a.zip": zipped({"a": b"1"})}), "inside an archive"),
        (gzip.compress(zipped({"a": b"1"})), "compressed again"),
        (zipped({"a.h5": b"\x89HDF\r\n\x1a\n"}), "HDF5 file that is compressed or in an archive"),
    ],
    ids=["twins", "empty", "link", "nested", "zip.gz", "HDF5"],
)
def test_refusals(tmp_path, packed, message):
    with pytest.raises(InputError, match=message):
        content_of(snx.saved(tmp_path, packed))


def test_a_link_reads_as_its_target(tmp_path):
    path = snx.saved(tmp_path, tarred({"old/a": b"1", "new/a": "../old/a"}))
    assert content_of(path / "new/a") == b"1"


@pytest.mark.parametrize("names", [["[Content_Types].xml", "a.xml"], ["mimetype", "content.xml"]])
def test_a_workbook_stays_one_file(tmp_path, names):
    path = snx.saved(tmp_path, zipped(dict.fromkeys(names, b"<a/>")))
    assert expanded([path]) == [path]
    with pytest.raises(InputError, match="is a spreadsheet"):
        content_of(path)


def test_a_huge_member_is_refused_from_its_header(tmp_path):
    entry = tarfile.TarInfo("a.snx")
    entry.size = 2**32
    with pytest.raises(InputError, match="more than the limit of 256 MiB"):
        content_of(snx.saved(tmp_path, gzip.compress(entry.tobuf() + bytes(2**16))))


def test_a_compressed_tar_is_inflated_once(tmp_path, monkeypatch):
    passes, inflate = [], archive_formats.inflate
    monkeypatch.setattr(
        archive_formats, "inflate", lambda *given: passes.append(given) or inflate(*given)
    )
    members = {f"{number:03d}": b"%d" % number for number in reversed(range(300))}
    files = expanded([snx.saved(tmp_path, ARCHIVES["tar.gz"](members))])
    assert [int(content_of(file)) for file in files] == list(range(300))
    assert len(passes) == 1
