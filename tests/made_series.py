"""Series of epoch solutions whose every error is chosen, and the same as one table."""

import re

import numpy as np
from naive import east_north_up, similarity
from scipy import linalg
from small_networks import MJD, globe, solution

from combine import Solution
from combine.solutions.segments import Segments
from combine.solutions.series_table import SeriesTable
from sinex import Discontinuities

_ON_GRS80 = [1, 1, 1 - 1 / 298.257222101]


def places(count, marker=1):
    return globe(count) * _ON_GRS80 + 30.0 * (marker - 1)


def epochs(name, position, days, enu, sigma=1e-3, parameters=None, **columns):
    """A solution a day. ``enu`` and ``sigma`` are by day, station and axis; NaN leaves a row out.

    Sigmas that differ between east, north and up correlate X, Y and Z.
    """
    axes, made = np.array([east_north_up(place) for place in position]), []
    partials = np.array([similarity(place) for place in position])
    sigma = np.broadcast_to(sigma, enu.shape)
    for n, day in enumerate(days):
        xyz = position + np.einsum("sa,sai->si", enu[n], axes)
        xyz += 0 if parameters is None else partials @ parameters[n]
        blocks = np.einsum("sai,sa,saj->sij", axes, sigma[n] ** 2, axes)
        one = solution(xyz, linalg.block_diag(*blocks), name=f"{name} {n}", days=day, **columns)
        one = one.replace(triples=np.arange(len(xyz))[:, None])  # the matrix has all rows
        is_seen = np.isfinite(xyz[:, 0])
        made.append(one if is_seen.all() else one.take(is_seen))
    return made


def as_table(solutions):
    """Return an input's solutions as the one table that the readers of series make."""
    segments = Segments.concatenate([one.segments for one in solutions])
    _, first, station = np.unique(segments.code, return_index=True, return_inverse=True)
    mjd = np.concatenate([one.mjd for one in solutions])
    position = np.concatenate([one.position for one in solutions])
    blocks = [one.blocks(one.triples[:, 0], one.triples[:, 0]) for one in solutions]
    names = Segments.of(segments.code[first], domes=segments.domes[first])
    table = SeriesTable(
        Solution.of("table", names, mjd[first], position[first, None], np.ones(3 * len(first))),
        [one.name for one in solutions],
        np.cumsum([0, *map(len, blocks)]),
        station,
        mjd,
        position,
        np.concatenate(blocks),
    )
    return [lambda preparation: table]


def one_break(code, day):
    columns = [[code] * 2, ["A"] * 2, ["1", "2"], ["C"] * 2, [-np.inf, MJD + day]]
    columns += [[MJD + day, np.inf], ["P"] * 2, [""] * 2, [0, 0]]
    return Discontinuities(*map(np.array, columns))


def logged(result):
    """Return the size in sigmas and the error of each line of the log, by what it is about."""
    pattern = r"round \d+: (.*) \((\S+) sigma, residual (\S+) "
    lines = (re.match(pattern, line).groups() for line in result.provenance.rejections)
    return {what: (float(size), float(error)) for what, size, error in lines}
