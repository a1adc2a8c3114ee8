"""Each refusal: its exit status, its message, and the earlier result left as it was."""

import gzip
import json
import subprocess
import sys

import numpy as np
import pytest
import snx

from combine import read_result
from sinex import limits, matrix_blocks, reader

GOOD = snx.plain()
EARLIER = b"an earlier result"


def field(line, first, text):
    return snx.edited(
        GOOD, line, lambda own: own[: first - 1] + text + own[first - 1 + len(text) :]
    )


def indefinite():
    matrix = snx.covariance()
    matrix[4, 3] = matrix[3, 4] = 1.0
    return snx.document(
        snx.sites(),
        snx.parameters("ESTIMATE", snx.KEYS, snx.noisy(0), 1e-3),
        snx.matrix("MATRIX_ESTIMATE L COVA", matrix),
    )


DAMAGED = {
    "cut inside a block": (
        "\n".join(GOOD.split("\n")[:50]),
        "line 50: the file ends inside SOLUTION/MATRIX_ESTIMATE",
    ),
    "cut inside the estimates": (
        "\n".join(GOOD.split("\n")[:20])[:-30],
        "line 20: the file ends inside SOLUTION/ESTIMATE",
    ),
    "cut gzip stream": (gzip.compress(GOOD.encode())[:-700], "the gzip stream is cut short"),
    "corrupt gzip stream": (
        gzip.compress(GOOD.encode())[:-8] + bytes(8),
        "the gzip stream is corrupt",
    ),
    "corrupt .Z stream": (b"\x1f\x9d\x90" + b"\xff" * 99, "the .Z stream is corrupt"),
    "login page": (
        "<!DOCTYPE html>\n<html><title>Earthdata Login</title>",
        "line 1: this is a web page, such as a login page",
    ),
    "empty": ("", "line 1: the file is empty"),
    "zip": (b"PK\x03\x04rest", "is a zip archive"),
    "asterisks in a value": (
        field(13, 48, "*" * 21),
        "line 13: the value in columns 47-68 is '*****",
    ),
    "asterisks in a sigma": (field(13, 70, "*" * 11), "line 13: the sigma"),
    "asterisks in the matrix": (field(45, 14, "*" * 21), "line 45:"),
    "NaN": (
        field(14, 48, "NaN".rjust(21)),
        "line 14: the value in columns 47-68 is 'NaN', not a finite number",
    ),
    "infinity in the matrix": (field(45, 14, "Infinity".rjust(21)), "not a finite number"),
    "negative variance": (field(35, 14, "-"), "line 35: the diagonal element is negative"),
    "negative sigma": (field(12, 70, "-.10000E-02"), "line 12: the sigma"),
    "row out of range": (
        field(60, 2, "   97"),
        "line 60: matrix index 97, but the file has 21 parameters",
    ),
    "column out of range": (field(60, 8, "   21"), "line 60: matrix index 22"),
    "duplicated parameter": (
        field(15, 15, "AAAA"),
        "line 15: STAX AAAA A 1 is a duplicate of the parameter on line 12",
    ),
    "duplicated index": (field(15, 2, "    3"), "line 15: the index"),
    "missing parameter": (GOOD.replace(GOOD.split("\n")[12] + "\n", ""), "has 20 parameters"),
    "missing component": (
        field(13, 8, "RBIAS"),
        "an X, Y or Z component of this station is missing",
    ),
    "missing matrix rows": (
        "\n".join(GOOD.split("\n")[:111] + GOOD.split("\n")[118:]),
        "line 32: parameter 21 has a sigma but no variance",
    ),
    "bad epoch": (field(12, 28, "20:400:00000"), "line 12: the epoch"),
    "millimetres": (snx.plain(values=1e3 * snx.noisy(0)), "line 12: AAAA 20001M001 lies 6.36"),
    "not positive definite": (indefinite(), "the covariance is not positive definite at BBBB"),
    "two solutions in one file": (GOOD + GOOD, "line 121: more SINEX follows %ENDSNX"),
    "a long line": (
        snx.edited(GOOD, 5, " " + "x" * 5000),
        "line 5: the line is longer than 4096 bytes",
    ),
}


@pytest.fixture
def refused(cli, tmp_path):
    def run(configuration=None, *options):
        snx.saved(tmp_path, snx.plain(1), "good.snx")
        snx.saved(tmp_path, configuration or snx.configuration(), "run.toml")
        earlier = snx.saved(tmp_path, EARLIER, "result.h5")
        before = set(tmp_path.iterdir())
        outcome = cli("run", "run.toml", "-o", earlier, *options, status=2)
        assert earlier.read_bytes() == EARLIER
        assert set(tmp_path.iterdir()) == before
        assert (outcome.out, outcome.err.count("error: ")) == ("", 1)
        return outcome.err

    return run


@pytest.mark.parametrize("fault", DAMAGED)
def test_damaged_files(refused, tmp_path, fault):
    content, message = DAMAGED[fault]
    snx.saved(tmp_path, content, "bad.snx")
    error = refused()
    assert "bad.snx" in error
    assert message in error


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "velocities",
            "velocitys",
            'line 3: unknown key "frame.velocitys".\nDid you mean "velocities"?',
        ),
        ("[datum]", "[datums]", 'Did you mean "datum"?'),
        ("origin = { from", "origin = { form", 'Did you mean "from"?'),
        (
            'name = "gnss"',
            'name = "gnss"\nestimate = ["rotations"]',
            "line 7: input[1].estimate[1] = 'rotations'",
        ),
        ("false", '"no"', "frame.velocities = 'no': it must be a valid boolean"),
        ('epoch = "20:001:43200"', "", 'the key "frame.epoch" is missing'),
        ("20:001:43200", "noon", "line 2: frame.epoch"),
        ("[frame]", "[frame", "line 1: not valid TOML"),
        ("*.snx", "nowhere/*.snx", 'line 7: input "gnss": "nowhere/*.snx" matches no file'),
        ('scale = { from = "gnss" }', "", "the datum does not fix the scale"),
        ('scale = { from = "gnss" }', 'scale = { from = "gnns" }', 'Did you mean "gnss"?'),
        (
            'scale = { from = "gnss" }',
            'scale = { from = "gnss", align_to = "good.snx" }',
            "either from, or align_to",
        ),
        ('"*.snx"', '["good.snx", "*.snx"]', "the same solution as good.snx is listed twice"),
    ],
)
def test_configurations(refused, old, new, message):
    assert message in refused(snx.configuration().replace(old, new))


def test_a_compressed_copy_is_the_same_solution(refused, tmp_path):
    snx.saved(tmp_path, gzip.compress(snx.plain(1).encode()), "copy.snx")
    assert "listed twice" in refused()


def test_a_technique_with_too_few_ties(cli, demo, tmp_path):
    text = (
        (demo / "combine.toml")
        .read_text()
        .replace('files = "', f'files = "{demo}/')
        .replace("truth.snx", f"{demo}/truth.snx")
    )
    snx.saved(tmp_path, text.replace("ties/*.snx", "ties/site1000[12].snx"), "run.toml")
    assert "3 sites that are not on a line are needed" in cli("run", "run.toml", status=2).err


def test_a_missing_footer_is_only_a_warning(cli, tmp_path):
    snx.saved(tmp_path, GOOD.replace("%ENDSNX", ""))
    snx.saved(tmp_path, snx.configuration(), "run.toml")
    assert "warning: test.snx: %ENDSNX is missing" in cli("run", "run.toml").err
    assert any("%ENDSNX" in text for text in read_result("run.h5").provenance.warnings)


def test_unreadable_files_are_skipped_on_request_and_recorded(cli, tmp_path):
    for name, text in (("a", snx.plain(1)), ("b", DAMAGED["NaN"][0]), ("c", snx.plain(2))):
        snx.saved(tmp_path, text, f"{name}.snx")
    snx.saved(tmp_path, snx.configuration(extra="skip_unreadable = true"), "run.toml")
    assert "warning: skipped" in cli("run", "run.toml").err
    result = read_result("run.h5")
    assert result.transformations.file.tolist() == ["a.snx", "c.snx"]
    assert "b.snx, line 14" in result.provenance.skipped[0]


def test_check_lists_every_problem_without_solving(refused, cli, tmp_path):
    faults = ["NaN", "login page", "not positive definite"]
    paths = [
        snx.saved(tmp_path, DAMAGED[fault][0], f"bad{n}.snx") for n, fault in enumerate(faults)
    ]
    error = refused(
        snx.configuration(extra='[ties]\nfiles = "ties/*"', datum='{ align_to = "missing.snx" }'),
        "--check",
    )
    assert "has 7 problems" in error
    assert all(
        text in error for text in ("bad0.snx", "bad1.snx", "bad2.snx", "ties/*", "missing.snx")
    )
    for path in paths:
        path.unlink()
    snx.saved(tmp_path, snx.configuration(), "run.toml")
    assert "No problem found" in cli("run", "run.toml", "--check").out
    assert not (tmp_path / "run.h5").exists()


def test_outputs_that_cannot_be_written(cli, demo, tmp_path):
    assert (
        "folder does not exist"
        in cli("run", demo / "combine.toml", "-o", "nowhere/result.h5", status=2).err
    )
    (tmp_path / "link.h5").symlink_to(demo / "truth.snx")
    assert "is also an input" in cli("run", demo / "combine.toml", "-o", "link.h5", status=2).err
    assert (
        "cannot be written"
        in cli("export", demo / "result.h5", "--format", "csv", "-o", "nowhere/a.csv", status=2).err
    )
    snx.saved(tmp_path, "mine", "combine.toml")
    assert "would overwrite" in cli("demo", ".", status=2).err


def test_text_past_the_limits(refused, tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "MAX_TEXT_BYTES", 50_000)
    snx.saved(tmp_path, snx.edited(GOOD, 2, "*\n" * 30_000 + "+SITE/ID"), "bad.snx")
    assert "of text outside matrix blocks" in refused()
    snx.saved(
        tmp_path,
        snx.edited(GOOD, 35, lambda line: "\n" * limits.max_matrix_bytes(21) + line),
        "bad.snx",
    )
    assert "far more text than a matrix of 21 rows can need" in refused()
    monkeypatch.setattr(matrix_blocks, "_CHECK_MEMORY_FROM", 0)
    monkeypatch.setattr(matrix_blocks, "memory_bytes", lambda: 1000)
    assert "line 35: the matrix of 21 parameters needs" in refused()


def many_parameters(count):
    lines = [
        snx.parameter(n % 99_999 + 1, "RBIAS", f"{n % 10_000:04d}", 0, 1, solution=n // 10_000)
        for n in range(count)
    ]
    return snx.document(
        snx.block("SOLUTION/ESTIMATE", lines), snx.matrix("MATRIX_ESTIMATE L COVA", np.eye(1))
    ).encode()


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            lambda: (
                gzip.compress(GOOD[:200].encode()) + gzip.compress(b"* filler line\n" * 2**20) * 600
            ),
            "of text outside matrix blocks",
        ),
        (
            lambda: gzip.compress(GOOD[:200].encode()) + gzip.compress(b"x" * 2**24) * 600,
            "longer than 4096 bytes",
        ),
        (lambda: many_parameters(99_000), "the matrix of 99,000 parameters needs 78.4 GB"),
        (lambda: many_parameters(100_001), "SINEX holds 99,999 at most"),
    ],
    ids=["9 GB of comments", "a line of 10 GB", "a matrix of 78 GB", "too many parameters"],
)
def test_limits_hold_under_a_memory_cap(tmp_path, content, message):
    snx.saved(tmp_path, content())
    snx.saved(tmp_path, snx.configuration(), "run.toml")
    earlier = snx.saved(tmp_path, EARLIER, "run.h5")
    capped = (
        f"ulimit -v 2500000; exec {json.dumps(sys.executable)} -m combine run run.toml --workers 1"
    )
    finished = subprocess.run(["bash", "-c", capped], cwd=tmp_path, capture_output=True, text=True)
    assert (finished.returncode, earlier.read_bytes()) == (2, EARLIER), finished.stderr
    assert message in finished.stderr
