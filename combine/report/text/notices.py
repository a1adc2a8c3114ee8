"""A run's warnings for a reader: what needs action apart from routine notes, and long lists cut."""

import re
from collections.abc import Iterable

from combine.base.wording import Note, as_note

# A separator of a list, outside any parentheses.
_SEPARATOR = re.compile(r"(?:, |; )(?![^()]*\))")
_WHOLE_LIST = re.compile(r"(.*?) \(([^()]*)\)")


def by_urgency(texts: Iterable[str]) -> tuple[list[Note], list[Note]]:
    """Return the warnings that need action, and the routine ones."""
    notes = [as_note(text) for text in texts]
    urgent = [note for note in notes if note.severity == "attention"]
    return urgent, [note for note in notes if note.severity == "routine"]


def shortened(text: str, width: int, in_full: str) -> str:
    """Cut a long list between two items, and say how many follow and where."""
    if len(text) <= width:
        return text
    if (listing := _WHOLE_LIST.fullmatch(text)) and len(listing[1]) < width:
        text = f"{listing[1]}: {listing[2]}"
    cuts = [separator.start() for separator in _SEPARATOR.finditer(text)]
    kept = [cut for cut in cuts if cut <= width] or cuts[:1]
    if len(kept) == len(cuts):  # prose, or a list whose last item alone is over
        return text
    return f"{text[: kept[-1]]} and {len(cuts) - len(kept) + 1:,} more (see {in_full})"
