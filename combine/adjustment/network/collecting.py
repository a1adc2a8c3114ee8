"""Preparing every input once, and gathering what the files observe into one table."""

import collections
import copy
import dataclasses
import functools
import hashlib
import itertools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from combine.adjustment.network.equipment import StatedEquipment
from combine.adjustment.network.input_data import TIES, InputData, InputFile, Observations
from combine.adjustment.settings import Frame, GivenSolutions, Input, Prepared, Source
from combine.adjustment.workers import Keeper, Workers
from combine.base.arrays import Floats, Ints, Texts
from combine.base.wording import Note, counted, listed, of_kind, restated
from combine.geodesy.epochs import parse_epoch
from combine.geodesy.motion import PostSeismic
from combine.numerics import grouping, triples
from combine.solutions.applied_loading import with_loading_put_back
from combine.solutions.identity import technique_letter
from combine.solutions.segments import Segments
from combine.solutions.series_table import SeriesTable
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY, Solution
from combine.solutions.weighting import Preparation, load_changed, weigh
from sinex import InputError


def read_inputs(
    inputs: Sequence[Input],
    ties: GivenSolutions,
    frame: Frame,
    other_types: Callable[[Input], tuple[str, ...]],
    workers: Workers,
    skipped: list[str],
    undoes_loading: bool = False,
) -> InputData:
    """Prepare every solution once, and keep only its outline in memory.

    ``other_types`` gives the SINEX types that an input contributes beside its stations. A run
    that removes loading itself ``undoes_loading`` that the analysis centres have removed.
    """
    preparations = [_preparation(entry, frame, other_types(entry)) for entry in inputs]
    preparations.append(
        Preparation(other_types=(), periods_days=tuple(frame.periods_days), positions_only=True)
    )
    entries = [*inputs, Input(TIES, ties, estimate=("translation",))]
    jobs = (
        (number, solution, preparations[number])
        for number, entry in enumerate(entries)
        for solution in entry.solutions
    )
    total = sum(operator.length_hint(entry.solutions) for entry in entries)
    pool = workers.remote or workers.threads
    outcomes = pool.stream(functools.partial(_prepare, workers.keep), jobs)
    collector = _Collector(entries, skipped)
    for number, prepared in workers.progress.track(outcomes, "Reading", total):
        is_undone = undoes_loading and number < len(inputs)
        collector.add(number, _with_loading_put_back(prepared) if is_undone else prepared)
    return collector.finish()


def _preparation(entry: Input, frame: Frame, other_types: tuple[str, ...]) -> Preparation:
    return Preparation(
        project=tuple(entry.project),
        empv=entry.empv,
        other_types=other_types,
        positions_at_mjd=None if frame.velocities else parse_epoch(frame.epoch),
        periods_days=tuple(frame.periods_days),
        stations=None if entry.stations is None else tuple(entry.stations),
        exclude=tuple(entry.exclude),
    )


def _prepare(
    keep: Keeper, job: tuple[int, Solution | Source, Preparation]
) -> tuple[int, Prepared | SeriesTable | str]:
    number, solution, preparation = job
    if not isinstance(solution, Solution):
        return number, solution(preparation)
    weighted = weigh(solution, preparation)
    return number, Prepared(weighted.outline, keep(weighted), "", weighted.weight is None)


def _with_loading_put_back(prepared: Prepared | SeriesTable | str) -> Prepared | SeriesTable | str:
    """The cache keeps the file's own values, so it serves runs with and without loading."""
    if not isinstance(prepared, Prepared) or prepared.outline.loading_effect is None:
        return prepared
    load = prepared.load and functools.partial(load_changed, prepared.load, with_loading_put_back)
    return dataclasses.replace(prepared, outline=with_loading_put_back(prepared.outline), load=load)


@dataclass
class _Collector:
    """Takes the prepared solutions in order."""

    inputs: list[Input]
    skipped: list[str]
    duplicate: InputError | None = None
    files: list[InputFile] = field(default_factory=list)
    tables: list[Observations] = field(default_factory=list)
    names: dict[tuple[str, str, str, str], int] = field(default_factory=dict)
    descriptions: list[str] = field(default_factory=list)
    aliases: list[str] = field(default_factory=list)
    post_seismic: dict[int, PostSeismic] = field(default_factory=dict)
    files_by_remark: dict[tuple[int, str], list[str]] = field(default_factory=dict)
    file_by_digest: dict[bytes, InputFile] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    equipment: StatedEquipment = field(default_factory=StatedEquipment)
    series_covariances: list[tuple[slice, Floats]] = field(default_factory=list)

    def add(self, number: int, prepared: Prepared | SeriesTable | str) -> None:
        if isinstance(prepared, str):
            self.skipped.append(prepared)
        elif isinstance(prepared, SeriesTable):
            self._add_series(number, prepared)
        else:
            self._add_file(number, prepared)

    def _add_file(self, number: int, prepared: Prepared) -> None:
        outline, file = prepared.outline, self._file(number, prepared)
        has_positions_alone = file.terms == 1 and not len(file.others) + len(file.separate_others)
        if file.has_sigmas_alone and has_positions_alone and not file.is_tie and len(outline.mjd):
            file = dataclasses.replace(file, load=None)
            variances = outline.covariance.reshape(-1, 3)[outline.triples[:, POSITION]]
            self.series_covariances.append((file.rows, variances[:, None] * np.eye(3)))
        self._check_is_new(
            file, outline.terms, outline.mjd, outline.others.value, outline.segments.keys()
        )
        self.tables.append(self._observations(outline, self.inputs[number]))
        self.files.append(file)
        if not file.is_tie:
            self.equipment.add(number, outline, self.tables[-1].name)
        if len(outline.post_seismic) or outline.has_all_its_models:
            self.post_seismic[len(self.files) - 1] = outline.post_seismic
        for text in outline.notes:
            self.files_by_remark.setdefault((number, text), []).append(outline.name)

    def _add_series(self, number: int, series: SeriesTable) -> None:
        """Each epoch is a file. Its rows are those of its stations, at their positions then."""
        sizes, keys = np.diff(series.starts), series.stations.segments.keys()
        epoch = np.repeat(np.arange(len(sizes)), sizes)
        rows = self._observations(series.stations, self.inputs[number]).take(series.station)
        self.tables.append(
            dataclasses.replace(
                rows,
                file=rows.file + epoch,
                mjd=series.mjd,
                mean=series.mjd,
                position=series.position,
            )
        )
        template = self._file(number, Prepared(series.stations, None, has_sigmas_alone=True))
        first, middles = template.rows.start, grouping.medians(epoch, series.mjd).tolist()
        self.series_covariances.append((slice(first, first + len(epoch)), series.covariance))
        spans = itertools.pairwise(series.starts.tolist())
        for name, mjd, (start, stop) in zip(series.names, middles, spans, strict=True):
            file = dataclasses.replace(
                template, name=name, mjd=mjd, rows=slice(first + start, first + stop)
            )
            own = slice(start, stop)
            self._check_is_new(
                file, series.position[own], series.mjd[own], keys[series.station[own]]
            )
            self.files.append(file)

    def _file(self, number: int, prepared: Prepared) -> InputFile:
        outline, start = prepared.outline, self.files[-1].rows.stop if self.files else 0
        epochs = outline.mjd if len(outline.mjd) else outline.others.mjd
        return InputFile(
            name=outline.name,
            input=number,
            is_tie=number == len(self.inputs) - 1,
            rows=slice(start, start + len(outline.segments)),
            mjd=float(np.median(epochs)) if len(epochs) else np.nan,
            terms=outline.terms.shape[1],
            is_linear=outline.is_linear,
            is_from_frame=outline.derived_from == "frame",
            says_linear=outline.linear,
            is_simulated=outline.is_simulated,
            loading_removed=outline.loading_removed,
            seasons_in_centre_of_mass=outline.carried.seasons_in_centre_of_mass,
            has_noise_model=outline.has_noise_model,
            frame_name=outline.frame_name,
            others=copy.deepcopy(outline.others),  # a view would keep the whole outline alive
            separate_others=copy.deepcopy(outline.separate_others),
            defects=outline.defects,
            checksum=prepared.checksum,
            has_sigmas_alone=prepared.has_sigmas_alone,
            group_mjd=outline.eop_correlations.first_of_group()
            if outline.eop_correlations
            else None,
            header=outline.carried.header,
            load=prepared.load,
        )

    def _check_is_new(self, file: InputFile, *content: Floats | Texts) -> None:
        digest = hashlib.sha256(b"".join(array.tobytes() for array in content)).digest()
        twin = self.file_by_digest.setdefault(digest, file)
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
        text = f"{file.name}: a duplicate of {twin.name} in {where}; listed twice, it counts double"
        self.notes.append(Note("duplicate", text, file=[file.name, twin.name], input=where))

    def _name_numbers(self, table: Segments, entry: Input) -> Ints:
        letter = technique_letter(entry.technique or "")
        techniques = [letter] * len(table) if letter else table.technique.tolist()
        columns = (table.code.tolist(), table.point.tolist(), table.domes.tolist(), techniques)
        keys = zip(*columns, strict=True)
        name = np.array([self.names.setdefault(key, len(self.names)) for key in keys], np.int64)
        numbers, first_rows = np.unique(name, return_index=True)
        new_rows = first_rows[numbers >= len(self.descriptions)]
        self.descriptions += table.description[new_rows].tolist()
        self.aliases += table.aliases[new_rows].tolist()
        return name

    def _observations(self, outline: Solution, entry: Input) -> Observations:
        table, count = outline.segments, len(outline.segments)
        of_terms = np.column_stack([outline.triples, np.full((count, SEASONAL), -1)])
        has_span = np.isfinite(table.first) & np.isfinite(table.last)
        middle = np.add(table.first, table.last, out=2 * outline.mjd, where=has_span) / 2
        return Observations(
            file=np.full(count, len(self.files)),
            name=self._name_numbers(table, entry),
            number=table.solution.copy(),
            mjd=outline.mjd.copy(),
            mean=np.where(np.isfinite(table.mean), table.mean, middle),
            start=table.start.copy(),
            end=table.end.copy(),
            first=table.first.copy(),
            last=table.last.copy(),
            position=outline.position.copy(),
            velocity=outline.velocity.copy(),
            velocity_triple=of_terms[:, VELOCITY].copy(),
            has_seasonal=of_terms[:, SEASONAL] >= 0,
            assumed_velocity=table.assumed_velocity.copy(),
            assumed_seasons=table.assumed_seasons.copy(),
        )

    def finish(self) -> InputData:
        if self.duplicate:
            raise self.duplicate
        file_counts = collections.Counter(file.input for file in self.files)
        for number, entry in enumerate(self.inputs[:-1]):
            if not file_counts[number]:
                cause = f'input "{entry.name}" has no readable solution'
                raise InputError(
                    "; ".join([cause, *self.skipped[:1]]), "Mend its files, or remove the input."
                )
            said = of_kind((text for n, text in self.files_by_remark if n == number), "excluded")
            gone = {name for note in said for name in note.subjects["station"]}
            if absent := [name for name in entry.exclude if name not in gone]:
                message = f"{entry.name}: exclude names what no file has:"
                self.notes.append(Note("absent_station", message, station=absent, input=entry.name))
        remarks = [
            _remark(self.inputs[number].name, text, names, file_counts[number])
            for (number, text), names in self.files_by_remark.items()
        ]
        code, point, domes, technique = np.array(list(self.names), str).reshape(-1, 4).T
        names = Segments.of(
            code,
            point=point,
            domes=domes,
            technique=technique.astype("U1"),
            description=np.array(self.descriptions, str),
            aliases=np.array(self.aliases, str),
        )
        skipped = [restated(reason, f"skipped {reason}") for reason in self.skipped]
        notes = [*skipped, *self.notes, *remarks]
        rows = Observations.concatenate(self.tables)
        series_weight = np.zeros((len(rows), 3, 3))  # takes memory only where it is written
        for span, covariance in self.series_covariances:
            series_weight[span] = triples.inverse(covariance)
        return InputData(
            self.inputs,
            self.files,
            rows,
            names,
            self.post_seismic,
            notes,
            self.skipped,
            self.equipment,
            series_weight,
        )


def _remark(input_name: str, text: str, files: list[str], file_count: int) -> str:
    """Say once what holds for many files of an input."""
    if len(files) == 1:
        whole = f"{files[0]}: {text}"
    elif len(files) == file_count:
        whole = f"{input_name}, all {file_count:,} files: {text}"
    else:
        whole = f"{input_name}, {counted(len(files), 'file')}: {text} ({listed(files)})"
    return restated(text, whole, file=files, input=input_name)
