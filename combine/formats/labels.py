"""What a SINEX or SSC file says of its coordinates: their frame and their post-seismic state.

Neither format has a field for these, so they stand on a comment line of their own:

    Coordinates in: ETRF2000 (post-seismic deformation left out)

Every file that we write has this line, and nothing else in it is then looked at, so a user's name
for the product stays text. Other files are searched for the lines that their producers write.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from combine.frames.catalogue import known_frame
from combine.solutions.solution import Solution

_MARKS = {True: "post-seismic deformation left out", False: "post-seismic deformation included"}
_NOT_STATED = "not stated"
_MARK = rf"\(({'|'.join(_MARKS.values())})\)"
_OUR_LINE = re.compile(rf"\s*Coordinates in: (.*?)\s*(?:{_MARK})?\s*")
# EUREF's tables go on with the epoch. ESA writes the line into FILE/REFERENCE, without the colon.
_FRAME_LINE = re.compile(
    rf"\s*REFERENCE FRAME(?::\s*|\s\s+)(.*?)\s*(?:{_MARK}|AT EPOCH.*)?\s*", re.IGNORECASE
)
# The ILRS: "Expanded set of SLR stations in ITRF2014 frame".
_DESCRIPTION = re.compile(r"\s*DESCRIPTION\s.* in (\S+) frame\s*")
_TITLE = re.compile(rf"\s*(.*?)\s*(?:{_MARK})?\s*STATION POSITIONS.*", re.IGNORECASE)


@dataclass(frozen=True)
class Label:
    """A frame's name or "", and whether post-seismic deformation is left out, if that is said."""

    frame_name: str = ""
    linear: bool | None = None

    @classmethod
    def of(cls, solution: Solution) -> "Label":
        """Return what a file of this solution has to say. The state is said where it matters."""
        matters = solution.linear is not None or len(solution.post_seismic) > 0
        return cls(solution.frame_name, solution.is_linear if matters else None)

    @property
    def mark(self) -> str:
        """The post-seismic state in words, or ""."""
        return "" if self.linear is None else _MARKS[self.linear]

    def line(self) -> str:
        """Return the line that `find_label` reads."""
        name = one_line(self.frame_name) or _NOT_STATED
        return f"Coordinates in: {name}" + (f" ({self.mark})" if self.mark else "")

    def applied_to(self, solution: Solution) -> Solution:
        """Return the solution with what this label says."""
        return solution.replace(frame_name=self.frame_name, linear=self.linear)


def find_label(lines: Iterable[str]) -> Label | None:
    """Return the label among a file's comment lines."""
    lines = list(lines)
    for pattern in (_OUR_LINE, _FRAME_LINE):
        for match in filter(None, map(pattern.fullmatch, lines)):
            name = "" if match[1] == _NOT_STATED else match[1]
            return Label(known_frame(name) or name, _state(match[2]))
    for match in filter(None, map(_DESCRIPTION.fullmatch, lines)):
        if frame := known_frame(match[1]):
            return Label(frame)
    return None


def label_in_title(title: str) -> Label:
    """Read an SSC title such as "ITRF2014 STATION POSITIONS AT EPOCH 2010.0"."""
    match = _TITLE.fullmatch(title)
    return Label(known_frame(match[1]) or "", _state(match[2])) if match else Label()


def _state(mark: str | None) -> bool | None:
    return None if mark is None else mark.lower() == _MARKS[True]


def one_line(text: str) -> str:
    """Return text with every run of blanks, line breaks and control characters as one blank."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
