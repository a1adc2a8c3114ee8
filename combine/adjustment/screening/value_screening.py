"""Screening the values beside the stations, such as Earth orientation, where files share them.

With the frame held, each group of blocks is a small adjustment of its own, in which Baarda's test
is exact. A value that one file alone gives has nothing to be tested against.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from combine.adjustment import parameters
from combine.adjustment.screening import stepwise
from combine.adjustment.screening.baarda import Residuals, picking
from combine.adjustment.screening.file_screening import HeldFrame
from combine.adjustment.screening.findings import Finding
from combine.adjustment.screening.stepwise import Hypotheses, Rules, VarianceFactor
from combine.adjustment.solver.blocks import Block, Group
from combine.adjustment.solver.equations import form_equations
from combine.adjustment.solver.plan import Plan, ValueKey
from combine.adjustment.workers import Workers
from combine.base.arrays import Floats, Ints
from combine.numerics import symmetric

_MEDIAN_OF_CHI_SQUARED_1 = 0.455
# The sigmas of Earth orientation are optimistic by a factor of their own for each input and type.
# This many tests give it, from their median, to about a half.
_TESTS_FOR_A_MEDIAN = 20


@dataclass(frozen=True, eq=False)
class Values:
    """A block as normal equations, ``weight`` W and ``weighted`` W l.

    Each row belongs to the free unknown of that number, or to none where ``unknown`` is -1. The
    values ``keys`` have the rows ``tested``.
    """

    weight: Floats | csr_array
    weighted: Floats
    unknown: Ints
    tested: Ints
    keys: list[ValueKey]


def normal_equations(blocks: Iterable[Values], size: int) -> tuple[Floats, Floats]:
    """Return Aᵀ W A and Aᵀ W l, from blocks whose W is dense."""
    normal, vector = np.zeros((size, size)), np.zeros(size)
    for block in blocks:
        rows = np.flatnonzero(block.unknown >= 0)
        unknowns = block.unknown[rows]
        np.add.at(normal, np.ix_(unknowns, unknowns), np.asarray(block.weight[rows][:, rows]))
        np.add.at(vector, unknowns, block.weighted[rows])
    return normal, vector


def hypotheses_of(
    blocks: list[Values], estimate: Floats, cofactor_times: Callable[[Floats], Floats]
) -> tuple[list[ValueKey], Hypotheses]:
    """Return the tested values, and the hypothesis for each that it alone is wrong."""
    weights = [block.weight for block in blocks]
    weight = csr_array(sparse.block_diag(weights)) if len(blocks) > 1 else weights[0]
    design = csr_array(picking(np.concatenate([b.unknown for b in blocks]), len(estimate)).T)
    weighted = np.concatenate([block.weighted for block in blocks]) - weight @ (design @ estimate)
    starts = np.cumsum([0, *(len(block.unknown) for block in blocks)])
    tested = np.concatenate([b.tested + start for b, start in zip(blocks, starts, strict=False)])
    residuals = Residuals(weight, design, weighted, cofactor_times)
    keys = [key for block in blocks for key in block.keys]
    return keys, residuals.hypotheses(picking(tested, len(weighted)))


def statistics_of(keys: list[ValueKey], hypotheses: Hypotheses) -> dict[ValueKey, float]:
    """Return T of each value that something checks, as if all others were sound."""
    tests = hypotheses.alone()
    return {keys[number]: float(tests.statistic[number]) for number in np.flatnonzero(tests.rank)}


def screen_values(
    plan: Plan, frame: HeldFrame, variance_factor: float, threshold: float, workers: Workers
) -> list[Finding]:
    """Return the values to reject. ``variance_factor`` is the stations', and the least used."""
    groups = [group for batch in plan.batches for group in batch.groups if _shares_values(group)]
    statistics = workers.threads.map(lambda g: statistics_of(*_of_group(g, frame)), groups)
    every = {key: statistic for of_group in statistics for key, statistic in of_group.items()}
    factor = factors_by_kind(plan, every, variance_factor)
    findings = []
    for group, of_group in zip(groups, statistics, strict=True):
        if any(statistic > threshold**2 * factor(key) for key, statistic in of_group.items()):
            keys, hypotheses = _of_group(group, frame)
            factors = VarianceFactor(least=np.array(list(map(factor, keys))))
            findings += value_findings(keys, hypotheses, factors, threshold)
    return findings


def factors_by_kind(
    plan: Plan, statistics: dict[ValueKey, float], least: float
) -> Callable[[ValueKey], float]:
    """Return what gives a value the variance factor of its input and type, from their tests."""
    input_of_file, by_kind = plan.network.data.input_of_file, defaultdict(list)
    for key, statistic in statistics.items():
        by_kind[input_of_file[key.file], key.type].append(statistic)
    medians = {
        kind: float(np.median(values)) / _MEDIAN_OF_CHI_SQUARED_1
        for kind, values in by_kind.items()
        if len(values) >= _TESTS_FOR_A_MEDIAN
    }
    return lambda key: max(medians.get((input_of_file[key.file], key.type), 0.0), least)


def _shares_values(group: Group) -> bool:
    return sum(len(block.unknowns) for block in group.blocks) > len(group.unknowns)


def _of_group(group: Group, frame: HeldFrame) -> tuple[list[ValueKey], Hypotheses]:
    held = np.zeros((frame.model.triples.max() + 1, 3))
    held[frame.model.triples] = frame.corrections
    free = group.unknowns[group.unknowns >= held.size]  # a stack's values also see stations
    blocks = [_values_of(block, frame, held.ravel(), free) for block in group.blocks]
    normal, vector = normal_equations(blocks, len(free))
    cofactor = symmetric.solve_semidefinite(normal, np.eye(len(free)))
    return hypotheses_of(blocks, cofactor @ vector, cofactor.__matmul__)


def _values_of(block: Block, frame: HeldFrame, held: Floats, free: Ints) -> Values:
    """Return the normal equations of the columns [L C]: the free unknowns, then the values."""
    equations, is_held = form_equations(block, frame.model), block.unknowns < len(held)
    first, count = equations.station_row_count, len(block.other_misclosure)
    misclosure = equations.misclosure.copy()
    misclosure[:first] = frame.residual(equations.stations)
    misclosure -= equations.design[:, is_held] @ held[block.unknowns[is_held]]
    values, unknown = first + np.arange(count), np.searchsorted(free, block.unknowns[~is_held])
    of_values = equations.weight_at(values[:, None], np.arange(len(misclosure)))
    weighted = np.vstack([equations.weighted_design()[:-1][~is_held], of_values])
    return Values(
        np.hstack([weighted @ equations.design[:, ~is_held], weighted[:, values]]),
        weighted @ misclosure,
        np.append(unknown, np.full(count, -1)),
        len(unknown) + np.arange(count),
        ValueKey.of_each(block.file, block.other_values),
    )


def value_findings(
    keys: list[ValueKey], hypotheses: Hypotheses, factors: VarianceFactor, threshold: float
) -> list[Finding]:
    """Return the values that fail the stepwise test."""
    preference = hypotheses.preference_for_weak()
    found = stepwise.select(hypotheses, factors, Rules(threshold, preference=preference))
    if len(found.accepted) > 1:
        # The factors are rough. They can put a sound value before the precise one that it
        # contradicts, and then every other sound one goes too. Without them, fewer may do.
        as_stated = Rules(threshold, preference=preference * factors.least)
        other = stepwise.select(hypotheses, factors, as_stated)
        found = min(found, other, key=lambda selection: len(selection.accepted))
    types = {name: kind for f in parameters.FAMILIES_IN_FILES for name, kind in f.types.items()}
    return [
        Finding(
            float(found.sizes[number]),
            abs(float(found.tests.estimate[number, 0])),
            types[keys[number].type].quantity.standard,
            value=keys[number],
        )
        for number in found.accepted
    ]
