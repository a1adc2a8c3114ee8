"""Any file that holds station positions, recognised by its content."""

import os
from collections.abc import Sequence
from pathlib import Path

import sinex
from combine.formats.coordinates import find_coordinates, format_coordinates
from combine.formats.recognition import Kind, kind_of, start_of
from combine.formats.result_file import read_result
from combine.formats.ssc import format_ssc, read_ssc
from combine.formats.to_sinex import solution_to_sinex
from combine.solutions.from_sinex import ConstraintRule, solution_from_sinex
from combine.solutions.solution import Solution
from sinex import InputError
from sinex.atomic import write_text

# Written near a file's start, so that deformation is neither added nor removed twice.
_MARKS = {True: "post-seismic deformation left out", False: "post-seismic deformation included"}
_SUFFIXES: dict[str, Kind] = {".snx": "sinex", ".ssc": "ssc", ".csv": "csv"}


def read_solution(path: str | os.PathLike[str], constraints: ConstraintRule = "keep") -> Solution:
    """Read SINEX, an SSC table, a coordinate CSV or a result file.

    By default the positions are the published ones; "auto" or "remove" frees them of the
    constraints that a SINEX file states.
    """
    path, kind = Path(path), kind_of(Path(path))
    if kind == "result":
        return read_result(path).frame
    solution, start = _read_text(path, kind, constraints), start_of(path)
    stated = [linear for linear, mark in _MARKS.items() if mark in start]
    return solution.replace(linear=stated[0]) if stated else solution


def _read_text(path: Path, kind: Kind, constraints: ConstraintRule) -> Solution:
    if kind == "sinex":
        return solution_from_sinex(sinex.read(path), constraints)
    if kind == "ssc":
        return read_ssc(path)
    solution = find_coordinates(path)
    if solution is None:
        cause = (
            "is not SINEX, an SSC table or a result file, "
            "and no line has the headings name,x,y,z,epoch"
        )
        raise InputError(cause, "Give one of these; trf-combine info says what a file is.", path, 1)
    return solution


def read_stations(path: str | os.PathLike[str]) -> Solution:
    """Like `read_solution`, but refuse a file of Earth orientation alone."""
    solution = read_solution(path)
    if not len(solution.segments):
        raise InputError("holds no station positions", "Give a solution or a frame.", path)
    return solution


def kind_for_output(path: Path, default: Kind) -> Kind:
    """Return the format that a file name asks for."""
    return _SUFFIXES.get(Path(path.name.lower().removesuffix(".gz")).suffix, default)


def write_solution(
    solution: Solution, path: Path, kind: Kind, title: str, comments: Sequence[str] = ()
) -> None:
    """Write SINEX, SSC or CSV atomically. ``title`` names the frame."""
    mark = ""
    if solution.linear is not None or len(solution.post_seismic):
        mark = _MARKS[solution.is_linear]
        title += f" ({mark})"
    if kind == "ssc":
        write_text(path, format_ssc(solution, title))
    elif kind == "csv":
        write_text(path, format_coordinates(solution, mark))
    else:
        sinex.write(solution_to_sinex(solution, [f"Reference frame: {title}", *comments]), path)
