"""The samples of a loading file in any layout: their numbers, their checks and their order."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from combine.base.arrays import Floats, Ints, Table, Texts
from combine.formats.tables.dates import FIRST_MJD, LAST_MJD
from combine.geodesy.epochs import iso_times
from combine.geodesy.load_series import LoadSeries
from combine.numerics import grouping
from sinex import InputError

# Loads move the ground by centimetres, and melting ice by a few decimetres over a long series.
_LARGEST_METRES = 0.5


@dataclass(frozen=True, eq=False)
class Samples(Table):
    """A row per ``line`` of a file: whose displacement (m) it is, and when."""

    line: Ints
    name: Texts
    mjd: Floats
    enu: Floats


def by_name(samples: Samples, unit: str, path: Path) -> list[LoadSeries]:
    """Check the samples, and return each name's series. ``unit`` is the layout's."""
    check(samples, unit, path)
    samples = samples.take(np.argsort(samples.mjd, kind="stable"))
    names, group = np.unique(samples.name, return_inverse=True)
    found = []
    for own in map(samples.take, grouping.members(group, len(names))):
        if len(repeats := np.flatnonzero(np.diff(own.mjd) == 0)):
            raise repeated_epoch(own, int(repeats[0]), path)
        found.append(LoadSeries(str(path), str(own.name[0]), own.mjd, own.enu))
    return found


def check(samples: Samples, unit: str, path: Path) -> None:
    """Refuse a file without samples, and epochs and sizes that no load has."""
    if not len(samples):
        raise InputError("holds no displacements", "Fetch it again, or leave it out.", path)
    if len(rows := np.flatnonzero((samples.mjd < FIRST_MJD) | (samples.mjd > LAST_MJD))):
        cause = f"{samples.mjd[rows[0]]:g} is not an MJD between 1900 and 2200"
        raise InputError(cause, "Correct the line, or delete it.", path, int(samples.line[rows[0]]))
    size = np.abs(samples.enu).max(axis=1)
    if len(rows := np.flatnonzero(size > _LARGEST_METRES)):
        cause = f"a displacement of {size[rows[0]]:g} m is too large for loading"
        remedy = f"This layout is in {unit}. Convert the values, or delete lines that mark a gap."
        raise InputError(cause, remedy, path, int(samples.line[rows[0]]))


def repeated_epoch(samples: Samples, row: int, path: Path) -> InputError:
    """Return the refusal of the sample after ``row``, which has the same name and epoch."""
    time = iso_times(samples.mjd[[row]])[0]
    cause = f"{samples.name[row]} has a value for {time} already, in line {samples.line[row]}"
    remedy = "Keep one of them. Different loads go in files of their own."
    return InputError(cause, remedy, path, int(samples.line[row + 1]))
