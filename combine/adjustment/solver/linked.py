"""A stack's Earth orientation as observations that keep their correlation with its stations.

In the symbols of `solutions.eop_correlations`, l_p - K l_x has the error ε alone. So it is an
observation of its own, with weight S⁻¹, of the values p and of the stations x:

    l_p - K l_x = p - K G x + (A_p - K A) θ + ε

The stack's own parameters θ also take up δ, so a condition on them is one on θ - Uᵀ S⁻¹ ε.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from combine.adjustment.parameters.family import Condition, Partials
from combine.adjustment.parameters.helmert import IntrinsicConstraint
from combine.adjustment.parameters.stations import StationModel
from combine.adjustment.solver.blocks import Block
from combine.adjustment.workers import Held
from combine.base.arrays import Floats, Ints
from combine.numerics import symmetric
from combine.solutions.eop_correlations import EopCorrelations
from combine.solutions.solution import triple_rows

# In a value's unit per metre. A rotation moves the pole by 32, and rounding leaves a millionth.
_LEAST_PARTIAL = 1e-3


@dataclass(frozen=True, eq=False)
class _Response:
    """Uᵀ S⁻¹ of a block: how each (term, 7) parameter of its file follows each of its values' ε."""

    block: Block
    by_value: Floats


class LinkedStack:
    """A stack's station rows, to which its blocks of Earth orientation are tied."""

    def __init__(self, stations: Block, model: StationModel) -> None:
        outline = stations.load().outline
        self._correlations, self._helmert = outline.eop_correlations, stations.helmert
        equations = stations.stations.equations(outline, model)
        # A row that is not in use is taken to be without error.
        self._is_used = np.repeat(equations.is_active & (equations.segment >= 0), 3)
        self._triples = np.unique(model.triples[equations.segment[equations.segment >= 0]])
        self._design = equations.design(model, self._triples)
        self._misclosure = equations.misclosure.ravel()
        similarity = equations.similarity_partials(model, len(self._helmert))
        self._similarity = similarity.reshape(len(self._misclosure), -1)
        # δ counts from the stack's epoch, and θ from the frame's.
        self._to_parameters = np.linalg.lstsq(
            self._similarity[self._is_used], outline.datum_directions()[self._is_used]
        )[0]
        self.responses: list[_Response] = []

    def linked(self, block: Block) -> Block:
        """Return a block of uncorrelated values with its correlations."""
        table = self._correlations.of_values(block.other_values)
        gain = table.gain * self._is_used
        by_triple = gain.T.reshape(len(self._is_used) // 3, -1)
        by_stations = (self._design.T @ by_triple).reshape(-1, len(gain)).T
        partials = Partials.concatenate(
            [
                block.others.take(~np.isin(block.others.unknown, self._helmert)),
                _nonzero(-by_stations, triple_rows(self._triples)),
                self._by_parameters(block.others, table.gain),
            ]
        )
        weighted, noise = block.load(), table.noise()
        block = dataclasses.replace(
            block,
            load=Held(
                dataclasses.replace(weighted, weight=symmetric.pack(symmetric.inverse(noise)))
            ),
            others=partials,
            other_misclosure=block.other_misclosure - gain @ self._misclosure,
            unknowns=np.union1d(self._helmert[self._helmert >= 0], partials.unknown),
        )
        self.responses.append(_Response(block, self._to_parameters @ _datum_by_value(table, block)))
        return block

    def _by_parameters(self, partials: Partials, gain: Floats) -> Partials:
        """Return A_p - K A. It is zero for a parameter that each of the stack's files estimated.

        Its rate and waves then act at each file's epoch, which A_p does not know, but K does.
        """
        numbers, dense = self._helmert.ravel(), -gain @ self._similarity
        row, column = np.nonzero(partials.unknown[:, None] == numbers)
        dense[partials.row[row], column] += partials.derivative[row]
        is_seen = np.abs(dense[:, :7]).max(axis=0) > _LEAST_PARTIAL
        is_kept = np.tile(is_seen, len(self._helmert)) & (numbers >= 0)
        return _nonzero(dense[:, is_kept], numbers[is_kept])


def _nonzero(dense: Floats, unknowns: Ints) -> Partials:
    row, column = np.nonzero(dense)
    return Partials(row, unknowns[column], dense[row, column])


def _datum_by_value(table: EopCorrelations, block: Block) -> Floats:
    """Return Uᵀ S⁻¹ over the values that are not rejected."""
    rows = np.setdiff1d(np.arange(len(table)), block.rejected_others)
    by_value = np.zeros(table.datum.T.shape)
    by_value[:, rows] = np.linalg.solve(table.take(rows).noise(), table.datum[rows]).T
    return by_value


def with_datum_noise(condition: Condition, stacks: dict[int, LinkedStack]) -> Condition:
    """Return a condition on stacks' parameters with each θ replaced by θ - Uᵀ S⁻¹ ε."""
    if not isinstance(condition, IntrinsicConstraint) or stacks.keys().isdisjoint(condition.files):
        return condition
    parts, target = [(condition.unknowns, condition.weights)], condition.target
    for file, term, weight in zip(condition.files, condition.terms, condition.weights, strict=True):
        for response in stacks[file].responses if file in stacks else ():
            by_value = weight * response.by_value[7 * term + condition.parameter]
            partials = response.block.others
            target += float(by_value @ response.block.other_misclosure)
            parts.append(_summed(partials.unknown, by_value[partials.row] * partials.derivative))
    unknowns, weights = zip(*parts, strict=True)
    return Condition(*_summed(np.concatenate(unknowns), np.concatenate(weights)), target)


def _summed(unknowns: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """Return each unknown once, with the sum of its weights."""
    sums = np.bincount(unknowns, weights).astype(np.float64)
    return np.flatnonzero(sums), sums[sums != 0]
