"""Maps that fit their network, global or regional, across the date line too."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from combine.arrays import Bools, Floats
from combine.geodesy.axes import axes_at
from combine.geodesy.land import land_polygons
from combine.report.figures.style import BLUE, GREY, ORANGE, WIDTH, panels, round_size

_LAND, _COAST = "#efeee9", "#b3b3ad"


class Extent:
    """The box around some points. ``stretch`` is a degree of latitude over one of longitude."""

    def __init__(self, longitude: Floats, latitude: Floats) -> None:
        ordered = np.sort(longitude % 360)
        gaps = np.diff(ordered, append=ordered[0] + 360)
        width, height = 360 - gaps.max(), float(np.ptp(latitude))
        self.west, self.east, self.south, self.north, self.stretch = -180.0, 180.0, -90.0, 90.0, 1.0
        if width < 200:
            middle, centre = (
                (latitude.min() + latitude.max()) / 2,
                ordered[gaps.argmax()] - width / 2,
            )
            self.stretch = 1 / max(np.cos(np.radians(middle)), 0.3)
            height = 1.25 * max(height, width / self.stretch / 2.2, 0.2)
            width = min(max(1.25 * width, 1.3 * height * self.stretch), 360)
            centre = (centre + 180) % 360 - 180
            self.west, self.east = centre - width / 2, centre + width / 2
            self.south, self.north = max(middle - height / 2, -90), min(middle + height / 2, 90)

    @classmethod
    def of_bulk(cls, longitude: Floats, latitude: Floats) -> "Extent":
        """Return the box around a dense network, if a few distant sites would dwarf it."""
        up = axes_at(longitude, latitude)[:, 2]
        distance = np.linalg.norm(up - np.median(up, axis=0), axis=1)
        near = distance <= 1.3 * np.percentile(distance, 95)
        return cls(longitude[near], latitude[near])

    def holds(self, place: Floats) -> Bools:
        """Tell which (longitude, latitude) rows lie inside."""
        return np.asarray(
            (self.x(place[:, 0]) <= self.east)
            & (self.south <= place[:, 1])
            & (place[:, 1] <= self.north)
        )

    @property
    def shape(self) -> float:
        """Height over width, as drawn."""
        return (self.north - self.south) * self.stretch / (self.east - self.west)

    def x(self, longitude: Floats) -> Floats:
        """Return longitudes as the map counts them."""
        return (longitude - self.west) % 360 + self.west


def map_panels(
    title: str, extent: Extent, rows: int = 1, columns: int = 1
) -> tuple[Figure, list[Axes]]:
    """Return a figure of maps with coastlines."""
    height = rows * ((WIDTH / columns - 0.8) * extent.shape + 0.75) + 0.75
    figure, every = panels(title, height, rows, columns)
    width = extent.east - extent.west
    detail: Literal["c", "l", "i"] = "c" if width > 120 else "l" if width > 25 else "i"
    shapes, colours = [], []
    for points, is_land in land_polygons(detail):
        (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
        for shift in (-360, 0, 360) if top > extent.south and bottom < extent.north else ():
            if right + shift > extent.west and left + shift < extent.east:
                shapes.append(points + np.array([shift, 0]))
                colours.append(_LAND if is_land else "white")
    for axes in every:
        axes.add_collection(
            PolyCollection(shapes, facecolors=colours, edgecolors=_COAST, linewidths=0.4, zorder=0)
        )
        axes.set(
            xlim=(extent.west, extent.east),
            ylim=(extent.south, extent.north),
            aspect=extent.stretch,
        )
        axes.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(
                MaxNLocator(7, steps=[1, 2, 3, 6, 10] if width > 120 else [1, 2, 5, 10])
            )
        axes.xaxis.set_major_formatter(FuncFormatter(_longitude_label))
        axes.spines[:].set_visible(True)
    return figure, every


def _longitude_label(value: float, _: int) -> str:
    return f"{value if abs(value) <= 180 else (value + 180) % 360 - 180:g}".replace("-", "\u2212")


def arrows(
    axes: Axes,
    extent: Extent,
    place: Floats,
    vectors: Floats,
    unit: str,
    colour: Any = BLUE,
) -> None:
    """Draw east, north vectors at (longitude, latitude), with a scale.

    A vector that would run across the map is shortened and marked by a ring.
    """
    length = np.linalg.norm(vectors, axis=1)
    key = round_size(1.3 * float(np.percentile(length, 90)) if len(length) else 1.0)
    too_long = length > 4 * key
    drawn = vectors * np.minimum(1, 4 * key / length.clip(min=1e-30))[:, None]
    x, share = extent.x(place[:, 0]), float(np.clip(0.6 / np.sqrt(len(length) + 1), 0.028, 0.05))
    field = axes.quiver(
        x,
        place[:, 1],
        *drawn.T,
        color=colour,
        scale=key / share,
        width=0.04 * share,
        headwidth=4,
        zorder=3,
    )
    if too_long.any():
        axes.plot(
            x[too_long],
            place[too_long, 1],
            "o",
            color=GREY,
            fillstyle="none",
            markersize=6,
            label="arrow shortened",
        )
    if len(length) < 100:  # a short arrow alone would be overlooked
        axes.plot(x, place[:, 1], ".", color=GREY, markersize=3, zorder=4)
    top = 1 + 0.14 / (axes.get_position().height * axes.figure.bbox.height / axes.figure.dpi)
    axes.quiverkey(field, 1 - share, top, key, f"{key:g} {unit}", labelpos="W", color="black")


def vertical_arrows(axes: Axes, extent: Extent, place: Floats, values: Floats, unit: str) -> None:
    """Draw uplift as arrows that point up, and subsidence as arrows that point down."""
    arrows(
        axes, extent, place, values[:, None] * [0.0, 1.0], unit, np.where(values > 0, ORANGE, BLUE)
    )
    for marker, colour, label in (("^", ORANGE, "up"), ("v", BLUE, "down")):
        axes.plot([], [], marker, color=colour, label=label)
