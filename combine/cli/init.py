"""``init``: write a commented configuration fitted to your files."""

import argparse
import sys
from pathlib import Path

from combine.base.wording import counted
from combine.cli import flags
from sinex import InputError
from sinex.atomic import STANDARD_OUTPUT, write_text

# The configuration lists them all; on the terminal more would push the notes out of sight.
_LEFT_OUT_SHOWN = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        type=Path,
        nargs="+",
        help="files or folders of solutions, station series, ties, discontinuity lists, "
        "post-seismic models and site logs",
    )
    flags.add_output(parser, "a new file; default: standard output", "CONFIG")
    flags.add_file(
        parser,
        "--reference",
        "the frame to align to; default: a long-term frame among epoch solutions or series",
    )
    flags.add_file(
        parser,
        "--stations",
        "the core stations of the alignment; default: a station list among the files",
    )
    parser.add_argument("--name", default="", help="the frame's name in the products' headers")
    parser.add_argument("--agency", default="", metavar="CODE", help="yours, of three letters")


def perform(options: argparse.Namespace) -> None:
    from combine.campaign.draft import make_draft
    from combine.campaign.drafting.tables import as_toml

    output = None if options.output == STANDARD_OUTPUT else options.output
    if output is not None and output.exists():
        raise InputError("exists already", "Remove it, or name another file.", output)
    draft = flags.call(make_draft, options, options.files)
    remarks = [*draft.notes, *_left_out(draft.left_out)]
    if output is None:
        print(as_toml(draft, Path()), end="")
        for remark in remarks:
            print(remark, file=sys.stderr)
        return
    write_text(output, as_toml(draft, output.parent))
    for entry in draft.inputs:
        print(f'Input "{entry.name}": {counted(len(entry.paths), "file")}')
    for remark in remarks:
        print(remark)
    print(f"Wrote {output}. Check its datum, then: trf-combine run {output}")


def _left_out(reasons: dict[Path, str]) -> list[str]:
    lines = [f"Left out {path}: {reason}" for path, reason in reasons.items()]
    if len(lines) > _LEFT_OUT_SHOWN:
        more = counted(len(lines) - _LEFT_OUT_SHOWN, "more file")
        lines[_LEFT_OUT_SHOWN:] = [f"Left out {more}; the end of the configuration lists them."]
    return lines
