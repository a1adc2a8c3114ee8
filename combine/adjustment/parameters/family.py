"""What the solver knows of a family of parameters: a-priori values, partials, and conditions.

The unknowns of an adjustment are numbered family by family: stations first, then the files'
Helmert parameters, then the families that files list beside their stations.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self, TypeVar

import numpy as np
from scipy.sparse import csc_array

from combine.adjustment.network.network import Network
from combine.adjustment.settings import Datum, Input
from combine.base.arrays import Floats, Ints, Table
from combine.solutions.other_parameters import OtherParameters, Readable

AnyTable = TypeVar("AnyTable", covariant=True)


@dataclass(frozen=True, eq=False)
class FilePart:
    """Observations of one file that are correlated with each other, and with no others.

    ``rows`` are its stations' rows among all observations, and ``others`` its further values.
    """

    file: int
    rows: slice
    others: OtherParameters


@dataclass(frozen=True, eq=False)
class Partials(Table):
    """A row per non-zero derivative of a part's value ``others[row]`` by an unknown."""

    row: Ints
    unknown: Ints
    derivative: Floats

    @classmethod
    def none(cls) -> Self:
        """Return the empty table."""
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


@dataclass(frozen=True, eq=False)
class Condition:
    """An exact datum condition: Σ weights · (corrections to ``unknowns``) = target."""

    unknowns: Ints
    weights: Floats
    target: float


def condition_matrix(conditions: Sequence[Condition], unknowns: int) -> csc_array:
    """Return D of the conditions D x = d, with a column for each of so many ``unknowns``."""
    rows = np.repeat(np.arange(len(conditions)), [len(c.unknowns) for c in conditions])
    columns = np.concatenate([np.empty(0, np.int64), *(c.unknowns for c in conditions)])
    weights = np.concatenate([[], *(c.weights for c in conditions)])
    return csc_array((weights, (rows, columns)), (len(conditions), unknowns))


@dataclass(frozen=True, eq=False)
class Alignment:
    """The frame's ``segments`` that a reference also has, and the Helmert ``parameters`` to align.

    ``target`` is the reference's (segment, term, XYZ) values minus the a-priori ones.
    """

    name: str
    segments: Ints
    target: Floats
    parameters: list[int]
    is_screened: bool = False

    def without(self, segments: Sequence[int]) -> Self:
        """Return the alignment on the other segments."""
        is_kept = ~np.isin(self.segments, segments)
        return replace(self, segments=self.segments[is_kept], target=self.target[is_kept])


@dataclass(frozen=True, eq=False)
class ResolvedDatum:
    """The datum entries as given, and in the network's own numbers.

    ``inputs_by_parameter`` has, for each Helmert parameter taken from inputs, those inputs.
    ``offered`` are the alignments before any station that misfits was dropped. ``descriptions`` has
    a line for each entry, and ``frame_name`` names the frame that all three come from. The datum
    does not reach the seasonal terms of the ``unlinked`` inputs.
    """

    entries: Datum
    alignments: list[Alignment]
    inputs_by_parameter: dict[int, list[int]]
    offered: list[Alignment]
    descriptions: list[str]
    notes: list[str]
    frame_name: str
    unlinked: tuple[str, ...] = ()


class Unknowns(Protocol[AnyTable]):
    """One family's unknowns in one adjustment, numbered from ``first``.

    Those that hold for all time stay in the normal matrix, which ``is_global`` says. Those of one
    file or epoch are eliminated as soon as their files have been added.
    """

    first: int
    is_global: bool

    @property
    def apriori(self) -> Floats:
        """The values about which its equations are expanded."""

    def conditions(self, datum: ResolvedDatum) -> Sequence[Condition]:
        """Return what the datum asks of these unknowns."""

    def table(self, correction: Floats, sigma: Floats) -> AnyTable:
        """Return the family's table in the result, given its corrections and their sigmas."""


class UnknownsInFiles(ABC):
    """The `Unknowns` of a family whose values files list beside their stations.

    ``rows`` has each with its a-priori value. By default a file's value is just its unknown.
    """

    first: int
    is_global: bool
    rows: OtherParameters

    @property
    def apriori(self) -> Floats:
        return self.rows.value

    @abstractmethod
    def observed(self, part: FilePart) -> Ints:
        """Return the unknown that each of a part's other values is a value of, or -1."""

    def partials(self, part: FilePart) -> Partials:
        """Return how those values depend on the family's unknowns."""
        unknown = self.observed(part)
        rows = np.flatnonzero(unknown >= 0)
        return Partials(rows, unknown[rows], np.ones(len(rows)))

    def known_terms(self, part: FilePart) -> Floats:
        """Return what is modelled of each of those values without any unknown."""
        return np.zeros(len(part.others))

    def similarity_partials(self, part: FilePart, basis: Floats) -> Floats:
        """Return their (rows, terms, 7) partials by the file's Helmert parameters.

        ``basis`` holds what each term of the parameters amounts to at each row's epoch.
        """
        return np.zeros((*basis.shape, 7))

    def conditions(self, datum: ResolvedDatum) -> list[Condition]:
        return []

    def table(self, correction: Floats, sigma: Floats) -> OtherParameters:
        table = replace(self.rows, value=self.apriori + correction, sigma=sigma)
        return table.take(np.lexsort((table.type, table.mjd)))


class FamilyInFiles(Readable, ABC):
    """Such a family, from the reader to the result.

    ``result_groups`` are its groups in the result file, each with the types that it holds.
    """

    result_groups: Mapping[str, Sequence[str]] = {}

    @abstractmethod
    def chosen_types(self, entry: Input) -> Sequence[str]:
        """Return the types to combine from an input. The rest are eliminated."""

    @abstractmethod
    def unknowns(self, network: Network, parts: Sequence[FilePart], first: int) -> UnknownsInFiles:
        """Number the unknowns that these parts observe."""
