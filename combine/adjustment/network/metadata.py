"""Comparing what the inputs say of their stations, with site logs and with each other.

A site log decides. Without one, the majority of the inputs of that epoch does; where there is no
majority, each side is named.
"""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.equipment import Entry
from combine.adjustment.network.input_data import InputData
from combine.adjustment.network.shifting import shifted
from combine.adjustment.network.statements import DOMES, ITEMS, Statement, logged, stated
from combine.adjustment.result import MetadataDifferences
from combine.base.arrays import Bools, Floats, Ints
from combine.base.station_names import short_code, short_codes
from combine.base.wording import Note, counted, listed
from combine.geodesy.axes import from_local, local_axes
from combine.geodesy.epochs import iso_date
from combine.solutions.carried import ANTENNA, ECCENTRICITY, RECEIVER
from combine.solutions.equipment import EquipmentHistory
from combine.solutions.identity import SAME_STATION_METRES

SITE_LOG = "the site log"
_TECHNIQUES_WITH_LOGS = ("P", "C")


@dataclass(frozen=True)
class Metadata:
    """The stations' ``logs``, and what to correct where an input differs from what is expected."""

    logs: Sequence[EquipmentHistory] = ()
    correct_eccentricities: bool = False
    correct_domes: bool = False


@dataclass(frozen=True, eq=False)
class _Difference:
    """At some observation ``rows``, an input's statement is not that of a ``source``.

    It ``is_settled`` if that source is a majority, or a log that can be trusted.
    """

    stated: Statement
    expected: Statement
    rows: Ints
    source: str
    is_settled: bool


def with_metadata_checked(data: InputData, metadata: Metadata) -> InputData:
    """Return the data with their differences named, and corrected if that is asked for."""
    if data.equipment.unreadable:
        text = f"equipment with unreadable dates is left out: {listed(data.equipment.unreadable)}"
        data.notes.append(Note("unreadable_date", text))
    if len(data.inputs[:-1]) < 2 and not metadata.logs:
        return data
    logs: dict[str, list[EquipmentHistory]] = defaultdict(list)
    for history in metadata.logs:
        logs[short_code(history.name)].append(history)
    differences = []
    for (code, _, technique), statements in stated(data).items():
        log = (
            _log_of(logs.get(code, []), statements) if technique in _TECHNIQUES_WITH_LOGS else None
        )
        differences += [d for s in statements for d in _differences(data, s, statements, log)]
    if logs:
        data.notes += _notes_on_logs(data, logs)
    if not differences:
        return data
    is_corrected = [_is_to_be_corrected(d, metadata) for d in differences]
    for difference, corrected in zip(differences, is_corrected, strict=True):
        # An eccentricity that stays in the position has to stay in the products too.
        is_replaced = corrected or difference.stated.item != ECCENTRICITY
        if difference.stated.entry and difference.is_settled and is_replaced:
            difference.stated.entry.trust = -1
    table = _table(data, differences, is_corrected)
    data.notes += _notes(table)
    chosen = [d for d, corrected in zip(differences, is_corrected, strict=True) if corrected]
    return dataclasses.replace(_corrected(data, chosen), metadata=table)


def _log_of(logs: list[EquipmentHistory], statements: list[Statement]) -> EquipmentHistory | None:
    """Return the last log of a code, or of several markers the last with an input's number."""
    numbers = {statement.text for statement in statements if statement.item == DOMES}
    return next(reversed([log for log in logs if log.domes in numbers] or logs), None)


def _differences(
    data: InputData, statement: Statement, others: list[Statement], log: EquipmentHistory | None
) -> list[_Difference]:
    near = [
        o for o in others if np.linalg.norm(o.position - statement.position) < SAME_STATION_METRES
    ]
    rivals = [o for o in near if o.item == statement.item and o.input != statement.input]
    in_log = logged(log, statement) if log else []
    if all(statement.agrees_with(other) for other in (*rivals, *in_log)):
        return []
    rows, found = statement.rows, []
    mjd = data.observations.mean[rows]
    first, last = (
        np.fmin(data.observations.first[rows], mjd),
        np.fmax(data.observations.last[rows], mjd),
    )
    is_open = np.ones(len(rows), bool)
    log_counts = _log_counts_at(mjd, in_log, near) if statement.item == DOMES else is_open.copy()
    # On the day of a change, the equipment before and after are both right.
    for entry in filter(statement.agrees_with, in_log):
        is_open &= ~(
            log_counts & ((entry.start < last) & (entry.end > first) | entry.holds_at(mjd))
        )
    for entry in in_log:
        differs = is_open & log_counts & entry.holds_at(mjd)
        if differs.any():
            assert log is not None
            is_settled = _can_be_trusted(log, entry, near, mjd[differs])
            found.append(_Difference(statement, entry, rows[differs], SITE_LOG, is_settled))
            is_open &= ~(differs & is_settled)
    return found + _against_other_inputs(data, statement, rivals, is_open)


def _log_counts_at(mjd: Floats, in_log: list[Statement], near: list[Statement]) -> Bools:
    """Tell at which epochs a log's DOMES number, which has no dates, has a say.

    If an input changes its number, the station may have moved to another marker. The log then
    counts only where no other number has more inputs.
    """
    numbers = [statement for statement in near if statement.item == DOMES]
    votes: dict[str, Ints] = defaultdict(lambda: np.zeros(len(mjd), np.int64))
    for statement in numbers:
        votes[statement.text] += statement.is_observed_at(mjd)
    has_a_change = len({(s.input, s.text) for s in numbers}) > len({s.input for s in numbers})
    if not (has_a_change and in_log and in_log[0].text in votes):
        return np.ones(len(mjd), bool)
    return np.asarray(votes[in_log[0].text] == np.max(list(votes.values()), axis=0))


def _can_be_trusted(
    log: EquipmentHistory, entry: Statement, near: list[Statement], mjd: Floats
) -> bool:
    """A log may be out of date, or that of another station with the same code.

    So it must be no older than the data, and an input must bear its entry out. Or else it must have
    an input's DOMES number, and agree with some input on the receiver and the antenna.
    """

    def is_borne_out(logged_entry: Statement) -> bool:
        alike = (s for s in near if s.item == logged_entry.item and s.agrees_with(logged_entry))
        return any(s.item == DOMES or s.is_observed_at(mjd).any() for s in alike)

    if log.known_until < mjd.max():
        return False
    if is_borne_out(entry):
        return True
    has_its_number = any(s.item == DOMES and s.text == log.domes for s in near)
    equipment = (
        other
        for statement in near
        if statement.item in (RECEIVER, ANTENNA) and statement.item != entry.item
        for other in logged(log, statement)
        if other.holds_at(mjd).any() and statement.is_observed_at(mjd).any()
    )
    return has_its_number and all(map(is_borne_out, equipment))


def _against_other_inputs(
    data: InputData, statement: Statement, rivals: list[Statement], is_open: Bools
) -> list[_Difference]:
    if not rivals or not is_open.any():
        return []
    mjd, found = data.observations.mean[statement.rows], []
    is_present = np.array([rival.is_observed_at(mjd) for rival in rivals])
    for present in np.unique(is_present[:, is_open], axis=1).T:
        voters = [rival for rival, votes in zip(rivals, present, strict=True) if votes]
        opponents = [voter for voter in voters if not statement.agrees_with(voter)]
        sides = [[voter for voter in opponents if voter.agrees_with(o)] for o in opponents]
        strongest, for_it = max(sides, key=len, default=[]), 1 + len(voters) - len(opponents)
        if len(strongest) >= for_it:
            rows = statement.rows[is_open & (is_present == present[:, None]).all(axis=0)]
            source = listed(data.inputs[voter.input].name for voter in strongest)
            is_majority = 2 * len(strongest) > 1 + len(voters)
            found.append(_Difference(statement, strongest[0], rows, source, is_majority))
    return found


def _is_to_be_corrected(difference: _Difference, metadata: Metadata) -> bool:
    wanted = {ECCENTRICITY: metadata.correct_eccentricities, DOMES: metadata.correct_domes}
    return difference.is_settled and wanted.get(difference.stated.item, False)


def _table(
    data: InputData, differences: list[_Difference], is_corrected: list[bool]
) -> MetadataDifferences:
    rows_by_key, sizes = defaultdict(list), {}
    for difference, corrected in zip(differences, is_corrected, strict=True):
        statement = difference.stated
        names = data.names.code[statement.name], data.inputs[statement.input].name
        texts = ITEMS[statement.item], statement.text, difference.expected.text, difference.source
        key = (*map(str, names), *texts), corrected
        rows_by_key[key].append(difference.rows)
        sizes[key] = np.linalg.norm(statement.enu - difference.expected.enu)
    keys = sorted(rows_by_key, key=lambda key: (-sizes[key], key))  # large eccentricities first
    epochs = [data.observations.mean[np.concatenate(rows_by_key[key])] for key in keys]
    code, input, item, value, expected, source = np.array([texts for texts, _ in keys]).T
    return MetadataDifferences(
        code=code,
        input=input,
        item=item,
        value=value,
        expected=expected,
        source=source,
        files=np.array([len(mjd) for mjd in epochs]),
        corrected=np.array([corrected for _, corrected in keys]),
        first_mjd=np.array([mjd.min() for mjd in epochs]),
        last_mjd=np.array([mjd.max() for mjd in epochs]),
    )


def _notes(table: MetadataDifferences) -> list[str]:
    """Return a line for each item, and another for what was corrected of it."""
    notes: list[str] = []
    for item, corrected in Counter(zip(table.item.tolist(), table.corrected.tolist(), strict=True)):
        rows = table.take((table.item == item) & (table.corrected == corrected))
        columns = (rows.code, rows.input, rows.value, rows.source, rows.expected)
        cases = ", ".join(
            "{} in {} ({}; by {}, {})".format(*row) for row in zip(*columns, strict=True)
        )
        text = f"{item} differs{', and is corrected' if corrected else ''}: {cases}"
        notes.append(Note("equipment_differs", text, station=rows.code, input=rows.input))
    return notes


def _notes_on_logs(data: InputData, logs: dict[str, list[EquipmentHistory]]) -> list[str]:
    is_gnss = np.isin(data.names.technique, _TECHNIQUES_WITH_LOGS)
    codes = data.names.code[
        np.intersect1d(np.flatnonzero(is_gnss), data.observations.name[~data.is_tie])
    ]
    missing = sorted({code for code in codes.tolist() if short_code(code) not in logs})
    text = f"no site log for {counted(len(missing), 'station')}:"
    notes: list[str] = [Note("no_site_log", text, routine=True, station=missing)] if missing else []
    made = min(log.known_until for of_code in logs.values() for log in of_code)
    if made < data.observations.mean.max():
        text = (
            f"a file of site logs was made on {iso_date(made)}, before the data end, "
            "so it corrects nothing after that; get a newer one"
        )
        notes.append(Note("old_site_logs", text, epoch=iso_date(made)))
    return notes


def _corrected(data: InputData, differences: list[_Difference]) -> InputData:
    """The antenna is where it is, so an eccentricity that is too long puts the marker too low."""
    if not differences:
        return data
    table = data.observations
    shift = np.zeros_like(table.position)
    for difference in (d for d in differences if d.stated.item == ECCENTRICITY):
        statement, expected, rows = difference.stated, difference.expected, difference.rows
        shift[rows] = from_local(local_axes(statement.position), statement.enu - expected.enu)
        since, until = (
            np.fmin(table.first, table.mean)[rows].min(),
            np.fmax(table.last, table.mean)[rows].max(),
        )
        entry = Entry(statement.input, expected.eccentricity_row(), since, until, trust=1)
        data.equipment.entries[statement.name, ECCENTRICITY].append(entry)
    return _renumbered(shifted(data, shift), [d for d in differences if d.stated.item == DOMES])


def _renumbered(data: InputData, differences: list[_Difference]) -> InputData:
    """A number that is wrong at some epochs only belongs to a real marker, which keeps the rest."""
    names, name = data.names, data.observations.name.copy()
    domes, is_left = names.domes.astype("U9"), np.ones(len(name), bool)
    for difference in differences:
        is_left[difference.rows] = False
    for difference in differences:
        if difference.stated.name not in name[is_left]:
            domes[difference.stated.name] = difference.expected.text
    codes = short_codes(names.code)
    for difference in differences:
        wrong, number = difference.stated.name, difference.expected.text
        if domes[wrong] != number:
            name[difference.rows] = np.flatnonzero((codes == codes[wrong]) & (domes == number))[0]
    observations = dataclasses.replace(data.observations, name=name)
    names = dataclasses.replace(names, domes=domes)
    return dataclasses.replace(data, names=names, observations=observations)
