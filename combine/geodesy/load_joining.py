"""One station's loading series as loads: files that follow each other join, and others add up."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from combine.arrays import Floats
from combine.geodesy.epochs import iso_date
from combine.geodesy.load_series import INSTANT_DAYS, Load, LoadSeries
from sinex import InputError

# Copies differ by their rounding, 0.01 mm in some millimetres; different loads by their whole size.
_SAME_LOAD_SHARE = 0.05
# No service prints less than this (m), so a smaller signal is a row of zeros, and harmless twice.
_NO_SIGNAL = 1e-6

_Chain = list[LoadSeries]


def loads_of(series: Sequence[LoadSeries], station: str) -> list[Load]:
    """Return the loads that add up at a station. One that is given twice is refused."""
    # Names that differ only in digits, as those of yearly files do, have the first claim to join.
    by_stem = defaultdict(list)
    for part in series:
        by_stem[re.sub(r"\d", "", part.source)].append([part])
    chains = _chained([chain for parts in by_stem.values() for chain in _chained(parts)])
    loads = [Load.of(chain) for chain in chains]
    for first, second in itertools.combinations(loads, 2):
        _refuse_twins(first, second, station)
    return loads


def _chained(pieces: list[_Chain]) -> list[_Chain]:
    """Append each piece to the chain that ended last before it, if there is one."""
    chains: list[_Chain] = []
    for piece in sorted(pieces, key=lambda piece: piece[0].mjd[0]):
        ended = [chain for chain in chains if _follows(piece[0], chain[-1])]
        if ended:
            max(ended, key=lambda chain: chain[-1].mjd[-1]).extend(piece)
        else:
            chains.append(list(piece))
    return chains


def _follows(later: LoadSeries, earlier: LoadSeries) -> bool:
    """Consecutive files may share the epoch between them, but not their only one."""
    return bool(earlier.mjd[0] < later.mjd[0] >= earlier.mjd[-1] - INSTANT_DAYS)


def _refuse_twins(first: Load, second: Load, station: str) -> None:
    """Files are compared pair by pair, as a copy may be of one year only.

    Their names do not tell: EOST's atmosphere and hydrology of one reanalysis have the same.
    """
    starts, ends = np.array([part.mjd[[0, -1]] for part in second.parts]).T
    for one in first.parts:
        for number in np.flatnonzero((starts <= one.mjd[-1]) & (ends >= one.mjd[0])).tolist():
            other = second.parts[number]
            if _follows(one, other) or _follows(other, one) or not _have_same_values(one, other):
                continue
            since = iso_date(max(one.mjd[0], other.mjd[0]))
            raise InputError(
                f"gives {station} the same load as {one.source} from {since} on",
                "Keep one of the two: overlapping series add up, so it would be removed twice.",
                other.source,
            )


def _have_same_values(one: LoadSeries, other: LoadSeries) -> bool:
    """The sparser one may hold samples of the other, or its means; and either may be detrended."""
    dense, sparse = sorted((Load.of([one]), Load.of([other])), key=lambda load: load.step_days[0])
    rows = (sparse.mjd >= dense.mjd[0]) & (sparse.mjd <= dense.mjd[-1])
    if not rows.any():
        return False
    common = Load(sparse.parts, sparse.mjd[rows], sparse.enu[rows], sparse.step_days[rows])
    mjd, half, detrended = common.mjd, common.step_days / 2, common.detrended().enu
    return any(
        _agree(common.enu, enu) or _agree(detrended, replace(common, enu=enu).detrended().enu)
        for enu in (dense.at(mjd), dense.means(mjd - half, mjd + half))
    )


def _agree(first: Floats, second: Floats) -> bool:
    size, difference = (np.sqrt(np.mean(values**2)) for values in (first, first - second))
    return bool(size > _NO_SIGNAL and difference < _SAME_LOAD_SHARE * size)
