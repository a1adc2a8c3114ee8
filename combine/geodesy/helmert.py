"""The linearised similarity X' = X + T + D X + R × X, in the IERS position-vector convention.

The adjustment holds all seven parameters in metres at the Earth's surface, which keeps its
matrices well scaled. `UNITS_PER_METRE` turns them into mm, ppb and mas.
"""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from combine.base.arrays import Bools, Floats
from combine.geodesy.axes import SEMI_MAJOR_AXIS

Group = Literal["translation", "scale", "rotation"]
Aspect = Literal["origin", "scale", "orientation"]

# Stations are on one line if their scatter across it is under 1 m, or under 1/10,000 of that along
# it. The rotation about the line is then hardly determined. Both bounds are on variances.
_LEAST_VARIANCE_ACROSS = 1.0
_LEAST_VARIANCE_RATIO = 1e-8

RADIANS_PER_MAS = np.pi / 648e6
NAMES = ("T1", "T2", "T3", "D", "R1", "R2", "R3")
UNITS = ("mm", "mm", "mm", "ppb", "mas", "mas", "mas")
GROUPS: tuple[Group, ...] = ("translation", "scale", "rotation")
ASPECTS: tuple[Aspect, ...] = ("origin", "scale", "orientation")
GROUP_OF_PARAMETER = np.array([0, 0, 0, 1, 2, 2, 2])
UNITS_PER_METRE = np.array([1e3, 1e9 / SEMI_MAJOR_AXIS, 1 / (SEMI_MAJOR_AXIS * RADIANS_PER_MAS)])[
    GROUP_OF_PARAMETER
]


def chosen(groups: Iterable[Group]) -> Bools:
    """Return which of the seven parameters belong to these groups."""
    wanted = set(groups)
    return np.array([GROUPS[group] in wanted for group in GROUP_OF_PARAMETER])


def partials(position: Floats) -> Floats:
    """Return the (n, 3, 7) partial derivatives at (n, 3) positions."""
    x, y, z = position.T / SEMI_MAJOR_AXIS
    design = np.zeros((len(position), 3, 7))
    design[:, [0, 1, 2], [0, 1, 2]] = 1.0
    design[:, :, 3] = position / SEMI_MAJOR_AXIS
    design[:, 0, 5], design[:, 0, 6] = z, -y
    design[:, 1, 4], design[:, 1, 6] = -z, x
    design[:, 2, 4], design[:, 2, 5] = y, -x
    return design


def independent_columns(design: Floats, tolerance: float = 1e-7) -> Bools:
    """Tell which columns add a direction to those before them.

    Two stations, or several on a line, leave a rotation undetermined.
    """
    basis = np.empty((len(design), 0))
    kept = np.zeros(design.shape[1], bool)
    for index, column in enumerate(design.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        length = np.linalg.norm(rest)
        if length > tolerance * np.sqrt(len(design)):
            kept[index] = True
            basis = np.column_stack([basis, rest / length])
    return kept


def spans_a_frame(position: Floats) -> bool:
    """Tell whether these positions determine all seven parameters: three, and not on a line."""
    if len(position) < 3:
        return False
    centred = position - position.mean(axis=0)
    _, across, along = np.linalg.eigvalsh(centred.T @ centred / len(position))
    return bool(across > max(_LEAST_VARIANCE_ACROSS, _LEAST_VARIANCE_RATIO * along))
