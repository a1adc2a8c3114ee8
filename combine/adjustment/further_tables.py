"""The result's tables of radio sources and satellite offsets, and what is to be said of them."""

from collections import Counter

import numpy as np

from combine.adjustment.parameters.celestial import (
    COORDINATES,
    FEWEST_SOURCES,
    NUTATION,
    defining_sources,
)
from combine.adjustment.parameters.satellites import OFFSETS, PPB_PER_METRE
from combine.adjustment.result import RadioSources, SatelliteOffsets
from combine.adjustment.settings import From
from combine.adjustment.solver.plan import Plan
from combine.base.wording import Note, counted, listed
from combine.geodesy.celestial import FULL_CIRCLE_MAS, MAS_PER_RADIAN, short_way_round
from combine.solutions.other_parameters import OtherParameters

IN_TABLES_OF_THEIR_OWN = (*COORDINATES, *OFFSETS)


def source_table(values: OtherParameters, plan: Plan) -> RadioSources | None:
    """Return the sources, and their differences from the reference where it has them."""
    alpha, delta = (values.take(values.type == kind) for kind in COORDINATES)
    if not len(alpha):
        return None
    difference, is_defining = np.full((len(alpha), 2), np.nan), np.zeros(len(alpha), bool)
    if (reference := plan.datum.entries.celestial) is not None:
        is_defining[defining_sources(alpha.name, reference)[0]] = True
        _, ours, theirs = np.intersect1d(alpha.name, reference.name, return_indices=True)
        along = short_way_round(
            alpha.value[ours] - MAS_PER_RADIAN * reference.right_ascension[theirs]
        )
        difference[ours, 0] = along * np.cos(reference.declination[theirs])
        difference[ours, 1] = delta.value[ours] - MAS_PER_RADIAN * reference.declination[theirs]
    seen = np.concatenate(
        [b.other_values.name[b.other_values.type == "RS_RA"] for b in plan.blocks]
    )
    return RadioSources(
        name=alpha.name,
        defining=is_defining,
        files=np.unique(seen, return_counts=True)[1],
        right_ascension=alpha.value % FULL_CIRCLE_MAS / MAS_PER_RADIAN,
        declination=delta.value / MAS_PER_RADIAN,
        right_ascension_sigma=alpha.sigma / MAS_PER_RADIAN,
        declination_sigma=delta.sigma / MAS_PER_RADIAN,
        east_difference=difference[:, 0],
        north_difference=difference[:, 1],
    )


def satellite_table(values: OtherParameters) -> SatelliteOffsets | None:
    """Return a row per vehicle and frequency; NaN for a component that no file gives."""
    values = values.take(np.isin(values.type, OFFSETS))
    if not len(values):
        return None
    names, row = np.unique(values.name, return_inverse=True)
    offset, sigma = np.full((2, len(names), 3), np.nan)
    axis = np.searchsorted(OFFSETS, values.type)
    offset[row, axis], sigma[row, axis] = values.value, values.sigma
    vehicle, _, frequency = np.strings.partition(names, " ")
    return SatelliteOffsets(vehicle, frequency, (sigma == 0).any(axis=1), offset, sigma)


def celestial_datum(sources: RadioSources | None) -> list[str]:
    """Return the line that describes it."""
    if sources is None:
        return []
    if sources.defining.any():
        text = (
            f"celestial: no net rotation over {counted(sources.defining.sum(), 'defining source')}"
        )
        return [Note("celestial_no_net_rotation", text)]
    return [Note("celestial_as_inputs", "celestial: the mean of the files' own axes")]


def notes_on_celestial_axes(plan: Plan) -> list[str]:
    """Name the files whose celestial values have no rotation of their own, where others have."""
    sources, with_values = Counter[int](), set[int]()
    for block in plan.blocks:
        sources[block.file] += block.other_values.type.tolist().count("RS_RA")
        if np.isin(block.other_values.type, [*COORDINATES, *NUTATION, "UT"]).any():
            with_values.add(block.file)
    unturned = [file for file in sorted(with_values) if sources[file] < FEWEST_SOURCES]
    if len(unturned) in (0, len(with_values)):
        return []
    text = (
        f"UT, nutation and sources of files with under {FEWEST_SOURCES} sources are taken to be in "
        "the combined celestial axes:"
    )
    return [Note("celestial_axes", text, file=(plan.network.data.files[n].name for n in unturned))]


def notes_on_further_parameters(plan: Plan, satellites: SatelliteOffsets | None) -> list[str]:
    """Name inputs that lack what is asked of them, and say if free offsets loosen the scale."""
    data, notes = plan.network.data, list[str]()
    types_by_input = [set[str]() for _ in data.inputs]
    for block in plan.blocks:
        types_by_input[block.input].update(block.other_values.type.tolist())
    for entry, types in zip(data.inputs, types_by_input, strict=True):
        wanted = {
            "sources": COORDINATES if entry.sources else (),
            "satellite_offsets": OFFSETS if entry.satellite_offsets else (),
        }
        for key, kinds in wanted.items():
            if kinds and types.isdisjoint(kinds):
                text = (
                    f"{entry.name}: {key} is set, but its solutions have none that are estimated "
                    f"or can be freed (in Python, read them with {key}=True)"
                )
                notes.append(Note("setting_unused", text, input=entry.name))
    if satellites is None or (satellites.sigma_xyz[:, 2] == 0).any():
        return notes
    free = {
        e.name for e, types in zip(data.inputs, types_by_input, strict=True) if "SATA_Z" in types
    }
    scale = plan.datum.entries.scale
    givers = {entry.name for entry in data.inputs[:-1] if "scale" not in entry.estimate}
    givers |= set(scale.inputs) if isinstance(scale, From) else set()
    if free and (scale is None or isinstance(scale, From)) and givers <= free:
        text = (
            f"the satellite offsets are free, and nothing but {listed(sorted(givers))} fixes the "
            f"scale, so both are weak: a metre in all z offsets is {-PPB_PER_METRE} ppb; take the "
            "scale from another technique or a reference, or hold some offsets"
        )
        notes.append(Note("weak_scale", text, input=sorted(givers)))
    return notes
