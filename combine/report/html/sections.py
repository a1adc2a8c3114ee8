"""The report's tables."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from combine.adjustment.network.input_data import TIES
from combine.adjustment.result import Result, Ties
from combine.base.arrays import Floats, Ints
from combine.numerics import grouping
from combine.report.figures.frame import Network
from combine.report.text.layout import number, numbers
from combine.report.text.summary import (
    PARAMETER_HEADINGS,
    fit_table,
    parameter_cells,
    parameter_table,
    worst_ties,
)
from combine.solutions.identity import TECHNIQUES

_WORST = 8  # rows of an overview; the full tables follow it
_ENU = ("East", "North", "Up")


@dataclass(frozen=True)
class Grid:
    """A table whose first ``text_columns`` are words. ``stations`` links each row to a station."""

    headings: list[str]
    rows: list[list[Any]]
    text_columns: int = 1
    stations: list[int] | None = None


def ties(all_ties: Ties, rows: Ints, in_full: bool = True) -> Grid:
    """Return some ties, perhaps with their diagnostics."""
    headings = [
        "From",
        "To",
        "Techniques",
        "Status",
        "Remark",
        "Epoch",
        *(f"{axis}\nmm" for axis in _ENU),
        "Normalised\nlargest",
    ]
    if in_full:
        headings += ["Redundancy", "Origin\nwithout it, mm", "Scale\nwithout it, ppb"]
    lines = [
        [
            *(
                column[row]
                for column in (
                    all_ties.start,
                    all_ties.end,
                    all_ties.techniques,
                    all_ties.status,
                    all_ties.remark,
                )
            ),
            *numbers(
                [
                    all_ties.epoch[row],
                    *1e3 * all_ties.discrepancy_enu[row],
                    np.abs(all_ties.normalised_enu[row]).max(),
                ],
                1,
            ),
            *numbers(
                [
                    all_ties.redundancy[row],
                    float(np.linalg.norm(all_ties.origin_shift[row])),
                    all_ties.scale_shift[row],
                ],
                2,
            ),
        ][: len(headings)]
        for row in rows
    ]
    return Grid(headings, lines, 5)


def worst_tie_rows(all_ties: Ties) -> Ints:
    """Return the largest discrepancies; those still in use matter most, so they come first."""
    order = worst_ties(all_ties)
    used = all_ties.status[order] == "used"
    used_shown = _WORST if used.all() else _WORST // 2
    return np.concatenate([order[used][:used_shown], order[~used][:_WORST]])


def links(all_ties: Ties) -> Grid:
    """Return by pair of techniques how many ties join them, and the most that one decides."""
    joins = np.array([len(set(text.split("-"))) > 1 for text in all_ties.techniques.tolist()], bool)
    used = all_ties.take((all_ties.status == "used") & joins)
    pairs = np.array(["-".join(sorted(text.split("-"))) for text in used.techniques.tolist()])
    rows = []
    for pair, count in sorted(Counter(pairs.tolist()).items(), key=lambda item: item[1]):
        pair_ties = used.take(pairs == pair)
        shift = np.nan_to_num(np.linalg.norm(pair_ties.origin_shift, axis=1), nan=np.inf)
        row, sites = int(shift.argmax()), len(set(pair_ties.start.astype("U5").tolist()))
        size = (
            numbers([shift[row], pair_ties.scale_shift[row]], 2)
            if np.isfinite(shift[row])
            else ["not fixed"] * 2
        )
        rows.append([pair, f"{pair_ties.start[row]} to {pair_ties.end[row]}", count, sites, *size])
    return Grid(
        [
            "Techniques",
            "Most influential tie",
            "Ties",
            "Sites",
            "Origin\nwithout it, mm",
            "Scale\nwithout it, ppb",
        ],
        rows,
        2,
    )


def inputs(result: Result) -> tuple[Grid, Grid]:
    """Return each input's fit, and its parameters."""
    return Grid(*fit_table(result), 2), Grid(*parameter_table(result))


def files(result: Result) -> Grid:
    """Return each file's fit and parameters."""
    helmert, fit = result.transformations, result.files
    rows = [
        [
            helmert.input[row],
            helmert.file[row],
            number(helmert.epoch[row], 3),
            *numbers([1e3 * fit.position_wrms[row, 3], fit.variance_factor[row]], 2),
            *parameter_cells(helmert.value[row, :7]),
        ]
        for row in range(len(helmert))
    ]
    return Grid(
        ["Input", "File", "Epoch", "WRMS\nmm", "Variance\nfactor", *PARAMETER_HEADINGS], rows, 2
    )


class Stations:
    """Residuals gathered by station."""

    def __init__(self, network: Network) -> None:
        self.network, result, count = network, network.result, len(network.best)
        of_segment = np.empty(len(result.frame.segments), np.int64)
        for station, segments in enumerate(network.segments):
            of_segment[segments] = station
        residuals = result.residuals
        self.of_row, kept = of_segment[residuals.segment], ~residuals.rejected
        self.counts, self.rejected = (
            np.bincount(self.of_row[rows], minlength=count)
            for rows in (slice(None), residuals.rejected)
        )
        # A tie's point is no position of the station.
        own = kept & (result.files.input != TIES)[residuals.file]
        self.rms: Floats = 1e3 * np.sqrt(
            grouping.means(self.of_row[own], residuals.position_shape_enu[own] ** 2, count)
        )
        largest = np.fmax.reduce(
            np.abs(
                np.hstack([residuals.position_normalised_enu, residuals.velocity_normalised_enu])
            ),
            axis=1,
        )
        self.largest = grouping.extremes(
            self.of_row[kept], np.nan_to_num(largest[kept], nan=-np.inf), count
        )[1]

    def _names(self, station: int) -> list[Any]:
        table, row = self.network.result.frame.segments, self.network.best[station]
        return [table.code[row], table.domes[row], TECHNIQUES[table.technique[row]]]

    def _fit(self, station: int) -> list[Any]:
        return [
            self.counts[station],
            self.rejected[station],
            *numbers([*self.rms[station], self.largest[station]], 1),
        ]

    _FIT_HEADINGS = (
        "Residuals",
        "Rejected",
        *(f"RMS {axis[0]}\nmm" for axis in _ENU),
        "Normalised\nlargest",
    )

    def worst(self) -> Grid:
        """Return the stations with the largest normalised residual that is still in use."""
        order = [
            n for n in np.argsort(-self.largest)[:_WORST].tolist() if np.isfinite(self.largest[n])
        ]
        return Grid(
            ["Code", "DOMES", "Technique", *self._FIT_HEADINGS],
            [self._names(n) + self._fit(n) for n in order],
            3,
            order,
        )

    def table(self) -> Grid:
        """Return every station, with the velocity of its best determined segment."""
        network, frame = self.network, self.network.result.frame
        headings = [
            "Code",
            "DOMES",
            "Technique",
            "Longitude\n°E",
            "Latitude\n°N",
            "Segments",
            *self._FIT_HEADINGS,
        ]
        if frame.has_velocities:
            headings += [*(f"V {axis[0]}\nmm/yr" for axis in _ENU), "Sigma 3D\nmm/yr"]
        motion = np.column_stack(
            [
                network.local(frame.velocity[network.best]),
                1e3 * np.linalg.norm(frame.velocity_sigma[network.best], axis=1),
            ]
        )
        rows = [
            [
                *self._names(n),
                *numbers(network.place[n], 2),
                len(segments),
                *self._fit(n),
                *numbers(motion[n], 2),
            ][: len(headings)]
            for n, segments in enumerate(network.segments)
        ]
        return Grid(headings, rows, 3, list(range(len(rows))))
