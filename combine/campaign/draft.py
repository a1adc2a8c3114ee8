"""A commented configuration fitted to the user's files."""

import os
from collections.abc import Sequence
from pathlib import Path

import pydantic

from combine.base.paths import AnyPath
from combine.campaign.configuration import OutputTable
from combine.campaign.drafting.inputs import form_inputs
from combine.campaign.drafting.reference import take_reference
from combine.campaign.drafting.search import find_files
from combine.campaign.drafting.sorting import sort_files
from combine.campaign.drafting.tables import Draft, as_toml
from sinex import InputError

# Enough to show why a folder gave no input, without burying the remedy.
_REASONS_SHOWN = 3


def draft_configuration(
    files: AnyPath | Sequence[AnyPath],
    folder: AnyPath = ".",
    *,
    reference: AnyPath | None = None,
    stations: AnyPath | None = None,
    name: str = "",
    agency: str = "",
) -> str:
    """Sort files into inputs, ties and models; return TOML whose comments say what was assumed.

    Args:
        files: Files and folders. The reference and its core stations may be among them.
        folder: Where the configuration will lie; its paths count from there.
        reference: The file of the frame to align to.
        stations: A file that lists its core stations.
        name, agency: The frame's name and a three-letter code, for the products' headers.
    """
    files = [files] if isinstance(files, str | os.PathLike) else files
    draft = make_draft(files, reference=reference, stations=stations, name=name, agency=agency)
    return as_toml(draft, Path(folder))


def make_draft(
    files: Sequence[AnyPath],
    *,
    reference: AnyPath | None,
    stations: AnyPath | None,
    name: str,
    agency: str,
) -> Draft:
    """Decide what `draft_configuration` writes."""
    output = _output_table(name, agency)
    frame_path = None if reference is None else Path(reference)
    list_path = None if stations is None else Path(stations)
    named = [path for path in (frame_path, list_path) if path is not None]
    found = sort_files(find_files([Path(file) for file in files], except_for=named))
    notes: list[str] = []
    alignment = take_reference(found, frame_path, list_path, notes)
    inputs = form_inputs(found, has_reference=alignment is not None)
    if not inputs:
        reasons = [f"{path}: {reason}" for path, reason in found.left_out.items()]
        cause = ["none of the files is a solution with stations", *reasons[:_REASONS_SHOWN]]
        raise InputError("; ".join(cause), "Add SINEX or SSC files, or series of positions.")
    if not any(entry.is_long_series for entry in inputs):
        reason = "lists steps, but there is no long series"
        found.left_out |= dict.fromkeys(found.roles["steps"], reason)
    for role in ("discontinuities", "post_seismic"):
        if len(found.roles[role]) > 1:
            notes.append(
                f"Check the order of {role}: a later file replaces what an earlier one says of "
                "a station."
            )
    return Draft(inputs, found.roles, alignment, output, notes, found.left_out)


def _output_table(name: str, agency: str) -> OutputTable:
    try:
        return OutputTable(name=name, agency=agency)
    except pydantic.ValidationError as error:
        detail = error.errors()[0]
        reason = detail["msg"].removeprefix("Value error, ")
        cause = f"the {detail['loc'][0]} {detail['input']!r}: {reason}"
        raise InputError(cause, "Correct it, or leave it out.") from None
