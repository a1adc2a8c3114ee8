"""The report's tables."""

from collections import Counter

import numpy as np

from combine.adjustment.network.input_data import TIES
from combine.adjustment.result import (
    Breaks,
    MetadataDifferences,
    ReferenceFit,
    Result,
    StationNoise,
    Ties,
)
from combine.base.arrays import Floats, Ints
from combine.geodesy.epochs import iso_date
from combine.geodesy.motion import PostSeismic
from combine.numerics import grouping
from combine.report.figures.frame import Network
from combine.report.text.layout import AXES, Columns, Grid, in_columns, numbers, parameter_columns
from combine.report.text.summary import tie_columns, worst_ties
from combine.solutions.identity import TECHNIQUES

_WORST = 8  # rows of an overview; the full tables follow it
_ORIGIN_SHIFT, _SCALE_SHIFT = "Origin\nwithout it, mm", "Scale\nwithout it, ppb"


def by_axis(name: str, unit: str, values: Floats, decimals: int = 2) -> Columns:
    """Return columns such as "RMS E", "RMS N" and "RMS U"."""
    return in_columns((f"{name} {axis}" for axis in "ENU"), unit, values, decimals)


def ties(chosen: Ties, in_full: bool = True) -> Grid:
    """Return some ties, perhaps with their diagnostics."""
    columns = tie_columns(chosen, Remark=chosen.remark)
    columns["Normalised\nlargest"] = numbers(np.abs(chosen.normalised_enu).max(axis=1), 1)
    if in_full:
        columns["Redundancy"] = numbers(chosen.redundancy, 2)
        columns[_ORIGIN_SHIFT] = numbers(np.linalg.norm(chosen.origin_shift, axis=1), 2)
        columns[_SCALE_SHIFT] = numbers(chosen.scale_shift, 2)
    return Grid.of(columns, 5)


def worst_tie_rows(all_ties: Ties) -> Ints:
    """Return the largest discrepancies; those still in use matter most, so they come first."""
    order = worst_ties(all_ties)
    used = all_ties.status[order] == "used"
    used_shown = _WORST if used.all() else _WORST // 2
    return np.concatenate([order[used][:used_shown], order[~used][:_WORST]])


def links(all_ties: Ties) -> Grid:
    """Return by pair of techniques how many ties join them, and the most that one decides."""
    joins = np.array([len(set(text.split("-"))) > 1 for text in all_ties.techniques.tolist()], bool)
    used = all_ties.take((all_ties.status == "used") & joins)
    pairs = np.array(["-".join(sorted(text.split("-"))) for text in used.techniques.tolist()])
    rows = []
    for pair, count in sorted(Counter(pairs.tolist()).items(), key=lambda item: item[1]):
        pair_ties = used.take(pairs == pair)
        shift = np.nan_to_num(np.linalg.norm(pair_ties.origin_shift, axis=1), nan=np.inf)
        row, sites = int(shift.argmax()), len(set(pair_ties.start.astype("U5").tolist()))
        size = (
            numbers([shift[row], pair_ties.scale_shift[row]], 2)
            if np.isfinite(shift[row])
            else ["not fixed"] * 2
        )
        rows.append((pair, f"{pair_ties.start[row]} to {pair_ties.end[row]}", count, sites, *size))
    headings = ["Techniques", "Most influential tie", "Ties", "Sites", _ORIGIN_SHIFT, _SCALE_SHIFT]
    return Grid(headings, rows, 2)


def files(result: Result) -> Grid:
    """Return each file's fit and parameters."""
    helmert = result.transformations
    fit = result.files.take(slice(len(helmert)))  # the ties follow
    columns: Columns = {
        "Input": helmert.input,
        "File": helmert.file,
        "Epoch": numbers(helmert.epoch, 3),
        "WRMS\nmm": numbers(1e3 * fit.position_wrms[:, 3], 2),
        "Variance\nfactor": numbers(fit.variance_factor, 2),
    }
    return Grid.of(columns | parameter_columns(helmert.value[:, :7]), 2)


def stations(network: Network) -> tuple[Grid, Grid]:
    """Return the stations with the largest normalised residual that is still in use, and all.

    The velocity is that of a station's best determined segment.
    """
    result, count = network.result, len(network.best)
    frame, residuals = result.frame, result.residuals
    station, kept = network.station_of_segment[residuals.segment], ~residuals.rejected
    own = kept & (result.files.input != TIES)[residuals.file]  # a tie's point is no position
    rms = np.sqrt(grouping.means(station[own], residuals.position_shape_enu[own] ** 2, count))
    normalised = np.hstack([residuals.position_normalised_enu, residuals.velocity_normalised_enu])
    of_row = np.nan_to_num(np.fmax.reduce(np.abs(normalised), axis=1), nan=-np.inf)
    largest = grouping.extremes(station[kept], of_row[kept], count)[1]

    names: Columns = {
        "Code": network.table.code,
        "DOMES": network.table.domes,
        "Technique": [TECHNIQUES[letter] for letter in network.table.technique],
    }
    place: Columns = {
        "Longitude\n°E": numbers(network.place[:, 0], 2),
        "Latitude\n°N": numbers(network.place[:, 1], 2),
        "Segments": map(len, network.segments),
    }
    fit: Columns = {
        "Residuals": np.bincount(station, minlength=count),
        "Rejected": np.bincount(station[~kept], minlength=count),
        **by_axis("RMS", "mm", 1e3 * rms, 1),
        "Normalised\nlargest": numbers(largest, 1),
    }
    motion: Columns = {}
    if frame.has_velocities:
        sigma = np.linalg.norm(frame.velocity_sigma[network.best], axis=1)
        motion = by_axis("V", "mm/yr", network.local(frame.velocity[network.best]))
        motion["Sigma 3D\nmm/yr"] = numbers(1e3 * sigma, 2)

    order = [n for n in np.argsort(-largest)[:_WORST].tolist() if np.isfinite(largest[n])]
    brief = Grid.of(names | fit)
    worst = Grid(brief.headings, [brief.rows[n] for n in order], 3, order)
    return worst, Grid.of(names | place | fit | motion, 3, list(range(count)))


def findings(network: Network) -> dict[str, Grid]:
    """Return by name the further tables that this result has rows for."""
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
    spans = zip(map(iso_date, breaks.mjd), map(iso_date, breaks.end_mjd), breaks.kind, strict=True)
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
        "Earthquake": map(iso_date, terms.earthquake_mjd),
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
        "From": map(iso_date, differences.first_mjd),
        "To": map(iso_date, differences.last_mjd),
        "Corrected": ["yes" if corrected else "no" for corrected in differences.corrected],
    }
