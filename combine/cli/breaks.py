"""``breaks``: propose unlisted position breaks from the residuals."""

import argparse
from pathlib import Path

import numpy as np

from combine.base.wording import counted
from combine.cli.terminal import (
    positive,
    warn,
)
from combine.formats.results.result_file import read_result
from combine.geodesy.epochs import iso_date
from combine.products.export import export
from combine.report.text.layout import number, numbers, table
from combine.stacking.break_detection import LEAST_METRES, THRESHOLD, detect_breaks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT.h5")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="SOLN.snx",
        help="write the frame's breaks and the proposed ones as a list",
    )
    parser.add_argument(
        "--threshold",
        type=positive,
        default=THRESHOLD,
        help=f"in standard deviations; default: {THRESHOLD:g}",
    )
    parser.add_argument(
        "--least-mm",
        type=positive,
        default=1e3 * LEAST_METRES,
        help=f"the smallest step to propose; default: {1e3 * LEAST_METRES:g}",
    )


def perform(options: argparse.Namespace) -> None:
    result = read_result(options.result)
    notes: list[str] = []
    proposed = detect_breaks(result, options.threshold, options.least_mm / 1e3, notes)
    warn(notes)
    print(f"{counted(len(proposed), 'break')} proposed")
    rows = [
        [
            result.frame.segments.label(proposed.segment[row]),
            iso_date(proposed.mjd[row]),
            *numbers(1e3 * proposed.step_enu[row], 1),
            number(1e3 * np.linalg.norm(proposed.velocity_change_enu[row]) or np.nan, 1),
            number(proposed.significance[row], 1),
        ]
        for row in range(len(proposed))
    ]
    if rows:
        headings = [
            "Station",
            "Date",
            "East\nmm",
            "North\nmm",
            "Up\nmm",
            "Velocity change\nmm/yr",
            "Significance\nsigma",
        ]
        print(table(headings, rows, 2))
    if options.output:
        export(result, "discontinuities", options.output, proposed=proposed)
        print(f"Wrote {options.output}. To accept it, name it as discontinuities in [frame].")
