"""The residuals of the values that files give beside their stations."""

import numpy as np

from combine.adjustment.result import EopResiduals
from combine.adjustment.solver.blocks import Block
from combine.adjustment.solver.plan import Plan, numbers_of
from combine.base.arrays import Floats
from combine.solutions.other_parameters import EOP_UNITS, GEOCENTRE_UNITS


def eop_residuals(plan: Plan, correction: Floats) -> EopResiduals | None:
    """Return observed minus modelled, for the values whose unknown several files share."""
    blocks = [block for block in plan.blocks if len(block.other_values)]
    if not blocks:
        return None
    by_block = [np.unique(block.others.unknown) for block in blocks]
    is_shared = np.bincount(np.concatenate(by_block), minlength=len(correction)) > 1
    is_shared[: numbers_of(plan.families.helmert).stop] = False
    table = EopResiduals.concatenate([_of_block(b, correction, is_shared) for b in blocks])
    table = table.take(np.isin(table.type, [*EOP_UNITS, *GEOCENTRE_UNITS]))
    return table if len(table) else None


def _of_block(block: Block, correction: Floats, is_shared: np.ndarray) -> EopResiduals:
    values, partials = block.other_values, block.others
    modelled = np.bincount(
        partials.row, partials.derivative * correction[partials.unknown], len(values)
    )
    table = EopResiduals(
        file=np.full(len(values), block.file),
        type=values.type,
        rejected=np.isin(np.arange(len(values)), block.rejected_others),
        mjd=values.mjd,
        value=block.other_misclosure - modelled,
    )
    return table.take(np.unique(partials.row[is_shared[partials.unknown]]))
