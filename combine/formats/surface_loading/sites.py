"""The sites of an EPHEDISP file, and which displacements are whose when sites share a name."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from combine.base.arrays import Bools, Floats, Ints, Texts
from combine.formats.surface_loading.samples import Samples, repeated_epoch
from combine.numerics import grouping
from sinex import InputError
from sinex.errors import DAMAGED

# What the service states in its files, for one that has no A record.
USUAL_RADIUS = 3000.0
# No model of a load is good to 0.1 mm, so either of two values this close (m) serves both sites.
_AGREEING_METRES = 1e-4


@dataclass(frozen=True, eq=False)
class Sites:
    """A row per ``name``, ascending: its distinct ``places``, and how many S ``records`` it has.

    ``spread`` is how far (m) its other places are from its first.
    """

    name: Texts
    places: list[Floats]
    records: Ints
    spread: Floats

    @classmethod
    def of(cls, names: Texts, position: Floats) -> Self:
        """Group S records by name. Files joined end to end repeat each site at its one place."""
        name, site, records = np.unique(names, return_inverse=True, return_counts=True)
        places = [position[rows] for rows in grouping.members(site, len(name))]
        spread = np.zeros(len(name))
        for row in np.flatnonzero(records > 1).tolist():
            places[row] = np.unique(places[row], axis=0)
            spread[row] = np.linalg.norm(places[row] - places[row][0], axis=1).max()
        return cls(name, places, records, spread)


@dataclass(frozen=True, eq=False)
class SiteFile:
    """One file's displacements (m), in order of ``site``, which is a row of ``sites``, and time.

    ``is_ambiguous`` marks the rows of ``sites`` whose displacements could be of either place.
    """

    path: Path
    sites: Sites
    radius: float
    states_radius: bool
    is_ambiguous: Bools
    site: Ints
    mjd: Floats
    enu: Floats

    @classmethod
    def of(cls, path: Path, sites: Sites, stated_radius: float | None, samples: Samples) -> Self:
        """Give the samples their sites, and keep one for each name and epoch."""
        site = np.searchsorted(sites.name, samples.name)
        found = np.append(sites.name, "\n")[site]  # no name is a line break
        if len(rows := np.flatnonzero(found != samples.name)):
            cause = f"the site {str(samples.name[rows[0]])!r} has no S record"
            raise InputError(cause, DAMAGED, path, int(samples.line[rows[0]]))
        order = np.lexsort((samples.mjd, site))
        site, samples = site[order], samples.take(order)
        is_repeat = np.r_[False, (np.diff(site) == 0) & (np.diff(samples.mjd) == 0)]
        radius = stated_radius or USUAL_RADIUS
        is_ambiguous = _disagree(sites, site, samples, is_repeat, path)
        is_ambiguous |= (sites.spread > radius) & _lack_records(sites, site, is_repeat)
        kept = (site[~is_repeat], samples.mjd[~is_repeat], samples.enu[~is_repeat])
        return cls(path, sites, radius, stated_radius is not None, is_ambiguous, *kept)


def _disagree(sites: Sites, site: Ints, samples: Samples, is_repeat: Bools, path: Path) -> Bools:
    """Tell which names have two different values at an epoch. At one place, that is refused."""
    rows = np.flatnonzero(is_repeat)
    differs = np.abs(samples.enu[rows] - samples.enu[rows - 1]).max(axis=1) > _AGREEING_METRES
    is_refused = (sites.records[site[rows]] == 1) | (differs & (sites.spread[site[rows]] == 0))
    if is_refused.any():
        raise repeated_epoch(samples, int(rows[is_refused][0]) - 1, path)
    return np.asarray(np.bincount(site[rows[differs]], minlength=len(sites.name)) > 0)


def _lack_records(sites: Sites, site: Ints, is_repeat: Bools) -> Bools:
    """Tell which names of several places have fewer D records than one per place and epoch."""
    count = len(sites.name)
    places = np.ones(count, np.int64)
    for row in np.flatnonzero(sites.spread).tolist():
        places[row] = len(sites.places[row])
    epochs = np.bincount(site[~is_repeat], minlength=count)
    return np.asarray(np.bincount(site, minlength=count) < places * epochs)
