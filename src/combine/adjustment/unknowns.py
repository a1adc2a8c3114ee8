"""The frame's unknowns: one triple per position, shared velocity and shared seasonal term."""

import dataclasses
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from combine.adjustment import grouping
from combine.adjustment.census import Census
from combine.adjustment.intervals import Matching
from combine.adjustment.settings import Frame
from combine.adjustment.stations import Stations
from combine.geodesy.axes import from_local, local_axes
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, years_between
from combine.geodesy.motion import PostSeismic, motion_basis
from combine.solutions.identity import named
from combine.solutions.segments import Segments
from combine.solutions.solution import SEASONAL, VELOCITY
from combine.wording import listed
from sinex import InputError
from sinex.table import Bools, Floats, Ints

VELOCITY_PRIOR = 0.1  # m/yr
SEASONAL_PRIOR = 0.01  # m
_SPILL_DAYS = 30.0  # data this far past a neighbour's velocity break do not count as crossing it
_LEAST_SEASONAL_SIGNAL = 0.15  # RMS of a unit wave that is left beside offsets and trend


@dataclass(frozen=True, eq=False)
class Survey:
    """Everything about the inputs that no rejection or reweighting changes.

    ``post_seismic_offset`` is what the models add to each observed position.
    """

    frame: Frame
    mjd: float
    census: Census
    stations: Stations
    matching: Matching
    post_seismic: PostSeismic
    post_seismic_offset: Floats

    @property
    def terms(self) -> int:
        """Terms per segment: position, velocity, and two per period."""
        return 2 + 2 * len(self.frame.periods_days) if self.frame.velocities else 1


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The frame's segments with their (segment, term) triples and a-priori values.

    ``of_row`` is each observation's segment, or -1. ``prior_sigma`` is infinite for the triples
    that the data determine.
    """

    segments: Segments
    station: Ints
    stretch: Ints
    site: Ints
    of_row: Ints
    triples: Ints
    apriori: Floats
    prior_sigma: Floats
    notes: list[str]

    def is_determined(self, term: int) -> Bools:
        """Tell for each segment whether the data determine this term."""
        return np.isinf(self.prior_sigma[self.triples[:, term]])


def post_seismic_models(
    census: Census, stations: Stations, given: PostSeismic | None
) -> tuple[PostSeismic, Floats]:
    """Return the models of the frame's stations, and their sum at each epoch observation.

    A frame holds the linear part already. Its own models apply where none is given.
    """
    offsets, found, table = np.zeros((len(census.rows), 3)), [PostSeismic.of()], stations.table
    tables = [models for models in (given, *census.post_seismic) if models]
    is_linear = np.array([file.is_linear for file in census.files])[census.rows.file]
    epoch_rows = np.where(is_linear, -1, stations.of_row)
    for station, rows in enumerate(grouping.members(epoch_rows, len(table)) if tables else ()):
        domes = str(table.domes[station])
        candidates = (
            models.of_station(*alias, domes)
            for models in tables
            for alias in stations.aliases[station]
        )
        if model := next(filter(len, candidates), None):
            local = model.displacement_enu(census.rows.mjd[rows])
            offsets[rows] = from_local(local_axes(stations.position[station]), local)
            name = table.take(np.full(len(model), station))
            found.append(
                dataclasses.replace(model, code=name.code, point=name.point, domes=name.domes)
            )
    return PostSeismic.concatenate(found), offsets


def lay_out(survey: Survey, active: Bools, untied: frozenset[int]) -> Unknowns:
    """Number the unknowns that the active rows observe. ``untied`` stretches share no velocity."""
    census, intervals = survey.census, survey.matching.intervals
    rows = np.flatnonzero(active & ~census.is_tie)
    present = np.unique(survey.matching.of_row[rows])
    number = np.full(len(intervals) + 1, -1)
    number[present] = np.arange(len(present))
    of_row, own = number[survey.matching.of_row], intervals.take(present)
    data = _Data(survey, rows, of_row[rows], len(present))
    segments = dataclasses.replace(
        survey.stations.table.take(own.station),
        solution=own.number,
        start=own.start,
        end=own.end,
        **data.spans(),  # type: ignore[arg-type]
    )
    site = survey.stations.site[own.station]
    groups, apriori = [np.arange(len(present))], np.zeros((len(present), survey.terms, 3))
    sigmas, notes = [np.full(len(present), np.inf)], []
    if survey.frame.velocities:
        alone = named(segments, survey.frame.own_velocity) | (survey.frame.same_velocity != "site")
        groups.append(data.share_velocities(segments, own.stretch, site, alone, untied))
        apriori[:, VELOCITY], weak = data.velocities(groups[VELOCITY])
        sigmas.append(np.where(weak, VELOCITY_PRIOR, np.inf))
        text = (
            f"data too short for a velocity, so that of the nearest station is assumed, "
            f"±{VELOCITY_PRIOR} m/yr"
        )
        notes += _note(text, segments, weak)
    if survey.terms > SEASONAL:
        group = np.unique(np.where(alone, -1 - own.station, site), return_inverse=True)[1]
        weak = data.lacks_seasons(group)
        groups += [group] * (survey.terms - SEASONAL)
        sigmas += [np.where(weak, SEASONAL_PRIOR, np.inf)] * (survey.terms - SEASONAL)
        text = f"data too short for seasonal terms, so zero is assumed, ±{SEASONAL_PRIOR} m"
        notes += _note(text, segments, weak)
    apriori[:, 0] = data.positions(apriori[:, VELOCITY] if survey.frame.velocities else None)
    triples = _number_by_first_use(np.stack(groups, axis=1))
    prior_sigma = np.empty(triples.max() + 1)
    prior_sigma[triples] = np.stack(sigmas, axis=1)
    return Unknowns(
        segments, own.station, own.stretch, site, of_row, triples, apriori, prior_sigma, notes
    )


def _note(text: str, segments: Segments, chosen: Bools) -> list[str]:
    return [f"{text}: {listed(map(segments.label, np.flatnonzero(chosen)))}"] * bool(chosen.any())


def _number_by_first_use(groups: Ints) -> Ints:
    """Keep each site's unknowns together in the matrix."""
    labels = groups * groups.shape[1] + np.arange(groups.shape[1])
    _, first, inverse = np.unique(labels.ravel(), return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse].reshape(groups.shape)


class _Data:
    """The active observations, each with its segment."""

    def __init__(self, survey: Survey, rows: Ints, segment: Ints, count: int) -> None:
        self.survey, self.segment, self.count = survey, segment, count
        self.table, self.rows = survey.census.rows, rows
        self.mjd = self.table.mjd[rows]
        self.position = self.table.position[rows] - survey.post_seismic_offset[rows]
        self.has_velocity = self.table.velocity_triple[rows] >= 0

    def spans(self) -> dict[str, Floats]:
        first, last, when = (
            c[self.rows] for c in (self.table.first, self.table.last, self.table.when)
        )
        is_epoch = ~self.survey.census.is_long_term[self.rows]
        first, last = (np.where(is_epoch & np.isinf(t), when, t) for t in (first, last))
        return {
            "first": grouping.extremes(self.segment, first, self.count)[0],
            "last": grouping.extremes(self.segment, last, self.count)[1],
            "mean": grouping.means(self.segment, when, self.count),
        }

    def share_velocities(
        self, segments: Segments, stretch: Ints, site: Ints, alone: Bools, untied: frozenset[int]
    ) -> Ints:
        """Group segments by velocity: across position breaks and a site, never a velocity break."""
        intervals, site_breaks = self.survey.matching.intervals, defaultdict(list)
        changes = (np.diff(intervals.stretch) > 0) & (np.diff(intervals.station) == 0)
        for row in np.flatnonzero(changes).tolist():
            own_site = self.survey.stations.site[intervals.station[row]]
            site_breaks[own_site].append(intervals.end[row])
        first = grouping.extremes(stretch, segments.first, stretch.max() + 1)[0]
        last = grouping.extremes(stretch, segments.last, stretch.max() + 1)[1]
        station = self.survey.matching.intervals.station[
            np.searchsorted(intervals.stretch, stretch)
        ]
        leaders: dict[object, int] = {}
        taken: dict[object, int] = {}
        leader = np.empty(self.count, np.int64)
        for row, own in enumerate(stretch.tolist()):
            key: object = own
            if not alone[row] and own not in untied:
                spill = min(_SPILL_DAYS, (last[own] - first[own]) / 2)
                breaks = np.sort(site_breaks[site[row]])
                key = (site[row], *np.searchsorted(breaks, [first[own] + spill, last[own] - spill]))
                if taken.setdefault((key, station[row]), own) != own:
                    key = own
            leader[row] = leaders.setdefault(key, row)
        # An input that holds one velocity for two stations has already tied them.
        sharing = np.flatnonzero(self.has_velocity & ~np.isin(stretch[self.segment], list(untied)))
        rows, segment = self.rows[sharing], self.segment[sharing]
        copy = self.table.file[rows] * 10**6 + self.table.velocity_triple[rows]
        _, original, which = np.unique(copy, return_index=True, return_inverse=True)
        twin = segment[original[which]]
        differ = station[twin] != station[segment]
        return grouping.components(
            self.count,
            np.concatenate([np.arange(self.count), segment[differ]]),
            np.concatenate([leader, twin[differ]]),
        )

    def velocities(self, group: Ints) -> tuple[Floats, Bools]:
        """Return a-priori velocities, and the segments whose data cannot give one."""
        count, of_row = group.max() + 1, group[self.segment]
        earliest, latest = grouping.extremes(self.segment, self.mjd, self.count)
        span = grouping.extremes(group, latest - earliest, count)[1]
        given = np.bincount(of_row[self.has_velocity], minlength=count) > 0
        shortest = self.survey.frame.shortest_span_days
        if shortest is None:
            longest = np.inf if given.any() else span.max()
            shortest = min(JULIAN_YEAR_DAYS, longest / 10)
        weak = ~given & (span < max(shortest, 0.5))
        if weak.all():
            cause = f"the solutions span {span.max():.1f} days, too little to give any velocity"
            raise InputError(cause, "Set velocities = false in [frame], or add solutions.")
        years = self._centred(self.mjd) / JULIAN_YEAR_DAYS
        spread = grouping.sums(of_row, years**2, count).clip(min=1e-12)
        velocity = grouping.sums(of_row, years[:, None] * self._centred(self.position), count)
        velocity /= spread[:, None]
        observed = self.table.velocity[self.rows[self.has_velocity]]
        velocity[given] = grouping.means(of_row[self.has_velocity], observed, count)[given]
        place = grouping.means(of_row, self.position, count)
        for own in np.flatnonzero(weak):
            velocity[own] = velocity[~weak][
                np.linalg.norm(place[~weak] - place[own], axis=1).argmin()
            ]
        return velocity[group], weak[group]

    def _centred(self, values: Floats) -> Floats:
        return values - grouping.means(self.segment, values, self.count)[self.segment]

    def positions(self, velocity: Floats | None) -> Floats:
        """Return a-priori positions at the frame's epoch."""
        years = years_between(self.survey.mjd, self.mjd)[:, None]
        motion = 0.0 if velocity is None else years * velocity[self.segment]
        return grouping.means(self.segment, self.position - motion, self.count)

    def lacks_seasons(self, group: Ints) -> Bools:
        """Tell which segments' epochs cannot separate the waves from offsets and a trend."""
        basis = self._centred(
            motion_basis(self.mjd - self.survey.mjd, self.survey.frame.periods_days)
        )
        weak = np.ones(group.max() + 1, bool)
        is_epoch = ~self.survey.census.is_long_term[self.rows]
        in_series = np.where(is_epoch, group[self.segment], -1)
        for own, rows in enumerate(grouping.members(in_series, len(weak))):
            if len(rows) > basis.shape[1]:
                waves = np.linalg.qr(basis[rows, VELOCITY:]).R[1:, 1:]
                least = np.linalg.svd(waves, compute_uv=False)[-1]
                weak[own] = least < _LEAST_SEASONAL_SIGNAL * np.sqrt(len(rows))
        weak[group[self.segment[self.table.has_seasonal[self.rows]]]] = False
        return weak[group]
