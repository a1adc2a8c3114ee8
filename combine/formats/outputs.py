"""A command's outputs, checked before its work starts."""

import itertools
import os
from collections.abc import Iterable
from pathlib import Path

from combine.formats.extensions import check_extension
from sinex import InputError
from sinex.archives import file_on_disk
from sinex.atomic import COMPRESSIONS, STANDARD_OUTPUT, check_writable


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that is an input, is another output, or cannot be written."""
    outputs = list(outputs)
    existing = [path for path in outputs if os.path.exists(path)]  # noqa: PTH110 (never raises)
    for source in inputs if existing else ():
        for output in existing:
            if _are_one_file(output, file_on_disk(source)):
                raise InputError("is both input and output", "Write to another file.", output)
    for first, second in itertools.combinations(outputs, 2):
        if _are_one_file(first, second):
            raise InputError("is named for two outputs", "Give each its own file.", second)
    for output in outputs:
        check_writable(output)


def check_plain_file(path: Path) -> None:
    """Refuse to stream or compress HDF5, which is read by jumping about, or to misname it."""
    check_extension(path, "hdf5")
    if path == STANDARD_OUTPUT or path.suffix.lower() in COMPRESSIONS:
        cause = "an HDF5 file can be neither compressed nor sent to standard output"
        raise InputError(cause, "Name a plain file, such as result.h5.", path)


def _are_one_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:  # one of them does not exist yet
        return os.path.realpath(first) == os.path.realpath(second)
