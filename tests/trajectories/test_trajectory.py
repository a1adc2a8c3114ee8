"""One station's trajectory: what the search finds, and the command."""

import json
from pathlib import Path

import numpy as np
import pytest

import combine
from combine import Detection, InputError
from combine.geodesy.axes import cartesian, from_local, local_axes
from combine.geodesy.epochs import iso_date
from combine.jobs import trajectories
from combine.simulation.coloured_noise import flicker
from combine.trajectories.fitting import TOO_SHORT, fit_trajectory
from combine.trajectories.model import Break
from combine.trajectories.station_series import Candidates, StationSeries

MJD = 51544.5 + 7 * np.arange(520)
YEARS = (MJD - MJD[260] + 3.5) / 365.25  # since the middle, where things happen
AFTER = (YEARS > 0)[:, None]
EVERYTHING = Detection(breaks=True, post_seismic=True)


def noisy(seed, signal=0.0):
    random = np.random.default_rng(seed)
    noise = 4e-3 * flicker(random, (1040, 3), 7)[520:] + random.normal(0, 1e-3, (520, 3))
    return StationSeries("TEST", MJD, noise * [1, 1, 3] + signal, np.full((520, 3), np.nan))


def test_sound_series_get_honest_sigmas_and_hardly_a_break():
    fits = [fit_trajectory(noisy(seed), wanted=EVERYTHING) for seed in range(1000, 1050)]
    assert sum(len(fit.breaks) + len(fit.post_seismic) for fit in fits) <= 2
    ratios = [fit.velocity_enu / fit.velocity_sigma_enu for fit in fits]
    assert np.sqrt(np.mean(np.square(ratios))) == pytest.approx(1, abs=0.15)
    amplitudes = np.median([[noise.power_law for noise in fit.noise] for fit in fits], axis=0)
    assert amplitudes == pytest.approx([4e-3, 4e-3, 12e-3], rel=0.06)


def test_a_step_and_a_change_of_velocity_are_told_apart():
    step = fit_trajectory(noisy(1, AFTER * [0.02, 0, 0]), wanted=EVERYTHING)
    assert [(b.kind, b.event.mjd) for b in step.breaks] == [("step", MJD[260] - 3.5)]
    assert step.breaks[0].step_enu[0] == pytest.approx(0.02, abs=0.006)
    bent = fit_trajectory(noisy(1, AFTER * np.outer(YEARS, [0.015, 0, 0])), wanted=Detection(True))
    assert [b.kind for b in bent.breaks] == ["velocity"]
    assert abs(bent.velocity_enu[0] - 0.015) < 3 * bent.velocity_sigma_enu[0]


def test_a_smaller_step_is_believed_at_a_candidate_and_takes_its_date():
    date = Candidates(*map(np.array, (["TEST"], [MJD[260] - 1.25], [False], ["antenna change"])))
    counts = np.zeros(2)
    for seed in range(12):
        series = noisy(seed, AFTER * [0.006, 0, 0])
        fits = [
            fit_trajectory(series, wanted=Detection(True, False, c))
            for c in (Candidates.none(), date)
        ]
        counts += [len(fit.breaks) for fit in fits]
        assert all(b.event.mjd == date.mjd[0] for b in fits[1].breaks if b.event.reason)
    assert counts[1] >= counts[0] + 3


def test_a_relaxation_is_fitted_and_counts_in_the_velocity_sigma():
    curve = np.log1p(YEARS.clip(min=0) / 0.2)
    signal = AFTER * [0.3, -0.1, 0] + np.outer(curve, [0.08, -0.03, 0])
    fit = fit_trajectory(noisy(2, signal), wanted=EVERYTHING)
    assert [b.kind for b in fit.breaks] == ["post-seismic"]
    assert np.abs(fit.modelled_enu - signal)[:, :2].std(axis=0).max() < 3e-3
    assert (np.abs(fit.velocity_enu) < 3.5 * fit.velocity_sigma_enu).all()
    listed = [Break(fit.breaks[0].event.mjd, is_listed=True)]
    exact = fit.post_seismic.with_covariance(0 * fit.post_seismic.covariance())
    held, given = (
        fit_trajectory(noisy(2, signal), listed=listed, given=m) for m in (exact, fit.post_seismic)
    )
    assert held.velocity_sigma_enu[0] < 0.9 * fit.velocity_sigma_enu[0]
    assert given.velocity_sigma_enu == pytest.approx(fit.velocity_sigma_enu, rel=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_steps_that_all_go_one_way_are_named_as_slow_slip(sign):
    east = 0.02 * np.cumsum((np.arange(520) % 80 == 40) * sign ** (np.arange(520) // 80))
    fit = fit_trajectory(noisy(5, np.outer(east, [1, 0, 0])), wanted=Detection(breaks=True))
    assert len(fit.breaks) == 6
    assert any("slow slip" in note for note in fit.notes) == (sign == 1)


def test_a_relaxation_without_a_step_does_not_pass_for_noise():
    signal = np.outer(np.log1p(YEARS.clip(min=0) / 0.5), [0.02, -0.012, 0])
    fits = [fit_trajectory(noisy(seed, signal), wanted=EVERYTHING) for seed in range(6)]
    assert sum(len(fit.post_seismic) > 0 for fit in fits) >= 5
    assert np.median([abs(fit.velocity_enu[0]) / fit.velocity_sigma_enu[0] for fit in fits]) < 2


@pytest.mark.parametrize("count", [22, 23, 24])
def test_a_series_that_is_just_long_enough_keeps_its_epochs(count):
    for seed in range(6):
        assert (
            fit_trajectory(noisy(seed).take(np.arange(count)), wanted=EVERYTHING).is_used.mean()
            > 0.85
        )


@pytest.mark.parametrize("weeks", [5, 7, 9])
def test_an_earthquake_in_the_last_weeks_gets_its_date_and_its_curve(weeks):
    days = (MJD - MJD[-weeks] + 3.5).clip(min=0)
    motion = np.outer((days > 0) * (0.3 + 0.1 * np.log1p(days / 50)), [0.9, -0.4, 0.1])
    fit = fit_trajectory(noisy(weeks, motion), wanted=EVERYTHING)
    assert [found.event.mjd for found in fit.breaks] == [MJD[-weeks] - 3.5]
    assert np.abs(fit.modelled_enu - motion)[-weeks:, :2].max() < 0.012


@pytest.mark.parametrize("epochs", [[0], [-1], [-2, -1]])
def test_outliers_at_an_end_are_no_trend(epochs):
    errors = np.zeros((520, 3))
    errors[epochs, 0] = 0.05
    assert not fit_trajectory(noisy(2, errors), wanted=EVERYTHING).is_used[epochs].any()


def test_a_steep_decay_at_the_start_is_no_break():
    decay = np.outer(np.log1p((MJD - MJD[0] + 10) / 18.26), [0.2, -0.1, 0])
    fit = fit_trajectory(noisy(7, decay), wanted=EVERYTHING)
    assert not fit.breaks
    assert np.abs(fit.velocity_enu).max() < 0.002


def test_a_change_of_velocity_without_a_step_is_not_taken_for_a_relaxation():
    for seed in range(8):
        series = noisy(seed, AFTER * np.outer(YEARS, [0.008, 0, 0])).take(np.arange(130, 390))
        fit = fit_trajectory(series, wanted=EVERYTHING)
        assert (
            not len(fit.post_seismic)
            or abs(fit.velocity_enu[0] - 0.008) < 4 * fit.velocity_sigma_enu[0]
        )


def test_auto_finds_a_random_walk_only_where_there_is_one():
    walk = np.random.default_rng(3).normal(0, 2e-3, 520).cumsum()
    noises = fit_trajectory(noisy(3, np.outer(walk, [1, 0, 0])), "auto").noise
    assert [noise.model != "white+flicker" for noise in noises] == [True, False, False]


def test_short_and_exact_series_are_fitted_and_say_what_they_lack():
    short = fit_trajectory(noisy(4).take(np.arange(15)), wanted=EVERYTHING)
    assert TOO_SHORT in short.notes
    assert any("taken as white" in note for note in short.notes)
    line = StationSeries("LINE", MJD, np.outer(YEARS, [0.01, 0, 0]), np.zeros((520, 3)))
    exact = fit_trajectory(line, wanted=EVERYTHING)
    assert not exact.breaks
    assert exact.velocity_enu == pytest.approx([0.01, 0, 0], abs=1e-9)


def write_stations(count):
    for number in range(count):
        place = cartesian(10 + 3 * number, 45 + 2 * (number % 3))
        signal = np.outer(YEARS, [0.02, 0.015, 0]) + (number == 1) * AFTER * [0.03, 0, 0]
        xyz = place + from_local(local_axes(place), noisy(50 + number, signal).enu)
        rows = (
            f"ST{number:02},{iso_date(t)},{x:.4f},{y:.4f},{z:.4f}"
            for t, (x, y, z) in zip(MJD, xyz, strict=True)
        )
        Path(f"st{number}.csv").write_text("\n".join(["name,epoch,x,y,z", *rows]))
    return [f"st{number}.csv" for number in range(count)]


def test_the_command_writes_what_other_commands_read(cli):
    files = write_stations(3)
    Path("broken.csv").write_text("name,epoch,x,y,z\nBAD,2001-01-01,1,2,three\n")
    Path("figures").mkdir()
    outputs = ("-o", "v.csv", "--save-breaks", "soln.snx", "--plot", "figures")
    outcome = cli("trajectory", *files, "broken.csv", "--detect", "--json", *outputs)
    stations = json.loads(outcome.out)["stations"]
    assert "skipped broken.csv" in outcome.err
    assert [len(station["breaks"]) for station in stations] == [0, 1, 0]
    assert stations[1]["breaks"][0]["step_enu"] == pytest.approx([30, 0, 0], abs=15)
    assert sorted(path.name for path in Path("figures").iterdir()) == [
        f"ST0{n}.png" for n in range(3)
    ]
    velocity = combine.read_velocities("v.csv").sites.velocity
    np.testing.assert_allclose(velocity, [s["velocity_enu"][:2] for s in stations], atol=1e-4)
    np.testing.assert_allclose(velocity, [[20, 15]] * 3, atol=1.0)
    again = combine.trajectory(files, discontinuities="soln.snx").stations
    np.testing.assert_allclose([1e3 * fit.velocity_enu[:2] for fit in again], velocity, atol=0.01)
    assert "ST01" in cli("trajectory", files[1], "--since", 2003, "--until", 2008).out


def test_processes_and_a_second_reading_change_nothing(cli, monkeypatch):
    files = write_stations(2)
    expected = cli("trajectory", *files, "--json", "--workers", 1).out
    monkeypatch.setattr(trajectories, "_PROCESSES_FROM_FILES", 2)
    monkeypatch.setattr(trajectories, "_MOST_EPOCHS_HELD", 600)
    assert cli("trajectory", *files, "--json", "--workers", 2).out == expected


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"since": 2050}, "0 epochs to fit"),
        ({"since": 2005, "until": 2001}, "not before"),
        ({"candidates": "st0.csv"}, "--detect"),
        ({"noise": "pink"}, "unknown noise model"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(cli, keywords, message):
    with pytest.raises(InputError, match=message):
        combine.trajectory(write_stations(1), **keywords)


def test_against_igns_breaks(data):
    """MATE's two antenna changes since 2005, in NGL's series, without any list."""
    path = data / "stations/ngl/MATE.tenv.gz"
    (fit,) = combine.trajectory(path, detect=True, since=2005, until=2020).stations
    assert [iso_date(fitted.event.mjd)[:7] for fitted in fit.breaks] == ["2008-11", "2017-07"]
