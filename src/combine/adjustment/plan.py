"""The plan of one adjustment: unknowns, conditions, and the order in which files are reduced."""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.chunks import Chunk, Model, Piece, arrange
from combine.adjustment.datum import Conditions, OnFiles, datum_conditions
from combine.adjustment.earth_orientation import EopUnknowns
from combine.adjustment.rigidity import Rigidity
from combine.adjustment.selection import Selection, select
from combine.adjustment.settings import Datum
from combine.adjustment.unknowns import Survey, Unknowns, lay_out
from combine.adjustment.workers import Held
from combine.numerics.sparse import Backend
from combine.solutions.segments import EarthOrientation, Segments
from combine.solutions.solution import Solution
from combine.solutions.weighting import Weighted
from sinex import InputError
from sinex.table import Bools, Floats, Ints

_EOP_PIECE_DAYS = 32


@dataclass(frozen=True, eq=False)
class Verdicts:
    """What screening and reweighting have decided: rows, stretches, and a factor per file."""

    rejected: Bools
    untied: frozenset[int]
    factors: Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """Local parameters are numbered: each file's Helmert parameters, then Earth orientation.

    The rows of the matrix are the frame's triples, the local parameters that several groups of
    files share, and a Lagrange multiplier per condition.
    """

    survey: Survey
    verdicts: Verdicts
    selection: Selection
    unknowns: Unknowns
    conditions: Conditions
    helmert: list[Ints]
    eop: EarthOrientation
    local_count: int
    model: Model
    chunks: list[Chunk]
    notes: list[str]


def make_plan(survey: Survey, datum: Datum, verdicts: Verdicts, sparse: Backend) -> Plan:
    """Lay out an adjustment, or refuse one that cannot be solved."""
    selection = select(survey.census, survey.matching, verdicts.rejected, survey.frame.velocities)
    if not (selection.active & ~survey.census.is_tie).any():
        cause = "no station is left to combine; " + "; ".join(selection.notes)
        raise InputError(cause, "Give solutions of at least 3 stations.")
    unknowns = lay_out(survey, selection.active, verdicts.untied)
    conditions = datum_conditions(datum, survey, selection, unknowns)
    helmert, count = [], 0
    for estimated, used in zip(selection.estimated, selection.used, strict=True):
        own = estimated & used
        helmert.append(np.where(own, count + own.cumsum().reshape(own.shape) - 1, -1))
        count += int(own.sum())
    eop = EopUnknowns(count)
    tables = _earth_orientation_tables(survey, selection)
    links = [
        (number, table, eop.link(table, survey.census.files[number].is_simulated))
        for number, table, _ in tables
    ]
    rigidity = Rigidity(survey, selection, unknowns)
    rigidity.restrict_by_earth_orientation(links)
    seasonal, notes = rigidity.check(conditions.rows)
    conditions.rows.extend(seasonal)
    on_locals = np.zeros((len(conditions.rows), count))
    for row, condition in zip(on_locals, conditions.rows, strict=True):
        if isinstance(condition, OnFiles):
            own_terms = zip(condition.files, condition.terms, strict=True)
            row[[helmert[f][t, condition.parameter] for f, t in own_terms]] = condition.weights
    apriori, pieces = eop.table(), []
    for (number, table, is_separate), (_, _, link) in zip(tables, links, strict=True):
        file = survey.census.files[number]
        rows = slice(0) if is_separate else file.rows
        own = helmert[number][helmert[number] >= 0]
        predicted = apriori.value[link.own - count] + link.days * apriori.value[link.rate - count]
        pieces.append(
            Piece(
                file=number,
                name=file.name,
                input=file.input,
                load=Held(_alone(table)) if is_separate else file.load,
                is_tie=file.is_tie,
                mjd=float(table.mjd[0]) if is_separate else file.mjd,
                segment=unknowns.of_row[rows],
                active=selection.active[rows],
                offset=survey.post_seismic_offset[rows],
                helmert=helmert[number],
                eop=link,
                eop_misclosure=table.value - predicted - link.curvature,
                conditions=None
                if is_separate or not on_locals[:, own].any()
                else on_locals[:, own],
                factor=float(verdicts.factors[number]),
            )
        )
    periods = tuple(survey.frame.periods_days)
    frame = (survey.mjd, periods, unknowns.triples, unknowns.apriori, unknowns.site)
    model, chunks = arrange(pieces, count + len(eop), len(conditions.rows), frame, sparse)
    notes = selection.notes + unknowns.notes + conditions.notes + notes
    return Plan(
        survey,
        verdicts,
        selection,
        unknowns,
        conditions,
        helmert,
        apriori,
        count + len(eop),
        model,
        chunks,
        notes,
    )


def _earth_orientation_tables(
    survey: Survey, selection: Selection
) -> list[tuple[int, EarthOrientation, bool]]:
    """Return per piece its file, its Earth orientation, and whether that is all it holds.

    Decades of uncorrelated values in a long-term input are cut up by date, like a series.
    """
    tables = []
    for number in np.flatnonzero(selection.used).tolist():
        file, complete = survey.census.files[number], selection.complete[number]
        tables.append((number, file.eop if complete else EarthOrientation.none(), False))
        period = file.separate_eop.mjd // _EOP_PIECE_DAYS
        for own in np.unique(period) if complete else ():
            tables.append((number, file.separate_eop.take(period == own), True))
    return tables


def _alone(eop: EarthOrientation) -> Weighted:
    variances = eop.sigma.clip(min=1e-9) ** 2
    empty = Solution.of("", Segments.of([]), np.empty(0), np.empty((0, 1, 3)), variances)
    return Weighted(empty.replace(eop=eop), np.empty((0, 3, 3)), None)
