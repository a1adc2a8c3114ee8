"""Telling the layouts of loading series apart by their content."""

import os
from collections.abc import Iterable
from pathlib import Path

from combine.formats.surface_loading import eost, ephedisp, table
from combine.formats.surface_loading.samples import Lines
from combine.geodesy.load_series import Loading, LoadSeries
from combine.paths import AnyPath
from sinex import InputError
from sinex.archives import expanded
from sinex.source import read_text

_LAYOUTS = (
    f"Give CSV with the heading {','.join(table.COLUMNS)}, a file of EOST with MJD, north, east "
    "and up, or one in EPHEDISP format."
)


def read_loading(paths: AnyPath | Iterable[AnyPath], *, detrend: bool = True) -> Loading:
    """Read series of non-tidal loading, for `adjust` to remove from its inputs.

    With ``detrend``, each load loses its offset and trend, which then stay in the frame.
    """
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    if not files:
        raise InputError("no file of loading is given", "Check the pattern that should find them.")
    notes: list[str] = []
    series = [one for path in expanded(files) for one in _read(path, notes)]
    return Loading(series, detrend, notes)


def _read(path: Path, notes: list[str]) -> list[LoadSeries]:
    lines: Lines = [
        (number, line)
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    if not lines:
        raise InputError("holds no displacements", _LAYOUTS, path)
    number, first = lines[0]
    if ephedisp.is_heading(first):
        return ephedisp.read(lines, path, notes)
    if table.is_heading(first):
        return table.read(lines, path)
    if eost.is_row(first):
        return [eost.read(lines, path)]
    raise InputError(
        f"is not a loading series: it starts with {first[:60]!r}", _LAYOUTS, path, number
    )
