"""Build terrestrial reference frames the way the ITRF is built.

The public API is ``__all__``. A name is imported when first used, which keeps start-up short.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from combine.adjustment.result import Result
    from combine.adjustment.settings import AlignTo, Datum, Frame, From, Input, Weighting
    from combine.adjustment.workers import Progress
    from combine.base.wording import Note
    from combine.campaign.draft import draft_configuration
    from combine.campaign.inspection import describe
    from combine.campaign.run import adjust, check, run
    from combine.formats.any_format.solution_files import read_solution
    from combine.formats.lists.candidates import read_candidates
    from combine.formats.lists.post_seismic import read_post_seismic
    from combine.formats.lists.source_catalogues import read_sources
    from combine.formats.results.result_file import read_result, write_result
    from combine.formats.results.satellite_offsets import read_satellite_offsets
    from combine.formats.surface_loading import read_loading
    from combine.formats.velocities.field_files import read_field, write_field
    from combine.formats.velocities.velocity_tables import read_velocities
    from combine.frames.catalogue import describe_catalogue, transformation
    from combine.frames.comparison import compare
    from combine.frames.conversion import transform
    from combine.frames.eop_comparison import compare_eop
    from combine.frames.transformation import Transformation
    from combine.geodesy.ellipsoids import ellipsoid
    from combine.jobs.monitor import monitor
    from combine.jobs.orbits import compare_orbits
    from combine.jobs.plates import fit_plates
    from combine.jobs.trajectories import trajectory
    from combine.products.coordinates import write_solution
    from combine.products.export import export
    from combine.products.geocentre import geocentre_motion
    from combine.products.velocities import write_velocities
    from combine.report.figures.plotting import plot
    from combine.report.html.page import figures, write_report
    from combine.simulation.writing import simulate
    from combine.solutions.solution import Solution
    from combine.stacking.break_detection import detect_breaks
    from combine.tectonics.covariance import Covariance
    from combine.tectonics.fitting import fit_velocity_field, validate_field
    from combine.tectonics.plate_models import plate_model
    from combine.tectonics.updating import update_coordinates
    from combine.trajectories.detection import Detection
    from sinex import InputError

__all__ = [
    "AlignTo",
    "Covariance",
    "Datum",
    "Detection",
    "Frame",
    "From",
    "Input",
    "InputError",
    "Note",
    "Progress",
    "Result",
    "Solution",
    "Transformation",
    "Weighting",
    "adjust",
    "check",
    "compare",
    "compare_eop",
    "compare_orbits",
    "describe",
    "describe_catalogue",
    "detect_breaks",
    "draft_configuration",
    "ellipsoid",
    "export",
    "figures",
    "fit_plates",
    "fit_velocity_field",
    "geocentre_motion",
    "monitor",
    "plate_model",
    "plot",
    "read_candidates",
    "read_field",
    "read_loading",
    "read_post_seismic",
    "read_result",
    "read_satellite_offsets",
    "read_solution",
    "read_sources",
    "read_velocities",
    "run",
    "simulate",
    "trajectory",
    "transform",
    "transformation",
    "update_coordinates",
    "validate_field",
    "write_field",
    "write_report",
    "write_result",
    "write_solution",
    "write_velocities",
]

_MODULES = {
    "combine.adjustment.result": "Result",
    "combine.adjustment.settings": "AlignTo Datum Frame From Input Weighting",
    "combine.adjustment.workers": "Progress",
    "combine.base.wording": "Note",
    "combine.campaign.draft": "draft_configuration",
    "combine.campaign.inspection": "describe",
    "combine.campaign.run": "adjust check run",
    "combine.formats.lists.candidates": "read_candidates",
    "combine.formats.velocities.field_files": "read_field write_field",
    "combine.formats.any_format.solution_files": "read_solution",
    "combine.formats.lists.post_seismic": "read_post_seismic",
    "combine.formats.results.result_file": "read_result write_result",
    "combine.formats.results.satellite_offsets": "read_satellite_offsets",
    "combine.formats.lists.source_catalogues": "read_sources",
    "combine.formats.surface_loading": "read_loading",
    "combine.formats.velocities.velocity_tables": "read_velocities",
    "combine.frames.eop_comparison": "compare_eop",
    "combine.frames.catalogue": "describe_catalogue transformation",
    "combine.frames.comparison": "compare",
    "combine.frames.conversion": "transform",
    "combine.frames.transformation": "Transformation",
    "combine.geodesy.ellipsoids": "ellipsoid",
    "combine.products.coordinates": "write_solution",
    "combine.products.export": "export",
    "combine.report.figures.plotting": "plot",
    "combine.products.geocentre": "geocentre_motion",
    "combine.jobs.monitor": "monitor",
    "combine.jobs.orbits": "compare_orbits",
    "combine.report.html.page": "figures write_report",
    "combine.jobs.plates": "fit_plates",
    "combine.jobs.trajectories": "trajectory",
    "combine.products.velocities": "write_velocities",
    "combine.simulation.writing": "simulate",
    "combine.solutions.solution": "Solution",
    "combine.tectonics.covariance": "Covariance",
    "combine.tectonics.fitting": "fit_velocity_field validate_field",
    "combine.tectonics.plate_models": "plate_model",
    "combine.tectonics.updating": "update_coordinates",
    "combine.stacking.break_detection": "detect_breaks",
    "combine.trajectories.detection": "Detection",
    "sinex": "InputError",
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'combine' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
