"""Tables for a reader, in the terminal or on the page. A heading's second line is its unit."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from combine.base.arrays import Floats
from combine.geodesy.helmert import NAMES, UNITS

Columns = dict[str, Iterable[Any]]  # the cells under each heading
AXES = ("East", "North", "Up")


def number(value: float, decimals: int) -> str:
    """Return a number with no negative zero, or a dash for NaN."""
    return f"{value:z.{decimals}f}" if math.isfinite(value) else "-"


def numbers(values: Iterable[float], decimals: int) -> list[str]:
    """Format several numbers alike."""
    return [number(value, decimals) for value in values]


def in_columns(names: Iterable[str], unit: str, values: Floats, decimals: int) -> Columns:
    """Format each column of an array, under its name and their common unit."""
    pairs = zip(names, values.T, strict=True)
    return {f"{name}\n{unit}": numbers(column, decimals) for name, column in pairs}


def parameter_columns(values: Floats, decimals: tuple[int, int] = (2, 3)) -> Columns:
    """Format rows of seven parameters: T, and then D and R. The default is about 0.01 mm."""
    return {
        f"{name}\n{unit}": numbers(column, decimals[unit != "mm"])
        for name, unit, column in zip(NAMES, UNITS, values.reshape(-1, 7).T, strict=True)
    }


@dataclass(frozen=True)
class Grid:
    """A table whose first ``text_columns`` are words. ``stations`` links each row to a station."""

    headings: list[str]
    rows: list[tuple[Any, ...]]
    text_columns: int = 1
    stations: list[int] | None = None

    @classmethod
    def of(cls, columns: Columns, text_columns: int = 1, stations: list[int] | None = None) -> Self:
        """Lay columns side by side."""
        return cls(list(columns), list(zip(*columns.values(), strict=True)), text_columns, stations)

    def __str__(self) -> str:
        return table(self.headings, self.rows, self.text_columns)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    """Return aligned columns, the first few to the left."""
    first_line = [heading.partition("\n")[0] for heading in headings]
    second_line = [heading.partition("\n")[2] for heading in headings]
    lines = [first_line, second_line] if any(second_line) else [first_line]
    lines += [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    form = "  ".join(
        f"{{:{'<' if i < text_columns else '>'}{width}}}" for i, width in enumerate(widths)
    )
    return "\n".join(form.format(*line).rstrip() for line in lines)
