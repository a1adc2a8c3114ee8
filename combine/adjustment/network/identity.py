"""Station identity across files."""

import dataclasses
import itertools
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.input_data import InputData
from combine.base.arrays import Floats, Ints
from combine.base.station_names import is_long_name, may_be_one_station, short_code
from combine.base.wording import Note, listed
from combine.numerics.grouping import members
from combine.solutions.identity import HANDOVER_DAYS, SAME_STATION_METRES, overlap_days
from combine.solutions.segments import Segments

# A plate carries a station a few metres in the longest series; a tie may be offset as a whole.
_TIE_METRES = 1000.0
# A DOMES site spans a few tens of kilometres at most; beyond that it is a wrong number.
SITE_METRES = 1e5


@dataclass(frozen=True, eq=False)
class StationTable:
    """The distinct stations, sorted by site.

    ``of_row`` is each observation's station, or -1 for a tie point that no solution has.
    ``aliases`` holds each station's codes and points.
    """

    names: Segments
    site: Ints
    position: Floats
    aliases: list[list[tuple[str, str]]]
    of_row: Ints


@dataclass(eq=False)
class _Station:
    """A station while it is being gathered: its observations, and its rows of the name table."""

    position: Floats
    rows: list[Ints]
    names: list[int]


class _Register:
    """The stations found so far, by DOMES number and by four-character code."""

    def __init__(self, names: Segments) -> None:
        self.names = names
        self.stations: list[_Station] = []
        self.by_code: dict[str, list[_Station]] = defaultdict(list)
        self._by_domes: dict[str, list[_Station]] = defaultdict(list)

    def namesakes(self, name: int) -> list[_Station]:
        """Return the stations that a row of the name table may mean."""
        names = self.names
        if names.domes[name]:
            return self._by_domes[names.domes[name]]
        return [
            station
            for station in self.by_code[short_code(names.code[name])]
            if self._answers_to(station, name)
        ]

    def _answers_to(self, station: _Station, name: int) -> bool:
        """Codes match with their point code; a long name has none, but may have a rival."""
        code, point = self.names.code, self.names.point
        same_code = [n for n in station.names if short_code(code[n]) == short_code(code[name])]
        return all(may_be_one_station(code[n], code[name]) for n in same_code) and any(
            point[n] == point[name] or is_long_name(code[n]) or is_long_name(code[name])
            for n in same_code
        )

    def add(self, station: _Station | None, name: int, rows: Ints, position: Floats) -> None:
        """Give observations to a station, or to a new one."""
        if station is None:
            station = _Station(position, [], [])
            self.stations.append(station)
            self._by_domes[self.names.domes[name]].append(station)
        with_code = self.by_code[short_code(self.names.code[name])]
        if station not in with_code:
            with_code.append(station)
        station.rows.append(rows)
        station.names.append(name)


def identify_stations(data: InputData) -> StationTable:
    """A station is its DOMES number, else its code and point; namesakes far apart are two."""
    names, rows, register = data.names, data.observations, _Register(data.names)
    rows_of_name = members(np.where(data.is_tie, -1, rows.name), len(names))
    # The most telling names come first, so that the others can join them.
    is_short = [not is_long_name(code) for code in names.code.tolist()]
    for name in np.lexsort((is_short & (names.domes == ""), names.domes == "")).tolist():
        remaining = rows_of_name[name]
        while len(remaining):
            position, namesakes = rows.position[remaining[0]], register.namesakes(name)
            station = _nearest(namesakes, position, SAME_STATION_METRES)
            if station is None and namesakes:
                apart = min(_distance(other.position, position) for other in namesakes)
                text = (
                    f"{names.label(name)} names two stations {apart / 1e3:,.3f} km apart, the "
                    f"second in {data.files[rows.file[remaining[0]]].name}; kept apart"
                )
                data.notes.append(Note("far_apart", text, station=names.label(name)))
            near = _distance(rows.position[remaining], position) < SAME_STATION_METRES
            register.add(station, name, remaining[near], position)
            remaining = remaining[~near]
    data.notes += _codes_with_two_numbers(register) + _shared_markers(data, register.stations)
    _add_tie_points(data, register)
    keys = names.keys().tolist()
    register.stations.sort(key=lambda s: (names.domes[s.names[0]] == "", keys[s.names[0]]))
    return _tabulate(data, register.stations)


def _add_tie_points(data: InputData, register: _Register) -> None:
    for row in np.flatnonzero(data.is_tie):
        name = data.observations.name[row]
        namesakes = register.namesakes(name)
        if data.names.domes[name]:  # a tie vector's points lie anywhere
            tied = next(iter(namesakes), None)
        else:
            tied = _nearest(namesakes, data.observations.position[row], _TIE_METRES)
        if tied is not None:
            tied.rows.append(np.array([row]))


def _distance(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.linalg.norm(first - second, axis=-1))


def _nearest(stations: list[_Station], position: Floats, limit: float) -> _Station | None:
    distances = [float(_distance(station.position, position)) for station in stations]
    return stations[int(np.argmin(distances))] if min(distances, default=limit) < limit else None


def _codes_with_two_numbers(register: _Register) -> list[str]:
    """One of the two numbers is probably wrong, unless the point code or the technique differs."""
    names, conflicts = register.names, []
    for code, stations in register.by_code.items():
        for first, second in itertools.combinations(stations, 2):
            pair = names.take(np.array([first.names[0], second.names[0]]))
            is_numbered = (pair.domes != "").all() and pair.domes[0] != pair.domes[1]
            is_alike = (
                pair.point[0] == pair.point[1] and len({*pair.technique.tolist()} - {"C"}) < 2
            )
            apart = _distance(first.position, second.position)
            if is_numbered and is_alike and apart < SAME_STATION_METRES:
                detail = f"({pair.domes[0]} and {pair.domes[1]}, {apart:.3f} m apart)"
                conflicts.append((code, detail))
    if not conflicts:
        return []
    text = "one code at one place has two DOMES numbers; kept as two stations:"
    return [Note("domes_conflict", text, station=conflicts)]


def _shared_markers(data: InputData, stations: list[_Station]) -> list[str]:
    """Name the codes that one input has on one DOMES number at the same time."""
    names, table, shared = data.names, data.observations, {}
    for station in stations:
        by_code = defaultdict(list)
        for name, rows in zip(station.names, station.rows, strict=True):
            by_code[short_code(names.code[name])].append(rows)
        for pair in itertools.combinations(by_code, 2):
            first, second = (np.concatenate(by_code[code]) for code in pair)
            if any(
                not data.is_long_term[first[table.file[first] == file]].any()
                or overlap_days(
                    table.start,
                    table.end,
                    first[table.file[first] == file],
                    second[table.file[second] == file],
                )
                > HANDOVER_DAYS
                for file in np.intersect1d(table.file[first], table.file[second])
            ):
                shared[pair] = f"{pair[0]} and {pair[1]} ({names.domes[station.names[0]]})"
    if not shared:
        return []
    text = (
        "two receivers on one marker are combined as one station, which answers to both names; "
        f"to keep one out, list the stations of its input: {listed(shared.values())}"
    )
    return [Note("shared_marker", text, routine=True, station=itertools.chain(*shared))]


def _tabulate(data: InputData, found: list[_Station]) -> StationTable:
    names = data.names
    of_row = np.full(len(data.observations), -1)
    table = names.take(np.array([station.names[0] for station in found], np.int64))
    for number, station in enumerate(found):
        of_row[np.concatenate(station.rows)] = number
        specific = (letter for letter in names.technique[station.names] if letter != "C")
        table.technique[number] = next(specific, "C")
    position = np.array([station.position for station in found]).reshape(-1, 3)
    site = np.arange(len(found))
    for prefix, group in itertools.groupby(site.tolist(), lambda number: table.domes[number][:5]):
        numbers = list(group)
        for number in numbers if prefix else ():
            near = _distance(position[numbers], position[number]) < SITE_METRES
            site[number] = numbers[np.argmax(near)]
    aliases = [
        list(
            dict.fromkeys(
                (code, str(names.point[n])) for n in station.names for code in names.names(n)
            )
        )
        for station in found
    ]
    other_codes = [list(dict.fromkeys(code for code, _ in pairs))[1:] for pairs in aliases]
    table = dataclasses.replace(table, aliases=np.array([",".join(c) for c in other_codes], str))
    return StationTable(table, site, position, aliases, of_row)
