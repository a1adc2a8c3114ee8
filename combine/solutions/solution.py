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
from combine.base.wording import Note, listed, restated
from combine.geodesy.epochs import Epoch, parse_epochs
from combine.geodesy.motion import PostSeismic
from combine.solutions import views
from combine.solutions.carried import Carried
from combine.solutions.eop_correlations import EopCorrelations
from combine.solutions.estimates import POSITION, SEASONAL, VELOCITY, form_of, triple_rows
from combine.solutions.identity import absent_from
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

SITES_UNCORRELATED = Note(
    "sites_uncorrelated",
    "only each site's covariance was kept, so correlations between sites are missing",
)
DATUM_TOO_PRECISE = Note(
    "datum_too_precise",
    "the sigmas of a datum from it are too small, as its sites count as independent",
)
LACKS_MODELS = Note(
    "lacks_models",
    "the file says that post-seismic deformation is left out, and no models are given, so stations "
    "near earthquakes can be decimetres off; name the models with --post-seismic",
)


def _other_parameters(
    eop: EarthOrientation | None, others: OtherParameters | None
) -> OtherParameters:
    if eop is not None:
        return OtherParameters.of(eop.type, eop.mjd, eop.value, eop.sigma)
    return OtherParameters.none() if others is None else others


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Solution(MovingStations):
    """An input solution, a published frame or a combined one. `from_arrays` builds one simply.

    Args:
        name: What messages call it, usually its file.
        segments: A row for each station and span between breaks.
        mjd: The epoch of each segment's position (MJD).
        terms: (segment, term, XYZ): the position (m), the velocity (m/yr), then a cosine and a sine
            amplitude (m) per period; NaN where there is none.
        triples: Term j of segment i takes covariance rows 3 t to 3 t + 2, where t is
            ``triples[i, j]`` or -1. Segments that share a velocity share its rows.
        covariance: In the terms' units, squared. A one-dimensional one holds variances only.
        others: Parameters that are not the stations'. Their rows follow the triples.
        separate_others: More of them, which are uncorrelated with everything.
        eop, separate_eop: Stand for those two where they are just Earth orientation.
        periods_days: The seasonal periods, in days.
        seasonal_mjd: The epoch that their phases count from (MJD).
        post_seismic: The stations' models.
        defects: The aspects of the datum that the data did not determine.
        notes: What was skipped or assumed in making it.
        weight: The inverse covariance, where that was at hand anyway.
        sigmas_given: If false, the covariance is only nominal.
        linear: Whether the positions lack their post-seismic deformation, where that is known.
        derived_from: The kind of file behind the positions, by which `is_linear` decides otherwise.
        frame_name: The reference frame that the file says its coordinates are in, or "".
        is_simulated: If true, its Earth orientation is not the real Earth's.
        loading_removed: Whether non-tidal loading has been taken out of its positions.
        loading_effect: Where that can be undone, what it would add to each row of the covariance.
        site_covariance: Beside variances, a sparse matrix over the same rows: each site's block.
        common_errors: F, where F Fᵀ is then the covariance between sites that comes from the datum.
        carried: What its SINEX file says beside the parameters.
        eop_correlations: Those of the separate values, in a result's frame.
        has_all_its_models: True of a stack of epoch solutions, whose lines hold any other
            post-seismic motion.
        has_noise_model: If true, its sigmas are its real errors, and are never rescaled.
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

        Args:
            name: What messages call the solution.
            codes: The names of its n stations.
            position: (n, 3) X, Y, Z in metres.
            velocity: (n, 3) in metres a year, if there are any.
            epoch: That of the positions: one, or one for each.
            covariance: A matrix, or a vector of variances, in m² and (m/yr)². It runs X, Y, Z and
                then VX, VY, VZ for each station in turn.
            domes, technique: The DOMES number and the SINEX letter: one, or one for each.

        Examples:
            >>> xyz = [[4075580.0, 931854.0, 4801568.0]]
            >>> day = combine.Solution.from_arrays("day", ["WTZR"], xyz, "2020-01-01", [4e-6] * 3)
            >>> day.position_sigma
            array([[0.002, 0.002, 0.002]])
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
        """Build a solution whose covariance follows its finite terms in order.

        Args:
            name, segments, mjd, terms, covariance: As in `Solution`.
        """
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
        """Return a part of the solution; the rest is eliminated.

        Args:
            rows: The segments to keep.
            terms: How many of their first terms to keep; None for all.
            others, eop: Two names for a mask of the other parameters to keep.
        """
        others = eop if others is None else others
        triples = self.triples[rows, :terms]
        kept = np.unique(triples[triples >= 0])
        other_rows = np.arange(len(self.others))[slice(None) if others is None else others]
        matrix_rows = np.concatenate([triple_rows(kept), 3 * self.triple_count + other_rows])
        is_whole, effect = len(matrix_rows) == len(self.covariance), self.loading_effect
        loses_velocities = self.has_velocities and terms == 1
        return self.replace(
            derived_from=self.derived_from or ("frame" if loses_velocities else ""),
            segments=self.segments.take(rows),
            mjd=self.mjd[rows],
            terms=self.terms[rows, :terms],
            triples=np.where(triples >= 0, np.searchsorted(kept, triples), -1),
            covariance=form_of(self) if is_whole else form_of(self).take(matrix_rows),
            weight=self.weight if is_whole else None,
            others=self.others.take(other_rows),
            loading_effect=None if effect is None else effect[matrix_rows],
            periods_days=self.periods_days[: max(triples.shape[1] - SEASONAL, 0) // 2],
        )

    def without_others(self, is_left_out: Bools, reason: str) -> Self:
        """Eliminate some of the other parameters, and note why.

        Args:
            is_left_out: A mask over ``others``.
            reason: The words for the note.
        """
        if not is_left_out.any():
            return self
        note = restated(reason, f"{listed(self.others.type[is_left_out])} left out: {reason}")
        return self.take(slice(None), others=~is_left_out).noted(note)

    def stations_alone(self, terms: int | None = None) -> Self:
        """Return the stations, with every other parameter eliminated.

        Args:
            terms: How many of their first terms to keep; None for all.
        """
        stations = self.take(slice(None), terms, others=np.zeros(len(self.others), bool))
        return stations.replace(separate_others=OtherParameters.none())

    def select(self, stations: str | Iterable[str]) -> Self:
        """Return some stations. Names that it lacks are left out with a note, unless all are.

        Args:
            stations: Codes, DOMES numbers or five-digit DOMES sites.
        """
        names = list(as_names(stations))
        chosen = self.take(self._rows_named(names))
        absent = absent_from(chosen.segments, names)
        note = Note("absent_station", "not in the solution:", station=absent)
        return chosen.noted(note) if absent else chosen

    def to_pandas(self) -> "pd.DataFrame":
        """Return a row per segment, named as in the result file, with ``attrs["units"]``."""
        return views.to_pandas(self)

    def to_xarray(self, *, covariance: bool = False) -> "xr.Dataset":
        """Return a read-only view along ``segment``.

        Args:
            covariance: Whether to include the covariance.
        """
        return views.to_xarray(self, covariance)

    def __repr__(self) -> str:
        return views.text(self)


def notes_on_covariance(solution: Solution) -> list[Note]:
    """Return what to say wherever site blocks stand in for the full covariance."""
    return [] if solution.site_covariance is None else [SITES_UNCORRELATED]
