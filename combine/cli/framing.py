"""Commands that relate frames: compare, transform and ellipsoid."""

import argparse
from pathlib import Path

import numpy as np

from combine.arrays import Floats
from combine.cli.terminal import (
    Perform,
    add_convention,
    add_json,
    add_plot,
    add_positions,
    add_post_seismic,
    add_screening,
    add_seasonal,
    finite,
    output_convention,
    print_json,
    warn,
)
from combine.formats.loading import kind_for_output, read_stations, reading_notes, write_solution
from combine.formats.recognition import kind_of
from combine.formats.seasonal_file import read_seasonal_terms, with_seasonal_terms
from combine.formats.station_lists import stations_from
from combine.frames import catalogue
from combine.frames.comparison import Comparison
from combine.frames.comparison import compare as compare_frames
from combine.frames.conversion import deformed, starting_in, target_epoch
from combine.frames.conversion import transform as transform_solution
from combine.frames.transformation import Transformation, convention_signs
from combine.geodesy.epochs import Epoch, parse_epoch
from combine.geodesy.helmert import NAMES
from combine.report.layout import numbers, table
from combine.report.summary import PARAMETER_HEADINGS, parameter_cells
from combine.solutions.propagation import positions_only, valid_segments
from combine.solutions.solution import Solution
from combine.wording import counted, listed
from sinex import InputError

_FRAME_FILE = "SINEX, SSC, a result or CSV"


def compare(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument("first", type=Path, metavar="A", help=_FRAME_FILE)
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
    parser.add_argument(
        "--stations",
        nargs="+",
        metavar="NAME",
        help="codes, DOMES numbers, or files that list them",
    )
    parser.add_argument("--residuals", action="store_true", help="list every station's residuals")
    parser.add_argument("--proj", action="store_true", help="print the estimate as a PROJ pipeline")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="write A transformed to B (.snx, .ssc or .csv)",
    )
    add_post_seismic(parser, "models that bring both to one post-seismic state")
    add_seasonal(parser, "the long-term frame's")
    for add in (add_screening, add_convention, add_plot, add_json):
        add(parser)

    def perform(options: argparse.Namespace) -> None:
        first, second = (
            read_stations(path, post_seismic=options.post_seismic)
            for path in (options.first, options.second)
        )
        if options.seasonal:
            first, second = _with_seasons(first, second, options.seasonal)
        fit = compare_frames(
            first,
            second,
            epoch=options.epoch,
            parameters=options.parameters,
            weights=options.weights,
            stations=options.stations and stations_from(options.stations),
            threshold=options.threshold,
        )
        warn([*reading_notes(first), *reading_notes(second), *fit.notes])
        if options.output:
            if len(fit.value) == 7 and first.has_velocities:
                warn(["seven parameters hold at one epoch, so only positions then are written"])
                can_move = np.isfinite(first.velocity[:, 0])
                if not first.is_linear:
                    first = deformed(first, parse_epoch(fit.epoch), linear=False)
                first = positions_only(first, np.where(can_move, parse_epoch(fit.epoch), first.mjd))
            moved = transform_solution(first, fit.transformation)
            moved = moved.replace(frame_name=second.frame_name)
            write_solution(
                moved, options.output, kind_for_output(options.output, "sinex"), options.second.stem
            )
        if options.plot:
            from combine.report.figures import relating, style

            style.save(relating.comparison(fit), options.plot)
        convention = output_convention(options)
        signs = convention_signs(convention, len(fit.value))
        if options.json:
            print_json(_comparison_json(fit, signs) | {"convention": convention})
        elif options.proj:
            print(fit.transformation.proj_pipeline())
        else:
            print(
                f"From {options.first} to {options.second} at {round(fit.epoch, 4)}, "
                f"{convention} convention"
            )
            print(_comparison_text(fit, signs, options.residuals))

    return perform


def _with_seasons(first: Solution, second: Solution, path: Path) -> tuple[Solution, Solution]:
    if first.has_velocities == second.has_velocities:
        cause = "seasonal terms count only where a long-term frame meets an epoch solution"
        raise InputError(cause, "Drop --seasonal.")
    terms = read_seasonal_terms(path)
    if first.has_velocities:
        return with_seasonal_terms(first, terms), second
    return first, with_seasonal_terms(second, terms)


def _comparison_json(fit: Comparison, signs: Floats) -> dict[str, object]:
    kinds = ("position", "velocity")[: len(fit.rms_enu)]
    return {
        "epoch": fit.epoch,
        "value": fit.value * signs,
        "sigma": fit.sigma,
        "correlation": fit.correlation * np.outer(signs, signs),
        "rms_enu": dict(zip(kinds, 1e3 * fit.rms_enu, strict=True)),
        "rejected": fit.stations.code[fit.rejected],
        "stations": [
            {"code": code, "domes": domes, "rejected": rejected}
            | {f"{kind}_enu": own for kind, own in zip(kinds, 1e3 * residual, strict=True)}
            for code, domes, rejected, residual in zip(
                fit.stations.code, fit.stations.domes, fit.rejected, fit.residual_enu, strict=True
            )
        ],
        "proj": fit.transformation.proj_pipeline(),
    }


def _comparison_text(fit: Comparison, signs: Floats, all_residuals: bool) -> str:
    values, sigmas = (fit.value * signs).reshape(-1, 7), fit.sigma.reshape(-1, 7)
    rows = []
    for name, value, sigma in zip(("value", "per year"), values, sigmas, strict=False):
        rows += [[name, *parameter_cells(value)], ["  sigma", *parameter_cells(sigma)]]
    names = [*NAMES, *(f"d{name}" for name in NAMES)][: len(signs)]
    correlation = fit.correlation * np.outer(signs, signs)
    parts = [
        f"{counted(len(fit.rejected), 'common station')}, {fit.rejected.sum()} rejected",
        table(["", *PARAMETER_HEADINGS], rows),
        table(
            ["Correlation", *names],
            ([name, *numbers(row, 2)] for name, row in zip(names, correlation, strict=True)),
        ),
        table(
            ["RMS", "East", "North", "Up"],
            (
                [name, *numbers(1e3 * rms, 2)]
                for name, rms in zip(
                    ("position (mm)", "velocity (mm/yr)"), fit.rms_enu, strict=False
                )
            ),
        ),
    ]
    if all_residuals or len(fit.rejected) <= 30:
        headings = [
            f"{axis}\n{unit}"
            for unit in ("mm", "mm/yr")[: len(values)]
            for axis in ("East", "North", "Up")
        ]
        lines = (
            [
                fit.stations.label(row),
                *numbers(1e3 * own.ravel(), 2),
                "rejected" * bool(fit.rejected[row]),
            ]
            for row, own in enumerate(fit.residual_enu)
        )
        parts.append(table(["Residuals", *headings, ""], lines))
    elif fit.rejected.any():
        parts.append(
            f"Rejected (--residuals lists all stations): {listed(fit.stations.code[fit.rejected])}"
        )
    return "\n\n".join(parts)


def transform(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument(
        "file", type=Path, nargs="?", help=f"{_FRAME_FILE}; without one, only the route is printed"
    )
    parser.add_argument(
        "--from", dest="start", metavar="F", help="the file's frame; default: the one it names"
    )
    parser.add_argument("--to", dest="end", metavar="G", help="the frame wanted")
    parser.add_argument("--to-epoch", metavar="T", help="default: each point stays at its own")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help=".csv, .snx or .ssc; any other name takes the input's format",
    )
    parser.add_argument(
        "--helmert",
        type=finite,
        nargs="+",
        metavar="P",
        help="your own 7 or 14 parameters in mm, ppb and mas",
    )
    parser.add_argument("--helmert-epoch", metavar="T", help="their epoch, if they have rates")
    add_post_seismic(parser, "models to apply with --to-epoch")
    add_positions(parser)
    parser.add_argument(
        "--velocity-field",
        type=Path,
        metavar="FIELD.h5",
        help="moves points that have no velocity; in frame F",
    )
    parser.add_argument(
        "--valid-only",
        action="store_true",
        help="keep only each station's segment that holds at --to-epoch",
    )
    parser.add_argument("--proj", action="store_true", help="print the route as a PROJ pipeline")
    parser.add_argument("--list", action="store_true", help="print the catalogue")
    add_convention(parser)

    def perform(options: argparse.Namespace) -> None:
        if options.list:
            print("\n".join(Transformation(catalogue.STEPS).route()))
            print(
                "Aliases: "
                f"{listed(f'{alias} = {frame}' for alias, frame in catalogue.ALIASES.items())}"
            )
            return
        solution = options.file and read_stations(
            options.file, post_seismic=options.post_seismic, positions=options.positions
        )
        if solution and options.end and not options.start:
            options.start = catalogue.known_frame(solution.frame_name)
        route = _route(options)
        if solution:
            _transform_file(solution, options, route)
        if options.proj:
            print(route.proj_pipeline())
            return
        print("\n".join(route.route()) or "The frame stays the same.")
        if options.file:
            print(f"Wrote {options.output}")
        else:
            epoch = options.to_epoch or (route.steps[0].epoch if route.steps else 2000.0)
            convention = output_convention(options)
            values = (route.parameters(epoch) * convention_signs(convention)).reshape(2, 7)
            rows = [
                [f"at {epoch}", *parameter_cells(values[0])],
                ["per year", *parameter_cells(values[1])],
            ]
            print(table([convention, *PARAMETER_HEADINGS], rows))

    return perform


def _route(options: argparse.Namespace) -> Transformation:
    if options.helmert and not (options.start or options.end):
        return Transformation.from_parameters(
            options.helmert, epoch=options.helmert_epoch, convention=options.convention
        )
    if options.helmert or options.helmert_epoch or not (options.start and options.end):
        raise InputError(
            "the transformation is not named once", "Give --from and --to, or else --helmert."
        )
    return catalogue.transformation(options.start, options.end)


def _transform_file(solution: Solution, options: argparse.Namespace, route: Transformation) -> None:
    if options.output is None:
        raise InputError("no output is named", "Add -o OUT.")
    own_notes, kind = solution.notes, kind_of(options.file)
    if options.start:
        solution = starting_in(solution, catalogue.frame_name(options.start))
    epoch = target_epoch(route, solution, options.to_epoch)
    if epoch is None and (options.valid_only or options.velocity_field):
        raise InputError(
            "--valid-only and --velocity-field need an epoch to move to", "Add --to-epoch."
        )
    linear = solution.is_linear
    if epoch is not None:
        solution = _brought_to(solution, epoch, linear, options)
    moved = transform_solution(solution, route, epoch)
    wanted = kind_for_output(options.output, "sinex" if kind == "result" else kind)
    shows_sigmas = wanted != "csv" or moved.sigmas_given
    warn(n for n in moved.notes if shows_sigmas or n not in own_notes or "sigmas" not in n)
    title = catalogue.frame_name(options.end) if options.end else "TRANSFORMED"
    assumed = [] if solution.sigmas_given else ["The input had no sigmas; these are nominal."]
    write_solution(moved, options.output, wanted, title, assumed)


def _brought_to(
    solution: Solution, epoch: Epoch, linear: bool, options: argparse.Namespace
) -> Solution:
    """Choose the segments, then deform from the points' own epochs, before a field moves them."""
    mjd = parse_epoch(epoch)
    if options.valid_only:
        solution = valid_segments(solution, mjd)
    solution = deformed(solution, mjd, linear)
    if options.velocity_field:
        from combine.formats.field_files import read_field
        from combine.tectonics.updating import update_coordinates

        solution = update_coordinates(solution, read_field(options.velocity_field), epoch)
    return solution


def ellipsoid(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument("name", help="GRS80, WGS84, PZ-90 or CGCS2000")
    add_json(parser)

    def perform(options: argparse.Namespace) -> None:
        from combine.geodesy.ellipsoids import constants

        values = constants(options.name)
        if options.json:
            return print_json({name: value for name, (value, _) in values.items()})
        rows = (
            [name.replace("_", " "), unit, f"{value:.13g}"]
            for name, (value, unit) in values.items()
        )
        print(table(["Constant", "Unit", "Value"], rows, 2))

    return perform
