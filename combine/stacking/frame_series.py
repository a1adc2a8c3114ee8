"""Each station's series in the frame: an adjustment's model of it, plus its residuals."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.network import Network
from combine.adjustment.parameters.satellites import SCALE
from combine.adjustment.solver.adjustment import Adjustment
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Bools, Floats, Ints
from combine.geodesy.axes import local_axes, to_local
from combine.geodesy.motion import PostSeismic
from combine.geodesy.similarities import Similarities
from combine.numerics import grouping
from combine.solutions.solution import POSITION
from combine.trajectories.model import Break, listed_breaks
from combine.trajectories.station_series import StationSeries

# A little over a half, so that inputs whose epochs alternate are averaged too.
_REACH_INTERVALS = 0.6


@dataclass(frozen=True, eq=False)
class FrameSeries:
    """A station's observations ``rows``, of all inputs together and in order of time.

    ``series`` lacks the post-seismic models that were given, but not those that were found.
    ``line_enu`` is the part of it that the frame's terms model. Where several inputs observe one
    epoch, it ``is_mean`` of them, and has the row of one.
    """

    station: int
    rows: Ints
    series: StationSeries
    line_enu: Floats
    is_mean: Bools


def series_in_frame(
    adjustment: Adjustment,
    given: Network,
    is_series: Bools,
    for_detection: bool = False,
    displaced: Collection[int] = (),
) -> list[FrameSeries]:
    """Return the series of the observations in use. ``given`` is the network without findings.

    Detection sees the other observations too, and no station's misfit in another's series. The
    ``displaced`` stations then have no influence on the files' parameters.
    """
    plan, fit, network = adjustment.plan, adjustment.fit, adjustment.plan.network
    table, stations = network.data.observations, network.stations
    is_chosen = given.history.is_usable if for_detection else plan.selection.is_active
    is_chosen = is_chosen & np.isfinite(fit.residuals.shape_enu[:, POSITION, 0])
    rows = np.flatnonzero(is_chosen & is_series[table.file])
    rows = rows[np.argsort(table.mjd[rows], kind="stable")]
    station, model = stations.of_row[rows], plan.layout.stations
    terms = (
        model.apriori + fit.correction[: 3 * model.triples.max() + 3].reshape(-1, 3)[model.triples]
    )
    basis, segment = network.basis(table.mjd[rows]), plan.segments.of_row[rows]
    axes = local_axes(stations.position)[plan.segments.station]
    terms[:, POSITION] -= stations.position[plan.segments.station]
    line_enu = np.einsum("rj,rji->ri", basis, to_local(axes[:, None], terms)[segment])
    found = network.post_seismic_offset[rows] - given.post_seismic_offset[rows]
    is_moved = found.any(axis=1)
    found[is_moved] = to_local(axes[segment[is_moved]], found[is_moved])
    residual = fit.residuals.shape_enu[rows, POSITION]
    sigma = np.sqrt(fit.residuals.wrms_variance[rows, POSITION])
    estimated, has_linked_scale = (
        plan.selection.estimated[:, POSITION].copy(),
        with_scale_from_offsets(plan),
    )
    estimated[:, SCALE] |= has_linked_scale
    if len(chosen := np.flatnonzero(has_linked_scale[table.file[rows]] | for_detection)):
        files, is_displaced = table.file[rows[chosen]], np.isin(station[chosen], list(displaced))
        similarities = Similarities(files, station[chosen], stations.position, estimated)
        residual[chosen] = similarities.without_common_motion(
            residual[chosen], sigma[chosen], network.data.input_of_file[files], is_displaced
        )
    every_series, inputs = [], network.data.input_of_row[rows]
    for number, chosen in enumerate(grouping.members(station, len(stations.names))):
        if not len(chosen):
            continue
        mjd, segment = table.mjd[rows[chosen]], plan.segments.of_row[rows[chosen]]
        leaders, epoch = np.unique(_leaders(mjd, inputs[chosen], segment), return_inverse=True)
        weight, kept = sigma[chosen] ** -2, chosen[leaders]
        mean = grouping.weighted_means(epoch, residual[chosen], weight, len(leaders))
        series = StationSeries(
            stations.names.label(number),
            mjd[leaders],
            line_enu[kept] + found[kept] + mean,
            grouping.sums(epoch, weight, len(leaders)) ** -0.5,
        )
        is_mean = np.bincount(epoch) > 1
        every_series.append(FrameSeries(number, rows[kept], series, line_enu[kept], is_mean))
    return every_series


def with_scale_from_offsets(plan: Plan) -> Bools:
    """Mark the files with z offsets of satellites, and no scale of their own to estimate.

    Their residuals hold a scale that the offsets' residuals explain and that no station has.
    """
    is_linked = np.zeros(len(plan.network.data.files), bool)
    for block in plan.blocks:
        is_linked[block.file] |= (
            block.helmert[POSITION, SCALE] < 0 and "SATA_Z" in block.other_values.type
        )
    return is_linked


def _leaders(mjd: Floats, inputs: Ints, segment: Ints) -> Ints:
    """Return for each of a station's rows the one that it is averaged with.

    Two centres drift slowly apart. Side by side in one series, that would pass for white noise and
    hide the slow noise, so the other inputs join the nearest epoch of the longest.
    """
    leader = np.full(len(mjd), -1)
    numbers, counts = np.unique(inputs, return_counts=True)
    for number in numbers[np.argsort(-counts, kind="stable")]:
        leading = np.flatnonzero((inputs == number) & (leader < 0))
        leader[leading], others = leading, np.flatnonzero((inputs != number) & (leader < 0))
        if len(leading) > 1 and len(others):
            middles = (mjd[leading[1:]] + mjd[leading[:-1]]) / 2
            nearest = leading[np.searchsorted(middles, mjd[others])]
            reach = _REACH_INTERVALS * np.median(np.diff(mjd[inputs == number]))
            is_near = (np.abs(mjd[nearest] - mjd[others]) <= reach) & (
                segment[nearest] == segment[others]
            )
            leader[others[is_near]] = nearest[is_near]
    return leader


def known_breaks(network: Network, station: int) -> list[Break]:
    """Return the breaks that a network has at a station."""
    intervals = network.history.intervals.take(network.history.intervals.station == station)
    return listed_breaks(intervals.start[1:], np.diff(intervals.velocity_span) > 0)


def known_models(network: Network, station: int) -> PostSeismic:
    """Return the post-seismic models that a network has for a station."""
    models, names = network.post_seismic, network.stations.names
    is_named = (models.code == names.code[station]) & (models.point == names.point[station])
    return models.take(is_named & (models.domes == names.domes[station]))


def named_for(network: Network, station: int, models: PostSeismic) -> PostSeismic:
    """Return the models under a station's names."""
    names = network.stations.names.take(np.full(len(models), station))
    return dataclasses.replace(models, code=names.code, point=names.point, domes=names.domes)
