"""Station names for formats that have four columns for a code."""

import dataclasses
import string

import numpy as np

import sinex
from combine.base.arrays import Floats
from combine.base.station_names import is_long_name, short_code
from combine.geodesy.axes import geodetic
from combine.numerics.grouping import grouped
from combine.solutions.identity import domes_or_blank
from combine.solutions.segments import Segments


def with_short_codes(table: Segments) -> Segments:
    """Put codes in upper case, and move a long name to the description, as the IGS does."""
    codes, descriptions = [], []
    for name, description in zip(table.code.tolist(), table.description.tolist(), strict=True):
        codes.append(short_code(name) if name.isascii() else name)
        if is_long_name(name) and not description.startswith(name.upper()):
            description = f"{name.upper()} {description}".strip()
        descriptions.append(description)
    return dataclasses.replace(
        table, code=np.array(codes, str), description=np.array(descriptions, str)
    )


def with_sinex_keys(table: Segments) -> Segments:
    """Shorten the codes, and keep code, point and solution number a key of its own for each row.

    A station whose code and point another one has gets the next free point code. A station's row
    whose solution number another of its rows has gets the next free number.
    """
    short = with_short_codes(table)
    station_at: dict[tuple[str, str], str] = {}
    numbers_at: dict[tuple[str, str], set[int]] = {}
    point, solution = short.point.astype("U2"), short.solution.copy()
    for row, station in enumerate(table.keys().tolist()):
        code = str(short.code[row])
        point[row] = next(
            letter
            for letter in (str(point[row]), *string.ascii_uppercase, *map(str, range(100)))
            if station_at.setdefault((code, letter), station) == station
        )
        taken = numbers_at.setdefault((code, str(point[row])), set())
        if solution[row] in taken:
            solution[row] = max(taken) + 1
        taken.add(int(solution[row]))
    return dataclasses.replace(short, point=point, solution=solution)


def domes_in_site_id(sites: sinex.Sites | None) -> dict[tuple[str, str], list[str]]:
    """Return the DOMES numbers that are listed for any code and point, "" where one is absent."""
    rows = zip(sites.code, sites.point, sites.domes, strict=True) if sites else ()
    return grouped(((code, point), domes_or_blank(domes)) for code, point, domes in rows)


def site_ids(stations: Segments, position: Floats | None = None) -> sinex.Sites:
    """Return SITE/ID, with zeros where no ``position`` is known."""
    zeros = np.zeros(len(stations))
    place = (zeros, zeros, zeros) if position is None else geodetic(position)
    domes = np.where(stations.domes == "", "-" * 9, stations.domes)
    names = (stations.code, stations.point, domes, stations.technique, stations.description)
    return sinex.Sites(*names, *place, line=zeros.astype(np.int64))
