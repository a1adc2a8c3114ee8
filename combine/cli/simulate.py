"""``simulate``: write a simulated campaign of a chosen size."""

import argparse
from pathlib import Path
from typing import Any

from combine.cli.terminal import (
    TerminalProgress,
    positive_integer,
)
from sinex import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, nargs="?", default=Path("simulated"), help="default: simulated"
    )
    parser.add_argument(
        "--kind",
        choices=["long-term", "series", "dirty"],
        help="dirty is a GNSS series with the faults of real ones; "
        "default: series if an option below asks for one",
    )
    parser.add_argument(
        "--stations",
        type=positive_integer,
        default=150,
        metavar="N",
        help="of all techniques; default: 150",
    )
    parser.add_argument("--seed", type=int, default=1, help="default: 1")
    series = parser.add_argument_group("series", argument_default=argparse.SUPPRESS)
    series.add_argument(
        "--epochs", type=positive_integer, metavar="N", help="solutions per technique; default: 156"
    )
    series.add_argument("--interval-days", type=positive_integer, metavar="N", help="default: 7")
    series.add_argument(
        "--techniques",
        nargs="+",
        type=str.lower,
        metavar="NAME",
        help="default: gnss slr vlbi doris",
    )
    series.add_argument("--seasonal", action="store_true", help="add annual and semi-annual motion")


def perform(options: argparse.Namespace) -> None:
    from combine.simulation.writing import simulate

    names = ("epochs", "interval_days", "techniques", "seasonal")
    given = {name: getattr(options, name) for name in names if hasattr(options, name)}
    if given and options.kind == "long-term":
        raise InputError(f"--{next(iter(given))} applies to a series", "Use --kind series.")
    if "techniques" in given and options.kind == "dirty":
        raise InputError("a dirty series is of GNSS alone", "Leave --techniques out.")
    kind: Any = options.kind or ("series" if given else "long-term")
    path = simulate(
        options.folder,
        kind,
        stations=options.stations,
        seed=options.seed,
        progress=TerminalProgress(),
        **given,
    )
    print(f"Wrote a simulated campaign. Combine it with: trf-combine run {path}")
