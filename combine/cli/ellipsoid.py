"""``ellipsoid``: print an ellipsoid's defining and derived constants."""

import argparse

from combine.cli import flags
from combine.cli.terminal import print_json
from combine.report.text.layout import table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", help="GRS80, WGS84, PZ-90 or CGCS2000")
    flags.add_json(parser)


def perform(options: argparse.Namespace) -> None:
    from combine.geodesy.ellipsoids import constants

    values = constants(options.name)
    if options.json:
        return print_json({name: value for name, (value, _) in values.items()}, False)
    rows = (
        [name.replace("_", " "), unit, f"{value:.13g}"] for name, (value, unit) in values.items()
    )
    print(table(["Constant", "Unit", "Value"], rows, 2))
