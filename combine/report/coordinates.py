"""Writing a solution's coordinates, in the format that a file's name asks for."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from combine.formats import loading
from combine.paths import AnyPath
from combine.solutions.arguments import SolutionOrResult, as_solution
from combine.station_names import as_names
from combine.wording import suggestion
from sinex import InputError

_FORMATS = ("sinex", "ssc", "csv")


def write_solution(
    solution: SolutionOrResult,
    path: AnyPath,
    *,
    default_format: Literal["sinex", "ssc", "csv"] = "sinex",
    name: str = "TRANSFORMED",
    comments: Sequence[str] = (),
) -> None:
    """Write .snx, .ssc or .csv atomically; a file of any other name gets ``default_format``.

    ``name`` is the title in SINEX and SSC, and ``comments`` go into SINEX. The file states the
    solution's frame and post-seismic state, so that it reads back as it is.
    """
    if default_format not in _FORMATS:
        raise InputError(f'unknown format "{default_format}"', suggestion(default_format, _FORMATS))
    kind = loading.kind_for_output(Path(path), default_format)
    loading.write_solution(as_solution(solution), Path(path), kind, name, as_names(comments))
