"""Our CSV of loading: name, epoch, east, north and up, in metres."""

import contextlib
from pathlib import Path

import numpy as np

from combine.formats.surface_loading.samples import (
    FIRST_MJD,
    LAST_MJD,
    Lines,
    Samples,
    by_name,
    numbers_in,
)
from combine.formats.tables.cells import split_cells
from combine.geodesy.axes import LOCAL_AXES
from combine.geodesy.epochs import parse_epoch
from combine.geodesy.load_series import LoadSeries
from sinex import InputError

COLUMNS = ("name", "epoch", *LOCAL_AXES)


def is_heading(line: str) -> bool:
    """Tell whether a line names our columns, in any order and among any others."""
    headings = _cells(line.lower())
    return all(headings.count(column) == 1 for column in COLUMNS)


def read(lines: Lines, path: Path) -> list[LoadSeries]:
    """Return a series for each name."""
    headings = _cells(lines[0][1].lower())
    line_numbers = np.array([number for number, _ in lines[1:]], np.int64)
    columns: dict[str, list[str]] = {name: [] for name in COLUMNS}
    places = [(headings.index(name), column) for name, column in columns.items()]
    mjd_by_text: dict[str, float] = {}
    for number, line in lines[1:]:
        cells = _cells(line)
        if len(cells) != len(headings):
            cause = f"{len(cells)} cells under {len(headings)} headings"
            raise InputError(cause, "Give each a value, with a decimal point.", path, number)
        for place, column in places:
            column.append(cells[place])
        if not columns["name"][-1]:
            raise InputError("the name is empty", "Give a code or a DOMES number.", path, number)
        if (epoch := columns["epoch"][-1]) not in mjd_by_text:
            mjd_by_text[epoch] = _mjd(epoch, path, number)
    samples = Samples(
        line_numbers,
        np.array([name.upper() for name in columns["name"]], str),
        np.array([mjd_by_text[text] for text in columns["epoch"]]),
        np.column_stack([numbers_in(columns[a], line_numbers, a, path) for a in LOCAL_AXES]),
    )
    found = by_name(samples, "metres", path)
    return [LoadSeries(str(path), name, rows.mjd, rows.enu) for name, rows in found.items()]


def _cells(line: str) -> list[str]:
    """Splitting plainly is several times faster, and a file may have millions of lines."""
    return [cell.strip() for cell in (split_cells(line, ",") if '"' in line else line.split(","))]


def _mjd(text: str, path: Path, line: int) -> float:
    """No decimal year is as large as an MJD."""
    with contextlib.suppress(ValueError):
        if FIRST_MJD <= float(text) <= LAST_MJD:
            return float(text)
    try:
        return parse_epoch(text)
    except InputError as error:
        raise InputError(error.cause, f"{error.remedy} An MJD will do too.", path, line) from None
