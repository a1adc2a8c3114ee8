"""``plates``: estimate the rotation poles of plates."""

import argparse
from pathlib import Path

import numpy as np

from combine.cli import flags
from combine.cli.terminal import show, warn
from combine.formats.tables.cells import parse_number
from combine.jobs.plates import fit_plates
from combine.products.velocities import write_velocities
from combine.report.text import tectonic_text
from combine.tectonics.plate_models import MODELS, plate_model
from sinex import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models = ", ".join(model.name for model in MODELS)
    parser.add_argument("file", type=Path, help=flags.VELOCITY_FILE)
    assign = parser.add_mutually_exclusive_group()
    flags.add_file(
        assign,
        "--sites",
        "a site and its plate on each line; default: the table's plate column",
        "LIST",
    )
    flags.add_file(assign, "--polygons", "plate outlines: PB2002, GMT or GeoJSON")
    flags.add_names(
        parser, "--plate", "fit only these; with no assignment, the plate that all sites are on"
    )
    flags.add_names(
        parser,
        "--origin-rate-bias",
        "three rates in mm/yr, a model's name, or estimate; default: none",
        "BIAS",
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
    flags.add_output(parser, "residual or plate-fixed velocities: .csv, else psvelo")
    flags.add_screening(parser)
    flags.add_plot(parser)
    flags.add_json(parser)


def perform(options: argparse.Namespace) -> None:
    if options.fixed and not options.output:
        raise InputError("--fixed has no file to write", "Add -o OUT.")
    model = plate_model(options.model) if options.model else None
    fit = flags.call(
        fit_plates,
        options,
        options.file,
        origin_rate_bias=_bias(options.origin_rate_bias),
        plates=options.plate or (),
        default_plate=options.fixed or "ALL",
    )
    warn(fit.notes)
    if model:
        warn(fit.notes_on(model))
    facts = tectonic_text.plate_facts(fit, model, options.relative)
    if options.output:
        velocities = fit.plate_fixed(options.fixed, model) if options.fixed else fit
        write_velocities(velocities, options.output)
    show(fit, options, facts, tectonic_text.plate_text(facts))


def _bias(words: list[str] | None) -> list[float] | str | None:
    if words is None:
        return None
    if len(words) == 1:
        return words[0]
    rates = [parse_number(word) for word in words]
    if len(rates) != 3 or np.isnan(rates).any():
        raise InputError(
            "--origin-rate-bias is not understood",
            "Give three rates in mm/yr, a model's name, or estimate.",
        )
    return rates
