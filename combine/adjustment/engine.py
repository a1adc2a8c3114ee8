"""The combination: read the inputs, then adjust, screen and reweight until nothing changes."""

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np

from combine.adjustment import parameters
from combine.adjustment.assembly import assemble
from combine.adjustment.network.input_data import TIES, read_inputs
from combine.adjustment.network.network import network_of
from combine.adjustment.quality import screening, variance_components
from combine.adjustment.quality.statistics import overall
from combine.adjustment.result import Result
from combine.adjustment.settings import CovarianceExtent, Datum, Frame, Input, Source, Weighting
from combine.adjustment.solver.adjustment import Adjustment, adjust, memory_needed
from combine.adjustment.solver.plan import Decisions, Plan, make_plan
from combine.adjustment.workers import Workers
from combine.geodesy import helmert
from combine.geodesy.epochs import parse_epoch
from combine.solutions.solution import Solution
from combine.wording import counted, listed
from sinex import InputError
from sinex.limits import memory_bytes


def first_plan(
    inputs: Sequence[Input],
    ties: Iterable[Solution | Source],
    frame: Frame,
    datum: Datum,
    workers: Workers,
    skipped: list[str] | None = None,
    covariance: CovarianceExtent = "full",
) -> Plan:
    """Read every input once, and refuse what cannot be solved or cannot fit in memory.

    ``skipped`` collects the reasons for skipping files, even if the rest is then refused.
    """
    _check_settings(inputs, frame)
    data = read_inputs(
        inputs, ties, frame, _other_types, workers, [] if skipped is None else skipped
    )
    network = network_of(data, frame)
    plan = make_plan(network, datum, Decisions.none(network), workers.sparse)
    needed, available = memory_needed(plan, covariance), memory_bytes()
    size = f"{len(plan.layout.kept):,} unknowns need {needed / 1e9:.1f} GB of memory"
    if needed > available:
        remedy = "Drop stations or seasonal terms, or use a machine with more memory."
        if memory_needed(plan, "stations") <= available:
            remedy = 'Set covariance = "stations" in [output], which keeps only each site\'s block.'
        raise InputError(f"{size}, but {available / 1e9:.1f} GB is all there is", remedy)
    files = counted(np.count_nonzero(~data.file_is_tie), "file")
    workers.progress.say(f"{files}, {counted(len(plan.segments), 'segment')}: {size}")
    return plan


def _other_types(entry: Input) -> tuple[str, ...]:
    return tuple(
        kind for family in parameters.FAMILIES_IN_FILES for kind in family.chosen_types(entry)
    )


def _check_settings(inputs: Sequence[Input], frame: Frame) -> None:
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
    parse_epoch(frame.epoch)


def iterate(
    plan: Plan,
    datum: Datum,
    weighting: Weighting,
    workers: Workers,
    covariance: CovarianceExtent = "full",
) -> Result:
    """Adjust, and again after each round of rejections or new weights."""
    notes: list[str] = []
    rejections: list[str] = []
    adjustment = adjust(plan, workers)
    for number in range(1, weighting.max_rounds + 1):
        decisions, actions = _next_decisions(adjustment, weighting)
        if decisions is None:
            break
        if number == weighting.max_rounds:
            notes.append(
                f"screening and reweighting had not settled after {counted(number, 'round')}"
            )
            break
        factor = overall(plan, adjustment.fit).variance_factor
        try:
            plan = make_plan(plan.network, datum, decisions, workers.sparse)
        except InputError as error:
            notes.append(f"screening stopped, since {error.cause} once it has {listed(actions, 5)}")
            break
        rejections += [f"round {number}: {text}" for text in actions]
        change = counted(len(actions), "rejection") if actions else "new weights"
        workers.progress.say(f"round {number}: variance factor {factor:.4g}, {change}")
        del adjustment  # the next one needs its room
        adjustment = adjust(plan, workers)
    total = overall(plan, adjustment.fit)
    if pairs := screening.discordant_pairs(plan, adjustment.fit, total, weighting):
        notes.append(
            "these stations share one velocity with their site, but their data disagree with it; "
            f"name them as own_velocity in [frame] to give each its own: {listed(pairs)}"
        )
    return assemble(adjustment, notes, rejections, covariance)


def _next_decisions(
    adjustment: Adjustment, weighting: Weighting
) -> tuple[Decisions | None, list[str]]:
    """Return the next round's decisions and its log; None if nothing changes.

    Outliers go first, since they would spoil the weights.
    """
    plan, fit, decisions = adjustment.plan, adjustment.fit, adjustment.plan.decisions
    found = (
        screening.findings(plan, fit, overall(plan, fit), weighting)
        if weighting.outlier_threshold
        else []
    )
    if found:
        is_rejected = decisions.is_rejected.copy()
        is_rejected[[finding.row for finding in found if finding.velocity_span is None]] = True
        spans = {finding.velocity_span for finding in found if finding.velocity_span is not None}
        actions = [screening.describe(plan, finding) for finding in found]
        return Decisions(is_rejected, decisions.untied | spans, decisions.variance_factors), actions
    factors = variance_components.next_factors(
        plan.network.data, weighting, decisions.variance_factors, fit.squares, fit.redundancy
    )
    if variance_components.have_settled(decisions.variance_factors, factors):
        return None, []
    return dataclasses.replace(decisions, variance_factors=factors), []
