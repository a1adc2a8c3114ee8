"""``velocity-field``: fit a velocity field, validate it and predict with it."""

import argparse
from pathlib import Path

from combine.base.wording import prefixed
from combine.cli import flags
from combine.cli.terminal import show, warn
from combine.formats.any_format.solution_files import read_stations, reading_notes, write_solution
from combine.formats.outputs import check_plain_file
from combine.formats.velocities import field_files
from combine.formats.velocities.velocity_tables import read_places, read_velocities
from combine.frames.conversion import transform
from combine.products.velocities import write_velocities
from combine.report.text import tectonic_text
from combine.tectonics.covariance import FAMILIES, Covariance
from combine.tectonics.field import VelocityField
from combine.tectonics.fitting import METHODS, fit_velocity_field, validate_field
from combine.tectonics.grids import Grid
from sinex import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help=f"{flags.VELOCITY_FILE}; or a saved field")
    parser.add_argument("--method", choices=METHODS, help="default: collocation")
    parser.add_argument("--covariance", choices=list(FAMILIES), help="default: the likeliest")
    function = "its variance in (mm/yr)², length in km and optional nugget; default: fitted"
    flags.add_numbers(parser, "--east", function, "P")
    flags.add_numbers(parser, "--north", function, "P")
    flags.add_count(
        parser,
        "--check-every",
        "withhold rows 0, N, 2N... with their co-located sites, and predict them",
    )
    flags.add_file(parser, "--save", "keep the field for later use", "FIELD.h5")
    use = parser.add_mutually_exclusive_group()
    flags.add_file(use, "--predict", "at a table of lon,lat, or at a frame's stations", "POINTS")
    flags.add_numbers(
        use, "--grid", "predict on a grid, in degrees", ("W", "E", "S", "N", "STEP"), nargs=5
    )
    flags.add_file(use, "--update", "move these points to --to-epoch", "COORDINATES")
    parser.add_argument("--to-epoch", metavar="T")
    flags.add_file(
        parser, "--post-seismic", "the frame's models, to warn of relaxations when points are moved"
    )
    flags.add_output(
        parser, ".csv, .nc for a grid, else psvelo; with --update .csv, .snx, .ssc, .crd or .apr"
    )
    flags.add_plot(parser)
    flags.add_json(parser)


def perform(options: argparse.Namespace) -> None:
    _check(options)
    field = _saved_field(options) if field_files.is_field(options.file) else _fitted_field(options)
    if options.save:
        field_files.write_field(field, options.save)
    if options.update:
        points = read_stations(options.update)
        moved = transform(points, None, options.to_epoch, velocity_field=field)
        warn([*reading_notes(points), *moved.notes[len(points.notes) :]])
        warn(write_solution(moved, options.output, default_format="csv", name="UPDATED"))
    elif options.grid:
        on_grid = field.predict_grid(*options.grid)
        warn(on_grid.points.notes)
        write_velocities(on_grid, options.output)
    elif options.predict:
        notes: list[str] = []
        names, longitude, latitude = read_places(options.predict, notes)
        prediction = field.predict(longitude, latitude)
        warn([*(prefixed(note, file=options.predict) for note in notes), *prediction.notes])
        write_velocities(prediction, options.output, names=names)
    validation = validate_field(field)
    warn(validation.notes)
    facts = tectonic_text.field_facts(validation)
    show(validation, options, facts, tectonic_text.field_text(facts))


def _check(options: argparse.Namespace) -> None:
    """Refuse what can be refused before the fit, which may take a while."""
    if bool(options.output) != bool(options.predict or options.grid or options.update):
        raise InputError(
            "-o and a use of the field go together", "Give -o with --predict, --grid or --update."
        )
    if bool(options.update) != bool(options.to_epoch):
        raise InputError("--update and --to-epoch go together", "Give both.")
    if options.save:
        check_plain_file(options.save)
    if options.grid:
        Grid.over(*options.grid)


def _saved_field(options: argparse.Namespace) -> VelocityField:
    of_the_model = (options.method, options.covariance, options.east, options.north)
    if any(of_the_model) or options.check_every or options.post_seismic:
        raise InputError(
            "is a field that is fitted already", "Drop the options that fit one.", options.file
        )
    return field_files.read_field(options.file)


def _fitted_field(options: argparse.Namespace) -> VelocityField:
    covariance = _covariance(options)
    velocities = read_velocities(options.file, post_seismic=options.post_seismic)
    warn(prefixed(note, file=options.file) for note in velocities.notes)
    return fit_velocity_field(
        velocities, options.method or "collocation", covariance, check_every=options.check_every
    )


def _covariance(options: argparse.Namespace) -> str | tuple[Covariance, Covariance] | None:
    family: str | None = options.covariance
    east, north = options.east or [], options.north or []
    if not (east or north):
        return family
    if not family or len(east) not in (2, 3) or len(north) not in (2, 3):
        raise InputError(
            "your own functions are incomplete",
            "Give --covariance, and 2 or 3 numbers for each of --east and --north.",
        )
    return Covariance(family, *east), Covariance(family, *north)
