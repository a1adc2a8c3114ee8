"""The EXTENDED lines of an apr file: a site's motion beyond its velocity.

    EXTENDED SITE TYPE YEAR MONTH DAY HOUR MINUTE DAYS COEFFICIENTS

With t the time since that date and τ the days, GLOBK 10.71 adds to north, east and up, in metres:

    LOG        a ln(1 + t/τ)                     for t > 0; one coefficient an axis
    EXP        a (1 - exp(-t/τ))                 the same
    OFFSET     a + b t, with t in years          for t > 0; two coefficients an axis
    PERIODIC   a cos(2π t/τ) + b sin(2π t/τ)     always; two coefficients an axis
"""

import collections
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from combine.base.arrays import Floats, Ints
from combine.base.wording import Note, listed, on_stations
from combine.formats.coordinates.gamit_renames import parse_time, time_in_words
from combine.formats.coordinates.table import NOMINAL_SIGMA
from combine.formats.tables.cells import parse_number
from combine.geodesy.axes import from_local, local_axes, to_local
from combine.geodesy.epochs import JULIAN_YEAR_DAYS, years_between
from combine.geodesy.motion import PostSeismic
from combine.numerics.grouping import grouped
from combine.solutions.identity import other_codes, rows_by_station
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY, Solution
from sinex import InputError

_PER_AXIS = {"LOG": 1, "EXP": 1, "OFFSET": 2, "PERIODIC": 2}
_SWAP_EAST_AND_NORTH = [1, 0, 2]
_LARGEST = 1e9  # so that no damaged number overflows later
_SAME_DAYS = 1.0  # a rename and a model date one earthquake within the day


@dataclass(frozen=True)
class Term:
    """One line. ``coefficients`` has east, north and up of a, and then of b if there is one."""

    site: str
    kind: str
    mjd: float
    days: float
    coefficients: tuple[float, ...]

    @property
    def local(self) -> Floats:
        """The coefficients as one or two rows."""
        return np.reshape(self.coefficients, (-1, 3))


def parse_term(words: list[str], path: Path, line: int) -> Term:
    """Read a line's words. What follows the coefficients is a comment."""
    kind = "".join(words[2:3])
    if kind not in _PER_AXIS:
        cause = f"EXTENDED has the unknown type {kind[:20]!r}"
        raise InputError(cause, f"Give the site, and one of {listed(_PER_AXIS)}.", path, line)
    count = 3 * _PER_AXIS[kind]
    values = np.array([parse_number(word) for word in words[8 : 9 + count]])
    is_whole = len(values) == 1 + count and np.abs(values).max() < _LARGEST
    if not is_whole or (kind != "OFFSET" and values[0] < 1 / _LARGEST):
        cause = f"EXTENDED {kind} needs a date and time, a number of days and {count} coefficients"
        raise InputError(cause, "Complete the line, or start it with # as a comment.", path, line)
    local = values[1:].reshape(3, -1)[_SWAP_EAST_AND_NORTH].T
    mjd = parse_time(words[3:8], path, line)
    return Term(words[1], kind, mjd, float(values[0]), tuple(local.ravel().tolist()))


def with_terms(solution: Solution, terms: list[Term], notes: list[str]) -> Solution:
    """Return the solution, whose descriptions are the sites' names, with their terms."""
    sites = set(solution.segments.description.tolist())
    latest = {(term.site, term.kind, term.mjd, term.days): term for term in terms}
    repeated = [t.site for t in terms if latest[t.site, t.kind, t.mjd, t.days] != t]
    text = (
        "of EXTENDED lines with one type, date and number of days the last is taken, as in GLOBK:"
    )
    notes += on_stations("unused_rows", text, repeated)
    text = "EXTENDED lines of sites without a row are not used:"
    notes += on_stations("unused_rows", text, (t.site for t in terms if t.site not in sites))
    used = [term for term in latest.values() if term.site in sites]
    offsets, waves, relaxations = (
        [term for term in used if term.kind in kinds]
        for kinds in (("OFFSET",), ("PERIODIC",), ("LOG", "EXP"))
    )
    if offsets:
        solution = _with_offsets(solution, offsets)
    if waves:
        solution = _with_waves(solution, waves)
        notes.append(Note("no_sigmas", "no sigmas are read for PERIODIC terms; 1 mm is assumed"))
    if relaxations:
        models = _post_seismic(solution, relaxations, notes)
        solution = solution.replace(post_seismic=models, linear=True)
    return solution


def _rebuilt(solution: Solution, rows: Ints, terms: Floats) -> Solution:
    """Return these rows, which may repeat, with other values and perhaps further terms."""
    sigmas = np.full(terms.shape, np.nan)
    sigmas[:, : solution.terms.shape[1]] = solution.sigmas()[rows]
    variances = np.nan_to_num(sigmas, nan=NOMINAL_SIGMA)[np.isfinite(terms)] ** 2
    segments, mjd = solution.segments.take(rows), solution.mjd[rows]
    triples = Solution.of(solution.name, segments, mjd, terms, variances).triples
    return solution.replace(
        segments=segments, mjd=mjd, terms=terms, triples=triples, covariance=variances
    )


def _with_offsets(solution: Solution, offsets: list[Term]) -> Solution:
    """Cut each site's segment at its offsets, and add to each piece those that precede it."""
    table, of_site = solution.segments, grouped((term.site, term) for term in offsets)
    pieces = []
    for row, site in enumerate(table.description.tolist()):
        cuts = sorted({t.mjd for t in of_site[site] if table.start[row] < t.mjd < table.end[row]})
        for start, end in zip([table.start[row], *cuts], [*cuts, table.end[row]], strict=True):
            motion = solution.terms[row].copy()
            for term in (term for term in of_site[site] if term.mjd <= start):
                step, rate = from_local(local_axes(motion[POSITION]), term.local)
                motion[POSITION] += step + rate * years_between(term.mjd, solution.mjd[row])
                motion[VELOCITY:] += rate
            pieces.append((row, start, end, motion))
    rows, starts, ends, values = map(np.array, zip(*pieces, strict=True))
    cut = _rebuilt(solution, rows, values)
    number = cut.segments.solution.copy()
    for of_station in rows_by_station(cut.segments).values():
        if len(set(number[of_station].tolist())) < len(of_station):
            in_order = of_station[np.argsort(starts[of_station], kind="stable")]
            number[in_order] = 1 + np.arange(len(in_order))
    dated = replace(cut.segments, solution=number, start=starts, end=ends, first=starts, last=ends)
    return cut.replace(segments=dated)


def _with_waves(solution: Solution, waves: list[Term]) -> Solution:
    """Add the periodic terms, with their phases counted from the date of the first."""
    periods = sorted({term.days for term in waves}, reverse=True)
    origin, of_site = waves[0].mjd, grouped((term.site, term) for term in waves)
    terms = np.full((len(solution.mjd), SEASONAL + 2 * len(periods), 3), np.nan)
    terms[:, : solution.terms.shape[1]] = solution.terms
    axes = local_axes(solution.position)
    for row, site in enumerate(solution.segments.description.tolist()):
        for term in of_site[site]:
            phase = 2 * np.pi * (term.mjd - origin) / term.days
            turn = np.array([[np.cos(phase), -np.sin(phase)], [np.sin(phase), np.cos(phase)]])
            first = SEASONAL + 2 * periods.index(term.days)
            pair = terms[row, first : first + 2]
            pair[:] = np.nan_to_num(pair) + turn @ from_local(axes[row], term.local)
    with_waves = _rebuilt(solution, np.arange(len(terms)), terms)
    return with_waves.replace(periods_days=tuple(periods), seasonal_mjd=origin)


def _post_seismic(solution: Solution, relaxations: list[Term], notes: list[str]) -> PostSeismic:
    """Return a model for each station. An apr file repeats it for each site after the earthquake.

    Where the sites disagree, each earthquake has the terms of the last site that names it.
    """
    table, of_site = solution.segments, grouped((term.site, term) for term in relaxations)
    model_rows, differing = [], []
    for rows in rows_by_station(table).values():
        own: dict[int, dict[float, set[Term]]] = {}
        model: dict[float, set[Term]] = {}
        for row in rows[np.argsort(table.start[rows], kind="stable")].tolist():
            own[row] = collections.defaultdict(set)
            for term in of_site[table.description[row]]:
                own[row][term.mjd].add(replace(term, site=""))
            model |= own[row]
        for row, mjd in ((row, mjd) for row in own for mjd in model):
            # A site without dates may well end before an earthquake that it does not name.
            is_dated = np.isfinite([table.start[row], table.end[row]]).any()
            is_after = is_dated and table.end[row] > mjd + _SAME_DAYS
            if own[row][mjd] != model[mjd] and (is_after or own[row][mjd]):
                differing.append(str(table.description[row]))
        names = str(table.code[rows[0]]), str(table.point[rows[0]]), str(table.domes[rows[0]])
        model_rows += [
            (*names, term.mjd, axis, term.kind == "LOG", metres, term.days / JULIAN_YEAR_DAYS)
            for terms in model.values()
            for term in terms
            for axis, metres in enumerate(term.coefficients)
            if metres
        ]
    text = (
        "a station has one post-seismic model, so these sites get the LOG and EXP terms of "
        "their station's other sites in place of their own:"
    )
    notes += on_stations("model_replaced", text, differing)
    return PostSeismic.of(sorted(model_rows))


def extended_lines(solution: Solution, row: int, site: str) -> list[str]:
    """Return the lines of a segment's waves, and of the models that its position lacks."""
    table, axes = solution.segments, local_axes(solution.position[row])
    terms: dict[tuple[str, float, float], Floats] = collections.defaultdict(lambda: np.zeros(3))
    if solution.is_linear and len(solution.post_seismic):
        model = solution.post_seismic.of_station(
            table.code[row], table.point[row], table.domes[row], other_codes(table, row)
        )
        for i in np.flatnonzero(model.earthquake_mjd < table.end[row]):
            kind = "LOG" if model.logarithmic[i] else "EXP"
            # GLOBK keeps one line for each type, date and number of days.
            days = round(model.relaxation_years[i] * JULIAN_YEAR_DAYS, 4)
            terms[kind, model.earthquake_mjd[i], days][model.axis[i]] += model.amplitude[i]
    for number, days in enumerate(solution.periods_days):
        pair = solution.terms[row, SEASONAL + 2 * number :][:2]
        if np.isfinite(pair).all():
            terms["PERIODIC", solution.seasonal_mjd, days] = to_local(axes, pair)
    return [
        f" EXTENDED {site} {kind} {time_in_words(mjd)} {days:10.4f}"
        + "".join(f" {value:z9.6f}" for value in local.T[_SWAP_EAST_AND_NORTH].ravel())
        for (kind, mjd, days), local in terms.items()
    ]
