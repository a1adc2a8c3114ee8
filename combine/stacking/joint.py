"""The frame under coloured noise: the stations' own normal equations, joined.

They meet in the velocities and seasons of a site, in the ties and the other inputs, at the weights
and rejections of the stacking, and in the datum's conditions, which stay exact.
"""

import dataclasses

import numpy as np
from scipy import sparse

from combine.adjustment.parameters.helmert import IntrinsicConstraint
from combine.adjustment.quality import stepwise
from combine.adjustment.quality.findings import Finding
from combine.adjustment.quality.shared_velocities import shares_its_velocity
from combine.adjustment.settings import NoiseModel
from combine.adjustment.solver.accumulation import prior_weights
from combine.adjustment.solver.adjustment import Adjustment
from combine.adjustment.solver.blocks import Block
from combine.adjustment.solver.equations import form_equations
from combine.adjustment.solver.solve import Singular, factorise_bordered
from combine.arrays import Bools, Floats, Ints
from combine.numerics import blas, symmetric
from combine.numerics.threads import Threads
from combine.solutions.solution import POSITION, VELOCITY
from combine.stacking.station_normals import StationNormals
from combine.stacking.unknowns import Unknowns
from combine.trajectories.fitting import seen_periods, with_seasons
from combine.trajectories.model import Design, Model
from combine.trajectories.noise import Sampling, covariance_of_sums
from combine.trajectories.noise_fit import Likelihood
from sinex import InputError

# A prior on θ, in m and m/yr. It bends nothing, and stands in for the links that only the
# stacking has: the Earth orientation of inputs outside the series.
_SIMILARITY_SIGMA = 1.0
# Offset, drift and seasons need this many more files before their noise can be fitted.
_LEAST_FREEDOM = 5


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
        for block in plan.blocks:
            if not is_series[block.file] and len(block.stations.segment):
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
        input_number = self._plan.network.data.input_of_row[station.fit.of_frame.rows[0]]
        return self._unknowns.of_station(station.triples, int(input_number))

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
            weighted = design.T @ sparse.diags_array(
                equations.weight[:size] / block.variance_factor
            )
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
        """Return the stations' covariance, with the datum's noise. That ends the tests."""
        size, count = self._unknowns.station_count, self._unknowns.count
        covariance, by_condition = self._inverse[:size, :size], self._inverse[count:, :size]
        if (datum_noise := self._datum_noise(noise)).any():
            blas.add_product(covariance, 1.0, by_condition, datum_noise @ by_condition, a_t=True)
            symmetric.mirror_lower(covariance)
        return covariance

    def _datum_noise(self, noise: NoiseModel) -> Floats:
        """A datum from a series is the mean and drift of a parameter, under its own noise."""
        plan, data = self._plan, self._plan.network.data
        covariance = np.zeros((len(self._in_force),) * 2)
        every_mjd = np.array([file.mjd for file in data.files])
        for parameter in range(7):
            weights = np.zeros((len(covariance), len(data.files)))
            for row, condition in zip(weights, self._in_force, strict=True):
                if isinstance(condition, IntrinsicConstraint) and condition.parameter == parameter:
                    row[condition.files] = condition.weights * self._is_series[condition.files]
            for number in np.unique(data.input_of_file[weights.any(axis=0)]):
                files = np.flatnonzero(weights.any(axis=0) & (data.input_of_file == number))
                files = files[np.argsort(every_mjd[files], kind="stable")]
                mjd, numbers = every_mjd[files], plan.families.helmert.numbers
                values = self._stack.fit.correction[
                    [numbers[f][POSITION, parameter] for f in files]
                ]
                model = Model(
                    plan.network.mjd,
                    seen_periods(mjd, with_seasons(plan.network.frame.periods_days)),
                )
                sampling, design = Sampling(mjd), Design(model, 0, mjd).matrix
                likelihood = Likelihood(sampling, np.ones(len(mjd)), design, values)
                if likelihood.freedom >= _LEAST_FREEDOM:
                    covariance += covariance_of_sums(
                        sampling, likelihood.best(noise), weights[:, files]
                    )
        return covariance

    def discordant_velocities(self, threshold: float) -> list[Finding]:
        """Test for each station that shares a velocity whether it has one of its own (Baarda)."""
        plan, shares = self._plan, shares_its_velocity(self._plan)
        velocity_of_row = plan.layout.stations.triples[plan.segments.of_row, VELOCITY]
        tested: list[int] = []
        pulls, gradients, blocks = [], [], []
        for station in self._stations:
            rows = station.fit.of_frame.rows[shares[station.fit.of_frame.rows]]
            triples, first = np.unique(velocity_of_row[rows], return_index=True)
            if not len(triples):
                continue
            picked = (3 * np.searchsorted(station.triples, triples)[:, None] + np.arange(3)).ravel()
            unknowns, partials = self._partials(station)
            pulls.append(np.zeros((len(picked), self._unknowns.count)))
            pulls[-1][:, unknowns] = station.matrix[picked] @ partials
            gradients.append(station.vector[picked] - pulls[-1] @ self._estimate)
            blocks.append(station.matrix[np.ix_(picked, picked)])
            tested += rows[first].tolist()
        if not tested:
            return []
        pull, direct, count = (
            np.vstack(pulls),
            sparse.block_diag(blocks).toarray(),
            self._unknowns.count,
        )
        seen = (direct - pull @ self._inverse[:count, :count] @ pull.T).reshape(
            len(tested), 3, -1, 3
        )
        every, weights = np.arange(len(tested)), direct.diagonal().reshape(-1, 3)
        hypotheses = stepwise.Hypotheses(
            np.concatenate(gradients).reshape(-1, 3),
            seen[every, :, every],
            weights,
            seen.__getitem__,
        )
        redundancy = np.trace(hypotheses.blocks, axis1=1, axis2=2) / weights.sum(axis=1)
        preference = 1 + stepwise.PREFERENCE_FOR_WEAK * redundancy
        judge = stepwise.Judge(0.0, 0.0)  # the noise is fitted, so the variance factor is 1
        rules = stepwise.Rules(threshold, lambda _: np.ones(len(tested), bool), preference)
        elimination = stepwise.select(hypotheses, judge, rules)
        tests = elimination.tests()
        sizes, errors = judge.sizes(elimination, tests), np.linalg.norm(tests.estimate, axis=1)
        spans = plan.segments.velocity_span[plan.segments.of_row[tested]].tolist()
        return [
            Finding(float(sizes[n]), 1e3 * float(errors[n]), "mm/yr", tested[n], spans[n])
            for n in elimination.accepted
        ]
