"""A deliberately naive adjustment: one dense system with every unknown in it.

It shares no code with the engine and takes solutions as plain data. Segments are told apart by
their numbers, velocities and seasonal terms go by site, and parameters are in mm, ppb and mas.
"""

import math
from collections import defaultdict

import numpy as np

MAS = math.pi / 180 / 3600 / 1000
SIDEREAL = 15 * 1.002737909350795
ASPECTS = {"origin": (0, 1, 2), "scale": (3,), "orientation": (4, 5, 6)}


def similarity(position):
    x, y, z = position
    columns = [[1, 0, 0, x, 0, z, -y], [0, 1, 0, y, -z, 0, x], [0, 0, 1, z, y, -x, 0]]
    return np.array(columns) * [1e-3, 1e-3, 1e-3, 1e-9, MAS, MAS, MAS]


def east_north_up(position):
    x, y, z = position
    up = np.array([x, y, z / (1 - 0.00669438)])
    east = np.array([-y, x, 0]) / math.hypot(x, y)
    up /= np.linalg.norm(up)
    return np.array([east, np.cross(up, east), up])


def key_of(solution, row):
    return str(solution.segments.domes[row]), int(solution.segments.solution[row])


class Naive:
    """``inputs`` maps a name to solutions. A datum entry is a list of names or a reference."""

    def __init__(self, inputs, mjd, datum, ties=(), periods=(), velocities=True, estimate=None):
        self.mjd, self.periods, self.velocities = mjd, periods, velocities
        self.inputs, self.index, self.start, self.blocks = inputs, {}, {}, []
        self.first_mjd = defaultdict(dict)
        for name, solutions in inputs.items():
            for solution in solutions:
                self._add(solution, (estimate or {}).get(name, range(7)))
        for tie in ties:
            self._add(tie, range(3), is_tie=True)
        conditions = [row for aspect, entry in datum.items() for row in self._datum(aspect, entry)]
        self._solve(conditions)

    def column(self, *key):
        return self.index.setdefault(key, len(self.index))

    def basis(self, mjd):
        days = mjd - self.mjd
        waves = [f(2 * math.pi * days / p) for p in self.periods for f in (math.cos, math.sin)]
        return [1, days / 365.25, *waves] if self.velocities else [1]

    def unknown(self, key, term, axis):
        return self.column("frame", key if term == 0 else key[0][:5], term, axis)

    def _add(self, solution, estimated, is_tie=False):
        rows, values, name = [], [], solution.name
        long_term = solution.terms.shape[1] > 1
        for i in range(len(solution.mjd)):
            key, mjd = key_of(solution, i), solution.mjd[i]
            if is_tie:
                begun = [n for n, first in self.first_mjd[key[0]].items() if first <= mjd]
                key = key[0], max(begun, default=1)
            else:
                self.first_mjd[key[0]].setdefault(key[1], solution.segments.first[i])
            design = similarity(self.start.setdefault(key, solution.terms[i, 0]))
            basis = self.basis(mjd)[: 2 if long_term or is_tie else None]
            for axis in range(3):
                row = {self.unknown(key, term, axis): f for term, f in enumerate(basis)}
                for p in estimated:
                    row[self.column(name, p)] = design[axis, p]
                    if long_term:
                        row[self.column(name, 7 + p)] = design[axis, p] * basis[1]
                rows.append(row)
                values.append(solution.terms[i, 0, axis] - self.start[key][axis])
            for axis in range(3 * long_term):
                row = {self.column(name, 7 + p): design[axis, p] for p in estimated}
                rows.append(row | {self.unknown(key, 1, axis): 1})
                values.append(solution.terms[i, 1, axis])
        to_noon = np.eye(len(solution.covariance))
        listed = list(zip(solution.eop.type.tolist(), solution.eop.mjd.tolist(), strict=True))
        for i, (kind, mjd) in enumerate(listed, len(rows)):
            noon = math.floor(mjd) + 0.5
            rate, sign = {"XPO": ("XPOR", 1), "YPO": ("YPOR", 1), "UT": ("LOD", -1)}.get(
                kind, ("", 0)
            )
            if noon != mjd and sign:
                to_noon[i, len(to_noon) - len(listed) + listed.index((rate, mjd))] = sign * (
                    noon - mjd
                )
            row = {self.column("eop", kind, noon): 1}
            p, partial = {"XPO": (5, 1), "YPO": (4, 1), "UT": (6, -1 / SIDEREAL)}.get(kind, (-1, 0))
            rows.append(row | ({self.column(name, p): partial} if p in estimated else {}))
        values = to_noon @ np.concatenate([values, solution.eop.value])
        self.blocks.append((name, rows, values, to_noon @ solution.covariance @ to_noon.T))

    def _datum(self, aspect, entry):
        for p in ASPECTS[aspect]:
            for term in range(len(self.basis(self.mjd))):
                yield (
                    self._mean(entry, p, term)
                    if isinstance(entry, list)
                    else self._aligned(entry, p, term)
                )

    def _mean(self, names, p, term):
        row = {}
        for name in names:
            solutions = self.inputs[name]
            if solutions[0].terms.shape[1] > 1:
                row[self.index[solutions[0].name, 7 * term + p]] = 1
            else:
                fit = np.linalg.pinv([self.basis(solution.mjd[0]) for solution in solutions])[term]
                row |= {self.index[s.name, p]: w for s, w in zip(solutions, fit, strict=True)}
        return row, 0

    def _aligned(self, reference, p, term):
        rows = [i for i in range(len(reference.mjd)) if key_of(reference, i) in self.start]
        design = np.vstack([similarity(reference.terms[i, 0]) for i in rows])
        row, target = defaultdict(float), 0
        for i, weights in zip(rows, np.linalg.pinv(design)[p].reshape(-1, 3), strict=True):
            key = key_of(reference, i)
            target += weights @ (reference.terms[i, term] - (term == 0) * self.start[key])
            for axis in range(3):
                row[self.unknown(key, term, axis)] += weights[axis]
        return row, target

    def dense(self, rows):
        matrix = np.zeros((len(rows), len(self.index)))
        for i, row in enumerate(rows):
            matrix[i, list(row)] = list(row.values())
        return matrix

    def _solve(self, conditions):
        designs = [self.dense(rows) for _, rows, _, _ in self.blocks]
        weights = [np.linalg.inv(covariance) for *_, covariance in self.blocks]
        observed = [values for _, _, values, _ in self.blocks]
        normal = sum(a.T @ w @ a for a, w in zip(designs, weights, strict=True))
        scale = 1 / np.sqrt(normal.diagonal())
        border = self.dense([row for row, _ in conditions])
        length = np.linalg.norm(border * scale, axis=1)
        border, targets = border / length[:, None], np.array([t for _, t in conditions]) / length
        scaled = border * scale
        system = np.block(
            [[normal * np.outer(scale, scale), scaled.T], [scaled, np.zeros((len(border),) * 2)]]
        )
        inverse = np.linalg.inv(system)[: len(scale)] * scale[:, None]
        self.estimate = np.zeros(len(scale))
        for _ in range(3):
            parts = zip(designs, weights, observed, strict=True)
            vector = sum(a.T @ w @ (v - a @ self.estimate) for a, w, v in parts)
            self.estimate += inverse @ np.concatenate(
                [vector * scale, targets - border @ self.estimate]
            )
        self.cofactor = cofactor = inverse[:, : len(scale)] * scale
        self.by_conditions = inverse[:, len(scale) :] / length
        self.residuals, self.residual_cofactors, self.redundancy, squares = {}, {}, {}, 0
        for (name, _, values, covariance), a, w in zip(self.blocks, designs, weights, strict=True):
            self.residuals[name] = values - a @ self.estimate
            self.residual_cofactors[name] = covariance - a @ cofactor @ a.T
            self.redundancy[name] = np.trace(self.residual_cofactors[name] @ w)
            squares += self.residuals[name] @ w @ self.residuals[name]
        self.freedom = sum(map(len, observed)) - len(scale) + len(border)
        self.squares, self.variance_factor = squares, squares / self.freedom
        self.covariance = cofactor * self.variance_factor
        self.sigma = np.sqrt(self.covariance.diagonal().clip(min=0))

    def assert_agrees(self, result, metres=1e-6):
        """Estimates to 0.001 mm, mm/yr or mas, and sigmas to 0.1%."""
        close = np.testing.assert_allclose
        frame = result.frame
        keys = [key_of(frame, i) for i in range(len(frame.mjd))]
        assert set(keys) == set(self.start)
        terms = range(frame.terms.shape[1])
        columns = np.array(
            [[[self.unknown(k, t, a) for a in range(3)] for t in terms] for k in keys]
        )
        expected = self.estimate[columns]
        expected[:, 0] += [self.start[key] for key in keys]
        close(frame.terms, expected, rtol=0, atol=metres)
        close(frame.sigmas(), self.sigma[columns], rtol=1e-3)
        own, flat = (3 * frame.triples[:, :, None] + np.arange(3)).ravel(), columns.ravel()
        spread = np.outer(self.sigma[flat], self.sigma[flat])
        close(
            frame.covariance[np.ix_(own, own)] / spread,
            self.covariance[np.ix_(flat, flat)] / spread,
            atol=1e-4,
        )
        assert result.degrees_of_freedom == self.freedom
        close(result.variance_factor, self.variance_factor, rtol=1e-4)
        table = result.transformations
        for name, value, sigma in zip(table.file, table.value, table.sigma, strict=True):
            own = np.array([self.index.get((name, p), -1) for p in range(14)])
            assert (np.isnan(value) == (own < 0)).all()
            in_metres = np.tile([1e-3] * 3 + [6.4e-3] + [0.031] * 3, 2)[own >= 0]
            close(
                value[own >= 0] * in_metres,
                self.estimate[own[own >= 0]] * in_metres,
                rtol=0,
                atol=metres,
            )
            close(sigma[own >= 0], self.sigma[own[own >= 0]], rtol=1e-3, atol=1e-4)
        own = [self.index["eop", *key] for key in zip(result.eop.type, result.eop.mjd, strict=True)]
        assert len(own) == sum(key[0] == "eop" for key in self.index)
        close(result.eop.value, self.estimate[own], rtol=0, atol=1e-4)
        close(result.eop.sigma, self.sigma[own], rtol=1e-3)
        close(
            result.files.redundancy,
            [self.redundancy[name] for name in result.files.name],
            atol=1e-5,
        )
        for number, name in enumerate(result.files.name):
            self._assert_residuals(
                result, result.residuals.take(result.residuals.file == number), name, metres
            )

    def _assert_residuals(self, result, own, name, metres):
        step = 6 if np.isfinite(own.velocity_xyz).all() else 3
        for i, segment in enumerate(own.segment):
            axes = east_north_up(result.frame.position[segment])
            for kind, first in (("position", step * i), ("velocity", step * i + 3))[: step // 3]:
                rows = slice(first, first + 3)
                residual = self.residuals[name][rows]
                np.testing.assert_allclose(
                    getattr(own, f"{kind}_xyz")[i], residual, rtol=0, atol=metres
                )
                variance = (axes @ self.residual_cofactors[name][rows, rows] @ axes.T).diagonal()
                normalised = getattr(own, f"{kind}_normalised_enu")[i]
                sure = variance > 1e-10
                expected = (axes @ residual)[sure] / np.sqrt(variance[sure] * self.variance_factor)
                np.testing.assert_allclose(normalised[sure], expected, rtol=1e-3, atol=5e-3)
                sigma = getattr(own, f"{kind}_sigma_enu")[i][sure]
                np.testing.assert_allclose(sigma**2, variance[sure] * self.variance_factor, 2e-3)
