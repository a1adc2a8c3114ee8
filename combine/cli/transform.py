"""``transform``: change the frame and epoch of coordinates."""

import argparse
from pathlib import Path

from combine.base.wording import of_kind
from combine.cli import flags
from combine.cli.terminal import warn
from combine.formats.any_format.recognition import kind_of
from combine.formats.any_format.solution_files import (
    COORDINATE_FORMATS,
    ON_SIGMAS,
    format_for_output,
    read_stations,
    write_solution,
)
from combine.frames import catalogue
from combine.frames.conversion import starting_in, transform
from combine.frames.transformation import Transformation, convention_signs
from combine.report.text.layout import Grid, parameter_columns
from combine.solutions.solution import Solution
from sinex import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        nargs="?",
        help=f"{flags.FRAME_FILE}; without one, only the route is printed",
    )
    parser.add_argument(
        "--from", dest="start", metavar="F", help="the file's frame; default: the one it names"
    )
    parser.add_argument("--to", dest="end", metavar="G", help="the frame wanted")
    parser.add_argument("--to-epoch", metavar="T", help="default: each point stays at its own")
    flags.add_output(
        parser, ".csv, .snx, .ssc, .crd, .vel or .apr; a neutral name takes the input's format"
    )
    parser.add_argument(
        "--format", choices=COORDINATE_FORMATS, help="default: the one that OUT's extension names"
    )
    flags.add_numbers(parser, "--helmert", "your own 7 or 14 parameters in mm, ppb and mas", "P")
    parser.add_argument("--helmert-epoch", metavar="T", help="their epoch, if they have rates")
    flags.add_file(parser, "--post-seismic", "models to apply with --to-epoch")
    flags.add_positions(parser)
    flags.add_file(
        parser, "--velocity-field", "moves points that have no velocity; in frame F", "FIELD.h5"
    )
    flags.add_switch(
        parser, "--valid-only", "keep only each station's segment that holds at --to-epoch"
    )
    flags.add_switch(parser, "--proj", "print the route as a PROJ pipeline")
    flags.add_switch(parser, "--list", "print the catalogue")
    flags.add_convention(parser)


def perform(options: argparse.Namespace) -> None:
    if options.list:
        print(catalogue.describe_catalogue())
        return
    if options.format and not (options.file and options.output):
        raise InputError("--format has no file to write", "Give a file to transform, and -o OUT.")
    solution = options.file and read_stations(
        options.file, post_seismic=options.post_seismic, positions=options.positions
    )
    if solution and options.end and not options.start:
        options.start = catalogue.known_frame(solution.frame_name)
        if not options.start and not options.helmert:
            raise InputError("names no frame of the catalogue", "Add --from.", options.file)
    route = _route(options)
    if solution:
        _transform_file(solution, route, options)
    if options.proj:
        print(route.proj_pipeline())
        return
    print("\n".join(route.route()) or "The frame stays the same.")
    print(f"Wrote {options.output}" if options.file else _parameter_table(route, options))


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


def _transform_file(solution: Solution, route: Transformation, options: argparse.Namespace) -> None:
    if options.output is None:
        raise InputError("no output is named", "Add -o OUT.")
    field = None
    if options.velocity_field:
        from combine.formats.velocities.field_files import read_field

        field = read_field(options.velocity_field)
    moved = transform(
        starting_in(solution, catalogue.frame_name(options.start)) if options.start else solution,
        route,
        options.to_epoch,
        valid_only=options.valid_only,
        velocity_field=field,
    )
    input_kind = kind_of(options.file)
    default = "sinex" if input_kind == "result" else input_kind
    kind = format_for_output(options.output, default, options.format)
    notes = list(moved.notes)
    if kind not in ("sinex", "ssc") and not moved.sigmas_given:  # no sigmas will be written
        notes = [note for note in notes if note not in of_kind(solution.notes, *ON_SIGMAS)]
    warn(notes)
    title = catalogue.frame_name(options.end) if options.end else "TRANSFORMED"
    title = f"{solution.carried.name} {title}".strip()
    agency = solution.carried.header.agency.strip("-") if solution.carried.header else ""
    comments = [] if moved.sigmas_given else ["The input had no sigmas; these are nominal."]
    omitted = write_solution(
        moved, options.output, format=kind, name=title, comments=comments, agency=agency
    )
    warn(omitted)


def _parameter_table(route: Transformation, options: argparse.Namespace) -> str:
    epoch = options.to_epoch or (route.steps[0].epoch if route.steps else 2000.0)
    convention = flags.output_convention(options)
    columns = parameter_columns(route.parameters(epoch) * convention_signs(convention))
    return str(Grid.of({convention: [f"at {epoch}", "per year"], **columns}))
