"""A file's frame, epoch, seasonal terms and post-seismic state travel with it."""

import json
from pathlib import Path

import numpy as np
import pytest
import snx
from campaigns import combined, everything, warned

import combine
import sinex
from combine import Frame, InputError, Solution, read_solution
from combine.formats.lists.post_seismic import post_seismic_sinex
from combine.geodesy.axes import local_axes
from combine.geodesy.epochs import iso_date, parse_epoch
from combine.geodesy.motion import PostSeismic
from combine.solutions.carried import Carried

CODES, DOMES = list(snx.PLACES), [snx.domes(code) for code in snx.PLACES]
XYZ = ",".join(map(str, snx.POSITIONS[0]))
EAST = local_axes(snx.POSITIONS[:1])[0, 0]
MODEL = PostSeismic.of([("AAAA", "A", DOMES[0], parse_epoch(2011.0), 0, True, 0.2, 1.0)])
EUREF = """\
                  TEST STATION POSITIONS AND VELOCITIES
                  REFERENCE FRAME:  IGb14  AT EPOCH OF 2010.0

DOMES NB. SITE NAME  TECH. ID.  X/Vx  Y/Vy  Z/Vz.  Sigmas  SOLN  DATA_START  DATA_END  REF. EPOCH
-------------------------------------------------------------------------------------------------
20001M001 AAAA  GPS AAAA 4075580.300 931854.100 4801568.300 0.001 0.001 0.001 1 96:001:00000 21:051:86370 {}
20001M001                     -.0100     0.0200      0.0100 0.0001 0.0001 0.0001
"""  # noqa: E501


def position(cli, *words):
    return np.array(json.loads(cli("position", *words, "--json").out)["positions"][0]["position"])


def day(year):
    years = (parse_epoch(year) - parse_epoch(2011.0)) / 365.25
    actual = snx.POSITIONS + 4e-3 * np.cos(2 * np.pi * (years - 0.1))
    actual[0] += 0.2 * np.log1p(years) * EAST
    return Solution.from_arrays(f"day{year}", CODES, actual, year, np.full(21, 1e-6), domes=DOMES)


@pytest.fixture
def result(cli):
    days = [day(float(year)) for year in np.arange(2012, 2016, 0.15)]
    frame = Frame(2014.4, post_seismic=MODEL, periods_days=[365.25])
    found = combined({"a": days}, frame, {}, {"estimate": []})
    combine.write_result(found, "r.h5")
    cli("export", "r.h5", "--format", "sinex", "-o", "r.snx")
    sinex.write(post_seismic_sinex(MODEL), "psd.snx")
    return found


@pytest.mark.parametrize("suffix", ["snx", "ssc", "csv"])
def test_a_file_is_not_transformed_from_another_frame(cli, tmp_path, suffix):
    snx.saved(tmp_path, f"name,x,y,z,epoch\nAAAA,{XYZ},2020.0", "in.csv")
    cli("transform", "in.csv", "--from", "IGS20", "--to", "ETRF2000", "-o", f"once.{suffix}")
    again = ("transform", f"once.{suffix}", "--to", "ITRF2020", "-o", "back.csv")
    assert "says that it is in ETRF2000" in cli(*again, "--from", "ITRF2014", status=2).err
    cli(*again)
    assert read_solution("back.csv").position == pytest.approx(snx.POSITIONS[:1], abs=2e-4)
    with pytest.raises(InputError, match="in ETRF2000"):
        route = combine.transformation("ITRF2020", "ETRF2000")
        combine.transform(read_solution(f"once.{suffix}"), route)


def test_a_result_is_in_the_frame_that_it_is_aligned_to(cli):
    reference = day(2015.0).replace(frame_name="ITRF2014")
    aligned = combined({"a": [day(2015.0)]}, Frame(2015.0, False), everything(reference))
    combine.write_result(aligned, "r.h5")
    cli("export", "r.h5", "--format", "ssc", "--name", "ETRF2000", "-o", "r.ssc")
    assert read_solution("r.h5").frame_name == read_solution("r.ssc").frame_name == "ITRF2014"


def test_series_and_inputs_in_different_frames_are_noticed(cli):
    days = [day(2015.0).replace(frame_name="ITRF2014"), day(2015.01).replace(frame_name="ETRF2000")]
    mixed = combined({"a": days}, Frame(2015.0, False), {}, {"estimate": []})
    assert warned(mixed, "mixed_frames", "(ETRF2000, ITRF2014)")
    for solution in days:
        text = (
            f"name,x,y,z,epoch,frame\nAAAA,{XYZ},{iso_date(solution.mjd[0])},{solution.frame_name}"
        )
        Path(f"{solution.frame_name}.csv").write_text(text)
    assert "different frames" in cli("monitor", "ITRF2014.csv", "ETRF2000.csv", status=2).err


@pytest.mark.parametrize(("epoch", "years"), [("", 10), ("10:001:00000", 10), ("15:001:00000", 5)])
def test_the_layout_of_euref(cli, tmp_path, epoch, years):
    path = snx.saved(tmp_path, EUREF.format(epoch), "epn.ssc")
    assert position(cli, path, "AAAA", 2020.0)[0] == pytest.approx(
        4075580.3 - 0.01 * years, abs=1e-4
    )
    assert read_solution(path).frame_name == "ITRF2014"


def test_old_data_are_not_relabelled_in_silence():
    def result(epoch):
        return combined({"a": [day(2012.0)]}, Frame(epoch, False), everything(["a"]))

    assert warned(result(2020.0), "unmoved_positions", epoch="2012-01-01")
    assert not warned(result(2012.01), "unmoved_positions")


def test_an_exported_frame_needs_its_models_and_says_so(cli, result):
    true = day(2015.3).position[0]
    assert position(cli, "r.h5", "AAAA", 2015.3) == pytest.approx(true, abs=1e-5)
    assert "--post-seismic" in cli("position", "r.snx", "AAAA", 2015.3).err
    for name in ("r.snx", "r.h5"):
        found = position(cli, name, "AAAA", 2015.3, "--post-seismic", "psd.snx")
        assert found == pytest.approx(true, abs=1e-5)


def test_a_deformed_file_is_not_deformed_again(cli, result):
    cli("transform", "r.h5", "--helmert", *[0] * 7, "--to-epoch", 2013.0, "-o", "actual.snx")
    found = position(cli, "actual.snx", "AAAA", 2015.3, "--post-seismic", "psd.snx")
    linear = result.frame.take(slice(None), terms=2).position_at("AAAA", 2015.3)[0]
    assert found == pytest.approx(linear, abs=1e-5)
    words = ("compare", "actual.snx", "r.snx", "--keep-all", "--json")
    assert "--post-seismic" in cli(*words).err
    for other in (("r.h5",), ("r.snx", "--post-seismic", "psd.snx")):
        fit = json.loads(cli("compare", "actual.snx", *other, "--keep-all", "--json").out)
        assert max(fit["rms_enu"]["position"]) < 0.01


@pytest.mark.parametrize("format", ["sinex", "ssc", "csv"])
def test_one_days_actual_coordinates_are_exported(cli, result, format):
    cli("export", "r.h5", "--format", format, "--epoch", 2015.3, "-o", "day")
    back = read_solution("day")
    assert (back.linear, back.has_velocities) == (False, False)
    np.testing.assert_allclose(back.position, day(2015.3).position, rtol=0, atol=1e-4)
    sigma = np.sqrt(result.frame.position_at("AAAA", 2015.3)[1].diagonal())
    assert back.position_sigma[0] == pytest.approx(sigma, abs=1e-4 if format == "ssc" else 1e-7)
    fit = json.loads(cli("compare", "day", "r.snx", "--post-seismic", "psd.snx", "--json").out)
    assert max(fit["rms_enu"]["position"]) < 0.1


def test_seasonal_phases_are_exported_from_new_year(cli, result):
    estimates = sinex.read("r.snx").estimates
    waves = estimates.take(
        (estimates.code == "BBBB") & np.isin(estimates.type, ["A1COSX", "A1SINX"])
    )
    assert set(waves.epoch) == {parse_epoch("2014-01-01")}
    phase = 2 * np.pi * (0.1 + (parse_epoch(2011.0) - parse_epoch(2014.0)) / 365.25)
    assert waves.value == pytest.approx([4e-3 * np.cos(phase), 4e-3 * np.sin(phase)], abs=1e-7)
    cli("export", "r.h5", "--format", "seasonal", "-o", "waves.csv")
    row = np.genfromtxt("waves.csv", delimiter=",", names=True)[0]
    assert row["up_phase_deg"] == pytest.approx(np.degrees(phase) % 360, abs=0.1)


def test_the_covariance_of_seasonal_terms_turns_with_their_phase(cli, series):
    frame = read_solution(series / "one-step.h5").replace(carried=Carried())  # so no datum noise
    combine.write_solution(frame, "out.snx")
    back = read_solution("out.snx")
    assert back.seasonal_mjd != frame.seasonal_mjd
    rows, mjd = np.arange(len(frame.mjd)), frame.mjd + 100
    np.testing.assert_allclose(
        back.position_covariances(rows, mjd),
        frame.position_covariances(rows, mjd),
        rtol=2e-6,
        atol=1e-14,
    )
    content = sinex.read("out.snx")
    variances = content.estimate_matrix.values.diagonal()
    np.testing.assert_allclose(content.estimates.sigma**2, variances, rtol=1e-4)


def two_segments(*waves):
    keys, values = [], []
    for number in (1, 2):
        options = {"solution": number, "epoch": "15:001:00000"}
        keys += [(kind + axis, "AAAA", options) for kind in ("STA", "VEL") for axis in "XYZ"]
        values += [*(snx.POSITIONS[0] + 0.05 * (number - 1)), 0, 0, 0]
    spans = [
        " AAAA  A    1 P 05:001:00000 12:100:00000 10:001:00000",
        " AAAA  A    2 P 12:100:00000 20:001:00000 15:001:00000",
    ]
    estimates = snx.parameters(
        "ESTIMATE", keys + list(waves), values + [4e-3, 0, 0, 0, 0, 0][: len(waves)], 1e-3
    )
    return snx.document(snx.sites(["AAAA"]), snx.block("SOLUTION/EPOCHS", spans), estimates)


def wave_keys(axes, **options):
    options = {"epoch": "15:001:00000"} | options
    return [(f"A1{wave}{axis}", "AAAA", options) for wave in ("COS", "SIN") for axis in axes]


@pytest.mark.parametrize("given_for", [1, 2])
def test_seasonal_terms_hold_across_segments(cli, tmp_path, given_for):
    path = snx.saved(tmp_path, two_segments(*wave_keys("XYZ", solution=given_for)))
    found = [
        position(cli, path, "AAAA", year)[0] - snx.POSITIONS[0, 0] for year in (2011.0, 2016.0)
    ]
    assert found == pytest.approx([0.004, 0.054], abs=1e-6)


@pytest.mark.parametrize(("axes", "direction"), [("XYZ", np.eye(3)[0]), ("ENU", EAST)])
def test_seasonal_terms_in_a_file_of_their_own(cli, tmp_path, axes, direction):
    frame = snx.saved(tmp_path, two_segments(), "frame.snx")
    terms = snx.parameters("ESTIMATE", wave_keys(axes, unit="mm"), [4, 0, 0, 0, 0, 0], 0.1)
    waves = snx.saved(tmp_path, snx.document(snx.sites(["AAAA"]), terms), "waves.snx")
    found = position(cli, frame, "AAAA", 2016.0, "--seasonal", waves)
    assert found - snx.POSITIONS[0] == pytest.approx(0.05 + 4e-3 * direction, abs=1e-6)
    assert json.loads(cli("info", waves, "--json").out)["seasonal_periods_days"] == [365.25]
    assert "--seasonal" in cli("position", waves, "AAAA", 2016.0, status=2).err
