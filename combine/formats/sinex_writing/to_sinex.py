"""From a `Solution` to the content of a SINEX file."""

import dataclasses
import textwrap
from collections.abc import Sequence
from typing import cast

import numpy as np

import sinex
from combine.adjustment.parameters import FAMILIES_IN_FILES
from combine.base.arrays import Floats
from combine.base.wording import Note, listed
from combine.formats.labels import one_line
from combine.formats.lists.discontinuities import discontinuities_of
from combine.formats.short_names import site_ids, with_sinex_keys
from combine.formats.sinex_writing.stated_datum import StatedDatum
from combine.formats.sinex_writing.text_blocks import text_blocks
from combine.formats.sinex_writing.written_covariance import WrittenCovariance
from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from combine.solutions.seasons import new_year_before, waves_from
from combine.solutions.segments import Segments
from combine.solutions.solution import SEASONAL, VELOCITY, Solution, notes_on_covariance
from sinex import InputError

_COMMENT_WIDTH = 79  # after the blank in column 1


def _is_named(period_days: float) -> bool:
    """Tell whether SINEX can name a period: 1 to 9 whole cycles a year."""
    cycles = JULIAN_YEAR_DAYS / period_days
    return bool(np.isclose(cycles, np.clip(round(cycles), 1, 9), rtol=1e-9))


def with_whole_cycles_alone(solution: Solution) -> Solution:
    """Eliminate the waves that SINEX cannot name, such as those of the draconitic year."""
    is_named = [_is_named(days) for days in solution.periods_days]
    if all(is_named):
        return solution
    is_kept = np.concatenate([np.ones(SEASONAL, bool), np.repeat(is_named, 2)])
    return solution.replace(
        terms=solution.terms[:, is_kept],
        triples=solution.triples[:, is_kept],
        periods_days=tuple(np.array(solution.periods_days)[is_named].tolist()),
    ).take(slice(None))


def notes_on_periods(solution: Solution) -> list[str]:
    """Name the waves that a SINEX file of this solution lacks."""
    periods = listed(f"{days:g}" for days in solution.periods_days if not _is_named(days))
    text = (
        f"SINEX has no name for a period of {periods} days, so those waves are left out; "
        "export --format seasonal has them"
    )
    return [Note("not_written", text)] if periods else []


def solution_to_sinex(
    solution: Solution, comments: Sequence[str] = (), datum: StatedDatum | None = None
) -> sinex.Sinex:
    """Return a solution with its covariance. A shared velocity is written for each segment.

    Seasonal phases count from 1 January, which is what readers that go by the decimal year need.
    A ``datum`` is written as a-priori information.
    """
    solution = with_whole_cycles_alone(solution)
    table = with_sinex_keys(solution.segments)
    _check_codes(table, solution.name)
    origin_mjd = new_year_before(solution.seasonal_mjd)
    covariance = WrittenCovariance.of(solution, origin_mjd, datum)
    estimates = _estimates(solution, table, origin_mjd, covariance.variances)
    has_own_spans = (table.start != table.first).any() or (table.end != table.last).any()
    breaks = discontinuities_of(solution.replace(segments=table)) if has_own_spans else None
    matrix = sinex.Matrix("COVA", cast(Floats, covariance)) if solution.has_correlations else None
    comments = [*comments, *comment_lines("Note", *notes_on_covariance(solution))]
    firsts = np.sort(np.unique(table.code + " " + table.point, return_index=True)[1])
    # SOLUTION/EPOCHS has the span of each segment's data, and not that of its validity.
    names = table.code, table.point, table.solution.astype(str), table.technique
    epochs = sinex.Epochs(*names, table.first, table.last, table.mean, np.zeros(len(table), int))
    content = sinex.Sinex(
        header=_header(table, solution),
        sites=site_ids(table.take(firsts), solution.position[firsts]),
        epochs=epochs,
        discontinuities=breaks,
        statistics=solution.carried.statistics,
        estimates=estimates,
        estimate_matrix=matrix,
        other_blocks=text_blocks(solution, table, comments),
    )
    return content if datum is None else _with_datum(content, covariance, datum)


def _with_datum(
    content: sinex.Sinex, covariance: WrittenCovariance, datum: StatedDatum
) -> sinex.Sinex:
    """The a-priori values are the reference's, and the estimates wherever it has none."""
    assert content.estimates is not None
    weight = covariance.weight_of(datum)
    estimates = dataclasses.replace(
        content.estimates, constraint=np.where(weight.root.any(axis=1), "1", "2")
    )
    apriori = dataclasses.replace(
        estimates,
        value=estimates.value - datum.misfit[covariance.rows],
        sigma=np.zeros(len(estimates)),
    )
    matrix = sinex.Matrix("INFO", cast(Floats, weight))
    return dataclasses.replace(content, estimates=estimates, apriori=apriori, apriori_matrix=matrix)


def comment_lines(heading: str, *texts: str) -> list[str]:
    """Return free texts as lines of FILE/COMMENT, each of which starts with the heading."""
    prefix = f"{heading}: "
    width = _COMMENT_WIDTH - len(prefix)
    return [prefix + line for text in texts for line in textwrap.wrap(one_line(text), width)]


def _check_codes(table: Segments, name: str) -> None:
    """Dashes stand for no station, and the reader takes the blanks off a code."""
    for code in table.code.tolist():
        if not code.strip("-") or code != code.strip():
            raise InputError(
                f"SINEX cannot name a station {code!r}", "Rename it, or write CSV.", name
            )


def _header(table: Segments, solution: Solution) -> sinex.Header:
    first, last = table.first[np.isfinite(table.first)], table.last[np.isfinite(table.last)]
    letters = set(table.technique.tolist())
    given = solution.carried.header or sinex.Header()
    return sinex.Header(
        agency=given.agency,
        data_agency=given.data_agency,
        start=first.min() if len(first) else np.nan,
        end=last.max() if len(last) else np.nan,
        technique=letters.pop() if len(letters) == 1 else "C",
        constraint="1",
        contents="SE" if len(solution.eop) else "S",
    )


def _estimates(
    solution: Solution, table: Segments, origin_mjd: float, variances: Floats
) -> sinex.Parameters:
    cycles = [round(JULIAN_YEAR_DAYS / period) for period in solution.periods_days]
    prefixes = np.array(["STA", "VEL", *(f"A{k}{wave}" for k in cycles for wave in ("COS", "SIN"))])
    segment, term = (np.repeat(index, 3) for index in np.nonzero(solution.triples >= 0))
    terms, sigma = solution.terms.copy(), np.sqrt(variances.clip(min=0))
    if cycles:
        terms[:, SEASONAL:] = waves_from(
            origin_mjd, terms[:, SEASONAL:], solution.periods_days, solution.seasonal_mjd
        )
    stations = sinex.Parameters.of(
        terms[solution.triples >= 0].ravel(),
        type=prefixes[term] + np.resize(list("XYZ"), len(term)),
        code=table.code[segment],
        point=table.point[segment],
        solution=table.solution[segment].astype(str),
        epoch=np.where(term < SEASONAL, solution.mjd[segment], origin_mjd),
        unit=np.where(term == VELOCITY, "m/y", "m"),
        sigma=sigma[: len(term)],
    )
    values = solution.others
    types = {kind: known for family in FAMILIES_IN_FILES for kind, known in family.types.items()}
    others = sinex.Parameters.of(
        values.value,
        type=values.type,
        code=np.where(values.name == "", "----", values.name),
        solution=(np.unique(values.mjd, return_inverse=True)[1] + 1).astype(str),
        epoch=values.mjd,
        unit=np.array([types[kind].quantity.standard for kind in values.type], str),
        sigma=sigma[len(term) :],
    )
    return sinex.Parameters.concatenate([stations, others])
