"""Commands on the velocity field: plates and velocity-field."""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from combine.arrays import Floats
from combine.cli.terminal import (
    Perform,
    add_json,
    add_plot,
    add_screening,
    finite,
    positive_integer,
    print_json,
    warn,
)
from combine.formats import field_files
from combine.formats.loading import kind_for_output, read_stations, reading_notes, write_solution
from combine.formats.outputs import check_plain_file
from combine.formats.plate_files import read_plate_list, read_polygons
from combine.formats.tables import parse_number
from combine.formats.velocity_tables import format_velocities, read_places, read_velocities
from combine.frames.conversion import deformed, transform
from combine.frames.transformation import Transformation
from combine.geodesy.epochs import parse_epoch
from combine.report import tectonic_text
from combine.tectonics.covariance import FAMILIES, Covariance
from combine.tectonics.euler import Bias, PlateFit, fit_plates, rigid_velocity
from combine.tectonics.field import Prediction, VelocityField
from combine.tectonics.fitting import (
    METHODS,
    Validation,
    fit_velocity_field,
    validate,
    withheld_rows,
)
from combine.tectonics.plate_models import MODELS, plate_code, plate_model
from combine.tectonics.polygons import plates_at
from combine.tectonics.updating import update_coordinates
from combine.tectonics.velocities import Sites, Velocities
from combine.wording import listed
from sinex import InputError
from sinex.atomic import format_suffix, write_text

_VELOCITY_FILE = "a result, SINEX, SSC, GMT psvelo, GLOBK .vel or CSV"
_MOST_GRID_POINTS = 20_000_000


def plates(parser: argparse.ArgumentParser) -> Perform:
    models = ", ".join(model.name for model in MODELS)
    parser.add_argument("file", type=Path, help=_VELOCITY_FILE)
    assign = parser.add_mutually_exclusive_group()
    assign.add_argument(
        "--sites",
        type=Path,
        metavar="LIST",
        help="a site and its plate on each line; default: the table's plate column",
    )
    assign.add_argument(
        "--polygons", type=Path, metavar="FILE", help="plate outlines: PB2002, GMT or GeoJSON"
    )
    parser.add_argument(
        "--plate",
        nargs="+",
        metavar="NAME",
        help="fit only these; with no assignment, the plate that all sites are on",
    )
    parser.add_argument(
        "--origin-rate-bias",
        nargs="+",
        metavar="BIAS",
        help="three rates in mm/yr, a model's name, or estimate; default: none",
    )
    parser.add_argument(
        "--weights",
        choices=["diagonal", "full"],
        default="full",
        help="default: a frame's full covariance",
    )
    parser.add_argument(
        "--relative", nargs=2, metavar=("PLATE", "TO"), help="also give this relative pole"
    )
    parser.add_argument("--model", help=f"give the differences from {models}")
    parser.add_argument(
        "--fixed",
        metavar="PLATE",
        help="with -o, write all velocities relative to this plate: as fitted, or of --model",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="residual or plate-fixed velocities: .csv, else psvelo",
    )
    for add in (add_screening, add_plot, add_json):
        add(parser)

    def perform(options: argparse.Namespace) -> None:
        if options.fixed and not options.output:
            raise InputError("--fixed has no file to write", "Add -o OUT.")
        every, model = read_velocities(options.file), options.model and plate_model(options.model)
        if options.weights == "diagonal":
            every = dataclasses.replace(every, covariance=None)
        fit = fit_plates(
            _assigned(every, options),
            origin_rate_bias=_bias(options.origin_rate_bias),
            threshold=options.threshold,
        )
        warn(fit.notes)
        if model and every.frame_name and not every.frame_name.startswith("ITRF"):
            warn([f"the velocities are in {every.frame_name}, but {model.name} is a global model"])
        facts = tectonic_text.plate_facts(fit, model, options.relative)
        if options.output:
            _write_plate_velocities(every.sites, fit, options)
        if options.plot:
            from combine.report.figures import style, tectonic

            style.save(tectonic.plates(fit), options.plot)
        print_json(facts) if options.json else print(tectonic_text.plate_text(facts))

    return perform


def _assigned(velocities: Velocities, options: argparse.Namespace) -> Velocities:
    sites = velocities.sites
    plate = sites.plate
    if options.polygons:
        plate = plates_at(read_polygons(options.polygons), sites.longitude, sites.latitude)
    elif options.sites:
        known = read_plate_list(options.sites)
        names = zip(np.strings.upper(sites.name).tolist(), sites.domes.tolist(), strict=True)
        keys = ((name, domes, domes[:5], name.partition("_")[0]) for name, domes in names)
        plate = np.array([next((known[key] for key in own if key in known), "") for own in keys])
    elif (plate == "").all():
        only = options.plate or [options.fixed or "ALL"]
        if len(only) > 1:
            raise InputError(
                "does not say which plate each site is on",
                "Add --sites or --polygons.",
                options.file,
            )
        plate = np.full(len(sites), only[0])
        warn(
            ["no site is assigned to a plate, so all are taken to be on one"] * (not options.plate)
        )
    velocities = dataclasses.replace(velocities, sites=dataclasses.replace(sites, plate=plate))
    if not options.plate:
        return velocities
    codes = np.array([plate_code(name) for name in plate.tolist()])
    if absent := [name for name in options.plate if plate_code(name) not in codes]:
        raise InputError(
            f"no site is on plate {absent[0]}", f"Plates with sites: {', '.join(np.unique(codes))}."
        )
    return velocities.take(np.isin(codes, [plate_code(name) for name in options.plate]))


def _bias(words: list[str] | None) -> Bias:
    if words is None or words == ["estimate"]:
        return words and "estimate"  # type: ignore[return-value]
    if len(words) == 1:
        return plate_model(words[0]).origin_rate_bias
    rates = [parse_number(word) for word in words]
    if len(rates) != 3 or np.isnan(rates).any():
        raise InputError(
            "--origin-rate-bias is not understood",
            "Give three rates in mm/yr, a model's name, or estimate.",
        )
    return rates


def _write_plate_velocities(every: Sites, fit: PlateFit, options: argparse.Namespace) -> None:
    sites, extra = (
        dataclasses.replace(fit.sites, velocity=fit.residual),
        {"plate": (fit.sites.plate, ""), "rejected": (fit.rejected, "d")},
    )
    if options.fixed and options.model:
        model = plate_model(options.model)
        rigid = rigid_velocity(every, model.rotation(options.fixed), model.origin_rate_bias)
    elif options.fixed:
        rigid = rigid_velocity(
            every, fit.euler_vector(options.fixed).rotation, fit.origin_rate_bias
        )
    if options.fixed:
        sites, extra = dataclasses.replace(every, velocity=every.velocity - rigid), {}
    write_text(
        options.output, format_velocities(sites, format_suffix(options.output) == ".csv", extra)
    )


def velocity_field(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument("file", type=Path, help=f"{_VELOCITY_FILE}; or a saved field")
    parser.add_argument("--method", choices=METHODS, help="default: collocation")
    parser.add_argument("--covariance", choices=list(FAMILIES), help="default: the likeliest")
    for axis in ("east", "north"):
        parser.add_argument(
            f"--{axis}",
            type=finite,
            nargs="+",
            metavar="P",
            help="its variance in (mm/yr)², length in km and optional nugget; default: fitted",
        )
    parser.add_argument(
        "--check-every",
        type=positive_integer,
        metavar="N",
        help="withhold rows 0, N, 2N... with their co-located sites, and predict them",
    )
    parser.add_argument(
        "--save", type=Path, metavar="FIELD.h5", help="keep the field for later use"
    )
    use = parser.add_mutually_exclusive_group()
    use.add_argument(
        "--predict",
        type=Path,
        metavar="POINTS",
        help="at a table of lon,lat, or at a frame's stations",
    )
    use.add_argument(
        "--grid",
        type=finite,
        nargs=5,
        metavar=("W", "E", "S", "N", "STEP"),
        help="predict on a grid, in degrees",
    )
    use.add_argument(
        "--update", type=Path, metavar="COORDINATES", help="move these points to --to-epoch"
    )
    parser.add_argument("--to-epoch", metavar="T")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help=".csv, .nc for a grid, else psvelo; with --update .csv, .snx or .ssc",
    )
    add_plot(parser)
    add_json(parser)

    def perform(options: argparse.Namespace) -> None:
        if bool(options.output) != bool(options.predict or options.grid or options.update):
            raise InputError(
                "-o and a use of the field go together",
                "Give -o with --predict, --grid or --update.",
            )
        if bool(options.update) != bool(options.to_epoch):
            raise InputError("--update and --to-epoch go together", "Give both.")
        if options.save:
            check_plain_file(options.save)
        grid = options.grid and _grid(*options.grid)
        field, check = _field(options)
        if options.save:
            field_files.write_field(field, options.save)
        if options.update:
            points = read_stations(options.update)
            moved = deformed(points, parse_epoch(options.to_epoch), points.is_linear)
            moved = update_coordinates(moved, field, options.to_epoch)
            moved = transform(moved, Transformation(()), options.to_epoch)
            warn([*reading_notes(points), *moved.notes[len(points.notes) :]])
            write_solution(moved, options.output, kind_for_output(options.output, "csv"), "UPDATED")
        elif options.output:
            _write_predictions(field, grid, options)
        own = Validation(field.sites, *field.leave_one_out())
        suspects = listed(own.suspects())
        warn(
            [f"sites that disagree with their neighbours, and stay in the fit: {suspects}"]
            * bool(suspects)
        )
        if options.plot:
            from combine.report.figures import style, tectonic

            style.save(tectonic.field(field, check or own, check is not None), options.plot)
        facts = tectonic_text.field_facts(field, own, check)
        print_json(facts) if options.json else print(tectonic_text.field_text(facts))

    return perform


def _field(options: argparse.Namespace) -> tuple[VelocityField, Validation | None]:
    if field_files.is_field(options.file):
        if (
            options.method
            or options.covariance
            or options.check_every
            or options.east
            or options.north
        ):
            raise InputError(
                "is a field that is fitted already", "Drop the options that fit one.", options.file
            )
        return field_files.read_field(options.file), None
    covariance: Any = options.covariance
    if options.east or options.north:
        if not covariance or not all(
            len(own or ()) in (2, 3) for own in (options.east, options.north)
        ):
            raise InputError(
                "your own functions are incomplete",
                "Give --covariance, and 2 or 3 numbers for each of --east and --north.",
            )
        covariance = (Covariance(covariance, *options.east), Covariance(covariance, *options.north))
    velocities = read_velocities(options.file)
    warn(f"{options.file}: {note}" for note in velocities.notes)
    withheld = withheld_rows(velocities.sites, options.check_every)
    field = fit_velocity_field(
        velocities.take(~withheld), options.method or "collocation", covariance
    )
    return field, validate(field, velocities.sites.take(withheld)) if withheld.any() else None


def _grid(
    west: float, east: float, south: float, north: float, step: float
) -> tuple[Floats, Floats]:
    is_box = step > 0 and 0 < east - west <= 360 and -90 <= south < north <= 90
    if not is_box or ((east - west) / step + 1) * ((north - south) / step + 1) > _MOST_GRID_POINTS:
        raise InputError(
            "--grid is no usable grid",
            "Give west < east, south < north, "
            f"and a step for {_MOST_GRID_POINTS:,} points at most.",
        )
    return (
        west + step * np.arange(int((east - west) / step + 1e-6) + 1),
        np.minimum(south + step * np.arange(int((north - south) / step + 1e-6) + 1), 90),
    )


def _write_predictions(
    field: VelocityField, grid: tuple[Floats, Floats] | None, options: argparse.Namespace
) -> None:
    suffix = format_suffix(options.output)
    if grid:
        found: Prediction = field.predict(*np.meshgrid(*grid))
        names = np.arange(len(found)).astype(str)
    elif suffix in (".nc", ".grd"):
        raise InputError(
            "NetCDF holds a grid, not points", "Use --grid, or write .csv.", options.output
        )
    else:
        notes: list[str] = []
        listed_names, longitude, latitude = read_places(options.predict, notes)
        warn(f"{options.predict}: {note}" for note in notes)
        found, names = field.predict(longitude, latitude), np.array(listed_names)
    warn(
        [
            f"{found.outside.sum():,} of {len(found):,} points lie far outside the data; "
            "CSV and NetCDF flag them"
        ]
        * bool(found.outside.any())
    )
    if grid and suffix in (".nc", ".grd"):
        return field_files.write_grid(*grid, found, options.output)
    blank = np.full(len(found), "")
    sites = Sites(
        names,
        blank,
        blank,
        found.longitude,
        found.latitude,
        found.velocity,
        found.sigma,
        np.zeros(len(found)),
    )
    extra = {"distance_km": (found.distance_km, ".1f"), "outside": (found.outside, "d")}
    write_text(options.output, format_velocities(sites, suffix == ".csv", extra))
