"""Geocentre motion and terms in CF, against a planted signal and the naive adjustment."""

import dataclasses
import functools
from pathlib import Path

import h5py
import numpy as np
import pytest
from campaigns import combined, everything
from naive import Naive, key_of
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from small_networks import MJD, RADIUS, globe, solution

import sinex
from combine import Frame, InputError, read_result, read_solution, write_result
from combine.frames.centre_of_figure import area_shares, widest_gap_degrees
from combine.geodesy.epochs import mjd_to_year
from combine.products.export import export
from combine.products.geocentre import geocentre_motion

# IGN's ITRF2020-geocenter-motion.dat: annual and semi-annual, X, Y, Z, in m and degrees.
AMPLITUDE = 1e-3 * np.array([[1.23, 3.48, 2.76], [0.49, 0.22, 1.19]])
PHASE = np.array([[-123.2, 152.9, -139.5], [107.2, 1.6, 30.5]])
SEASONS = (365.25, 182.625)
EPOCH_DAYS = 500.0  # far from 1 January, so that a phase counted from the frame's epoch fails
# The second ten crowd into the north, where an unweighted mean would follow them.
SITES = np.vstack([globe(20), globe(200)[:10]])
FEW = [0, 1, 2, 9, 10, 17, 18, 19]
OCTAHEDRON = RADIUS * np.vstack([np.eye(3), -np.eye(3)])
FROM_SLR = everything(["slr"])


def published(year):
    """The formula of that file."""
    return (AMPLITUDE * np.cos(2 * np.pi * np.c_[[1, 2]] * year - np.radians(PHASE))).sum(axis=0)


def load(year):
    """A vertical deformation of degree 2, whose mean over the surface is zero."""
    up = SITES / RADIUS
    return 2e-3 * up * (3 * up[:, 2:] ** 2 - 1) / 2 * np.sin(2 * np.pi * year)


def series(name, sites, technique, marker=1, sigma=1e-5, short=(), epochs=10):
    """The ``short`` sites are in the first three files only."""
    random, solutions = np.random.default_rng(marker), []
    for number in range(epochs):
        rows = [site for site in sites if number < 3 or site not in short]
        year = mjd_to_year(MJD + 80.0 * number)
        position = (SITES + published(year) + load(year))[rows] + 30.0 * (marker - 1)
        if technique != "L":  # which does not sense the centre of mass
            position += random.normal(0, 5e-3, 3)
        position += random.normal(0, sigma, position.shape)
        columns = {"numbers": rows, "marker": marker, "days": 80.0 * number, "technique": technique}
        covariance = sigma**2 * np.eye(position.size)
        solutions.append(solution(position, covariance, name=f"{name}{number}", **columns))
    return solutions


def run(inputs, datum=FROM_SLR, options=None, **frame):
    settings = {"periods_days": SEASONS} | frame
    return combined(inputs, Frame(float(mjd_to_year(MJD + EPOCH_DAYS)), **settings), datum, options)


@functools.cache
def planted():
    return run({"slr": series("slr", range(30), "L")})


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("geocentre") / "planted.h5"
    write_result(planted(), path)
    return path


def two_techniques():
    inputs = {
        "slr": series("slr", FEW[1:6], "L", sigma=3e-3),
        "gnss": series("gnss", FEW, "P", marker=2, sigma=1e-3),
    }
    ties = [
        solution(
            SITES[[n, n]] + [[0], [30]],
            1e-6 * np.eye(6),
            name=f"tie{n}",
            numbers=[n, n],
            marker=[1, 2],
        )
        for n in FEW[1:5]
    ]
    frame = Frame(float(mjd_to_year(MJD + EPOCH_DAYS)), periods_days=SEASONS)
    return inputs, ties, combined(inputs, frame, FROM_SLR, ties=ties)


def test_areas_and_gaps_against_known_figures():
    assert_allclose(area_shares(OCTAHEDRON), 1 / 6)
    assert widest_gap_degrees(OCTAHEDRON) == pytest.approx(np.degrees(np.arccos(3**-0.5)))
    nearest = (globe(40_000) @ SITES.T).argmax(axis=1)
    assert_allclose(area_shares(SITES), np.bincount(nearest) / 40_000, atol=3e-4)
    assert widest_gap_degrees(OCTAHEDRON[[0, 1, 3, 4]]) == widest_gap_degrees(SITES[:8]) == 90


def test_the_published_motion_comes_back_in_the_table(cli, saved):
    outcome = cli("export", saved, "--format", "geocentre-motion", "-o", "motion.txt")
    lines = Path("motion.txt").read_text().splitlines()
    assert not outcome.err and "# CM: the origin is that of the SLR input slr." in lines
    rows = np.array([line.split() for line in lines[-6:]])
    assert rows[:, :2].tolist() == [[axis, k] for k in "12" for axis in "XYZ"]
    # Thirty sites miss the load's mean by 0.07 mm, which is 1.5 degrees of the annual wave in Z.
    assert_allclose(rows[:, 2].astype(float), 1e3 * AMPLITUDE.ravel(), atol=0.07)
    assert_allclose(rows[:, 4].astype(float), PHASE.ravel(), atol=1.5)


def test_the_terms_in_cf_are_the_load_alone():
    frame, rows, mjd = geocentre_motion(planted()).frame_in_cf(), np.arange(30), MJD + 456
    seasonal = frame.positions(rows, np.full(30, mjd)) - SITES
    assert np.abs(load(mjd_to_year(mjd)).mean(axis=0)).max() > 5e-4  # equal weights would fail
    assert_allclose(seasonal, load(mjd_to_year(mjd)), atol=1e-4)


def test_against_the_naive_adjustment(tmp_path):
    inputs, ties, result = two_techniques()
    naive = Naive(inputs, MJD + EPOCH_DAYS, FROM_SLR, ties, SEASONS)
    motion, frame = geocentre_motion(result), result.frame
    assert len(motion.segments) == len(FEW) < len(frame.segments)
    keys = [key_of(frame, row) for row in range(len(frame.segments))]
    columns = np.array(
        [
            [[naive.unknown(key, term, axis) for axis in range(3)] for term in range(6)]
            for key in keys
        ]
    )
    waves, identity = columns[:, 2:].reshape(-1, 12), np.eye(len(naive.estimate))
    mean = np.einsum("s,swu->wu", motion.weights, identity[waves[motion.segments]])
    to_cf = identity.copy()
    to_cf[waves] = identity[waves] - mean

    in_cf, covariance = motion.frame_in_cf(), to_cf @ naive.covariance @ to_cf.T
    assert_allclose(in_cf.terms[:, 1:], (to_cf @ naive.estimate)[columns[:, 1:]], atol=1e-6)
    assert_allclose(in_cf.sigmas(), np.sqrt(covariance.diagonal())[columns], rtol=1e-3)
    rows, flat = (3 * frame.triples[:, :, None] + np.arange(3)).ravel(), columns.ravel()
    spread = np.outer(in_cf.sigmas(), in_cf.sigmas())
    difference = in_cf.covariance[np.ix_(rows, rows)] - covariance[np.ix_(flat, flat)]
    assert np.abs(difference / spread).max() < 1e-4

    # As a complex number a + ib, a wave turns by exp(iωτ) when its phase counts from τ earlier.
    turn = np.exp(2j * np.pi * (EPOCH_DAYS - 365) / np.array(SEASONS))[:, None, None]

    def from_new_year(matrix):
        pairs = matrix.reshape(2, 2, 3, -1)
        return (pairs[:, 0] + 1j * pairs[:, 1]) * turn

    def sigma(partials):
        return np.sqrt((partials @ naive.covariance * partials).sum(axis=-1))

    wave = from_new_year(mean) @ naive.estimate
    relative = from_new_year(mean) / wave[..., None]  # dA / A + i dφ
    assert_allclose(motion.amplitude * np.exp(1j * np.radians(motion.phase)), wave, atol=1e-6)
    assert_allclose(motion.amplitude_sigma, np.abs(wave) * sigma(relative.real), rtol=1e-3)
    assert_allclose(motion.phase_sigma, np.degrees(sigma(relative.imag)), rtol=1e-3)

    export(result, "seasonal-sinex", tmp_path / "cf.snx", origin="cf", stations=["T002"])
    written = sinex.read(tmp_path / "cf.snx").estimates
    partials = from_new_year(to_cf[waves[frame.segments.code == "T002"][0]])
    expected = partials @ naive.estimate
    assert written.type.tolist() == [
        f"A{k}{w}{a}" for k in "12" for a in "XYZ" for w in ("COS", "SIN")
    ]
    assert_allclose(written.value, np.dstack([expected.real, expected.imag]).ravel(), atol=1e-6)
    sigmas = np.dstack([sigma(partials.real), sigma(partials.imag)])
    assert_allclose(written.sigma, sigmas.ravel(), rtol=1e-3)


@pytest.mark.parametrize("has_blocks", [True, False])
def test_without_covariance_between_sites_it_is_taken_as_zero_and_said(has_blocks):
    result = planted()
    site = np.repeat(result.frame.owners()[0], 3)
    is_kept = site[:, None] == site if has_blocks else np.eye(len(site))
    dense = result.frame.replace(covariance=result.frame.covariance * is_kept)
    thin = dense.replace(covariance=dense.variances())
    if has_blocks:
        thin = dense.with_site_covariance(csr_array(dense.covariance))
    expected, found = (
        geocentre_motion(dataclasses.replace(result, frame=f)) for f in (dense, thin)
    )
    assert_allclose(found.amplitude_sigma, expected.amplitude_sigma)
    held = found.frame_in_cf().covariance_of(np.arange(len(site)))
    assert_allclose(held, expected.frame_in_cf().covariance * is_kept, atol=1e-20)
    assert "no covariance between sites" in found.notes[0]


@pytest.mark.parametrize("origin", ["cm", "cf"])
def test_a_run_aligned_to_the_sinex_reproduces_its_terms(cli, saved, origin):
    result = planted()
    export(result, "ssc", "frame.ssc")
    assert not export(result, "seasonal", "waves.csv", origin=origin)
    assert not cli(
        "export", saved, "--format", "seasonal-sinex", "--origin", origin, "-o", "waves.snx"
    ).err
    assert f" Origin: {origin.upper()}, " in Path("waves.snx").read_text()
    reference = read_solution("frame.ssc", seasonal="waves.snx")
    aligned = run({"gnss": series("gnss", range(30), "P")}, everything(reference))
    expected = geocentre_motion(result).frame_in_cf() if origin == "cf" else result.frame
    assert_allclose(aligned.frame.terms[:, 2:], expected.terms[:, 2:], atol=2e-5)
    table = np.genfromtxt("waves.csv", delimiter=",", names=True, dtype=None)
    assert set(table["origin"]) == {origin.upper()}
    assert_allclose(
        table["up_amplitude_mm"], 1e3 * aligned.seasonal()[0][..., 2].ravel(), atol=0.03
    )
    if origin == "cm":
        assert (
            "that of the seasonal terms given with frame.ssc" in geocentre_motion(aligned).notes[0]
        )


def test_an_origin_that_is_not_slrs_is_said(tmp_path):
    gnss, linear = series("gnss", FEW, "P"), planted().frame.take(np.array(FEW), 2)
    blind = [file.replace(defects=("origin",)) for file in series("slr", FEW, "L")]
    results = {
        "that of gnss (not SLR alone)": run({"gnss": gnss}, everything(["gnss"])),
        "has no seasonal translation": run({"gnss": gnss}, everything(linear)),
        "fixed by intrinsic constraints for gnss": run({"slr": [linear], "gnss": gnss}),
        "that of the a-priori values of slr": run({"slr": blind}),
    }
    for text, result in results.items():
        assert not geocentre_motion(result).is_about_centre_of_mass
        note, *_ = export(result, "seasonal-sinex", tmp_path / "out.snx")
        assert text in note and "not known to be the centre of mass" in note
        assert " Origin: datum, " in (tmp_path / "out.snx").read_text()


def test_slr_that_estimates_no_translation_gives_the_centre_of_mass():
    result = run({"slr": series("slr", FEW, "L")}, {}, {"estimate": ()})
    assert geocentre_motion(result).is_about_centre_of_mass


@pytest.mark.parametrize("through", ["memory", "result file", "sinex"])
def test_a_stack_hands_on_its_own_seasonal_origin_whatever_its_technique(tmp_path, through):
    """Aligned to terms in CF, an SLR stack has no geocentre motion left."""
    in_cf = geocentre_motion(planted()).frame_in_cf()
    aligned = run({"slr": series("slr", range(30), "L")}, everything(in_cf))
    for stack, is_in_cm in ((planted(), True), (aligned, False)):
        write_result(stack, tmp_path / "result file")
        export(stack, "sinex", tmp_path / "sinex")
        given = stack if through == "memory" else read_solution(tmp_path / through)
        motion = geocentre_motion(run({"slr": [given]}))
        assert motion.is_about_centre_of_mass == is_in_cm
        assert_allclose(motion.amplitude, AMPLITUDE * is_in_cm, atol=1e-4)
    export(planted(), "seasonal-sinex", tmp_path / "cf.snx", origin="cf")
    write_result(planted(), tmp_path / "cm.h5")
    for frame in (in_cf, read_solution(tmp_path / "cm.h5", seasonal=tmp_path / "cf.snx")):
        assert not geocentre_motion(run({"slr": [frame]})).is_about_centre_of_mass


def test_an_old_result_file_is_in_the_centre_of_mass_only_by_an_slr_series(tmp_path):
    slr, path = series("slr", FEW, "L"), tmp_path / "old.h5"
    for result, is_in_cm in (
        (planted(), True),
        (run({"slr": [planted()]}), False),
        (run({"slr": slr}, everything(planted())), False),
    ):
        write_result(result, path)
        with h5py.File(path, "r+") as file:
            del file["provenance/seasonal_origin"], file["provenance/unlinked_inputs"]
            del file["frame"].attrs["seasons_in_centre_of_mass"]
        assert geocentre_motion(read_result(path)).is_about_centre_of_mass == is_in_cm


def test_each_site_counts_once_and_only_with_enough_data(tmp_path):
    files = zip(
        series("slr", range(20), "L", short=[7]),
        series("slr", [3], "L", marker=2, sigma=1e-6),
        strict=True,
    )
    both = [
        solution(
            np.vstack([first.position, second.position]),
            np.concatenate([first.variances(), second.variances()]),
            name=first.name,
            days=first.mjd[0] - MJD,
            code=[*first.segments.code, "BEST"],
            domes=[*first.segments.domes, ""],
            technique="L",
        )
        for first, second in files
    ]
    result = run({"slr": both})
    motion = geocentre_motion(result)
    codes = result.frame.segments.code
    assert set(codes) - set(codes[motion.segments]) == {"S003", "S007"}
    assert motion.notes[-1].endswith("too short for seasonal terms: S007")
    assert "S007 rest on a prior" in export(result, "seasonal-sinex", tmp_path / "out.snx")[0]
    with pytest.raises(InputError, match="too short"):
        geocentre_motion(result, "S007")


def test_a_list_chooses_the_sites_and_must_cover_the_earth(cli, saved):
    command = ["export", saved, "--format", "geocentre-motion", "-o", "out", "--cf-stations"]
    said = cli(*command, "NONE", *(f"S{n:03d}" for n in range(20) if n not in (16, 19))).err
    assert "nearest of the 18 sites" in said and "not in the frame: NONE" in said
    with pytest.raises(InputError, match="one hemisphere"):
        geocentre_motion(planted(), [f"S{n:03d}" for n in range(8)])
    with pytest.raises(InputError, match="has none of"):
        geocentre_motion(planted(), "NONE")


def test_sinex_takes_the_periods_that_it_can_name(tmp_path):
    def with_periods(*days):
        return dataclasses.replace(planted(), frame=planted().frame.replace(periods_days=days))

    [note] = export(with_periods(351.4, 182.625), "seasonal-sinex", tmp_path / "part.snx")
    export(planted(), "seasonal-sinex", tmp_path / "whole.snx")
    part, whole = (sinex.read(tmp_path / name).estimates for name in ("part.snx", "whole.snx"))
    semi_annual = whole.take(np.strings.startswith(whole.type, "A2"))
    assert "351.4 days" in note
    assert_allclose([part.value, part.sigma], [semi_annual.value, semi_annual.sigma])
    with pytest.raises(InputError, match="whole cycles"):
        export(with_periods(351.4, 175.7), "seasonal-sinex", tmp_path / "none.snx")


@pytest.mark.parametrize(
    ("format", "options", "cause"),
    [
        ("sinex", {"origin": "cf"}, "no origin to choose"),
        ("seasonal", {"origin": "ce"}, "unknown origin"),
        ("seasonal", {"cf_stations": ["S000"]}, "not in CF"),
    ],
)
def test_options_without_meaning_are_refused(tmp_path, format, options, cause):
    with pytest.raises(InputError, match=cause):
        export(planted(), format, tmp_path / "out", **options)
