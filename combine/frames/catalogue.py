"""The names of the frames, and the routes between them over the published transformations."""

import re
from collections.abc import Sequence

from combine.base.wording import listed
from combine.frames import agency_tables, epsg_tables
from combine.frames.transformation import Step, Transformation
from sinex import InputError

# The rows that any route may use. Of equally long routes the one through earlier rows is taken.
_COMMON_STEPS = (
    *agency_tables.ITRF_TO_ITRF,
    *agency_tables.ITRF_UPDATES,
    *agency_tables.ITRF_TO_ETRF,
    *agency_tables.PZ90_TO_ITRF,
    *agency_tables.PZ90_TO_PZ90,
    *agency_tables.ITRF_TO_CGCS2000,
)
# The rows of frames at which a route may start or end, but through which none passes.
_END_STEPS = (*epsg_tables.WGS84_TO_ITRF, *epsg_tables.ITRF_TO_NATIONAL, *epsg_tables.ITRF_TO_IGS)
STEPS = (
    *_COMMON_STEPS,
    *_END_STEPS,
    *epsg_tables.IGS_TO_IGS,
    *epsg_tables.WGS84_TO_WGS84,
    *agency_tables.WGS84_TO_PZ90,
)


def _frames_of(steps: Sequence[Step]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(frame for step in steps for frame in (step.start, step.end)))


FRAMES = _frames_of(STEPS)
_COMMON_FRAMES = _frames_of(_COMMON_STEPS)
_WGS84_FRAMES = _frames_of(epsg_tables.WGS84_TO_WGS84)
_ITRF2020_AND_UPDATES = _frames_of(agency_tables.ITRF_UPDATES)
_ITRF_OF_IGS = {step.end: step.start for step in epsg_tables.ITRF_TO_IGS}

FIXED_EPOCHS = {"CGCS2000": 2000.0}
ALIASES = {
    "IGb00": "IGS00",
    "IGS08": "ITRF2008",
    "IGb08": "ITRF2008",
    "IGS14": "ITRF2014",
    "IGb14": "ITRF2014",
    "IGS20": "ITRF2020",
    "IGb20": "ITRF2020-u2023",
    "IGc20": "ITRF2020-u2024",
}
# Names that stand for several frames, and how the names of those frames begin.
_SYSTEMS = {
    "ITRS": "ITRF",
    "ITRF": "ITRF",
    "ETRS89": "ETRF",
    "ETRF": "ETRF",
    "WGS 84": "WGS 84",
    "NAD83": "NAD83",
    "NAD83(CSRS)": "NAD83(CSRS",
    "GDA": "GDA",
}
# A row without rates is never a short cut between two frames that have them, so it counts as
# longer than any chain of rows with rates.
_LENGTH_WITHOUT_RATES = 10


def _spelling(name: str) -> str:
    """Drop case, punctuation and the century, so that "itrf-1997" is "ITRF97"."""
    letters_and_digits = re.sub(r"[\W_]", "", name.upper())
    return re.sub(r"^([IE]TRF)(19(?=[89]\d$)|20(?=[0-7]\d$))", r"\1", letters_and_digits)


_FRAME_BY_SPELLING = {_spelling(frame): frame for frame in FRAMES} | {
    _spelling(alias): frame for alias, frame in ALIASES.items()
}


def known_frame(name: str) -> str | None:
    """Return the catalogue's name for a frame or alias, or None if it names no single frame."""
    return _FRAME_BY_SPELLING.get(_spelling(name))


def frame_name(name: str) -> str:
    """Return the catalogue's name for a frame or alias, whatever its case and punctuation."""
    if frame := known_frame(name):
        return frame
    for system, beginning in _SYSTEMS.items():
        if _spelling(system) == _spelling(name):
            realisations = listed(frame for frame in FRAMES if frame.startswith(beginning))
            raise InputError(
                f'"{name}" does not say which frame is meant',
                f"{system} has several; name a realisation: {realisations}.",
            )
    raise InputError(
        f'unknown frame "{name}"', f"Known: {listed(FRAMES)}; and as aliases {listed(ALIASES)}."
    )


def same_frame(first: str, second: str) -> bool:
    """Tell whether two known names are one frame, or differ only by an update of the ITRF.

    An IGS frame counts as the ITRF to which it is aligned.
    A null transformation to WGS 84 or to a national frame does not make the two one.
    """
    known = (known_frame(name) or "" for name in (first, second))
    frames = {_ITRF_OF_IGS.get(frame, frame) for frame in known}
    if "" in frames:
        return False
    return len(frames) == 1 or frames.issubset(_ITRF2020_AND_UPDATES)


def transformation(start: str, end: str) -> Transformation:
    """Return the published route between two frames. A direct row wins over a chain.

    Args:
        start, end: Names that `describe_catalogue` lists, such as "ITRF2020" and "ETRF2000".
    """
    start, end = frame_name(start), frame_name(end)
    return Transformation(_shortest_route(start, end, _usable_steps({start, end})))


def describe_catalogue() -> str:
    """Return a line for each published transformation with its source, and then the aliases."""
    aliases = listed(f"{alias} = {frame}" for alias, frame in ALIASES.items())
    return "\n".join([*Transformation(STEPS).route(), f"Aliases: {aliases}"])


def _usable_steps(ends: set[str]) -> Sequence[Step]:
    """Return the rows that a route may use. The tables do not close, so a detour changes it."""
    if ends.issubset(_WGS84_FRAMES):
        return epsg_tables.WGS84_TO_WGS84
    within_pz90 = (*agency_tables.PZ90_TO_PZ90, *agency_tables.WGS84_TO_PZ90)
    if ends.issubset(_frames_of(within_pz90)):
        return within_pz90
    if ends.issubset({*_ITRF_OF_IGS, *ALIASES.values()}):  # both are frames of the IGS
        return (*_COMMON_STEPS, *epsg_tables.IGS_TO_IGS)
    outer_ends = ends.difference(_COMMON_FRAMES)
    return [*_COMMON_STEPS, *(step for step in _END_STEPS if outer_ends & {step.start, step.end})]


def _shortest_route(start: str, end: str, steps: Sequence[Step]) -> tuple[Step, ...]:
    """Search by Dijkstra's method. The steps must join the two frames.

    A route's cost is its length, and then the sum of its rows, so that earlier rows win a tie.
    """
    routes: dict[str, tuple[Step, ...]] = {start: ()}
    costs, reached = {start: (0, 0)}, set[str]()
    while (frame := min(costs.keys() - reached, key=lambda name: (costs[name], name))) != end:
        reached.add(frame)
        length, sum_of_rows = costs[frame]
        for row, published in enumerate(steps):
            if frame in (published.start, published.end):
                step = published if published.start == frame else published.reversed()
                cost = (
                    length + (1 if step.has_rates else _LENGTH_WITHOUT_RATES),
                    sum_of_rows + row,
                )
                if step.end not in costs or cost < costs[step.end]:
                    costs[step.end], routes[step.end] = cost, (*routes[frame], step)
    return routes[end]
