"""Warnings, which are data as well as text, and small helpers for messages."""

import difflib
from collections.abc import Iterable
from typing import Any, SupportsIndex

from sinex import InputError

# A name in a list, alone or with what is said of it.
Case = str | tuple[str, str]


class Note(str):
    """A warning: a string that also says what it is about, so that no program need read it.

    Args:
        kind: Names the matter, such as "weak_link".
        text: One that ends in a colon is completed by the list of the first of the subjects.
        routine: Whether this is done as a matter of course. The ``severity`` is then "routine",
            and otherwise "attention".
        most: The most names to list in the text. A pair (name, detail) is listed with its detail.
        **subjects: One name or several for any of ``station``, ``file``, ``input``, ``tie`` and
            ``epoch``. The attribute ``subjects`` maps each to its names.

    Examples:
        >>> note = combine.Note("absent_station", "not in the frame:", station=["ALGO", "ZIMM"])
        >>> print(note, note.severity, note.subjects)
        not in the frame: ALGO, ZIMM attention {'station': ('ALGO', 'ZIMM')}
    """

    kind: str
    severity: str
    subjects: dict[str, tuple[str, ...]]

    def __new__(
        cls, kind: str, text: str, routine: bool = False, most: int | None = None, **subjects: Any
    ) -> "Note":
        cases = {role: _several(given) for role, given in subjects.items()}
        if cases and text.endswith(":"):
            text = f"{text} {listed(next(iter(cases.values())), most)}"
        note = super().__new__(cls, text)
        note.kind, note.severity, note.subjects = kind, "routine" if routine else "attention", {}
        for role, given in cases.items():
            if names := [str(case[0] if isinstance(case, tuple) else case) for case in given]:
                note.subjects[role] = tuple(dict.fromkeys(names))
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.kind, str(self)


def _several(given: object) -> list[object]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def on_stations(
    kind: str, text: str, stations: Iterable[object], most: int | None = 5, **subjects: Any
) -> list[str]:
    """Return a warning on these stations, or no warning if there are none."""
    names = list(stations)
    return [Note(kind, text, most=most, station=names, **subjects)] if names else []


def as_note(text: str) -> Note:
    """Return a warning as data. A plain string, as from a user's own code, needs attention."""
    return text if isinstance(text, Note) else Note("other", text)


def restated(warning: str, text: str, **subjects: Any) -> Note:
    """Return a warning in other words and with further subjects, but of its kind and severity."""
    note = as_note(warning)
    subjects |= {role: names for role, names in note.subjects.items() if role not in subjects}
    return Note(note.kind, text, note.severity == "routine", **subjects)


def prefixed(warning: str, **subject: object) -> Note:
    """Return a warning behind the name of its file, input, station or tie."""
    return restated(warning, f"{listed(subject.values())}: {warning}", **subject)


def gathered(by_station: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """Return each of the stations' warnings once, with the names of all that have it."""
    names: dict[str, list[str]] = {}
    for name, warnings in by_station:
        for warning in warnings:
            names.setdefault(warning, []).append(name)
    return [restated(note, f"{note}:", station=found) for note, found in names.items()]


def reason_to_skip(error: InputError) -> Note:
    """Return the refusal of a file as one line."""
    return Note("skipped", str(error).replace("\n", " "), file=[error.path] if error.path else [])


def of_kind(warnings: Iterable[str], *kinds: str) -> list[Note]:
    """Return the warnings that are of one of these kinds."""
    return [note for note in map(as_note, warnings) if note.kind in kinds]


def as_records(warnings: Iterable[str]) -> list[dict[str, Any]]:
    """Return warnings in a form for JSON."""
    return [{"text": str(note), **vars(note)} for note in map(as_note, warnings)]


def from_record(text: str, kind: str, severity: str, subjects: dict[str, Any]) -> Note:
    """Return the warning that a record holds."""
    return Note(kind, text, severity == "routine", **subjects)


def counted(count: SupportsIndex, noun: str) -> str:
    """Return "1 tie" or "2 ties"."""
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[object], most: int | None = None) -> str:
    """Join names with commas, without repeats, and say how many are left out past ``most``."""
    worded = (" ".join(name).strip() if isinstance(name, tuple) else str(name) for name in names)
    texts = list(dict.fromkeys(worded))
    if most is None or len(texts) <= most:
        return ", ".join(texts)
    return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or all of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(word, choices, n=1)
    return f'Did you mean "{nearest[0]}"?' if nearest else f"Known: {listed(choices, 40)}."
