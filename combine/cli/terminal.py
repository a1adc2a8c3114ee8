"""Results go to standard output; progress and warnings to standard error."""

import argparse
import json
import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from combine.adjustment.workers import Progress
from combine.frames.transformation import Convention
from combine.report.text.notices import by_urgency, shortened

FRAME_FILE = "SINEX, SSC, a result, CSV, Bernese CRD or GAMIT apr"
VELOCITY_FILE = "a result, SINEX, SSC, GMT psvelo, GLOBK .vel or CSV"
Item = TypeVar("Item")
# A large run warns with lists of hundreds of stations, which would push its summary off the screen.
_WARNING_WIDTH, _WARNINGS_SHOWN = 300, 30


class TerminalProgress(Progress):
    """Bars on a terminal; elsewhere only the lines about the run."""

    def track(self, items: Iterable[Item], label: str, total: int) -> Iterable[Item]:
        if not sys.stderr.isatty():
            return items
        from rich.console import Console
        from rich.progress import track

        return track(
            items, f"{label:<13}", total or None, console=Console(stderr=True), transient=True
        )

    def say(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)


def warn(texts: Iterable[str], in_full: str | None = None, label: str = "warning") -> None:
    """Print warnings; shortened if ``in_full`` says where all can be read."""
    every = list(texts)
    for text in every[:_WARNINGS_SHOWN] if in_full else every:
        line = shortened(text, _WARNING_WIDTH, in_full) if in_full else text
        print(f"{label}: {line}", file=sys.stderr)
    if in_full and len(every) > _WARNINGS_SHOWN:
        print(f"{label}: {len(every) - _WARNINGS_SHOWN:,} more (see {in_full})", file=sys.stderr)


def warn_by_urgency(texts: Iterable[str], in_full: str) -> int:
    """Print what needs action, and then the routine notes. Return how many need action."""
    urgent, routine = by_urgency(texts)
    for title, label, group in (
        ("Needs attention", "warning", urgent),
        ("Routine", "note", routine),
    ):
        if group:
            print(f"\n{title}:", file=sys.stderr)
            warn(group, in_full, label)
    if urgent or routine:
        print(file=sys.stderr, flush=True)
    return len(urgent)


def print_json(value: Any) -> None:
    """Print strict JSON: arrays become lists, and NaN null."""
    print(json.dumps(_plain(value), indent=1, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def add_json(parser: argparse.ArgumentParser) -> None:
    """Declare ``--json``."""
    parser.add_argument("--json", action="store_true", help="print JSON")


def add_plot(parser: argparse.ArgumentParser) -> None:
    """Declare ``--plot``."""
    parser.add_argument(
        "--plot", type=Path, metavar="FIGURE", help="draw a figure: .png, .pdf or .svg"
    )


def add_convention(parser: argparse.ArgumentParser) -> None:
    """Declare ``--convention``. It has no default: a user's own rotations must name theirs."""
    choices = ["position-vector", "coordinate-frame"]
    parser.add_argument(
        "--convention",
        choices=choices,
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


def add_post_seismic(parser: argparse.ArgumentParser, purpose: str) -> None:
    """Declare ``--post-seismic``."""
    parser.add_argument("--post-seismic", type=Path, metavar="FILE", help=purpose)


def add_seasonal(parser: argparse.ArgumentParser, whose: str) -> None:
    """Declare ``--seasonal``."""
    parser.add_argument(
        "--seasonal",
        type=Path,
        metavar="FILE",
        help=f"{whose} seasonal terms, as ITRF2020 has them",
    )


def add_positions(parser: argparse.ArgumentParser) -> None:
    """Declare ``--positions``."""
    parser.add_argument(
        "--positions",
        choices=["linear", "actual"],
        help="whether the file's positions lack that deformation; default: linear for a frame only",
    )
