"""The three models of a velocity field, and their validation."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from combine.numerics.threads import worker_threads
from combine.tectonics.covariance import FAMILIES, Covariance, fit_covariance, on_sphere
from combine.tectonics.field import Component, VelocityField
from combine.tectonics.velocities import LEAST_SIGMA, Sites, Velocities, rotation_partials
from combine.wording import counted
from sinex import InputError
from sinex.table import Floats

Method = Literal["euler", "collocation", "adaptive"]
METHODS = ("euler", "collocation", "adaptive")
_FEWEST_SITES, _FEWEST_FOR_A_FUNCTION, _FEWEST_TO_CALIBRATE = 3, 10, 100
_ROUNDS, _SETTLED = 12, 0.01


def fit_velocity_field(
    velocities: Velocities,
    method: Method = "collocation",
    covariance: str | tuple[Covariance, Covariance] | None = None,
) -> VelocityField:
    """Fit the Euler vector alone, collocation, or adaptive collocation.

    ``covariance`` is the east and north functions, a family to fit, or None for the likeliest.
    """
    sites = velocities.sites
    if method not in METHODS:
        raise InputError(f'unknown method "{method}"', "Use euler, collocation or adaptive.")
    points = on_sphere(sites.longitude, sites.latitude)
    needed = (
        _FEWEST_SITES
        if method == "euler" or isinstance(covariance, tuple)
        else _FEWEST_FOR_A_FUNCTION
    )
    places = len(np.unique(points.round(), axis=0))
    if places < needed:
        cause = f"{counted(places, 'distinct site')}, but this fit needs {needed}"
        raise InputError(
            cause, "Add sites, give the covariance functions, or fit the Euler vector alone."
        )
    design = rotation_partials(sites.longitude, sites.latitude)
    rest = (
        sites.velocity - design @ np.linalg.lstsq(design.reshape(-1, 3), sites.velocity.ravel())[0]
    )
    noise = sites.sigma.clip(min=LEAST_SIGMA) ** 2
    if method == "euler":  # what the rotation leaves counts as local motion
        scatter = (np.mean(rest**2, axis=0) - np.median(noise, axis=0)).clip(min=0).tolist()
        functions = [Covariance("exponential", 0.0, 1.0, nugget) for nugget in scatter]
    elif isinstance(covariance, tuple):
        functions = list(covariance)
    else:
        families = [Covariance(covariance, 1, 1).family] if covariance else list(FAMILIES)
        with worker_threads(2) as threads:
            functions = threads.map(
                lambda axis: fit_covariance(points, rest[:, axis], noise[:, axis], families), (0, 1)
            )
    field = VelocityField(sites, (Component(functions[0]), Component(functions[1])), method)
    for _ in range(_ROUNDS if method == "adaptive" else 0):
        ratios = field.variance_ratios().clip(0.01, 100)
        if np.abs(ratios - 1).max() < _SETTLED:
            break
        east, north = (
            Component(
                own.covariance,
                float(np.clip(own.alpha * of_noise / of_signal, 1e-4, 1e4)),
                max(own.scale * of_noise, 1e-4),
            )
            for own, (of_signal, of_noise) in zip(field.components, ratios.tolist(), strict=True)
        )
        field = VelocityField(sites, (east, north), method)
    is_fitted = method != "euler" and not isinstance(covariance, tuple)
    return _calibrated(field) if is_fitted and len(sites) >= _FEWEST_TO_CALIBRATE else field


def _calibrated(field: VelocityField) -> VelocityField:
    """Scale the covariance so that two sigmas hold 95.45% of the leave-one-out errors.

    Real errors have longer tails than the normal law that the likelihood assumes.
    """
    error, sigma = field.leave_one_out()
    factors = (np.quantile(np.abs(error / sigma), 0.9545, axis=0) / 2).clip(min=0.01) ** 2
    east, north = (
        replace(own, scale=own.scale * factor)
        for own, factor in zip(field.components, factors.tolist(), strict=True)
    )
    return VelocityField(field.sites, (east, north), field.method)


@dataclass(frozen=True, eq=False)
class Validation:
    """Predicted minus observed east and north velocity at some sites, and its expected sigma."""

    sites: Sites
    error: Floats
    sigma: Floats

    def suspects(self) -> list[str]:
        """Return the sites that miss by more than six sigmas."""
        return [
            str(name) for name in self.sites.name[(np.abs(self.error) > 6 * self.sigma).any(axis=1)]
        ]

    def statistics(self) -> dict[str, Floats]:
        """Return the max, min, mean and RMS, and the share within two sigmas."""
        return {
            "max": self.error.max(axis=0),
            "min": self.error.min(axis=0),
            "mean": self.error.mean(axis=0),
            "rms": np.sqrt(np.mean(self.error**2, axis=0)),
            "within_two_sigma": np.mean(np.abs(self.error) <= 2 * self.sigma, axis=0),
        }


def validate(field: VelocityField, withheld: Sites) -> Validation:
    """Predict sites that the field has not seen. Their own sigma adds to the prediction's."""
    found = field.predict(withheld.longitude, withheld.latitude)
    scale = np.array([component.scale for component in field.components])
    return Validation(
        withheld,
        found.velocity - withheld.velocity,
        np.sqrt(found.sigma**2 + scale * withheld.sigma**2),
    )
