"""What to combine, and how. These mirror the tables of the configuration file."""

import math
import operator
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Literal

from combine.base.reprs import summary
from combine.base.station_names import as_names
from combine.base.wording import suggestion
from combine.geodesy.celestial import SourceCatalogue
from combine.geodesy.epochs import Epoch, parse_epoch
from combine.geodesy.helmert import GROUPS, Group
from combine.geodesy.motion import PostSeismic
from combine.solutions.arguments import SolutionOrResult, as_solution
from combine.solutions.identity import TECHNIQUES, technique_letter
from combine.solutions.other_parameters import OtherParameters
from combine.solutions.series_table import SeriesTable
from combine.solutions.solution import Solution
from combine.solutions.weighting import Preparation, Weighted
from sinex import Discontinuities, InputError

CovarianceExtent = Literal["full", "stations"]
"""How much of the frame's covariance a result keeps: all of it, or each site's block."""


@dataclass(frozen=True, eq=False)
class Prepared:
    """A solution's outline, and a way to get its weights each time they are needed."""

    outline: Solution
    load: Callable[[], Weighted] | None
    checksum: str = ""
    has_sigmas_alone: bool = False


Source = Callable[[Preparation], Prepared | SeriesTable | str]
"""Yields a solution on demand, so that it need not stay in memory; or the reason to skip it."""


GivenSolutions = SolutionOrResult | Iterable[SolutionOrResult | Source]


def _as_solutions(given: GivenSolutions) -> Iterable[Solution | Source]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [as_solution(given)]
    if not isinstance(given, list | tuple):
        return _Solutions(given)
    if all(isinstance(item, Solution) or callable(item) for item in given):
        return typing.cast(Iterable[Solution | Source], given)  # the caller may still add to it
    return list(_Solutions(given))


@dataclass(frozen=True, eq=False)
class _Solutions:
    """Takes each result for its frame only when its turn comes, so a generator stays unread."""

    given: Iterable[SolutionOrResult | Source]

    def __iter__(self) -> Iterator[Solution | Source]:
        return (item if callable(item) else as_solution(item) for item in self.given)

    def __length_hint__(self) -> int:
        return operator.length_hint(self.given)


def _keep_as_names(settings: object, *attributes: str) -> None:
    for attribute in attributes:
        if (names := getattr(settings, attribute)) is not None:
            object.__setattr__(settings, attribute, as_names(names))


@dataclass(frozen=True, init=False)
class Input:
    """One long-term solution, or a series of epoch solutions.

    Args:
        name: What `From` and the result's tables call it.
        solutions: One solution or result, or several, which may come from a generator.
        estimate: Each solution's parameters, out of "translation", "scale" and "rotation".
        project: The groups, of the same three, to project orthogonally out of the covariance.
        empv: Whether to move each station to its epoch of minimal position variance.
        variance_factor: Multiplies the covariance.
        earth_orientation: The SINEX types to combine, such as "XPO"; None takes all.
        technique: A name such as "GNSS", or its SINEX letter; it overrides what the files say.
        stations: The stations to keep; by default all.
        exclude: The stations to eliminate.
        sources: Whether to combine radio sources, with nutation.
        satellite_offsets: Whether to combine satellite antenna offsets.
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
    sources: bool = False
    satellite_offsets: bool = False

    def __init__(
        self,
        name: str,
        solutions: GivenSolutions,
        estimate: Group | Sequence[Group] = GROUPS,
        project: Group | Sequence[Group] = (),
        empv: bool = False,
        variance_factor: float = 1.0,
        earth_orientation: Sequence[str] | None = None,
        technique: str | None = None,
        stations: Sequence[str] | None = None,
        exclude: Sequence[str] = (),
        sources: bool = False,
        satellite_offsets: bool = False,
    ) -> None:
        given = locals() | {"solutions": _as_solutions(solutions)}
        for field in fields(self):
            object.__setattr__(self, field.name, given[field.name])
        _keep_as_names(self, "estimate", "project", "earth_orientation", "stations", "exclude")
        if technique and not technique_letter(technique):
            cause = f'{name}: unknown technique "{technique}"'
            raise InputError(cause, suggestion(technique, TECHNIQUES.values()))

    __repr__ = summary


@dataclass(frozen=True)
class Frame:
    """The frame to estimate: X(t) = X + (t - t₀) V + Σ (a cos ω(t - t₀) + b sin ω(t - t₀)) + δ(t).

    Args:
        epoch: The epoch t₀ of the positions.
        velocities: Whether to estimate V.
        same_velocity: Who shares a velocity and seasonal terms: a "site" or a "station".
        own_velocity: Stations that share nothing with their site.
        discontinuities: The breaks, as in ``sinex.read(path).discontinuities``.
        post_seismic: The models δ(t), from `read_post_seismic`. They are taken as known.
        periods_days: The periods 2π / ω of the seasonal terms, in days.
        shortest_span_days: A velocity whose data span fewer days gets a weak prior. By default a
            year; without long-term inputs, a tenth of the longest span if that is less.
        held_offsets: Satellite offsets to hold, from `read_satellite_offsets`; others are free.
    """

    epoch: Epoch
    velocities: bool = True
    same_velocity: Literal["site", "station"] = "site"
    own_velocity: Sequence[str] = ()
    discontinuities: Discontinuities | None = None
    post_seismic: PostSeismic | None = None
    periods_days: Sequence[float] = ()
    shortest_span_days: float | None = None
    held_offsets: OtherParameters | None = None

    def __post_init__(self) -> None:
        _keep_as_names(self, "own_velocity")
        if self.same_velocity not in ("site", "station"):
            cause = f'unknown same_velocity "{self.same_velocity}"'
            raise InputError(cause, 'Use "site" or "station".')

    __repr__ = summary


@dataclass(frozen=True)
class From:
    """Take part of the datum from inputs: the mean of their parameters and rates is zero.

    Args:
        inputs: The names of the inputs.
        since, until: Only a series' files in this span count. An epoch, or one by input's name.
    """

    inputs: Sequence[str]
    since: Epoch | Mapping[str, Epoch] | None = None
    until: Epoch | Mapping[str, Epoch] | None = None

    def span_of(self, name: str) -> tuple[float, float]:
        """Return an input's first and last MJD; an open end is infinite.

        Args:
            name: The input's name.
        """
        since, until = (
            t.get(name) if isinstance(t, Mapping) else t for t in (self.since, self.until)
        )
        first = -math.inf if since is None else parse_epoch(since)
        last = math.inf if until is None else parse_epoch(until)
        return first, last

    def __post_init__(self) -> None:
        _keep_as_names(self, "inputs")


@dataclass(frozen=True, init=False)
class AlignTo:
    """Take part of the datum from a reference frame by minimum constraints.

    They are (AᵀA)⁻¹ Aᵀ (X - X_reference) = 0, with A the Helmert partials of the stations.

    Args:
        reference: The frame to align to.
        stations: The reference stations; by default all that the two have in common.
        screen: Whether to drop the reference stations that misfit.
    """

    reference: Solution
    stations: Sequence[str] | None = None
    screen: bool = False

    def __init__(
        self,
        reference: SolutionOrResult,
        stations: Sequence[str] | None = None,
        screen: bool = False,
    ) -> None:
        object.__setattr__(self, "reference", as_solution(reference))
        object.__setattr__(self, "stations", None if stations is None else as_names(stations))
        object.__setattr__(self, "screen", screen)

    __repr__ = summary


@dataclass(frozen=True)
class Datum:
    """What fixes the frame's datum. Leave out a part that an input fixes by not estimating it.

    Args:
        origin, scale, orientation: Where each comes from, with its rate.
        celestial: From `read_sources`; its defining sources fix the axes of the radio sources.
    """

    origin: From | AlignTo | None = None
    scale: From | AlignTo | None = None
    orientation: From | AlignTo | None = None
    celestial: SourceCatalogue | None = None


@dataclass(frozen=True)
class Weighting:
    """Variance components and outlier rejection.

    Args:
        variance_components: Estimate a variance factor for each "input", each "file" or "none".
        tie_components: Estimate one for all ties "together", one for "each", or "none".
        outlier_threshold: The critical value, in sigmas. None rejects nothing, or with a
            `Detection` stands for 4.
        max_rounds: The most rounds of screening and reweighting, the last adjustment included.
    """

    variance_components: Literal["none", "input", "file"] = "none"
    tie_components: Literal["none", "together", "each"] = "none"
    outlier_threshold: float | None = None
    max_rounds: int = 100
