"""A file of EOST's service: MJD, north, east and up in mm, for the station in its name."""

import re
from pathlib import Path

import numpy as np

from combine.formats.surface_loading.samples import Lines, Samples, by_name, numbers_in
from combine.geodesy.load_series import LoadSeries
from combine.solutions.identity import domes_or_blank
from sinex import InputError
from sinex.errors import DAMAGED

_COLUMNS = ("the MJD", "north", "east", "up")
_ROW = re.compile(r"\s*\d{5}(\.\d*)?(\s+\S+){3}\s*", re.ASCII)
_FILE_NAME = re.compile(r"(?P<code>[^_]+)_(?P<domes>[^_]*)_NEU(?P<model>.*)", re.IGNORECASE)


def is_row(line: str) -> bool:
    """Tell whether a line is an MJD and three values. These files have no heading."""
    return _ROW.fullmatch(line) is not None


def read(lines: Lines, path: Path) -> LoadSeries:
    """Return the file's one series."""
    if not (name := _FILE_NAME.match(path.name)):
        cause = "has the columns of an EOST series, but its name does not tell the station"
        raise InputError(cause, "Name it CODE_DOMES_NEU.model, as the service does.", path)
    rows = [line.split() for _, line in lines]
    for (number, _), cells in zip(lines, rows, strict=True):
        if len(cells) != len(_COLUMNS):
            cause = f"{len(cells)} values in place of MJD, north, east and up"
            raise InputError(cause, DAMAGED, path, number)
    line_numbers, code = np.array([number for number, _ in lines]), name["code"].upper()
    mjd, north, east, up = (
        numbers_in([cells[place] for cells in rows], line_numbers, what, path)
        for place, what in enumerate(_COLUMNS)
    )
    enu = 1e-3 * np.column_stack([east, north, up])
    samples = Samples(line_numbers, np.full(len(mjd), code), mjd, enu)
    samples = by_name(samples, "millimetres", path)[code]
    domes, product = domes_or_blank(name["domes"]), str(path.parent / f"*{name['model']}")
    return LoadSeries(str(path), code, samples.mjd, samples.enu, domes, product)
