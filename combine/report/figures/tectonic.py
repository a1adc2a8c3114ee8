"""Figures of plates and velocity-field."""

import numpy as np
from matplotlib.figure import Figure

from combine.report.figures.maps import Extent, arrows, map_panels
from combine.report.figures.style import COLOURS, MARKERS, VERMILION, marks, styled, with_legend
from combine.tectonics.euler import PlateFit, rigid_velocity
from combine.tectonics.fitting import FieldValidation

_GRID_COLUMNS = 36


@styled()
def plates(fit: PlateFit) -> Figure:
    """Map the velocities by plate, and what the rotations leave of them."""
    sites, kept = fit.sites, ~fit.rejected
    extent = Extent(sites.longitude, sites.latitude)
    place = np.column_stack([sites.longitude, sites.latitude])
    figure, (upper, lower) = map_panels("Plate rotations", extent, 2)
    upper.set_title("Velocities")
    lower.set_title("Minus each plate's rotation")
    number = np.searchsorted(fit.plates, sites.plate)
    colours = np.array(COLOURS[:6])[number % 6]
    arrows(upper, extent, place[kept], sites.velocity[kept], "mm/yr", colours[kept])
    arrows(lower, extent, place[kept], fit.residual[kept], "mm/yr", colours[kept])
    size = 3 if len(sites) < 1000 else 1
    for index, plate in enumerate(fit.plates):
        x, y = extent.points(place[kept & (number == index)])
        marks(lower, x, y, MARKERS[index % 7], COLOURS[index % 6], size, plate)
    marks(lower, *extent.points(place[~kept]), "x", VERMILION, 4, "rejected")
    return with_legend(figure, lower, upper)


@styled()
def field(fit: FieldValidation) -> Figure:
    """Map the data and the field beside the rigid rotation, the uncertainty and the errors."""
    fitted, validation = fit.field, fit.check or fit.leave_one_out
    sites, extent = fitted.sites, Extent.of_bulk(fitted.sites.longitude, fitted.sites.latitude)
    place = np.column_stack([sites.longitude, sites.latitude])
    beyond = np.count_nonzero(~extent.holds(place))
    title = f"Velocity field: {fitted.method}"
    if beyond:
        title += f" ({beyond} distant sites are off the map)"
    figure, every = map_panels(title, extent, 2, 2)
    x = np.linspace(extent.west, extent.east, _GRID_COLUMNS)
    y = np.linspace(extent.south, extent.north, round(_GRID_COLUMNS * extent.shape))
    prediction = fitted.predict(*np.meshgrid(x, y))
    nodes = np.column_stack([prediction.longitude, prediction.latitude])[~prediction.outside]
    titles = (
        "Sites minus the rotation",
        "Field minus the rotation",
        "Uncertainty of the field",
        "Errors at withheld sites" if fit.check else "Leave-one-out errors",
    )
    for axes, title in zip(every, titles, strict=True):
        axes.set_title(title)
    for axes in every[:2]:  # the titles below need the room
        axes.set_xlabel("")
    rotation = fitted.euler_vector.rotation
    arrows(every[0], extent, place, sites.velocity - rigid_velocity(sites, rotation), "mm/yr")
    signal = prediction.velocity - rigid_velocity(prediction, rotation)
    arrows(every[1], extent, nodes, signal[~prediction.outside], "mm/yr")
    sigma = np.where(prediction.outside, np.nan, np.linalg.norm(prediction.sigma, axis=1))
    sigma = sigma.reshape(len(y), len(x))
    mesh = every[2].pcolormesh(x, y, sigma, cmap="viridis", alpha=0.85, rasterized=True)
    figure.colorbar(
        mesh,
        ax=every[2:],
        label="Horizontal sigma (mm/yr)",
        location="bottom",
        shrink=0.4,
        aspect=35,
        anchor=(0.05, 1),
    )
    checked = np.column_stack([validation.sites.longitude, validation.sites.latitude])
    arrows(every[3], extent, checked, validation.error, "mm/yr", VERMILION)
    figure.set_figheight(figure.get_figheight() + 0.7)
    return with_legend(figure, *every)
