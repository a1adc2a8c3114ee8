"""The comparison of two sets of orbits, from a user's files."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from combine.base.paths import AnyPath
from combine.base.wording import suggestion
from combine.formats.orbit_files import read_antex, read_orbits
from combine.frames import orbit_comparison
from combine.frames.orbit_comparison import BLUNDER_THRESHOLD, OrbitComparison
from combine.frames.orbit_data import Orbits
from combine.frames.transformation import CONVENTIONS, Convention, convention_signs
from combine.jobs.file_arguments import Paths, files_in
from sinex import InputError


def compare_orbits(
    broadcast: Paths,
    precise: Paths,
    *,
    systems: str | None = None,
    antex: AnyPath | None = None,
    antenna_offset: float | None = None,
    threshold: float | None = BLUNDER_THRESHOLD,
    convention: Convention = "position-vector",
) -> OrbitComparison:
    """Fit seven Helmert parameters (mm, ppb, mas) a day, from broadcast to precise orbits.

    Args:
        broadcast: GLONASS navigation files, or SP3.
        precise: SP3 files.
        systems: Letters such as "R" or "GRE"; by default all.
        antex: A file of antenna offsets, which move the broadcast orbits to the centre of mass.
        antenna_offset: Or one offset for all satellites, in metres towards the Earth.
        threshold: The critical value, in robust standard deviations; None keeps every point.
        convention: The sign of the rotations: "position-vector" (IERS) or "coordinate-frame".
    """
    if convention not in CONVENTIONS:
        raise InputError(f'unknown convention "{convention}"', suggestion(convention, CONVENTIONS))
    if antex is not None and antenna_offset is not None:
        raise InputError("the antenna offset is given twice", "Give antex or antenna_offset.")
    notes: list[str] = []
    first = read_orbits(files_in(broadcast), notes)
    precise_files = files_in(precise)
    second = read_orbits(precise_files, notes)
    if not isinstance(second, Orbits):
        raise InputError("is a navigation file", "Give SP3 as --precise.", precise_files[0])
    if systems:
        second = second.take(np.isin(second.satellite.astype("U1"), list(systems.upper())))
    antenna = antenna_offset if antex is None else read_antex(Path(antex))
    days, remarks = orbit_comparison.compare_orbits(first, second, antenna, threshold)
    days = replace(days, value=days.value * convention_signs(convention, 7))
    return OrbitComparison(days, convention, (*notes, *remarks))
