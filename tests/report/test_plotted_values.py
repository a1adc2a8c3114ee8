"""What the plots show, against what was put in."""

import numpy as np
import pytest
import snx
from campaigns import combined, everything, frame_of, moved, series
from small_networks import DAY, MJD, RADIUS, globe, solution

import combine
import sinex
from combine.formats.lists.discontinuities import Event, discontinuities_of_events
from combine.geodesy.axes import local_axes, to_local
from combine.geodesy.epochs import iso_date
from combine.report.figures import trajectory
from combine.report.figures.plotted_residuals import plotted_residuals


def test_bars_lack_the_error_that_a_network_shares():
    """Each station errs by 1 mm, and all by 30 mm in common, in a pattern that is a similarity."""
    position, random = globe(20), np.random.default_rng(3)
    covariance = 1e-6 * np.eye(60) + 9e-4 * np.kron(np.ones((20, 20)), np.eye(3))
    errors = random.multivariate_normal(np.zeros(60), covariance, 12).reshape(12, 20, 3)
    files = [solution(position + e, covariance, name=f"day{n}") for n, e in enumerate(errors)]
    result = combined({"a": files}, DAY, everything(solution(position)))
    plotted = plotted_residuals(result)
    assert plotted.enu.std() == pytest.approx(1e-3, rel=0.15)
    assert 0.9e-3 < plotted.sigma_enu.min() < plotted.sigma_enu.max() < 1.5e-3


def test_bars_follow_the_scatter_of_a_real_regional_network(data):
    days = [combine.read_solution(path, "auto") for path in sorted(data.glob("solutions/DSO1205*"))]
    result = combined({"dso": days}, combine.Frame(2012.15, velocities=False), everything(["dso"]))
    plotted = plotted_residuals(result)
    scatter = plotted.enu.std(axis=0)
    assert np.nanmedian(result.residuals.position_sigma_enu[:, 0]) > 20 * scatter[0]
    # Two days leave a residual half of its position's variance.
    assert (np.nanmedian(plotted.sigma_enu, axis=0) / np.sqrt(2) < 3 * scatter).all()


def test_a_rejected_tie_misses_at_both_ends():
    campaign, inputs = series({"gnss": 14, "slr": 7}, epochs=12, earth_orientation=False)
    blunder = np.array([0.3, 0.0, 0.2])
    ties = [moved(campaign.ties[0], 1, blunder), *campaign.ties[1:]]
    settings = inputs, frame_of(campaign), everything(campaign.truth.frame)
    result = combined(*settings, ties=ties, weighting=combine.Weighting(outlier_threshold=4.0))
    plotted = plotted_residuals(result)
    ends = plotted.take(result.files.name[plotted.file] == ties[0].name)
    expected = to_local(local_axes(result.frame.position[ends.segment[0]]), blunder)
    assert ends.rejected.all()
    assert ends.enu == pytest.approx(np.array([-expected, expected]), abs=0.015)


def test_the_maps_leave_out_what_was_assumed():
    files = [solution(name=f"day{n}", days=0.1 * n) for n in range(2)]
    frame = combine.Frame(2010.0, periods_days=(365.25,))
    long = [solution(snx.POSITIONS[:3], name=f"late{n}", days=100.0 * n) for n in range(1, 9)]
    result = combined({"a": files + long}, frame, everything(solution(velocity=0.0)))
    drawn = combine.figures(result)
    for name in ("horizontal-velocities", "seasonal-1"):
        assert drawn[name].axes[0].collections[-1].N == 3


def test_a_trajectory_is_drawn_less_the_velocity_of_its_longest_span(tmp_path):
    """Z grows by 10 mm/yr for five years, and by 200 mm/yr in the last three months."""
    days = np.arange(0, 1920, 6.0)
    z = 0.01 * days / 365.25 + 0.19 * (days - 1830).clip(min=0) / 365.25
    noise = np.random.default_rng(1).normal(0, 5e-4, (len(days), 3))
    position = np.array([RADIUS, 0, 0]) + z[:, None] * [0, 0, 1] + noise
    rows = [
        f"AAAA,{iso_date(MJD + d)},{x},{y},{z}" for d, (x, y, z) in zip(days, position, strict=True)
    ]
    (tmp_path / "series.csv").write_text("\n".join(["name,epoch,x,y,z", *rows]) + "\n")
    names = solution(code=["AAAA"] * 7).segments.take([0])
    listed = discontinuities_of_events(names, [[Event(MJD + 1830, "", True)]])
    sinex.write(sinex.Sinex(discontinuities=listed), tmp_path / "soln.snx")
    fit = combine.trajectory(
        tmp_path / "series.csv", noise="white", discontinuities=tmp_path / "soln.snx"
    ).stations[0]
    assert fit.velocity_enu[1] == pytest.approx(0.2, rel=0.05)
    north = trajectory.figure(fit).axes[2].lines[0].get_ydata()
    assert np.ptp(north[days < 1830]) < 4
