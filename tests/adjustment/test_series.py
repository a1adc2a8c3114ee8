"""Earth orientation, the two routes, and what is planted in a series."""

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
from naive import similarity

from combine import Frame, Solution, Weighting, detect_breaks
from combine.formats.lists.discontinuities import Event, discontinuities_of
from combine.geodesy.axes import local_axes
from combine.geodesy.epochs import mjd_to_year, year_to_mjd
from combine.simulation.scoring import errors_against
from combine.simulation.series import true_eop
from combine.solutions.other_parameters import OtherParameters


def with_eop(name, kinds, mjd, values, shift=0.0):
    eop = OtherParameters.of(
        np.array(kinds),
        np.full(len(kinds), mjd),
        np.array(values, float),
        np.full(len(kinds), 1e-3),
    )
    solution = Solution.from_arrays(
        name, list(snx.PLACES), snx.POSITIONS + shift, 2017.0, np.full(21, 1e-6)
    )
    return solution.replace(
        others=eop, covariance=np.full(21 + len(kinds), 1e-6), is_simulated=True
    )


def test_values_move_to_noon_of_their_own_day_beside_a_leap_second():
    kinds = ["UT", "LOD", "XPO", "XPOR"]
    late = with_eop("late", kinds, 57753.95, [-408.0 - 0.45, 1.0, 80 + 0.9, 2.0])
    early = with_eop("early", kinds, 57753.25, [-408.0 + 0.25, 1.0, 80 - 0.5, 2.0])
    after = with_eop("after", kinds, 57754.0, [591.5, 1.0, 81, 2.0])
    eop = combined({"a": [late, early, after]}, Frame(2017.0, False), everything(["a"])).eop
    assert eop.mjd.tolist() == [57753.5] * 4 + [57754.5] * 4
    assert eop.value[eop.type == "UT"] == pytest.approx([-408, 591], abs=1e-6)
    assert eop.value[eop.type == "XPO"] == pytest.approx([80, 82], abs=1e-6)


def test_the_geocentre_follows_the_translation():
    kinds, shift = ["XGC", "YGC", "ZGC"], np.array([0.01, -0.02, 0.03])
    inputs = {
        "a": [with_eop("a", kinds, 57754.0, [0.001] * 3)],
        "b": [with_eop("b", kinds, 57754.0, 0.001 + shift, shift)],
    }
    result = combined(inputs, Frame(2017.0, False), everything(["a"]))
    assert result.geocentre.value == pytest.approx([0.001] * 3, abs=1e-8)
    assert (len(result.eop), result.variance_factor) == (0, pytest.approx(0, abs=1e-8))


def test_a_long_term_input_ties_its_earth_orientation_to_rotation_rates():
    _, inputs, _ = long_term()
    (solution,) = inputs["gps1"]
    rate, years = np.array([0, 0, 0, 0, 0.3, -0.2, 0.5]), (50_000.5 - solution.mjd[0]) / 365.25
    turned = solution.terms + np.stack(
        [np.zeros_like(solution.position), [similarity(x) @ rate for x in solution.position]],
        axis=1,
    )
    kinds, per_day = np.array(["XPO", "YPO", "UT", "XPOR", "YPOR", "LOD"]), 1 / 365.25
    change = [
        rate[5] * years,
        rate[4] * years,
        -rate[6] * years / 15.04107,
        rate[5] * per_day,
        rate[4] * per_day,
        rate[6] * per_day / 15.04107,
    ]
    table = OtherParameters.of(kinds, np.full(6, 50_000.5), np.ones(6), np.full(6, 1e-5))
    other = solution.replace(
        terms=turned, separate_others=dataclasses.replace(table, value=1 + np.array(change))
    )
    result = combined(
        {"a": [solution.replace(separate_others=table)], "b": [other]},
        Frame(1997.0, same_velocity="station"),
        everything(["a"]),
    )
    assert result.eop.value == pytest.approx(np.ones(6), abs=1e-6)
    assert result.transformations.value[1, 7:] == pytest.approx(rate, abs=1e-6)


def test_intrinsic_constraints_zero_the_offset_and_drift():
    campaign, inputs = series()
    table = combined(inputs, frame_of(campaign), everything(["gnss"])).transformations
    line = np.polyfit(year_to_mjd(table.epoch) - campaign.mjd, table.value[:, :7], 1)
    assert np.abs(line).max() < 1e-9 * np.abs(table.value[:, :7]).max()


@pytest.mark.parametrize("periods", [(), (365.25, 182.625)])
@pytest.mark.parametrize("stack_datum", ["intrinsic", "aligned"])
def test_one_step_and_two_steps_agree_without_earth_orientation(periods, stack_datum):
    campaign, inputs = series(
        FOUR,
        epochs=30,
        interval_days=25,
        periods_days=periods,
        earthquakes=2,
        earth_orientation=False,
    )
    truth, frame = campaign.truth.frame, frame_of(campaign)
    datum = {"origin": ["slr"], "scale": ["slr", "vlbi"], "orientation": truth}
    stacks = {}
    for name, own in inputs.items():
        stack = combined(
            {name: own},
            frame,
            everything([name]) | ({"orientation": truth} if stack_datum == "aligned" else {}),
        )
        stacks[name] = [
            stack.frame.replace(covariance=stack.frame.covariance / stack.variance_factor)
        ]
    one = combined(inputs, frame, datum, ties=campaign.ties)
    two = combined(stacks, Frame(frame.epoch, periods_days=periods), datum, ties=campaign.ties)
    assert_same_frame(one, two)
    np.testing.assert_allclose(
        two.frame.sigmas() / two.variance_factor**0.5,
        one.frame.sigmas() / one.variance_factor**0.5,
        rtol=1e-3,
    )


def test_two_steps_carry_earth_orientation_and_a_change_of_epoch():
    campaign, inputs = series(FOUR, epochs=60, interval_days=7, periods_days=(365.25,))
    truth, frame = campaign.truth.frame, frame_of(campaign)
    early = dataclasses.replace(frame, epoch=2000.1)
    stacks = {
        name: [combined({name: own}, early, everything([name])).frame]
        for name, own in inputs.items()
    }
    datum = {"origin": ["slr"], "scale": ["vlbi"], "orientation": truth}
    result = combined(stacks, Frame(frame.epoch, periods_days=(365.25,)), datum, ties=campaign.ties)
    error = (result.eop.value - true_eop(result.eop.type, result.eop.mjd)) / result.eop.sigma
    assert len(error) > 2000
    assert np.sqrt(np.mean(error**2)) == pytest.approx(1, abs=0.25)
    assert errors_against(result.frame, truth).rms(2)[2] == pytest.approx(1, abs=0.5)


def test_a_scale_bias_and_seasonal_terms_are_recovered():
    campaign, inputs = series(
        {"gnss": 24, "slr": 20, "vlbi": 20},
        epochs=80,
        interval_days=14,
        periods_days=(365.25,),
        slr_scale_ppb=1.0,
        earth_orientation=False,
    )
    truth = campaign.truth.frame
    result = combined(
        inputs,
        frame_of(campaign),
        {"origin": ["slr"], "scale": ["vlbi"], "orientation": truth},
        ties=campaign.ties,
    )
    table = result.transformations
    assert table.value[table.input == "slr", 3].mean() == pytest.approx(1.0, abs=0.3)
    amplitude, phase = (part[0, 0] for part in result.seasonal())
    days = np.linspace(0, 365.25, 9)
    wave = truth.positions(np.zeros(9, int), campaign.mjd + days) - truth.positions(
        np.zeros(9, int), campaign.mjd + days, linear=True
    )
    rebuilt = amplitude * np.cos(2 * np.pi * days[:, None] / 365.25 - np.radians(phase))
    np.testing.assert_allclose(rebuilt, wave @ local_axes(truth.position[0]).T, atol=1.2e-3)
    assert errors_against(result.frame, truth).rms(2)[2] == pytest.approx(1, abs=0.3)


def test_variance_components_per_input():
    planted = {"gnss": 4.0, "slr": 0.25, "vlbi": 9.0, "doris": 1.0}
    campaign, inputs = series(
        FOUR, epochs=40, interval_days=14, variance_factors=planted, earth_orientation=False
    )
    result = combined(
        inputs,
        frame_of(campaign),
        everything(["slr"]),
        ties=campaign.ties,
        weighting=Weighting("input"),
    )
    for name, factor, redundancy in zip(
        planted, result.inputs.applied_factor, result.inputs.redundancy, strict=False
    ):
        assert factor == pytest.approx(planted[name], rel=3 * np.sqrt(2 / redundancy))
    assert result.variance_factor == pytest.approx(1, abs=0.02)
    assert result.files.redundancy.sum() == pytest.approx(result.degrees_of_freedom)


def test_variance_components_per_file_and_per_tie():
    campaign, inputs = series({"gnss": 40, "slr": 8}, earth_orientation=False)
    inputs["gnss"][5] = inputs["gnss"][5].replace(covariance=inputs["gnss"][5].covariance / 25)
    ties = [moved(campaign.ties[0], 1, 0.03), *campaign.ties[1:]]
    result = combined(
        inputs,
        frame_of(campaign),
        everything(["gnss"]),
        ties=ties,
        weighting=Weighting("file", "each"),
    )
    factors = result.files.applied_factor
    assert factors[5] == pytest.approx(25, rel=0.4)
    assert np.median(factors[:24]) == pytest.approx(1, abs=0.15)
    assert factors[48] > 30 > 8 > factors[49:].max()
    assert factors[48:].min() >= 1


def test_outliers_are_found_and_rejection_equals_leaving_out():
    campaign, inputs = series(
        {"gnss": 40}, epochs=40, outlier_share=0.02, outlier_sigmas=8.0, earth_orientation=False
    )
    frame, datum = frame_of(campaign), everything(campaign.truth.frame)
    result = combined(inputs, frame, datum, weighting=Weighting(outlier_threshold=4.0))
    own = result.residuals.take(result.residuals.rejected)
    found = set(
        zip(result.files.name[own.file], result.frame.segments.code[own.segment], strict=True)
    )
    assert campaign.outliers <= found
    assert len(found - campaign.outliers) <= 2
    cleaned = [
        one.take(np.array([(one.name, code) not in found for code in one.segments.code]))
        for one in inputs["gnss"]
    ]
    plain = combined({"gnss": cleaned}, frame, datum)
    assert_same_frame(result, plain)
    assert result.variance_factor == pytest.approx(plain.variance_factor)
    assert not combined(inputs, frame, datum).residuals.rejected.any()


def test_a_38_metre_tie_goes_alone():
    truth, inputs, ties = long_term(stations=60)
    ties[2] = moved(ties[2], 1, [0, 38, 0])
    result = combined(
        inputs, 1997.0, everything(truth), ties=ties, weighting=Weighting(outlier_threshold=4.5)
    )
    (row,) = np.flatnonzero(result.ties.status == "rejected")
    assert result.ties.discrepancy_xyz[row] == pytest.approx([0, 38, 0], abs=0.02)
    assert len(result.provenance.rejections) == 1
    assert warned(result, "tie_blunder", "a blunder; rejected")


def test_a_discordant_velocity_is_reported_and_can_be_untied():
    truth, inputs, ties = long_term(stations=60)
    code = "V002"
    for name, (one,) in inputs.items():
        inputs[name] = [moved(one, one.segments.code == code, 0.02, term=1)]
    site = truth.select([code]).segments.domes[0][:5]
    ties = [tie for tie in ties if site not in tie.name]
    assert warned(
        combined(inputs, 1997.0, everything(["gps1"]), ties=ties),
        "velocity_disagrees",
        station=f"{code} {site}S003",
    )
    by_hand = combined(inputs, Frame(1997.0, own_velocity=[code]), everything(["gps1"]), ties=ties)
    screened = combined(
        inputs, 1997.0, everything(["gps1"]), ties=ties, weighting=Weighting(outlier_threshold=4.5)
    )
    assert not warned(by_hand, "velocity_disagrees", station=f"{code} {site}S003")
    assert any(
        "untied the velocity" in text and site in text for text in screened.provenance.rejections
    )
    assert screened.frame.select([code]).velocity == pytest.approx(
        by_hand.frame.select([code]).velocity, abs=1e-3
    )
    assert not screened.residuals.rejected.any()


def test_screening_stops_before_it_loses_the_datum():
    _, inputs, ties = long_term()
    ties = [tie for tie in ties if {"M001", "S004"} <= {domes[5:] for domes in tie.segments.domes}][
        :3
    ]
    ties[0] = moved(ties[0], -1, 3.0)
    result = combined(
        {"gps": inputs["gps1"], "doris": inputs["doris1"]},
        1997.0,
        everything(["gps"]),
        ties=ties,
        weighting=Weighting(outlier_threshold=4.0),
    )
    assert warned(result, "screening_stopped", "orientation of doris")


def test_tie_diagnostics_equal_a_run_without_the_tie():
    truth, inputs, ties = long_term()
    inputs = {name: inputs[name] for name in ("gps1", "slr1", "vlbi1", "doris1")}
    datum = {"origin": ["slr1"], "scale": ["vlbi1"], "orientation": truth}
    whole = combined(inputs, 1997.0, datum, ties=ties)
    fit = np.linalg.pinv(np.vstack([similarity(position) for position in whole.frame.position]))
    for number in (0, 3):
        without = combined(inputs, 1997.0, datum, ties=ties[:number] + ties[number + 1 :])
        shift = fit @ (without.frame.position - whole.frame.position).ravel()
        own = whole.ties.take(whole.ties.file == ties[number].name)
        assert [*own.origin_shift[0], own.scale_shift[0]] == pytest.approx(shift[:4], abs=1e-4)
        assert np.abs(shift[:3]).max() > 0.01


def test_unlisted_breaks_are_proposed_and_accepting_them_mends_the_fit():
    campaign, inputs = series(
        {"gnss": 30},
        epochs=100,
        interval_days=7,
        breaks=0.5,
        earth_orientation=False,
        outlier_share=0.005,
    )
    hidden = {
        "gnss": [
            one.replace(segments=dataclasses.replace(one.segments, solution=np.ones(30, int)))
            for one in inputs["gnss"]
        ]
    }
    frame, truth = frame_of(campaign, discontinuities=None), campaign.truth.frame.segments
    result = combined(hidden, frame, everything(["gnss"]))
    found, planted = detect_breaks(result), truth.take(np.isfinite(truth.start))
    near = (result.frame.segments.code[found.segment, None] == planted.code) & (
        np.abs(found.mjd[:, None] - planted.start) < 22
    )
    assert len(planted) > 10
    assert near.any(axis=0).mean() > 0.85
    assert (~near.any(axis=1)).sum() <= 1
    accepted = dataclasses.replace(
        frame,
        discontinuities=discontinuities_of(
            result.frame,
            {s: [Event(*dated) for dated in of] for s, of in found.proposals().items()},
        ),
    )
    assert (
        combined(hidden, accepted, everything(["gnss"])).variance_factor
        < 1.15
        < 1.4
        < result.variance_factor
    )
    assert not len(
        detect_breaks(
            combined(inputs, Frame(float(mjd_to_year(campaign.mjd))), everything(["gnss"]))
        )
    )
