"""The observation equations of one piece: l = G x + L p, with weight W.

    X_s = X + (t - t0) V + T + D X + R X + (t - t0) (Ṫ + Ḋ X + Ṙ X)
    V_s = V + Ṫ + Ḋ X + Ṙ X

is equation 1 of the ITRF97 combination model. G has one row per observed triple and acts on X, Y
and Z alike. An epoch solution has no rates, and also sees the seasonal terms.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from combine.adjustment.chunks import Model, Piece
from combine.adjustment.earth_orientation import helmert_partials
from combine.geodesy import helmert
from combine.geodesy.motion import motion_basis
from combine.numerics import symmetric
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY, Solution, triple_rows
from combine.solutions.weighting import Weighted
from sinex.table import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Equations:
    """Observed triple t is Σ_j ``factors[t, j]`` · term j of frame segment ``segment[t]``.

    ``local`` is L, Helmert columns first. ``weight`` is packed or, if ``is_diagonal``, a vector;
    it lacks the piece's variance factor, and the rows not ``active`` are eliminated from it.
    """

    piece: Piece
    weighted: Weighted
    segment: Ints
    active: Bools
    factors: Floats
    local: Floats
    misclosure: Floats
    weight: Floats
    is_diagonal: bool
    count: int

    def design(self, model: Model, triples: Ints) -> csr_array:
        """Return G, with a column for each of the sorted unknown ``triples``."""
        count, terms = self.factors.shape
        columns = np.searchsorted(triples, model.triples[self.segment]).astype(np.int32)
        columns[self.segment < 0] = 0
        starts = np.arange(0, count * terms + 1, terms, dtype=np.int32)
        return csr_array((self.factors.ravel(), columns.ravel(), starts), (count, len(triples)))

    def weigh(self, vectors: Floats) -> Floats:
        """Return W v for each row v."""
        if self.is_diagonal:
            return vectors * self.weight / self.piece.factor
        return (
            symmetric.packed_product(self.weight, np.ascontiguousarray(vectors)) / self.piece.factor
        )

    def weighted_design(self) -> Floats:
        """Return the rows of [L l]ᵀ W."""
        first, stations = np.count_nonzero(self.piece.helmert >= 0), 3 * len(self.segment)
        dense = self.weigh(np.vstack([self.local[:, :first].T, self.misclosure]))
        if self.is_diagonal:
            eop = self.weigh(self.local[:, first:].T)
        else:  # these columns are zero but for the last rows
            eop = self.local[stations:, first:].T @ symmetric.packed_rows(self.weight, stations)
            eop /= self.piece.factor
        return np.vstack([dense[:-1], eop, dense[-1:]])


def form_equations(piece: Piece, model: Model) -> Equations:
    """Load a piece's weights and linearise it about the a-priori frame."""
    weighted = piece.load()
    solution = weighted.outline
    row, term = _owners(solution, piece.active)
    segment, active = piece.segment[row], piece.active[row]
    factors = _factors(solution, row, term, model, piece) * (segment >= 0)[:, None]
    apriori = model.apriori[segment]
    observed = solution.terms[row, term] - piece.offset[row] * (term == POSITION)[:, None]
    misclosure = (observed - np.einsum("tj,tji->ti", factors, apriori)) * (segment >= 0)[:, None]
    if piece.is_tie:  # only differences count, and a vector's points lie anywhere
        misclosure -= misclosure[active.argmax()] * (segment >= 0)[:, None]
    terms, stations, eop_count = len(piece.helmert), 3 * len(row), len(solution.eop)
    partials = (
        helmert.partials(apriori[:, POSITION])[:, :, None, :] * factors[:, None, :terms, None]
    )
    estimated, eop_ids = piece.helmert >= 0, np.unique(piece.eop.own)
    first = np.count_nonzero(estimated)
    local = np.zeros((stations + eop_count, first + len(eop_ids)))
    local[:stations, :first] = partials[:, :, estimated].reshape(stations, first)
    values = np.concatenate([misclosure.ravel(), np.zeros(eop_count)])
    dropped = triple_rows(np.flatnonzero(~active))
    if len(eop_ids):
        rows = np.arange(stations, len(local))
        basis = motion_basis(solution.eop.mjd - model.mjd, model.periods_days)[:, :terms]
        local[rows, :first] = helmert_partials(solution.eop, basis)[:, estimated]
        local[rows, first + np.searchsorted(eop_ids, piece.eop.rate)] = piece.eop.days
        local[rows, first + np.searchsorted(eop_ids, piece.eop.own)] = 1.0
        values[rows] = piece.eop_misclosure
    else:
        dropped = np.concatenate([dropped, np.arange(stations, len(local))])
    weight = _weight_without(weighted, dropped)
    count = len(local) - len(dropped)
    return Equations(
        piece,
        weighted,
        segment,
        active,
        factors,
        local,
        values,
        weight,
        weighted.weight is None,
        count,
    )


def _owners(solution: Solution, active: Bools) -> tuple[Ints, Ints]:
    """Return each triple's row and term. A shared one belongs to an active row if it has any."""
    row, term = solution.owners()
    if solution.has_velocities and not active.all():
        rows, terms = np.nonzero((solution.triples >= 0) & active[:, None])
        row[solution.triples[rows, terms][::-1]] = rows[::-1]
    return row, term


def _factors(solution: Solution, row: Ints, term: Ints, model: Model, piece: Piece) -> Floats:
    terms = model.triples.shape[1]
    factors = motion_basis(solution.mjd[row] - model.mjd, model.periods_days)[:, :terms]
    if solution.has_velocities or piece.is_tie:
        factors[:, SEASONAL:] = 0.0
    if not solution.has_velocities:
        return factors
    factors[term > POSITION] = 0.0
    factors[term == VELOCITY, VELOCITY] = 1.0
    turn = motion_basis(solution.seasonal_mjd - model.mjd, model.periods_days)
    for cosine in range(SEASONAL, solution.terms.shape[1], 2):  # its phase counts from elsewhere
        factors[term == cosine, cosine : cosine + 2] = turn[cosine], turn[cosine + 1]
        factors[term == cosine + 1, cosine : cosine + 2] = -turn[cosine + 1], turn[cosine]
    return factors


def _weight_without(weighted: Weighted, rows: Ints) -> Floats:
    """Eliminate observations, which leaves their rows zero."""
    if weighted.weight is None:
        diagonal = 1 / weighted.outline.covariance
        diagonal[rows] = 0.0
        return diagonal
    if not len(rows):
        return weighted.weight
    matrix = symmetric.packed_rows(weighted.weight)
    own = matrix[rows]
    matrix -= own.T @ symmetric.solve_semidefinite(own[:, rows], own)
    matrix[rows], matrix[:, rows] = 0.0, 0.0
    return symmetric.pack(matrix)
