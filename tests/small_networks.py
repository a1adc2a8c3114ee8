"""Networks so plain that what a threshold is compared with can be worked out by hand."""

import numpy as np
import snx
from campaigns import combined, everything

from combine import Frame, Solution
from combine.solutions.segments import Segments

RADIUS = 6378137.0
MJD = 55197.0  # 2010.0
DAY = Frame(2010.0, velocities=False)
# Projects seven stations' coordinates on their common translation.
TRANSLATION = np.kron(np.full((7, 7), 1 / 7), np.eye(3))


def globe(count):
    """Return evenly spread positions."""
    z = 1 - (2 * np.arange(count) + 1) / count
    longitude, across = np.arange(count) * np.pi * (3 - 5**0.5), np.sqrt(1 - z**2)
    return RADIUS * np.column_stack([across * np.cos(longitude), across * np.sin(longitude), z])


def similarities(position):
    """Return the partials by T1 T2 T3 D R1 R2 R3, each in metres at the surface."""
    shifts = [np.tile(axis, len(position)) for axis in np.eye(3)]
    turns = [np.cross(axis, position).ravel() / RADIUS for axis in np.eye(3)]
    return np.column_stack([*shifts, position.ravel() / RADIUS, *turns])


def solution(
    position=snx.POSITIONS,
    covariance=1e-6,
    *,
    name="file",
    numbers=None,
    marker=1,
    days=0.0,
    velocity=None,
    **columns,
):
    """Station n is Snnn, on a DOMES site of its own. The epoch is ``days`` after 2010.0."""
    numbers = range(len(position)) if numbers is None else numbers
    markers = np.broadcast_to(marker, len(position))
    names = {
        "code": [f"{'STU'[m - 1]}{n:03d}" for n, m in zip(numbers, markers, strict=True)],
        "domes": [f"{20001 + n}M00{m}" for n, m in zip(numbers, markers, strict=True)],
    }
    parts = [position] if velocity is None else [position, np.zeros_like(position) + velocity]
    terms = np.stack(parts, axis=1)
    if np.ndim(covariance) == 0:
        covariance = np.full(terms.size, covariance)
    mjd = np.full(len(position), MJD + days)
    return Solution.of(name, Segments.of(**names | columns), mjd, terms, covariance)


def long_term(*segments, name="frame"):
    """Seven stations, of which the first is replaced by these segments.

    Each is a dictionary of ``start`` and ``end`` in days after 2010.0, ``solution``, ``marker``,
    ``velocity`` and ``offset``.
    """
    plain = {"start": -np.inf, "end": np.inf, "solution": 1, "marker": 1, "velocity": 0.01}
    rows = [plain | {"offset": 0.0} | segment for segment in [*segments, *[{}] * 6]]
    column = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    numbers = [0] * len(segments) + list(range(1, 7))
    return solution(
        snx.POSITIONS[numbers] + column["offset"][:, None] * [1, 0, 0],
        name=name,
        numbers=numbers,
        marker=column["marker"],
        velocity=column["velocity"][:, None],
        solution=column["solution"],
        start=MJD + column["start"],
        end=MJD + column["end"],
    )


def together(*solutions, frame=DAY, **keywords):
    """Combine solutions as the inputs a, b and so on, in the datum of a."""
    inputs = {name: [one] for name, one in zip("abc", solutions, strict=False)}
    return combined(inputs, frame, everything(["a"]), **keywords)
