"""What a frame needs to predict a station's position, and what limits that prediction."""

from collections.abc import Sequence

from combine.base.wording import Note, prefixed
from combine.frames.state import loading_states
from combine.geodesy.epochs import Epoch, parse_epoch
from combine.solutions.solution import LACKS_MODELS, Solution


def notes_on_models(frame: Solution) -> list[str]:
    """Return a warning if the frame's file asks for post-seismic models, and it has none."""
    return [prefixed(LACKS_MODELS, file=frame.name)] if frame.lacks_its_models else []


def notes_on_removed_loading(frame: Solution) -> list[str]:
    """Return a warning if the frame's positions would hold non-tidal loading, but it is removed."""
    if not any(loading_states(frame).values()):
        return []
    text = f"{frame.name}: non-tidal loading is removed from it, and so from these positions"
    return [Note("loading_removed", text, routine=True, file=frame.name)]


def notes_on_extrapolation(frame: Solution, station: str, epochs: Sequence[Epoch]) -> list[str]:
    """Return a warning for each epoch at which no segment of the station holds."""
    segments = frame.segments.take(frame.station_rows(station))
    notes: list[str] = []
    for epoch in epochs:
        mjd = parse_epoch(epoch)
        if not ((segments.start <= mjd) & (mjd <= segments.end)).any():
            text = f"no segment of {station} holds at {epoch}; the nearest is extended"
            notes.append(Note("outside_segments", text, station=station, epoch=epoch))
    return notes
