"""IGN's post-seismic models, as SINEX and as the .dat table."""

import dataclasses
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

import sinex
from combine.formats.short_names import with_sinex_keys
from combine.formats.tables import parse_number
from combine.geodesy.motion import PostSeismic
from combine.solutions.identity import domes_or_blank
from combine.solutions.segments import Segments
from combine.solutions.units import unit_scales
from combine.station_names import short_codes
from sinex import InputError
from sinex.errors import DAMAGED
from sinex.source import read_text

# A is an amplitude and T its relaxation time, as in ALOG_E and TLOG_E.
_TYPE = re.compile(r"([AT])(EXP|LOG)_([ENUH])")
_AXES = {"E": 0, "N": 1, "U": 2, "H": 2}
# By model number, whether each term is logarithmic. 5, two logarithms, came with ITRF2020.
_MODELS = {0: (), 1: (True,), 2: (False,), 3: (True, False), 4: (False, False), 5: (True, True)}
# An earthquake has three lines: east, north and up. Only the first names the station and the time.
_DAT_LINE = re.compile(
    r"(?:(?P<code>\S{4}) +(?P<point>\S{1,2}) +(?P<domes>\S{9}) +(?P<time>\d\d:\d{3}:\d{5}) +)?"
    r"(?P<axis>[ENU]) +(?P<model>\d)\b(?P<values>.*)"
)


class _Term(NamedTuple):
    """A row of `PostSeismic`."""

    code: str
    point: str
    domes: str
    earthquake_mjd: float
    axis: int
    logarithmic: bool
    amplitude: float
    relaxation_years: float


@dataclasses.dataclass(frozen=True)
class _Earthquake:
    """An earthquake at one station."""

    code: str
    point: str
    domes: str
    mjd: float

    def term(self, axis: int, logarithmic: bool, metres: float, years: float) -> _Term:
        return _Term(self.code, self.point, self.domes, self.mjd, axis, logarithmic, metres, years)


@dataclasses.dataclass(frozen=True)
class _TermRows:
    """The SINEX rows of an earthquake's terms of one shape and axis, which pair up in order."""

    earthquake: _Earthquake
    axis: int
    logarithmic: bool
    amplitudes: list[int] = dataclasses.field(default_factory=list)
    times: list[int] = dataclasses.field(default_factory=list)


def is_post_seismic(content: sinex.Sinex) -> bool:
    """Tell whether a SINEX file holds such a model."""
    return bool(content.estimates) and any(map(_TYPE.fullmatch, content.estimates.type.tolist()))  # type: ignore[union-attr]


def is_post_seismic_table(start: str) -> bool:
    """Tell from the start of a file whether it is a .dat table."""
    return any(
        (match := _DAT_LINE.fullmatch(line.strip())) and match["code"] for line in start.split("\n")
    )


def read_post_seismic(path: str | os.PathLike[str]) -> PostSeismic:
    """Read either form, recognised by content."""
    path = Path(path)
    terms = _from_sinex(path) if sinex.is_sinex(path) else _from_table(path)
    if not terms:
        raise InputError("holds no post-seismic terms", "Give IGN's SINEX or .dat model.", path)
    return PostSeismic.of(terms)


def _from_sinex(path: Path) -> list[_Term]:
    content = sinex.read(path, matrices=False)
    estimates = content.estimates
    if not estimates:
        return []
    terms = []
    for rows in _rows_of_terms(estimates, content.sites):
        line = int(estimates.line[max(rows.amplitudes + rows.times)])
        if len(rows.amplitudes) != len(rows.times) or np.isnan(rows.earthquake.mjd):
            raise InputError("an amplitude lacks its relaxation time or epoch", DAMAGED, path, line)
        for amplitude_row, time_row in zip(rows.amplitudes, rows.times, strict=True):
            to_metres = unit_scales(estimates, np.array([amplitude_row]), str(path))[0]
            metres = estimates.value[amplitude_row] * to_metres
            years = _relaxation(estimates.value[time_row], path, line)
            terms.append(rows.earthquake.term(rows.axis, rows.logarithmic, metres, years))
    return terms


def _rows_of_terms(estimates: sinex.Parameters, sites: sinex.Sites | None) -> list[_TermRows]:
    """Group the amplitudes and relaxation times by station, earthquake, shape and axis."""
    domes_of: dict[tuple[str, str], str] = {}
    if sites:
        domes_of = dict(zip(zip(sites.code, sites.point, strict=True), sites.domes, strict=True))
    groups: dict[tuple[_Earthquake, str, str], _TermRows] = {}
    for row, kind in enumerate(estimates.type.tolist()):
        if match := _TYPE.fullmatch(kind):
            quantity, shape, axis = match.groups()
            code, point = str(estimates.code[row]), str(estimates.point[row])
            domes = domes_or_blank(domes_of.get((code, point), ""))
            earthquake = _Earthquake(code, point, domes, float(estimates.epoch[row]))
            group = groups.setdefault(
                (earthquake, shape, axis), _TermRows(earthquake, _AXES[axis], shape == "LOG")
            )
            (group.amplitudes if quantity == "A" else group.times).append(row)
    return list(groups.values())


def _from_table(path: Path) -> list[_Term]:
    terms: list[_Term] = []
    earthquake, axis, number = None, 0, 0
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip() or line[0] in "#*":
            continue
        match = _line_of_axis(line.strip(), axis, path, number)
        if match["code"]:
            earthquake = _earthquake_on_line(match, path, number)
        assert earthquake is not None
        terms += _terms_on_line(match, earthquake, path, number)
        axis = (axis + 1) % 3
    if axis:
        raise InputError("the file ends inside a station's three lines", DAMAGED, path, number)
    return terms


def _line_of_axis(line: str, axis: int, path: Path, number: int) -> re.Match[str]:
    """Split a line of the table, which has to be that of the axis whose turn it is."""
    match = _DAT_LINE.fullmatch(line.upper())
    if (
        not match
        or int(match["model"]) not in _MODELS
        or _AXES[match["axis"]] != axis
        or bool(match["code"]) != (axis == 0)
    ):
        cause = f"{line[:50]!r} is not the {'ENU'[axis]} line of a post-seismic model"
        raise InputError(cause, DAMAGED, path, number)
    return match


def _earthquake_on_line(match: re.Match[str], path: Path, number: int) -> _Earthquake:
    try:
        mjd = sinex.parse_epoch(match["time"])
    except InputError as error:
        raise InputError(error.cause, DAMAGED, path, number) from None
    return _Earthquake(match["code"], match["point"], domes_or_blank(match["domes"]), mjd)


def _terms_on_line(
    match: re.Match[str], earthquake: _Earthquake, path: Path, number: int
) -> list[_Term]:
    """Read an amplitude (mm) and a relaxation time (years) for each term of the line's model."""
    model, axis = _MODELS[int(match["model"])], _AXES[match["axis"]]
    values = [parse_number(word) for word in match["values"].split() if not word.isalpha()]
    if len(values) != 2 * len(model) or np.isnan(values).any():
        cause = f"model {match['model']} needs {2 * len(model)} numbers"
        raise InputError(cause, DAMAGED, path, number)
    return [
        earthquake.term(axis, logarithmic, millimetres / 1e3, _relaxation(years, path, number))
        for logarithmic, millimetres, years in zip(model, values[::2], values[1::2], strict=True)
    ]


def _relaxation(years: float, path: Path, line: int) -> float:
    if years <= 0:
        raise InputError(f"the relaxation time {years:g} is not positive", DAMAGED, path, line)
    return float(years)


def post_seismic_sinex(models: PostSeismic, segments: Segments | None = None) -> sinex.Sinex:
    """Return the models in IGN's SINEX form, in which a relaxation time in years says "m".

    Given the frame's ``segments``, each station has the code and point of the frame's own SINEX.
    """
    if segments is not None:
        names = zip(segments.code, segments.point, segments.domes, strict=True)
        point_of = dict(zip(names, with_sinex_keys(segments).point, strict=True))
        owners = zip(models.code, models.point, models.domes, strict=True)
        points = [point_of.get(owner, owner[1]) for owner in owners]
        models = dataclasses.replace(models, point=np.array(points, str))
    models = dataclasses.replace(models, code=short_codes(models.code))
    shapes = np.where(models.logarithmic, "LOG_", "EXP_") + np.array(list("ENU"))[models.axis]
    estimates = sinex.Parameters.of(
        np.column_stack([models.amplitude, models.relaxation_years]).ravel(),
        type=np.column_stack(["A" + shapes, "T" + shapes]).ravel(),
        code=np.repeat(models.code, 2),
        point=np.repeat(models.point, 2),
        solution="----",
        epoch=np.repeat(models.earthquake_mjd, 2),
        unit="m",
    )
    return sinex.Sinex(sites=_sites(models), estimates=estimates)


def _sites(models: PostSeismic) -> sinex.Sites:
    """Return SITE/ID, for its DOMES numbers. The models do not know where their stations are."""
    stations = models.take(np.unique(models.code + models.point, return_index=True)[1])
    blank, zero = np.full(len(stations), ""), np.zeros(len(stations))
    return sinex.Sites(
        code=stations.code,
        point=stations.point,
        domes=np.where(stations.domes == "", "-" * 9, stations.domes),
        technique=blank,
        description=blank,
        longitude=zero,
        latitude=zero,
        height=zero,
        line=np.zeros(len(stations), np.int64),
    )
