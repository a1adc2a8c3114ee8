"""The radio sources on the sky, with their differences from the reference catalogue."""

import numpy as np
from matplotlib.figure import Figure

from combine.adjustment.result import RadioSources
from combine.report.figures.style import COLOURS, panels, round_size, styled, with_legend

# In degrees on the plot: the length of a usual arrow, and of the longest, which the margin holds.
_USUAL_ARROW, _LONGEST_ARROW = 10.0, 20.0


@styled()
def source_differences(sources: RadioSources) -> Figure:
    """Show Δα cos δ and Δδ as arrows. A ring marks one that is shortened."""
    figure, (axes,) = panels("Radio sources minus the reference", 6.2)
    alpha, delta = np.degrees(sources.right_ascension), np.degrees(sources.declination)
    arrows = np.nan_to_num(np.column_stack([sources.east_difference, sources.north_difference]))
    length = np.linalg.norm(arrows, axis=1)
    unit = round_size(2 * float(np.median(length[length > 0])) if length.any() else 1.0)
    drawn = length * _USUAL_ARROW / unit
    is_long = drawn > _LONGEST_ARROW
    arrows *= (_USUAL_ARROW / unit * _LONGEST_ARROW / drawn.clip(min=_LONGEST_ARROW))[:, None]
    kinds = {"defining": sources.defining, "other": ~sources.defining}
    for (label, rows), colour, marker in zip(kinds.items(), COLOURS, "os", strict=False):
        if rows.any():
            place = alpha[rows], delta[rows]
            axes.plot(*place, marker, color=colour, markersize=3, label=f"{label} ({rows.sum():,})")
            quiver = axes.quiver(
                *place,
                *arrows[rows].T,
                color=colour,
                angles="xy",
                scale_units="xy",
                scale=1,
                width=0.002,
            )
    axes.quiverkey(quiver, 0.9, 0.96, _USUAL_ARROW, f"{unit:g} mas", labelpos="E", color="black")
    if is_long.any():
        place = alpha[is_long], delta[is_long]
        axes.plot(*place, "o", color="black", fillstyle="none", markersize=8, label="shortened")
    axes.set(
        xlim=(-_LONGEST_ARROW, 360 + _LONGEST_ARROW),
        ylim=(-90 - _LONGEST_ARROW, 90 + _LONGEST_ARROW),
    )
    axes.set(
        xlabel="Right ascension (h)", ylabel="Declination (°)", yticks=range(-90, 91, 30), aspect=1
    )
    axes.set_xticks(range(0, 361, 45), [str(hour) for hour in range(0, 25, 3)])
    return with_legend(figure, axes)
