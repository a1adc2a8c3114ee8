"""Tie vectors as CSV: from,to,dx,dy,dz,sigma,epoch, in metres, to minus from."""

import calendar
import dataclasses
import re
from pathlib import Path

import numpy as np

from combine.formats.tables import METRES, find_table, read_table
from combine.solutions.identity import domes_or_blank
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution

_COLUMNS = {
    "from": (),
    "to": (),
    "dx": (),
    "dy": (),
    "dz": (),
    "sigma": (),
    "epoch": ("date",),
}
_LONGEST_METRES = 1e5
_VAGUEST_METRES = 0.5


def is_tie_vectors(path: Path) -> bool:
    """Tell whether a file has the headings of tie vectors."""
    return find_table(path, _COLUMNS, {}) is not None


def read_tie_vectors(path: Path, name: str | None = None) -> list[Solution]:
    """Return each vector as two points that share its variance, named by file and line."""
    table = read_table(path, _COLUMNS, {})
    ends = np.strings.upper(np.column_stack([table.texts("from"), table.texts("to")]))
    vectors = np.column_stack([table.numbers(axis, METRES) for axis in ("dx", "dy", "dz")])
    dates = table.cells["epoch"]
    mended = [_within_month(date) for date in dates]
    table = dataclasses.replace(table, cells=table.cells | {"epoch": mended})
    sigma, mjd = table.numbers("sigma", METRES), table.epochs("epoch")
    in_metres = 'Give metres, or state the unit in the heading, as "dx (mm)".'
    ties = []
    for row, pair in enumerate(ends.tolist()):
        domes = [domes_or_blank(end) for end in pair]
        if "" in domes:
            cause = f'"{pair[domes.index("")]}" is not a DOMES number'
            raise table.error(row, cause, "Name both ends like 10002M006.")
        if domes[0] == domes[1]:
            raise table.error(row, f"the tie joins {domes[0]} to itself", "Correct one end.")
        if not 1e-7 < sigma[row] < 1e4:
            raise table.error(row, f"sigma is {sigma[row]:g}", "Give a positive sigma in metres.")
        if np.abs(vectors[row]).max() > _LONGEST_METRES:
            cause = f"a tie of {np.abs(vectors[row]).max():.0f} m; the values look like millimetres"
            raise table.error(row, cause, in_metres)
        points = np.stack([np.zeros(3), vectors[row]])[:, None]
        label = f"{name or path}:{table.lines[row]}"
        segments = Segments.of(["tie", "tie"], domes=domes)
        tie = Solution.of(
            label, segments, np.full(2, mjd[row]), points, np.full(6, sigma[row] ** 2 / 2)
        )
        vague = "a sigma of half a metre or more; if it is in millimetres, give it in metres"
        notes = [vague] * bool(sigma[row] >= _VAGUEST_METRES)
        notes += [f"there is no {dates[row]}; taken as {mended[row]}"] * (dates[row] != mended[row])
        ties.append(tie.noted(*notes))
    return ties


def _within_month(date: str) -> str:
    """Site logs hold dates like 31 November, and a tie's epoch need not be exact."""
    match = re.fullmatch(r"([12]\d{3})-(0[1-9]|1[0-2])-(29|30|31)", date)
    if match is None:
        return date
    last = calendar.monthrange(int(match[1]), int(match[2]))[1]
    return f"{match[1]}-{match[2]}-{min(int(match[3]), last)}"
