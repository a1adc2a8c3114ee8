"""Which format a file of station positions has, told from its content."""

import contextlib
from pathlib import Path
from typing import Literal

import sinex
from combine.formats.hdf5 import is_hdf5
from combine.formats.ssc import is_ssc
from combine.formats.workbooks import is_workbook, read_text_or_sheet
from sinex.source import decode, pieces

Kind = Literal["result", "sinex", "ssc", "csv"]
_START_LENGTH = 4096


def start_of(path: Path) -> str:
    """Return the first few thousand characters of a text file or of a workbook's sheet."""
    if is_workbook(path):
        return read_text_or_sheet(path)[:_START_LENGTH]
    with contextlib.closing(pieces(path, whole=False)) as stream:
        return decode(next(stream, b"")[:_START_LENGTH])


def kind_of(path: Path) -> Kind:
    """Tell the format. What is none of the others is tried as a table, unless named as SINEX."""
    if is_hdf5(path):
        return "result"
    if is_workbook(path):  # before it is taken for a zip archive of solutions
        return "csv"
    if sinex.is_sinex(path):
        return "sinex"
    start = start_of(path)
    if is_ssc(start):
        return "ssc"
    is_no_table = start.lstrip()[:1] in ("", "<") or ".snx" in path.name.lower()
    return "sinex" if is_no_table else "csv"
