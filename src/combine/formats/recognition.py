"""Which format a file of station positions has, told from its content."""

import contextlib
from pathlib import Path
from typing import Literal

import sinex
from combine.formats.hdf5 import is_hdf5
from combine.formats.ssc import is_ssc
from sinex.source import decode, pieces

Kind = Literal["result", "sinex", "ssc", "csv"]


def start_of(path: Path) -> str:
    """Return the first few thousand characters of a text file."""
    with contextlib.closing(pieces(path, whole=False)) as stream:
        return decode(next(stream, b"")[:4096])


def kind_of(path: Path) -> Kind:
    """Tell the format. What is none of the others is tried as a table, unless named as SINEX."""
    if is_hdf5(path):
        return "result"
    if sinex.is_sinex(path):
        return "sinex"
    start = start_of(path)
    if is_ssc(start):
        return "ssc"
    is_no_table = start.lstrip()[:1] in ("", "<") or ".snx" in path.name.lower()
    return "sinex" if is_no_table else "csv"
