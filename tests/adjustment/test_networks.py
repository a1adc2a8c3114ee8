"""Stations, segments and links as real networks have them."""

import dataclasses

import numpy as np
import pytest
import snx
from campaigns import (
    FOUR,
    assert_same_frame,
    combined,
    everything,
    frame_of,
    long_term,
    moved,
    series,
    warned,
)

import sinex
from combine import Datum, Frame, From, Input, InputError, Solution, adjust
from combine.adjustment import engine
from combine.geodesy.epochs import parse_epoch
from combine.simulation.scoring import errors_against
from combine.simulation.truth import true_ties
from combine.solutions.segments import Segments

CODES, DOMES = list(snx.PLACES), [snx.domes(code) for code in snx.PLACES]
DAY = Frame(2020.0, velocities=False)


def day(name, rows=slice(None), epoch=2020.0, seed=None, **columns):
    position = snx.POSITIONS if seed is None else snx.noisy(seed).reshape(7, 3)
    solution = Solution.from_arrays(name, CODES, position, epoch, snx.covariance(), domes=DOMES)
    return relabelled(solution, **columns).take(rows)


def relabelled(solution, /, **columns):
    arrays = {
        name: np.broadcast_to(values, len(solution.mjd)).copy() for name, values in columns.items()
    }
    return solution.replace(segments=dataclasses.replace(solution.segments, **arrays))


def frame_table(name, extra=(), velocity=0.01):
    """Seven stations; each extra segment is (row, number, start, end, jump, velocity)."""
    rows = [
        (row, 1, -np.inf, np.inf, 0.0, velocity)
        for row in range(7)
        if row not in [one[0] for one in extra]
    ] + list(extra)
    row, number, start, end, jump, rate = (np.array(column) for column in zip(*rows, strict=True))
    segments = Segments.of(
        np.array(CODES)[row], domes=np.array(DOMES)[row], solution=number, start=start, end=end
    )
    terms = np.stack(
        [snx.POSITIONS[row] + jump[:, None], np.repeat(rate[:, None], 3, axis=1)], axis=1
    )
    return Solution.of(
        name, segments, np.full(len(row), parse_epoch(2010.0)), terms, np.full(terms.size, 1e-6)
    )


def listing(tmp_path, *lines):
    return sinex.read(
        snx.saved(tmp_path, "\n".join(snx.block("SOLUTION/DISCONTINUITY", lines)))
    ).discontinuities


def test_two_identical_solutions_leave_no_residuals_and_the_inputs_untouched():
    solution = day("a", seed=1)
    before = solution.terms.copy(), solution.covariance.copy()
    inputs = [Input("a", [solution], variance_factor=4.0), Input("b", [solution])]
    first, second = (adjust(inputs, DAY, Datum(*[From(["a"])] * 3)) for _ in range(2))
    np.testing.assert_allclose(first.residuals.position_xyz, 0, atol=1e-9)
    np.testing.assert_array_equal(first.frame.covariance, second.frame.covariance)
    np.testing.assert_array_equal(solution.terms, before[0])
    np.testing.assert_array_equal(solution.covariance, before[1])
    assert warned(first, "duplicate")
    assert first.frame.position_sigma.min() > 1e-4


def test_solutions_with_nothing_in_common_are_refused():
    with pytest.raises(
        InputError, match=r"nothing fixes the origin, scale, orientation of b: .* 0 ties"
    ):
        combined({"a": [day("a", slice(3))], "b": [day("b", slice(3, 7))]}, DAY, everything(["a"]))


def test_two_common_stations_leave_a_rotation_free():
    with pytest.raises(
        InputError, match=r"nothing fixes the positions of FFFF 20006M001, GGGG .*\(in b\)"
    ):
        combined(
            {"a": [day("a", slice(5))], "b": [day("b", slice(3, 7), seed=1)]},
            DAY,
            everything(["a"]),
        )


def test_a_technique_with_two_ties_is_refused():
    _, inputs, ties = long_term()
    doris = [tie for tie in ties if {"M001", "S004"} <= {domes[5:] for domes in tie.segments.domes}]
    inputs = {"gps": inputs["gps1"], "doris": inputs["doris1"]}
    with pytest.raises(
        InputError, match=r"nothing fixes the orientation of doris: .* 2 ties at 2 sites; 3"
    ):
        combined(inputs, 1997.0, everything(["gps"]), ties=doris[:2])
    assert combined(inputs, 1997.0, everything(["gps"]), ties=doris[:3]).degrees_of_freedom > 0
    with pytest.raises(
        InputError, match=r"rate of doris: it shares velocities with the other inputs at 0 sites"
    ):
        combined(
            inputs, Frame(1997.0, same_velocity="station"), everything(["gps"]), ties=doris[:4]
        )


@pytest.mark.parametrize(
    ("missing", "named"),
    [("scale", "scale, scale rate"), ("orientation", "orientation, orientation rate")],
)
def test_a_datum_that_does_not_fix_the_frame(missing, named):
    _, inputs, ties = long_term()
    datum = {aspect: entry for aspect, entry in everything(["gps1"]).items() if aspect != missing}
    with pytest.raises(InputError, match=f"the datum does not fix the {named} of the frame"):
        combined(inputs, 1997.0, datum, ties=ties)


@pytest.mark.parametrize(
    ("frame", "datum", "cause"),
    [
        (Frame(2020.0), ["a"], "too little to give any velocity"),
        (DAY, ["nobody"], 'no input "nobody"'),
        (DAY, day("reference", slice(2)), "2 usable stations in common"),
        (Frame(2020.0, False, periods_days=[365.25]), ["a"], "needs velocities"),
    ],
)
def test_settings_that_cannot_work(frame, datum, cause):
    with pytest.raises(InputError, match=cause):
        combined({"a": [day("a", seed=1), day("b", seed=2)]}, frame, everything(datum))


def test_what_cannot_fit_is_refused_before_the_matrix_is_built(monkeypatch):
    monkeypatch.setattr(engine, "memory_bytes", lambda: 10**8)
    monkeypatch.setattr(engine, "Screening", None)
    with pytest.raises(InputError, match=r"21 unknowns need 0.3 GB of memory, but 0.1 GB"):
        combined({"a": [day("a")]}, DAY, everything(["a"]))


def test_identity_goes_by_domes_then_by_code_and_namesakes_stay_apart():
    renamed = day("b", seed=1, code=["ZZZZ", *CODES[1:]], domes=[*DOMES[:6], ""])
    result = combined(
        {"a": [day("a", seed=2)], "b": [moved(renamed, 1, [5e3, 0, 0])]}, DAY, everything(["a"])
    )
    assert sorted(result.frame.segments.code) == sorted([*CODES, "BBBB"])
    assert warned(result, "far_apart", "5.000 km", station="BBBB 20002M001")


def test_segments_are_matched_by_time_whatever_their_numbers():
    t = parse_epoch(2008.0)
    first = frame_table("a", [(0, 1, -np.inf, t, 0.0, 0.01), (0, 2, t, np.inf, 0.05, 0.01)])
    second = frame_table(
        "b", [(0, 4, -np.inf, t + 3, 0.0, 0.01), (0, 7, t + 3, np.inf, 0.05, 0.01)]
    )
    result = combined(
        {
            "a": [first],
            "b": [second],
            "c": [frame_table("c", [(0, 1, -np.inf, np.inf, 0.02, 0.01)])],
        },
        2010.0,
        everything(["a"]),
    )
    own = result.frame.select(["AAAA"])
    assert own.position - snx.POSITIONS[0] == pytest.approx(
        np.array([[0] * 3, [0.05] * 3]), abs=1e-8
    )
    assert own.triples[0, 1] == own.triples[1, 1]
    assert warned(result, "span_left_out", station="AAAA", file="c")


def test_differing_velocities_mark_a_break_that_a_site_does_not_share_across():
    t = parse_epoch(2008.0)
    table = frame_table(
        "a",
        [
            (0, 1, -np.inf, t, 0.0, 0.01),
            (0, 2, t, np.inf, 0.0, 0.03),
            (1, 1, t + 90, np.inf, 0.0, 0.03),
        ],
    )
    terms, domes = table.terms.copy(), table.segments.domes.copy()
    terms[-1, 0], domes[-1] = snx.POSITIONS[0] + 30, "20001M002"
    frame = combined(
        {"a": [relabelled(table.replace(terms=terms), domes=domes)]}, 2010.0, everything(["a"])
    ).frame
    assert frame.velocity[:3, 0] == pytest.approx([0.01, 0.03, 0.03])
    assert frame.triples[0, 1] != frame.triples[1, 1] == frame.triples[2, 1]


def test_a_list_renumbers_excludes_and_separates_velocity_breaks(tmp_path):
    table = listing(
        tmp_path,
        " AAAA  A    3 P 00:000:00000 12:001:00000 P -",
        " AAAA  A    4 P 12:001:00000 16:001:00000 P -",
        " AAAA  A    5 P 16:001:00000 00:000:00000 P -",
        " AAAA  A    1 P 00:000:00000 16:001:00000 V -",
        " AAAA  A    2 P 16:001:00000 00:000:00000 V -",
        " BBBB  A    1 P 13:001:00000 14:001:00000 X -",
        " CCCC  A    1 R 00:000:00000 12:001:00000 P - a VLBI antenna of the same code",
        " CCCC  A    2 R 12:001:00000 00:000:00000 P -",
    )
    years = np.arange(2010.5, 2020)
    files = [
        day(f"{year}", epoch=year, seed=int(year), technique="P", solution=1 + (year > 2018))
        for year in years
    ]
    files[3] = moved(files[3], 1, 9.0)
    result = combined({"a": files}, Frame(2015.0, discontinuities=table), everything(["a"]))
    own = result.frame.select(["AAAA"])
    assert (own.segments.solution.tolist(), len(result.frame.segments)) == ([3, 4, 5], 9)
    assert own.triples[0, 1] == own.triples[1, 1] != own.triples[2, 1]
    assert result.variance_factor < 5
    assert warned(result, "excluded_period", station="BBBB")
    assert warned(result, "segment_numbers")


def test_without_a_list_a_new_segment_number_is_a_break():
    campaign, inputs = series(breaks=1.0)
    datum = everything(["gnss"])
    own = combined(inputs, frame_of(campaign, discontinuities=None), datum)
    assert_same_frame(own, combined(inputs, frame_of(campaign), datum))
    assert warned(own, "break_from_input")


def test_two_segments_in_one_week_are_placed_by_their_mean_epochs(tmp_path):
    table = listing(
        tmp_path,
        " AAAA  A    1 P 00:000:00000 20:003:00000 P -",
        " AAAA  A    2 P 20:003:00000 00:000:00000 P -",
    )
    t, rows = parse_epoch(2020.0), [0, *range(7)]
    segments = dataclasses.replace(
        day("").segments.take(rows),
        solution=np.array([9, 8] + [1] * 6),
        mean=t + np.array([4.0] + [1] * 7),
    )
    week = Solution.of(
        "week", segments, np.full(8, t + 3), snx.POSITIONS[rows][:, None], np.full(24, 1e-6)
    )
    frame = combined(
        {"a": [moved(week, 0, 0.1)]}, Frame(2020.0, False, discontinuities=table), everything(["a"])
    ).frame
    assert frame.position[1] - frame.position[0] == pytest.approx([0.1] * 3)


def test_short_segments_and_small_sessions_are_ordinary():
    files = [day(f"{year}", slice(5), year + 0.5, year) for year in range(2010, 2020)]
    extra = [
        day("once", slice(6), 2014.1, 1),
        day("three", slice(3), 2014.2, 2),
        day("two", slice(2), 2014.3, 3),
        day("loose", [0, 1, 6], 2014.4, 4),
    ]
    result = combined({"a": files + extra}, 2015.0, everything(["a"]))
    assert result.frame.segments.code.tolist() == CODES[:6]
    assert result.frame.velocity_sigma[5] == pytest.approx([0.1 * result.variance_factor**0.5] * 3)
    assert warned(result, "assumed_velocity", "±0.1 m/yr", station="FFFF")
    assert warned(result, "unanchored", "in loose", station="GGGG 20007M001")
    assert all(warned(result, "file_too_small", "2 usable", file=name) for name in ("two", "loose"))
    assert np.isfinite(result.transformations.value[:, 0]).tolist() == [True] * 12 + [False] * 2
    assert np.isnan(result.residuals.position_normalised_enu[result.residuals.segment == 5]).all()


def test_a_two_station_session_still_gives_its_length_when_scale_is_not_estimated():
    inputs = [
        Input("a", [day("all", seed=1)]),
        Input("b", [day("two", slice(2), seed=2)], ["translation", "rotation"]),
    ]
    result = adjust(inputs, DAY, Datum(From(["a"]), From(["a"]), From(["a"])))
    assert result.degrees_of_freedom == 1
    assert np.isnan(result.transformations.value[1]).all()
    assert warned(result, "parameters_incomplete")


def test_a_tie_picks_its_segment_by_its_epoch():
    campaign, inputs = series(FOUR, breaks=2.0, break_metres=0.5, earth_orientation=False)
    result = combined(inputs, frame_of(campaign), everything(["slr"]), ties=campaign.ties)
    assert set(result.ties.status) == {"used"}
    assert np.abs(result.ties.discrepancy_enu).max() < 0.012


def test_post_seismic_models_are_removed_and_given_back():
    campaign, inputs = series(
        FOUR, earthquakes=6, periods_days=(365.25,), breaks=1.0, earth_orientation=False
    )
    truth = campaign.truth.frame
    datum = {"origin": ["slr"], "scale": ["vlbi"], "orientation": truth}
    result = combined(inputs, frame_of(campaign), datum, ties=campaign.ties)
    assert result.variance_factor == pytest.approx(1, abs=0.1)
    assert (
        combined(
            inputs, frame_of(campaign, post_seismic=None), datum, ties=campaign.ties
        ).variance_factor
        > 2
    )
    for code in set(truth.post_seismic.code.tolist()):
        position, covariance = result.frame.position_at(code, 2001.9)
        error = position - truth.position_at(code, 2001.9)[0]
        assert error @ np.linalg.solve(covariance, error) < 20


def test_seasonal_terms_belong_to_all_segments_and_each_technique_can_hold_their_datum():
    campaign, inputs = series(FOUR, periods_days=(365.25,), breaks=1.0, earth_orientation=False)
    inputs = {name: inputs[name] for name in ("gnss", "slr")}
    again = true_ties(
        campaign.truth, np.random.default_rng(9), campaign.first, campaign.first + 700, 2e-3
    )
    frame = frame_of(campaign, own_velocity=campaign.truth.frame.segments.code.tolist())
    result = combined(inputs, frame, everything(["gnss"]), ties=campaign.ties + again)
    assert warned(result, "seasonal_datum_unlinked", input="slr")
    for code in set(result.frame.segments.code.tolist()):
        assert np.ptp(result.frame.select([code]).terms[:, 2:], axis=0).max() == 0


def test_errors_match_the_stated_covariance_over_many_simulations():
    squares, factors = [], []
    for seed in range(40):
        truth, inputs, ties = long_term(seed, stations=30)
        inputs = {
            name: inputs[name] for name in ("gps1", "gps2", "slr1", "slr2", "vlbi1", "doris1")
        }
        result = combined(
            inputs,
            1997.0,
            {"origin": ["slr1", "slr2"], "scale": ["vlbi1"], "orientation": truth},
            ties=ties,
        )
        error = result.frame.replace(terms=errors_against(result.frame, truth).error).values()
        variances, directions = np.linalg.eigh(result.frame.covariance / result.variance_factor)
        squares.append(
            (error @ directions[:, 6:]) ** 2 / variances[6:]
        )  # the alignment fixes six exactly
        factors.append(result.variance_factor)
    every = np.concatenate(squares)
    assert every.mean() == pytest.approx(1, abs=3 * np.sqrt(2 / len(every)))
    assert np.mean(every < 4) == pytest.approx(0.9545, abs=0.01)
    assert np.mean(factors) == pytest.approx(1, abs=0.05)


def test_a_stray_reference_station_is_named():
    truth, inputs, ties = long_term()
    for offset in (0.0, 0.3):
        result = combined(inputs, 1997.0, everything(moved(truth, 3, offset)), ties=ties)
        code = truth.segments.code[3]
        is_named = warned(result, "reference_strays", "positions", f"{code} (5", station=code)
        assert is_named == warned(result, "reference_strays", "positions") == bool(offset)
