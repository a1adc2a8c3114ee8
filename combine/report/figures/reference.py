"""Maps of how the frame fits the references that it is aligned on."""

from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
from matplotlib.figure import Figure

from combine.base.arrays import Bools, Floats, Ints
from combine.geodesy.helmert import NAMES
from combine.report.figures.frame import Network
from combine.report.figures.maps import residual_maps
from combine.report.figures.style import styled


@dataclass(frozen=True, eq=False)
class Reference:
    """Frame minus one reference, a row per segment; ``stations`` are those of the `Network`.

    ``residual_enu`` holds the positions (m), and then the velocities (m/yr) if there are any.
    """

    name: str
    parameters: str
    stations: Ints
    used: Bools
    residual_enu: Floats

    @property
    def remark(self) -> str:
        """What is aligned, and on how much."""
        used, dropped = self.used.sum(), (~self.used).sum()
        return f"aligned in {self.parameters}; segments: {used:,} used, {dropped:,} dropped"


def references(network: Network) -> list[Reference]:
    """Split the reference fit by reference and by the parameters aligned on it."""
    fit, frame = network.result.alignment, network.result.frame
    if fit is None:
        return []
    aligned = np.array([" ".join(np.array(NAMES[:7])[row]) for row in fit.parameters])
    found = []
    for name, parameters in dict.fromkeys(
        zip(fit.reference.tolist(), aligned.tolist(), strict=True)
    ):
        rows = (fit.reference == name) & (aligned == parameters)
        terms = [fit.position_enu[rows]]
        if frame.has_velocities and np.isfinite(fit.velocity_enu[rows]).any():
            terms.append(fit.velocity_enu[rows])
        stations = network.station_of_segment[fit.segment[rows]]
        residual = np.stack(terms, axis=1)
        found.append(Reference(PurePath(name).name, parameters, stations, fit.used[rows], residual))
    return found


@styled()
def reference_fit(network: Network, reference: Reference) -> Figure:
    """Map the residuals at the stations of one reference, and mark those that were dropped."""
    return residual_maps(
        f"Frame minus {reference.name}\n{reference.remark}",
        network.extent,
        network.place[reference.stations],
        reference.residual_enu,
        ~reference.used,
        "dropped",
    )
