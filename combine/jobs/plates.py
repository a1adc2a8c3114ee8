"""Plate rotations, from a user's files."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from combine.base.paths import AnyPath
from combine.base.station_names import as_names
from combine.base.wording import Note
from combine.formats.velocities.plate_files import read_plate_list, read_polygons
from combine.formats.velocities.velocity_tables import read_velocities
from combine.solutions.arguments import SolutionOrResult
from combine.tectonics import assignment, euler
from combine.tectonics.plate_models import plate_model
from combine.tectonics.velocities import Velocities, as_velocities
from sinex import InputError


def fit_plates(
    velocities: Velocities | SolutionOrResult | AnyPath,
    *,
    origin_rate_bias: Sequence[float] | str | None = None,
    threshold: float | None = euler.THRESHOLD,
    sites: AnyPath | None = None,
    polygons: AnyPath | None = None,
    plates: Sequence[str] = (),
    default_plate: str = "ALL",
    weights: Literal["diagonal", "full"] = "full",
) -> euler.PlateFit:
    """Fit v = ω × X + Ṫ to horizontal velocities, with an Euler vector ω (mas/yr) for each plate.

    Args:
        velocities: From `read_velocities`; or a frame, or the file of either.
        origin_rate_bias: Ṫ: three rates in mm/yr, a plate model's name, "estimate" or None for 0.
        threshold: The critical value, in standard deviations. The worst site of each plate is
            rejected, again and again, while it passes this. None keeps all.
        sites, polygons: A file that gives each site's plate, or one of the plates' outlines. With
            neither, the table's plate column does. Sites with no plate are left out.
        plates: The plates to fit; by default all. If no site has a plate, name one for them all.
        default_plate: The plate of all sites, if none has one and ``plates`` is empty.
        weights: "full", or "diagonal" to ignore a frame's correlations between sites.

    Examples:
        >>> fit = combine.fit_plates("demo/result.h5", plates=["EURA"])
        >>> fit.euler_vector("EURA").rotation.shape
        (3,)
    """
    if weights not in ("diagonal", "full"):
        raise InputError(f'unknown weights "{weights}"', "Use diagonal or full.")
    if sites is not None and polygons is not None:
        raise InputError("the plates are assigned twice", "Give sites or polygons, not both.")
    source = None
    if isinstance(velocities, str | PathLike):
        source, velocities = str(velocities), read_velocities(velocities)
    velocities, plates = as_velocities(velocities), as_names(plates)
    if weights == "diagonal":
        velocities = replace(velocities, covariance=None)
    table, notes = velocities.sites, velocities.notes
    plate = table.plate
    if polygons is not None:
        plate = assignment.plates_at(read_polygons(Path(polygons)), table.longitude, table.latitude)
    elif sites is not None:
        plate = assignment.plates_from_list(table, read_plate_list(Path(sites)))
    elif (plate == "").all():
        if len(plates) > 1:
            cause = "does not say which plate each site is on"
            raise InputError(cause, "Add --sites or --polygons.", source)
        if not plates:
            text = "no site is assigned to a plate, so all are taken to be on one"
            notes = (Note("assumed_plate", text), *notes)
        plate = np.full(len(table), plates[0] if plates else default_plate)
    assigned = replace(velocities, sites=replace(table, plate=plate), notes=notes)
    if plates:
        assigned = assignment.on_plates(assigned, plates)
    fit = euler.fit_plates(assigned, origin_rate_bias=_bias(origin_rate_bias), threshold=threshold)
    return replace(fit, all_sites=table)


def _bias(given: Sequence[float] | str | None) -> euler.Bias:
    if not isinstance(given, str):
        return given
    return "estimate" if given == "estimate" else plate_model(given).origin_rate_bias
