"""Deformation is removed exactly once, whatever form an input or a reference takes."""

import dataclasses
import json

import numpy as np
import pytest
import snx
from campaigns import combined, everything, warned

from combine import (
    Frame,
    InputError,
    Solution,
    Transformation,
    read_solution,
    transform,
    write_result,
)
from combine.formats.any_format.solution_files import write_solution
from combine.formats.lists.post_seismic import post_seismic_sinex
from combine.geodesy.axes import local_axes
from combine.geodesy.epochs import parse_epoch
from combine.geodesy.motion import PostSeismic
from sinex import write

CODES = list(snx.PLACES)
MODEL = PostSeismic.of([("AAAA", "A", snx.domes("AAAA"), parse_epoch(2011.0), 0, True, 0.05, 1.0)])


def solution(name, position, year, velocity=None):
    variances = np.full(21 if velocity is None else 42, 1e-6)
    domes = [snx.domes(code) for code in CODES]
    return Solution.from_arrays(
        name, CODES, position, year, variances, velocity=velocity, domes=domes
    )


def actual(year):
    position = snx.POSITIONS.copy()
    years = (parse_epoch(year) - parse_epoch(2011.0)) / 365.25
    position[0] += 0.05 * np.log1p(years) * local_axes(position[:1])[0, 0]
    return position


LINEAR = solution("linear", snx.POSITIONS, 2015.0, np.zeros((7, 3)))
WITH_MODEL = LINEAR.replace(post_seismic=MODEL)
DAYS = [solution(f"day{year}", actual(year), year) for year in (2012.0, 2013.0, 2014.0, 2015.0)]
DEFORMED = transform(WITH_MODEL, Transformation(()), 2015.0)
MOVING, STILL = Frame(2015.0, post_seismic=MODEL), Frame(2015.0, False, post_seismic=MODEL)


def assert_true(frame):
    found = [frame.position_at(code, 2015.0)[0] for code in CODES]
    np.testing.assert_allclose(found, actual(2015.0), rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("inputs", "frame", "datum"),
    [
        ([WITH_MODEL], Frame(2015.0, velocities=False), ["a"]),
        ([LINEAR], STILL, ["a"]),
        ([WITH_MODEL.take(slice(None), terms=1)], Frame(2015.0, velocities=False), ["a"]),
        ([DEFORMED], MOVING, ["a"]),
        (DAYS, MOVING, DEFORMED),
        (DAYS[-1:], STILL, DAYS[-1]),
        (DAYS[-1:], STILL, LINEAR),
        (DAYS[-1:], STILL, WITH_MODEL),
    ],
)
def test_inputs_and_references(inputs, frame, datum):
    assert_true(combined({"a": inputs}, frame, everything(datum)).frame)


def test_what_cannot_be_reconciled_is_said():
    result = combined({"a": DAYS}, Frame(2015.0), everything(WITH_MODEL))
    assert warned(result, "not_aligned_on", "post-seismic", station="AAAA")
    with pytest.raises(InputError, match="velocities cannot move it"):
        combined({"a": [DEFORMED]}, STILL, everything(["a"]))


def fitted_under(name, model, years):
    """Return the frame that leaves this model out of the true motion, by a plain line fit."""
    mjd = np.linspace(*map(parse_epoch, years), 500)
    left = MODEL.displacement_enu(mjd) - model.displacement_enu(mjd)
    rate, offset = np.polyfit((mjd - parse_epoch(2015.0)) / 365.25, left[:, 0], 1)
    east = np.zeros((7, 3))
    east[0] = local_axes(snx.POSITIONS[:1])[0, 0]
    frame = solution(name, snx.POSITIONS + offset * east, 2015.0, rate * east)
    spans = {"first": np.full(7, mjd[0]), "last": np.full(7, mjd[-1])}
    return frame.replace(segments=dataclasses.replace(frame.segments, **spans), post_seismic=model)


def log_term(code, year, metres, years):
    return PostSeismic.of([(code, "A", snx.domes(code), parse_epoch(year), 0, True, metres, years)])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "other", [log_term("AAAA", 2011.0, 0.2, 4.0), log_term("BBBB", 2030.0, 0.2, 4.0)]
)
def test_frames_with_different_models_are_brought_under_that_of_the_longer(order, other):
    frames = [
        fitted_under("long", MODEL, (2011.0, 2020.0)),
        fitted_under("short", other, (2014.0, 2016.0)),
    ]
    inputs = {frame.name: [frame] for frame in frames[::order]}
    result = combined(inputs, Frame(2015.0), everything(["long"]))
    for year in (2012.0, 2015.0, 2019.0):
        assert result.position_at("AAAA", year)[0] == pytest.approx(actual(year)[0], abs=2e-5)
    assert warned(result, "model_refitted")
    assert not warned(result, "models_differ")


def test_a_later_stacks_model_of_its_start_is_not_added_to_the_earthquakes():
    first = fitted_under("first", MODEL, (2011.0, 2014.0))
    later = fitted_under("later", log_term("AAAA", 2013.99, 0.05, 4.0), (2014.0, 2020.0))
    result = combined({"a": [later], "b": [first]}, Frame(2015.0), everything(["a"]))
    assert result.frame.post_seismic.earthquake_mjd.tolist() == [parse_epoch(2011.0)]
    assert result.position_at("AAAA", 2012.0)[0] == pytest.approx(actual(2012.0)[0], abs=2e-5)


def test_a_stack_made_without_models_holds_the_motion_in_its_line(tmp_path):
    days = [solution(f"{year}", actual(year), year) for year in np.linspace(2014, 2016, 41)]
    write_result(combined({"a": days}, Frame(2015.0), everything(["a"])), tmp_path / "stack.h5")
    result = combined({"a": [read_solution(tmp_path / "stack.h5")]}, MOVING, everything(["a"]))
    found = result.position_at("AAAA", 2015.0)[0] - result.position_at("BBBB", 2015.0)[0]
    assert found == pytest.approx(actual(2015.0)[0] - actual(2015.0)[1], abs=1e-4)


def test_models_that_differ_by_more_than_a_line_are_named():
    own = fitted_under("own", log_term("AAAA", 2011.0, 0.1, 0.1), (2011.0, 2020.0))
    result = combined({"a": [own]}, MOVING, everything(["a"]))
    assert result.position_at("AAAA", 2015.0)[0] == pytest.approx(actual(2015.0)[0], abs=1e-3)
    assert warned(result, "models_differ")


def test_a_frame_without_models_beside_one_with_them_is_said_to_be_linear():
    inputs = {"a": [WITH_MODEL], "b": [LINEAR.replace(name="other")]}
    assert warned(
        combined(inputs, Frame(2015.0), everything(["a"])), "model_assumed", station="AAAA"
    )


@pytest.mark.parametrize("kind", ["sinex", "ssc", "csv"])
def test_files_say_what_they_hold(tmp_path, kind):
    for own in (DEFORMED, WITH_MODEL.take(slice(None), terms=1)):
        write_solution(own, tmp_path / "out", format=kind, name="TEST")
        assert read_solution(tmp_path / "out").is_linear == own.is_linear


@pytest.mark.parametrize("frame", [LINEAR, DEFORMED])
def test_monitor_predicts_with_the_model(cli, tmp_path, frame):
    for own in (*DAYS, frame.replace(name="frame")):
        write_solution(own, tmp_path / f"{own.name}.snx", format="sinex", name="TEST")
    write(post_seismic_sinex(MODEL), tmp_path / "psd.snx")
    words = ["--station", "AAAA", "--frame", "frame.snx", "--post-seismic", "psd.snx", "--json"]
    found = json.loads(cli("monitor", *tmp_path.glob("day*"), *words).out)
    assert np.abs([found["residual"], found["models"][-1]["rms_enu"]]).max() < 0.01
    assert np.abs(found["predicted"]).max() > 20
