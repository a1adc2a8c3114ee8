"""One station's loading series as loads: files that follow each other join, and others add up."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from combine.base.arrays import Floats
from combine.geodesy.epochs import iso_date, mjd_to_year
from combine.geodesy.load_series import INSTANT_DAYS, Load, LoadSeries, name_pattern
from sinex import InputError

# Copies differ by their rounding, 0.01 mm in some millimetres; different loads by their whole size.
_SAME_LOAD_SHARE = 0.05
# No service prints less than this (m), so a smaller signal is a row of zeros, and harmless twice.
_NO_SIGNAL = 1e-6
# Different loads come that close by chance, in a few samples or within one weather system.
_TELLING_SAMPLES = 8
_TELLING_DAYS = 10.0
# A shorter overlap is a copy only if no value is off by more than a rounding to 0.01 mm (m).
_ROUNDING = 0.51e-5

_Chain = list[LoadSeries]


def loads_of(series: Sequence[LoadSeries], station: str) -> list[Load]:
    """Return the loads that add up at a station. One that is given twice is refused."""
    chains = chains_of(series)
    if len(chains) > 1:
        stretches = [list(_stretches(chain)) for chain in chains]
        for first, second in itertools.combinations(stretches, 2):
            _refuse_twins(first, second, station)
    return [Load.of(chain) for chain in chains]


def chains_of(series: Sequence[LoadSeries]) -> list[_Chain]:
    """Return the series of each load, in order of time."""
    # Names that differ only in digits, as those of yearly files do, have the first claim to join.
    by_pattern = defaultdict(list)
    for part in series:
        by_pattern[name_pattern(part.source)].append([part])
    return _chained([chain for parts in by_pattern.values() for chain in _chained(parts)])


def _chained(pieces: list[_Chain]) -> list[_Chain]:
    """Append each piece to the chain that ended last before it, if there is one."""
    chains: list[_Chain] = []
    for piece in sorted(pieces, key=lambda piece: piece[0].mjd[0]):
        ended = [chain for chain in chains if _follows(piece[0].mjd, chain[-1].mjd)]
        if ended:
            max(ended, key=lambda chain: chain[-1].mjd[-1]).extend(piece)
        else:
            chains.append(list(piece))
    return chains


def _follows(later: Floats, earlier: Floats) -> bool:
    """Consecutive files may share the epoch between them, but not their only one."""
    return bool(earlier[0] < later[0] >= earlier[-1] - INSTANT_DAYS)


def _stretches(chain: _Chain) -> Iterator[Load]:
    """Cut a load into what may be a copy by itself: a file, or a year of short files."""
    for (_, are_short), parts in itertools.groupby(
        chain, key=lambda part: (name_pattern(part.source), _is_of_short_files(part))
    ):
        if not are_short:
            yield from (Load.of([part]) for part in parts)
            continue
        load = Load.of(list(parts))
        year = np.floor(mjd_to_year(load.mjd))
        yield from (load.take(year == number) for number in np.unique(year))


def _is_of_short_files(series: LoadSeries) -> bool:
    return bool(series.joined_files) or not _is_telling(series.mjd)


def _is_telling(mjd: Floats) -> bool:
    return bool(len(mjd) >= _TELLING_SAMPLES and mjd[-1] - mjd[0] >= _TELLING_DAYS)


def _refuse_twins(first: list[Load], second: list[Load], station: str) -> None:
    """Stretches are compared pair by pair, as a copy may be of one year only.

    Their names do not tell: EOST's atmosphere and hydrology of one reanalysis have the same.
    """
    starts, ends = np.array([stretch.mjd[[0, -1]] for stretch in second]).T
    for stretch in first:
        overlaps = (starts <= stretch.mjd[-1]) & (ends >= stretch.mjd[0])
        for number in np.flatnonzero(overlaps).tolist():
            other = second[number]
            are_consecutive = _follows(stretch.mjd, other.mjd) or _follows(other.mjd, stretch.mjd)
            if are_consecutive or not _have_same_values(stretch, other):
                continue
            since = max(stretch.mjd[0], other.mjd[0])
            twin = stretch.file_at(since)
            raise InputError(
                f"gives {station} the same load as {twin} from {iso_date(since)} on",
                "Keep one of the two: overlapping series add up, so it would be removed twice.",
                other.file_at(since),
            )


def _have_same_values(stretch: Load, other: Load) -> bool:
    """The sparser one may hold samples of the other, or its means; and either may be detrended."""
    dense, sparse = sorted((stretch, other), key=lambda load: (load.step_days[0], -len(load.mjd)))
    is_within = (sparse.mjd >= dense.mjd[0]) & (sparse.mjd <= dense.mjd[-1])
    common = sparse.take(is_within & dense.covers(sparse.mjd, sparse.mjd))
    mjd, half = common.mjd, common.step_days / 2
    if not len(mjd):
        return False
    candidates = (dense.at(mjd), dense.means(mjd - half, mjd + half))
    if not _is_telling(mjd):
        return any(
            _agree(common.enu, enu) and np.abs(common.enu - enu).max() < _ROUNDING
            for enu in candidates
        )
    detrended = common.detrended().enu
    return any(
        _agree(common.enu, enu) or _agree(detrended, replace(common, enu=enu).detrended().enu)
        for enu in candidates
    )


def _agree(first: Floats, second: Floats) -> bool:
    size, difference = (np.sqrt(np.mean(values**2)) for values in (first, first - second))
    return bool(size > _NO_SIGNAL and difference < _SAME_LOAD_SHARE * size)
