"""The times and sizes by which prepared solutions are kept or dropped."""

import contextlib
import os
import time

import numpy as np
import pytest
import snx

from combine.adjustment.workers import Held
from combine.campaign.cache import Cache, Spill
from combine.campaign.sources import spilling
from combine.solutions.solution import Solution
from combine.solutions.weighting import Preparation, weigh


def prepared(stations):
    codes = [f"S{number:03d}" for number in range(stations)]
    directions = np.random.default_rng(0).normal(size=(stations, 3))
    position = 6.37e6 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    covariance = snx.covariance(3 * stations)
    return weigh(Solution.from_arrays("day", codes, position, 2020.0, covariance), Preparation())


def file_of_time(path, seconds):
    path.write_bytes(bytes(100_000))
    os.utime(path, (seconds, seconds))
    return path


@pytest.mark.parametrize(("minutes", "stays"), [(55, True), (65, False)])
def test_an_unfinished_entry_is_removed_after_an_hour(tmp_path, minutes, stays):
    path = file_of_time(tmp_path / "key.preparing", time.time() - 60 * minutes)
    Cache(tmp_path, 10**6).trim()
    assert path.exists() == stays


@pytest.mark.parametrize(("seconds_earlier", "stays"), [(0.01, True), (1.0, False)])
def test_an_entry_dated_just_before_the_run_is_spared(
    tmp_path, monkeypatch, seconds_earlier, stays
):
    now = time.time()
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: now)
        cache = Cache(tmp_path, 100_000)
    path = file_of_time(tmp_path / "old.prepared", now - seconds_earlier)
    assert cache.put("new", prepared(3)) != stays
    assert path.exists() == stays


@pytest.mark.parametrize(("stations", "stays_in_memory"), [(42, True), (43, False)])
def test_weights_leave_memory_from_64_kib(stations, stays_in_memory):
    weighted = prepared(stations)
    with contextlib.closing(Spill()) as spill:
        load = spilling(spill)(weighted)
        assert isinstance(load, Held) == stays_in_memory
        assert np.array_equal(load().weight, weighted.weight)
