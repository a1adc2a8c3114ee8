"""From a configuration to the adjustment's settings, reading the small files on the way."""

import contextlib
import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path

from combine.adjustment.network.metadata import Metadata
from combine.adjustment.settings import AlignTo, Datum, Frame, From, Input, Source, Weighting
from combine.base.wording import Note, reason_to_skip, suggestion
from combine.campaign.cache import Store
from combine.campaign.configuration import Configuration, DatumEntry, InputTable
from combine.campaign.series_input import AsItIs, are_series, epoch_sources, refuse_displacements
from combine.campaign.sources import FileSource
from combine.formats.any_format.recognition import companion_of, kind_of
from combine.formats.any_format.solution_files import read_stations, reading_notes
from combine.formats.lists.candidates import read_candidates
from combine.formats.lists.discontinuities import read_discontinuities
from combine.formats.lists.post_seismic import read_post_seismic
from combine.formats.lists.site_logs import read_histories
from combine.formats.lists.source_catalogues import read_sources
from combine.formats.lists.station_lists import read_station_list
from combine.formats.lists.tie_vectors import read_tie_vectors
from combine.formats.results.satellite_offsets import read_satellite_offsets
from combine.formats.station_series import read_station_series, series_format, tabled_series
from combine.formats.station_series.table import segments_of
from combine.formats.surface_loading import read_loading
from combine.geodesy.celestial import SourceCatalogue
from combine.geodesy.helmert import ASPECTS
from combine.geodesy.load_series import Loading
from combine.geodesy.motion import PostSeismic
from combine.solutions.identity import named
from combine.solutions.other_parameters import OtherParameters
from combine.solutions.solution import Solution
from combine.stacking.passes import check_request
from combine.trajectories.detection import Detection
from combine.trajectories.station_series import StationSeries
from sinex import InputError
from sinex.archives import file_on_disk, sha256


def _series_among(
    paths: list[Path], or_one_station: bool = False
) -> dict[Path, list[StationSeries]]:
    """Return the files of series. A plain table had to be read to tell, and comes with its own.

    A file named as SINEX is not opened for this: there may be thousands, or on a cluster.
    """
    found: dict[Path, list[StationSeries]] = {}
    for path in (path for path in paths if ".snx" not in path.name.lower()):
        with contextlib.suppress(InputError):  # its reader will say what is wrong
            if series_format(path):
                found[path] = []
            elif series := tabled_series(path, or_one_station):
                found[path] = series
    return found


class Campaign:
    """What a configuration asks for. Given a list of ``problems``, it notes them and goes on."""

    def __init__(
        self, settings: Configuration, store: Store | None, problems: list[InputError] | None = None
    ) -> None:
        self._settings, self._store, self._problems = settings, store, problems
        self._references: dict[tuple[Path, Path | None], Solution] = {}
        self.paths = {settings.path.resolve()}
        self.checksums: dict[str, str] = {}
        self.notes: list[str] = []
        document = settings.document
        self.frame = self._frame()
        self.inputs = [self._input(table) for table in document.input]
        self.ties = self._ties()
        self.metadata = self._metadata()
        origin, scale, orientation = (
            self._datum(name, getattr(document.datum, name)) for name in ASPECTS
        )
        self.datum = Datum(origin, scale, orientation, self._celestial())
        self.loading = self._loading()
        components = document.weighting.variance_components
        self.weighting = Weighting(
            components,
            document.weighting.tie_components or ("none" if components == "none" else "together"),
            document.outliers.threshold if document.outliers else None,
            document.weighting.max_rounds,
        )
        self.noise, self.detection = document.noise.model, self._detection()
        with self._attempt():
            check_request(self.frame, self.noise, self.detection)

    @contextlib.contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self._problems is None:
                raise
            if str(error) not in map(str, self._problems):
                self._problems.append(error)

    def _files(self, patterns: list[str], key: str) -> list[Path]:
        paths = []
        for pattern in patterns:
            with self._attempt():
                paths += self._settings.files([pattern], key)
        self.paths.update(file_on_disk(path).resolve() for path in paths)
        return paths

    def _recorded(self, path: Path) -> Path:
        self.checksums[self._settings.label(path)] = sha256(path)
        return path

    def _frame(self) -> Frame:
        table = self._settings.document.frame
        breaks, models = None, []
        if paths := self._files(table.discontinuities, "frame.discontinuities"):
            with self._attempt():
                breaks = read_discontinuities([self._recorded(path) for path in paths], self.notes)
        for path in self._files(table.post_seismic, "frame.post_seismic"):
            with self._attempt():
                models.append(read_post_seismic(self._recorded(path)))
        return Frame(
            epoch=table.epoch,
            velocities=table.velocities,
            same_velocity=table.same_velocity,
            own_velocity=self._stations(table.own_velocity, "frame.own_velocity"),
            discontinuities=breaks,
            post_seismic=PostSeismic.merged(models),
            periods_days=table.periods_days,
            shortest_span_days=table.shortest_span_days,
            held_offsets=self._held_offsets(),
        )

    def _held_offsets(self) -> OtherParameters | None:
        table = self._settings.document.frame
        with self._attempt():
            if table.hold_satellites and not table.hold_offsets:
                cause, remedy = "hold_satellites has no values to hold at", "Add hold_offsets."
                raise self._settings.error("hold_satellites", cause, remedy)
            if path := self._one_file(table.hold_offsets, "frame.hold_offsets"):
                return read_satellite_offsets(path, table.hold_satellites)
        return None

    def _celestial(self) -> SourceCatalogue | None:
        entry = self._settings.document.datum.celestial
        with self._attempt():
            if entry and (path := self._one_file(entry.align_to, "datum.celestial.align_to")):
                return read_sources(path)
        return None

    def _detection(self) -> Detection:
        """The discontinuity lists are read as candidates too, for the earthquakes they name."""
        document = self._settings.document
        detection = Detection(document.detection.breaks, document.detection.post_seismic)
        paths = self._files(document.detection.candidates, "detection.candidates")
        if not detection.is_wanted:
            if paths:
                text = "candidates are not used, as [detection] looks for nothing"
                self.notes.append(Note("setting_unused", text))
            return detection
        paths += self._files(document.frame.discontinuities, "frame.discontinuities")
        with self._attempt():
            if paths:
                candidates = read_candidates([self._recorded(path) for path in paths], self.notes)
                detection = dataclasses.replace(detection, candidates=candidates)
        return detection

    def _metadata(self) -> Metadata:
        table, logs = self._settings.document.metadata, []
        for path in self._files(table.logs, "metadata.logs"):
            with self._attempt():
                logs += read_histories(self._recorded(path), self.notes)
        return Metadata(logs, table.correct_eccentricities, table.correct_domes)

    def _loading(self) -> Loading | None:
        table = self._settings.document.loading
        if table is not None and (paths := self._files(table.files, "loading.files")):
            with self._attempt():
                return read_loading(map(self._recorded, paths), detrend=table.detrend)
        return None

    def _stations(self, entries: list[str], key: str) -> list[str]:
        """Each entry is a station, or a file that lists some."""
        names = []
        for entry in entries:
            if (
                re.fullmatch(r"\w{4,5}|\w{9}", entry)
                and not self._settings.resolve(entry).is_file()
            ):
                names.append(entry.upper())
                continue
            for path in self._files([entry], key):
                with self._attempt():
                    names += read_station_list(self._recorded(path))
        return names

    def _source(self, path: Path, table: InputTable | None = None) -> FileSource:
        may_skip = self._problems is not None or (table is not None and table.skip_unreadable)
        rule = table.constraints if table else "auto"
        return FileSource(path.absolute(), self._settings.label(path), rule, self._store, may_skip)

    def _input(self, table: InputTable) -> Input:
        paths = self._files(table.files, f'input "{table.name}"')
        # All other keys are arguments of `Input` under their own names.
        given = table.model_dump(exclude={"files", "constraints", "skip_unreadable"})
        given["stations"] = table.stations and self._stations(table.stations, "input.stations")
        given["exclude"] = self._stations(table.exclude, "input.exclude")
        entry = Input(solutions=[self._source(path, table) for path in paths], **given)
        series_files = _series_among(paths)
        if not series_files:
            return entry
        # Beside series, a table of one station is a series too, even if it has one epoch.
        others = [path for path in paths if path not in series_files]
        series_files |= _series_among(others, or_one_station=True)
        return self._by_epoch(entry, table, paths, series_files)

    def _by_epoch(
        self,
        entry: Input,
        table: InputTable,
        paths: list[Path],
        series_files: dict[Path, list[StationSeries]],
    ) -> Input:
        """Return the input with a solution for each epoch of its series, after its other files."""
        sources: list[Solution | Source] = []
        tables: list[list[StationSeries]] = []
        for path in paths:
            source = self._source(path, table)
            if path not in series_files:
                sources.append(source)
                continue
            try:
                found = series_files[path] or read_station_series(path)
                refuse_displacements(found, source.label)
                self._recorded(path)
                tables.append(found)
            except InputError as error:
                if not source.may_skip:
                    raise
                sources.append(AsItIs(reason_to_skip(error)))
        are_plain_tables = tables and all(series_files.values())
        if are_plain_tables and not are_series(entry, tables, self.notes):
            return entry
        series = [part for found in tables for part in found]
        if series:
            with self._attempt():
                sources += epoch_sources(entry, series, self.notes)
        names = segments_of(series, "P")
        for_its_files = [
            name
            for name in entry.exclude
            if len(series_files) < len(paths) or not named(names, [name]).any()
        ]
        return dataclasses.replace(entry, solutions=sources, exclude=for_its_files)

    def _ties(self) -> list[Solution | Source]:
        ties: list[Solution | Source] = []
        for path in self._files(self._settings.document.ties.files, "ties.files"):
            with self._attempt():
                if kind_of(path) == "csv":
                    ties += read_tie_vectors(self._recorded(path), self._settings.label(path))
                else:
                    ties.append(self._source(path))
        return ties

    def _datum(self, aspect: str, entry: DatumEntry | None) -> From | AlignTo | None:
        if entry is None:
            return None
        with self._attempt():
            if entry.align_to is None:
                known = [table.name for table in self._settings.document.input]
                for name in set(entry.inputs or ()) - set(known):
                    cause = f'datum.{aspect}: there is no input "{name}"'
                    raise self._settings.error(f'"{name}"', cause, suggestion(name, known))
                return From(entry.inputs or (), entry.since, entry.until)
            stations = entry.stations and self._stations(entry.stations, f"datum.{aspect}.stations")
            path = self._one_file(entry.align_to, f"datum.{aspect}.align_to")
            seasonal = self._one_file(entry.seasonal, f"datum.{aspect}.seasonal")
            if path is not None:
                return AlignTo(self._reference(path, seasonal), stations, entry.screen)
        return None

    def _one_file(self, pattern: str | None, key: str) -> Path | None:
        paths = self._files([pattern], key) if pattern is not None else []
        if len(paths) > 1:
            raise self._settings.error(
                pattern or "", f"{key} matches {len(paths)} files", "Name one."
            )
        return self._recorded(paths[0]) if paths else None

    def _reference(self, path: Path, seasonal: Path | None) -> Solution:
        if (path, seasonal) not in self._references:
            reference = read_stations(path, seasonal=seasonal).replace(
                name=self._settings.label(path)
            )
            if companion := companion_of(path):
                self._recorded(companion)
            self.notes += reading_notes(reference)
            self._references[path, seasonal] = reference.replace(covariance=reference.variances())
        return self._references[path, seasonal]
