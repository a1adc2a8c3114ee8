"""A set of station positions, perhaps with velocities, and their covariance."""

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from combine.arrays import Bools, Floats, Ints
from combine.geodesy import helmert
from combine.geodesy.axes import from_local, local_axes
from combine.geodesy.epochs import Epoch, parse_epochs
from combine.geodesy.motion import PostSeismic, displacement_covariance, motion_basis
from combine.numerics.symmetric import submatrix
from combine.solutions.carried import Carried
from combine.solutions.identity import (
    may_answer_to,
    named,
    other_codes,
    rows_by_station,
    segment_at,
)
from combine.solutions.other_parameters import (
    EOP_UNITS,
    GEOCENTRE_UNITS,
    EarthOrientation,
    OtherParameters,
)
from combine.solutions.segments import Segments
from combine.wording import listed, suggestion
from sinex import InputError

POSITION, VELOCITY, SEASONAL = 0, 1, 2
# A position needs no velocity to be taken this far from its epoch, which may have been rounded.
_ONE_EPOCH_DAYS = 1e-3
SITES_UNCORRELATED = (
    "only each site's covariance was kept, so correlations between sites are missing"
)
LACKS_MODELS = (
    "the file says that post-seismic deformation is left out, and no models are given, so stations "
    "near earthquakes can be decimetres off; name the models with --post-seismic"
)


def triple_rows(triples: Ints) -> Ints:
    """Return the X, Y and Z matrix rows of each triple, as one flat array."""
    return (3 * triples[..., None] + np.arange(3)).ravel()


def _other_parameters(
    eop: EarthOrientation | None, others: OtherParameters | None
) -> OtherParameters:
    if eop is not None:
        return OtherParameters.of(eop.type, eop.mjd, eop.value, eop.sigma)
    return OtherParameters.none() if others is None else others


@dataclass(frozen=True, eq=False, init=False)
class Solution:
    """An input solution, a published frame or a combined one.

    ``terms[i]`` holds segment i's position at ``mjd[i]`` (m), its velocity (m/yr), then a cosine
    and a sine amplitude (m) per period, each as X, Y, Z; NaN where it has none. Term j takes
    covariance rows 3 t to 3 t + 2, where t is ``triples[i, j]`` or -1. Segments that share a
    velocity share its rows. The rows of ``others`` follow the triples; ``separate_others`` are
    uncorrelated with everything. A one-dimensional covariance holds variances only. Beside it
    there may be a ``site_covariance``: a sparse matrix over the same rows, with each site's block.

    ``defects`` names the aspects of the datum that the data did not determine. ``weight`` is the
    inverse covariance, where that was at hand anyway. Unless ``sigmas_given``, the covariance
    is only nominal. ``linear`` says whether the positions lack their post-seismic deformation,
    where that is known. `is_linear` has the default, which goes by the kind of file that the
    positions are ``derived_from``. ``frame_name`` is the reference frame that the file says its
    coordinates are in, or "". A simulated solution's Earth orientation is not the real Earth's.
    What its SINEX file says beside the parameters is ``carried`` along.
    """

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
    derived_from: Literal["", "frame", "table"]
    site_covariance: csr_array | None
    carried: Carried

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
        derived_from: Literal["", "frame", "table"] = "",
        site_covariance: csr_array | None = None,
        carried: Carried | None = None,
    ) -> None:
        """``eop`` and ``separate_eop`` give the other parameters where they are just that."""
        given = locals() | {
            "others": _other_parameters(eop, others),
            "separate_others": _other_parameters(separate_eop, separate_others),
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

    def replace(self, **changes: object) -> Self:
        """Return a copy with some fields changed. A new covariance drops all of the old one."""
        if "covariance" in changes:
            changes.setdefault("weight", None)
            changes.setdefault("site_covariance", None)
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]

    def with_site_covariance(self, matrix: csr_array) -> Self:
        """Return a copy whose covariance is these blocks, with nothing between the sites."""
        return self.replace(covariance=matrix.diagonal(), site_covariance=matrix)

    def noted(self, *notes: str) -> Self:
        """Return a copy that also records these notes."""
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
        return self.covariance.ndim == 2 or self.site_covariance is not None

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
        return np.array(
            self.covariance if self.covariance.ndim == 1 else self.covariance.diagonal()
        )

    def sigmas(self) -> Floats:
        """Return the standard deviation of each of ``terms``."""
        sigma = np.sqrt(self.variances().clip(min=0))[: 3 * self.triple_count].reshape(-1, 3)
        return np.vstack([sigma, np.full(3, np.nan)])[self.triples]

    def blocks(self, first: Ints, second: Ints) -> Floats:
        """Return the 3 × 3 covariances between pairs of triples; zero for an absent one."""
        first, second = np.broadcast_arrays(first, second)
        rows = 3 * first.clip(min=0)[..., None, None] + np.arange(3)[:, None]
        columns = 3 * second.clip(min=0)[..., None, None] + np.arange(3)
        if self.site_covariance is not None and rows.size:
            rows, columns = np.broadcast_arrays(rows, columns)
            values = np.reshape(self.site_covariance[rows.ravel(), columns.ravel()], rows.shape)
        elif self.covariance.ndim == 1:
            values = self.covariance[rows] * (rows == columns)
        else:
            values = self.covariance[rows, columns]
        return np.asarray(values * ((first >= 0) & (second >= 0))[..., None, None])

    def covariance_of(self, rows: Ints) -> Floats:
        """Return the covariance of some rows, which may repeat, as a full matrix."""
        if self.site_covariance is not None:
            return np.asarray(self.site_covariance[rows][:, rows].toarray())
        if self.covariance.ndim == 1:
            return np.asarray(self.covariance[rows] * (rows[:, None] == rows))
        return submatrix(np.asarray(self.covariance), rows)

    def owners(self) -> tuple[Ints, Ints]:
        """Return for each triple the first segment that has it, and which term it is."""
        numbers, first = np.unique(self.triples, return_index=True)
        return np.divmod(first[numbers >= 0], self.triples.shape[1])

    def values(self) -> Floats:
        """Return the estimates in the order of the covariance."""
        return np.concatenate([self.terms[self.owners()].ravel(), self.others.value])

    def with_values(self, values: Floats) -> Self:
        """Return a copy with other estimates, given in the order of the covariance."""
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
        of_sites = self.site_covariance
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
            others=self.others.take(other_rows),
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

    def select(self, stations: Iterable[str]) -> Self:
        """Return the stations named by code, DOMES number or five-digit DOMES site."""
        return self.take(self._rows_named(list(stations)))

    def _rows_named(self, names: list[str]) -> Ints:
        rows = np.flatnonzero(named(self.segments, names))
        if not len(rows):
            remedy = suggestion(
                "".join(names[:1]).upper(), sorted(set(self.segments.code.tolist()))
            )
            raise InputError(f"has no station {listed(names, 5)}", remedy, self.name)
        return rows

    def station_rows(self, station: str) -> Ints:
        """Return the segments of the one station that a code or DOMES number names."""
        rows = self._rows_named([station])
        keys = list(rows_by_station(self.segments.take(rows)))
        if len(keys) > 1:
            cause = f"{station} names several stations: {listed(keys)}"
            raise InputError(cause, "Name one by its DOMES number.", self.name)
        return rows

    def row_at(self, rows: Ints, mjd: float) -> int:
        """Return the one of a station's rows that holds at an epoch, or else the nearest."""
        return segment_at(self.segments, rows, mjd, self.mjd)

    def position_at(self, station: str, epoch: Epoch) -> tuple[Floats, Floats]:
        """Return a station's position (m) and its 3 × 3 covariance at an epoch.

        The segment that holds then is used, with seasonal and post-seismic terms. The
        post-seismic model's covariance is added, as independent of the frame's.
        """
        mjd = parse_epochs(epoch).reshape(1)
        rows = np.array([self.row_at(self.station_rows(station), mjd[0])])
        return self.positions(rows, mjd)[0], self.position_covariances(rows, mjd)[0]

    def positions(self, rows: Ints, mjd: Floats, linear: bool = False) -> Floats:
        """Return segments' positions at epochs; if ``linear``, from the velocity alone."""
        basis = self.motion_factors(rows, mjd, linear)
        position: Floats = np.einsum("nj,nji->ni", basis, np.nan_to_num(self.terms[rows]))
        if linear:
            return position
        position += self.post_seismic_offsets(rows, mjd)
        if not self.is_linear:  # the positions hold the deformation up to their own epoch
            position -= self.post_seismic_offsets(rows, self.mjd[rows])
        return position

    def with_post_seismic(self, models: PostSeismic) -> Self:
        """Return a copy with other models. Whether its positions hold the deformation stays."""
        return self.replace(post_seismic=models, linear=self.is_linear)

    @property
    def lacks_its_models(self) -> bool:
        """Whether its file says that deformation is left out, and no model is there to add it."""
        return bool(self.linear) and not len(self.post_seismic)

    def position_covariances(self, rows: Ints, mjd: Floats, linear: bool = False) -> Floats:
        """Return the (n, 3, 3) covariances of `positions`."""
        basis, triples = self.motion_factors(rows, mjd, linear), self.triples[rows]
        blocks = self.blocks(triples[:, :, None], triples[:, None, :])
        covariances: Floats = np.einsum("na,nb,nabij->nij", basis, basis, blocks)
        if linear:
            return covariances
        return covariances + self.post_seismic_covariances(rows, mjd, whole=self.is_linear)

    def post_seismic_offsets(self, rows: Ints, mjd: Floats) -> Floats:
        """Return the post-seismic displacement of segments at epochs, in XYZ."""
        offsets = np.zeros((len(rows), 3))
        for row, model in self._post_seismic_models(rows):
            local = model.displacement_enu(mjd[rows == row])
            offsets[rows == row] = from_local(local_axes(self.position[row]), local)
        return offsets

    def post_seismic_covariances(self, rows: Ints, mjd: Floats, *, whole: bool) -> Floats:
        """Return the (n, 3, 3) XYZ covariances of the post-seismic displacement at epochs.

        It is the ``whole`` displacement, or else the part since each segment's own epoch.
        """
        covariances = np.zeros((len(rows), 3, 3))
        if not self.post_seismic.matrix_blocks.any():
            return covariances
        for row, model in self._post_seismic_models(rows):
            since_mjd = None if whole else self.mjd[row]
            local = displacement_covariance(model, mjd[rows == row], since_mjd)
            axes = local_axes(self.position[row])
            covariances[rows == row] = axes.T @ local @ axes
        return covariances

    def _post_seismic_models(self, rows: Ints) -> Iterator[tuple[int, PostSeismic]]:
        """Yield each of these segments that has a model, with that model."""
        if not len(self.post_seismic):
            return
        table = self.segments
        may_have_a_model = may_answer_to(table, self.post_seismic.code, self.post_seismic.domes)
        for row in np.unique(rows[may_have_a_model[rows]]):
            model = self.post_seismic.of_station(
                table.code[row], table.point[row], table.domes[row], other_codes(table, row)
            )
            if len(model):
                yield int(row), model

    def motion_factors(self, rows: Ints, mjd: Floats, linear: bool = False) -> Floats:
        """Return what each term of these segments is multiplied by in the position at an epoch."""
        basis = motion_basis(mjd - self.seasonal_mjd, self.periods_days)
        basis[:, :SEASONAL] = motion_basis(mjd - self.mjd[rows])
        changes_epoch = np.abs(mjd - self.mjd[rows]) > _ONE_EPOCH_DAYS
        stuck = changes_epoch & np.isnan(self.velocity[rows, 0])
        if stuck.any():
            names = listed((self.segments.label(row) for row in rows[stuck]), 5)
            cause = f"no velocity to change the epoch of {names} with"
            raise InputError(cause, "Stay at its own epoch, or supply velocities.", self.name)
        if linear:
            basis[:, SEASONAL:] = 0.0
        return basis[:, : self.terms.shape[1]]
