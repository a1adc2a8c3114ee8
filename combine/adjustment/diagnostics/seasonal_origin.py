"""What a frame's seasonal terms are referred to. Only SLR senses the centre of mass."""

from pathlib import PurePath

import numpy as np

from combine.adjustment.network.input_data import InputFile
from combine.adjustment.solver.plan import Plan
from combine.base.wording import listed
from combine.solutions.solution import SEASONAL

_SLR = "L"
_T1 = 0  # stands for the three translations


def seasonal_origin(plan: Plan) -> tuple[str, bool]:
    """Return words that complete "their origin is ...", and whether it is the centre of mass."""
    data, datum = plan.network.data, plan.datum
    if plan.network.terms <= SEASONAL:
        return "", False
    if datum.unlinked:
        return f"fixed by intrinsic constraints for {listed(datum.unlinked)}", False
    for alignment in datum.alignments:
        if _T1 in alignment.parameters:
            reference = PurePath(alignment.name).name  # a product is handed on, our folders are not
            if np.nan_to_num(alignment.target[:, SEASONAL:]).any():
                return f"that of the seasonal terms given with {reference}", False
            return f"the network's own, as {reference} has no seasonal translation", False
    files = _files_that_give_the_origin(plan)

    def inputs_of(chosen: list[InputFile]) -> str:
        return listed(data.inputs[file.input].name for file in chosen)

    if not files:
        return "not fixed by any input", False
    if blind := [file for file in files if "origin" in file.defects]:
        return f"that of the a-priori values of {inputs_of(blind)}", False
    # A stack's technique says nothing: it may have been aligned to any origin.
    if stacks := [f for f in files if f.is_long_term and not f.seasons_in_centre_of_mass]:
        return f"that of the seasonal terms of {inputs_of(stacks)}", False
    letters = data.names.technique[data.observations.name]
    if any((letters[file.rows] != _SLR).any() for file in files if not file.is_long_term):
        return f"that of {inputs_of(files)} (not SLR alone)", False
    return f"that of the SLR input {inputs_of(files)}", True


def _files_that_give_the_origin(plan: Plan) -> list[InputFile]:
    """They see the seasons, and the datum names their input or they estimate no translation."""
    selection, named = plan.selection, plan.datum.inputs_by_parameter.get(_T1, ())
    return [
        file
        for number, file in enumerate(plan.network.data.files)
        if selection.is_used[number] and selection.is_complete[number] and not file.is_tie
        if not file.is_long_term or file.terms > SEASONAL
        if file.input in named or not selection.estimated[number][0, _T1]
    ]
