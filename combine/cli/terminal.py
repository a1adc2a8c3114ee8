"""Results go to standard output; progress and warnings to standard error."""

import argparse
import json
import math
import sys
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from combine.adjustment.workers import Progress
from combine.base.wording import as_records
from combine.report.text.notices import by_urgency, shortened

Item = TypeVar("Item")
# A large run warns with lists of hundreds of stations, which would push its summary off the screen.
_WARNING_WIDTH, _WARNINGS_SHOWN = 300, 30
# What the running command has warned of, which its JSON repeats.
warnings_given: list[str] = []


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
    warnings_given.extend(every)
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


def print_json(value: dict[str, Any], with_warnings: bool = True) -> None:
    """Print strict JSON: arrays become lists, and NaN null."""
    if with_warnings:
        value = {"warnings": as_records(warnings_given)} | value
    print(json.dumps(_plain(value), indent=1, allow_nan=False))


def records(**columns: Any) -> list[dict[str, Any]]:
    """Return the rows of some columns, for JSON."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show(fit: Any, options: argparse.Namespace, facts: dict[str, Any], text: str) -> None:
    """Write the figure of ``--plot``, and print the facts for ``--json`` or else the text."""
    if options.plot:
        from combine.report.figures.plotting import plot  # Matplotlib is slow to import

        plot(fit, options.plot)
    if options.json:
        return print_json(facts)
    print(text)
