"""Which SINEX parameters the combination models, and where they stand in the file."""

import collections
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from combine.base.arrays import Floats, Ints, Texts
from combine.base.wording import Note, counted, listed
from combine.geodesy.axes import is_on_earth
from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from combine.numerics import symmetric
from combine.solutions.identity import TECHNIQUES, domes_or_blank
from combine.solutions.loading_table import REMOVED
from combine.solutions.other_parameters import OtherParameters, ParameterType, Readable
from combine.solutions.segments import Segments
from combine.solutions.solution import SEASONAL, VELOCITY, Solution
from combine.solutions.units import OF_STATIONS, Quantity, unit_scales
from sinex import InputError, Parameters, Sinex
from sinex.errors import DAMAGED, located

# Cycles a year, the wave, and the axis: geocentric, or east, north and up (also H).
SEASONAL_TYPE = re.compile(r"A([1-9])(COS|SIN)([XYZENUH])")
_SIMULATED = re.compile(r"^ SIMULATED by trf-combine", re.MULTILINE)
_LOADING_REMOVED = re.compile(f"^ {REMOVED}", re.MULTILINE)
_SYNONYMS = {"UT1": "UT"}  # VieVS
_Key = tuple[str, str, str]


@dataclass(frozen=True)
class Modelled:
    """A file's modelled parameters.

    ``solution`` has the file's values and variances. Its covariance row i is the file's
    parameter ``rows[i]`` times ``scale[i]``, which converts the unit. ``types`` has the types of
    the families that were asked for, and ``quantities`` what the file's own types measure.
    """

    solution: Solution
    rows: Ints
    scale: Floats
    types: Mapping[str, ParameterType]
    quantities: Mapping[str, Quantity]
    families: Sequence[Readable] = ()

    @property
    def freed_rows(self) -> Ints:
        """The file's parameters, other than stations, that are freed even if it fixes them."""
        kinds = self.solution.others.type.tolist()
        is_freed = np.array([self.types[kind].is_freed for kind in kinds], bool)
        return np.asarray(self.rows[3 * self.solution.triple_count :][is_freed])

    def bounds_of(self, values: OtherParameters) -> tuple[Floats, Floats]:
        """Return for each of these values its type's largest size, and its least sigma."""
        types = [self.types[kind] for kind in values.type.tolist()]
        return np.array([t.largest for t in types]), np.array([t.least_sigma for t in types])

    @property
    def station_rows(self) -> Ints:
        """The file's parameters that belong to stations."""
        return self.rows[: 3 * self.solution.triple_count]

    def covariance_from(self, whole: Floats) -> Floats:
        """Return the solution's covariance, given that of all the file's parameters."""
        in_order = np.array_equal(self.rows, np.arange(len(whole)))
        chosen = whole if in_order else symmetric.submatrix(whole, self.rows)
        return chosen * np.outer(self.scale, self.scale) if (self.scale != 1).any() else chosen


def holds_seasonal_terms_alone(parameters: Parameters) -> bool:
    """Tell whether these are seasonal terms without their frame, as ITRF2020 publishes them."""
    kinds = set(parameters.type.tolist())
    return "STAX" not in kinds and any(map(SEASONAL_TYPE.fullmatch, kinds))


def modelled_solution(
    content: Sinex, parameters: Parameters, name: str, families: Sequence[Readable] = ()
) -> Modelled:
    """Like `modelled_parameters`, but refuse a file that is no solution."""
    modelled = modelled_parameters(content, parameters, name, families)
    if not len(modelled.rows):
        cause = (
            f"holds no station positions or Earth orientation, only {listed(parameters.type, 5)}"
        )
        raise InputError(cause, "Give a solution file.", name)
    solution = modelled.solution
    check_on_earth(solution, parameters.line[modelled.rows[3 * solution.triples[:, 0]]])
    return modelled


def modelled_parameters(
    content: Sinex, parameters: Parameters, name: str, families: Sequence[Readable] = ()
) -> Modelled:
    """Find the stations and the families' values by key, whatever their order."""
    if holds_seasonal_terms_alone(parameters):
        cause = "holds seasonal terms without the positions that they belong to"
        remedy = "Name their frame, and this file beside it with --seasonal or the key seasonal."
        raise InputError(cause, remedy, name)
    types, known = parameters.type, {k: v for family in families for k, v in family.types.items()}
    quantities = {**OF_STATIONS, **{kind: known[kind].quantity for kind in known}}
    for synonym, kind in _SYNONYMS.items():
        if kind in known:
            types, quantities[synonym] = np.where(types == synonym, kind, types), quantities[kind]
    distinct, type_of = np.unique(types, return_inverse=True)
    cycles = _cycles_a_year(distinct)
    prefixes = ["STA", "VEL"] + [f"A{k}{wave}" for k in cycles for wave in ("COS", "SIN")]
    index, keys = _station_index(parameters, _slots(distinct, prefixes)[type_of], name)
    index = index[:, : len(prefixes) if (index[:, VELOCITY:] >= 0).any() else 1]
    is_other = np.isin(distinct, list(known))[type_of]
    is_constant = np.isin(distinct, [kind for kind in known if known[kind].is_constant])[type_of]
    other_rows = np.flatnonzero((is_other & np.isfinite(parameters.epoch)) | is_constant)
    other_mjd = parameters.epoch[other_rows]
    rows = np.concatenate([index[index >= 0], other_rows])
    scale = np.ones(len(parameters))
    scale[rows] = unit_scales(parameters, rows, name, quantities)
    values = np.append(parameters.value * scale, np.nan)
    variances = (parameters.sigma * scale) ** 2
    notes: list[str] = []
    segments = segments_of(content, keys, parameters.line[index[:, 0, 0]], notes)
    mjd = _position_epochs(parameters, index, segments, name)
    if len(rows) < len(parameters):
        notes.append(_note_on_unmodelled(np.delete(types, rows)))
    seasonal = index[:, SEASONAL:, 0]
    solution = Solution.of(name, segments, mjd, values[index], variances[rows]).replace(
        others=OtherParameters.of(
            types[other_rows],
            np.where(np.isnan(other_mjd), mjd.max(initial=0.0), other_mjd),
            values[other_rows],
            np.sqrt(variances[other_rows]),
            _names_of_others(content, parameters, types, other_rows, families),
        ),
        periods_days=tuple(JULIAN_YEAR_DAYS / k for k in cycles),
        seasonal_mjd=_seasonal_epoch(parameters, seasonal[seasonal >= 0], name),
        notes=tuple(notes),
        is_simulated=any(_SIMULATED.search(block.text) for block in content.other_blocks),
        loading_removed=any(_LOADING_REMOVED.search(block.text) for block in content.other_blocks),
    )
    return Modelled(solution, rows, scale[rows], known, quantities, families)


def _cycles_a_year(types: Texts) -> list[int]:
    """Return the frequencies of the seasonal terms in X, Y and Z: [1, 2] for A1COSX and A2SINY."""
    waves = filter(None, map(SEASONAL_TYPE.fullmatch, types.tolist()))
    return sorted({int(wave[1]) for wave in waves if wave[3] in "XYZ"})


def _slots(types: Texts, prefixes: list[str]) -> Ints:
    """Return each type's place among a segment's values, 3 × term + axis, or -1 if it has none."""
    slot_of = {
        prefix + letter: 3 * term + axis
        for term, prefix in enumerate(prefixes)
        for axis, letter in enumerate("XYZ")
    }
    return np.array([slot_of.get(kind, -1) for kind in types.tolist()], np.int64)


def _note_on_unmodelled(types: Texts) -> str:
    counts = collections.Counter(types.tolist())
    kinds = listed(f"{count} {kind}" for kind, count in sorted(counts.items()))
    text = f"{counted(len(types), 'unmodelled parameter')} eliminated: {kinds}"
    return Note("eliminated", text, routine=True)


def _names_of_others(
    content: Sinex, parameters: Parameters, types: Texts, rows: Ints, families: Sequence[Readable]
) -> Texts:
    names = np.full(len(rows), "", object)
    for family in families:
        chosen = np.isin(types[rows], list(family.types))
        names[chosen] = family.names(content, parameters, rows[chosen])
    return names.astype(str)


def _station_index(parameters: Parameters, slot: Ints, name: str) -> tuple[Ints, list[_Key]]:
    """Return the (segment, term, axis) table of parameter rows, and each segment's key."""
    rows = np.flatnonzero(slot >= 0)
    columns = (parameters.code, parameters.point, parameters.solution)
    numbers: dict[_Key, int] = {}
    keys = zip(*(column[rows].tolist() for column in columns), strict=True)
    segment = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
    index = np.full((len(numbers), 3 * max(SEASONAL, slot.max(initial=0) // 6 * 2 + 2)), -1)
    index[segment, slot[rows]] = rows
    hidden = rows[index[segment, slot[rows]] != rows]
    if len(hidden):
        cause = f"{_describe(parameters, hidden[0])} is given again at another epoch"
        remedy = "Give each epoch its own file or its own solution number."
        raise InputError(cause, remedy, name, int(parameters.line[hidden[0]]))
    index = np.asarray(index.reshape(len(numbers), index.shape[1] // 3, 3))
    given = (index >= 0).sum(axis=2)
    incomplete = (given % 3 != 0).any(axis=1) | (given[:, 0] == 0)
    if incomplete.any():
        row = index[incomplete.argmax()].max()
        cause = f"{_describe(parameters, row)}: an X, Y or Z component of this station is missing"
        raise InputError(cause, DAMAGED, name, int(parameters.line[row]))
    return index, list(numbers)


def _describe(parameters: Parameters, row: int) -> str:
    columns = (parameters.type, parameters.code, parameters.point, parameters.solution)
    return " ".join(column[row] for column in columns)


def _position_epochs(parameters: Parameters, index: Ints, segments: Segments, name: str) -> Floats:
    mjd = parameters.epoch[index[:, 0, 0]]
    mjd = np.where(np.isnan(mjd), segments.mean, mjd)
    if np.isnan(mjd).any():
        row = index[np.isnan(mjd).argmax(), 0, 0]
        cause = f"{_describe(parameters, row)} has no epoch"
        raise InputError(cause, "Give the epoch of the position.", name, int(parameters.line[row]))
    return mjd


def _seasonal_epoch(parameters: Parameters, rows: Ints, name: str) -> float:
    epochs = np.unique(parameters.epoch[rows])
    if len(epochs) > 1 or np.isnan(epochs).any():
        cause = "the seasonal terms do not count their phase from one epoch"
        raise InputError(cause, "Refer them to one epoch.", name, int(parameters.line[rows[0]]))
    return float(epochs[0]) if len(epochs) else 0.0


def _lookup(keys: list[tuple[str, ...]], *columns: Texts) -> Ints:
    """Return the first row that has each key, or -1."""
    listed_keys = list(zip(*(column.tolist() for column in columns), strict=True))
    rows = dict(zip(listed_keys[::-1], range(len(listed_keys) - 1, -1, -1), strict=True))
    return np.array([rows.get(key, -1) for key in keys], np.int64)


def segments_of(content: Sinex, keys: list[_Key], lines: Ints, notes: list[str]) -> Segments:
    """Return the segments with these (code, point, solution) keys, as the file describes them."""
    code, point, number = (np.array([key[i] for key in keys], str) for i in range(3))
    stations: list[tuple[str, ...]] = [key[:2] for key in keys]
    solution = np.array([int(n) if n.isdecimal() else 1 for n in number.tolist()], np.int64)
    columns: dict[str, np.ndarray] = {"technique": np.full(len(keys), "C")}
    if content.header.technique in TECHNIQUES:
        columns["technique"][:] = content.header.technique
    site = np.full(len(keys), -1)
    if sites := content.sites:
        site = _lookup(stations, sites.code, sites.point)
        domes = np.array([*map(domes_or_blank, sites.domes.tolist()), ""])
        columns |= {"domes": domes[site], "description": np.append(sites.description, "")[site]}
        _refine_technique(columns["technique"], sites.technique, site)
    if (site < 0).any():
        text = f"no SITE/ID line, so no DOMES number, for {listed(code[site < 0])}"
        text = located(text, None, int(lines[site < 0][0]))
        notes.append(Note("no_domes", text, station=code[site < 0]))
    if epochs := content.epochs:
        row = _lookup(list(keys), epochs.code, epochs.point, epochs.solution)
        if (row < 0).any():  # some producers leave the number out of this block
            unnumbered = [(*station, "----") for station in stations]
            loose = _lookup(unnumbered, epochs.code, epochs.point, epochs.solution)
            row = np.where(row < 0, loose, row)
        columns |= {
            "first": _bounds(epochs.start, row, -np.inf),
            "last": _bounds(epochs.end, row, np.inf),
            "mean": np.append(epochs.mean, np.nan)[row],
        }
        _refine_technique(columns["technique"], epochs.technique, row)
    segments = Segments.of(code, point=point, solution=solution, **columns)
    if content.discontinuities:
        spans = content.discontinuities.take(content.discontinuities.kind == "P")
        row = _lookup(list(keys), spans.code, spans.point, spans.solution)
        start = np.where(row < 0, segments.start, _bounds(spans.start, row, -np.inf))
        end = np.where(row < 0, segments.end, _bounds(spans.end, row, np.inf))
        segments = replace(segments, start=start, end=end)
    return segments


def _refine_technique(technique: Texts, given: Texts, rows: Ints) -> None:
    letters = np.append(given, "")[rows]
    better = np.isin(letters, [letter for letter in TECHNIQUES if letter != "C"])
    technique[better] = letters[better]


def _bounds(times: Floats, rows: Ints, unbounded: float) -> Floats:
    found = np.append(times, np.nan)[rows]
    return np.where(np.isnan(found), unbounded, found)


def check_on_earth(solution: Solution, lines: Ints | None = None) -> None:
    """Refuse positions that are not geocentric metres."""
    wrong = np.flatnonzero(~is_on_earth(solution.position))
    if len(wrong):
        row = int(wrong[0])
        radius = float(np.hypot.reduce(solution.position[row]))
        units = {"millimetres": 1e-3, "centimetres": 1e-2, "kilometres": 1e3}
        guess = [n for n, size in units.items() if is_on_earth(solution.position[row] * size)]
        raise InputError(
            f"{solution.segments.label(row)} lies {radius:.6g} m from the geocentre, not on the "
            "Earth's surface" + (f"; the values look like {guess[0]}" if guess else ""),
            "Give geocentric X, Y, Z in metres.",
            solution.name,
            None if lines is None else int(lines[row]),
        )
