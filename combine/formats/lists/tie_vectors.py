"""Tie vectors as CSV: from,to,dx,dy,dz,sigma,epoch, in metres, to minus from."""

import calendar
import re
from pathlib import Path

import numpy as np

from combine.base.arrays import Floats
from combine.base.wording import Note
from combine.formats.tables import columns
from combine.formats.tables.columns import Column, Layout
from combine.formats.tables.dates import parse_date
from combine.formats.tables.text_table import TextTable, has_table, read_table
from combine.solutions.identity import domes_or_blank
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution


def _sigma_spellings(axis: str) -> tuple[str, str]:
    return columns.sigma_spelling(axis), f"(s|{columns.SIGMA})d{axis}|d{axis}{columns.SIGMA}"


_MARKER = "(domes|site|station|marker|point)"
_VECTOR, _SIGMAS = ("dx", "dy", "dz"), ("sx", "sy", "sz")
_TIES = Layout(
    {
        **{end: Column("text", (end, f"{end}{_MARKER}|{_MARKER}{end}")) for end in ("from", "to")},
        **{f"d{axis}": Column("length", (f"d{axis}", f"delta{axis}")) for axis in "xyz"},
        "sigma": Column("length", ("sigma", f"s|{columns.SIGMA}")),
        **{f"s{axis}": Column("length", _sigma_spellings(axis)) for axis in "xyz"},
        "epoch": columns.EPOCH,
        "remark": columns.REMARK,
    },
    required=(
        ("from", "to", *_VECTOR, "sigma", "epoch"),
        ("from", "to", *_VECTOR, *_SIGMAS, "epoch"),
    ),
)
# No site is 100 km across, so a longer tie was written in millimetres.
_LONGEST_METRES = 1e5
# Ties are surveyed to millimetres, so a sigma this large was probably meant in those.
_VAGUEST_METRES = 0.5
# No survey has a sigma outside these bounds; such a number is a placeholder or a slip.
_LEAST_SIGMA_METRES, _LARGEST_SIGMA_METRES = 1e-7, 1e4


def is_tie_vectors(path: Path) -> bool:
    """Tell whether a file has the headings of tie vectors."""
    return has_table(path, _TIES)


def read_tie_vectors(path: Path, name: str | None = None) -> list[Solution]:
    """Return each vector as two points that share its variance, named by file and line."""
    table = read_table(path, _TIES)
    ends = np.strings.upper(np.column_stack([table.texts(end).tolist() for end in ("from", "to")]))
    vectors = np.column_stack([table.numbers(axis, "m") for axis in _VECTOR])
    table_notes = [*table.notes, *table.check_units(_VECTOR, ("sigma", *_SIGMAS), "m")]
    dates, sigma = table.cells["epoch"].tolist(), _sigmas(table, table_notes)
    mjd = table.epochs("epoch", lambda date: parse_date(_within_month(date)))
    ties = []
    for row, pair in enumerate(ends.tolist()):
        _check(table, row, pair, vectors[row], sigma[row])
        points = np.stack([np.zeros(3), vectors[row]])[:, None]
        label = f"{name or path}:{table.lines[row]}"
        segments = Segments.of(["tie", "tie"], domes=[domes_or_blank(end) for end in pair])
        tie = Solution.of(
            label, segments, np.full(2, mjd[row]), points, np.tile(sigma[row] ** 2 / 2, 2)
        )
        notes = list(table_notes) if row == 0 else []  # what concerns the file is said once
        if sigma[row].max() >= _VAGUEST_METRES:
            text = "a sigma of half a metre or more; if it is in millimetres, give it in metres"
            notes.append(Note("doubtful_unit", text))
        if dates[row] != (mended := _within_month(dates[row])):
            notes.append(Note("assumed_date", f"there is no {dates[row]}; taken as {mended}"))
        ties.append(tie.noted(*notes))
    return ties


def _check(table: TextTable, row: int, ends: list[str], vector: Floats, sigmas: Floats) -> None:
    """Refuse a tie that does not join two points, or that no survey in metres can give."""
    domes = [domes_or_blank(end) for end in ends]
    if "" in domes:
        cause = f'"{ends[domes.index("")]}" is not a DOMES number'
        raise table.error(row, cause, "Name both ends like 10002M006.")
    if domes[0] == domes[1]:
        raise table.error(row, f"the tie joins {domes[0]} to itself", "Correct one end.")
    for sigma in sigmas:
        if not _LEAST_SIGMA_METRES < sigma < _LARGEST_SIGMA_METRES:
            remedy = "Give a positive sigma in metres, such as 0.002 for a survey good to 2 mm."
            raise table.error(row, f"sigma is {sigma:g}", remedy)
    if np.abs(vector).max() > _LONGEST_METRES:
        cause = f"a tie of {np.abs(vector).max():.0f} m; the values look like millimetres"
        remedy = 'Give metres, or state the unit in the heading, as "dx (mm)".'
        raise table.error(row, cause, remedy)


def _sigmas(table: TextTable, notes: list[str]) -> Floats:
    """Return the (n, 3) sigmas of dx, dy and dz in metres."""
    if "sigma" not in table:
        return np.column_stack([table.numbers(name, "m") for name in _SIGMAS])
    if any(name in table for name in _SIGMAS):
        text = '"sigma" is used, and the sigmas of single components are ignored'
        notes.append(Note("unused_columns", text))
    return np.column_stack([table.numbers("sigma", "m")] * 3)


def _within_month(date: str) -> str:
    """Site logs hold dates like 31 November, and a tie's epoch need not be exact."""
    match = re.fullmatch(r"([12]\d{3})-(0[1-9]|1[0-2])-(29|30|31)", date)
    if match is None:
        return date
    last = calendar.monthrange(int(match[1]), int(match[2]))[1]
    return f"{match[1]}-{match[2]}-{min(int(match[3]), last)}"
