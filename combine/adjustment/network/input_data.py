"""Every input file and what it observes, gathered before any matrix is touched."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.equipment import StatedEquipment
from combine.adjustment.result import MetadataDifferences
from combine.adjustment.settings import Input
from combine.base.arrays import Bools, Floats, Ints, Table, Texts
from combine.geodesy.motion import PostSeismic
from combine.numerics import triples
from combine.solutions.other_parameters import OtherParameters
from combine.solutions.segments import Segments
from combine.solutions.solution import VELOCITY, Solution
from combine.solutions.weighting import Weighted
from sinex import Header

TIES = "ties"


@dataclass(frozen=True, eq=False)
class InputFile:
    """One solution or tie. ``rows`` are its rows of the observations; ``load`` gives its weights.

    An epoch solution of independent stations has no ``load``: it is in the table of series.

    Where its separate values come with correlations, ``group_mjd`` is the first epoch of each one's
    group. The other fields are those of its `Solution`.
    """

    name: str
    input: int
    is_tie: bool
    rows: slice
    mjd: float
    terms: int
    is_linear: bool
    is_from_frame: bool
    says_linear: bool | None
    is_simulated: bool
    loading_removed: bool
    has_noise_model: bool
    seasons_in_centre_of_mass: bool
    frame_name: str
    others: OtherParameters
    separate_others: OtherParameters
    defects: tuple[str, ...]
    checksum: str
    has_sigmas_alone: bool
    header: Header | None
    group_mjd: Floats | None
    load: Callable[[], Weighted] | None

    @property
    def is_long_term(self) -> bool:
        """Whether it has velocities."""
        return self.terms > VELOCITY


@dataclass(frozen=True, eq=False)
class Observations(Table):
    """A row per file and segment. ``name`` is a row of the table of names.

    ``mjd`` is the epoch of the position, and ``mean`` the mean epoch of its data. ``number`` is
    the file's segment number. ``velocity_triple`` tells which rows of a file share one velocity,
    and is -1 for a row without one. The other columns are those of `Segments` and `Solution`.
    """

    file: Ints
    name: Ints
    number: Ints
    mjd: Floats
    mean: Floats
    start: Floats
    end: Floats
    first: Floats
    last: Floats
    position: Floats
    velocity: Floats
    velocity_triple: Ints
    has_seasonal: Bools
    assumed_velocity: Bools
    assumed_seasons: Bools


@dataclass(eq=False)
class InputData:
    """All files and their observations. The ties come last, as one more input.

    ``names`` has a row for each combination of code, point, DOMES number and technique.
    ``series_weight`` has the 3 × 3 weight of each observation in the table of series.
    """

    inputs: list[Input]
    files: list[InputFile]
    observations: Observations
    names: Segments
    post_seismic: dict[int, PostSeismic]  # by file, for those that say which they have
    notes: list[str]
    skipped: list[str]
    equipment: StatedEquipment
    series_weight: Floats
    metadata: MetadataDifferences | None = None
    loading_enu: Floats | None = None  # δ removed from each observation, or NaN

    @functools.cached_property
    def input_of_file(self) -> Ints:
        """The input that each file belongs to."""
        return np.array([file.input for file in self.files])

    @functools.cached_property
    def input_names(self) -> Texts:
        """The name of each file's input."""
        return np.array([self.inputs[file.input].name for file in self.files])

    @functools.cached_property
    def stated_factors(self) -> Floats:
        """The variance factor that the configuration gives each file."""
        return np.array([self.inputs[file.input].variance_factor for file in self.files], float)

    @functools.cached_property
    def file_is_tie(self) -> Bools:
        """Which files are ties."""
        return np.array([file.is_tie for file in self.files])

    @functools.cached_property
    def file_is_in_table(self) -> Bools:
        """Which files are in the table of series."""
        return np.array([file.load is None for file in self.files])

    @functools.cached_property
    def file_terms(self) -> Ints:
        """How many terms each file gives: one, unless it is a long-term solution."""
        return np.array([file.terms for file in self.files])

    @functools.cached_property
    def file_mjd(self) -> Floats:
        """Each file's epoch."""
        return np.array([file.mjd for file in self.files])

    @functools.cached_property
    def has_noise_model(self) -> Bools:
        """Which files have sigmas that are their real errors, and so are never rescaled."""
        return np.array([file.has_noise_model and not file.is_tie for file in self.files])

    @functools.cached_property
    def input_of_row(self) -> Ints:
        """The input that each observation belongs to."""
        return self.input_of_file[self.observations.file]

    @functools.cached_property
    def is_tie(self) -> Bools:
        """Which observations are points of a tie."""
        return self.file_is_tie[self.observations.file]

    @functools.cached_property
    def is_long_term(self) -> Bools:
        """Which observations come from a solution with velocities."""
        return (self.file_terms > VELOCITY)[self.observations.file]

    def weighted(self, number: int) -> Weighted:
        """Return a file of the table of series on its own."""
        file, table = self.files[number], self.observations
        blocks = triples.inverse(self.series_weight[file.rows])
        stations, variances = self.names.take(table.name[file.rows]), blocks.diagonal(0, 1, 2)
        terms = table.position[file.rows, None]
        outline = Solution.of(file.name, stations, table.mjd[file.rows], terms, variances.ravel())
        return Weighted(outline, blocks, None)

    def file_of(self, row: int | np.integer) -> InputFile:
        """Return an observation's file."""
        return self.files[int(self.observations.file[row])]

    def label(self, row: int | np.integer) -> str:
        """Return an observation's station name for messages."""
        return self.names.label(self.observations.name[row])
