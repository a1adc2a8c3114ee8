"""``monitor``: set a station's observed motion against a frame's."""

import argparse
from pathlib import Path

import numpy as np

from combine.cli import flags
from combine.cli.terminal import show, warn
from combine.geodesy.epochs import mjd_to_year
from combine.jobs.monitor import monitor
from combine.monitoring.station_motion import Monitoring
from combine.report.text.layout import AXES, Grid, in_columns


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", type=Path, nargs="+", help="station series, a coordinate CSV, or epoch solutions"
    )
    parser.add_argument("--station", help="a code or DOMES number; default: the files' only one")
    flags.add_file(parser, "--frame", "what predicts the motion; default: a fitted line")
    flags.add_switch(parser, "--align", "first fit each solution to the frame by 7 parameters")
    flags.add_file(parser, "--discontinuities", "fit a step at each listed break")
    flags.add_file(parser, "--post-seismic", "a published model to try")
    flags.add_file(parser, "--seasonal", "the frame's seasonal terms, as ITRF2020 has them")
    flags.add_periods(parser, "fit periodic terms", default=[])
    flags.add_names(parser, "--earthquakes", "fit a step and a relaxation at each", "T", default=[])
    flags.add_plot(parser)
    flags.add_json(parser)


def perform(options: argparse.Namespace) -> None:
    motion = flags.call(monitor, options)
    warn(motion.notes)
    show(motion, options, _as_json(motion), _as_text(motion))


def _as_json(motion: Monitoring) -> dict[str, object]:
    return {
        "station": motion.station,
        "span": mjd_to_year(motion.ends_mjd),
        "axes": motion.axes,
        "observed": 1e3 * motion.observed,
        "observed_sigma": 1e3 * motion.observed_sigma,
        "predicted": 1e3 * motion.predicted,
        "residual": 1e3 * motion.residual,
        "models": [{"name": stage.name, "rms_enu": 1e3 * stage.rms_enu} for stage in motion.stages],
        "fitted": motion.fitted,
    }


def _as_text(motion: Monitoring) -> str:
    start, end = mjd_to_year(motion.ends_mjd)
    metres = np.column_stack(
        [motion.observed, motion.observed_sigma, motion.predicted, motion.residual]
    )
    moved = in_columns(("Observed", "Sigma", "Predicted", "Residual"), "mm", 1e3 * metres, 1)
    rms = in_columns(AXES, "mm", 1e3 * np.array([stage.rms_enu for stage in motion.stages]), 2)
    sections = [
        f"{motion.station}: {len(motion.series):,} epochs",
        Grid.of({f"Motion {start:.2f} to {end:.2f}": motion.axes, **moved}),
        Grid.of({"RMS of the residuals": [stage.name for stage in motion.stages], **rms}),
    ]
    if motion.fitted:
        sections.append("\n".join(motion.fitted))
    return "\n\n".join(map(str, sections))
