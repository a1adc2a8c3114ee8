"""Tie vectors as CSV: from,to,dx,dy,dz,sigma,epoch, in metres, to minus from."""

import calendar
import dataclasses
import re
from pathlib import Path

import numpy as np

from combine.arrays import Floats
from combine.formats import columns
from combine.formats.columns import Column, Layout
from combine.formats.tables import TextTable, has_table, read_table
from combine.solutions.identity import domes_or_blank
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution

_MARKER = "(domes|site|station|marker|point)"
_VECTOR, _SIGMAS = ("dx", "dy", "dz"), ("sx", "sy", "sz")
_TIES = Layout(
    {
        **{end: Column("text", (end, f"{end}{_MARKER}|{_MARKER}{end}")) for end in ("from", "to")},
        **{f"d{axis}": Column("length", (f"d{axis}", f"delta{axis}")) for axis in "xyz"},
        "sigma": Column("length", ("sigma", f"s|{columns.SIGMA}")),
        **{
            f"s{axis}": Column(
                "length",
                (
                    columns.sigma_spelling(axis),
                    f"(s|{columns.SIGMA})d{axis}|d{axis}{columns.SIGMA}",
                ),
            )
            for axis in "xyz"
        },
        "epoch": columns.EPOCH,
        "remark": columns.REMARK,
    },
    required=(
        ("from", "to", *_VECTOR, "sigma", "epoch"),
        ("from", "to", *_VECTOR, *_SIGMAS, "epoch"),
    ),
)
_LONGEST_METRES = 1e5
_VAGUEST_METRES = 0.5


def is_tie_vectors(path: Path) -> bool:
    """Tell whether a file has the headings of tie vectors."""
    return has_table(path, _TIES)


def read_tie_vectors(path: Path, name: str | None = None) -> list[Solution]:
    """Return each vector as two points that share its variance, named by file and line."""
    table = read_table(path, _TIES)
    ends = np.strings.upper(np.column_stack([table.texts("from"), table.texts("to")]))
    vectors = np.column_stack([table.numbers(axis, "m") for axis in _VECTOR])
    table_notes = [*table.notes, *table.check_units(_VECTOR, ("sigma", *_SIGMAS), "m")]
    dates = table.cells["epoch"]
    mended = [_within_month(date) for date in dates]
    table = dataclasses.replace(table, cells=table.cells | {"epoch": mended})
    sigma, mjd = _sigmas(table, table_notes), table.epochs("epoch")
    in_metres = 'Give metres, or state the unit in the heading, as "dx (mm)".'
    ties = []
    for row, pair in enumerate(ends.tolist()):
        domes = [domes_or_blank(end) for end in pair]
        if "" in domes:
            cause = f'"{pair[domes.index("")]}" is not a DOMES number'
            raise table.error(row, cause, "Name both ends like 10002M006.")
        if domes[0] == domes[1]:
            raise table.error(row, f"the tie joins {domes[0]} to itself", "Correct one end.")
        for value in sigma[row]:
            if not 1e-7 < value < 1e4:
                raise table.error(row, f"sigma is {value:g}", "Give a positive sigma in metres.")
        if np.abs(vectors[row]).max() > _LONGEST_METRES:
            cause = f"a tie of {np.abs(vectors[row]).max():.0f} m; the values look like millimetres"
            raise table.error(row, cause, in_metres)
        points = np.stack([np.zeros(3), vectors[row]])[:, None]
        label = f"{name or path}:{table.lines[row]}"
        segments = Segments.of(["tie", "tie"], domes=domes)
        tie = Solution.of(
            label, segments, np.full(2, mjd[row]), points, np.tile(sigma[row] ** 2 / 2, 2)
        )
        notes = list(table_notes) if row == 0 else []  # what concerns the file is said once
        if sigma[row].max() >= _VAGUEST_METRES:
            notes.append(
                "a sigma of half a metre or more; if it is in millimetres, give it in metres"
            )
        if dates[row] != mended[row]:
            notes.append(f"there is no {dates[row]}; taken as {mended[row]}")
        ties.append(tie.noted(*notes))
    return ties


def _sigmas(table: TextTable, notes: list[str]) -> Floats:
    """Return the (n, 3) sigmas of dx, dy and dz in metres."""
    if "sigma" not in table:
        return np.column_stack([table.numbers(name, "m") for name in _SIGMAS])
    if any(name in table for name in _SIGMAS):
        notes.append('"sigma" is used, and the sigmas of single components are ignored')
    return np.column_stack([table.numbers("sigma", "m")] * 3)


def _within_month(date: str) -> str:
    """Site logs hold dates like 31 November, and a tie's epoch need not be exact."""
    match = re.fullmatch(r"([12]\d{3})-(0[1-9]|1[0-2])-(29|30|31)", date)
    if match is None:
        return date
    last = calendar.monthrange(int(match[1]), int(match[2]))[1]
    return f"{match[1]}-{match[2]}-{min(int(match[3]), last)}"
