"""The text of a draft, table by table."""

import json
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from combine.campaign.configuration import OutputTable
from combine.campaign.drafting.globs import paths_as_toml
from combine.campaign.drafting.inputs import DraftInput
from combine.campaign.drafting.reference import Reference
from combine.campaign.drafting.sorting import Role
from combine.geodesy.epochs import iso_date, iso_times, mjd_to_year
from combine.geodesy.helmert import ASPECTS

_COMMENT_WIDTH = 98
_ALL_GROUPS = '["translation", "scale", "rotation"]'
_CANDIDATES = '# candidates = ["steps.txt", "logs/*.log"]  # dates where a smaller step is accepted'
_NOISE_AND_DETECTION = """\
# Without this table, velocity sigmas are several times too small.
[noise]
model = "white+flicker"  # or "white+power-law", "white+flicker+random-walk", "auto"

[detection]
breaks = true
post_seismic = true
"""


@dataclass(frozen=True)
class Draft:
    """What a configuration is to say. ``notes`` tell what was assumed."""

    inputs: list[DraftInput]
    roles: dict[Role, list[Path]]
    reference: Reference | None
    output: OutputTable
    notes: list[str]
    left_out: dict[Path, str]

    @property
    def keeps_the_frame_of_series(self) -> bool:
        """Whether there are only station series, and nothing to transform them to."""
        return self.reference is None and all(entry.kind == "series" for entry in self.inputs)


def as_toml(draft: Draft, folder: Path) -> str:
    """Return the commented configuration, with paths from ``folder``."""
    sections = [
        "".join(map(_comment, ["Paths count from this file's folder.", *draft.notes])),
        _frame(draft, folder),
        *(_input(entry, folder, draft.keeps_the_frame_of_series) for entry in draft.inputs),
        _ties(draft, folder),
        _datum(draft, folder),
        _metadata(draft, folder),
        _weighting(draft.inputs),
        _outliers(draft),
        _noise_and_detection(draft, folder),
        _output(draft.output),
        "".join(
            f"# Left out: {json.dumps(f'{path}: {reason}')}\n"
            for path, reason in draft.left_out.items()
        ),
    ]
    return "\n".join(filter(None, sections))


def _comment(text: str) -> str:
    printable = "".join(letter if letter.isprintable() else "?" for letter in text)
    lines = textwrap.wrap(printable, _COMMENT_WIDTH, break_long_words=False, break_on_hyphens=False)
    return "".join(f"# {line}\n" for line in lines)


def _frame(draft: Draft, folder: Path) -> str:
    epochs = [mjd for entry in draft.inputs for mjd in entry.mjd]
    if any(entry.has_rates for entry in draft.inputs):
        lines = [
            f"epoch = {mjd_to_year(np.median(epochs)):.1f}",
            "velocities = true",
            'same_velocity = "site"  # or "station"',
            "# periods_days = [365.25, 182.625]  # seasonal terms",
        ]
    else:
        # To the hour, since a day of GPS time has its middle some seconds before noon.
        middle = np.round(24 * (min(epochs) + max(epochs)) / 2) / 24
        lines = [
            f"epoch = {iso_times(np.array([middle]))[0]}  # the middle of the data",
            "velocities = false  # the files span too little time",
        ]
    examples: dict[Role, str] = {"discontinuities": "soln.snx", "post_seismic": "psd.snx"}
    for key, example in examples.items():
        paths = draft.roles[key]
        lines.append(
            f"{key} = {paths_as_toml(paths, folder)}" if paths else f'# {key} = "{example}"'
        )
    return "[frame]\n" + "\n".join(lines) + "\n"


def _input(entry: DraftInput, folder: Path, keeps_its_frame: bool) -> str:
    dates = " to ".join(dict.fromkeys(iso_date(mjd) for mjd in (min(entry.mjd), max(entry.mjd))))
    if keeps_its_frame:
        options = "estimate = []  # the series are in a frame already, and keep it\n"
    else:
        options = f"estimate = {_ALL_GROUPS}\n"
    if entry.kind != "series":
        options += 'constraints = "auto"  # or "remove", "keep"\n'
    return (
        f"[[input]]  # {len(entry.paths)} of {dates}\n"
        f'name = "{entry.name}"\n'
        f"files = {paths_as_toml(entry.paths, folder)}\n"
        f"{options}"
    )


def _ties(draft: Draft, folder: Path) -> str:
    if draft.roles["ties"]:
        return f"[ties]\nfiles = {paths_as_toml(draft.roles['ties'], folder)}\n"
    if len({entry.technique for entry in draft.inputs} - {"combined"}) > 1:
        return (
            "# Techniques have no stations in common, so they need ties.\n"
            '# [ties]\n# files = "ties/*"\n'
        )
    return ""


def _datum(draft: Draft, folder: Path) -> str:
    if draft.reference is not None:
        return _datum_of_reference(draft.reference, folder)
    if draft.keeps_the_frame_of_series:
        return _datum_of_series(draft.inputs)
    return _datum_of_inputs(draft.inputs)


def _datum_of_reference(reference: Reference, folder: Path) -> str:
    keys = [f"align_to = {paths_as_toml([reference.path], folder)}"]
    if reference.stations is not None:
        keys.append(f"stations = {paths_as_toml([reference.stations], folder)}")
    entry = ", ".join([*keys, "screen = true"])
    return (
        "# The network keeps its shape. With screen, reference stations that misfit are dropped.\n"
        "[datum]\n" + "".join(f"{aspect} = {{ {entry} }}\n" for aspect in ASPECTS)
    )


def _datum_of_series(inputs: list[DraftInput]) -> str:
    """Series need no datum. Seven parameters a day would take up a region's own deformation."""
    first = inputs[0]
    frames = {entry.frame_name for entry in inputs}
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


def _datum_of_inputs(inputs: list[DraftInput]) -> str:
    """Take each aspect from the technique that determines it best, among inputs with rates."""
    able = [entry for entry in inputs if entry.has_rates] or inputs
    able = [entry for entry in able if entry.kind != "series"] or able  # may be of one region

    def source(*techniques: str) -> str:
        best = next(
            (entry for wanted in techniques for entry in able if entry.technique == wanted), able[0]
        )
        if best.kind != "centre":
            return json.dumps(best.name)
        centres = (entry for entry in able if entry.kind == "centre")
        return json.dumps([entry.name for entry in centres if entry.technique == best.technique])

    return (
        '# Each entry is { from = "INPUT" }, or { align_to = "FRAME.snx", '
        'stations = "core.txt" }.\n'
        "[datum]\n"
        f"origin = {{ from = {source('slr', 'gnss', 'doris')} }}\n"
        f"scale = {{ from = {source('vlbi', 'slr', 'gnss')} }}\n"
        f"orientation = {{ from = {source('gnss', 'slr', 'doris')} }}\n"
    )


def _metadata(draft: Draft, folder: Path) -> str:
    if not draft.roles["logs"]:
        return ""
    return (
        "# The equipment that each solution states is checked against these.\n"
        f"[metadata]\nlogs = {paths_as_toml(draft.roles['logs'], folder)}\n"
        "correct_eccentricities = true\ncorrect_domes = true\n"
    )


def _weighting(inputs: list[DraftInput]) -> str:
    if any(entry.kind == "centre" for entry in inputs):
        value = "true  # each centre is weighted by how well it fits"
    elif any(entry.is_long_series for entry in inputs):
        value = '"file"  # each solution is weighted by how well it fits'
    else:
        value = "false  # true rescales each input by how well it fits"
    return f"[weighting]\nvariance_components = {value}\n"


def _outliers(draft: Draft) -> str:
    if any(
        entry.kind == "centre" or entry.is_long_series or entry.is_regional_campaign
        for entry in draft.inputs
    ):
        return "[outliers]\nthreshold = 4.0\n"
    return "# Without this table nothing is rejected.\n# [outliers]\n# threshold = 4.0\n"


def _noise_and_detection(draft: Draft, folder: Path) -> str:
    if not any(entry.is_long_series for entry in draft.inputs):
        return ""
    paths = draft.roles["steps"] + draft.roles["logs"]
    dates = f"candidates = {paths_as_toml(paths, folder)}" if paths else _CANDIDATES
    return f"{_NOISE_AND_DETECTION}{dates}\n"


def _output(table: OutputTable) -> str:
    given = {"name": table.name, "agency": table.agency}
    lines = [f"{key} = {json.dumps(value)}\n" for key, value in given.items() if value]
    return "[output]  # these go into every product's header\n" + "".join(lines) if lines else ""
