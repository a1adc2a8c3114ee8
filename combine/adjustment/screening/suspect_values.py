"""Finding the shared values, such as a day's pole, that the stations must not be tested beside.

A wrong value bends the frame through its correlations, and sound stations would be rejected for it.
A wrong station turns its file's frame, and so its pole. So the stations are first screened without
any values, and the values are tested against that frame.
"""

from dataclasses import replace

import numpy as np

from combine.adjustment.network.network import Network
from combine.adjustment.screening.file_screening import HeldFrame
from combine.adjustment.screening.findings import Finding, decisions_of
from combine.adjustment.screening.network_screening import screen_network
from combine.adjustment.screening.series_screening import corrections_in
from combine.adjustment.screening.stepwise import VarianceFactor
from combine.adjustment.screening.value_screening import screen_values
from combine.adjustment.settings import Datum
from combine.adjustment.solver.adjustment import solve
from combine.adjustment.solver.plan import Plan, make_plan, numbers_of
from combine.adjustment.workers import Workers
from combine.base.arrays import Bools
from combine.solutions.other_parameters import OtherParameters
from sinex import InputError


def suspect_values(
    whole: Plan,
    datum: Datum,
    known: list[Finding],
    is_series: Bools,
    threshold: float,
    workers: Workers,
) -> list[Finding]:
    """Return the values outside the long series that fail. One file of a series bends nothing."""
    if not _shares_values(whole, ~is_series):
        return []
    network, factors = whole.network, whole.decisions.variance_factors

    def planned(network: Network, datum: Datum, findings: list[Finding]) -> Plan:
        decisions = decisions_of(findings, network.data, factors)
        return make_plan(network, datum, decisions, workers.sparse)

    try:
        alone = planned(_stations_alone(network), replace(datum, celestial=None), known)
        system = solve(alone, workers)
        outcome = screen_network(alone, system, is_series, VarianceFactor(), threshold, set())
        screened = planned(network, datum, [*known, *outcome.findings])
    except InputError:  # only the values fix the frame, so nothing can tell which is at fault
        return []
    frame = HeldFrame(screened.layout.stations, corrections_in(screened, alone, outcome.estimate))
    found = screen_values(screened, frame, outcome.variance_factor, threshold, workers)
    return [finding for finding in found if finding.value and not is_series[finding.value.file]]


def _shares_values(plan: Plan, is_chosen: Bools) -> bool:
    """Tell whether a chosen file has a value of one epoch that another file has too."""
    is_value = ~plan.families.is_global()
    is_value[: numbers_of(plan.families.helmert).stop] = False
    by_block = [(block.file, block.unknowns[is_value[block.unknowns]]) for block in plan.blocks]
    blocks_of_unknown = np.bincount([n for _, unknowns in by_block for n in unknowns.tolist()])
    return any(
        is_chosen[file] and (blocks_of_unknown[unknowns] > 1).any() for file, unknowns in by_block
    )


def _stations_alone(network: Network) -> Network:
    none = OtherParameters.none()
    files = [
        replace(file, others=none, separate_others=none, group_mjd=None)
        for file in network.data.files
    ]
    frame = replace(network.frame, held_offsets=None)
    return replace(network, frame=frame, data=replace(network.data, files=files))
