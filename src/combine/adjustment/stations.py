"""Station identity across files."""

import itertools
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from combine.adjustment.census import Census
from combine.adjustment.grouping import members
from combine.solutions.identity import SAME_STATION_METRES
from combine.solutions.segments import Segments
from sinex.table import Floats, Ints

# A plate carries a station a few metres in the longest series; a tie may be offset as a whole.
_TIE_METRES = 1000.0


@dataclass(frozen=True, eq=False)
class Stations:
    """The distinct stations, sorted by site.

    ``of_row`` is each observation's station, or -1 for a tie point that no solution has.
    ``aliases`` holds each station's codes and points.
    """

    table: Segments
    site: Ints
    position: Floats
    aliases: list[list[tuple[str, str]]]
    of_row: Ints


@dataclass
class _Station:
    name: int
    position: Floats
    rows: list[Ints]
    names: list[int]


def identify_stations(census: Census) -> Stations:
    """A station is its DOMES number, else its code and point; namesakes far apart are two."""
    names, rows = census.names, census.rows
    by_key: dict[str, list[_Station]] = defaultdict(list)
    by_code: dict[tuple[str, str], list[_Station]] = defaultdict(list)
    found: list[_Station] = []
    rows_of_name = members(np.where(census.is_tie, -1, rows.name), len(names))
    keys = names.keys().tolist()
    for name in np.argsort(names.domes == "", kind="stable").tolist():
        code = (str(names.code[name]), str(names.point[name]))
        remaining = rows_of_name[name]
        while len(remaining):
            position = rows.position[remaining[0]]
            near = _distance(rows.position[remaining], position) < SAME_STATION_METRES
            namesakes = by_key[keys[name]] if names.domes[name] else by_code[code]
            station = _nearby(namesakes, position, SAME_STATION_METRES)
            if station is None:
                if namesakes:
                    apart = min(_distance(other.position, position) for other in namesakes)
                    census.notes.append(
                        f"{names.label(name)} names two stations {apart / 1e3:,.3f} km apart, the "
                        f"second in {census.files[rows.file[remaining[0]]].name}; kept apart"
                    )
                station = _Station(name, position, [], [])
                found.append(station)
                by_key[keys[name]].append(station)
            if not any(station is other for other in by_code[code]):
                by_code[code].append(station)
            station.rows.append(remaining[near])
            station.names.append(name)
            remaining = remaining[~near]
    for row in np.flatnonzero(census.is_tie):
        name = rows.name[row]
        if names.domes[name]:
            tied = next(iter(by_key[keys[name]]), None)
        else:
            code = (str(names.code[name]), str(names.point[name]))
            tied = _nearby(by_code[code], rows.position[row], _TIE_METRES)
        if tied is not None:
            tied.rows.append(np.array([row]))
    found.sort(key=lambda station: (names.domes[station.name] == "", keys[station.name]))
    return _tabulate(census, found)


def _distance(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.linalg.norm(first - second, axis=-1))


def _nearby(stations: list[_Station], position: Floats, limit: float) -> _Station | None:
    return next((one for one in stations if _distance(one.position, position) < limit), None)


def _tabulate(census: Census, found: list[_Station]) -> Stations:
    names = census.names
    of_row = np.full(len(census.rows), -1)
    table = names.take(np.array([station.name for station in found], np.int64))
    for number, station in enumerate(found):
        of_row[np.concatenate(station.rows)] = number
        specific = (letter for letter in names.technique[station.names] if letter != "C")
        table.technique[number] = next(specific, "C")
    position = np.array([station.position for station in found]).reshape(-1, 3)
    site = np.arange(len(found))
    for prefix, group in itertools.groupby(site.tolist(), lambda number: table.domes[number][:5]):
        numbers = list(group)
        for number in numbers if prefix else ():
            # A DOMES site spans a few tens of kilometres at most; beyond that it is a wrong number.
            site[number] = numbers[np.argmax(_distance(position[numbers], position[number]) < 1e5)]
    aliases = [
        list(dict.fromkeys((str(names.code[n]), str(names.point[n])) for n in station.names))
        for station in found
    ]
    return Stations(table, site, position, aliases, of_row)
