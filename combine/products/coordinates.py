"""Writing a solution's coordinates, in the format that a file's name asks for."""

from collections.abc import Sequence
from pathlib import Path

from combine.base.paths import AnyPath
from combine.base.station_names import as_names
from combine.formats.any_format import solution_files
from combine.formats.any_format.solution_files import CoordinateFormat
from combine.solutions.arguments import SolutionOrResult, as_solution


def write_solution(
    solution: SolutionOrResult,
    path: AnyPath,
    *,
    format: CoordinateFormat | None = None,
    default_format: CoordinateFormat = "sinex",
    name: str = "TRANSFORMED",
    comments: Sequence[str] = (),
    agency: str = "",
) -> list[str]:
    """Write coordinates atomically, and return notes on what the format omits or assumes.

    The file states the solution's frame and post-seismic state, so that it reads back as it is.

    Args:
        solution: The coordinates.
        path: The file. An extension that stands for another format is refused.
        format: "sinex", "ssc", "csv", "geodetic", "bernese-crd", "bernese-vel" or "gamit-apr". By
            default the extension decides: .snx, .ssc, .csv, .crd, .vel or .apr.
        default_format: The format of a file whose extension stands for none.
        name, agency: The title and a three-letter code, in the headers of all but CSV.
        comments: Lines that go into SINEX.
    """
    kind = solution_files.format_for_output(Path(path), default_format, format)
    return solution_files.write_solution(
        as_solution(solution), Path(path), kind, name, as_names(comments), agency
    )
