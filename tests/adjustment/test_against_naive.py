import dataclasses

import numpy as np
import pytest
from campaigns import FOUR, combined, datum_of, everything, frame_of, long_term, series
from naive import Naive

from combine import Frame, Input, adjust
from combine.adjustment.assembly import assemble
from combine.adjustment.engine import first_plan, iterate
from combine.adjustment.settings import Weighting
from combine.adjustment.solver import blocks
from combine.adjustment.workers import Workers
from combine.geodesy.epochs import mjd_to_year
from combine.numerics.sparse import has_mkl

SEASONS = (365.25, 182.625)


@pytest.mark.parametrize("way", ["from one", "from several", "aligned", "mixed"])
def test_long_term_combination(way):
    truth, inputs, ties = long_term()
    datum = {
        "from one": everything(["gps1"]),
        "from several": everything(["slr1", "vlbi2", "gps3"]),
        "aligned": everything(truth),
        "mixed": {
            "origin": ["slr1", "slr2"],
            "scale": ["vlbi1"],
            "orientation": truth.take(slice(3, 20)),
        },
    }[way]
    result = combined(inputs, 1997.0, datum, ties=ties)
    Naive(inputs, truth.mjd[0], datum, ties).assert_agrees(result)


@pytest.mark.parametrize("periods", [(), SEASONS])
@pytest.mark.parametrize("way", ["intrinsic", "minimum", "mixed"])
def test_stacking(way, periods):
    campaign, inputs = series(
        periods_days=periods, breaks=0.5, interval_days=21, epochs=36, earth_orientation=False
    )
    truth = campaign.truth.frame
    datum = {
        "intrinsic": everything(["gnss"]),
        "minimum": everything(truth),
        "mixed": {"origin": ["gnss"], "scale": ["gnss"], "orientation": truth},
    }[way]
    result = combined(inputs, frame_of(campaign), datum)
    assert len(result.frame.segments) > 12
    Naive(inputs, campaign.mjd, datum, periods=periods).assert_agrees(result)


@pytest.mark.parametrize("backend", ["scipy", "mkl"])
def test_four_techniques_with_earth_orientation_in_one_step(backend):
    if backend == "mkl" and not has_mkl():
        pytest.skip("the extra mkl is not installed")
    campaign, inputs = series(FOUR, epochs=14, interval_days=3)
    datum = {"origin": ["slr"], "scale": ["slr", "vlbi"], "orientation": campaign.truth.frame}
    workers, entries = Workers(sparse=backend), [Input(*entry) for entry in inputs.items()]
    plan = first_plan(entries, campaign.ties, frame_of(campaign), datum_of(datum), workers)
    settled = iterate(plan, datum_of(datum), Weighting(), workers)
    result = assemble(settled.adjustment, settled.notes, settled.log)
    Naive(inputs, campaign.mjd, datum, campaign.ties).assert_agrees(result)


def test_overlapping_weeks_are_cut_into_groups_without_changing_the_answer(monkeypatch):
    monkeypatch.setattr(blocks, "GROUP_BLOCKS", 4)
    monkeypatch.setattr(blocks, "BATCH_BLOCKS", 8)
    campaign, inputs = series({"slr": 9}, epochs=18, interval_days=3)
    for number, solution in enumerate(
        inputs["slr"]
    ):  # its first day becomes the last of the one before
        mjd = solution.eop.mjd - (solution.eop.mjd == solution.eop.mjd[0])
        inputs["slr"][number] = solution.replace(
            others=dataclasses.replace(solution.others, mjd=mjd)
        )
    datum = everything(["slr"])
    plan = first_plan(
        [Input("slr", inputs["slr"])], [], frame_of(campaign), datum_of(datum), Workers()
    )
    assert len(plan.batches) > 1
    assert len(plan.layout.kept) == 6 * 9 + 4 * 3
    Naive(inputs, campaign.mjd, datum).assert_agrees(combined(inputs, frame_of(campaign), datum))


def test_epoch_solutions_without_velocities():
    campaign, inputs = series(epochs=4, interval_days=1, breaks=0)
    datum = everything(campaign.truth.frame)
    result = combined(inputs, frame_of(campaign, velocities=False), datum)
    assert np.isnan(result.frame.velocity).all()
    Naive(inputs, campaign.mjd, datum, velocities=False).assert_agrees(result)


def test_parameters_that_an_input_does_not_estimate():
    truth, inputs, _ = long_term()
    inputs = {name: inputs[name] for name in ("gps1", "gps2", "gps3")}
    entries = [
        Input("gps1", inputs["gps1"], ["rotation"]),
        *(Input(n, inputs[n]) for n in ("gps2", "gps3")),
    ]
    datum = {"orientation": truth}
    result = adjust(entries, Frame(1997.0), datum_of(datum))
    Naive(inputs, truth.mjd[0], datum, estimate={"gps1": (4, 5, 6)}).assert_agrees(result)


def test_a_frame_epoch_far_from_the_data():
    campaign, inputs = series(earth_orientation=False, breaks=0)
    mjd, datum = campaign.mjd + 7000, everything(["gnss"])
    result = combined(inputs, Frame(float(mjd_to_year(mjd))), datum)
    Naive(inputs, mjd, datum).assert_agrees(result)


def test_stations_in_any_order_and_at_their_own_epochs():
    campaign, inputs = series(earth_orientation=False)
    random = np.random.default_rng(3)
    for number, solution in enumerate(inputs["gnss"]):
        order = random.permutation(12)[: 10 + number % 3]
        rows = (3 * order[:, None] + np.arange(3)).ravel()
        mjd = solution.mjd[order] + (number % 2) * random.uniform(-2, 2, len(order))
        parts = (
            solution.segments.take(order),
            mjd,
            solution.terms[order],
            solution.covariance[np.ix_(rows, rows)],
        )
        inputs["gnss"][number] = solution.of(solution.name, *parts)
    datum = everything(campaign.truth.frame)
    result = combined(inputs, frame_of(campaign), datum, workers=2)
    Naive(inputs, campaign.mjd, datum).assert_agrees(result)


def test_sigmas_alone_equal_a_diagonal_matrix():
    truth, inputs, ties = long_term()
    full = {
        name: [own.replace(covariance=np.diag(own.variances()))] for name, (own,) in inputs.items()
    }
    bare = {name: [own.replace(covariance=own.variances())] for name, (own,) in inputs.items()}
    datum = everything(["slr1"])
    Naive(full, truth.mjd[0], datum, ties).assert_agrees(combined(bare, 1997.0, datum, ties=ties))
