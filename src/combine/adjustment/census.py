"""The census: what every file observes, gathered before any matrix is touched."""

import collections
import copy
import functools
import hashlib
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from combine.adjustment.settings import Frame, Input, Source, Surveyed
from combine.adjustment.workers import Keeper, Workers
from combine.geodesy.epochs import parse_epoch
from combine.geodesy.motion import PostSeismic
from combine.solutions.identity import technique_letter
from combine.solutions.segments import EarthOrientation, Segments
from combine.solutions.solution import SEASONAL, VELOCITY, Solution
from combine.solutions.weighting import Preparation, Weighted, weigh
from combine.wording import counted, listed
from sinex import InputError
from sinex.table import Bools, Floats, Ints, Table

TIES = "ties"


@dataclass(frozen=True, eq=False)
class File:
    """One solution or tie. ``rows`` are its rows among the observations."""

    name: str
    input: int
    is_tie: bool
    rows: slice
    mjd: float
    terms: int
    is_linear: bool
    is_simulated: bool
    frame_name: str
    eop: EarthOrientation
    separate_eop: EarthOrientation
    defects: tuple[str, ...]
    checksum: str
    load: Callable[[], Weighted]


@dataclass(frozen=True, eq=False)
class Observations(Table):
    """A row per file and segment. ``name`` is a row of the census's names.

    ``when`` is the mean epoch of the data. ``velocity_triple`` tells which rows of a file
    share one velocity.
    """

    file: Ints
    name: Ints
    number: Ints
    mjd: Floats
    when: Floats
    start: Floats
    end: Floats
    first: Floats
    last: Floats
    position: Floats
    velocity: Floats
    velocity_triple: Ints
    has_seasonal: Bools


@dataclass(eq=False)
class Census:
    """All files and their rows. Ties come last, as one more input."""

    inputs: list[Input]
    files: list[File]
    rows: Observations
    names: Segments
    post_seismic: list[PostSeismic]
    notes: list[str]
    skipped: list[str]

    @functools.cached_property
    def input_of_row(self) -> Ints:
        """The input that each observation belongs to."""
        return np.array([file.input for file in self.files])[self.rows.file]

    @functools.cached_property
    def is_tie(self) -> Bools:
        """Which observations are points of a tie."""
        return np.array([file.is_tie for file in self.files])[self.rows.file]

    @functools.cached_property
    def is_long_term(self) -> Bools:
        """Which observations come from a solution with velocities."""
        return np.array([file.terms > 1 for file in self.files])[self.rows.file]

    def label(self, row: int) -> str:
        """Return an observation's station name for messages."""
        return self.names.label(self.rows.name[row])


def take_census(
    inputs: Sequence[Input],
    ties: Iterable[Solution | Source],
    frame: Frame,
    workers: Workers,
    skipped: list[str],
) -> Census:
    """Prepare every solution once and keep only its outline."""
    every = [*inputs, Input(TIES, ties, estimate=("translation",), earth_orientation=())]
    jobs = (
        (number, solution, _preparation(entry, frame, is_tie=number == len(inputs)))
        for number, entry in enumerate(every)
        for solution in entry.solutions
    )
    total = sum(operator.length_hint(entry.solutions) for entry in every)
    surveys = (workers.remote or workers.threads).stream(
        functools.partial(_survey, workers.keep), jobs
    )
    counter = _Counter(every, skipped)
    for number, survey in workers.progress.track(surveys, "Reading", total):
        counter.add(number, survey)
    return counter.finish()


def _preparation(entry: Input, frame: Frame, is_tie: bool) -> Preparation:
    types = entry.earth_orientation
    return Preparation(
        project=tuple(entry.project),
        empv=entry.empv,
        earth_orientation=None if types is None else tuple(types),
        positions_at_mjd=None if frame.velocities or is_tie else parse_epoch(frame.epoch),
        periods_days=tuple(frame.periods_days),
        positions_only=is_tie,
        stations=None if entry.stations is None else tuple(entry.stations),
    )


def _survey(
    keep: Keeper, job: tuple[int, Solution | Source, Preparation]
) -> tuple[int, Surveyed | str]:
    number, solution, preparation = job
    if not isinstance(solution, Solution):
        return number, solution(preparation)
    weighted = weigh(solution, preparation)
    return number, Surveyed(weighted.outline, keep(weighted))


@dataclass
class _Counter:
    inputs: list[Input]
    skipped: list[str]
    duplicate: InputError | None = None
    files: list[File] = field(default_factory=list)
    tables: list[Observations] = field(default_factory=list)
    names: dict[tuple[str, str, str, str], int] = field(default_factory=dict)
    descriptions: list[str] = field(default_factory=list)
    post_seismic: list[PostSeismic] = field(default_factory=list)
    remarks: dict[tuple[int, str], list[str]] = field(default_factory=dict)
    seen: dict[bytes, File] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, number: int, survey: Surveyed | str) -> None:
        if isinstance(survey, str):
            self.skipped.append(survey)
            return
        outline = survey.outline
        start = self.files[-1].rows.stop if self.files else 0
        epochs = outline.mjd if len(outline.mjd) else outline.eop.mjd
        file = File(
            name=outline.name,
            input=number,
            is_tie=number == len(self.inputs) - 1,
            rows=slice(start, start + len(outline.segments)),
            mjd=float(np.median(epochs)) if len(epochs) else np.nan,
            terms=outline.terms.shape[1],
            is_linear=outline.is_linear,
            is_simulated=outline.is_simulated,
            frame_name=outline.frame_name,
            eop=copy.deepcopy(outline.eop),  # a view would keep the whole outline alive
            separate_eop=copy.deepcopy(outline.separate_eop),
            defects=outline.defects,
            checksum=survey.checksum,
            load=survey.load,
        )
        self._check_new(file, outline)
        self.tables.append(self._rows(outline, self.inputs[number]))
        self.files.append(file)
        if len(outline.post_seismic):
            self.post_seismic.append(outline.post_seismic)
        for text in outline.notes:
            self.remarks.setdefault((number, text), []).append(outline.name)

    def _check_new(self, file: File, outline: Solution) -> None:
        parts = (outline.terms, outline.mjd, outline.eop.value, outline.segments.keys())
        digest = hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest()
        twin = self.seen.setdefault(digest, file)
        if twin is file:
            return
        where = self.inputs[twin.input].name
        if twin.input == file.input and not file.is_tie:
            cause = f'the same solution as {twin.name} is listed twice in input "{where}"'
            remedy = "Keep one: a duplicate would count double."
            if self.duplicate is not None:
                remedy += f"\n{self.duplicate}"
            self.duplicate = InputError(cause, remedy, file.name)
            return
        self.notes.append(
            f"{file.name}: a duplicate of {twin.name} in {where}; listed twice, it counts double"
        )

    def _rows(self, outline: Solution, entry: Input) -> Observations:
        table, count = outline.segments, len(outline.segments)
        letter = technique_letter(entry.technique or "")
        techniques = [letter] * count if letter else table.technique.tolist()
        columns = (table.code.tolist(), table.point.tolist(), table.domes.tolist(), techniques)
        keys = zip(*columns, strict=True)
        name = np.array([self.names.setdefault(key, len(self.names)) for key in keys], np.int64)
        new, first = np.unique(name, return_index=True)
        self.descriptions += table.description[first[new >= len(self.descriptions)]].tolist()
        triples = np.column_stack([outline.triples, np.full((count, 2), -1)])
        has_span = np.isfinite(table.first) & np.isfinite(table.last)
        middle = np.add(table.first, table.last, out=2 * outline.mjd, where=has_span) / 2
        return Observations(
            file=np.full(count, len(self.files)),
            name=name,
            number=table.solution.copy(),
            mjd=outline.mjd.copy(),
            when=np.where(np.isfinite(table.mean), table.mean, middle),
            start=table.start.copy(),
            end=table.end.copy(),
            first=table.first.copy(),
            last=table.last.copy(),
            position=outline.position.copy(),
            velocity=outline.velocity.copy(),
            velocity_triple=triples[:, VELOCITY].copy(),
            has_seasonal=triples[:, SEASONAL] >= 0,
        )

    def finish(self) -> Census:
        if self.duplicate:
            raise self.duplicate
        sizes = collections.Counter(file.input for file in self.files)
        for number, entry in enumerate(self.inputs[:-1]):
            if not sizes[number]:
                cause = "; ".join(
                    [f'input "{entry.name}" has no readable solution', *self.skipped[:1]]
                )
                raise InputError(cause, "Mend its files, or remove the input.")
        remarks = [
            _remark(self.inputs[number].name, text, names, sizes[number])
            for (number, text), names in self.remarks.items()
        ]
        code, point, domes, technique = (
            np.array([k[i] for k in self.names], str) for i in range(4)
        )
        names = Segments.of(
            code,
            point=point,
            domes=domes,
            technique=technique,
            description=np.array(self.descriptions, str),
        )
        notes = [f"skipped {reason}" for reason in self.skipped] + self.notes + remarks
        rows = Observations.concatenate(self.tables)
        return Census(self.inputs, self.files, rows, names, self.post_seismic, notes, self.skipped)


def _remark(owner: str, text: str, files: list[str], size: int) -> str:
    """Say once what holds for many files of an input."""
    if len(files) == 1:
        return f"{files[0]}: {text}"
    which = f"all {size:,} files" if len(files) == size else counted(len(files), "file")
    return f"{owner}, {which}: {text}" + (f" ({listed(files)})" if len(files) < size else "")
