"""``breaks``: propose unlisted position breaks from the residuals."""

import argparse
from pathlib import Path

import numpy as np

from combine.base.wording import counted
from combine.cli import flags
from combine.cli.terminal import warn
from combine.formats.results.result_file import read_result
from combine.geodesy.epochs import iso_date
from combine.products.export import export
from combine.report.text.layout import AXES, Columns, Grid, in_columns, numbers
from combine.stacking.break_detection import LEAST_METRES, THRESHOLD, detect_breaks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT.h5")
    flags.add_output(parser, "write the frame's breaks and the proposed ones as a list", "SOLN.snx")
    flags.add_threshold(parser, "--threshold", "in standard deviations", THRESHOLD)
    flags.add_threshold(parser, "--least-mm", "the smallest step to propose", 1e3 * LEAST_METRES)


def perform(options: argparse.Namespace) -> None:
    result = read_result(options.result)
    notes: list[str] = []
    proposed = detect_breaks(result, options.threshold, options.least_mm / 1e3, notes)
    warn(notes)
    print(f"{counted(len(proposed), 'break')} proposed")
    change = np.linalg.norm(proposed.velocity_change_enu, axis=1)
    columns: Columns = {
        "Station": map(result.frame.segments.label, proposed.segment),
        "Date": map(iso_date, proposed.mjd),
        **in_columns(AXES, "mm", 1e3 * proposed.step_enu, 1),
        "Velocity change\nmm/yr": numbers(1e3 * np.where(change, change, np.nan), 1),
        "Significance\nsigma": numbers(proposed.significance, 1),
    }
    if len(proposed):
        print(Grid.of(columns, 2))
    if options.output:
        export(result, "discontinuities", options.output, proposed=proposed)
        print(f"Wrote {options.output}. To accept it, name it as discontinuities in [frame].")
