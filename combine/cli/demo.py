"""``demo``: simulate four techniques, combine them and compare with the truth."""

import argparse
from pathlib import Path

from combine.cli.terminal import TerminalProgress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, nargs="?", default=Path("demo"), help="default: demo")


def perform(options: argparse.Namespace) -> None:
    from combine.campaign.run import run
    from combine.formats.any_format.solution_files import read_solution
    from combine.report.text.layout import numbers, table
    from combine.report.text.summary import summary
    from combine.simulation.scoring import errors_against
    from combine.simulation.writing import simulate

    folder, progress = options.folder, TerminalProgress()
    progress.say(f"Simulating a campaign in {folder}; a first run also compiles its loops.")
    result = run(
        simulate(folder, progress=progress),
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
    print("This campaign is simulated: 4 VLBI, 5 SLR, 6 GPS, 3 DORIS and 1 SLR+DORIS solution.\n")
    print(summary(result), end="\n\n")
    print(table(["Against the truth", "RMS error", "RMS stated sigma", "RMS error/sigma"], rows))
    print(f"\nWrote {folder / 'result.h5'} from {folder / 'combine.toml'}")
