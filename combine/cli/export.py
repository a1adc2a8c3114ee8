"""``export``: write SINEX, SSC, CSV and the other products of a result."""

import argparse
from pathlib import Path

from combine.cli import flags
from combine.cli.terminal import warn
from combine.formats.lists.station_lists import stations_from
from combine.formats.results.result_file import read_result
from combine.products import export as products
from combine.products.geocentre import ORIGINS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT.h5")
    parser.add_argument("--format", required=True, choices=products.FORMATS)
    flags.add_output(parser, "a name in .gz is compressed, and - is standard output", required=True)
    parser.add_argument("--technique", help="GNSS, SLR, VLBI or DORIS, or its SINEX letter")
    flags.add_names(parser, "--stations", "codes, DOMES numbers, or files that list them")
    flags.add_switch(parser, "--positions-only", "leave velocities out of the frame")
    parser.add_argument(
        "--epoch",
        metavar="T",
        help="write that day's actual coordinates, with seasonal and post-seismic motion",
    )
    parser.add_argument(
        "--origin", choices=ORIGINS, help="of seasonal terms: centre of mass (default) or of figure"
    )
    flags.add_names(parser, "--cf-stations", "those that define the centre of figure")
    parser.add_argument(
        "--name", help="the frame's name in headers; default: the result's name, else its file's"
    )


def perform(options: argparse.Namespace) -> None:
    notes = flags.call(
        products.export,
        options,
        read_result(options.result),
        options.format,
        options.output,
        stations=options.stations and stations_from(options.stations),
        default_name=options.result.stem,
        cf_stations=options.cf_stations and stations_from(options.cf_stations),
    )
    warn(notes)
    print(f"Wrote {options.output}")
