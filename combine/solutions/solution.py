"""A set of station positions, perhaps with velocities, and their covariance."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from combine.base.arrays import Bools, Floats, Ints
from combine.base.station_names import as_names
from combine.base.wording import listed
from combine.geodesy.epochs import Epoch, parse_epochs
from combine.geodesy.motion import PostSeismic
from combine.solutions import views
from combine.solutions.carried import Carried
from combine.solutions.eop_correlations import EopCorrelations
from combine.solutions.estimates import POSITION, SEASONAL, VELOCITY, triple_rows
from combine.solutions.identity import named
from combine.solutions.other_parameters import (
    EarthOrientation,
    OtherParameters,
)
from combine.solutions.positions import MovingStations
from combine.solutions.segments import Segments
from sinex import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

__all__ = [
    "DATUM_TOO_PRECISE",
    "LACKS_MODELS",
    "POSITION",
    "SEASONAL",
    "SITES_UNCORRELATED",
    "VELOCITY",
    "Solution",
    "triple_rows",
]

SITES_UNCORRELATED = (
    "only each site's covariance was kept, so correlations between sites are missing"
)
DATUM_TOO_PRECISE = "the sigmas of a datum from it are too small, as its sites count as independent"
LACKS_MODELS = (
    "the file says that post-seismic deformation is left out, and no models are given, so stations "
    "near earthquakes can be decimetres off; name the models with --post-seismic"
)


def _other_parameters(
    eop: EarthOrientation | None, others: OtherParameters | None
) -> OtherParameters:
    if eop is not None:
        return OtherParameters.of(eop.type, eop.mjd, eop.value, eop.sigma)
    return OtherParameters.none() if others is None else others


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Solution(MovingStations):
    """An input solution, a published frame or a combined one.

    ``terms[i]`` holds segment i's position at ``mjd[i]`` (m), its velocity (m/yr), then a cosine
    and a sine amplitude (m) per period, each as X, Y, Z; NaN where it has none. Term j takes
    covariance rows 3 t to 3 t + 2, where t is ``triples[i, j]`` or -1. Segments that share a
    velocity share its rows. The rows of ``others`` follow the triples; ``separate_others`` are
    uncorrelated with everything. A one-dimensional covariance holds variances only. Beside it
    there may be a ``site_covariance``: a sparse matrix over the same rows, with each site's block.
    The columns F of ``common_errors`` then give the covariance F Fᵀ between sites that comes from
    the datum. The sigmas of a frame that ``has_noise_model`` are its real errors, and are never
    rescaled.

    ``defects`` names the aspects of the datum that the data did not determine. ``weight`` is the
    inverse covariance, where that was at hand anyway. Unless ``sigmas_given``, the covariance
    is only nominal. ``linear`` says whether the positions lack their post-seismic deformation,
    where that is known. `is_linear` has the default, which goes by the kind of file that the
    positions are ``derived_from``. ``frame_name`` is the reference frame that the file says its
    coordinates are in, or "". A simulated solution's Earth orientation is not the real Earth's.
    ``loading_removed`` says that non-tidal loading has been taken out of its positions. Where that
    can be undone, ``loading_effect`` is what it would add to each row of the covariance.
    A stack of epoch solutions ``has_all_its_models``: its lines hold any other post-seismic motion.
    What its SINEX file says beside the parameters is ``carried`` along. A result's frame may have
    the ``eop_correlations`` of its separate values.
    """

    def __init__(
        self,
        name: str,
        segments: Segments,
        mjd: Floats,
        terms: Floats,
        triples: Ints,
        covariance: Floats,
        eop: EarthOrientation | None = None,
        separate_eop: EarthOrientation | None = None,
        periods_days: tuple[float, ...] = (),
        seasonal_mjd: float = 0.0,
        post_seismic: PostSeismic | None = None,
        defects: tuple[str, ...] = (),
        notes: tuple[str, ...] = (),
        weight: Floats | None = None,
        sigmas_given: bool = True,
        linear: bool | None = None,
        *,
        others: OtherParameters | None = None,
        separate_others: OtherParameters | None = None,
        frame_name: str = "",
        is_simulated: bool = False,
        loading_removed: bool = False,
        derived_from: Literal["", "frame", "table"] = "",
        site_covariance: csr_array | None = None,
        carried: Carried | None = None,
        eop_correlations: EopCorrelations | None = None,
        has_all_its_models: bool = False,
        loading_effect: Floats | None = None,
        common_errors: Floats | None = None,
        has_noise_model: bool = False,
    ) -> None:
        """``eop`` and ``separate_eop`` give the other parameters where they are just that."""
        given = locals() | {
            "others": _other_parameters(eop, others),
            "separate_others": _other_parameters(separate_eop, separate_others),
            "eop_correlations": eop_correlations or EopCorrelations.none(),
            "carried": carried or Carried(),
            "post_seismic": PostSeismic.of() if post_seismic is None else post_seismic,
        }
        for column in dataclasses.fields(self):
            object.__setattr__(self, column.name, given[column.name])

    @classmethod
    def from_arrays(
        cls,
        name: str,
        codes: ArrayLike,
        position: ArrayLike,
        epoch: Epoch | ArrayLike,
        covariance: ArrayLike,
        *,
        velocity: ArrayLike | None = None,
        domes: ArrayLike = "",
        technique: ArrayLike = "C",
    ) -> Self:
        """Build a solution with one segment a station.

        The covariance, or the vector of variances, runs X, Y, Z and then VX, VY, VZ for each
        station in turn.
        """
        segments = Segments.of(codes, domes=domes, technique=technique)
        terms = [np.asarray(term, float) for term in (position, velocity) if term is not None]
        matrix = np.asarray(covariance, dtype=np.float64)
        size = 3 * len(segments) * len(terms)
        if any(term.shape != (len(segments), 3) for term in terms) or set(matrix.shape) != {size}:
            cause = f"{len(segments)} stations need (n, 3) arrays and a covariance of {size} rows"
            raise InputError(cause, "Give one row of X, Y, Z per station.", name)
        if not all(np.isfinite(array).all() for array in (*terms, matrix)):
            raise InputError("a value is not a finite number", "Leave that station out.", name)
        mjd = np.array(np.broadcast_to(parse_epochs(epoch), len(segments)))
        return cls.of(name, segments, mjd, np.stack(terms, axis=1), matrix)

    @classmethod
    def of(
        cls, name: str, segments: Segments, mjd: Floats, terms: Floats, covariance: Floats
    ) -> Self:
        """Build a solution whose covariance follows its finite terms in order."""
        present = np.isfinite(terms[:, :, 0])
        triples = np.where(present, present.cumsum().reshape(present.shape) - 1, -1)
        return cls(name, segments, mjd, terms, triples, covariance)

    def take(
        self,
        rows: Ints | Bools | slice,
        terms: int | None = None,
        eop: Bools | None = None,
        *,
        others: Bools | None = None,
    ) -> Self:
        """Return some segments, with their first ``terms`` terms; the rest is eliminated.

        ``others`` marks the other parameters to keep. ``eop`` is another name for it.
        """
        others = eop if others is None else others
        triples = self.triples[rows, :terms]
        kept = np.unique(triples[triples >= 0])
        other_rows = np.arange(len(self.others))[slice(None) if others is None else others]
        matrix_rows = np.concatenate([triple_rows(kept), 3 * self.triple_count + other_rows])
        if len(matrix_rows) == len(self.covariance):
            covariance, weight = self.covariance, self.weight
        elif self.covariance.ndim == 1:
            covariance, weight = self.covariance[matrix_rows], None
        else:
            covariance, weight = self.covariance_of(matrix_rows), None
        of_sites, common, effect = self.site_covariance, self.common_errors, self.loading_effect
        loses_velocities = self.has_velocities and terms == 1
        return self.replace(
            derived_from=self.derived_from or ("frame" if loses_velocities else ""),
            segments=self.segments.take(rows),
            mjd=self.mjd[rows],
            terms=self.terms[rows, :terms],
            triples=np.where(triples >= 0, np.searchsorted(kept, triples), -1),
            covariance=covariance,
            weight=weight,
            site_covariance=None if of_sites is None else of_sites[matrix_rows][:, matrix_rows],
            common_errors=None if common is None else common[matrix_rows],
            others=self.others.take(other_rows),
            loading_effect=None if effect is None else effect[matrix_rows],
            periods_days=self.periods_days[: max(triples.shape[1] - SEASONAL, 0) // 2],
        )

    def without_others(self, is_left_out: Bools, reason: str) -> Self:
        """Eliminate some of the other parameters, and note why."""
        if not is_left_out.any():
            return self
        note = f"{listed(self.others.type[is_left_out])} left out: {reason}"
        return self.take(slice(None), others=~is_left_out).noted(note)

    def stations_alone(self, terms: int | None = None) -> Self:
        """Return the stations' first ``terms`` terms, with every other parameter eliminated."""
        stations = self.take(slice(None), terms, others=np.zeros(len(self.others), bool))
        return stations.replace(separate_others=OtherParameters.none())

    def select(self, stations: str | Iterable[str]) -> Self:
        """Return the stations named by code, DOMES number or five-digit DOMES site.

        Names that it lacks are left out with a note, unless it lacks them all.
        """
        names = list(as_names(stations))
        chosen = self.take(self._rows_named(names))
        known = set(chosen.segments.code.tolist()) | set(chosen.segments.domes.tolist())
        absent = [n for n in names if n not in known and not named(chosen.segments, [n]).any()]
        return chosen.noted(f"not in the solution: {listed(absent)}") if absent else chosen

    def to_pandas(self) -> "pd.DataFrame":
        """Return a row per segment, named as in the result file, with ``attrs["units"]``."""
        return views.to_pandas(self)

    def to_xarray(self, *, covariance: bool = False) -> "xr.Dataset":
        """Return a read-only view along ``segment``; the ``covariance`` is there on request."""
        return views.to_xarray(self, covariance)

    def __repr__(self) -> str:
        return views.text(self)
