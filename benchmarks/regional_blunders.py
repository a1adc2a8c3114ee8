"""How often a 20 mm blunder is found in seven days drawn from a real regional covariance.

Each trial has one blunder, at a random station and day and in a random direction. The sound rows
of the same trials count the false alarms.
"""

import argparse
import os
from pathlib import Path

import numpy as np

import combine

FILES = ("DSO120570_test.SNX.Z", "APS150750.SNX", "gns_2001-333_L.snx")
DAYS, BLUNDER_METRES = 7, 0.02


def trials(real: combine.Solution, count: int, random: np.random.Generator) -> None:
    root, stations = np.linalg.cholesky(real.covariance), len(real.segments)
    datum = combine.Datum(*[combine.From(["days"])] * 3)
    frame = combine.Frame(2000 + (real.mjd[0] - 51544) / 365.25, velocities=False)
    found = false = 0
    for _ in range(count):
        errors = (random.normal(size=(DAYS, len(root))) @ root.T).reshape(DAYS, stations, 1, 3)
        day, station = random.integers(DAYS), random.integers(stations)
        direction = random.normal(size=3)
        errors[day, station] += BLUNDER_METRES * direction / np.linalg.norm(direction)
        days = [real.replace(name=f"day{n}", terms=real.terms + e) for n, e in enumerate(errors)]
        result = combine.adjust(
            [combine.Input("days", days)],
            frame,
            datum,
            weighting=combine.Weighting(outlier_threshold=4.0),
            workers=1,
        )
        rows = result.residuals.take(result.residuals.rejected)
        codes = result.frame.segments.code[rows.segment]
        is_planted = (rows.file == day) & (codes == real.segments.code[station])
        found, false = found + is_planted.sum(), false + (~is_planted).sum()
    sound = count * (DAYS * stations - 1)
    print(f"  {found} of {count} found; {false} of {sound:,} sound rows rejected")
    print(f"  at the stated rate, {6.3e-5 * sound:.1f} would be")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    count, random = parser.parse_args().trials, np.random.default_rng(21)
    for name in FILES:
        path = Path(os.environ["TRF_COMBINE_DATA"]) / "solutions" / name
        real = combine.read_solution(path, "auto").stations_alone()
        print(f"{name}, {len(real.segments)} stations")
        trials(real, count, random)


if __name__ == "__main__":
    main()
