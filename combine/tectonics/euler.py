"""Euler vectors of plates: v = ω × X + Ṫ, fitted to horizontal velocities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from combine.base.arrays import Bools, Floats, Ints
from combine.base.reprs import paragraphs
from combine.base.wording import Note, counted, listed, suggestion
from combine.frames.state import fixed_to, plate_of
from combine.geodesy.axes import axes_at
from combine.numerics import cholesky
from combine.numerics.least_squares import Estimate, least_squares
from combine.tectonics.plate_models import MAS_PER_YEAR_IN_DEGREES_PER_MYR, PlateModel, plate_code
from combine.tectonics.velocities import LEAST_SIGMA, InFrame, Sites, Velocities, rotation_partials
from sinex import InputError

Bias = Sequence[float] | Literal["estimate"] | None
THRESHOLD = 4.0  # normal errors pass it at about one site in 8,000
_FEWEST_TO_SCREEN = 4  # with fewer, the other sites of a plate give no scatter
_LEAST_SPAN_RADIANS = 1e-3  # 6 km: sites any closer leave the spin about them free
_LEAST_RESIDUAL_VARIANCE = 1e-12  # (mm/yr)²; a site without redundancy has none
_MEAN_SQUARE_OF_LARGER = 1.64  # of the larger of two normal deviates, as east and north are
_SMALL_SAMPLE_SITES = 6  # the scatter of n sites is uncertain, so its square grows by 1 + 6 / n
# One blunder hardly bends a plate of many sites, so those near its size can go in the same round.
_MANY_SITES, _NEAR_THE_WORST = 50, 0.7
_ONLY_THE_WORST = 1 - 1e-12
_RANK_TOLERANCE = 1e-9  # well above rounding, and below any real geometry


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
        longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return float(longitude), float(latitude), float(rate)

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
        rate_sigma = np.sqrt(local[2, 2]) * MAS_PER_YEAR_IN_DEGREES_PER_MYR
        return float(major), float(minor), float(azimuth), float(rate_sigma)


@dataclass(frozen=True, eq=False)
class PlateFit:
    """The plates' rotations (mas/yr), then the origin rate bias (mm/yr), with one covariance.

    ``residual`` is each site's east and north velocity less its plate's, in mm/yr. ``all_sites``
    also has those that were not fitted, such as the sites on no plate.
    """

    plates: tuple[str, ...]
    value: Floats
    covariance: Floats
    sites: Sites
    residual: Floats
    rejected: Bools
    variance_factor: float
    notes: tuple[str, ...]
    all_sites: Sites
    frame_name: str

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
                first = 3 * self.plates.index(plate_code(name))
                choice[:, first : first + 3] += sign * np.eye(3)
        return EulerVector(choice @ self.value, choice @ self.covariance @ choice.T)

    def plate_fixed(self, plate: str, model: PlateModel | None = None) -> Sites:
        """Return all sites' velocities relative to a plate: as fitted, or as a model has it.

        The origin rate bias that goes with the rotation is taken off too.
        """
        sites = self.all_sites
        if model is None:
            rigid = rigid_velocity(sites, self.euler_vector(plate).rotation, self.origin_rate_bias)
        elif fixed := plate_of(self.frame_name):
            raise InputError(
                f"the velocities are fixed to {fixed} already ({self.frame_name}), "
                f"and {model.name} gives a plate's rotation in a global frame",
                "Give velocities in the ITRF, or leave out the model to take the fitted rotation.",
            )
        else:
            rigid = rigid_velocity(sites, model.rotation(plate), model.origin_rate_bias)
        frame_name = fixed_to(self.frame_name, plate_code(plate))
        return replace(sites, velocity=sites.velocity - rigid).in_frame(frame_name)

    def residual_sites(self) -> Sites:
        """Return the sites with their residuals, which are velocities fixed to their plates."""
        plate = self.plates[0] if len(self.plates) == 1 else "OWN PLATE"
        sites = replace(self.sites, velocity=self.residual)
        return sites.in_frame(fixed_to(self.frame_name, plate))

    def notes_on(self, model: PlateModel) -> list[str]:
        """Return a warning if the velocities are in a frame that a global model does not fit."""
        name = self.frame_name
        if not name or (name.startswith(("ITRF", "IG")) and not plate_of(name)):
            return []
        text = f'the velocities are in the frame "{name}", but {model.name} is a global model'
        return [Note("mixed_frames", text)]

    def __repr__(self) -> str:
        poles = [
            "{}: pole {:.2f}° E, {:.2f}° N, {:.4f}°/Myr".format(name, *self.euler_vector(name).pole)
            for name in self.plates
        ]
        return paragraphs(
            f"PlateFit: {counted(len(self.sites), 'site')}, {self.rejected.sum():,} rejected, "
            f"variance factor {self.variance_factor:.4g}",
            *poles,
            counted(len(self.notes), "note") if self.notes else "",
        )


def rigid_velocity(
    sites: InFrame, rotation: Floats, origin_rate_bias: Sequence[float] | Floats = (0, 0, 0)
) -> Floats:
    """Return east and north velocities (mm/yr) of a rotation in mas/yr and a bias in mm/yr."""
    shift = axes_at(sites.longitude, sites.latitude)[:, :2] @ np.asarray(origin_rate_bias)
    return np.asarray(rotation_partials(sites.longitude, sites.latitude) @ rotation + shift)


def fit_plates(
    velocities: Velocities, *, origin_rate_bias: Bias = None, threshold: float | None = THRESHOLD
) -> PlateFit:
    """Fit all plates together. Sites with no plate are left out.

    The bias is three rates in mm/yr to hold, "estimate", or None for zero. The worst site of each
    plate is rejected, again and again, while it passes ``threshold`` standard deviations.
    """
    all_sites = velocities.sites
    velocities = _on_fittable_plates(velocities)
    sites = velocities.sites
    plates, plate_number = np.unique(sites.plate, return_inverse=True)
    design = _design(sites, plate_number, len(plates))
    value = np.zeros(design.shape[2])
    unknowns = len(value)
    if not isinstance(origin_rate_bias, str):  # the bias is held
        value[-3:] = 0.0 if origin_rate_bias is None else origin_rate_bias
        unknowns -= 3
    free_design = design[:, :, :unknowns]
    observed = sites.velocity - design[:, :, unknowns:] @ value[unknowns:]
    kept = np.ones(len(sites), bool)
    while True:
        estimate = _solve(velocities.take(kept), free_design[kept], observed[kept])
        value[:unknowns] = estimate.value
        residual = sites.velocity - design @ value
        fitted_variance = ((free_design @ estimate.cofactor) * free_design).sum(axis=2)
        variance = sites.sigma.clip(min=LEAST_SIGMA) ** 2 - fitted_variance
        normalised = np.abs(residual) / np.sqrt(variance.clip(min=_LEAST_RESIDUAL_VARIANCE))
        worst = _worst(normalised.max(axis=1), kept, plate_number, threshold or np.inf)
        if not worst:
            break
        kept[worst] = False
    covariance = np.zeros((len(value), len(value)))
    covariance[:unknowns, :unknowns] = estimate.cofactor * estimate.variance_factor
    notes = velocities.notes
    if fixed := plate_of(velocities.frame_name):
        text = f"the velocities are fixed to {fixed}, so the rotations are relative to it"
        notes += (Note("plate_fixed", text),)
    return PlateFit(
        plates=tuple(plates.tolist()),
        value=value,
        covariance=covariance,
        sites=sites,
        residual=residual,
        rejected=~kept,
        variance_factor=estimate.variance_factor,
        notes=notes,
        all_sites=all_sites,
        frame_name=velocities.frame_name,
    )


def _design(sites: Sites, plate_number: Ints, plate_count: int) -> Floats:
    """Return the partials of east and north by each plate's rotation, and then by the bias."""
    design = np.zeros((len(sites), 2, plate_count + 1, 3))
    rows = np.arange(len(sites))
    design[rows, :, plate_number] = rotation_partials(sites.longitude, sites.latitude)
    design[:, :, -1] = axes_at(sites.longitude, sites.latitude)[:, :2]
    return design.reshape(len(sites), 2, -1)


def _on_fittable_plates(velocities: Velocities) -> Velocities:
    """Return the sites whose plate can be fitted, with plates by code, and note the others."""
    sites, notes = velocities.sites, list[str]()
    plate = np.array([plate_code(name) for name in sites.plate.tolist()])
    if "" in plate:
        text = f"{np.count_nonzero(plate == ''):,} sites are on no plate and are left out"
        notes.append(Note("no_plate", text, station=sites.name[plate == ""]))
    up = axes_at(sites.longitude, sites.latitude)[:, 2]
    narrow = [
        name
        for name in np.unique(plate).tolist()
        if name and np.ptp(up[plate == name], axis=0).max() < _LEAST_SPAN_RADIANS
    ]
    if narrow:
        text = f"left out, as a pole needs two sites some way apart: {listed(narrow)}"
        notes.append(Note("too_few_sites", text))
    chosen = ~np.isin(plate, ["", *narrow])
    if not chosen.any():
        raise InputError(
            "; ".join(["no plate can be fitted", *notes]), "Assign at least two sites to a plate."
        )
    coded = replace(
        velocities, sites=replace(sites, plate=plate), notes=(*velocities.notes, *notes)
    )
    return coded.take(chosen)


def _worst(normalised: Floats, kept: Bools, plate_number: Ints, threshold: float) -> list[int]:
    """Return the rows to reject. Each plate has its own scatter, as they are not equally rigid."""
    worst = []
    for plate in np.unique(plate_number):
        rows = np.flatnonzero(kept & (plate_number == plate))
        if len(rows) < _FEWEST_TO_SCREEN:
            continue
        rows = rows[np.argsort(-normalised[rows])]
        variance_of_others = np.mean(normalised[rows[1:]] ** 2) / _MEAN_SQUARE_OF_LARGER
        scatter = max(np.sqrt(variance_of_others * (1 + _SMALL_SAMPLE_SITES / len(rows))), 1.0)
        share_of_worst = _NEAR_THE_WORST if len(rows) > _MANY_SITES else _ONLY_THE_WORST
        limit = max(threshold * scatter, share_of_worst * normalised[rows[0]])
        worst += rows[normalised[rows] > limit].tolist()
    return worst


def _solve(velocities: Velocities, design: Floats, observed: Floats) -> Estimate:
    """Weight by the sites' own 2 × 2 blocks, or by a frame's full covariance."""
    if (covariance := velocities.covariance) is None:
        whitening = np.linalg.inv(np.linalg.cholesky(velocities.sites.blocks()))
        design, observed = whitening @ design, whitening @ observed[:, :, None]
    else:  # an exact datum makes it singular
        covariance = covariance + LEAST_SIGMA**2 * np.eye(observed.size)
    design = design.reshape(observed.size, -1)
    if np.linalg.matrix_rank(design, rtol=_RANK_TOLERANCE) < design.shape[1]:
        raise InputError(
            "the sites cannot tell an origin rate bias from the rotations",
            "Add plates, or hold the bias.",
        )
    try:
        return least_squares(design, observed.ravel(), covariance)
    except cholesky.NotPositiveDefinite:
        cause = "the velocities' covariance is not positive definite"
        raise InputError(cause, "Use their sigmas alone.") from None
