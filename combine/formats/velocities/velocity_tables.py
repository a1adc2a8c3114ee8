"""Velocity tables: GMT psvelo, GLOBK .vel and CSV, in degrees and mm/yr; and frames."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from combine.base.arrays import Floats
from combine.base.wording import Note, counted, listed, on_stations
from combine.formats.any_format.recognition import kind_of
from combine.formats.any_format.solution_files import read_solution
from combine.formats.coordinates.table import (
    LIKE_A_SIGMA,
    has_position_sigmas,
    is_coordinate_table,
    local_velocity_unit,
)
from combine.formats.labels import label_of_table, one_line
from combine.formats.tables import columns
from combine.formats.tables.cells import BLANKS, check_writable, escaped
from combine.formats.tables.columns import Column, Layout
from combine.formats.tables.text_table import (
    TextTable,
    check_places,
    find_table,
    format_csv,
    read_table,
)
from combine.formats.velocities.bare_velocities import (
    QUANTITIES,
    VelocityRows,
    read_bare_velocities,
)
from combine.frames.state import Difference, difference
from combine.geodesy.axes import geodetic
from combine.geodesy.land import is_on_land
from combine.solutions.identity import domes_or_blank
from combine.tectonics.field import place_numbers
from combine.tectonics.velocities import Sites, Velocities, velocities_of
from sinex import InputError


def _sigma_column(axis: str, used: bool = True) -> Column:
    spellings = (columns.velocity_sigma_spelling(axis), columns.sigma_spelling(axis))
    return Column("rate", spellings, used=used)


_VELOCITIES = Layout(
    {
        **columns.PLACE,
        "ve": Column("rate", (columns.velocity_spelling("e"), "east", "e"), sigma="se"),
        "vn": Column("rate", (columns.velocity_spelling("n"), "north", "n"), sigma="sn"),
        "se": _sigma_column("e"),
        "sn": _sigma_column("n"),
        "corr": Column(
            "number",
            ("(cor|corr|correl|correlation|rho)(en|ne|coef|coeff)?", "[rc](en|ne)|(en|ne)corr?"),
        ),
        "name": columns.NAME,
        "plate": Column("text", ("plate",)),
        "domes": columns.DOMES,
        "frame": Column("text", ("frame", "(ref|reference)frame")),
        "vu": Column("rate", (columns.velocity_spelling("u"), "up|u|vz"), sigma="su", used=False),
        "su": _sigma_column("u", used=False),
        "residual": Column("rate", ("[enuh](adj|res)|(r|res|adj)[enu]",), used=False),
        "height": replace(columns.HEIGHT, used=False),
        "orthometric": columns.ORTHOMETRIC,
        "epoch": replace(columns.EPOCH, used=False),
        "other": Column(
            "number",
            ("[rc](eu|ue|nu|un)|span|duration|years|nobs|rejected|outside|distancekm",),
            used=False,
        ),
        "remark": columns.REMARK,
    },
    required=(("lon", "lat", "ve", "vn"),),
)
_PLACES = Layout(
    {
        name: replace(column, used=name in ("lon", "lat", "name"))
        for name, column in _VELOCITIES.columns.items()
    },
    required=(("lon", "lat"),),
)
# Speeds and sigmas are in mm/yr. The fastest plates move at a quarter of this speed.
_FASTEST = 1000.0
# A larger sigma is a number from another column, such as a coordinate.
_LARGEST_SIGMA = 1e6
# A table whose speeds are all under this is probably in m/yr. It may also hold the residuals of a
# stable plate, which show by a median sigma that is usual in mm/yr.
_FASTEST_IF_IN_METRES = 0.2
_LEAST_USUAL_SIGMA, _LARGEST_USUAL_SIGMA = 0.01, 1.0
# Longitude and latitude look swapped if that puts this share more of the sites on land. A few
# sites could all be on islands that the map lacks.
_GAIN_ON_LAND_IF_SWAPPED = 0.2
_FEWEST_SITES_TO_JUDGE = 5
_NAMES_SHOWN = 8


def read_velocities(
    path: str | os.PathLike[str], *, post_seismic: str | os.PathLike[str] | None = None
) -> Velocities:
    """Read east and north velocities (mm/yr), one a station. One that several share counts once.

    Args:
        path: A velocity table, or a frame: a result, SINEX, SSC or coordinate CSV.
        post_seismic: A file of the frame's models, so that a field can warn of their relaxations.
    """
    path = Path(path)
    is_text = kind_of(path) == "csv"
    table = find_table(path, _VELOCITIES) if is_text else None
    if not is_text or ((table is None or has_position_sigmas(table)) and is_coordinate_table(path)):
        frame = read_solution(path, post_seismic=post_seismic)
        velocities = velocities_of(frame)
        return replace(velocities, notes=tuple(dict.fromkeys(frame.notes + velocities.notes)))
    if post_seismic is not None:
        cause = "is a velocity table, but post-seismic models go with a frame"
        raise InputError(cause, "Give the frame itself, or drop --post-seismic.", path)
    rows = _headed_rows(table) if table else read_bare_velocities(path, _VELOCITIES)
    frames = rows.frame_name.split(", ")  # the table of several series names all their frames
    if any(difference(one, other) == Difference.PLATE for one in frames for other in frames):
        cause = f"mixes frames that turn against each other with a plate: {rows.frame_name}"
        raise InputError(cause, "Give each frame its own table.", path)
    longitude, latitude = rows.values[:, 0], rows.values[:, 1]
    velocity, sigma, correlation = rows.values[:, 2:4], rows.values[:, 4:6], rows.values[:, 6]
    check_places(rows, longitude, latitude)
    remedy = "Check the order of the columns, and give mm/yr."
    rows.refuse((sigma < 0) | (sigma > _LARGEST_SIGMA), "a sigma is negative or absurd", remedy)
    rows.refuse(np.abs(correlation) > 1, "the correlation is beyond ±1", remedy)
    rows.refuse(np.abs(velocity) > _FASTEST, "a velocity of over a metre a year", remedy)
    notes = rows.notes + _doubt_on_unit(velocity, sigma) + _doubt_on_order(longitude, latitude)
    if zeros := np.count_nonzero(sigma == 0):
        message = f"{counted(zeros, 'sigma')} of zero taken as the smallest other one"
        notes.append(Note("zero_sigma", message))
        sigma = np.where(sigma == 0, sigma[sigma > 0].min() if sigma.any() else 1.0, sigma)
    blank = [""] * len(rows.lines)
    domes = table.optional_texts("domes").tolist() if table else blank
    sites = Sites(
        name=np.array(
            [name or f"line{line}" for name, line in zip(rows.names, rows.lines, strict=True)]
        ),
        domes=np.array([domes_or_blank(text) for text in domes]),
        plate=np.array(table.optional_texts("plate").tolist() if table else blank),
        longitude=longitude,
        latitude=latitude,
        velocity=velocity,
        sigma=sigma,
        correlation=correlation,
    )
    sites = _each_velocity_once(sites, notes)
    return Velocities(sites, None, tuple(notes), rows.frame_name)


def _each_velocity_once(sites: Sites, notes: list[str]) -> Sites:
    """Keep of a table what `velocities_of` keeps of a frame.

    Agencies list a station once for each segment, and a shared velocity under each of its names.
    Those rows are one estimate, which would count as many.
    """
    place, names = place_numbers(sites).tolist(), sites.name.tolist()
    values = np.column_stack([sites.velocity, sites.sigma]).tolist()
    seen: set[tuple[object, ...]] = set()
    is_repeat = np.zeros(len(sites), bool)
    for row in np.argsort(np.linalg.norm(sites.sigma, axis=1), kind="stable").tolist():
        keys = {(place[row], names[row], sites.domes[row]), (place[row], *values[row])}
        is_repeat[row] = not seen.isdisjoint(keys)
        seen |= keys
    text = (
        f"{len(sites):,} rows give {np.count_nonzero(~is_repeat):,} distinct velocities, each "
        f"station's best; left out are repeats of {listed(sites.name[is_repeat], _NAMES_SHOWN)}"
    )
    notes += on_stations("repeated_velocities", text, sites.name[is_repeat])
    return sites.take(~is_repeat)


def _headed_rows(table: TextTable) -> VelocityRows:
    notes, unit, millimetres = list(table.notes), "mm/yr", 1.0
    # Beside a height and an epoch, the velocities are read as in a table of coordinates.
    if "height" in table and "epoch" in table and local_velocity_unit(table) == "m/yr":
        unit, millimetres = "m/yr", 1e3
        text = "ve and vn state no unit, and are read as m/yr because of their size"
        notes.append(Note("assumed_unit", text))
    notes += table.check_units(("ve", "vn"), ("se", "sn"), unit)
    velocity = [millimetres * table.numbers(name, unit) for name in ("ve", "vn")]
    if "se" in table and "sn" in table:
        sigma = [millimetres * table.numbers(name, unit) for name in ("se", "sn")]
    elif "se" in table or "sn" in table:
        given = table.headings["se" if "se" in table else "sn"].text
        texts = ", ".join(f'"{column.heading.text}"' for column in table.ignored) or "none"
        cause = f'"{given}" is the only sigma; the columns that are not understood: {texts}'
        raise table.heading_error(cause, "Give both se and sn, or neither.")
    else:
        table.refuse_lookalikes(("se", "sn"), LIKE_A_SIGMA)
        sigma = [np.ones(len(table.lines))] * 2
        notes.append(Note("no_sigmas", "no sigmas are given; 1 mm/yr is assumed"))
    correlation = np.nan_to_num(table.numbers("corr", optional=True))
    if table.unit("corr") == "%":
        correlation /= 100
    values = np.column_stack(
        [table.angles("lon"), table.angles("lat"), *velocity, *sigma, correlation]
    )
    names = table.texts("name").tolist() if "name" in table else [""] * len(table.lines)
    frame_name = label_of_table(table).frame_name
    return VelocityRows(table.path, table.lines, {}, values, names, notes, frame_name)


def _doubt_on_unit(velocity: Floats, sigma: Floats) -> list[str]:
    """Return a note if both the velocities and their sigmas are unlikely in mm/yr."""
    is_slow = 0 < np.abs(velocity).max() < _FASTEST_IF_IN_METRES
    has_usual_sigmas = _LEAST_USUAL_SIGMA < np.median(sigma) < _LARGEST_USUAL_SIGMA
    if is_slow and not has_usual_sigmas:
        text = "the velocities look like metres a year, but are read as mm/yr"
        return [Note("doubtful_unit", text)]
    return []


def _doubt_on_order(longitude: Floats, latitude: Floats) -> list[str]:
    """Return a note if many more sites would be on land with longitude and latitude swapped."""
    could_be_latitudes = np.abs(longitude).max() <= 90
    if len(longitude) < _FEWEST_SITES_TO_JUDGE or not could_be_latitudes:
        return []
    on_land = is_on_land(longitude, latitude).mean()
    on_land_if_swapped = is_on_land(latitude, longitude).mean()
    if on_land_if_swapped - on_land <= _GAIN_ON_LAND_IF_SWAPPED:
        return []
    text = (
        f"longitude and latitude look swapped: {on_land:.0%} of the sites are on land, "
        f"and {on_land_if_swapped:.0%} would be"
    )
    return [Note("doubtful_columns", text)]


def read_places(path: Path, notes: list[str] | None = None) -> tuple[list[str], Floats, Floats]:
    """Return names, longitudes and latitudes from a table of lon,lat, or from any frame.

    What was left out or assumed in a table is added to ``notes``.
    """
    if kind_of(path) == "csv" and (table := find_table(path, _PLACES)):
        longitude, latitude = table.angles("lon"), table.angles("lat")
        check_places(table, longitude, latitude)
        names = table.texts("name") if "name" in table else table.lines.astype(str)
        if notes is not None:
            notes.extend(table.notes)
        return names.tolist(), longitude, latitude
    if kind_of(path) == "csv" and not is_coordinate_table(path):
        read_table(path, _PLACES)  # its refusal names the headings that are lacking
    frame = read_solution(path)
    longitude, latitude, _ = geodetic(frame.position)
    return frame.segments.code.tolist(), longitude, latitude


def format_velocities(
    sites: Sites, as_csv: bool, extra: dict[str, tuple[np.ndarray, str]] | None = None
) -> str:
    """Return CSV with any extra columns, or psvelo. Either names the frame, if it has a name."""
    check_writable(sites.name.tolist())
    values = np.column_stack(
        [sites.longitude, sites.latitude, sites.velocity, sites.sigma, sites.correlation]
    )
    forms = dict.fromkeys(QUANTITIES, "z.4f") | {"lon": "z.6f", "lat": "z.6f"}
    frame_name = one_line(sites.frame_name)
    if as_csv:
        numbers = {name: (values[:, i], form) for i, (name, form) in enumerate(forms.items())}
        frame = {"frame": (np.full(len(sites), frame_name), "")} if frame_name else {}
        return format_csv({"name": (sites.name, "")} | numbers | (extra or {}) | frame)
    lines = (
        " ".join([*map(format, row, forms.values()), escaped(name, BLANKS)]) + "\n"
        for row, name in zip(values.tolist(), sites.name.tolist(), strict=True)
    )
    label = f"# Reference frame: {frame_name}\n" if frame_name else ""
    return f"{label}# degrees and mm/yr\n# lon lat ve vn se sn corr name\n" + "".join(lines)
