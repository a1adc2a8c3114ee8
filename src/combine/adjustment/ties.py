"""Tie diagnostics: discrepancies, what could not be used, and each tie's hold on the datum."""

import itertools

import numpy as np

from combine.adjustment.chunks import Piece
from combine.adjustment.equations import form_equations
from combine.adjustment.plan import Plan
from combine.adjustment.recovery import Fit
from combine.adjustment.result import Ties
from combine.geodesy import helmert
from combine.geodesy.axes import local_axes, to_local
from combine.geodesy.epochs import iso_date, mjd_to_year, years_between
from combine.numerics import symmetric
from combine.solutions.identity import TECHNIQUES
from combine.solutions.solution import POSITION, VELOCITY, triple_rows
from combine.wording import listed
from sinex.table import Floats

_BLUNDER_METRES = 0.5
_NONE = np.full(3, np.nan)


def tie_table(plan: Plan, fit: Fit, covariance: Floats, scale: float) -> Ties:
    """Return a row per tie vector. ``covariance`` still lacks the variance factor ``scale``."""
    census = plan.survey.census
    pieces = {piece.file: piece for chunk in plan.chunks for piece in chunk.pieces if piece.is_tie}
    response = _datum_response(plan, covariance) if pieces else np.empty(0)
    rows = []
    for number, file in enumerate(census.files):
        if not file.is_tie:
            continue
        points = np.arange(file.rows.start, file.rows.stop)
        shift = np.full(7, np.nan)
        if number in pieces:
            shift = _shift_without(plan, pieces[number], fit, covariance, response)
        start = points[np.argmax(plan.selection.active[points])]
        for end in points[points != start]:
            rows.append(
                (
                    file.name,
                    *_vector(plan, fit, int(start), int(end), scale),
                    fit.redundancy[number],
                    plan.verdicts.factors[number],
                    shift[:3],
                    shift[3],
                )
            )
    shapes = [()] * 8 + [(3,)] * 3 + [(), (), (3,), ()]
    columns = (
        np.array([row[i] for row in rows], str if i < 6 else float).reshape(-1, *shape)
        for i, shape in enumerate(shapes)
    )
    return Ties(*columns)


def _vector(plan: Plan, fit: Fit, start: int, end: int, scale: float) -> tuple[object, ...]:
    survey, census = plan.survey, plan.survey.census
    names, stations = census.names.take(census.rows.name[[start, end]]), survey.stations
    techniques = np.append(stations.table.technique, "?")[stations.of_row[[start, end]]]
    vector = census.rows.position[end] - census.rows.position[start]
    segments = plan.unknowns.of_row[[start, end]]
    if plan.selection.used[census.rows.file[end]] and (segments >= 0).all():
        xyz = fit.xyz[end, POSITION] - fit.xyz[start, POSITION]
        enu = to_local(local_axes(plan.unknowns.apriori[segments[0], POSITION]), xyz)
        normalised = fit.enu[end, POSITION] / np.sqrt(scale * fit.variance[end, POSITION])
        status = "used" if plan.selection.active[end] else "rejected"
        # A blunder that is still in use bends the frame, so the a-priori one has a say too.
        remark = _fault(
            vector, [vector - xyz] + [_apriori_vector(plan, start, end)] * (status == "used")
        )
    else:
        xyz = enu = normalised = _NONE
        status, remark = (
            "unused",
            listed(filter(None, (_absence(plan, row) for row in (start, end)))),
        )
    return (
        *(names.domes[i] or names.code[i] for i in range(2)),
        "-".join(TECHNIQUES.get(letter, "none") for letter in techniques),
        status,
        remark,
        mjd_to_year(census.rows.mjd[end]),
        np.linalg.norm(vector),
        xyz,
        enu,
        normalised,
    )


def _apriori_vector(plan: Plan, start: int, end: int) -> Floats:
    terms = np.diff(plan.unknowns.apriori[plan.unknowns.of_row[[start, end]]], axis=0)[0]
    years = years_between(plan.survey.mjd, plan.survey.census.rows.mjd[end])
    return np.asarray(terms[POSITION] + years * terms[VELOCITY : VELOCITY + 1].sum(axis=0))


def _fault(observed: Floats, expectations: list[Floats]) -> str:
    """Name a vector that misses every expectation by far, and recognise the usual slips."""
    misses = np.linalg.norm(observed - expectations, axis=1)
    slips = {"its sign looks reversed": -1.0, "it looks like millimetres, not metres": 1e-3}
    for (text, factor), (miss, expected) in itertools.product(
        slips.items(), zip(misses, expectations, strict=True)
    ):
        fits = np.linalg.norm(factor * observed - expected) < 0.1 * np.linalg.norm(expected)
        if miss > _BLUNDER_METRES and fits:
            return f"a blunder: {text}"
    return "a blunder" * bool(misses.min() > _BLUNDER_METRES)


def _absence(plan: Plan, row: int) -> str:
    census = plan.survey.census
    name = census.names.domes[census.rows.name[row]] or census.label(row)
    if plan.survey.stations.of_row[row] < 0:
        return f"{name} is in no solution"
    if plan.unknowns.of_row[row] < 0:
        return f"{name} has no data between the breaks around {iso_date(census.rows.mjd[row])}"
    return ""


def _datum_response(plan: Plan, covariance: Floats) -> Floats:
    """Return F Q, where F fits a similarity to the positions of the determined segments."""
    unknowns = plan.unknowns
    chosen = unknowns.is_determined(min(VELOCITY, plan.survey.terms - 1))
    functional = np.zeros((7, len(covariance)))
    design = helmert.partials(unknowns.apriori[chosen, POSITION]).reshape(-1, 7)
    functional[:, triple_rows(unknowns.triples[chosen, POSITION])] = np.linalg.pinv(design)
    return functional @ covariance


def _shift_without(
    plan: Plan, piece: Piece, fit: Fit, covariance: Floats, response: Floats
) -> Floats:
    """Return how the frame would move without a tie: Δx = -Q Gᵀ (I - W G Q Gᵀ)⁻¹ W v.

    W has the tie's translation eliminated. NaN means that the frame is not fixed without it.
    """
    equations = form_equations(piece, plan.model)
    triples = np.unique(plan.model.triples[equations.segment[equations.segment >= 0]])
    design = np.kron(equations.design(plan.model, triples).toarray(), np.eye(3))
    weight = equations.weigh(np.eye(len(design)))
    coupling = weight @ equations.local
    weight -= coupling @ np.linalg.solve(equations.local.T @ coupling, coupling.T)
    rows = triple_rows(triples)
    remaining = (
        np.eye(len(weight)) - weight @ design @ symmetric.submatrix(covariance, rows) @ design.T
    )
    if np.abs(np.linalg.eigvals(remaining)).min() < 1e-7:
        return np.full(7, np.nan)
    residual = np.nan_to_num(fit.xyz[plan.survey.census.files[piece.file].rows, POSITION]).ravel()
    shift = -response[:, rows] @ design.T @ np.linalg.solve(remaining, weight @ residual)
    return np.asarray(shift * helmert.UNITS_PER_METRE)


def tie_notes(ties: Ties) -> list[str]:
    """Name the blunders, and the ties that could not be used."""
    size = np.linalg.norm(ties.discrepancy_xyz, axis=1)
    notes = [
        f"tie {ties.start[row]} to {ties.end[row]} ({ties.file[row]}) is off by {size[row]:.3f} m, "
        f"{ties.remark[row]}; "
        + ("rejected" if ties.status[row] == "rejected" else "it is still in use")
        for row in np.flatnonzero((ties.status != "unused") & (ties.remark != ""))
    ]
    unused = [
        f"{ties.start[row]} to {ties.end[row]} ({ties.remark[row]})"
        for row in np.flatnonzero(ties.status == "unused")
    ]
    return notes + [
        f"{len(unused)} of {len(ties)} ties could not be used: {listed(unused)}"
    ] * bool(unused)
