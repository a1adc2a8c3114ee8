"""A velocity field as an Euler rotation plus a signal: L = A ω + s + noise (Yang 2010).

With P = (Σ_s / α + Σ_e)⁻¹, ω = (Aᵀ P A)⁻¹ Aᵀ P L and s' = Σ_s's P (L - A ω) / α. The east and
north signals are independent, so each component has its own matrix; they meet in ω.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from combine.base.arrays import Bools, Floats, Ints, Texts, column_in
from combine.base.labelled import HORIZONTAL
from combine.base.reprs import summary
from combine.base.wording import Note, counted
from combine.numerics import blas, cholesky, grouping
from combine.numerics.threads import worker_threads
from combine.solutions.solution import Solution
from combine.tectonics.covariance import Covariance, on_sphere
from combine.tectonics.euler import EulerVector
from combine.tectonics.grids import Grid
from combine.tectonics.unsteady import Departures
from combine.tectonics.updating import moved_by_field
from combine.tectonics.velocities import (
    DOMES_SITE_DIGITS,
    LEAST_SIGMA,
    InFrame,
    Sites,
    rotation_partials,
)
from sinex import InputError
from sinex.limits import memory_bytes

_POINTS_AT_ONCE = 512  # keeps the matrix of points by sites small
_BYTES_PER_SITE_PAIR = 32  # a factor and a working copy, for east and for north
# A point is outside when its nearest site is farther than this, and than three wide spacings.
_LEAST_REACH_KM, _REACH_IN_SPACINGS, _WIDE_SPACING_PERCENTILE = 100.0, 3, 95
_LEAST_REDUNDANCY = 1e-9  # a component without signal has none
# Monuments this close stand on the same ground, and frames often give them one velocity.
_CO_LOCATED_KM = 1.0
# The monuments of one DOMES site can be farther apart. Beyond this the number is a placeholder.
_DOMES_SITE_KM = 10.0
# A chain of neighbours longer than this many links is a dense network, and not one place.
_LONGEST_CHAIN = 3


def place_numbers(sites: Sites) -> Ints:
    """Number the places from zero, and return each site's. Co-located sites share a place."""
    points = on_sphere(sites.longitude, sites.latitude)
    place = _clusters(points, _CO_LOCATED_KM)
    domes_site = sites.domes.astype(f"U{DOMES_SITE_DIGITS}")
    numbers, counts = np.unique(domes_site[np.strings.isdigit(domes_site)], return_counts=True)
    for number in numbers[counts > 1]:
        rows = domes_site == number
        if _extent_km(points[rows]) <= _DOMES_SITE_KM:
            place[np.isin(place, place[rows])] = place[rows].min()
    return np.unique(place, return_inverse=True)[1]


def _clusters(points: Floats, link_km: float) -> Ints:
    """Label the points joined by short links. A dense network is split by shorter ones."""
    first, second = KDTree(points).query_pairs(link_km, output_type="ndarray").T
    label = grouping.components(len(points), first, second)
    for rows in _shared_places(label):
        if _extent_km(points[rows]) > _LONGEST_CHAIN * link_km:
            label[rows] = label.max() + 1 + _clusters(points[rows], link_km / 10)
    return label


def _shared_places(place: Ints) -> list[Ints]:
    """Return the rows of each place that has several sites."""
    return [np.flatnonzero(place == number) for number in np.flatnonzero(np.bincount(place) > 1)]


def _extent_km(points: Floats) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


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
class Prediction(InFrame):
    """East and north velocity in mm/yr. ``sigma`` includes motion local to a point.

    ``distance_km`` is to the nearest site, and ``outside`` flags points far from all.
    """

    longitude: Floats = column_in("degree")
    latitude: Floats = column_in("degree")
    velocity: Floats = column_in("mm/yr", HORIZONTAL)
    sigma: Floats = column_in("mm/yr", HORIZONTAL)
    distance_km: Floats = column_in("km")
    outside: Bools = column_in("")
    frame: Texts = field(kw_only=True, default_factory=lambda: np.zeros(0, str))

    @property
    def notes(self) -> tuple[str, ...]:
        """A warning, if some points are outside."""
        if not self.outside.any():
            return ()
        share = f"{self.outside.sum():,} of {len(self):,} points"
        text = f"{share} lie far outside the data; CSV and NetCDF flag them"
        return (Note("extrapolated", text),)


@dataclass(frozen=True, eq=False)
class GridPrediction:
    """The prediction on a grid. Its points run along each parallel in turn, from the south."""

    grid: Grid
    points: Prediction

    __repr__ = summary


class VelocityField:
    """A fitted field. It is defined by its sites and components, from which it can be rebuilt.

    ``withheld`` holds the sites that were kept out of the fit to check it, if there are any.
    ``departures`` are the steps and relaxations of the frame that it was fitted to, if it was.
    """

    withheld: Sites | None = None
    departures: Departures | None = None

    def __init__(
        self,
        sites: Sites,
        components: tuple[Component, Component],
        method: str,
        frame_name: str = "",
    ) -> None:
        self.sites, self.components, self.method = sites, components, method
        self.frame_name = frame_name or sites.frame_name
        if _BYTES_PER_SITE_PAIR * len(sites) ** 2 > memory_bytes():
            raise InputError(
                f"{len(sites):,} sites need more memory than there is",
                "Thin them, or fit by region.",
            )
        self._points = on_sphere(sites.longitude, sites.latitude)
        design = rotation_partials(sites.longitude, sites.latitude)
        with worker_threads(2) as threads:
            self._roots = threads.map(self._inverse_root, (0, 1))  # L⁻¹ of each P⁻¹ = L Lᵀ
        # The design and the residuals are kept whitened, that is, multiplied by L⁻¹.
        self._design = [root @ design[:, axis] for axis, root in enumerate(self._roots)]
        white = [root @ sites.velocity[:, axis] for axis, root in enumerate(self._roots)]
        estimator = np.linalg.pinv(np.vstack(self._design))
        self.euler_vector = EulerVector(estimator @ np.concatenate(white), estimator @ estimator.T)
        self._residual = [
            white[axis] - self._design[axis] @ self.euler_vector.rotation for axis in (0, 1)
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
            np.ravel(angle).astype(np.float64) for angle in np.broadcast_arrays(longitude, latitude)
        )
        if not len(lon) or not (np.isfinite(lon).all() and (np.abs(lat) <= 90).all()):
            raise InputError(
                "the points are not places on the Earth",
                "Give longitude, then latitude, in degrees.",
            )
        starts = range(0, len(lon), _POINTS_AT_ONCE)
        with worker_threads() as threads:
            batches = threads.map(
                lambda i: self._predict(lon[i : i + _POINTS_AT_ONCE], lat[i : i + _POINTS_AT_ONCE]),
                starts,
            )
        velocity, variance = np.concatenate(batches, axis=1)
        tree = KDTree(self._points)
        distance = tree.query(on_sphere(lon, lat))[0]
        spacing = np.percentile(tree.query(self._points, [2])[0], _WIDE_SPACING_PERCENTILE)
        outside = np.asarray(distance > max(_REACH_IN_SPACINGS * spacing, _LEAST_REACH_KM))
        return Prediction(
            lon, lat, velocity, np.sqrt(variance.clip(min=0)), np.asarray(distance), outside
        ).in_frame(self.frame_name)

    def predict_grid(
        self, west: float, east: float, south: float, north: float, step: float
    ) -> GridPrediction:
        """Predict on a regular grid, given in degrees."""
        grid = Grid.over(west, east, south, north, step)
        return GridPrediction(grid, self.predict(*np.meshgrid(grid.longitude, grid.latitude)))

    def move_points(self, solution: Solution, mjd: float) -> Solution:
        """Return the solution with its points that have no velocity at another epoch."""
        return moved_by_field(solution, self, mjd)

    def _predict(self, longitude: Floats, latitude: Floats) -> Floats:
        """Return the velocities, stacked on their variances."""
        design = rotation_partials(longitude, latitude)
        velocity, variance = np.empty((2, len(longitude), 2))
        distance = cdist(on_sphere(longitude, latitude), self._points)
        for axis, component in enumerate(self.components):
            white = component.signal(distance)
            if component.covariance.variance:
                blas.apply_lower(white, self._roots[axis], right=True, transposed=True)
            velocity[:, axis] = (
                design[:, axis] @ self.euler_vector.rotation + white @ self._residual[axis]
            )
            unexplained = design[:, axis] - white @ self._design[axis]
            prior = component.signal(np.zeros(1)) + component.scale * component.covariance.nugget
            rotation = ((unexplained @ self.euler_vector.covariance) * unexplained).sum(axis=1)
            variance[:, axis] = prior - np.einsum("ij,ij->i", white, white) + rotation
        return np.stack([velocity, variance])

    def _weighted_residuals(self) -> Floats:
        """Return P (L - A ω), by site and axis."""
        return np.column_stack([self._residual[axis] @ self._roots[axis] for axis in (0, 1)])

    def _weighted_design(self) -> Floats:
        """Return P A, by site, axis and rotation."""
        return np.stack([self._roots[axis].T @ self._design[axis] for axis in (0, 1)], axis=1)

    def _reduced_weights_by_site(self, weighted_design: Floats) -> Floats:
        """Return each site's 2 × 2 block of Q = P - P A (Aᵀ P A)⁻¹ Aᵀ P."""
        diagonal = np.column_stack([np.einsum("ij,ij->j", root, root) for root in self._roots])
        absorbed = weighted_design @ self.euler_vector.covariance @ weighted_design.mT
        return np.asarray(diagonal[:, :, None] * np.eye(2) - absorbed)

    def _reduced_weights_among(self, rows: Ints, weighted_design: Floats) -> Floats:
        """Return the block of Q of several sites, with east and north for each in turn."""
        weights = np.zeros((2 * len(rows), 2 * len(rows)))
        for axis, root in enumerate(self._roots):
            columns = root[:, rows]
            weights[axis::2, axis::2] = columns.T @ columns
        design = weighted_design[rows].reshape(-1, 3)
        return np.asarray(weights - design @ self.euler_vector.covariance @ design.T)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Return each site's prediction from all other places minus its velocity, and its sigma.

        Co-located sites are left out together, or each would be predicted from its twin. For the
        rows g of a place the errors are -Q_gg⁻¹ (P (L - A ω))_g, and their covariance is Q_gg⁻¹.
        """
        residuals, design = self._weighted_residuals(), self._weighted_design()
        covariances = np.linalg.inv(self._reduced_weights_by_site(design))
        error = -(covariances @ residuals[:, :, None])[:, :, 0]
        variance = covariances.diagonal(axis1=1, axis2=2).copy()
        for rows in _shared_places(place_numbers(self.sites)):
            covariance = np.linalg.inv(self._reduced_weights_among(rows, design))
            error[rows] = -(covariance @ residuals[rows].ravel()).reshape(-1, 2)
            variance[rows] = covariance.diagonal().reshape(-1, 2)
        return error, np.sqrt(variance)

    def variance_ratios(self) -> Floats:
        """Return weighted squares over redundancy, by (east or north, signal or noise)."""
        residuals = self._weighted_residuals()
        weights = self._reduced_weights_by_site(self._weighted_design())
        ratios = np.empty((2, 2))
        for axis, component in enumerate(self.components):
            noise, design = component.noise(self.sites.sigma[:, axis]), self._design[axis]
            squares = self._residual[axis] @ self._residual[axis]
            redundancy = len(noise) - ((design @ self.euler_vector.covariance) * design).sum()
            noise_squares = float(noise @ residuals[:, axis] ** 2)
            noise_redundancy = float(noise @ weights[:, axis, axis])
            ratios[axis] = (
                (squares - noise_squares) / max(redundancy - noise_redundancy, _LEAST_REDUNDANCY),
                noise_squares / max(noise_redundancy, _LEAST_REDUNDANCY),
            )
        return ratios

    def __repr__(self) -> str:
        frame = f" in {self.frame_name}" if self.frame_name else ""
        withheld = "" if self.withheld is None else f", {len(self.withheld):,} withheld"
        return f"VelocityField{frame}: {self.method}, {counted(len(self.sites), 'site')}{withheld}"
