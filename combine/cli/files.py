"""The files of a command line: every path in it is an input, unless it is one of the outputs."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from combine.formats.outputs import check_outputs
from sinex.atomic import STANDARD_OUTPUT, dash_means

_OUTPUT_OPTIONS = ("output", "plot", "save", "save_breaks", "save_post_seismic")
# Their words may be stations, or files that list some.
_NAME_OPTIONS = ("stations",)


@contextlib.contextmanager
def guarded_outputs(options: argparse.Namespace) -> Iterator[None]:
    """Check the outputs first. If one is "-", all other text moves to standard error."""
    outputs, inputs = [], []
    for name, value in vars(options).items():
        for word in value if isinstance(value, list) else [value]:
            if options.command == "trajectory" and name == "plot" and word and word.is_dir():
                continue  # a folder for the stations' figures
            if name in _OUTPUT_OPTIONS and word is not None:
                outputs.append(word)
            elif isinstance(word, Path) or (name in _NAME_OPTIONS and isinstance(word, str)):
                inputs.append(Path(word))
    with contextlib.ExitStack() as stack:
        if STANDARD_OUTPUT in outputs:
            stack.enter_context(dash_means(sys.stdout.buffer))
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        if options.command != "run":  # which learns its inputs from its configuration
            check_outputs(outputs, inputs)
        yield
