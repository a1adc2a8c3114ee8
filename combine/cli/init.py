"""``init``: write a commented configuration fitted to your files."""

import argparse
from pathlib import Path

from sinex import InputError
from sinex.atomic import STANDARD_OUTPUT, write_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        type=Path,
        nargs="+",
        help="solutions, station series, ties, discontinuity lists and post-seismic models",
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
