"""Sigmas of the frame's origin rate, against what the planted noise gives by dense algebra."""

import numpy as np
import pytest
from campaigns import combined, everything, moved, warned
from scipy import linalg
from small_networks import globe

import combine
from combine import Frame, Solution, Weighting
from combine.geodesy import helmert
from combine.geodesy.axes import cartesian
from combine.geodesy.epochs import iso_date
from combine.geodesy.motion import PostSeismic

FLICKER = "white+flicker"
STATIONS, WEEKS, OWN, COMMON = 16, 130, 3e-3, 6e-3
MJD = 55000.5 + 7 * np.arange(WEEKS + 52)
FRAME = Frame(iso_date(MJD[WEEKS // 2]))


def root_of_noise(count):
    """Return R, where R Rᵀ is white noise of 1/2 plus flicker noise of 1."""
    steps = np.arange(1, 2 * count - 1)
    response = np.append(1, np.cumprod((steps - 0.5) / steps))
    flicker = linalg.toeplitz(response, 0 * response)[count - 1 :] * (7 / 365.25) ** 0.25
    return np.hstack([np.eye(count) / 2, flicker])


def rate_sigma(amplitude):
    root, years = root_of_noise(WEEKS), (MJD[:WEEKS] - MJD[0]) / 365.25
    turn = 2 * np.pi * years
    waves = [wave(k * turn) for k in (1, 2) for wave in (np.cos, np.sin)]
    design = np.column_stack([years, years**0, *waves])
    return amplitude * np.linalg.inv(design.T @ np.linalg.solve(root @ root.T, design))[0, 0] ** 0.5


def weeks(seed, common=COMMON, position=None, sigma=3e-3):
    """Stations at rest, with noise of their own and that of a common translation."""
    random, root = np.random.default_rng(seed), root_of_noise(len(MJD))
    position = globe(STATIONS) if position is None else position
    noise = np.tensordot(root, random.normal(size=(root.shape[1], STATIONS + 1, 3)), 1)
    observed = position + OWN * noise[:, 1:] + common * noise[:, :1]
    codes = [f"S{n:03}" for n in range(STATIONS)]
    variances = np.full(3 * STATIONS, sigma**2)
    return [
        Solution.from_arrays(f"w{n}", codes, xyz, iso_date(mjd) + "T12:00", variances)
        for n, (mjd, xyz) in enumerate(zip(MJD, observed, strict=True))
    ]


def origin_rate_sigma(frame):
    rows = (3 * frame.triples[:, 1, None] + np.arange(3)).ravel()
    mean = np.linalg.pinv(helmert.partials(frame.position).reshape(-1, 7)[:, :3])
    return np.sqrt((mean @ frame.covariance_of(rows) @ mean.T).trace() / 3)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("common", [0.0, COMMON])
@pytest.mark.parametrize("estimate", [("rotation",), ()])
def test_noise_of_a_parameter_that_is_not_estimated_does_not_average_out(estimate, common):
    datum = {"orientation": ["slr"]} if estimate else {}
    frames = [
        combined(
            {"slr": weeks(seed, common)[:WEEKS]},
            FRAME,
            datum,
            {"estimate": estimate},
            noise=FLICKER,
        ).frame
        for seed in (41, 42)
    ]
    of_origin = rate_sigma(np.hypot(common, OWN / np.sqrt(STATIONS)))
    assert rms([origin_rate_sigma(f) for f in frames]) == pytest.approx(of_origin, rel=0.25)
    of_station = rate_sigma(np.hypot(common, OWN))
    assert rms([f.velocity_sigma for f in frames]) == pytest.approx(of_station, rel=0.25)
    assert np.linalg.eigvalsh(frames[0].covariance).min() > -1e-15


def test_the_common_noise_shows_in_files_of_five_stations():
    """In so small a file the estimated rotations take up much of a translation."""
    random = np.random.default_rng(49)
    series = [week.take(np.sort(random.permutation(STATIONS)[:5])) for week in weeks(49)[:WEEKS]]
    datum, options = {"orientation": ["slr"]}, {"estimate": ("rotation",)}
    frame = combined({"slr": series}, FRAME, datum, options, noise=FLICKER).frame
    assert origin_rate_sigma(frame) == pytest.approx(rate_sigma(COMMON), rel=0.25)


def test_parameters_that_mimic_each_other_on_a_region_do_not_swell_the_sigmas():
    random = np.random.default_rng(43)
    region = cartesian(random.uniform(20, 28, STATIONS), random.uniform(35, 42, STATIONS), 100.0)
    series = {"a": weeks(43, position=region)[:WEEKS]}
    frame = combined(series, FRAME, everything(["a"]), noise=FLICKER).frame
    assert rms(frame.velocity_sigma) == pytest.approx(rate_sigma(np.hypot(COMMON, OWN)), rel=0.35)


def test_the_doubt_in_a_model_widens_the_sigmas_and_moves_nothing():
    """The frame has to fit the data beside the model as it is written, and not a better one."""
    position, series = globe(STATIONS), []
    position[1] = position[0] + 20.0
    domes = ["10000M001", "10000M002", *(f"{10000 + n}M001" for n in range(2, STATIONS))]
    for week in weeks(44, 0.0, position)[:WEEKS]:
        codes = week.segments.code
        series.append(
            Solution.from_arrays(
                week.name, codes, week.position, iso_date(week.mjd[0]), week.covariance, domes=domes
            )
        )
    # The stations are at rest, so this slow model is wrong by its whole amplitude: one sigma.
    exact = PostSeismic.of([("S000", "A", domes[0], MJD[0], 0, True, 0.5, 50.0)])
    doubted = exact.with_covariance(np.diag([0.5**2, 0.0]))

    def run(models, **keywords):
        frame = Frame(FRAME.epoch, post_seismic=models)
        return combined({"a": series}, frame, {}, {"estimate": ()}, noise=FLICKER, **keywords)

    first, second = run(exact).frame, run(doubted).frame
    np.testing.assert_allclose(second.terms, first.terms, rtol=0, atol=1e-7)
    error = np.linalg.norm(second.velocity[0])
    assert error > 3 * np.linalg.norm(first.velocity_sigma[0])
    assert error == pytest.approx(np.linalg.norm(second.velocity_sigma[0]), rel=0.5)
    for models, is_untied in ((exact, True), (doubted, False)):
        triples = run(models, weighting=Weighting(outlier_threshold=4)).frame.triples
        assert (triples[0, 1] != triples[1, 1]) == is_untied


@pytest.fixture(scope="module")
def history():
    """Weeks whose stated sigmas are too small, and their stack under the noise."""
    every_week = weeks(45, sigma=1e-3)
    return every_week, [
        combined(
            {"a": every_week[:WEEKS]}, FRAME, everything(["a"]), noise=FLICKER, covariance=extent
        )
        for extent in ("full", "stations")
    ]


def reread(result, path):
    if path.suffix == ".h5":
        combine.write_result(result, path)
    else:
        combine.export(result, "sinex", path)
    return combine.read_solution(path)


@pytest.mark.parametrize("components", ["none", "input"])
@pytest.mark.parametrize("options", [{}, {"empv": True}, {"exclude": ["S003"]}])
def test_a_second_step_keeps_the_datums_sigma_through_site_blocks(
    history, tmp_path, components, options
):
    full, blocks = history[1]
    other = combined({"b": weeks(46)[:WEEKS]}, FRAME, everything(["b"]), noise=FLICKER).frame
    inputs = {"a": [reread(blocks, tmp_path / "a.h5")], "b": [other]}
    weighting = Weighting(variance_components=components)
    second = combined(inputs, FRAME, everything(["a"]), options, weighting=weighting)
    assert origin_rate_sigma(second.frame) == pytest.approx(origin_rate_sigma(full.frame), rel=0.06)


def test_a_table_of_a_frame_under_noise_gets_no_variance_component(history, tmp_path):
    old, new = history[1][0], history[0][WEEKS]
    combine.export(old, "csv", tmp_path / "a.csv")
    inputs = {"old": [combine.read_solution(tmp_path / "a.csv")], "new": [new]}
    weighting = Weighting(variance_components="input")
    frame = combined(inputs, FRAME, everything(["old"]), weighting=weighting).frame
    assert 0.8 < rms(frame.velocity_sigma) / rms(old.frame.velocity_sigma) < 1.01


def test_site_blocks_without_their_common_errors_draw_a_warning(history, tmp_path):
    inputs = {"a": [reread(history[1][1], tmp_path / "a.snx")]}
    assert warned(combined(inputs, FRAME, everything(["a"])), "datum_too_precise")


@pytest.mark.parametrize("name", ["a.h5", "a.snx"])
@pytest.mark.parametrize(("sigma", "error"), [(1e-3, 2e-2), (2e-2, 0.0)])
def test_one_more_file_rescales_nothing(history, tmp_path, name, sigma, error):
    old, new = history[1][0], weeks(45, sigma=sigma)[WEEKS]
    new = moved(new, slice(None), np.random.default_rng(47).normal(0, error, (STATIONS, 3)))
    inputs = {"old": [reread(old, tmp_path / name)], "new": [new]}
    result = combined(inputs, FRAME, everything(["old"]))
    assert not 0.5 < result.variance_factor < 2
    assert origin_rate_sigma(result.frame) == pytest.approx(origin_rate_sigma(old.frame), rel=0.01)
    assert warned(result, "unapplied_variance_factor") == (sigma == 1e-3)


@pytest.mark.parametrize(("noise", "step"), [("white", 1), ("white", 4), (FLICKER, 1)])
def test_a_year_of_files_costs_no_station_its_history(history, noise, step):
    every_week, (old, _) = history
    inputs = {"old": [old.frame], "new": every_week[WEEKS::step]}
    weighting = Weighting(outlier_threshold=4, variance_components="input")
    result = combined(inputs, FRAME, everything(["old"]), weighting=weighting, noise=noise)
    assert not result.residuals.rejected[result.residuals.file == 0].any()
    assert warned(result, "white_weights") == (noise == "white")
    if noise == FLICKER:
        assert 0.6 < rms(result.frame.velocity / result.frame.velocity_sigma) < 1.4
        assert 0.7 < rms(result.frame.velocity_sigma) / rms(old.frame.velocity_sigma) < 1


@pytest.mark.parametrize("step", [0.0, 0.03])
def test_a_step_that_is_neither_listed_nor_searched_for_is_named(step):
    series = [moved(week, 5, step * (n > 70)) for n, week in enumerate(weeks(48, 0.0)[:WEEKS])]
    result = combined({"a": series}, FRAME, {}, {"estimate": ()}, noise=FLICKER)
    named = [text for text in result.provenance.warnings if "break that is not listed" in text]
    assert [text.endswith(": S005") for text in named] == [True] * bool(step)
