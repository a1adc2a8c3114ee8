"""Which loading series belong to which station."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from combine.adjustment.network.identity import StationTable
from combine.arrays import Ints
from combine.geodesy.load_series import LoadSeries
from combine.solutions.identity import named
from combine.wording import listed

# A DOMES site spans a few tens of kilometres at most. Stations further apart share only a name.
_NAMESAKE_METRES = 1e5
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
        position = None if series.position is None else series.position.tobytes()
        place = (series.name, series.domes, position, series.radius)
        if place not in fits_by_place:
            fits_by_place[place] = _fits(series, stations, ambiguous)
        for station, misfit in fits_by_place[place]:
            offers[station, series.product or series.source].append((misfit, series))
    if ambiguous:
        notes.append(
            "loading series are not used whose name fits stations far apart; name them by DOMES "
            f"number: {listed(ambiguous)}"
        )
    chosen: dict[int, list[LoadSeries]] = defaultdict(list)
    for (station, _), offered in offers.items():
        chosen[station] += _best(offered)
    return dict(chosen)


def _best(offered: list[tuple[float, LoadSeries]]) -> Iterator[LoadSeries]:
    """All of the best name are kept: they follow each other, or are refused as one load twice."""
    best = min(offered, key=lambda offer: offer[0])[1]
    return (s for _, s in offered if (s.name, s.domes) == (best.name, best.domes))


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
    return bool((np.linalg.norm(position - position[:1], axis=1) > _NAMESAKE_METRES).any())
