"""Writing a result's products."""

import os
import typing
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, cast

import numpy as np

import sinex
from combine.adjustment.network.network import FOUND
from combine.adjustment.result import DiscontinuityList, Result
from combine.base.arrays import Bools
from combine.base.station_names import as_names, short_code
from combine.base.wording import Note, listed, on_stations, suggestion
from combine.formats.any_format.solution_files import (
    COORDINATE_FORMATS,
    CoordinateFormat,
    checked_title,
    write_solution,
)
from combine.formats.coordinates.bernese import rows_at
from combine.formats.extensions import check_extension
from combine.formats.lists.discontinuities import Event, discontinuities_of, updated_list
from combine.formats.lists.post_seismic import write_post_seismic
from combine.formats.lists.source_catalogues import format_sources
from combine.formats.outputs import check_outputs
from combine.formats.results.result_sinex import frame_to_sinex, normal_equations_of
from combine.formats.results.satellite_offsets import format_satellites
from combine.formats.sinex_writing.to_sinex import notes_on_periods, with_whole_cycles_alone
from combine.frames.catalogue import known_frame
from combine.geodesy.epochs import Epoch, parse_epoch
from combine.numerics.grouping import grouped
from combine.products import geocentre, text_products
from combine.products.station_series import series_table
from combine.solutions.identity import TECHNIQUES, named, rows_by_station, technique_letter
from combine.solutions.propagation import actual_positions
from combine.solutions.solution import SEASONAL, Solution
from sinex import InputError
from sinex.atomic import write_text

if TYPE_CHECKING:
    from combine.stacking.break_detection import ProposedBreaks

_AsSinex = Literal["normal-equations", "seasonal-sinex", "discontinuities", "post-seismic"]
_AsCsv = Literal["series", "satellites", "seasonal", "ties"]
_AsText = Literal[
    "transformations",
    "residuals",
    "eop",
    "geocentre",
    "nutation",
    "sources",
    "geocentre-motion",
    "log",
]
Format = Literal[CoordinateFormat, _AsSinex, _AsCsv, _AsText]
FORMATS: tuple[str, ...] = typing.get_args(Format)
# What each product is to `check_extension`. The formats of coordinates go by their own names.
_CONTENT = {
    product: content
    for content, products in (("sinex", _AsSinex), ("csv", _AsCsv), ("text", _AsText))
    for product in typing.get_args(products)
}
_OF_COORDINATES = (*COORDINATE_FORMATS, "normal-equations")
_OF_THE_WHOLE_FRAME = ("eop", "geocentre", "nutation", "sources", "satellites", "log")
_NAMES_SHOWN = 10


def check_name_of_product(path: Path, format: Format) -> None:
    """Refuse a name whose extension stands for another format than this product has."""
    check_extension(path, _CONTENT.get(format, format))


def export(
    result: Result,
    format: Format,
    path: str | os.PathLike[str],
    *,
    technique: str | None = None,
    stations: Sequence[str] | None = None,
    positions_only: bool = False,
    name: str | None = None,
    epoch: Epoch | None = None,
    default_name: str = "COMBINED",
    proposed: "ProposedBreaks | None" = None,
    origin: geocentre.Origin | None = None,
    cf_stations: Sequence[str] | None = None,
) -> list[str]:
    """Write one product atomically, whole or for some stations; return notes on what it omits.

    Args:
        result: From `run`, `adjust` or `read_result`.
        path: The file to write.
        format: One of ``trf-combine export --format``, such as "sinex", "csv" or "residuals".
        technique: Keep only the stations of this one, such as "VLBI".
        stations: Keep only these codes, DOMES numbers or five-digit DOMES sites.
        positions_only: Whether to leave the velocities out of a format of coordinates.
        name: The frame's name in the headers; by default the result's own. If it is a frame of the
            catalogue and the result is in none, the file says that it is in that frame.
        epoch: Give each station's actual position then, seasonal and post-seismic motion included.
            It is for the formats of coordinates; VEL and apr hold that segment's velocity.
        default_name: Stands in for a missing name, as a title only.
        proposed: Breaks from `detect_breaks`, to add to the format "discontinuities".
        origin: Seasonal terms are as estimated, or with "cf" in the centre of figure.
        cf_stations: The sites whose mean is that centre; by default all whose waves are determined.

    Examples:
        >>> result = combine.read_result("demo/result.h5")
        >>> notes = combine.export(result, "csv", "two.csv", stations=["G003", "G004"])
        >>> combine.read_solution("two.csv").segments.code.tolist()
        ['G003', 'G004']
    """
    if isinstance(result, Solution):
        remedy = "Use write_solution, or give the whole result and choose with stations=."
        raise InputError("export needs a Result, not a Solution", remedy)
    if format not in FORMATS:
        raise InputError(f'unknown format "{format}"', suggestion(format, FORMATS))
    if epoch is not None and format not in COORDINATE_FORMATS:
        raise InputError(
            f"{format} has no epoch to choose", f"Use one of {listed(COORDINATE_FORMATS)}."
        )
    if proposed is not None and format != "discontinuities":
        raise InputError(f"{format} has no place for proposed breaks", "Use discontinuities.")
    geocentre.check_seasonal_options(format, origin, cf_stations)
    path = Path(path)
    check_name_of_product(path, format)
    name, agency = name or result.provenance.name, result.provenance.agency
    check_outputs([path], [Path(result.frame.name)])
    notes: list[str] = []
    chosen = _chosen(result, technique, stations, notes)
    if (technique or stations) and format in _OF_THE_WHOLE_FRAME:
        message = f"{format} belongs to the whole frame, so nothing is selected"
        notes.append(Note("setting_unused", message))
    if positions_only and format not in _OF_COORDINATES:
        message = f"{format} is no table of coordinates, so --positions-only has no effect"
        notes.append(Note("setting_unused", message))
    if result.frame.loading_removed and (format == "series" or epoch is not None):
        message = "non-tidal loading is removed from these values, so do not remove it again"
        notes.append(Note("loading_removed", message, routine=True))
    if format in _OF_COORDINATES:
        if epoch is None:
            frame = _linear_frame(result, chosen, format, positions_only, notes)
        else:
            mjd = parse_epoch(epoch)
            frame = _frame_at(result.frame.take(chosen), mjd, format, positions_only, notes)
        frame = frame.replace(frame_name=frame.frame_name or known_frame(name) or "")
        title, is_whole = checked_title(name or default_name), bool(chosen.all()) and epoch is None
        if format == "sinex":
            sinex.write(frame_to_sinex(result, frame, title, is_whole, notes), path)
        elif format == "normal-equations":
            if len(frame.separate_others):
                text = "Earth orientation is eliminated from the normal equations"
                notes.append(Note("eliminated", text))
            sinex.write(normal_equations_of(result, frame, title, notes), path)
        else:
            kind = cast(CoordinateFormat, format)
            notes += write_solution(frame, path, format=kind, name=title, agency=agency)
    elif format == "discontinuities":
        given = _given_list(result, chosen, technique, stations, notes)
        breaks = updated_list(given, _discontinuities(result, chosen, proposed))
        signed = sinex.Header(agency=agency, data_agency=agency)
        sinex.write(sinex.Sinex(signed, discontinuities=breaks), path)
    elif format == "post-seismic":
        models = result.frame.post_seismic
        models = models.take(np.isin(models.code, result.frame.segments.code[chosen]))
        if not len(models):
            raise InputError(
                "these stations have no post-seismic models", "Set post_seismic in [frame]."
            )
        notes += write_post_seismic(models, path, result.frame.segments.take(chosen), agency)
    elif format == "geocentre-motion":
        if technique or stations:
            message = f"{format} selects nothing; --cf-stations chooses the sites of its mean"
            notes.append(Note("setting_unused", message))
        text = geocentre.motion_table(result, cf_stations, notes)
        write_text(path, text_products.title_line(name, agency) + text)
    elif format in ("seasonal", "seasonal-sinex"):
        seasons = geocentre.seasons_in(result, origin, cf_stations)
        notes += seasons.notes
        if format == "seasonal":
            short = result.frame.segments.code[chosen & ~geocentre.has_determined_waves(result)]
            message = "data too short for waves, which rest on a prior of zero:"
            notes += on_stations("assumed_seasons", message, short, _NAMES_SHOWN)
            write_text(path, text_products.seasonal(seasons.result, chosen, seasons.origin))
        else:
            notes += geocentre.write_seasonal_sinex(seasons, chosen, path, name or default_name)
    elif format == "series":
        write_text(path, series_table(result, chosen, notes))
    else:
        # CSV gets no title, so that any program reads it as it is.
        header = text_products.title_line(name, agency) if _CONTENT[format] == "text" else ""
        write_text(path, header + _table(result, format, chosen))
    return notes


def _table(result: Result, format: Format, chosen: Bools) -> str:
    if format in ("eop", "geocentre", "nutation"):
        return text_products.earth_orientation(getattr(result, format), format)
    if format == "sources" and result.sources:
        return format_sources(result.sources)
    if format == "satellites" and result.satellites:
        return format_satellites(result.satellites)
    if format in ("sources", "satellites"):
        remedy = "Set sources or satellite_offsets = true in [[input]], and run again."
        raise InputError(f"the result has no {format}", remedy)
    if format == "log":
        return text_products.log(result)
    return cast(str, getattr(text_products, format)(result, chosen))


def _frame_at(
    frame: Solution, mjd: float, format: Format, positions_only: bool, notes: list[str]
) -> Solution:
    """Return the actual positions, and for the formats that need them the segments' velocities."""
    actual = actual_positions(frame, mjd)
    if format not in ("bernese-crd", "bernese-vel", "gamit-apr"):
        return actual
    rows = rows_at(frame, rows_by_station(frame.segments).values(), mjd, notes)
    # Each row now stands for its station at any date.
    undated = replace(
        actual.segments, start=np.full(len(rows), -np.inf), end=np.full(len(rows), np.inf)
    )
    if format == "bernese-crd" or positions_only or not frame.has_velocities:
        return actual.replace(segments=undated)
    terms = np.stack([actual.position, frame.velocity[rows]], axis=1)
    # These formats hold no correlations, so the variances are enough.
    sigmas = np.stack([actual.position_sigma, frame.velocity_sigma[rows]], axis=1)
    moving = Solution.of(frame.name, undated, actual.mjd, terms, sigmas[np.isfinite(terms)] ** 2)
    return moving.replace(
        linear=actual.linear, frame_name=actual.frame_name, loading_removed=actual.loading_removed
    )


def _given_list(
    result: Result,
    chosen: Bools,
    technique: str | None,
    stations: Sequence[str] | None,
    notes: list[str],
) -> sinex.Discontinuities:
    """Return the rows of the run's own list that the selection leaves."""
    if result.discontinuities is None:
        text = (
            "this result does not hold the list that its run was given, so listed reasons and "
            "breaks with no data beside them are missing; run again to have them"
        )
        notes.append(Note("not_recorded", text))
        return DiscontinuityList.of(None).as_sinex()
    given, segments = result.discontinuities.as_sinex(), result.frame.segments
    if technique is not None:
        others = set(TECHNIQUES) - {"C", technique_letter(technique)}
        given = given.take(~np.isin(given.technique, list(others)))
    if stations is not None:
        names = [name for row in np.flatnonzero(chosen) for name in segments.names(row)]
        given = given.take(np.isin(given.code, [*map(short_code, [*names, *as_names(stations)])]))
    return given


def _discontinuities(
    result: Result, chosen: Bools, proposed: "ProposedBreaks | None"
) -> sinex.Discontinuities:
    """Return the frame's breaks, with the reasons for those found, and the proposed ones."""
    frame, events = result.frame, []
    if (table := result.breaks) is not None:
        for row in np.flatnonzero(~table.listed | (table.kind == "disturbance")):
            reason = "" if table.listed[row] else f"{FOUND}{table.reason[row] or table.kind[row]}"
            end = float(table.end_mjd[row]) if table.kind[row] == "disturbance" else None
            changes = bool(table.velocity_change_enu[row].any()) and end is None
            event = Event(float(table.mjd[row]), reason, changes, end)
            events.append((int(table.segment[row]), event))
    if proposed is not None:
        changing = proposed.take(np.flatnonzero(proposed.velocity_change_enu.any(axis=1)))
        changes_at = set(zip(changing.segment.tolist(), changing.mjd.tolist(), strict=True))
        for segment, dated in proposed.proposals().items():
            events += [(segment, Event(t, why, (segment, t) in changes_at)) for t, why in dated]
    # The list needs no covariance, which `Solution.take` would copy.
    selection = frame.replace(segments=frame.segments.take(chosen), triples=frame.triples[chosen])
    row_of = chosen.cumsum() - 1
    by_row = grouped((int(row_of[segment]), event) for segment, event in events if chosen[segment])
    return discontinuities_of(selection, by_row)


def _linear_frame(
    result: Result, chosen: Bools, format: Format, positions_only: bool, notes: list[str]
) -> Solution:
    keeps_seasons = _CONTENT.get(format, format) == "sinex" and not positions_only
    frame = result.frame.take(chosen, None if keeps_seasons else 1 if positions_only else SEASONAL)
    if keeps_seasons:
        notes += notes_on_periods(frame)
        frame = with_whole_cycles_alone(frame)
    elif result.frame.periods_days:
        text = "seasonal terms are left out; --format seasonal writes them"
        notes.append(Note("not_written", text))
    if frame.has_velocities:
        codes = frame.segments.code[frame.segments.assumed_velocity]
        text = "velocities that were assumed show it only by their sigmas:"
        notes += on_stations("assumed_velocity", text, codes, _NAMES_SHOWN)
    if np.isin(frame.post_seismic.code, frame.segments.code).any():
        text = (
            "positions are the linear part; --format post-seismic writes the models to add, "
            "and --epoch writes one day's actual coordinates"
        )
        notes.append(Note("models_not_applied", text))
    return frame


def _chosen(
    result: Result, technique: str | None, stations: Sequence[str] | None, notes: list[str]
) -> Bools:
    segments = result.frame.segments
    chosen = np.ones(len(segments), bool)
    if technique is not None:
        chosen &= segments.technique == (technique_letter(technique) or "")
        if not chosen.any():
            present = listed(TECHNIQUES[letter] for letter in segments.technique)
            raise InputError(
                f'the frame has no station of technique "{technique}"', f"It has {present}."
            )
    if stations is not None:
        stations = as_names(stations)
        absent = [name for name in stations if not (named(segments, [name]) & chosen).any()]
        chosen &= named(segments, stations)
        if not chosen.any():
            cause = f"the frame has none of {listed(stations, 5)}"
            raise InputError(cause, "Name stations by code or DOMES number.")
        notes += on_stations("absent_station", "not in the frame:", absent, most=None)
    return chosen
