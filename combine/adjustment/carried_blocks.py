"""The SINEX blocks that a frame takes over from its inputs: their equipment, and their list."""

import dataclasses
import itertools
from collections import Counter, defaultdict
from pathlib import PurePath

import numpy as np

from combine.adjustment.network.equipment import Entry
from combine.adjustment.solver.plan import Plan
from combine.base.station_names import short_code
from combine.solutions.carried import OF_ANTENNAS, OF_STATIONS, Carried, block_of
from combine.solutions.equipment import Period, row_of
from sinex.writer import header_line


def carried_by(plan: Plan) -> Carried:
    """Return the blocks that have rows."""
    rows = _input_rows(plan) | _equipment_rows(plan)
    for title in OF_ANTENNAS:
        by_antenna = sorted(plan.network.data.equipment.phase_centres.items())
        rows[title] = [row for (block, _), lines in by_antenna if block == title for row in lines]
    return Carried(blocks=tuple(block_of(title, lines) for title, lines in rows.items() if lines))


def _input_rows(plan: Plan) -> dict[str, list[str]]:
    """Each SINEX file has a row in both blocks. A long name runs on into the description."""
    data, history, files = plan.network.data, [], []
    for file in itertools.compress(data.files, plan.selection.is_used):
        if (header := file.header) is not None:
            line = header_line(header)
            history.append(f" +{line[2:]}")
            name, description = PurePath(file.name).name, data.inputs[file.input].name
            files.append(f" {line[11:27]} {name:<29} {description}"[:80])
    return {"INPUT/HISTORY": history, "INPUT/FILES": files}


def _equipment_rows(plan: Plan) -> dict[str, list[str]]:
    data, table = plan.network.data, plan.segments.table
    if not data.equipment.entries:
        return {}
    is_active = plan.selection.is_active & ~data.is_tie
    names, first_rows = np.unique(data.observations.name[is_active], return_index=True)
    segments = plan.segments.of_row[is_active][first_rows]
    rows: dict[str, list[str]] = {}
    for title in OF_STATIONS:
        by_station: dict[tuple[str, str, str], list[Entry]] = defaultdict(list)
        under_other_codes: dict[tuple[str, str, str], list[Entry]] = defaultdict(list)
        for name, segment in zip(names.tolist(), segments.tolist(), strict=True):
            station = (
                short_code(table.code[segment]),
                table.point[segment],
                table.technique[segment],
            )
            has_same_code = short_code(data.names.code[name]) == station[0]
            entries = data.equipment.entries.get((name, title), [])
            (by_station if has_same_code else under_other_codes)[station] += entries
        for station, entries in under_other_codes.items():
            by_station[station] += _before_or_after(entries, by_station[station])
        rows[title] = [
            row_of(*station, Period(entry.start, entry.end), entry.text)
            for station, entries in sorted(by_station.items())
            for entry in _one_history(entries)
        ]
    return rows


def _before_or_after(entries: list[Entry], under_its_code: list[Entry]) -> list[Entry]:
    """Keep what an earlier or later code says of a station, but not a second receiver beside it."""
    since = min((entry.start for entry in under_its_code), default=np.inf)
    until = max((entry.end for entry in under_its_code), default=np.inf)
    before = [dataclasses.replace(e, end=min(e.end, since)) for e in entries if e.start < since]
    after = [dataclasses.replace(e, start=max(e.start, until)) for e in entries if e.end > until]
    return before + after


def _one_history(entries: list[Entry]) -> list[Entry]:
    """Return at each time the most trusted entry, and of equal ones what most inputs say."""
    history: list[Entry] = []
    edges = sorted({time for entry in entries for time in (entry.start, entry.end)})
    ranked = sorted(entries, key=lambda entry: entry.input)
    for start, end in itertools.pairwise(edges):
        holding = [entry for entry in ranked if entry.start <= start and end <= entry.end]
        votes = Counter(entry.text for entry in holding)
        best = max(holding, key=lambda entry: (entry.trust, votes[entry.text]), default=None)
        if best and history and history[-1].text == best.text:
            history[-1].end = end
        elif best:
            history.append(dataclasses.replace(best, start=start, end=end))
    return history
