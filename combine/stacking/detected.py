"""The search of every station's series, and the network that has what was found."""

import dataclasses

import numpy as np

from combine.adjustment.network.breaks import Detected
from combine.adjustment.network.network import Network, with_findings
from combine.adjustment.screening.findings import Finding
from combine.adjustment.screening.stepwise import in_sigmas
from combine.adjustment.workers import Workers
from combine.base.station_names import short_code
from combine.base.wording import Note, gathered, of_kind
from combine.stacking.frame_series import FrameSeries, known_breaks, known_models, named_for
from combine.trajectories.detection import Detection
from combine.trajectories.fitting import Found, find_model, rough_residuals, with_seasons, within
from combine.trajectories.noise_models import NoiseModel
from combine.trajectories.outliers import offsets_from_neighbours

# A break that moves by less between two passes changes the frame by far less than its sigma.
_SAME_BREAK_DAYS = 15.0
_EARTHQUAKE_UNSEEN = Note(
    "earthquake_unseen",
    "an earthquake was found at their site, but their own data are too few to show it, so their "
    "velocities may be far off; list its break and model for them",
)


Findings = dict[int, Found]
"""By station."""


def detect(
    every_series: list[FrameSeries],
    given: Network,
    noise: NoiseModel,
    detection: Detection,
    workers: Workers,
) -> Findings:
    """Search each series afresh, so that a pass can take back what the last one found."""

    def search(of_station: FrameSeries) -> Found:
        station = of_station.station
        codes = [short_code(code) for code, _ in given.stations.aliases[station]]
        candidates = detection.candidates.take(np.isin(detection.candidates.code, codes))
        wanted = dataclasses.replace(detection, candidates=candidates)
        breaks, models = known_breaks(given, station), known_models(given, station)
        periods = with_seasons(given.frame.periods_days)
        return find_model(of_station.series, wanted, breaks, periods, noise, models)

    outcomes = workers.threads.stream(search, every_series)
    tracked = workers.progress.track(outcomes, "Detecting", len(every_series))
    return dict(zip((series.station for series in every_series), tracked, strict=True))


def network_with(given: Network, findings: Findings, every_series: list[FrameSeries]) -> Network:
    """Return the network with the breaks and models that were found."""
    detected, models = {}, {}
    for series in every_series:
        found = findings[series.station]
        events = [event for event in found.model.breaks if event.mjd > series.series.mjd[0]]
        changes = [event.mjd for event in events if event.changes_velocity]
        is_unsteady = any(
            b.relaxations or b.changes_velocity != b.velocity_is_listed for b in found.model.breaks
        )
        dates = [event.mjd for event in events]
        detected[series.station] = Detected(dates, changes, found.disturbances, is_unsteady)
        if found.model.relaxes:
            fitted = found.estimates(series.series).post_seismic()
            models[series.station] = named_for(given, series.station, fitted)
    return with_findings(given, detected, models)


def outliers_in_time(
    findings: Findings, every_series: list[FrameSeries], threshold: float
) -> list[Finding]:
    """Return the observations that stand out from their neighbours in time.

    Slow noise widens the scatter within a file, so screening misses the lesser of these.
    """
    rejections = []
    for of_frame in every_series:
        found, series = findings[of_frame.station], of_frame.series
        rows = np.flatnonzero(~within(series.mjd, found.disturbances))
        if found.is_used[rows].all():
            continue
        series = series.take(rows)
        residual = rough_residuals(series, found.model, found.is_used[rows])
        offset, chi_squared = offsets_from_neighbours(residual, series.sigma_enu)
        sizes, millimetres = in_sigmas(chi_squared, 3), 1e3 * np.linalg.norm(offset, axis=1)
        segment = np.searchsorted([event.mjd for event in found.model.breaks], series.mjd, "right")
        has_others = np.isin(segment, segment[found.is_used[rows]])  # it keeps its last observation
        rejections += [
            Finding(float(sizes[n]), float(millimetres[n]), "mm", int(of_frame.rows[rows[n]]))
            for n in np.flatnonzero(
                ~found.is_used[rows] & (sizes > threshold) & has_others & ~of_frame.is_mean[rows]
            )
        ]
    return rejections


def agree(first: Findings, second: Findings) -> bool:
    """Tell whether two passes found the same at every station."""
    return all(_are_alike(first[station], second[station]) for station in first.keys() & second)


def _are_alike(one: Found, other: Found) -> bool:
    counts = {(len(found.disturbances), len(found.model.breaks)) for found in (one, other)}
    return len(counts) == 1 and all(
        abs(a.mjd - b.mjd) <= _SAME_BREAK_DAYS
        and (a.changes_velocity, bool(a.relaxations)) == (b.changes_velocity, bool(b.relaxations))
        for a, b in zip(one.model.breaks, other.model.breaks, strict=True)
    )


def notes_on(findings: Findings, network: Network) -> list[str]:
    """Say once for all stations what their searches could not do."""
    site, label = network.stations.site, network.stations.names.label
    with_earthquake = {site[station] for station, found in findings.items() if found.model.relaxes}
    unseen = [
        (label(station), [_EARTHQUAKE_UNSEEN])
        for station, found in findings.items()
        if site[station] in with_earthquake and of_kind(found.notes, "too_short_for_breaks")
    ]
    return gathered([*((label(n), found.notes) for n, found in findings.items()), *unseen])
