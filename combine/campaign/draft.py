"""A commented configuration fitted to the user's files."""

import glob
import json
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import sinex
from combine.campaign.patterns import matching_files
from combine.formats.loading import read_solution
from combine.formats.post_seismic import is_post_seismic, is_post_seismic_table
from combine.formats.recognition import kind_of, start_of
from combine.formats.tie_vectors import is_tie_vectors
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, iso_date, mjd_to_year
from combine.solutions.identity import TECHNIQUES
from combine.solutions.parameters import holds_seasonal_terms_alone, modelled_parameters
from combine.solutions.solution import Solution
from sinex import InputError
from sinex.archives import expanded, file_on_disk


@dataclass
class _Input:
    name: str
    paths: list[Path]
    technique: str
    mjd: list[float]
    has_rates: bool


def draft_configuration(
    files: Sequence[str | os.PathLike[str]], folder: str | os.PathLike[str] = "."
) -> str:
    """Sort files into inputs, ties, breaks and models; return TOML with paths from ``folder``."""
    roles: dict[str, list[Path]] = defaultdict(list)
    inputs: dict[object, _Input] = {}
    named = set(map(Path, files))
    unrecognised = []
    for path in dict.fromkeys(expanded(files)):
        try:
            role, solution = _role(path)
        except InputError as error:
            # An archive may bring a README or a list of checksums. A damaged solution is refused.
            if path in named or kind_of(path) != "csv":
                raise
            unrecognised.append(f"# Left out: {json.dumps(f'{path}: {error.cause}')}\n")
            continue
        roles[role].append(path)
        if role == "input":
            assert solution is not None
            letters = set(solution.segments.technique.tolist())
            technique = TECHNIQUES[letters.pop() if len(letters) == 1 else "C"].lower()
            key = path if solution.has_velocities else technique
            entry = inputs.setdefault(
                key, _Input(technique, [], technique, [], solution.has_velocities)
            )
            entry.paths.append(path)
            entry.mjd.append(float(np.median(solution.mjd)))
    if not inputs:
        raise InputError("none of the files is a solution with stations", "Add SINEX or SSC files.")
    entries = list(inputs.values())
    for entry in entries:
        entry.has_rates |= bool(np.ptp(entry.mjd) > JULIAN_YEAR_DAYS / 2)
        twins = [other for other in entries if other.technique == entry.technique]
        entry.name += str(twins.index(entry) + 1) * (len(twins) > 1)
    sections = [
        _frame(entries, roles, Path(folder)),
        *(_input(entry, Path(folder)) for entry in entries),
    ]
    if roles["ties"]:
        sections.append(f"[ties]\nfiles = {_paths(roles['ties'], Path(folder))}\n")
    elif len({entry.technique for entry in entries} - {"combined"}) > 1:
        sections.append(
            "# Techniques have no stations in common, so they need ties.\n# [ties]\n"
            '# files = "ties/*"\n'
        )
    sections += [_datum(entries), _OPTIONS]
    sections += [
        f"# Left out, as it has no stations: {json.dumps(str(path))}\n" for path in roles["other"]
    ]
    return "\n".join(sections + unrecognised)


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
    elif kind == "csv" and is_tie_vectors(path):
        return "ties", None
    elif kind == "csv" and is_post_seismic_table(start_of(path)):
        return "post_seismic", None
    else:
        solution = read_solution(path)
    if not len(solution.segments):
        return "other", None
    is_local = np.ptp(solution.position, axis=0).max() < 1e4 and not solution.has_velocities
    is_one_site = len(set(solution.segments.domes.astype("U5").tolist()) - {""}) == 1
    return "ties" if is_local and is_one_site else "input", solution


def _paths(paths: list[Path], folder: Path) -> str:
    """Return TOML for some paths: a glob, where one matches just these."""
    relative_paths = {Path(os.path.relpath(path, folder)) for path in paths}
    wanted = {folder / path for path in relative_paths}
    names = [Path(os.path.relpath(path, folder)).as_posix() for path in _by_archive(paths)]
    prefix = os.path.commonprefix(names)  # noqa: RUF071
    suffix = os.path.commonprefix([name[len(prefix) :][::-1] for name in names])[::-1]  # noqa: RUF071
    for start in (prefix[: prefix.rfind("/") + 1], prefix) if len(names) > 2 else ():
        pattern = f"{glob.escape(start)}*{glob.escape(re.sub(r'^[^.]*', '', suffix))}"
        if set(matching_files(Path(pattern), folder)) == wanted:
            names = [pattern]
            break
    quoted = [json.dumps(name, ensure_ascii=False) for name in names]
    return (
        quoted[0]
        if len(quoted) == 1
        else "[\n" + "".join(f"    {name},\n" for name in quoted) + "]"
    )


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


def _input(entry: _Input, folder: Path) -> str:
    dates = " to ".join(dict.fromkeys(iso_date(mjd) for mjd in (min(entry.mjd), max(entry.mjd))))
    return (
        f"[[input]]  # {len(entry.paths)} of {dates}\n"
        f'name = "{entry.name}"\n'
        f"files = {_paths(entry.paths, folder)}\n"
        'estimate = ["translation", "scale", "rotation"]\n'
        'constraints = "auto"  # or "remove", "keep"\n'
    )


def _datum(entries: list[_Input]) -> str:
    able = [entry for entry in entries if entry.has_rates] or entries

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


_OPTIONS = """\
[weighting]
variance_components = false  # true rescales each input by how well it fits

# Without this table nothing is rejected.
# [outliers]
# threshold = 4.0
"""
