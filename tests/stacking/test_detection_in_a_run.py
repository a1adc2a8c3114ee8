"""Breaks, earthquakes and disturbances that a run finds, and feeding them back."""

from pathlib import Path

import numpy as np
import pytest
from campaigns import moved, warned

import combine
from combine import Detection, Frame
from combine.formats.lists.discontinuities import read_discontinuities
from combine.geodesy.epochs import iso_date
from combine.simulation.dirty import DirtyDesign, DirtySeries
from combine.simulation.scoring import errors_against

FLICKER = "white+flicker"
EVERYTHING = Detection(breaks=True, post_seismic=True)


@pytest.fixture(scope="module")
def dirt():
    design = DirtyDesign(
        20, 200, seed=21, listed_breaks=0.2, unlisted_breaks=0.3, break_metres=0.04, earthquakes=2
    )
    return DirtySeries(design)


@pytest.fixture(scope="module")
def weeks(dirt):
    """Station 2, which has no break and no outage then, is also off for eight weeks."""
    assert dirt.is_missing[175:193, 2].sum() <= 2
    return [
        moved(s, s.segments.code == "G002", 0.03 * (180 <= n < 188))
        for n, s in enumerate(dirt.solutions())
    ]


def stacked(dirt, weeks, frame=None, stations=None, **keywords):
    frame = frame or Frame(iso_date(dirt.mjd), discontinuities=dirt.discontinuities())
    datum = combine.Datum(*[combine.AlignTo(dirt.truth.frame, stations)] * 3)
    return combine.adjust([combine.Input("gnss", weeks)], frame, datum, workers=1, **keywords)


@pytest.fixture(scope="module")
def result(dirt, weeks):
    return stacked(dirt, weeks, noise=FLICKER, detection=EVERYTHING)


def test_the_unlisted_breaks_are_found_and_marked(dirt, result):
    found = result.breaks.take(~result.breaks.listed & (result.breaks.kind != "disturbance"))
    is_planted_size = np.linalg.norm(found.step_enu, axis=1) > 0.02
    assert (found.significance[~is_planted_size] < 6).all()  # false ones only just pass the bar
    found = found.take(is_planted_size)
    order = np.lexsort(dirt.unlisted[::-1])
    in_order = found.take(np.lexsort((found.mjd, found.code)))
    assert [int(code[1:]) for code in in_order.code] == dirt.unlisted[0][order].tolist()
    assert np.median(np.abs(in_order.mjd - dirt.unlisted[1][order])) == 0
    assert result.breaks.listed.sum() == (dirt.discontinuities().kind == "P").sum() - 20
    assert warned(result, "outlier_threshold")


def test_a_station_that_returns_loses_those_weeks_and_gets_no_break(dirt, result, tmp_path):
    period = result.breaks.take(result.breaks.kind == "disturbance")
    assert period.code.tolist() == ["G002"]
    weeks = (np.append(period.mjd, period.end_mjd) - dirt.first) / 7
    assert weeks == pytest.approx([180, 188], abs=1.5)
    assert warned(result, "disturbed_period", station="G002")
    notes = combine.export(result, "series", tmp_path / "series.csv")
    assert "disturbed periods are left out of the series: G002" in notes


def test_earthquakes_get_models_with_a_covariance_and_honest_velocities(dirt, result):
    models, true_models = result.frame.post_seismic, dirt.truth.frame.post_seismic
    assert set(models.code) == set(true_models.code)
    errors = errors_against(result.frame, dirt.truth.frame)
    is_shaken = np.isin(result.frame.segments.code, models.code)
    assert np.abs(errors.error / errors.sigma)[is_shaken, 1].max() < 4
    assert not result.in_datum[is_shaken].any()
    for code in set(models.code):
        assert (models.take(models.code == code).covariance().diagonal() > 0).all()


def test_the_exported_decisions_give_the_same_frame_again(dirt, weeks, result, tmp_path):
    combine.export(result, "discontinuities", tmp_path / "soln.snx")
    combine.export(result, "post-seismic", tmp_path / "psd.snx")
    assert "found: post-seismic" in (tmp_path / "soln.snx").read_text()
    frame = Frame(
        iso_date(dirt.mjd),
        discontinuities=read_discontinuities([tmp_path / "soln.snx"]),
        post_seismic=combine.read_post_seismic(tmp_path / "psd.snx"),
    )
    again = stacked(
        dirt,
        weeks,
        frame,
        noise=FLICKER,
        weighting=combine.Weighting(outlier_threshold=4),
    )
    assert again.breaks.listed.all()
    np.testing.assert_array_equal(again.in_datum, result.in_datum)
    combine.export(again, "discontinuities", tmp_path / "again.snx")
    assert (read_discontinuities([tmp_path / "again.snx"]).kind == "X").sum() == 1
    np.testing.assert_array_equal(again.frame.triples, result.frame.triples)
    sigma = result.frame.velocity_sigma
    assert np.abs((again.frame.velocity - result.frame.velocity) / sigma).max() < 0.5
    np.testing.assert_allclose(again.frame.velocity_sigma, sigma, rtol=0.3)
    is_shaken = np.isin(result.frame.segments.code, result.frame.post_seismic.code)
    assert np.abs(again.frame.position - result.frame.position)[is_shaken].max() < 1e-3


def test_a_step_of_a_metre_gives_no_other_station_a_break():
    dirt = DirtySeries(DirtyDesign(12, 80, seed=22, outlier_share=0, listed_breaks=0, gap_share=0))
    weeks = [moved(s, 3, 1.0 * (n >= 50)) for n, s in enumerate(dirt.solutions())]
    result = stacked(dirt, weeks, detection=Detection(breaks=True))
    then = result.breaks.take(np.abs(result.breaks.mjd - dirt.first - 350) < 35)
    assert (then.code.tolist(), then.mjd.tolist()) == (["G003"], [dirt.first + 350])
    assert result.noise is None
    plain = stacked(dirt, weeks)
    assert plain.frame.segments.code[combine.detect_breaks(plain).segment].tolist() == ["G003"]


def shaken_region(count, relaxes):
    """Return a regional series in which the first stations, of 14, step 0.1 to 0.3 m in week 60."""
    dirt = DirtySeries(DirtyDesign(14, 130, seed=23, listed_breaks=0, region_km=300))
    steps = np.zeros((14, 3))
    steps[:count] = np.linspace(0.1, 0.3, count)[:, None] * [-0.3, 0.9, 0.3]
    weeks = []
    for number, week in enumerate(dirt.solutions()):
        size = 0 if number < 60 else 1 + relaxes * 0.3 * np.log1p((number - 59.5) / 9)
        stations = [int(code[1:]) for code in week.segments.code]
        weeks.append(moved(week, slice(None), size * steps[stations]))
    return dirt, weeks


@pytest.mark.parametrize(("count", "relaxes"), [(4, True), (8, False)])
def test_an_earthquake_in_a_region_gives_the_still_stations_no_break(count, relaxes):
    dirt, weeks = shaken_region(count, relaxes)
    codes = dirt.truth.frame.segments.code.tolist()
    result = stacked(dirt, weeks, stations=codes[count:], noise=FLICKER, detection=EVERYTHING)
    assert sorted(set(result.breaks.code)) == codes[:count]
    rows = np.flatnonzero(np.isin(result.frame.segments.code, codes[count:]))
    error = result.frame.velocity[rows] - dirt.truth.frame.velocity[count:]
    assert np.abs(error / result.frame.velocity_sigma[rows]).max() < 4
    assert warned(result, "shared_step") == (count == 8)


@pytest.mark.parametrize("metres", [0.0, 0.1])
def test_a_step_of_the_whole_network_that_goes_into_its_datum_is_said(metres):
    dirt = DirtySeries(DirtyDesign(12, 80, seed=22, outlier_share=0, listed_breaks=0))
    weeks = [moved(s, slice(None), metres * (n >= 50)) for n, s in enumerate(dirt.solutions())]
    result = combine.adjust(
        [combine.Input("gnss", weeks)],
        Frame(iso_date(dirt.mjd)),
        combine.Datum(*[combine.From(["gnss"])] * 3),
        detection=Detection(breaks=True),
        workers=1,
    )
    assert warned(result, "datum_step", epoch=iso_date(dirt.first + 350)) == bool(metres)


def test_init_turns_it_all_on_and_a_second_step_keeps_the_sigmas(cli):
    cli("simulate", "dirt", "--kind", "dirty", "--stations", 12, "--epochs", 90)
    Path("dates.txt").write_text("G001  00JUN01  1  Antenna_Type_Changed\n")
    cli("init", *sorted(Path("dirt/gnss").iterdir()), "dates.txt", "-o", "stack.toml")
    assert 'candidates = "dates.txt"' in Path("stack.toml").read_text()
    assert "Median noise of 12 stations" in cli("run", "stack.toml").out
    first = combine.read_result("stack.h5")
    text = f"[frame]\nepoch = {first.epoch}\n"
    text += '[[input]]\nname = "a"\nfiles = "stack.h5"\nestimate = []\n'
    Path("second.toml").write_text(text)
    second = combine.run("second.toml")
    np.testing.assert_allclose(second.frame.velocity_sigma, first.frame.velocity_sigma, rtol=1e-3)
