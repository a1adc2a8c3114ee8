"""Dispatch to one command, and turn refusals into a message and exit status 2."""

import argparse
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence

# Each command and its line of help. The module of its name has `add_arguments` and `perform`.
# Only the module of the command that is run gets imported.
COMMANDS = {
    "run": "combine what a configuration describes and write the result",
    "demo": "simulate four techniques, combine them and compare with the truth",
    "simulate": "write a simulated campaign of a chosen size",
    "init": "write a commented configuration fitted to your files",
    "info": "say what a file holds",
    "export": "write SINEX, SSC, CSV and the other products of a result",
    "position": "give a station's position and covariance at any epoch",
    "breaks": "propose unlisted position breaks from the residuals",
    "eop": "compare a result's Earth orientation with IERS C04",
    "report": "write a result's HTML report and figures",
    "compare": "estimate the Helmert parameters between two frames",
    "transform": "change the frame and epoch of coordinates",
    "ellipsoid": "print an ellipsoid's defining and derived constants",
    "orbits": "estimate daily Helmert parameters between two sets of orbits",
    "monitor": "set a station's observed motion against a frame's",
    "trajectory": "fit each station's series under its noise, with its breaks and earthquakes",
    "plates": "estimate the rotation poles of plates",
    "velocity-field": "fit a velocity field, validate it and predict with it",
}


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        from importlib.metadata import version

        print(f"trf-combine {version('trf-combine')}")
        parser.exit()


def build_parser(command: str | None) -> argparse.ArgumentParser:
    """Return the parser, with the arguments of just this command."""
    parser = argparse.ArgumentParser(
        prog="trf-combine",
        description="Build terrestrial reference frames the way the ITRF is built.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, text in COMMANDS.items():
        # An abbreviation that works today would break when a flag is added.
        subparser = commands.add_parser(
            name, help=text, description=f"{text[0].upper()}{text[1:]}.", allow_abbrev=False
        )
        if name == command:
            module = importlib.import_module(f"combine.cli.{name.replace('-', '_')}")
            module.add_arguments(subparser)
            subparser.set_defaults(perform=module.perform)
    return parser


def launch() -> int:
    """Be the whole process. The collector is kept from walking the libraries' many objects."""
    if sys.argv[1:2] in (["run"], ["trajectory"]):  # they have workers, so BLAS needs no threads
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not fail in an ASCII locale
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(200_000, 20, 20)
    interrupts = []

    def interrupt(number: int, _: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        status = main()
    except Exception:  # a library that is interrupted while it loads raises what it likes
        if not interrupts:
            raise
        status = _interrupted()
    gc.freeze()
    return status


def _interrupted() -> int:
    print("interrupted; earlier files are intact", file=sys.stderr)
    return 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    try:
        return _run(list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        return _interrupted()


def _run(words: list[str]) -> int:
    options = build_parser(words[0] if words else None).parse_args(words)
    from combine.cli.files import guarded_outputs
    from combine.cli.terminal import warnings_given
    from sinex import InputError

    warnings_given.clear()
    try:
        with guarded_outputs(options):
            status: int | None = options.perform(options)
        sys.stdout.flush()
        return status or 0
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except InputError as error:
        message = str(error)
    except MemoryError:
        message = "out of memory.\nUse fewer stations or workers, or a larger machine."
    except OSError as error:
        message = f"{error}.\nCheck the path, its permissions and the disk."
    print(f"error: {message}", file=sys.stderr)
    return 2
