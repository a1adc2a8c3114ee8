"""IGS site logs, with a four-character or a nine-character name."""

import datetime
import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import sinex
from combine.base.station_names import short_code
from combine.base.wording import Note
from combine.formats.lists.equipment import histories_in_sinex, in_time_order
from combine.geodesy.epochs import date_to_mjd
from combine.solutions.equipment import (
    Antenna,
    Eccentricity,
    EquipmentHistory,
    LocalEffect,
    Receiver,
    serial_or_blank,
)
from combine.solutions.identity import domes_or_blank
from sinex import InputError
from sinex.errors import located
from sinex.source import read_text

_IDENTIFICATION, _RECEIVERS, _ANTENNAS, _LOCAL_EFFECTS = 1, 3, 4, 10
_NAME = re.compile(r"^[ \t]*(?:Four|Nine) Character ID[ \t]*:[ \t]*(\S*)", re.I | re.M)
# "4.   GNSS Antenna Information", "4.2  Antenna Type", or the template's "4.x  Antenna Type".
# Text that goes on from the line before may also begin with a number, but further to the right.
_HEADING = re.compile(r" {0,2}(\d{1,2})\.([\dx.]*)(?:\s+(?=[a-z])|(?=Date\b))", re.I)
# Numbers are typed by hand, as "3.2.", "3,2" or not at all, so equipment goes by its first label.
_EQUIPMENT = re.compile(r"\s*+([\dx.,) ]*+)\s*(?=(Receiver|Antenna) +Type\s*:)", re.I)
_DATE = re.compile(r"(\d{4})-(\d\d?)-(\d\d?)(?!\d)(?:[T ] ?(\d\d?):(\d\d))?", re.I)
_NO_DATE = re.compile(r"\(?((CC|YY)YY|DD-MMM|0000-00-00).*|\(?(N/A|NONE)?\)?", re.I)
_DATE_REMEDY = "Write it as CCYY-MM-DD or CCYY-MM-DDThh:mmZ."
_MODEL_WIDTH = 16  # an antenna's radome follows its model in columns 17 to 20


@dataclass
class _Entry:
    """A numbered part of the log, such as 4.2, with the value and the line of each label."""

    section: int
    number: str
    line: int
    values: dict[str, str] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)

    def text(self, label: str) -> str:
        """Return a value, or "" where the template's hint in brackets still stands."""
        value = self.values.get(_key(label), "")
        return "" if value.startswith("(") else value


def name_in_site_log(text: str) -> str | None:
    """Return the station's name if this text is a site log, or else None."""
    match = _NAME.search(text)
    return match[1].upper() if match else None


def read_histories(path: Path, notes: list[str]) -> list[EquipmentHistory]:
    """Read a site log, or a SINEX file such as igs.snx."""
    if not sinex.is_sinex(path):
        return [read_site_log(path, notes)]
    if histories := histories_in_sinex(sinex.read(path, matrices=False)):
        return histories
    raise InputError(
        "has no receivers, antennas or eccentricities", "Give site logs or igs.snx.", path
    )


def read_site_log(path: Path, notes: list[str]) -> EquipmentHistory:
    """Read the name, DOMES number, receivers, antennas and episodic effects of a log."""
    text = read_text(path)
    match = _NAME.search(text)
    if not match:
        cause = "has no Four Character ID or Nine Character ID"
        raise InputError(cause, "Give an IGS site log.", path)
    name = match[1].upper()
    if not re.fullmatch(r"\w{4}", short_code(name)):
        cause = f"{name!r} is not a station name of four or nine characters"
        line = text.count("\n", 0, match.start()) + 1
        raise InputError(cause, "Fill in the ID, as POTS or POTS00DEU.", path, line)
    for other in map(str.upper, _NAME.findall(text)):
        if other.isalnum() and short_code(other) != short_code(name):
            cause = f"holds the logs of both {name} and {other}"
            raise InputError(cause, "Keep each log in a file of its own.", path)
    domes, receivers, antennas, eccentricities, effects = "", [], [], [], []
    for entry in _entries(text):
        if entry.section == _IDENTIFICATION:
            domes = domes or domes_or_blank(entry.text("IERS DOMES Number"))
        elif _is_template(entry):
            continue
        elif entry.section == _RECEIVERS and (period := _period(entry, path, notes)):
            model = " ".join(entry.text("Receiver Type").upper().split())
            serial = serial_or_blank(entry.text("Serial Number"))
            receivers.append(Receiver(*period, model, serial, entry.text("Firmware Version")))
        elif entry.section == _ANTENNAS and (period := _period(entry, path, notes)):
            antennas.append(_antenna(entry, *period))
            eccentricities.append(Eccentricity(*period, "UNE", _offset(entry, path)))
        elif entry.section == _LOCAL_EFFECTS and (effect := _local_effect(entry, path, notes)):
            effects.append(effect)
    if not receivers or not antennas:
        message = f"{path}: the log lacks a dated receiver or antenna; it may be cut short"
        notes.append(Note("cut_short", message, file=path))
    return EquipmentHistory(
        name=name,
        domes=domes,
        receivers=in_time_order(receivers),
        antennas=in_time_order(antennas),
        eccentricities=in_time_order(eccentricities),
        local_effects=in_time_order(effects),
    )


def _is_template(entry: _Entry) -> bool:
    """An entry such as 4.x is the form to copy, unless someone has filled it in and dated it."""
    is_dated = _DATE.match(entry.text("Date Installed") or entry.text("Date")) is not None
    is_filled = any(map(entry.text, ("Receiver Type", "Antenna Type", "Event")))
    return "x" in entry.number.lower() and not (is_dated and is_filled)


def _key(label: str) -> str:
    """Keep a label's letters alone, since logs differ in blanks, stops and case."""
    return re.sub("[^a-z]", "", label.lower())


def _entries(text: str) -> list[_Entry]:
    entries: list[_Entry] = []
    for number, line in enumerate(text.split("\n"), 1):
        if heading := _EQUIPMENT.match(line):
            section = _RECEIVERS if heading[2].lower() == "receiver" else _ANTENNAS
            entries.append(_Entry(section, heading[1].strip(), number))
        elif heading := _HEADING.match(line):
            entries.append(_Entry(int(heading[1]), heading[0].strip(), number))
        label, colon, value = line[heading.end() if heading else 0 :].partition(":")
        if entries and colon:
            entries[-1].values.setdefault(_key(label), value.strip())
            entries[-1].lines.setdefault(_key(label), number)
    return entries


def _date(text: str, path: Path, line: int | None) -> float | None:
    """Return the MJD of a date, or None for a placeholder."""
    text = text.strip()
    if _NO_DATE.fullmatch(text):
        return None
    match = _DATE.match(text.lstrip("("))
    if not match:
        raise InputError(f"{text!r} is not a date", _DATE_REMEDY, path, line)
    year, month, day, hour, minute = (int(part or 0) for part in match.groups())
    is_midnight = (hour, minute) == (24, 0)
    try:
        time = datetime.datetime(year, month, day, 0 if is_midnight else hour, minute)
    except ValueError as error:
        raise InputError(f"{text!r} is not a date: {error}", _DATE_REMEDY, path, line) from None
    return date_to_mjd(time) + is_midnight


def _period(entry: _Entry, path: Path, notes: list[str]) -> tuple[float, float] | None:
    start, end = (
        _date(entry.values.get(key, ""), path, entry.lines.get(key))
        for key in (_key("Date Installed"), _key("Date Removed"))
    )
    if start is not None:
        return start, math.inf if end is None else end
    if entry.text("Receiver Type") or entry.text("Antenna Type"):
        cause = f"entry {entry.number} has no date of installation, and is left out"
        notes.append(Note("unreadable_date", located(cause, path, entry.line), file=path))
    return None


def _antenna(entry: _Entry, start: float, end: float) -> Antenna:
    model = entry.text("Antenna Type").upper()
    radome = entry.text("Antenna Radome Type").upper()[:4]
    if model.endswith(f" {radome}"):  # also where it is not in its columns
        model = model.removesuffix(radome)
    model, radome = model[:_MODEL_WIDTH].strip(), radome or model[_MODEL_WIDTH:].strip()
    return Antenna(start, end, model, serial_or_blank(entry.text("Serial Number")), radome)


def _offset(entry: _Entry, path: Path) -> tuple[float, ...]:
    offset = []
    for axis in ("Up", "North", "East"):
        label = f"Marker->ARP {axis} Ecc. (m)"
        text = entry.text(label)
        try:
            offset.append(float(text.removesuffix("m")) if text else math.nan)
        except ValueError:
            cause = f"the eccentricity {text!r} is not a number"
            raise InputError(cause, "Write it in metres.", path, entry.lines[_key(label)]) from None
    return tuple(offset)


def _local_effect(entry: _Entry, path: Path, notes: list[str]) -> LocalEffect | None:
    """Read an effect of one day, or of a period. These are free text, so one may lack a date."""
    first, slash, last = entry.values.get(_key("Date"), "").partition("/")
    event = entry.text("Event")
    try:
        start, end = _date(first, path, entry.line), _date(last, path, entry.line)
    except InputError as error:
        fault = f"{error.cause}, so the effect is left out"
    else:
        if start is not None:
            return LocalEffect(start, (math.inf if slash else start) if end is None else end, event)
        fault = "the effect has no date, and is left out" if event else ""
    if fault:
        notes.append(Note("unreadable_date", located(fault, path, entry.line), file=path))
    return None
