"""Coordinate CSV: name,x,y,z,epoch[,vx,vy,vz], in metres and metres a year."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from combine.formats.tables import METRES, TextTable, find_table, format_csv
from combine.geodesy.epochs import mjd_to_year
from combine.solutions.identity import TECHNIQUES, domes_or_blank, technique_letter
from combine.solutions.parameters import check_on_earth
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution
from sinex.table import Floats

NOMINAL_SIGMA = 1e-3
_NO_SIGMAS = "no sigmas are given; 1 mm and 1 mm/yr are assumed where weights are needed"
_FASTEST = 0.5  # m/yr; twice the fastest plate
_REQUIRED = {
    "name": ("code", "station", "site", "id"),
    "x": (),
    "y": (),
    "z": (),
    "epoch": ("date",),
}
_OPTIONAL: dict[str, tuple[str, ...]] = {
    **{f"v{axis}": () for axis in "xyz"},
    **{f"s{kind}{axis}": (f"sigma{kind}{axis}",) for kind in ("", "v") for axis in "xyz"},
    **dict.fromkeys(("domes", "point", "solution", "technique", "start", "end"), ()),
}


def find_coordinates(path: Path) -> Solution | None:
    """Read a coordinate table; None if the file has no such headings."""
    table = find_table(path, _REQUIRED, _OPTIONAL)
    if table is None:
        return None
    terms, sigmas = [_vectors(table, "")], [_vectors(table, "s", optional=True)]
    velocity = _vectors(table, "v", optional=True)
    if np.isfinite(velocity).any():
        speed = np.linalg.norm(np.nan_to_num(velocity).clip(-1e9, 1e9), axis=1)
        if np.median(speed[np.isfinite(velocity[:, 0])]) > _FASTEST:
            cause = f"a velocity of {speed.max():.3g} m/yr; the values look like millimetres a year"
            raise table.error(
                int(speed.argmax()), cause, 'Give m/yr, or head the columns "vx (mm/yr)".'
            )
        terms.append(velocity)
        sigmas.append(_vectors(table, "sv", optional=True))
    values, sigma = np.stack(terms, axis=1), np.stack(sigmas, axis=1)
    if (negative := (sigma < 0).any(axis=(1, 2))).any():
        raise table.error(int(negative.argmax()), "a sigma is negative", "Correct it.")
    sigma = sigma[np.isfinite(values)]
    variances = np.where(np.isnan(sigma), NOMINAL_SIGMA, sigma) ** 2
    solution = Solution.of(str(path), _segments(table), table.epochs("epoch"), values, variances)
    check_on_earth(solution, table.lines)
    notes = [_NO_SIGMAS] * bool(np.isnan(sigma).any())
    return solution.replace(sigmas_given=bool(np.isfinite(sigma).any())).noted(*notes)


def _vectors(table: TextTable, prefix: str, optional: bool = False) -> Floats:
    vectors = np.column_stack([table.numbers(prefix + axis, METRES, optional) for axis in "xyz"])
    partial = np.isnan(vectors).sum(axis=1) % 3 != 0
    if partial.any():
        cause = f"only some of {prefix}x, {prefix}y, {prefix}z are given"
        raise table.error(int(partial.argmax()), cause, "Give all three, or none.")
    return vectors


def _segments(table: TextTable) -> Segments:
    names, blank = table.texts("name"), [""] * len(table.lines)
    domes = [domes_or_blank(text) for text in table.cells.get("domes", names.tolist())]
    bounds = {}
    for name, unbounded in (("start", -np.inf), ("end", np.inf)):
        dated = np.array([cell != "" for cell in table.cells.get(name, blank)])
        bounds[name] = np.full(len(names), unbounded)
        if dated.any():
            bounds[name][dated] = table.only(dated).epochs(name)
    return Segments.of(
        names,
        domes=domes,
        point=[text.upper() or "A" for text in table.cells.get("point", blank)],
        solution=np.nan_to_num(table.numbers("solution", optional=True), nan=1)
        .clip(0, 9999)
        .astype(np.int64),
        technique=[technique_letter(text) or "C" for text in table.cells.get("technique", blank)],
        **bounds,
    )


def format_coordinates(solution: Solution, note: str = "") -> str:
    """Return the table to a micrometre. Sigmas and segment columns follow where there are any."""
    table, sigmas = solution.segments, solution.sigmas()
    columns: dict[str, tuple[Iterable[object], str]] = {"name": (table.code, "")}
    columns |= {axis: (solution.position[:, i], ".6f") for i, axis in enumerate("xyz")}
    columns["epoch"] = (mjd_to_year(solution.mjd).round(8), "")
    if solution.has_velocities:
        columns |= {f"v{axis}": (solution.velocity[:, i], ".7f") for i, axis in enumerate("xyz")}
    for term, prefix in enumerate(("s", "sv")[: sigmas.shape[1]] if solution.sigmas_given else ()):
        columns |= {prefix + axis: (sigmas[:, term, i], ".4e") for i, axis in enumerate("xyz")}
    is_plain = (table.domes == "") & (table.point == "A") & (table.solution == 1)
    if not is_plain.all() or np.isfinite([table.start, table.end]).any():
        columns |= {
            "domes": (table.domes, ""),
            "point": (table.point, ""),
            "solution": (table.solution, ""),
            "technique": ([TECHNIQUES[letter] for letter in table.technique], ""),
            "start": (mjd_to_year(table.start), ".8f"),
            "end": (mjd_to_year(table.end), ".8f"),
        }
    if note:
        columns["note"] = ([note] * len(table), "")
    return format_csv(columns)
