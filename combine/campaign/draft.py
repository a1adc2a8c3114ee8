"""A commented configuration fitted to the user's files."""

import glob
import json
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import sinex
from combine.campaign.patterns import matching_files
from combine.campaign.series_input import fewest_stations
from combine.formats.candidates import is_log_or_steps
from combine.formats.loading import read_solution
from combine.formats.post_seismic import is_post_seismic, is_post_seismic_table
from combine.formats.recognition import kind_of, start_of
from combine.formats.station_series import is_station_series, read_station_series
from combine.formats.station_series.table import segments_of
from combine.formats.tie_vectors import is_tie_vectors
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, iso_date, mjd_to_year
from combine.geodesy.helmert import GROUPS
from combine.solutions.identity import TECHNIQUES
from combine.solutions.parameters import holds_seasonal_terms_alone, modelled_parameters
from combine.solutions.solution import Solution
from combine.trajectories.station_series import StationSeries
from sinex import InputError
from sinex.archives import expanded, file_on_disk

# A tie surveys one site, so its points lie within this distance along each axis.
_WIDEST_TIE_METRES = 1e4
# A shorter series gives no useful velocities, so the draft does not ask for them.
_SHORTEST_SPAN_FOR_RATES_DAYS = JULIAN_YEAR_DAYS / 2
# From this span on, and with enough solutions, the noise of a series can be told.
_SHORTEST_SPAN_FOR_NOISE_DAYS, _FEWEST_EPOCHS_FOR_NOISE = 1.5 * JULIAN_YEAR_DAYS, 50
# Fewer files are clearer by name than as a glob.
_FEWEST_FILES_FOR_GLOB = 3


@dataclass
class _Input:
    """One [[input]] table: a long-term solution, or all epoch solutions of a technique.

    Or it is the station series of one frame, and then has their ``stations``.
    """

    name: str
    paths: list[Path]
    technique: str
    mjd: list[float]
    has_rates: bool
    stations: set[str] = field(default_factory=set)
    frame_name: str = ""
    epochs: int = 0

    @property
    def is_long_series(self) -> bool:
        """Whether its stations' noise and breaks can be told."""
        is_long = np.ptp(self.mjd) >= _SHORTEST_SPAN_FOR_NOISE_DAYS
        return bool(is_long and self.epochs >= _FEWEST_EPOCHS_FOR_NOISE)


@dataclass
class _SortedFiles:
    """The files by their `_role`, the inputs that they form, and why others were not understood."""

    roles: dict[str, list[Path]] = field(default_factory=lambda: defaultdict(list))
    inputs: dict[Path | str, _Input] = field(default_factory=dict)
    unrecognised: list[str] = field(default_factory=list)

    def add_solution(self, path: Path, solution: Solution) -> None:
        """Make a long-term solution an input, or add an epoch solution to its technique's."""
        letters = set(solution.segments.technique.tolist())
        technique = TECHNIQUES[letters.pop() if len(letters) == 1 else "C"].lower()
        key = path if solution.has_velocities else technique
        if key not in self.inputs:
            self.inputs[key] = _Input(technique, [], technique, [], solution.has_velocities)
        self.inputs[key].paths.append(path)
        self.inputs[key].epochs += 1
        self.inputs[key].mjd.append(float(np.median(solution.mjd)))

    def add_series(self, path: Path, series: list[StationSeries]) -> None:
        """Add a file of station series to the input of its frame."""
        if not all(station.holds_positions for station in series):
            self.unrecognised.append(
                f"{path}: holds displacements only; txyz2, tenv3, pos and .xyz hold positions"
            )
            return
        frame_name, letters = series[0].frame_name, set(segments_of(series, "P").technique.tolist())
        technique = TECHNIQUES[letters.pop() if len(letters) == 1 else "C"].lower()
        entry = self.inputs.setdefault(
            f"{technique} series in {frame_name}",
            _Input(technique, [], technique, [], False, frame_name=frame_name),
        )
        entry.paths.append(path)
        entry.mjd += [float(station.mjd[end]) for station in series for end in (0, -1)]
        entry.epochs = max(entry.epochs, *(len(station.mjd) for station in series))
        entry.stations.update(station.name for station in series)

    def usable_inputs(self) -> list[_Input]:
        """Return the inputs, less the series that nothing would bring into the others' frame."""
        entries = list(self.inputs.values())
        series = [entry for entry in entries if entry.stations]
        if len(series) < len(entries):
            unusable = [entry for entry in series if len(entry.stations) < fewest_stations(GROUPS)]
            reason = "too few stations to be transformed to the solutions"
        else:
            framed = [entry for entry in series if entry.frame_name]
            largest = max(framed, key=lambda entry: len(entry.stations), default=None)
            unusable = [
                entry for entry in framed if largest and entry.frame_name != largest.frame_name
            ]
            reason = "in another frame than most of the series"
        self.unrecognised += [f"{path}: {reason}" for entry in unusable for path in entry.paths]
        return [entry for entry in entries if entry not in unusable]


def draft_configuration(
    files: Sequence[str | os.PathLike[str]], folder: str | os.PathLike[str] = "."
) -> str:
    """Sort files into inputs, ties, breaks and models; return TOML with paths from ``folder``."""
    found = _sort_files([files] if isinstance(files, str | os.PathLike) else files)
    entries, roles = found.usable_inputs(), found.roles
    if not entries:
        cause = "; ".join(
            ["none of the files is a solution with stations", *found.unrecognised[:1]]
        )
        raise InputError(cause, "Add SINEX or SSC files, or series of positions.")
    are_all_series = all(entry.stations for entry in entries)
    for entry in entries:
        entry.has_rates |= bool(np.ptp(entry.mjd) > _SHORTEST_SPAN_FOR_RATES_DAYS)
        of_technique = [other for other in entries if other.technique == entry.technique]
        if len(of_technique) > 1:
            entry.name += str(of_technique.index(entry) + 1)
    sections = [
        _frame(entries, roles, Path(folder)),
        *(_input(entry, Path(folder), are_all_series) for entry in entries),
    ]
    if roles["ties"]:
        sections.append(f"[ties]\nfiles = {_paths(roles['ties'], Path(folder))}\n")
    elif len({entry.technique for entry in entries} - {"combined"}) > 1:
        sections.append(
            "# Techniques have no stations in common, so they need ties.\n# [ties]\n"
            '# files = "ties/*"\n'
        )
    sections += [_datum_of_series(entries) if are_all_series else _datum(entries)]
    sections.append(_options(entries, roles["candidates"], Path(folder)))
    sections += [
        f"# Left out, as it has no stations: {json.dumps(str(path))}\n" for path in roles["other"]
    ]
    sections += [f"# Left out: {json.dumps(reason)}\n" for reason in found.unrecognised]
    return "\n".join(sections)


def _sort_files(files: Sequence[str | os.PathLike[str]]) -> _SortedFiles:
    """Read each file, or each member of an archive, far enough to tell what it is for."""
    found, named = _SortedFiles(), set(map(Path, files))
    for path in dict.fromkeys(expanded(files)):
        try:
            if kind_of(path) == "csv" and is_station_series(path):
                found.add_series(path, read_station_series(path))
                continue
            role, solution = _role(path)
        except InputError as error:
            # An archive may bring a README or a list of checksums. A damaged solution is refused.
            if path in named or kind_of(path) != "csv":
                raise
            found.unrecognised.append(f"{path}: {error.cause}")
            continue
        found.roles[role].append(path)
        if role == "input":
            assert solution is not None
            found.add_solution(path, solution)
    return found


def _role(path: Path) -> tuple[str, Solution | None]:
    kind = kind_of(path)
    if kind == "sinex":
        content = sinex.read(path, matrices=False)
        if is_post_seismic(content):
            return "post_seismic", None
        if content.parameters and holds_seasonal_terms_alone(content.parameters):
            return "other", None
        if not content.parameters:
            return "discontinuities" if content.discontinuities else "other", None
        solution = modelled_parameters(content, content.parameters, str(path)).solution
    elif kind == "csv" and is_log_or_steps(start_of(path)):
        return "candidates", None
    elif kind == "csv" and is_tie_vectors(path):
        return "ties", None
    elif kind == "csv" and is_post_seismic_table(start_of(path)):
        return "post_seismic", None
    else:
        solution = read_solution(path)
    if not len(solution.segments):
        return "other", None
    return "ties" if _is_tie(solution) else "input", solution


def _is_tie(solution: Solution) -> bool:
    """Tell a local survey: nearby points of one DOMES site, without velocities."""
    is_local = np.ptp(solution.position, axis=0).max() < _WIDEST_TIE_METRES
    sites = set(solution.segments.domes.astype("U5").tolist()) - {""}
    return bool(is_local) and len(sites) == 1 and not solution.has_velocities


def _paths(paths: list[Path], folder: Path) -> str:
    """Return TOML for some paths: a glob, where one matches just these."""
    names = [Path(os.path.relpath(path, folder)).as_posix() for path in _by_archive(paths)]
    if len(names) >= _FEWEST_FILES_FOR_GLOB:
        wanted = {folder / os.path.relpath(path, folder) for path in paths}
        for pattern in _globs_for(names):
            if set(matching_files(Path(pattern), folder)) == wanted:
                names = [pattern]
                break
    quoted = [json.dumps(name, ensure_ascii=False) for name in names]
    if len(quoted) == 1:
        return quoted[0]
    return "[\n" + "".join(f"    {name},\n" for name in quoted) + "]"


def _globs_for(names: list[str]) -> list[str]:
    """Return globs to try, the plainest first: "slr/*.snx", and then "slr/ilrsa.16*.snx"."""
    prefix = os.path.commonprefix(names)  # noqa: RUF071
    suffix = os.path.commonprefix([name[len(prefix) :][::-1] for name in names])[::-1]  # noqa: RUF071
    common_folder, extension = prefix[: prefix.rfind("/") + 1], re.sub(r"^[^.]*", "", suffix)
    return [f"{glob.escape(start)}*{glob.escape(extension)}" for start in (common_folder, prefix)]


def _by_archive(paths: list[Path]) -> list[Path]:
    """Return the paths, with an archive in place of its members where all of them are there."""
    by_file: dict[Path, list[Path]] = defaultdict(list)
    for path in paths:
        by_file[file_on_disk(path)].append(path)
    shortened = []
    for file, members in by_file.items():
        is_complete = members == [file] or set(members) == set(expanded([file]))
        shortened += [file] if is_complete else members
    return shortened


def _frame(entries: list[_Input], roles: dict[str, list[Path]], folder: Path) -> str:
    middle = float(np.median([mjd for entry in entries for mjd in entry.mjd]))
    if any(entry.has_rates for entry in entries):
        lines = [f"epoch = {mjd_to_year(middle):.1f}", "velocities = true"]
        lines += [
            'same_velocity = "site"  # or "station"',
            "# periods_days = [365.25, 182.625]  # seasonal terms",
        ]
    else:
        lines = [
            f"epoch = {iso_date(middle)}",
            "velocities = false  # the files span too little time",
        ]
    for key, example in (("discontinuities", "soln.snx"), ("post_seismic", "psd.snx")):
        lines.append(
            f"{key} = {_paths(roles[key], folder)}" if roles[key] else f'# {key} = "{example}"'
        )
    return "# Paths count from this file's folder.\n\n[frame]\n" + "\n".join(lines) + "\n"


def _input(entry: _Input, folder: Path, keeps_its_frame: bool) -> str:
    dates = " to ".join(dict.fromkeys(iso_date(mjd) for mjd in (min(entry.mjd), max(entry.mjd))))
    if keeps_its_frame:
        options = "estimate = []  # the series are in a frame already, and keep it\n"
    else:
        options = 'estimate = ["translation", "scale", "rotation"]\n'
    if not entry.stations:
        options += 'constraints = "auto"  # or "remove", "keep"\n'
    return (
        f"[[input]]  # {len(entry.paths)} of {dates}\n"
        f'name = "{entry.name}"\n'
        f"files = {_paths(entry.paths, folder)}\n"
        f"{options}"
    )


def _datum_of_series(entries: list[_Input]) -> str:
    """Series need no datum. Seven parameters a day would take up a region's own deformation."""
    first = entries[0]
    frames = {entry.frame_name for entry in entries}
    text = "# No [datum] is needed: the frame is that of the series"
    if len(frames) > 1:
        text += ". Some do not name theirs;\n# check that all are in one"
    elif first.frame_name:
        text += f", {json.dumps(first.frame_name)}"
    return (
        f"{text}.\n"
        "# To take out the motion that a region's stations share each day, seasons included,\n"
        '# set estimate = ["translation"] and add:\n'
        f'# [datum]\n# origin = {{ from = "{first.name}" }}\n'
    )


def _datum(entries: list[_Input]) -> str:
    """Take each aspect from the technique that determines it best, among inputs with rates."""
    able = [entry for entry in entries if entry.has_rates] or entries
    able = [entry for entry in able if not entry.stations] or able  # series may be of one region

    def first(*techniques: str) -> str:
        return next(
            (entry for wanted in techniques for entry in able if entry.technique == wanted), able[0]
        ).name

    return (
        '# Each entry is { from = "INPUT" }, or { align_to = "FRAME.snx", '
        'stations = "core.txt" }.\n'
        "[datum]\n"
        f'origin = {{ from = "{first("slr", "gnss", "doris")}" }}\n'
        f'scale = {{ from = "{first("vlbi", "slr", "gnss")}" }}\n'
        f'orientation = {{ from = "{first("gnss", "slr", "doris")}" }}\n'
    )


def _options(entries: list[_Input], candidates: list[Path], folder: Path) -> str:
    dates = f"candidates = {_paths(candidates, folder)}" if candidates else _CANDIDATES
    if any(entry.is_long_series for entry in entries):
        return f"{_OPTIONS_OF_LONG_SERIES}{dates}\n"
    return _OPTIONS + "".join(
        f"# Left out, as there is no long series: {json.dumps(str(path))}\n" for path in candidates
    )


_CANDIDATES = '# candidates = ["steps.txt", "logs/*.log"]  # dates where a smaller step is believed'
_OPTIONS_OF_LONG_SERIES = """\
[weighting]
variance_components = "file"  # each solution is weighted by how well it fits

[outliers]
threshold = 4.0

# Without this table, velocity sigmas are several times too small.
[noise]
model = "white+flicker"  # or "white+power-law", "white+flicker+random-walk", "auto"

[detection]
breaks = true
post_seismic = true
"""
_OPTIONS = """\
[weighting]
variance_components = false  # true rescales each input by how well it fits

# Without this table nothing is rejected.
# [outliers]
# threshold = 4.0
"""
