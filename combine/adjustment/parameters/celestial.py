"""Radio sources, nutation, and each file's rotation R of the celestial frame.

    α_s = α - R1 tan δ cos α - R2 tan δ sin α + R3        X_s  = X + R2
    δ_s = δ + R1 sin α - R2 cos α                         Y_s  = Y - R1        UT_s = UT + R3 / f

R moves every direction u by R × u. The delays stay the same only if the Earth turns with the
sources: its pole (X, Y, 1) moves by (R2, -R1, 0), and its rotation angle f UT grows by R3. Terms
in X R and Y R are left out; they are under 0.3% of R until 2030.

The sources hold for all time. Nutation and R belong to an epoch, so they are a second family.
All are in mas.
"""

from collections.abc import Sequence
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from combine.adjustment.network.network import Network
from combine.adjustment.parameters.earth_orientation import SIDEREAL_RATE
from combine.adjustment.parameters.family import (
    Condition,
    FamilyInFiles,
    FilePart,
    Partials,
    ResolvedDatum,
    UnknownsInFiles,
)
from combine.adjustment.settings import Input
from combine.base.arrays import Floats, Ints, Texts
from combine.base.wording import Note, counted, listed
from combine.geodesy.celestial import (
    MAS_PER_RADIAN,
    SourceCatalogue,
    rotation_partials,
    short_way_round,
)
from combine.geodesy.epochs import SECONDS_PER_DAY
from combine.geodesy.helmert import UNITS_PER_METRE
from combine.numerics import symmetric
from combine.numerics.cholesky import NotPositiveDefinite
from combine.solutions import units
from combine.solutions.other_parameters import (
    CELESTIAL_ROTATION_UNITS,
    NUTATION_UNITS,
    OtherParameters,
    ParameterType,
)
from combine.solutions.solution import Solution
from sinex import InputError, Parameters, Sinex

COORDINATES = ("RS_RA", "RS_DE")
NUTATION, ROTATIONS = tuple(NUTATION_UNITS), tuple(CELESTIAL_ROTATION_UNITS)
# A sigma over an arcsecond says nothing, and VLBI is far from a tenth of a microarcsecond.
_ANGLE = ParameterType(units.ANGLE, 1000.0, 1e-4)
# Two sources give a rotation, but only a third shows whether it is one.
FEWEST_SOURCES = 3
# By type: the rotation that moves it, and the partial per mas.
_MOVED_BY = {"NUT_X": (1, 1.0), "NUT_Y": (0, -1.0), "UT": (2, 1 / (15 * SIDEREAL_RATE))}
# A sound file gives a coupling of -1 to 0, and one with a reversed partial up to +1.
_REVERSED_COUPLING = 0.5
# A rotation that is held this many times harder than its counterpart leaves only rounding of their
# coupling.
_HELD_EXACTLY = 1e6
_R3 = 6  # its place among the Helmert parameters
_CODE, _IERS_NAME = slice(1, 5), slice(6, 14)  # in SOURCE/ID


def _source_rows(values: OtherParameters) -> Ints:
    """Return the rows of α and δ of each source that has both, sorted by name."""
    alpha, delta = (np.flatnonzero(values.type == kind) for kind in COORDINATES)
    _, first, second = np.intersect1d(values.name[alpha], values.name[delta], return_indices=True)
    return np.column_stack([alpha[first], delta[second]])


def _rotation_of_sources(values: OtherParameters) -> Floats:
    """Return the partials of every row by R; zero where it is no source's."""
    rows, partials = _source_rows(values), np.zeros((len(values), 3))
    partials[rows] = rotation_partials(*(values.value[rows].T / MAS_PER_RADIAN))
    return partials


def _resisting_the_sources(solution: Solution) -> list[str]:
    """Name what the weights W do not let turn with the sources.

    Let s turn the sources about an axis, and e the Earth with them. The delays do not see s + e, so
    sᵀ W e = -sᵀ W s = -eᵀ W e. Constraints on either add to its own term, but not to sᵀ W e. The
    coupling sᵀ W e / min(sᵀ W s, eᵀ W e) is therefore positive only if a partial is reversed.
    """
    values, stations = solution.others, 3 * solution.triple_count
    if len(_source_rows(values)) < FEWEST_SOURCES or not solution.has_correlations:
        return []
    try:
        weight = solution.weight
        weight = symmetric.inverse(solution.covariance) if weight is None else weight
    except NotPositiveDefinite:  # an exact datum, which hides the coupling
        return []
    of_sources = np.pad(_rotation_of_sources(values), ((stations, 0), (0, 0)))
    about_z = solution.datum_directions()[:, _R3] / UNITS_PER_METRE[_R3]
    of_earth = {"the stations": (2, np.pad(about_z, (0, len(values))))} | {
        kind: (axis, np.pad(partial * (values.type == kind), (stations, 0)))
        for kind, (axis, partial) in _MOVED_BY.items()
    }
    names = []
    for name, (axis, earth) in of_earth.items():
        pair = np.column_stack([of_sources[:, axis], earth])
        products = pair.T @ weight @ pair
        lesser, greater = np.sort(products.diagonal())
        if greater < _HELD_EXACTLY * lesser and products[0, 1] > _REVERSED_COUPLING * lesser:
            names.append(name)
    return names


class SourceFamily(FamilyInFiles):
    """The sources, as the reader and the planner meet them."""

    types = dict.fromkeys(COORDINATES, replace(_ANGLE, is_constant=True))

    def chosen_types(self, entry: Input) -> Sequence[str]:
        return COORDINATES if entry.sources else ()

    def names(self, content: Sinex, parameters: Parameters, rows: Ints) -> list[str]:
        """A source's code is local to its file."""
        lines = (line for b in content.other_blocks if b.title == "SOURCE/ID" for line in b.lines)
        known = {row[_CODE].strip(): row[_IERS_NAME].strip("- ") for row in lines if row[:1] == " "}
        return [known.get(code, "") for code in parameters.code[rows].tolist()]

    def checked(self, solution: Solution, content: Sinex) -> Solution:
        """Leave out what cannot be matched to one source, and point out reversed partials."""
        values = solution.others
        is_source = np.isin(values.type, COORDINATES)
        names, counts = np.unique(values.name[is_source], return_counts=True)
        is_sound = np.isin(values.name, names[(counts == len(COORDINATES)) & (names != "")])
        is_sound &= np.isin(np.arange(len(values)), _source_rows(values))
        reason = "those of sources without an IERS name in SOURCE/ID, or without just one position"
        if reversed_parts := _resisting_the_sources(solution):
            text = (
                f"the matrix resists a common rotation of the sources and {listed(reversed_parts)}"
                ", which no delay can see: the program that wrote it has a partial with the wrong "
                "sign, so its sources, UT and nutation may be wrong; tell its producer, and leave "
                "sources out of this input"
            )
            solution = solution.noted(Note("reversed_partial", text))
        return solution.without_others(is_source & ~is_sound, Note("unsound_values", reason))

    def free_directions(self, values: OtherParameters) -> Floats:
        """The delays do not see a rotation of all sources."""
        return _rotation_of_sources(values)

    def unknowns(self, network: Network, parts: Sequence[FilePart], first: int) -> "Sources":
        return Sources(network, parts, first)


class Sources(UnknownsInFiles):
    """The unknowns: α and δ of each of the sorted ``names``."""

    is_global = True

    def __init__(self, network: Network, parts: Sequence[FilePart], first: int) -> None:
        self.first = first
        self._rows = {part: _source_rows(part.others) for part in parts if len(part.others)}
        names = [part.others.name[rows[:, 0]] for part, rows in self._rows.items()]
        values = [part.others.value[rows] for part, rows in self._rows.items()]
        self.names, earliest = np.unique(
            np.concatenate([[], *names]).astype(str), return_index=True
        )
        apriori = np.concatenate([np.empty((0, 2)), *values])[earliest].ravel()
        kinds = np.tile(COORDINATES, len(self.names))
        self.rows = OtherParameters.of(kinds, network.mjd, apriori, 0.0, np.repeat(self.names, 2))

    def observed(self, part: FilePart) -> Ints:
        unknown = np.full(len(part.others), -1)
        if len(rows := self._rows.get(part, np.empty((0, 2), np.int64))):
            numbers = np.searchsorted(self.names, part.others.name[rows])
            unknown[rows] = self.first + 2 * numbers + [0, 1]
        return unknown

    def known_terms(self, part: FilePart) -> Floats:
        """A file may count a right ascension from another turn of the circle."""
        unknown, turns = self.observed(part), np.zeros(len(part.others))
        rows = np.flatnonzero(unknown >= 0)
        difference = part.others.value[rows] - self.apriori[unknown[rows] - self.first]
        turns[rows] = difference - short_way_round(difference)
        return turns

    def conditions(self, datum: ResolvedDatum) -> list[Condition]:
        """No net rotation: the unweighted fit of R to the arcs Δα cos δ and Δδ is zero."""
        if (reference := datum.entries.celestial) is None:
            return []
        ours, theirs = defining_sources(self.names, reference)
        alpha, delta = reference.right_ascension[theirs], reference.declination[theirs]
        to_arcs = np.column_stack([np.cos(delta), np.ones(len(delta))]).ravel()
        design = rotation_partials(alpha, delta).reshape(-1, 3) * to_arcs[:, None]
        numbers = np.column_stack([2 * ours, 2 * ours + 1]).ravel()
        wanted = MAS_PER_RADIAN * np.column_stack([alpha, delta]).ravel()
        target = short_way_round(wanted - self.apriori[numbers])
        return [
            Condition(self.first + numbers, weights, float(weights @ target))
            for weights in np.linalg.pinv(design) * to_arcs
        ]


def defining_sources(names: Texts, reference: SourceCatalogue) -> tuple[Ints, Ints]:
    """Return the rows of the reference's defining sources, among these names and in its table."""
    _, ours, theirs = np.intersect1d(names, reference.name, return_indices=True)
    is_defining = reference.defining[theirs]
    if is_defining.sum() < FEWEST_SOURCES:
        raise InputError(
            f"datum.celestial: {counted(is_defining.sum(), 'defining source')} among the inputs' "
            f"{len(names):,} sources ({listed(names, 3) or 'none'}); {FEWEST_SOURCES} are needed",
            "Set sources = true for the VLBI input. Its files must estimate them, and give their "
            "IERS names in SOURCE/ID.",
        )
    return ours[is_defining], theirs[is_defining]


class NutationFamily(FamilyInFiles):
    """Nutation and the files' rotations, as the reader and the planner meet them."""

    types = dict.fromkeys((*NUTATION, *ROTATIONS), _ANGLE)
    result_groups = MappingProxyType({"nutation": NUTATION, "celestial_rotations": ROTATIONS})

    def chosen_types(self, entry: Input) -> Sequence[str]:
        return NUTATION if entry.sources else ()

    def unknowns(self, network: Network, parts: Sequence[FilePart], first: int) -> "Nutation":
        return Nutation(network, parts, first)


class Nutation(UnknownsInFiles):
    """The unknowns: R of each file with enough sources, and then X and Y by epoch."""

    is_global = False

    def __init__(self, network: Network, parts: Sequence[FilePart], first: int) -> None:
        self.first = first
        turned = [
            p for p in parts if len(p.others) and len(_source_rows(p.others)) >= FEWEST_SOURCES
        ]
        self._rotation_of = {part: first + 3 * number for number, part in enumerate(turned)}
        numbers: dict[tuple[str, int], int] = {}
        self._observed = {part: np.full(len(part.others), -1) for part in parts}
        for part in parts:
            for row in np.flatnonzero(np.isin(part.others.type, NUTATION)).tolist():
                key = str(part.others.type[row]), round(part.others.mjd[row] * SECONDS_PER_DAY)
                number = numbers.setdefault(key, len(numbers))
                self._observed[part][row] = first + 3 * len(turned) + number
        files = [network.data.files[part.file] for part in turned for _ in ROTATIONS]
        kinds = [*ROTATIONS * len(turned), *(kind for kind, _ in numbers)]
        mjd = [file.mjd for file in files] + [second / SECONDS_PER_DAY for _, second in numbers]
        names = [file.name for file in files] + [""] * len(numbers)
        self.rows = OtherParameters.of(kinds, mjd, 0.0, 0.0, names)

    def observed(self, part: FilePart) -> Ints:
        return self._observed[part]

    def partials(self, part: FilePart) -> Partials:
        of_nutation = super().partials(part)
        if part not in self._rotation_of:
            return of_nutation
        by_rotation = _rotation_of_sources(part.others)
        for kind, (axis, partial) in _MOVED_BY.items():
            by_rotation[part.others.type == kind, axis] = partial
        rows, axes = np.nonzero(by_rotation)
        of_rotation = Partials(rows, self._rotation_of[part] + axes, by_rotation[rows, axes])
        return Partials.concatenate([of_nutation, of_rotation])

    def conditions(self, datum: ResolvedDatum) -> list[Condition]:
        """Without a reference, the celestial axes are the mean of the files'."""
        firsts = np.array(list(self._rotation_of.values()), np.int64)
        if datum.entries.celestial is not None or not len(firsts):
            return []
        weights = np.full(len(firsts), 1 / len(firsts))
        return [Condition(firsts + axis, weights, 0.0) for axis in range(3)]
