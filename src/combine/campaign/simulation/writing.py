"""Writing a simulated campaign as SINEX files with their configuration."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

import sinex
from combine.adjustment.workers import Progress
from combine.campaign.simulation.configurations import (
    long_term_configuration,
    series_configurations,
)
from combine.campaign.simulation.forms import SIMULATED, as_sinex
from combine.campaign.simulation.long_term import long_term_campaign
from combine.campaign.simulation.noise import displacement
from combine.campaign.simulation.series import (
    TECHNIQUES,
    SeriesCampaign,
    SeriesDesign,
    eop_response,
)
from combine.formats.post_seismic import post_seismic_sinex
from combine.geodesy.epochs import iso_date
from combine.numerics.threads import worker_threads
from combine.solutions.solution import Solution
from combine.wording import listed
from sinex import InputError
from sinex.atomic import write_text

_MARKER = "SIMULATED.txt"
_PARTS = ("solutions", "ties", *TECHNIQUES)
_LAST_YEAR = 2050


def simulate(
    folder: str | os.PathLike[str],
    kind: Literal["long-term", "series"] = "long-term",
    *,
    stations: int = 150,
    epochs: int = 156,
    interval_days: int = 7,
    techniques: Sequence[str] = tuple(TECHNIQUES),
    seasonal: bool = False,
    seed: int = 1,
    progress: Progress | None = None,
) -> Path:
    """Write a campaign and its truth, and return the configuration that combines it.

    "long-term" is shaped like ITRF97. "series" has ``epochs`` solutions for each technique.
    """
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
        return _write_long_term(_cleared(Path(folder)), stations, seed)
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


def _cleared(folder: Path) -> Path:
    """Take an empty folder, or clear an earlier simulation out of one."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        ours = [
            *_PARTS,
            "truth.snx",
            "soln.snx",
            "psd.snx",
            "combine.toml",
            "one-step.toml",
            "two-step.toml",
        ]
        if not (folder / _MARKER).exists() and any((folder / name).exists() for name in ours):
            raise InputError(
                "holds files that a simulation would overwrite", "Name a new folder.", folder
            )
        for part in _PARTS:
            for path in (folder / part).glob("*.snx*"):
                if any(
                    SIMULATED in block.text
                    for block in sinex.read(path, matrices=False).other_blocks
                ):
                    path.unlink()
    except OSError as error:
        raise InputError(
            f"cannot be used as a folder: {error.strerror}", "Name another.", folder
        ) from None
    write_text(folder / _MARKER, f"{SIMULATED}\n")
    return folder


def _write(content: sinex.Sinex, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    sinex.write(content, path)


def _write_truth_and_ties(folder: Path, truth: Solution, ties: list[Solution]) -> None:
    _write(as_sinex(truth, "covariance"), folder / "truth.snx")
    for tie in ties:
        _write(as_sinex(tie, "covariance"), folder / "ties" / f"{tie.name}.snx")


def _write_long_term(folder: Path, stations: int, seed: int) -> Path:
    truth, delivered, ties = long_term_campaign(seed, stations)
    _write_truth_and_ties(folder, truth.frame, ties)
    for one in delivered:
        _write(
            as_sinex(one.solution, one.form, one.free),
            folder / "solutions" / f"{one.solution.name}.snx",
        )
    write_text(
        folder / "combine.toml", long_term_configuration([one.solution.name for one in delivered])
    )
    return folder / "combine.toml"


def write_series(campaign: SeriesCampaign, folder: Path, progress: Progress) -> Path:
    """Write every series, and the configurations of both routes; return the one-step one."""
    design, truth = campaign.design, campaign.truth.frame
    _write_truth_and_ties(_cleared(folder), truth, campaign.ties)
    sinex.write(sinex.Sinex(discontinuities=campaign.discontinuities()), folder / "soln.snx")
    if len(truth.post_seismic):
        sinex.write(post_seismic_sinex(truth.post_seismic), folder / "psd.snx")

    def write_one(job: tuple[str, int]) -> None:
        solution, form, free = campaign.solution(*job), TECHNIQUES[job[0]].form, None
        if form == "normal equations":
            moved = np.column_stack(
                [displacement(unit, solution.position).ravel() for unit in np.eye(7)]
            )
            free = np.delete(np.vstack([moved, eop_response(solution.eop.type)]), 3, axis=1)
        _write(as_sinex(solution, form, free), folder / job[0] / f"{solution.name}.snx.gz")

    jobs = [(name, number) for name in design.stations for number in range(design.epochs)]
    with worker_threads() as threads:
        list(progress.track(threads.stream(write_one, jobs), "Simulating", len(jobs)))
    texts = series_configurations(
        list(design.stations),
        iso_date(campaign.mjd),
        design.periods_days,
        len(truth.post_seismic) > 0,
    )
    for name, text in texts.items():
        write_text(folder / name, text)
    return folder / "one-step.toml"
