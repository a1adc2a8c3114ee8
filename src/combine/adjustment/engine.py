"""The combination: survey the inputs, then adjust, screen and reweight until nothing changes."""

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np

from combine.adjustment.accumulation import accumulate
from combine.adjustment.assembly import assemble
from combine.adjustment.census import TIES, take_census
from combine.adjustment.chunks import Chunk
from combine.adjustment.intervals import match_intervals
from combine.adjustment.plan import Plan, Verdicts, make_plan
from combine.adjustment.recovery import Fit, recover
from combine.adjustment.result import Result
from combine.adjustment.screening import Finding, discordant_pairs, findings
from combine.adjustment.settings import Datum, Frame, Input, Source, Weighting
from combine.adjustment.solve import solve
from combine.adjustment.stations import identify_stations
from combine.adjustment.statistics import Overall, overall, reweighted
from combine.adjustment.unknowns import Survey, post_seismic_models
from combine.adjustment.workers import Workers
from combine.geodesy import helmert
from combine.geodesy.epochs import parse_epoch
from combine.solutions.solution import Solution
from combine.wording import counted, listed
from sinex import InputError
from sinex.limits import memory_bytes

_BYTES_PER_OBSERVATION = 900
_BASE_BYTES = 300 * 2**20


def first_plan(
    inputs: Sequence[Input],
    ties: Iterable[Solution | Source],
    frame: Frame,
    datum: Datum,
    workers: Workers,
    skipped: list[str] | None = None,
) -> Plan:
    """Read every input once, and refuse what cannot be solved or cannot fit in memory.

    ``skipped`` collects the reasons for skipping files, even if the rest is then refused.
    """
    _check(inputs, frame)
    mjd = parse_epoch(frame.epoch)
    census = take_census(inputs, ties, frame, workers, [] if skipped is None else skipped)
    if census.is_tie.all():
        raise InputError("the inputs hold no station positions", "Give solutions with stations.")
    stations = identify_stations(census)
    matching = match_intervals(census, stations, frame.discontinuities)
    models = post_seismic_models(census, stations, frame.post_seismic)
    survey = Survey(frame, mjd, census, stations, matching, *models)
    factors = np.array([census.inputs[file.input].variance_factor for file in census.files], float)
    verdicts = Verdicts(np.zeros(len(census.rows), bool), frozenset(), factors)
    plan = make_plan(survey, datum, verdicts, workers.sparse)
    needed, available = memory_needed(plan), memory_bytes()
    size = f"{plan.model.size:,} unknowns need {needed / 1e9:.1f} GB of memory"
    if needed > available:
        remedy = "Drop stations or seasonal terms, or use a machine with more memory."
        raise InputError(f"{size}, but {available / 1e9:.1f} GB is all there is", remedy)
    files = counted(sum(not file.is_tie for file in census.files), "file")
    workers.progress.say(f"{files}, {counted(len(plan.unknowns.segments), 'segment')}: {size}")
    return plan


def _check(inputs: Sequence[Input], frame: Frame) -> None:
    names = [entry.name for entry in inputs]
    if not names or TIES in names or len(set(names)) < len(names):
        cause = f"the inputs are named [{', '.join(names)}]"
        raise InputError(cause, f'Give one or more, each with its own name other than "{TIES}".')
    for entry in inputs:
        if unknown := {*entry.estimate, *entry.project} - {*helmert.GROUPS}:
            raise InputError(
                f"{entry.name}: unknown group {listed(unknown)}", f"Use {listed(helmert.GROUPS)}."
            )
        if not 0 < entry.variance_factor < np.inf:
            raise InputError(
                f"{entry.name}: variance_factor must be positive", "Leave it out for 1."
            )
    periods = frame.periods_days
    if len(periods) and not frame.velocities:
        raise InputError("periods_days needs velocities", "Set velocities = true in [frame].")
    if len(set(periods)) < len(periods) or not all(0 < period < np.inf for period in periods):
        raise InputError("periods_days must be positive and distinct", "Try [365.25, 182.625].")


def memory_needed(plan: Plan) -> int:
    """Return the bytes for the matrix, the largest chunk of files, and the residuals."""

    def working(chunk: Chunk) -> int:
        local = sum(len(group.locals) for group in chunk.groups)
        weights = sum(piece.weight_bytes() for piece in chunk.pieces)
        return min(weights, 4 * len(chunk.rows) ** 2 * len(chunk.pieces)) + 32 * local * len(
            chunk.rows
        )

    matrix = 8 * (plan.model.size + plan.model.condition_count) ** 2
    residuals = _BYTES_PER_OBSERVATION * len(plan.survey.census.rows)
    return _BASE_BYTES + matrix + max(map(working, plan.chunks)) + residuals


def iterate(plan: Plan, datum: Datum, weighting: Weighting, workers: Workers) -> Result:
    """Adjust, and again after each round of rejections or new weights."""
    notes: list[str] = []
    rejections: list[str] = []
    for number in range(1, weighting.max_rounds + 1):
        matrix, vector = accumulate(plan.model, plan.chunks, workers)
        for _ in workers.progress.track([plan], "Solving", 1):
            estimate = solve(plan, matrix, vector, workers.threads)
        fit = recover(plan, estimate, matrix, workers)
        total = overall(plan, estimate, fit)
        verdicts, found = _next_verdicts(plan, fit, total, weighting)
        if verdicts is None:
            break
        if number == weighting.max_rounds:
            notes.append(
                f"screening and reweighting had not settled after {counted(number, 'round')}"
            )
            break
        described = [_describe(plan, one) for one in found]
        try:
            plan = make_plan(plan.survey, datum, verdicts, workers.sparse)
        except InputError as error:
            notes.append(
                f"screening stopped, since {error.cause} once it has {listed(described, 5)}"
            )
            break
        rejections += [f"round {number}: {text}" for text in described]
        change = counted(len(found), "rejection") if found else "new weights"
        workers.progress.say(
            f"round {number}: variance factor {total.variance_factor:.4g}, {change}"
        )
        del matrix, fit  # the next round needs their room
    if pairs := discordant_pairs(plan, fit, total, weighting):  # noqa: F821 (the last round breaks)
        notes.append(
            f"discordant velocities within a site, which own_velocity unties: {listed(pairs)}"
        )
    return assemble(plan, estimate, matrix, fit, total, notes, rejections)  # noqa: F821


def _next_verdicts(
    plan: Plan, fit: Fit, total: Overall, weighting: Weighting
) -> tuple[Verdicts | None, list[Finding]]:
    """Outliers go first, since they would spoil the weights."""
    found = findings(plan, fit, total, weighting) if weighting.outlier_threshold else []
    if not found:
        factors = reweighted(plan, fit, weighting)
        return (
            None if factors is None else dataclasses.replace(plan.verdicts, factors=factors)
        ), []
    rejected = plan.verdicts.rejected.copy()
    rejected[[one.row for one in found if one.stretch is None]] = True
    untied = plan.verdicts.untied.union(one.stretch for one in found if one.stretch is not None)
    return Verdicts(rejected, untied, plan.verdicts.factors), found


def _describe(plan: Plan, finding: Finding) -> str:
    census = plan.survey.census
    file, name = census.files[census.rows.file[finding.row]], census.label(finding.row)
    if finding.stretch is not None:
        action = f"untied the velocity of {name} from its site"
    elif file.is_tie:
        domes = census.names.domes[census.rows.name[finding.row]]
        action = f"rejected the tie to {domes or name} in {file.name}"
    else:
        action = f"rejected {name} in {file.name}"
    size = 1e3 * np.linalg.norm(finding.residual)
    return (
        f"{action} ({finding.size:.1f} sigma, residual {size:.1f} mm{'/yr' * finding.is_velocity})"
    )
