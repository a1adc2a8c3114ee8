"""Tie diagnostics: discrepancies, what could not be used, and each tie's hold on the datum."""

import numpy as np

from combine.adjustment.result import Ties
from combine.adjustment.solver.adjustment import Adjustment
from combine.adjustment.solver.blocks import Block
from combine.adjustment.solver.equations import form_equations
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Floats, Ints
from combine.base.wording import Note, listed
from combine.geodesy import helmert
from combine.geodesy.axes import to_local
from combine.geodesy.epochs import iso_date, mjd_to_year, years_between
from combine.solutions.datum_projector import DatumProjector
from combine.solutions.identity import TECHNIQUES
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY, triple_rows

# No survey and no technique errs by this much, so such a tie was written down wrongly.
_BLUNDER_METRES = 0.5
# The usual slips, as what the vector has to be multiplied by; and how well it must then fit.
_SLIPS = {"its sign looks reversed": -1.0, "it looks like millimetres, not metres": 1e-3}
_FITS_WITHIN_SHARE = 0.1
# If less of a tie than this is checked by other data, the frame is not fixed without it.
_LEAST_REDUNDANCY = 1e-7


def tie_table(adjustment: Adjustment, scale: float) -> Ties:
    """Return a row per tie vector. ``scale`` is the variance factor, which the adjustment lacks."""
    plan, data, residuals = adjustment.plan, adjustment.plan.network.data, adjustment.fit.residuals
    table, stations, ends = data.observations, plan.network.stations, _vector_ends(plan)
    (start, end), segments, file = ends.T, plan.segments.of_row[ends], table.file[ends[:, 1]]
    is_unused = ~plan.selection.is_used[file] | (segments < 0).any(axis=1)
    vector, is_active = table.position[end] - table.position[start], plan.selection.is_active[end]
    discrepancy = residuals.xyz[end, POSITION] - residuals.xyz[start, POSITION]
    normalised = residuals.enu[end, POSITION] / np.sqrt(scale * residuals.variance[end, POSITION])
    discrepancy[is_unused] = normalised[is_unused] = np.nan
    remarks = []
    for row, points in enumerate(ends):
        if is_unused[row]:
            remarks.append(listed(filter(None, (_why_absent(plan, point) for point in points))))
        else:
            remarks.append(_fault(plan, points, vector[row], discrepancy[row]))
    names = np.where(data.names.domes != "", data.names.domes, data.names.code)[table.name[ends]]
    letters = np.append(stations.names.technique, "")[stations.of_row[ends]]
    techniques = ["-".join(TECHNIQUES.get(letter, "none") for letter in pair) for pair in letters]
    shifts = _shifts_without_each_tie(adjustment)[file]
    return Ties(
        file=np.array([data.files[number].name for number in file], str),
        start=names[:, 0],
        end=names[:, 1],
        techniques=np.array(techniques, str),
        status=np.select([is_unused, is_active], ["unused", "used"], "rejected"),
        remark=np.array(remarks, str),
        epoch=mjd_to_year(table.mjd[end]),
        length=np.linalg.norm(vector, axis=1),
        discrepancy_xyz=discrepancy,
        discrepancy_enu=to_local(plan.layout.stations.axes[segments[:, 0]], discrepancy),
        normalised_enu=normalised,
        redundancy=adjustment.fit.redundancy[file],
        applied_factor=plan.decisions.variance_factors[file],
        origin_shift=shifts[:, :3],
        scale_shift=shifts[:, 3],
    )


def _vector_ends(plan: Plan) -> np.ndarray:
    """Return the (vectors, 2) observation rows from each tie's first used point to its others."""
    ends = []
    for file in plan.network.data.files:
        if file.is_tie:
            points = np.arange(file.rows.start, file.rows.stop)
            start = points[np.argmax(plan.selection.is_active[points])]
            ends += [(start, end) for end in points[points != start]]
    return np.array(ends, np.int64).reshape(-1, 2)


def _fault(plan: Plan, points: Ints, observed: Floats, discrepancy: Floats) -> str:
    """Name a vector that misses every expectation by far, and recognise the usual slips."""
    expectations, end = [observed - discrepancy], points[1]
    if plan.selection.is_active[end]:  # it bends the frame, so the a-priori one has a say too
        apriori = np.diff(plan.segments.apriori[plan.segments.of_row[points]], axis=0)[0]
        years = years_between(plan.network.mjd, plan.network.data.observations.mjd[end])
        expectations.append(apriori[POSITION] + years * apriori[VELOCITY:SEASONAL].sum(axis=0))
    missed = [e for e in expectations if np.linalg.norm(observed - e) > _BLUNDER_METRES]
    for text, factor in _SLIPS.items():
        for expected in missed:
            if np.linalg.norm(factor * observed - expected) < _FITS_WITHIN_SHARE * np.linalg.norm(
                expected
            ):
                return f"a blunder: {text}"
    return "a blunder" if len(missed) == len(expectations) else ""


def _why_absent(plan: Plan, row: int) -> str:
    data = plan.network.data
    name = data.names.domes[data.observations.name[row]] or data.label(row)
    if plan.network.stations.of_row[row] < 0:
        return f"{name} is in no solution"
    if plan.segments.of_row[row] < 0:
        return (
            f"{name} has no data between the breaks around {iso_date(data.observations.mjd[row])}"
        )
    return ""


def _shifts_without_each_tie(adjustment: Adjustment) -> Floats:
    """Return per file the seven parameters (mm, ppb, mas) by which the frame moves without it."""
    plan = adjustment.plan
    shifts = np.full((len(plan.network.data.files), 7), np.nan)
    ties = [block for block in plan.blocks if block.stations.is_tie]
    if ties:
        response = adjustment.covariance.times(_similarity_fitter(plan).T).T
        for block in ties:
            shifts[block.file] = (
                _shift_without(adjustment, block, response) * helmert.UNITS_PER_METRE
            )
    return shifts


def _similarity_fitter(plan: Plan) -> Floats:
    """Return F, which fits a similarity to the positions of the segments that have a velocity."""
    segments = plan.segments
    chosen = segments.is_determined[:, :SEASONAL].all(axis=1)
    rows = triple_rows(plan.layout.stations.triples[chosen, POSITION])
    datum = DatumProjector.at(segments.apriori[chosen, POSITION])
    return datum.estimator_over(rows, plan.layout.size)


def _shift_without(adjustment: Adjustment, tie: Block, response: Floats) -> Floats:
    """Return F Δx, where Δx = -Q Gᵀ (I - W G Q Gᵀ)⁻¹ W v and ``response`` is F Q.

    W has the tie's translation eliminated. NaN means that the frame is not fixed without it.
    """
    model = adjustment.plan.layout.stations
    equations = form_equations(tie, model)
    segment = equations.stations.segment
    triples = np.unique(model.triples[segment[segment >= 0]])
    design = np.kron(equations.stations.design(model, triples).toarray(), np.eye(3))
    weight = equations.weigh(np.eye(len(design)))
    coupling = weight @ equations.design
    weight -= coupling @ np.linalg.solve(equations.design.T @ coupling, coupling.T)
    rows = triple_rows(triples)
    modelled = design @ adjustment.covariance.submatrix(rows) @ design.T
    redundancy = np.eye(len(weight)) - weight @ modelled
    if np.abs(np.linalg.eigvals(redundancy)).min() < _LEAST_REDUNDANCY:
        return np.full(7, np.nan)
    points = adjustment.plan.network.data.files[tie.file].rows
    residual = np.nan_to_num(adjustment.fit.residuals.xyz[points, POSITION]).ravel()
    return np.asarray(
        -response[:, rows] @ design.T @ np.linalg.solve(redundancy, weight @ residual)
    )


def tie_notes(ties: Ties) -> list[str]:
    """Name the blunders, and the ties that could not be used."""
    size = np.linalg.norm(ties.discrepancy_xyz, axis=1)
    names = [f"{start} to {end}" for start, end in zip(ties.start, ties.end, strict=True)]
    notes: list[str] = []
    for row in np.flatnonzero((ties.status != "unused") & (ties.remark != "")):
        fate = "rejected" if ties.status[row] == "rejected" else "it is still in use"
        name, file = names[row], ties.file[row]
        text = f"tie {name} ({file}) is off by {size[row]:.3f} m, {ties.remark[row]}; {fate}"
        notes.append(Note("tie_blunder", text, tie=name, file=file))
    unused = [(names[i], f"({ties.remark[i]})") for i in np.flatnonzero(ties.status == "unused")]
    if unused:
        text = f"{len(unused)} of {len(ties)} ties could not be used:"
        notes.append(Note("tie_unused", text, tie=unused))
    return notes
