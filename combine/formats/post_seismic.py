"""IGN's post-seismic models, as SINEX and as the .dat table."""

import dataclasses
import os
import re
from pathlib import Path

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

_Term = tuple[str, str, str, float, int, bool, float, float]
_TYPE = re.compile(r"([AT])(EXP|LOG)_([ENUH])")
_AXES = {"E": 0, "N": 1, "U": 2, "H": 2}
# By model number, whether each term is logarithmic. 5, two logarithms, came with ITRF2020.
_MODELS = {0: (), 1: (True,), 2: (False,), 3: (True, False), 4: (False, False), 5: (True, True)}
_DAT_LINE = re.compile(r"(?:(\S{4}) +(\S{1,2}) +(\S{9}) +(\d\d:\d{3}:\d{5}) +)?([ENU]) +(\d)\b(.*)")


def is_post_seismic(content: sinex.Sinex) -> bool:
    """Tell whether a SINEX file holds such a model."""
    return bool(content.estimates) and any(map(_TYPE.fullmatch, content.estimates.type.tolist()))  # type: ignore[union-attr]


def is_post_seismic_table(start: str) -> bool:
    """Tell from the start of a file whether it is a .dat table."""
    return any(
        (match := _DAT_LINE.fullmatch(line.strip())) and match[1] for line in start.split("\n")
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
    rows, sites, terms = content.estimates, content.sites, list[_Term]()
    domes = (
        dict(zip(zip(sites.code, sites.point, strict=True), sites.domes, strict=True))
        if sites
        else {}
    )
    pending: dict[tuple[object, ...], dict[str, list[int]]] = {}
    for row in range(len(rows or ())):
        assert rows is not None
        if match := _TYPE.fullmatch(rows.type[row]):
            key = (rows.code[row], rows.point[row], rows.epoch[row], match[2], match[3])
            pending.setdefault(key, {"A": [], "T": []})[match[1]].append(row)
    for (code, point, mjd, shape, axis), own in pending.items():
        assert rows is not None
        line = int(rows.line[max(own["A"] + own["T"])])
        if len(own["A"]) != len(own["T"]) or np.isnan(rows.epoch[own["A"]]).any():
            raise InputError("an amplitude lacks its relaxation time or epoch", DAMAGED, path, line)
        for amplitude, time in zip(own["A"], own["T"], strict=True):
            station = (str(code), str(point), domes_or_blank(domes.get((code, point), "")))
            metres = rows.value[amplitude] * unit_scales(rows, np.array([amplitude]), str(path))[0]
            years = _relaxation(rows.value[time], path, line)
            terms.append((*station, float(mjd), _AXES[str(axis)], shape == "LOG", metres, years))  # type: ignore[arg-type]
    return terms


def _from_table(path: Path) -> list[_Term]:
    terms: list[_Term] = []
    station, expected, number = None, 0, 0
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip() or line[0] in "#*":
            continue
        match = _DAT_LINE.fullmatch(line.strip().upper())
        model = _MODELS.get(int(match[6])) if match else None
        if (
            not match
            or model is None
            or _AXES[match[5]] != expected
            or bool(match[1]) != (expected == 0)
        ):
            cause = (
                f"{line.strip()[:50]!r} is not the {'ENU'[expected]} line of a post-seismic model"
            )
            raise InputError(cause, DAMAGED, path, number)
        if match[1]:
            try:
                station = (
                    match[1],
                    match[2],
                    domes_or_blank(match[3]),
                    sinex.parse_epoch(match[4]),
                )
            except InputError as error:
                raise InputError(error.cause, DAMAGED, path, number) from None
        values = [parse_number(word) for word in match[7].split() if not word.isalpha()]
        if len(values) != 2 * len(model) or np.isnan(values).any():
            raise InputError(
                f"model {match[6]} needs {2 * len(model)} numbers", DAMAGED, path, number
            )
        assert station is not None
        for logarithmic, millimetres, years in zip(model, values[::2], values[1::2], strict=True):
            terms.append(
                (
                    *station,
                    expected,
                    logarithmic,
                    millimetres / 1e3,
                    _relaxation(years, path, number),
                )
            )
        expected = (expected + 1) % 3
    if expected:
        raise InputError("the file ends inside a station's three lines", DAMAGED, path, number)
    return terms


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
    own = models.take(np.unique(models.code + models.point, return_index=True)[1])
    blank, zero = np.full(len(own), ""), np.zeros(len(own))
    domes = np.where(own.domes == "", "-" * 9, own.domes)
    sites = sinex.Sites(
        own.code, own.point, domes, blank, blank, zero, zero, zero, zero.astype(np.int64)
    )
    return sinex.Sinex(sites=sites, estimates=estimates)
