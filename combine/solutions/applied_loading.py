"""Non-tidal loading that an analysis centre has removed, and the means to put it back.

SOLUTION/NORMAL_CALIBRATION LOADING_EFFECT has a row of index and value for each parameter:

    c = b(loading modelled) - b(loading not modelled) = -Aᵀ P (∂τ/∂x) δ

So N (x - x0) = b - c is the solution with the loading left in. That is the sign in VieVS
(vie_lsm.m, write_sinex_vievs.m) and in ivg::ASCOT (obs.cpp, session_inout.cpp). Both write the
block even if they model no loading; it then holds zeros.
"""

import math

import numpy as np

from combine.base.arrays import Floats
from combine.base.wording import Note
from combine.solutions.carried import block_of
from combine.solutions.loading_table import REMOVED
from combine.solutions.solution import Solution
from sinex import Block, InputError, Sinex
from sinex.errors import DAMAGED

_TITLE = "SOLUTION/NORMAL_CALIBRATION LOADING_EFFECT"
APPLIED = Note(
    "loading_of_centre",
    "corrected for non-tidal loading by its analysis centre (SOLUTION/NORMAL_CALIBRATION)",
    routine=True,
)


def _is_calibration(block: Block) -> bool:
    return block.title.upper() == _TITLE


def loading_calibration(content: Sinex) -> Floats | None:
    """Return c, or None if the file does not say that it is corrected."""
    blocks = [block for block in content.other_blocks if _is_calibration(block)]
    rows = [line for block in blocks for line in block.lines if line.strip() and line[0] != "*"]
    pairs = sorted(_index_and_value(row, content.path) for row in rows)
    if not any(value for _, value in pairs):
        return None
    count = len(content.normal_vector or content.parameters or ())
    if [index for index, _ in pairs] != list(range(1, count + 1)):
        cause = f"{_TITLE} does not have one row for each of the {count} parameters"
        raise InputError(cause, DAMAGED, content.path)
    return np.array([value for _, value in pairs])


def _index_and_value(row: str, path: str | None) -> tuple[int, float]:
    try:
        index, value = row.upper().replace("D", "E").split()
        if math.isfinite(float(value)):
            return int(index), float(value)
    except ValueError:
        pass
    raise InputError(f"{_TITLE}: {row.strip()[:40]!r} is not an index and a number", DAMAGED, path)


def blocks_to_carry(content: Sinex, is_corrected: bool) -> tuple[Block, ...]:
    """The vector fits these normal equations alone, so other files get a comment in its place."""
    blocks = tuple(block for block in content.other_blocks if not _is_calibration(block))
    comment = block_of("FILE/COMMENT", [f" {REMOVED} by the analysis centre"])
    return (*blocks, comment) if is_corrected else blocks


def with_loading_put_back(solution: Solution) -> Solution:
    """Return the stations and the other values as they are without the centre's correction."""
    assert solution.loading_effect is not None
    loaded = solution.with_values(solution.values() + solution.loading_effect)
    text = "the centre's correction for loading is undone, and the given series take its place"
    note = Note("loading_undone", text, routine=True)
    return loaded.replace(loading_removed=False, loading_effect=None).noted(note)
