"""The conventional text products of a result. ``chosen`` marks the frame segments to include."""

from collections.abc import Iterable

import numpy as np

from combine.adjustment.result import Result
from combine.base.arrays import Bools, Floats, Ints, Texts
from combine.formats.labels import one_line
from combine.formats.tables.printing import (
    printed_lines,
    printed_numbers,
    printed_texts,
    row_blocks,
)
from combine.formats.tables.text_table import format_csv
from combine.geodesy.epochs import iso_date
from combine.report.text.acceptance import reference_sections
from combine.report.text.layout import Columns, Grid, number, numbers, parameter_columns, table
from combine.report.text.summary import headline
from combine.solutions.other_parameters import (
    EOP_UNITS,
    GEOCENTRE_UNITS,
    NUTATION_UNITS,
    EarthOrientation,
)
from combine.solutions.seasons import new_year_before
from sinex import InputError


def _word(text: str) -> str:
    """Keep a name in one blank-separated column."""
    return "_".join(text.split()) or "-"


def title_line(name: str, agency: str) -> str:
    """Return the comment that says whose product a text is, or "" if neither is known."""
    title = one_line(", ".join(filter(None, (name, agency))))
    return f"# {title}\n" if title else ""


def transformations(result: Result, chosen: Bools) -> str:
    """Return each file's parameters, rates and their sigmas."""
    helmert = result.transformations
    observing = np.unique(result.residuals.file[chosen[result.residuals.segment]])
    helmert = helmert if chosen.all() else helmert.take(observing[observing < len(helmert)])
    # Each file has up to four lines: its values, their sigmas, its rates and their sigmas.
    lines = np.stack([helmert.value.reshape(-1, 2, 7), helmert.sigma.reshape(-1, 2, 7)], axis=2)
    has_rates = np.isfinite(helmert.value[:, 7:]).any(axis=1, keepdims=True)
    file, line = np.nonzero(has_rates | (np.arange(4) < 2))
    columns: Columns = {
        "Input": map(_word, helmert.input[file]),
        "File": map(_word, helmert.file[file]),
        "Kind": np.array(["value", "sigma", "rate", "rate_sigma"])[line],
        "Epoch": numbers(helmert.epoch[file], 4),
        **parameter_columns(lines.reshape(-1, 4, 7)[file, line]),
    }
    return (
        "# From the combined frame to each solution: X_s = X + T + D X + R x X, IERS convention.\n"
        "# Rates are per year; a dash means not estimated.\n"
        f"{Grid.of(columns, 3)}\n"
    )


def residuals(result: Result, chosen: Bools) -> str:
    """Return the residuals site by site."""
    observations, segments = result.residuals, result.frame.segments
    rows = np.flatnonzero(chosen[observations.segment])
    site = np.unique(segments.domes.astype("U5"), return_inverse=True)[1]
    segment = observations.segment[rows]
    rows = rows[np.lexsort((observations.epoch[rows], segment, site[segment]))]
    of_kinds = [
        [getattr(observations, f"{kind}_{form}") for form in ("xyz", "enu", "normalised_enu")]
        for kind in ("position", "velocity")
    ]
    line, kind = np.nonzero(np.column_stack([np.isfinite(xyz[rows, 0]) for xyz, _, _ in of_kinds]))
    rows, segment = rows[line], observations.segment[rows[line]]
    texts = {
        "DOMES": (np.where(segments.domes == "", "-" * 9, segments.domes), segment),
        "Code": (segments.code, segment),
        "Soln": (segments.solution.astype(str), segment),
        "Input": (np.array([_word(name) for name in result.files.input]), observations.file[rows]),
        "Kind": (np.array(["P", "V"]), kind),
    }
    values = {"Epoch": (observations.epoch[rows], 3)}
    groups = (("RX", "RY", "RZ"), ("RE", "RN", "RU"), ("NE", "NN", "NU"))
    for names, factor, position, velocity in zip(groups, (1e3, 1e3, 1), *of_kinds, strict=True):
        vectors = factor * np.where(kind[:, None], velocity[rows], position[rows])
        values |= {name: (column, 2) for name, column in zip(names, vectors.T, strict=True)}
    return (
        "# Observed minus modelled, site by site: positions (P) in mm, velocities (V) in mm/yr."
        " Of a tie's points, only the differences count.\n"
        "# NE NN NU are divided by their own standard deviation; a dash means no redundancy.\n"
    ) + _long_table(texts, values, observations.rejected[rows])


def _long_table(
    texts: dict[str, tuple[Texts, Ints]], values: dict[str, tuple[Floats, int]], rejected: Bools
) -> str:
    """Lay out as `table` does: texts, of which each row has one, and numbers with decimals."""
    headings, padded, widths = [], [], []
    for heading, (names, which) in texts.items():
        width = np.strings.str_len(names)[which].max(initial=len(heading))
        headings.append(heading.ljust(width))
        padded.append((printed_texts(name.ljust(width) + "  " for name in names.tolist()), which))
    for heading, (column, decimals) in values.items():
        finite = column[np.isfinite(column)]
        extremes = numbers([finite.min(initial=0), finite.max(initial=0)], decimals)
        widths.append(max(map(len, [heading, *extremes])))
        headings.append(heading.rjust(widths[-1]))
    widths[1:] = [width + 2 for width in widths[1:]]
    pieces = ["  ".join(headings) + "\n"]
    for block in row_blocks(len(rejected)):
        columns = [letters[which[block]] for letters, which in padded]
        for (column, decimals), width in zip(values.values(), widths, strict=True):
            columns.append(printed_numbers(column[block], decimals, width))
        columns.append(printed_texts(["", "  rejected"])[rejected[block].astype(int)])
        pieces.append(printed_lines(columns))
    return "".join(pieces)


def earth_orientation(series: EarthOrientation, product: str) -> str:
    """Return a line per epoch, with a value and a sigma for each type."""
    what = {"eop": "Earth orientation", "geocentre": "geocentre coordinates"}.get(product, product)
    if not len(series):
        raise InputError(f"the result has no {what}", "Its inputs held none.")
    known = EOP_UNITS | NUTATION_UNITS | GEOCENTRE_UNITS
    units = {kind: unit for kind, unit in known.items() if kind in series.type}
    dates, row = np.unique(series.mjd, return_inverse=True)
    cells = np.full((len(dates), len(units), 2), np.nan)
    column = [list(units).index(kind) for kind in series.type]
    cells[row, column] = np.column_stack([series.value, series.sigma])
    headings = ["Date", "MJD"]
    for kind, unit in units.items():
        headings += [f"{kind}\n{unit}", f"sigma_{kind}\n{unit}"]
    lines = (
        (iso_date(mjd), number(mjd, 5), *numbers(values.ravel(), 5))
        for mjd, values in zip(dates, cells, strict=True)
    )
    return f"# Combined {what}; a dash means not estimated.\n{table(headings, lines)}\n"


def seasonal(result: Result, chosen: Bools, origin: str) -> str:
    """Return CSV of each station's amplitudes, and phases from 1 January."""
    periods, segments = result.frame.periods_days, result.frame.segments
    first = np.sort(np.unique(segments.keys(), return_index=True)[1])
    rows = first[chosen[first]]
    new_year = iso_date(new_year_before(result.frame.seasonal_mjd))
    amplitude, phase = (values[rows].reshape(-1, 3) for values in result.seasonal(new_year))
    each = np.repeat(rows, len(periods))
    columns: dict[str, tuple[Iterable[object], str]] = {
        "name": (segments.code[each], ""),
        "domes": (segments.domes[each], ""),
        "period_days": (np.tile(periods, len(rows)), "g"),
    }
    for axis, name in enumerate(("east", "north", "up")):
        columns[f"{name}_amplitude_mm"] = (1e3 * amplitude[:, axis], ".3f")
        columns[f"{name}_phase_deg"] = (phase[:, axis], ".1f")
    columns["phase_origin"] = ([new_year] * len(each), "")
    columns["origin"] = ([origin] * len(each), "")
    return format_csv(columns)


def ties(result: Result, chosen: Bools) -> str:
    """Return CSV of every tie with its diagnostics."""
    tie_table, segments = result.ties, result.frame.segments.take(chosen)
    if not chosen.all():
        names = np.concatenate([segments.domes, segments.code])
        tie_table = tie_table.take(np.isin(tie_table.start, names) | np.isin(tie_table.end, names))
    columns = {"file": tie_table.file, "from": tie_table.start, "to": tie_table.end}
    columns |= {"techniques": tie_table.techniques, "status": tie_table.status}
    reals = {"epoch": tie_table.epoch, "length_m": tie_table.length}
    for axis, name in enumerate(("east", "north", "up")):
        reals[f"{name}_mm"] = 1e3 * tie_table.discrepancy_enu[:, axis]
        reals[f"{name}_normalised"] = tie_table.normalised_enu[:, axis]
    reals |= {"redundancy": tie_table.redundancy, "applied_factor": tie_table.applied_factor}
    reals |= {f"t{axis + 1}_without_mm": tie_table.origin_shift[:, axis] for axis in range(3)}
    reals["scale_without_ppb"] = tie_table.scale_shift
    return format_csv(
        {name: (values, "") for name, values in columns.items()}
        | {name: (values, "z.4f") for name, values in reals.items()}
        | {"remark": (tie_table.remark, "")}
    )


def log(result: Result) -> str:
    """Return every warning, reference station and rejection in full."""
    record = result.provenance
    lines = [
        headline(result),
        *record.datum,
        *(f"warning: {text}" for text in record.warnings),
        *reference_sections(result, most=None),
        *record.rejections,
    ]
    return "\n".join(lines) + "\n"
