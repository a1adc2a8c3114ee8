"""Plain-text tables."""

import math
from collections.abc import Iterable, Sequence


def number(value: float, decimals: int) -> str:
    """Return a number with no negative zero, or a dash for NaN."""
    return f"{value:z.{decimals}f}" if math.isfinite(value) else "-"


def numbers(values: Iterable[float], decimals: int) -> list[str]:
    """Format several numbers alike."""
    return [number(value, decimals) for value in values]


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    """Return aligned columns, the first few to the left. A heading may have a second line."""
    first_line = [heading.partition("\n")[0] for heading in headings]
    second_line = [heading.partition("\n")[2] for heading in headings]
    lines = [first_line, second_line] if any(second_line) else [first_line]
    lines += [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    form = "  ".join(
        f"{{:{'<' if i < text_columns else '>'}{width}}}" for i, width in enumerate(widths)
    )
    return "\n".join(form.format(*line).rstrip() for line in lines)
