"""What a file holds, found without parsing its matrices."""

import collections
import os
from pathlib import Path
from typing import Any

import numpy as np

import sinex
from combine.adjustment.parameters import families_to_read
from combine.base.wording import Note, prefixed
from combine.formats.any_format.recognition import kind_of, start_of
from combine.formats.any_format.solution_files import label_of_sinex, read_solution
from combine.formats.coordinates.table import find_coordinates
from combine.formats.lists.post_seismic import (
    is_post_seismic,
    is_post_seismic_table,
    read_post_seismic,
)
from combine.formats.lists.station_lists import read_station_list
from combine.formats.lists.tie_vectors import is_tie_vectors, read_tie_vectors
from combine.formats.results.result_file import read_result
from combine.formats.sinex_writing.seasonal_file import read_seasonal_terms
from combine.formats.station_series import is_station_series, read_station_series, series_format
from combine.geodesy.epochs import iso_date
from combine.numerics.threads import worker_threads
from combine.solutions.from_sinex import solution_from_sinex
from combine.solutions.identity import TECHNIQUES
from combine.solutions.parameters import holds_seasonal_terms_alone, modelled_parameters
from combine.solutions.solution import Solution
from combine.solutions.weighting import Preparation, weigh
from combine.trajectories.station_series import StationSeries
from sinex import InputError
from sinex.archives import member_names

_Facts = dict[str, Any]
# In parameters. Parsing and inverting a larger matrix takes too long for a look at a file.
_LARGEST_TO_ANALYSE = 3000
_FORMAT_NAMES = {
    "ssc": "SSC",
    "bernese-crd": "Bernese CRD",
    "bernese-vel": "Bernese VEL",
    "gamit-apr": "GAMIT apr",
}


def describe(path: str | os.PathLike[str]) -> _Facts:
    """Return facts about a file, ready for JSON; ``parameters`` and ``segments`` are counts.

    A SINEX matrix of up to 3,000 rows is also checked, and its constraints and datum defect found.

    Args:
        path: SINEX, a result, a file of coordinates, a table or an archive.
    """
    path = Path(path)
    facts: _Facts = {"file": str(path), "format": "", "parameters": 0, "segments": 0}
    members = member_names(path)
    if members is not None and len(members) > 1:
        text = f"a member is named by its path through the archive, such as {path / members[0]}"
        note = Note("archive", text, routine=True)
        return facts | {
            "format": "archive",
            "files": len(members),
            "members": members,
            "notes": [note],
        }
    match kind := kind_of(path):
        case "sinex":
            return facts | _sinex(path)
        case "result":
            return facts | _result(path)
        case "ssc" | "bernese-crd" | "bernese-vel" | "gamit-apr":
            return facts | {"format": _FORMAT_NAMES[kind]} | _stations(read_solution(path))
    return facts | _table(path)


def _result(path: Path) -> _Facts:
    result = read_result(path)
    return {
        "format": "result",
        **_stations(result.frame),
        "epoch": result.epoch,
        "inputs": result.inputs.name.tolist(),
        "files": len(result.transformations),
        "earth_orientation": len(result.eop),
        "variance_factor": result.variance_factor,
        "degrees_of_freedom": result.degrees_of_freedom,
        "version": result.provenance.version,
        "datum": list(result.provenance.datum),
        "notes": list(result.provenance.warnings),
    }


def _stations(solution: Solution) -> _Facts:
    table = solution.segments
    facts: _Facts = {"parameters": int(np.isfinite(solution.terms).sum()), "segments": len(table)}
    if len(table):
        techniques = collections.Counter(TECHNIQUES[letter] for letter in table.technique.tolist())
        dates = dict.fromkeys(iso_date(mjd) for mjd in (solution.mjd.min(), solution.mjd.max()))
        facts |= {
            "stations": len(set(table.keys().tolist())),
            "segments_by_technique": dict(techniques),
            "positions_at": " to ".join(dates),
            "velocities": solution.has_velocities,
        }
    if solution.frame_name:
        facts["frame"] = solution.frame_name
    if solution.linear is not None:
        facts["post_seismic_deformation"] = "left out" if solution.linear else "included"
    return facts | {"notes": list(solution.notes)}


def _sinex(path: Path) -> _Facts:
    content = sinex.read(path, matrices=False)
    header, parameters = content.header, content.parameters
    facts: _Facts = {"format": f"SINEX {header.version}".strip(), "agency": header.agency}
    if np.isfinite([header.start, header.end]).all():
        facts["data"] = f"{iso_date(header.start)} to {iso_date(header.end)}"
    if content.discontinuities:
        facts["discontinuity_rows"] = dict(
            collections.Counter(content.discontinuities.kind.tolist())
        )
    notes: list[str] = [Note("irregular_file", text, file=path) for text in content.warnings]
    if parameters and holds_seasonal_terms_alone(parameters):
        seasons = read_seasonal_terms(path)
        facts |= {"parameters": len(parameters), "segments": len(seasons.segments)}
        facts["seasonal_periods_days"] = list(seasons.periods_days)
        text = "holds seasonal terms alone; name it beside its frame with --seasonal"
        notes.append(Note("seasons_alone", text, routine=True))
    elif parameters:
        solution = modelled_parameters(content, parameters, str(path), families_to_read()).solution
        solution = label_of_sinex(content).applied_to(solution)
        facts |= _stations(solution) | {"parameters": len(parameters)}
        facts["types"] = dict(collections.Counter(parameters.type.tolist()))
        facts["matrices"] = list(content.matrix_titles)
        if is_post_seismic(content):
            facts["post_seismic_terms"] = len(read_post_seismic(path))
        elif len(solution.covariance) and (
            len(parameters) <= _LARGEST_TO_ANALYSE or not content.matrix_titles
        ):
            notes = _notes_of_preparation(path)
        elif content.matrix_titles:
            text = "the matrix was not checked; trf-combine run --check does that"
            notes.append(Note("not_checked", text, routine=True))
    return facts | {"notes": notes}


def _notes_of_preparation(path: Path) -> list[str]:
    """Prepare a SINEX file as a run would by default, and return what that has to say of it."""
    with worker_threads(1):
        solution = solution_from_sinex(sinex.read(path), families_to_read())
        return list(weigh(solution, Preparation()).outline.notes)


def _series(series: list[StationSeries]) -> _Facts:
    mjd = np.unique(np.concatenate([station.mjd for station in series]))
    facts: _Facts = {
        "stations": len(series),
        "names": [station.name for station in series],
        "epochs": len(mjd),
        "data": f"{iso_date(mjd[0])} to {iso_date(mjd[-1])}",
        "holds": "positions" if series[0].holds_positions else "displacements only",
    }
    if series[0].frame_name:
        facts["frame"] = series[0].frame_name
    notes = dict.fromkeys(note for station in series for note in station.notes)
    return facts | {"notes": list(notes)}


def _table(path: Path) -> _Facts:
    if layout := series_format(path):
        return {"format": layout} | _series(read_station_series(path))
    if is_tie_vectors(path):
        ties = read_tie_vectors(path)
        notes: list[str] = [prefixed(note, tie=tie.name) for tie in ties for note in tie.notes]
        return {"format": "tie vectors", "vectors": len(ties), "notes": notes}
    if is_post_seismic_table(start_of(path)):
        return {"format": "post-seismic table", "post_seismic_terms": len(read_post_seismic(path))}
    if solution := find_coordinates(path):
        facts = {"format": "coordinate CSV"} | _stations(solution)
        if is_station_series(path):
            facts["epochs"] = len(np.unique(solution.mjd))
        return facts
    try:
        return {"format": "station list", "stations": len(read_station_list(path))}
    except InputError:
        cause = (
            "is not SINEX, an SSC table, Bernese CRD, GAMIT apr, a result, a coordinate or tie "
            "table, a station series, or a station list"
        )
        remedy = (
            "Give an orbit file to trf-combine orbits, and a velocity table to trf-combine plates."
        )
        raise InputError(cause, remedy, path, 1) from None
