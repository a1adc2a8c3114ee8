"""What a file says of its values: their frame, their post-seismic state, and loading removed.

Few formats have a field for these, so they stand on comment lines of their own:

    Coordinates in: ETRF2000 (post-seismic deformation left out)
    Non-tidal loading is removed
    Sigmas are those of a noise model

Every such file that we write has the first line, and nothing else in it then names a frame, so a
user's name for the product stays text. Other files are searched for the lines that their producers
write. A table has the columns "frame" and "note" instead.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from combine.formats.tables.cells import without_comment_mark
from combine.formats.tables.text_table import TextTable
from combine.frames.catalogue import known_frame
from combine.solutions.loading_table import REMOVED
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
_LONGEST_NAME = 27  # a longer one would push the mark past the 80 columns of SINEX
_LOADING_MARK = "loading removed"  # short, to fit a Bernese title
_NOISE_MARK = "sigmas of a noise model"
_NOISE_LINE = "Sigmas are those of a noise model"
_MARK = rf"\(({'|'.join(_MARKS)})\)"
_OUR_LINE = re.compile(rf"\s*Coordinates in: (.*?)\s*(?:{_MARK})?\s*")
# EUREF's tables go on with the epoch. ESA writes the line into FILE/REFERENCE, without the colon.
_FRAME_LINE = re.compile(
    rf"\s*REFERENCE FRAME(?:\s*:\s*|\s\s+)(.*?)\s*(?:{_MARK}|AT EPOCH.*)?\s*", re.IGNORECASE
)
# The ILRS: "Expanded set of SLR stations in ITRF2014 frame".
_DESCRIPTION = re.compile(r"\s*DESCRIPTION\s.* in (\S+) frame\s*")
_TITLE = re.compile(rf"\s*(.*?)\s*(?:{_MARK})?\s*STATION POSITIONS.*", re.IGNORECASE)


@dataclass(frozen=True)
class Label:
    """A frame's name and the mark of a post-seismic state. Either is "" if it is not said."""

    frame_name: str = ""
    mark: str = ""
    loading_removed: bool = False
    has_noise_model: bool = False

    @classmethod
    def of(cls, solution: Solution, for_table: bool = False) -> "Label":
        """Return what a file of this solution has to say for it to read back as it is."""
        mark = _mark_of(solution, for_table)
        return cls(solution.frame_name, mark, solution.loading_removed, solution.has_noise_model)

    @classmethod
    def from_note(cls, frame_name: str, note: str) -> "Label":
        """Read what `note` writes. Any other text says nothing."""
        parts = [part.strip() for part in note.split(";")]
        mark = next((part for part in parts if part in _MARKS), "")
        name = known_frame(frame_name) or frame_name
        return cls(name, mark, _LOADING_MARK in parts, _NOISE_MARK in parts)

    @property
    def is_linear(self) -> bool:
        """Whether the mark says that positions lack their post-seismic deformation."""
        return self.mark in ("post-seismic deformation left out", "from a linear frame")

    def note(self) -> str:
        """Return all but the frame as one text, for a table's cell or a title."""
        parts = self.mark, _LOADING_MARK * self.loading_removed, _NOISE_MARK * self.has_noise_model
        return "; ".join(filter(None, parts))

    def lines(self) -> list[str]:
        """Return the lines that `find_label` reads."""
        name = one_line(self.frame_name) or _NOT_STATED
        frame = f"{name[:_LONGEST_NAME]} ({self.mark})" if self.mark else name
        others = [REMOVED] * self.loading_removed + [_NOISE_LINE] * self.has_noise_model
        return [f"Coordinates in: {frame}", *others]

    def applied_to(self, solution: Solution) -> Solution:
        """Return the solution with what this label says."""
        linear, derived_from = _MARKS.get(self.mark, (None, ""))
        return solution.replace(
            frame_name=self.frame_name,
            linear=linear,
            derived_from=derived_from,
            loading_removed=solution.loading_removed or self.loading_removed,
            has_noise_model=solution.has_noise_model or self.has_noise_model,
        )


def _mark_of(solution: Solution, for_table: bool) -> str:
    if solution.linear is not None or len(solution.post_seismic):
        return f"post-seismic deformation {'left out' if solution.is_linear else 'included'}"
    if solution.derived_from == "table":
        looks_like_a_frame = solution.has_velocities and not for_table
        return "from a coordinate table" if looks_like_a_frame else ""
    looks_actual = for_table or not solution.has_velocities
    return "from a linear frame" if solution.is_linear and looks_actual else ""


def find_label(lines: Iterable[str]) -> Label | None:
    """Return the label among a file's comment lines."""
    lines = list(lines)
    for pattern in (_OUR_LINE, _FRAME_LINE):
        for match in filter(None, map(pattern.fullmatch, lines)):
            name = "" if match[1] == _NOT_STATED else match[1]
            mark, said = (match[2] or "").lower(), {line.strip() for line in lines}
            return Label(known_frame(name) or name, mark, REMOVED in said, _NOISE_LINE in said)
    for match in filter(None, map(_DESCRIPTION.fullmatch, lines)):
        if frame := known_frame(match[1]):
            return Label(frame)
    return None


def label_above_rows(titles: Iterable[str]) -> Label:
    """Return what the text above a table says."""
    return find_label(without_comment_mark(title.strip()) for title in titles) or Label()


def label_of_table(table: TextTable) -> Label:
    """Return what the columns "frame" and "note" say, or else the text above the rows."""
    names, notes = table.optional_texts("frame"), table.optional_texts("note")
    first = names.texts[0]
    for name in names.texts:
        if "".join(name.upper().split()) != "".join(first.upper().split()):
            cause = f'the frame is "{name}", but "{first}" in the first row'
            remedy = "Name the same frame in every row, or split the file."
            raise table.error(names.first_row(name), cause, remedy)
    marked = list(filter(is_mark, notes.texts))
    for note in marked:
        if Label.from_note("", note) != Label.from_note("", marked[0]):
            cause = f'the note is "{note}", but "{marked[0]}" in an earlier row'
            remedy = "Keep the two kinds of position in separate files."
            raise table.error(notes.first_row(note), cause, remedy)
    above = label_above_rows(table.titles.values())
    label = Label.from_note("", marked[0]) if marked else above
    return replace(label, frame_name=known_frame(first) or first or above.frame_name)


def is_label(line: str) -> bool:
    """Tell whether a line says which frame its file is in, or what its sigmas are."""
    return find_label([line]) is not None or line.strip() == _NOISE_LINE


def label_in_title(title: str) -> Label:
    """Read an SSC title such as "ITRF2014 STATION POSITIONS AT EPOCH 2010.0"."""
    match = _TITLE.fullmatch(title)
    return Label(known_frame(match[1]) or "", (match[2] or "").lower()) if match else Label()


def is_mark(text: str) -> bool:
    """Tell whether a text is a `Label.note`."""
    return Label.from_note("", text) != Label()


def one_line(text: str) -> str:
    """Return text with every run of blanks, line breaks and control characters as one blank."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
