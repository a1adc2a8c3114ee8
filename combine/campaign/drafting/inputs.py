"""The inputs that solutions and series form: one per technique, analysis centre or frame."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from combine.campaign.drafting.sorting import SolutionFile, SortedFiles
from combine.campaign.series_input import fewest_stations
from combine.frames.catalogue import same_frame
from combine.geodesy.axes import SEMI_MAJOR_AXIS
from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from combine.geodesy.helmert import GROUPS
from combine.numerics.grouping import grouped

# A shorter series gives no useful velocities, so the draft does not ask for them.
_SHORTEST_SPAN_FOR_RATES_DAYS = JULIAN_YEAR_DAYS / 2
# From this span on, and with enough solutions, the noise of a series can be told.
_SHORTEST_SPAN_FOR_NOISE_DAYS, _FEWEST_EPOCHS_FOR_NOISE = 1.5 * JULIAN_YEAR_DAYS, 50
# In a network narrower than the Earth's radius, a translation looks like a rotation and a scale.
_WIDEST_REGION_METRES = SEMI_MAJOR_AXIS


@dataclass
class DraftInput:
    """One [[input]] table. A "centre" is one of several that solve for the same days."""

    name: str
    kind: Literal["long-term", "epochs", "centre", "series"]
    technique: str
    paths: list[Path]
    mjd: list[float]
    epochs: int
    width: float = math.inf
    stations: int = 0
    frame_name: str = ""

    @property
    def has_rates(self) -> bool:
        """Whether it gives velocities."""
        return self.kind == "long-term" or bool(np.ptp(self.mjd) > _SHORTEST_SPAN_FOR_RATES_DAYS)

    @property
    def is_long_series(self) -> bool:
        """Whether its stations' noise and breaks can be told."""
        is_long = np.ptp(self.mjd) >= _SHORTEST_SPAN_FOR_NOISE_DAYS
        return bool(is_long and self.epochs >= _FEWEST_EPOCHS_FOR_NOISE)

    @property
    def is_regional_campaign(self) -> bool:
        """Whether it is a few solutions of a network that hardly determines its own datum."""
        return not self.has_rates and self.width < _WIDEST_REGION_METRES


def form_inputs(found: SortedFiles, has_reference: bool) -> list[DraftInput]:
    """Return the inputs, each with a name of its own."""
    groups = grouped((s.file.path if s.has_velocities else s.technique, s) for s in found.solutions)
    inputs = [entry for group in groups.values() for entry in _of_solutions(group)]
    inputs += _of_series(found, is_transformed=has_reference or bool(inputs))
    _name_apart(inputs)
    return inputs


def _of_solutions(group: list[SolutionFile]) -> list[DraftInput]:
    centres = _by_centre(group)
    kind: Literal["long-term", "epochs", "centre"] = "centre" if centres else "epochs"
    if group[0].has_velocities:
        kind = "long-term"
    return [
        DraftInput(
            name=name,
            kind=kind,
            technique=files[0].technique,
            paths=[entry.file.path for entry in files],
            mjd=[entry.mjd for entry in files],
            epochs=len(files),
            width=max(entry.width for entry in files),
        )
        for name, files in (centres or {group[0].technique: group}).items()
    ]


def _by_centre(group: list[SolutionFile]) -> dict[str, list[SolutionFile]]:
    """Return each centre's files, or nothing unless several centres have the same day.

    A series that one agency took over from another stays one input.
    """
    days = [math.floor(entry.mjd) for entry in group]

    def centre_days(name_of: Callable[[SolutionFile], str]) -> int:
        return len(set(zip(map(name_of, group), days, strict=True)))

    namings = [_agency, _start_of_name, _folder_name]
    if len(set(days)) == 1 and not any(entry.agency for entry in group):
        namings.append(_whole_name)
    # The best naming leaves no centre with two files of a day. Sessions of VLBI may have none.
    name_of = next((naming for naming in namings if centre_days(naming) == len(group)), _agency)
    if centre_days(name_of) == len(set(days)):
        return {}
    return dict(sorted(grouped((name_of(entry), entry) for entry in group).items()))


def _agency(entry: SolutionFile) -> str:
    return _as_name(entry.agency) or _start_of_name(entry)


def _start_of_name(entry: SolutionFile) -> str:
    """Return "cod" for cod22290.snx and for COD0OPSFIN_20241850000_01D_01D_SOL.SNX."""
    return re.split("[^a-z]", entry.file.path.name.lower())[0] or entry.technique


def _folder_name(entry: SolutionFile) -> str:
    return _as_name(entry.file.path.absolute().parent.name) or entry.technique


def _whole_name(entry: SolutionFile) -> str:
    return _as_name(entry.file.path.name.partition(".")[0]) or entry.technique


def _as_name(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")


def _of_series(found: SortedFiles, is_transformed: bool) -> list[DraftInput]:
    """Return an input per frame, less the series that nothing would bring into the others'."""
    groups = grouped(((file.technique, file.frame_name), file) for file in found.series)
    inputs = [
        DraftInput(
            name=technique,
            kind="series",
            technique=technique,
            paths=[entry.file.path for entry in files],
            mjd=[mjd for entry in files for mjd in entry.mjd],
            epochs=max(entry.epochs for entry in files),
            stations=len({station for entry in files for station in entry.stations}),
            frame_name=frame_name,
        )
        for (technique, frame_name), files in groups.items()
    ]
    if is_transformed:
        unusable = [entry for entry in inputs if entry.stations < fewest_stations(GROUPS)]
        reason = "too few stations to be transformed to the other files"
    else:
        framed = [entry for entry in inputs if entry.frame_name]
        largest = max(framed, key=lambda entry: entry.stations, default=None)
        name = largest.frame_name if largest else ""
        unusable = [
            e for e in framed if e.frame_name != name and not same_frame(e.frame_name, name)
        ]
        reason = "in another frame than most of the series"
    found.left_out |= {path: reason for entry in unusable for path in entry.paths}
    return [entry for entry in inputs if entry not in unusable]


def _name_apart(inputs: list[DraftInput]) -> None:
    """Add the technique to an agency that has several, and number the names that still repeat."""
    counts = Counter(["ties", *(entry.name for entry in inputs)])  # no input may be called so
    for entry in inputs:
        if counts[entry.name] > 1 and entry.name != entry.technique:
            entry.name += f"-{entry.technique}"
    counts, numbers = Counter(entry.name for entry in inputs), Counter[str]()
    for entry in inputs:
        if counts[entry.name] > 1:
            numbers[entry.name] += 1
            entry.name += str(numbers[entry.name])
