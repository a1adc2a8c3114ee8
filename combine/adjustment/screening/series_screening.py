"""Screening long series: each file on its own, and then each station along time.

An observation is rejected only if it fails both tests. Every round starts again from all
observations, so a rejection that proves sound is taken back.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from combine.adjustment.screening import shared_velocities, stepwise
from combine.adjustment.screening.file_screening import (
    FileTests,
    HeldFrame,
    SeriesFile,
    SeriesTests,
    StationTests,
    screen_files,
)
from combine.adjustment.screening.findings import Finding
from combine.adjustment.screening.table_screening import screen_batch
from combine.adjustment.solver.plan import Decisions, Plan
from combine.adjustment.workers import Workers
from combine.base.arrays import Bools, Floats, Ints
from combine.base.wording import Note
from combine.geodesy.epochs import iso_date
from combine.numerics import grouping, triples
from combine.solutions.solution import VELOCITY
from combine.trajectories.outliers import RUN_LENGTH, AlongTime

# An input is a long series if its typical observation is one of this many of its segment. The
# frame then takes up under a tenth of an error, and a station has neighbours in time.
_LEAST_SERIES_LENGTH = 20
_FILES_PER_TASK = 16
# In sigmas of one solution. White noise never moves a mean of eight that far.
_LEVEL_FITS = 1.5
# With fewer solutions, the frame takes up enough of one's error to make the others fail too.
_SHORT_SEGMENT = 2 * RUN_LENGTH
# A residual with under this share of its error left is ranked as if it had that much.
_LEAST_REDUNDANCY = 0.02
# A motion with under this share of a station's best-known term's weight is not observed.
_UNOBSERVED = 1e-6


@dataclass(frozen=True, eq=False)
class SeriesOutcome:
    """Rejections, drifting velocities, and each file's vᵀWv and redundancy after the rejections."""

    rejections: list[Finding]
    drifts: list[Finding]
    squares: Floats
    redundancy: Floats
    notes: list[str]


def series_files(plan: Plan) -> Bools:
    """Tell which files belong to a long series."""
    data, is_series = plan.network.data, np.zeros(len(plan.network.data.files), bool)
    for number in range(len(data.inputs) - 1):
        rows = plan.selection.is_active & (data.input_of_row == number)
        segment = plan.segments.of_row[rows]
        if len(segment) and not data.is_long_term[rows].any():
            length = np.median(np.bincount(segment)[segment])
            is_series[data.input_of_file == number] = length >= _LEAST_SERIES_LENGTH
    return is_series


def corrections_in(target: Plan, plan: Plan, estimate: Floats) -> Floats:
    """Return a plan's frame as (segments, terms, XYZ) corrections to another's a-priori one."""
    stations = plan.families.stations
    terms = (stations.apriori + estimate[: len(stations.apriori)]).reshape(-1, 3)[stations.triples]
    ours, theirs = plan.segments.of_row, target.segments.of_row
    in_both = (ours >= 0) & (theirs >= 0)
    segments, first = np.unique(theirs[in_both], return_index=True)
    corrections = np.zeros(target.segments.apriori.shape)
    corrections[segments] = terms[ours[in_both][first]] - target.segments.apriori[segments]
    return corrections


def screen_series(
    whole: Plan,
    plan: Plan,
    estimate: Floats,
    decisions: Decisions,
    is_series: Bools,
    threshold: float,
    stays_rejected: Bools,
    workers: Workers,
) -> SeriesOutcome:
    """Screen the series against the estimate at some decisions, over the rows of a ``plan``.

    ``whole`` is the plan without rejections.
    """
    frame = HeldFrame(whole.layout.stations, corrections_in(whole, plan, estimate))
    tests, files = _file_tests(whole, frame, decisions, is_series, threshold, workers)
    stations = _StationsInTime(whole, tests)
    del tests  # they are kept in order of time

    is_rejected = stations.outliers(threshold, decisions.is_rejected[stations.rows])
    is_rejected |= stays_rejected[stations.rows]
    squares, redundancy = _statistics(whole, files, stations, is_rejected, decisions.is_rejected)
    shares = shared_velocities.shares_its_velocity(plan)[stations.rows] & ~is_rejected
    drifts = shared_velocities.spans_to_untie(
        plan,
        stations.rows[shares],
        stations.tests.error[shares],
        stations.weight[shares],
        threshold,
    )
    return SeriesOutcome(
        stations.findings(is_rejected),
        drifts,
        squares,
        redundancy,
        stations.notes_on_runs(threshold),
    )


def _file_tests(
    whole: Plan,
    frame: HeldFrame,
    decisions: Decisions,
    is_series: Bools,
    threshold: float,
    workers: Workers,
) -> SeriesTests:
    every_file, threshold = whole.network.data.files, stepwise.HYSTERESIS * threshold
    files = [
        SeriesFile(
            block,
            every_file[block.file].rows.start,
            float(decisions.variance_factors[block.file]),
            decisions.is_rejected[every_file[block.file].rows],
        )
        for block in whole.blocks
        if is_series[block.file] and len(block.stations.segment)
    ]
    tasks = [files[i : i + _FILES_PER_TASK] for i in range(0, len(files), _FILES_PER_TASK)]
    batches = [batch for batch in whole.series if is_series[batch.files[0]]]
    of_batch = functools.partial(screen_batch, whole, frame, decisions, threshold)
    pool = workers.remote or workers.threads
    outcomes = itertools.chain(
        pool.stream(functools.partial(screen_files, frame, threshold), tasks),
        ([tests] for tests in workers.threads.stream(of_batch, batches)),
    )
    tracked = workers.progress.track(outcomes, "Screening", len(tasks) + len(batches))
    by_station, by_file = zip(*itertools.chain.from_iterable(tracked), strict=True)
    return StationTests.concatenate(by_station), FileTests.concatenate(by_file)


class _StationsInTime:
    """The files' tests, sorted into a series per input and segment, at the observations ``rows``.

    ``weight`` is that of one error by axis, from its input's variance factor and its station's
    scatter.
    """

    def __init__(self, whole: Plan, tests: StationTests) -> None:
        self._whole = whole
        self._data, segments = whole.network.data, whole.segments
        rows = tests.row
        label = self._data.input_of_row[rows] * len(segments) + segments.of_row[rows]
        order = np.lexsort((self._data.observations.mjd[rows], label))
        self.rows, self.tests = rows[order], tests.take(order)
        self.segment = segments.of_row[self.rows]
        self._times_seen = np.bincount(
            segments.of_row[whole.selection.is_active & ~self._data.is_tie]
        )
        input_of_row = self._data.input_of_row[self.rows]
        self._factor = np.empty(len(rows))
        for number in np.unique(input_of_row):
            of_input = input_of_row == number
            self._factor[of_input] = np.median(self.tests.factor[of_input])
        sigma = np.sqrt(triples.inverse(self.tests.information).diagonal(axis1=1, axis2=2))
        sigma *= np.sqrt(self._factor)[:, None]
        station = input_of_row * (segments.station.max() + 1) + segments.station[self.segment]
        _, series, lengths = np.unique(label[order], return_inverse=True, return_counts=True)
        # A few solutions have the frame to go by, unless they could be a run off other inputs'.
        is_alone = self._times_seen[self.segment] == lengths[series]
        has_level = lengths[series] >= np.where(is_alone, _SHORT_SEGMENT, RUN_LENGTH)
        self._in_time = AlongTime(series, station, self.tests.error, sigma, has_level)
        self.weight = 1 / (sigma * self._in_time.scatter) ** 2
        self._level_sizes = stepwise.in_sigmas(self._chi_squared(self._in_time.level), 3)

    def _chi_squared(self, errors: Floats, scatter: Floats | None = None) -> Floats:
        scaled = errors / (self._in_time.scatter if scatter is None else scatter)
        squares = np.einsum("ki,kij,kj->k", scaled, self.tests.information, scaled)
        return np.asarray(squares / self._factor)

    @functools.cached_property
    def _outlier_sizes(self) -> Floats:
        """The lesser of the two tests. Where the neighbours fit the frame, that is the guide."""
        error, in_time = self.tests.error, self._in_time
        levels = in_time.level, in_time.level_to_the_ends()
        from_level = np.minimum(*(self._chi_squared(error - level) for level in levels))
        level_fits = self._level_sizes < _LEVEL_FITS
        from_frame = self._chi_squared(error, in_time.scatter_of(error)) * level_fits
        return np.minimum(
            self.tests.size, stepwise.in_sigmas(np.maximum(from_level, from_frame), 3)
        )

    def outliers(self, threshold: float, was_rejected: Bools) -> Bools:
        """Tell which fail both tests. A segment keeps its best observation, whatever that is."""
        thresholds = threshold * np.where(was_rejected, stepwise.HYSTERESIS, 1)
        is_rejected = self.tests.is_suspect & (self._outlier_sizes > thresholds)
        is_rejected = self._one_more_of_short_segments(is_rejected, was_rejected)
        lost = np.bincount(self.segment[is_rejected], minlength=len(self._times_seen))
        for segment in np.flatnonzero(lost == self._times_seen):
            rows = np.flatnonzero(self.segment == segment)
            is_rejected[rows[self._outlier_sizes[rows].argmin()]] = False
        return is_rejected

    def _one_more_of_short_segments(self, fails: Bools, was_rejected: Bools) -> Bools:
        """Of a short segment's observations in use, only the worst goes in one round.

        That is the one whose error is largest for the share of it that the frame leaves.
        """
        in_use = np.flatnonzero(~was_rejected)
        is_short = self._times_seen[self.segment] < _SHORT_SEGMENT
        segments = np.unique(self.segment[is_short & fails & ~was_rejected])
        if not len(segments):
            return fails
        weight = (np.trace(self.tests.information, axis1=1, axis2=2) / self._factor)[in_use]
        redundancy = 1 - _leverage(self._whole, self.rows[in_use], weight)
        sizes = stepwise.in_sigmas(self._chi_squared(self.tests.error)[in_use], 3)
        sizes /= np.sqrt(redundancy.clip(min=_LEAST_REDUNDANCY))
        is_rejected: Bools = fails & (was_rejected | ~is_short)
        members = grouping.members(self.segment[in_use], len(self._times_seen))
        for rows in (members[segment] for segment in segments):
            is_rejected[in_use[rows[sizes[rows].argmax()]]] = True
        return is_rejected

    def findings(self, is_rejected: Bools) -> list[Finding]:
        """Return the rejections, worst first."""
        chosen, sizes = np.flatnonzero(is_rejected), self._outlier_sizes
        millimetres = 1e3 * np.linalg.norm(self.tests.error, axis=1)
        return [
            Finding(float(sizes[i]), float(millimetres[i]), "mm", int(self.rows[i]))
            for i in chosen[np.argsort(-sizes[chosen])]
        ]

    def notes_on_runs(self, threshold: float) -> list[str]:
        """Name each station with a run, and the date of the largest jump beside its runs."""
        series, texts = self._in_time, {}
        jump = np.diff(series.level, axis=0, prepend=0.0)
        jump_size = (jump**2 * self.weight).sum(axis=1) * (np.arange(len(jump)) > series.first)
        for run in sorted(series.runs(self._level_sizes > threshold), key=_length):
            first, end = series.first[run.start], series.end[run.start]
            near = np.arange(max(run.start - RUN_LENGTH, first), min(run.stop + RUN_LENGTH, end))
            row = self.rows[near[jump_size[near].argmax()]]
            name, date = self._data.label(row), iso_date(self._data.observations.mjd[row])
            most = 1e3 * np.linalg.norm(series.level[run], axis=1).max()
            texts[name] = f"near {date} ({_length(run)} solutions, up to {most:.0f} mm off)"
        if not texts:
            return []
        text = (
            f"likely breaks: at these stations {RUN_LENGTH} or more solutions in a row are off "
            "together, so their data are kept; trf-combine breaks proposes a discontinuity list:"
        )
        return [Note("likely_break", text, station=sorted(texts.items()))]


def _length(run: slice) -> int:
    return int(run.stop - run.start)


def _statistics(
    whole: Plan,
    files: FileTests,
    stations: _StationsInTime,
    is_rejected: Bools,
    was_rejected: Bools,
) -> tuple[Floats, Floats]:
    """Return each file's vᵀWv and redundancy.

    vᵀWv is exact where a file's rejections have not changed. Elsewhere it is that without the
    suspects, and each one that stays brings its T back, as each other that goes takes it off.
    """
    count, file = len(whole.network.data.files), whole.network.data.observations.file[stations.rows]
    squares, freedom = np.zeros(count), np.zeros(count)
    squares[files.file], freedom[files.file] = files.squares, files.freedom
    stays = stations.tests.is_suspect & ~is_rejected
    goes = is_rejected & ~stations.tests.is_suspect
    squares += grouping.sums(file, stations.tests.statistic * (1.0 * stays - goes), count)
    has_changed = np.bincount(file[is_rejected != was_rejected[stations.rows]], minlength=count) > 0
    unchanged = files.take(~has_changed[files.file])
    squares[unchanged.file] = unchanged.squares_as_decided
    freedom -= 3 * np.bincount(file[is_rejected], minlength=count)
    kept = ~is_rejected
    weight = np.trace(stations.tests.information, axis1=1, axis2=2)[kept]
    leverage = grouping.means(file[kept], _leverage(whole, stations.rows[kept], weight), count)
    return squares.clip(min=0), freedom.clip(min=0) * (1 - leverage)


def _leverage(whole: Plan, rows: Ints, weight: Floats) -> Floats:
    """Return the share of each observation that the frame takes up, station by station.

    That is w / Σw for its segment's position, and w φᵀ (Σ w φ φᵀ)⁻¹ φ for the motion φ that it
    shares, counted from the segment's weighted mean.
    """
    segments = whole.segments
    segment = segments.of_row[rows]
    leverage = weight / grouping.sums(segment, weight, len(segments))[segment]
    if not whole.network.frame.velocities:
        return leverage
    motion = whole.network.basis(whole.network.data.observations.mjd[rows])[:, VELOCITY:]
    motion -= grouping.weighted_means(segment, motion, weight[:, None], len(segments))[segment]
    group = segments.sharing[segment, VELOCITY]
    for sharing in grouping.members(group, group.max() + 1):
        weighted = motion[sharing] * np.sqrt(weight[sharing, None])
        inverse = np.linalg.pinv(weighted.T @ weighted, rtol=_UNOBSERVED, hermitian=True)
        leverage[sharing] += (weighted @ inverse * weighted).sum(axis=1)
    return np.asarray(leverage.clip(max=1.0))
