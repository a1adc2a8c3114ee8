"""Velocity tables: GMT psvelo, GLOBK .vel and CSV, in degrees and mm/yr; and frames."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from combine.arrays import Floats, Ints
from combine.formats import columns
from combine.formats.bare_velocities import QUANTITIES, VelocityRows, read_bare_velocities
from combine.formats.cells import BLANKS, check_writable, escaped
from combine.formats.columns import Column, Layout
from combine.formats.coordinates import (
    LIKE_A_SIGMA,
    find_coordinates,
    has_position_sigmas,
    is_coordinate_table,
    local_velocity_unit,
)
from combine.formats.loading import read_solution
from combine.formats.recognition import kind_of
from combine.formats.tables import TextTable, check_places, find_table, format_csv, read_table
from combine.geodesy.axes import geodetic
from combine.geodesy.land import is_on_land
from combine.solutions.identity import domes_or_blank
from combine.solutions.solution import Solution
from combine.tectonics.velocities import Sites, Velocities, velocities_of
from combine.wording import counted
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
_FASTEST = 1000.0  # mm/yr


def read_velocities(path: str | os.PathLike[str]) -> Velocities:
    """Read a velocity table, or take the velocities of a result, SINEX, SSC or coordinate CSV."""
    path = Path(path)
    if kind_of(path) != "csv":
        return velocities_of(read_solution(path))
    table = find_table(path, _VELOCITIES)
    is_frame = (table is None or has_position_sigmas(table)) and is_coordinate_table(path)
    if is_frame and (frame := find_coordinates(path)):
        return _velocities_with_notes(frame)
    rows = _headed_rows(table) if table else read_bare_velocities(path, _VELOCITIES)
    values, blank = rows.values.copy(), [""] * len(rows.lines)
    notes = rows.notes + _check(path, values, rows.lines)
    domes = table.optional_texts("domes") if table else blank
    sites = Sites(
        name=np.array(
            [name or f"line{line}" for name, line in zip(rows.names, rows.lines, strict=True)]
        ),
        domes=np.array([domes_or_blank(text) for text in domes]),
        plate=np.array(table.optional_texts("plate") if table else blank),
        longitude=values[:, 0],
        latitude=values[:, 1],
        velocity=values[:, 2:4],
        sigma=values[:, 4:6],
        correlation=values[:, 6],
    )
    return Velocities(sites, None, tuple(notes))


def _velocities_with_notes(frame: Solution) -> Velocities:
    velocities = velocities_of(frame)
    return replace(velocities, notes=tuple(dict.fromkeys(frame.notes + velocities.notes)))


def _headed_rows(table: TextTable) -> VelocityRows:
    notes, unit, millimetres = list(table.notes), "mm/yr", 1.0
    # Beside a height and an epoch, the velocities are read as in a table of coordinates.
    if "height" in table and "epoch" in table and local_velocity_unit(table) == "m/yr":
        unit, millimetres = "m/yr", 1e3
        notes.append("ve and vn state no unit, and are read as m/yr because of their size")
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
        notes.append("no sigmas are given; 1 mm/yr is assumed")
    correlation = np.nan_to_num(table.numbers("corr", optional=True))
    if table.unit("corr") == "%":
        correlation /= 100
    values = np.column_stack(
        [table.angles("lon"), table.angles("lat"), *velocity, *sigma, correlation]
    )
    names = table.texts("name").tolist() if "name" in table else [""] * len(table.lines)
    return VelocityRows(values, names, table.lines, notes)


def _check(path: Path, values: Floats, lines: Ints) -> list[str]:
    longitude, latitude, speed = values[:, 0], values[:, 1], np.abs(values[:, 2:4]).max(axis=1)
    check_places(path, longitude, latitude, lines)
    faults = {
        "a sigma is negative or absurd": ((values[:, 4:6] < 0) | (values[:, 4:6] > 1e6)).any(
            axis=1
        ),
        "the correlation is beyond ±1": np.abs(values[:, 6]) > 1,
        "a velocity of over a metre a year": speed > _FASTEST,
    }
    for cause, wrong in faults.items():
        if wrong.any():
            raise InputError(
                cause,
                "Check the order of the columns, and give mm/yr.",
                path,
                int(lines[wrong.argmax()]),
            )
    notes = []
    if 0 < speed.max() < 0.2 and not 0.01 < np.median(values[:, 4:6]) < 1:
        notes.append("the velocities look like metres a year, but are read as mm/yr")
    if len(values) >= 5 and np.abs(longitude).max() <= 90:
        land, swapped = (
            is_on_land(longitude, latitude).mean(),
            is_on_land(latitude, longitude).mean(),
        )
        if swapped - land > 0.2:
            notes.append(
                f"longitude and latitude look swapped: {land:.0%} of the sites are on land, "
                f"and {swapped:.0%} would be"
            )
    if zeros := np.count_nonzero(values[:, 4:6] == 0):
        notes.append(f"{counted(zeros, 'sigma')} of zero taken as the smallest other one")
        sigma = values[:, 4:6]
        sigma[sigma == 0] = sigma[sigma > 0].min() if sigma.any() else 1.0
    return notes


def read_places(path: Path, notes: list[str] | None = None) -> tuple[list[str], Floats, Floats]:
    """Return names, longitudes and latitudes from a table of lon,lat, or from any frame.

    What was left out or assumed in a table is added to ``notes``.
    """
    if kind_of(path) == "csv" and (table := find_table(path, _PLACES)):
        longitude, latitude = table.angles("lon"), table.angles("lat")
        check_places(path, longitude, latitude, table.lines)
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
    """Return CSV with any extra columns, or psvelo."""
    check_writable(sites.name.tolist())
    values = np.column_stack(
        [sites.longitude, sites.latitude, sites.velocity, sites.sigma, sites.correlation]
    )
    forms = dict.fromkeys(QUANTITIES, "z.4f") | {"lon": "z.6f", "lat": "z.6f"}
    if as_csv:
        numbers = {
            name: (column, form)
            for (name, form), column in zip(forms.items(), values.T, strict=True)
        }
        return format_csv({"name": (sites.name, "")} | numbers | (extra or {}))
    lines = (
        " ".join([*map(format, row, forms.values()), escaped(name, BLANKS)]) + "\n"
        for row, name in zip(values.tolist(), sites.name.tolist(), strict=True)
    )
    return "# degrees and mm/yr\n# lon lat ve vn se sn corr name\n" + "".join(lines)
