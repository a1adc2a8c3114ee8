"""Screening of long series, with coloured noise, breaks and sigmas that are too small."""

import numpy as np
import pytest
from campaigns import combined, everything, frame_of, moved, series, warned
from screened import assert_is_the_naive_adjustment, rejected

from combine import Frame, Weighting, read_result
from combine.geodesy.epochs import iso_date
from combine.simulation import coloured_noise
from combine.simulation.dirty import DirtyDesign, DirtySeries

SCREENED = Weighting("file", outlier_threshold=4.0)
DATUM = everything(["gnss"])


def stacked(dirt, solutions=None, weighting=SCREENED):
    frame = Frame(iso_date(dirt.mjd), discontinuities=dirt.discontinuities())
    return combined(
        {"gnss": solutions or list(dirt.solutions())}, frame, DATUM, weighting=weighting
    )


def named(is_chosen):
    return {(f"gnss{week:05d}", f"G{station:03d}") for week, station in np.argwhere(is_chosen)}


@pytest.mark.parametrize(
    "more", [{}, {"region_km": 200}, {"unlisted_breaks": 0.5, "earthquakes": 2}], ids=str
)
def test_large_outliers_go_and_sound_rows_stay(more):
    dirt = DirtySeries(DirtyDesign(24, 120, seed=5, outlier_share=0.03, **more))
    result, size = stacked(dirt), np.linalg.norm(dirt.outliers, axis=2)
    found, large = rejected(result), named(size > 0.03)
    assert len(large) > 20
    assert len(found & large) >= 0.95 * len(large)
    assert len(found - named(size > 0)) < 0.003 * size.size
    assert not warned(result, "unsettled")
    change = np.log(result.files.variance_factor / result.files.applied_factor)
    assert (np.abs(change) < np.sqrt(2 / result.files.redundancy)).all()


def test_the_result_is_the_naive_adjustment_at_its_rejections_and_weights():
    dirt = DirtySeries(DirtyDesign(14, 40, seed=6, outlier_share=0.03, listed_breaks=0))
    result = stacked(dirt)
    assert len(rejected(result)) > 5
    assert_is_the_naive_adjustment(result, {"gnss": list(dirt.solutions())}, DATUM)


@pytest.fixture(scope="module")
def quiet():
    return DirtySeries(DirtyDesign(16, 60, seed=7, outlier_share=0, listed_breaks=0, gap_share=0))


def with_run(dirt, weeks, metres=0.05):
    return [moved(s, 3, metres) if n in weeks else s for n, s in enumerate(dirt.solutions())]


@pytest.mark.parametrize("weeks", [range(20, 25), range(55, 60), range(30, 60)], ids=str)
def test_five_in_a_row_are_kept_and_reported_as_a_break(quiet, weeks):
    result = stacked(quiet, with_run(quiet, weeks))
    assert not rejected(result)
    (note,) = (text for text in result.provenance.warnings if "likely breaks" in text)
    dates = [iso_date(quiet.first + 7 * week + 3.5) for week in (weeks.start, weeks.stop)]
    assert any(f"G003 10004M001 near {date}" in note for date in dates)


@pytest.mark.parametrize("weeks", [range(20, 24), range(56, 60)], ids=str)
def test_four_in_a_row_are_outliers(quiet, weeks):
    result = stacked(quiet, with_run(quiet, weeks))
    assert rejected(result) == {(f"gnss{week:05d}", "G003") for week in weeks}
    assert not warned(result, "likely_break")


def test_a_blunder_of_metres_leaves_no_other_rejection_behind(quiet):
    solutions = with_run(quiet, [10], 30.0)
    solutions[40] = moved(solutions[40], 5, 0.03)
    assert rejected(stacked(quiet, solutions)) == {("gnss00010", "G003"), ("gnss00040", "G005")}


def test_a_run_that_does_not_settle_names_the_stations(quiet):
    weighting = Weighting(outlier_threshold=4.0, max_rounds=2)
    result = stacked(quiet, with_run(quiet, [10], 1.0), weighting)
    assert warned(result, "unsettled", "2 rounds", "G003")


@pytest.mark.parametrize(("drift", "is_untied"), [(0.001, False), (0.008, True)])
def test_a_station_that_drifts_from_its_site_is_untied(drift, is_untied):
    campaign, inputs = series({"gnss": 14, "vlbi": 7}, 60, 60, breaks=0, earth_orientation=False)
    inputs["vlbi"] = [
        moved(s, s.segments.code == "V001", [0, 0, drift * (s.mjd[0] - campaign.mjd) / 365.25])
        for s in inputs["vlbi"]
    ]
    result = combined(
        inputs,
        frame_of(campaign),
        DATUM,
        ties=campaign.ties,
        weighting=Weighting(outlier_threshold=4),
    )
    untied = [line for line in result.provenance.rejections if "untied" in line]
    site = campaign.truth.frame.select(["V001"]).segments.domes[0][:5]
    assert [site in line for line in untied] == ([True] if is_untied else [])


def test_a_bad_tie_between_series_goes_alone():
    campaign, inputs = series({"gnss": 20, "slr": 10}, 30, breaks=0, earth_orientation=False)
    ties = [moved(campaign.ties[0], 1, 40.0), *campaign.ties[1:]]
    result = combined(inputs, frame_of(campaign), DATUM, ties=ties, weighting=SCREENED)
    assert {name for name, _ in rejected(result)} == {ties[0].name}


def test_flicker_noise_has_the_spectrum_of_its_name():
    noise = coloured_noise.flicker(np.random.default_rng(0), (1024, 200), 365.25)
    power = (np.abs(np.fft.rfft(noise * np.hanning(1024)[:, None], axis=0)) ** 2).mean(axis=1)
    slope = np.polyfit(np.log(np.arange(4, 128)), np.log(power[4:128]), 1)[0]
    assert slope == pytest.approx(-1, abs=0.05)
    assert noise[0].std() == pytest.approx(1, abs=0.15)


def test_the_dirty_simulation_runs_from_the_command_line(cli):
    cli("simulate", "dirt", "--kind", "dirty", "--stations", 15, "--epochs", 40)
    assert "Screening rejected" in cli("run", "dirt/one-step.toml", "-o", "dirt.h5").out
    assert np.median(read_result("dirt.h5").files.applied_factor) > 5
