"""Station motion beyond a velocity: seasonal terms and post-seismic deformation."""

import dataclasses
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from combine.base.arrays import Bools, Floats, Ints, Table, Texts, column_in
from combine.base.labelled import Column
from combine.base.station_names import short_code
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, years_between
from sinex import InputError

# One list gives an earthquake to the second, and another only its day.
_SAME_EARTHQUAKE_DAYS = 1.0
# What rounding to five digits can do to the correlations of a few dozen parameters.
_CORRELATION_ROUNDING = 1e-3


def motion_basis(days: ArrayLike, periods_days: Sequence[float] = ()) -> Floats:
    """Return [1, years, cos, sin, cos, sin, ...] for days since the reference epoch."""
    elapsed = np.asarray(days, dtype=np.float64)
    columns = [np.ones_like(elapsed), elapsed / JULIAN_YEAR_DAYS]
    for period in periods_days:
        angle = 2 * np.pi * elapsed / period
        columns += [np.cos(angle), np.sin(angle)]
    return np.stack(columns, axis=-1)


def amplitude_and_phase(cosine: Floats, sine: Floats) -> tuple[Floats, Floats]:
    """Return A and φ (degrees, 0 to 360) of A cos(2π (t - t0) / period - φ)."""
    return np.hypot(cosine, sine), np.degrees(np.arctan2(sine, cosine)) % 360


def relaxation(years: Floats, time_years: ArrayLike, logarithmic: ArrayLike) -> Floats:
    """Return ln(1 + t/τ) or 1 - exp(-t/τ), and zero before the earthquake."""
    ratio = np.maximum(years, 0.0) / np.asarray(time_years)
    return np.asarray(np.where(logarithmic, np.log1p(ratio), -np.expm1(-ratio)))


@dataclass(frozen=True, eq=False)
class PostSeismic(Table):
    """A row per term: amplitude (m) along ``axis`` (0 east, 1 north, 2 up) after an earthquake.

    The last three columns hold the covariance in a form that any choice of rows keeps; use
    `with_covariance` and `covariance`. Terms that were given one matrix share a ``matrix_id``, in
    which each has its ``matrix_place``. ``matrix_blocks[i, p]`` is the 2 × 2 covariance of term
    i's amplitude and relaxation time with those of the term at place p.
    """

    code: Texts
    point: Texts
    domes: Texts
    earthquake_mjd: Floats = column_in("MJD")
    axis: Ints = column_in("")
    logarithmic: Bools = column_in("")
    amplitude: Floats = column_in("m")
    relaxation_years: Floats = column_in("year")
    matrix_id: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    matrix_place: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    matrix_blocks: Floats = field(default_factory=lambda: np.zeros((0, 0, 2, 2)))

    def __post_init__(self) -> None:
        if len(self) and not len(self.matrix_id):  # no covariance was given
            object.__setattr__(self, "matrix_id", np.zeros(len(self), np.int64))
            object.__setattr__(self, "matrix_place", np.zeros(len(self), np.int64))
            object.__setattr__(self, "matrix_blocks", np.zeros((len(self), 0, 2, 2)))

    @classmethod
    def of(cls, terms: Sequence[tuple[str, str, str, float, int, bool, float, float]] = ()) -> Self:
        """Build the table from its rows."""
        kinds = (str, str, str, float, np.int64, bool, float, float)
        return cls(*(np.array([term[i] for term in terms], kind) for i, kind in enumerate(kinds)))

    @classmethod
    def concatenate(cls, tables: Sequence[Self]) -> Self:
        """Return one table holding the rows of all. Different matrices stay uncorrelated."""
        places = max(table.matrix_blocks.shape[1] for table in tables)
        widened = []
        for table in tables:
            blocks = np.zeros((len(table), places, 2, 2))
            blocks[:, : table.matrix_blocks.shape[1]] = table.matrix_blocks
            widened.append(dataclasses.replace(table, matrix_blocks=blocks))
        return super().concatenate(widened)

    @classmethod
    def merged(cls, tables: Sequence[Self]) -> Self:
        """Join tables; a later one replaces what earlier ones say of a station."""
        joined = cls.of()
        for table in tables:
            old, new = (np.where(t.domes != "", t.domes, t.code + t.point) for t in (joined, table))
            joined = cls.concatenate([joined.take(~np.isin(old, new)), table])
        return joined

    def of_station(
        self, code: str, point: str, domes: str, other_codes: Sequence[str] = ()
    ) -> Self:
        """Return one station's terms: by DOMES number where both have one, else code and point.

        A renamed station may have each earthquake under the code of the time, so its
        ``other_codes`` add the earthquakes that are still missing.
        """
        terms = self._under_one_code(code, point, domes)
        for other_code in other_codes:
            more = self._under_one_code(other_code, point, domes)
            days_apart = np.abs(more.earthquake_mjd[:, None] - terms.earthquake_mjd)
            is_missing = days_apart.min(axis=1, initial=np.inf) > _SAME_EARTHQUAKE_DAYS
            terms = self.concatenate([terms, more.take(is_missing)])
        return terms

    def _under_one_code(self, code: str, point: str, domes: str) -> Self:
        code = code if code in self.code else short_code(code)
        by_code = (self.code == code) & (self.point == point)
        if not domes:
            return self.take(by_code)
        rows = np.flatnonzero(np.where(self.domes != "", self.domes == domes, by_code))
        # Receivers that share an antenna are each listed with the same terms.
        receiver = code if by_code[rows].any() or not len(rows) else self.code[rows[0]]
        return self.take(rows[self.code[rows] == receiver])

    def displacement_enu(self, mjd: ArrayLike) -> Floats:
        """Return the sum of all terms, (..., 3) in metres."""
        years = years_between(self.earthquake_mjd, np.asarray(mjd)[..., None])
        terms = self.amplitude * relaxation(years, self.relaxation_years, self.logarithmic)
        return np.asarray(terms @ np.eye(3)[self.axis])

    def with_covariance(self, matrix: ArrayLike) -> Self:
        """Return one station's k terms with this covariance.

        Its 2k rows are amplitude (m) and relaxation time (years) of each term in turn.
        """
        count = len(self)
        checked = _checked_covariance(np.asarray(matrix, dtype=np.float64), 2 * count)
        # The id comes from the content, so that it is the same in every run and process.
        content = (self.earthquake_mjd, self.axis, self.logarithmic, self.amplitude, checked)
        digest = hashlib.blake2b(b"".join(part.tobytes() for part in content), digest_size=7)
        return dataclasses.replace(
            self,
            matrix_id=np.full(count, int.from_bytes(digest.digest()), np.int64),
            matrix_place=np.arange(count),
            matrix_blocks=checked.reshape(count, 2, count, 2).swapaxes(1, 2).copy(),
        )

    def covariance(self) -> Floats:
        """Return the matrix of one station's terms, as `with_covariance` takes it; 0 if unknown."""
        count = len(self)
        if not self.matrix_blocks.size:
            return np.zeros((2 * count, 2 * count))
        is_one_matrix = self.matrix_id[:, None] == self.matrix_id
        blocks = self.matrix_blocks[:, self.matrix_place] * is_one_matrix[:, :, None, None]
        return np.asarray(blocks.swapaxes(1, 2).reshape(2 * count, 2 * count))

    def variance_enu(self, mjd: ArrayLike) -> Floats:
        """Return the variance of one station's `displacement_enu`, (..., 3) in m²."""
        variance = displacement_covariance(self, mjd).diagonal(axis1=-2, axis2=-1)
        return np.asarray(variance.clip(min=0))

    def labelled(self) -> dict[str, Column]:
        """Return the terms with their units. `covariance` gives what the other columns hold."""
        return {n: column for n, column in super().labelled().items() if not n.startswith("matrix")}


def displacement_covariance(
    model: PostSeismic, mjd: ArrayLike, since_mjd: ArrayLike | None = None
) -> Floats:
    """Return J C Jᵀ, (..., 3, 3) in east, north, up, of one station's displacement.

    With ``since_mjd`` it is that of the displacement between the two epochs.
    """
    partials = displacement_partials(model, mjd)
    if since_mjd is not None:
        partials = partials - displacement_partials(model, since_mjd)
    return np.asarray(partials @ model.covariance() @ partials.swapaxes(-1, -2))


def displacement_partials(model: PostSeismic, mjd: ArrayLike) -> Floats:
    """Return J, (..., 3, 2k): the derivatives by each amplitude A and relaxation time τ.

    By τ, A ln(1 + t/τ) gives -A t / (τ² (1 + t/τ)),
    and A (1 - exp(-t/τ)) gives -A t exp(-t/τ) / τ².
    """
    years = years_between(model.earthquake_mjd, np.asarray(mjd)[..., None])
    ratio = np.maximum(years, 0.0) / model.relaxation_years
    slope = np.where(model.logarithmic, 1 / (1 + ratio), np.exp(-ratio))
    partials = np.empty((*years.shape[:-1], 1, 2 * len(model)))
    partials[..., 0, 0::2] = relaxation(years, model.relaxation_years, model.logarithmic)
    partials[..., 0, 1::2] = -model.amplitude * slope * ratio / model.relaxation_years
    return np.asarray(partials * (np.arange(3)[:, None] == np.repeat(model.axis, 2)))


def _checked_covariance(matrix: Floats, size: int) -> Floats:
    """Return the matrix made exactly symmetric, or refuse it."""
    remedy = "Give the covariance of each term's amplitude and relaxation time in turn."
    if matrix.shape != (size, size):
        cause = f"the covariance has shape {matrix.shape}, but the model has {size} parameters"
        raise InputError(cause, remedy)
    if not np.isfinite(matrix).all() or (matrix.diagonal() < 0).any():
        raise InputError("the covariance is not finite, or has a negative variance", remedy)
    sigma = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
    correlation = matrix / np.outer(sigma, sigma)
    asymmetry = np.abs(correlation - correlation.T).max(initial=0)
    if max(asymmetry, -np.linalg.eigvalsh(correlation).min(initial=0)) > _CORRELATION_ROUNDING:
        raise InputError("the covariance is not symmetric and positive semi-definite", remedy)
    return (matrix + matrix.T) / 2
