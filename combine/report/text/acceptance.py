"""The tables by which a combination is accepted: the fit to its reference, and that of the EOP."""

import numpy as np

from combine.adjustment.result import ReferenceFit, Result
from combine.base.wording import counted
from combine.report.text.layout import AXES, Columns, Grid, in_columns, numbers, table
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
    shown = fit.take(np.lexsort((-np.linalg.norm(fit.position_enu, axis=1), fit.used))[:most])
    columns: Columns = {
        "Station": [*result.frame.segments.code[shown.segment], "RMS"],
        "Status": [*np.where(shown.used, "used", "dropped"), "used"],
    }
    terms = [("position", "mm", 1), ("velocity", "mm/yr", 2)]
    for term, unit, decimals in terms[: 1 + result.frame.has_velocities]:
        rms = np.sqrt(np.mean(getattr(fit, f"{term}_enu")[fit.used] ** 2, axis=0))
        values = np.column_stack([getattr(shown, f"{term}_enu"), getattr(shown, f"{term}_shift")])
        values = np.vstack([values, [*rms, np.nan]])
        columns |= in_columns([*AXES, "Shift"], unit, 1e3 * values, decimals)
    lines = [
        f"Frame minus {fit.reference[0]}: {fit.used.sum():,} used, {(~fit.used).sum():,} dropped",
        "Shift is how far the frame would move without a station, or with a dropped one.",
        str(Grid.of(columns, 2)),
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
