"""Trajectories of real series, against IGN's breaks and post-seismic models, and against Hector.

DATA is the folder of agency files that docs/validation.md describes.
"""

import argparse
import gzip
import itertools
import json
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import whole_process

import combine
import sinex
from combine.numerics.threads import available_cores
from combine.trajectories.fitting import Trajectory

SAME_BREAK_DAYS = 14
SPANS = list(itertools.pairwise(range(2000, 2021, 5)))
BATCH_COPIES = 25
HECTOR_CONTROL = """DataFile series.mom
DataDirectory .
OutputFile fitted.mom
interpolate no
PhysicalUnit mm
TimeUnit days
ScaleFactor 1.0
periodicsignals 365.25 182.625
estimateoffsets yes
NoiseModels FlickerGGM White
GGM_1mphi 6.9e-06
useRMLE yes
JSON yes
"""


def breaks(series: list[Path], lists: Path) -> None:
    listed = sinex.read(lists / "soln_gnss_2025-194.snx.gz").discontinuities
    assert listed is not None
    candidates = lists / "ngl-steps.txt.gz"
    fits = combine.trajectory(series, detect=True, candidates=candidates, since=1999, until=2020)
    for fit in fits.stations:
        dates = listed.start[(listed.code == fit.name) & (listed.kind == "P")]
        dates = dates[(dates > fit.series.mjd[0]) & (dates < fit.series.mjd[-1])]
        found = np.array([fitted.event.mjd for fitted in fit.breaks])
        hits = (np.abs(dates[:, None] - found) <= SAME_BREAK_DAYS).any(axis=1).sum()
        print(
            f"  {fit.name}: {hits} of IGN's {len(dates)} in {len(found)} breaks, "
            f"and {len(fit.disturbances)} disturbances"
        )


def hector(program: Path, fit: Trajectory, axis: int) -> float:
    """Return Hector's velocity sigma in mm/yr, for the epochs and breaks that we used."""
    series = fit.series.take(fit.is_used)
    lines = ["# sampling period 1.0"]
    lines += [f"# offset {np.ceil(fitted.event.mjd - 0.5):.1f}" for fitted in fit.breaks]
    lines += [
        f"{int(t)}.0 {1e3 * y:.3f}" for t, y in zip(series.mjd, series.enu[:, axis], strict=True)
    ]
    with tempfile.TemporaryDirectory() as name:
        Path(name, "series.mom").write_text("\n".join(lines) + "\n")
        Path(name, "trend.ctl").write_text(HECTOR_CONTROL)
        subprocess.run([program, "-i", "trend.ctl"], cwd=name, check=True, capture_output=True)
        return float(json.loads(Path(name, "estimatetrend.json").read_text())["trend_sigma"])


def against_hector(program: Path, fits: list[Trajectory], name: str) -> float:
    """Print the ratios of the sigmas; return Hector's seconds on all cores."""
    start = time.perf_counter()
    with ThreadPoolExecutor(available_cores()) as pool:
        theirs = list(
            pool.map(lambda job: hector(program, *job), itertools.product(fits, range(3)))
        )
    ratio = np.ravel([1e3 * fit.velocity_sigma_enu for fit in fits]) / theirs
    print(
        f"  {name}: our sigma over Hector's {np.median(ratio):.2f}, from {ratio.min():.2f} to "
        f"{ratio.max():.2f}; {np.sum(np.abs(ratio - 1) <= 0.15)} of {len(ratio)} within 15%"
    )
    return time.perf_counter() - start


def sigmas(series: list[Path], lists: Path, program: Path | None) -> None:
    listed = lists / "soln_gnss_2025-194.snx.gz"
    spans = [combine.trajectory(series, discontinuities=listed, since=a, until=b) for a, b in SPANS]
    velocity = np.array([[fit.velocity_enu for fit in span.stations] for span in spans])
    weight = np.array([[fit.velocity_sigma_enu for fit in span.stations] for span in spans]) ** -2
    squares = weight * (velocity - np.average(velocity, 0, weight)) ** 2
    by_axis = np.sqrt(squares.sum(axis=0).mean(axis=0) / (len(spans) - 1))
    print(
        f"  five-year spans scatter by {np.sqrt(np.mean(by_axis**2)):.2f} sigma, {by_axis.round(2)}"
    )
    if program is None:
        return
    against_hector(program, [fit for span in spans for fit in span.stations], "five years")
    whole = combine.trajectory(series, discontinuities=listed, since=1999, until=2020).stations
    their_seconds = against_hector(program, whole, "21 years")
    with tempfile.TemporaryDirectory() as folder:
        for path, copy in itertools.product(series, range(BATCH_COPIES)):
            text = gzip.decompress(path.read_bytes())
            renamed = text.replace(text[:4], text[:4] + b"%02dXXX" % copy)
            Path(folder, f"{copy}{path.name}").write_bytes(gzip.compress(renamed, 1))
        span = ("--since", 1999, "--until", 2020, "--discontinuities", listed)
        ours = whole_process("trajectory", *Path(folder).iterdir(), *span)[0]
    print(f"  {BATCH_COPIES * len(series)} stations take {ours:.1f} s")
    print(f"  Hector takes {their_seconds:.1f} s for {len(series)} of them")
    print(f"  so it is {BATCH_COPIES * their_seconds / ours:.0f} times as slow")


def post_seismic(data: Path) -> None:
    series, frame = sorted(data.glob("stations/dgfi/*")), data / "frames/ITRF2014_GNSS.SSC.txt"
    models = data / "stations/lists/ITRF2014-psd-gnss.snx.gz"
    ours = combine.trajectory(series, discontinuities=frame, detect=True).stations
    theirs = combine.trajectory(series, discontinuities=frame, post_seismic=models).stations
    codes, ratios = combine.read_post_seismic(models).code, []
    for own, given in zip(ours, theirs, strict=True):
        common = own.is_used & given.is_used
        scatter = [
            np.linalg.norm((f.series.enu - f.modelled_enu)[common, :2]) for f in (own, given)
        ]
        ratios += [scatter[0] / scatter[1]] if own.name in codes else []
    print(
        f"  no more horizontal scatter than IGN's models at {np.sum(np.array(ratios) <= 1)} of "
        f"{len(ratios)} stations; median ratio {np.median(ratios):.2f}, worst {max(ratios):.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--hector", type=Path, metavar="PROGRAM", help="its estimatetrend")
    parser.add_argument("--only", choices=["breaks", "sigmas", "post-seismic"])
    options = parser.parse_args()
    series, lists = (
        sorted(options.data.glob("stations/ngl/*.tenv.gz")),
        options.data / "stations/lists",
    )
    parts = {
        "breaks": lambda: breaks([*series, options.data / "stations/ngl/POTS.tenv3.gz"], lists),
        "sigmas": lambda: sigmas(series, lists, options.hector),
        "post-seismic": lambda: post_seismic(options.data),
    }
    for name in [options.only] if options.only else parts:
        print(name, flush=True)
        parts[name]()


if __name__ == "__main__":
    main()
