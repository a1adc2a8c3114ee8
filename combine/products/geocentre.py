"""A result's geocentre motion, and its seasonal terms in the centre of mass or of figure."""

import dataclasses
import typing
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from combine.adjustment.result import Result
from combine.base.arrays import Bools
from combine.base.station_names import as_names
from combine.base.wording import Note, counted, listed, of_kind, on_stations, suggestion
from combine.formats.labels import one_line
from combine.formats.sinex_writing.seasonal_file import write_seasonal_terms
from combine.formats.sinex_writing.to_sinex import comment_lines
from combine.frames.centre_of_figure import GeocentreMotion, centre_of_figure
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, iso_date
from combine.report.text.layout import Columns, Grid, numbers
from combine.solutions.identity import named
from sinex import InputError

Origin = Literal["cm", "cf"]
ORIGINS: tuple[str, ...] = typing.get_args(Origin)
_NAMES_SHOWN = 10


@dataclass(frozen=True)
class SeasonalOrigin:
    """The origin of the terms as estimated. ``source`` completes "their origin is ...".

    ``unlinked`` names the inputs whose seasonal datum is their own.
    """

    source: str
    is_centre_of_mass: bool
    unlinked: str

    def notes(self) -> list[str]:
        """Warn unless it is the centre of mass."""
        if self.is_centre_of_mass:
            return []
        text = (
            f'the seasonal origin is {self.source}, so "CM" is not known to be the centre of mass; '
            'for that, take the origin "from" an SLR series that shares sites with the other inputs'
        )
        return [Note("seasonal_origin", text)]


def seasonal_origin(result: Result) -> SeasonalOrigin:
    """Return what the seasonal terms are referred to. Version 0.1.0 did not record it."""
    record = result.provenance
    if not record.seasonal_origin:
        return _origin_in_old_file(result)
    is_centre_of_mass = result.frame.carried.seasons_in_centre_of_mass
    return SeasonalOrigin(record.seasonal_origin, is_centre_of_mass, listed(record.unlinked_inputs))


def has_determined_waves(result: Result) -> Bools:
    """Tell which segments have their seasonal terms from the data, and not from a prior."""
    segments = result.frame.segments
    if result.provenance.seasonal_origin:
        return ~segments.assumed_seasons
    names = _named(result.notes, "assumed_seasons", "station")  # the oldest files lack that column
    is_named = np.array([segments.label(row) in names for row in range(len(segments))])
    return np.asarray(~(segments.assumed_seasons | is_named))


def _origin_in_old_file(result: Result) -> SeasonalOrigin:
    """Only series of SLR show the centre of mass; what a stack was aligned to is lost."""
    table, datum = result.transformations, result.provenance.datum
    unlinked = listed(_named(result.notes, "seasonal_datum_unlinked", "input"))
    names = f", {', '.join(_named(datum, 'origin_from', 'input'))}, "  # a name may hold a comma
    fixed = np.setdiff1d(table.input, table.input[np.isfinite(table.value[:, 0])])
    inputs = result.inputs.take(
        np.array([name in fixed or f", {name}, " in names for name in result.inputs.name], bool)
    )
    stacks = result.files.input[
        result.residuals.file[np.isfinite(result.residuals.velocity_xyz[:, 0])]
    ]
    is_slr = len(inputs) and ((inputs.technique == "L") & ~np.isin(inputs.name, stacks)).all()
    if is_slr and not (
        unlinked or of_kind([*datum, *result.notes], "origin_aligned", "undetermined_origin")
    ):
        return SeasonalOrigin(f"that of the SLR input {listed(inputs.name)}", True, "")
    return SeasonalOrigin("not recorded in this result of version 0.1.0", False, unlinked)


def _named(notes: tuple[str, ...], kind: str, role: str) -> tuple[str, ...]:
    return tuple(name for note in of_kind(notes, kind) for name in note.subjects[role])


def geocentre_motion(
    result: Result, stations: str | Sequence[str] | None = None
) -> GeocentreMotion:
    """Return the seasonal motion of the centre of figure about the centre of mass.

    It is the mean, weighted by area, of the sites whose waves the data determine. Its
    ``frame_in_cf()`` is the frame with that motion taken off.

    Args:
        result: A frame with seasonal terms.
        stations: The stations to take those sites from; by default all.
    """
    motion, origin = _mean_of_sites(result, stations), seasonal_origin(result)
    return dataclasses.replace(
        motion,
        notes=(*origin.notes(), *motion.notes, *_on_loading(result)),
        is_about_centre_of_mass=origin.is_centre_of_mass,
    )


def _on_loading(result: Result) -> list[str]:
    message = "non-tidal loading is removed, so these waves are only what its models leave"
    text = Note("loading_removed", message, routine=True)
    return [text] if result.frame.loading_removed else []


def _check_has_seasons(result: Result) -> None:
    if not isinstance(result, Result):
        raise InputError("the seasonal origin needs a Result", "Give what run or adjust returns.")
    if not result.frame.periods_days:
        raise InputError("the result has no seasonal terms", "Set periods_days in [frame].")


def _mean_of_sites(result: Result, stations: str | Sequence[str] | None) -> GeocentreMotion:
    _check_has_seasons(result)
    segments, notes = result.frame.segments, list[str]()
    is_offered = np.ones(len(segments), bool)
    if stations is not None:
        names = as_names(stations)
        is_offered = named(segments, names)
        if not is_offered.any():
            cause = f"the frame has none of the stations listed for CF: {listed(names, 5)}"
            raise InputError(cause, "Name stations by code or DOMES number.")
        absent = [name for name in names if not named(segments, [name]).any()]
        text = "listed for CF, but not in the frame:"
        notes += on_stations("absent_station", text, absent, _NAMES_SHOWN)
    is_usable = is_offered & has_determined_waves(result)
    if not is_usable.any():
        cause = "the data of every site for CF are too short for seasonal terms"
        raise InputError(cause, "Use sites with over a year of data.")
    short = segments.code[is_offered & ~is_usable]
    text = "not used for CF, as their data are too short for seasonal terms:"
    notes += on_stations("assumed_seasons", text, short, _NAMES_SHOWN)
    motion = centre_of_figure(result.frame, is_usable)
    return dataclasses.replace(motion, notes=(*motion.notes, *notes))


def _definition(motion: GeocentreMotion) -> str:
    return f"the mean of {counted(len(motion.segments), 'site')}, weighted by area"


def motion_table(result: Result, stations: Sequence[str] | None, notes: list[str]) -> str:
    """Return the amplitudes and phases of CF minus CM, under comments that define them."""
    motion = geocentre_motion(result, stations)
    notes += motion.notes
    comments = [
        "Seasonal geocentre motion, CF minus CM: the sum of A cos(2 pi k t - phi) along each axis.",
        f"t is in decimal years from {iso_date(motion.new_year_mjd)}, and k in cycles a year.",
        f"CM: the origin is {seasonal_origin(result).source}.",
        f"CF: {_definition(motion)}.",
        *(f"Warning: {note}." for note in motion.notes),
    ]
    columns: Columns = {
        "Axis": "XYZ" * len(motion.periods_days),
        "k": [f"{JULIAN_YEAR_DAYS / period:g}" for period in np.repeat(motion.periods_days, 3)],
        "A_mm": numbers(1e3 * motion.amplitude.ravel(), 3),
        "sigma_A_mm": numbers(1e3 * motion.amplitude_sigma.ravel(), 3),
        "phi_deg": numbers(motion.phase.ravel(), 2),
        "sigma_phi_deg": numbers(motion.phase_sigma.ravel(), 2),
    }
    return "".join(f"# {one_line(line)}\n" for line in comments) + f"{Grid.of(columns)}\n"


@dataclass(frozen=True, eq=False)
class Seasons:
    """A result with its seasonal terms in one origin.

    ``origin`` is CM, CF, or "datum" for terms as estimated whose origin is not SLR's.
    """

    result: Result
    origin: str
    definition: str
    notes: list[str]


def seasons_in(result: Result, origin: Origin | None, stations: Sequence[str] | None) -> Seasons:
    """Return the terms as estimated, or in the centre of figure of these ``stations``."""
    _check_has_seasons(result)
    if origin not in (None, *ORIGINS):
        raise InputError(f'unknown origin "{origin}"', suggestion(str(origin), ORIGINS))
    source = seasonal_origin(result)
    if origin != "cf":
        label = "CM" if source.is_centre_of_mass else "datum"
        return Seasons(result, label, source.source, source.notes() + _on_loading(result))
    motion = _mean_of_sites(result, stations)
    notes: list[str] = [*motion.notes, *_on_loading(result)]
    # One origin for all sites drops out of the terms in CF, but several do not.
    if (unlinked := source.unlinked) and len(set(result.transformations.input)) > 1:
        text = f"intrinsic constraints fix the seasonal datum of {unlinked}; CF may mix origins"
        notes.append(Note("seasonal_datum_unlinked", text, input=result.provenance.unlinked_inputs))
    in_cf = dataclasses.replace(result, frame=motion.frame_in_cf())
    return Seasons(in_cf, "CF", _definition(motion), notes)


def write_seasonal_sinex(seasons: Seasons, chosen: Bools, path: Path, title: str) -> list[str]:
    """Write the chosen segments' terms under comments on their origin; return further notes."""
    result = seasons.result
    short = result.frame.segments.code[chosen & ~has_determined_waves(result)]
    codes = listed(short, _NAMES_SHOWN)
    text = f"the terms of {codes} rest on a prior of zero, as their data are too short"
    notes = on_stations("assumed_seasons", text, short)
    comments = [
        *comment_lines("Seasonal terms of", title),
        *comment_lines("Origin", f"{seasons.origin}, {seasons.definition}"),
        *comment_lines("Warning", *seasons.notes, *notes),
    ]
    frame = result.frame.take(chosen)
    return notes + write_seasonal_terms(frame, path, comments, result.provenance.agency)


def check_seasonal_options(
    format: str, origin: Origin | None, cf_stations: Sequence[str] | None
) -> None:
    """Refuse an option that would have no effect on this product."""
    if origin is not None and format not in ("seasonal", "seasonal-sinex"):
        raise InputError(f"{format} has no origin to choose", "Use seasonal or seasonal-sinex.")
    if cf_stations is not None and origin != "cf" and format != "geocentre-motion":
        remedy = "Use them with --origin cf, or with geocentre-motion."
        raise InputError("stations are listed for CF, but this product is not in CF", remedy)
