"""What a SINEX or SSC file says of its coordinates: their frame and their post-seismic state.

Neither format has a field for these, so they stand on a comment line of their own:

    Coordinates in: ETRF2000 (post-seismic deformation left out)

Every file that we write has this line, and nothing else in it is then looked at, so a user's name
for the product stays text. Other files are searched for the lines that their producers write.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from combine.frames.catalogue import known_frame
from combine.solutions.solution import Solution

# By mark: `Solution.linear` and `Solution.derived_from`. The last two say nothing of deformation;
# they name the kind of file that the positions came from, where the new format has another default.
_MARKS: dict[str, tuple[bool | None, Literal["", "frame", "table"]]] = {
    "post-seismic deformation left out": (True, ""),
    "post-seismic deformation included": (False, ""),
    "from a linear frame": (None, "frame"),
    "from a coordinate table": (None, "table"),
}
_NOT_STATED = "not stated"
_MARK = rf"\(({'|'.join(_MARKS)})\)"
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
    """A frame's name and the mark of a post-seismic state. Either is "" if it is not said."""

    frame_name: str = ""
    mark: str = ""

    @classmethod
    def of(cls, solution: Solution, for_table: bool = False) -> "Label":
        """Return what a file of this solution has to say for it to read back as it is."""
        if solution.linear is not None or len(solution.post_seismic):
            state = "left out" if solution.is_linear else "included"
            return cls(solution.frame_name, f"post-seismic deformation {state}")
        if solution.derived_from == "table":
            looks_like_a_frame = solution.has_velocities and not for_table
            return cls(solution.frame_name, "from a coordinate table" if looks_like_a_frame else "")
        looks_actual = for_table or not solution.has_velocities
        is_needed = solution.is_linear and looks_actual
        return cls(solution.frame_name, "from a linear frame" if is_needed else "")

    def line(self) -> str:
        """Return the line that `find_label` reads."""
        name = one_line(self.frame_name) or _NOT_STATED
        return f"Coordinates in: {name}" + (f" ({self.mark})" if self.mark else "")

    def applied_to(self, solution: Solution) -> Solution:
        """Return the solution with what this label says."""
        linear, derived_from = _MARKS.get(self.mark, (None, ""))
        return solution.replace(
            frame_name=self.frame_name, linear=linear, derived_from=derived_from
        )


def find_label(lines: Iterable[str]) -> Label | None:
    """Return the label among a file's comment lines."""
    lines = list(lines)
    for pattern in (_OUR_LINE, _FRAME_LINE):
        for match in filter(None, map(pattern.fullmatch, lines)):
            name = "" if match[1] == _NOT_STATED else match[1]
            return Label(known_frame(name) or name, (match[2] or "").lower())
    for match in filter(None, map(_DESCRIPTION.fullmatch, lines)):
        if frame := known_frame(match[1]):
            return Label(frame)
    return None


def is_label(line: str) -> bool:
    """Tell whether a line says which frame its file is in."""
    return find_label([line]) is not None


def label_in_title(title: str) -> Label:
    """Read an SSC title such as "ITRF2014 STATION POSITIONS AT EPOCH 2010.0"."""
    match = _TITLE.fullmatch(title)
    return Label(known_frame(match[1]) or "", (match[2] or "").lower()) if match else Label()


def is_mark(text: str) -> bool:
    """Tell whether a text is the mark of a post-seismic state."""
    return text in _MARKS


def one_line(text: str) -> str:
    """Return text with every run of blanks, line breaks and control characters as one blank."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
