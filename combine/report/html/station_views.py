"""The data behind each station's view in the report. The page adds model and residuals."""

import base64
from typing import Any

import numpy as np

from combine.adjustment.result import Result
from combine.base.arrays import Floats, Ints
from combine.base.station_names import short_code
from combine.geodesy.axes import local_axes, local_variances, to_local
from combine.geodesy.epochs import iso_date, year_to_mjd
from combine.numerics import grouping
from combine.report.figures.frame import Network
from combine.report.figures.plotted_residuals import PlottedResiduals, plotted_residuals
from combine.report.text.layout import numbers
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY, Solution

# A residual is packed into 12 bytes, as pages may hold millions. ``time`` and ``enu`` count steps,
# whose sizes are chosen for each station. ``tag`` is twice the input's number, plus 1 if the
# residual was rejected. ``sigma`` counts eighths of an octave from 0.01 mm, and is 0 for none.
_POINT = np.dtype([("time", "<u2"), ("enu", "<i2", 3), ("tag", "u1"), ("sigma", "u1", 3)])
_MOST_STEPS, _MOST_TIME_STEPS = 32_000, 65_535
_LEAST_STEP_MM = 1e-3  # for a station whose residuals are all zero
_LEAST_STEP_DAYS = 1 / 1440
_LAST_INPUT_NUMBER = 127  # the tag has seven bits for it, so later inputs share this one
_LEAST_SIGMA_MM, _SIGMA_STEPS_AN_OCTAVE = 0.01, 8


def station_views(network: Network) -> list[dict[str, Any]]:
    """Return what the page needs to draw each station. Lengths are in mm, and epochs MJD."""
    result = network.result
    frame, table = result.frame, result.frame.segments
    residuals = plotted_residuals(result)
    rows_of = grouping.members(network.station_of_segment[residuals.segment], len(network.segments))
    names = {name: number for number, name in enumerate(result.inputs.name.tolist())}
    inputs = np.array([names[name] for name in result.files.input.tolist()])
    cells, views = _segment_cells(frame), []
    reasons = _listed_reasons(result)
    for segments, rows, best in zip(network.segments, rows_of, network.best, strict=True):
        segments = segments[np.argsort(table.start[segments], kind="stable")]
        views.append(
            {
                "title": f"{table.label(segments[0])} {table.description[segments[0]]}",
                **_points(residuals.take(rows), segments, inputs),
                "trend": _trend(frame, segments, best),
                "model": _model(frame, segments),
                "breaks": _breaks(result, segments, reasons),
                "noise": _noise(result, segments),
                "segments": [cells[row] for row in segments],
            }
        )
    return views


def _points(residuals: PlottedResiduals, segments: Ints, input_of_file: Ints) -> dict[str, Any]:
    """The points are sorted by segment, and ``counts`` says how many each has."""
    by_segment = [np.flatnonzero(residuals.segment == segment) for segment in segments]
    rows = np.concatenate(by_segment)
    mjd, enu = year_to_mjd(residuals.epoch[rows]), 1e3 * residuals.enu[rows]
    first = float(mjd.min()) if len(rows) else 0.0
    days = max(float(np.max(mjd - first, initial=0)) / _MOST_TIME_STEPS, _LEAST_STEP_DAYS)
    step = max(float(np.abs(enu).max(initial=0)) / _MOST_STEPS, _LEAST_STEP_MM)
    octaves = np.log2(1e3 * residuals.sigma_enu[rows] / _LEAST_SIGMA_MM)
    points = np.empty(len(rows), _POINT)
    points["time"], points["enu"] = np.round((mjd - first) / days), np.round(enu / step)
    numbers_of_inputs = input_of_file[residuals.file[rows]].clip(max=_LAST_INPUT_NUMBER)
    points["tag"] = 2 * numbers_of_inputs + residuals.rejected[rows]
    points["sigma"] = np.nan_to_num(np.round(_SIGMA_STEPS_AN_OCTAVE * octaves).clip(1, 255))
    return {
        "first": first,
        "days": days,
        "step": step,
        "counts": [len(of_segment) for of_segment in by_segment],
        "points": base64.b64encode(points.tobytes()).decode(),
    }


def _trend(frame: Solution, segments: Ints, best: int) -> dict[str, Any] | None:
    """Return the segment whose velocity is taken off: the best determined, as on the maps."""
    if not frame.has_velocities:
        return None
    kind = "assumed" if frame.segments.assumed_velocity[best] else "best determined"
    return {
        "segment": segments.tolist().index(best),
        "name": f"the {kind} velocity, of segment {frame.segments.solution[best]}",
    }


def _model(frame: Solution, segments: Ints) -> dict[str, Any]:
    """Return each segment's terms in east, north and up, from the first one's position."""
    terms, first = np.nan_to_num(frame.terms[segments]), int(segments[0])
    terms[:, POSITION] -= frame.position[first]
    models = frame.post_seismic
    if len(models):
        table = frame.segments
        models = models.of_station(table.code[first], table.point[first], table.domes[first])
    columns = (models.earthquake_mjd, models.axis, models.logarithmic, 1e3 * models.amplitude)
    return {
        "epoch": frame.seasonal_mjd,
        "periods": frame.periods_days,
        "terms": (1e3 * to_local(local_axes(frame.position[first]), terms)).round(3).tolist(),
        "relaxations": np.column_stack([*columns, models.relaxation_years]).tolist(),
    }


def _listed_reasons(result: Result) -> dict[tuple[str, float], str]:
    """Return by code and date the reason for each listed break."""
    if (table := result.discontinuities) is None:
        return {}
    table = table.take(np.isin(table.kind, ["P", "V"]) & (table.reason != ""))
    return dict(
        zip(zip(table.code, table.end_mjd, strict=True), table.reason.tolist(), strict=True)
    )


def _breaks(
    result: Result, segments: Ints, reasons: dict[tuple[str, float], str]
) -> list[dict[str, Any]]:
    """Return the breaks with their cells. Those that `Result.breaks` lacks came with the inputs."""
    found, code = [], short_code(result.frame.segments.code[segments[0]])
    if (table := result.breaks) is not None:
        for row in np.flatnonzero(np.isin(table.segment, segments)):
            origin = "listed" if table.listed[row] else "found"
            cause = table.reason[row] or reasons.get((code, table.mjd[row]))
            reason = f"{origin}: {cause}" if cause else origin
            sizes = numbers([*1e3 * table.step_enu[row], table.significance[row]], 1)
            mjd, end = float(table.mjd[row]), float(np.fmax(table.mjd[row], table.end_mjd[row]))
            cells = [iso_date(mjd), str(table.kind[row]), reason, *sizes]
            found.append({"mjd": mjd, "end": end, "cells": cells})
    frame, earlier, later = result.frame, segments[:-1], segments[1:]
    velocity = frame.triples[:, VELOCITY:SEASONAL]  # no column if there are no velocities
    kinds = np.where((velocity[earlier] != velocity[later]).any(axis=1), "velocity", "step")
    # An end is a break of its own where a segment without data follows it.
    dated = [*zip(frame.segments.start[later].tolist(), kinds.tolist(), strict=True)]
    for mjd, kind in dated + [(mjd, "step") for mjd in frame.segments.end[earlier].tolist()]:
        if np.isfinite(mjd) and all(abs(mjd - known["mjd"]) >= 1 for known in found):
            cause = reasons.get((code, mjd))
            reason = f"listed: {cause}" if cause else "from the list or the files"
            cells = [iso_date(mjd), kind, reason, *["-"] * 4]
            found.append({"mjd": mjd, "end": mjd, "cells": cells})
    return sorted(found, key=lambda known: known["mjd"])


def _noise(result: Result, segments: Ints) -> list[list[str]]:
    if (table := result.noise) is None:
        return []
    return [
        [
            f"{name}: {table.model[row, axis]}" + (", borrowed" if table.borrowed[row] else ""),
            *numbers([1e3 * table.white[row, axis], 1e3 * table.power_law[row, axis]], 2),
            *numbers([table.spectral_index[row, axis], 1e3 * table.random_walk[row, axis]], 2),
        ]
        for row in np.flatnonzero(np.isin(table.segment, segments))
        for axis, name in enumerate(("East", "North", "Up"))
    ]


def _segment_cells(frame: Solution) -> list[list[str]]:
    table, axes = frame.segments, local_axes(frame.position)

    def sigmas(term: int) -> Floats:
        blocks = frame.blocks(frame.triples[:, term], frame.triples[:, term])
        return np.asarray(1e3 * np.sqrt(local_variances(axes, blocks).clip(min=0)))

    cells = [
        [str(number), iso_date(start), iso_date(end), *numbers(xyz, 4), " ".join(numbers(sigma, 1))]
        for number, start, end, xyz, sigma in zip(
            table.solution, table.start, table.end, frame.position, sigmas(POSITION), strict=True
        )
    ]
    if frame.has_velocities:
        velocities = zip(1e3 * to_local(axes, frame.velocity), sigmas(VELOCITY), strict=True)
        for row, (velocity, sigma) in zip(cells, velocities, strict=True):
            row += map(" ± ".join, zip(numbers(velocity, 2), numbers(sigma, 2), strict=True))
    return cells
