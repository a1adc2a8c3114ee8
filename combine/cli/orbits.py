"""``orbits``: estimate daily Helmert parameters between two sets of orbits."""

import argparse

import numpy as np

from combine.cli import flags
from combine.cli.terminal import records, show, warn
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
from combine.report.text.layout import Columns, Grid, in_columns, numbers, parameter_columns


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_file(
        parser,
        "--broadcast",
        "GLONASS navigation in RINEX 2, 3 or 4; or another SP3 product",
        nargs="+",
        required=True,
    )
    flags.add_file(parser, "--precise", "SP3", nargs="+", required=True)
    parser.add_argument(
        "--systems",
        type=str.upper,
        metavar="LETTERS",
        help="such as R or GRE; default: all in common",
    )
    antenna = parser.add_mutually_exclusive_group()
    flags.add_file(
        antenna, "--antex", "move the broadcast orbits to the centre of mass by these offsets"
    )
    flags.add_numbers(
        antenna, "--antenna-offset", "or by one offset, towards the Earth", "METRES", nargs=None
    )
    flags.add_screening(parser, BLUNDER_THRESHOLD)
    flags.add_convention(parser)
    flags.add_plot(parser)
    flags.add_json(parser)


def perform(options: argparse.Namespace) -> None:
    comparison = flags.call(compare_orbits, options, convention=flags.output_convention(options))
    warn(comparison.notes)
    title = f"From the broadcast to the precise orbits, {comparison.convention} convention"
    text = f"{title}\n{_daily_table(comparison.days)}\n\n{_yearly_table(comparison.years)}"
    show(comparison, options, _as_json(comparison), text)


def _as_json(comparison: OrbitComparison) -> dict[str, object]:
    days, years = comparison.days, comparison.years
    dates = [iso_date(mjd) for mjd in days.mjd]
    return {
        "days": records(date=dates, **days.columns(), rss7_cm=days.rss7_cm),
        "years": records(**years.columns(), rss7_cm=years.rss7_cm, rss7_std_cm=years.rss7_std_cm),
        "convention": comparison.convention,
    }


def _daily_table(days: DailyParameters) -> Grid:
    columns: Columns = {
        "Date": map(iso_date, days.mjd),
        **parameter_columns(days.value, (1, 2)),
        "RMS\nm": numbers(days.rms, 3),
        "Satellites": days.satellites,
        "Points": days.points,
        "Rejected": days.rejected,
    }
    return Grid.of(columns)


def _yearly_table(years: YearlyParameters) -> Grid:
    row, is_std = np.nonzero(years.days[:, None] > [0, 1])  # one day has no standard deviation
    values = np.stack([years.mean, years.std])[is_std, row]
    columns: Columns = {
        "Year": years.year[row],
        "Days": years.days[row],
        "Value": np.where(is_std, "StD", "mean"),
        **in_columns(NAMES[:3], "cm", values[:, :3] / 10, 1),
        "D\nppb": numbers(values[:, 3], 2),
        **in_columns(NAMES[4:], "mas", values[:, 4:], 2),
        "RSS7\ncm": numbers(rss7_centimetres(values), 1),
    }
    return Grid.of(columns, 3)
