"""``monitor``: set a station's observed motion against a frame's."""

import argparse
from pathlib import Path

import numpy as np

from combine.cli.terminal import (
    add_json,
    add_plot,
    add_seasonal,
    positive,
    print_json,
    warn,
)
from combine.geodesy.epochs import mjd_to_year
from combine.jobs.monitor import monitor
from combine.monitoring.station_motion import Monitoring
from combine.report.text.layout import numbers, table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", type=Path, nargs="+", help="station series, a coordinate CSV, or epoch solutions"
    )
    parser.add_argument("--station", help="a code or DOMES number; default: the files' only one")
    parser.add_argument(
        "--frame",
        type=Path,
        metavar="FILE",
        help="what predicts the motion; default: a fitted line",
    )
    parser.add_argument(
        "--align", action="store_true", help="first fit each solution to the frame by 7 parameters"
    )
    parser.add_argument(
        "--discontinuities", type=Path, metavar="FILE", help="fit a step at each listed break"
    )
    parser.add_argument(
        "--post-seismic", type=Path, metavar="FILE", help="a published model to try"
    )
    add_seasonal(parser, "the frame's")
    parser.add_argument(
        "--periods", type=positive, nargs="+", default=[], metavar="DAYS", help="fit periodic terms"
    )
    parser.add_argument(
        "--earthquakes",
        nargs="+",
        default=[],
        metavar="T",
        help="fit a step and a relaxation at each",
    )
    add_plot(parser)
    add_json(parser)


def perform(options: argparse.Namespace) -> None:
    motion = monitor(
        options.files,
        options.station,
        frame=options.frame,
        align=options.align,
        discontinuities=options.discontinuities,
        post_seismic=options.post_seismic,
        seasonal=options.seasonal,
        periods_days=options.periods,
        earthquakes=options.earthquakes,
    )
    warn(motion.notes)
    if options.plot:
        from combine.report.figures.plotting import plot

        plot(motion, options.plot)
    if options.json:
        print_json(_as_json(motion))
    else:
        print(_as_text(motion))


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
    millimetres = 1e3 * np.column_stack(
        [motion.observed, motion.observed_sigma, motion.predicted, motion.residual]
    )
    headings = [
        f"Motion {start:.2f} to {end:.2f}",
        *(f"{name}\nmm" for name in ("Observed", "Sigma", "Predicted", "Residual")),
    ]
    sections = [
        f"{motion.station}: {len(motion.series):,} epochs",
        table(
            headings,
            ([axis, *numbers(row, 1)] for axis, row in zip(motion.axes, millimetres, strict=True)),
        ),
        table(
            ["RMS of the residuals", "East\nmm", "North\nmm", "Up\nmm"],
            ([stage.name, *numbers(1e3 * stage.rms_enu, 2)] for stage in motion.stages),
        ),
    ]
    if motion.fitted:
        sections.append("\n".join(motion.fitted))
    return "\n\n".join(sections)
