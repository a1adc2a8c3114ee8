"""The solve for the table of series: the files whose weight is a 3 × 3 block for each station.

The equations are those of `elimination`, `recovery` and `residuals`. Here they are formed for
hundreds of files at once, so that the cost goes with the rows and not with the days. With A a
station's Helmert partials and φ the factors of its terms, a row r of file f gives

    l_r = Σ_j φ_rj x_j + A_r p_f        N_f = Σ Aᵀ W A = R Rᵀ        U_r = R⁻¹ Aᵀ W

and the file's rows of Z hold Σ φ_rj U_r in the columns of term j.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import coo_array, csr_array

from combine.adjustment.parameters.stations import StationEquations
from combine.adjustment.solver.blocks import SeriesBatch
from combine.adjustment.solver.covariance import Covariance
from combine.adjustment.solver.elimination import undetermined
from combine.adjustment.solver.fit import BlockFit, StationResiduals
from combine.adjustment.solver.plan import Plan
from combine.adjustment.solver.residuals import residual_variances
from combine.adjustment.solver.sites import segment_covariances
from combine.adjustment.workers import Workers
from combine.base.arrays import Bools, Floats, Ints
from combine.geodesy import helmert
from combine.geodesy.axes import to_local
from combine.numerics import grouping, triples
from combine.numerics.threads import Threads
from combine.solutions.solution import POSITION, triple_rows


@dataclass(frozen=True, eq=False)
class SeriesEquations:
    """A batch's G and l in ``stations``, W in ``weight``, and A in ``design``.

    W includes the variance factor, and is zero on the rows not in use. A has the columns that any
    file estimates, and each file ``is_estimated`` in some of them. ``inverse_root`` is R⁻¹ by file,
    and ``absorbed`` is U by row.
    """

    batch: SeriesBatch
    stations: StationEquations
    weight: Floats
    design: Floats
    is_estimated: Bools
    inverse_root: Floats
    absorbed: Floats

    @classmethod
    def of(cls, plan: Plan, batch: SeriesBatch, variance_factors: Floats) -> Self:
        """Linearise the rows about the a-priori frame."""
        network, model, rows, file = plan.network, plan.layout.stations, batch.rows, batch.file
        table, segment = network.data.observations, plan.segments.of_row[rows]
        is_active, in_frame = plan.selection.is_active[rows], (segment >= 0)[:, None]
        factors = network.basis(table.mjd[rows]) * in_frame
        misclosure = table.position[rows] - network.post_seismic_offset[rows]
        misclosure -= np.einsum("rj,rji->ri", factors, model.apriori[segment])
        stations = StationEquations(segment, is_active, factors, misclosure * in_frame)
        scale = is_active / variance_factors[batch.files][file]
        weight = network.data.series_weight[rows] * scale[:, None, None]
        is_estimated = batch.helmert >= 0
        partials = helmert.partials(model.apriori[:, POSITION])[:, :, batch.parameters]
        design = partials[segment] * (is_estimated[file] & in_frame)[:, None]
        weighted = design.mT @ weight
        normal = batch.sums(weighted @ design) + np.eye(design.shape[2]) * ~is_estimated[:, None]
        try:
            inverse_root = np.linalg.inv(np.linalg.cholesky(normal))
        except np.linalg.LinAlgError:
            worst = batch.files[np.linalg.eigvalsh(normal)[:, 0].argmin()]
            raise undetermined(network.data.files[worst].name) from None
        absorbed = inverse_root[file] @ weighted
        return cls(batch, stations, weight, design, is_estimated, inverse_root, absorbed)


class EliminatedSeries:
    """A batch after its files' parameters are eliminated, over the matrix ``rows`` that it touches.

    ``z_matrix`` is Z and ``z_vector`` is z, by file and parameter.
    """

    def __init__(self, plan: Plan, batch: SeriesBatch) -> None:
        self._plan, self._batch, model = plan, batch, plan.layout.stations
        equations = SeriesEquations.of(plan, batch, plan.decisions.variance_factors)
        self.equations, stations = equations, equations.stations
        self._triples = np.unique(model.triples[np.unique(stations.segment.clip(min=0))])
        multipliers = np.arange(len(plan.layout.kept), plan.layout.size)
        self.rows: Ints = np.append(triple_rows(self._triples), multipliers)
        self._design = stations.design(model, self._triples)
        # G once more, with columns of its own for each file.
        files, (count, k, _), width = len(batch.files), equations.absorbed.shape, len(self._triples)
        columns = self._design.indices + np.repeat(width * batch.file, stations.factors.shape[1])
        self._by_file = csr_array(
            (self._design.data, columns, self._design.indptr), (count, files * width)
        )
        by_stations = self._by_file.T @ equations.absorbed.reshape(count, 3 * k)
        self.z_matrix = np.empty((files, k, len(self.rows)))
        self.z_matrix[:, :, : 3 * width] = (
            by_stations.reshape(files, width, k, 3).swapaxes(1, 2).reshape(files, k, 3 * width)
        )
        self.z_matrix[:, :, 3 * width :] = equations.inverse_root @ batch.conditions
        self.z_vector = batch.sums(np.einsum("rpi,ri->rp", equations.absorbed, stations.misclosure))

    def normals(self) -> tuple[coo_array, Floats, Ints, Floats]:
        """Return Gᵀ W G over all station rows; and Z, its columns' rows, and Gᵀ W l - Zᵀ z."""
        equations, stations = self.equations, self.equations.stations
        z_matrix = self.z_matrix[equations.is_estimated]
        vector = -self.z_vector[equations.is_estimated] @ z_matrix
        weighted = np.einsum("rij,rj->ri", equations.weight, stations.misclosure)
        vector[: 3 * len(self._triples)] += (self._design.T @ weighted).ravel()
        normals = stations.normal_matrix(self._plan.layout.stations, equations.weight)
        return normals, z_matrix, self.rows, vector

    def fit(self, estimate: Floats, covariance: Covariance, of_segments: Floats) -> BlockFit:
        """Return the files' parameters and residuals. ``of_segments`` has each segment's Q."""
        batch, equations, stations = self._batch, self.equations, self.equations.stations
        design, inverse_root, file = equations.design, equations.inverse_root, batch.file
        (files, k, _), width, x = self.z_matrix.shape, len(self._triples), estimate[self.rows]
        value = np.einsum("fqp,fq->fp", inverse_root, self.z_vector - self.z_matrix @ x)
        residual = stations.misclosure - self._design @ x[: 3 * width].reshape(-1, 3)
        residual -= np.einsum("rip,rp->ri", design, value[file])

        z_times_q = self._times_covariance(covariance, len(estimate))
        middle = np.eye(k) + z_times_q @ self.z_matrix.mT
        by_file = z_times_q[:, :, : 3 * width].reshape(files, k, width, 3).swapaxes(1, 2)
        z_q_g = (self._by_file @ by_file.reshape(files * width, 3 * k)).reshape(len(file), k, 3)
        whitened = design @ inverse_root.mT[file]  # A R⁻ᵀ
        cross = whitened @ (middle[file] @ whitened.mT / 2 - z_q_g)
        modelled = stations.propagated(of_segments) + cross + cross.mT

        weight, count = equations.weight, 3 * batch.sums(stations.is_active.astype(np.int64))
        return BlockFit(
            file=batch.files,
            rows=batch.rows,
            stations=self._residuals(residual, modelled, whitened),
            squares=batch.sums(np.einsum("ri,rij,rj->r", residual, weight, residual)),
            redundancy=count - batch.sums(np.einsum("rij,rij->r", weight, modelled)),
            count=count,
            unknowns=batch.helmert[equations.is_estimated],
            correction=value[equations.is_estimated],
            variance=((middle @ inverse_root) * inverse_root).sum(axis=1)[equations.is_estimated],
        )

    def _times_covariance(self, covariance: Covariance, size: int) -> Floats:
        """Return Z Q. A copy of its part of Q pays where the batch touches a small one."""
        z_matrix = self.z_matrix.reshape(-1, len(self.rows))
        if not z_matrix.size:
            return self.z_matrix
        if 2 * len(self.rows) < size:
            return (z_matrix @ covariance.submatrix(self.rows)).reshape(self.z_matrix.shape)
        padded = np.zeros((len(z_matrix), size))
        padded[:, self.rows] = z_matrix
        return covariance.times(padded.T).T[:, self.rows].reshape(self.z_matrix.shape)

    def _residuals(self, xyz: Floats, modelled: Floats, whitened: Floats) -> StationResiduals:
        plan, batch, stations = self._plan, self._batch, self.equations.stations
        axes = plan.layout.stations.axes[stations.segment]
        factor = plan.decisions.variance_factors[batch.files][batch.file, None]
        observed = triples.inverse(plan.network.data.series_weight[batch.rows])
        weight = np.trace(self.equations.weight, axis1=1, axis2=2) / 3
        variance, wrms_variance = residual_variances(
            observed=((axes @ observed) * axes).sum(axis=2) * factor,
            modelled=((axes @ modelled) * axes).sum(axis=2),
            of_datum=((axes @ whitened) ** 2).sum(axis=2),
            is_active=stations.is_active,
            typical_weight=grouping.means(batch.file, weight, len(batch.files))[batch.file, None],
            file=batch.file,
        )
        enu = to_local(axes, xyz)
        columns = np.stack([xyz, enu, variance, wrms_variance, enu])[:, :, None]
        columns[:, stations.segment < 0] = np.nan
        return StationResiduals(*columns)


def series_normals(
    plan: Plan, workers: Workers
) -> Iterable[tuple[coo_array, Floats, Ints, Floats]]:
    """Yield `EliminatedSeries.normals` of each batch."""
    normals = workers.threads.stream(lambda b: EliminatedSeries(plan, b).normals(), plan.series)
    return workers.progress.track(normals, "Accumulating", len(plan.series)) if plan.series else ()


def series_fits(
    plan: Plan, estimate: Floats, covariance: Covariance, threads: Threads
) -> Iterator[BlockFit]:
    """Yield `EliminatedSeries.fit` of each batch."""
    if plan.series:
        of_segments = segment_covariances(plan, covariance)
        yield from threads.stream(
            lambda batch: EliminatedSeries(plan, batch).fit(estimate, covariance, of_segments),
            plan.series,
        )
