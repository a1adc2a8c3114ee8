"""Euler vectors of plates: v = ω × X + Ṫ, fitted to horizontal velocities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from combine.geodesy.axes import axes_at
from combine.numerics import cholesky
from combine.tectonics.plate_models import MAS_PER_YEAR_IN_DEGREES_PER_MYR, plate_code
from combine.tectonics.velocities import LEAST_SIGMA, Sites, Velocities, rotation_partials
from combine.wording import listed, suggestion
from sinex import InputError
from sinex.table import Bools, Floats, Ints, Texts

Bias = Sequence[float] | Literal["estimate"] | None
_FEWEST_TO_SCREEN = 4


@dataclass(frozen=True, eq=False)
class EulerVector:
    """Rotation rates about X, Y and Z in mas/yr, with their covariance."""

    rotation: Floats
    covariance: Floats

    @property
    def pole(self) -> tuple[float, float, float]:
        """The pole's longitude and latitude in degrees, and the rate in degrees per Myr."""
        x, y, z = self.rotation
        rate = np.linalg.norm(self.rotation) * MAS_PER_YEAR_IN_DEGREES_PER_MYR
        return (
            float(np.degrees(np.arctan2(y, x))),
            float(np.degrees(np.arctan2(z, np.hypot(x, y)))),
            float(rate),
        )

    @property
    def ellipse(self) -> tuple[float, float, float, float]:
        """The pole's one-sigma semi-axes, the major's azimuth (degrees), and the rate's sigma."""
        axes = axes_at(*self.pole[:2])
        local = axes @ self.covariance @ axes.T
        variances, directions = np.linalg.eigh(local[:2, :2])
        minor, major = np.degrees(
            np.sqrt(variances.clip(min=0)) / max(np.linalg.norm(self.rotation), 1e-30)
        )
        azimuth = np.degrees(np.arctan2(*directions[:, 1])) % 180
        return (
            float(major),
            float(minor),
            float(azimuth),
            float(np.sqrt(local[2, 2]) * MAS_PER_YEAR_IN_DEGREES_PER_MYR),
        )


@dataclass(frozen=True, eq=False)
class PlateFit:
    """The plates' rotations (mas/yr), then the origin rate bias (mm/yr), with one covariance.

    ``residual`` is each site's east and north velocity less its plate's, in mm/yr.
    """

    plates: tuple[str, ...]
    value: Floats
    covariance: Floats
    sites: Sites
    residual: Floats
    rejected: Bools
    variance_factor: float
    notes: tuple[str, ...]

    @property
    def origin_rate_bias(self) -> Floats:
        """The bias that was estimated or given."""
        return self.value[-3:]

    def euler_vector(self, plate: str, relative_to: str | None = None) -> EulerVector:
        """Return a plate's rotation, in the frame or against another plate."""
        choice = np.zeros((3, len(self.value)))
        for name, sign in ((plate, 1.0), (relative_to, -1.0)):
            if name is not None:
                if plate_code(name) not in self.plates:
                    raise InputError(
                        f'no plate "{name}" was fitted', suggestion(name.upper(), self.plates)
                    )
                choice[:, 3 * self.plates.index(plate_code(name)) :][:, :3] += sign * np.eye(3)
        return EulerVector(choice @ self.value, choice @ self.covariance @ choice.T)


class Places(Protocol):
    """Any table of points, in degrees."""

    @property
    def longitude(self) -> Floats: ...
    @property
    def latitude(self) -> Floats: ...


def rigid_velocity(
    sites: Places, rotation: Floats, origin_rate_bias: Sequence[float] | Floats = (0, 0, 0)
) -> Floats:
    """Return east and north velocities (mm/yr) of a rotation in mas/yr and a bias in mm/yr."""
    shift = axes_at(sites.longitude, sites.latitude)[:, :2] @ np.asarray(origin_rate_bias)
    return np.asarray(rotation_partials(sites.longitude, sites.latitude) @ rotation + shift)


def fit_plates(
    velocities: Velocities, *, origin_rate_bias: Bias = None, threshold: float | None = 4.0
) -> PlateFit:
    """Fit all plates together. Sites with no plate are left out.

    The bias is three rates in mm/yr to hold, "estimate", or None for zero. The worst site of each
    plate is rejected, again and again, while it passes ``threshold`` standard deviations.
    """
    velocities, plate, notes = _assigned(velocities)
    sites, plates = velocities.sites, tuple(np.unique(plate).tolist())
    number = np.searchsorted(plates, plate)
    design: Floats = np.zeros((len(sites), 2, len(plates) + 1, 3))
    design[np.arange(len(sites)), :, number] = rotation_partials(sites.longitude, sites.latitude)
    design[:, :, -1] = axes_at(sites.longitude, sites.latitude)[:, :2]
    design = design.reshape(len(sites), 2, -1)
    value, free = np.zeros(design.shape[2]), design.shape[2]
    if not isinstance(origin_rate_bias, str):
        value[-3:], free = (0.0 if origin_rate_bias is None else origin_rate_bias), free - 3
    observed = sites.velocity - design[:, :, free:] @ value[free:]
    kept = np.ones(len(sites), bool)
    while True:
        value[:free], cofactor, factor = _solve(
            velocities.take(kept), design[kept, :, :free], observed[kept]
        )
        residual = sites.velocity - design @ value
        variance = sites.sigma.clip(min=LEAST_SIGMA) ** 2 - (
            (design[:, :, :free] @ cofactor) * design[:, :, :free]
        ).sum(axis=2)
        size = (np.abs(residual) / np.sqrt(variance.clip(min=1e-12))).max(axis=1) * kept
        worst = _worst(size, kept, number, threshold or np.inf)
        if not worst:
            break
        kept[worst] = False
    covariance = np.zeros((len(value), len(value)))
    covariance[:free, :free] = cofactor * factor
    return PlateFit(
        plates,
        value,
        covariance,
        replace(sites, plate=plate),
        residual,
        ~kept,
        factor,
        (*velocities.notes, *notes),
    )


def _assigned(velocities: Velocities) -> tuple[Velocities, Texts, list[str]]:
    sites = velocities.sites
    plate = np.array([plate_code(name) for name in sites.plate.tolist()])
    notes = [f"{np.count_nonzero(plate == ''):,} sites are on no plate and are left out"] * (
        "" in plate
    )
    up = axes_at(sites.longitude, sites.latitude)[:, 2]
    narrow = [
        name
        for name in np.unique(plate).tolist()
        if name and np.ptp(up[plate == name], axis=0).max() < 1e-3
    ]
    notes += [f"left out, as a pole needs two sites some way apart: {listed(narrow)}"] * bool(
        narrow
    )
    chosen = ~np.isin(plate, ["", *narrow])
    if not chosen.any():
        raise InputError(
            "; ".join(["no plate can be fitted", *notes]), "Assign at least two sites to a plate."
        )
    return velocities.take(chosen), plate[chosen], notes


def _worst(size: Floats, kept: Bools, number: Ints, threshold: float) -> list[int]:
    """Judge each plate by its own scatter, since plates are not equally rigid."""
    worst = []
    for plate in np.unique(number):
        rows = np.flatnonzero(kept & (number == plate))
        if len(rows) >= _FEWEST_TO_SCREEN:
            rows = rows[np.argsort(-size[rows])]
            # The larger of two normal deviates has a mean square of 1.64.
            scatter = max(np.sqrt(np.mean(size[rows[1:]] ** 2) / 1.64 * (1 + 6 / len(rows))), 1.0)
            limit = max(
                threshold * scatter,
                0.7 * size[rows[0]] if len(rows) > 50 else size[rows[0]] * (1 - 1e-12),
            )
            worst += rows[size[rows] > limit].tolist()
    return worst


def _solve(
    velocities: Velocities, design: Floats, observed: Floats
) -> tuple[Floats, Floats, float]:
    """Return the estimates, their cofactors and the variance factor."""
    both = np.concatenate([design, observed[:, :, None]], axis=2)
    if velocities.covariance is None:
        white = np.linalg.solve(np.linalg.cholesky(velocities.sites.blocks()), both).reshape(
            2 * len(both), -1
        )
    else:  # an exact datum makes a frame's covariance singular
        factor = velocities.covariance + LEAST_SIGMA**2 * np.eye(2 * len(both))
        try:
            cholesky.factorise(factor)
        except cholesky.NotPositiveDefinite:
            raise InputError(
                "the velocities' covariance is not positive definite", "Use their sigmas alone."
            ) from None
        white = cholesky.solve_lower(factor, both.reshape(2 * len(both), -1))
    if np.linalg.matrix_rank(white[:, :-1], rtol=1e-9) < design.shape[2]:
        raise InputError(
            "the sites cannot tell an origin rate bias from the rotations",
            "Add plates, or hold the bias.",
        )
    back = np.linalg.pinv(white[:, :-1])
    value, freedom = back @ white[:, -1], len(white) - design.shape[2]
    squares = ((white[:, -1] - white[:, :-1] @ value) ** 2).sum()
    return value, back @ back.T, float(squares / freedom) if freedom else 1.0
