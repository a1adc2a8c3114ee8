"""Dask workers that differ, come late or never come, and a scheduler that goes away."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import snx
from distributed import LocalCluster, get_worker

import combine
import sinex
from combine.campaign import cluster as remote
from combine.campaign import code_digests


@pytest.fixture
def local():
    with LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=50,
    ) as cluster:
        yield cluster


@pytest.fixture
def days(tmp_path):
    (tmp_path / "week").mkdir()
    for seed in range(4):
        snx.saved(tmp_path / "week", snx.plain(seed), f"day{seed}.snx")
    shutil.make_archive(tmp_path / "week", "gztar", tmp_path / "week")
    return snx.saved(tmp_path, snx.configuration('"week.tar.gz"'), "run.toml")


def test_a_run_waits_for_its_first_worker(local, days):
    class Starter(combine.Progress):
        def say(self, text):
            if text.startswith("Waiting for a Dask worker"):
                local.scale(1)

    result = combine.run(days, scheduler=local.scheduler_address, cache=False, progress=Starter())
    expected = combine.run(days, cache=False)
    np.testing.assert_allclose(result.frame.terms, expected.frame.terms, rtol=0, atol=1e-8)


def test_no_workers(local, days, cli, monkeypatch):
    monkeypatch.setenv(remote.WAIT_VARIABLE, "0.1")
    said = cli("run", days, "--scheduler", local.scheduler_address, status=2).err
    assert "Waiting for a Dask worker" in said
    assert "had no workers for 0.1 s" in said
    monkeypatch.setenv(remote.WAIT_VARIABLE, "soon")
    said = cli("run", days, "--scheduler", local.scheduler_address, status=2).err
    assert "number of seconds" in said


FOUR_AT_ONCE = threading.Barrier(4)  # the workers are threads of this process


def meet(_):
    FOUR_AT_ONCE.wait(60)
    return get_worker().address


def test_work_spreads_over_workers_that_join_during_a_pass(local):
    """No task ends until four run at once, though the pass starts on a single thread."""
    local.scale(1)
    local.wait_for_workers(1)

    def items():
        yield 0
        local.scale(4)
        yield from range(7)

    with remote.connect(local.scheduler_address) as workers:
        assert len(set(workers.stream(meet, items()))) == 4


def test_a_lost_scheduler(local):
    local.scale(1)

    def items():
        yield from range(4)
        local.close()
        yield from range(4)

    with (
        pytest.raises(combine.InputError, match="lost the Dask scheduler"),
        remote.connect(local.scheduler_address) as workers,
    ):
        list(workers.stream(abs, items()))


class Unloadable:
    def __reduce__(self):
        return int, ("no number",)


@pytest.mark.parametrize("worker_has_digest", [True, False])
def test_the_version_is_checked_before_a_task_is_unpickled(local, monkeypatch, worker_has_digest):
    local.scale(1)
    check = remote._version_checked()
    monkeypatch.setattr(remote, "_version_checked", lambda: check)
    if worker_has_digest:
        monkeypatch.setattr(code_digests, "INSTALLATION_DIGEST", "another")
    else:
        monkeypatch.delattr(code_digests, "INSTALLATION_DIGEST")
    with (
        pytest.raises(combine.InputError, match="another version of trf-combine"),
        remote.connect(local.scheduler_address) as workers,
    ):
        list(workers.stream(abs, [Unloadable()]))


def test_what_each_digest_covers(tmp_path):
    for package in (combine, sinex):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(package.__file__).parent, tmp_path / package.__name__, ignore=ignored)

    def digests_after_editing(name):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        with (tmp_path / name).open("a") as file:
            file.write("# edited\n")
        script = (
            "from combine.campaign.code_digests import *; print(INSTALLATION_DIGEST, code_digest())"
        )
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        printed = subprocess.check_output(
            [sys.executable, "-c", script], env=environment, cwd=tmp_path
        )
        return printed.decode().split()

    installation, preparation = digests_after_editing("combine/.#lock.py")
    assert installation == code_digests.INSTALLATION_DIGEST
    assert preparation == code_digests.code_digest()
    edited = digests_after_editing("combine/adjustment/deeper/equations.py")
    assert edited[0] != installation
    assert edited[1] == preparation
    assert digests_after_editing("combine/solutions/deeper/weighting.py")[1] != preparation


def test_weights_from_memory_serve_on_a_worker(local, tmp_path):
    """The projected epochs of a table are in no cache, so their weights travel with the tasks."""
    random = np.random.default_rng(1)
    places = 6_371e3 * np.vstack([np.eye(3), -np.eye(3)])
    rows = [
        f"ST0{station},2020-01-0{day},{x:.4f},{y:.4f},{z:.4f},0.002,0.002,0.002\n"
        for day in (1, 2, 3)
        for station, (x, y, z) in enumerate(places + random.normal(0, 0.002, places.shape))
    ]
    (tmp_path / "days.csv").write_text("name,epoch,x,y,z,sx,sy,sz\n" + "".join(rows))
    configuration = tmp_path / "run.toml"
    configuration.write_text(
        "[frame]\nepoch = 2020-01-02\nvelocities = false\n"
        '[[input]]\nname = "days"\nfiles = "days.csv"\n'
        'estimate = ["translation"]\nproject = ["translation"]\n'
        '[datum]\norigin = { from = "days" }\n'
    )
    local.scale(1)
    result = combine.run(configuration, scheduler=local.scheduler_address, cache=False)
    expected = combine.run(configuration, cache=False)
    np.testing.assert_allclose(result.frame.terms, expected.frame.terms, rtol=0, atol=1e-8)
