"""Screening of long-term solutions, ties, short series and Earth orientation."""

import dataclasses

import numpy as np
import pytest
from campaigns import FOUR, combined, everything, frame_of, long_term, moved, series, warned
from screened import assert_is_the_naive_adjustment, rejected

from combine import Frame, Weighting, read_solution
from combine.adjustment.screening import network_screening
from combine.geodesy.epochs import mjd_to_year, parse_epoch

SCREENED = Weighting(outlier_threshold=4.0)


def days_like(real, random):
    root = np.linalg.cholesky(real.covariance)
    errors = (random.normal(size=(7, len(root))) @ root.T).reshape(7, -1, 1, 3)
    return [real.replace(name=f"day{n}", terms=real.terms + e) for n, e in enumerate(errors)]


def of_one_epoch(days, **keywords):
    frame = Frame(float(mjd_to_year(days[0].mjd[0])), velocities=False)
    return combined({"days": days}, frame, everything(["days"]), **keywords)


@pytest.mark.parametrize("name", ["DSO120570_test.SNX.Z", "APS150750.SNX", "gns_2001-333_L.snx"])
def test_a_blunder_in_a_regional_network_goes_alone(data, name):
    real = read_solution(data / "solutions" / name, "auto").stations_alone()
    random = np.random.default_rng(3)
    for offset in (*0.02 * np.eye(3), [0.6, 0.0, 0.8]):
        days, station = days_like(real, random), random.integers(len(real.segments))
        days[4] = moved(days[4], station, offset)
        result = of_one_epoch(days, weighting=SCREENED)
        assert rejected(result) == {("day4", real.segments.code[station])}
        assert result.variance_factor == pytest.approx(1, abs=0.35)


def test_a_regional_wrms_is_that_of_the_shape(data):
    real = read_solution(data / "solutions/DSO120570_test.SNX.Z", "auto").stations_alone()
    days = days_like(real, np.random.default_rng(4))
    plain = of_one_epoch(days)
    projected = of_one_epoch(days, options={"project": ("translation", "scale", "rotation")})
    assert plain.inputs.position_wrms[0] == pytest.approx(
        projected.inputs.position_wrms[0], rel=0.25
    )
    assert plain.residuals.position_enu.std() > 2 * plain.residuals.position_shape_enu.std()


def dirty_frames(seed):
    truth, inputs, ties = long_term(seed, stations=40)
    ties[2] = moved(ties[2], 1, [0, 168, 0])
    ties[4] = moved(ties[4], 1, [0.08, 0, 0])
    inputs["gps1"] = [moved(inputs["gps1"][0], 3, [0, 0, 0.3])]
    planted = {ties[2].name, ties[4].name, inputs["gps1"][0].name}
    return everything(truth), inputs, ties, planted


@pytest.mark.parametrize("components", ["none", "input"])
def test_screened_frames_equal_the_naive_adjustment_at_their_decisions(components):
    datum, inputs, ties, planted = dirty_frames(2)
    weighting = Weighting(components, outlier_threshold=4.0)
    result = combined(inputs, 1997.0, datum, ties=ties, weighting=weighting)
    assert {name for name, _ in rejected(result)} == planted
    assert len(result.provenance.rejections) == 3
    assert result.frame.mjd[0] == parse_epoch(1997.0)
    assert_is_the_naive_adjustment(result, inputs, datum, ties)


@pytest.mark.parametrize(("name", "value"), [("_MOST_TESTED", 12), ("_WORST_SITES", 2)])
def test_how_many_sites_are_tested_at_once_changes_nothing(monkeypatch, name, value):
    datum, inputs, ties, planted = dirty_frames(2)
    monkeypatch.setattr(network_screening, name, value)
    result = combined(inputs, 1997.0, datum, ties=ties, weighting=SCREENED)
    assert {name for name, _ in rejected(result)} == planted


def test_of_two_that_contradict_each_other_the_less_precise_goes():
    _, inputs = series({"gnss": 15}, epochs=2, interval_days=1, breaks=0, earth_orientation=False)
    first, second = inputs["gnss"]
    for weak in (0, 1):
        days = [first, moved(second, 3, 0.2)]
        days[weak] = days[weak].replace(covariance=4 * days[weak].covariance)
        assert rejected(of_one_epoch(days, weighting=SCREENED)) == {(days[weak].name, "G003")}


def test_many_blunders_among_a_few_centres_are_all_found():
    campaign, inputs = series(
        {"gnss": 60}, 6, 1, breaks=0, earth_orientation=False, outlier_share=0.12, outlier_sigmas=12
    )
    result = of_one_epoch(inputs["gnss"], weighting=SCREENED)
    assert len({code for _, code in campaign.outliers}) > 20
    assert rejected(result) == campaign.outliers


def with_wrong_pole(solution, row, mas):
    value = solution.others.value.copy()
    value[row] += mas
    return solution.replace(others=dataclasses.replace(solution.others, value=value))


@pytest.mark.parametrize(("epochs", "seed"), [(8, 1), (8, 2), (40, 1)])
def test_a_wrong_pole_is_rejected_and_its_files_stations_stay(epochs, seed):
    campaign, inputs = series(FOUR, epochs=epochs, interval_days=7, breaks=0, seed=seed)
    frame, datum = frame_of(campaign), everything(campaign.truth.frame)
    sound = inputs["gnss"][5]
    row = int(np.flatnonzero(sound.others.type == "XPO")[2])
    inputs["gnss"][5] = with_wrong_pole(sound, row, 8.0)
    result = combined(inputs, frame, datum, ties=campaign.ties, weighting=SCREENED)
    (line,) = result.provenance.rejections
    assert "rejected XPO of 2000-02-07 in gnss00005" in line
    inputs["gnss"][5] = sound.take(slice(None), others=np.arange(len(sound.others)) != row)
    without = combined(inputs, frame, datum, ties=campaign.ties)
    np.testing.assert_allclose(result.eop.value, without.eop.value, rtol=0, atol=1e-6)
    np.testing.assert_allclose(result.frame.terms, without.frame.terms, rtol=0, atol=1e-6)
    assert result.degrees_of_freedom == without.degrees_of_freedom


def test_earth_orientation_with_optimistic_sigmas_is_not_eaten_away():
    campaign, inputs = series({"gnss": 14, "slr": 7}, epochs=8, interval_days=7, breaks=0)
    random = np.random.default_rng(1)
    inputs["slr"] = [
        with_wrong_pole(
            week, slice(None), random.normal(0, 0.5, len(week.others)) * (week.others.type == "LOD")
        )
        for week in inputs["slr"]
    ]
    datum = everything(campaign.truth.frame)
    result = combined(inputs, frame_of(campaign), datum, ties=campaign.ties, weighting=SCREENED)
    assert len(result.provenance.rejections) <= 1


def test_a_single_round_rejects_nothing_and_says_so():
    datum, inputs, ties, _ = dirty_frames(2)
    weighting = Weighting(outlier_threshold=4.0, max_rounds=1)
    result = combined(inputs, 1997.0, datum, ties=ties, weighting=weighting)
    assert warned(result, "unsettled", "1 round")
    assert not rejected(result)
