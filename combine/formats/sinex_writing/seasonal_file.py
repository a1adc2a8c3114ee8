"""Seasonal terms in a SINEX file of their own, as ITRF2020 publishes them beside its frame."""

import collections
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import sinex
from combine.base.arrays import Floats, Ints
from combine.base.wording import Note, counted, listed, on_stations
from combine.formats.short_names import domes_in_site_id
from combine.formats.sinex_writing.to_sinex import (
    notes_on_periods,
    solution_to_sinex,
    with_whole_cycles_alone,
)
from combine.geodesy.axes import from_local, local_axes
from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from combine.solutions.carried import Carried
from combine.solutions.estimates import form_of
from combine.solutions.identity import counterparts, segment_at
from combine.solutions.parameters import SEASONAL_TYPE, segments_of
from combine.solutions.seasons import new_year_before
from combine.solutions.segments import Segments
from combine.solutions.solution import SEASONAL, Solution
from combine.solutions.units import unit_scales
from sinex import InputError
from sinex.errors import DAMAGED

_AXIS = {"X": 0, "Y": 1, "Z": 2, "E": 0, "N": 1, "U": 2, "H": 2}


@dataclass(frozen=True, eq=False)
class SeasonalTerms:
    """A set of (2 × periods, 3) cosine and sine terms (m) per row of ``segments``; NaN if absent.

    They are along east, north and up if ``is_local``. Phases count from ``origin_mjd``, which is
    NaN where the file gives no epoch and so means 1 January.
    """

    name: str
    segments: Segments
    periods_days: tuple[float, ...]
    origin_mjd: float
    value: Floats
    sigma: Floats
    is_local: bool
    notes: tuple[str, ...] = ()


def read_seasonal_terms(path: Path) -> SeasonalTerms:
    """Read the parameters A1COSX, A2SINE and the like. Their covariance is not used."""
    content = sinex.read(path, matrices=False)
    kinds = content.estimates.type.tolist() if content.estimates else []
    waves = {row: wave for row, kind in enumerate(kinds) if (wave := SEASONAL_TYPE.fullmatch(kind))}
    if not content.estimates or not waves:
        raise InputError(
            "holds no seasonal terms", "Give a SINEX file with A1COSX or A1COSE.", path
        )
    table = content.estimates.take(np.array(list(waves)))
    systems = {wave[3] in "XYZ" for wave in waves.values()}
    origins = np.unique(table.epoch)
    if len(systems) > 1 or len(origins) > 1:
        cause = "the seasonal terms do not share one set of axes and one epoch for their phase"
        raise InputError(cause, "Refer them all to the same.", path, int(table.line[0]))
    names = zip(table.code.tolist(), table.point.tolist(), table.solution.tolist(), strict=True)
    keys = list(zip(names, _places_among_namesakes(table), strict=True))
    number_of = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    cycles = sorted({int(wave[1]) for wave in waves.values()})
    set_of_row = [number_of[key] for key in keys]
    term_of_row = [2 * cycles.index(int(wave[1])) + (wave[2] == "SIN") for wave in waves.values()]
    axis_of_row = [_AXIS[wave[3]] for wave in waves.values()]
    places = (set_of_row, term_of_row, axis_of_row)
    metres = unit_scales(table, np.arange(len(table)), str(path))
    value, sigma = np.full((2, len(number_of), 2 * len(cycles), 3), np.nan)
    value[places], sigma[places] = table.value * metres, table.sigma * metres
    firsts = np.unique(set_of_row, return_index=True)[1]
    # A set has the cosine and the sine of a period along all three axes, or none of the six.
    is_partial = (np.isnan(value).reshape(len(value), -1, 6).sum(axis=2) % 6).any(axis=1)
    if len(partial := firsts[is_partial]):
        cause = f"{table.code[partial[0]]} lacks one of the six terms of a wave"
        raise InputError(cause, DAMAGED, path, int(table.line[partial[0]]))
    lines = table.line[firsts]
    segments = segments_of(content, [name for name, _ in number_of], lines, [])
    notes: list[str] = []
    domes = _domes_of_sets(content, segments, [place for _, place in number_of], lines, notes)
    if others := [kind for row, kind in enumerate(kinds) if row not in waves]:
        text = f"{path}: only the seasonal terms are used, and not {listed(others, 5)}"
        notes.append(Note("unused_rows", text, file=path))
    is_known = np.array([number is not None for number in domes])
    return SeasonalTerms(
        name=str(path),
        segments=replace(segments, domes=np.array([n or "" for n in domes])).take(is_known),
        periods_days=tuple(JULIAN_YEAR_DAYS / count for count in cycles),
        origin_mjd=float(origins[0]),
        value=value[is_known],
        sigma=sigma[is_known],
        is_local=not systems.pop(),
        notes=tuple(notes),
    )


def _places_among_namesakes(table: sinex.Parameters) -> list[int]:
    """Return for each row which station of its code and point it belongs to, counted from 0.

    ITRF2020 has two stations GALA A. The next one begins where a solution number comes again.
    """
    stations: dict[tuple[str, ...], list[set[str]]] = collections.defaultdict(lambda: [set()])
    places = []
    columns = (table.solution, table.type, table.code, table.point)
    for number, *key in zip(*(column.tolist() for column in columns), strict=True):
        numbers = stations[tuple(key)]
        if number in numbers[-1]:
            numbers.append(set())
        numbers[-1].add(number)
        places.append(len(numbers) - 1)
    return places


def _domes_of_sets(
    content: sinex.Sinex, segments: Segments, places: list[int], lines: Ints, notes: list[str]
) -> list[str | None]:
    """Match namesakes to SITE/ID in their order; None where their number there is another."""
    listed_as = domes_in_site_id(content.sites)
    names = list(zip(segments.code.tolist(), segments.point.tolist(), strict=True))
    count = {name: 1 + place for place, name in sorted(zip(places, names, strict=True))}
    domes: list[str | None] = []
    for name, place, line in zip(names, places, lines.tolist(), strict=True):
        numbers = list(dict.fromkeys(listed_as[name])) or [""]
        if place >= len(numbers):
            cause = f"the terms of {' '.join(name)} are given twice"
            raise InputError(cause, DAMAGED, content.path, line)
        domes.append(numbers[place] if count[name] == len(numbers) else None)
    unknown = (segments.code + " " + segments.point)[[number is None for number in domes]]
    text = (
        f"{content.path}: terms are not used where several stations have their "
        "name, and the file does not tell whose they are:"
    )
    notes += on_stations("shared_code", text, unknown, file=content.path)
    return domes


def write_seasonal_terms(
    frame: Solution, path: Path, comments: Sequence[str], agency: str = ""
) -> list[str]:
    """Write each segment's terms in X, Y and Z with their sigmas; return notes on what is omitted.

    The file has SITE/ID, SOLUTION/EPOCHS and SOLUTION/ESTIMATE. Phases count from 1 January.
    """
    named = with_whole_cycles_alone(frame).stations_alone().replace(carried=Carried())
    if not named.periods_days:
        cause = "SINEX names only periods of 1 to 9 whole cycles a year, and the frame has none"
        raise InputError(cause, "Use --format seasonal, or periods_days = [365.25, 182.625].")
    content = solution_to_sinex(named, comments)
    assert content.estimates is not None
    rows = np.flatnonzero(np.strings.startswith(content.estimates.type, "A"))
    # A frame lists X, Y, Z of the cosine and then of the sine. Here each axis has its pair.
    rows = rows.reshape(-1, 2, 3).transpose(0, 2, 1).ravel()
    header = replace(content.header, agency=agency, data_agency=agency, constraint="2")
    content = replace(content, header=header, estimates=content.estimates.take(rows))
    sinex.write(replace(content, estimate_matrix=None, discontinuities=None), path)
    return notes_on_periods(frame)


def with_seasonal_terms(frame: Solution, seasons: SeasonalTerms) -> Solution:
    """Return a frame with these terms in place of its own, uncorrelated with the rest."""
    if not frame.has_velocities:
        cause = "has no velocities, so its positions already hold the season of their epoch"
        raise InputError(cause, "Give the seasonal terms beside a long-term frame.", frame.name)
    frame = frame.noted(*seasons.notes)
    if frame.periods_days:
        text = f"its own seasonal terms are replaced by those of {seasons.name}"
        frame = frame.noted(Note("seasons_replaced", text, file=seasons.name))
    carried = replace(frame.carried, seasons_in_centre_of_mass=False)  # that was of its own terms
    frame = frame.stations_alone(SEASONAL).replace(carried=carried)
    chosen = _set_of_each_segment(frame, seasons)
    if (chosen < 0).all():
        cause = "; ".join([f"has no station of {frame.name}", *seasons.notes])
        raise InputError(cause, "Give that frame's file.", seasons.name)
    frame = _with_sets_appended(frame, seasons, chosen)
    text = (
        f"{seasons.name} has further terms, for times at which the frame has no segment of "
        "its own, and those are not used:"
    )
    spare = seasons.segments.code[_spare_sets(seasons, chosen[chosen >= 0])]
    frame = frame.noted(*on_stations("unused_rows", text, spare, file=seasons.name))
    lacking = np.unique(frame.segments.code[chosen < 0])
    text = f"{seasons.name} has no seasonal terms for {counted(len(lacking), 'station')}:"
    return frame.noted(*on_stations("no_seasons", text, lacking, 10, file=seasons.name))


def _spare_sets(seasons: SeasonalTerms, used: Ints) -> list[int]:
    """Return the sets that differ from all that are used of their station, if any is."""
    stations = seasons.segments.keys()
    sets = [(key, value.tobytes()) for key, value in zip(stations, seasons.value, strict=True)]
    taken = {sets[row] for row in used}
    rows = np.flatnonzero(np.isin(stations, stations[used])).tolist()
    return [row for row in rows if sets[row] not in taken]


def _with_sets_appended(frame: Solution, seasons: SeasonalTerms, chosen: Ints) -> Solution:
    """Give each segment its ``chosen`` set, in X, Y and Z. A shared set stays one unknown."""
    used, first, which = np.unique(chosen[chosen >= 0], return_index=True, return_inverse=True)
    value, variance = seasons.value[used], seasons.sigma[used] ** 2
    if seasons.is_local:
        axes = local_axes(frame.position[chosen >= 0][first])[:, None]
        value, variance = from_local(axes, value), from_local(axes**2, variance)
    is_given = np.isfinite(value[:, :, 0])
    numbers = frame.triple_count + is_given.cumsum().reshape(is_given.shape) - 1
    terms = np.full((len(chosen), *value.shape[1:]), np.nan)
    triples = np.full(terms.shape[:2], -1)
    terms[chosen >= 0], triples[chosen >= 0] = value[which], np.where(is_given, numbers, -1)[which]
    has_origin = np.isfinite(seasons.origin_mjd)
    return frame.replace(
        terms=np.concatenate([frame.terms, terms], axis=1),
        triples=np.hstack([frame.triples, triples]),
        covariance=form_of(frame).extended(variance[is_given].ravel()),
        periods_days=seasons.periods_days,
        seasonal_mjd=seasons.origin_mjd if has_origin else new_year_before(frame.mjd[0]),
    )


def _set_of_each_segment(frame: Solution, seasons: SeasonalTerms) -> Ints:
    """Return the row of seasonal terms that holds in each segment, or -1.

    A station with several sets is matched by date where they have dates, and else by number.
    """
    table, sets = frame.segments, seasons.segments
    anywhere = np.zeros((len(sets), 3))  # the file has no positions to check the names by
    matches, _ = counterparts(table, frame.position, sets, anywhere, limit=np.inf)
    chosen = np.full(len(table), -1)
    for row, candidates in enumerate(matches):
        if not len(candidates):
            continue
        if np.isfinite([sets.start[candidates], sets.end[candidates]]).any():
            inside = frame.mjd[row].clip(table.start[row] + 1, table.end[row] - 1)
            when = table.mean[row] if np.isfinite(table.mean[row]) else inside
            chosen[row] = segment_at(sets, candidates, when)
        else:
            candidates = candidates[np.argsort(sets.solution[candidates])]
            begun = np.searchsorted(sets.solution[candidates], table.solution[row], side="right")
            chosen[row] = candidates[max(begun - 1, 0)]
    return chosen
