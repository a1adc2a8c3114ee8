"""How the frame fits its references: residuals, stations that misfit, and the influence of each.

Minimum constraints are unweighted, so one outlying station moves the whole frame.
"""

import numpy as np

from combine.adjustment.parameters.family import Alignment
from combine.adjustment.result import ReferenceFit
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Bools, Floats
from combine.base.wording import Note, listed, prefixed
from combine.geodesy import helmert
from combine.geodesy.axes import local_axes, to_local
from combine.geodesy.helmert_fit import (
    FEWEST_TO_KEEP,
    LEAST_SCATTER,
    inliers,
    misfitting,
    residuals_from,
)
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY

_TERMS = (("positions", "mm"), ("velocities", "mm/yr"))
# Sound stations differ severalfold in quality, but hardly by this much from the median one.
_TIMES_THE_MEDIAN = 6.0
# A station whose own values have less redundancy than this is one that the datum cannot do without.
_NO_REDUNDANCY = 1e-9


def _differences(plan: Plan, alignment: Alignment, correction: Floats) -> Floats:
    """Return frame minus reference, by segment, position or velocity, and XYZ."""
    stations = plan.families.stations
    by_triple = correction[: len(stations.apriori)].reshape(-1, 3)
    return (by_triple[stations.triples[alignment.segments]] - alignment.target)[:, :SEASONAL]


def stations_to_drop(plan: Plan, correction: Floats) -> frozenset[tuple[int, int]]:
    """Return the number of the alignment, and the segment, of each misfit where it is screened."""
    dropped = []
    for number, offered in enumerate(plan.datum.offered):
        if not offered.is_screened:
            continue
        position = plan.segments.apriori[offered.segments, POSITION]
        fits = inliers(position, _differences(plan, offered, correction))
        dropped += [(number, segment) for segment in offered.segments[~fits].tolist()]
    return frozenset(dropped)


def reference_fit(plan: Plan, correction: Floats) -> ReferenceFit | None:
    """Return a row for each segment that a reference offers."""
    tables, everywhere = [], helmert.partials(plan.segments.apriori[:, POSITION])
    for offered, used in zip(plan.datum.offered, plan.datum.alignments, strict=True):
        segments, is_used = offered.segments, np.isin(offered.segments, used.segments)
        differences = np.full((len(segments), SEASONAL, 3), np.nan)
        differences[:, : plan.network.terms] = _differences(plan, offered, correction)
        is_aligned = np.isin(np.arange(7), offered.parameters)
        change = _change_by_each(everywhere[segments], differences, is_used) * is_aligned
        spread = np.einsum("sip,siq->pq", everywhere, everywhere) / len(everywhere)
        shift = np.sqrt(np.einsum("stp,pq,stq->st", change, spread, change).clip(min=0))
        enu = to_local(local_axes(plan.segments.apriori[segments, POSITION])[:, None], differences)
        tables.append(
            ReferenceFit(
                reference=np.full(len(segments), offered.name),
                segment=segments,
                used=is_used,
                parameters=np.tile(is_aligned, (len(segments), 1)),
                position_enu=enu[:, POSITION],
                velocity_enu=enu[:, VELOCITY],
                position_shift=shift[:, POSITION],
                velocity_shift=shift[:, VELOCITY],
            )
        )
    return ReferenceFit.concatenate(tables) if tables else None


def _change_by_each(design: Floats, differences: Floats, is_used: Bools) -> Floats:
    """Return by station and term how the similarity changes without it, or with it if unused.

    With N = Σ AᵀA over the stations in use and v its residual, that is N⁻¹Aᵀ (I ∓ A N⁻¹Aᵀ)⁻¹ v.
    """
    root = np.linalg.pinv(np.linalg.qr(design[is_used].reshape(-1, 7)).R)
    whitened = design @ root
    fitted = np.einsum("sip,sti->tp", whitened[is_used], differences[is_used])
    residual = differences - np.einsum("sip,tp->sti", whitened, fitted)
    sign = np.where(is_used, -1.0, 1.0)[:, None, None]
    redundancy = np.eye(3) + sign * whitened @ whitened.swapaxes(1, 2)
    redundancy[np.linalg.eigvalsh(redundancy)[:, 0] < _NO_REDUNDANCY] = np.diag([np.nan] * 3)
    return np.asarray(residual @ np.linalg.inv(redundancy) @ whitened @ root.T)


def notes_on_misfits(plan: Plan, correction: Floats) -> list[str]:
    """Name the stations that were dropped, and those that should be."""
    notes: list[str] = []
    for offered, used in zip(plan.datum.offered, plan.datum.alignments, strict=True):
        differences = _differences(plan, offered, correction)
        is_dropped = ~np.isin(offered.segments, used.segments)
        if is_dropped.any():
            sizes = np.linalg.norm(differences[is_dropped], axis=2)
            codes = plan.segments.table.code[offered.segments[is_dropped]]
            text = f"dropped from the alignment, as they misfit: {_with_sizes(codes, sizes)}"
            notes.append(prefixed(Note("reference_misfit", text, station=codes), file=offered.name))
        elif not offered.is_screened:
            notes += _notes_on_outliers(plan, offered, differences)
        elif len(offered.segments) <= FEWEST_TO_KEEP:
            text = f"{offered.name}: too few reference stations to screen; add some"
            notes.append(Note("few_reference_stations", text, file=offered.name))
    return notes


def _with_sizes(codes: np.ndarray, sizes: Floats, first_term: int = POSITION) -> str:
    """Return the codes with their misfits by term, the largest first."""
    units = [unit for _, unit in _TERMS[first_term:]]

    def text(row: int) -> str:
        pairs = zip(sizes[row], units, strict=False)
        parts = (f"{1e3 * size:.{0 if unit == 'mm' else 1}f} {unit}" for size, unit in pairs)
        return f"{codes[row]} ({' and '.join(parts)})"

    return listed(map(text, np.argsort(-sizes[:, 0]).tolist()))


def _notes_on_outliers(plan: Plan, alignment: Alignment, differences: Floats) -> list[str]:
    """An influence that is less than the ITRF aims at is not worth a warning."""
    position, notes = plan.segments.apriori[alignment.segments, POSITION], list[str]()
    design, codes = helmert.partials(position), plan.segments.table.code[alignment.segments]
    for term, is_misfit in enumerate(misfitting(position, differences).T):
        distance = np.linalg.norm(residuals_from(design, differences[:, term], ~is_misfit), axis=1)
        is_outlier = distance > _TIMES_THE_MEDIAN * np.median(distance)
        with_all, without_outliers = (
            residuals_from(design, differences[:, term], chosen)
            for chosen in (np.ones_like(is_outlier), ~is_outlier)
        )
        influence = np.sqrt(np.mean(np.sum((with_all - without_outliers) ** 2, axis=1)))
        if influence > LEAST_SCATTER[term]:
            sizes = np.linalg.norm(without_outliers[is_outlier], axis=1, keepdims=True)
            text = (
                f"{alignment.name}: outlying {_TERMS[term][0]} shift the alignment by "
                f"{1e3 * influence:.1f} {_TERMS[term][1]}; set screen = true, or list the datum's "
                f"stations without {_with_sizes(codes[is_outlier], sizes, term)}"
            )
            notes.append(
                Note("reference_strays", text, station=codes[is_outlier], file=alignment.name)
            )
    return notes
