"""Horizontal site velocities, in degrees and mm/yr."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np

from combine.arrays import Bools, Floats, Ints, Table, Texts
from combine.geodesy.axes import axes_at, cartesian, geodetic, local_axes, to_local
from combine.geodesy.helmert import RADIANS_PER_MAS
from combine.solutions.identity import rows_by_station
from combine.solutions.solution import VELOCITY, Solution, triple_rows
from sinex import InputError

LEAST_SIGMA = 1e-3  # mm/yr


@dataclass(frozen=True, eq=False)
class Sites(Table):
    """A row per site: (n, 2) east and north ``velocity`` and ``sigma``, and their correlation."""

    name: Texts
    domes: Texts
    plate: Texts
    longitude: Floats
    latitude: Floats
    velocity: Floats
    sigma: Floats
    correlation: Floats

    def blocks(self) -> Floats:
        """Return each site's 2 × 2 covariance."""
        sigma = self.sigma.clip(min=LEAST_SIGMA)
        mixed = self.correlation.clip(-0.999, 0.999)[:, None, None] * (1 - np.eye(2))
        return np.asarray(sigma[:, :, None] * sigma[:, None, :] * (np.eye(2) + mixed))


@dataclass(frozen=True, eq=False)
class Velocities:
    """Sites, with the covariance of east and north for each in turn where a frame gives it."""

    sites: Sites
    covariance: Floats | None = None
    notes: tuple[str, ...] = ()
    frame_name: str = ""

    def take(self, rows: Ints | Bools) -> Self:
        """Return some of the sites."""
        own = (2 * np.arange(len(self.sites))[rows, None] + np.arange(2)).ravel()
        covariance = None if self.covariance is None else self.covariance[np.ix_(own, own)]
        return dataclasses.replace(self, sites=self.sites.take(rows), covariance=covariance)


def rotation_partials(longitude: Floats, latitude: Floats) -> Floats:
    """Return (n, 2, 3): east and north velocity (mm/yr) per mas/yr of rotation about X, Y, Z.

    e · (ω × X) = ω · (X × e), on the ellipsoid.
    """
    horizontal = axes_at(longitude, latitude)[:, :2]
    return np.asarray(
        1e3 * RADIANS_PER_MAS * np.cross(cartesian(longitude, latitude)[:, None], horizontal)
    )


def velocities_of(frame: Solution) -> Velocities:
    """Return one velocity per station, its best determined; a shared one is returned once."""
    spread = np.linalg.norm(frame.velocity_sigma, axis=1)
    best = [
        rows[np.argmin(np.nan_to_num(spread[rows], nan=np.inf))]
        for rows in rows_by_station(frame.segments).values()
    ]
    rows = np.array([row for row in best if np.isfinite(spread[row])], np.int64)
    if not len(rows):
        raise InputError(
            "has no velocities", "Give a long-term solution or a velocity table.", frame.name
        )
    rows = rows[np.sort(np.unique(frame.triples[rows, VELOCITY], return_index=True)[1])]
    triples, axes = frame.triples[rows, VELOCITY], 1e3 * local_axes(frame.position[rows])[:, :2]
    blocks = axes @ frame.blocks(triples, triples) @ axes.transpose(0, 2, 1)
    sigma, covariance = np.sqrt(blocks.diagonal(axis1=1, axis2=2).clip(min=1e-12)), None
    if frame.covariance.ndim == 2:
        whole = frame.covariance_of(triple_rows(triples)).reshape(len(rows), 3, len(rows), 3)
        covariance = np.einsum("iak,ikjl,jbl->iajb", axes, whole, axes, optimize=True).reshape(
            2 * len(rows), -1
        )
    own = frame.segments.take(rows)
    longitude, latitude, _ = geodetic(frame.position[rows])
    velocity, correlation = (
        to_local(axes, frame.velocity[rows]),
        blocks[:, 0, 1] / sigma.prod(axis=1),
    )
    sites = Sites(
        own.code,
        own.domes,
        np.full(len(rows), ""),
        longitude,
        latitude,
        velocity,
        sigma,
        correlation,
    )
    note = (
        f"{len(frame.segments):,} segments give {len(rows):,} distinct velocities, "
        "each station's best"
    )
    notes = (note,) if len(rows) < len(frame.segments) else ()
    return Velocities(sites, covariance, notes, frame.frame_name)
