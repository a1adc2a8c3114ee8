"""What to combine, and how. These mirror the tables of the configuration file."""

import typing
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from combine.geodesy.epochs import Epoch
from combine.geodesy.helmert import GROUPS, Group
from combine.geodesy.motion import PostSeismic
from combine.solutions.solution import Solution
from combine.solutions.weighting import Preparation, Weighted
from combine.wording import suggestion
from sinex import Discontinuities, InputError

CovarianceExtent = Literal["full", "stations"]
"""How much of the frame's covariance a result keeps: all of it, or each site's block."""

NoiseModel = Literal[
    "white", "white+flicker", "white+power-law", "white+flicker+random-walk", "auto"
]
"""The noise of a station in time. "auto" is the best of the three coloured ones, by axis."""


def check_noise_model(name: str) -> None:
    """Refuse a name that is not one of `NoiseModel`."""
    if name not in (known := typing.get_args(NoiseModel)):
        raise InputError(f'unknown noise model "{name}"', suggestion(name, known))


@dataclass(frozen=True, eq=False)
class Prepared:
    """A solution's outline, and a way to get its weights each time they are needed."""

    outline: Solution
    load: Callable[[], Weighted]
    checksum: str = ""
    has_sigmas_alone: bool = False


Source = Callable[[Preparation], Prepared | str]
"""Yields a solution on demand, so that it need not stay in memory; or the reason to skip it."""


@dataclass(frozen=True)
class Input:
    """One long-term solution, or a series of epoch solutions.

    ``earth_orientation`` lists the SINEX types to combine; None takes all. ``technique`` (a name
    or SINEX letter) overrides what the files say. With ``stations``, all others are eliminated,
    and so are those that it is to ``exclude``.
    """

    name: str
    solutions: Iterable[Solution | Source]
    estimate: Sequence[Group] = GROUPS
    project: Sequence[Group] = ()
    empv: bool = False
    variance_factor: float = 1.0
    earth_orientation: Sequence[str] | None = None
    technique: str | None = None
    stations: Sequence[str] | None = None
    exclude: Sequence[str] = ()


@dataclass(frozen=True)
class Frame:
    """The frame to estimate.

    A velocity whose data span less than ``shortest_span_days`` gets a weak prior. By default
    that is a year, or a tenth of the longest span if that is less.
    """

    epoch: Epoch
    velocities: bool = True
    same_velocity: Literal["site", "station"] = "site"
    own_velocity: Sequence[str] = ()
    discontinuities: Discontinuities | None = None
    post_seismic: PostSeismic | None = None
    periods_days: Sequence[float] = ()
    shortest_span_days: float | None = None


@dataclass(frozen=True)
class From:
    """Take part of the datum from inputs: the mean of their parameters and rates is zero."""

    inputs: Sequence[str]


@dataclass(frozen=True)
class AlignTo:
    """Take part of the datum from a reference frame by minimum constraints.

    With ``screen``, the reference stations that misfit are dropped.
    """

    reference: Solution
    stations: Sequence[str] | None = None
    screen: bool = False


@dataclass(frozen=True)
class Datum:
    """What fixes origin, scale and orientation, with their rates."""

    origin: From | AlignTo | None = None
    scale: From | AlignTo | None = None
    orientation: From | AlignTo | None = None


@dataclass(frozen=True)
class Weighting:
    """Variance components and outlier rejection. Without a threshold nothing is rejected."""

    variance_components: Literal["none", "input", "file"] = "none"
    tie_components: Literal["none", "together", "each"] = "none"
    outlier_threshold: float | None = None
    max_rounds: int = 100
