"""Commands that watch a frame over time: orbits and monitor."""

import argparse
import dataclasses
from pathlib import Path

import numpy as np

from combine.cli.terminal import (
    Perform,
    add_convention,
    add_json,
    add_plot,
    add_screening,
    add_seasonal,
    finite,
    output_convention,
    positive,
    print_json,
    warn,
)
from combine.formats.discontinuities import read_discontinuities
from combine.formats.loading import read_stations, reading_notes
from combine.formats.orbit_files import read_antex, read_orbits
from combine.formats.post_seismic import read_post_seismic
from combine.formats.series import read_series
from combine.frames.comparison import compare
from combine.frames.conversion import transform
from combine.frames.orbit_comparison import (
    BLUNDER_THRESHOLD,
    DailyParameters,
    compare_orbits,
    rss7_centimetres,
    yearly,
)
from combine.frames.orbit_data import Orbits
from combine.frames.transformation import convention_signs
from combine.geodesy.epochs import iso_date, mjd_to_year, parse_epoch
from combine.geodesy.helmert import NAMES
from combine.report.layout import number, numbers, table
from combine.report.summary import PARAMETER_HEADINGS
from combine.solutions.solution import LACKS_MODELS, Solution
from combine.station_names import short_code
from combine.trajectories import monitoring
from sinex import InputError
from sinex.archives import expanded


def orbits(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument(
        "--broadcast",
        type=Path,
        nargs="+",
        required=True,
        metavar="FILE",
        help="GLONASS navigation in RINEX 2, 3 or 4; or another SP3 product",
    )
    parser.add_argument(
        "--precise", type=Path, nargs="+", required=True, metavar="FILE", help="SP3"
    )
    parser.add_argument(
        "--systems",
        type=str.upper,
        metavar="LETTERS",
        help="such as R or GRE; default: all in common",
    )
    antenna = parser.add_mutually_exclusive_group()
    antenna.add_argument(
        "--antex",
        type=Path,
        metavar="FILE",
        help="move the broadcast orbits to the centre of mass by these offsets",
    )
    antenna.add_argument(
        "--antenna-offset",
        type=finite,
        metavar="METRES",
        help="or by one offset, towards the Earth",
    )
    add_screening(parser, BLUNDER_THRESHOLD)
    for add in (add_convention, add_plot, add_json):
        add(parser)

    def perform(options: argparse.Namespace) -> None:
        notes: list[str] = []
        first, second = (
            read_orbits(expanded(paths), notes) for paths in (options.broadcast, options.precise)
        )
        if not isinstance(second, Orbits):
            raise InputError("is a navigation file", "Give SP3 as --precise.", options.precise[0])
        if options.systems:
            second = second.take(np.isin(second.satellite.astype("U1"), list(options.systems)))
        offsets = read_antex(options.antex) if options.antex else options.antenna_offset
        days, remarks = compare_orbits(first, second, offsets, options.threshold)
        warn(notes + remarks)
        convention = output_convention(options)
        days = dataclasses.replace(days, value=days.value * convention_signs(convention, 7))
        if options.plot:
            from combine.report.figures import relating, style

            style.save(relating.orbits(days, convention), options.plot)
        if options.json:
            return print_json(_orbits_json(days) | {"convention": convention})
        print(
            f"From the broadcast to the precise orbits, {convention} convention\n"
            f"{_orbits_text(days)}"
        )

    return perform


def _orbits_json(days: DailyParameters) -> dict[str, object]:
    years = yearly(days)
    columns = (
        {"date": [iso_date(mjd) for mjd in days.mjd]}
        | days.columns()
        | {"rss7_cm": rss7_centimetres(days.value)}
    )
    totals = years.columns() | {
        "rss7_cm": rss7_centimetres(years.mean),
        "rss7_std_cm": rss7_centimetres(years.std),
    }
    return {
        name: [dict(zip(own, row, strict=True)) for row in zip(*own.values(), strict=True)]
        for name, own in (("days", columns), ("years", totals))
    }


def _orbits_text(days: DailyParameters) -> str:
    lines = (
        [iso_date(mjd), *numbers(value[:3], 1), *numbers(value[3:], 2), number(rms, 3), *counts]
        for mjd, value, _, rms, *counts in zip(*days.columns().values(), strict=True)
    )
    rows = [
        [
            year,
            count,
            kind,
            *numbers(values[:3] / 10, 1),
            *numbers(values[3:], 2),
            number(float(rss7_centimetres(values)), 1),
        ]
        for year, count, mean, std in zip(*yearly(days).columns().values(), strict=True)
        for kind, values in (("mean", mean), ("StD", std))[: min(count, 2)]
    ]
    in_centimetres = [*(f"{name}\ncm" for name in NAMES[:3]), *PARAMETER_HEADINGS[3:], "RSS7\ncm"]
    daily = table(
        ["Date", *PARAMETER_HEADINGS, "RMS\nm", "Satellites", "Points", "Rejected"], lines
    )
    return f"{daily}\n\n{table(['Year', 'Days', 'Value', *in_centimetres], rows, 3)}"


def monitor(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument(
        "files", type=Path, nargs="+", help="an .xyz series, a coordinate CSV, or epoch solutions"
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
        if options.seasonal and not options.frame:
            raise InputError("--seasonal has no frame to go with", "Add --frame.")
        frame = options.frame and read_stations(options.frame, seasonal=options.seasonal)
        notes = reading_notes(frame) if frame else []
        if frame and frame.lacks_its_models and not options.post_seismic:
            notes.append(f"{options.frame}: {LACKS_MODELS}")
        if options.align and not frame:
            raise InputError("--align has no frame to align to", "Add --frame.")

        def align(solution: Solution) -> Solution:
            return transform(solution, compare(solution, frame, parameters=7).transformation)

        series, station = read_series(
            expanded(options.files),
            options.station,
            align if options.align else None,
            notes,
            frame.frame_name if frame else "",
        )
        models = options.post_seismic and read_post_seismic(options.post_seismic)
        found = monitoring.monitor(
            series,
            station,
            frame,
            breaks_mjd=_listed_breaks(options.discontinuities, station, frame, notes),
            post_seismic=models,
            periods_days=options.periods,
            earthquakes_mjd=[parse_epoch(epoch) for epoch in options.earthquakes],
        )
        if models and not any("model" in stage.name for stage in found.stages):
            notes.append(f"{options.post_seismic} has no model for {station}")
        warn(notes)
        if options.plot:
            from combine.report.figures import relating, style

            style.save(relating.monitoring(found), options.plot)
        print_json(_monitoring_json(found)) if options.json else print(_monitoring_text(found))

    return perform


def _listed_breaks(
    path: Path | None, station: str, frame: Solution | None, notes: list[str]
) -> list[float]:
    if path is None:
        return []
    listing = read_discontinuities([path])
    names = [station] + (frame.segments.names(frame.station_rows(station)[0]) if frame else [])
    own = listing.take(np.isin(listing.code, list(map(short_code, names))) & (listing.kind == "P"))
    notes += [f"{path} does not list the code {station}"] * (not len(own))
    return [float(mjd) for mjd in own.start if np.isfinite(mjd)]


def _monitoring_json(found: monitoring.Monitoring) -> dict[str, object]:
    return {
        "station": found.station,
        "span": mjd_to_year(found.ends_mjd),
        "observed": 1e3 * found.observed,
        "observed_sigma": 1e3 * found.observed_sigma,
        "predicted": 1e3 * found.predicted,
        "residual": 1e3 * (found.observed - found.predicted),
        "models": [{"name": stage.name, "rms_enu": 1e3 * stage.rms_enu} for stage in found.stages],
        "fitted": found.fitted,
    }


def _monitoring_text(found: monitoring.Monitoring) -> str:
    start, end = mjd_to_year(found.ends_mjd)
    motion = 1e3 * np.column_stack(
        [found.observed, found.observed_sigma, found.predicted, found.observed - found.predicted]
    )
    headings = [
        f"Motion {start:.2f} to {end:.2f}",
        *(f"{name}\nmm" for name in ("Observed", "Sigma", "Predicted", "Residual")),
    ]
    parts = [
        f"{found.station}: {len(found.series):,} epochs",
        table(
            headings, ([axis, *numbers(row, 1)] for axis, row in zip("XYZ", motion, strict=True))
        ),
        table(
            ["RMS of the residuals", "East\nmm", "North\nmm", "Up\nmm"],
            ([stage.name, *numbers(1e3 * stage.rms_enu, 2)] for stage in found.stages),
        ),
    ]
    return "\n\n".join(parts + ["\n".join(found.fitted)] * bool(found.fitted))
