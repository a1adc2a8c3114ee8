"""Step 4: the large solve, in place and with exact datum conditions.

The bordered system is

    | N  Dᵀ | | x |   | b |
    | D  -S | | λ | = | d |

D x = d are the conditions. S is the noise that eliminated unknowns bring into theirs, and is zero
for a condition on the stations alone. N is singular and the whole is indefinite, so neither has a
Cholesky factor. The conditions are therefore *softened* to observations with an extra variance E,
which gives a positive definite matrix. A correction of low rank then takes E out again, exactly.
The symbols are those of docs/method.md, "The solve".
"""

from dataclasses import dataclass

import numpy as np

from combine.base.arrays import Floats
from combine.numerics import blas, cholesky, symmetric
from combine.numerics.cholesky import NotPositiveDefinite
from combine.numerics.threads import Threads
from sinex import InputError

# A pivot under this share of its diagonal element is what rounding leaves of a zero.
LEAST_PIVOT = 1e-12


class Singular(ArithmeticError):
    """The unknowns can change by ``motion`` without any observation or condition noticing."""

    def __init__(self, motion: Floats) -> None:
        super().__init__()
        self.motion = motion


@dataclass(frozen=True, eq=False)
class SoftConditions:
    """D, S, the diagonal of E, and the weight P = (S + E)⁻¹ of the conditions as observations."""

    design: Floats
    noise: Floats
    extra: Floats
    weight: Floats


@dataclass(frozen=True, eq=False)
class Hardening:
    """What takes E out again: K = N'⁻¹ Dᵀ, M = (D K + S + S E⁻¹ S)⁻¹ and F = E⁻¹ (S + E) M."""

    gain: Floats
    inner: Floats
    to_multipliers: Floats


@dataclass(frozen=True, eq=False)
class FactorisedSystem:
    """The bordered system, ready to solve. ``matrix`` starts with the Cholesky factor of N'."""

    matrix: Floats
    conditions: SoftConditions
    hardening: Hardening

    def solve(self, vector: Floats) -> Floats:
        """Return [x, λ] for a right-hand side [b, d], or for each column of several.

        x' = N'⁻¹ (b + Dᵀ P d) misses the conditions by m = D x' - d. Then x = x' - K M m, λ = F m.
        """
        design, size = self.conditions.design, self.conditions.design.shape[1]
        b, d = vector[:size], vector[size:]
        softened = b + design.T @ (self.conditions.weight @ d)
        soft = cholesky.solve(self.matrix[:size, :size], softened)
        misfit = design @ soft - d
        corrections = soft - self.hardening.gain @ (self.hardening.inner @ misfit)
        return np.concatenate([corrections, self.hardening.to_multipliers @ misfit])

    def invert(self, threads: Threads) -> Floats:
        """Turn the matrix into the inverse Q of the bordered one, which ends its use for `solve`.

        Q_xx = N'⁻¹ - K M Kᵀ,    Q_λx = F Kᵀ,    Q_λλ = F (D K P - I).
        """
        design, size = self.conditions.design, self.conditions.design.shape[1]
        gain, to_multipliers = self.hardening.gain, self.hardening.to_multipliers
        unknowns = self.matrix[:size, :size]
        cholesky.invert_factor(unknowns, threads)
        _add_low_rank(
            unknowns, np.ascontiguousarray(gain.T), -self.hardening.inner @ gain.T, threads
        )
        self.matrix[size:, :size] = to_multipliers @ gain.T
        self.matrix[size:, size:] = to_multipliers @ (
            design @ gain @ self.conditions.weight - np.eye(len(design))
        )
        symmetric.mirror_lower(self.matrix, threads)
        return self.matrix


def factorise_bordered(
    matrix: Floats, condition_count: int, threads: Threads, unreduced: Floats | None = None
) -> FactorisedSystem:
    """Factorise bordered equations, using up their matrix. Raises `Singular`.

    ``unreduced`` is the diagonal before an elimination that may cancel it.
    """
    size = len(matrix) - condition_count
    normal = matrix[:size, :size]
    diagonal = (matrix.diagonal() if unreduced is None else unreduced)[:size].copy()
    conditions = soften(matrix, diagonal)
    _add_low_rank(normal, conditions.design, conditions.weight @ conditions.design, threads)  # N'
    try:
        cholesky.factorise(normal, threads, LEAST_PIVOT, np.maximum(diagonal, normal.diagonal()))
    except NotPositiveDefinite as error:
        raise Singular(_free_motion(normal, error.row)) from None
    return FactorisedSystem(matrix, conditions, harden(normal, conditions))


def soften(bordered: Floats, diagonal: Floats) -> SoftConditions:
    """Read D and S from the border, and choose E, so that N' = N + Dᵀ P D.

    Any positive E gives the same answer. This one, about the variance that the data give D x,
    makes the conditions weigh as much as the data, which loses the fewest digits. The diagonal of S
    is part of that variance, and keeps E positive for a condition on eliminated unknowns alone.
    """
    size = len(diagonal)
    design, noise = bordered[size:, :size].copy(), -bordered[size:, size:]
    typical = np.median(diagonal) if size else 0.0
    variances = np.divide(1, diagonal, out=np.zeros(size), where=diagonal > LEAST_PIVOT * typical)
    extra = design**2 @ variances + noise.diagonal()
    weight = np.asarray(np.linalg.inv(noise + np.diag(extra)), float)
    return SoftConditions(design, noise, extra, weight)


def harden(factor: Floats, conditions: SoftConditions) -> Hardening:
    """Return K, M and F, given the Cholesky factor of N'."""
    design, noise, extra = conditions.design, conditions.noise, conditions.extra
    gain = cholesky.solve(factor, design.T)
    try:
        inner = symmetric.inverse(design @ gain + noise + noise / extra @ noise, LEAST_PIVOT)
    except NotPositiveDefinite:
        cause = "the datum's conditions repeat or contradict each other"
        raise InputError(cause, "Fix each of origin, scale and orientation once.") from None
    return Hardening(gain, inner, (noise + np.diag(extra)) / extra[:, None] @ inner)


def _add_low_rank(matrix: Floats, left: Floats, right: Floats, threads: Threads) -> None:
    """Add the symmetric leftᵀ right to the lower triangle, tile by tile."""
    spans = cholesky.tiles(len(matrix)) if len(left) else []

    def add(tile: tuple[slice, slice]) -> None:
        rows, columns = tile
        blas.add_product(matrix[tile], 1.0, left[:, rows], right[:, columns], a_t=True)

    threads.map(add, [(i, j) for count, i in enumerate(spans, 1) for j in spans[:count]])


def _free_motion(factor: Floats, row: int) -> Floats:
    """Return the null vector by which the failing row depends on those before it."""
    motion = np.zeros(len(factor))
    motion[:row] = cholesky.solve_lower(factor[:row, :row], factor[row, :row], transposed=True)
    motion[row] = -1.0
    return motion
