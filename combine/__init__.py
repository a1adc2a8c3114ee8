"""Build terrestrial reference frames the way the ITRF is built.

The public API is ``__all__``. A name is imported when first used, which keeps start-up short.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from combine.adjustment.result import Result
    from combine.adjustment.settings import AlignTo, Datum, Frame, From, Input, Weighting
    from combine.adjustment.workers import Progress
    from combine.campaign.draft import draft_configuration
    from combine.campaign.inspection import describe
    from combine.campaign.run import adjust, check, run
    from combine.formats.candidates import read_candidates
    from combine.formats.field_files import read_field, write_field
    from combine.formats.loading import read_solution
    from combine.formats.post_seismic import read_post_seismic
    from combine.formats.result_file import read_result, write_result
    from combine.formats.satellite_offsets import read_satellite_offsets
    from combine.formats.source_catalogues import read_sources
    from combine.formats.surface_loading import read_loading
    from combine.formats.velocity_tables import read_velocities
    from combine.frames.c04 import compare_eop
    from combine.frames.catalogue import describe_catalogue, transformation
    from combine.frames.comparison import compare
    from combine.frames.conversion import transform
    from combine.frames.transformation import Transformation
    from combine.geodesy.ellipsoids import ellipsoid
    from combine.report.coordinates import write_solution
    from combine.report.export import export
    from combine.report.figures.plotting import plot
    from combine.report.geocentre import geocentre_motion
    from combine.report.monitoring import monitor
    from combine.report.orbits import compare_orbits
    from combine.report.page import figures, write_report
    from combine.report.plates import fit_plates
    from combine.report.trajectories import trajectory
    from combine.report.velocities import write_velocities
    from combine.simulation.writing import simulate
    from combine.solutions.solution import Solution
    from combine.tectonics.covariance import Covariance
    from combine.tectonics.fitting import fit_velocity_field, validate_field
    from combine.tectonics.plate_models import plate_model
    from combine.tectonics.updating import update_coordinates
    from combine.trajectories.break_detection import detect_breaks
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
    "combine.campaign.draft": "draft_configuration",
    "combine.campaign.inspection": "describe",
    "combine.campaign.run": "adjust check run",
    "combine.formats.candidates": "read_candidates",
    "combine.formats.field_files": "read_field write_field",
    "combine.formats.loading": "read_solution",
    "combine.formats.post_seismic": "read_post_seismic",
    "combine.formats.result_file": "read_result write_result",
    "combine.formats.satellite_offsets": "read_satellite_offsets",
    "combine.formats.source_catalogues": "read_sources",
    "combine.formats.surface_loading": "read_loading",
    "combine.formats.velocity_tables": "read_velocities",
    "combine.frames.c04": "compare_eop",
    "combine.frames.catalogue": "describe_catalogue transformation",
    "combine.frames.comparison": "compare",
    "combine.frames.conversion": "transform",
    "combine.frames.transformation": "Transformation",
    "combine.geodesy.ellipsoids": "ellipsoid",
    "combine.report.coordinates": "write_solution",
    "combine.report.export": "export",
    "combine.report.figures.plotting": "plot",
    "combine.report.geocentre": "geocentre_motion",
    "combine.report.monitoring": "monitor",
    "combine.report.orbits": "compare_orbits",
    "combine.report.page": "figures write_report",
    "combine.report.plates": "fit_plates",
    "combine.report.trajectories": "trajectory",
    "combine.report.velocities": "write_velocities",
    "combine.simulation.writing": "simulate",
    "combine.solutions.solution": "Solution",
    "combine.tectonics.covariance": "Covariance",
    "combine.tectonics.fitting": "fit_velocity_field validate_field",
    "combine.tectonics.plate_models": "plate_model",
    "combine.tectonics.updating": "update_coordinates",
    "combine.trajectories.break_detection": "detect_breaks",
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
