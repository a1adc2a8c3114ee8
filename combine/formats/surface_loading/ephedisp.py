"""EPHEDISP, the format of the International Mass Loading Service.

S records place the sites, and D records give their displacements in metres. A site holds for every
station within the radius of the A record. The epochs are TAI, and are taken as they are: no load
changes in the half minute to UTC.

A year of one load is over six million D records, so they are read as columns of characters.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from combine.base.arrays import Floats, Ints, Table, Texts
from combine.formats.surface_loading.samples import Samples, check
from combine.formats.surface_loading.sites import SiteFile, Sites
from combine.formats.tables.scanner import Cells, Rows, first_row, number_in
from combine.geodesy.axes import is_on_earth
from combine.geodesy.epochs import SECONDS_PER_DAY
from sinex import InputError
from sinex.errors import DAMAGED

# The columns are those of the format's version 2005.06.30.
_WIDTH = 80
_D_COUNT = {"the number of D records": slice(30, 40)}
_RADIUS = {"the radius": slice(2, 16)}
_S_NAME = slice(3, 11)
_POSITION = {"X": slice(13, 26), "Y": slice(27, 40), "Z": slice(41, 54)}
_D_NAME = slice(45, 53)
_EPOCH = {"the MJD": slice(9, 14), "the second of the day": slice(15, 22)}
_DISPLACEMENT = {"east": slice(63, 71), "north": slice(72, 80), "up": slice(54, 62)}
_KINDS = "PTASD"


@dataclass(frozen=True, eq=False)
class _Records(Table):
    """A row per ``line``: its characters in Latin-1, with zeros after its end."""

    line: Ints
    characters: NDArray[np.uint8]

    def texts(self, place: slice) -> Texts:
        """A byte of Latin-1 is its own code point, so widening it decodes it."""
        columns = self.characters[:, place].astype(np.uint32)
        return np.strings.strip(columns.view(f"U{columns.shape[1]}")[:, 0])


def is_heading(line: str) -> bool:
    """Tell whether a line is the format's label, with which a file starts and ends."""
    return line.startswith("EPHEDISP")


def read(text: str, path: Path, known_sites: dict[bytes, Sites]) -> SiteFile:
    """Return a file's displacements. S records are parsed once, and kept in ``known_sites``."""
    records = _records_by_kind(text, path)
    _check_is_whole(records, path)
    block = records["S"].characters.tobytes()
    if block not in known_sites:
        known_sites[block] = _sites(records["S"], path)
    rows = records["D"]
    day, seconds = _fields(rows, _EPOCH, path).T
    mjd, enu = day + seconds / SECONDS_PER_DAY, _fields(rows, _DISPLACEMENT, path)
    samples = Samples(rows.line, rows.texts(_D_NAME), mjd, enu)
    check(samples, "metres", path)
    radius = float(_fields(records["A"], _RADIUS, path).min()) if len(records["A"]) else None
    if radius is not None and radius <= 0:
        raise InputError("the radius is not positive", DAMAGED, path, int(records["A"].line[0]))
    return SiteFile.of(path, known_sites[block], radius, samples)


def _records_by_kind(text: str, path: Path) -> dict[str, _Records]:
    lines = text.encode("latin-1", "replace").split(b"\n")
    characters = np.array(lines, f"S{_WIDTH}").view(np.uint8).reshape(-1, _WIDTH)
    records = _Records(np.arange(1, len(lines) + 1), characters)
    is_kind = {kind: characters[:, 0] == ord(kind) for kind in _KINDS}
    for row in np.flatnonzero(~np.any(list(is_kind.values()), axis=0)).tolist():
        line = lines[row].decode("latin-1")
        if first_row([line]) and not is_heading(line):
            raise InputError(f"{line[:30]!r} is no record of EPHEDISP", DAMAGED, path, row + 1)
    return {kind: records.take(rows) for kind, rows in is_kind.items()}


def _fields(records: _Records, layout: dict[str, slice], path: Path) -> Floats:
    """Return a row per record, and a column per field."""
    return np.column_stack([_field(records, place, what, path) for what, place in layout.items()])


def _field(records: _Records, place: slice, what: str, path: Path) -> Floats:
    columns = np.ascontiguousarray(records.characters[:, place])
    cells = columns.view(f"S{columns.shape[1]}")[:, 0]
    # In a file of one epoch, that epoch is the same in every record.
    distinct = cells[:1] if (cells == cells[:1]).all() else cells
    try:
        values = distinct.astype(float)
    except ValueError:
        values = np.array([np.nan])
    if np.isfinite(values).all():
        return np.broadcast_to(values, len(cells))
    rows = Rows(path, records.line, {what: Cells.of(records.texts(place).tolist())})
    return rows.parsed(what, number_in(what, None, optional=False))  # names the line


def _check_is_whole(records: dict[str, _Records], path: Path) -> None:
    if len(lines := records["D"].line[records["D"].characters[:, -1] == 0]):
        raise InputError("the D record is cut short", DAMAGED, path, int(lines[0]))
    stated, found = _fields(records["P"], _D_COUNT, path).sum(), len(records["D"])
    if len(records["P"]) and stated != found:
        cause = f"announces {stated:,.0f} D records, but has {found:,}"
        raise InputError(cause, DAMAGED, path, int(records["P"].line[0]))


def _sites(records: _Records, path: Path) -> Sites:
    names, position = records.texts(_S_NAME), _fields(records, _POSITION, path)
    if len(rows := np.flatnonzero(~is_on_earth(position))):
        cause = f"the site {str(names[rows[0]])!r} is not on the Earth's surface"
        raise InputError(cause, DAMAGED, path, int(records.line[rows[0]]))
    return Sites.of(names, position)
