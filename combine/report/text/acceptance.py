"""The tables by which a combination is accepted: the fit to its reference, and that of the EOP."""

import numpy as np

from combine.adjustment.result import ReferenceFit, Result
from combine.base.wording import counted
from combine.report.text.layout import numbers, table
from combine.solutions.other_parameters import EOP_UNITS, GEOCENTRE_UNITS

_STATIONS_SHOWN = 12  # a densification has about so many; more would fill the screen
_UNITS = {"mas": "µas", "ma/d": "µas/d", "ms": "µs", "m": "mm"}  # a thousandth of each


def reference_sections(result: Result, most: int | None = _STATIONS_SHOWN) -> list[str]:
    """Return for each alignment its stations, the dropped ones and the largest residuals first."""
    if (fit := result.alignment) is None:
        return []
    return [
        _reference(result, fit.take((fit.parameters == parameters).all(axis=1)), most)
        for parameters in np.unique(fit.parameters, axis=0)[::-1]
    ]


def _reference(result: Result, fit: ReferenceFit, most: int | None) -> str:
    headings = ["Station", "Status", "East\nmm", "North\nmm", "Up\nmm", "Shift\nmm"]
    values, digits = np.column_stack([fit.position_enu, fit.position_shift]), [1] * 4
    if result.frame.has_velocities:
        headings += [f"{name}\nmm/yr" for name in ("East", "North", "Up", "Shift")]
        values = np.column_stack([values, fit.velocity_enu, fit.velocity_shift])
        digits += [2] * 4

    def cells(row: np.ndarray) -> list[str]:
        return [numbers([1e3 * value], n)[0] for value, n in zip(row, digits, strict=True)]

    order = np.lexsort((-np.linalg.norm(fit.position_enu, axis=1), fit.used))
    codes = result.frame.segments.code[fit.segment]
    rows = [
        [codes[row], "used" if fit.used[row] else "dropped", *cells(values[row])]
        for row in order[:most]
    ]
    rms = np.sqrt(np.mean(values[fit.used] ** 2, axis=0))
    rms[3::4] = np.nan
    rows.append(["RMS", "used", *cells(rms)])
    lines = [
        f"Frame minus {fit.reference[0]}: {fit.used.sum():,} used, {(~fit.used).sum():,} dropped",
        "Shift is how far the frame would move without a station, or with a dropped one.",
        table(headings, rows, 2),
    ]
    if most and len(fit) > most:
        more = counted(len(fit) - most, "more station")
        lines.append(f"{more}: in export --format log, and in the report.")
    return "\n".join(lines)


def eop_section(result: Result) -> list[str]:
    """Return each input's RMS residual in the values that it shares with another file."""
    if (residuals := result.eop_residuals) is None:
        return []
    units = {k: u for k, u in (EOP_UNITS | GEOCENTRE_UNITS).items() if k in residuals.type}
    input_of_row, rows = result.files.input[residuals.file], []
    for name in dict.fromkeys(input_of_row.tolist()):
        of_input = residuals.take(input_of_row == name)
        by_type = [of_input.value[(of_input.type == kind) & ~of_input.rejected] for kind in units]
        # A single residual keeps its sign.
        sizes = [
            v[0] if len(v) == 1 else np.sqrt(np.mean(v**2)) if len(v) else np.nan for v in by_type
        ]
        rows.append([name, of_input.rejected.sum(), *numbers(1e3 * np.array(sizes), 1)])
    headings = ["Input", "Rejected", *(f"{kind}\n{_UNITS[unit]}" for kind, unit in units.items())]
    return [
        f"Earth orientation residuals, as RMS where there are several:\n{table(headings, rows)}"
    ]


def further_sections(result: Result) -> list[str]:
    """Return a line on the radio sources, and one on the satellite offsets."""
    lines = []
    if (sources := result.sources) is not None:
        apart = np.hypot(sources.east_difference, sources.north_difference)
        text = counted(len(sources), "radio source")
        if (is_known := np.isfinite(apart)).any():
            median = np.median(apart[is_known])
            text += f"; {is_known.sum():,} lie a median {median:.2f} mas from the reference"
        lines.append(f"{text}. export --format sources lists them.")
    if (satellites := result.satellites) is not None:
        antennas = counted(len(satellites), "satellite antenna")
        text = f"Offsets of {antennas}, {satellites.held.sum():,} held"
        lines.append(f"{text}. export --format satellites lists them.")
    return lines
