"""Commands that make a combination. Each declares its arguments and returns what performs it."""

import argparse
import sys
from pathlib import Path
from typing import Any

from combine.cli.terminal import Perform, TerminalProgress, positive_integer, warn
from combine.wording import counted
from sinex import InputError
from sinex.atomic import STANDARD_OUTPUT, write_text


def run(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument("config", type=Path, help="the TOML configuration")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="RESULT.h5",
        help="default: the configuration's name with .h5, here",
    )
    parser.add_argument(
        "--workers", type=positive_integer, metavar="N", help="threads; default: one per core"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler to spread the files over"
    )
    cache = parser.add_mutually_exclusive_group()
    cache.add_argument(
        "--cache", type=Path, metavar="DIR", help="where prepared solutions are kept"
    )
    cache.add_argument("--no-cache", action="store_true", help="keep nothing between runs")
    parser.add_argument(
        "--check", action="store_true", help="list every problem of the campaign, without solving"
    )

    def perform(options: argparse.Namespace) -> int:
        from combine.campaign import run as campaign
        from combine.report.summary import summary

        where = {
            "workers": options.workers,
            "scheduler": options.scheduler,
            "cache": options.cache or not options.no_cache,
            "progress": TerminalProgress(),
        }
        output = options.output or Path(f"{options.config.stem}.h5")
        if options.check:
            return _report_check(*campaign.check(options.config, output, **where))
        result = campaign.run(options.config, output, **where)
        warn(result.provenance.warnings, "export --format log")
        print(f"{summary(result)}\n\nWrote {output}")
        return 0

    return perform


def _report_check(problems: list[str], warnings: list[str]) -> int:
    warn(warnings, "the result of a run")
    if problems:
        lines = "".join(f"\n- {problem}" for problem in problems)
        print(
            f"error: the campaign has {counted(len(problems), 'problem')}:{lines}", file=sys.stderr
        )
        return 2
    print("No problem found: every file reads, and the datum fixes the frame.")
    return 0


def demo(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument("folder", type=Path, nargs="?", default=Path("demo"), help="default: demo")

    def perform(options: argparse.Namespace) -> None:
        from combine.campaign.run import run as run_campaign
        from combine.formats.loading import read_solution
        from combine.report.layout import numbers, table
        from combine.report.summary import summary
        from combine.simulation.scoring import errors_against
        from combine.simulation.writing import simulate as write_campaign

        folder, progress = options.folder, TerminalProgress()
        progress.say(f"Simulating a campaign in {folder}; a first run also compiles its loops.")
        result = run_campaign(
            write_campaign(folder, progress=progress),
            folder / "result.h5",
            cache=False,
            progress=progress,
        )
        errors = errors_against(result.frame, read_solution(folder / "truth.snx"))
        rows = [
            (name, *numbers((1e3 * error, 1e3 * sigma, ratio), 2))
            for term, name in enumerate(("Position (mm)", "Velocity (mm/yr)"))
            for error, sigma, ratio in [errors.rms(term)]
        ]
        print(
            "This campaign is simulated: 4 VLBI, 5 SLR, 6 GPS, 3 DORIS and 1 SLR+DORIS solution.\n"
        )
        print(summary(result), end="\n\n")
        print(
            table(["Against the truth", "RMS error", "RMS stated sigma", "RMS error/sigma"], rows)
        )
        print(f"\nWrote {folder / 'result.h5'} from {folder / 'combine.toml'}")

    return perform


def simulate(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument(
        "folder", type=Path, nargs="?", default=Path("simulated"), help="default: simulated"
    )
    parser.add_argument(
        "--kind",
        choices=["long-term", "series"],
        help="default: series if an option below asks for one",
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
        from combine.simulation.writing import simulate as write_campaign

        names = ("epochs", "interval_days", "techniques", "seasonal")
        given = {name: getattr(options, name) for name in names if hasattr(options, name)}
        if given and options.kind == "long-term":
            raise InputError(f"--{next(iter(given))} applies to a series", "Use --kind series.")
        kind: Any = options.kind or ("series" if given else "long-term")
        path = write_campaign(
            options.folder,
            kind,
            stations=options.stations,
            seed=options.seed,
            progress=TerminalProgress(),
            **given,
        )
        print(f"Wrote a simulated campaign. Combine it with: trf-combine run {path}")

    return perform


def init(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument(
        "files",
        type=Path,
        nargs="+",
        help="solutions, ties, discontinuity lists and post-seismic models",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="CONFIG", help="a new file; default: standard output"
    )

    def perform(options: argparse.Namespace) -> None:
        from combine.campaign.draft import draft_configuration

        if options.output is None:
            print(draft_configuration(options.files), end="")
            return
        if options.output != STANDARD_OUTPUT and options.output.exists():
            raise InputError("exists already", "Remove it, or name another file.", options.output)
        write_text(options.output, draft_configuration(options.files, options.output.parent))
        print(f"Wrote {options.output}. Check its datum, then: trf-combine run {options.output}")

    return perform
