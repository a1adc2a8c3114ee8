"""``trajectory``: fit each station's series under its noise."""

import argparse
import typing
from pathlib import Path

from combine.cli import flags
from combine.cli.terminal import TerminalProgress, print_json, warn
from combine.geodesy.epochs import iso_date
from combine.jobs.file_arguments import files_in
from combine.jobs.trajectories import Request, each_trajectory, workers_for
from combine.products import trajectory_products as products
from combine.report.text.layout import AXES, number, numbers, table
from combine.trajectories.fitting import SEASONS
from combine.trajectories.noise_models import NoiseModel


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", type=Path, nargs="+", help="series of NGL, PBO, JPL or IGN, or a coordinate CSV"
    )
    parser.add_argument(
        "--noise",
        choices=typing.get_args(NoiseModel),
        default="white+flicker",
        metavar="M",
        help=f"{', '.join(typing.get_args(NoiseModel))}; default: white+flicker",
    )
    flags.add_switch(parser, "--detect", "find steps, velocity changes and post-seismic models")
    flags.add_file(
        parser,
        "--candidates",
        "site logs, igs.snx or NGL's steps: dates at which a smaller step is accepted",
        nargs="+",
        default=[],
    )
    flags.add_file(parser, "--discontinuities", "known breaks: a list, or an SSC frame")
    flags.add_file(parser, "--post-seismic", "known models, which are taken off first")
    parser.add_argument("--since", metavar="T", help="the start of the span to fit")
    parser.add_argument("--until", metavar="T", help="its end")
    flags.add_periods(
        parser,
        "the waves to fit; default: annual and semi-annual",
        nargs="*",
        default=list(SEASONS),
    )
    flags.add_count(parser, "--workers", "default: one per core")
    flags.add_json(parser)
    flags.add_file(
        parser,
        "--plot",
        "a figure per station: .png, .pdf or .svg, which gains the names, or a folder",
        "FIGURE",
    )
    flags.add_output(parser, "a velocity table: .csv, or else GMT psvelo")
    flags.add_file(parser, "--save-breaks", "a discontinuity list", "SOLN.snx")
    flags.add_file(parser, "--save-post-seismic", "the fitted models: SINEX, or .dat")


def perform(options: argparse.Namespace) -> None:
    request = flags.call(Request, options)
    paths, notes = files_in(options.files), list[str]()
    with workers_for(len(paths), options.workers) as pool:
        fitted = each_trajectory(paths, request, pool, TerminalProgress(), notes, options.plot)
        summaries = [products.Summary.of(fit) for fit in fitted]
    if not options.json:
        print(_as_text(summaries))
    warn(notes)
    fits = [summary.fit for summary in summaries]
    if options.save_breaks:
        products.write_breaks(fits, options.save_breaks)
    if options.save_post_seismic:
        warn(products.write_models(fits, options.save_post_seismic))
    if options.output:
        warn(products.write_velocity_table(fits, options.output))
    if options.json:
        print_json({"stations": [products.as_json(summary) for summary in summaries]})


def _as_text(summaries: list[products.Summary]) -> str:
    headings = ["Station", "Years", "Epochs", "Left out"]
    headings += [text for axis in AXES for text in (f"{axis}\nmm/yr", "±")]
    headings += [f"RMS {axis[0]}\nmm" for axis in AXES]
    stations, breaks = [], []
    for summary in summaries:
        fit = summary.fit
        years = (fit.series.mjd[-1] - fit.series.mjd[0]) / SEASONS[0]
        pairs = zip(1e3 * fit.velocity_enu, 1e3 * fit.velocity_sigma_enu, strict=True)
        stations.append(
            [fit.name, number(years, 1), summary.epochs, summary.epochs - summary.used]
            + [cell for pair in pairs for cell in numbers(pair, 2)]
            + numbers(1e3 * summary.rms_enu, 1)
        )
        for fitted in fit.breaks:
            source = "listed" if fitted.event.is_listed else fitted.event.reason or "found"
            sizes = numbers([*(1e3 * fitted.step_enu), fitted.significance], 1)
            breaks.append([fit.name, iso_date(fitted.event.mjd), fitted.kind, source, *sizes])
        breaks += [
            [fit.name, start, "disturbance", f"left out until {end}", *"----"]
            for start, end in (products.dates_of(period, fit) for period in fit.disturbances)
        ]
    of_breaks = ["Station", "Date", "Kind", "Source", *(f"{axis}\nmm" for axis in AXES), "Sigmas"]
    return table(headings, stations) + (f"\n\n{table(of_breaks, breaks, 4)}" if breaks else "")
