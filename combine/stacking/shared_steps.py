"""Dates on which a good part of a network steps, as in an earthquake.

The files' parameters then follow the stations that moved, and the others seem to step. So the
steps of all stations on that date are compared, to find the ones that stayed where they were.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.breaks import Detected
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Bools, Floats, Ints
from combine.base.wording import Note
from combine.geodesy import helmert
from combine.geodesy.axes import local_axes, to_local
from combine.geodesy.epochs import iso_date
from combine.geodesy.helmert_fit import SIGMA_PER_MEDIAN_DEVIATION, consensus
from combine.stacking.detected import Findings
from combine.stacking.frame_series import FrameSeries
from combine.trajectories.outliers import RUN_LENGTH

# Fewer steps than this share of the stations, or than two, `common_motion` keeps out of the others.
_LEAST_SHARE, _FEWEST_STEPS = 0.1, 2
# From this share on, the rest of the network may be too little to hold the parameters.
_DOUBTFUL_SHARE, _FEWEST_DOUBTFUL = 1 / 3, 3
# A step is clear at so many times the scatter of the steps that a station's noise makes.
_CLEAR = 3.0
_LEAST_SCATTER_METRES = 1e-5  # for data without noise


@dataclass(frozen=True, eq=False)
class _Event:
    """The series of one input that have data on both sides of ``mjd``, and which of them step."""

    input: int
    mjd: float
    series: list[FrameSeries]
    has_step: Bools


def steps_to_start_from(
    findings: Findings, every_series: list[FrameSeries], plan: Plan
) -> dict[int, Detected]:
    """Return breaks for the stations that moved on those dates.

    A break too many does no harm here, as the next search tests each of them again.
    """
    dates = defaultdict(list)
    for event in _events(findings, every_series, plan):
        series = [s for s in event.series if _can_show_a_step(s, event.mjd, plan)]
        if len(series) <= _FEWEST_STEPS:
            continue
        is_still = _still_stations(series, event, plan)
        for of_station, stays in zip(series, is_still, strict=True):
            if not stays:
                dates[of_station.station].append(event.mjd)
    return {station: Detected(mjd) for station, mjd in dates.items()}


def notes_on_shared_steps(
    findings: Findings, every_series: list[FrameSeries], plan: Plan
) -> list[str]:
    """Name the dates on which the parameters rest on little of the network."""
    notes: list[str] = []
    for event in _events(findings, every_series, plan):
        name, date = plan.network.data.inputs[event.input].name, iso_date(event.mjd)
        if event.has_step.sum() >= max(_DOUBTFUL_SHARE * len(event.series), _FEWEST_DOUBTFUL):
            text = (
                f"{name}: {event.has_step.sum()} of {len(event.series)} stations step on {date}, "
                "and its files' parameters take up any motion of the others then; check those "
                "steps, or list them"
            )
            notes.append(Note("shared_step", text, input=name, epoch=date))
    return notes


def _events(findings: Findings, every_series: list[FrameSeries], plan: Plan) -> Iterator[_Event]:
    """Yield the dates that many found breaks share, in the inputs that estimate parameters."""
    data = plan.network.data
    input_of_series = [np.bincount(data.input_of_row[s.rows]).argmax() for s in every_series]
    for number in sorted(set(input_of_series)):
        if not data.inputs[number].estimate:
            continue
        of_input = [s for s, n in zip(every_series, input_of_series, strict=True) if n == number]
        first, last = np.array([s.series.mjd[[0, -1]] for s in of_input]).T
        station, mjd, earliest, latest = _found_steps(findings, of_input)
        may_be_on = (earliest <= mjd[:, None]) & (mjd[:, None] <= latest)  # by date and step
        while may_be_on.any():
            best = may_be_on.sum(axis=1).argmax()
            has_step = np.isin(np.arange(len(of_input)), station[may_be_on[best]])
            observed = np.flatnonzero((first < mjd[best]) & (mjd[best] < last))
            if has_step.sum() < _FEWEST_STEPS:
                break
            if has_step.sum() >= _LEAST_SHARE * len(observed):
                series = [of_input[n] for n in observed]
                yield _Event(int(number), float(mjd[best]), series, has_step[observed])
            may_be_on[:, may_be_on[best].copy()] = False


def _found_steps(
    findings: Findings, every_series: list[FrameSeries]
) -> tuple[Ints, Floats, Floats, Floats]:
    """Return each found break's place among the series, its date, and the epochs around it."""
    steps = []
    for place, of_station in enumerate(every_series):
        mjd = of_station.series.mjd
        for event in findings[of_station.station].model.breaks:
            after = int(np.searchsorted(mjd, event.mjd))
            if not event.is_listed and 0 < after < len(mjd):
                steps.append((place, event.mjd, mjd[after - 1], mjd[after]))
    places, dates, earliest, latest = np.reshape(steps, (-1, 4)).T
    return places.astype(np.int64), dates, earliest, latest


def _can_show_a_step(of_station: FrameSeries, mjd: float, plan: Plan) -> bool:
    """That takes a run of epochs on each side, and no listed break among them."""
    after = int(np.searchsorted(of_station.series.mjd, mjd))
    if not RUN_LENGTH <= after <= len(of_station.rows) - RUN_LENGTH:
        return False
    rows = of_station.rows[after - RUN_LENGTH : after + RUN_LENGTH]
    return not np.ptp(plan.segments.of_row[rows])


def _still_stations(series: list[FrameSeries], event: _Event, plan: Plan) -> Bools:
    """Tell which stations did not move.

    The still ones agree with one similarity. Where the files' own frame is steady, a station that
    steps in it has moved, even if most do.
    """
    network = plan.network
    position = network.stations.position[[of_station.station for of_station in series]]
    axes, in_frame, in_files = local_axes(position), [], []
    for of_station, origin, its_axes in zip(series, position, axes, strict=True):
        mjd, rows = of_station.series.mjd, of_station.rows
        observed = network.data.observations.position[rows] - network.post_seismic_offset[rows]
        in_frame.append(_step(of_station.series.enu - of_station.line_enu, mjd, event.mjd))
        in_files.append(_step(to_local(its_axes, observed - origin), mjd, event.mjd))
    step, scatter = np.array(in_frame).swapaxes(0, 1)
    step_in_files, scatter_in_files = np.array(in_files).swapaxes(0, 1)
    is_estimated = helmert.chosen(network.data.inputs[event.input].estimate)
    design = (axes @ helmert.partials(position))[:, :, is_estimated] / scatter[:, :, None]
    is_still = (np.abs(step_in_files) < _CLEAR * scatter_in_files).all(axis=1)
    if 3 * is_still.sum() <= design.shape[2]:  # too few to be checked, so the files' frame stepped
        is_still[:] = True
    is_still[is_still] = consensus(design[is_still], (step / scatter)[is_still], least_scatter=1.0)
    return np.asarray(is_still)


def _step(enu: Floats, mjd: Floats, date: float) -> tuple[Floats, Floats]:
    """Return the change between the runs on each side of a date, and its scatter at all dates."""
    levels = np.median(np.lib.stride_tricks.sliding_window_view(enu, RUN_LENGTH, axis=0), axis=-1)
    steps = levels[RUN_LENGTH:] - levels[:-RUN_LENGTH]
    steps -= np.median(steps, axis=0)  # the station's drift
    scatter = SIGMA_PER_MEDIAN_DEVIATION * np.median(np.abs(steps), axis=0)
    return steps[np.searchsorted(mjd, date) - RUN_LENGTH], scatter.clip(min=_LEAST_SCATTER_METRES)
