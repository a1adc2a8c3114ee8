"""Horizontal site velocities, in degrees and mm/yr."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from combine.base.arrays import Bools, Floats, Ints, Table, Texts, column_in
from combine.base.labelled import HORIZONTAL
from combine.base.reprs import summary
from combine.base.wording import Note, listed
from combine.geodesy.axes import axes_at, cartesian, geodetic, local_axes, to_local
from combine.geodesy.helmert import RADIANS_PER_MAS
from combine.solutions.arguments import SolutionOrResult, as_solution
from combine.solutions.estimates import has_full_covariance
from combine.solutions.identity import rows_by_station
from combine.solutions.solution import VELOCITY, Solution, notes_on_covariance, triple_rows
from combine.tectonics.unsteady import Departures
from sinex import InputError

if TYPE_CHECKING:
    import pandas as pd

LEAST_SIGMA = 1e-3  # mm/yr; tables round small sigmas to zero, which would be an infinite weight
DOMES_SITE_DIGITS = 5  # 14201M010 is a monument of the site 14201
_LARGEST_CORRELATION = 0.999  # tables round it to ±1, which would make a site's covariance singular
_LEAST_VARIANCE = 1e-12  # (mm/yr)²; the correlation of a fixed velocity must not be 0 / 0


class InFrame(Table):
    """A table of velocities whose last column, ``frame``, names their frame or is ""."""

    longitude: Floats
    latitude: Floats
    frame: Texts

    def __post_init__(self) -> None:
        if len(self.frame) != len(self):
            object.__setattr__(self, "frame", np.full(len(self), ""))

    @property
    def frame_name(self) -> str:
        """The frame of the rows that name one."""
        return listed(self.frame[self.frame != ""])

    def in_frame(self, name: str) -> Self:
        """Return the same values under the name of a frame."""
        return type(self)(**self.columns() | {"frame": np.full(len(self), name)})


@dataclass(frozen=True, eq=False)
class Sites(InFrame):
    """A row per site: (n, 2) east and north ``velocity`` and ``sigma``, and their correlation."""

    name: Texts
    domes: Texts
    plate: Texts
    longitude: Floats = column_in("degree")
    latitude: Floats = column_in("degree")
    velocity: Floats = column_in("mm/yr", HORIZONTAL)
    sigma: Floats = column_in("mm/yr", HORIZONTAL)
    correlation: Floats = column_in("1")
    frame: Texts = dataclasses.field(kw_only=True, default_factory=lambda: np.zeros(0, str))

    @classmethod
    def of(cls, place: Sequence[Floats], velocity: Floats, sigma: Floats, **more: Any) -> Self:
        """Take longitude and latitude first. Of the others, only ``name`` cannot be left out."""
        others: dict[str, Any] = {"domes": "", "plate": "", "correlation": 0.0, "frame": ""} | more
        columns = {n: np.array(np.broadcast_to(c, len(velocity))) for n, c in others.items()}
        return cls(longitude=place[0], latitude=place[1], velocity=velocity, sigma=sigma, **columns)

    def blocks(self) -> Floats:
        """Return each site's 2 × 2 covariance."""
        sigma = self.sigma.clip(min=LEAST_SIGMA)
        correlation = self.correlation.clip(-_LARGEST_CORRELATION, _LARGEST_CORRELATION)
        mixed = correlation[:, None, None] * (1 - np.eye(2))
        return np.asarray(sigma[:, :, None] * sigma[:, None, :] * (np.eye(2) + mixed))


@dataclass(frozen=True, eq=False)
class Velocities:
    """Sites, with the covariance of east and north for each in turn where a frame gives it.

    A frame also gives the ``departures`` of its stations from these velocities.
    """

    sites: Sites
    covariance: Floats | None = None
    notes: tuple[str, ...] = ()
    frame_name: str = ""
    departures: Departures | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "frame_name", self.frame_name or self.sites.frame_name)
        object.__setattr__(self, "sites", self.sites.in_frame(self.frame_name))

    def take(self, rows: Ints | Bools) -> Self:
        """Return some of the sites."""
        matrix_rows = (2 * np.arange(len(self.sites))[rows, None] + np.arange(2)).ravel()
        covariance = (
            None if self.covariance is None else self.covariance[np.ix_(matrix_rows, matrix_rows)]
        )
        return dataclasses.replace(self, sites=self.sites.take(rows), covariance=covariance)

    def to_pandas(self) -> "pd.DataFrame":
        """Return a row per site, with ``attrs["units"]``."""
        return self.sites.to_pandas()

    __repr__ = summary


def rotation_partials(longitude: Floats, latitude: Floats) -> Floats:
    """Return (n, 2, 3): east and north velocity (mm/yr) per mas/yr of rotation about X, Y, Z.

    e · (ω × X) = ω · (X × e), on the ellipsoid.
    """
    horizontal = axes_at(longitude, latitude)[:, :2]
    return np.asarray(
        1e3 * RADIANS_PER_MAS * np.cross(cartesian(longitude, latitude)[:, None], horizontal)
    )


def as_velocities(given: Velocities | SolutionOrResult) -> Velocities:
    """Return velocities themselves, or those of a solution or a result."""
    return given if isinstance(given, Velocities) else velocities_of(as_solution(given))


def velocities_of(frame: Solution) -> Velocities:
    """Return one velocity per station, its best determined; a shared one is returned once."""
    spread = np.linalg.norm(frame.velocity_sigma, axis=1)
    rows_by_best = {
        int(moving[spread[moving].argmin()]): moving
        for rows in rows_by_station(frame.segments).values()
        if len(moving := rows[np.isfinite(spread[rows])])
    }
    rows = np.array(list(rows_by_best), np.int64)
    if not len(rows):
        raise InputError(
            "has no velocities", "Give a long-term solution or a velocity table.", frame.name
        )
    rows = rows[np.sort(np.unique(frame.triples[rows, VELOCITY], return_index=True)[1])]
    triples = frame.triples[rows, VELOCITY]
    axes = 1e3 * local_axes(frame.position[rows])[:, :2]  # from XYZ in m to east and north in mm
    blocks = axes @ frame.blocks(triples, triples) @ axes.transpose(0, 2, 1)
    sigma = np.sqrt(blocks.diagonal(axis1=1, axis2=2).clip(min=_LEAST_VARIANCE))
    covariance = None
    if has_full_covariance(frame):
        in_xyz = frame.covariance_of(triple_rows(triples)).reshape(len(rows), 3, len(rows), 3)
        horizontal = np.einsum("iak,ikjl,jbl->iajb", axes, in_xyz, axes, optimize=True)
        covariance = horizontal.reshape(2 * len(rows), -1)
    sites = Sites.of(
        geodetic(frame.position[rows]),
        to_local(axes, frame.velocity[rows]),
        sigma,
        name=frame.segments.code[rows],
        domes=frame.segments.domes[rows],
        correlation=blocks[:, 0, 1] / sigma.prod(axis=1),
    )
    notes = notes_on_covariance(frame)
    if len(rows) < len(frame.segments):
        text = f"{len(frame.segments):,} segments give {len(rows):,} distinct velocities"
        notes = [Note("repeated_velocities", f"{text}, each station's best", True), *notes]
    # A file that dates no segment, such as a table of coordinates, says nothing of earthquakes.
    is_dated = np.isfinite(frame.segments.start).any() or len(frame.post_seismic) > 0
    departures = Departures.of(frame, rows_by_best) if is_dated else None
    return Velocities(sites, covariance, tuple(notes), frame.frame_name, departures)
