"""A campaign reads from archives what it would read from their unpacked files."""

import hashlib
import json
import shutil
import tomllib

import numpy as np
import pytest
import snx

import combine
from combine.campaign import sources

NAMES = [f"day{seed}.snx" for seed in range(3)]


@pytest.fixture
def week(tmp_path):
    folder = tmp_path / "week"
    folder.mkdir()
    for seed, name in enumerate(NAMES):
        snx.saved(folder, snx.plain(seed), name)
    return folder


def pack(folder, kind="gztar"):
    shutil.make_archive(folder, kind, folder)


def run(folder, files, extra=""):
    text = snx.configuration(json.dumps(files), extra)
    return combine.run(snx.saved(folder, text, "run.toml"), cache=folder / "cache")


@pytest.mark.parametrize(
    "files", ["week.tar.gz", "*.tar.gz", "week.tar.gz/*.snx", "**/w*.gz/**/day?.snx"]
)
def test_members_have_their_own_labels_checksums_and_cache_keys(week, tmp_path, monkeypatch, files):
    pack(week)
    expected = run(tmp_path, "*/*.snx")  # this does not reach into the archive beside the folder
    monkeypatch.setattr(sources, "read_solution", None)
    result = run(tmp_path, files)
    np.testing.assert_array_equal(result.frame.terms, expected.frame.terms)
    assert dict(result.provenance.checksums) == {
        f"week.tar.gz/{name}": hashlib.sha256((week / name).read_bytes()).hexdigest()
        for name in NAMES
    }


def test_a_bad_member_is_named_and_may_be_skipped(week, tmp_path):
    snx.saved(week, "<html>", "day9.snx")
    pack(week, "zip")
    with pytest.raises(combine.InputError, match=r"week\.zip/day9\.snx, line 1: this is a web"):
        run(tmp_path, "week.zip")
    assert len(run(tmp_path, "week.zip", "skip_unreadable = true").transformations) == 3
    with pytest.raises(combine.InputError, match=r"matches no file\.\nweek\.zip holds day0\.snx"):
        run(tmp_path, "week.zip/*.gz")


@pytest.mark.parametrize("files", ["*.zip", "*.zip/*.snx"])
@pytest.mark.parametrize("content", [b"PK\x03\x04 cut", b"<html>", b""])
def test_a_failed_download_is_not_passed_over(week, tmp_path, files, content):
    pack(week, "zip")
    snx.saved(tmp_path, content, "week2.zip")
    with pytest.raises(combine.InputError, match=r"week2\.zip"):
        run(tmp_path, files)
    result = run(tmp_path, files, "skip_unreadable = true")
    assert any("week2.zip" in warning for warning in result.provenance.warnings)


def test_info_and_init(week, tmp_path, cli):
    pack(week, "zip")
    assert json.loads(cli("info", "week.zip", "--json").out)["members"] == NAMES
    assert json.loads(cli("info", "week.zip/day1.snx", "--json").out)["segments"] == 7
    assert "week.zip/day0.snx" in cli("compare", "week.zip", week / NAMES[0], status=2).err
    assert tomllib.loads(cli("init", "week.zip").out)["input"][0]["files"] == "week.zip"
    snx.saved(week, "Three days of one week.\n", "README")
    pack(week)
    cli("init", "week.tar.gz", "-o", "run.toml")
    text = (tmp_path / "run.toml").read_text()
    assert tomllib.loads(text)["input"][0]["files"] == "week.tar.gz/*.snx"
    assert '# Left out: "week.tar.gz/README' in text
    cli("run", "run.toml")
