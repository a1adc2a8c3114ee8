"""EPHEDISP, the format of the International Mass Loading Service.

S records place the sites, and D records give their displacements in metres. A site holds for every
station within the radius of the A record. The epochs are TAI, and are taken as they are: no load
changes in the half minute to UTC.
"""

from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from combine.arrays import Floats
from combine.formats.surface_loading.samples import Lines, Samples, by_name, numbers_in
from combine.geodesy.axes import is_on_earth
from combine.geodesy.epochs import SECONDS_PER_DAY
from combine.geodesy.load_series import LoadSeries
from combine.wording import listed
from sinex import InputError
from sinex.errors import DAMAGED

# The columns are those of the format's version 2005.06.30.
_D_COUNT = {"the number of D records": slice(30, 40)}
_RADIUS = {"the radius": slice(2, 16)}
_S_NAME = slice(3, 11)
_POSITION = {"X": slice(13, 26), "Y": slice(27, 40), "Z": slice(41, 54)}
_D_NAME = slice(45, 53)
_EPOCH = {"the MJD": slice(9, 14), "the second of the day": slice(15, 22)}
_DISPLACEMENT = {"east": slice(63, 71), "north": slice(72, 80), "up": slice(54, 62)}
# What the service states in its files, for one that has no A record.
_USUAL_RADIUS = 3000.0


def is_heading(line: str) -> bool:
    """Tell whether a line is the format's label, with which a file starts and ends."""
    return line.startswith("EPHEDISP")


def read(lines: Lines, path: Path, notes: list[str]) -> list[LoadSeries]:
    """Return a series for each site that has displacements."""
    records: dict[str, Lines] = defaultdict(list)
    for number, line in lines:
        if line[0] not in "PTASD" and not is_heading(line):
            raise InputError(f"{line[:30]!r} is no record of EPHEDISP", DAMAGED, path, number)
        records[line[0]].append((number, line))
    _check_is_whole(records, path)
    positions, repeated = _sites(records["S"], path)
    if repeated:
        notes.append(f"{path.name}: sites that share a name are not used: {listed(repeated)}")
    radius = _radius(records["A"], path, notes)
    samples = _samples([d for d in records["D"] if d[1][_D_NAME].strip() not in repeated], path)
    series = []
    for name, rows in by_name(samples, "metres", path).items():
        if name not in positions:
            raise InputError(f"the site {name!r} has no S record", DAMAGED, path, int(rows.line[0]))
        place = positions[name]
        series.append(
            LoadSeries(str(path), name, rows.mjd, rows.enu, position=place, radius=radius)
        )
    return series


def _fields(records: Lines, layout: dict[str, slice], path: Path) -> Floats:
    """Return a row per record, and a column per field."""
    numbers = np.array([number for number, _ in records], np.int64)
    columns = [
        numbers_in([line[place] for _, line in records], numbers, what, path)
        for what, place in layout.items()
    ]
    return np.column_stack(columns)


def _check_is_whole(records: dict[str, Lines], path: Path) -> None:
    for number, line in records["D"]:
        if len(line) < _DISPLACEMENT["north"].stop:
            raise InputError("the D record is cut short", DAMAGED, path, number)
    stated, found = _fields(records["P"], _D_COUNT, path).sum(), len(records["D"])
    if records["P"] and stated != found:
        cause = f"announces {stated:,.0f} D records, but has {found:,}"
        raise InputError(cause, DAMAGED, path, records["P"][0][0])


def _sites(records: Lines, path: Path) -> tuple[dict[str, Floats], list[str]]:
    """Return the positions by name, and the names whose D records could be of either of two."""
    names, position = (
        [line[_S_NAME].strip() for _, line in records],
        _fields(records, _POSITION, path),
    )
    if len(rows := np.flatnonzero(~is_on_earth(position))):
        cause = f"the site {names[rows[0]]!r} is not on the Earth's surface"
        raise InputError(cause, DAMAGED, path, records[rows[0]][0])
    # Files that were joined end to end repeat each site at its one position.
    places = Counter(name for name, _ in set(zip(names, map(tuple, position), strict=True)))
    repeated = sorted(name for name, count in places.items() if count > 1)
    return dict(zip(names, position, strict=True)), repeated


def _radius(records: Lines, path: Path, notes: list[str]) -> float:
    if not records:
        notes.append(
            f"{path.name}: no A record, so a site is taken to hold for {_USUAL_RADIUS:g} m"
        )
        return _USUAL_RADIUS
    radius = float(_fields(records, _RADIUS, path).min())
    if radius <= 0:
        raise InputError("the radius is not positive", DAMAGED, path, records[0][0])
    return radius


def _samples(records: Lines, path: Path) -> Samples:
    day, seconds = _fields(records, _EPOCH, path).T
    return Samples(
        np.array([number for number, _ in records], np.int64),
        np.array([line[_D_NAME].strip() for _, line in records], str),
        day + seconds / SECONDS_PER_DAY,
        _fields(records, _DISPLACEMENT, path),
    )
