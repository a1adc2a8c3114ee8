"""What a solution stores, and the way from its segments to the rows of its covariance."""

import dataclasses
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy.sparse import csr_array

from combine.base.arrays import Floats, Ints
from combine.geodesy import helmert
from combine.geodesy.motion import PostSeismic
from combine.solutions.carried import Carried
from combine.solutions.covariance import CovarianceForm, DenseCovariance, SiteBlocks, Variances
from combine.solutions.eop_correlations import EopCorrelations
from combine.solutions.other_parameters import (
    EOP_UNITS,
    GEOCENTRE_UNITS,
    EarthOrientation,
    OtherParameters,
)
from combine.solutions.segments import Segments

POSITION, VELOCITY, SEASONAL = 0, 1, 2


def triple_rows(triples: Ints) -> Ints:
    """Return the X, Y and Z matrix rows of each triple, as one flat array."""
    return (3 * triples[..., None] + np.arange(3)).ravel()


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Estimates:
    """The fields of a `Solution`, which describes them, with their values and covariance."""

    name: str
    segments: Segments
    mjd: Floats
    terms: Floats
    triples: Ints
    covariance: Floats
    others: OtherParameters
    separate_others: OtherParameters
    periods_days: tuple[float, ...]
    seasonal_mjd: float
    post_seismic: PostSeismic
    defects: tuple[str, ...]
    notes: tuple[str, ...]
    weight: Floats | None
    sigmas_given: bool
    linear: bool | None
    frame_name: str
    is_simulated: bool
    loading_removed: bool
    loading_effect: Floats | None
    has_all_its_models: bool
    derived_from: Literal["", "frame", "table"]
    site_covariance: csr_array | None
    common_errors: Floats | None
    has_noise_model: bool
    carried: Carried
    eop_correlations: EopCorrelations

    def replace(self, **changes: object) -> Self:
        """Return a copy with some fields changed. A new covariance drops all of the old one.

        Args:
            **changes: Parameters of `Solution`.
        """
        match changes.get("covariance"):
            case DenseCovariance(array) | Variances(array):
                changes["covariance"] = array
            case SiteBlocks(matrix, common):
                changes.update(
                    covariance=matrix.diagonal(), site_covariance=matrix, common_errors=common
                )
        if "covariance" in changes:
            changes.setdefault("weight", None)
            changes.setdefault("site_covariance", None)
            changes.setdefault("common_errors", None)
            changes.setdefault("eop_correlations", None)
            if len(np.asarray(changes["covariance"])) != len(self.covariance):
                changes.setdefault("loading_effect", None)
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]

    def with_site_covariance(self, matrix: csr_array, common: Floats | None = None) -> Self:
        """Return a copy whose covariance is each site's block.

        Args:
            matrix, common: Its ``site_covariance``, and any ``common_errors``.
        """
        return self.replace(covariance=SiteBlocks(matrix, common))

    def noted(self, *notes: str) -> Self:
        """Return a copy with further notes.

        Args:
            *notes: The texts to add.
        """
        return self.replace(notes=(*self.notes, *notes))

    @property
    def position(self) -> Floats:
        """(n, 3) positions in metres, each at its own epoch."""
        return self.terms[:, POSITION]

    @property
    def has_velocities(self) -> bool:
        """Whether this is a long-term solution."""
        return bool(self.terms.shape[1] > VELOCITY)

    @property
    def has_correlations(self) -> bool:
        """Whether it has more than sigmas: a full matrix, or each site's block."""
        return not isinstance(form_of(self), Variances)

    @property
    def is_linear(self) -> bool:
        """Whether post-seismic deformation is left out: by default in a frame, or beside models."""
        if self.linear is not None:
            return self.linear
        return self.has_velocities or len(self.post_seismic) > 0 or self.derived_from == "frame"

    @property
    def velocity(self) -> Floats:
        """(n, 3) velocities in metres a year; NaN where there is none."""
        return (
            self.terms[:, VELOCITY] if self.has_velocities else np.full_like(self.position, np.nan)
        )

    @property
    def position_sigma(self) -> Floats:
        """(n, 3) standard deviations in metres."""
        return self.sigmas()[:, POSITION]

    @property
    def velocity_sigma(self) -> Floats:
        """(n, 3) standard deviations in metres a year; NaN where there is no velocity."""
        return self.sigmas()[:, VELOCITY] if self.has_velocities else self.velocity

    @property
    def eop(self) -> EarthOrientation:
        """The Earth orientation and geocentre among the other parameters."""
        return self.others.as_earth_orientation(EOP_UNITS | GEOCENTRE_UNITS)

    @property
    def separate_eop(self) -> EarthOrientation:
        """The same among the parameters that are uncorrelated with everything."""
        return self.separate_others.as_earth_orientation(EOP_UNITS | GEOCENTRE_UNITS)

    @property
    def triple_count(self) -> int:
        """The number of distinct triples."""
        return (len(self.covariance) - len(self.others)) // 3

    def variances(self) -> Floats:
        """Return the diagonal of the covariance."""
        return np.array(form_of(self).diagonal())

    def sigmas(self) -> Floats:
        """Return the standard deviation of each of ``terms``."""
        sigma = np.sqrt(self.variances().clip(min=0))[: 3 * self.triple_count].reshape(-1, 3)
        return np.vstack([sigma, np.full(3, np.nan)])[self.triples]

    def blocks(self, first: Ints, second: Ints) -> Floats:
        """Return the 3 × 3 covariances between pairs of triples; zero for an absent one.

        Args:
            first, second: Entries of ``triples``, which are broadcast against each other.
        """
        first, second = np.broadcast_arrays(first, second)
        rows = 3 * first.clip(min=0)[..., None, None] + np.arange(3)[:, None]
        columns = 3 * second.clip(min=0)[..., None, None] + np.arange(3)
        values = form_of(self).at(rows, columns)
        return np.asarray(values * ((first >= 0) & (second >= 0))[..., None, None])

    def covariance_of(self, rows: Ints) -> Floats:
        """Return a part of the covariance as a full matrix, with any ``common_errors`` in it.

        Args:
            rows: Rows of the covariance, which may repeat.
        """
        return form_of(self).submatrix(rows)

    def owners(self) -> tuple[Ints, Ints]:
        """Return for each triple the first segment that has it, and which term it is."""
        numbers, first = np.unique(self.triples, return_index=True)
        return np.divmod(first[numbers >= 0], self.triples.shape[1])

    def values(self) -> Floats:
        """Return the estimates in the order of the covariance."""
        return np.concatenate([self.terms[self.owners()].ravel(), self.others.value])

    def with_values(self, values: Floats) -> Self:
        """Return a copy with other estimates.

        Args:
            values: In the order and units of the covariance, as `values` gives them.
        """
        split = 3 * self.triple_count
        terms = np.vstack([values[:split].reshape(-1, 3), np.full(3, np.nan)])[self.triples]
        return self.replace(
            terms=terms, others=dataclasses.replace(self.others, value=values[split:])
        )

    def datum_directions(self) -> Floats:
        """Return A: the Helmert partials of the station rows, seven columns per term."""
        segment, term = self.owners()
        design = np.zeros((len(segment), 3, self.terms.shape[1], 7))
        design[np.arange(len(segment)), :, term] = helmert.partials(self.position[segment])
        return design.reshape(3 * len(segment), 7 * self.terms.shape[1])


def form_of(solution: Estimates) -> CovarianceForm:
    """Return the covariance in the form that it has. `Estimates.replace` takes one back."""
    if solution.site_covariance is not None:
        return SiteBlocks(solution.site_covariance, solution.common_errors)
    array = solution.covariance
    return Variances(array) if array.ndim == 1 else DenseCovariance(array)


def has_full_covariance(solution: Estimates) -> bool:
    """Tell whether every correlation is kept."""
    return isinstance(form_of(solution), DenseCovariance)
