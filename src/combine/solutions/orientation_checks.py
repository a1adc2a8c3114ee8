"""Is a file's Earth orientation an estimate, possible, and near the real Earth's?"""

import dataclasses

import numpy as np

from combine.geodesy.c04 import c04_of
from combine.geodesy.leap_seconds import tai_minus_utc_seconds
from combine.solutions.segments import EOP_UNITS, GEOCENTRE_UNITS, EarthOrientation
from combine.solutions.solution import Solution
from combine.wording import listed
from sinex.table import Bools, Floats

# Since 1962 the pole has stayed within 620 mas and moved under 10 mas a day, and LOD within 4.5 ms.
# UTC is kept within 0.9 s of UT1. The geocentre moves by centimetres.
_LARGEST_POSSIBLE = {
    **dict.fromkeys(("XPO", "YPO", "UT"), 1000.0),
    **dict.fromkeys(("XPOR", "YPOR"), 50.0),
    **dict.fromkeys(GEOCENTRE_UNITS, 10.0),
    "LOD": 10.0,
}
# Ten times what a sound solution of the weakest technique, DORIS, differs from C04 by in the pole;
# UT and LOD come from the better techniques alone.
_FAR_FROM_C04 = {"XPO": 5.0, "YPO": 5.0, "XPOR": 2.0, "YPOR": 2.0, "UT": 0.3, "LOD": 0.2}
# A loose datum lets a value stray, and shows in its sigma.
_SIGMAS_ALLOWED = 5.0
# No technique comes within a factor of five of this, in mas or ms: such a sigma is a constraint's.
_SMALLEST_ESTIMATED_SIGMA = 1e-4


def largest_possible(eop: EarthOrientation) -> Floats:
    """Return for each row the size that the Earth never reaches."""
    return np.array([_LARGEST_POSSIBLE[kind] for kind in eop.type.tolist()])


def has_the_sigma_of_a_constraint(eop: EarthOrientation) -> Bools:
    """Tell which rows are known far better than any technique could estimate them."""
    is_rotation = np.isin(eop.type, list(EOP_UNITS))
    return np.asarray(eop.sigma <= is_rotation * _SMALLEST_ESTIMATED_SIGMA)


def is_far_from(eop: EarthOrientation, expected: Floats) -> Bools:
    """Tell which rows miss the expected values by more than a sound solution would."""
    limit = np.array([_FAR_FROM_C04.get(kind, np.inf) for kind in eop.type.tolist()])
    return np.asarray(np.abs(eop.value - expected) > np.maximum(limit, _SIGMAS_ALLOWED * eop.sigma))


def checked_earth_orientation(solution: Solution) -> Solution:
    """Convert UT1 - TAI, leave out impossible values, and point out those far from IERS C04."""
    if not len(solution.eop):
        return solution
    solution = _without_impossible(_ut1_against_utc(solution))
    return solution if solution.is_simulated else solution.noted(*_notes_on_c04(solution.eop))


def _is_impossible(eop: EarthOrientation) -> Bools:
    return np.asarray(np.abs(eop.value) > largest_possible(eop) + _SIGMAS_ALLOWED * eop.sigma)


def _ut1_against_utc(solution: Solution) -> Solution:
    """Turn UT1 - TAI, which some VLBI software writes as UT, into UT1 - UTC."""
    eop = solution.eop
    is_large = (eop.type == "UT") & _is_impossible(eop)
    if not is_large.any():
        return solution
    leap_milliseconds = 1e3 * tai_minus_utc_seconds(eop.mjd)
    converted = dataclasses.replace(eop, value=eop.value + is_large * leap_milliseconds)
    if (is_large & _is_impossible(converted)).any():
        note = "UT is neither UT1 - UTC nor UT1 - TAI, and is eliminated"
        return solution.take(slice(None), eop=eop.type != "UT").noted(note)
    return solution.replace(eop=converted).noted("UT is read as UT1 - TAI")


def _without_impossible(solution: Solution) -> Solution:
    impossible = _is_impossible(solution.eop)
    if not impossible.any():
        return solution
    return solution.take(slice(None), eop=~impossible).noted(
        f"{listed(solution.eop.type[impossible])} left out: impossible values, far beyond what "
        "the Earth does; check their units"
    )


def _notes_on_c04(eop: EarthOrientation) -> list[str]:
    """The notes hold no figures, so that one line serves all the files of a series."""
    expected = c04_of(eop.type, eop.mjd)
    is_far = is_far_from(eop, expected)
    is_reversed = is_far & ~is_far_from(eop, -expected)
    # One row of many that happens to fit the opposite sign is only far.
    merely_far = set(eop.type[is_far & ~is_reversed].tolist())
    is_reversed &= ~np.isin(eop.type, list(merely_far))
    remedy = "it is used as it stands, unless earth_orientation in [[input]] leaves it out"
    notes = []
    if is_reversed.any():
        kinds = listed(eop.type[is_reversed])
        notes.append(f"{kinds} is far from IERS C04 and seems to have the wrong sign; {remedy}")
    if merely_far:
        limits = listed(
            f"{kind} by over {limit:g} {EOP_UNITS[kind]}"
            for kind, limit in _FAR_FROM_C04.items()
            if kind in merely_far
        )
        notes.append(f"Earth orientation is far from IERS C04, {limits}; {remedy}")
    return notes
