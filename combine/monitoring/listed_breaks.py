"""A monitored station's breaks in a discontinuity list, found as a combination finds them."""

import numpy as np

from combine.adjustment.network.breaks import BreakList
from combine.base.station_names import short_code
from combine.base.wording import Note
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution
from sinex import Discontinuities

_ANY_TECHNIQUE = "C"  # also the letter of a file that does not say


def listed_breaks(
    table: Discontinuities,
    list_name: str,
    station: str,
    in_files: Segments,
    frame: Solution | None,
    notes: list[str],
) -> list[float]:
    """Return the MJD of the position breaks listed under the station's code, point and technique.

    The frame says who the station is, with all its codes. Without one, the series' files do.
    """
    segments = in_files if frame is None else frame.segments.take(frame.station_rows(station))
    aliases = sorted(
        {
            (short_code(code), str(segments.point[row]))
            for row in range(len(segments))
            for code in segments.names(row)
        }
    )
    letters = [*segments.technique.tolist(), *in_files.technique.tolist()]
    technique = next((letter for letter in letters if letter != _ANY_TECHNIQUE), _ANY_TECHNIQUE)
    break_list = BreakList(table)
    entry = break_list.lookup(aliases, technique)
    misses = break_list.near_misses([(code, point, technique) for code, point in aliases])
    if misses:
        text = (
            f"{list_name}: rows with the station's code, but with another point or technique, "
            "are not used:"
        )
        notes.append(Note("list_mismatch", text, station=misses, file=list_name))
    elif not np.isin(table.code[table.kind == "P"], [code for code, _ in aliases]).any():
        text = f"{list_name} does not list the code {station}"
        notes.append(Note("unlisted_station", text, station=station, file=list_name))
    return entry.position_breaks if entry else []
