"""What every SINEX file that is made from a result says of its origin."""

import dataclasses
from pathlib import PurePath

import sinex
from combine.adjustment.network.input_data import TIES
from combine.adjustment.result import Result
from combine.base.wording import counted
from combine.formats.labels import one_line
from combine.formats.sinex_writing.text_blocks import COMMENT, REFERENCE, reference_row
from combine.solutions.carried import block_of
from combine.solutions.loading_table import REMOVED


def signed(result: Result) -> Result:
    """Return the result with a frame that carries its name, agency, inputs and statistics."""
    record, frame = result.provenance, result.frame
    description = f"Combined solution{record.agency and ' of '}{record.agency}"
    rows = [reference_row("DESCRIPTION", description)]
    rows += [reference_row("OUTPUT", record.name)] if record.name else []
    for name in dict.fromkeys(result.files.input.tolist()):
        files = result.files.name[result.files.input == name]
        count = counted(len(files), "tie" if name == TIES else "solution")
        what = PurePath(files[0]).name if len(files) == 1 else count
        rows.append(reference_row("INPUT", one_line(f"{name}: {what}")))
    said = [block_of(COMMENT, [" SIMULATED by trf-combine"])] if frame.is_simulated else []
    if result.loading is not None and result.loading.corrected.any():
        said.append(block_of(COMMENT, [f" {result.loading.statement()}"]))
    elif frame.loading_removed:
        said.append(block_of(COMMENT, [f" {REMOVED} from some or all of the inputs"]))
    of_inputs = [block for block in frame.carried.blocks if block.title not in (REFERENCE, COMMENT)]
    carried = dataclasses.replace(
        frame.carried,
        header=sinex.Header(agency=record.agency, data_agency=record.agency),
        blocks=(block_of(REFERENCE, rows), *said, *of_inputs),
        has_apriori=result.alignment is not None,
        name=record.name,
        statistics=_statistics(result),
        has_exact_datum=bool(result.in_datum.any()),
    )
    return dataclasses.replace(result, frame=frame.replace(carried=carried))


def _statistics(result: Result) -> dict[str, float]:
    """They are those after scaling, as readers differ on which matrices hold another factor."""
    unknowns = len(result.frame.covariance) + len(result.frame.separate_others)
    freedom = max(result.degrees_of_freedom, 0)
    return {
        "NUMBER OF OBSERVATIONS": freedom + unknowns,  # less the files' parameters
        "NUMBER OF UNKNOWNS": unknowns,
        "NUMBER OF DEGREES OF FREEDOM": freedom,
        "VARIANCE FACTOR": 1.0,
    }
