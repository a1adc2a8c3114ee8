"""Noise in time, with every matrix written out. Like `naive`, it shares no code with the engine."""

import math
from collections import defaultdict

import numpy as np
from naive import ASPECTS, Naive, east_north_up, key_of, similarity
from scipy import linalg, optimize, stats

SEASONS = (365.25, 182.625)


def in_sigmas(chi_squared, freedom=3):
    return stats.norm.isf(stats.chi2.sf(chi_squared, freedom) / 2)


def chi_squared_of(sigmas, freedom=3):
    return stats.chi2.isf(2 * stats.norm.sf(sigmas), freedom)


def line_and_waves(days, periods=SEASONS):
    waves = [f(2 * np.pi * days / period) for period in periods for f in (np.cos, np.sin)]
    return np.column_stack([np.ones(len(days)), days / 365.25, *waves])


def power_law(mjd, index=-1.0):
    """Return the covariance for an amplitude of 1. The noise has run for as long before."""
    step = np.median(np.diff(mjd))
    place = np.rint((mjd - mjd[0]) / step).astype(int)
    place += place[-1]
    lag = np.arange(1, place[-1] + 1)
    response = np.append(1, np.cumprod((lag - 1 - index / 2) / lag))
    root = linalg.toeplitz(response, 0 * response)[place]
    return (step / 365.25) ** (-index / 2) * root @ root.T


def noise_covariance(mjd, white, flicker, sigma=None):
    relative = np.ones(len(mjd)) if sigma is None else sigma / np.median(sigma)
    return np.diag((white * relative) ** 2) + flicker**2 * power_law(mjd)


def least_squares(design, values, covariance):
    """Return the estimate, its cofactor matrix and vᵀWv."""
    root = np.linalg.cholesky(covariance)
    design, values = (linalg.solve_triangular(root, a, lower=True) for a in (design, values))
    estimator = np.linalg.pinv(design)
    estimate = estimator @ values
    return estimate, estimator @ estimator.T, ((values - design @ estimate) ** 2).sum()


def likeliest_noise(mjd, design, values, sigma=None, with_prior=False):
    """Return white and flicker noise, from the likelihood of the contrasts that the design leaves.

    The prior of the search is in proportion to the flicker noise's share of the amplitude.
    """
    contrasts, unit = linalg.null_space(design.T), (np.median(np.diff(mjd)) / 365.25) ** -0.25
    white, flicker = (
        contrasts.T @ noise_covariance(mjd, *amplitudes, sigma) @ contrasts
        for amplitudes in ((1, 0), (0, unit))
    )
    spectrum, axes = linalg.eigh(flicker, white)
    power = (values @ contrasts @ axes) ** 2

    def cost(log_ratio):
        variance = 1 + np.exp(2 * log_ratio) * spectrum
        prior = with_prior * np.log1p(np.exp(-2 * log_ratio))
        return np.log(variance).sum() + len(power) * np.log(np.mean(power / variance)) + prior

    ratio = np.exp(optimize.minimize_scalar(cost, bounds=(-6, 4), method="bounded").x)
    scale = math.sqrt(np.mean(power / (1 + ratio**2 * spectrum)))
    return scale, scale * ratio * unit


def robust_rms(values):
    sizes = np.sort(np.abs(values[values != 0]))
    return math.sqrt(np.mean(sizes[sizes < 3.5 * 1.4826 * sizes[len(sizes) // 2]] ** 2))


def from_neighbours(values, sigma):
    """Return each value less the mean of its sound neighbours, in the scatter of those offsets."""
    starts = np.clip(np.arange(len(values)) - 4, 0, len(values) - 9)
    medians = np.array([np.median(values[start : start + 9]) for start in starts])
    sigma, offsets = sigma * np.ones(len(values)), []
    limit = 3.5 * sigma * max(robust_rms((values - medians) / sigma), 1)
    for i, (start, median) in enumerate(zip(starts, medians, strict=True)):
        near = [j for j in range(start, start + 9) if j != i and abs(values[j] - median) < limit[j]]
        offsets.append(values[i] - np.average(values[near], weights=sigma[near] ** -2))
    return offsets / sigma / max(robust_rms(offsets / sigma), 1)


def chi_squared_in_time(residual_enu, relative_sigma=1.0):
    """The test of a series whose scatter is at least that of its differences."""
    sigma, total = relative_sigma * np.ones(len(residual_enu)), 0.0
    for values in residual_enu.T:
        least = 1.4826 * np.median(np.abs(np.diff(values)) / np.hypot(sigma[1:], sigma[:-1]))
        total += from_neighbours(values, least * sigma) ** 2
    return total


def sigmas_within_the_network(solution):
    """Take the datum's share off each variance, and add the median station's back."""
    axes = linalg.block_diag(*map(east_north_up, solution.position))
    design = axes @ np.vstack([similarity(position) for position in solution.position])
    covariance = axes @ solution.covariance @ axes.T
    datum = design @ np.linalg.inv(design.T @ np.linalg.solve(covariance, design)) @ design.T
    stated, own = (matrix.diagonal().reshape(-1, 3) for matrix in (covariance, covariance - datum))
    return np.sqrt(np.minimum(stated, own + np.median(own, axis=0)))


class NaiveUnderNoise(Naive):
    """A second adjustment of the ``series``, less the parameters that the naive ``stack`` found.

    Each input gets a similarity with the frame's terms in time, and each station the seasons that
    the frame lacks. ``noise`` has each DOMES number's white and flicker noise, by axis.
    """

    def __init__(self, stack, series, datum, ties, noise, own_velocity=()):
        self.stack, self.series, self.own_velocity = stack, series, own_velocity
        self.mjd, self.periods, self.velocities = stack.mjd, stack.periods, True
        self.inputs, self.start, self.first_mjd = stack.inputs, stack.start, stack.first_mjd
        self.index, self.blocks, self.observed = {}, [], {}
        for name, solutions in self.inputs.items():
            if name in series:
                self._add_series(name, noise)
            else:
                self._add(*solutions, range(7))
        for tie in ties:
            self._add(tie, range(3), is_tie=True)
        self.entries = [(entry, p) for aspect, entry in datum.items() for p in ASPECTS[aspect]]
        self._solve([row for aspect, entry in datum.items() for row in self._datum(aspect, entry)])
        of_datum = sum(self._noise_of_the_datum(name) for name in series)
        self.covariance = self.cofactor + self.by_conditions @ of_datum @ self.by_conditions.T

    def unknown(self, key, term, axis):
        if term == 1 and key[0] in self.own_velocity:
            return self.column("frame", key[0], term, axis)
        return super().unknown(key, term, axis)

    def parameters(self, solution):
        return self.stack.estimate[[self.stack.index[solution.name, p] for p in range(7)]]

    def _add_series(self, name, noise):
        by_station = defaultdict(list)
        for solution in self.inputs[name]:
            for i, sigma in enumerate(sigmas_within_the_network(solution)):
                key = key_of(solution, i)
                axes, start = east_north_up(self.start[key]), self.start[key]
                xyz = solution.terms[i, 0] - start - similarity(start) @ self.parameters(solution)
                by_station[key[0]].append((key, solution.mjd[i], axes @ xyz, sigma))
        lacking = [period for period in SEASONS if period not in self.periods]
        for domes, epochs in by_station.items():
            keys, *columns = zip(*epochs, strict=True)
            mjd, enu, sigma = map(np.array, columns)
            self.observed[domes] = mjd, enu, sigma
            waves = line_and_waves(mjd - self.mjd, lacking)[:, 2:]
            for axis, direction in enumerate(east_north_up(self.start[keys[0]])):
                rows, partials = [], direction @ similarity(self.start[keys[0]])
                for key, epoch, wave in zip(keys, mjd, waves, strict=True):
                    row = {self.column("wave", domes, axis, n): f for n, f in enumerate(wave)}
                    for term, f in enumerate(self.basis(epoch)):
                        row |= {self.unknown(key, term, a): f * direction[a] for a in range(3)}
                        row |= {self.column(name, term, p): f * partials[p] for p in range(7)}
                    rows.append(row)
                covariance = noise_covariance(mjd, *noise[domes][axis], sigma[:, axis])
                self.blocks.append(((domes, axis), rows, enu[:, axis], covariance))

    def _mean(self, names, p, term):
        return {self.index[name, term, p]: 1 / len(names) for name in names}, 0

    def _noise_of_the_datum(self, name):
        """Return the covariance that the noise of one input's parameters gives the conditions.

        The parameters are made orthogonal over the stations, and those of a kind turn to the
        principal axes of their scatter. Each then has a noise of its own.
        """
        terms = len(self.basis(self.mjd))
        covariance = np.zeros((terms * len(self.entries),) * 2)
        chosen = [n for n, (e, _) in enumerate(self.entries) if isinstance(e, list) and name in e]
        if not chosen:
            return covariance
        solutions, numbers = self.inputs[name], [self.entries[n][1] for n in chosen]
        mjd = np.array([solution.mjd[0] for solution in solutions])
        values = np.array([self.parameters(solution)[numbers] for solution in solutions])
        keys = {key_of(s, i) for s in solutions for i in range(len(s.mjd))}
        partials = np.vstack([similarity(self.start[key])[:, numbers] for key in keys])
        to_modes = np.linalg.cholesky(partials.T @ partials).T
        design = line_and_waves(mjd - self.mjd)
        for group in filter(np.any, (np.isin(numbers, group) for group in ASPECTS.values())):
            scatter = linalg.null_space(design.T).T @ values @ to_modes[group].T
            to_modes[group] = np.linalg.svd(scatter)[2] @ to_modes[group]
        fit = np.linalg.pinv([self.basis(epoch) for epoch in mjd])
        rows = np.ravel([terms * n + np.arange(terms) for n in chosen])
        share = [1 / len(self.entries[n][0]) for n in chosen]
        for mode, own in zip(np.linalg.inv(to_modes).T * share, to_modes @ values.T, strict=True):
            in_time = fit @ noise_covariance(mjd, *likeliest_noise(mjd, design, own)) @ fit.T
            covariance[np.ix_(rows, rows)] += np.kron(np.outer(mode, mode), in_time)
        return covariance

    def assert_agrees(self, result, metres=2e-6):
        """Estimates to 0.002 mm and mm/yr, and sigmas to 0.1%."""
        frame, close = result.frame, np.testing.assert_allclose
        keys, terms = [key_of(frame, i) for i in range(len(frame.mjd))], frame.terms.shape[1]
        columns = np.array(
            [[[self.unknown(k, t, a) for a in range(3)] for t in range(terms)] for k in keys]
        )
        expected = self.estimate[columns]
        expected[:, 0] += [self.start[key] for key in keys]
        close(frame.terms, expected, rtol=0, atol=metres)
        own, flat = (3 * frame.triples[:, :, None] + np.arange(3)).ravel(), columns.ravel()
        covariance = self.covariance[np.ix_(flat, flat)]
        sigma = np.sqrt(covariance.diagonal())
        close(frame.sigmas().ravel(), sigma, rtol=1e-3)
        difference = frame.covariance[np.ix_(own, own)] - covariance
        close(difference / np.outer(sigma, sigma), 0, atol=2e-3)
        found = dict(zip(result.transformations.file, result.transformations.value, strict=True))
        in_metres = np.array([1e-3] * 3 + [6.4e-3] + [0.031] * 3)
        for name in self.series:
            columns = [[self.index[name, term, p] for p in range(7)] for term in range(terms)]
            for solution in self.inputs[name]:
                change = self.basis(solution.mjd[0]) @ self.estimate[columns]
                miss = found[solution.name][:7] - self.parameters(solution) - change
                close(miss * in_metres, 0, atol=metres)
