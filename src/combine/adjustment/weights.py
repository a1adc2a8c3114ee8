"""The station weights of a chunk's files, set against the large matrix."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from combine.adjustment import grouping, kernels
from combine.adjustment.chunks import Model
from combine.adjustment.equations import Equations
from combine.numerics.threads import Threads
from sinex.table import Floats, Ints

_BATCH = 32  # the compiled loops take a tuple of just this length
_TASKS, _ROWS_PER_TASK = 32, 40
_NOTHING = np.empty(0)
_NOTHING.flags.writeable = False


class StationWeights:
    """Adds Gᵀ W G to a matrix, or takes tr(W G Q Gᵀ) from one.

    ``place`` maps a row of the whole system to the row of the matrix at hand.
    """

    def __init__(self, pieces: list[Equations], model: Model, place: Ints) -> None:
        self._pieces, self._model, self._place = pieces, model, place
        self._batches: dict[int, list[int]] = defaultdict(list)
        self._single: list[int] = []
        for number, equations in enumerate(pieces):
            if _has_one_epoch(equations):
                self._batches[equations.piece.input].append(number)
            elif len(equations.segment):
                self._single.append(number)

    def places(self, segment: Ints) -> Ints:
        """Return the first matrix row of each term of these segments."""
        return np.where(segment[:, None] >= 0, self._place[3 * self._model.triples[segment]], 0)

    def add_to(self, matrix: Floats, threads: Threads) -> None:
        """Add every piece's Gᵀ W G."""
        for _, weights, tasks, layout in self._laid_out():
            threads.map(lambda own: kernels.add_batch(matrix, weights, own, *layout), tasks)  # noqa: B023
        for number in self._single:
            self._add_single(matrix, self._pieces[number], threads)

    def _add_single(self, matrix: Floats, equations: Equations, threads: Threads) -> None:
        scale, places = 1 / equations.piece.factor, self.places(equations.segment)
        if equations.is_diagonal:
            kernels.add_diagonal(matrix, equations.weight * scale, places, equations.factors)
            return
        layout = (_columns(places), np.repeat(equations.factors.T, 3, axis=1))
        threads.map(
            lambda own: kernels.add_dense(matrix, equations.weight, own, *layout, scale),
            self._tasks(equations.segment),
        )

    def traces(self, covariance: Floats, threads: Threads) -> Floats:
        """Return every piece's tr(W G Q Gᵀ)."""
        traces, trace = np.zeros(len(self._pieces)), kernels.trace_batch
        for numbers, weights, tasks, layout in self._laid_out():
            parts = threads.map(lambda own: trace(covariance, weights, own, *layout), tasks)  # noqa: B023
            traces[numbers] = np.sum(parts, axis=0)
        for number in self._single:
            traces[number] = self._trace_single(covariance, self._pieces[number], threads)
        return traces

    def _trace_single(self, covariance: Floats, equations: Equations, threads: Threads) -> float:
        places = self.places(equations.segment)
        if equations.is_diagonal:
            blocks = kernels.modelled_blocks(covariance, places, equations.factors)
            variances = blocks.diagonal(axis1=1, axis2=2).ravel()
            return float(variances @ equations.weight[: len(variances)]) / equations.piece.factor
        layout = (_columns(places), np.repeat(equations.factors.T, 3, axis=1))
        parts = threads.map(
            lambda own: kernels.trace_dense(covariance, equations.weight, own, *layout),
            self._tasks(equations.segment),
        )
        return sum(parts) / equations.piece.factor

    def _tasks(self, segment: Ints) -> list[Ints]:
        """Split rows so that no two tasks share a site, and so a matrix row."""
        count = int(np.clip(len(segment) // _ROWS_PER_TASK, 1, _TASKS))
        return grouping.members(
            np.where(segment >= 0, self._model.site[segment] % count, -1), count
        )

    def _laid_out(
        self,
    ) -> Iterator[
        tuple[
            list[int], tuple[Floats, ...], list[Ints], tuple[Ints, Ints, Ints, Ints, Floats, Ints]
        ]
    ]:
        terms = self._model.triples.shape[1]
        first, second = np.tril_indices(terms)
        pair_of = np.empty((terms, terms), np.int64)
        pair_of[first, second] = pair_of[second, first] = np.arange(len(first))
        for numbers in self._batches.values():
            for start in range(0, len(numbers), _BATCH):
                batch = [self._pieces[number] for number in numbers[start : start + _BATCH]]
                segments, triple_of, spread, widths = _union(batch)
                basis = np.array([one.factors[one.active.argmax()] for one in batch])
                factor = np.array([one.piece.factor for one in batch])
                products = np.ascontiguousarray((basis[:, first] * basis[:, second]).T / factor)
                weights = (*(one.weight for one in batch), *[_NOTHING] * (_BATCH - len(batch)))
                layout = (
                    triple_of,
                    spread,
                    widths,
                    _columns(self.places(segments)),
                    products,
                    pair_of,
                )
                yield numbers[start : start + _BATCH], weights, self._tasks(segments), layout


def _has_one_epoch(equations: Equations) -> bool:
    segment = equations.segment
    return bool(
        not equations.is_diagonal
        and len(segment) > 0
        and (segment >= 0).all()
        and (equations.factors == equations.factors[0]).all()
        and len(np.unique(segment)) == len(segment)
    )


def _columns(places: Ints) -> Ints:
    return np.ascontiguousarray((places.T[:, :, None] + np.arange(3)).reshape(places.shape[1], -1))


def _union(batch: list[Equations]) -> tuple[Ints, Ints, Ints, Ints]:
    """List a batch's segments in about the files' own order, which keeps its rows short."""
    segments, which = np.unique(np.concatenate([one.segment for one in batch]), return_inverse=True)
    depth = np.concatenate([np.linspace(0, 1, len(one.segment)) for one in batch])
    order = np.argsort(grouping.means(which, depth, len(segments)), kind="stable")
    rank = np.argsort(order)[which]
    triple_of = np.full((len(batch), len(segments)), -1)
    spread = np.zeros((len(batch), 3 * max(len(one.segment) for one in batch)), np.int64)
    widths = np.zeros(len(segments), np.int64)
    sizes = np.cumsum([len(one.segment) for one in batch])
    for file, own in enumerate(np.split(rank, sizes[:-1])):
        triple_of[file, own] = np.arange(len(own))
        spread[file, : 3 * len(own)] = (3 * own[:, None] + np.arange(3)).ravel()
        widths[own] = np.maximum(widths[own], 3 * np.maximum.accumulate(own) + 3)
    return segments[order], triple_of, spread, widths
