"""The three models of a velocity field, and their validation."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from combine.base.arrays import Bools, Floats
from combine.base.reprs import summary
from combine.base.wording import Note, counted
from combine.numerics.threads import worker_threads
from combine.solutions.arguments import SolutionOrResult
from combine.tectonics.covariance import FAMILIES, Covariance, fit_covariance, on_sphere
from combine.tectonics.field import Component, VelocityField, place_numbers
from combine.tectonics.velocities import (
    LEAST_SIGMA,
    Sites,
    Velocities,
    as_velocities,
    rotation_partials,
)
from sinex import InputError

Method = Literal["euler", "collocation", "adaptive"]
METHODS = ("euler", "collocation", "adaptive")
# These count places, since co-located sites add no geometry.
_FEWEST_FOR_A_ROTATION = 3  # two fix it, and one more can be left out
_FEWEST_FOR_A_FUNCTION = 10  # each component has three more unknowns
_FEWEST_TO_CALIBRATE = 100  # about five errors then lie beyond two sigmas
# Variance components settle within a few rounds, or else drift towards zero without end.
_MOST_ROUNDS, _SETTLED_RATIO = 12, 0.01
_LARGEST_RATIO_A_ROUND, _LARGEST_RATIO_IN_ALL = 100, 1e4
_SHARE_WITHIN_TWO_SIGMAS = 0.9545  # of the normal law
_LEAST_SIGMA_FACTOR = 0.01  # velocities without any error must not give a zero covariance
_SUSPECT_SIGMAS = 6  # real errors have long tails, so a lower limit names many sound sites


def fit_velocity_field(
    velocities: Velocities | SolutionOrResult,
    method: Method = "collocation",
    covariance: str | tuple[Covariance, Covariance] | None = None,
    *,
    check_every: int | None = None,
) -> VelocityField:
    """Fit v = ω × X + s + noise to horizontal velocities: an Euler rotation and a signal s.

    Args:
        velocities: From `read_velocities`, or a frame.
        method: "euler" for the rotation alone, "collocation", or "adaptive" collocation.
        covariance: That of s: east and north functions, a family to fit, or None for the likeliest.
        check_every: With N, rows 0, N, 2N... and the sites co-located with them are withheld from
            the fit, for `validate_field` to predict.

    Examples:
        >>> field = combine.fit_velocity_field(combine.read_velocities("demo/result.h5"), "euler")
        >>> field.predict(longitude=[10.0], latitude=[50.0]).velocity.shape  # east, north in mm/yr
        (1, 2)
    """
    if check_every is not None and check_every < 1:
        raise InputError(f"check_every is {check_every}", "Give a whole number from 1.")
    velocities = as_velocities(velocities)
    is_withheld = withheld_rows(velocities.sites, check_every)
    sites = velocities.sites.take(~is_withheld)
    if method not in METHODS:
        raise InputError(f'unknown method "{method}"', "Use euler, collocation or adaptive.")
    # Twins agree far better than neighbours do, which would pass for data without noise.
    distinct = _best_site_of_each_place(sites)
    fits_functions = method != "euler" and not isinstance(covariance, tuple)
    needed = _FEWEST_FOR_A_FUNCTION if fits_functions else _FEWEST_FOR_A_ROTATION
    if len(distinct) < needed:
        raise InputError(
            f"{counted(len(distinct), 'distinct site')}, but this fit needs {needed}",
            "Add sites, give the covariance functions, or fit the Euler vector alone.",
        )
    if method == "euler":
        east, north = _local_motion_only(distinct)
    elif isinstance(covariance, tuple):
        east, north = covariance
    else:
        east, north = _likeliest_functions(distinct, covariance)
    components = (Component(east), Component(north))
    if method == "adaptive":
        components = _adapted(distinct, components)
    field = VelocityField(sites, components, method, velocities.frame_name)
    if fits_functions and len(distinct) >= _FEWEST_TO_CALIBRATE:
        field = _calibrated(field)
    field.departures = velocities.departures
    if is_withheld.any():
        field.withheld = velocities.sites.take(is_withheld)
    return field


def _best_site_of_each_place(sites: Sites) -> Sites:
    best_first = np.argsort(np.linalg.norm(sites.sigma, axis=1), kind="stable")
    first_of_place = np.unique(place_numbers(sites)[best_first], return_index=True)[1]
    return sites.take(np.sort(best_first[first_of_place]))


def _without_rotation(sites: Sites) -> Floats:
    """Return the velocities less the rotation that fits them with equal weights."""
    design = rotation_partials(sites.longitude, sites.latitude)
    rotation = np.linalg.lstsq(design.reshape(-1, 3), sites.velocity.ravel())[0]
    return np.asarray(sites.velocity - design @ rotation)


def _local_motion_only(sites: Sites) -> list[Covariance]:
    """Return east and north functions without a signal: what the rotation leaves is a nugget."""
    noise = np.median(sites.sigma.clip(min=LEAST_SIGMA) ** 2, axis=0)
    nuggets = (np.mean(_without_rotation(sites) ** 2, axis=0) - noise).clip(min=0)
    return [Covariance("exponential", 0.0, 1.0, nugget) for nugget in nuggets.tolist()]


def _likeliest_functions(sites: Sites, family: str | None) -> list[Covariance]:
    """Return the east and north functions, of the given family or of any."""
    # Making a function of the family refuses an unknown one before the threads start.
    families = [Covariance(family, 1, 1).family] if family else list(FAMILIES)
    points, residual = on_sphere(sites.longitude, sites.latitude), _without_rotation(sites)
    noise = sites.sigma.clip(min=LEAST_SIGMA) ** 2
    with worker_threads(2) as threads:
        return threads.map(
            lambda axis: fit_covariance(points, residual[:, axis], noise[:, axis], families), (0, 1)
        )


def _adapted(sites: Sites, components: tuple[Component, Component]) -> tuple[Component, Component]:
    """Reweight signal and noise until the variance component of each is one."""
    for _ in range(_MOST_ROUNDS):
        ratios = VelocityField(sites, components, "adaptive").variance_ratios()
        ratios = ratios.clip(1 / _LARGEST_RATIO_A_ROUND, _LARGEST_RATIO_A_ROUND)
        if np.abs(ratios - 1).max() < _SETTLED_RATIO:
            break
        east, north = (_reweighted(components[axis], *ratios[axis].tolist()) for axis in (0, 1))
        components = (east, north)
    return components


def _reweighted(component: Component, signal_ratio: float, noise_ratio: float) -> Component:
    least, most = 1 / _LARGEST_RATIO_IN_ALL, _LARGEST_RATIO_IN_ALL
    alpha = float(np.clip(component.alpha * noise_ratio / signal_ratio, least, most))
    return Component(component.covariance, alpha, max(component.scale * noise_ratio, least))


def _calibrated(field: VelocityField) -> VelocityField:
    """Scale the covariance so that two sigmas hold 95.45% of the leave-one-out errors.

    Real errors have longer tails than the normal law that the likelihood assumes.
    """
    error, sigma = field.leave_one_out()
    sigma_factors = np.quantile(np.abs(error / sigma), _SHARE_WITHIN_TWO_SIGMAS, axis=0) / 2
    factors = sigma_factors.clip(min=_LEAST_SIGMA_FACTOR) ** 2
    east, north = (
        replace(component, scale=component.scale * factor)
        for component, factor in zip(field.components, factors.tolist(), strict=True)
    )
    return VelocityField(field.sites, (east, north), field.method, field.frame_name)


def withheld_rows(sites: Sites, every: int | None) -> Bools:
    """Mark rows 0, N, 2N... and the sites co-located with them; none if no N is given."""
    if not every:
        return np.zeros(len(sites), bool)
    place = place_numbers(sites)
    return np.isin(place, place[::every])


@dataclass(frozen=True, eq=False)
class Validation:
    """Predicted minus observed east and north velocity at some sites, and its expected sigma."""

    sites: Sites
    error: Floats
    sigma: Floats

    def suspects(self) -> list[str]:
        """Return the sites that miss by more than six sigmas."""
        is_suspect = (np.abs(self.error) > _SUSPECT_SIGMAS * self.sigma).any(axis=1)
        return [str(name) for name in self.sites.name[is_suspect]]

    def statistics(self) -> dict[str, Floats]:
        """Return the max, min, mean and RMS, and the share within two sigmas."""
        return {
            "max": self.error.max(axis=0),
            "min": self.error.min(axis=0),
            "mean": self.error.mean(axis=0),
            "rms": np.sqrt(np.mean(self.error**2, axis=0)),
            "within_two_sigma": np.mean(np.abs(self.error) <= 2 * self.sigma, axis=0),
        }

    __repr__ = summary


def validate(field: VelocityField, withheld: Sites) -> Validation:
    """Predict sites that the field has not seen. Their own sigma adds to the prediction's."""
    prediction = field.predict(withheld.longitude, withheld.latitude)
    scale = np.array([component.scale for component in field.components])
    return Validation(
        withheld,
        prediction.velocity - withheld.velocity,
        np.sqrt(prediction.sigma**2 + scale * withheld.sigma**2),
    )


@dataclass(frozen=True, eq=False)
class FieldValidation:
    """A field's errors at its own sites, each left out in turn, and at the withheld ones."""

    field: VelocityField
    leave_one_out: Validation
    check: Validation | None

    @property
    def notes(self) -> tuple[str, ...]:
        """A warning that names the suspect sites, if there are any."""
        suspects = self.leave_one_out.suspects()
        if not suspects:
            return ()
        text = "sites that disagree with their neighbours, and stay in the fit:"
        return (Note("suspect_sites", text, station=suspects),)

    __repr__ = summary


def validate_field(field: VelocityField) -> FieldValidation:
    """Predict each site from the others, and the sites that ``check_every`` has withheld.

    Args:
        field: From `fit_velocity_field`.
    """
    check = None if field.withheld is None else validate(field, field.withheld)
    return FieldValidation(field, Validation(field.sites, *field.leave_one_out()), check)
