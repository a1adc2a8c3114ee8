"""A coordinate table as series: a row per station and epoch."""

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from combine.base.arrays import Bools, Floats, Ints
from combine.base.wording import Note, as_note, counted
from combine.formats.coordinates.table import (
    SERIES,
    coordinate_rows,
    solution_numbers,
    station_columns,
)
from combine.formats.labels import Label, label_of_table
from combine.formats.station_series import building
from combine.formats.tables.scanner import Cells
from combine.formats.tables.text_table import find_table
from combine.solutions.identity import domes_or_blank
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution
from combine.trajectories.station_series import StationSeries
from sinex import InputError

EXPORTED_HEADINGS = (
    *("name", "domes", "epoch", "x", "y", "z", "se", "sn", "su"),
    *("rejected", "point", "technique", "frame"),
)
_NOT_REJECTED = re.compile(r"[-0.,]*|false|no?", re.IGNORECASE)


def segments_of(series: Sequence[StationSeries], technique: str) -> Segments:
    """Return a row for each series' station. ``technique`` is for those that state none."""
    return Segments.of(
        [part.name for part in series],
        domes=[part.domes for part in series],
        point=[part.point or "A" for part in series],
        technique=[part.technique or technique for part in series],
    )


@dataclass(frozen=True, eq=False)
class Coordinates:
    """A table's rows. ``stations`` has their code, DOMES number, point and technique."""

    stations: list[Cells]
    solution: Ints
    mjd: Floats
    position: Floats
    sigma: Floats
    correlation: Floats | None
    sigmas_are_local: bool
    label: Label
    notes: Sequence[str]
    sigmas_given: bool
    rejected: Bools | None = None

    def has_series(self) -> bool:
        """Tell whether one segment of a station comes at several epochs."""
        keys = [cells.which for cells in self.stations]
        segments = building.rows_by_station(*keys, self.solution)
        return any(np.ptp(self.mjd[rows]) > 0 for rows in segments)

    def series(self) -> list[StationSeries]:
        """Return each station's series."""
        found, sigma, remarks = [], self.sigma, self.notes
        if not self.sigmas_given:  # a series has no nominal sigmas
            sigma = np.broadcast_to(np.nan, sigma.shape)
            remarks = [note for note in remarks if as_note(note).kind != "no_sigmas"]
        for rows in building.rows_by_station(*(cells.which for cells in self.stations)):
            name, domes, point, technique = (
                cells.texts[cells.which[rows][0]].strip() for cells in self.stations
            )
            series = building.of_positions(
                name,
                self.mjd[rows],
                self.position[rows],
                sigma[rows],
                None if self.correlation is None else self.correlation[rows],
                sigmas_are_local=self.sigmas_are_local,
            )
            if self.rejected is not None and (count := np.count_nonzero(self.rejected[rows])):
                text = f"{counted(count, 'row')} marked as rejected, and read like the others"
                series = building.noted(series, Note("marked_rejected", text, station=name))
            series = dataclasses.replace(
                series,
                domes=domes_or_blank(domes or name),
                point=point or "A",
                technique=technique,
                frame_name=self.label.frame_name,
                loading_removed=self.label.loading_removed,
                notes=(*series.notes, *remarks),
            )
            found.append(series)
        return found


def is_exported(line: str) -> bool:
    """Tell the headings of ``export --format series``, which no other table of ours has."""
    return {"name", "epoch", "x", "y", "z", "rejected"} <= set(line.strip().split(","))


def read_coordinates(path: Path) -> Coordinates | None:
    """Read a table of observed coordinates; None if the file is no coordinate table."""
    table = find_table(path, SERIES)
    if table is None:
        return None
    rows, stations, label = coordinate_rows(table), station_columns(table), label_of_table(table)
    if len(rows.terms) > 1 or label.is_linear:
        cause = "has velocities or linear positions, so it is a frame and not a series"
        raise InputError(cause, "Give each epoch's observed coordinates.", path)
    rejected = None
    if "rejected" in table:
        rejected = table.parsed("rejected", lambda cell: not _NOT_REJECTED.fullmatch(cell))
    if "solution" in table:  # our tables of segments say "combined" where no technique is known
        stations["technique"] = stations["technique"].changed(lambda letter: letter.strip("C"))
    [position], [sigmas] = rows.terms, rows.sigmas
    return Coordinates(
        list(stations.values()),
        solution_numbers(table),
        rows.mjd,
        position,
        sigmas.values,
        None,
        sigmas.are_local,
        label,
        rows.notes,
        rows.sigmas_given,
        rejected,
    )


def coordinates_of(solution: Solution) -> Coordinates:
    """Return the rows of a solution that has positions alone."""
    segments, triples = solution.segments, solution.triples[:, 0]
    sigma, correlation = building.sigmas_and_correlations(solution.blocks(triples, triples))
    technique = np.where(segments.technique == "C", "", segments.technique)
    stations = (segments.code, segments.domes, segments.point, technique)
    return Coordinates(
        [Cells.of(column.tolist()) for column in stations],
        segments.solution,
        solution.mjd,
        solution.position,
        sigma,
        correlation if solution.has_correlations else None,
        sigmas_are_local=False,
        label=Label.of(solution),
        notes=solution.notes,
        sigmas_given=solution.sigmas_given,
    )
