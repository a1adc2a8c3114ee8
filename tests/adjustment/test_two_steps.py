"""With shared Earth orientation, two steps give what one gives."""

import dataclasses

import numpy as np
import pytest
from campaigns import combined, datum_of, everything, frame_of, series, warned
from naive import Naive

import combine
import sinex
from combine import Input, Weighting

THREE = {"gnss": 10, "slr": 7, "vlbi": 7}


@pytest.fixture(scope="module")
def campaign_and_inputs():
    return series(THREE, 16, 28, periods_days=(365.25,), seed=5)


def second_step(campaign, stacks, datum, **keywords):
    options = keywords.pop("options", {})
    entries = [
        Input(name, stack, variance_factor=1 / stack.variance_factor, **options)
        for name, stack in stacks.items()
    ]
    return combine.adjust(
        entries, frame_of(campaign), datum_of(datum), ties=campaign.ties, workers=1, **keywords
    )


def stacks_of(campaign, inputs, tmp_path):
    """Each has an epoch of its own, and goes through a file."""
    stacks = {}
    for number, (name, files) in enumerate(inputs.items()):
        frame = frame_of(campaign)
        frame = dataclasses.replace(frame, epoch=frame.epoch + 0.3 * number)
        datum = everything(campaign.truth.frame if name == "gnss" else [name])
        combine.write_result(combined({name: files}, frame, datum), tmp_path / f"{name}.h5")
        stacks[name] = combine.read_result(tmp_path / f"{name}.h5")
    return stacks


@pytest.mark.parametrize("options", [{}, {"earth_orientation": ["XPO", "YPO", "XPOR", "YPOR"]}])
def test_the_routes_agree_in_frame_earth_orientation_and_sigmas(
    campaign_and_inputs, tmp_path, options
):
    campaign, inputs = campaign_and_inputs
    datum = {"origin": ["slr"], "scale": ["slr", "vlbi"], "orientation": campaign.truth.frame}
    one = combined(inputs, frame_of(campaign), datum, options, ties=campaign.ties)
    stacks = stacks_of(campaign, inputs, tmp_path)
    two = second_step(campaign, stacks, datum, options=options)
    assert np.abs(two.frame.terms - one.frame.terms).max() < 1e-6
    assert two.eop.value == pytest.approx(one.eop.value, abs=1e-4)
    ratio = np.sqrt(two.variance_factor / one.variance_factor)
    assert two.frame.sigmas() == pytest.approx(ratio * one.frame.sigmas(), rel=1e-3)
    assert two.eop.sigma == pytest.approx(ratio * one.eop.sigma, rel=1e-3)


@pytest.mark.parametrize("estimate", [("rotation",), ("translation", "rotation")])
def test_they_agree_where_a_stack_keeps_its_own_scale(campaign_and_inputs, estimate):
    campaign, inputs = campaign_and_inputs
    frame, own = frame_of(campaign), {"origin": ["slr"]} if "translation" in estimate else {}
    options = {"gnss": {}, "slr": {"estimate": estimate}}
    datums = {"gnss": everything(["gnss"]), "slr": own | {"orientation": ["slr"]}}
    one_step, second = [], []
    for name, given in options.items():
        stack = combined({name: inputs[name]}, frame, datums[name], given)
        one_step.append(Input(name, inputs[name], **given))
        second.append(Input(name, stack, variance_factor=1 / stack.variance_factor, **given))
    datum = datum_of(own | {"orientation": campaign.truth.frame})
    one, two = (
        combine.adjust(entries, frame, datum, ties=campaign.ties, workers=1)
        for entries in (one_step, second)
    )
    assert np.abs(two.frame.terms - one.frame.terms).max() < 1e-6


def test_what_a_stack_had_to_assume_stays_out_of_the_next_datum(campaign_and_inputs, tmp_path):
    campaign, inputs = campaign_and_inputs
    first, *later = inputs["gnss"]
    brief = first.segments.code[0]
    files = [first, *(file.take(file.segments.code != brief) for file in later)]
    datum, frame = everything(campaign.truth.frame), frame_of(campaign)
    one = combined({"gnss": files}, frame, datum)
    combine.write_result(combined({"gnss": files}, frame, everything(["gnss"])), tmp_path / "a.h5")
    two = combined({"gnss": combine.read_result(tmp_path / "a.h5")}, frame, datum)
    segments = two.frame.segments
    assert set(segments.code[segments.assumed_velocity]) == {brief}
    assert set(segments.code[segments.assumed_seasons]) == {brief}
    assert warned(two, "not_aligned_on", "lack of a velocity", station=brief)
    others = segments.code != brief
    assert np.abs(two.frame.terms - one.frame.terms)[others].max() < 1e-6


def test_a_reference_aligns_only_the_seasons_that_it_has(campaign_and_inputs):
    campaign, inputs = campaign_and_inputs
    truth, frame = campaign.truth.frame, frame_of(campaign)
    lacks = np.isin(truth.segments.code, inputs["gnss"][0].segments.code[:4])
    terms = truth.terms.copy()
    terms[:, 2:] += 0.004  # a seasonal translation
    partial = truth.replace(
        terms=np.where(lacks[:, None, None] & [[0], [0], [1], [1]], np.nan, terms)
    )
    fewer = truth.replace(terms=terms).take(~lacks)
    waves = [
        combined({"gnss": inputs["gnss"]}, frame, everything(reference)).frame.terms[:, 2:]
        for reference in (partial, fewer)
    ]
    assert np.abs(waves[0] - waves[1]).max() < 1e-6


def test_without_the_correlations_they_do_not_and_the_run_says_so(campaign_and_inputs, tmp_path):
    campaign, inputs = campaign_and_inputs
    datum = everything(campaign.truth.frame)
    stacks = stacks_of(campaign, inputs, tmp_path)
    bare = {
        n: dataclasses.replace(s, frame=s.frame.replace(eop_correlations=None))
        for n, s in stacks.items()
    }
    exact, rough = (second_step(campaign, given, datum) for given in (stacks, bare))
    assert np.abs(rough.frame.terms - exact.frame.terms).max() > 1e-4
    assert warned(rough, "correlations_dropped") and not warned(exact, "correlations_dropped")


def test_a_wrong_pole_in_a_stack_is_rejected_in_the_second_step(campaign_and_inputs, tmp_path):
    campaign, inputs = campaign_and_inputs
    stacks = stacks_of(campaign, inputs, tmp_path)
    values = stacks["slr"].frame.separate_others
    row = np.flatnonzero(values.type == "XPO")[40]
    values.value[row] += 3.0
    result = second_step(
        campaign,
        stacks,
        everything(campaign.truth.frame),
        weighting=Weighting(outlier_threshold=5.0),
    )
    assert result.eop_residuals.mjd[result.eop_residuals.rejected].tolist() == [values.mjd[row]]


@pytest.mark.parametrize("is_aligned", [True, False])
def test_sinex_has_the_dense_covariance_of_stations_and_earth_orientation(tmp_path, is_aligned):
    campaign, inputs = series({"gnss": 8}, 6, 7, breaks=0)
    datum = everything(campaign.truth.frame if is_aligned else ["gnss"])
    result = combined(inputs, frame_of(campaign, post_seismic=None), datum)
    naive = Naive(inputs, campaign.mjd, datum)
    combine.export(result, "sinex", tmp_path / "stack.snx")
    written = sinex.read(tmp_path / "stack.snx").estimate_matrix.values
    keys = zip(
        result.frame.segments.domes.tolist(), result.frame.segments.solution.tolist(), strict=True
    )
    columns = [
        naive.unknown(key, term, axis) for key in keys for term in (0, 1) for axis in range(3)
    ]
    columns += [
        naive.index["eop", *key] for key in zip(result.eop.type, result.eop.mjd, strict=True)
    ]
    spread = np.outer(naive.sigma[columns], naive.sigma[columns])
    assert np.abs((written - naive.covariance[np.ix_(columns, columns)]) / spread).max() < 3e-3


def test_a_datum_from_a_stack_and_a_table_of_series_counts_both(campaign_and_inputs):
    """Variances alone go into the table of series, and the same as a matrix do not."""
    campaign, inputs = campaign_and_inputs
    frame, days = frame_of(campaign), [day.stations_alone() for day in inputs["vlbi"]]
    stack = combined({"slr": inputs["slr"]}, frame, everything(["slr"]))
    datum = {"origin": ["slr"], "scale": ["slr", "vlbi"], "orientation": campaign.truth.frame}
    frames = []
    for form in (np.array, np.diag):
        files = [day.replace(covariance=form(day.variances())) for day in days]
        frames.append(
            combined({"slr": stack, "vlbi": files}, frame, datum, ties=campaign.ties).frame
        )
    assert np.abs(frames[0].terms - frames[1].terms).max() < 1e-6
