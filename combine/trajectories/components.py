"""A series along one axis under its noise, and a model's generalised least-squares fit to it."""

import functools
from dataclasses import dataclass

import numpy as np

from combine.base.arrays import Floats
from combine.trajectories.least_squares import inverse_root
from combine.trajectories.model import Design, Model
from combine.trajectories.noise import Noise, Sampling, Whitener
from combine.trajectories.noise_fit import Likelihood
from combine.trajectories.noise_models import NoiseModel
from combine.trajectories.station_series import StationSeries, relative_sigmas

# Whitened squares under this, per epoch, are the rounding of a series without noise.
_ROUNDING = 1e-8


@dataclass(frozen=True, eq=False)
class Component:
    """The ``values`` along one axis, and the filter that makes their noise white."""

    axis: int
    values: Floats
    whiten: Whitener

    @property
    def mjd(self) -> Floats:
        """The epochs."""
        return self.whiten.sampling.mjd

    @property
    def noise(self) -> Noise:
        """The noise that the filter is made for."""
        return self.whiten.noise

    def thinned(self, step: int) -> "Component":
        """Return one in so many of its epochs, under the same noise."""
        whiten = Whitener(
            Sampling(self.mjd[::step]), self.noise, self.whiten.relative_sigma[::step]
        )
        return Component(self.axis, self.values[::step], whiten)


def under_fitted_noise(
    series: StationSeries, model: Model, noise: NoiseModel, is_cautious: bool = False
) -> list[Component]:
    """Return east, north and up, each under the noise that is likeliest beside the model."""
    sampling, relative = Sampling(series.mjd), relative_sigmas(series.sigma_enu)
    noises = [
        Likelihood(
            sampling, relative[:, axis], Design(model, axis, series.mjd).matrix, values, is_cautious
        ).best(noise)
        for axis, values in enumerate(series.enu.T)
    ]
    return under_noise(series, noises)


def under_noise(series: StationSeries, noises: list[Noise]) -> list[Component]:
    """Return east, north and up under given noises."""
    sampling, relative = Sampling(series.mjd), relative_sigmas(series.sigma_enu)
    return [
        Component(axis, series.enu[:, axis], Whitener(sampling, noise, relative[:, axis]))
        for axis, noise in enumerate(noises)
    ]


class ComponentFit:
    """A model's ``coefficients``, with its relaxation times held.

    ``basis`` spans the whitened design with orthonormal columns, and ``residual`` is whitened too.
    """

    def __init__(self, component: Component, model: Model) -> None:
        self.component, self.design = component, Design(model, component.axis, component.mjd)
        whitened = component.whiten(np.column_stack([self.design.matrix, component.values]))
        self.whitened_design, values = whitened[:, :-1], whitened[:, -1]
        root = inverse_root(self.whitened_design.T @ self.whitened_design)
        self.basis = self.whitened_design @ root
        along = self.basis.T @ values
        along += self.basis.T @ (values - self.basis @ along)  # a step of metres leaves rounding
        self.coefficients, self.residual = root @ along, values - self.basis @ along
        self.squares = float(self.residual @ self.residual)
        self.freedom = len(values) - self.basis.shape[1]

    def beyond_the_model(self, columns: Floats) -> Floats:
        """Return the whitened columns less what the model takes up of them."""
        whitened = self.component.whiten(columns)
        return np.asarray(whitened - self.basis @ (self.basis.T @ whitened))

    def gain(self, explained: Floats) -> Floats:
        """Return the χ² of further terms that explain so much of the squares.

        The noise was fitted with their signal still in it, so it is scaled anew.
        """
        squares = self.squares + _ROUNDING * self.freedom
        left = np.maximum(squares - explained, _ROUNDING * self.freedom)
        return np.asarray(self.freedom * np.log(squares / left))

    @functools.cached_property
    def whitened_by_log_times(self) -> Floats:
        """The whitened derivatives of the trajectory by each ln τ."""
        return self.component.whiten(self.design.by_log_times(self.coefficients))
