"""Screening one file of a long series on its own, with the frame held.

The frame hardly depends on one file of many, so W Q_v W is the file's W̃. The stations that fail
Baarda's test are only suspects: `series_screening` looks at their neighbours in time as well.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from combine.adjustment.parameters.stations import StationEquations, StationModel
from combine.adjustment.screening import stepwise
from combine.adjustment.screening.shape_weights import ShapeWeight
from combine.adjustment.screening.stepwise import Elimination, Rules, VarianceFactor
from combine.adjustment.solver.blocks import Block
from combine.adjustment.solver.equations import form_equations
from combine.base.arrays import Bools, Floats, Ints, Table
from combine.numerics import grouping
from combine.solutions.solution import POSITION

_MEDIAN_OF_CHI_SQUARED_3 = 2.366
# From this many stations on, their median T tells the file's variance factor however many of them
# have a break. With fewer, most of each T is the other stations' doing.
_STATIONS_FOR_A_MEDIAN = 12


@dataclass(frozen=True, eq=False)
class StationTests(Table):
    """A row per observation in use, which is ``row`` among all, with the suspects left out.

    ``error`` is ∇ in east, north and up: how far the station is from where the frame and the
    file's other stations put it. ``information`` is its weight, ``statistic`` T, and ``size`` that
    in sigmas of the file's variance ``factor``.
    """

    row: Ints
    error: Floats
    information: Floats
    statistic: Floats
    size: Floats
    factor: Floats
    is_suspect: Bools


@dataclass(frozen=True, eq=False)
class FileTests(Table):
    """A row per file: its vᵀWv without the suspects, and its freedom with them.

    ``squares_as_decided`` is vᵀWv without the stations that were rejected when the round began.
    """

    file: Ints
    squares: Floats
    squares_as_decided: Floats
    freedom: Ints


SeriesTests = tuple[StationTests, FileTests]


@dataclass(frozen=True, eq=False)
class HeldFrame:
    """The frame as (segments, terms, XYZ) ``corrections`` to a model's a-priori values."""

    model: StationModel
    corrections: Floats

    def residual(self, stations: StationEquations) -> Floats:
        """Return l - G x."""
        modelled = np.einsum("tj,tji->ti", stations.factors, self.corrections[stations.segment])
        return np.asarray((stations.misclosure - modelled).ravel())


@dataclass(frozen=True, eq=False)
class SeriesFile:
    """A block without rejections, and the file's first row, variance factor and rejected rows."""

    block: Block
    first_row: int
    variance_factor: float
    is_rejected: Bools


def screen_files(frame: HeldFrame, threshold: float, files: list[SeriesFile]) -> list[SeriesTests]:
    """Return the tests of some epoch solutions."""
    return [_screen_file(file, frame, threshold) for file in files]


def _screen_file(file: SeriesFile, frame: HeldFrame, threshold: float) -> SeriesTests:
    block = dataclasses.replace(file.block, variance_factor=file.variance_factor)
    weight = ShapeWeight.of(form_equations(block, frame.model))
    active = np.flatnonzero(block.stations.is_active)
    residual = frame.residual(weight.equations.stations)
    weighted = weight.times(residual[None])[0]
    rows = 3 * weight.equations.weighted.outline.triples[active, POSITION, None] + np.arange(3)
    hypotheses = weight.hypotheses(rows, weighted)
    # A factor that outliers have inflated must not shield them, so the stated one is the floor.
    least_factor = min(file.block.variance_factor / file.variance_factor, 1.0)
    squares = float(weighted @ residual)
    most_factor = median_factors(np.zeros_like(active), hypotheses.alone().statistic)[0]
    factor = VarianceFactor(squares, weight.freedom, least_factor, most_factor)
    rules = Rules(threshold, lambda accepted: len(accepted) < int(most_suspects(len(rows))))
    found = stepwise.select(hypotheses, factor, rules)
    tests, axes = found.tests, frame.model.axes[block.stations.segment[active]]
    table = StationTests(
        row=file.first_row + active,
        error=np.einsum("kij,kj->ki", axes, tests.estimate),
        information=axes @ tests.information @ axes.mT,
        statistic=tests.statistic,
        size=found.sizes,
        factor=np.full(len(active), found.variance_factor),
        is_suspect=np.isin(np.arange(len(active)), found.accepted),
    )
    rejected = np.flatnonzero(file.is_rejected[active]).tolist()
    is_same = rejected == sorted(found.accepted)
    as_decided = found if is_same else Elimination(hypotheses, rejected)
    left = np.maximum(squares - np.array([[found.explained], [as_decided.explained]]), 0.0)
    return table, FileTests(np.array([block.file]), left[0], left[1], np.array([weight.freedom]))


def most_suspects(stations: Ints | int) -> Ints:
    """Suspects have to be a minority of a file, or there is nothing to tell them by.

    A station that is alone in its file has no parameters to hide in, so the frame tells.
    """
    return np.maximum(stations, 2) // 2


def median_factors(file: Ints, statistic: Floats) -> Floats:
    """Return by file the variance factor that its median T gives; infinite if it has too few."""
    factors = grouping.medians(file, statistic) / _MEDIAN_OF_CHI_SQUARED_3
    return np.where(np.bincount(file) < _STATIONS_FOR_A_MEDIAN, np.inf, factors)
