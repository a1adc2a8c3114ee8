"""Figures of the frame itself: its network, its motion and its precision."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from combine.adjustment.result import Result
from combine.base.arrays import Bools, Floats, Ints
from combine.geodesy.axes import geodetic, local_axes, to_local
from combine.report.figures.maps import Extent, arrows, map_panels
from combine.report.figures.style import TECHNIQUE_STYLES, marks, panels, styled, with_legend
from combine.report.text.layout import AXES
from combine.solutions.identity import TECHNIQUES, rows_by_station
from combine.tectonics.assignment import plates_at
from combine.tectonics.plate_models import PlateModel

_WELL_KNOWN = 3e-3  # m/yr; the limit of the ITRF velocity maps


class Network:
    """A result's stations: each one's ``segments``, the ``best`` determined of them, its place."""

    def __init__(self, result: Result) -> None:
        self.result, frame = result, result.frame
        sigma = frame.velocity_sigma if frame.has_velocities else frame.position_sigma
        spread = np.linalg.norm(sigma, axis=1)
        self.segments = list(rows_by_station(frame.segments).values())
        self.station_of_segment = np.empty(len(frame.segments), np.int64)
        for station, rows in enumerate(self.segments):
            self.station_of_segment[rows] = station
        self.best = np.array([rows[spread[rows].argmin()] for rows in self.segments])
        self.table = frame.segments.take(self.best)
        self.place = np.column_stack(geodetic(frame.position[self.best])[:2])
        self.extent = Extent(*self.place.T)

    def local(self, vectors: Floats) -> Floats:
        """Return one XYZ vector per station as east, north, up in thousandths."""
        return 1e3 * to_local(local_axes(self.result.frame.position[self.best]), vectors)

    def well_known(self) -> tuple[Bools, str]:
        """Return the stations whose velocity is worth drawing, and a remark on the others."""
        sigma = self.result.frame.velocity_sigma[self.best].max(axis=1)
        limit = max(_WELL_KNOWN, float(np.median(sigma)))
        is_poor = sigma > limit
        is_assumed = self.table.assumed_velocity & ~is_poor
        shown = ~(is_poor | is_assumed)
        remark = f"{shown.sum():,} stations"
        if is_poor.any():
            remark += f"; {is_poor.sum():,} with a sigma over {1e3 * limit:.0f} mm/yr are left out"
        if is_assumed.any():
            remark += f"; {is_assumed.sum():,} with an assumed velocity are left out"
        return shown, remark

    def colocations(self) -> list[int]:
        """Return one station of each site that has several techniques."""
        site, technique = self.table.domes.astype("U5"), self.table.technique
        sites = (np.flatnonzero(site == name) for name in np.unique(site[site != ""]))
        return [int(rows[0]) for rows in sites if len(set(technique[rows])) > 1]


@dataclass(frozen=True, eq=False)
class VelocityMap:
    """Some stations' velocities in mm/yr, east and north or up alone, for a figure or the page."""

    title: str
    remark: str
    stations: Ints
    velocity: Floats


@styled()
def network(stations: Network) -> Figure:
    """Map the stations by technique, and ring the sites that have several."""
    table = stations.table
    figure, (axes,) = map_panels("Network and co-locations", stations.extent)
    x, y = stations.extent.points(stations.place)
    base = 5.0 if len(table) < 400 else 3.2
    present = [letter for letter in TECHNIQUE_STYLES if letter in table.technique]
    for order, letter in enumerate(present):
        (colour, marker), rows = TECHNIQUE_STYLES[letter], table.technique == letter
        is_open = order > 0  # open shapes leave what lies under them visible
        size = 1.55 * base if is_open else base
        label = f"{TECHNIQUES[letter]} ({rows.sum():,})"
        look = {"fillstyle": "none" if is_open else "full", "markeredgewidth": 1.1 * is_open}
        marks(axes, x[rows], y[rows], marker, colour, size, label, **look)
    shared = stations.colocations()
    label, ring = f"co-location site ({len(shared)})", {"fillstyle": "none", "markeredgewidth": 0.5}
    marks(axes, x[shared], y[shared], "o", "black", 2.7 * base, label, **ring)
    return with_legend(figure, axes)


def velocity_maps(
    stations: Network, model: PlateModel, polygons: list[tuple[str, Floats]] | None
) -> dict[str, VelocityMap]:
    """Return by name the well-known velocities: horizontal, less a plate model, and vertical."""
    frame, (shown, remark) = stations.result.frame, stations.well_known()
    position, velocity = frame.position[stations.best], frame.velocity[stations.best]
    rows, local = np.flatnonzero(shown), stations.local(velocity)[shown]

    left = [stations.local(velocity - model.velocity(plate, position)) for plate in model.rotations]
    rest = np.array(left)[:, :, :2]
    allowed = model.candidates(
        stations.place, None if polygons is None else plates_at(polygons, *stations.place.T)
    )
    plate = np.where(allowed, np.linalg.norm(rest, axis=2), np.inf).argmin(axis=0)
    on_plates = np.flatnonzero(shown & allowed.any(axis=0))
    how = "on the plate of its polygon" if polygons else "on the nearby plate that fits it best"
    return {
        "horizontal-velocities": VelocityMap("Horizontal velocities", remark, rows, local[:, :2]),
        "velocities-minus-plates": VelocityMap(
            f"Horizontal velocities minus the {model.name} plate model",
            f"{len(on_plates):,} stations, each {how}",
            on_plates,
            rest[plate[on_plates], on_plates],
        ),
        "vertical-velocities": VelocityMap("Vertical velocities", remark, rows, local[:, 2:]),
    }


@styled()
def velocities(stations: Network, shown: VelocityMap) -> Figure:
    """Map velocities as arrows."""
    figure, (axes,) = map_panels(shown.title, stations.extent)
    axes.set_title(shown.remark)
    arrows(axes, stations.extent, stations.place[shown.stations], shown.velocity, "mm/yr")
    return with_legend(figure, axes)


@styled()
def errors(stations: Network) -> Figure:
    """Show the distribution of the 3D formal errors, by technique."""
    frame = stations.result.frame
    kinds = [(f"Position error at {stations.result.epoch:.1f} (mm)", frame.position_sigma)]
    if frame.has_velocities:
        kinds.append(("Velocity error (mm/yr)", frame.velocity_sigma))
    figure, every = panels("Distribution of 3D formal errors", 3.8, 1, len(kinds), sharey=True)
    for axes, (label, sigma) in zip(every, kinds, strict=True):
        size = 1e3 * np.linalg.norm(sigma, axis=1).clip(min=1e-9)
        for letter, (colour, marker) in TECHNIQUE_STYLES.items():
            if len(values := np.sort(size[frame.segments.technique == letter])):
                share = 100 * np.arange(1, len(values) + 1) / len(values)
                (line,) = axes.step(values, share, where="post", label=TECHNIQUES[letter])
                line.set(color=colour, marker=marker, markevery=0.15, markersize=5)
        axes.set(
            xscale="log", xlabel=label, ylim=(0, 102), xlim=(size.min() / 2.5, size.max() * 2.5)
        )
        decades = np.log10(size.max() / size.min())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        sparse = FuncFormatter(lambda value, _: f"{value:g}" if f"{value:e}"[0] in "25" else "")
        axes.xaxis.set_minor_formatter(sparse if decades < 2 else NullFormatter())
    every[0].set_ylabel("Segments with a smaller error (%)")
    return with_legend(figure, every[0])


@styled()
def seasonal(stations: Network, index: int) -> Figure:
    """Map one period's amplitude and phase as arrows."""
    amplitude, phase = (values[stations.best, index] for values in stations.result.seasonal())
    title = f"Seasonal amplitude and phase, {stations.result.frame.periods_days[index]:g} days"
    is_assumed = stations.table.assumed_seasons
    if is_assumed.any():
        amplitude[is_assumed] = np.nan
        title += f"; {is_assumed.sum():,} with too short data are left out"
    figure, every = map_panels(title, stations.extent, 3)
    for axis, axes in enumerate(every):
        angle = np.radians(phase[:, axis])
        origin = stations.result.epoch
        axes.set_title(f"{AXES[axis]}; the phase from {origin:.2f} turns anticlockwise from east")
        vectors = 1e3 * amplitude[:, axis, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        arrows(axes, stations.extent, stations.place, vectors, "mm")
    return with_legend(figure, *every)
