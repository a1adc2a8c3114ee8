"""Our coordinate table, with a row per station and epoch.

A CSV under plain headings is parsed by columns. Any other table, and one with a fault, goes to the
general reader, which is far slower but knows every spelling and names the faulty line.
"""

import contextlib
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from combine.base.arrays import Floats
from combine.base.wording import counted
from combine.formats.labels import Label
from combine.formats.station_series import building
from combine.formats.station_series.rows import NUMBER, Rows
from combine.geodesy.epochs import parse_epoch
from combine.solutions.identity import domes_or_blank, technique_letter
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution
from combine.trajectories.station_series import StationSeries
from sinex import InputError

EXPORTED_HEADINGS = (
    *("name", "domes", "epoch", "x", "y", "z", "se", "sn", "su"),
    *("rejected", "point", "technique", "frame"),
)
_XYZ, _SIGMA_XYZ, _SIGMA_ENU = ("x", "y", "z"), ("sx", "sy", "sz"), ("se", "sn", "su")
_REQUIRED = {"name", "epoch", *_XYZ}
# A longer cell is left to the general reader.
_TEXT_WIDTHS = {"name": 16, "domes": 9, "epoch": 20, "point": 2, "technique": 8}
_TEXT_WIDTHS |= {"frame": 16, "note": 16}
_COLUMNS = dict.fromkeys((*_XYZ, *_SIGMA_XYZ, *_SIGMA_ENU, "rejected"), NUMBER) | {
    name: (width,) for name, width in _TEXT_WIDTHS.items()
}


@dataclass(frozen=True, eq=False)
class TabledSeries(StationSeries):
    """A series with what else a table may say of its station; "" is no stated technique."""

    point: str = "A"
    technique: str = ""


def segments_of(series: Sequence[StationSeries], technique: str) -> Segments:
    """Return a row for each series' station. ``technique`` is for those that state none."""
    tabled = [part if isinstance(part, TabledSeries) else None for part in series]
    return Segments.of(
        [part.name for part in series],
        domes=[part.domes for part in series],
        point=[part.point if part else "A" for part in tabled],
        technique=[part.technique if part and part.technique else technique for part in tabled],
    )


@dataclass(frozen=True, eq=False)
class Coordinates:
    """A table's rows. ``texts`` name the station as written, in bytes or not; "" if absent."""

    texts: dict[str, NDArray[Any]]
    mjd: Floats
    position: Floats
    sigma: Floats
    correlation: Floats | None
    sigmas_are_local: bool
    label: Label
    notes: tuple[str, ...] = ()
    rejected: Floats | None = None

    def has_series(self) -> bool:
        """Tell whether one segment of a station comes at several epochs."""
        stations = building.rows_by_station(*self.texts.values())
        return any(np.ptp(self.mjd[rows]) > 0 for rows in stations)

    def series(self) -> list[StationSeries]:
        """Return each station's series."""
        found: list[StationSeries] = []
        keys = [self.texts[key] for key in ("name", "domes", "point", "technique")]
        for rows in building.rows_by_station(*keys):
            name, domes, point, technique = (
                key[rows][:1].astype(str).item().strip() for key in keys
            )
            series = building.of_positions(
                name,
                self.mjd[rows],
                self.position[rows],
                self.sigma[rows],
                None if self.correlation is None else self.correlation[rows],
                sigmas_are_local=self.sigmas_are_local,
            )
            if self.rejected is not None and (count := np.count_nonzero(self.rejected[rows])):
                note = f"{counted(count, 'row')} marked as rejected, and read like the others"
                series = building.noted(series, note)
            series = dataclasses.replace(
                building.noted(series, *self.notes),
                domes=domes_or_blank(domes or name),
                frame_name=self.label.frame_name,
                loading_removed=self.label.loading_removed,
            )
            letter = technique_letter(technique) or ""
            found.append(TabledSeries(**vars(series), point=point.upper() or "A", technique=letter))
        return found


def is_exported(line: str) -> bool:
    """Tell the headings of ``export --format series``, which no other table of ours has."""
    return {*_REQUIRED, "rejected"} <= set(line.strip().split(","))


def has_plain_headings(line: str) -> bool:
    """Tell whether a line is the headings of a table that can be parsed by columns."""
    names = line.strip().split(",")
    sigmas = set(names) & {*_SIGMA_XYZ, *_SIGMA_ENU}
    return (
        _REQUIRED <= set(names) <= set(_COLUMNS)
        and len(set(names)) == len(names)
        and sigmas in (set(), set(_SIGMA_XYZ), set(_SIGMA_ENU))
    )


def plain_table(path: Path, content: bytes) -> Coordinates | None:
    """Parse a table under plain headings; None if it needs the general reader."""
    if b'"' in content or b"'" in content or not content.isascii():
        return None
    heading, _, body = content.partition(b"\n")
    with contextlib.suppress(InputError):
        if has_plain_headings(heading.decode()):
            return _parsed(Rows.of(path, body, 2), heading.decode().strip().split(","))
    return None


def _parsed(rows: Rows, names: list[str]) -> Coordinates | None:
    table = rows.parsed({name: _COLUMNS[name] for name in names}, ",")
    texts = {name: table.get(name, np.zeros(len(rows.starts), "S1")) for name in _TEXT_WIDTHS}
    frames, notes, epochs = texts.pop("frame"), texts.pop("note"), texts.pop("epoch")
    if (frames != frames[0]).any() or (notes != notes[0]).any():
        return None
    # A row without a name, or with a comment's mark before it, is for the general reader.
    if not np.strings.isalnum(texts["name"].astype("S1")).all():
        return None
    mjd, position = _mjd(rows, epochs), np.column_stack([table[axis] for axis in _XYZ])
    sigma = np.full(position.shape, np.nan)
    for group in (_SIGMA_XYZ, _SIGMA_ENU):
        if group[0] in names:
            sigma = np.column_stack([table[name] for name in group])
    rows.check(mjd, position, sigma, None)
    label = Label.from_note(frames[0].decode().strip(), notes[0].decode())
    return Coordinates(
        texts, mjd, position, sigma, None, "se" in names, label, rejected=table.get("rejected")
    )


def _mjd(rows: Rows, epochs: NDArray[np.bytes_]) -> Floats:
    letters = epochs.view(np.uint8).reshape(len(epochs), -1)
    date, time = np.hsplit(letters, [len("2010-03-01")])
    has_zone = ((time == ord("Z")) | (time == ord("+")) | (time == ord("-"))).any()
    if (date[:, [4, 7]] == ord("-")).all() and not has_zone:
        return rows.mjd_of_iso(epochs)
    distinct, which = np.unique(epochs, return_inverse=True)
    return np.array([parse_epoch(text.decode()) for text in distinct.tolist()])[which]


def general_table(path: Path) -> Coordinates | None:
    """Read any table of observed coordinates; None if the file is no coordinate table."""
    from combine.formats.coordinates.table import (
        find_coordinates,  # slow to import, and seldom needed
    )

    solution = find_coordinates(path)
    if solution is None:
        return None
    if solution.has_velocities or solution.is_linear:
        cause = "has velocities or linear positions, so it is a frame and not a series"
        raise InputError(cause, "Give each epoch's observed coordinates.", path)
    return coordinates_of(solution)


def coordinates_of(solution: Solution) -> Coordinates:
    """Return the rows of a solution that has positions alone."""
    segments, triples = solution.segments, solution.triples[:, 0]
    sigma, correlation = building.sigmas_and_correlations(solution.blocks(triples, triples))
    texts = {
        "name": segments.code,
        "domes": segments.domes,
        "point": segments.point,
        "technique": np.where(segments.technique == "C", "", segments.technique),
        "solution": segments.solution.astype(str),
    }
    notes = solution.notes
    if not solution.sigmas_given:
        sigma = np.full(sigma.shape, np.nan)
        notes = tuple(note for note in notes if not note.startswith("no sigmas"))
    return Coordinates(
        texts,
        solution.mjd,
        solution.position,
        sigma,
        correlation if solution.has_correlations else None,
        sigmas_are_local=False,
        label=Label.of(solution),
        notes=notes,
    )
