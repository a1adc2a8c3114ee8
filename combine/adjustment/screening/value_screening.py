"""Screening the values beside the stations, such as Earth orientation, where files share them.

With the frame held, each group of blocks is a small adjustment of its own, in which Baarda's test
is exact. A value that one file alone gives has nothing to be tested against.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from combine.adjustment import parameters
from combine.adjustment.screening import stepwise
from combine.adjustment.screening.file_screening import HeldFrame
from combine.adjustment.screening.findings import Finding
from combine.adjustment.screening.stepwise import Hypotheses, Judge, Rules
from combine.adjustment.solver.blocks import Group
from combine.adjustment.solver.equations import form_equations
from combine.adjustment.solver.plan import Plan, ValueKey
from combine.adjustment.workers import Workers
from combine.base.arrays import Floats
from combine.numerics import symmetric

_MEDIAN_OF_CHI_SQUARED_1 = 0.455
# The sigmas of Earth orientation are optimistic by a factor of their own for each input and type.
# This many tests give it, from their median, to about a half.
_TESTS_FOR_A_MEDIAN = 20


@dataclass(frozen=True, eq=False)
class _GroupValues:
    """A group's values, and the hypothesis for each that it alone is wrong."""

    keys: list[ValueKey]
    hypotheses: Hypotheses


def screen_values(
    plan: Plan, frame: HeldFrame, variance_factor: float, threshold: float, workers: Workers
) -> list[Finding]:
    """Return the values to reject. ``variance_factor`` is the stations', and the least used."""
    groups = [group for batch in plan.batches for group in batch.groups if _shares_values(group)]

    def first_tests(group: Group) -> dict[ValueKey, float]:
        values = _values_of(group, frame)
        tests = stepwise.Elimination(values.hypotheses).open_tests()
        triples = zip(values.keys, tests.statistic.tolist(), tests.rank.tolist(), strict=True)
        return {key: statistic for key, statistic, rank in triples if rank}

    statistics = workers.threads.map(first_tests, groups)
    every = {key: statistic for of_group in statistics for key, statistic in of_group.items()}
    factor = factors_by_kind(plan, every, variance_factor)
    findings = []
    for group, of_group in zip(groups, statistics, strict=True):
        if any(statistic > threshold**2 * factor(key) for key, statistic in of_group.items()):
            values = _values_of(group, frame)
            judge = Judge(0.0, 0.0, least_factor=np.array(list(map(factor, values.keys))))
            findings += value_findings(values.keys, values.hypotheses, judge, threshold)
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


def _values_of(group: Group, frame: HeldFrame) -> _GroupValues:
    """With B = Cᵀ W L and N = Lᵀ W L:  u = Cᵀ W l - B N⁻¹ Lᵀ W l  and  M = Cᵀ W C - B N⁻¹ Bᵀ."""
    of_stations = np.zeros((frame.model.triples.max() + 1, 3))
    of_stations[frame.model.triples] = frame.corrections
    free = group.unknowns[group.unknowns >= of_stations.size]  # a stack's values also see stations
    size = len(free)
    normal, vector = np.zeros((size, size)), np.zeros(size)
    keys, weights, couplings, gradients = [], [], [], []
    for block in group.blocks:
        equations, count = form_equations(block, frame.model), len(block.other_misclosure)
        stations, first = equations.stations, equations.station_row_count
        residual = equations.misclosure.copy()
        residual[:first] = frame.residual(stations)
        is_held = block.unknowns < of_stations.size
        residual -= equations.design[:, is_held] @ of_stations.ravel()[block.unknowns[is_held]]
        weighted = equations.weighted_design()[:-1][~is_held]
        columns = np.searchsorted(free, block.unknowns[~is_held])
        normal[np.ix_(columns, columns)] += weighted @ equations.design[:, ~is_held]
        vector[columns] += weighted @ residual
        if equations.is_diagonal:
            weight_rows = equations.weigh(np.eye(count, len(residual), first))
        else:
            weight_rows = (
                symmetric.packed_rows(equations.weight, first)[:count] / block.variance_factor
            )
        couplings.append(np.zeros((count, size)))
        couplings[-1][:, columns] = weighted[:, first : first + count].T
        weights.append(weight_rows[:, first : first + count])
        gradients.append(weight_rows @ residual)
        keys += ValueKey.of_each(block.file, block.other_values)
    coupling, weight = np.vstack(couplings), block_diag(*weights)
    solved = symmetric.solve_semidefinite(normal, coupling.T)
    diagonal = weight.diagonal() - (coupling * solved.T).sum(axis=1)
    hypotheses = Hypotheses(
        (np.concatenate(gradients) - vector @ solved)[:, None],
        diagonal[:, None, None],
        weight.diagonal()[:, None],
        lambda number: (weight[number] - coupling[number] @ solved)[None, :, None],
    )
    return _GroupValues(keys, hypotheses)


def value_findings(
    keys: list[ValueKey], hypotheses: Hypotheses, judge: Judge, threshold: float
) -> list[Finding]:
    """Return the values that fail the stepwise test."""
    redundancy = hypotheses.blocks[:, 0, 0] / hypotheses.weights[:, 0]
    preference = 1 + stepwise.PREFERENCE_FOR_WEAK * redundancy

    def selected(preference: Floats) -> stepwise.Elimination:
        rules = Rules(threshold, lambda _: np.ones(len(keys), bool), preference)
        return stepwise.select(hypotheses, judge, rules)

    elimination = selected(preference)
    if len(elimination.accepted) > 1:
        # The factors are rough. They can put a sound value before the precise one that it
        # contradicts, and then every other sound one goes too. Without them, fewer may do.
        as_stated = selected(preference * judge.least_factor)
        elimination = min(elimination, as_stated, key=lambda found: len(found.accepted))
    tests = elimination.tests()
    sizes = judge.sizes(elimination, tests)
    types = {name: kind for f in parameters.FAMILIES_IN_FILES for name, kind in f.types.items()}
    return [
        Finding(
            float(sizes[number]),
            abs(float(tests.estimate[number, 0])),
            types[keys[number].type].quantity.standard,
            value=keys[number],
        )
        for number in elimination.accepted
    ]
