"""``position``: give a station's position and covariance at any epoch."""

import argparse
from pathlib import Path

import numpy as np

from combine.cli import flags
from combine.cli.terminal import print_json, records, warn
from combine.formats.any_format.solution_files import read_stations, reading_notes
from combine.geodesy.epochs import mjd_to_year, parse_epoch
from combine.monitoring.prediction import (
    notes_on_extrapolation,
    notes_on_models,
    notes_on_removed_loading,
)
from combine.report.text.layout import Columns, Grid, in_columns, numbers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("frame", type=Path, help="a result, SINEX, SSC, CSV, CRD or apr")
    parser.add_argument("station", help="a code or DOMES number")
    parser.add_argument(
        "epochs", nargs="+", metavar="epoch", help="a decimal year, an ISO date or YY:DDD:SSSSS"
    )
    flags.add_file(parser, "--post-seismic", "models to add to the frame's linear motion")
    flags.add_positions(parser)
    flags.add_file(parser, "--seasonal", "the frame's seasonal terms, as ITRF2020 has them")
    flags.add_json(parser)


def perform(options: argparse.Namespace) -> None:
    frame = flags.call(read_stations, options, options.frame)
    warn([*reading_notes(frame), *notes_on_models(frame), *notes_on_removed_loading(frame)])
    predicted = [frame.position_at(options.station, epoch) for epoch in options.epochs]
    positions, covariances = map(np.array, zip(*predicted, strict=True))
    years = mjd_to_year([parse_epoch(epoch) for epoch in options.epochs])
    warn(notes_on_extrapolation(frame, options.station, options.epochs))
    if options.json:
        entries = records(epoch=years, position=positions, covariance=covariances)
        return print_json({"station": options.station, "positions": entries})
    sigma = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
    divisor = np.where(sigma > 0, sigma, np.inf)  # a fixed coordinate correlates with nothing
    correlations = covariances / divisor[:, :, None] / divisor[:, None, :]
    columns: Columns = {
        "Epoch": numbers(years, 4),
        **in_columns("XYZ", "m", positions, 5),
        **in_columns(("Sigma X", "Sigma Y", "Sigma Z"), "mm", 1e3 * sigma, 2),
        **in_columns(("r(XY)", "r(XZ)", "r(YZ)"), "", correlations[:, *np.triu_indices(3, 1)], 3),
    }
    print(Grid.of(columns))
