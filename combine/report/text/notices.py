"""A run's warnings for a reader: what needs action apart from routine notes, and long lists cut."""

import re
from collections.abc import Iterable

# A warning with one of these phrases says what was done as a matter of course, and asks for
# nothing. Any other counts as needing action, so a new or reworded one is never played down.
ROUTINE = (
    "constraints removed",
    "the stations are freed of their constraints",
    "no constraints are stated",
    "filled by minimum constraints",
    "no VARIANCE FACTOR; computed",
    "lacks the VARIANCE FACTOR; it is applied",
    "no covariance matrix, so the sigmas are used alone",
    "the sigmas of X, Y and Z are used without their correlations",
    "the covariance has an exact datum",
    "raised to 0.001 mm",
    "of zero read as",
    "printed as zero taken as",
    "sigmas of zero are taken as rounded",
    "unmodelled parameter",
    "fixed, not estimated",
    "UT is read as UT1 - TAI",
    "moved to the frame's epoch by its velocities",
    "latitude and longitude are taken as geodetic",
    "excluded as asked",
    "no site log for",
    "covers a wider network",
    "are read as series",
    "corrected for non-tidal loading by its analysis centre",
    "the centre's correction for loading is undone",
    "there is no redundancy",
    "are those of a noise model",
    "a new code on one DOMES number starts a segment",
    "two receivers on one marker are combined",
    "for lack of a velocity",
    "[detection] rejects outliers",
)
# A separator of a list, outside any parentheses.
_SEPARATOR = re.compile(r"(?:, |; )(?![^()]*\))")
_WHOLE_LIST = re.compile(r"(.*?) \(([^()]*)\)")


def by_urgency(texts: Iterable[str]) -> tuple[list[str], list[str]]:
    """Return the warnings that need action, and the routine ones."""
    urgent, routine = list[str](), list[str]()
    for text in texts:
        is_routine = any(phrase in text for phrase in ROUTINE) and not text.startswith("skipped ")
        (routine if is_routine else urgent).append(text)
    return urgent, routine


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
