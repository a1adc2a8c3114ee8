"""Eliminations that the first pass leaves for the second, as far as they fit in a little memory.

They are kept without the files' weights, which are large, and which the second pass loads again.
"""

from dataclasses import replace

import numpy as np

from combine.adjustment.solver.blocks import Batch, Group, Layout
from combine.adjustment.solver.elimination import BlockNormals, Eliminated, eliminate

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
            light = [_without_weight(block) for block in blocks]
            self._groups[eliminated.group] = replace(eliminated, blocks=light)

    def take(self, group: Group, batch: Batch, layout: Layout) -> Eliminated:
        """Return a group's elimination, which is repeated unless it was kept."""
        kept = self._groups.pop(group, None)
        if kept is None:
            return eliminate(group, batch, layout)
        blocks = [_with_weight(block) for block in kept.blocks]
        return replace(kept, blocks=blocks)


def _without_weight(block: BlockNormals) -> BlockNormals:
    outline = replace(block.equations.weighted, weight=None)
    return replace(block, equations=replace(block.equations, weighted=outline, weight=np.empty(0)))


def _with_weight(block: BlockNormals) -> BlockNormals:
    equations, weighted = block.equations, block.equations.block.load()
    assert weighted.weight is not None
    return replace(block, equations=replace(equations, weighted=weighted, weight=weighted.weight))
