"""The trajectories of a user's station series: one station or thousands, on all cores."""

import contextlib
import dataclasses
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from combine.adjustment.network.breaks import UNCOVERED, BreakList, fits_technique, merge_breaks
from combine.adjustment.workers import Progress
from combine.base.arrays import Texts
from combine.base.paths import AnyPath
from combine.base.reprs import summary
from combine.base.station_names import short_code
from combine.base.wording import Note, counted, gathered, listed, reason_to_skip, restated
from combine.formats.station_series import joined, read_station_series
from combine.geodesy.epochs import Epoch, parse_epoch
from combine.geodesy.motion import PostSeismic
from combine.jobs.file_arguments import Paths, files_in
from combine.numerics.processes import worker_processes
from combine.numerics.threads import Threads, available_cores, worker_threads
from combine.trajectories.detection import Detection
from combine.trajectories.fitting import SEASONS, Trajectory, fit_trajectory, within
from combine.trajectories.model import Break
from combine.trajectories.noise_models import NoiseModel, check_noise_model
from combine.trajectories.station_series import Candidates, StationSeries
from sinex import Discontinuities, InputError

# Series wait in memory up to this many epochs, about 400 MB. Later files are read a second time.
_MOST_EPOCHS_HELD = 5_000_000
# Threads share the interpreter, which a third of a fit needs. From this many files on, processes
# make up for the two seconds that they take to start.
_PROCESSES_FROM_FILES = 48
_DRAWING = threading.Lock()  # Matplotlib's settings belong to the whole process


@dataclass(frozen=True)
class Request:
    """What to fit. The fields are the arguments of `trajectory`."""

    noise: NoiseModel = "white+flicker"
    detect: bool = False
    candidates: Paths = ()
    discontinuities: AnyPath | None = None
    post_seismic: AnyPath | None = None
    since: Epoch | None = None
    until: Epoch | None = None
    periods_days: Sequence[float] = SEASONS

    @property
    def span_mjd(self) -> tuple[float, float]:
        """From when, and until when, epochs are used."""
        since = -np.inf if self.since is None else parse_epoch(self.since)
        return since, np.inf if self.until is None else parse_epoch(self.until)


@dataclass(frozen=True, eq=False)
class Trajectories:
    """The fitted ``stations``, by name. ``notes`` also has the reason for each that was skipped."""

    stations: list[Trajectory]
    notes: tuple[str, ...]

    __repr__ = summary


@dataclass(eq=False)
class _Job:
    """One station's series, in memory or still in files, and what the lists say of it."""

    name: str
    request: Request
    series: list[StationSeries] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    domes: str = ""
    listed: list[Break] = field(default_factory=list)
    excluded: list[tuple[float, float]] = field(default_factory=list)
    uncovered: list[tuple[float, float]] = field(default_factory=list)
    given: PostSeismic | None = None
    candidates: Candidates = field(default_factory=Candidates.none)
    figure: Path | None = None


def trajectory(
    files: Paths,
    *,
    noise: NoiseModel = "white+flicker",
    detect: bool = False,
    candidates: Paths = (),
    discontinuities: AnyPath | None = None,
    post_seismic: AnyPath | None = None,
    since: Epoch | None = None,
    until: Epoch | None = None,
    periods_days: Sequence[float] = SEASONS,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Trajectories:
    """Fit each station's trajectory and noise in east, north and up, leaving out its outliers.

    x(t) = x₀ + v t + Σ (a cos ωt + b sin ωt) + Σ H(t - tᵢ) (stepᵢ + Δvᵢ (t - tᵢ)) + δ(t), with H
    the unit step at a break and δ the post-seismic motion. Results are in metres and years.

    Args:
        files: The stations' series.
        noise: "white", "white+flicker", "white+power-law", "white+flicker+random-walk", or "auto"
            for the best of the last three.
        detect: Whether to find unlisted steps, changes of velocity and post-seismic models.
        candidates: Files of dates at which a step has a lower critical value.
        discontinuities: A file of known breaks.
        post_seismic: A file of models, which are taken off first.
        since, until: The first and last epoch to use.
        periods_days: The periods 2π / ω, in days.
        workers: The number of threads; by default one for each core.
        progress: Hears of the steps.

    Examples:
        >>> campaign = combine.simulate("gnss", "series", stations=6, epochs=60, techniques="gnss")
        >>> notes = combine.export(combine.run(campaign), "series", "series.csv")
        >>> combine.trajectory("series.csv", noise="white").stations[0].velocity_enu.shape
        (3,)
    """
    request = Request(
        noise, detect, candidates, discontinuities, post_seismic, since, until, periods_days
    )
    notes: list[str] = []
    with worker_threads(workers) as threads:
        stations = list(
            each_trajectory(files_in(files), request, threads, progress or Progress(), notes)
        )
    return Trajectories(stations, tuple(notes))


def workers_for(file_count: int, count: int | None) -> contextlib.AbstractContextManager[Threads]:
    """Start threads, or processes for a large batch. Only a main program may start those."""
    count = count or available_cores()
    if count == 1 or file_count < _PROCESSES_FROM_FILES:
        return worker_threads(count)
    return worker_processes(count)


def each_trajectory(
    paths: Sequence[Path],
    request: Request,
    pool: Threads,
    progress: Progress,
    notes: list[str],
    figures: Path | None = None,
) -> Iterator[Trajectory]:
    """Yield the stations by name. Of several, one that cannot be read or fitted is noted."""
    check_noise_model(request.noise)
    if request.candidates and not request.detect:
        raise InputError("--candidates are dates for a search", "Add --detect, or leave them out.")
    if request.span_mjd[0] >= request.span_mjd[1]:
        raise InputError("--since is not before --until", "Swap them.")
    skipped: list[InputError] = []
    jobs = _jobs(paths, request, pool, progress, skipped)
    _add_lists(jobs, request, notes)
    for job in jobs:
        job.figure = figures and _figure_path(figures, job.name, len(jobs) == 1)
    remarks = []
    for outcome in progress.track(pool.stream(_fit, jobs), "Fitting", len(jobs)):
        if isinstance(outcome, InputError):
            skipped.append(outcome)
            continue
        remarks.append((outcome.name, (*outcome.series.notes, *outcome.notes)))
        yield outcome
    if not remarks:
        raise skipped[0] if skipped else InputError("no series is given", "Name a file.")
    notes += [restated(why, f"skipped {why}") for why in map(reason_to_skip, skipped)]
    notes += gathered(remarks)


def _read(path: Path) -> list[StationSeries] | InputError:
    try:
        return read_station_series(path)
    except InputError as error:
        return error


def _jobs(
    paths: Sequence[Path],
    request: Request,
    pool: Threads,
    progress: Progress,
    skipped: list[InputError],
) -> list[_Job]:
    jobs: dict[str, _Job] = {}
    held = 0
    outcomes = progress.track(pool.stream(_read, paths), "Reading", len(paths))
    for path, outcome in zip(paths, outcomes, strict=True):
        if isinstance(outcome, InputError):
            skipped.append(outcome)
            continue
        for series in outcome:
            job = jobs.setdefault(series.name, _Job(series.name, request))
            job.domes, held = job.domes or series.domes, held + len(series.mjd)
            if held <= _MOST_EPOCHS_HELD or len(outcome) > 1:
                job.series.append(series)
            else:
                job.paths.append(path)
    return [jobs[name] for name in sorted(jobs)]


def _add_lists(jobs: list[_Job], request: Request, notes: list[str]) -> None:
    """Read the lists that were named. Their readers are imported only then, for a quick start."""
    events = files_in(request.candidates) if request.candidates else []
    if request.discontinuities is not None:
        table, is_list = _break_table(Path(request.discontinuities), notes)
        _add_breaks(jobs, table, str(request.discontinuities), notes)
        if is_list and request.detect:  # for the earthquakes that it names
            events = [*events, Path(request.discontinuities)]
    if events:
        from combine.formats.lists.candidates import read_candidates

        candidates = read_candidates(events, notes, {short_code(job.name) for job in jobs})
        for job in jobs:
            job.candidates = candidates.take(candidates.code == short_code(job.name))
        named = [job.name for job in jobs if not len(job.candidates)]
        if request.candidates and named:
            text = f"the candidates have no date for {listed(named, 20)}"
            notes.append(Note("unlisted_station", text, station=named))
    if request.post_seismic is not None:
        from combine.formats.lists.post_seismic import read_post_seismic

        _add_models(jobs, read_post_seismic(request.post_seismic), str(request.post_seismic), notes)
    codes = Counter(short_code(job.name) for job in jobs)
    namesakes = [job.name for job in jobs if codes[short_code(job.name)] > 1]
    if namesakes and (events or request.discontinuities or request.post_seismic):
        text = "lists go by four characters, which these share:"
        notes.append(Note("shared_code", text, station=namesakes))


def _point_among(points: Texts) -> str:
    """A series does not say its point, so that is A, or else the only one listed for its code."""
    return str(points[0]) if len(set(points.tolist())) == 1 else "A"


def _add_models(jobs: list[_Job], models: PostSeismic, name: str, notes: list[str]) -> None:
    lacking, missed = [], []
    for job in jobs:
        code = short_code(job.name)
        same = models.take(models.code == code)
        job.given = models.of_station(code, _point_among(same.point), job.domes)
        if not job.given and same:
            others = listed(dict.fromkeys(np.char.strip(same.point + " " + same.domes).tolist()))
            missed.append((job.name, f"{job.domes} (listed as {others})".strip()))
        elif not job.given:
            lacking.append(job.name)
    if missed:
        text = "models are not used, as their point or DOMES number differs"
        notes.append(Note("list_mismatch", f"{name}: {text}:", station=missed, file=name))
    if lacking:
        message = f"{name} has no model for {listed(lacking, 20)}"
        notes.append(Note("no_model", message, station=lacking, file=name))


def _break_table(path: Path, notes: list[str]) -> tuple[Discontinuities, bool]:
    """Return a discontinuity list, or the breaks between a frame's segments; and which it is."""
    from combine.formats.any_format.recognition import kind_of
    from combine.formats.lists import discontinuities

    if (kind := kind_of(path)) not in ("ssc", "result"):
        return discontinuities.read_discontinuities([path], notes), True
    from combine.formats.any_format.solution_files import read_solution

    if kind == "ssc":
        return discontinuities.discontinuities_of_table(read_solution(path)), False
    return discontinuities.discontinuities_of(read_solution(path)), False


def _add_breaks(jobs: list[_Job], table: Discontinuities, name: str, notes: list[str]) -> None:
    break_list, absent, stations, ambiguous = BreakList(table), [], [], []
    for job in jobs:
        code = short_code(job.name)
        points = table.point[(table.code == code) & fits_technique(table.technique, "P")]
        stations.append((code, point := _point_among(points), "P"))
        entry = break_list.lookup([(code, point)], "P")
        if entry is None:
            absent.append(job.name)
            continue
        if (points != point).any():
            ambiguous.append(job.name)
        job.excluded, job.uncovered = entry.excluded, entry.uncovered
        for dated in merge_breaks(entry, []):
            changes, reason = dated.changes_velocity, entry.reasons.get(dated.mjd, "")
            job.listed.append(Break(dated.mjd, changes, True, changes, reason=reason))
    if ambiguous:
        message = f"{name} has several points for these, and A is taken:"
        notes.append(Note("point_conflict", message, station=ambiguous, file=name))
    if missed := break_list.near_misses(stations):
        text = "rows are not used, as their point or technique differs"
        notes.append(Note("list_mismatch", f"{name}: {text}:", station=missed, file=name))
    if absent:
        message = f"{name} has no GNSS entry for {listed(absent, 20)}"
        notes.append(Note("unlisted_station", message, station=absent, file=name))


def _figure_path(figures: Path, name: str, is_only_one: bool) -> Path:
    safe = "".join(letter if letter.isalnum() else "_" for letter in name)
    if figures.is_dir():
        return figures / f"{safe}.png"
    return figures if is_only_one else figures.with_stem(f"{figures.stem}_{safe}")


def _fit(job: _Job) -> Trajectory | InputError:
    request, (since, until) = job.request, job.request.span_mjd
    try:
        (series,) = joined(
            [*job.series, *(s for path in job.paths for s in read_station_series(path))]
        )
        series = series.take((series.mjd >= since) & (series.mjd < until))
        if (is_excluded := within(series.mjd, job.excluded)).any():
            note = Note("excluded_period", "epochs are excluded by the discontinuity list")
            series = dataclasses.replace(series.take(~is_excluded), notes=(*series.notes, note))
        if within(series.mjd, job.uncovered).any():
            series = dataclasses.replace(series, notes=(*series.notes, UNCOVERED))
        if len(series.mjd) < 3:
            cause = f"{job.name} has {counted(len(series.mjd), 'epoch')} to fit, too few for a line"
            raise InputError(cause, "Give a longer series, or a wider span.")
        wanted = Detection(request.detect, request.detect, job.candidates)
        fitted = fit_trajectory(
            series, request.noise, job.listed, job.given, wanted, request.periods_days
        )
    except InputError as error:
        return error
    fitted = dataclasses.replace(fitted, disturbances=[*job.excluded, *fitted.disturbances])
    if job.figure is not None:
        from combine.report.figures import style, trajectory

        with _DRAWING:
            style.save(trajectory.figure(fitted), job.figure)
    return fitted
