"""Telling the layouts of loading series apart by their content."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from combine.base.paths import AnyPath
from combine.base.wording import prefixed
from combine.formats.surface_loading import ephedisp
from combine.formats.surface_loading.samples import Samples, by_name
from combine.formats.surface_loading.site_series import SiteSeries
from combine.formats.tables.columns import Column, Layout
from combine.formats.tables.dates import parse_date_or_mjd
from combine.formats.tables.scanner import NUMBER, first_row, read_columns
from combine.formats.tables.text_table import TextTable, find_table
from combine.formats.tables.workbooks import open_table
from combine.geodesy.axes import LOCAL_AXES
from combine.geodesy.load_series import Loading, LoadSeries
from combine.solutions.identity import domes_or_blank
from sinex import InputError
from sinex.archives import expanded
from sinex.source import Piece, read_text

_COLUMNS = {"name": Column("text", ("name",)), "epoch": Column("epoch", ("epoch",))}
_COLUMNS |= {axis: Column("length", (axis,)) for axis in LOCAL_AXES}
_TABLE = Layout(_COLUMNS, required=(tuple(_COLUMNS),))
# A file of EOST's service has no heading, and only its name tells the station.
_EOST = dict.fromkeys(("the MJD", "north", "east", "up"), NUMBER)
_EOST_ROW = re.compile(r"\d{5}(\.\d*)?(\s+\S+){3}", re.ASCII)
_EOST_NAME = re.compile(r"(?P<code>[^_]+)_(?P<domes>[^_]*)_NEU(?P<model>.*)", re.IGNORECASE)
_LAYOUTS = (
    f"Give CSV with the heading {','.join(_COLUMNS)}, a file of EOST with MJD, north, east "
    "and up, or one in EPHEDISP format."
)


def read_loading(paths: AnyPath | Iterable[AnyPath], *, detrend: bool = True) -> Loading:
    """Read series of non-tidal loading, for `adjust` to remove from its inputs.

    Args:
        paths: The files of loading displacements.
        detrend: Whether each load loses its offset and trend, which then stay in the frame.
    """
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    if not files:
        raise InputError("no file of loading is given", "Check the pattern that should find them.")
    series: list[LoadSeries] = []
    site_series, notes = SiteSeries(), list[str]()
    for path in expanded(files):
        lines, pieces = open_table(path)
        first = first_row(lines)
        if ephedisp.is_heading(first):
            site_series.add(ephedisp.read(read_text(path), path, site_series.known_sites))
        elif _EOST_ROW.fullmatch(first):
            series.append(_eost_series(path, pieces))
        elif first and (table := find_table(path, _TABLE)):
            said = [*table.notes, *table.check_units(LOCAL_AXES, (), "m")]
            notes += [prefixed(note, file=path) for note in said]
            series += _tabled_series(table)
        elif first:
            cause = f"is not a loading series: it starts with {first[:60]!r}"
            raise InputError(cause, _LAYOUTS, path, [*map(str.strip, lines)].index(first) + 1)
        else:
            raise InputError("holds no displacements", _LAYOUTS, path)
    return Loading(series + site_series.series(), detrend, notes + site_series.notes())


def _tabled_series(table: TextTable) -> list[LoadSeries]:
    names = table.texts("name").changed(str.upper)
    mjd = table.epochs("epoch", parse_date_or_mjd)
    enu = np.column_stack([table.numbers(axis, "m") for axis in LOCAL_AXES])
    samples = Samples(table.lines, np.array(names.texts)[names.which], mjd, enu)
    return by_name(samples, "metres", table.path)


def _eost_series(path: Path, pieces: Iterable[Piece]) -> LoadSeries:
    if not (name := _EOST_NAME.match(path.name)):
        cause = "has the columns of an EOST series, but its name does not tell the station"
        raise InputError(cause, "Name it CODE_DOMES_NEU.model, as the service does.", path)
    rows, table = read_columns(path, pieces, _EOST)
    code, enu = name["code"].upper(), 1e-3 * np.column_stack([table[axis] for axis in LOCAL_AXES])
    samples = Samples(rows.lines, np.full(len(enu), code), table["the MJD"], enu)
    [series] = by_name(samples, "millimetres", path)
    domes, product = domes_or_blank(name["domes"]), str(path.parent / f"*{name['model']}")
    return LoadSeries(str(path), code, series.mjd, series.enu, domes, product)
