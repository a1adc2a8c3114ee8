"""From a finished adjustment to its `Result`."""

import dataclasses
import importlib.metadata

import numpy as np

from combine.adjustment import grouping
from combine.adjustment.alignment_check import misfit_notes
from combine.adjustment.plan import Plan
from combine.adjustment.recovery import Fit
from combine.adjustment.result import Provenance, Residuals, Result, Statistics, Transformations
from combine.adjustment.statistics import EXACT, Overall
from combine.adjustment.ties import tie_notes, tie_table
from combine.geodesy import helmert
from combine.geodesy.epochs import SAME_EPOCH_DAYS, iso_date, mjd_to_year
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY, Solution
from combine.wording import listed
from sinex.table import Floats, Ints, Texts

_WEAK_LINK_METRES = 0.1
_IMPLAUSIBLE_FACTOR = 100.0


def assemble(
    plan: Plan,
    estimate: Floats,
    covariance: Floats,
    fit: Fit,
    total: Overall,
    notes: list[str],
    rejections: list[str],
) -> Result:
    """Build the result. ``covariance`` is scaled in place and becomes the frame's."""
    survey, census = plan.survey, plan.survey.census
    ties = tie_table(plan, fit, covariance, total.scale)
    covariance *= total.scale
    transformations = _transformations(plan, fit, total.scale)
    files, inputs = _statistics(plan, fit)
    in_datum = np.zeros(len(plan.unknowns.segments), bool)
    frame = _frame(plan, estimate, covariance, fit, total.scale)
    for target in plan.conditions.targets:
        in_datum[target.segments] = True
        notes = misfit_notes(target, plan.unknowns, frame.terms - plan.unknowns.apriori) + notes
    if total.freedom <= 0 or total.variance_factor <= EXACT:
        reason = "there is no redundancy" if total.freedom <= 0 else "the inputs agree exactly"
        notes = [*notes, f"{reason}, so the covariance is that of the inputs, unscaled"]
    if total.variance_factor > _IMPLAUSIBLE_FACTOR:
        notes = [
            f"the variance factor is {total.variance_factor:,.0f}: look for blunders, unlisted "
            "breaks, or Earth orientation that is not in the frame of its file's stations",
            *notes,
        ]
    warnings = (
        _relabelled_epochs(plan)
        + _mixed_frames(plan)
        + tie_notes(ties)
        + notes
        + _weak_links(plan, transformations)
        + plan.notes
        + census.notes
    )
    checksums = {file.name: file.checksum for file in census.files if file.checksum}
    return Result(
        epoch=float(mjd_to_year(survey.mjd)),
        frame=frame,
        in_datum=in_datum,
        transformations=transformations,
        residuals=_residuals(plan, fit, total.scale),
        ties=ties,
        files=files,
        inputs=inputs,
        variance_factor=total.variance_factor,
        degrees_of_freedom=total.freedom,
        provenance=Provenance(
            version=importlib.metadata.version("trf-combine"),
            datum=tuple(plan.conditions.descriptions),
            warnings=tuple(warnings),
            rejections=tuple(rejections),
            skipped=tuple(census.skipped),
            checksums=tuple(checksums.items()),
        ),
    )


def _relabelled_epochs(plan: Plan) -> list[str]:
    """Without velocities nothing moves a position, yet the result carries the frame's epoch."""
    survey, census = plan.survey, plan.survey.census
    is_far = np.abs(census.rows.mjd - survey.mjd) > SAME_EPOCH_DAYS
    is_far &= plan.selection.active & ~census.is_tie
    if survey.frame.velocities or not is_far.any():
        return []
    dates = dict.fromkeys(map(iso_date, np.sort(census.rows.mjd[is_far])[[0, -1]]))
    names = listed(census.inputs[number].name for number in np.unique(census.input_of_row[is_far]))
    return [
        f"{names}: positions of {' to '.join(dates)} have no velocities, so they are used unmoved "
        f"but labelled with the frame's epoch, {iso_date(survey.mjd)}; set epoch in [frame] to the "
        "date of the data, or estimate velocities"
    ]


def _mixed_frames(plan: Plan) -> list[str]:
    """A file whose parameters are not all estimated brings its own frame along."""
    census = plan.survey.census
    names = {
        file.frame_name
        for file in census.files
        if file.frame_name and not file.is_tie and len(set(census.inputs[file.input].estimate)) < 3
    }
    if len(names) < 2:
        return []
    return [
        f"inputs that do not estimate all their parameters are in different frames "
        f"({listed(sorted(names))}); transform them to one, or estimate their parameters"
    ]


def _frame(plan: Plan, estimate: Floats, covariance: Floats, fit: Fit, scale: float) -> Solution:
    unknowns, survey = plan.unknowns, plan.survey
    size = 3 * len(unknowns.prior_sigma)
    first = plan.local_count - len(plan.eop)
    eop = dataclasses.replace(
        plan.eop,
        value=plan.eop.value + fit.local[first:],
        sigma=np.sqrt(scale * fit.local_variance[first:].clip(min=0)),
    )
    return Solution(
        name="combined frame",
        segments=unknowns.segments,
        mjd=np.full(len(unknowns.segments), survey.mjd),
        terms=unknowns.apriori + estimate[:size].reshape(-1, 3)[unknowns.triples],
        triples=unknowns.triples,
        covariance=covariance[:size, :size],
        separate_eop=eop.take(np.lexsort((eop.type, eop.mjd))),
        periods_days=tuple(survey.frame.periods_days),
        seasonal_mjd=survey.mjd,
        post_seismic=survey.post_seismic,
        frame_name=plan.conditions.frame_name,
        is_simulated=all(file.is_simulated for file in survey.census.files if not file.is_tie),
    )


def _epochs(plan: Plan) -> Floats:
    files = plan.survey.census.files
    return mjd_to_year([plan.survey.mjd if file.terms > 1 else file.mjd for file in files])


def _input_names(plan: Plan) -> Texts:
    census = plan.survey.census
    return np.array([census.inputs[file.input].name for file in census.files])


def _transformations(plan: Plan, fit: Fit, scale: float) -> Transformations:
    files = plan.survey.census.files
    numbers = np.full((len(files), SEASONAL, 7), -1)
    for file in np.flatnonzero(plan.selection.complete):
        numbers[file, : files[file].terms] = plan.helmert[file][:SEASONAL]
    sigma = np.sqrt(scale * fit.local_variance.clip(min=0))
    value, sigma = (
        (np.append(column, np.nan)[numbers] * helmert.UNITS_PER_METRE).reshape(-1, 14)
        for column in (fit.local, sigma)
    )
    names = np.array([file.name for file in files])
    table = Transformations(_input_names(plan), names, _epochs(plan), value, sigma)
    return table.take(np.array([not file.is_tie for file in files]))


def _weak_links(plan: Plan, table: Transformations) -> list[str]:
    """Name inputs whose place in the frame is poorly known. A loose datum of their own is too."""
    metres = np.nan_to_num(table.sigma[:, :7] / helmert.UNITS_PER_METRE)
    notes = []
    for name in dict.fromkeys(table.input.tolist()):
        typical = np.median(metres[table.input == name], axis=0)
        if typical.max() > _WEAK_LINK_METRES:
            groups = np.unique(helmert.GROUP_OF_PARAMETER[typical > _WEAK_LINK_METRES])
            notes.append(
                f"weak datum link: the {listed(helmert.ASPECTS[group] for group in groups)} of "
                f"{name} against the frame is known to {typical.max():.2f} m only, through loose "
                "constraints, a small network or few ties"
            )
    return notes


def _residuals(plan: Plan, fit: Fit, scale: float) -> Residuals:
    census = plan.survey.census
    rejected = plan.verdicts.rejected.copy()
    for file in census.files:
        if file.is_tie and plan.selection.active[file.rows].sum() == 1:
            rejected[file.rows] = True
    rows = np.flatnonzero(np.isfinite(fit.xyz[:, POSITION, 0]) & (plan.selection.active | rejected))
    columns = []
    for term in (POSITION, VELOCITY):
        if term < fit.xyz.shape[1]:
            enu, sigma = fit.enu[rows, term], np.sqrt(scale * fit.variance[rows, term])
            columns += [fit.xyz[rows, term], enu, sigma, enu / sigma]
        else:
            columns += [np.broadcast_to(np.nan, (len(rows), 3))] * 4
    return Residuals(
        census.rows.file[rows],
        plan.unknowns.of_row[rows],
        rejected[rows],
        mjd_to_year(census.rows.mjd[rows]),
        *columns,
    )


def _statistics(plan: Plan, fit: Fit) -> tuple[Statistics, Statistics]:
    census = plan.survey.census
    input_of_file = np.array([file.input for file in census.files])
    file_names = np.array([file.name for file in census.files])
    files = _summed(plan, fit, np.arange(len(census.files)), file_names, _input_names(plan))
    names = np.array([entry.name for entry in census.inputs])[: input_of_file.max() + 1]
    return files, _summed(plan, fit, input_of_file, names, names)


def _summed(plan: Plan, fit: Fit, group_of_file: Ints, names: Texts, inputs: Texts) -> Statistics:
    census, count = plan.survey.census, len(names)
    active = plan.selection.active
    group = group_of_file[census.rows.file]
    stated = np.array([entry.variance_factor for entry in census.inputs])
    applied = plan.verdicts.factors / stated[[file.input for file in census.files]]
    wrms = np.full((SEASONAL, count, 4), np.nan)
    for term in range(fit.enu.shape[1]):
        weight = np.nan_to_num(1 / fit.own_variance[active, term])
        squares = grouping.sums(
            group[active], weight * np.nan_to_num(fit.enu[active, term]) ** 2, count
        )
        weights = grouping.sums(group[active], weight, count)
        squares, weights = (
            np.column_stack([part, part.sum(axis=1)]) for part in (squares, weights)
        )
        wrms[term] = np.sqrt(squares / np.where(weights > 0, weights, np.nan))
    redundancy = grouping.sums(group_of_file, fit.redundancy, count)
    squares = grouping.sums(group_of_file, fit.squares * applied, count)
    letters = census.names.technique[census.rows.name[active]].view(np.uint32)
    least, greatest = grouping.extremes(group[active], letters.astype(float), count)
    size = plan.unknowns.of_row.max() + 1
    distinct = np.unique(group[active] * size + plan.unknowns.of_row[active]) // size
    return Statistics(
        name=names,
        input=inputs,
        technique=np.where(least == greatest, least, ord("C")).astype(np.uint32).view("U1"),
        segments=np.bincount(distinct, minlength=count),
        rejected=np.bincount(group[plan.verdicts.rejected], minlength=count),
        epoch=grouping.means(group_of_file, _epochs(plan), count),
        position_wrms=wrms[POSITION],
        velocity_wrms=wrms[VELOCITY],
        redundancy=redundancy,
        variance_factor=squares / np.where(redundancy > 1e-6, redundancy, np.nan),
        applied_factor=grouping.means(group_of_file, applied, count),
    )
