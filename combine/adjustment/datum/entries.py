"""The three entries of a datum, resolved against the network."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from combine.adjustment.datum.alignment import align, partial_alignment_notes
from combine.adjustment.network.input_data import InputData
from combine.adjustment.network.network import Network
from combine.adjustment.network.segments import FrameSegments
from combine.adjustment.parameters.family import Alignment, ResolvedDatum
from combine.adjustment.parameters.helmert import regression
from combine.adjustment.settings import AlignTo, Datum, From
from combine.base.wording import Note, counted, listed, suggestion
from combine.geodesy import helmert
from combine.geodesy.epochs import iso_date
from sinex import InputError


def resolve_datum(
    datum: Datum,
    network: Network,
    segments: FrameSegments,
    misfits: frozenset[tuple[int, int]] = frozenset(),
) -> ResolvedDatum:
    """Find the inputs and the reference stations that origin, scale and orientation come from.

    ``misfits`` are to be dropped: each is the number of an alignment, and a segment.
    """
    data, descriptions, notes = network.data, list[str](), list[str]()

    def dropped(number: int) -> list[int]:
        return [segment for alignment, segment in misfits if alignment == number]

    alignments: dict[object, Alignment] = {}
    inputs_by_parameter: dict[int, list[int]] = {}
    for group, aspect in enumerate(helmert.ASPECTS):
        entry: From | AlignTo | None = getattr(datum, aspect)
        parameters = np.flatnonzero(group == helmert.GROUP_OF_PARAMETER).tolist()
        if isinstance(entry, From):
            names = entry.inputs
            inputs = [_input_number(data, name, aspect) for name in names]
            inputs_by_parameter |= dict.fromkeys(parameters, inputs)
            notes += _notes_on_undetermined(data, inputs, aspect)
            parts = _parts_of_series(entry, aspect, network, inputs, notes)
            source = f"the mean of {listed(parts)}" if len(names) > 1 else listed(parts)
            descriptions.append(Note(f"{aspect}_from", f"{aspect}: from {source}", input=names))
        elif isinstance(entry, AlignTo):
            key = (id(entry.reference), entry.stations and tuple(entry.stations))
            alignment = alignments.get(key) or align(entry, network, segments, notes)
            alignments[key] = dataclasses.replace(
                alignment,
                parameters=alignment.parameters + parameters,
                is_screened=alignment.is_screened or entry.screen,
            )
            used = alignment.without(dropped(list(alignments).index(key)))
            size = counted(len(used.segments), "segment")
            text = f"{aspect}: aligned to {alignment.name} on {size}"
            descriptions.append(Note(f"{aspect}_aligned", text, file=alignment.name))
        else:
            text = f"{aspect}: as the inputs that do not estimate it"
            descriptions.append(Note(f"{aspect}_as_inputs", text))
    for alignment in alignments.values():
        notes += partial_alignment_notes(alignment, segments)
    return ResolvedDatum(
        datum,
        [a.without(dropped(number)) for number, a in enumerate(alignments.values())],
        inputs_by_parameter,
        list(alignments.values()),
        descriptions,
        notes,
        _frame_name(datum, data),
    )


def _parts_of_series(
    entry: From, aspect: str, network: Network, inputs: list[int], notes: list[str]
) -> list[str]:
    """Name each input with the files that count, and refuse a span that cannot be taken."""
    data, names, parts = network.data, entry.inputs, []
    for limit in (entry.since, entry.until):
        if isinstance(limit, Mapping) and (unknown := [n for n in limit if n not in names]):
            cause = f'datum.{aspect}: "{unknown[0]}" has a span, but is not in from'
            raise InputError(cause, suggestion(unknown[0], names))
    for name, number in zip(names, inputs, strict=True):
        since, until = entry.span_of(name)
        if np.isinf([since, until]).all():
            parts.append(name)
            continue
        files = [file for file in data.files if file.input == number]
        group = helmert.GROUPS[helmert.ASPECTS.index(aspect)]
        if any(file.is_long_term for file in files) or group not in data.inputs[number].estimate:
            cause = f'datum.{aspect}: "{name}" has a span, but is no series that estimates {group}'
            raise InputError(cause, "For two steps, give them in the step that stacks the series.")
        mjd = np.array([file.mjd for file in files])
        inside = mjd[(mjd >= since) & (mjd <= until)]
        if not len(inside):
            cause = f'datum.{aspect}: no file of "{name}" lies between since and until'
            raise InputError(
                cause, f"Its files run from {iso_date(mjd.min())} to {iso_date(mjd.max())}."
            )
        dates = f"{iso_date(inside.min())} to {iso_date(inside.max())}"
        parts.append(f"{name} ({counted(len(inside), 'file')}, {dates})")
        terms = len(regression(network, inside))
        if terms == 1 and network.frame.velocities:
            cause = f"datum.{aspect}: {parts[-1]} gives no rate"
            raise InputError(cause, "Widen the span to files of several epochs.")
        if terms < len(regression(network, mjd)):
            text = (
                f"{aspect}: {parts[-1]} is too short for seasonal terms, so their datum comes from "
                "the other inputs named, or else from a whole series"
            )
            notes.append(Note("seasonal_datum_short", text, input=name))
    return parts


def _input_number(data: InputData, name: str, aspect: str) -> int:
    names = [entry.name for entry in data.inputs[:-1]]
    if name not in names:
        raise InputError(f'datum.{aspect}: there is no input "{name}"', suggestion(name, names))
    return names.index(name)


def _notes_on_undetermined(data: InputData, inputs: list[int], aspect: str) -> list[str]:
    blind = {file.input for file in data.files if file.input in inputs and aspect in file.defects}
    doubt = "whose data do not determine it; it is that of the a-priori values in its files"
    return [
        Note(f"undetermined_{aspect}", f"the {aspect} is taken from {name}, {doubt}", input=name)
        for name in (data.inputs[number].name for number in sorted(blind))
    ]


def _frame_name(datum: Datum, data: InputData) -> str:
    """Return the frame that origin, scale and orientation all come from, if that has a name."""
    names = set()
    for aspect, group in zip(helmert.ASPECTS, helmert.GROUPS, strict=True):
        entry = getattr(datum, aspect)
        if isinstance(entry, AlignTo):
            names.add(entry.reference.frame_name)
            continue
        chosen = [] if entry is None else entry.inputs
        for file in data.files:
            source = data.inputs[file.input]
            if not file.is_tie and (source.name in chosen or group not in source.estimate):
                names.add(file.frame_name)
    return names.pop() if len(names) == 1 else ""
