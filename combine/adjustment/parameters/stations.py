"""The stations: a position per segment, and velocities and seasonal terms that segments share.

    X_s = X + (t - t0) V + Σ (a cos ω(t - t0) + b sin ω(t - t0))        V_s = V

These are most of the unknowns, so their partials G keep a factored form for the compiled loops:
G has one row per observed triple, and acts on X, Y and Z alike.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array

from combine.adjustment.network.network import Network
from combine.adjustment.network.segments import FrameSegments
from combine.adjustment.parameters.family import Alignment, Condition, FilePart, ResolvedDatum
from combine.base.arrays import Bools, Floats, Ints
from combine.base.wording import Note
from combine.geodesy import helmert
from combine.geodesy.axes import local_axes
from combine.geodesy.motion import motion_basis
from combine.solutions.datum_projector import DatumProjector
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY, Solution, triple_rows

# A term that the data cannot give is held this loosely: beyond any plate's speed and any season's
# size, so that the prior bends nothing that is observed.
VELOCITY_PRIOR_SIGMA = 0.1  # m/yr
SEASONAL_PRIOR_SIGMA = 0.01  # m


@dataclass(frozen=True, eq=False)
class StationModel:
    """What a worker must know of the frame.

    Per segment: the number of each term's triple, the (terms, 3) ``apriori`` values, its site and
    its local ``axes``. Triple t is the unknowns 3 t to 3 t + 2.
    """

    mjd: float
    periods_days: tuple[float, ...]
    triples: Ints
    apriori: Floats
    site: Ints
    axes: Floats

    def own_elements(self, segments: Ints) -> tuple[Ints, Ints]:
        """Return the matrix rows and columns among each one's terms, as (n, terms, terms, 3, 3)."""
        own = 3 * self.triples[segments, :, None] + np.arange(3)
        rows, columns = np.broadcast_arrays(own[:, :, None, :, None], own[:, None, :, None, :])
        return rows, columns


@dataclass(frozen=True, eq=False)
class StationEquations:
    """Observed triple t is Σ_j ``factors[t, j]`` · term j of the frame's segment ``segment[t]``.

    ``segment`` is -1 for a station that the frame lacks. ``misclosure`` is observed minus
    a-priori, in m or m/yr.
    """

    segment: Ints
    is_active: Bools
    factors: Floats
    misclosure: Floats

    def design(self, model: StationModel, triples: Ints) -> csr_array:
        """Return G, with a column for each of the sorted unknown ``triples``."""
        count, terms = self.factors.shape
        columns = np.searchsorted(triples, model.triples[self.segment]).astype(np.int32)
        columns[self.segment < 0] = 0
        starts = np.arange(0, count * terms + 1, terms, dtype=np.int32)
        return csr_array((self.factors.ravel(), columns.ravel(), starts), (count, len(triples)))

    def normal_matrix(self, model: StationModel, weight: Floats) -> coo_array:
        """Return Gᵀ W G, where W has a 3 × 3 block for each observed triple."""
        segments, products = self._products()
        terms = self.factors.shape[1]
        sums = (products.T @ weight.reshape(-1, 9)).reshape(-1, terms, terms, 3, 3)
        size, (rows, columns) = 3 * int(model.triples.max() + 1), model.own_elements(segments)
        return coo_array((sums.ravel(), (rows.ravel(), columns.ravel())), (size, size))

    def propagated(self, of_segments: Floats) -> Floats:
        """Return the 3 × 3 diagonal blocks of G Q Gᵀ, from each segment's own elements of Q."""
        segments, products = self._products()
        return np.asarray(products @ of_segments[segments].reshape(-1, 9)).reshape(-1, 3, 3)

    def _products(self) -> tuple[Ints, csr_array]:
        """Return the segments, and the factors' products, with a column per segment and pair."""
        segments, which = np.unique(self.segment.clip(min=0), return_inverse=True)
        products = self.factors[:, :, None] * self.factors[:, None, :]
        pairs = self.factors.shape[1] ** 2
        columns = pairs * which[:, None] + np.arange(pairs)
        entries = (products.ravel(), columns.ravel(), pairs * np.arange(len(which) + 1))
        return segments, csr_array(entries, (len(which), pairs * len(segments)))

    def similarity_partials(self, model: StationModel, terms: int) -> Floats:
        """Return the (triples, 3, terms, 7) partials by the file's Helmert parameters.

        A parameter's rate acts on an observation just as the velocity does, and so on.
        """
        by_parameter = helmert.partials(model.apriori[self.segment, POSITION])
        return by_parameter[:, :, None, :] * self.factors[:, None, :terms, None]


@dataclass(frozen=True, eq=False)
class StationPartials:
    """Per row of a file: the frame's segment or -1, if it is used, and its post-seismic XYZ."""

    segment: Ints
    is_active: Bools
    post_seismic: Floats
    is_tie: bool

    def equations(self, solution: Solution, model: StationModel) -> StationEquations:
        """Linearise the file's stations about the a-priori frame."""
        row, term = self._row_and_term_of_triples(solution)
        segment, is_active = self.segment[row], self.is_active[row]
        in_frame = (segment >= 0)[:, None]
        factors = self._factors(solution, row, term, model) * in_frame
        observed = solution.terms[row, term] - self.post_seismic[row] * (term == POSITION)[:, None]
        misclosure = observed - np.einsum("tj,tji->ti", factors, model.apriori[segment])
        if self.is_tie:  # only differences count, and a vector's points lie anywhere
            misclosure -= misclosure[is_active.argmax()]
        return StationEquations(segment, is_active, factors, misclosure * in_frame)

    def _row_and_term_of_triples(self, solution: Solution) -> tuple[Ints, Ints]:
        """A velocity that rows share belongs to an active one, if it has any."""
        row, term = solution.owners()
        if solution.has_velocities and not self.is_active.all():
            rows, terms = np.nonzero((solution.triples >= 0) & self.is_active[:, None])
            row[solution.triples[rows, terms][::-1]] = rows[::-1]
        return row, term

    def _factors(self, solution: Solution, row: Ints, term: Ints, model: StationModel) -> Floats:
        terms = model.triples.shape[1]
        factors = motion_basis(solution.mjd[row] - model.mjd, model.periods_days)[:, :terms]
        if solution.has_velocities or self.is_tie:  # their positions hold no season
            factors[:, SEASONAL:] = 0.0
        if not solution.has_velocities:
            return factors
        factors[term > POSITION] = 0.0
        factors[term == VELOCITY, VELOCITY] = 1.0
        # The file's seasonal terms count their phase from another epoch, so they are ours, turned.
        turn = motion_basis(solution.seasonal_mjd - model.mjd, model.periods_days)
        for cosine in range(SEASONAL, solution.terms.shape[1], 2):
            factors[term == cosine, cosine : cosine + 2] = turn[cosine], turn[cosine + 1]
            factors[term == cosine + 1, cosine : cosine + 2] = -turn[cosine + 1], turn[cosine]
        return factors


@dataclass(frozen=True, eq=False)
class MinimumConstraint(Condition):
    """One row of B (X - X_ref) = 0, on one ``term`` of some ``segments``."""

    term: int
    segments: Ints


class Stations:
    """The unknowns. ``prior_sigma`` has one value per triple, infinite where the data suffice."""

    first = 0
    is_global = True

    def __init__(self, network: Network, segments: FrameSegments, is_active: Bools) -> None:
        self.network, self.segments, self._is_active = network, segments, is_active
        self.triples = _numbered_by_first_use(segments.sharing)
        self.model = StationModel(
            network.mjd,
            tuple(network.frame.periods_days),
            self.triples,
            segments.apriori,
            segments.site,
            local_axes(segments.apriori[:, POSITION]),
        )
        count = int(self.triples.max()) + 1
        sigma_of_term = np.full(network.terms, SEASONAL_PRIOR_SIGMA)
        sigma_of_term[VELOCITY:SEASONAL] = VELOCITY_PRIOR_SIGMA
        self.prior_sigma, values = np.empty(count), np.empty((count, 3))
        self.prior_sigma[self.triples] = np.where(segments.is_determined, np.inf, sigma_of_term)
        values[self.triples] = segments.apriori
        self.apriori = values.ravel()

    def notes(self) -> list[str]:
        """Name the segments that have a prior in place of data."""
        is_assumed = ~self.segments.is_determined
        zero = f"so zero is assumed, ±{SEASONAL_PRIOR_SIGMA} m:"
        lacks_all = np.all(is_assumed[:, SEASONAL:], 1) & (self.network.terms > SEASONAL)
        text = "data too short for a velocity, so that of the nearest station is assumed"
        lacks_velocity = np.any(is_assumed[:, VELOCITY:SEASONAL], 1)
        cases = [
            ("assumed_velocity", f"{text}, ±{VELOCITY_PRIOR_SIGMA} m/yr:", lacks_velocity),
            ("assumed_seasons", f"data too short for seasonal terms, {zero}", lacks_all),
        ]
        by_period = zip(self.network.frame.periods_days, is_assumed[:, SEASONAL::2].T, strict=True)
        for period, lacks_it in by_period:
            text = f"the epochs cannot tell the wave of {period:g} days from the other terms"
            cases.append(("unseen_wave", f"{text}, {zero}", lacks_it & ~lacks_all))
        return [
            Note(kind, text, station=self.segments.names(chosen))
            for kind, text, chosen in cases
            if chosen.any()
        ]

    def partials(self, part: FilePart) -> StationPartials:
        return StationPartials(
            self.segments.of_row[part.rows],
            self._is_active[part.rows],
            self.network.post_seismic_offset[part.rows],
            self.network.data.files[part.file].is_tie,
        )

    def conditions(self, datum: ResolvedDatum) -> list[MinimumConstraint]:
        return [
            condition
            for alignment in datum.alignments
            for term in range(self.network.terms)
            for condition in self._minimum_constraints(alignment, term)
        ]

    def _minimum_constraints(self, alignment: Alignment, term: int) -> list[MinimumConstraint]:
        """B (X - X_ref) = 0 with B = (AᵀA)⁻¹Aᵀ, over the segments whose data give this term.

        A is formed at the reference's positions, so that B can be rebuilt from the result.
        """
        is_known = self.segments.is_determined[alignment.segments, term]
        if term >= SEASONAL:
            is_known &= ~self.segments.table.assumed_seasons[alignment.segments]
            is_known &= np.isfinite(alignment.target[:, term, 0])
        segments = alignment.segments[is_known]
        position = self.segments.apriori[segments, POSITION] + alignment.target[is_known, POSITION]
        if not helmert.spans_a_frame(position):
            return []
        projector = DatumProjector.at(position).estimator
        unknowns = triple_rows(self.triples[segments, term])
        target = alignment.target[is_known, term].ravel()
        return [
            MinimumConstraint(unknowns, weights, float(weights @ target), term, segments)
            for weights in projector[alignment.parameters]
        ]

    def table(self, correction: Floats, sigma: Floats) -> Solution:
        network = self.network
        return Solution(
            name="combined frame",
            segments=self.segments.table,
            mjd=np.full(len(self.triples), network.mjd),
            terms=(self.apriori + correction).reshape(-1, 3)[self.triples],
            triples=self.triples,
            covariance=sigma**2,
            periods_days=self.model.periods_days,
            seasonal_mjd=network.mjd,
            post_seismic=network.post_seismic,
        )


def _numbered_by_first_use(sharing: Ints) -> Ints:
    """Number the triples segment by segment, which keeps a site's together in the matrix."""
    labels = sharing * sharing.shape[1] + np.arange(sharing.shape[1])
    _, first, inverse = np.unique(labels.ravel(), return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse].reshape(sharing.shape)
