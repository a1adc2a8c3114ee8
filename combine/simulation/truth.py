"""The simulated Earth: stations on moving plates, with breaks, seasons and earthquakes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from combine.base.arrays import Floats, Ints
from combine.formats.lists.discontinuities import discontinuities_of
from combine.geodesy.axes import cartesian, from_local, local_axes
from combine.geodesy.epochs import years_between
from combine.geodesy.motion import PostSeismic
from combine.solutions.segments import Segments
from combine.solutions.solution import SEASONAL, Solution
from combine.tectonics.plate_models import plate_model
from sinex import Discontinuities

# Plate, centre (longitude, latitude), spread in degrees, and share of the sites.
_REGIONS = (
    ("EURA", 15, 50, 9, 5, 0.2),
    ("EURA", 95, 50, 22, 8, 0.14),
    ("NOAM", -98, 44, 13, 7, 0.2),
    ("SOAM", -56, -15, 7, 10, 0.11),
    ("NUBI", 20, 2, 8, 15, 0.11),
    ("AUST", 134, -25, 9, 4, 0.1),
    ("PCFC", -160, 0, 14, 14, 0.08),
    ("ANTA", 70, -73, 50, 2, 0.06),
)
_FIRST_LETTERS = {"P": "GHJK", "L": "L", "R": "V", "D": "D"}


@dataclass(frozen=True, eq=False)
class Truth:
    """The true frame, with each segment's station and each station's site and segments."""

    frame: Solution
    station: Ints
    site: Ints
    first_segment: Ints

    def stations_of(self, technique: str) -> Ints:
        """Return a technique's stations, co-located ones first."""
        return np.flatnonzero(self.frame.segments.technique[self.first_segment] == technique)

    def segments_at(self, stations: Ints, mjd: float) -> Ints:
        """Return the stations' segments at an epoch."""
        ended = np.bincount(self.station, self.frame.segments.end <= mjd).astype(np.int64)
        return self.first_segment[stations] + ended[stations]

    def observed(self, rows: Ints, first: Floats | float, last: float, **stated: Any) -> Segments:
        """Return segments as a solution of this span has them. It may state other names."""
        true = self.frame.segments.take(rows).columns()
        names = {n: true[n] for n in ("code", "solution", "domes", "technique", "description")}
        return Segments.of(**names | stated, first=first, last=last, mean=(first + last) / 2)

    def at_epoch(self, name: str, rows: Ints, first: float, last: float, **stated: Any) -> Solution:
        """Return a solution without errors of some segments, at the middle of a span."""
        segments = self.observed(rows, first, last, **stated)
        position = self.frame.positions(rows, segments.mean)[:, None]
        solution = Solution.of(name, segments, segments.mean, position, np.zeros(position.size))
        return solution.replace(is_simulated=True)

    def discontinuities(self) -> Discontinuities:
        """Return the list of all breaks. None changes a velocity."""
        triples = np.column_stack([np.arange(len(self.station)), self.station])
        return discontinuities_of(self.frame.replace(triples=triples))


def make_truth(
    random: np.random.Generator,
    counts: dict[str, int],
    mjd: float,
    periods_days: tuple[float, ...] = (),
) -> Truth:
    """Place each technique's stations. Most of the smaller networks share a site with GNSS."""
    sites = max(counts.values())
    own_site: list[Ints] = []
    letters: list[str] = []
    for letter, count in counts.items():
        if count == max(counts.values()) and not own_site:
            chosen = np.arange(count)
        else:
            shared = max(min(count, 4), round(0.8 * count))
            pool = min(max(counts.values()), 2 * count)
            chosen = np.concatenate(
                [np.sort(random.permutation(pool)[:shared]), sites + np.arange(count - shared)]
            )
            sites += count - shared
        own_site.append(chosen)
        letters += [letter] * count
    site = np.concatenate(own_site)
    place, velocity = _sites(random, sites)
    axes = local_axes(place)
    offset = from_local(axes[site], random.normal(0, [60, 60, 3], (len(site), 3)))
    waves = random.normal(0, [1e-3, 1e-3, 3e-3], (sites, 2 * len(periods_days), 3))
    waves = from_local(axes[:, None], waves / (1 + np.arange(waves.shape[1]) // 2)[:, None])
    terms = np.concatenate(
        [np.stack([place[site] + offset, velocity[site]], axis=1), waves[site]], axis=1
    )
    rank = np.concatenate([np.arange(count) for count in counts.values()])
    codes = [
        f"{_FIRST_LETTERS[t][n // 1000 % 4 if t == 'P' else 0]}{n % 1000:03d}"
        for t, n in zip(letters, rank, strict=True)
    ]
    domes = [
        f"{10001 + s}{'M' if t == 'P' else 'S'}00{'PLRD'.index(t) + 1}"
        for s, t in zip(site, letters, strict=True)
    ]
    segments = Segments.of(codes, domes=domes, technique=letters, description="simulated")
    frame = _frame(segments, mjd, terms, periods_days)
    return Truth(frame, np.arange(len(site)), site, np.arange(len(site)))


def _frame(
    segments: Segments, mjd: float, terms: Floats, periods_days: tuple[float, ...]
) -> Solution:
    solution = Solution.of(
        "truth", segments, np.full(len(terms), mjd), terms, np.full(terms.size, 1e-12)
    )
    return solution.replace(seasonal_mjd=mjd, periods_days=periods_days)


def _sites(random: np.random.Generator, count: int) -> tuple[Floats, Floats]:
    regions = np.array([region[1:] for region in _REGIONS])
    region = random.choice(len(regions), count, p=regions[:, 4])
    region[: len(regions)] = np.arange(len(regions))[:count]  # even a few sites span the globe
    longitude, latitude = (
        regions[region, :2] + regions[region, 2:4] * random.normal(size=(count, 2))
    ).T
    place = cartesian(longitude, latitude.clip(-85, 85), random.uniform(0, 1500, count))
    model = plate_model("ITRF2020")
    velocity = np.array(
        [model.velocity(_REGIONS[r][0], x) for r, x in zip(region, place, strict=True)]
    )
    return place, velocity + from_local(
        local_axes(place), random.normal(0, [5e-4, 5e-4, 1.5e-3], (count, 3))
    )


def with_breaks(
    truth: Truth, random: np.random.Generator, stations: Ints, mjd: Floats, size: float | Floats
) -> Truth:
    """Move stations by ``size`` metres, in a random direction, at epochs."""
    frame, rows = (
        truth.frame,
        np.concatenate([np.arange(len(truth.station)), truth.first_segment[stations]]),
    )
    start = np.concatenate([frame.segments.start, mjd])
    order = np.lexsort((start, truth.station[rows]))
    jumps = random.normal(size=(len(rows), 3))
    sizes = np.append(np.zeros(len(truth.station)), np.broadcast_to(size, len(mjd)))
    jumps *= (
        sizes[:, None] / np.linalg.norm(jumps, axis=1, keepdims=True) * np.isfinite(start)[:, None]
    )
    rows, start, total = rows[order], start[order], jumps[order].cumsum(axis=0)
    station = truth.station[rows]
    first = np.searchsorted(station, np.arange(len(truth.site)))
    end = np.append(np.where(np.diff(station) == 0, start[1:], np.inf), np.inf)
    terms = frame.terms[rows]
    terms[:, 0] += total - total[first[station]]
    number, segments = np.arange(len(rows)) - first[station] + 1, frame.segments.take(rows)
    segments = replace(segments, solution=number, start=start, end=end, first=start, last=end)
    broken = _frame(segments, frame.seasonal_mjd, terms, frame.periods_days)
    return Truth(broken, station, truth.site, first)


def with_earthquakes(truth: Truth, random: np.random.Generator, sites: Ints, mjd: Floats) -> Truth:
    """Give every station of these sites a post-seismic relaxation."""
    table, terms = truth.frame.segments, []
    for site, epoch in zip(sites, mjd.tolist(), strict=True):
        east, north = random.normal(0, 0.03, 2).tolist()
        for row in truth.first_segment[truth.site == site]:
            name = (str(table.code[row]), "A", str(table.domes[row]), round(epoch) + 0.0)
            terms += [(*name, 0, True, east, 0.5), (*name, 1, False, north, 1.0)]
    return replace(truth, frame=truth.frame.replace(post_seismic=PostSeismic.of(terms)))


def true_ties(
    truth: Truth, random: np.random.Generator, first: float, last: float, sigma: float
) -> list[Solution]:
    """Return a survey of each co-location site, with an arbitrary offset and full covariance."""
    ties = []
    for site in np.flatnonzero(np.bincount(truth.site) > 1):
        mjd = float(round(random.uniform(first, last)))
        rows = truth.segments_at(np.flatnonzero(truth.site == site), mjd)
        epochs, size = np.full(len(rows), mjd), 3 * len(rows)
        root = sigma * np.column_stack(
            [np.eye(size) / np.sqrt(2), random.normal(0, 0.2, (size, 3))]
        )
        position = truth.frame.positions(
            rows, epochs, linear=True
        ) + truth.frame.post_seismic_offsets(rows, epochs)
        position += (root @ random.normal(size=size + 3)).reshape(-1, 3) + random.normal(0, 0.02, 3)
        true = truth.frame.segments.take(rows)
        segments = Segments.of(true.code, domes=true.domes, first=mjd, last=mjd)
        ties.append(
            Solution.of(f"site{10001 + site}", segments, epochs, position[:, None], root @ root.T)
        )
    return ties


def linear_terms(truth: Truth, rows: Ints, mjd: float) -> Floats:
    """Return true positions at an epoch, and velocities."""
    terms = truth.frame.terms[rows, :SEASONAL]
    terms[:, 0] += years_between(truth.frame.seasonal_mjd, mjd) * terms[:, 1]
    return terms
