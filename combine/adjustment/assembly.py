"""From the last adjustment to the `Result`."""

import dataclasses
import importlib.metadata

import numpy as np

from combine.adjustment import further_tables
from combine.adjustment.carried_blocks import carried_by
from combine.adjustment.diagnostics import warnings
from combine.adjustment.diagnostics.loading_scatter import loading_table, notes_on_scatter
from combine.adjustment.diagnostics.reference_fit import notes_on_misfits, reference_fit
from combine.adjustment.diagnostics.seasonal_origin import seasonal_origin
from combine.adjustment.diagnostics.statistics import file_and_input_statistics, overall
from combine.adjustment.diagnostics.tie_diagnostics import tie_notes, tie_table
from combine.adjustment.diagnostics.value_residuals import eop_residuals
from combine.adjustment.kept_correlations import eop_correlations
from combine.adjustment.network.surface_loading import has_loading_removed
from combine.adjustment.parameters.family import AnyTable, Unknowns
from combine.adjustment.result import DiscontinuityList, Provenance, Residuals, Result
from combine.adjustment.settings import CovarianceExtent
from combine.adjustment.solver.adjustment import Adjustment
from combine.adjustment.solver.fit import Fit
from combine.adjustment.solver.plan import Plan, numbers_of
from combine.adjustment.solver.sites import with_site_blocks
from combine.base.arrays import Floats
from combine.geodesy.epochs import mjd_to_year
from combine.solutions.other_parameters import OtherParameters
from combine.solutions.solution import POSITION, VELOCITY, Solution


def assemble(
    adjustment: Adjustment,
    notes: list[str],
    rejections: list[str],
    covariance: CovarianceExtent = "full",
) -> Result:
    """Build the result. A dense covariance is scaled in place and becomes the frame's."""
    plan, fit, data = adjustment.plan, adjustment.fit, adjustment.plan.network.data
    total = overall(plan, fit)
    # The factor of this step says nothing of the errors that a noise model has measured.
    scale = 1.0 if data.has_noise_model.any() else total.scale
    ties = tie_table(adjustment, scale)
    others = OtherParameters.concatenate(
        [_table_of(family, fit, scale) for family in plan.families.others]
    )
    sources, satellites = (
        further_tables.source_table(others, plan),
        further_tables.satellite_table(others),
    )
    others = others.take(~np.isin(others.type, further_tables.IN_TABLES_OF_THEIR_OWN))
    frame = _with_covariance(_frame(adjustment, scale, others), adjustment, scale, covariance)
    origin, is_centre_of_mass = seasonal_origin(plan)
    frame = frame.replace(
        eop_correlations=eop_correlations(adjustment, frame, scale),
        carried=dataclasses.replace(frame.carried, seasons_in_centre_of_mass=is_centre_of_mass),
    )
    transformations = _table_of(plan.families.helmert, fit, scale)
    files, inputs = file_and_input_statistics(plan, fit)
    in_datum = np.zeros(len(plan.segments), bool)
    for alignment in plan.datum.alignments:
        in_datum[alignment.segments] = True
    loading = loading_table(plan, fit)
    every_warning = [
        *warnings.on_relabelled_epochs(plan),
        *warnings.on_mixed_frames(plan),
        *warnings.on_mixed_post_seismic_states(plan),
        *tie_notes(ties),
        *notes_on_scatter(loading, plan.network.terms),
        *warnings.on_the_variance_factor(total),
        *warnings.on_inputs_with_a_noise_model(plan, total),
        *notes_on_misfits(plan, fit.correction),
        *further_tables.notes_on_celestial_axes(plan),
        *further_tables.notes_on_further_parameters(plan, satellites),
        *notes,
        *warnings.on_weak_links(transformations),
        *plan.notes,
        *data.notes,
    ]
    checksums = {file.name: file.checksum for file in data.files if file.checksum}
    return Result(
        epoch=float(mjd_to_year(plan.network.mjd)),
        frame=frame,
        in_datum=in_datum,
        transformations=transformations,
        residuals=_residuals(plan, fit, total.scale),
        ties=ties,
        files=files,
        inputs=inputs,
        variance_factor=total.variance_factor,
        degrees_of_freedom=total.freedom,
        provenance=Provenance(
            version=importlib.metadata.version("trf-combine"),
            datum=(*plan.datum.descriptions, *further_tables.celestial_datum(sources)),
            warnings=tuple(every_warning),
            rejections=tuple(rejections),
            skipped=tuple(data.skipped),
            checksums=tuple(checksums.items()),
            seasonal_origin=origin,
            unlinked_inputs=plan.datum.unlinked,
        ),
        sources=sources,
        satellites=satellites,
        metadata=data.metadata,
        loading=loading,
        alignment=reference_fit(plan, fit.correction),
        eop_residuals=eop_residuals(plan, fit.correction),
        discontinuities=DiscontinuityList.of(plan.network.frame.discontinuities),
    )


def _table_of(family: Unknowns[AnyTable], fit: Fit, scale: float) -> AnyTable:
    numbers = numbers_of(family)
    return family.table(fit.correction[numbers], np.sqrt(scale * fit.variance[numbers].clip(min=0)))


def _frame(adjustment: Adjustment, scale: float, others: OtherParameters) -> Solution:
    plan, fit = adjustment.plan, adjustment.fit
    is_reduced_frame = not plan.network.frame.velocities and plan.network.has_only_linear_inputs
    return _table_of(plan.families.stations, fit, scale).replace(
        separate_others=others,
        carried=carried_by(plan),
        frame_name=plan.datum.frame_name,
        linear=plan.network.says_linear(),
        derived_from="frame" if is_reduced_frame else "",
        is_simulated=all(file.is_simulated for file in plan.network.solutions),
        has_all_its_models=not any(file.is_linear for file in plan.network.solutions),
        has_noise_model=bool(plan.network.data.has_noise_model.any()),
        loading_removed=has_loading_removed(plan.network.data),
    )


def _with_covariance(
    frame: Solution, adjustment: Adjustment, scale: float, extent: CovarianceExtent
) -> Solution:
    if extent == "stations":
        return with_site_blocks(frame, adjustment.plan, adjustment.covariance, scale)
    covariance = adjustment.covariance.leading(len(frame.covariance))
    covariance *= scale
    return frame.replace(covariance=covariance)


def _residuals(plan: Plan, fit: Fit, scale: float) -> Residuals:
    data, residuals, is_active = plan.network.data, fit.residuals, plan.selection.is_active
    is_rejected = plan.decisions.is_rejected.copy()
    for file in data.files:
        if file.is_tie and is_active[file.rows].sum() == 1:  # one end of a vector is nothing alone
            is_rejected[file.rows] = True
    rows = np.flatnonzero(np.isfinite(residuals.xyz[:, POSITION, 0]) & (is_active | is_rejected))

    def columns(term: int, name: str) -> dict[str, Floats]:
        xyz = enu = sigma = normalised = np.broadcast_to(np.nan, (len(rows), 3))
        if term < residuals.xyz.shape[1]:
            xyz, enu = residuals.xyz[rows, term], residuals.enu[rows, term]
            sigma = np.sqrt(scale * residuals.variance[rows, term])
            normalised = enu / sigma
        return {
            f"{name}_xyz": xyz,
            f"{name}_enu": enu,
            f"{name}_sigma_enu": sigma,
            f"{name}_normalised_enu": normalised,
        }

    return Residuals(
        file=data.observations.file[rows],
        segment=plan.segments.of_row[rows],
        rejected=is_rejected[rows],
        epoch=mjd_to_year(data.observations.mjd[rows]),
        position_shape_enu=residuals.shape_enu[rows, POSITION],
        position_shape_sigma_enu=np.sqrt(scale * residuals.wrms_variance[rows, POSITION]),
        **columns(POSITION, "position"),
        **columns(VELOCITY, "velocity"),
    )
