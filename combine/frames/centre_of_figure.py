"""The centre of figure of a frame's seasonal terms.

The centre of figure (CF) moves as the mean of the Earth's surface. For each cosine and sine term a
that mean is g = Σ wᵢ aᵢ, with wᵢ the share of the surface nearest to site i. The terms in CF are
aᵢ - g. Over the whole vector x of estimates, g = W x and x_CF = x - G g, where G repeats g at every
station.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import ConvexHull, QhullError, SphericalVoronoi

from combine.base.arrays import Bools, Floats, Ints
from combine.base.reprs import summary
from combine.base.wording import Note, counted
from combine.geodesy.motion import amplitude_and_phase
from combine.solutions.estimates import form_of, has_full_covariance
from combine.solutions.seasons import new_year_before, waves_from
from combine.solutions.solution import SEASONAL, Solution, triple_rows
from sinex import InputError

# Stations this close feel one load, with or without a DOMES number to say so. Apart, they would
# split their area along a line that means nothing.
_SAME_SITE_METRES = 1000.0
# An empty cap of this radius is a hemisphere.
_REGIONAL_GAP_DEGREES = 90.0
# A load of degree 2 goes from crest to node in this arc, so a wider gap can hide a whole lobe.
_WIDE_GAP_DEGREES = 45.0


@dataclass(frozen=True, eq=False)
class GeocentreMotion:
    """The seasonal motion of the centre of figure about the origin of ``frame``: CF minus CM.

    ``terms`` has a cosine and a sine row per period, each X, Y, Z (m), and ``covariance`` runs in
    that order. Phases count from ``new_year_mjd``. The mean is over the frame's rows ``segments``,
    one a site, with these ``weights``. Unless ``is_about_centre_of_mass``, the ``notes`` say what
    the frame's seasonal origin is instead.
    """

    frame: Solution = field(repr=False)
    segments: Ints
    weights: Floats
    new_year_mjd: float
    terms: Floats
    covariance: Floats
    notes: tuple[str, ...]
    is_about_centre_of_mass: bool = False

    __repr__ = summary

    @property
    def periods_days(self) -> tuple[float, ...]:
        """The period of each wave."""
        return self.frame.periods_days

    @property
    def amplitude(self) -> Floats:
        """(period, XYZ) A of A cos(2π k t - φ), in metres."""
        return amplitude_and_phase(self.terms[0::2], self.terms[1::2])[0]

    @property
    def phase(self) -> Floats:
        """(period, XYZ) φ in degrees, from -180 to 180 as ITRF2020 gives it."""
        return (amplitude_and_phase(self.terms[0::2], self.terms[1::2])[1] + 180) % 360 - 180

    @property
    def amplitude_sigma(self) -> Floats:
        """(period, XYZ) standard deviations in metres, to first order."""
        return self._sigma_towards(self.phase)

    @property
    def phase_sigma(self) -> Floats:
        """(period, XYZ) standard deviations in degrees, to first order; NaN for no amplitude."""
        amplitude = np.where(self.amplitude > 0, self.amplitude, np.nan)
        return np.asarray(np.degrees(self._sigma_towards(self.phase + 90) / amplitude))

    def _sigma_towards(self, degrees: Floats) -> Floats:
        """Return each wave's sigma along a direction in the plane of its cosine and sine terms."""
        count = len(self.periods_days)
        blocks = np.einsum("piapja->paij", self.covariance.reshape(count, 2, 3, count, 2, 3))
        direction = np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], axis=-1)
        variance = np.einsum("pai,paij,paj->pa", direction, blocks, direction)
        return np.asarray(np.sqrt(variance.clip(min=0)))

    def frame_in_cf(self) -> Solution:
        """Return the frame with this motion taken off its seasonal terms, and their covariance.

        C_CF = (I - G W) C (I - G W)ᵀ = C - G Hᵀ - H Gᵀ, with H = C Wᵀ - G W C Wᵀ / 2.
        """
        frame = self.frame
        mean = _mean_matrix(frame, self.segments, self.weights)
        repeat, values, covariance = _repeat_matrix(frame), frame.values(), form_of(frame)
        cross = covariance.times(mean.T)
        half = cross - repeat @ (mean @ cross) / 2
        return frame.replace(
            covariance=covariance.less_product(
                np.hstack([repeat, half]), np.hstack([half, repeat])
            ),
            carried=replace(frame.carried, seasons_in_centre_of_mass=False),
        ).with_values(values - repeat @ (mean @ values))


def centre_of_figure(frame: Solution, is_usable: Bools) -> GeocentreMotion:
    """Return the mean seasonal motion of the surface, from the sites of the usable segments."""
    segments = _one_segment_per_site(frame, is_usable)
    notes = _notes_on_coverage(frame.position[segments])
    if not has_full_covariance(frame) and frame.common_errors is None:
        text = (
            "the result has no covariance between sites, so the sigmas of the geocentre motion and "
            "of terms in CF ignore the error that all sites share; run with the full covariance"
        )
        notes.append(Note("sites_uncorrelated", text))
    weights = area_shares(frame.position[segments])
    mean = _mean_matrix(frame, segments, weights)
    new_year_mjd = new_year_before(frame.seasonal_mjd)
    turn = _phase_matrix(frame, new_year_mjd)
    return GeocentreMotion(
        frame=frame,
        segments=segments,
        weights=weights,
        new_year_mjd=new_year_mjd,
        terms=(turn @ (mean @ frame.values())).reshape(-1, 3),
        covariance=turn @ (mean @ form_of(frame).times(mean.T)) @ turn.T,
        notes=tuple(notes),
    )


def _one_segment_per_site(frame: Solution, is_usable: Bools) -> Ints:
    """Where a site's stations have waves of their own, the best determined ones stand for it."""
    variance = (frame.sigmas()[:, SEASONAL:] ** 2).sum(axis=(1, 2))
    site, waves = frame.segments.domes.astype("U5"), frame.triples[:, SEASONAL]
    is_open, chosen = is_usable.copy(), []
    for row in np.argsort(variance, kind="stable").tolist():
        if is_open[row]:
            chosen.append(row)
            distance = np.linalg.norm(frame.position - frame.position[row], axis=1)
            is_open &= (distance > _SAME_SITE_METRES) & (waves != waves[row])
            is_open &= (site != site[row]) | (site == "")
    return np.sort(np.array(chosen, np.int64))


def _directions(position: Floats) -> Floats:
    return np.asarray(position / np.linalg.norm(position, axis=1, keepdims=True))


def widest_gap_degrees(position: Floats) -> float:
    """Return the arc from the most remote point to its nearest site, up to 90°.

    It is 90° where one hemisphere holds all the sites. Each face of their convex hull cuts off an
    empty cap, and its distance from the centre is the cosine of that cap's radius.
    """
    if len(position) < 4:
        return 90.0
    try:
        distances = -ConvexHull(_directions(position)).equations[:, -1]
    except QhullError:  # they lie on one circle
        return 90.0
    return float(np.degrees(np.arccos(max(distances.min(), 0.0))))


def area_shares(position: Floats) -> Floats:
    """Return the share of the sphere that is nearer to each site than to any other."""
    return np.asarray(SphericalVoronoi(_directions(position)).calculate_areas() / (4 * np.pi))


def _notes_on_coverage(position: Floats) -> list[str]:
    gap, sites = widest_gap_degrees(position), counted(len(position), "site")
    if gap >= _REGIONAL_GAP_DEGREES:
        raise InputError(
            f"the centre of figure needs sites all round the Earth, but one hemisphere holds every "
            f"usable one ({sites})",
            "Use a global network or a wider station list. A regional network can be aligned to "
            "a reference's seasonal terms in CF instead.",
        )
    if gap > _WIDE_GAP_DEGREES:
        text = (
            f"part of the Earth is {gap:.0f} degrees from the nearest of the {sites}, so their "
            "mean is a rough centre of figure; the sigmas do not include that error"
        )
        return [Note("poor_coverage", text)]
    return []


def _mean_matrix(frame: Solution, segments: Ints, weights: Floats) -> Floats:
    """Return W, with a row per seasonal term and axis."""
    count = 6 * len(frame.periods_days)
    places = (
        np.tile(np.arange(count), len(segments)),
        triple_rows(frame.triples[segments, SEASONAL:]),
    )
    return csr_array((np.repeat(weights, count), places), (count, len(frame.covariance))).toarray()


def _repeat_matrix(frame: Solution) -> Floats:
    """Return G, which has ones where W would have weights if every set of waves took part."""
    segments = np.unique(frame.triples[:, SEASONAL], return_index=True)[1]
    return _mean_matrix(frame, segments, np.ones(len(segments))).T


def _phase_matrix(frame: Solution, new_year_mjd: float) -> Floats:
    """Return the matrix that refers one set of the frame's waves to 1 January."""
    count = 6 * len(frame.periods_days)
    units = np.eye(count).reshape(count, -1, 3)
    turned = waves_from(new_year_mjd, units, frame.periods_days, frame.seasonal_mjd)
    return turned.reshape(count, count).T
