"""From a `Solution` to the content of a SINEX file."""

import dataclasses
import string
from collections.abc import Sequence
from typing import cast

import numpy as np

import sinex
from combine.formats.discontinuities import discontinuities_of
from combine.geodesy.axes import geodetic
from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from combine.numerics.symmetric import gather
from combine.solutions.segments import EOP_UNITS, GEOCENTRE_UNITS, Segments
from combine.solutions.solution import SEASONAL, Solution, triple_rows
from sinex.table import Floats, Ints


def holds_periods(periods_days: Sequence[float]) -> bool:
    """Tell whether SINEX can name these periods: 1 to 9 whole cycles a year."""
    cycles = JULIAN_YEAR_DAYS / np.array(periods_days)
    return bool(np.allclose(cycles, cycles.round().clip(1, 9), rtol=1e-9))


def solution_to_sinex(solution: Solution, comments: Sequence[str] = ()) -> sinex.Sinex:
    """Return a solution with its covariance. A shared velocity is written for each segment."""
    if not holds_periods(solution.periods_days):
        solution = solution.take(slice(None), terms=SEASONAL)
    table = _with_distinct_codes(solution.segments)
    estimates, rows = _estimates(solution, table)
    first, last = table.first[np.isfinite(table.first)], table.last[np.isfinite(table.last)]
    letters = set(table.technique.tolist())
    header = sinex.Header(
        start=first.min() if len(first) else np.nan,
        end=last.max() if len(last) else np.nan,
        technique=letters.pop() if len(letters) == 1 else "C",
        constraint="1",
        contents="SE" if len(solution.eop) else "S",
    )
    lines = np.zeros(len(table), np.int64)
    numbers = table.solution.astype(str)
    has_own_spans = (table.start != table.first).any() or (table.end != table.last).any()
    reference = " SOFTWARE           trf-combine\n"
    comment = "".join(f" {line}\n" for line in comments)
    return sinex.Sinex(
        header=header,
        sites=_sites(table, solution.position),
        epochs=sinex.Epochs(
            table.code,
            table.point,
            numbers,
            table.technique,
            table.first,
            table.last,
            table.mean,
            lines,
        ),
        discontinuities=discontinuities_of(solution.replace(segments=table))
        if has_own_spans
        else None,
        estimates=estimates,
        estimate_matrix=_matrix(solution, rows),
        other_blocks=(
            sinex.Block("FILE/REFERENCE", reference),
            *[sinex.Block("FILE/COMMENT", comment)] * bool(comment),
        ),
    )


def _with_distinct_codes(table: Segments) -> Segments:
    """Give another point code to a station whose code and point another one has."""
    owners: dict[tuple[str, str], str] = {}
    taken: set[tuple[str, str, int]] = set()
    point = table.point.astype("U2")
    for row, key in enumerate(table.keys().tolist()):
        code, number = str(table.code[row]), int(table.solution[row])
        point[row] = next(
            letter
            for letter in (str(point[row]), *string.ascii_uppercase, *map(str, range(100)))
            if owners.setdefault((code, letter), key) == key and (code, letter, number) not in taken
        )
        taken.add((code, str(point[row]), number))
    return dataclasses.replace(table, point=point)


def _sites(table: Segments, position: Floats) -> sinex.Sites:
    first = np.sort(np.unique(table.code + " " + table.point, return_index=True)[1])
    own = table.take(first)
    domes = np.where(own.domes == "", "-" * 9, own.domes)
    place = geodetic(position[first])
    return sinex.Sites(
        own.code, own.point, domes, own.technique, own.description, *place, 0 * first
    )


def _estimates(solution: Solution, table: Segments) -> tuple[sinex.Parameters, Ints]:
    cycles = [round(JULIAN_YEAR_DAYS / period) for period in solution.periods_days]
    prefixes = np.array(["STA", "VEL", *(f"A{k}{wave}" for k in cycles for wave in ("COS", "SIN"))])
    segment, term = (np.repeat(index, 3) for index in np.nonzero(solution.triples >= 0))
    rows, variances = triple_rows(solution.triples[solution.triples >= 0]), solution.variances()
    stations = sinex.Parameters.of(
        solution.terms[solution.triples >= 0].ravel(),
        type=prefixes[term] + np.resize(list("XYZ"), len(term)),
        code=table.code[segment],
        point=table.point[segment],
        solution=table.solution[segment].astype(str),
        epoch=np.where(term < SEASONAL, solution.mjd[segment], solution.seasonal_mjd),
        unit=np.where(term == 1, "m/y", "m"),
        sigma=np.sqrt(variances[rows].clip(min=0)),
    )
    eop, eop_rows = solution.eop, np.arange(3 * solution.triple_count, len(variances))
    orientation = sinex.Parameters.of(
        eop.value,
        type=eop.type,
        solution=(np.unique(eop.mjd, return_inverse=True)[1] + 1).astype(str),
        epoch=eop.mjd,
        unit=np.array([(EOP_UNITS | GEOCENTRE_UNITS)[kind] for kind in eop.type], str),
        sigma=np.sqrt(variances[eop_rows]),
    )
    return sinex.Parameters.concatenate([stations, orientation]), np.concatenate([rows, eop_rows])


@dataclasses.dataclass(frozen=True)
class _Expanded:
    """Stands in for a matrix too large to copy: the writer takes it a few rows at a time."""

    covariance: Floats
    rows: Ints

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows)

    def __getitem__(self, part: slice) -> Floats:
        panel = np.empty((len(self.rows[part]), len(self.rows)))
        gather(np.asarray(self.covariance), self.rows[part], self.rows, panel)
        return panel


def _matrix(solution: Solution, rows: Ints) -> sinex.Matrix | None:
    if solution.covariance.ndim == 1:
        return None
    return sinex.Matrix("COVA", cast(Floats, _Expanded(solution.covariance, rows)))
