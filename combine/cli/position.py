"""``position``: give a station's position and covariance at any epoch."""

import argparse
from pathlib import Path

import numpy as np

from combine.base.arrays import Floats
from combine.cli.terminal import (
    add_json,
    add_positions,
    add_post_seismic,
    add_seasonal,
    print_json,
    warn,
)
from combine.formats.any_format.solution_files import read_stations, reading_notes
from combine.geodesy.epochs import mjd_to_year, parse_epoch
from combine.monitoring.prediction import (
    notes_on_extrapolation,
    notes_on_models,
    notes_on_removed_loading,
)
from combine.report.text.layout import number, numbers, table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("frame", type=Path, help="a result, SINEX, SSC, CSV, CRD or apr")
    parser.add_argument("station", help="a code or DOMES number")
    parser.add_argument(
        "epochs", nargs="+", metavar="epoch", help="a decimal year, an ISO date or YY:DDD:SSSSS"
    )
    add_post_seismic(parser, "models to add to the frame's linear motion")
    add_positions(parser)
    add_seasonal(parser, "the frame's")
    add_json(parser)


def perform(options: argparse.Namespace) -> None:
    frame = read_stations(
        options.frame,
        seasonal=options.seasonal,
        post_seismic=options.post_seismic,
        positions=options.positions,
    )
    warn([*reading_notes(frame), *notes_on_models(frame), *notes_on_removed_loading(frame)])
    entries = []
    for epoch in options.epochs:
        position, covariance = frame.position_at(options.station, epoch)
        year = mjd_to_year(parse_epoch(epoch))
        entries.append({"epoch": year, "position": position, "covariance": covariance})
    warn(notes_on_extrapolation(frame, options.station, options.epochs))
    if options.json:
        print_json({"station": options.station, "positions": entries})
        return
    headings = [
        "Epoch",
        *(f"{axis}\nm" for axis in "XYZ"),
        *(f"Sigma {axis}\nmm" for axis in "XYZ"),
        *(f"r({pair})" for pair in ("XY", "XZ", "YZ")),
    ]
    print(table(headings, (_cells(**entry) for entry in entries)))


def _cells(epoch: Floats, position: Floats, covariance: Floats) -> list[str]:
    sigma = np.sqrt(covariance.diagonal())
    divisor = np.where(sigma > 0, sigma, np.inf)  # a fixed coordinate correlates with nothing
    correlation = (covariance / np.outer(divisor, divisor))[np.triu_indices(3, 1)]
    return [
        number(float(epoch), 4),
        *numbers(position, 5),
        *numbers(1e3 * sigma, 2),
        *numbers(correlation, 3),
    ]
