"""Writing a simulated campaign as SINEX files with their configuration."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

import sinex
from combine.adjustment.workers import Progress
from combine.base.station_names import as_names
from combine.base.wording import listed
from combine.formats.lists.post_seismic import post_seismic_sinex
from combine.geodesy.epochs import iso_date
from combine.numerics.threads import worker_threads
from combine.simulation.centres import CentresDay
from combine.simulation.configurations import (
    dirty_configuration,
    long_term_configuration,
    series_configurations,
)
from combine.simulation.dirty import DirtyDesign, DirtySeries
from combine.simulation.folder import SimulationFolder
from combine.simulation.forms import as_sinex
from combine.simulation.long_term import long_term_campaign
from combine.simulation.noise import displacement
from combine.simulation.series import TECHNIQUES, SeriesCampaign, SeriesDesign, eop_response
from combine.simulation.sizes import USUAL_STATIONS, stations_of_centres
from combine.solutions.solution import Solution
from sinex import InputError

_LAST_YEAR = 2050


def simulate(
    folder: str | os.PathLike[str],
    kind: Literal["long-term", "series", "dirty", "centres"] = "long-term",
    *,
    stations: int = USUAL_STATIONS,
    epochs: int = 156,
    interval_days: int = 7,
    techniques: Sequence[str] = tuple(TECHNIQUES),
    seasonal: bool = False,
    seed: int = 1,
    progress: Progress | None = None,
) -> Path:
    """Write a campaign and its truth, and return the configuration that combines it.

    Args:
        folder: An earlier simulation there is replaced. An edited configuration is kept, and other
            edited files are refused.
        kind: "long-term" is shaped like ITRF97. "series" has epoch solutions of each technique.
            "dirty" is a GNSS series with coloured noise, outliers, unlisted breaks and earthquakes.
            "centres" is one day of four GNSS analysis centres with planted faults. It has no
            configuration, which `draft_configuration` writes, and returns the folder.
        stations: Their number, from 4 to 4,000; for "centres" the default is 60.
        epochs: The number of solutions in a series.
        interval_days: The days from one to the next.
        techniques: Those of a "series", out of "gnss", "slr", "vlbi" and "doris".
        seasonal: Whether a series has annual and semi-annual motion.
        seed: That of the random numbers.
        progress: Hears of the steps.
    """
    techniques = as_names(techniques)
    names = [name for name in TECHNIQUES if name in techniques]
    if not names or set(techniques) - set(names):
        raise InputError(
            f"cannot simulate [{listed(techniques)}]", f"Choose from {listed(TECHNIQUES)}."
        )
    if not 4 <= stations <= 4000 or seed < 0 or epochs < 3 or interval_days < 1:
        raise InputError(
            "a size is out of range", "Ask for 4 to 4,000 stations and at least 3 epochs."
        )
    if 2000 + epochs * interval_days / 365 > _LAST_YEAR:
        raise InputError(f"the series would run past {_LAST_YEAR}, where SINEX ends", "Shorten it.")
    if kind == "long-term":
        return _write_long_term(Path(folder), stations, seed, progress or Progress())
    if kind == "centres":
        return write_centres(CentresDay(stations_of_centres(stations), seed), Path(folder))
    if kind == "dirty":
        dirt = DirtyDesign(
            stations,
            epochs,
            interval_days,
            seed,
            unlisted_breaks=0.2,
            earthquakes=stations // 30,
            periods_days=(365.25, 182.625) * seasonal,
        )
        return write_dirty(DirtySeries(dirt), Path(folder), progress or Progress())
    total = sum(TECHNIQUES[name].share for name in names)
    design = SeriesDesign(
        {
            name: max(min(6, stations), round(stations * TECHNIQUES[name].share / total))
            for name in names
        },
        epochs,
        interval_days,
        seed,
        periods_days=(365.25, 182.625) * seasonal,
        earthquakes=1 if len(names) > 1 else 0,
    )
    return write_series(SeriesCampaign(design), Path(folder), progress or Progress())


def _write_truth_and_ties(folder: SimulationFolder, truth: Solution, ties: list[Solution]) -> None:
    folder.write_sinex("truth.snx", as_sinex(truth, "covariance"))
    for tie in ties:
        folder.write_sinex(f"ties/{tie.name}.snx", as_sinex(tie, "covariance"))


def _write_long_term(path: Path, stations: int, seed: int, progress: Progress) -> Path:
    folder = SimulationFolder(path, ["truth.snx", "combine.toml"], progress)
    truth, deliveries, ties = long_term_campaign(seed, stations)
    _write_truth_and_ties(folder, truth.frame, ties)
    for delivery in deliveries:
        content = as_sinex(delivery.solution, delivery.form, delivery.free)
        folder.write_sinex(f"solutions/{delivery.solution.name}.snx", content)
    names = [delivery.solution.name for delivery in deliveries]
    folder.write_text("combine.toml", long_term_configuration(names))
    return path / "combine.toml"


def write_centres(day: CentresDay, folder: Path) -> Path:
    """Write the centres' solutions, the site logs, the reference and its core list."""
    output = SimulationFolder(folder, ["logs.snx", "reference.snx", "core.txt"], Progress())
    for centre in day.centres:
        name = f"solutions/{centre.agency.lower()}_{iso_date(day.mjd - 0.5)}.snx"
        output.write_sinex(name, day.solution_file(centre))
    output.write_sinex("logs.snx", day.logs_file())
    output.write_sinex("reference.snx", as_sinex(day.reference(), "covariance"))
    output.write_text("core.txt", "".join(f"{code}\n" for code in day.core))
    return folder


def write_series(campaign: SeriesCampaign, folder: Path, progress: Progress) -> Path:
    """Write every series, and the configurations of both routes; return the one-step one."""
    design, truth = campaign.design, campaign.truth.frame
    configurations = series_configurations(
        list(design.stations),
        iso_date(campaign.mjd),
        design.periods_days,
        len(truth.post_seismic) > 0,
    )
    models = {"soln.snx": sinex.Sinex(discontinuities=campaign.discontinuities())}
    if len(truth.post_seismic):
        models["psd.snx"] = post_seismic_sinex(truth.post_seismic)
    output = SimulationFolder(folder, ["truth.snx", *models, *configurations], progress)
    _write_truth_and_ties(output, truth, campaign.ties)
    for name, model in models.items():
        output.write_sinex(name, model)

    def write_one(job: tuple[str, int]) -> None:
        solution, form, free = campaign.solution(*job), TECHNIQUES[job[0]].form, None
        if form == "normal equations":
            moved = np.column_stack(
                [displacement(unit, solution.position).ravel() for unit in np.eye(7)]
            )
            free = np.delete(np.vstack([moved, eop_response(solution.eop.type)]), 3, axis=1)
        output.write_sinex(f"{job[0]}/{solution.name}.snx.gz", as_sinex(solution, form, free))

    jobs = [(name, number) for name in design.stations for number in range(design.epochs)]
    with worker_threads() as threads:
        list(progress.track(threads.stream(write_one, jobs), "Simulating", len(jobs)))
    for name, text in configurations.items():
        output.write_text(name, text)
    return folder / "one-step.toml"


def write_dirty(series: DirtySeries, folder: Path, progress: Progress) -> Path:
    """Write the series, and return the configuration that screens and reweights it."""
    output = SimulationFolder(folder, ["truth.snx", "soln.snx", "one-step.toml"], progress)
    _write_truth_and_ties(output, series.truth.frame, [])
    output.write_sinex("soln.snx", sinex.Sinex(discontinuities=series.discontinuities()))
    epochs = series.design.epochs
    for solution in progress.track(series.solutions(), "Simulating", epochs):
        output.write_sinex(f"gnss/{solution.name}.snx.gz", as_sinex(solution, "covariance"))
    text = dirty_configuration(iso_date(series.mjd), series.design.periods_days)
    output.write_text("one-step.toml", text)
    return folder / "one-step.toml"
