"""The receivers, antennas and eccentricities that the inputs state, gathered file by file."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from combine.base.arrays import Ints
from combine.solutions.carried import OF_ANTENNAS, OF_STATIONS
from combine.solutions.equipment import EQUIPMENT_COLUMN, period_in, station_in
from combine.solutions.solution import Solution
from sinex import InputError

# Files this near in time follow each other, so an entry that both have holds in between.
_NEXT_FILE_DAYS = 8.0
_ANTENNA_NAME = slice(1, 27)  # type, radome and serial number


@dataclass(eq=False)
class Entry:
    """What an input says of a station from ``start`` to ``end``: a row's ``text`` after its period.

    Where entries overlap, the products take that of the highest ``trust``.
    """

    input: int
    text: str
    start: float
    end: float
    trust: int = 0


@dataclass(eq=False)
class StatedEquipment:
    """The ``entries`` by row of the name table and by block. Like ones of a series are joined.

    ``phase_centres`` has the rows of each block and antenna, from the first file that gives them.
    """

    entries: dict[tuple[int, str], list[Entry]] = field(default_factory=lambda: defaultdict(list))
    phase_centres: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    unreadable: list[str] = field(default_factory=list)

    def add(self, input_number: int, solution: Solution, name_of_row: Ints) -> None:
        """Take in a file's rows. Those of an epoch solution count for the span of its data."""
        if not solution.carried.blocks:
            return
        table = solution.segments
        keys = zip(
            np.strings.upper(table.code.astype("U4")).tolist(), table.point.tolist(), strict=True
        )
        has_span = np.isfinite(table.first) & np.isfinite(table.last) & (table.first < table.last)
        first = np.where(has_span, table.first, solution.mjd - 0.5)
        last = np.where(has_span, table.last, solution.mjd + 0.5)
        if solution.has_velocities:
            first, last = np.full((len(table), 2), [-np.inf, np.inf]).T
        spans = zip(name_of_row.tolist(), first.tolist(), last.tolist(), strict=True)
        stations = dict(zip(keys, spans, strict=True))
        for title in OF_STATIONS:
            for row in solution.carried.rows(title):
                if (station := stations.get(station_in(row))) is None:
                    continue
                name, since, until = station
                try:
                    start, end = period_in(row)
                except InputError:
                    self.unreadable.append(f"{row[1:5]} in {title} of {solution.name}")
                    continue
                if start < until and end > since:
                    text = row[EQUIPMENT_COLUMN:]
                    self._join(
                        name, title, Entry(input_number, text, max(start, since), min(end, until))
                    )
        self._add_phase_centres(solution)

    def _join(self, name: int, title: str, new: Entry) -> None:
        entries = self.entries[name, title]
        last = entries[-1] if entries else None
        is_alike = last and (last.input, last.text) == (new.input, new.text)
        if last and is_alike and last.start <= new.start <= last.end + _NEXT_FILE_DAYS:
            last.end = max(last.end, new.end)
        else:
            entries.append(new)

    def _add_phase_centres(self, solution: Solution) -> None:
        of_file = defaultdict(list)
        for title in OF_ANTENNAS:
            for row in solution.carried.rows(title):
                of_file[title, row[_ANTENNA_NAME]].append(row)
        for key, rows in of_file.items():
            self.phase_centres.setdefault(key, rows)
