"""The files of a command line: every path in it is an input, unless it is one of the outputs."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from combine.formats.extensions import check_extension
from combine.formats.outputs import check_outputs
from sinex import InputError
from sinex.atomic import STANDARD_OUTPUT, dash_means

_OUTPUT_OPTIONS = ("output", "plot", "save", "save_breaks", "save_post_seismic")
# Their words may be stations, or files that list some.
_NAME_OPTIONS = ("stations",)
_VELOCITY_TABLES = ("csv", "psvelo")
# The formats that an option can write. Those of -o depend on the command.
_FORMATS_OF_OPTION = {
    "plot": ("figure",),
    "save": ("hdf5",),
    "save_breaks": ("sinex",),
    "save_post_seismic": ("sinex",),
}
_FORMATS_OF_COMMAND = {
    "run": ("hdf5",),
    "init": ("toml",),
    "report": ("html",),
    "breaks": ("sinex",),
    "plates": _VELOCITY_TABLES,
    "trajectory": _VELOCITY_TABLES,
}


@contextlib.contextmanager
def guarded_outputs(options: argparse.Namespace) -> Iterator[None]:
    """Check the outputs first. If one is "-", all other text moves to standard error."""
    outputs, inputs, option_of = [], [], {}
    for name, value in vars(options).items():
        for word in value if isinstance(value, list) else [value]:
            if options.command == "trajectory" and name == "plot" and word and word.is_dir():
                continue  # a folder for the stations' figures
            if name in _OUTPUT_OPTIONS and word is not None:
                outputs.append(word)
                option_of[word] = name
            elif isinstance(word, Path) or (name in _NAME_OPTIONS and isinstance(word, str)):
                inputs.append(Path(word))
    with contextlib.ExitStack() as stack:
        if STANDARD_OUTPUT in outputs:
            stack.enter_context(dash_means(sys.stdout.buffer))
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        if options.command != "run":  # which learns its inputs from its configuration
            check_outputs(outputs, [*inputs, *_companions(inputs, outputs)])
        for output, option in option_of.items():
            _check_extension(output, option, options)
        yield


def _check_extension(path: Path, option: str, options: argparse.Namespace) -> None:
    """Each branch imports only what its command loads anyway, which keeps start-up short."""
    if option != "output":
        check_extension(path, *_FORMATS_OF_OPTION[option])
    elif options.command in _FORMATS_OF_COMMAND:
        check_extension(path, *_FORMATS_OF_COMMAND[options.command])
    elif options.command == "export":
        from combine.products.export import check_name_of_product

        check_name_of_product(path, options.format)
    elif options.command == "velocity-field" and not options.update:
        # With no use of the field at all, the command has a better message.
        check_extension(path, *_VELOCITY_TABLES, *([] if options.predict else ["netcdf"]))
    else:
        from combine.formats.any_format.solution_files import format_for_output

        format_for_output(path, "sinex", getattr(options, "format", None))


def _companions(inputs: list[Path], outputs: list[Path]) -> Iterator[Path]:
    """Yield the files that are read without being named, where an output might be one."""
    stems = {output.name.partition(".")[0] for output in outputs}
    for path in inputs:
        if path.name.partition(".")[0] in stems:
            from combine.formats.any_format.recognition import companion_of

            with contextlib.suppress(InputError, OSError):  # its reader will say what is wrong
                if companion := companion_of(path):
                    yield companion
