"""Loading that a file's producer has removed, and loading that a station does not have."""

import numpy as np
import pytest
import snx
from campaigns import combined, everything, said, warned
from small_networks import solution

import combine
from combine import Frame, InputError
from combine.geodesy.axes import from_local, local_axes
from combine.geodesy.load_series import Loading, LoadSeries
from combine.report.text.notices import by_urgency

RANDOM, DAY = np.random.default_rng(2), Frame(snx.NOON, velocities=False)
KEYS = [("XPO", "----", {"unit": "mas"}), ("TROTOT", "AAAA"), *snx.KEYS]
TRUTH = np.append([76.0, 2.3], snx.POSITIONS)
DESIGN = RANDOM.normal(0, 100, (200, 23))
ENU = RANDOM.normal(0, 0.008, (7, 3))
LOAD = from_local(local_axes(snx.POSITIONS), ENU).ravel()
TITLE = "NORMAL_CALIBRATION LOADING_EFFECT"


def session(folder, share=0.7, name="day.snx", edit=list):
    """The centre models a share of the load, with an error that changes during the day."""
    wander = np.random.default_rng(3).normal(0, 0.003, (200, 21))
    observed = DESIGN[:, 2:] @ LOAD
    modelled = share * (DESIGN[:, 2:] * (LOAD + wander)).sum(axis=1)
    vector, without = DESIGN.T @ (observed - modelled), DESIGN.T @ observed
    rows = [f" {n:5d} {value:21.14e}" for n, value in enumerate(vector - without, 1)]
    text = snx.document(
        snx.sites(),
        snx.statistics(2.0),
        snx.parameters("APRIORI", KEYS, TRUTH, 0.0),
        snx.parameters("NORMAL_EQUATION_VECTOR", KEYS, vector),
        snx.matrix("NORMAL_EQUATION_MATRIX L", DESIGN.T @ DESIGN),
        [f"+SOLUTION/{TITLE}", "*Index Vector", *edit(rows), "-SOLUTION/NORMAL_CALIBRATION"],
    )
    return snx.saved(folder, text, name)


def adjusted(days, with_loading=False, **keywords):
    mjd = np.array([58848.0, 58849.0, 58850.0, 58851.0])
    series = [
        LoadSeries("air", code, mjd, np.tile(enu, (4, 1)))
        for code, enu in zip(snx.PLACES, ENU, strict=True)
    ]
    entry = combine.Input("vlbi", days, estimate=(), **keywords)
    loading = Loading(series, detrend=False) if with_loading else None
    return combine.adjust([entry], DAY, combine.Datum(), loading=loading, workers=1)


def test_the_centres_correction_is_undone_before_ours(tmp_path):
    day = combine.read_solution(session(tmp_path))
    assert abs(day.eop.value[0] - 76.0) > 1e-4
    result = adjusted(day, with_loading=True, exclude=["BBBB"])
    assert result.frame.position == pytest.approx(np.delete(snx.POSITIONS, 1, axis=0), abs=1e-7)
    assert result.eop.value == pytest.approx([76.0], abs=1e-7)
    assert warned(result, "loading_undone") and result.frame.loading_removed


def test_one_cache_serves_runs_with_and_without_loading(tmp_path, cli):
    own = combine.read_solution(session(tmp_path)).position
    rows = [
        f"{code},2020-01-0{day},{east},{north},{up}\n"
        for code, (east, north, up) in zip(snx.PLACES, ENU, strict=True)
        for day in (1, 2, 3)
    ]
    snx.saved(tmp_path, "name,epoch,east,north,up\n" + "".join(rows), "load.csv")
    text = f'[frame]\nepoch = "{snx.NOON}"\nvelocities = false\n'
    text += '[[input]]\nname = "vlbi"\nfiles = "day.snx"\nestimate = []\n'
    section = '[loading]\nfiles = "load.csv"\ndetrend = false\n'
    for number, (more, expected) in enumerate([("", own), (section, snx.POSITIONS), ("", own)]):
        cli("run", snx.saved(tmp_path, text + more, f"{number}.toml"), "--cache", "cache")
        result = combine.read_result(f"{number}.h5")
        assert result.frame.position == pytest.approx(expected, abs=1e-7)
        assert warned(result, "loading_of_centre") and result.frame.loading_removed


def test_a_block_of_zeros_is_no_correction_and_a_mixture_is_named(tmp_path):
    plain = combine.read_solution(session(tmp_path, share=0.0, name="plain.snx"))
    assert not plain.loading_removed and not said(adjusted(plain), "loading")
    both = [plain, combine.read_solution(session(tmp_path))]
    assert warned(adjusted(both), "mixed_loading", "vlbi (1 of 2 files), but", input="vlbi")


def test_a_converted_file_keeps_the_mark_and_is_not_corrected_twice(tmp_path, cli):
    own = combine.read_solution(session(tmp_path)).position
    cli("transform", "day.snx", "--from", "ITRF2020", "--to", "ITRF2020", "-o", "out.snx")
    assert TITLE not in (tmp_path / "out.snx").read_text()
    result = adjusted(combine.read_solution("out.snx"), with_loading=True)
    assert result.frame.position == pytest.approx(own, abs=1e-7)
    assert warned(result, "loading_removed_before")


@pytest.mark.parametrize(
    ("format", "suffix"),
    [("ssc", "ssc"), ("csv", "csv"), ("bernese-crd", "crd"), ("gamit-apr", "apr")],
)
@pytest.mark.parametrize("share", [0.0, 0.7])
def test_every_format_of_coordinates_keeps_the_mark(tmp_path, format, suffix, share):
    result = adjusted(combine.read_solution(session(tmp_path, share)))
    combine.export(result, format, tmp_path / f"out.{suffix}")
    assert combine.read_solution(tmp_path / f"out.{suffix}").loading_removed == bool(share)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda rows: rows[:-1], "one row for each of the 23"),
        (lambda rows: [rows[1], *rows[1:]], "one row for each of the 23"),
        (lambda rows: ["     1 NaN", *rows[1:]], "'1 NaN' is not an index and a number"),
    ],
)
def test_a_damaged_block_is_refused(tmp_path, edit, cause):
    with pytest.raises(InputError, match=cause):
        combine.read_solution(session(tmp_path, edit=edit))


def stack(factors, epochs=40, periods_days=(), reference=None):
    """Each station has a load of 4 mm RMS in 2 mm of noise, and is given it times its factor."""
    random, days = np.random.default_rng(5), 12.0 * np.arange(epochs)
    enu = random.normal(0, 0.004, (epochs, 7, 3)) * [0, 0, 1]
    moved = from_local(local_axes(snx.POSITIONS), enu) + random.normal(0, 0.002, enu.shape)
    solutions = [
        solution(snx.POSITIONS + shift, 4e-6, days=day, name=f"day{day}")
        for shift, day in zip(moved, days, strict=True)
    ]
    series = [
        LoadSeries("air", f"S{n:03d}", 55197.0 + days, factor * enu[:, n])
        for n, factor in enumerate(factors)
    ]
    frame, loading = Frame(2010.0, periods_days=periods_days), Loading(series, detrend=False)
    if reference is not None:
        return combined({"gnss": solutions}, frame, everything(reference), loading=loading)
    entry = combine.Input("gnss", solutions, estimate=())
    return combine.adjust([entry], frame, combine.Datum(), loading=loading, workers=1)


def test_seasonal_terms_with_loading_are_no_reference_for_those_without():
    yearly = stack([1] * 7, periods_days=(365.25,))
    assert not warned(yearly, "mixed_loading")
    for is_removed in (True, False):
        reference = yearly.frame.replace(loading_removed=is_removed)
        result = stack([1] * 7, periods_days=(365.25,), reference=reference)
        assert bool(warned(result, "mixed_loading")) != is_removed


def test_loading_that_makes_the_scatter_worse_needs_attention():
    """Half the load still helps; the wrong sign raises it from 4.5 to 8.2 mm."""
    urgent, _ = by_urgency(stack([1, 1, -1, 0.5, 1, 1.5, 0]).provenance.warnings)
    (warning,) = (text for text in urgent if "scatter worse" in text)
    assert "at 1 station;" in warning and "S002 (up WRMS" in warning
    assert not warned(stack([1] * 7), "loading_worsens")


def test_a_few_epochs_do_not_show_that_loading_is_wrong():
    result = stack([1, 1, -1, 1, 1, 1, 1], epochs=6)
    assert result.loading.wrms_after_enu[2, 2] > 1.3 * result.loading.wrms_before_enu[2, 2]
    assert not warned(result, "loading_worsens")
