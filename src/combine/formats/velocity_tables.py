"""Velocity tables: GMT psvelo, GLOBK .vel and CSV, in degrees and mm/yr; and frames."""

import os
from pathlib import Path

import numpy as np

from combine.formats.coordinates import find_coordinates
from combine.formats.loading import read_solution
from combine.formats.recognition import kind_of
from combine.formats.tables import (
    MILLIMETRES,
    find_table,
    format_csv,
    is_comment,
    parse_number,
    plain,
)
from combine.geodesy.axes import geodetic
from combine.geodesy.land import is_on_land
from combine.solutions.identity import domes_or_blank
from combine.tectonics.velocities import Sites, Velocities, velocities_of
from combine.wording import counted
from sinex import InputError
from sinex.fields import overflow_remedy
from sinex.source import read_text
from sinex.table import Floats, Ints

_PLACE = {"lon": ("long", "longitude"), "lat": ("latitude",)}
_NAME = {"name": ("code", "site", "station", "stat", "sta", "id")}
_REQUIRED = _PLACE | {
    "ve": ("east", "evel", "veast", "vele"),
    "vn": ("north", "nvel", "vnorth", "veln"),
}
_OPTIONAL = _NAME | {
    "se": ("sve", "esig", "sige", "sigmae", "sigmaeast", "sigmave"),
    "sn": ("svn", "nsig", "sign", "sigman", "sigmanorth", "sigmavn"),
    "corr": ("correlation", "rho", "corren"),
    "plate": (),
    "domes": (),
}
# Longitude, latitude, east, north, their sigmas and correlation, by the count of numbers in a line.
_COLUMNS = {7: [0, 1, 2, 3, 4, 5, 6], 12: [0, 1, 2, 3, 6, 7, 8]}
_FASTEST = 1000.0  # mm/yr


def read_velocities(path: str | os.PathLike[str]) -> Velocities:
    """Read a velocity table, or take the velocities of a result, SINEX, SSC or coordinate CSV."""
    path = Path(path)
    if kind_of(path) != "csv":
        return velocities_of(read_solution(path))
    notes = []
    if table := find_table(path, _REQUIRED, _OPTIONAL):
        has_sigmas = "se" in table or "sn" in table
        notes += ["no sigmas are given; 1 mm/yr is assumed"] * (not has_sigmas)
        blank = [""] * len(table.lines)
        columns = [
            table.numbers("lon"),
            table.numbers("lat"),
            *(table.numbers(name, MILLIMETRES) for name in ("ve", "vn")),
        ]
        columns += [
            table.numbers(name, MILLIMETRES) if has_sigmas else np.ones(len(blank))
            for name in ("se", "sn")
        ]
        values = np.column_stack([*columns, np.nan_to_num(table.numbers("corr", optional=True))])
        names = table.texts("name").tolist() if "name" in table else blank
        plates, domes, lines = (
            table.cells.get("plate", blank),
            table.cells.get("domes", blank),
            table.lines,
        )
    elif frame := find_coordinates(path):
        return velocities_of(frame)
    else:
        values, names, lines = _bare_rows(path)
        plates = domes = [""] * len(lines)
    notes += _check(path, values, lines)
    names = [name or f"line{line}" for name, line in zip(names, lines, strict=True)]
    sites = Sites(
        name=np.array(names),
        domes=np.array([domes_or_blank(text) for text in domes]),
        plate=np.array(plates),
        longitude=values[:, 0],
        latitude=values[:, 1],
        velocity=values[:, 2:4],
        sigma=values[:, 4:6],
        correlation=values[:, 6],
    )
    return Velocities(sites, None, tuple(notes))


def _bare_rows(path: Path) -> tuple[Floats, list[str], Ints]:
    """Read psvelo or GLOBK lines. Text above the first is a heading; later it is a fault."""
    rows: list[list[float]] = []
    names, lines, count = [], [], 0
    for number, line in enumerate(read_text(path).split("\n"), 1):
        line = plain(line)
        words = (
            line.replace(",", ".").replace(";", " ")
            if ";" in line or "." not in line.rpartition(" ")[0]
            else line.replace(",", " ")
        ).split()
        if not words or words[0][0] in "*>%" or is_comment(words[0]):
            continue
        values = [parse_number(word) for word in words[:12]]
        if not rows:
            if np.isnan(values[:2]).any():
                continue
            count = 12 if len(values) == 12 and np.isfinite(values[7:]).all() else 7
        extra = (
            len(words) > count + 1
            and np.isfinite([parse_number(word) for word in words[count : count + 2]]).all()
        )
        if len(values) < count or np.isnan(values[:count]).any() or extra:
            cause = (
                f"{line[:60]!r} does not hold the {count} numbers of a "
                f"{'GLOBK' if count == 12 else 'psvelo'} line"
            )
            remedy = (
                overflow_remedy(line)
                if rows
                else "Give other layouts the headings lon,lat,ve,vn,se,sn."
            )
            raise InputError(cause, remedy, path, number)
        rows.append([values[column] for column in _COLUMNS[count]])
        names.append(" ".join(words[count:]).rstrip("*"))
        lines.append(number)
    if not rows:
        remedy = "Give GMT psvelo, GLOBK .vel, or CSV with the headings lon,lat,ve,vn,se,sn."
        raise InputError("holds no velocities", remedy, path, 1)
    return np.array(rows), names, np.array(lines)


def _check_places(path: Path, longitude: Floats, latitude: Floats, lines: Ints) -> None:
    if (wrong := (np.abs(latitude) > 90) | (np.abs(longitude) > 360)).any():
        row = int(wrong.argmax())
        swapped = "; longitude and latitude look swapped" * bool(np.abs(longitude).max() <= 90)
        cause = f"longitude {longitude[row]:g}, latitude {latitude[row]:g} is no place{swapped}"
        raise InputError(cause, "Give longitude first, in degrees.", path, int(lines[row]))


def _check(path: Path, values: Floats, lines: Ints) -> list[str]:
    longitude, latitude, speed = values[:, 0], values[:, 1], np.abs(values[:, 2:4]).max(axis=1)
    _check_places(path, longitude, latitude, lines)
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


def read_places(path: Path) -> tuple[list[str], Floats, Floats]:
    """Return names, longitudes and latitudes from a table of lon,lat, or from any frame."""
    if kind_of(path) == "csv" and (table := find_table(path, _PLACE, _NAME)):
        _check_places(path, table.numbers("lon"), table.numbers("lat"), table.lines)
        names = table.texts("name") if "name" in table else table.lines.astype(str)
        return names.tolist(), table.numbers("lon"), table.numbers("lat")
    frame = read_solution(path)
    longitude, latitude, _ = geodetic(frame.position)
    return frame.segments.code.tolist(), longitude, latitude


def format_velocities(
    sites: Sites, as_csv: bool, extra: dict[str, tuple[np.ndarray, str]] | None = None
) -> str:
    """Return CSV with any extra columns, or psvelo."""
    values = np.column_stack(
        [sites.longitude, sites.latitude, sites.velocity, sites.sigma, sites.correlation]
    )
    forms = {
        "lon": "z.6f",
        "lat": "z.6f",
        **dict.fromkeys(("ve", "vn", "se", "sn", "corr"), "z.4f"),
    }
    if as_csv:
        numbers = {
            name: (column, form)
            for (name, form), column in zip(forms.items(), values.T, strict=True)
        }
        return format_csv({"name": (sites.name, "")} | numbers | (extra or {}))
    lines = (
        " ".join([*map(format, row, forms.values()), "_".join(name.split())]) + "\n"
        for row, name in zip(values.tolist(), sites.name.tolist(), strict=True)
    )
    return "# degrees and mm/yr\n# lon lat ve vn se sn corr name\n" + "".join(lines)
