"""The sizes that only bound time and memory change no result."""

from types import SimpleNamespace

import numpy as np
import pytest
from campaigns import combined, everything
from small_networks import MJD, globe, solution

from combine.adjustment.solver import sharing
from combine.solutions.other_parameters import OtherParameters

SMALL_SIZES = [
    {"blocks.GROUP_BLOCKS": 3},
    {"blocks.GROUP_UNKNOWNS": 20},
    {"blocks.GROUP_BLOCKS": 3, "blocks.BATCH_BLOCKS": 4},
    {"blocks.GROUP_BLOCKS": 3, "blocks.BATCH_UNKNOWNS": 60},
    {"blocks.BATCH_BYTES": 10_000},
    {"blocks.GROUP_BLOCKS": 3, "blocks._LARGE_FILE_STATIONS": 1},
    {"accumulation.PANEL_ROWS": 7, "recovery.PANEL_ROWS": 7},
    {"station_weights._ROWS_PER_TASK": 1},
    {"station_weights._ROWS_PER_TASK": 1, "station_weights._MOST_TASKS": 3},
    {"plan.PART_DAYS": 1},
    {"plan.PART_DAYS": 10_000},
]


def chained():
    """Files that each share a day's pole with the next, and a frame that has all those days.

    There are more files than the compiled loops take at once.
    """
    random, files = np.random.default_rng(0), []

    def pole(days):
        return OtherParameters.of(["XPO"] * len(days), MJD + days, random.normal(size=len(days)), 1)

    for number in range(35):
        root = random.normal(size=(26, 60)) * np.array([1e-4] * 24 + [0.1] * 2)[:, None]
        stations = solution(globe(8) + random.normal(0, 1e-3, (8, 3)), days=10.0 * number)
        others = pole(10.0 * np.array([number, number + 1]))
        files.append(stations.replace(covariance=root @ root.T, others=others))
    frame = solution(globe(8), velocity=0.0).replace(separate_others=pole(10.0 * np.arange(36)))
    return combined({"series": files, "frame": [frame]}, 2010.0, everything(["series"]))


@pytest.fixture(scope="module")
def usual():
    return chained()


@pytest.mark.parametrize("sizes", SMALL_SIZES, ids=str)
def test_the_result_does_not_depend_on_how_the_work_is_cut(usual, monkeypatch, sizes):
    for name, size in sizes.items():
        monkeypatch.setattr(f"combine.adjustment.solver.{name}", size)
    result = chained()
    assert result.degrees_of_freedom == usual.degrees_of_freedom
    for part, tolerance in [
        (lambda r: r.frame.terms, 1e-8),
        (lambda r: r.frame.covariance, 1e-15),
        (lambda r: r.transformations.value, 1e-6),
        (lambda r: r.transformations.sigma, 1e-6),
        (lambda r: r.eop.value, 1e-6),
        (lambda r: r.eop.sigma, 1e-6),
        (lambda r: r.residuals.position_normalised_enu, 1e-5),
        (lambda r: r.files.redundancy, 1e-6),
    ]:
        np.testing.assert_allclose(part(result), part(usual), rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("rows", "step", "lengths"),
    [
        pytest.param(100, 0, [4] * 6, id="four at most"),
        pytest.param(2000, 2000, [2] * 12, id="4000 rows are cheap"),
        pytest.param(2001, 2001, [1] * 24, id="more are not"),
        pytest.param(10_000, 1900, [2] * 12, id="a large matrix grows by a fifth"),
        pytest.param(10_000, 2100, [1] * 24, id="and no more"),
    ],
)
def test_remote_tasks_hold_every_batch_once_and_in_order(rows, step, lengths):
    batches = [SimpleNamespace(number=n, rows=n * step + np.arange(rows)) for n in range(24)]
    tasks = sharing.share_out(batches, workers=1)
    assert [batch.number for task in tasks for batch in task] == list(range(24))
    assert [len(task) for task in tasks] == lengths
