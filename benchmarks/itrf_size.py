"""A one-step combination the size of ITRF2020, fed from the simulator in memory.

It needs about 13 GB of memory, and 20 GB of temporary disk for the weights and the result.
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

import numpy as np

import combine
from combine.geodesy.epochs import iso_date
from combine.simulation.scoring import errors_against
from combine.simulation.series import TECHNIQUES, SeriesCampaign, SeriesDesign

Item = TypeVar("Item")


class Timed(combine.Progress):
    """Keeps the time of each step's last turn. Together those are a run without any rounds."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    def track(self, items: Iterable[Item], label: str, total: int) -> Iterable[Item]:
        start = time.perf_counter()
        yield from items
        self.seconds[label] = time.perf_counter() - start
        self.say(f"{label:<13}{self.seconds[label]:6.0f} s")

    def say(self, text: str) -> None:
        print(text, flush=True)


class GrowingCampaign(SeriesCampaign):
    """Each network grows to ``at_once`` stations a file, while older ones close."""

    def __init__(self, design: SeriesDesign, at_once: dict[str, int]) -> None:
        self.at_once = at_once
        super().__init__(design)

    def schedule(self, random, truth):
        """Open stations evenly in time, and close just enough to grow from a tenth."""
        (opens, closes), epochs = super().schedule(random, truth), self.design.epochs
        for name, most in self.at_once.items():
            stations, initial = truth.stations_of(TECHNIQUES[name].letter), max(6, most // 10)
            later = stations[initial:]
            opens[later] = np.linspace(0, 0.93 * epochs, len(later)).round()
            for number in range(epochs):
                is_open = (opens <= number) & (closes > number)
                wanted = round(initial + (most - initial) * min(1, number / (0.93 * epochs)))
                old = later[(is_open & (opens < number - 0.1 * epochs))[later]]
                closes[random.permutation(old)[: max(is_open[stations].sum() - wanted, 0)]] = number
        return opens, closes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="shrink the networks, for a trial")
    parser.add_argument(
        "--dirty",
        action="store_true",
        help="plant 1%% of outliers; screen and reweight",
    )
    options = parser.parse_args()
    scale = options.scale
    stations = {"gnss": 1350, "slr": 130, "vlbi": 130, "doris": 190}
    at_once = {"gnss": 700, "slr": 35, "vlbi": 25, "doris": 55}
    at_once = {name: max(8, round(scale * count)) for name, count in at_once.items()}
    design = SeriesDesign(
        {name: round(scale * count) for name, count in stations.items()},
        epochs=1400,
        breaks=2.4,
        periods_days=(365.25, 182.625),
        earthquakes=round(100 * scale),
        outlier_share=0.01 if options.dirty else 0.0,
        outlier_sigmas=10.0,
        start=1994.0,
    )
    start, campaign = time.perf_counter(), GrowingCampaign(design, at_once)
    truth, steps = campaign.truth.frame, Timed()
    result = combine.adjust(
        [combine.Input(name, campaign.solutions(name)) for name in stations],
        combine.Frame(
            iso_date(campaign.mjd),
            discontinuities=campaign.discontinuities(),
            post_seismic=truth.post_seismic,
            periods_days=design.periods_days,
        ),
        combine.Datum(combine.From(["slr"]), combine.From(["slr", "vlbi"]), combine.AlignTo(truth)),
        ties=campaign.ties,
        weighting=combine.Weighting("file", "together", 4.0) if options.dirty else None,
        progress=steps,
    )
    with tempfile.TemporaryDirectory() as folder:
        for _ in steps.track([result], "Writing", 1):
            combine.write_result(result, Path(folder) / "result.h5")
        size = (Path(folder) / "result.h5").stat().st_size
        minutes = (time.perf_counter() - start) / 60
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    frame, errors = result.frame, errors_against(result.frame, truth)
    print(
        f"{len(set(frame.segments.domes)):,} stations, {len(frame.segments):,} segments, "
        f"{len(frame.covariance):,} unknowns"
    )
    print(
        f"{len(result.residuals):,} residual rows, {len(result.eop):,} Earth orientation values, "
        f"{len(result.ties)} ties"
    )
    print(
        f"{minutes:.1f} minutes with simulation and a {size / 1e9:.1f} GB result; "
        f"peak memory {peak / 1e9:.1f} GB"
    )
    if options.dirty:
        once = (sum(steps.seconds.values()) - steps.seconds["Screening"]) / 60
        print(f"{minutes / once:.2f} times the {once:.1f} minutes of its last adjustment alone")
        rejected = result.residuals.take(result.residuals.rejected)
        names = result.files.name[rejected.file], frame.segments.code[rejected.segment]
        found = set(zip(*names, strict=True))
        print(
            f"{len(found & campaign.outliers):,} of {len(campaign.outliers):,} outliers rejected, "
            f"and {len(found - campaign.outliers):,} sound rows"
        )
    print(f"variance factor {result.variance_factor:.4f}")
    for term, name in enumerate(("position", "velocity", "annual cosine", "annual sine")):
        print(f"{name:<14} RMS of error over stated sigma {errors.rms(term)[2]:.2f}")


if __name__ == "__main__":
    main()
