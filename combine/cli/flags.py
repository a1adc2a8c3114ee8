"""The flags that several commands have, and the types of their values."""

import argparse
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from combine.frames.transformation import CONVENTIONS, Convention

Value = TypeVar("Value")
FRAME_FILE = "SINEX, SSC, a result, CSV, Bernese CRD or GAMIT apr"
VELOCITY_FILE = "a result, SINEX, SSC, GMT psvelo, GLOBK .vel or CSV"


def call(job: Callable[..., Value], options: argparse.Namespace, *first: Any, **more: Any) -> Value:
    """Call a command's Python equivalent. A flag gives the argument of its name, unless given."""
    names = list(inspect.signature(job).parameters)[len(first) :]
    return job(*first, **{name: getattr(options, name) for name in names if name in options} | more)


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


def add_names(
    parser: argparse._ActionsContainer, flag: str, text: str, metavar: str = "NAME", **more: Any
) -> None:
    """Declare a flag that takes words, such as the names of stations or plates."""
    parser.add_argument(flag, nargs="+", metavar=metavar, help=text, **more)


def add_count(parser: argparse._ActionsContainer, flag: str, text: str, **more: Any) -> None:
    """Declare a flag that takes a whole number from 1."""
    parser.add_argument(flag, type=positive_integer, metavar="N", help=text, **more)


def add_numbers(
    parser: argparse._ActionsContainer, flag: str, text: str, metavar: Any, **more: Any
) -> None:
    """Declare a flag that takes numbers: by default any finite ones, from one up."""
    more = {"type": finite, "nargs": "+", **more}
    parser.add_argument(flag, metavar=metavar, help=text, **more)


def add_periods(parser: argparse.ArgumentParser, text: str, **more: Any) -> None:
    """Declare ``--periods``."""
    add_numbers(parser, "--periods", text, "DAYS", type=positive, dest="periods_days", **more)


def add_threshold(parser: argparse._ActionsContainer, flag: str, text: str, default: float) -> None:
    """Declare a flag that takes one positive number."""
    parser.add_argument(flag, type=positive, default=default, help=f"{text}; default: {default:g}")


def add_switch(parser: argparse._ActionsContainer, flag: str, text: str) -> None:
    """Declare a flag that takes no value."""
    parser.add_argument(flag, action="store_true", help=text)


def add_json(parser: argparse.ArgumentParser) -> None:
    """Declare ``--json``."""
    add_switch(parser, "--json", "print JSON")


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
    return options.convention or "position-vector"


def add_screening(parser: argparse.ArgumentParser, default: float = 4.0) -> None:
    """Declare ``--threshold`` and ``--keep-all``, which sets it to None."""
    group = parser.add_mutually_exclusive_group()
    add_threshold(group, "--threshold", "reject beyond this many standard deviations", default)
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
