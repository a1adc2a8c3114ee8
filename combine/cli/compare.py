"""``compare``: estimate the Helmert parameters between two frames."""

import argparse
from pathlib import Path

import numpy as np

from combine.base.arrays import Floats
from combine.base.wording import counted, listed
from combine.cli import flags
from combine.cli.terminal import records, show, warn
from combine.formats.any_format.solution_files import read_stations, reading_notes, write_solution
from combine.formats.lists.station_lists import stations_from
from combine.formats.sinex_writing.seasonal_file import read_seasonal_terms, with_seasonal_terms
from combine.frames.comparison import Comparison, compare
from combine.frames.transformation import convention_signs
from combine.geodesy.helmert import NAMES
from combine.report.text.layout import AXES, Columns, Grid, in_columns, parameter_columns
from sinex import InputError

_MOST_STATIONS_LISTED = 30  # without --residuals; about a screen


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("first", type=Path, metavar="A", help=flags.FRAME_FILE)
    parser.add_argument("second", type=Path, metavar="B")
    parser.add_argument(
        "--epoch", metavar="T", help="default: that of a frame without velocities, else of A"
    )
    parser.add_argument(
        "--parameters", type=int, choices=[7, 14], help="default: 14 if both have velocities"
    )
    parser.add_argument(
        "--weights", choices=["none", "diagonal", "full"], default="none", help="default: none"
    )
    flags.add_names(parser, "--stations", "codes, DOMES numbers, or files that list them")
    flags.add_switch(parser, "--residuals", "list every station's residuals")
    flags.add_switch(parser, "--proj", "print the estimate as a PROJ pipeline")
    flags.add_output(parser, "write A transformed to B (.snx, .ssc, .csv, .crd, .vel or .apr)")
    flags.add_file(parser, "--post-seismic", "models that bring both to one post-seismic state")
    flags.add_file(
        parser, "--seasonal", "the long-term frame's seasonal terms, as ITRF2020 has them"
    )
    flags.add_screening(parser)
    flags.add_convention(parser)
    flags.add_plot(parser)
    flags.add_json(parser)


def perform(options: argparse.Namespace) -> None:
    first = read_stations(options.first, post_seismic=options.post_seismic)
    second = read_stations(options.second, post_seismic=options.post_seismic)
    if options.seasonal:
        if first.has_velocities == second.has_velocities:
            cause = "seasonal terms count only where a long-term frame meets an epoch solution"
            raise InputError(cause, "Drop --seasonal.")
        terms = read_seasonal_terms(options.seasonal)
        first, second = (
            with_seasonal_terms(side, terms) if side.has_velocities else side
            for side in (first, second)
        )
    stations = options.stations and stations_from(options.stations)
    fit = flags.call(compare, options, first, second, stations=stations)
    warn([*reading_notes(first), *reading_notes(second), *fit.notes])
    if options.output:
        aligned = fit.aligned()
        if first.has_velocities and not aligned.has_velocities:
            warn(aligned.notes[len(first.notes) :])
        warn(write_solution(aligned, options.output, name=options.second.stem))
    convention = flags.output_convention(options)
    signs = convention_signs(convention, len(fit.value))
    title = f"From {options.first} to {options.second} at {round(fit.epoch, 4)}"
    tables = f"{title}, {convention} convention\n{_as_text(fit, signs, options.residuals)}"
    text = fit.transformation.proj_pipeline() if options.proj else tables
    show(fit, options, _as_json(fit, signs) | {"convention": convention}, text)


def _as_json(fit: Comparison, signs: Floats) -> dict[str, object]:
    kinds = ("position", "velocity")[: len(fit.rms_enu)]
    stations = {"code": fit.stations.code, "domes": fit.stations.domes, "rejected": fit.rejected}
    enu = {f"{kind}_enu": 1e3 * fit.residual_enu[:, term] for term, kind in enumerate(kinds)}
    return {
        "epoch": fit.epoch,
        "value": fit.value * signs,
        "sigma": fit.sigma,
        "correlation": fit.correlation * np.outer(signs, signs),
        "rms_enu": dict(zip(kinds, 1e3 * fit.rms_enu, strict=True)),
        "rejected": fit.stations.code[fit.rejected],
        "stations": records(**stations, **enu),
        "proj": fit.transformation.proj_pipeline(),
    }


def _as_text(fit: Comparison, signs: Floats, all_residuals: bool) -> str:
    terms = len(fit.rms_enu)
    estimates = np.hstack([(fit.value * signs).reshape(-1, 7), fit.sigma.reshape(-1, 7)])
    labels = ["value", "  sigma", "per year", "  sigma"][: 2 * terms]
    names = [*NAMES, *(f"d{name}" for name in NAMES)][: len(signs)]
    correlation = in_columns(names, "", fit.correlation * np.outer(signs, signs), 2)
    kinds = ["position (mm)", "velocity (mm/yr)"][:terms]
    sections = [
        f"{counted(len(fit.rejected), 'common station')}, {fit.rejected.sum()} rejected",
        Grid.of({"": labels, **parameter_columns(estimates)}),
        Grid.of({"Correlation": names, **correlation}),
        Grid.of({"RMS": kinds, **in_columns(AXES, "", 1e3 * fit.rms_enu, 2)}),
    ]
    if all_residuals or len(fit.rejected) <= _MOST_STATIONS_LISTED:
        columns: Columns = {"Residuals": map(fit.stations.label, range(len(fit.stations)))}
        for term, unit in enumerate(("mm", "mm/yr")[:terms]):
            columns |= in_columns(AXES, unit, 1e3 * fit.residual_enu[:, term], 2)
        sections.append(Grid.of(columns | {"": np.where(fit.rejected, "rejected", "")}))
    elif fit.rejected.any():
        sections.append(
            f"Rejected (--residuals lists all stations): {listed(fit.stations.code[fit.rejected])}"
        )
    return "\n\n".join(map(str, sections))
