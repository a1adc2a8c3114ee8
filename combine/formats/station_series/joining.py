"""One series for each station, from the files that hold parts of it."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from combine.base.station_names import may_be_one_station, short_code
from combine.base.wording import Note, counted, listed
from combine.formats.station_series import building
from combine.frames.state import difference
from combine.geodesy.axes import local_axes
from combine.geodesy.epochs import SECONDS_PER_DAY, iso_date
from combine.solutions.identity import SAME_STATION_METRES
from combine.trajectories.station_series import StationSeries
from sinex import InputError

# Files print their epochs to a second at best.
_SAME_EPOCH_DAYS = 0.5 / SECONDS_PER_DAY
# The coarsest files round X, Y and Z to a millimetre, which moves a position by less than this.
_SAME_POSITION_METRES = 1e-3


def joined(series: Iterable[StationSeries]) -> list[StationSeries]:
    """Merge the series of each station in time order, about the origin of its first.

    One name with two DOMES numbers is two stations. Of repeated epochs that agree, the first stays.
    """
    stations: list[list[StationSeries]] = []
    by_code: dict[str, list[list[StationSeries]]] = defaultdict(list)
    for part in series:
        namesakes = by_code[short_code(part.name)]
        for parts in namesakes:
            if all(_may_be_one_station(part, other) for other in parts):
                parts.append(part)
                break
        else:
            stations.append([part])
            namesakes.append(stations[-1])
    return [_without_repeats(_merged(parts)) for parts in stations]


def common_frame(series: Iterable[StationSeries], whose: str) -> str:
    """Return the frame that the series name, or ""; refuse several."""
    names = list(dict.fromkeys(part.frame_name for part in series if part.frame_name))
    if any(difference(names[0], name) for name in names):
        cause = f"the series of {whose} are in different frames: {listed(names)}"
        raise InputError(cause, "Give the files of one frame.")
    return names[0] if names else ""


def common_loading_state(series: Iterable[StationSeries], whose: str) -> bool:
    """Tell whether non-tidal loading is removed from the series; refuse it in some of them only."""
    states = {part.loading_removed for part in series}
    if len(states) > 1:
        cause = f"non-tidal loading is removed from some series of {whose}, but not from all"
        raise InputError(cause, "Give series that are all corrected, or none.")
    return True in states


def _may_be_one_station(first: StationSeries, second: StationSeries) -> bool:
    for key in ("domes", "point", "technique"):
        stated = {getattr(first, key), getattr(second, key)}
        if len(stated - {""}) > 1:
            return False
    return may_be_one_station(first.name, second.name)


def _merged(parts: Sequence[StationSeries]) -> StationSeries:
    first = parts[0]
    if len(parts) == 1:
        return first
    frame_name = common_frame(parts, first.name)
    notes: list[str] = [note for part in parts for note in part.notes]
    if frame_name and not all(part.frame_name for part in parts):
        text = f"files that name no frame are taken to be in {frame_name}, like the others"
        notes.append(Note("assumed_frame", text))
    if any(part.origin is not None for part in parts):
        parts = [_about_origin_of(first, part) for part in parts]
    else:
        _check_common_zero(parts)
    correlation = np.concatenate(
        [
            np.zeros_like(part.enu) if part.correlation is None else part.correlation
            for part in parts
        ]
    )
    merged = dataclasses.replace(
        first,
        mjd=np.concatenate([part.mjd for part in parts]),
        enu=np.concatenate([part.enu for part in parts]),
        sigma_enu=np.concatenate([part.sigma_enu for part in parts]),
        correlation=None if all(part.correlation is None for part in parts) else correlation,
        domes=max(part.domes for part in parts),
        frame_name=frame_name,
        loading_removed=common_loading_state(parts, first.name),
        notes=tuple(dict.fromkeys(notes)),
    )
    return building.in_time_order(merged)


def _about_origin_of(first: StationSeries, part: StationSeries) -> StationSeries:
    """The sigmas stay: within one station the axes turn by under 0.00002 rad."""
    if first.holds_positions != part.holds_positions or first.origin is None or part.origin is None:
        cause = f"the series of {first.name} cannot be joined: one holds displacements only"
        raise InputError(cause, "Give files of one kind.")
    distance = np.linalg.norm(part.origin - first.origin)
    if distance > SAME_STATION_METRES:
        cause = f"two series of {first.name} lie {distance:,.0f} m apart"
        raise InputError(cause, "Give one station's files, or rename the other station.")
    enu = (part.positions() - first.origin) @ local_axes(first.origin).T
    return dataclasses.replace(part, enu=enu, origin=first.origin)


def _check_common_zero(parts: Sequence[StationSeries]) -> None:
    """Only an epoch in common can show that two files' displacements count from one place."""
    earliest, *later = sorted(parts, key=lambda part: part.mjd[0])
    known = earliest.mjd
    for part in later:
        if not np.isin(part.mjd, known).any():
            cause = (
                f"two series of {part.name} hold displacements only and have no epoch in common, "
                "so each may count from its own zero"
            )
            raise InputError(cause, "Give files with positions; or, if the zero is one, one file.")
        known = np.concatenate([known, part.mjd])


def _without_repeats(series: StationSeries) -> StationSeries:
    repeats = np.flatnonzero(np.diff(series.mjd) < _SAME_EPOCH_DAYS) + 1
    if not len(repeats):
        return series
    distance = np.linalg.norm(series.enu[repeats] - series.enu[repeats - 1], axis=1)
    if (contradicts := distance > _SAME_POSITION_METRES).any():
        index = contradicts.argmax()
        cause = (
            f"{series.name} is given twice for {iso_date(series.mjd[repeats[index]])}, "
            f"{1e3 * distance[index]:,.1f} mm apart"
        )
        raise InputError(cause, "Keep one solution of each epoch.")
    kept = series.take(np.delete(np.arange(len(series.mjd)), repeats))
    text = f"{counted(len(repeats), 'repeated epoch')} of {series.name} dropped, as they agree"
    note = Note("duplicate", text, routine=True, station=series.name)
    return building.noted(kept, note)
