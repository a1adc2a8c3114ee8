"""A case on either side of each threshold that judges an adjustment or its datum.

The values are written out, so that a changed constant fails a test.
"""

import numpy as np
import pytest
import snx
from campaigns import combined, everything, moved, warned
from small_networks import DAY, RADIUS, TRANSLATION, globe, similarities, solution, together

from combine import Datum, Frame, From, Input, InputError, adjust
from combine.adjustment import engine

VECTOR = np.array([30.0, 40.0, 0.0])


def tie(number, start, vector=VECTOR, variance=1e-6):
    """From a site's first marker to its second."""
    points = np.array([start, start + vector])
    return solution(points, variance, name=f"tie{number}", numbers=[number] * 2, marker=[1, 2])


def refusal(run, *arguments, **keywords):
    """Return why the run is refused, or "" if it is not."""
    try:
        run(*arguments, **keywords)
    except InputError as error:
        return error.cause
    return ""


@pytest.mark.parametrize(
    ("vector", "remark"),
    [
        (VECTOR + np.array([0, 0, 0.45]), ""),
        (VECTOR + np.array([0, 0, 0.55]), "a blunder"),
        (-1.09 * VECTOR, "a blunder: its sign looks reversed"),
        (-1.11 * VECTOR, "a blunder"),
        (1090 * VECTOR, "a blunder: it looks like millimetres, not metres"),
        (1110 * VECTOR, "a blunder"),
    ],
)
def test_a_tie_is_a_blunder_beyond_half_a_metre_and_a_slip_within_a_tenth(vector, remark):
    position = np.vstack([snx.POSITIONS, snx.POSITIONS[0] + VECTOR])
    network = solution(position, numbers=[*range(7), 0], marker=[1] * 7 + [2])
    result = together(network, ties=[tie(0, position[0], vector, variance=1.0)])
    assert result.ties.remark.tolist() == [remark]


@pytest.mark.parametrize(("redundancy", "is_given"), [(5e-7, True), (2e-8, False)])
def test_no_shift_is_given_without_a_tie_that_hardly_anything_checks(redundancy, is_given):
    second = solution(snx.POSITIONS + VECTOR, marker=2)
    inputs = [Input("a", [solution()]), Input("b", [second], ["translation"])]
    ties = [tie(0, snx.POSITIONS[0]), tie(1, snx.POSITIONS[1], variance=1e-6 / redundancy)]
    result = adjust(inputs, DAY, Datum(*[From(["a"])] * 3), ties=ties, workers=1)
    assert np.isfinite(result.ties.scale_shift).tolist() == [is_given, True]


def scattered(metres):
    """Forty stations, each off by just this much in some direction."""
    direction = np.random.default_rng(0).normal(size=(40, 3))
    return solution(globe(40) + metres * direction / np.linalg.norm(direction, axis=1)[:, None])


def stray_note(reference, network=None, frame=DAY):
    result = combined({"a": [network or solution(globe(40))]}, frame, everything(reference))
    return "".join(note for note in result.provenance.warnings if "outlying" in note)


@pytest.mark.parametrize(("times_the_median", "is_named"), [(5, False), (7, True)])
def test_a_reference_station_strays_at_six_times_the_median(times_the_median, is_named):
    reference = scattered(0.02)
    miss = reference.position[9] - globe(40)[9]
    assert ("S009" in stray_note(moved(reference, 9, (times_the_median - 1) * miss))) == is_named


def test_strays_that_hide_behind_larger_ones_are_found_four_deep():
    reference = scattered(1e-4)
    for row, metres in {3: 20.0, 14: 1.0, 25: 0.05, 36: 0.0025}.items():
        reference = moved(reference, row, [metres, 0, 0])
    note = stray_note(reference)
    assert [code for code in reference.segments.code if code in note] == [
        "S003",
        "S014",
        "S025",
        "S036",
    ]


@pytest.mark.parametrize(
    ("term", "pull", "text"),
    [
        (0, 0.9e-3, ""),
        (0, 1.1e-3, "outlying positions shift the alignment by 1.1 mm;"),
        (1, 0.9e-4, ""),
        (1, 1.1e-4, "outlying velocities shift the alignment by 0.1 mm/yr;"),
    ],
)
def test_a_stray_is_named_if_it_pulls_by_a_millimetre_or_a_tenth_a_year(term, pull, text):
    network, design = solution(globe(40), velocity=0.01), similarities(globe(40))
    pull_per_metre = np.linalg.norm(design @ np.linalg.pinv(design)[:, 0]) / 40**0.5
    reference = moved(network, 0, [pull / pull_per_metre, 0, 0], term)
    note = stray_note(reference, network, Frame(2010.0))
    assert text in note
    assert bool(note) == bool(text)


def with_variance_factor(factor):
    """Two solutions of 1 mm whose difference no similarity absorbs, over 14 degrees of freedom."""
    shape = np.linalg.svd(similarities(snx.POSITIONS))[0][:, -1].reshape(7, 3)
    result = together(solution(), solution(snx.POSITIONS + shape * np.sqrt(28e-6 * factor)))
    assert result.variance_factor == pytest.approx(factor, rel=0.01)
    return result


@pytest.mark.parametrize(("factor", "scale"), [(0.8e-6, 1.0), (1.2e-6, 1.2e-6)])
def test_a_variance_factor_under_a_millionth_is_not_applied(factor, scale):
    result, unit = with_variance_factor(factor), with_variance_factor(1.0)
    assert result.frame.variances() / unit.frame.variances() == pytest.approx(scale, rel=0.01)
    assert warned(result, "unscaled_covariance", "exactly") == (scale == 1)


@pytest.mark.parametrize(("factor", "is_said"), [(90, False), (110, True)])
def test_a_variance_factor_over_a_hundred_draws_a_warning(factor, is_said):
    assert warned(with_variance_factor(factor), "large_variance_factor") == is_said


@pytest.mark.parametrize(("redundancy", "has_factor"), [(2e-6, True), (0.5e-6, False)])
def test_a_file_with_a_redundancy_under_a_millionth_has_no_factor(redundancy, has_factor):
    weak = solution(snx.noisy(0).reshape(7, 3), 14e-6 / redundancy)
    files = together(solution(), weak).files
    assert files.redundancy[0] == pytest.approx(redundancy, rel=0.01)
    assert np.isfinite(files.variance_factor).tolist() == [has_factor, True]


@pytest.mark.parametrize(("share", "is_checked"), [(2e-6, True), (0.5e-6, False)])
def test_a_residual_needs_a_millionth_of_its_observations_variance(share, is_checked):
    residuals = together(solution(), solution(covariance=1e-6 / share)).residuals
    assert (np.isfinite(residuals.position_sigma_enu[residuals.file == 0]) == is_checked).all()


def loose(metres):
    """A solution of 1 mm, whose origin is uncertain by this much."""
    return solution(covariance=1e-6 * np.eye(21) + 7 * metres**2 * TRANSLATION)


@pytest.mark.parametrize(("share", "is_checked"), [(1e-5, True), (3e-6, False)])
def test_a_residual_that_is_lost_in_the_rounding_of_a_loose_datum_has_no_sigma(share, is_checked):
    """Its variance is about 0.7 of that share of 1 mm², against 1e-10 of (0.2 m)²."""
    residuals = together(solution(covariance=1e-6 / share), loose(0.2)).residuals
    assert (np.isfinite(residuals.position_sigma_enu[residuals.file == 1]) == is_checked).all()


@pytest.mark.parametrize("metres", [10.0, 50.0])
def test_a_very_loose_datum_leaves_a_residuals_sigma_right_or_absent(metres):
    tight, found = (
        together(solution(), loose(m)).residuals.position_sigma_enu for m in (0, metres)
    )
    is_given = np.isfinite(found)
    assert found[is_given] == pytest.approx(tight[is_given], rel=0.05)


@pytest.mark.parametrize(("metres", "is_said"), [(0.09, False), (0.11, True)])
def test_a_link_is_weak_beyond_a_decimetre(metres, is_said):
    assert (
        warned(together(solution(), loose(metres)), "weak_link", "origin of", input="b") == is_said
    )


@pytest.mark.parametrize(("centroid", "is_said"), [(0.89, False), (0.91, True)])
def test_a_network_is_regional_if_its_centroid_is_nine_tenths_out(centroid, is_said):
    angle, across = np.arange(6) * np.pi / 3, np.sqrt(1 - centroid**2)
    ring = np.column_stack([np.full(6, centroid), across * np.cos(angle), across * np.sin(angle)])
    network = solution(RADIUS * ring)
    result = combined({"a": [network]}, DAY, everything(["a"]) | {"orientation": network})
    assert warned(result, "partial_alignment") == is_said


@pytest.mark.parametrize(("variance", "is_refused"), [(1e6, False), (1e8, True)])
def test_a_third_common_station_that_weighs_no_more_than_rounding_fixes_nothing(
    variance, is_refused
):
    second = solution(snx.POSITIONS[2:], np.repeat([variance, *[1e-6] * 4], 3), numbers=range(2, 7))
    cause = refusal(together, solution(snx.POSITIONS[:5]), second)
    assert cause.startswith("nothing fixes the positions of S005") == is_refused
    assert bool(cause) == is_refused


def near_a_chord(along, across):
    """Return a point that is ``across`` metres from the line through (±3000 km, 0, 5600 km)."""
    return [along, across, 5.6e6]


def test_a_station_that_moves_a_hundredth_as_much_as_the_freest_is_named():
    hinge = [near_a_chord(-3e6, 0), near_a_chord(3e6, 0)]
    swinging = [near_a_chord(2e6, 27e3), near_a_chord(1e6, 33e3), near_a_chord(0, 3e6)]
    first = solution(np.vstack([hinge, snx.POSITIONS[2:5]]))
    second = solution(
        np.array([*hinge, *swinging, near_a_chord(0, -3e6)]), numbers=[0, 1, 5, 6, 7, 8]
    )
    assert "positions of S006 20007M001, S007 20008M001, S008 20009M001 (in" in refusal(
        together, first, second
    )


def test_a_free_rotation_is_refused_even_if_the_last_station_is_near_its_axis():
    hinge = [near_a_chord(-3e6, 0), near_a_chord(3e6, 0)]
    first = solution(np.vstack([hinge, snx.POSITIONS[2:5]]))
    for across in np.linspace(1e3, 30e3, 30):
        swinging = [near_a_chord(0, 3e6), near_a_chord(1e6, 1e6), near_a_chord(2e6, across)]
        second = solution(np.array(hinge + swinging), numbers=[0, 1, 5, 6, 7])
        assert "nothing fixes" in refusal(together, first, second)


@pytest.mark.parametrize("metres", [3e3, 3e5])
def test_a_regional_network_on_a_hinge_is_refused_unless_a_third_file_holds_it(metres):
    """Here rounding leaves the free rotation an eigenvalue of up to 1e-8."""
    position = snx.POSITIONS[0] + np.random.default_rng(1).normal(0, metres, (8, 3))
    position[7] = position[:2].mean(axis=0) + metres / 300
    first, second, third = (
        solution(position[numbers], numbers=numbers)
        for numbers in ([0, 1, 2, 3, 4], [0, 1, 5, 6, 7], [3, 4, 5, 6])
    )
    assert refusal(together, first, second).startswith("nothing fixes the positions of S005")
    assert together(first, second, third).frame.position == pytest.approx(position, abs=1e-6)


@pytest.mark.parametrize(("lever_metres", "is_on_a_line"), [(0.2, True), (10.0, False)])
def test_tied_sites_within_a_metre_of_a_line_leave_the_orientation_free(lever_metres, is_on_a_line):
    sites = np.array([near_a_chord(-3e6, 0), near_a_chord(3e6, 0), near_a_chord(0, lever_metres)])
    position = np.vstack([sites, snx.POSITIONS[2:5]])
    ties = [tie(number, site) for number, site in enumerate(sites)]
    cause = refusal(together, solution(position), solution(position + VECTOR, marker=2), ties=ties)
    assert cause.startswith("nothing fixes the orientation of b: ") == is_on_a_line


def series(days):
    return [solution(name=f"day{day:g}", days=day) for day in days]


@pytest.mark.parametrize(("span_days", "holds_waves"), [(210, False), (270, True)])
def test_a_series_holds_the_seasonal_datum_from_about_two_thirds_of_a_year(span_days, holds_waves):
    inputs = {"short": series(np.linspace(0, span_days, 20)), "long": series(range(0, 730, 60))}
    result = combined(inputs, Frame(2010.0, periods_days=[365.25]), everything(["short"]))
    assert warned(result, "seasonal_datum_unlinked", input="long") != holds_waves


def test_a_series_between_too_short_and_long_enough_for_waves_is_not_refused():
    inputs, frame = {"a": series(np.linspace(0, 235, 30))}, Frame(2010.0, periods_days=[365.25])
    assert refusal(combined, inputs, frame, everything(["a"])) == ""


def test_two_markers_that_share_a_velocity_need_no_scale_rate():
    """Between two breaks they have one day, whose scale rate nothing could fix."""
    pair, velocity = snx.POSITIONS[0] + [[0, 0, 0], [30, 50, 80]], np.array([0.02, -0.01, 0.005])
    days = {0.0: 1, 200.0: 1, 400.0: 1, 500.0: 2, 600.0: 3, 900.0: 3}
    names = {"numbers": [0, 0], "marker": [1, 2]}
    files = [
        solution(pair + 0.3 * n + velocity * day / 365.25, days=day, solution=n, **names)
        for day, n in days.items()
    ]
    result = combined({"a": files}, 2010.0, {}, {"estimate": ()})
    assert result.frame.velocity == pytest.approx(np.tile(velocity, (6, 1)), abs=1e-8)


@pytest.mark.parametrize(("minutes", "holds_rates"), [(45, False), (60, True)])
def test_a_series_holds_the_rates_if_its_epochs_scatter_by_about_an_hour(minutes, holds_rates):
    inputs = {"a": series([-minutes / 1440, minutes / 1440]), "b": [solution(velocity=0.0)]}
    cause = refusal(combined, inputs, 2010.0, everything(["a"]))
    assert cause.startswith("the datum does not fix the origin rate") != holds_rates
    assert bool(cause) != holds_rates


@pytest.mark.parametrize(("mebibytes", "is_refused"), [(299, True), (301, False)])
def test_the_smallest_run_needs_300_mebibytes(monkeypatch, mebibytes, is_refused):
    monkeypatch.setattr(engine, "memory_bytes", lambda: mebibytes * 2**20)
    assert ("GB of memory" in refusal(together, solution())) == is_refused


@pytest.mark.parametrize(("bytes_each", "is_refused"), [(850, True), (1300, False)])
def test_each_observation_needs_900_bytes(monkeypatch, bytes_each, is_refused):
    """Beside them, a batch of these files takes about 250 bytes an observation."""
    monkeypatch.setattr(engine, "memory_bytes", lambda: 300 * 2**20 + 7 * 40 * bytes_each)
    monkeypatch.setattr("combine.adjustment.solver.adjustment.MOST_BYTES", 0)
    monkeypatch.setattr("combine.adjustment.solver.blocks.BATCH_BLOCKS", 4)
    inputs = {"a": series(np.arange(40) / 100)}
    assert ("GB of memory" in refusal(combined, inputs, DAY, everything(["a"]))) == is_refused
