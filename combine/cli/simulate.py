"""``simulate``: write a simulated campaign of a chosen size."""

import argparse
from pathlib import Path
from typing import Any

from combine.cli import flags
from combine.cli.terminal import TerminalProgress
from combine.simulation.sizes import USUAL_STATIONS, stations_of_centres
from sinex import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, nargs="?", default=Path("simulated"), help="default: simulated"
    )
    parser.add_argument(
        "--kind",
        choices=["long-term", "series", "dirty", "centres"],
        help="dirty is a GNSS series with the faults of real ones; "
        "centres is one day of four GNSS analysis centres; "
        "default: series if an option below asks for one",
    )
    flags.add_count(
        parser,
        "--stations",
        "of all techniques; default: 150, or 60 for centres",
        default=USUAL_STATIONS,
    )
    parser.add_argument("--seed", type=int, default=1, help="default: 1")
    series = parser.add_argument_group("series", argument_default=argparse.SUPPRESS)
    flags.add_count(series, "--epochs", "solutions per technique; default: 156")
    flags.add_count(series, "--interval-days", "default: 7")
    flags.add_names(series, "--techniques", "default: gnss slr vlbi doris", type=str.lower)
    flags.add_switch(series, "--seasonal", "add annual and semi-annual motion")


def perform(options: argparse.Namespace) -> None:
    from combine.simulation.writing import simulate

    names = ("epochs", "interval_days", "techniques", "seasonal")
    given = [name for name in names if name in options]
    if given and options.kind in ("long-term", "centres"):
        raise InputError(f"--{given[0]} applies to a series", "Use --kind series.")
    if "techniques" in given and options.kind == "dirty":
        raise InputError("a dirty series is of GNSS alone", "Leave --techniques out.")
    kind: Any = options.kind or ("series" if given else "long-term")
    path = flags.call(simulate, options, options.folder, kind, progress=TerminalProgress())
    if kind == "centres":
        _print_planted(path, stations_of_centres(options.stations), options.seed)
    else:
        print(f"Wrote a simulated campaign. Combine it with: trf-combine run {path}")


def _print_planted(folder: Path, stations: int, seed: int) -> None:
    from combine.simulation.centres import CentresDay

    day = CentresDay(stations, seed)
    print(f"Wrote one simulated day of {len(day.centres)} analysis centres. Planted in it:")
    for line in day.planted.lines():
        print(f"  {line}")
    factors = ", ".join(f"{centre.agency} {centre.variance_factor:g}" for centre in day.centres)
    print(f"  the sigmas are misstated; the true variance factors are {factors}")
    print(f"Write its configuration with: trf-combine init {folder} -o {folder / 'day.toml'}")
