"""IGN's post-seismic models, as SINEX and as the .dat table."""

import dataclasses
import os
import re
from pathlib import Path

import numpy as np

import sinex
from combine.base.arrays import Floats, Ints
from combine.base.station_names import short_codes
from combine.base.wording import Note
from combine.formats.short_names import domes_in_site_id, site_ids, with_sinex_keys
from combine.formats.tables.cells import parse_number
from combine.geodesy.epochs import iso_date
from combine.geodesy.motion import PostSeismic
from combine.numerics.grouping import grouped
from combine.solutions.identity import domes_or_blank
from combine.solutions.segments import Segments
from combine.solutions.units import unit_scales
from sinex import InputError
from sinex.atomic import format_suffix, write_text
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
# IGN's programs read the table by column: each number is a blank and seven characters.
_NUMBER_WIDTH, _AXIS_COLUMN, _TECHNIQUE_COLUMN = 7, 32, 72
_TECHNIQUE_NAMES = {"P": "GPS", "L": "SLR", "R": "VLBI", "D": "DORIS"}
# Written for a value without a variance: pytrf needs a matrix, and drops what has a zero in it.
_NO_VARIANCE = 1e-24
_USE_SINEX = "Write the models as SINEX, under a name that does not end in .dat."

# An earthquake at one station: code, point, DOMES number and MJD.
_Earthquake = tuple[str, str, str, float]
# A row of `PostSeismic`: an earthquake, then axis, whether logarithmic, metres and years.
_Term = tuple[*_Earthquake, int, bool, float, float]


def is_post_seismic(content: sinex.Sinex) -> bool:
    """Tell whether a SINEX file holds such a model."""
    return bool(content.estimates) and any(map(_TYPE.fullmatch, content.estimates.type.tolist()))  # type: ignore[union-attr]


def is_post_seismic_table(start: str) -> bool:
    """Tell from the start of a file whether it is a .dat table."""
    return any(
        (match := _DAT_LINE.fullmatch(line.strip())) and match["code"] for line in start.split("\n")
    )


def read_post_seismic(path: str | os.PathLike[str]) -> PostSeismic:
    """Read models δ(t) = Σ A ln(1 + Δt/τ) + Σ A (1 - exp(-Δt/τ)), in east, north and up.

    Args:
        path: IGN's .dat table, or SINEX, which also gives each station's covariance.
    """
    path = Path(path)
    models = _from_sinex(path) if sinex.is_sinex(path) else PostSeismic.of(_from_table(path))
    if not len(models):
        raise InputError("holds no post-seismic terms", "Give IGN's SINEX or .dat model.", path)
    return models


def _from_sinex(path: Path) -> PostSeismic:
    content = sinex.read(path, matrices=False)
    estimates = content.estimates
    if not estimates or not (groups := _rows_of_terms(estimates, content.sites, path)):
        return PostSeismic.of()
    terms, file_rows, scales = [], [], []
    for (earthquake, shape, axis), rows in groups.items():
        # The amplitudes and the relaxation times pair up in order.
        amplitudes, times = ([r for r in rows if estimates.type[r][0] == letter] for letter in "AT")
        line = int(estimates.line[rows[-1]])
        if len(amplitudes) != len(times) or np.isnan(earthquake[-1]):
            raise InputError("an amplitude lacks its relaxation time or epoch", DAMAGED, path, line)
        for amplitude_row, time_row in zip(amplitudes, times, strict=True):
            to_metres = unit_scales(estimates, np.array([amplitude_row]), str(path))[0]
            metres = estimates.value[amplitude_row] * to_metres
            years = _relaxation(estimates.value[time_row], path, line)
            terms.append((*earthquake, _AXES[axis], shape == "LOG", metres, years))
            file_rows.append((amplitude_row, time_row))
            scales.append((to_metres, 1.0))
    # Only now is it known that the matrix is a model's, and not the huge one of a frame.
    whole = sinex.read(path) if content.matrix_titles else content
    return _with_covariances(PostSeismic.of(terms), whole, np.array(file_rows), np.array(scales))


def _with_covariances(
    models: PostSeismic, content: sinex.Sinex, file_rows: Ints, scales: Floats
) -> PostSeismic:
    """Give each station its part of the matrix; the sigmas stand in where that has nothing.

    ``file_rows`` and ``scales`` have a row per term, for its amplitude and its relaxation time.
    """
    estimates, matrix, path = content.estimates, content.estimate_matrix, content.path
    assert estimates is not None
    try:
        whole = None if matrix is None else matrix.covariance()
    except np.linalg.LinAlgError:
        cause = "the INFO matrix is singular, so it gives no covariance"
        raise InputError(cause, DAMAGED, path, matrix.line if matrix else None) from None
    stations, terms_by_station = [], _terms_by_station(models)
    for terms in terms_by_station:
        rows, scale = file_rows[terms].ravel(), scales[terms].ravel()
        block = np.zeros((len(rows), len(rows))) if whole is None else whole[np.ix_(rows, rows)]
        block += np.diag(np.nan_to_num(estimates.sigma[rows]) ** 2 * (block.diagonal() == 0))
        block[np.diag(np.isclose(block.diagonal(), _NO_VARIANCE, atol=0))] = 0.0
        station = models.take(terms)
        try:
            if block.any():
                station = station.with_covariance(block * np.outer(scale, scale))
        except InputError as error:
            cause = f"for {station.code[0]}, {error.cause}"
            raise InputError(cause, DAMAGED, path, matrix.line if matrix else None) from None
        stations.append(station)
    return PostSeismic.concatenate(stations).take(np.argsort(np.concatenate(terms_by_station)))


def _stations(table: PostSeismic | Segments) -> list[tuple[str, str, str]]:
    return list(zip(table.code, table.point, table.domes, strict=True))


def _terms_by_station(models: PostSeismic) -> list[Ints]:
    rows = grouped((station, row) for row, station in enumerate(_stations(models)))
    return [np.array(station_rows) for station_rows in rows.values()]


def _rows_of_terms(
    estimates: sinex.Parameters, sites: sinex.Sites | None, path: Path
) -> dict[tuple[_Earthquake, str, str], list[int]]:
    """Group the amplitudes and relaxation times by station, earthquake, shape and axis."""
    domes_of, keyed = domes_in_site_id(sites), []
    for row, kind in enumerate(estimates.type.tolist()):
        if match := _TYPE.fullmatch(kind):
            code, point = str(estimates.code[row]), str(estimates.point[row])
            domes, *others = sorted(set(domes_of[code, point]) - {""}) or [""]
            if others:
                cause = f"the model of {code} {point} may be that of {domes} or of {others[0]}"
                remedy = "Keep in SITE/ID only the station that it belongs to."
                raise InputError(cause, remedy, path, int(estimates.line[row]))
            earthquake = (code, point, domes, float(estimates.epoch[row]))
            keyed.append(((earthquake, match[2], match[3]), row))
        elif kind[1:4] in ("EXP", "LOG"):
            cause, line = f"{kind} is not a term along east, north or up", int(estimates.line[row])
            raise InputError(cause, "Give the model as ALOG_E, TLOG_E and the like.", path, line)
    return grouped(keyed)


def _from_table(path: Path) -> list[_Term]:
    terms: list[_Term] = []
    earthquake, axis, number = None, 0, 0
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip() or line[0] in "#*":
            continue
        match = _DAT_LINE.fullmatch(line.strip().upper())
        is_due = match and _AXES[match["axis"]] == axis and bool(match["code"]) == (axis == 0)
        if not (match and is_due and int(match["model"]) in _MODELS):
            cause = f"{line.strip()[:50]!r} is not the {'ENU'[axis]} line of a post-seismic model"
            raise InputError(cause, DAMAGED, path, number)
        if match["code"]:
            earthquake = _earthquake_on_line(match, path, number)
        assert earthquake is not None
        terms += _terms_on_line(match, earthquake, path, number)
        axis = (axis + 1) % 3
    if axis:
        raise InputError("the file ends inside a station's three lines", DAMAGED, path, number)
    return terms


def _earthquake_on_line(match: re.Match[str], path: Path, number: int) -> _Earthquake:
    try:
        mjd = sinex.parse_epoch(match["time"])
    except InputError as error:
        raise InputError(error.cause, DAMAGED, path, number) from None
    return match["code"], match["point"], domes_or_blank(match["domes"]), mjd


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
        (*earthquake, axis, logarithmic, millimetres / 1e3, _relaxation(years, path, number))
        for logarithmic, millimetres, years in zip(model, values[::2], values[1::2], strict=True)
    ]


def _relaxation(years: float, path: Path, line: int) -> float:
    if years <= 0:
        raise InputError(f"the relaxation time {years:g} is not positive", DAMAGED, path, line)
    return float(years)


def write_post_seismic(
    models: PostSeismic,
    path: str | os.PathLike[str],
    segments: Segments | None = None,
    agency: str = "",
) -> list[str]:
    """Write SINEX, or the table if the name ends in .dat; return notes on what is left out."""
    if format_suffix(Path(path)) != ".dat":
        header = sinex.Header(agency=agency, data_agency=agency)
        sinex.write(dataclasses.replace(post_seismic_sinex(models, segments), header=header), path)
        return []
    write_text(path, post_seismic_table(models, segments))
    text = "the .dat table rounds amplitudes to 0.01 mm and relaxation times to 0.0001 years"
    notes: list[str] = [Note("written_otherwise", text, routine=True)]
    if models.matrix_blocks.any():
        text = "the .dat table has no place for the models' covariance; SINEX keeps it"
        notes.append(Note("not_written", text))
    return notes


def post_seismic_table(models: PostSeismic, segments: Segments | None = None) -> str:
    """Return the models as IGN's .dat table. The frame's ``segments`` add the techniques."""
    technique_of = {}
    if segments is not None:
        technique_of = dict(zip(_stations(segments), segments.technique, strict=True))
    named, lines = _with_sinex_names(models, segments), []
    for rows in _terms_by_station(models):
        first, station = rows[0], named.take(rows)
        letter = technique_of.get((models.code[first], models.point[first], models.domes[first]))
        for mjd in np.unique(station.earthquake_mjd):
            terms = station.take(station.earthquake_mjd == mjd)
            lines += _lines_of_earthquake(terms, _TECHNIQUE_NAMES.get(letter or "", ""))
    return "".join(f"{line.rstrip()}\n" for line in lines)


def _lines_of_earthquake(terms: PostSeismic, technique: str) -> list[str]:
    code, point, domes = str(terms.code[0]), str(terms.point[0]), str(terms.domes[0])
    time = sinex.format_epoch(terms.earthquake_mjd[0])
    start = f" {code} {point:>2} {domes or '-' * 9} {time} "
    fits = len(start) == _AXIS_COLUMN and start.isascii()
    if not (fits and is_post_seismic_table(f"{start}E 0")):
        cause = f"the .dat table needs a code of four characters and a point, not {code} {point}"
        raise InputError(cause, "Rename the station, or leave it out with --stations.")
    east, north, up = (_model_of_axis(terms.take(terms.axis == axis)) for axis in range(3))
    indent = " " * _AXIS_COLUMN
    first = f"{start}E {east}".ljust(_TECHNIQUE_COLUMN) + technique
    return [first, f"{indent}N {north}", f"{indent}U {up}"]


def _model_of_axis(terms: PostSeismic) -> str:
    """Return the model's number, then each amplitude (mm) and relaxation time (years)."""
    if not len(terms):
        return "0"
    terms = terms.take(np.argsort(~terms.logarithmic, kind="stable"))  # the order of model 3
    place = f"{terms.code[0]} {'ENU'[terms.axis[0]]} after {iso_date(terms.earthquake_mjd[0])}"
    number_of = {shapes: number for number, shapes in _MODELS.items()}
    number = number_of.get(tuple(terms.logarithmic.tolist()))
    if number is None:
        cause = f"{place} has {len(terms)} terms, and the .dat table holds two at most"
        raise InputError(cause, _USE_SINEX)
    words = [str(number)]
    for metres, years in zip(terms.amplitude, terms.relaxation_years, strict=True):
        amplitude, time = f"{1e3 * metres:{_NUMBER_WIDTH}.2f}", f"{years:{_NUMBER_WIDTH}.4f}"
        if max(len(amplitude), len(time)) > _NUMBER_WIDTH or not float(time) > 0:
            cause = (
                f"{place} has a term of {1e3 * metres:g} mm and {years:g} years; the .dat table "
                "holds -999.99 to 9999.99 mm and 0.0001 to 99.9999 years"
            )
            raise InputError(cause, _USE_SINEX)
        words += [amplitude, time]
    return " ".join(words)


def _with_sinex_names(models: PostSeismic, segments: Segments | None) -> PostSeismic:
    if segments is not None:
        point_of = dict(zip(_stations(segments), with_sinex_keys(segments).point, strict=True))
        points = [point_of.get(owner, owner[1]) for owner in _stations(models)]
        models = dataclasses.replace(models, point=np.array(points, str))
    return dataclasses.replace(models, code=short_codes(models.code))


def _whole_covariance(models: PostSeismic) -> sinex.Matrix:
    """Return the matrix of all stations, which are uncorrelated."""
    covariance = np.zeros((2 * len(models), 2 * len(models)))
    for terms in _terms_by_station(models) if models.matrix_blocks.any() else ():
        rows = (2 * terms[:, None] + np.arange(2)).ravel()
        covariance[np.ix_(rows, rows)] = models.take(terms).covariance()
    np.fill_diagonal(covariance, covariance.diagonal().clip(min=_NO_VARIANCE))
    return sinex.Matrix("COVA", covariance)


def post_seismic_sinex(models: PostSeismic, segments: Segments | None = None) -> sinex.Sinex:
    """Return the models in IGN's SINEX form, in which a relaxation time in years says "m".

    Given the frame's ``segments``, each station has the code and point of the frame's own SINEX.
    """
    matrix = _whole_covariance(models)
    models = _with_sinex_names(models, segments)
    shapes = np.where(models.logarithmic, "LOG_", "EXP_") + np.array(list("ENU"))[models.axis]
    estimates = sinex.Parameters.of(
        np.column_stack([models.amplitude, models.relaxation_years]).ravel(),
        type=np.column_stack(["A" + shapes, "T" + shapes]).ravel(),
        code=np.repeat(models.code, 2),
        point=np.repeat(models.point, 2),
        solution="----",
        epoch=np.repeat(models.earthquake_mjd, 2),
        unit="m",
        sigma=np.sqrt(matrix.values.diagonal()),
    )
    stations = Segments.of(models.code, point=models.point, domes=models.domes, technique="")
    first_rows = np.unique(models.code + models.point, return_index=True)[1]
    sites = site_ids(stations.take(first_rows))  # for the DOMES numbers; a model knows no place
    return sinex.Sinex(sites=sites, estimates=estimates, estimate_matrix=matrix)
