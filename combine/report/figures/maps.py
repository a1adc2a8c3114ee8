"""Maps that fit their network, global or regional, across the date line too."""

import functools
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from combine.base.arrays import Bools, Floats
from combine.geodesy.axes import axes_at
from combine.geodesy.land import land_polygons
from combine.report.figures.style import (
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    WIDTH,
    marks,
    panels,
    round_size,
    with_legend,
)

_LAND, _COAST = "#efeee9", "#b3b3ad"
_TURNS = (-360, 0, 360)  # the coast repeats beyond the date line
# A map shows this many times its extent, so that a marker on the date line or a pole is whole.
_LEAST_VIEW = 1.05
# It widens up to this to hold its arrows. More would shrink the whole network for one outlier.
_MOST_VIEW = 1.2
_LONGEST_IN_KEYS = 4  # a longer arrow would run across the map
_REACH = 0.49  # how far from the centre a tip may lie, where the frame is at 0.5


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

    def widened(self, factor: float) -> tuple[float, float, float, float]:
        """Return west, east, south and north of a box so many times as large, about the centre."""
        x = (factor - 1) * (self.east - self.west) / 2
        y = (factor - 1) * (self.north - self.south) / 2
        return self.west - x, self.east + x, self.south - y, self.north + y

    def x(self, longitude: Floats) -> Floats:
        """Return longitudes as the map counts them."""
        return (longitude - self.west) % 360 + self.west

    def points(self, place: Floats) -> tuple[Floats, Floats]:
        """Return x and y of (longitude, latitude) rows."""
        return self.x(place[:, 0]), place[:, 1]


def land_within(
    detail: Literal["c", "l", "i"], west: float, east: float, south: float, north: float
) -> list[tuple[Floats, bool]]:
    """Return the outlines that reach into a box, which may lie across the date line."""
    left, bottom, right, top = _land_bounds(detail).T
    is_near = np.any([(right + turn > west) & (left + turn < east) for turn in _TURNS], axis=0)
    outlines = land_polygons(detail)
    return [outlines[row] for row in np.flatnonzero(is_near & (top > south) & (bottom < north))]


@functools.cache
def _land_bounds(detail: Literal["c", "l", "i"]) -> Floats:
    """Return west, south, east and north of each outline."""
    outlines = [points for points, _ in land_polygons(detail)]
    starts = np.cumsum([0, *map(len, outlines[:-1])])
    points = np.concatenate(outlines)
    return np.hstack([np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)])


def map_panels(
    title: str, extent: Extent, rows: int = 1, columns: int = 1
) -> tuple[Figure, list[Axes]]:
    """Return a figure of maps with coastlines."""
    height = rows * ((WIDTH / columns - 0.8) * extent.shape + 0.75) + 0.75
    height += 0.4 * title.count("\n")  # inches for a further line of the title
    figure, every = panels(title, height, rows, columns)
    width = extent.east - extent.west
    detail: Literal["c", "l", "i"] = "c" if width > 120 else "l" if width > 25 else "i"
    shapes, colours = [], []
    west, east, south, north = extent.widened(_MOST_VIEW)
    for points, is_land in land_within(detail, west, east, south, north):
        for turn in _TURNS:
            if points[:, 0].max() + turn > west and points[:, 0].min() + turn < east:
                shapes.append(points + np.array([turn, 0]))
                colours.append(_LAND if is_land else "white")
    for axes in every[1:]:  # when arrows widen one map, the others follow
        axes.sharex(every[0])
        axes.sharey(every[0])
    _show(every[0], extent, _LEAST_VIEW)
    for axes in every:
        axes.add_collection(
            PolyCollection(shapes, facecolors=colours, edgecolors=_COAST, linewidths=0.4, zorder=0)
        )
        axes.set(aspect=extent.stretch, xlabel="Longitude (°E)", ylabel="Latitude (°N)")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(
                MaxNLocator(8, steps=[1, 1.5, 3, 6, 9, 10] if width > 120 else [1, 2, 5, 10])
            )
        axes.xaxis.set_major_formatter(FuncFormatter(_longitude_label))
        axes.yaxis.set_major_formatter(FuncFormatter(_latitude_label))
        axes.spines[:].set_visible(True)
    return figure, every


def _longitude_label(value: float, _: int) -> str:
    return f"{value if abs(value) <= 180 else (value + 180) % 360 - 180:g}".replace("-", "\u2212")


def _latitude_label(value: float, _: int) -> str:
    return f"{value:g}".replace("-", "\u2212") if abs(value) <= 90 else ""


def _show(axes: Axes, extent: Extent, view: float) -> None:
    west, east, south, north = extent.widened(view)
    axes.set(xlim=(west, east), ylim=(south, north))


def key_length(lengths: Floats) -> float:
    """Return a round length for the scale, near that of the longer arrows but not of outliers."""
    typical = float(np.percentile(lengths, 90)) if len(lengths) else 0.0
    return round_size(1.3 * typical) if typical > 0 else 1.0


def _make_room(axes: Axes, extent: Extent, place: Floats, arrow: Floats) -> Floats:
    """Widen the map to hold its arrows, and return the share of each that then fits.

    ``arrow`` is in widths and heights of the map, so it keeps its size when the map widens.
    """
    size = np.array([extent.east - extent.west, extent.north - extent.south])
    corner = np.array([extent.west, extent.south])
    foot = (np.column_stack(extent.points(place)) - corner) / size - 0.5
    ahead, length = foot * np.sign(arrow), np.abs(arrow).clip(min=1e-30)
    # A tip lies at ahead / view + length from the centre.
    needed = (ahead / (_REACH - length)).max(initial=0)
    view = max(float(np.ptp(axes.get_xlim())) / size[0], min(needed, _MOST_VIEW))
    _show(axes, extent, view)
    return np.asarray(((_REACH - ahead / view) / length).min(axis=1, initial=1))


def arrows(
    axes: Axes, extent: Extent, place: Floats, vectors: Floats, unit: str, colour: Any = BLUE
) -> None:
    """Draw vectors at (longitude, latitude), with a scale: east and north, or up alone.

    A vector that would run across the map, or out of it, is shortened and marked by a ring.
    """
    is_vertical = vectors.shape[1] == 1
    if is_vertical:  # uplift points up, and subsidence down
        colour, vectors = np.where(vectors[:, 0] > 0, ORANGE, BLUE), vectors * [0.0, 1.0]
    is_shown = extent.holds(place) & np.isfinite(vectors).all(axis=1)
    place, vectors = place[is_shown], vectors[is_shown]
    colour = colour if isinstance(colour, str) else np.asarray(colour)[is_shown]
    length = np.linalg.norm(vectors, axis=1)
    key = key_length(length)
    # The key's share of the map's width: less where arrows crowd, or where the map is low.
    share = float(np.clip(0.6 / np.sqrt(len(length) + 1), 0.028, 0.05))
    share = min(share, 0.4 * extent.shape / _LONGEST_IN_KEYS)
    kept = np.minimum(1, _LONGEST_IN_KEYS * key / length.clip(min=1e-30))
    on_map = vectors * kept[:, None] * share / key / [1, extent.shape]
    kept *= _make_room(axes, extent, place, on_map)
    too_long = kept < 1 - 1e-9  # the arrow that decides the view fits only to rounding
    (x, y), drawn = extent.points(place), vectors * kept[:, None]
    field = axes.quiver(
        x, y, *drawn.T, color=colour, scale=key / share, width=0.04 * share, headwidth=4, zorder=3
    )
    marks(axes, x[too_long], y[too_long], "o", GREY, 6, "arrow shortened", fillstyle="none")
    if len(length) < 100:  # a short arrow alone would be overlooked
        axes.plot(x, y, ".", color=GREY, markersize=3, zorder=4)
    top = 1 + 0.14 / (axes.get_position().height * axes.figure.bbox.height / axes.figure.dpi)
    axes.quiverkey(field, 1 - share, top, key, f"{key:g} {unit}", labelpos="W", color="black")
    if is_vertical:
        axes.plot([], [], "^", color=ORANGE, label="up")
        axes.plot([], [], "v", color=BLUE, label="down")


def residual_components(residual_enu: Floats) -> Iterator[tuple[str, str, Floats]]:
    """Yield the name, unit and vectors of each map of (station, position or velocity, ENU) rows."""
    for term in range(residual_enu.shape[1]):
        quantity, unit = (("Position", "mm"), ("Velocity", "mm/yr"))[term]
        yield f"{quantity}, horizontal", unit, 1e3 * residual_enu[:, term, :2]
        yield f"{quantity}, vertical", unit, 1e3 * residual_enu[:, term, 2:]


def residual_maps(
    title: str, extent: Extent, place: Floats, residual_enu: Floats, left_out: Bools, label: str
) -> Figure:
    """Map (station, position or velocity, ENU) residuals, and cross out those ``left_out``."""
    kept, terms = ~left_out, residual_enu.shape[1]
    layout = (2, 1) if terms == 1 and extent.shape < 0.6 else (terms, 2)
    figure, every = map_panels(title, extent, *layout)
    for axes, (name, unit, vectors) in zip(every, residual_components(residual_enu), strict=True):
        axes.set_title(name)
        arrows(axes, extent, place[kept], vectors[kept], unit)
        marks(axes, *extent.points(place[left_out]), "x", VERMILION, 4, label)
    return with_legend(figure, *every)
