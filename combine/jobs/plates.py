"""Plate rotations, from a user's files."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal

from combine.base.paths import AnyPath
from combine.base.station_names import as_names
from combine.formats.velocities.plate_files import read_plate_list, read_polygons
from combine.formats.velocities.velocity_tables import read_velocities
from combine.solutions.arguments import SolutionOrResult
from combine.tectonics import assignment, euler
from combine.tectonics.plate_models import plate_model
from combine.tectonics.polygons import plates_at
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
    """Fit the rotations of all plates together, or of just these ``plates``.

    A site's plate comes from a file of ``polygons``, from a list of ``sites``, or else from the
    table's plate column. Sites with no plate are left out. If nothing assigns any site, all are on
    the one plate in ``plates``, or else on ``default_plate``.

    The bias is three rates in mm/yr to hold, a plate model's name, "estimate", or None for zero.
    The worst site of each plate is rejected, again and again, while it passes ``threshold``
    standard deviations. Diagonal ``weights`` ignore a frame's correlations between sites.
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
    table, assigned = velocities.sites, velocities
    if polygons is not None:
        plate = plates_at(read_polygons(Path(polygons)), table.longitude, table.latitude)
        assigned = assignment.with_plates(velocities, plate)
    elif sites is not None:
        plate = assignment.plates_from_list(table, read_plate_list(Path(sites)))
        assigned = assignment.with_plates(velocities, plate)
    elif (table.plate == "").all():
        assigned = assignment.on_one_plate(velocities, plates, default_plate, source)
    if plates:
        assigned = assignment.on_plates(assigned, plates)
    fit = euler.fit_plates(assigned, origin_rate_bias=_bias(origin_rate_bias), threshold=threshold)
    return replace(fit, all_sites=table)


def _bias(given: Sequence[float] | str | None) -> euler.Bias:
    if not isinstance(given, str):
        return given
    return "estimate" if given == "estimate" else plate_model(given).origin_rate_bias
