"""The cache, workers, Dask, kills and full disks: none may change the answer."""

import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import snx

import combine
from combine.campaign import sources


@pytest.fixture
def parsed(monkeypatch):
    """The files that a run had to parse and invert."""
    paths, read = [], sources.read_solution

    def read_and_note(path, *arguments, **keywords):
        paths.append(path.name)
        return read(path, *arguments, **keywords)

    monkeypatch.setattr(sources, "read_solution", read_and_note)
    return paths


@pytest.fixture
def days(tmp_path):
    for seed in range(4):
        snx.saved(tmp_path, snx.plain(seed), f"day{seed}.snx")
    return snx.saved(tmp_path, snx.configuration('"day*"'), "run.toml")


def assert_same(result, series):
    expected = combine.read_result(series / "one-step.h5")
    np.testing.assert_allclose(result.frame.terms, expected.frame.terms, rtol=0, atol=1e-7)
    np.testing.assert_allclose(result.frame.sigmas(), expected.frame.sigmas(), rtol=1e-7)
    np.testing.assert_allclose(
        result.residuals.position_enu, expected.residuals.position_enu, rtol=0, atol=1e-7
    )
    np.testing.assert_allclose(result.eop.value, expected.eop.value, rtol=0, atol=1e-6)


def test_only_new_content_and_new_preparation_are_parsed(days, tmp_path, parsed):
    cache = tmp_path / "cache"
    first = combine.run(days, cache=cache)
    assert sorted(parsed) == [f"day{seed}.snx" for seed in range(4)]
    parsed.clear()
    (tmp_path / "day0.snx").rename(tmp_path / "day9.snx")
    snx.saved(
        tmp_path,
        "\n".join(
            snx.block("SOLUTION/DISCONTINUITY", [" AAAA  A    1 P 00:000:00000 00:000:00000 P -"])
        ),
        "soln.snx",
    )
    other = snx.configuration('"day*"', "variance_factor = 3.0", '{ align_to = "day1.snx" }')
    days.write_text(other.replace("false", 'false\ndiscontinuities = "soln.snx"'))
    again = combine.run(days, cache=cache)
    assert (parsed, again.transformations.file[-1]) == ([], "day9.snx")
    assert again.variance_factor == pytest.approx(first.variance_factor / 3)
    snx.saved(tmp_path, snx.plain(7), "day2.snx")
    snx.saved(tmp_path, snx.plain(8), "day5.snx")
    combine.run(days, cache=cache)
    assert sorted(parsed) == ["day2.snx", "day5.snx"]
    days.write_text(snx.configuration('"day*"', 'project = ["rotation"]'))
    combine.run(days, cache=cache)
    assert len(parsed) == 2 + 5


def test_damaged_entries_are_rebuilt(days, tmp_path, parsed):
    first = combine.run(days, cache=tmp_path / "cache")
    flipped, cut, emptied, _ = sorted((tmp_path / "cache").iterdir())
    flipped.write_bytes(flipped.read_bytes()[:-3] + b"abc")
    cut.write_bytes(cut.read_bytes()[:900])
    emptied.write_bytes(b"")
    np.testing.assert_array_equal(
        combine.run(days, cache=tmp_path / "cache").frame.terms, first.frame.terms
    )
    assert len(parsed) == 4 + 3


def test_the_cap_holds_and_spares_other_files(days, tmp_path):
    cache, expected = tmp_path / "cache", combine.run(days, cache=False)
    cache.mkdir()
    foreign = snx.saved(cache, "x" * 50_000, "notes.txt")
    stale = snx.saved(cache, "x" * 15_000, "old.prepared")
    os.utime(stale, (0, 0))
    days.write_text(days.read_text() + "[cache]\nsize_gb = 2e-5\n")
    np.testing.assert_array_equal(combine.run(days, cache=cache).frame.terms, expected.frame.terms)
    assert 0 < sum(path.stat().st_size for path in cache.glob("*.prepared")) <= 20_000
    assert foreign.exists()
    assert not stale.exists()


def test_without_a_cache_each_file_is_still_parsed_once(days, parsed):
    combine.run(days, cache=False)
    assert len(parsed) == 4


@pytest.mark.parametrize("workers", [1, 3])
def test_the_number_of_workers_changes_nothing(series, workers):
    assert_same(combine.run(series / "one-step.toml", workers=workers, cache=False), series)


def command(series, folder):
    return [
        sys.executable,
        "-m",
        "combine",
        "run",
        series / "one-step.toml",
        "-o",
        folder / "result.h5",
        "--cache",
        folder / "cache",
    ]


def test_runs_side_by_side_share_a_cache(series, tmp_path):
    with ThreadPoolExecutor() as pool:
        finished = list(
            pool.map(
                lambda _: subprocess.run(command(series, tmp_path), capture_output=True), range(2)
            )
        )
    assert [one.returncode for one in finished] == [0, 0]
    assert_same(combine.read_result(tmp_path / "result.h5"), series)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def test_a_killed_run_resumes(series, tmp_path, parsed):
    process = subprocess.Popen(command(series, tmp_path), stderr=subprocess.DEVNULL)
    wait_until(lambda: len(list(tmp_path.glob("cache/*.prepared"))) > 20)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    assert [path.name for path in tmp_path.iterdir()] == ["cache"]
    kept = len(list(tmp_path.glob("cache/*.prepared")))
    assert_same(combine.run(series / "one-step.toml", cache=tmp_path / "cache"), series)
    assert len(parsed) == len(list(tmp_path.glob("cache/*.prepared"))) - kept


def test_a_kill_while_writing_leaves_the_earlier_result(demo, tmp_path):
    earlier = snx.saved(tmp_path, b"earlier", "result.h5")
    script = (
        "import os, sys, combine; from combine.formats.results import result_file;"
        "result_file._write_diagnostics = lambda *_: os.kill(os.getpid(), 9);"
        "combine.write_result(combine.read_result(sys.argv[1]), sys.argv[2])"
    )
    assert (
        subprocess.run([sys.executable, "-c", script, demo / "result.h5", earlier]).returncode
        == -signal.SIGKILL
    )
    assert earlier.read_bytes() == b"earlier"
    combine.write_result(combine.read_result(demo / "result.h5"), earlier)
    assert list(tmp_path.iterdir()) == [earlier]


def test_a_full_disk_leaves_the_earlier_result(series, tmp_path):
    earlier = snx.saved(tmp_path, b"earlier", "result.h5")
    capped = [
        "bash",
        "-c",
        'ulimit -f 100; exec "$@"',
        "-",
        *command(series, tmp_path),
    ]  # no file may pass 100 KiB
    finished = subprocess.run(capped, capture_output=True, text=True)
    assert (finished.returncode, earlier.read_bytes()) == (2, b"earlier"), finished.stderr
    assert "result.h5: cannot be written" in finished.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cache", "result.h5"]
    assert_same(combine.run(series / "one-step.toml", cache=tmp_path / "cache"), series)


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=50,
    ) as own:
        yield own


def test_dask_gives_the_same_answer_even_when_workers_die(series, cluster, tmp_path, parsed):
    address, killed = cluster.scheduler_address, []
    assert_same(combine.run(series / "one-step.toml", scheduler=address, cache=False), series)

    class Killer(combine.Progress):
        def track(self, items, label, total):
            for number, item in enumerate(items):
                if (label, number) in (("Reading", 30), ("Accumulating", 0)):
                    wait_until(
                        lambda: (
                            len(cluster.scheduler.workers) == 2
                            and all(
                                nanny.pid not in [None, *killed]
                                for nanny in cluster.workers.values()
                            )
                        )
                    )
                    killed.append(list(cluster.workers.values())[len(killed)].pid)
                    os.kill(killed[-1], signal.SIGKILL)
                yield item

    assert_same(
        combine.run(series / "one-step.toml", scheduler=address, cache=tmp_path, progress=Killer()),
        series,
    )
    assert len(killed) == 2
    assert all(name.startswith("site") for name in parsed)  # only tie diagnostics are local
    snx.saved(tmp_path, "<html>")
    with pytest.raises(combine.InputError, match=r"test\.snx, line 1: this is a web page"):
        combine.run(snx.saved(tmp_path, snx.configuration(), "run.toml"), scheduler=address)


def test_a_scheduler_that_does_not_answer(days, monkeypatch):
    monkeypatch.setattr("combine.campaign.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(combine.InputError, match="no Dask scheduler answers"):
            combine.run(days, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
