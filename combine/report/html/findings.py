"""The report's tables of the reference fit, noise, breaks, post-seismic models and metadata."""

from combine.adjustment.result import (
    Breaks,
    MetadataDifferences,
    ReferenceFit,
    Result,
    StationNoise,
)
from combine.base.arrays import Floats
from combine.geodesy.epochs import iso_date
from combine.geodesy.motion import PostSeismic
from combine.report.figures.frame import Network
from combine.report.html.sections import by_axis
from combine.report.text.layout import AXES, Columns, Grid, numbers


def tables(network: Network) -> dict[str, Grid]:
    """Return by name the tables that this result has rows for."""
    result, station = network.result, network.station_of_segment
    grids = {}
    if (fit := result.alignment) is not None:
        grids["reference"] = Grid.of(_reference(result, fit), 3, station[fit.segment].tolist())
    if (noise := result.noise) is not None:
        grids["noise"] = Grid.of(_noise(noise), 3, station[noise.segment].tolist())
    if (breaks := result.breaks) is not None:
        grids["breaks"] = Grid.of(_breaks(breaks), 5, station[breaks.segment].tolist())
    if result.metadata is not None:
        grids["metadata"] = Grid.of(_metadata(result.metadata), 5)
    grids["models"] = Grid.of(_models(result.frame.post_seismic), 5)
    return {name: grid for name, grid in grids.items() if grid.rows}


def _dates(mjd: Floats) -> list[str]:
    return [iso_date(day) for day in mjd.tolist()]


def _reference(result: Result, fit: ReferenceFit) -> Columns:
    columns: Columns = {
        "Code": result.frame.segments.code[fit.segment],
        "Reference": fit.reference,
        "Status": ["used" if used else "dropped" for used in fit.used],
        **by_axis("Residual", "mm", 1e3 * fit.position_enu),
        "Frame shift\nmm": numbers(1e3 * fit.position_shift, 2),
    }
    if result.frame.has_velocities:
        columns |= by_axis("V", "mm/yr", 1e3 * fit.velocity_enu)
        columns["Frame shift\nmm/yr"] = numbers(1e3 * fit.velocity_shift, 2)
    return columns


def _noise(noise: StationNoise) -> Columns:
    return {
        "Code": noise.code,
        "Model": [", ".join(dict.fromkeys(axes)) for axes in noise.model.tolist()],
        "Noise of": ["the others" if borrowed else "its own" for borrowed in noise.borrowed],
        "Epochs": noise.epochs,
        **by_axis("White", "mm", 1e3 * noise.white),
        **by_axis("Power law", "mm/yr^(-κ/4)", 1e3 * noise.power_law),
        **by_axis("κ", "", noise.spectral_index),
        **by_axis("Walk", "mm/√yr", 1e3 * noise.random_walk),
    }


def _breaks(breaks: Breaks) -> Columns:
    spans = zip(_dates(breaks.mjd), _dates(breaks.end_mjd), breaks.kind, strict=True)
    return {
        "Code": breaks.code,
        "Date": [f"{day} to {end}" if kind == "disturbance" else day for day, end, kind in spans],
        "Kind": breaks.kind,
        "Origin": ["listed" if listed else "found" for listed in breaks.listed],
        "Reason": breaks.reason,
        **by_axis("Step", "mm", 1e3 * breaks.step_enu),
        **by_axis("ΔV", "mm/yr", 1e3 * breaks.velocity_change_enu),
        "Significance": numbers(breaks.significance, 1),
    }


def _models(terms: PostSeismic) -> Columns:
    return {
        "Code": terms.code,
        "DOMES": terms.domes,
        "Earthquake": _dates(terms.earthquake_mjd),
        "Axis": [AXES[axis] for axis in terms.axis.tolist()],
        "Form": ["logarithmic" if is_log else "exponential" for is_log in terms.logarithmic],
        "Amplitude\nmm": numbers(1e3 * terms.amplitude, 2),
        "Relaxation\nyears": numbers(terms.relaxation_years, 3),
    }


def _metadata(differences: MetadataDifferences) -> Columns:
    return {
        "Code": differences.code,
        "Input": differences.input,
        "Item": differences.item,
        "It has": differences.value,
        "Expected": differences.expected,
        "According to": differences.source,
        "Files": differences.files,
        "From": _dates(differences.first_mjd),
        "To": _dates(differences.last_mjd),
        "Corrected": ["yes" if corrected else "no" for corrected in differences.corrected],
    }
