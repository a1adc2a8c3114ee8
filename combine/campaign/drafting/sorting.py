"""What each file is for, told from its content."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np

import sinex
from combine.base.station_names import short_code
from combine.campaign.drafting.exports import first_word, input_names, is_our_sinex, is_our_text
from combine.campaign.drafting.search import Found
from combine.formats.any_format.recognition import kind_of, start_of
from combine.formats.any_format.solution_files import read_solution
from combine.formats.lists.candidates import is_log_or_steps
from combine.formats.lists.post_seismic import is_post_seismic, is_post_seismic_table
from combine.formats.lists.site_logs import name_in_site_log
from combine.formats.lists.station_lists import read_station_list
from combine.formats.lists.tie_vectors import is_tie_vectors
from combine.formats.station_series import is_station_series, read_station_series
from combine.formats.station_series.table import segments_of
from combine.solutions.carried import OF_STATIONS
from combine.solutions.identity import TECHNIQUES
from combine.solutions.parameters import holds_seasonal_terms_alone, modelled_parameters
from combine.solutions.segments import Segments
from combine.solutions.solution import Solution
from sinex import InputError

Role = Literal["ties", "discontinuities", "post_seismic", "logs", "steps"]

# A tie surveys one site, so its points lie within this distance along each axis.
_WIDEST_TIE_METRES = 1e4
_NO_AGENCY = ("", "---", "XXX")


class Station(NamedTuple):
    """Enough of a station to tell whether two files share it."""

    code: str
    domes: str
    technique: str


def stations_in(segments: Segments) -> frozenset[Station]:
    """Return the stations of a table of segments."""
    codes = map(short_code, segments.code.tolist())
    return frozenset(map(Station, codes, segments.domes.tolist(), segments.technique.tolist()))


def _technique(segments: Segments) -> str:
    letters = set(segments.technique.tolist())
    return TECHNIQUES[letters.pop() if len(letters) == 1 else "C"].lower()


def _is_our_text(path: Path) -> bool:
    return kind_of(path) != "result" and is_our_text(start_of(path))


@dataclass(frozen=True)
class SolutionFile:
    """What the draft needs of one solution. ``width`` is its network's, in metres.

    Copies of a solution have the same ``digest``. An export is one that this program wrote.
    SINEX lists the files that it is ``made_from``, and other formats have None.
    """

    file: Found
    technique: str
    agency: str
    mjd: float
    has_velocities: bool
    stations: frozenset[Station]
    width: float
    digest: bytes
    is_export: bool
    made_from: frozenset[str] | None

    @classmethod
    def of(cls, file: Found, solution: Solution, content: sinex.Sinex | None = None) -> Self:
        """Sum a solution up. ``content`` is its file's, if that is SINEX."""
        agency = content.header.agency if content else ""
        return cls(
            file=file,
            technique=_technique(solution.segments),
            agency="" if agency.upper() in _NO_AGENCY else agency,
            mjd=float(np.median(solution.mjd)),
            has_velocities=solution.has_velocities,
            stations=stations_in(solution.segments),
            width=float(np.ptp(solution.position, axis=0).max()),
            digest=hashlib.sha256(solution.terms.tobytes() + solution.mjd.tobytes()).digest(),
            is_export=is_our_sinex(content) if content else _is_our_text(file.path),
            made_from=input_names(content) if content else None,
        )


@dataclass(frozen=True)
class SeriesFile:
    """A file of station series. ``mjd`` has each one's first and last epoch."""

    file: Found
    technique: str
    frame_name: str
    mjd: list[float]
    epochs: int
    stations: frozenset[Station]
    is_export: bool


@dataclass
class SortedFiles:
    """The files by what they are for, and the reason for each one that is left out."""

    solutions: list[SolutionFile] = field(default_factory=list)
    series: list[SeriesFile] = field(default_factory=list)
    station_lists: dict[Path, list[str]] = field(default_factory=dict)
    roles: dict[Role, list[Path]] = field(default_factory=lambda: defaultdict(list))
    earlier_results: list[Path] = field(default_factory=list)
    left_out: dict[Path, str] = field(default_factory=dict)


def sort_files(files: Sequence[Found]) -> SortedFiles:
    """Read each file far enough to tell what it is for."""
    found = SortedFiles()
    for file in files:
        try:
            _add(found, file)
        except InputError as error:
            # An archive may bring a README or a list of checksums, but no damaged solution.
            is_stray = file.through == "archive" and kind_of(file.path) == "csv"
            if file.through != "folder" and not is_stray:
                raise
            found.left_out[file.path] = error.cause
    _leave_out_exports(found)
    _leave_out_copies(found)
    return found


def _add(found: SortedFiles, file: Found) -> None:
    path = file.path
    if path.is_dir():
        found.left_out[path] = "a folder that cannot be read"
        return
    if path.suffix == ".toml":
        found.left_out[path] = "a configuration"
        return
    kind = kind_of(path)
    if kind == "result" and file.through == "folder":
        found.earlier_results.append(path)
        found.left_out[path] = "an earlier result; name the file itself to use it"
    elif kind == "sinex":
        _add_sinex(found, file)
    elif kind == "csv":
        _add_text(found, file)
    else:
        _add_solution(found, file, read_solution(path))


def _add_sinex(found: SortedFiles, file: Found) -> None:
    path = file.path
    content = sinex.read(path, matrices=False)
    if is_post_seismic(content):
        found.roles["post_seismic"].append(path)
    elif content.parameters and holds_seasonal_terms_alone(content.parameters):
        found.left_out[path] = "holds seasonal terms alone"
    elif content.parameters:
        solution = modelled_parameters(content, content.parameters, str(path)).solution
        _add_solution(found, file, solution, content)
    elif content.discontinuities:
        found.roles["discontinuities"].append(path)
    elif any(block.title in OF_STATIONS for block in content.other_blocks):
        found.roles["logs"].append(path)
    else:
        found.left_out[path] = "has no stations"


def _add_text(found: SortedFiles, file: Found) -> None:
    path, start = file.path, start_of(file.path)
    if is_station_series(path):
        _add_series(found, file)
    elif is_log_or_steps(start):
        found.roles["steps" if name_in_site_log(start) is None else "logs"].append(path)
    elif is_tie_vectors(path):
        found.roles["ties"].append(path)
    elif is_post_seismic_table(start):
        found.roles["post_seismic"].append(path)
    else:
        try:
            _add_solution(found, file, read_solution(path))
        except InputError as not_a_table:
            try:
                found.station_lists[path] = read_station_list(path)
            except InputError:
                raise not_a_table from None


def _add_series(found: SortedFiles, file: Found) -> None:
    series = read_station_series(file.path)
    if not all(station.holds_positions for station in series):
        found.left_out[file.path] = (
            "holds displacements only; txyz2, tenv3, pos and .xyz hold positions"
        )
        return
    segments = segments_of(series, "P")
    found.series.append(
        SeriesFile(
            file=file,
            technique=_technique(segments),
            frame_name=series[0].frame_name,
            mjd=[float(station.mjd[end]) for station in series for end in (0, -1)],
            epochs=max(len(station.mjd) for station in series),
            stations=stations_in(segments),
            is_export=_is_our_text(file.path),
        )
    )


def _add_solution(
    found: SortedFiles, file: Found, solution: Solution, content: sinex.Sinex | None = None
) -> None:
    if not len(solution.segments):
        found.left_out[file.path] = "has no stations"
    elif _is_tie(solution):
        found.roles["ties"].append(file.path)
    else:
        found.solutions.append(SolutionFile.of(file, solution, content))


def _is_tie(solution: Solution) -> bool:
    """Tell a local survey: nearby points of one DOMES site, without velocities."""
    is_local = np.ptp(solution.position, axis=0).max() < _WIDEST_TIE_METRES
    sites = set(solution.segments.domes.astype("U5").tolist()) - {""}
    return bool(is_local) and len(sites) == 1 and not solution.has_velocities


def _leave_out_exports(found: SortedFiles) -> None:
    """An earlier result's export must not be combined with the files that it was made from.

    Without such files, exports are the data: daily combinations that are to be stacked, say.
    """
    stems = {path.with_suffix("") for path in found.earlier_results}
    entries: list[SolutionFile | SeriesFile] = [*found.solutions, *found.series]
    named_alike = {e.file.path for e in entries if e.file.path.with_suffix("") in stems}
    suspects = [
        entry
        for entry in entries
        if entry.file.through == "folder" and (entry.is_export or entry.file.path in named_alike)
    ]
    suspected = {entry.file.path for entry in suspects}
    originals = [entry for entry in entries if entry.file.path not in suspected]
    days = [mjd for entry in originals for mjd in _epochs_of(entry)]
    names = {first_word(entry.file.path.name) for entry in found.solutions}
    has_epochs = any(map(_epochs_of, entries))

    def repeats_others(entry: SolutionFile | SeriesFile) -> bool:
        made_from = entry.made_from if isinstance(entry, SolutionFile) else None
        if made_from and (made_from & names) - {first_word(entry.file.path.name)}:
            return True
        if not (epochs := _epochs_of(entry)):
            return bool(stems) and (has_epochs or bool(originals))
        if not days:
            return False
        is_then = min(days) - 1 < max(epochs) and min(epochs) < max(days) + 1
        if made_from is None:  # a table may have been moved to any epoch
            return is_then or bool(stems)
        return (is_then and bool(stems)) or entry.file.path in named_alike

    for entry in filter(repeats_others, suspects):
        found.left_out[entry.file.path] = (
            "exported from an earlier result; name the file itself to use it"
        )
    found.solutions = [entry for entry in found.solutions if entry.file.path not in found.left_out]
    found.series = [entry for entry in found.series if entry.file.path not in found.left_out]


def _epochs_of(entry: SolutionFile | SeriesFile) -> list[float]:
    """A long-term solution has none."""
    if isinstance(entry, SeriesFile):
        return entry.mjd
    return [] if entry.has_velocities else [entry.mjd]


def _leave_out_copies(found: SortedFiles) -> None:
    """A folder often holds a file both packed and unpacked, and a run refuses the repeat."""
    first: dict[bytes, SolutionFile] = {}
    for entry in found.solutions:
        original = first.setdefault(entry.digest, entry)
        if original is not entry:
            found.left_out[entry.file.path] = f"the same solution as {original.file.path}"
    found.solutions = list(first.values())
