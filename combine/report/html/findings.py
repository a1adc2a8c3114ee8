"""The report's tables of the reference fit, noise, breaks, post-seismic models and metadata."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from combine.adjustment.result import (
    Breaks,
    MetadataDifferences,
    ReferenceFit,
    Result,
    StationNoise,
)
from combine.base.arrays import Floats, Ints
from combine.geodesy.epochs import iso_date
from combine.geodesy.motion import PostSeismic
from combine.report.html.sections import Grid
from combine.report.text.layout import numbers

Columns = dict[str, Sequence[Any]]


def tables(result: Result, segments_by_station: list[Ints]) -> dict[str, Grid]:
    """Return by name the tables that this result has rows for."""
    station = np.empty(len(result.frame.segments), np.int64)
    for number, segments in enumerate(segments_by_station):
        station[segments] = number
    grids = {}
    if (fit := result.alignment) is not None:
        grids["reference"] = _grid(_reference(result, fit), 3, station[fit.segment])
    if (noise := result.noise) is not None:
        grids["noise"] = _grid(_noise(noise), 3, station[noise.segment])
    if (breaks := result.breaks) is not None:
        grids["breaks"] = _grid(_breaks(breaks), 5, station[breaks.segment])
    if result.metadata is not None:
        grids["metadata"] = _grid(_metadata(result.metadata), 5)
    grids["models"] = _grid(_models(result.frame.post_seismic), 5)
    return {name: grid for name, grid in grids.items() if grid.rows}


def _grid(columns: Columns, text_columns: int, stations: Ints | None = None) -> Grid:
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Grid(list(columns), rows, text_columns, None if stations is None else stations.tolist())


def _by_axis(name: str, unit: str, values: Floats) -> Columns:
    return {f"{name} {axis}\n{unit}": numbers(values[:, n], 2) for n, axis in enumerate("ENU")}


def _dates(mjd: Floats) -> list[str]:
    return [iso_date(day) for day in mjd.tolist()]


def _reference(result: Result, fit: ReferenceFit) -> Columns:
    columns: Columns = {
        "Code": result.frame.segments.code[fit.segment].tolist(),
        "Reference": fit.reference.tolist(),
        "Status": ["used" if used else "dropped" for used in fit.used],
        **_by_axis("Residual", "mm", 1e3 * fit.position_enu),
        "Frame shift\nmm": numbers(1e3 * fit.position_shift, 2),
    }
    if result.frame.has_velocities:
        columns |= _by_axis("V", "mm/yr", 1e3 * fit.velocity_enu)
        columns["Frame shift\nmm/yr"] = numbers(1e3 * fit.velocity_shift, 2)
    return columns


def _noise(noise: StationNoise) -> Columns:
    return {
        "Code": noise.code.tolist(),
        "Model": [", ".join(dict.fromkeys(axes)) for axes in noise.model.tolist()],
        "Noise of": ["the others" if borrowed else "its own" for borrowed in noise.borrowed],
        "Epochs": noise.epochs.tolist(),
        **_by_axis("White", "mm", 1e3 * noise.white),
        **_by_axis("Power law", "mm/yr^(-κ/4)", 1e3 * noise.power_law),
        **_by_axis("κ", "", noise.spectral_index),
        **_by_axis("Walk", "mm/√yr", 1e3 * noise.random_walk),
    }


def _breaks(breaks: Breaks) -> Columns:
    spans = zip(_dates(breaks.mjd), _dates(breaks.end_mjd), breaks.kind, strict=True)
    return {
        "Code": breaks.code.tolist(),
        "Date": [f"{day} to {end}" if kind == "disturbance" else day for day, end, kind in spans],
        "Kind": breaks.kind.tolist(),
        "Origin": ["listed" if listed else "found" for listed in breaks.listed],
        "Reason": breaks.reason.tolist(),
        **_by_axis("Step", "mm", 1e3 * breaks.step_enu),
        **_by_axis("ΔV", "mm/yr", 1e3 * breaks.velocity_change_enu),
        "Significance": numbers(breaks.significance, 1),
    }


def _models(terms: PostSeismic) -> Columns:
    return {
        "Code": terms.code.tolist(),
        "DOMES": terms.domes.tolist(),
        "Earthquake": _dates(terms.earthquake_mjd),
        "Axis": [("East", "North", "Up")[axis] for axis in terms.axis.tolist()],
        "Form": ["logarithmic" if is_log else "exponential" for is_log in terms.logarithmic],
        "Amplitude\nmm": numbers(1e3 * terms.amplitude, 2),
        "Relaxation\nyears": numbers(terms.relaxation_years, 3),
    }


def _metadata(differences: MetadataDifferences) -> Columns:
    return {
        "Code": differences.code.tolist(),
        "Input": differences.input.tolist(),
        "Item": differences.item.tolist(),
        "It has": differences.value.tolist(),
        "Expected": differences.expected.tolist(),
        "According to": differences.source.tolist(),
        "Files": differences.files.tolist(),
        "From": _dates(differences.first_mjd),
        "To": _dates(differences.last_mjd),
        "Corrected": ["yes" if corrected else "no" for corrected in differences.corrected],
    }
