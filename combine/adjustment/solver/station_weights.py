"""The stations' fast path: Gᵀ W G into the normal matrix, and tr(W G Q Gᵀ) out of its inverse."""

import functools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from combine.adjustment.parameters.stations import StationModel
from combine.adjustment.solver import kernels
from combine.adjustment.solver.blocks import FILES_AT_ONCE
from combine.adjustment.solver.equations import Equations
from combine.base.arrays import Floats, Ints
from combine.numerics import grouping
from combine.numerics.threads import Threads

# Enough tasks to keep the threads level, each long enough to be worth handing over.
_MOST_TASKS, _ROWS_PER_TASK = 32, 40


@dataclass(frozen=True, eq=False)
class _EpochFiles:
    """Files whose stations each share one epoch, laid out for `kernels.add_epoch_files`."""

    numbers: list[int]
    tasks: list[Ints]
    weights: tuple[Floats, ...]
    layout: kernels.EpochLayout


class StationWeights:
    """The station weights of some blocks, set against a matrix.

    ``place`` maps a row of the whole system to the row of the matrix at hand.
    """

    def __init__(self, blocks: list[Equations], model: StationModel, place: Ints) -> None:
        self._blocks, self._model, self._place = blocks, model, place
        self._epoch_files_by_input: dict[int, list[int]] = defaultdict(list)
        self._single: list[int] = []
        for number, equations in enumerate(blocks):
            if _has_one_epoch(equations):
                self._epoch_files_by_input[equations.block.input].append(number)
            elif equations.station_row_count:
                self._single.append(number)

    def add_to(self, matrix: Floats, threads: Threads) -> None:
        """Add every block's Gᵀ W G."""
        for files in self._epoch_files():
            add = functools.partial(kernels.add_epoch_files, matrix, files.weights, *files.layout)
            threads.map(add, files.tasks)
        for number in self._single:
            equations = self._blocks[number]
            scale, stations = 1 / equations.block.variance_factor, equations.stations
            if equations.is_diagonal:
                normals = stations.normal_matrix(self._model, equations.station_blocks)
                normals.eliminate_zeros()  # those of stations that the frame lacks
                np.add.at(
                    matrix, (self._place[normals.row], self._place[normals.col]), normals.data / 2
                )
            else:
                arguments = (matrix, equations.weight, *self._by_row(equations), scale)
                threads.map(
                    functools.partial(kernels.add_dense, *arguments), self._tasks(stations.segment)
                )

    def traces(self, covariance: Floats, threads: Threads) -> Floats:
        """Return every block's tr(W G Q Gᵀ)."""
        traces = np.zeros(len(self._blocks))
        for files in self._epoch_files():
            trace = functools.partial(
                kernels.trace_epoch_files, covariance, files.weights, *files.layout
            )
            traces[files.numbers] = np.sum(threads.map(trace, files.tasks), axis=0)
        for number in self._single:
            equations = self._blocks[number]
            traces[number] = (
                self._trace(equations, covariance, threads) / equations.block.variance_factor
            )
        return traces

    def modelled_blocks(self, equations: Equations, covariance: Floats) -> Floats:
        """Return the 3 × 3 diagonal blocks of one block's G Q Gᵀ."""
        places = self._places(equations.stations.segment)
        return kernels.modelled_blocks(covariance, places, equations.stations.factors)

    def _trace(self, equations: Equations, covariance: Floats, threads: Threads) -> float:
        if equations.is_diagonal:
            modelled = self.modelled_blocks(equations, covariance)
            return float((modelled * equations.weight[: len(modelled)]).sum())
        arguments = (covariance, equations.weight, *self._by_row(equations))
        trace = functools.partial(kernels.trace_dense, *arguments)
        return sum(threads.map(trace, self._tasks(equations.stations.segment)))

    def _places(self, segment: Ints) -> Ints:
        """Return the first matrix row of each term of these segments."""
        return np.where(segment[:, None] >= 0, self._place[3 * self._model.triples[segment]], 0)

    def _columns(self, segment: Ints) -> Ints:
        """Return by term the matrix column of each X, Y and Z of these segments."""
        places = self._places(segment).T
        return np.ascontiguousarray((places[:, :, None] + np.arange(3)).reshape(len(places), -1))

    def _by_row(self, equations: Equations) -> tuple[Ints, Floats]:
        """Return G by term and row of the weights: its matrix columns, and its factors."""
        stations = equations.stations
        return self._columns(stations.segment), np.repeat(stations.factors.T, 3, axis=1)

    def _tasks(self, segment: Ints) -> list[Ints]:
        """Split rows so that no two tasks share a site, and so a matrix row."""
        count = int(np.clip(len(segment) // _ROWS_PER_TASK, 1, _MOST_TASKS))
        return grouping.members(
            np.where(segment >= 0, self._model.site[segment] % count, -1), count
        )

    def _epoch_files(self) -> Iterator[_EpochFiles]:
        for of_input in self._epoch_files_by_input.values():
            for start in range(0, len(of_input), FILES_AT_ONCE):
                yield self._laid_out(of_input[start : start + FILES_AT_ONCE])

    def _laid_out(self, numbers: list[int]) -> _EpochFiles:
        files, terms = [self._blocks[number] for number in numbers], self._model.triples.shape[1]
        first, second = np.tril_indices(terms)
        pair_of = np.empty((terms, terms), np.int64)
        pair_of[first, second] = pair_of[second, first] = np.arange(len(first))
        basis = np.array([file.stations.factors[0] for file in files])
        variance_factors = np.array([file.block.variance_factor for file in files])
        products = np.ascontiguousarray((basis[:, first] * basis[:, second]).T / variance_factors)
        segments, ranks = _common_order([file.stations.segment for file in files])
        triple_of = np.full((len(files), len(segments)), -1)
        common_row = np.zeros((len(files), 3 * max(map(len, ranks))), np.int64)
        widths = np.zeros(len(segments), np.int64)
        for file, rank in enumerate(ranks):
            triple_of[file, rank] = np.arange(len(rank))
            common_row[file, : 3 * len(rank)] = (3 * rank[:, None] + np.arange(3)).ravel()
            widths[rank] = np.maximum(widths[rank], 3 * np.maximum.accumulate(rank) + 3)
        return _EpochFiles(
            numbers,
            self._tasks(segments),
            _as_compiled([file.weight for file in files]),
            kernels.EpochLayout(
                triple_of, common_row, widths, self._columns(segments), products, pair_of
            ),
        )


def _as_compiled(weights: list[Floats]) -> tuple[Floats, ...]:
    """Return a tuple of the one length and type that the loops take.

    That type is read-only, which a weight no longer is once it has travelled to a worker.
    """
    padded = weights + [np.empty(0)] * (FILES_AT_ONCE - len(weights))
    return tuple(np.broadcast_to(weight, weight.shape) for weight in padded)


def _has_one_epoch(equations: Equations) -> bool:
    segment, factors = equations.stations.segment, equations.stations.factors
    return bool(
        not equations.is_diagonal
        and len(segment) > 0
        and (segment >= 0).all()
        and (factors == factors[0]).all()
        and len(np.unique(segment)) == len(segment)
    )


def _common_order(segments_by_file: list[Ints]) -> tuple[Ints, list[Ints]]:
    """List the files' segments once, and give each file's places in that list.

    The list is in about the files' own order, so a triangle stays a triangle and its rows short.
    """
    segments, which = np.unique(np.concatenate(segments_by_file), return_inverse=True)
    depth = np.concatenate([np.linspace(0, 1, len(of_file)) for of_file in segments_by_file])
    order = np.argsort(grouping.means(which, depth, len(segments)), kind="stable")
    ends = np.cumsum([len(of_file) for of_file in segments_by_file])
    return segments[order], np.split(np.argsort(order)[which], ends[:-1])
