"""The monitoring of a station, from a user's files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from combine.adjustment.result import Result
from combine.base.paths import AnyPath
from combine.base.wording import Note
from combine.formats.any_format.monitored_series import read_series
from combine.formats.any_format.recognition import kind_of
from combine.formats.any_format.solution_files import read_stations, reading_notes
from combine.formats.lists.discontinuities import read_discontinuities
from combine.formats.lists.post_seismic import read_post_seismic
from combine.formats.sinex_writing.seasonal_file import read_seasonal_terms, with_seasonal_terms
from combine.geodesy.epochs import Epoch, parse_epoch
from combine.jobs.file_arguments import Paths, files_in
from combine.monitoring import station_motion
from combine.monitoring.listed_breaks import listed_breaks
from combine.monitoring.prediction import notes_on_models
from combine.solutions.solution import Solution
from sinex import InputError


def monitor(
    files: Paths,
    station: str | None = None,
    *,
    frame: Solution | Result | AnyPath | None = None,
    align: bool = False,
    discontinuities: AnyPath | None = None,
    post_seismic: AnyPath | None = None,
    seasonal: AnyPath | None = None,
    periods_days: Sequence[float] = (),
    earthquakes: Sequence[Epoch] = (),
) -> station_motion.Monitoring:
    """Set a station's observed motion against a frame's, or else against a fitted line.

    Args:
        files: Station series, a coordinate table or epoch solutions.
        station: Its name, which may be left out if the files hold only one.
        frame: The frame that predicts the motion, or its file.
        align: Whether to fit each solution to the frame first, by seven parameters.
        discontinuities: A file of breaks; a step is fitted at each.
        post_seismic, seasonal: Files of models and of seasonal terms that go with the frame.
        periods_days: The periods of the waves to fit, in days.
        earthquakes: Epochs at which to fit a step and a relaxation.
    """
    earthquakes = [earthquakes] if isinstance(earthquakes, Epoch) else earthquakes
    if frame is None and seasonal is not None:
        raise InputError("--seasonal has no frame to go with", "Add --frame.")
    if frame is None and align:
        raise InputError("--align has no frame to align to", "Add --frame.")
    models = None if post_seismic is None else read_post_seismic(post_seismic)
    reference, notes = None, list[str]()
    if frame is not None:
        reference = _frame(frame, post_seismic, seasonal)
        if models is not None:  # the frame keeps its own for the other stations
            own = reference.post_seismic.take(~np.isin(reference.post_seismic.code, models.code))
            reference = reference.with_post_seismic(models.merged([own, models]))
        notes += reading_notes(reference) + notes_on_models(reference)
    series, segments = read_series(files_in(files), station, reference, align, notes)
    breaks_mjd: list[float] = []
    if discontinuities is not None:
        table = read_discontinuities([Path(discontinuities)], notes)
        breaks_mjd = listed_breaks(
            table, str(discontinuities), series.name, segments, reference, notes
        )
    motion = station_motion.monitor(
        series,
        reference,
        breaks_mjd=breaks_mjd,
        post_seismic=models,
        periods_days=periods_days,
        earthquakes_mjd=[parse_epoch(epoch) for epoch in earthquakes],
    )
    if models and not motion.has_post_seismic_model:
        text = f"{post_seismic} has no model for {series.name}"
        notes.append(Note("no_model", text, station=series.name, file=post_seismic))
    return replace(motion, notes=tuple(notes))


def _frame(
    frame: Solution | Result | AnyPath, post_seismic: AnyPath | None, seasonal: AnyPath | None
) -> Solution:
    if isinstance(frame, Result):
        frame = frame.frame
    elif not isinstance(frame, Solution):
        # Beside models, the reader decides whether a file's positions are linear. A result says so
        # itself, and has models that the reader would replace.
        is_result = kind_of(Path(frame)) == "result"
        frame = read_stations(frame, post_seismic=None if is_result else post_seismic)
    if seasonal is None:
        return frame
    return with_seasonal_terms(frame, read_seasonal_terms(Path(seasonal)))
