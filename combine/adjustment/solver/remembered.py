"""Eliminations that the first pass leaves for the second, as far as they fit in a little memory.

They are kept without the files' weights, which are large, and which the second pass loads again.
"""

import dataclasses

import numpy as np

from combine.adjustment.solver.blocks import Batch, Group, Layout
from combine.adjustment.solver.elimination import BlockNormals, Eliminated, eliminate
from combine.adjustment.solver.equations import Equations

# Small beside the interpreter's own memory. Runs that pass it spend their time in BLAS anyway.
MOST_BYTES = 128 * 2**20


class Remembered:
    """Eliminated groups, each of which can be taken out once."""

    def __init__(self) -> None:
        self._groups: dict[Group, Eliminated] = {}
        self._room = MOST_BYTES

    def add(self, eliminated: Eliminated) -> None:
        """Keep a group if there is room, and if its files' weights are used as they are stored."""
        blocks = eliminated.blocks
        size = eliminated.z_matrix.nbytes + eliminated.kept_normals.nbytes
        size += sum(b.weighted_design.nbytes + b.equations.design.nbytes for b in blocks)
        is_as_stored = all(b.equations.weight is b.equations.weighted.weight for b in blocks)
        if is_as_stored and size <= self._room:
            self._room -= size
            light = [_with(block, _without_weight(block.equations)) for block in blocks]
            self._groups[eliminated.group] = dataclasses.replace(eliminated, blocks=light)

    def take(self, group: Group, batch: Batch, layout: Layout) -> Eliminated:
        """Return a group's elimination, which is repeated unless it was kept."""
        kept = self._groups.pop(group, None)
        if kept is None:
            return eliminate(group, batch, layout)
        blocks = [_with(block, _with_weight(block.equations)) for block in kept.blocks]
        return dataclasses.replace(kept, blocks=blocks)


def _with(block: BlockNormals, equations: Equations) -> BlockNormals:
    return dataclasses.replace(block, equations=equations)


def _without_weight(equations: Equations) -> Equations:
    outline = dataclasses.replace(equations.weighted, weight=None)
    return dataclasses.replace(equations, weighted=outline, weight=np.empty(0))


def _with_weight(equations: Equations) -> Equations:
    weighted = equations.block.load()
    assert weighted.weight is not None
    return dataclasses.replace(equations, weighted=weighted, weight=weighted.weight)
