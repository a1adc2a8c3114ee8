"""Rounds that reuse a factor, and tie weights that need no adjustment, against the exact ways."""

import dataclasses

import numpy as np
import pytest
from campaigns import combined, everything, frame_of, moved, series
from screened import assert_is_the_naive_adjustment, rejected

from combine import AlignTo, Datum, Input, Progress, Weighting
from combine.adjustment.engine import first_plan
from combine.adjustment.screening import kept_factor, tie_components
from combine.adjustment.screening.series_screening import corrections_in, series_files
from combine.adjustment.solver.adjustment import solve
from combine.adjustment.solver.plan import make_plan
from combine.adjustment.workers import Workers

DATUM = everything(["gnss"])


class Steps(Progress):
    def __init__(self):
        self.labels = []

    def track(self, items, label, total):
        self.labels.append(label)
        return items


@pytest.fixture(scope="module")
def two_techniques():
    return series(
        {"gnss": 20, "vlbi": 12},
        30,
        breaks=0,
        earth_orientation=False,
        outlier_share=0.02,
        outlier_sigmas=12.0,
    )


@pytest.fixture(scope="module")
def plans(two_techniques):
    """A function from rejections to their plan, and the plan without any."""
    campaign, inputs = two_techniques
    datum = Datum(*[AlignTo(campaign.truth.frame)] * 3)
    entries = [Input(name, solutions) for name, solutions in inputs.items()]
    whole = first_plan(entries, campaign.ties, frame_of(campaign), datum, Workers())

    def plan_without(rows):
        is_rejected = np.isin(np.arange(len(whole.decisions.is_rejected)), rows)
        decisions = dataclasses.replace(whole.decisions, is_rejected=is_rejected)
        return make_plan(whole.network, datum, decisions, "auto")

    return plan_without, whole


def kept_at(plan, whole):
    system = solve(plan, Workers())
    return kept_factor.KeptFactor(whole, plan, system, series_files(whole), Workers())


def test_a_kept_factor_converges_to_the_solution_at_other_rejections(plans, monkeypatch):
    monkeypatch.setattr(kept_factor, "_SETTLED_SIGMAS", 1e-6)
    monkeypatch.setattr(kept_factor, "_MOST_STEPS", 100)
    plan_without, whole = plans
    before, after = plan_without([3, 50, 51, 300]), plan_without([50, 77, 78, 410, 500])
    kept = kept_at(before, whole)
    exact = corrections_in(whole, after, solve(after, Workers()).estimate)
    assert np.abs(corrections_in(whole, before, kept.estimate) - exact).max() > 1e-4
    assert kept.follow(after.decisions)
    assert np.abs(corrections_in(whole, before, kept.estimate) - exact).max() < 1e-8


@pytest.mark.parametrize(
    ("files", "growth", "serves"),
    [
        (slice(None), 50.0, True),
        (slice(30), 1.2, True),
        (slice(30), 1.3, False),
        (slice(1), 8.0, True),
        (slice(1), 12.0, False),
        (slice(-1, None), 1.3, False),
    ],
)
def test_weights_that_shift_against_each_other_need_a_new_factor(plans, files, growth, serves):
    whole = plans[1]
    factors = whole.decisions.variance_factors.copy()
    factors[files] *= growth
    decisions = dataclasses.replace(whole.decisions, variance_factors=factors)
    assert kept_at(whole, whole).follow(decisions) == serves


def test_a_kept_factor_saves_solves_and_decides_the_same(two_techniques, monkeypatch):
    campaign, inputs = two_techniques
    outcomes = []
    for least in (10**9, 0):
        monkeypatch.setattr(kept_factor, "LEAST_UNKNOWNS", least)
        steps, weighting = Steps(), Weighting(outlier_threshold=4.0)
        result = combined(
            inputs,
            frame_of(campaign),
            DATUM,
            ties=campaign.ties,
            weighting=weighting,
            progress=steps,
        )
        outcomes.append((rejected(result), steps.labels.count("Screening"), steps.labels))
    assert len(outcomes[0][0]) > 10
    assert outcomes[0][:2] == outcomes[1][:2]
    assert outcomes[1][1] > 1
    assert outcomes[1][2].count("Solving") == 2
    assert_is_the_naive_adjustment(result, inputs, DATUM, campaign.ties)


@pytest.mark.parametrize("mode", ["together", "each"])
@pytest.mark.parametrize("threshold", [None, 4.0])
def test_tie_weights_settle_in_one_adjustment_where_many_would(mode, threshold, monkeypatch):
    campaign, inputs = series({"gnss": 24, "vlbi": 20}, 24, breaks=0, earth_orientation=False)
    ties = [tie.replace(covariance=tie.covariance / 4) for tie in campaign.ties]
    if threshold:
        ties[0] = moved(ties[0], 1, 0.5)
    outcomes = []
    for most_rows in (4000, 0):
        monkeypatch.setattr(tie_components, "_MOST_ROWS", most_rows)
        steps, weighting = Steps(), Weighting("none", mode, threshold)
        result = combined(
            inputs, frame_of(campaign), DATUM, ties=ties, weighting=weighting, progress=steps
        )
        outcomes.append((result, steps.labels.count("Inverting")))
    (cheap, inverses), (exact, more_inverses) = outcomes
    assert inverses == 1 < more_inverses
    assert cheap.files.applied_factor.max() > 2
    assert rejected(cheap) == rejected(exact)
    assert np.allclose(cheap.files.applied_factor, exact.files.applied_factor, rtol=0.25)
    assert_is_the_naive_adjustment(cheap, inputs, DATUM, ties)
