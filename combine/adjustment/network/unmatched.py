"""What the user has listed, and no station of the inputs answers to.

An entry that nearly fits a station is always named, with both spellings. The others need
attention if they are few, as in a list made for this network. A global list gets a routine note.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from combine.adjustment.network.breaks import fits_technique
from combine.adjustment.network.identity import StationTable
from combine.adjustment.network.input_data import InputData
from combine.adjustment.settings import Frame
from combine.base.arrays import Bools
from combine.base.station_names import short_code, short_codes
from combine.base.wording import Note, counted, listed
from combine.geodesy.motion import PostSeismic
from combine.numerics import grouping
from combine.solutions.identity import absent_from, named
from combine.solutions.segments import Segments
from sinex import Discontinuities

# So few names can be read at a glance, whatever the length of their list.
_FEW_NAMES = 10
# One list gives an earthquake to the second, and another only its day.
_SAME_EARTHQUAKE_DAYS = 1.0


def notes_on_unmatched(
    data: InputData, stations: StationTable, frame: Frame, models: Mapping[int, PostSeismic]
) -> list[str]:
    """Return the notes on every list of the frame and the inputs. ``models`` are those in use."""
    notes = []
    if frame.post_seismic:
        given = frame.post_seismic
        if breaks := frame.discontinuities:  # only it tells a model's technique
            is_ours = _has_our_technique(breaks, stations)
            others = np.setdiff1d(breaks.code, [*breaks.code[is_ours], *stations.names.code])
            given = given.take(~np.isin(given.code, others))
        notes += _on_models(data, stations, given, models)
    if frame.discontinuities:
        notes += _on_breaks(data, stations, frame.discontinuities)
    notes += on_names("own_velocity", frame.own_velocity, stations.names)
    for number, entry in enumerate(data.inputs):
        if entry.stations is not None:
            own = data.names.take(np.unique(data.observations.name[data.input_of_row == number]))
            wanted = [name for name in entry.stations if name not in entry.exclude]
            notes += on_names(f"the station list of {entry.name}", wanted, own)
    return notes


def on_names(source: str, names: Sequence[str], table: Segments) -> list[str]:
    """Return a note on the names of a list that mean no row of the table."""
    absent = absent_from(table, names)
    return _on_absent(source, absent, len(set(names)) - len(absent))


def _on_absent(
    source: str, absent: Sequence[str], present: int, may_have_none: bool = False
) -> list[str]:
    """A few absent names may be slips. Many are routine, unless the list has no station at all."""
    if not absent:
        return []
    if len(absent) <= _FEW_NAMES:
        text = f"{source} names stations that the inputs lack; check their names:"
        return [Note("absent_station", text, station=absent)]
    if not present and not may_have_none:
        text = f"{source} has no station of the inputs, but {listed(absent, _FEW_NAMES)}"
        return [Note("absent_station", text, station=absent)]
    note = (
        f"{source} covers a wider network: the inputs have {present:,} of its "
        f"{counted(present + len(absent), 'station')}"
    )
    text = f"{note}, and lack {listed(absent)}" if len(absent) <= present else note
    return [Note("wider_list", text, routine=True, station=absent)]


def _is_left_out(data: InputData, table: Segments) -> Bools:
    """Tell which rows are missing from the inputs because the user has asked for that."""
    inputs = data.inputs[:-1]
    is_left_out = named(table, [name for entry in inputs for name in entry.exclude])
    if all(entry.stations is not None for entry in inputs):
        is_left_out |= ~named(table, [name for entry in inputs for name in entry.stations or ()])
    return is_left_out


def _has_our_technique(table: Discontinuities, stations: StationTable) -> Bools:
    ours = np.unique(stations.names.technique).tolist()
    return np.asarray(np.any([fits_technique(table.technique, letter) for letter in ours], axis=0))


def _on_breaks(data: InputData, stations: StationTable, table: Discontinuities) -> list[str]:
    """Rows that have a station's code, but not its point or technique, are named by its history."""
    codes = [short_code(code) for aliases in stations.aliases for code, _ in aliases]
    is_present = np.isin(table.code, codes)
    is_meant = _has_our_technique(table, stations)
    if not is_present.any() and len(set(table.code.tolist())) > _FEW_NAMES:
        is_meant[:] = True  # it may be another technique's list, given by mistake
    is_meant &= np.isfinite(table.start) | np.isfinite(table.end)
    absent = Segments.of(np.unique(table.code[is_meant & ~is_present]))
    absent = absent.take(~_is_left_out(data, absent))
    present = len(set(table.code[is_present].tolist()))
    return _on_absent("the discontinuity list", absent.code.tolist(), present)


def _on_models(
    data: InputData, stations: StationTable, given: PostSeismic, models: Mapping[int, PostSeismic]
) -> list[str]:
    """A model nearly fits a station that lacks its earthquake and has its code or DOMES number.

    So it does at another marker of its site, if that was observed across the earthquake.
    """
    names, rows = stations.names, np.flatnonzero(~data.is_tie)
    first, last = grouping.extremes(stations.of_row[rows], data.observations.mjd[rows], len(names))
    entries = Segments.of(given.code, point=given.point, domes=given.domes)
    is_wanted = ~_is_left_out(data, entries) | named(entries, names.code.tolist())
    entries, given = entries.take(is_wanted), given.take(is_wanted)
    codes, sites = np.strings.upper(short_codes(given.code)), given.domes.astype("U5")
    is_placed, is_used = np.zeros((2, len(given)), bool)
    misses = []
    for station, domes in enumerate(names.domes.tolist()):
        has_code = np.isin(codes, [short_code(c).upper() for c, _ in stations.aliases[station]])
        at_site = (sites == domes[:5]) & (sites != "")
        has_domes = at_site & (given.domes == domes)
        dates = models[station].earthquake_mjd if station in models else np.empty(0)
        is_modelled = (np.abs(given.earthquake_mjd[:, None] - dates) < _SAME_EARTHQUAKE_DAYS).any(1)
        is_seen = (first[station] < given.earthquake_mjd) & (given.earthquake_mjd < last[station])
        is_placed |= has_code | at_site
        is_used |= (has_code | has_domes) & is_modelled
        fits = (has_code | has_domes | (at_site & is_seen)) & ~is_modelled
        misses += [(row, station) for row in np.flatnonzero(fits).tolist()]
    misses = [(row, station) for row, station in misses if not is_used[row]]
    near = [f"{_spelt(entries, r)} (the inputs have {_spelt(names, s)})" for r, s in misses]
    absent = dict.fromkeys(map(entries.label, np.flatnonzero(~is_placed)))
    present = set(map(entries.label, np.flatnonzero(is_placed)))
    # Most regional networks have no station in a global list of models.
    source = "the list of post-seismic models"
    notes = _on_absent(source, list(absent), len(present), may_have_none=True)
    if near:
        text = (
            "post-seismic models are not used, as their DOMES number, code or point is not the "
            f"station's; correct the list if they are meant for it: {listed(near)}"
        )
        notes.append(Note("list_mismatch", text, station=[entries.label(row) for row, _ in misses]))
    return notes


def _spelt(table: Segments, row: int) -> str:
    return f"{table.code[row]} {table.point[row]} {table.domes[row]}".strip()
