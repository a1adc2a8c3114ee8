"""The noise that all stations of a series share: that of a similarity p(t) between its files.

Where the files estimate a parameter, its noise is in no station's series, and reaches the frame
through a datum that is `from` them. Where they do not, it is in every station's series. It is then
in each station's sigma already, but does not average out over the network.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from combine.adjustment.network.network import Network
from combine.adjustment.parameters.family import Condition, condition_matrix
from combine.adjustment.solver.adjustment import Adjustment
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Bools, Floats, Ints
from combine.geodesy import helmert
from combine.geodesy.motion import motion_basis
from combine.geodesy.similarities import Similarities
from combine.numerics import symmetric
from combine.solutions.solution import POSITION, SEASONAL
from combine.stacking.station_normals import StationNormals
from combine.stacking.unknowns import Unknowns
from combine.trajectories.fitting import seen_periods, with_seasons
from combine.trajectories.least_squares import generalised_inverse
from combine.trajectories.noise import Sampling, Whitener, covariance_of_sums
from combine.trajectories.noise_fit import Likelihood
from combine.trajectories.noise_models import NoiseModel
from combine.trajectories.station_series import relative_sigmas

# Offset, drift and seasons need this many more files before their noise can be fitted.
_LEAST_FREEDOM = 5
# A file with fewer stations does not fix a similarity.
_FEWEST_STATIONS = 3
# Every station keeps a tenth of its variance as its own, or the covariance would be singular.
_MOST_SHARED = 0.9


def weights_on_series(plan: Plan, conditions: Sequence[Condition], is_series: Bools) -> Floats:
    """Return the conditions' weights on the series' parameters, as (condition, file, 7)."""
    numbers = plan.families.helmert.numbers[:, POSITION]
    by_unknown = condition_matrix(conditions, plan.families.count)[:, numbers.ravel()].toarray()
    is_counted = (numbers >= 0) & is_series[:, None]
    return np.asarray(by_unknown.reshape(len(conditions), *numbers.shape) * is_counted)


def datum_noise(
    stack: Adjustment, conditions: Sequence[Condition], is_series: Bools, noise: NoiseModel
) -> Floats:
    """Return columns F, where F Fᵀ is the covariance of the conditions' sums of parameters."""
    plan, data = stack.plan, stack.plan.network.data
    weights = weights_on_series(plan, conditions, is_series)
    covariance, is_in_datum = np.zeros((len(conditions),) * 2), np.asarray(weights.any(axis=0))
    for number in np.unique(data.input_of_file[is_in_datum.any(axis=1)]):
        files = np.flatnonzero(is_in_datum.any(axis=1) & (data.input_of_file == number))
        files = files[np.argsort(data.file_mjd[files], kind="stable")]
        parameters, mjd = np.flatnonzero(is_in_datum[files].any(axis=0)), data.file_mjd[files]
        unknowns = plan.families.helmert.numbers[files, POSITION][:, parameters]
        values = np.append(stack.fit.correction, 0.0)[unknowns]
        segments = np.unique(plan.segments.of_row[data.input_of_row == number])
        position = plan.segments.apriori[segments[segments >= 0], POSITION]
        sampling, design = Sampling(mjd), _trend_and_waves(plan.network, mjd)
        modes = _modes(helmert.partials(position)[:, :, parameters], parameters, values, design)
        for mode, series in zip(modes.T, np.linalg.solve(modes, values.T), strict=True):
            likelihood = Likelihood(sampling, np.ones(len(mjd)), design, series)
            if likelihood.freedom >= _LEAST_FREEDOM:
                sums = weights[:, files][:, :, parameters] @ mode
                covariance += covariance_of_sums(sampling, likelihood.best(noise), sums)
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(variances.clip(min=0)))


def common_errors(
    every_station: Sequence[StationNormals], unknowns: Unknowns, plan: Plan, noise: NoiseModel
) -> Iterator[list[tuple[StationNormals, Floats]]]:
    """Yield the stations of each input that holds parameters, with the errors that they share.

    Those are columns Λ: the estimates of two stations have the covariance Λ₁ Λ₂ᵀ.
    """
    network = plan.network
    for number, numbers in enumerate(unknowns.similarity[:, POSITION]):
        stations = [station for station in every_station if station.input == number]
        parameters = np.flatnonzero(numbers < 0)
        if len(stations) < _FEWEST_STATIONS or not len(parameters):
            continue
        position = network.stations.position[[s.fit.of_frame.station for s in stations]]
        mjd, values, cofactors = _similarity_of_residuals(stations, position, parameters, network)
        if len(mjd) < 2 * _LEAST_FREEDOM + network.terms:
            continue
        sampling, design = Sampling(mjd), _trend_and_waves(network, mjd)
        left = _left_by_the_estimated(position, parameters)
        modes = _modes(helmert.partials(position) @ left, parameters, values, design)
        partials = [unknowns.by_similarity(s.triples) @ left for s in stations]
        terms, roots = slice(_frames_columns(network, mjd)), []
        for mode, to_mode in zip(modes.T, np.linalg.inv(modes), strict=True):
            sigma = np.sqrt(to_mode @ cofactors @ to_mode)
            sigma /= np.median(sigma)
            fitted = Likelihood(sampling, sigma, design, values @ to_mode).best(noise)
            whitened = Whitener(sampling, fitted, sigma)(design)
            of_series = generalised_inverse(whitened.T @ whitened)[terms, terms]
            by_mode = [
                (s.matrix, (p @ mode)[:, terms]) for s, p in zip(stations, partials, strict=True)
            ]
            if_independent = generalised_inverse(np.sum([a.T @ n @ a for n, a in by_mode], axis=0))
            root = np.zeros((network.terms, len(of_series)))
            root[terms] = symmetric.root_of_excess(of_series, if_independent)
            roots.append(root[:, None] * mode[:, None])
        shared = np.concatenate(roots, axis=2)
        yield [
            (station, _within_its_variance(np.tensordot(partial, shared), station.matrix))
            for station, partial in zip(stations, partials, strict=True)
        ]


def _left_by_the_estimated(position: Floats, parameters: Ints) -> Floats:
    """Return a similarity for each of these parameters: itself, less what the others take up."""
    partials, left = helmert.partials(position).reshape(-1, 7), np.eye(7)[:, parameters]
    others = np.delete(np.arange(7), parameters)
    left[others] = -np.linalg.lstsq(partials[:, others], partials[:, parameters])[0]
    return left


def _frames_columns(network: Network, mjd: Floats) -> int:
    """Count the leading columns of `_trend_and_waves` that are terms of the frame."""
    periods = tuple(network.frame.periods_days)
    return network.terms if _periods(network, mjd)[: len(periods)] == periods else SEASONAL


def _periods(network: Network, mjd: Floats) -> tuple[float, ...]:
    return seen_periods(mjd, with_seasons(network.frame.periods_days))


def _trend_and_waves(network: Network, mjd: Floats) -> Floats:
    return motion_basis(mjd - network.mjd, _periods(network, mjd))


def _modes(partials: Floats, parameters: Ints, values: Floats, design: Floats) -> Floats:
    """Return M, such that the series q in p = M q can be taken as independent of each other.

    On a regional network the parameters mimic each other, so they are first made orthogonal over
    its stations. Translations and rotations then turn to the principal axes of their scatter.
    """
    to_orthogonal = np.linalg.qr(partials.reshape(-1, len(parameters))).R / np.sqrt(len(partials))
    residual = (values - design @ np.linalg.lstsq(design, values)[0]) @ to_orthogonal.T
    group, axes = helmert.GROUP_OF_PARAMETER[parameters], np.eye(len(parameters))
    for rows in (np.flatnonzero(group == number) for number in np.unique(group)):
        axes[np.ix_(rows, rows)] = np.linalg.eigh(residual[:, rows].T @ residual[:, rows])[1]
    return np.asarray(np.linalg.solve(to_orthogonal, axes))


def _similarity_of_residuals(
    stations: Sequence[StationNormals], position: Floats, parameters: Ints, network: Network
) -> tuple[Floats, Floats, Floats]:
    """Return by file, in order of time: its epoch, and p with its cofactor matrix.

    All seven parameters are fitted, as those that the file estimates have taken up a part of p.
    """
    residuals, weights = [], []
    for station in stations:
        fits, sigma = station.fit.estimates.fits, station.fit.of_frame.series.sigma_enu
        residuals.append([f.component.values - f.design.matrix @ f.coefficients for f in fits])
        size_of_noise = [np.hypot(n.white, n.power_law) for n in station.fit.noise]
        weights.append((relative_sigmas(sigma) * size_of_noise) ** -2)
    data, weight = network.data, np.vstack(weights)
    file = data.observations.file[np.concatenate([s.fit.of_frame.rows for s in stations])]
    of_row = np.repeat(np.arange(len(stations)), list(map(len, weights)))
    similarities = Similarities(file, of_row, position, np.ones((len(data.files), 7), bool))
    cofactors = similarities.cofactors(weight)
    values = similarities.parameters(np.hstack(residuals).T, weight, cofactors)
    used = np.flatnonzero(np.bincount(file) >= _FEWEST_STATIONS)
    used = used[np.argsort(data.file_mjd[used], kind="stable")]
    kept = np.ix_(used, parameters, parameters)
    return data.file_mjd[used], values[np.ix_(used, parameters)], cofactors[kept]


def _within_its_variance(errors: Floats, weight: Floats) -> Floats:
    """Return the errors, shortened where they exceed what a station's own noise allows."""
    shares, axes = np.linalg.eigh(errors.T @ weight @ errors)
    return np.asarray(
        errors @ axes * np.sqrt(_MOST_SHARED / shares.clip(min=_MOST_SHARED)) @ axes.T
    )
