"""A solution's seasonal terms: which segments they hold in, and where their phase counts from."""

import numpy as np

from combine.base.arrays import Floats
from combine.geodesy.epochs import mjd_to_year, year_to_mjd
from combine.solutions.identity import rows_by_station
from combine.solutions.solution import SEASONAL, Solution


def with_seasons_across_segments(solution: Solution) -> Solution:
    """Give a segment with no seasonal terms those of the station's last segment that has them.

    A position break does not stop the seasons, so frames list their terms once. Segments before
    the first that has any take that one's.
    """
    lacking = solution.triples[:, SEASONAL:] < 0
    if not lacking.any():
        return solution
    terms, triples, segments = solution.terms.copy(), solution.triples.copy(), solution.segments
    for rows in rows_by_station(segments).values():
        rows = rows[np.lexsort((segments.solution[rows], segments.start[rows]))]
        for term in range(SEASONAL, triples.shape[1]):
            given = np.flatnonzero(triples[rows, term] >= 0)
            if len(given):
                latest = np.searchsorted(given, np.arange(len(rows)), side="right") - 1
                donors = rows[given[latest.clip(min=0)]]
                terms[rows, term], triples[rows, term] = terms[donors, term], triples[donors, term]
    return solution.replace(terms=terms, triples=triples)


def new_year_before(mjd: float) -> float:
    """Return 1 January of an epoch's year, from which published phases count."""
    return float(year_to_mjd(np.floor(mjd_to_year(mjd))))


def waves_from(
    origin_mjd: float, waves: Floats, periods_days: tuple[float, ...], old_origin_mjd: float
) -> Floats:
    """Return (n, 2 × periods, 3) cosine and sine terms with their phase counted from elsewhere.

    With θ = ω (new - old origin): a' = a cos θ + b sin θ and b' = b cos θ - a sin θ.
    """
    angle = 2 * np.pi * (origin_mjd - old_origin_mjd) / np.array(periods_days)[:, None]
    cosine, sine = waves[:, 0::2], waves[:, 1::2]
    turned = np.empty_like(waves)
    turned[:, 0::2] = cosine * np.cos(angle) + sine * np.sin(angle)
    turned[:, 1::2] = sine * np.cos(angle) - cosine * np.sin(angle)
    return turned
