"""Build terrestrial reference frames the way the ITRF is built.

The public API is ``__all__``. A name is imported when first used, which keeps start-up short.
"""

import ast
import importlib
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the one list of the public names
    from combine.adjustment.result import Result as Result
    from combine.adjustment.settings import AlignTo as AlignTo
    from combine.adjustment.settings import Datum as Datum
    from combine.adjustment.settings import Frame as Frame
    from combine.adjustment.settings import From as From
    from combine.adjustment.settings import Input as Input
    from combine.adjustment.settings import Weighting as Weighting
    from combine.adjustment.workers import Progress as Progress
    from combine.base.wording import Note as Note
    from combine.campaign.draft import draft_configuration as draft_configuration
    from combine.campaign.inspection import describe as describe
    from combine.campaign.run import adjust as adjust
    from combine.campaign.run import check as check
    from combine.campaign.run import run as run
    from combine.formats.any_format.solution_files import read_solution as read_solution
    from combine.formats.any_format.solution_files import write_solution as write_solution
    from combine.formats.lists.candidates import read_candidates as read_candidates
    from combine.formats.lists.post_seismic import read_post_seismic as read_post_seismic
    from combine.formats.lists.source_catalogues import read_sources as read_sources
    from combine.formats.results.result_file import read_result as read_result
    from combine.formats.results.result_file import write_result as write_result
    from combine.formats.results.satellite_offsets import (
        read_satellite_offsets as read_satellite_offsets,
    )
    from combine.formats.surface_loading import read_loading as read_loading
    from combine.formats.velocities.field_files import read_field as read_field
    from combine.formats.velocities.field_files import write_field as write_field
    from combine.formats.velocities.velocity_tables import read_velocities as read_velocities
    from combine.frames.catalogue import describe_catalogue as describe_catalogue
    from combine.frames.catalogue import transformation as transformation
    from combine.frames.comparison import compare as compare
    from combine.frames.conversion import transform as transform
    from combine.frames.eop_comparison import compare_eop as compare_eop
    from combine.frames.transformation import Transformation as Transformation
    from combine.geodesy.ellipsoids import ellipsoid as ellipsoid
    from combine.jobs.monitor import monitor as monitor
    from combine.jobs.orbits import compare_orbits as compare_orbits
    from combine.jobs.plates import fit_plates as fit_plates
    from combine.jobs.trajectories import trajectory as trajectory
    from combine.products.export import export as export
    from combine.products.geocentre import geocentre_motion as geocentre_motion
    from combine.products.velocities import write_velocities as write_velocities
    from combine.report.figures.plotting import plot as plot
    from combine.report.html.page import figures as figures
    from combine.report.html.page import write_report as write_report
    from combine.simulation.writing import simulate as simulate
    from combine.solutions.solution import Solution as Solution
    from combine.stacking.break_detection import detect_breaks as detect_breaks
    from combine.tectonics.covariance import Covariance as Covariance
    from combine.tectonics.fitting import fit_velocity_field as fit_velocity_field
    from combine.tectonics.fitting import validate_field as validate_field
    from combine.tectonics.plate_models import plate_model as plate_model
    from combine.tectonics.updating import update_coordinates as update_coordinates
    from combine.trajectories.detection import Detection as Detection
    from sinex import InputError as InputError
else:
    _MODULE_OF = {
        alias.asname: statement.module
        for statement in ast.walk(ast.parse(Path(__file__).read_bytes()))
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
        if alias.asname
    }
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'combine' has no attribute {name!r}")
        return getattr(importlib.import_module(_MODULE_OF[name]), name)

    def __dir__() -> list[str]:
        return __all__
