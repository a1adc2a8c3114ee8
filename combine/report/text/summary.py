"""The terminal summary of a result."""

from collections import Counter

import numpy as np

from combine.adjustment.result import Result, StationNoise, Ties
from combine.base.arrays import Ints, Texts
from combine.base.wording import counted, listed, of_kind
from combine.report.text.acceptance import eop_section, further_sections, reference_sections
from combine.report.text.layout import (
    AXES,
    Columns,
    Grid,
    in_columns,
    numbers,
    parameter_columns,
    table,
)
from combine.solutions.identity import TECHNIQUES
from combine.solutions.loading_table import StationLoading

_TIES_SHOWN = 15  # keeps the summary to about a screen
_KINDS = {
    "step": "step",
    "velocity": "velocity break",
    "post-seismic": "post-seismic break",
    "disturbance": "disturbed period",
}


def headline(result: Result) -> str:
    """Return the frame's size and fit in a line."""
    segments = result.frame.segments
    extent = (
        "" if result.frame.site_covariance is None else "; no correlations between sites are kept"
    )
    return (
        f"Frame at epoch {round(result.epoch, 4)}: "
        f"{counted(len(set(segments.keys().tolist())), 'station')}, "
        f"{counted(len(segments), 'segment')}, variance factor {result.variance_factor:.4g}, "
        f"{result.degrees_of_freedom:,} degrees of freedom{extent}"
    )


def summary(result: Result) -> str:
    """Return the datum, the fit of each input, its parameters and the worst ties."""
    sections = [headline(result) + "".join(f"\n  {line}" for line in result.provenance.datum)]
    sections += [str(fit_table(result)), str(parameter_table(result))]
    sections += [*eop_section(result), *reference_sections(result), *further_sections(result)]
    if len(result.ties):
        sections.append(_ties(result.ties))
    if result.loading is not None:
        sections.append(_loading(result.loading))
    if result.noise is not None:
        sections.append(_noise(result.noise))
    if result.breaks is not None and not result.breaks.listed.all():
        kinds = Counter(result.breaks.kind[~result.breaks.listed].tolist())
        found = listed(counted(count, _KINDS[kind]) for kind, count in sorted(kinds.items()))
        sections.append(f"Found {found}; export --format discontinuities lists them.")
    if result.provenance.rejections:
        untied = len(of_kind(result.provenance.rejections, "untied"))
        rejected = counted(len(result.provenance.rejections) - untied, "observation")
        screening = f"Screening rejected {rejected}"
        if untied:
            screening += f" and untied {untied:,} {'velocity' if untied == 1 else 'velocities'}"
        sections.append(f"{screening}; export --format log lists them.")
    return "\n\n".join(sections)


def fit_table(result: Result) -> Grid:
    """Return each input's fit. Its weight is 1 as configured."""
    inputs = result.inputs
    columns: Columns = {
        "Input": inputs.name,
        "Technique": [TECHNIQUES[letter] for letter in inputs.technique],
        "Files": [np.count_nonzero(result.files.input == name) for name in inputs.name],
        "Segments": inputs.segments,
        "Rejected": inputs.rejected,
        "Position WRMS\nmm": numbers(1e3 * inputs.position_wrms[:, 3], 2),
        **in_columns(AXES, "mm", 1e3 * inputs.position_wrms[:, :3], 2),
    }
    if np.isfinite(inputs.velocity_wrms[:, 3]).any():
        columns["Velocity WRMS\nmm/yr"] = numbers(1e3 * inputs.velocity_wrms[:, 3], 2)
    columns["Variance\nfactor"] = numbers(inputs.variance_factor, 2)
    columns["Weight"] = [f"{1 / factor:.3g}" for factor in inputs.applied_factor]
    return Grid.of(columns, 2)


def parameter_table(result: Result) -> Grid:
    """Return each input's parameters; for a series, their mean."""
    helmert, labels, rows = result.transformations, [], []
    for name in dict.fromkeys(helmert.input.tolist()):
        values = helmert.value[helmert.input == name]
        known = np.isfinite(values).sum(axis=0)
        mean = np.nansum(values, axis=0) / np.where(known, known, np.nan)
        labels.append(f"{name} (mean)" if len(values) > 1 else name)
        rows.append(mean[:7])
        if known[7:].any():
            labels.append("  per year")
            rows.append(mean[7:])
    return Grid.of({"From the frame to": labels, **parameter_columns(np.array(rows))})


def worst_ties(ties: Ties) -> Ints:
    """Return the ties that have a discrepancy, the largest first."""
    size = np.linalg.norm(ties.discrepancy_enu, axis=1)
    return np.argsort(-size)[: np.isfinite(size).sum()]


def _ties(ties: Ties) -> str:
    order = worst_ties(ties)
    counts = ", ".join(
        f"{np.count_nonzero(ties.status == kind)} {kind}" for kind in ("used", "rejected", "unused")
    )
    title = f"Ties: {counts}. Tie minus frame"
    if len(order) > _TIES_SHOWN:
        title += f", the {_TIES_SHOWN} largest"
    return f"{title}:\n{Grid.of(tie_columns(ties.take(order[:_TIES_SHOWN])), 4)}"


def tie_columns(ties: Ties, **remarks: Texts) -> Columns:
    """Return each tie's ends, its status with any further words, and its discrepancy."""
    return {
        "From": ties.start,
        "To": ties.end,
        "Techniques": ties.techniques,
        "Status": ties.status,
        **remarks,
        "Epoch": numbers(ties.epoch, 1),
        **in_columns(AXES, "mm", 1e3 * ties.discrepancy_enu, 1),
    }


def _loading(loading: StationLoading) -> str:
    """Return how much was removed, and what that did to the scatter."""
    title = (
        f"{loading.statement()}, from {loading.corrected.sum():,} of "
        f"{loading.observations.sum():,} observations"
    )
    corrected = loading.take(loading.corrected > 0)
    if not len(corrected):
        return f"{title}."
    before, after = corrected.wrms_before_enu, corrected.wrms_after_enu
    columns = {"RMS of loading": corrected.rms_enu, "WRMS before": before, "WRMS after": after}
    rows = [
        [f"median {name}, mm", *numbers(1e3 * np.median(values, axis=0), 2)]
        for name, values in columns.items()
    ]
    rows.append(["stations with less scatter", *map(str, (after < before).sum(axis=0))])
    return f"{title}:\n{table(['Corrected stations', *AXES], rows)}"


def _noise(noise: StationNoise) -> str:
    is_flicker = (noise.spectral_index == -1).all()
    rows = {
        "white, mm": 1e3 * noise.white,
        "flicker, mm/yr^0.25" if is_flicker else "power law, mm/yr^(-index/4)": 1e3
        * noise.power_law,
    }
    if not is_flicker:
        rows["spectral index"] = noise.spectral_index
    if noise.random_walk.any():
        rows["random walk, mm/yr^0.5"] = 1e3 * noise.random_walk
    headings = [f"Median noise of {counted(len(noise), 'station')}", *AXES]
    return table(headings, ([name, *numbers(np.median(v, axis=0), 2)] for name, v in rows.items()))
