"""The frame's segments: which have data, which share their motion, and their a-priori values."""

import dataclasses
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.history import Intervals
from combine.adjustment.network.network import Network
from combine.base.arrays import Bools, Floats, Ints
from combine.base.wording import listed
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, years_between
from combine.geodesy.waves import separable_waves
from combine.numerics import grouping
from combine.solutions.identity import named
from combine.solutions.segments import Segments
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY
from sinex import InputError

# Techniques date one earthquake weeks apart, so data that reach this far past a neighbour's
# velocity break do not count as crossing it.
_OVERLAP_DAYS = 30.0
# In a short campaign a velocity needs this share of the longest span, where a year is too much.
_LEAST_SHARE_OF_SPAN = 0.1
# Solutions of one day give no velocity, however they are dated within it.
_LEAST_SPAN_DAYS = 0.5


@dataclass(frozen=True, eq=False)
class FrameSegments:
    """A row per interval of a station that has data. ``of_row`` is each observation's, or -1.

    Segments with the same number in a column of ``sharing`` share that term: the position, the
    velocity, or a seasonal one. ``is_determined`` says by segment and term whether the data can
    give it, if only as an earlier step assumed it. ``apriori`` is (segments, terms, XYZ), at the
    frame's epoch.
    """

    table: Segments
    station: Ints
    velocity_span: Ints
    site: Ints
    of_row: Ints
    sharing: Ints
    is_determined: Bools
    apriori: Floats

    def __len__(self) -> int:
        return len(self.station)

    def names(self, chosen: Bools | Ints) -> list[str]:
        """Return the station's name for each of some segments."""
        return [self.table.label(row) for row in np.arange(len(self))[chosen]]

    def labels(self, chosen: Bools | Ints, most: int | None = None) -> str:
        """Return the names of some segments, for a message."""
        return listed(self.names(chosen), most)


@dataclass(frozen=True, eq=False)
class _Used:
    """The observations in use, ties aside: their ``rows``, and each one's ``segment``.

    ``position`` lacks the post-seismic deformation.
    """

    network: Network
    rows: Ints
    segment: Ints
    segment_count: int
    mjd: Floats
    position: Floats
    has_velocity: Bools

    def centred(self, values: Floats) -> Floats:
        """Return the values less their segment's mean."""
        return values - grouping.means(self.segment, values, self.segment_count)[self.segment]


def frame_segments(network: Network, is_active: Bools, untied: frozenset[int]) -> FrameSegments:
    """Return the segments that the active rows observe. ``untied`` spans share no velocity."""
    observations, history, frame = network.data.observations, network.history, network.frame
    rows = np.flatnonzero(is_active & ~network.data.is_tie)
    observed = np.unique(history.of_row[rows])
    segment_of_interval = np.full(len(history.intervals) + 1, -1)
    segment_of_interval[observed] = np.arange(len(observed))
    of_row, intervals = segment_of_interval[history.of_row], history.intervals.take(observed)
    used = _Used(
        network,
        rows,
        of_row[rows],
        len(observed),
        observations.mjd[rows],
        observations.position[rows] - network.post_seismic_offset[rows],
        observations.velocity_triple[rows] >= 0,
    )
    table, site = _table(used, intervals), network.stations.site[intervals.station]
    sharing = np.tile(np.arange(len(table))[:, None], network.terms)
    is_determined, apriori = np.ones(sharing.shape, bool), np.zeros((*sharing.shape, 3))
    if frame.velocities:
        is_alone = named(table, frame.own_velocity) | (frame.same_velocity != "site")
        sharing[:, VELOCITY] = _velocity_groups(used, table, intervals, is_alone, untied)
        apriori[:, VELOCITY], is_determined[:, VELOCITY] = _velocities(used, sharing[:, VELOCITY])
        is_assumed = ~is_determined[:, VELOCITY] | _assumed_by_inputs(used, sharing[:, VELOCITY])
        table = dataclasses.replace(table, assumed_velocity=is_assumed)
    if network.terms > SEASONAL:
        group = np.unique(np.where(is_alone, -1 - intervals.station, site), return_inverse=True)[1]
        sharing[:, SEASONAL:] = group[:, None]
        is_given = observations.has_seasonal[rows]
        is_seen = _sees_the_waves(used, group, is_given)
        is_determined[:, SEASONAL:] = is_seen.repeat(2, axis=1)
        if (is_assumed := observations.assumed_seasons[rows]).any():
            is_seen = _sees_the_waves(used, group, is_given & ~is_assumed)
        annual = np.abs(np.subtract(frame.periods_days, JULIAN_YEAR_DAYS)).argmin()
        table = dataclasses.replace(table, assumed_seasons=~is_seen[:, annual])
    apriori[:, POSITION] = _positions(used, apriori[:, VELOCITY:SEASONAL].sum(axis=1))
    return FrameSegments(
        table,
        intervals.station,
        intervals.velocity_span,
        site,
        of_row,
        sharing,
        is_determined,
        apriori,
    )


def _table(used: _Used, intervals: Intervals) -> Segments:
    """Return the segments' names, when they hold, and the span of their data."""
    data, count = used.network.data, used.segment_count
    mean, is_epoch = data.observations.mean[used.rows], ~data.is_long_term[used.rows]
    first, last = (
        np.where(is_epoch & np.isinf(bound[used.rows]), mean, bound[used.rows])
        for bound in (data.observations.first, data.observations.last)
    )
    return dataclasses.replace(
        used.network.stations.names.take(intervals.station),
        solution=intervals.number,
        start=intervals.start,
        end=intervals.end,
        first=grouping.extremes(used.segment, first, count)[0],
        last=grouping.extremes(used.segment, last, count)[1],
        mean=grouping.means(used.segment, mean, count),
    )


def _velocity_groups(
    used: _Used, table: Segments, intervals: Intervals, is_alone: Bools, untied: frozenset[int]
) -> Ints:
    """Group segments by velocity: across position breaks and a site, never a velocity break."""
    leader = _leaders_within_sites(used.network, table, intervals, is_alone, untied)
    segment, twin = _tied_by_an_input(used, intervals, untied)
    return grouping.components(
        len(table), np.append(np.arange(len(table)), segment), np.append(leader, twin)
    )


def _leaders_within_sites(
    network: Network, table: Segments, intervals: Intervals, is_alone: Bools, untied: frozenset[int]
) -> Ints:
    """Return for each segment the first one whose velocity it shares.

    The stations of a site share theirs if their data begin and end between the same two velocity
    breaks of that site.
    """
    spans, site = intervals.velocity_span, network.stations.site[intervals.station]
    first = grouping.extremes(spans, table.first, spans.max() + 1)[0]
    last = grouping.extremes(spans, table.last, spans.max() + 1)[1]
    breaks_of_site = _velocity_breaks_by_site(network)
    leader_of_key: dict[object, int] = {}
    span_of_station: dict[object, int] = {}
    leader = np.empty(len(table), np.int64)
    for row, span in enumerate(spans.tolist()):
        key: object = span
        if not is_alone[row] and span not in untied:
            key = (site[row], 0, 0)
            if site[row] in breaks_of_site:
                margin = min(_OVERLAP_DAYS, (last[span] - first[span]) / 2)
                ends = [first[span] + margin, last[span] - margin]
                key = (site[row], *np.searchsorted(breaks_of_site[site[row]], ends))
            if span_of_station.setdefault((key, intervals.station[row]), span) != span:
                key = span  # two spans of one station are apart by definition
        leader[row] = leader_of_key.setdefault(key, row)
    return leader


def _velocity_breaks_by_site(network: Network) -> dict[int, list[float]]:
    intervals, breaks = network.history.intervals, defaultdict(list)
    changes = (np.diff(intervals.velocity_span) > 0) & (np.diff(intervals.station) == 0)
    for row in np.flatnonzero(changes).tolist():
        breaks[network.stations.site[intervals.station[row]]].append(intervals.end[row])
    return {site: sorted(epochs) for site, epochs in breaks.items()}


def _tied_by_an_input(
    used: _Used, intervals: Intervals, untied: frozenset[int]
) -> tuple[Ints, Ints]:
    """Return the pairs of segments, of two stations, for which some input holds one velocity."""
    observations = used.network.data.observations
    chosen = used.has_velocity & ~np.isin(intervals.velocity_span[used.segment], list(untied))
    rows, segment = used.rows[chosen], used.segment[chosen]
    triples = observations.velocity_triple[rows]
    velocity = observations.file[rows] * (triples.max(initial=0) + 1) + triples
    _, first_row, which = np.unique(velocity, return_index=True, return_inverse=True)
    twin = segment[first_row[which]]
    differ = intervals.station[twin] != intervals.station[segment]
    return segment[differ], twin[differ]


def _velocities(used: _Used, group: Ints) -> tuple[Floats, Bools]:
    """Return each segment's a-priori velocity (m/yr), and whether its data determine one.

    It is the mean of the velocities that inputs give, else the slope of the positions, else that
    of the nearest station.
    """
    count, group_of_row = group.max() + 1, group[used.segment]
    is_given = np.bincount(group_of_row[used.has_velocity], minlength=count) > 0
    is_determined = is_given | _is_long_enough(used, group, bool(is_given.any()))
    years = used.centred(used.mjd) / JULIAN_YEAR_DAYS
    spread = grouping.sums(group_of_row, years**2, count)
    velocity = grouping.sums(group_of_row, years[:, None] * used.centred(used.position), count)
    velocity /= np.where(spread > 0, spread, np.inf)[:, None]
    stated = used.network.data.observations.velocity[used.rows[used.has_velocity]]
    velocity[is_given] = grouping.means(group_of_row[used.has_velocity], stated, count)[is_given]
    place, known = grouping.means(group_of_row, used.position, count), np.flatnonzero(is_determined)
    for lacking in np.flatnonzero(~is_determined):
        nearest = known[np.linalg.norm(place[known] - place[lacking], axis=1).argmin()]
        velocity[lacking] = velocity[nearest]
    return velocity[group], is_determined[group]


def _assumed_by_inputs(used: _Used, group: Ints) -> Bools:
    """Tell which segments have their velocity only from an earlier step that assumed it."""
    is_assumed = used.has_velocity & used.network.data.observations.assumed_velocity[used.rows]
    if not is_assumed.any():
        return np.zeros(len(group), bool)
    is_observed = _is_long_enough(used, group, has_long_term_input=True)
    is_observed[group[used.segment[used.has_velocity & ~is_assumed]]] = True
    return ~is_observed[group]


def _is_long_enough(used: _Used, group: Ints, has_long_term_input: bool) -> Bools:
    """Tell for each group of segments whether one of them spans enough time for a velocity."""
    earliest, latest = grouping.extremes(used.segment, used.mjd, used.segment_count)
    span = grouping.extremes(group, latest - earliest, group.max() + 1)[1]
    shortest = used.network.frame.shortest_span_days
    if shortest is None:
        longest = np.inf if has_long_term_input else span.max()
        shortest = min(JULIAN_YEAR_DAYS, _LEAST_SHARE_OF_SPAN * longest)
    is_long = span >= max(shortest, _LEAST_SPAN_DAYS)
    if not is_long.any() and not has_long_term_input:
        cause = f"the solutions span {span.max():.1f} days, too little to give any velocity"
        raise InputError(cause, "Set velocities = false in [frame], or add solutions.")
    return is_long


def _positions(used: _Used, velocity: Floats) -> Floats:
    """Return each segment's mean position, moved to the frame's epoch."""
    motion = years_between(used.network.mjd, used.mjd)[:, None] * velocity[used.segment]
    return grouping.means(used.segment, used.position - motion, used.segment_count)


def _sees_the_waves(used: _Used, group: Ints, is_given: Bools) -> Bools:
    """Tell by segment and period if the group's epochs separate the wave from the other terms.

    They need not, where a row in use ``is_given`` with its waves.
    """
    data, basis = used.network.data, used.centred(used.network.basis(used.mjd))
    periods = used.network.frame.periods_days
    is_determined = np.zeros((group.max() + 1, len(periods)), bool)
    group_in_series = np.where(data.is_long_term[used.rows], -1, group[used.segment])
    for number, rows in enumerate(grouping.members(group_in_series, len(is_determined))):
        if len(rows):
            line = np.column_stack([np.ones(len(rows)), basis[rows, VELOCITY]])
            is_determined[number] = separable_waves(line, basis[rows, SEASONAL:], periods)
    is_determined[group[used.segment[is_given]]] = True
    return is_determined[group]
