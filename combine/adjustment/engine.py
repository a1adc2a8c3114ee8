"""The combination: read the inputs, then adjust, screen and reweight until nothing changes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from combine.adjustment import parameters
from combine.adjustment.diagnostics.reference_fit import stations_to_drop
from combine.adjustment.diagnostics.statistics import overall
from combine.adjustment.network.collecting import read_inputs
from combine.adjustment.network.input_data import TIES
from combine.adjustment.network.metadata import Metadata, with_metadata_checked
from combine.adjustment.network.network import network_of
from combine.adjustment.network.surface_loading import with_loading_removed
from combine.adjustment.screening import shared_velocities
from combine.adjustment.screening.findings import Known
from combine.adjustment.screening.rounds import Screening
from combine.adjustment.settings import (
    CovarianceExtent,
    Datum,
    Frame,
    GivenSolutions,
    Input,
    Weighting,
)
from combine.adjustment.solver.adjustment import Adjustment, memory_needed, solve
from combine.adjustment.solver.plan import Decisions, Plan, make_plan
from combine.adjustment.workers import Workers
from combine.base.arrays import Floats
from combine.base.wording import Note, counted, listed
from combine.geodesy import helmert
from combine.geodesy.epochs import parse_epoch
from combine.geodesy.load_series import Loading
from sinex import InputError
from sinex.limits import memory_bytes

# In sigmas. A run that rejects nothing warns by it.
USUAL_THRESHOLD = 4.0


def first_plan(
    inputs: Sequence[Input],
    ties: GivenSolutions,
    frame: Frame,
    datum: Datum,
    workers: Workers,
    skipped: list[str] | None = None,
    covariance: CovarianceExtent = "full",
    metadata: Metadata | None = None,
    loading: Loading | None = None,
) -> Plan:
    """Read every input once, and refuse what cannot be solved or cannot fit in memory.

    ``skipped`` collects the reasons for skipping files, even if the rest is then refused.
    """
    _check_settings(inputs, frame)
    skipped = [] if skipped is None else skipped
    data = read_inputs(inputs, ties, frame, _other_types, workers, skipped, loading is not None)
    data = with_loading_removed(with_metadata_checked(data, metadata or Metadata()), loading)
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


@dataclass(frozen=True, eq=False)
class Settled:
    """The last adjustment, with the warnings and the log of its screening."""

    adjustment: Adjustment
    notes: list[str]
    log: list[str]


def iterate(
    plan: Plan,
    datum: Datum,
    weighting: Weighting,
    workers: Workers,
    known: Known | None = None,
) -> Settled:
    """Screen and reweight by cheap rounds, and adjust exactly at what they decide.

    Some variance components need the exact redundancies, so while those change, all of that is
    repeated.
    """
    known = known or Known()
    screening = Screening(plan, datum, weighting, workers, known)
    is_first = True
    while True:
        system = screening.settle()
        if is_first and (aligned := _without_misfits(system.plan, system.estimate, datum, workers)):
            del system  # the next one needs its room
            system = solve(aligned, workers)
        adjustment, is_first = system.finish(workers), False
        del system
        screening.rounds += 1
        if screening.unsettled:
            break
        screening.reweigh_exactly(adjustment.fit)
        if not screening.unsettled or screening.rounds >= weighting.max_rounds:
            break
        workers.progress.say(f"round {screening.rounds}: new weights")
        del adjustment  # the next one needs its room
    if aligned := _without_misfits(adjustment.plan, adjustment.fit.correction, datum, workers):
        del adjustment
        adjustment = solve(aligned, workers).finish(workers)
    notes = screening.all_notes()
    if screening.unsettled:
        text = (
            f"screening and reweighting had not settled after {counted(screening.rounds, 'round')}"
            f"; still changing: {listed(screening.unsettled)}"
        )
        notes.append(Note("unsettled", text))
    notes += shared_velocities.notes_on_discordance(
        adjustment.plan,
        adjustment.fit,
        overall(adjustment.plan, adjustment.fit).variance_factor,
        weighting.outlier_threshold or USUAL_THRESHOLD,
        ~(screening.is_series & known.tests_velocities),
    )
    return Settled(adjustment, notes, screening.log())


def _without_misfits(plan: Plan, correction: Floats, datum: Datum, workers: Workers) -> Plan | None:
    """Return the plan with the reference stations that misfit dropped, unless it is this one.

    No residual depends on the alignment. So this is tried on the first adjustment, which is mostly
    the only one, and on the last.
    """
    misfits = stations_to_drop(plan, correction)
    if misfits == plan.decisions.misfits:
        return None
    return make_plan(plan.network, datum, replace(plan.decisions, misfits=misfits), workers.sparse)
