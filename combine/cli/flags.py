"""The flags that several commands have, and the types of their values."""

import argparse
import math
from pathlib import Path
from typing import Any, cast

from combine.frames.transformation import CONVENTIONS, Convention

FRAME_FILE = "SINEX, SSC, a result, CSV, Bernese CRD or GAMIT apr"
VELOCITY_FILE = "a result, SINEX, SSC, GMT psvelo, GLOBK .vel or CSV"


def add_file(
    parser: argparse._ActionsContainer, flag: str, text: str, metavar: str = "FILE", **more: Any
) -> None:
    """Declare a flag that takes a path, with its line of help."""
    parser.add_argument(*flag.split(), type=Path, metavar=metavar, help=text, **more)


def add_output(
    parser: argparse.ArgumentParser, text: str, metavar: str = "OUT", **more: Any
) -> None:
    """Declare ``-o``."""
    add_file(parser, "-o --output", text, metavar, **more)


def add_names(parser: argparse._ActionsContainer, flag: str, text: str, **more: Any) -> None:
    """Declare a flag that takes names, as of stations or plates."""
    parser.add_argument(flag, nargs="+", metavar="NAME", help=text, **more)


def add_count(parser: argparse._ActionsContainer, flag: str, text: str, **more: Any) -> None:
    """Declare a flag that takes a whole number from 1."""
    parser.add_argument(flag, type=positive_integer, metavar="N", help=text, **more)


def add_json(parser: argparse.ArgumentParser) -> None:
    """Declare ``--json``."""
    parser.add_argument("--json", action="store_true", help="print JSON")


def add_plot(parser: argparse.ArgumentParser) -> None:
    """Declare ``--plot``."""
    add_file(parser, "--plot", "draw a figure: .png, .pdf or .svg", "FIGURE")


def add_convention(parser: argparse.ArgumentParser) -> None:
    """Declare ``--convention``. It has no default: a user's own rotations must name theirs."""
    parser.add_argument(
        "--convention",
        choices=CONVENTIONS,
        help="the sign of rotations; output defaults to position-vector (IERS)",
    )


def output_convention(options: argparse.Namespace) -> Convention:
    """Return the convention in which rotations are printed."""
    return cast(Convention, options.convention or "position-vector")


def add_screening(parser: argparse.ArgumentParser, default: float = 4.0) -> None:
    """Declare ``--threshold`` and ``--keep-all``, which sets it to None."""
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--threshold",
        type=positive,
        default=default,
        help=f"reject beyond this many standard deviations; default: {default:g}",
    )
    group.add_argument(
        "--keep-all", dest="threshold", action="store_const", const=None, help="reject nothing"
    )


def positive_integer(text: str) -> int:
    """Parse a count."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1")
    return int(text)


def finite(text: str) -> float:
    """Parse a finite number."""
    if not math.isfinite(value := float(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def positive(text: str) -> float:
    """Parse a positive number."""
    if (value := finite(text)) <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return value


def add_positions(parser: argparse.ArgumentParser) -> None:
    """Declare ``--positions``."""
    parser.add_argument(
        "--positions",
        choices=["linear", "actual"],
        help="whether the file's positions lack that deformation; default: linear for a frame only",
    )
