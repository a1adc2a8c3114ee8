"""``info``: say what a file holds."""

import argparse
from pathlib import Path

from combine.base.wording import as_records, listed
from combine.cli import flags
from combine.cli.terminal import print_json, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        help="SINEX, SSC, CRD, apr, a result, a series, ties, a model or a station list",
    )
    flags.add_json(parser)


def perform(options: argparse.Namespace) -> None:
    from combine.campaign.inspection import describe

    facts = describe(options.file)
    if options.json:
        return print_json(facts | {"warnings": as_records(facts.get("notes", []))})
    notes = facts.pop("notes", [])
    for name, value in facts.items():
        if isinstance(value, dict):
            value = [f"{count} {kind}" for kind, count in value.items()]
        text = (listed(value) or "none") if isinstance(value, list) else value
        print(f"{name.replace('_', ' '):<22} {text}".rstrip())
    warn(notes, "--json")
