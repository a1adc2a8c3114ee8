"""Telling the layouts of loading series apart by their content."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from combine.base.paths import AnyPath
from combine.formats.surface_loading import eost, ephedisp, table
from combine.formats.surface_loading.samples import Lines, is_content
from combine.formats.surface_loading.site_series import SiteSeries
from combine.geodesy.load_series import Loading, LoadSeries
from sinex import InputError
from sinex.archives import expanded
from sinex.source import read_text

_LAYOUTS = (
    f"Give CSV with the heading {','.join(table.COLUMNS)}, a file of EOST with MJD, north, east "
    "and up, or one in EPHEDISP format."
)
_LINE = re.compile(".+")


def read_loading(paths: AnyPath | Iterable[AnyPath], *, detrend: bool = True) -> Loading:
    """Read series of non-tidal loading, for `adjust` to remove from its inputs.

    With ``detrend``, each load loses its offset and trend, which then stay in the frame.
    """
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    if not files:
        raise InputError("no file of loading is given", "Check the pattern that should find them.")
    series: list[LoadSeries] = []
    site_series = SiteSeries()
    for path in expanded(files):
        text = read_text(path)
        if ephedisp.is_heading(_first_line(text)):
            site_series.add(ephedisp.read(text, path, site_series.known_sites))
        else:
            series += _named_series(text, path)
    return Loading(series + site_series.series(), detrend, site_series.notes())


def _first_line(text: str) -> str:
    return next((line[0] for line in _LINE.finditer(text) if is_content(line[0])), "")


def _named_series(text: str, path: Path) -> list[LoadSeries]:
    lines: Lines = [
        (number, line) for number, line in enumerate(text.split("\n"), 1) if is_content(line)
    ]
    if not lines:
        raise InputError("holds no displacements", _LAYOUTS, path)
    number, first = lines[0]
    if table.is_heading(first):
        return table.read(lines, path)
    if eost.is_row(first):
        return [eost.read(lines, path)]
    raise InputError(
        f"is not a loading series: it starts with {first[:60]!r}", _LAYOUTS, path, number
    )
