"""Which format a file of station positions has, told from its content."""

from pathlib import Path
from typing import Literal

import sinex
from combine.formats.coordinates.bernese import bernese_kind, partner_of
from combine.formats.coordinates.companions import file_beside
from combine.formats.coordinates.gamit import is_apr
from combine.formats.coordinates.ssc import is_ssc
from combine.formats.hdf5 import is_hdf5
from combine.formats.tables.workbooks import is_workbook, read_text_or_sheet
from sinex.source import read_start

Kind = Literal["result", "sinex", "ssc", "csv", "bernese-crd", "bernese-vel", "gamit-apr"]
_START_LENGTH = 4096
# The first site of an apr file may follow hundreds of comments.
_LONG_START_LENGTH = 65_536


def start_of(path: Path, length: int = _START_LENGTH) -> str:
    """Return the first few thousand characters of a text file or of a workbook's sheet."""
    return read_text_or_sheet(path)[:length] if is_workbook(path) else read_start(path, length)


def kind_of(path: Path) -> Kind:
    """Tell the format. What is none of the others is tried as a table, unless named as SINEX."""
    if is_hdf5(path):
        return "result"
    if is_workbook(path):  # before it is taken for a zip archive of solutions
        return "csv"
    if sinex.is_sinex(path):
        return "sinex"
    long_start = start_of(path, _LONG_START_LENGTH)
    start = long_start[:_START_LENGTH]
    if bernese := bernese_kind(start):
        return bernese
    if is_apr(long_start):
        return "gamit-apr"
    if is_ssc(start):
        return "ssc"
    is_no_table = start.lstrip()[:1] in ("", "<") or ".snx" in path.name.lower()
    return "sinex" if is_no_table else "csv"


def companion_of(path: Path) -> Path | None:
    """Return the file that is read with this one: a CRD's VEL, a VEL's CRD, or an apr's .eq."""
    kind = kind_of(path)
    if kind == "bernese-crd" or kind == "bernese-vel":
        return partner_of(path, kind)
    return file_beside(path, ".eq") if kind == "gamit-apr" else None
