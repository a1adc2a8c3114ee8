"""Files that a user has edited, holds open or got badly wrong."""

import shutil
import subprocess
import sys

import h5py
import pytest
import snx

import combine
from combine.campaign.configuration import read_configuration
from combine.formats.hdf5 import format_of

SMALL = {"stations": 24, "epochs": 3, "techniques": ["gnss", "slr"]}
DEEP = ".".join(["a"] * 50_000)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("has_checksums", [True, False])
def test_a_simulation_keeps_an_edited_configuration(cli, tmp_path, has_checksums):
    words = ("simulate", ".", "--stations", 24, "--epochs", 3, "--techniques", "gnss", "slr")
    cli(*words)
    edited, record = tmp_path / "one-step.toml", tmp_path / "SIMULATED.txt"
    edited.write_text(text := edited.read_text() + "[outliers]\n")
    if not has_checksums:
        record.write_text(record.read_text().split("\n")[0] + "\n")
    for _ in range(2):
        assert cli(*words, "--seed", 2).err.count("was edited, so it is kept") == 1
        assert edited.read_text() == text


@pytest.mark.parametrize("name", ["soln.snx", "ties/*.snx"])
def test_a_simulation_keeps_edited_files(tmp_path, name):
    combine.simulate(tmp_path, "series", **SMALL)
    edited = next(tmp_path.glob(name))
    edited.write_text(edited.read_text() + "\n")
    before = contents(tmp_path)
    for kind in ("series", "long-term"):
        with pytest.raises(combine.InputError, match=f"edited.*{edited.name}"):
            combine.simulate(tmp_path, kind, **SMALL)
    assert contents(tmp_path) == before


def test_a_simulation_replaces_only_what_it_wrote(tmp_path):
    combine.simulate(tmp_path, "series", **SMALL | {"epochs": 4})
    mine = [snx.saved(tmp_path, snx.plain(), name) for name in ("ties/mine.snx", "combine.toml")]
    combine.simulate(tmp_path, "series", **SMALL)
    assert len(list(tmp_path.glob("gnss/*"))) == 3
    combine.simulate(tmp_path)
    assert [path.read_text() for path in mine] == [snx.plain()] * 2


@pytest.mark.parametrize("locking", [None, True, False, "best-effort"])
@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_result_that_h5py_has_open(demo, tmp_path, mode, locking):
    path = shutil.copy(demo / "result.h5", tmp_path)
    with h5py.File(path, mode, locking=locking) as file:
        assert format_of(path) == file.attrs["format"]
        assert (combine.read_result(path).frame.position == file["frame/position"][()]).all()


def test_a_result_that_another_process_has_open(demo, tmp_path):
    path = shutil.copy(demo / "result.h5", tmp_path)
    script = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as holder:
        holder.stdout.readline()
        assert len(combine.read_result(path).frame.segments)
        holder.communicate(b"\n")


@pytest.mark.parametrize(
    "line",
    [
        f"{DEEP} = 1",
        f"[{DEEP}]",
        f"[[{DEEP}]]",
        f"x = {{ {DEEP} = 1 }}",
        " . ".join(['"#"', "'='"] * 9_000) + " = 1",
        f'x = {{ y = """a"""", {DEEP} = 1 }}',
        "x = " + "{ a = " * 9_000,
        "x = " + "[" * 9_000,
    ],
    ids=lambda line: line[:12],
)
def test_deep_toml_is_refused(tmp_path, line):
    with pytest.raises(combine.InputError, match=r"line 2: .*nested more than 16 levels"):
        read_configuration(snx.saved(tmp_path, f"# it's deep\n{line}\n"))


def test_dots_in_text_comments_and_numbers_are_not_depth(tmp_path):
    dots = "../[" * 40
    text = snx.configuration(f"[\"\\\"{dots}\", '{dots}', '''\n{dots}''']  # {dots}")
    text = text.replace("false", f"false\nperiods_days = {[1.5] * 40}")
    assert len(read_configuration(snx.saved(tmp_path, text)).document.input[0].files) == 3
