"""Time runs on station series against `trajectory --detect` on the same files.

Each station is a file of daily positions with white and flicker noise, annual waves, outliers and
gaps. A third of them have a step. Every day has a common translation, which the runs estimate.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from common import whole_process

from combine.geodesy.axes import cartesian, from_local, local_axes
from combine.geodesy.epochs import iso_date
from combine.simulation.coloured_noise import flicker

SIGMA_ENU = np.array([1e-3, 1e-3, 3e-3])
PLAIN = """[frame]
epoch = {epoch}
velocities = {velocities}
[[input]]
name = "gnss"
files = "series/*.csv"
estimate = ["translation"]
[datum]
origin = {{ from = "gnss" }}
"""
UNATTENDED = """[weighting]
variance_components = "file"
[outliers]
[noise]
model = "white+flicker"
[detection]
breaks = true
post_seismic = true
"""


def write_series(folder: Path, stations: int, days: int) -> None:
    """Write a CSV for each station, and the configurations plain.toml and unattended.toml."""
    random, mjd = np.random.default_rng(1), 58000.5 - days // 2 + np.arange(days)
    dates = np.array([f"{iso_date(day)}T12:00:00" for day in mjd])
    years, common = (mjd - mjd.mean())[:, None] / 365.25, random.normal(0, 2e-3, (days, 3))
    places = cartesian(random.uniform(-10, 30, stations), random.uniform(36, 66, stations), 100.0)
    (folder / "series").mkdir(parents=True)
    for number, (place, axes) in enumerate(zip(places, local_axes(places), strict=True)):
        noise = random.normal(size=(days, 3)) + 3 * flicker(random, (days, 3), 1)
        noise[random.random(days) < 0.005] *= 10
        enu = SIGMA_ENU * (noise + np.sin(2 * np.pi * years + random.uniform(0, 7, 3)))
        enu += years * random.normal([0.02, 0.01, 0], 0.002)
        if number % 3 == 0 and days > 100:
            enu[random.integers(days // 10, days - days // 10) :] += 10 * SIGMA_ENU
        xyz = place + common + from_local(axes, enu)
        sigma = ",".join(f"{value:.5f}" for value in np.sqrt(SIGMA_ENU**2 @ axes**2))
        rows = (
            "S{:03},{},{:.5f},{:.5f},{:.5f},{}".format(number, dates[day], *xyz[day], sigma)
            for day in np.flatnonzero(random.random(days) > 0.03)
        )
        text = "\n".join(["name,epoch,x,y,z,sx,sy,sz", *rows, ""])
        (folder / "series" / f"S{number:03}.csv").write_text(text)
    plain = PLAIN.format(epoch=iso_date(mjd.mean()), velocities=str(days > 100).lower())
    (folder / "plain.toml").write_text(plain)
    (folder / "unattended.toml").write_text(plain + UNATTENDED)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=40)
    parser.add_argument("--days", type=int, default=3650)
    parser.add_argument("--only", choices=["plain", "unattended"], help="time just this run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_series(folder, options.stations, options.days)
        yardstick = None
        if not options.only:
            files = sorted((folder / "series").iterdir())
            yardstick, peak = whole_process("trajectory", *files, "--detect")
            print(f"trajectory --detect: {yardstick:.1f} s, {peak / 1e9:.2f} GB")
        for run in [options.only] if options.only else ["plain", "unattended"]:
            seconds, peak = whole_process(
                "run", folder / f"{run}.toml", "--no-cache", "-o", folder / "result.h5"
            )
            ratio = f", {seconds / yardstick:.2f} times trajectory" if yardstick else ""
            print(f"{run} run: {seconds:.1f} s, {peak / 1e9:.2f} GB{ratio}")


if __name__ == "__main__":
    main()
