"""The frame under coloured noise, against a dense adjustment, its own datum, and the truth."""

import numpy as np
import pytest
from campaigns import combined, everything, frame_of, moved, series, warned
from scipy import linalg

import combine
from combine import Detection, Frame, InputError, Solution, Weighting
from combine.geodesy import helmert
from combine.geodesy.axes import from_local, local_axes
from combine.geodesy.epochs import iso_date, year_to_mjd
from combine.simulation import coloured_noise
from combine.simulation.dirty import DirtyDesign, DirtySeries
from combine.simulation.scoring import errors_against

FLICKER = "white+flicker"


def with_flicker(solutions, seed, interval_days, amplitude=(4e-3, 4e-3, 10e-3)):
    codes = np.unique(np.concatenate([solution.segments.code for solution in solutions]))
    shape = (len(solutions), len(codes), 3)
    noise = amplitude * coloured_noise.flicker(np.random.default_rng(seed), shape, interval_days)
    return [
        moved(
            s,
            slice(None),
            from_local(local_axes(s.position), n[np.searchsorted(codes, s.segments.code)]),
        )
        for s, n in zip(solutions, noise, strict=True)
    ]


def dense_covariance(count, white, flicker):
    steps = np.arange(1, 2 * count - 1)
    response = np.append(1, np.cumprod((steps - 0.5) / steps))
    root = linalg.toeplitz(response, 0 * response)[count - 1 :]
    return white**2 * np.eye(count) + flicker**2 * np.sqrt(4 / 365.25) * root @ root.T


def test_two_stations_of_a_site_and_their_tie_equal_dense_least_squares():
    """The series is too short to show the seasons, so nothing but the frame's terms is fitted."""
    count, random = 60, np.random.default_rng(3)
    mjd, place = 55000.5 + 4 * np.arange(count), np.array([4.0e6, 1.0e6, 4.85e6])
    position, domes = place + np.array([[0.0], [20.0]]), ["12345M001", "12345M002"]
    noise = 6e-3 * coloured_noise.flicker(random, (count, 2, 3), 4) + random.normal(
        0, 1e-3, (count, 2, 3)
    )
    years = (mjd - 55100) / 365.25
    observed = position + 0.02 * years[:, None, None] + noise
    days = [
        Solution.from_arrays(
            f"d{n}",
            ["AAAA", "BBBB"],
            observed[n],
            iso_date(mjd[n]) + "T12:00",
            [1e-6] * 6,
            domes=domes,
        )
        for n in range(count)
    ]
    tie = Solution.from_arrays(
        "tie", ["AAAA", "BBBB"], position, iso_date(55100), [2e-6] * 6, domes=domes
    )
    result = combined(
        {"a": days}, Frame(iso_date(55100)), {}, {"estimate": ()}, ties=[tie], noise=FLICKER
    )
    normal, vector = np.zeros((9, 9)), np.zeros(9)  # the two positions, and their one velocity
    for station in range(2):
        for axis, direction in enumerate(local_axes(position[station])):
            design = np.zeros((count, 9))
            design[:, 3 * station : 3 * station + 3], design[:, 6:] = (
                direction,
                np.outer(years, direction),
            )
            amplitudes = (result.noise.white[station, axis], result.noise.power_law[station, axis])
            weighted = np.linalg.solve(dense_covariance(count, *amplitudes), design).T
            normal += weighted @ design
            vector += weighted @ ((observed[:, station] - position[station]) @ direction)
    difference = np.hstack([np.eye(3), -np.eye(3), np.zeros((3, 3))])
    covariance = np.linalg.inv(normal + difference.T @ difference / 4e-6)
    frame, estimate = result.frame, covariance @ vector
    rows = (3 * np.append(frame.triples[:, 0], frame.triples[0, 1])[:, None] + np.arange(3)).ravel()
    np.testing.assert_allclose((frame.position - position).ravel(), estimate[:6], atol=1e-6)
    np.testing.assert_allclose(frame.velocity[1], estimate[6:], atol=3e-6)
    sigma = np.sqrt(covariance.diagonal())
    assert np.abs((frame.covariance_of(rows) - covariance) / np.outer(sigma, sigma)).max() < 1e-3


@pytest.fixture(scope="module")
def techniques():
    campaign, inputs = series(
        {"gnss": 24, "slr": 12, "vlbi": 12}, 70, 28, seed=4, periods_days=(365.25,)
    )
    return campaign, {name: with_flicker(s, n, 28) for n, (name, s) in enumerate(inputs.items())}


@pytest.fixture(scope="module")
def joined(techniques):
    campaign, inputs = techniques
    datum = {"origin": ["slr"], "scale": ["slr", "vlbi"], "orientation": campaign.truth.frame}
    return [
        combined(inputs, frame_of(campaign), datum, ties=campaign.ties, noise=noise)
        for noise in ("white", FLICKER)
    ]


def test_the_datum_stays_exact(techniques, joined):
    result, table = joined[1], joined[1].transformations
    assert np.abs(result.frame.velocity - joined[0].frame.velocity).max() > 2e-4

    def offset_drift_and_waves(name):
        turn = (
            2 * np.pi * (year_to_mjd(table.epoch[table.input == name]) - techniques[0].mjd) / 365.25
        )
        design = np.column_stack([turn**0, turn / (2 * np.pi), np.cos(turn), np.sin(turn)])
        return np.linalg.lstsq(design, table.value[table.input == name, :7])[0]

    slr, vlbi = map(offset_drift_and_waves, ("slr", "vlbi"))
    assert np.abs(slr[:, :3]).max() < 1e-6
    assert np.abs(slr[:, 3] + vlbi[:, 3]).max() < 1e-6
    errors = errors_against(result.frame, techniques[0].truth.frame).error[result.in_datum]
    partials = helmert.partials(result.frame.position[result.in_datum]).reshape(-1, 7)
    for term in range(2):
        assert np.abs(np.linalg.lstsq(partials, errors[:, term].ravel())[0][4:]).max() < 1e-8


def test_frame_parameters_and_residuals_still_add_up_to_the_same_observations(joined):
    def observed(result):
        rows = result.residuals.take(result.residuals.file < len(result.transformations))
        position = result.frame.positions(rows.segment, year_to_mjd(rows.epoch))
        parameters = result.transformations.value[rows.file, :7] / helmert.UNITS_PER_METRE
        return (
            position
            + np.einsum("rip,rp->ri", helmert.partials(position), parameters)
            + rows.position_xyz
        )

    np.testing.assert_allclose(*map(observed, joined), rtol=0, atol=1e-7)


def test_the_pole_turns_with_the_frame(joined):
    white, coloured = joined
    is_gnss, is_x = white.transformations.input == "gnss", white.eop.type == "XPO"
    turned = (coloured.transformations.value - white.transformations.value)[is_gnss, 5]
    epochs = year_to_mjd(white.transformations.epoch[is_gnss])
    expected = -np.interp(white.eop.mjd[is_x], epochs, turned)
    # A value turns with one of its files, whose epoch is up to half an interval away.
    within_an_interval = np.abs(np.diff(turned)).max()
    assert np.abs(turned).max() > 5 * within_an_interval
    change = (coloured.eop.value - white.eop.value)[is_x]
    np.testing.assert_allclose(change, expected, atol=within_an_interval)


def test_the_sigmas_are_honest_where_those_of_white_noise_are_not(techniques, joined):
    white, coloured = (errors_against(r.frame, techniques[0].truth.frame).rms(1)[2] for r in joined)
    assert 0.7 < coloured < 1.4 < 2 < white


def test_a_datum_from_a_series_is_as_uncertain_as_that_series():
    dirt = DirtySeries(DirtyDesign(16, 120, seed=8, outlier_share=0, listed_breaks=0))
    result = combined(
        {"a": list(dirt.solutions())}, Frame(iso_date(dirt.mjd)), everything(["a"]), noise=FLICKER
    )
    rows = (3 * result.frame.triples[:, 1, None] + np.arange(3)).ravel()
    to_datum = np.linalg.pinv(helmert.partials(result.frame.position).reshape(-1, 7))
    rotation_rate = np.sqrt((to_datum @ result.frame.covariance_of(rows) @ to_datum.T).diagonal())[
        4:
    ]
    years = 7 * np.arange(120) / 365.25
    planted = 0.1 / helmert.UNITS_PER_METRE[4] / np.sqrt(120 * years.var())  # white, 0.1 mas
    assert (rotation_rate > 0.8 * planted).all()
    assert (rotation_rate < 4 * planted).all()


@pytest.mark.parametrize(("drift", "untied"), [(0.0, []), (0.012, ["V001"])])
def test_velocities_are_untied_under_the_noise(drift, untied):
    campaign, inputs = series({"gnss": 16, "vlbi": 12}, 60, 42, breaks=0, earth_orientation=False)
    inputs["vlbi"] = [
        moved(s, s.segments.code == "V001", [0, 0, drift * (s.mjd[0] - campaign.mjd) / 365.25])
        for s in with_flicker(inputs["vlbi"], 5, 42)
    ]
    inputs["gnss"] = with_flicker(inputs["gnss"], 6, 42, (2e-3, 2e-3, 5e-3))
    keywords = {
        "ties": campaign.ties,
        "weighting": Weighting(outlier_threshold=4),
        "noise": FLICKER,
    }
    log = combined(
        inputs, frame_of(campaign), everything(["gnss"]), **keywords
    ).provenance.rejections
    assert [line.split()[6] for line in log if "untied" in line] == untied


def test_a_long_series_without_a_noise_model_says_how_optimistic_it_is():
    for flicker, is_warned in (((4e-3, 4e-3, 12e-3), True), ((0, 0, 0), False)):
        dirt = DirtySeries(DirtyDesign(14, 150, seed=9, outlier_share=0, flicker=flicker))
        frame = Frame(iso_date(dirt.mjd), discontinuities=dirt.discontinuities())
        result = combined({"a": list(dirt.solutions())}, frame, everything(dirt.truth.frame))
        assert warned(result, "optimistic_sigmas") == is_warned
        assert result.noise is None


def test_two_centres_with_their_own_slow_noise_gain_no_more_than_the_root_of_two():
    campaign, inputs = series({"gnss": 12}, 80, 14, breaks=0, earth_orientation=False)
    first, second = (with_flicker(inputs["gnss"], seed, 14) for seed in (1, 2))
    second = [solution.replace(name=f"b{solution.name}") for solution in second]
    one, both = (
        combined(centres, frame_of(campaign), everything(campaign.truth.frame), noise=FLICKER)
        for centres in ({"a": first}, {"a": first, "b": second})
    )
    assert 0.62 < np.median(both.frame.velocity_sigma / one.frame.velocity_sigma) < 0.85


def test_what_cannot_be_done_is_said():
    campaign, inputs = series(epochs=8)
    result = combined(inputs, frame_of(campaign), everything(["gnss"]), noise=FLICKER)
    assert warned(result, "setting_unused", "[noise]")
    with pytest.raises(InputError, match="velocities"):
        combined(inputs, Frame(2000.0, velocities=False), {}, detection=Detection(breaks=True))
    with pytest.raises(InputError, match='Did you mean "white\\+flicker"'):
        combined(inputs, frame_of(campaign), {}, noise="white+fliker")


def test_site_blocks_are_those_of_the_full_covariance(techniques, tmp_path):
    campaign, inputs = techniques
    full, blocks = (
        combined(
            {"gnss": inputs["gnss"]},
            frame_of(campaign),
            everything(["gnss"]),
            noise="auto",
            covariance=extent,
        )
        for extent in ("full", "stations")
    )
    combine.write_result(blocks, tmp_path / "blocks.h5")
    read = combine.read_result(tmp_path / "blocks.h5")
    np.testing.assert_allclose(read.frame.sigmas(), full.frame.sigmas(), rtol=1e-9)
    np.testing.assert_array_equal(read.noise.model, full.noise.model)
    np.testing.assert_array_equal(read.breaks.step_enu, full.breaks.step_enu)
