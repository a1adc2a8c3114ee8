"""Which loading series belong to which station."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from combine.adjustment.network.identity import SITE_METRES, StationTable
from combine.base.arrays import Ints
from combine.base.wording import Note, listed
from combine.geodesy.load_joining import chains_of
from combine.geodesy.load_series import LoadSeries
from combine.solutions.identity import named

# How well a name fits a station, the best first.
_BY_BOTH, _BY_DOMES, _BY_CODE, _BY_SITE = range(4)

_Fits = list[tuple[int, float]]
"""Stations, each with a misfit that is less for a better match."""


def series_by_station(
    every_series: Sequence[LoadSeries], stations: StationTable, notes: list[str]
) -> dict[int, list[LoadSeries]]:
    """Give each station the series that fits it best out of each file, or product of files."""
    fits_by_place: dict[object, _Fits] = {}
    offers = defaultdict(list)
    ambiguous: list[str] = []
    for series in every_series:
        place = _place(series)
        if place not in fits_by_place:
            fits_by_place[place] = _fits(series, stations, ambiguous)
        for station, misfit in fits_by_place[place]:
            offers[station, _origin(series)].append((misfit, series))
    if ambiguous:
        text = (
            "loading series are not used whose name fits stations far apart; name them by DOMES "
            "number:"
        )
        notes.append(Note("loading_unused", text, station=ambiguous))
    chosen: dict[int, list[LoadSeries]] = defaultdict(list)
    for (station, _), offered in offers.items():
        chosen[station] += _best(offered)
    return dict(chosen)


def notes_on_missing_loads(
    series: dict[int, list[LoadSeries]], stations: StationTable, station_of_row: Ints
) -> list[str]:
    """Name the stations of these rows that have a load, but fewer than another of them has."""
    in_use = [station for station in np.unique(station_of_row).tolist() if station in series]
    loads = {station: chains_of(series[station]) for station in in_use}
    fullest = max(loads.values(), key=len, default=[])
    names_by_lack = defaultdict(list)
    for station in in_use:
        if (count := len(fullest) - len(loads[station])) == 0:
            continue
        origins = set(map(_origin, series[station]))
        absent = [_origin(load[0]) for load in fullest if origins.isdisjoint(map(_origin, load))]
        # Files that each station has to itself do not tell which load is which.
        which = f" ({listed(absent)})" if len(absent) == count else ""
        lack = f"stations that lack {count} of the {len(fullest)} loads{which}"
        names_by_lack[lack].append(stations.names.label(station))
    return [
        Note("loading_partial", f"{lack} are corrected by the rest:", station=names)
        for lack, names in names_by_lack.items()
    ]


def _origin(series: LoadSeries) -> str:
    return series.product or series.source


def _place(series: LoadSeries) -> tuple[str, str, bytes | None, float]:
    position = None if series.position is None else series.position.tobytes()
    return series.name, series.domes, position, series.radius


def _best(offered: list[tuple[float, LoadSeries]]) -> Iterator[LoadSeries]:
    """All of the best place are kept: they follow each other, or are refused as one load twice."""
    best = _place(min(offered, key=lambda offer: offer[0])[1])
    return (series for _, series in offered if _place(series) == best)


def _fits(series: LoadSeries, stations: StationTable, ambiguous: list[str]) -> _Fits:
    if series.position is not None:
        distance = np.linalg.norm(stations.position - series.position, axis=1)
        return [(n, distance[n]) for n in np.flatnonzero(distance <= series.radius).tolist()]
    domes = stations.names.domes
    has_name = named(stations.names, [series.name])
    has_domes = (domes == (series.domes or series.name)) & (domes != "")
    site = domes.astype("U5")
    if series.domes:  # at another site, the code is a namesake's
        has_name &= (domes == "") | (site == series.domes[:5])
    rows = np.flatnonzero(has_name | has_domes)
    if _are_far_apart(stations, rows):
        rows = rows[has_domes[rows]]
        if not len(rows):
            ambiguous.append(series.name)
    misfit = np.select(
        [has_domes & has_name, has_domes, site == series.name],
        [_BY_BOTH, _BY_DOMES, _BY_SITE],
        _BY_CODE,
    )
    return [(n, float(misfit[n])) for n in rows.tolist()]


def _are_far_apart(stations: StationTable, rows: Ints) -> bool:
    position = stations.position[rows]
    return bool((np.linalg.norm(position - position[:1], axis=1) > SITE_METRES).any())
