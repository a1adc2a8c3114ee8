"""Commands that read a result, or say what a file holds."""

import argparse
from pathlib import Path

import numpy as np

import sinex
from combine.cli.terminal import (
    Perform,
    add_json,
    add_positions,
    add_post_seismic,
    add_seasonal,
    positive,
    print_json,
    warn,
)
from combine.formats.loading import read_stations, reading_notes
from combine.formats.result_file import read_result
from combine.formats.station_lists import stations_from
from combine.geodesy.epochs import iso_date, mjd_to_year, parse_epoch
from combine.report import export as products
from combine.report.layout import number, numbers, table
from combine.solutions.solution import LACKS_MODELS
from combine.wording import counted, listed


def info(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument(
        "file", type=Path, help="SINEX, SSC, a result, ties, a model or a station list"
    )
    add_json(parser)

    def perform(options: argparse.Namespace) -> None:
        from combine.campaign.inspection import describe

        facts = describe(options.file)
        if options.json:
            return print_json(facts)
        notes = facts.pop("notes", [])
        for name, value in facts.items():
            if isinstance(value, dict):
                value = [f"{count} {kind}" for kind, count in value.items()]
            text = (listed(value) or "none") if isinstance(value, list) else value
            print(f"{name.replace('_', ' '):<22} {text}".rstrip())
        warn(notes, "--json")

    return perform


def export(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument("result", type=Path, metavar="RESULT.h5")
    parser.add_argument("--format", required=True, choices=products.FORMATS)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="a name in .gz is compressed, and - is standard output",
    )
    parser.add_argument("--technique", help="GNSS, SLR, VLBI or DORIS, or its SINEX letter")
    parser.add_argument(
        "--stations",
        nargs="+",
        metavar="NAME",
        help="codes, DOMES numbers, or files that list them",
    )
    parser.add_argument(
        "--positions-only", action="store_true", help="leave velocities out of the frame"
    )
    parser.add_argument(
        "--epoch",
        metavar="T",
        help="write that day's actual coordinates, with seasonal and post-seismic motion",
    )
    parser.add_argument(
        "--name", help="what SINEX and SSC call the frame; default: the result's file name"
    )

    def perform(options: argparse.Namespace) -> None:
        notes = products.export(
            read_result(options.result),
            options.format,
            options.output,
            technique=options.technique,
            stations=options.stations and stations_from(options.stations),
            positions_only=options.positions_only,
            name=options.name or options.result.stem,
            epoch=options.epoch,
        )
        warn(notes)
        print(f"Wrote {options.output}")

    return perform


def report(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument("result", type=Path, metavar="RESULT.h5")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="REPORT.html",
        help="default: the result's name with .html",
    )
    parser.add_argument(
        "--figures", type=Path, metavar="FOLDER", help="also write each figure as a file"
    )
    parser.add_argument(
        "--figure-format", choices=["png", "pdf", "svg"], default="png", help="default: png"
    )
    parser.add_argument(
        "--stations",
        nargs="+",
        default=[],
        metavar="NAME",
        help="with --figures, draw their residual series too",
    )
    parser.add_argument(
        "--plate-model", default="ITRF2020", help="or ITRF2014, NNR-NUVEL-1A; default: ITRF2020"
    )
    parser.add_argument(
        "--polygons",
        type=Path,
        metavar="FILE",
        help="plate outlines; default: the plate that fits each site best",
    )

    def perform(options: argparse.Namespace) -> None:
        from combine.report.page import write_report

        output = options.output or options.result.with_suffix(".html")
        write_report(
            read_result(options.result),
            output,
            title=options.result.stem,
            figures=options.figures,
            figure_format=options.figure_format,
            stations=stations_from(options.stations),
            plate_model=options.plate_model,
            polygons=options.polygons,
        )
        print(
            f"Wrote {output}"
            + (f" and the figures in {options.figures}" if options.figures else "")
        )

    return perform


def position(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument("frame", type=Path, help="a result, SINEX, SSC or CSV")
    parser.add_argument("station", help="a code or DOMES number")
    parser.add_argument(
        "epochs", nargs="+", metavar="epoch", help="a decimal year, an ISO date or YY:DDD:SSSSS"
    )
    add_post_seismic(parser, "models to add to the frame's linear motion")
    add_positions(parser)
    add_seasonal(parser, "the frame's")
    add_json(parser)

    def perform(options: argparse.Namespace) -> None:
        frame = read_stations(
            options.frame,
            seasonal=options.seasonal,
            post_seismic=options.post_seismic,
            positions=options.positions,
        )
        warn(reading_notes(frame))
        if frame.lacks_its_models:
            warn([f"{options.frame}: {LACKS_MODELS}"])
        found = [frame.position_at(options.station, epoch) for epoch in options.epochs]
        years = mjd_to_year([parse_epoch(epoch) for epoch in options.epochs])
        spans = frame.segments.take(frame.station_rows(options.station))
        warn(
            f"no segment of {options.station} holds at {epoch}; the nearest is extended"
            for epoch in options.epochs
            if not ((spans.start <= parse_epoch(epoch)) & (parse_epoch(epoch) <= spans.end)).any()
        )
        if options.json:
            entries = [
                {"epoch": t, "position": x, "covariance": c}
                for t, (x, c) in zip(years, found, strict=True)
            ]
            return print_json({"station": options.station, "positions": entries})
        rows = []
        for year, (place, covariance) in zip(years, found, strict=True):
            sigma = np.sqrt(covariance.diagonal())
            correlation = (covariance / np.outer(sigma, sigma).clip(min=1e-30))[
                [0, 0, 1], [1, 2, 2]
            ]
            rows.append(
                [
                    number(year, 4),
                    *numbers(place, 5),
                    *numbers(1e3 * sigma, 2),
                    *numbers(correlation, 3),
                ]
            )
        headings = [
            "Epoch",
            *(f"{a}\nm" for a in "XYZ"),
            *(f"Sigma {a}\nmm" for a in "XYZ"),
            "r(XY)",
            "r(XZ)",
            "r(YZ)",
        ]
        print(table(headings, rows))

    return perform


def breaks(parser: argparse.ArgumentParser) -> Perform:
    from combine.formats.discontinuities import discontinuities_of
    from combine.trajectories.break_detection import THRESHOLD, detect_breaks

    parser.add_argument("result", type=Path, metavar="RESULT.h5")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="SOLN.snx",
        help="write the frame's breaks and the proposed ones as a list",
    )
    parser.add_argument(
        "--threshold",
        type=positive,
        default=THRESHOLD,
        help=f"in standard deviations; default: {THRESHOLD:g}",
    )
    parser.add_argument(
        "--least-mm", type=positive, default=3.0, help="the smallest step to propose; default: 3"
    )

    def perform(options: argparse.Namespace) -> None:
        result = read_result(options.result)
        found = detect_breaks(result, options.threshold, options.least_mm / 1e3)
        labels = map(result.frame.segments.label, found.segment)
        rows = [
            (label, iso_date(mjd), *numbers(1e3 * step, 1), number(score, 1))
            for label, mjd, step, score in zip(
                labels, found.mjd, found.step_enu, found.significance, strict=True
            )
        ]
        print(f"{counted(len(found), 'break')} proposed")
        if rows:
            print(
                table(
                    ["Station", "Date", "East\nmm", "North\nmm", "Up\nmm", "Significance\nsigma"],
                    rows,
                    2,
                )
            )
        if options.output:
            sinex.write(
                sinex.Sinex(discontinuities=discontinuities_of(result.frame, found.proposals())),
                options.output,
            )
            print(f"Wrote {options.output}. To accept it, name it as discontinuities in [frame].")

    return perform


def eop(parser: argparse.ArgumentParser) -> Perform:
    parser.add_argument("result", type=Path, metavar="RESULT.h5")
    add_json(parser)

    def perform(options: argparse.Namespace) -> None:
        from combine.frames.c04 import differences_from_c04, eop_statistics

        own = read_result(options.result).eop
        differences = differences_from_c04(own)
        if not len(differences):
            cause = "has no Earth orientation within the dates of IERS C04"
            raise sinex.InputError(
                cause, "For recent dates, upgrade astropy-iers-data.", options.result
            )
        warn(
            [f"{len(own) - len(differences)} values lie outside the dates of C04"]
            * (len(own) > len(differences))
        )
        statistics = eop_statistics(differences)
        if options.json:
            return print_json(statistics)
        rows = [
            (kind, own["unit"], own["count"], *numbers((own["mean"], own["std"], own["rms"]), 4))
            for kind, own in statistics.items()
        ]
        print(
            "Result minus IERS C04\n"
            f"{table(['Type', 'Unit', 'Values', 'Mean', 'StD', 'RMS'], rows, 2)}"
        )

    return perform
