"""``report``: write a result's HTML report and figures."""

import argparse
from pathlib import Path

from combine.cli import flags
from combine.formats.lists.station_lists import stations_from
from combine.formats.results.result_file import read_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT.h5")
    flags.add_output(parser, "default: the result's name with .html", "REPORT.html")
    flags.add_file(parser, "--figures", "also write each figure as a file", "FOLDER")
    parser.add_argument(
        "--figure-format", choices=["png", "pdf", "svg"], default="png", help="default: png"
    )
    flags.add_names(
        parser, "--stations", "with --figures, draw their residual series too", default=[]
    )
    parser.add_argument(
        "--plate-model", default="ITRF2020", help="or ITRF2014, NNR-NUVEL-1A; default: ITRF2020"
    )
    flags.add_file(
        parser, "--polygons", "plate outlines; default: the plate that fits each site best"
    )


def perform(options: argparse.Namespace) -> None:
    from combine.report.html.page import write_report

    output = options.output or options.result.with_suffix(".html")
    result, stations = read_result(options.result), stations_from(options.stations)
    flags.call(write_report, options, result, output, title=options.result.stem, stations=stations)
    print(f"Wrote {output}" + (f" and the figures in {options.figures}" if options.figures else ""))
