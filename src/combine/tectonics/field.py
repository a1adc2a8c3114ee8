"""A velocity field as an Euler rotation plus a signal: L = A ω + s + noise (Yang 2010).

With P = (Σ_s / α + Σ_e)⁻¹, ω = (Aᵀ P A)⁻¹ Aᵀ P L and s' = Σ_s's P (L - A ω) / α. The east and
north signals are independent, so each component has its own matrix; they meet in ω.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from combine.numerics import blas, cholesky
from combine.numerics.threads import worker_threads
from combine.tectonics.covariance import Covariance, on_sphere
from combine.tectonics.euler import EulerVector
from combine.tectonics.velocities import LEAST_SIGMA, Sites, rotation_partials
from sinex import InputError
from sinex.limits import memory_bytes
from sinex.table import Bools, Floats, Table

_POINTS_AT_ONCE = 512
_LEAST_REACH_KM = 100.0


@dataclass(frozen=True)
class Component:
    """The model of east or north: the signal is divided by ``alpha``, and all times ``scale``."""

    covariance: Covariance
    alpha: float = 1.0
    scale: float = 1.0

    def signal(self, distance_km: Floats) -> Floats:
        """Return the signal's covariance."""
        values = self.covariance(distance_km)
        values *= self.scale / self.alpha
        return values

    def noise(self, sigma: Floats) -> Floats:
        """Return the variance of sites about the smooth field."""
        return np.asarray(self.scale * (sigma.clip(min=LEAST_SIGMA) ** 2 + self.covariance.nugget))


@dataclass(frozen=True, eq=False)
class Prediction(Table):
    """East and north velocity in mm/yr. ``sigma`` includes motion local to a point.

    ``distance_km`` is to the nearest site, and ``outside`` flags points far from all.
    """

    longitude: Floats
    latitude: Floats
    velocity: Floats
    sigma: Floats
    distance_km: Floats
    outside: Bools


class VelocityField:
    """A fitted field. It is defined by its sites and components, from which it can be rebuilt."""

    def __init__(self, sites: Sites, components: tuple[Component, Component], method: str) -> None:
        self.sites, self.components, self.method = sites, components, method
        if 32 * len(sites) ** 2 > memory_bytes():
            raise InputError(
                f"{len(sites):,} sites need more memory than there is",
                "Thin them, or fit by region.",
            )
        self._points = on_sphere(sites.longitude, sites.latitude)
        design = rotation_partials(sites.longitude, sites.latitude)
        with worker_threads(2) as threads:
            self._roots = threads.map(self._inverse_root, (0, 1))  # L⁻¹ of each P⁻¹ = L Lᵀ
        self._design = [root @ design[:, axis] for axis, root in enumerate(self._roots)]
        white = [root @ sites.velocity[:, axis] for axis, root in enumerate(self._roots)]
        back = np.linalg.pinv(np.vstack(self._design))
        self.euler_vector = EulerVector(back @ np.concatenate(white), back @ back.T)
        self._rest = [
            own - part @ self.euler_vector.rotation
            for own, part in zip(white, self._design, strict=True)
        ]

    def _inverse_root(self, axis: int) -> Floats:
        component = self.components[axis]
        noise = component.noise(self.sites.sigma[:, axis])
        if not component.covariance.variance:
            return np.diag(noise**-0.5)
        factor = component.signal(cdist(self._points, self._points))
        factor[np.diag_indices(len(factor))] += noise
        try:
            cholesky.factorise(factor)
        except cholesky.NotPositiveDefinite:
            raise InputError(
                "the covariance is too smooth for sites this close", "Give it a nugget."
            ) from None
        blas.invert_lower(factor)
        return np.tril(factor)

    def predict(self, longitude: ArrayLike, latitude: ArrayLike) -> Prediction:
        """Return velocities with their standard deviations at points given in degrees."""
        lon, lat = (
            np.ravel(part).astype(np.float64) for part in np.broadcast_arrays(longitude, latitude)
        )
        if not len(lon) or not (np.isfinite(lon).all() and (np.abs(lat) <= 90).all()):
            raise InputError(
                "the points are not places on the Earth",
                "Give longitude, then latitude, in degrees.",
            )
        starts = range(0, len(lon), _POINTS_AT_ONCE)
        with worker_threads() as threads:
            parts = threads.map(
                lambda i: self._predict(lon[i : i + _POINTS_AT_ONCE], lat[i : i + _POINTS_AT_ONCE]),
                starts,
            )
        velocity, variance = np.concatenate(parts, axis=1)
        tree = KDTree(self._points)
        distance = tree.query(on_sphere(lon, lat))[0]
        spacing = np.percentile(tree.query(self._points, [2])[0], 95)
        outside = np.asarray(distance > max(3 * spacing, _LEAST_REACH_KM))
        return Prediction(
            lon, lat, velocity, np.sqrt(variance.clip(min=0)), np.asarray(distance), outside
        )

    def _predict(self, longitude: Floats, latitude: Floats) -> Floats:
        design, found = rotation_partials(longitude, latitude), np.empty((2, len(longitude), 2))
        distance = cdist(on_sphere(longitude, latitude), self._points)
        for axis, component in enumerate(self.components):
            white = component.signal(distance)
            if component.covariance.variance:
                blas.apply_lower(white, self._roots[axis], right=True, transposed=True)
            found[0, :, axis] = (
                design[:, axis] @ self.euler_vector.rotation + white @ self._rest[axis]
            )
            unexplained = design[:, axis] - white @ self._design[axis]
            prior = component.signal(np.zeros(1)) + component.scale * component.covariance.nugget
            rotation = ((unexplained @ self.euler_vector.covariance) * unexplained).sum(axis=1)
            found[1, :, axis] = prior - np.einsum("ij,ij->i", white, white) + rotation
        return found

    def _reduced_weights(self) -> tuple[Floats, Floats]:
        """Return P (L - A ω), and each site's 2 × 2 block of P - P A (Aᵀ P A)⁻¹ Aᵀ P."""
        weighted = np.column_stack(
            [rest @ root for rest, root in zip(self._rest, self._roots, strict=True)]
        )
        pulls = np.stack(
            [root.T @ part for root, part in zip(self._roots, self._design, strict=True)], axis=1
        )
        diagonal = np.column_stack([np.einsum("ij,ij->j", root, root) for root in self._roots])
        return weighted, diagonal[:, :, None] * np.eye(
            2
        ) - pulls @ self.euler_vector.covariance @ pulls.transpose(0, 2, 1)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Return each site's prediction from all others minus its velocity, and its sigma."""
        weighted, blocks = self._reduced_weights()
        covariance = np.linalg.inv(blocks)
        return -(covariance @ weighted[:, :, None])[:, :, 0], np.sqrt(
            covariance.diagonal(axis1=1, axis2=2)
        )

    def variance_ratios(self) -> Floats:
        """Return weighted squares over redundancy, by (east or north, signal or noise)."""
        weighted, blocks = self._reduced_weights()
        ratios = np.empty((2, 2))
        for axis, component in enumerate(self.components):
            noise = component.noise(self.sites.sigma[:, axis])
            squares = float(noise @ weighted[:, axis] ** 2)
            redundancy = float(noise @ blocks[:, axis, axis])
            total = (
                len(noise)
                - ((self._design[axis] @ self.euler_vector.covariance) * self._design[axis]).sum()
            )
            signal = (self._rest[axis] @ self._rest[axis] - squares) / max(total - redundancy, 1e-9)
            ratios[axis] = signal, squares / max(redundancy, 1e-9)
        return ratios
