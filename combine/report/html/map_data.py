"""What the page's maps show; ``templates/maps.js`` draws it."""

from typing import Any

import numpy as np

from combine.base.arrays import Bools, Floats, Ints
from combine.report.figures import style
from combine.report.figures.frame import Network, VelocityMap
from combine.report.figures.maps import key_length, residual_components
from combine.report.figures.reference import references
from combine.report.html.coastlines import coastlines
from combine.solutions.identity import TECHNIQUES

Layer = dict[str, Any]

_PLACE_DECIMALS = 5  # a metre, which tells the instruments of a site apart
_VALUE_DECIMALS = 3  # a micrometre, below any sigma


def map_data(network: Network, velocities: dict[str, VelocityMap]) -> dict[str, Any]:
    """Return the stations, the coast, and the layers of each map. Stations go by table row."""
    table, extent = network.table, network.extent
    letters = [letter for letter in style.TECHNIQUE_STYLES if letter in table.technique]
    return {
        "codes": table.code.tolist(),
        "domes": table.domes.tolist(),
        "places": network.place.round(_PLACE_DECIMALS).tolist(),
        "techniqueOf": [letters.index(letter) for letter in table.technique.tolist()],
        "techniques": [
            {"name": TECHNIQUES[letter], "colour": colour, "marker": marker}
            for letter, (colour, marker) in style.TECHNIQUE_STYLES.items()
            if letter in letters
        ],
        "colocations": network.colocations(),
        "colours": {
            "arrow": style.BLUE,
            "up": style.ORANGE,
            "dropped": style.VERMILION,
            "plain": style.GREY,
        },
        "extent": {
            name: getattr(extent, name) for name in ("west", "east", "south", "north", "stretch")
        },
        "coast": coastlines(extent),
        "layers": {"frame": _frame_layers(velocities), "reference": _reference_layers(network)},
    }


def _frame_layers(velocities: dict[str, VelocityMap]) -> list[Layer]:
    layers = [{"name": "Network", "caption": "Stations by technique, and co-location sites."}]
    for shown in velocities.values():
        name = shown.title.replace("Horizontal velocities minus", "Minus")  # beside its button
        none = np.zeros(len(shown.stations), bool)
        layers.append(_arrows(name, shown.remark, "mm/yr", shown.stations, shown.velocity, none))
    return layers


def _reference_layers(network: Network) -> list[Layer]:
    layers, every = [], references(network)
    for reference in every:
        caption = f"Frame minus {reference.name}, {reference.remark}"
        for name, unit, values in residual_components(reference.residual_enu):
            layers.append(_arrows(name, caption, unit, reference.stations, values, ~reference.used))
            if len(every) > 1:
                layers[-1]["group"] = f"{reference.name} ({reference.parameters})"
    return layers


def _arrows(
    name: str, caption: str, unit: str, stations: Ints, values: Floats, is_dropped: Bools
) -> Layer:
    """Return a layer of arrows. ``values`` has the columns east and north, or up alone."""
    is_known = np.isfinite(values).all(axis=1)  # JSON has no NaN
    return {
        "name": name,
        "caption": f"{caption}.",
        "unit": unit,
        "isVertical": values.shape[1] == 1,
        "key": key_length(np.linalg.norm(values[is_known & ~is_dropped], axis=1)),
        "stations": stations[is_known].tolist(),
        "values": values[is_known].round(_VALUE_DECIMALS).tolist(),
        "dropped": np.flatnonzero(is_dropped[is_known]).tolist(),
    }
