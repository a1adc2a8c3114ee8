"""Whether files that meet agree on their frame, on the plate it is fixed to, and on loading.

Velocities less a plate's rotation are in another frame than before. That frame gets a name of its
own, such as "EURA-fixed ITRF2014", which travels wherever the name of a frame does.
"""

import enum
import itertools
import re
from collections.abc import Mapping

from combine.base.wording import Note, listed
from combine.frames.catalogue import known_frame, same_frame
from combine.numerics.grouping import grouped
from combine.solutions.solution import Solution
from sinex import InputError

_FIXED = re.compile(r"([^a-z]+)-fixed ?(.*)")
# The frames that their makers fix to a plate. The first pattern that starts a name holds.
_PLATE_BY_NAME = {
    r"ETR[FS]": "EURA",
    r"NAD83 ?\(PA": "PCFC",
    r"NAD83 ?\(MA": "Mariana",
    r"NAD83|NAM\d\d|SNARF": "NOAM",  # the last two are the Plate Boundary Observatory's
    r"GDA": "AUST",
    r"KSA-GRF": "ARAB",
}
_NAMES_SHOWN = 3


class Difference(enum.IntEnum):
    """How far two frames are known to differ."""

    NONE = 0
    NAME = 1  # nothing is known of one of them, so it may be another name for the other
    FRAME = 2
    PLATE = 3  # they drift apart by centimetres a year


def fixed_to(frame_name: str, plate: str) -> str:
    """Return the frame of velocities from which a plate's rotation is taken."""
    fixed = _FIXED.fullmatch(frame_name)
    return f"{plate}-fixed {fixed[2] if fixed else frame_name}".strip()


def plate_of(frame_name: str) -> str:
    """Return the plate that a frame is fixed to; "" for a global frame, or if that is not known."""
    if fixed := _FIXED.fullmatch(frame_name):
        return fixed[1]
    name = known_frame(frame_name) or frame_name.upper()
    return next((plate for start, plate in _PLATE_BY_NAME.items() if re.match(start, name)), "")


def difference(first: str, second: str) -> Difference:
    """Compare the names of two frames. One that is not stated, "", differs from none."""
    if not (first and second) or first.upper() == second.upper() or same_frame(first, second):
        return Difference.NONE
    if not all(known_frame(name) or plate_of(name) for name in (first, second)):
        return Difference.NAME
    return Difference.FRAME if plate_of(first) == plate_of(second) else Difference.PLATE


def check_frames(
    frames: Mapping[str, str],
    whose: str,
    remedy: str,
    *,
    tolerated: Difference = Difference.NONE,
    refused: Difference | None = None,
) -> list[str]:
    """Refuse frames that differ by ``refused`` or more, and warn of more than is ``tolerated``.

    ``frames`` gives each file's frame, or "" if it names none. ``whose`` names them all together.
    """
    files = grouped((name, file) for file, name in frames.items())
    unnamed, names = files.pop("", []), sorted(files)
    worst = max(
        itertools.starmap(difference, itertools.combinations(names, 2)), default=Difference.NONE
    )
    if worst <= tolerated:
        if unnamed and names and plate_of(names[0]):  # a file without a name is as a rule global
            text = (
                f"no frame is named for {listed(unnamed, _NAMES_SHOWN)}, which is taken to be "
                f"fixed to {plate_of(names[0])} like {listed(files[names[0]], _NAMES_SHOWN)}; "
                "in a global frame it would drift away by centimetres a year"
            )
            return [Note("assumed_frame", text, file=unnamed)]
        return []
    which = "; ".join(f"{name} for {listed(files[name], _NAMES_SHOWN)}" for name in names)
    cause = f"{whose} are in different frames ({listed(names)}): {which}"
    if worst == Difference.PLATE:
        cause += "; these turn against each other with a plate, by centimetres a year"
    if refused is not None and worst >= refused:
        raise InputError(cause, remedy)
    text = f"{cause}. {remedy}"
    return [Note("mixed_frames", text, file=[file for name in names for file in files[name]])]


def loading_states(*solutions: Solution) -> dict[str, bool]:
    """Tell by name whether loading is removed. A frame's lines hold none either way."""
    return {
        solution.name: solution.loading_removed
        for solution in solutions
        if solution.periods_days or not solution.is_linear
    }


def notes_on_loading(is_removed: Mapping[str, bool]) -> list[str]:
    """Return a warning if non-tidal loading is removed from some of these files only."""
    removed = [file for file, state in is_removed.items() if state]
    kept = [file for file, state in is_removed.items() if not state]
    if not (removed and kept):
        return []
    text = (
        f"non-tidal loading is removed from {listed(removed, _NAMES_SHOWN)}, but not from "
        f"{listed(kept, _NAMES_SHOWN)}, so their heights can differ by a centimetre"
    )
    return [Note("mixed_loading", text, file=removed + kept)]
