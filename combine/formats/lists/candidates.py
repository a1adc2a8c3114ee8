"""Dates at which a station may have moved, from lists of steps and from equipment histories."""

import functools
import itertools
import math
import os
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np

import sinex
from combine.base.station_names import as_names, short_code
from combine.base.wording import Note, counted, on_stations
from combine.formats.lists.date_lists import FORMS, listed_dates
from combine.formats.lists.equipment import histories_in_sinex
from combine.formats.lists.ngl_steps import is_ngl_steps, parse_ngl_steps
from combine.formats.lists.site_logs import name_in_site_log, read_site_log
from combine.solutions.equipment import Antenna, EquipmentHistory, Receiver
from combine.trajectories.station_series import Candidates
from sinex import InputError
from sinex.source import read_text

_Event = tuple[str, float, str]  # code, MJD and reason
_Codes = frozenset[str] | None

_CODE_LENGTH = 4
_LONGEST_REASON = 48  # leaves room for a code and a date on a line of text
_TOLD_WITHIN = 20_000  # characters; a site log names its station on its first page
_SAME_OFFSET_METRES = 5e-5  # half the last digit of a printed eccentricity

# "post-seismic" alone is no earthquake: old lists use it for the later pieces of a curved motion.
_EARTHQUAKE = re.compile(
    r"\bEQ(?![a-z])|quake|(after|fore|main)shock|(?<!post.)\b(co-?)?seismic\b|^\W*Mw? ?\d\.\d", re.I
)
_MAGNITUDE = re.compile(r"\b(?:EQ)?Mw? ?=? ?(\d(?:\.\d+)?)\b", re.I)


def read_candidates(
    paths: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    notes: list[str] | None = None,
    codes: Collection[str] | None = None,
) -> Candidates:
    """Read dates of possible breaks: a row per station and day, sorted by code and time.

    Args:
        paths: Files of any of the forms, which are recognised by content.
        notes: A list that gets the warnings.
        codes: The stations to keep; by default all.
    """
    paths = [paths] if isinstance(paths, str | os.PathLike) else paths
    wanted = None if codes is None else frozenset(map(short_code, as_names(codes)))
    notes = [] if notes is None else notes
    events = [event for path in paths for event in _events_in(Path(path), notes, wanted)]
    events = [event for event in events if _is_wanted(event[0], wanted)]
    return _one_a_day(events) if events else Candidates.none()


def is_log_or_steps(start: str) -> bool:
    """Tell from the start of a file whether it is a site log or NGL's list of steps."""
    return name_in_site_log(start) is not None or is_ngl_steps(start)


def names_an_earthquake(reason: str) -> bool:
    """Tell whether a reason is an earthquake, as "EQ M6.9 - Alaska" and "Seismic event" are."""
    return _EARTHQUAKE.search(reason.replace("_", " ")) is not None


def _events_in(path: Path, notes: list[str], wanted: _Codes) -> list[_Event]:
    if sinex.is_sinex(path):
        return _from_sinex(path, notes)
    text = read_text(path)
    if (name := name_in_site_log(text[:_TOLD_WITHIN])) is not None:
        code = short_code(name)
        if len(code) == _CODE_LENGTH and code.isalnum() and not _is_wanted(code, wanted):
            return []  # the faults of another station's log do not matter
        return list(_changes(read_site_log(path, notes)))
    if is_ngl_steps(text[:_TOLD_WITHIN]):
        steps = parse_ngl_steps(text, path, wanted)
        return [(code, mjd, _short_reason(reason)) for code, mjd, reason in steps]
    return _from_plain_list(text, path, notes, wanted)


def _is_wanted(code: str, wanted: _Codes) -> bool:
    return wanted is None or code in wanted


@functools.lru_cache(maxsize=4096)
def _short_reason(text: str) -> str:
    if names_an_earthquake(text):
        magnitude = _MAGNITUDE.search(text.replace("_", " "))
        return f"earthquake M{float(magnitude[1]):.1f}" if magnitude else "earthquake"
    text = " ".join(text.split())
    if len(text) > _LONGEST_REASON:
        return text[: _LONGEST_REASON - 3].rsplit(" ", 1)[0] + "..."
    return text


def _from_plain_list(text: str, path: Path, notes: list[str], wanted: _Codes) -> list[_Event]:
    dates = listed_dates(text, path, notes)
    events = [(code, mjd, _short_reason(reason) or "listed date") for code, mjd, reason in dates]
    if not events:
        notes.append(Note("empty_list", f"{path} lists no dates", file=path))
    # The agencies' lists cover the world, but this one is the user's, and a name may be misspelt.
    absent = [code for code, _, _ in events if not _is_wanted(code, wanted)]
    message = f"{path}: dates of stations without data are not used:"
    notes += on_stations("absent_station", message, absent, file=path)
    return events


def _from_sinex(path: Path, notes: list[str]) -> list[_Event]:
    content = sinex.read(path, matrices=False)
    notes += [Note("irregular_file", text, file=path) for text in content.warnings]
    histories = histories_in_sinex(content)
    if not histories and not content.discontinuities:
        raise InputError("is SINEX with neither discontinuities nor equipment", FORMS, path)
    events = [event for history in histories for event in _changes(history)]
    if content.discontinuities:
        events += _listed_breaks(content.discontinuities, path, notes)
    return events


def _listed_breaks(table: sinex.Discontinuities, path: Path, notes: list[str]) -> list[_Event]:
    """Return where segments and velocity spans start and end. A row says why it ends."""
    is_span = np.isin(table.kind, ["P", "V"])
    if unknown := np.count_nonzero(~is_span & (table.kind != "X")):  # a period is no break
        others = counted(unknown, "row")
        message = f"{path}: left out {others} of another kind than P or V"
        notes.append(Note("unused_rows", message, file=path))
    ended = table.take(is_span & np.isfinite(table.end))
    rows = zip(ended.code.tolist(), ended.end.tolist(), ended.reason.tolist(), strict=True)
    ends = [(code.upper(), mjd, _short_reason(text) or "listed date") for code, mjd, text in rows]
    begun = table.take(is_span & np.isfinite(table.start))
    starts = zip(np.strings.upper(begun.code).tolist(), begun.start.tolist(), strict=True)
    days = {(code, math.floor(mjd) + later) for code, mjd, _ in ends for later in (0, 1)}
    return ends + [
        (code, mjd, "listed date") for code, mjd in starts if (code, math.floor(mjd)) not in days
    ]


def _changes(history: EquipmentHistory) -> Iterator[_Event]:
    """Yield each change at the start of the new entry. Firmware does not count."""
    code = short_code(history.name)
    dated: list[tuple[float, str]] = []
    for old, new in itertools.pairwise(history.receivers):
        if _is_replaced(old, new):
            dated.append((new.start, "receiver change"))
    for before, after in itertools.pairwise(history.antennas):
        if _is_replaced(before, after):
            dated.append((after.start, "antenna change"))
        if (before.radome or "NONE") != (after.radome or "NONE"):
            dated.append((after.start, "radome change"))
    for first, second in itertools.pairwise(history.eccentricities):
        if (np.abs(np.subtract(second.offset, first.offset)) > _SAME_OFFSET_METRES).any():
            dated.append((second.start, "eccentricity change"))
    for effect in history.local_effects:
        event = effect.event or "local effect"
        dated.append((effect.start, _short_reason(event)))
        if effect.end > effect.start and not names_an_earthquake(event):
            dated.append((effect.end, _short_reason(f"end of {event}")))
    return ((code, mjd, reason) for mjd, reason in dated if math.isfinite(mjd))


def _is_replaced(old: Receiver | Antenna, new: Receiver | Antenna) -> bool:
    """A model or serial number that is unknown on one side shows no change."""
    return any(a and b and a != b for a, b in ((old.model, new.model), (old.serial, new.serial)))


def _one_a_day(events: list[_Event]) -> Candidates:
    """Join each station's events of one day.

    The row has the time of an earthquake if there is one, and a stated time of day rather than
    none. Among those it is that of the largest earthquake, or else the earliest.
    """
    code, mjd = np.array([event[0] for event in events]), np.array([event[1] for event in events])
    magnitude = np.array([_magnitude(reason) for _, _, reason in events])
    is_earthquake, day = magnitude >= 0, np.floor(mjd)
    letters = code.view(np.uint32).reshape(len(code), -1)  # as numbers they sort much faster
    order = np.lexsort((mjd, -magnitude, mjd == day, ~is_earthquake, day, *letters.T[::-1]))
    is_new_row = (code[order][1:] != code[order][:-1]) | (np.diff(day[order]) != 0)
    starts = np.flatnonzero(np.r_[True, is_new_row])
    reasons, leading = tuple(events[row][2] for row in order.tolist()), order[starts]
    days = (reasons[start:end] for start, end in itertools.pairwise([*starts.tolist(), None]))
    joined = [of_day[0] if len(of_day) == 1 else _joined(of_day) for of_day in days]
    return Candidates(code[leading], mjd[leading], is_earthquake[leading], np.array(joined))


@functools.lru_cache(maxsize=4096)
def _magnitude(reason: str) -> float:
    """Return the magnitude in a short reason: 0 if it has none, and -1 if it is no earthquake."""
    if not reason.startswith("earthquake"):
        return -1.0
    return float(reason.partition(" M")[2] or 0)


@functools.lru_cache(maxsize=4096)
def _joined(reasons: tuple[str, ...]) -> str:
    """Name only the day's largest earthquake, as a large one has dozens of aftershocks."""
    earthquakes = [reason for reason in reasons if _magnitude(reason) >= 0]
    others = [part for reason in reasons if _magnitude(reason) < 0 for part in reason.split(", ")]
    largest = sorted(earthquakes, key=_magnitude)[-1:]
    return ", ".join(dict.fromkeys(largest + others))
