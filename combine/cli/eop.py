"""``eop``: compare a result's Earth orientation with IERS C04."""

import argparse
from pathlib import Path

from combine.cli import flags
from combine.cli.terminal import print_json, warn
from combine.formats.results.result_file import read_result
from combine.frames.eop_comparison import compare_eop
from combine.report.text.layout import numbers, table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT.h5")
    flags.add_json(parser)


def perform(options: argparse.Namespace) -> None:
    comparison = compare_eop(read_result(options.result))
    warn(comparison.notes)
    if options.json:
        print_json(comparison.statistics, with_warnings=False)  # its keys are the types
        return
    rows = [
        [kind, of["unit"], of["count"], *numbers([of["mean"], of["std"], of["rms"]], 4)]
        for kind, of in comparison.statistics.items()
    ]
    print("Result minus IERS C04")
    print(table(["Type", "Unit", "Values", "Mean", "StD", "RMS"], rows, 2))
