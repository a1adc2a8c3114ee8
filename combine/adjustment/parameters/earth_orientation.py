"""Earth orientation and the geocentre: one unknown per type and epoch.

They move with a file's frame (Altamimi 2007). With f the sidereal rate and Λ0 one day:

    x_s = x + R2    y_s = y + R1    UT_s  = UT - R3 / f        G_s = G + T
    ẋ_s = ẋ + Ṙ2    ẏ_s = ẏ + Ṙ1    LOD_s = LOD + Λ0 Ṙ3 / f
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from combine.adjustment.network.network import Network
from combine.adjustment.parameters.family import (
    FamilyInFiles,
    FilePart,
    Partials,
    UnknownsInFiles,
)
from combine.adjustment.settings import Input
from combine.base.arrays import Bools, Floats, Ints, Texts
from combine.base.wording import Note, listed
from combine.geodesy.c04 import c04_of
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, SECONDS_PER_DAY
from combine.geodesy.helmert import UNITS_PER_METRE
from combine.geodesy.leap_seconds import tai_minus_utc_seconds
from combine.geodesy.zonal_tides import zonal_tides
from combine.solutions import units
from combine.solutions.other_parameters import (
    EOP_UNITS,
    FIXED,
    GEOCENTRE_UNITS,
    OtherParameters,
    ParameterType,
)
from combine.solutions.solution import Solution
from sinex import Sinex

# No technique comes within a factor of five of this, in mas or ms.
_LEAST_SIGMA = 1e-4
# Since 1962 the pole has stayed within 620 mas and moved under 10 mas a day, and LOD within 4.5 ms.
# UTC is kept within 0.9 s of UT1. The geocentre moves by centimetres.
TYPES = {
    **dict.fromkeys(("XPO", "YPO"), ParameterType(units.ANGLE, 1000.0, _LEAST_SIGMA)),
    **dict.fromkeys(("XPOR", "YPOR"), ParameterType(units.ANGLE_A_DAY, 50.0, _LEAST_SIGMA)),
    "UT": ParameterType(units.TIME, 1000.0, _LEAST_SIGMA),
    "LOD": ParameterType(units.TIME_A_DAY, 10.0, _LEAST_SIGMA),
    **dict.fromkeys(GEOCENTRE_UNITS, ParameterType(units.LENGTH, 10.0)),
}
# Ten times what a sound solution of the weakest technique, DORIS, differs from C04 by in the pole;
# UT and LOD come from the better techniques alone.
_FAR_FROM_C04 = {"XPO": 5.0, "YPO": 5.0, "XPOR": 2.0, "YPOR": 2.0, "UT": 0.3, "LOD": 0.2}
# In mas and ms. A real solution in any frame is this near C04; a made-up one seldom is.
_UNEARTHLY = 30.0
# A loose datum lets a value stray, and shows in its sigma.
_SIGMAS_ALLOWED = 5.0
_SATELLITE_TECHNIQUES = ("P", "L", "D")

SIDEREAL_RATE = 1.002737909350795  # f
_MAS_PER_METRE = UNITS_PER_METRE[4]
_MS_PER_METRE = _MAS_PER_METRE / 15 / SIDEREAL_RATE
# By type: the Helmert parameter that moves it, and the partial per metre of that parameter.
_MOVED_BY = {
    "XPO": (5, _MAS_PER_METRE),
    "YPO": (4, _MAS_PER_METRE),
    "UT": (6, -_MS_PER_METRE),
    "XGC": (0, 1.0),
    "YGC": (1, 1.0),
    "ZGC": (2, 1.0),
}
# By type: its rate's type, and the sign that makes that its derivative.
_RATE_OF = {"XPO": ("XPOR", 1.0), "YPO": ("YPOR", 1.0), "UT": ("LOD", -1.0)}
_VALUE_OF = {rate: (value, sign) for value, (rate, sign) in _RATE_OF.items()}


class EarthOrientationFamily(FamilyInFiles):
    """The family, as the reader and the planner meet it."""

    types = TYPES
    result_groups = MappingProxyType({"eop": list(EOP_UNITS), "geocentre": list(GEOCENTRE_UNITS)})

    def chosen_types(self, entry: Input) -> Sequence[str]:
        return list(TYPES) if entry.earth_orientation is None else entry.earth_orientation

    def checked(self, solution: Solution, content: Sinex) -> Solution:
        """Leave out a held UT and impossible values, and point out those far from IERS C04."""
        if not np.isin(solution.others.type, list(TYPES)).any():
            return solution
        solution = _without_impossible(_ut1_against_utc(_without_held_ut(solution, content)))
        return (
            solution if solution.is_simulated else solution.noted(*_notes_on_c04(solution.others))
        )

    def unknowns(self, network: Network, parts: Sequence[FilePart], first: int) -> "Orientation":
        return Orientation(network, parts, first)


def _without_held_ut(solution: Solution, content: Sinex) -> Solution:
    """Satellite orbits absorb UT, so there its constraint code 0 means just what it says."""
    estimates = content.estimates
    if not estimates or content.header.technique not in _SATELLITE_TECHNIQUES:
        return solution
    is_held = np.isin(estimates.type, ["UT", "UT1"]) & (estimates.constraint == "0")
    held = (solution.others.type == "UT") & np.isin(solution.others.mjd, estimates.epoch[is_held])
    return solution.without_others(held, FIXED)


def _is_impossible(values: OtherParameters) -> Bools:
    largest = [TYPES[kind].largest if kind in TYPES else np.inf for kind in values.type.tolist()]
    return np.asarray(np.abs(values.value) > np.array(largest) + _SIGMAS_ALLOWED * values.sigma)


def _is_far_from(values: OtherParameters, expected: Floats) -> Bools:
    limit = np.array([_FAR_FROM_C04.get(kind, np.inf) for kind in values.type.tolist()])
    limit = np.maximum(limit, _SIGMAS_ALLOWED * values.sigma)
    return np.asarray(np.abs(values.value - expected) > limit)


def _ut1_against_utc(solution: Solution) -> Solution:
    """Turn UT1 - TAI, which some VLBI software writes as UT, into UT1 - UTC."""
    values = solution.others
    is_large = (values.type == "UT") & _is_impossible(values)
    if not is_large.any():
        return solution
    leap_milliseconds = 1e3 * tai_minus_utc_seconds(values.mjd)
    converted = dataclasses.replace(values, value=values.value + is_large * leap_milliseconds)
    if (is_large & _is_impossible(converted)).any():
        note = Note("eliminated", "UT is neither UT1 - UTC nor UT1 - TAI, and is eliminated")
        return solution.take(slice(None), others=values.type != "UT").noted(note)
    text = "UT is read as UT1 - TAI"
    return solution.replace(others=converted).noted(Note("ut1_tai", text, routine=True))


def _without_impossible(solution: Solution) -> Solution:
    text = "impossible values, far beyond what the Earth does; check their units"
    reason = Note("unsound_values", text)
    return solution.without_others(_is_impossible(solution.others), reason)


def _notes_on_c04(values: OtherParameters) -> list[str]:
    """The notes hold no figures, so that one line serves all the files of a series."""
    expected = c04_of(values.type, values.mjd)
    is_far = _is_far_from(values, expected)
    is_reversed = is_far & ~_is_far_from(values, -expected)
    # One row of many that happens to fit the opposite sign is only far.
    merely_far = set(values.type[is_far & ~is_reversed].tolist())
    is_reversed &= ~np.isin(values.type, list(merely_far))
    remedy = "it is used as it stands, unless earth_orientation in [[input]] leaves it out"
    notes: list[str] = []
    if is_reversed.any():
        kinds = listed(values.type[is_reversed])
        text = f"{kinds} is far from IERS C04 and seems to have the wrong sign; {remedy}"
        notes.append(Note("far_from_c04", text))
    if merely_far:
        limits = listed(
            f"{kind} by over {limit:g} {EOP_UNITS[kind]}"
            for kind, limit in _FAR_FROM_C04.items()
            if kind in merely_far
        )
        text = f"Earth orientation is far from IERS C04, {limits}; {remedy}"
        notes.append(Note("far_from_c04", text))
    return notes


@dataclass(frozen=True, eq=False)
class _ToNoon:
    """A part's values as x[unknown] + days · x[unknown of its rate] + curvature.

    ``partner`` is the row of a value's rate or of a rate's value; a row with neither is its own.
    """

    unknown: Ints
    partner: Ints
    days: Floats
    curvature: Floats


class Orientation(UnknownsInFiles):
    """The unknowns. Where a file gives a value with its rate, both belong to that day's noon.

    Staying within the UTC day means that no leap second lies in between. They need no datum of
    their own, as they follow the orientation of the stations.
    """

    is_global = False

    def __init__(self, network: Network, parts: Sequence[FilePart], first: int) -> None:
        self.first = first
        self._index_of_key: dict[tuple[str, int], int] = {}
        self._first_values: list[float] = []
        self._to_noon = {
            part: self._register(part.others, network.data.files[part.file].is_simulated)
            for part in parts
        }
        kinds = [kind for kind, _ in self._index_of_key]
        mjd = [second / SECONDS_PER_DAY for _, second in self._index_of_key]
        self.rows = OtherParameters.of(kinds, mjd, self._first_values, 0.0)

    def _register(self, values: OtherParameters, is_simulated: bool) -> _ToNoon:
        seconds = np.round(values.mjd * SECONDS_PER_DAY).astype(np.int64).tolist()
        keys = list(zip(values.type.tolist(), seconds, strict=True))
        row_of_key = {key: row for row, key in enumerate(keys)}
        unknown, partner = np.full(len(keys), -1), np.arange(len(keys))
        days, moves = np.zeros(len(keys)), np.zeros(len(keys), bool)
        for row, (kind, second) in enumerate(keys):
            if kind not in TYPES:
                continue
            partner_kind, sign = _RATE_OF.get(kind) or _VALUE_OF.get(kind) or ("", 0.0)
            if (partner_kind, second) in row_of_key:
                noon = second - second % SECONDS_PER_DAY + SECONDS_PER_DAY // 2
                partner[row], moves[row] = row_of_key[partner_kind, second], second != noon
                if kind in _RATE_OF:
                    days[row] = sign * (second - noon) / SECONDS_PER_DAY
                second = noon
            index = self._index_of_key.setdefault((kind, second), len(self._index_of_key))
            if index == len(self._first_values):
                self._first_values.append(values.value[row])
            unknown[row] = self.first + index
        curvature = np.zeros(len(keys))
        if moves.any() and not is_simulated:
            days, curvature = _along_the_earth(values, moves, partner, days)
        return _ToNoon(unknown, partner, days, curvature)

    def observed(self, part: FilePart) -> Ints:
        return self._to_noon[part].unknown

    def known_terms(self, part: FilePart) -> Floats:
        return self._to_noon[part].curvature

    def partials(self, part: FilePart) -> Partials:
        to_noon = self._to_noon[part]
        rows, carried = np.flatnonzero(to_noon.unknown >= 0), np.flatnonzero(to_noon.days)
        return Partials(
            np.append(rows, carried),
            np.append(to_noon.unknown[rows], to_noon.unknown[to_noon.partner[carried]]),
            np.append(np.ones(len(rows)), to_noon.days[carried]),
        )

    def similarity_partials(self, part: FilePart, basis: Floats) -> Floats:
        return similarity_partials(part.others.type, basis)


def similarity_partials(kinds: Texts, basis: Floats) -> Floats:
    """Return the equations at the top of this module as (rows, terms, 7) partials, per metre."""
    partials = np.zeros((*basis.shape, 7))
    for row, kind in enumerate(kinds.tolist()):
        if kind in _MOVED_BY:
            parameter, per_metre = _MOVED_BY[kind]
            partials[row, :, parameter] = per_metre * basis[row]
        elif kind in _VALUE_OF:  # a rate follows the parameter's rate, where the file has one
            value_kind, sign = _VALUE_OF[kind]
            parameter, per_metre = _MOVED_BY[value_kind]
            partials[row, 1:2, parameter] = sign * per_metre / JULIAN_YEAR_DAYS
    return partials


def _along_the_earth(
    values: OtherParameters, moves: Bools, partner: Ints, days: Floats
) -> tuple[Floats, Floats]:
    """Return ``days`` and the curvature that carry the difference from a smooth series s to noon.

    x(t) = x(noon) + s(t) - s(noon) + Δt (ẋ(noon) - ṡ(noon)), and ẋ(t) = ẋ(noon) + ṡ(t) - ṡ(noon).
    s is IERS C04, or the zonal tides outside its dates. A rate that is far from C04 carries
    nothing. A value that is nowhere near C04 is not the Earth's, and moves by its own rate alone.
    """
    noon = np.floor(values.mjd) + 0.5
    at_epoch, at_noon = c04_of(values.type, values.mjd), c04_of(values.type, noon)
    is_unearthly = np.isin(values.type, list(_RATE_OF)) & (
        np.abs(values.value - at_epoch) > _UNEARTHLY + _SIGMAS_ALLOWED * values.sigma
    )
    follows = moves & ~is_unearthly & ~is_unearthly[partner]
    days = np.where(follows & _is_far_from(values, at_epoch)[partner], 0.0, days)
    is_uncovered = np.isnan(at_epoch - at_noon)
    at_epoch = np.where(is_uncovered, _tidal(values.type, values.mjd), at_epoch)
    at_noon = np.where(is_uncovered, _tidal(values.type, noon), at_noon)
    return days, follows * (at_epoch - at_noon - days * at_noon[partner])


def _tidal(kinds: Texts, mjd: Floats) -> Floats:
    return np.select([kinds == "UT", kinds == "LOD"], zonal_tides(mjd))
