"""The frame under coloured noise: the stations' own normal equations, joined.

They meet in the velocities and seasons of a site, in the ties and the other inputs, at the weights
and rejections of the stacking, and in the datum's conditions, which stay exact.
"""

import dataclasses

import numpy as np
from scipy import sparse

from combine.adjustment.screening import stepwise
from combine.adjustment.screening.baarda import Residuals, picking
from combine.adjustment.screening.findings import Finding
from combine.adjustment.screening.shared_velocities import shares_its_velocity
from combine.adjustment.solver.accumulation import prior_weights
from combine.adjustment.solver.adjustment import Adjustment
from combine.adjustment.solver.blocks import Block
from combine.adjustment.solver.equations import form_equations
from combine.adjustment.solver.solve import Singular, factorise_bordered
from combine.base.arrays import Bools, Floats, Ints
from combine.numerics import blas, symmetric
from combine.numerics.threads import Threads
from combine.solutions.solution import VELOCITY, triple_rows
from combine.stacking.network_noise import common_errors, datum_noise
from combine.stacking.station_normals import StationNormals
from combine.stacking.unknowns import Unknowns
from combine.trajectories.noise_models import NoiseModel
from sinex import InputError

# A prior on θ, in m and m/yr. It bends nothing, and stands in for the links that only the
# stacking has: the Earth orientation of inputs outside the series.
_SIMILARITY_SIGMA = 1.0


class Joint:
    """The solution z, and the ``change`` that it makes to each of the plan's unknowns."""

    def __init__(
        self, stack: Adjustment, stations: list[StationNormals], is_series: Bools, threads: Threads
    ) -> None:
        self._stack, self._stations, self._is_series = stack, stations, is_series
        plan = self._plan = stack.plan
        self._unknowns = Unknowns(plan, is_series)
        count, conditions = self._unknowns.count, self._conditions()
        self._matrix = np.zeros((count + len(conditions),) * 2)
        self._vector = np.zeros(len(self._matrix))
        self._matrix[count:, :count] = conditions  # the stacking meets them, so z has to keep them
        for station in stations:
            rows, partials = self._partials(station)
            self._add(rows, partials.T @ station.matrix @ partials, partials.T @ station.vector)
        for block in plan.station_blocks(~is_series):
            self._add_file(block)
        self._add_priors()
        try:
            system = factorise_bordered(self._matrix, len(conditions), threads)
        except Singular:
            cause = "the stations' series do not fix the frame once their noise is modelled"
            raise InputError(cause, "List fewer breaks, or leave [noise] out.") from None
        self._estimate = system.solve(self._vector)[:count]
        self.change: Floats = self._unknowns.to_plan @ self._estimate
        self._inverse = system.invert(threads)

    def _conditions(self) -> Floats:
        """Return the datum's conditions on z. One on a parameter that z cannot move is left out."""
        to_plan = self._unknowns.to_plan
        rows = [to_plan[c.unknowns].T @ c.weights for c in self._plan.conditions]
        self._in_force = [
            c for c, row in zip(self._plan.conditions, rows, strict=True) if row.any()
        ]
        return np.reshape([row for row in rows if row.any()], (-1, self._unknowns.count))

    def _partials(self, station: StationNormals) -> tuple[Ints, Floats]:
        return self._unknowns.of_station(station.triples, station.input)

    def _add(self, rows: Ints, matrix: Floats, vector: Floats) -> None:
        self._matrix[np.ix_(rows, rows)] += matrix
        self._vector[rows] += vector

    def _add_file(self, block: Block) -> None:
        """Add a tie or a solution outside the series, by its stations alone."""
        model = self._plan.layout.stations
        every_value = np.arange(len(block.other_misclosure))
        equations = form_equations(dataclasses.replace(block, rejected_others=every_value), model)
        size, segment = equations.station_row_count, equations.stations.segment
        triples = np.unique(model.triples[segment[segment >= 0]])
        by_stations = sparse.kron(equations.stations.design(model, triples), sparse.eye_array(3))
        by_helmert = sparse.csr_array(equations.design[:size, : block.helmert_count])
        design = sparse.csr_array(sparse.hstack([by_stations, by_helmert]))
        unknowns = np.append(
            3 * triples[:, None] + np.arange(3), block.unknowns[: block.helmert_count]
        )
        residual = equations.misclosure[:size] - design @ self._stack.fit.correction[unknowns]
        if equations.is_diagonal:
            weighted = design.T @ sparse.block_diag(list(equations.station_blocks), "csr")
            matrix = (weighted @ design).toarray()
        else:
            weight = symmetric.packed_rows(equations.weight)[:size, :size]
            weighted = design.T @ weight / block.variance_factor
            matrix = design.T @ weighted.T
        self._add(np.searchsorted(self._unknowns.direct, unknowns), matrix, weighted @ residual)

    def _add_priors(self) -> None:
        weights = prior_weights(self._plan)
        rows = np.arange(len(weights))
        self._matrix[rows, rows] += weights
        self._vector[rows] -= weights * self._stack.fit.correction[rows]
        rows = np.arange(len(self._unknowns.direct), self._unknowns.count)
        self._matrix[rows, rows] += _SIMILARITY_SIGMA**-2

    def correction_of(self, station: StationNormals) -> Floats:
        """Return the change of a station's triples, as its series sees them."""
        rows, partials = self._partials(station)
        return np.asarray(partials @ self._estimate[rows])

    def covariance(self, noise: NoiseModel) -> Floats:
        """Return the stations' covariance. That ends the tests.

        Q takes the stations' errors as independent, and the datum and the models as exact. Each
        further error that moves z by the columns F adds F Fᵀ.
        """
        size, count = self._unknowns.station_count, self._unknowns.count
        of_datum = datum_noise(self._stack, self._in_force, self._is_series, noise)
        added = [self._inverse[count:, :size].T @ of_datum]
        added += [self._response(s, s.model_errors) for s in self._stations if s.model_errors.size]
        counted_apart = [np.empty((size, 0))]
        for network in common_errors(self._stations, self._unknowns, self._plan, noise):
            together = np.zeros((size, network[0][1].shape[1]))
            for station, errors in network:
                together += self._response(station, errors)
                counted_apart.append(self._response(station, np.linalg.qr(errors.T).R.T))
            added.append(together)
        covariance = self._inverse[:size, :size]
        for sign, columns in ((1.0, np.hstack(added)), (-1.0, np.hstack(counted_apart))):
            blas.add_square(covariance, sign, np.ascontiguousarray(columns))
        symmetric.mirror_lower(covariance)
        return covariance

    def _response(self, station: StationNormals, errors: Floats) -> Floats:
        """Return how errors of one station's own estimate move all stations of the frame."""
        rows, partials = self._partials(station)
        by_rows = self._inverse[rows, : self._unknowns.station_count]
        return np.asarray(by_rows.T @ (partials.T @ station.matrix @ errors))

    def discordant_velocities(self, threshold: float) -> list[Finding]:
        """Test for each station that shares a velocity whether it has one of its own (Baarda).

        The columns C of a station are those velocities, and the errors of its models. The latter
        are eliminated with their prior, so that they do not pass for a velocity.
        """
        plan, shares = self._plan, shares_its_velocity(self._plan)
        velocity_of_row = plan.layout.stations.triples[plan.segments.of_row, VELOCITY]
        tested: list[int] = []
        stations, velocities, partials = [], [], []
        for station in self._stations:
            rows = station.fit.of_frame.rows[shares[station.fit.of_frame.rows]]
            triples, first = np.unique(velocity_of_row[rows], return_index=True)
            if len(triples):
                picked = triple_rows(np.searchsorted(station.triples, triples))
                unknowns, by_own = self._partials(station)
                stations.append(station)
                velocities.append(picking(picked, len(station.vector)))
                partials.append(sparse.csr_array(by_own) @ picking(unknowns, len(self._estimate)).T)
                tested += rows[first].tolist()
        if not tested:
            return []
        weight = sparse.csr_array(sparse.block_diag([station.matrix for station in stations]))
        design, count = sparse.csr_array(sparse.vstack(partials)), len(self._estimate)
        weighted = np.concatenate([s.vector for s in stations]) - weight @ (design @ self._estimate)
        residuals = Residuals(weight, design, weighted, self._inverse[:count, :count].__matmul__)
        columns = sparse.csc_array(sparse.block_diag(velocities))
        errors = sparse.csc_array(sparse.block_diag([s.model_errors for s in stations]))
        both, every = residuals.given(columns, errors, prior=1.0), np.arange(len(tested))
        matrix = both[:, :-1].reshape(len(tested), 3, -1, 3)
        weights = (columns.T @ weight.diagonal()).reshape(-1, 3)
        hypotheses = stepwise.Hypotheses(
            both[:, -1].reshape(-1, 3), matrix[every, :, every], weights, matrix.__getitem__
        )
        rules = stepwise.Rules(threshold, preference=hypotheses.preference_for_weak())
        # The noise is fitted, so the variance factor is 1.
        found = stepwise.select(hypotheses, stepwise.VarianceFactor(), rules)
        millimetres = 1e3 * np.linalg.norm(found.tests.estimate, axis=1)
        spans = plan.segments.velocity_span[plan.segments.of_row[tested]].tolist()
        return [
            Finding(float(found.sizes[n]), float(millimetres[n]), "mm/yr", tested[n], spans[n])
            for n in found.accepted
        ]
