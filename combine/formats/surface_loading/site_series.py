"""A run's EPHEDISP files as a series per site. Files of one epoch are joined as they are read."""

import array
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from combine.base.arrays import Floats
from combine.base.wording import Note, listed, on_stations
from combine.formats.surface_loading.sites import USUAL_RADIUS, SiteFile, Sites
from combine.geodesy.load_series import LoadSeries, name_pattern
from combine.numerics import grouping

# Enough to tell which download is meant.
_FILES_NAMED = 3


@dataclass(eq=False)
class _Stack:
    """The ``values`` of one-epoch files that have the sites and radius of the ``first``.

    Single precision halves the memory, and keeps a thousandth of the files' last digit.
    """

    first: SiteFile
    values: "array.array[float]" = field(default_factory=lambda: array.array("f"))
    files: int = 0

    def append(self, file: SiteFile) -> int:
        """Return the file's row."""
        self.values.frombytes(file.enu.astype(np.float32).tobytes())
        self.files += 1
        return self.files - 1

    def take(self, rows: list[int]) -> NDArray[np.float32]:
        """Return values by file, site and axis; no copy, if the files were read in this order."""
        enu = np.frombuffer(self.values, np.float32).reshape(self.files, -1, 3)
        return enu[rows[0] : rows[-1] + 1] if (np.diff(rows) == 1).all() else enu[rows]


@dataclass(frozen=True)
class _Epoch:
    """What is kept of a one-epoch file beside its ``row`` of a ``stack``."""

    source: str
    mjd: float
    stack: _Stack
    row: int
    ambiguous_sites: list[int]


class SiteSeries:
    """Takes the files one by one, and then gives their series and what is to be said of them."""

    def __init__(self) -> None:
        self.known_sites: dict[bytes, Sites] = {}
        self._series: list[LoadSeries] = []
        self._stacks: dict[tuple[str, Sites, float, bytes], _Stack] = {}
        self._epochs_by_pattern: dict[str, list[_Epoch]] = defaultdict(list)
        self._without_radius: list[str] = []
        self._ambiguous_names: set[str] = set()

    def add(self, file: SiteFile) -> None:
        """Keep a file's displacements."""
        if not file.states_radius:
            self._without_radius.append(file.path.name)
        self._ambiguous_names.update(file.sites.name[file.is_ambiguous].tolist())
        if np.ptp(file.mjd) > 0:
            self._series += _series_of_file(file)
            return
        pattern = name_pattern(str(file.path))
        key = (pattern, file.sites, file.radius, file.site.tobytes())
        stack = self._stacks.setdefault(key, _Stack(file))
        ambiguous = np.flatnonzero(file.is_ambiguous).tolist()
        epoch = _Epoch(str(file.path), float(file.mjd[0]), stack, stack.append(file), ambiguous)
        self._epochs_by_pattern[pattern].append(epoch)

    def series(self) -> list[LoadSeries]:
        """Return the series of all files."""
        series = list(self._series)
        for epochs in self._epochs_by_pattern.values():
            for load in _by_load(epochs):
                # A series ends where the sites change, or it would overlap the files in its gap.
                for _, consecutive in itertools.groupby(load, key=lambda epoch: epoch.stack):
                    series += _series_of_epochs(list(consecutive))
        return series

    def notes(self) -> list[str]:
        """Return each remark once, however many files it is about."""
        notes: list[str] = []
        if self._without_radius:
            files = listed(self._without_radius, _FILES_NAMED)
            text = f"{files}: no A record, so a site is taken to hold for {USUAL_RADIUS:g} m"
            notes.append(Note("assumed_radius", text))
        text = "loading sites are not used that share a name, but not their displacements:"
        return notes + on_stations("loading_unused", text, sorted(self._ambiguous_names), None)


def _by_load(epochs: list[_Epoch]) -> list[list[_Epoch]]:
    """Return the files of one name pattern as loads, each in order of time.

    A number in which two files of one epoch differ is no part of the date, so it tells the load.
    """
    epochs = sorted(epochs, key=lambda epoch: epoch.mjd)
    load_numbers: set[int] = set()
    for previous, epoch in itertools.pairwise(epochs):
        if previous.mjd == epoch.mjd:
            pairs = zip(_numbers(previous.source), _numbers(epoch.source), strict=True)
            load_numbers.update(place for place, (a, b) in enumerate(pairs) if a != b)
    loads = defaultdict(list)
    times_given: Counter[str] = Counter()
    for epoch in epochs:
        numbers = _numbers(epoch.source)
        times_given[epoch.source] += 1  # the same file again is a copy, to be refused as one
        key = (times_given[epoch.source], *(numbers[place] for place in load_numbers))
        loads[key].append(epoch)
    return list(loads.values())


def _numbers(source: str) -> list[str]:
    """Return the digits, if any, between each two other characters of a name."""
    return re.split(r"\D", source)


def _series_of_file(file: SiteFile) -> Iterator[LoadSeries]:
    for site, rows in enumerate(grouping.members(file.site, len(file.sites.name))):
        if len(rows) and not file.is_ambiguous[site]:
            yield from _at_each_place(file, site, (str(file.path),), file.mjd[rows], file.enu[rows])


def _series_of_epochs(epochs: list[_Epoch]) -> Iterator[LoadSeries]:
    stack = epochs[0].stack
    sources = tuple(epoch.source for epoch in epochs)
    mjd = np.array([epoch.mjd for epoch in epochs])
    enu = stack.take([epoch.row for epoch in epochs])
    # Sites that disagree at one epoch agree at the others by chance.
    ambiguous = {site for epoch in epochs for site in epoch.ambiguous_sites}
    for column, site in enumerate(stack.first.site.tolist()):
        if site not in ambiguous:
            yield from _at_each_place(stack.first, site, sources, mjd, enu[:, column])


def _at_each_place(
    file: SiteFile, site: int, sources: tuple[str, ...], mjd: Floats, enu: NDArray[np.floating]
) -> Iterator[LoadSeries]:
    name, joined = str(file.sites.name[site]), sources if len(sources) > 1 else ()
    for place in file.sites.places[site]:
        yield LoadSeries(
            sources[0], name, mjd, enu, position=place, radius=file.radius, joined_files=joined
        )
