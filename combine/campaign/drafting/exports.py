"""Telling this program's products from the files that they were made of."""

import re

import sinex
from combine.formats.labels import find_label, is_mark
from combine.formats.station_series.table import is_exported

_CSV_HEADINGS = ",domes,point,solution,technique,start,end"
_CRD_TITLE = re.compile(r".*: (.+?) +\d\d-[A-Z]{3}-\d\d \d\d:\d\d")
_OUR_LABEL = "Coordinates in:"


def is_our_sinex(content: sinex.Sinex) -> bool:
    """Tell by the comment on the frame, which every file that we write has."""
    comments = (block.lines for block in content.other_blocks if block.title == "FILE/COMMENT")
    return any(find_label(lines) is not None for lines in comments)


def is_our_text(start: str) -> bool:
    """Tell by the first lines of a CSV, SSC, apr or CRD file."""
    first, second, *_ = [*start.splitlines(), "", ""]
    title = _CRD_TITLE.fullmatch(first)
    is_our_crd = title is not None and (title[1] == "coordinates" or is_mark(title[1]))
    return is_our_crd or _CSV_HEADINGS in first or is_exported(first) or _OUR_LABEL in second


def input_names(content: sinex.Sinex) -> frozenset[str]:
    """Return the `first_word` of each name in INPUT/FILES, after its agency and time."""
    blocks = (block for block in content.other_blocks if block.title == "INPUT/FILES")
    rows = (line.split() for block in blocks for line in block.lines if line.startswith(" "))
    return frozenset(first_word(words[2]) for words in rows if len(words) > 2)


def first_word(name: str) -> str:
    """Return as much of a file's name as survives a row of INPUT/FILES, and being packed later."""
    return re.sub(r"\.(gz|Z|bz2|xz)$", "", name.partition(" ")[0])
