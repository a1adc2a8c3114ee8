"""Kinds for the lines of result files that recorded only their words, which cannot change any more.

This is the one place where a message is read. A group of a pattern lists subjects.
"""

import re
from typing import Any

from combine.base.wording import Note

_NEEDS_ATTENTION = {
    "skipped": r"^skipped ",
    "weak_link": r"^weak datum link",
    "assumed_seasons": r"^data too short for seasonal terms, [^:]*: (?P<station>.*)",
    "seasonal_datum_unlinked": r"^no link carries the seasonal datum to (?P<input>.*); intrinsic",
    "untied": r"^round \d+: untied",
    "rejected": r"^round \d+: rejected",
}
for _aspect in ("origin", "scale", "orientation"):
    _NEEDS_ATTENTION |= {
        f"undetermined_{_aspect}": rf"^the {_aspect} is taken from (?P<input>.*), whose data",
        f"{_aspect}_from": rf"^{_aspect}: from (?:the mean of )?(?P<input>.*)",
        f"{_aspect}_aligned": rf"^{_aspect}: aligned to (?P<file>.*) on [\d,]+ segment",
    }
_ROUTINE = {
    "constraints_removed": "constraints removed|the stations are freed of their constraints",
    "no_constraints": "no constraints are stated",
    "datum_defect": "filled by minimum constraints",
    "file_variance_factor": "no VARIANCE FACTOR; computed|lacks the VARIANCE FACTOR; it is applied",
    "no_covariance": "no covariance matrix, so|Z are used without their correlations",
    "exact_datum": "the covariance has an exact datum",
    "sigma_floor": "raised to 0.001 mm",
    "zero_sigma": "of zero read as|printed as zero taken as|sigmas of zero are taken as rounded",
    "eliminated": "unmodelled parameter|fixed, not estimated",
    "ut1_tai": "UT is read as UT1 - TAI",
    "moved_to_epoch": "moved to the frame's epoch by its velocities",
    "assumed_ellipsoid": "latitude and longitude are taken as geodetic",
    "excluded": "excluded as asked",
    "no_site_log": "no site log for",
    "wider_list": "covers a wider network",
    "read_as_series": "are read as series",
    "loading_of_centre": "corrected for non-tidal loading by its analysis centre",
    "loading_undone": "the centre's correction for loading is undone",
    "unscaled_covariance": "there is no redundancy",
    "noise_model_kept": "are those of a noise model",
    "new_code": "a new code on one DOMES number starts a segment",
    "shared_marker": "two receivers on one marker are combined",
    "not_aligned_on": "for lack of a velocity",
    "outlier_threshold": r"\[detection\] rejects outliers",
}
_PART_OF_A_SERIES = re.compile(r" \([\d,]+ files?, [^)]*\)")


def note_of_old_text(text: str) -> Note:
    """Return a line of the provenance with its kind; one that is not known needs attention."""
    for kind, pattern in (_NEEDS_ATTENTION | _ROUTINE).items():
        if match := re.search(pattern, _PART_OF_A_SERIES.sub("", text)):
            subjects: dict[str, Any] = {
                role: [names] if role == "file" else names.split(", ")
                for role, names in match.groupdict().items()
            }
            return Note(kind, text, kind in _ROUTINE, **subjects)
    return Note("other", text)
