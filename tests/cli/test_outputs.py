"""No output replaces an input or another output, and each means what its name says."""

import gzip
import lzma
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import snx

from combine import read_solution

SAME = ("--from", "ITRF2020", "--to", "ITRF2020")


@pytest.fixture
def files(cli, demo):
    shutil.copy(demo / "result.h5", "r.h5")
    shutil.copy(demo / "truth.snx", "t.snx")
    Path("list.txt").write_text("G001 G002 G003 G004\n")
    Path("model.png").write_text("not read before the outputs are checked\n")
    os.link("t.snx", "linked.snx")
    Path("pointer.snx").symlink_to("t.snx")


@pytest.mark.parametrize(
    "words",
    [
        "export r.h5 --format csv --stations list.txt -o list.txt",
        "compare r.h5 t.snx --stations list.txt -o list.txt",
        "compare r.h5 t.snx -o linked.snx",
        "compare r.h5 pointer.snx -o t.snx",
        "transform t.snx --helmert 0 0 0 0 0 0 0 --post-seismic model.png -o model.png",
        "transform t.snx --helmert 0 0 0 0 0 0 0 --velocity-field r.h5 -o r.h5",
        "plates r.h5 --sites list.txt -o list.txt",
        "monitor t.snx --discontinuities model.png --plot model.png",
        "report r.h5 --polygons list.txt -o list.txt",
        "velocity-field r.h5 --predict list.txt -o out.csv --save list.txt",
    ],
)
def test_no_input_is_overwritten(cli, files, words):
    assert "both input and output" in cli(*words.split(), status=2).err


@pytest.mark.parametrize(
    "words",
    [
        "compare r.h5 t.snx -o out.png --plot ./out.png",
        "velocity-field r.h5 --predict t.snx -o out.h5 --save out.h5",
    ],
)
def test_no_output_replaces_another(cli, files, words):
    assert "named for two outputs" in cli(*words.split(), status=2).err


def test_the_report_does_not_replace_one_of_its_figures(cli, files):
    refusal = cli("report", "r.h5", "--figures", ".", "-o", "network.png", status=2)
    assert "End the name in .html" in refusal.err


@pytest.mark.parametrize("output", ["/proc/r.h5", "folder", "r.h5.gz", "-"])
def test_an_unwritable_result_is_found_before_the_solve_and_by_check(cli, tmp_path, output):
    snx.saved(tmp_path, snx.plain())
    snx.saved(tmp_path, snx.configuration(), "run.toml")
    Path("folder").mkdir()
    assert "unknowns" not in cli("run", "run.toml", "-o", output, status=2).err
    assert f"{output}: " in cli("run", "run.toml", "-o", output, "--check", status=2).err


@pytest.mark.parametrize(
    "words",
    [
        ("export", "r.h5", "--format", "sinex"),
        ("export", "r.h5", "--format", "csv"),
        ("transform", "t.snx", *SAME),
        ("compare", "r.h5", "t.snx"),
    ],
)
def test_a_dash_is_standard_output(cli, files, words):
    Path("piped").write_text(cli(*words, "-o", "-").out)
    assert len(read_solution("piped").segments) > 100
    assert not Path("-").exists()


def test_a_compressed_name_gives_a_compressed_file_of_the_format_named(cli, files):
    cli("transform", "t.snx", *SAME, "-o", "out.csv.gz")
    cli("export", "r.h5", "--format", "residuals", "-o", "out.txt.xz")
    cli("plates", "r.h5", "--plate", "EURA", "-o", "plates.csv.gz")
    assert gzip.decompress(Path("out.csv.gz").read_bytes()).startswith(b"name,x,y,z")
    assert gzip.decompress(Path("plates.csv.gz").read_bytes()).startswith(b"name,lon,lat")
    assert lzma.decompress(Path("out.txt.xz").read_bytes()).startswith(b"# Observed")
    assert "not written" in cli("transform", "t.snx", *SAME, "-o", "out.snx.Z", status=2).err


def test_a_thin_grid_counts_its_points(cli, files):
    grid = ("--grid", 0, 300, 10, 10 + 1e-9, 1e-7)
    assert "no usable grid" in cli("velocity-field", "r.h5", *grid, "-o", "g.nc", status=2).err


@pytest.mark.parametrize("raised", ["raise", "raise ImportError from None"])
def test_ctrl_c_while_the_libraries_load(raised):
    script = f"""
import os, sys, time
class Interrupting:
    def find_spec(self, name, *_):
        if name == "numpy":
            try:
                os.kill(os.getpid(), {int(signal.SIGINT)})
                time.sleep(5)
            except KeyboardInterrupt:
                {raised}
import signal; signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupting())
sys.argv[1:] = ["info", "any.snx"]
from combine.cli import launch
sys.exit(launch())
"""
    ended = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert (ended.returncode, ended.stderr) == (130, "interrupted; earlier files are intact\n")
