"""The search of every station's series, and the network that has what was found."""

import dataclasses
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.breaks import Detected
from combine.adjustment.network.network import Network, with_findings
from combine.adjustment.screening.findings import Finding
from combine.adjustment.screening.stepwise import in_sigmas
from combine.adjustment.workers import Workers
from combine.base.station_names import short_code
from combine.base.wording import Note, of_kind, restated
from combine.geodesy.motion import PostSeismic
from combine.stacking.frame_series import FrameSeries, known_breaks, known_models, named_for
from combine.trajectories.components import under_fitted_noise
from combine.trajectories.detection import Detection
from combine.trajectories.estimates import Estimates
from combine.trajectories.fitting import (
    Found,
    find_model,
    rough_residuals,
    with_seasons,
    within,
)
from combine.trajectories.noise_models import NoiseModel
from combine.trajectories.outliers import offsets_from_neighbours

# A break that moves by less between two passes changes the frame by far less than its sigma.
_SAME_BREAK_DAYS = 15.0
_SHAKEN_UNSEEN = Note(
    "earthquake_unseen",
    "an earthquake was found at their site, but their own data are too few to show it, so their "
    "velocities may be far off; list its break and model for them",
)


@dataclass(frozen=True, eq=False)
class StationFindings:
    """What one station's search found, and the post-seismic models among that."""

    found: Found
    models: PostSeismic


Findings = dict[int, StationFindings]
"""By station."""


def detect(
    every_series: list[FrameSeries],
    given: Network,
    noise: NoiseModel,
    detection: Detection,
    workers: Workers,
) -> Findings:
    """Search each series afresh, so that a pass can take back what the last one found."""

    def search(of_station: FrameSeries) -> StationFindings:
        station, series = of_station.station, of_station.series
        codes = [short_code(code) for code, _ in given.stations.aliases[station]]
        candidates = detection.candidates.take(np.isin(detection.candidates.code, codes))
        wanted = dataclasses.replace(detection, candidates=candidates)
        listed_breaks, models = known_breaks(given, station), known_models(given, station)
        found = find_model(
            series, noise, listed_breaks, models, wanted, with_seasons(given.frame.periods_days)
        )
        if not any(event.relaxations for event in found.model.breaks):
            return StationFindings(found, PostSeismic.of())
        components = under_fitted_noise(series.take(found.is_used), found.model, "white+flicker")
        fitted = Estimates(components, found.model, PostSeismic.of()).post_seismic()
        return StationFindings(found, named_for(given, station, fitted))

    outcomes = workers.threads.stream(search, every_series)
    tracked = workers.progress.track(outcomes, "Detecting", len(every_series))
    return dict(zip((series.station for series in every_series), tracked, strict=True))


def network_with(given: Network, findings: Findings, every_series: list[FrameSeries]) -> Network:
    """Return the network with the breaks and models that were found."""
    detected = {}
    for series in every_series:
        found = findings[series.station].found
        events = [event for event in found.model.breaks if event.mjd > series.series.mjd[0]]
        changes = [event.mjd for event in events if event.changes_velocity]
        is_unsteady = any(
            b.relaxations or b.changes_velocity != b.velocity_is_listed for b in found.model.breaks
        )
        dates = [event.mjd for event in events]
        detected[series.station] = Detected(dates, changes, found.disturbances, is_unsteady)
    models = {station: of.models for station, of in findings.items() if len(of.models)}
    return with_findings(given, detected, models)


def outliers_in_time(
    findings: Findings, every_series: list[FrameSeries], threshold: float
) -> list[Finding]:
    """Return the observations that stand out from their neighbours in time.

    Slow noise widens the scatter within a file, so screening misses the lesser of these.
    """
    rejections = []
    for of_frame in every_series:
        found, series = findings[of_frame.station].found, of_frame.series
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


def differing(first: Findings, second: Findings) -> list[int]:
    """Return the stations at which two passes disagree."""

    def kinds(found: Found) -> list[object]:
        events = found.model.breaks
        return [
            len(found.disturbances),
            *((b.changes_velocity, bool(b.relaxations)) for b in events),
        ]

    def agree(one: Found, other: Found) -> bool:
        pairs = zip(one.model.breaks, other.model.breaks, strict=False)
        are_near = all(abs(a.mjd - b.mjd) <= _SAME_BREAK_DAYS for a, b in pairs)
        return kinds(one) == kinds(other) and are_near

    return [n for n in first.keys() & second.keys() if not agree(first[n].found, second[n].found)]


def notes_on(findings: Findings, network: Network) -> list[str]:
    """Say once for all stations what their searches could not do."""
    stations = defaultdict(list)
    for station, of_station in findings.items():
        for text in of_station.found.notes:
            stations[text].append(network.stations.names.label(station))
    site = network.stations.site
    shaken = {site[station] for station, of_station in findings.items() if len(of_station.models)}
    for station, of_station in findings.items():
        if site[station] in shaken and of_kind(of_station.found.notes, "too_short_for_breaks"):
            stations[_SHAKEN_UNSEEN].append(network.stations.names.label(station))
    return [restated(note, f"{note}:", station=names) for note, names in stations.items()]
