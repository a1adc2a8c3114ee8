"""An export holds what the run was given, in a form that other programs can read."""

import dataclasses

import numpy as np
import pytest
from campaigns import combined, everything, frame_of, series
from small_networks import MJD, solution

import combine
import sinex
from combine import Frame
from combine.formats.lists.discontinuities import read_discontinuities
from combine.formats.lists.post_seismic import write_post_seismic
from combine.geodesy.motion import PostSeismic

OPEN = "00:000:00000"
LIST = [
    f" S000  A    1 P {OPEN} 09:001:00000 P - before the data",
    " S000  A    2 P 09:001:00000 10:200:00000 P - antenna",
    " S000  A    3 P 10:200:00000 15:001:00000 P - earthquake after the data",
    f" S000  A    4 P 15:001:00000 {OPEN} P -",
    f" S000  A    1 P {OPEN} 15:001:00000 V - earthquake after the data",
    f" S000  A    2 P 15:001:00000 {OPEN} V -",
    " S000  A    1 P 16:001:00000 16:050:00000 X - snow",
    f" AWAY  A    1 L {OPEN} 11:001:00000 P - no data",
    f" AWAY  A    2 L 11:001:00000 {OPEN} P -",
]


def with_list(tmp_path, rows):
    lines = ["%=SNX 2.02", "+SOLUTION/DISCONTINUITY", *rows, "-SOLUTION/DISCONTINUITY", "%ENDSNX"]
    (tmp_path / "given.snx").write_text("\n".join(lines) + "\n")
    frame = Frame(2010.0, discontinuities=read_discontinuities([tmp_path / "given.snx"]))
    files = [solution(name=f"day{n}", days=90.0 * n, technique="P") for n in range(12)]
    combine.write_result(combined({"a": files}, frame, everything(["a"])), tmp_path / "result.h5")
    return combine.read_result(tmp_path / "result.h5")


def exported_rows(result, tmp_path, **keywords):
    combine.export(result, "discontinuities", tmp_path / "out.snx", **keywords)
    lines = (tmp_path / "out.snx").read_text().split("\n")
    return [line for line in lines if line.startswith((" S000", " AWAY"))]


def test_the_list_comes_back_whole(tmp_path):
    result = with_list(tmp_path, LIST)
    assert exported_rows(result, tmp_path) == LIST
    assert exported_rows(result, tmp_path, stations=["S000"]) == LIST[:-2]
    assert exported_rows(result, tmp_path, technique="GNSS") == LIST[:-2]


def test_a_break_that_the_frame_adds_joins_the_listed_ones(tmp_path):
    """A change of velocity starts a segment, so the list gains a position row there."""
    velocities = [
        f" S000  A    1 P {OPEN} 11:200:00000 V - slide",
        f" S000  A    2 P 11:200:00000 {OPEN} V -",
    ]
    result = with_list(tmp_path, LIST[:4] + velocities)
    assert exported_rows(result, tmp_path) == [
        *LIST[:2],
        " S000  A    3 P 10:200:00000 11:200:00000 P - slide",
        " S000  A    4 P 11:200:00000 15:001:00000 P - earthquake after the data",
        f" S000  A    5 P 15:001:00000 {OPEN} P -",
        *velocities,
    ]
    assert result.frame.segments.solution[:3].tolist() == [2, 3, 4]


def test_the_list_takes_the_numbers_of_the_frame(tmp_path):
    """They differ from the list's own where a second code of the marker has further breaks."""
    result = with_list(tmp_path, LIST)
    table = result.frame.segments
    table = dataclasses.replace(table, solution=table.solution + 2 * (table.code == "S000"))
    result = dataclasses.replace(result, frame=result.frame.replace(segments=table))
    rows = exported_rows(result, tmp_path)
    assert [int(row[9:13]) for row in rows[:4]] == [1, 4, 5, 6]
    assert [row[13:] for row in rows] == [row[13:] for row in LIST]


def test_a_result_without_its_list_says_so(tmp_path):
    result = dataclasses.replace(with_list(tmp_path, LIST), discontinuities=None)
    (note,) = combine.export(result, "discontinuities", tmp_path / "out.snx")
    assert "does not hold the list" in note


@pytest.fixture(scope="module")
def stack():
    design = {"periods_days": (365.25,), "earth_orientation": False}
    campaign, inputs = series({"gnss": 14, "slr": 7}, 40, breaks=0.6, **design)
    frame = frame_of(campaign, periods_days=(175.7, 365.25))
    return combined(inputs, frame, everything(campaign.truth.frame), ties=campaign.ties)


@pytest.mark.parametrize("format", ["sinex", "normal-equations"])
def test_sinex_keeps_the_annual_wave_and_every_shared_term(stack, tmp_path, format):
    notes = combine.export(stack, format, tmp_path / "out.snx")
    assert any("175.7 days" in note for note in notes)
    frame, back = stack.frame, combine.read_solution(tmp_path / "out.snx")
    assert back.periods_days == (365.25,)
    rows = np.arange(len(frame.segments))
    years = np.full(len(rows), 3.3)
    wave = np.cos(2 * np.pi * 3.3) * frame.terms[:, 4] + np.sin(2 * np.pi * 3.3) * frame.terms[:, 5]
    expected = frame.position + 3.3 * frame.velocity + wave
    assert back.positions(rows, frame.mjd + 365.25 * years) == pytest.approx(expected, abs=1e-6)
    assert len(set(back.triples[:, 1])) == len(set(frame.triples[:, 1])) < len(rows) - 7


def test_normal_equations_have_what_the_standard_asks_for(stack, tmp_path):
    combine.export(stack, "normal-equations", tmp_path / "out.snx")
    content = sinex.read(tmp_path / "out.snx")
    assert content.statistics["NUMBER OF UNKNOWNS"] == len(content.normal_vector)
    assert (content.estimates.value == content.apriori.value).all()
    assert (content.estimates.type == "VELX").sum() == len(stack.frame.segments)
    assert content.estimates.sigma.min() > 0


def test_statistics_read_right_under_the_standards_format(tmp_path):
    given = {"VARIANCE FACTOR": 1.0, "NUMBER OF OBSERVATIONS": 123456, "A": 1e20, "B": -2e-120}
    sinex.write(sinex.Sinex(statistics=given), tmp_path / "out.snx")
    lines = (tmp_path / "out.snx").read_text().split("\n")[2:6]
    # F22.15 takes the last 15 digits of a number without a point as its decimals.
    assert all("." in line[32:54] and len(line) == 54 for line in lines)
    assert [float(line[32:54]) for line in lines] == list(given.values())


def test_a_model_without_a_covariance_has_a_matrix_all_the_same(tmp_path):
    """pytrf fails without a matrix, and silently drops a parameter whose variance is zero."""
    models = PostSeismic.of([("S000", "A", "20001M001", MJD, 0, True, 0.05, 0.3)])
    write_post_seismic(models, tmp_path / "psd.snx")
    variances = sinex.read(tmp_path / "psd.snx").estimate_matrix.values.diagonal()
    assert 0 < variances.min() <= variances.max() < 1e-20
    assert not combine.read_post_seismic(tmp_path / "psd.snx").matrix_blocks.any()
