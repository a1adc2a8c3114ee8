"""``orbits``: estimate daily Helmert parameters between two sets of orbits."""

import argparse
from pathlib import Path
from typing import Any

from combine.base.arrays import Floats
from combine.cli.terminal import (
    add_convention,
    add_json,
    add_plot,
    add_screening,
    finite,
    output_convention,
    print_json,
    warn,
)
from combine.frames.orbit_comparison import (
    BLUNDER_THRESHOLD,
    DailyParameters,
    OrbitComparison,
    YearlyParameters,
    rss7_centimetres,
)
from combine.geodesy.epochs import iso_date
from combine.geodesy.helmert import NAMES
from combine.jobs.orbits import compare_orbits
from combine.report.text.layout import number, numbers, table
from combine.report.text.summary import PARAMETER_HEADINGS


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    add_convention(parser)
    add_plot(parser)
    add_json(parser)


def perform(options: argparse.Namespace) -> None:
    comparison = compare_orbits(
        options.broadcast,
        options.precise,
        systems=options.systems,
        antex=options.antex,
        antenna_offset=options.antenna_offset,
        threshold=options.threshold,
        convention=output_convention(options),
    )
    warn(comparison.notes)
    if options.plot:
        from combine.report.figures.plotting import plot

        plot(comparison, options.plot)
    if options.json:
        print_json(_as_json(comparison))
        return
    print(f"From the broadcast to the precise orbits, {comparison.convention} convention")
    print(f"{_daily_table(comparison.days)}\n\n{_yearly_table(comparison.years)}")


def _as_json(comparison: OrbitComparison) -> dict[str, object]:
    days, years = comparison.days, comparison.years
    dates = [iso_date(mjd) for mjd in days.mjd]
    return {
        "days": _records(date=dates, **days.columns(), rss7_cm=days.rss7_cm),
        "years": _records(**years.columns(), rss7_cm=years.rss7_cm, rss7_std_cm=years.rss7_std_cm),
        "convention": comparison.convention,
    }


def _records(**columns: Any) -> list[dict[str, object]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _daily_table(days: DailyParameters) -> str:
    rows = (
        [
            iso_date(days.mjd[day]),
            *numbers(days.value[day, :3], 1),
            *numbers(days.value[day, 3:], 2),
            number(days.rms[day], 3),
            days.satellites[day],
            days.points[day],
            days.rejected[day],
        ]
        for day in range(len(days))
    )
    return table(["Date", *PARAMETER_HEADINGS, "RMS\nm", "Satellites", "Points", "Rejected"], rows)


def _yearly_table(years: YearlyParameters) -> str:
    def cells(values: Floats) -> list[str]:
        rss7 = number(float(rss7_centimetres(values)), 1)
        return [*numbers(values[:3] / 10, 1), *numbers(values[3:], 2), rss7]

    rows = []
    for year, days, mean, std in zip(years.year, years.days, years.mean, years.std, strict=True):
        rows.append([year, days, "mean", *cells(mean)])
        if days > 1:
            rows.append([year, days, "StD", *cells(std)])
    headings = [*(f"{name}\ncm" for name in NAMES[:3]), *PARAMETER_HEADINGS[3:], "RSS7\ncm"]
    return table(["Year", "Days", "Value", *headings], rows, 3)
