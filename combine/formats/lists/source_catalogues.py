"""Catalogues of radio sources, in the layout of ICRF2 and ICRF3."""

import re
from pathlib import Path

import numpy as np

from combine.adjustment.result import RadioSources
from combine.base.paths import AnyPath
from combine.geodesy.celestial import SourceCatalogue
from sinex import InputError
from sinex.source import read_text

_NUMBER = r"(\d+(?:\.\d*)?)"
_ANGLE = rf"(\d+) +(\d+) +{_NUMBER}"
_ROW = re.compile(rf"ICRF +J\S+ +(\S+) +(?:([A-Za-z]) +)?{_ANGLE} +([-+]?) ?{_ANGLE}(?: |$)")
_SECONDS_PER_RADIAN = 648e3 / np.pi
_HEADING = (
    "Designation              IERS name Def. Right ascension      Declination           "
    "Sigma R.A.     Sigma Dec.  Files\n"
    f'{"":40}h  m  s               o  \'  "{"":14}s{"":14}"'
)


def read_sources(path: AnyPath) -> SourceCatalogue:
    """Read a catalogue of radio sources. Where it marks no source with D, all are defining.

    Args:
        path: A file in ICRF3's columns, such as icrf3sx.txt.
    """
    rows, line_of = [], dict[str, int]()
    for number, line in enumerate(read_text(Path(path)).split("\n"), 1):
        if re.match(r"ICRF +J\d", line):
            if not (match := _ROW.match(line)):
                remedy = "It needs the IERS name, and then h m s and degrees, minutes and seconds."
                raise InputError(f"{line[:60]!r} is no source's position", remedy, path, number)
            row = match.groups("")
            if cause := _fault(row, line_of):
                raise InputError(cause, "Correct the line, or delete it.", path, number)
            rows.append(row)
            line_of[row[0]] = number
    if not rows:
        raise InputError("lists no radio sources", "Give a catalogue such as icrf3sx.txt.", path)
    cells = np.array(rows)
    alpha, delta = (cells[:, c].astype(float) @ [3600, 60, 1] for c in (slice(2, 5), slice(6, 9)))
    is_defining = cells[:, 1] == "D"
    return SourceCatalogue(
        cells[:, 0],
        is_defining | ~is_defining.any(),
        15 * alpha / _SECONDS_PER_RADIAN,
        np.where(cells[:, 5] == "-", -delta, delta) / _SECONDS_PER_RADIAN,
    )


def _fault(row: tuple[str, ...], line_of: dict[str, int]) -> str:
    name, _, hours, minutes, seconds, _, degrees, arcminutes, arcseconds = row
    if name in line_of:
        return f"{name} is listed already, in line {line_of[name]}"
    # A writer that rounds may print 60 seconds.
    sixtieths = max(map(float, (minutes, seconds, arcminutes, arcseconds)))
    if float(hours) > 24 or float(degrees) > 90 or sixtieths > 60:
        return f"the position of {name} is no direction in the sky"
    return ""


def _sexagesimal(seconds: float, decimals: int) -> str:
    minutes, rest = divmod(round(seconds * 10**decimals), 60 * 10**decimals)
    last = f"{rest / 10**decimals:0{decimals + 3}.{decimals}f}"
    return f"{minutes // 60:02d} {minutes % 60:02d} {last}"


def format_sources(sources: RadioSources) -> str:
    """Return the catalogue in ICRF3's columns, as far as the sigmas."""
    lines, sources = [_HEADING], sources.take(np.argsort(sources.right_ascension))
    for row, name in enumerate(sources.name.tolist()):
        alpha = _sexagesimal(sources.right_ascension[row] * _SECONDS_PER_RADIAN / 15, 8)
        delta = _sexagesimal(abs(sources.declination[row]) * _SECONDS_PER_RADIAN, 7)
        sign = "-" if sources.declination[row] < 0 else "+"
        mark = "D" if sources.defining[row] else " "
        designation = f"J{alpha.replace(' ', '')[:8]}{sign}{delta.replace(' ', '')[:6]}"
        lines.append(
            f"ICRF {designation}    {name:<8}  {mark}    {alpha}    "
            f"{sign.strip('+'):1}{delta}     "
            f"{sources.right_ascension_sigma[row] * _SECONDS_PER_RADIAN / 15:10.8f}     "
            f"{sources.declination_sigma[row] * _SECONDS_PER_RADIAN:9.7f} {sources.files[row]:7d}"
        )
    return "\n".join(lines) + "\n"
