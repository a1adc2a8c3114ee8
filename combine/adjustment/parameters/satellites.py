"""Satellite antenna offsets: X, Y and Z for each vehicle and frequency, for all time.

GNSS cannot tell its scale from an error that all z offsets share (Zhu 2003). A file's covariance
holds that link. Where the file's scale D is estimated, D would cut it, so it is put back:

    z_s = z - D / (7.8 ppb/m)

Offsets that are held fix a scale of their own, so beside them D does cut the link.
"""

from collections.abc import Sequence

import numpy as np

from combine.adjustment.network.network import Network
from combine.adjustment.parameters.family import (
    Condition,
    FamilyInFiles,
    FilePart,
    ResolvedDatum,
    UnknownsInFiles,
)
from combine.adjustment.settings import Input
from combine.base.arrays import Floats, Ints
from combine.geodesy.helmert import UNITS_PER_METRE
from combine.solutions import units
from combine.solutions.other_parameters import OtherParameters, ParameterType
from sinex import InputError, Parameters, Sinex

OFFSETS = ("SATA_X", "SATA_Y", "SATA_Z")
PPB_PER_METRE = -7.8
SCALE = 3  # its place among the Helmert parameters


class SatelliteFamily(FamilyInFiles):
    """The offsets, as the reader and the planner meet them. A name is like "G041 LC"."""

    # Antennas sit within metres of the centre of mass, and no day's data give one to 0.1 mm.
    types = dict.fromkeys(
        OFFSETS, ParameterType(units.LENGTH, 100.0, 1e-4, is_freed=True, is_constant=True)
    )

    def chosen_types(self, entry: Input) -> Sequence[str]:
        return OFFSETS if entry.satellite_offsets else ()

    def names(self, content: Sinex, parameters: Parameters, rows: Ints) -> np.ndarray:
        return np.strings.upper(parameters.code[rows] + " " + parameters.point[rows])

    def unknowns(self, network: Network, parts: Sequence[FilePart], first: int) -> "Offsets":
        return Offsets(network, parts, first)


def _labels(values: OtherParameters) -> np.ndarray:
    return values.name + " " + values.type


class Offsets(UnknownsInFiles):
    """The unknowns, sorted by name and type. ``held`` are the numbers of those that are."""

    is_global = True

    def __init__(self, network: Network, parts: Sequence[FilePart], first: int) -> None:
        self.first = first
        every = OtherParameters.concatenate([OtherParameters.none(), *(p.others for p in parts)])
        every = every.take(np.isin(every.type, OFFSETS))
        self._labels, earliest = np.unique(_labels(every), return_index=True)
        every, self.held = every.take(earliest), np.empty(0, np.int64)
        self.rows = OtherParameters.of(every.type, network.mjd, every.value, 0.0, every.name)
        if (given := network.frame.held_offsets) is not None:
            _, self.held, rows = np.intersect1d(self._labels, _labels(given), return_indices=True)
            if not len(self.held):
                cause = f"none of the inputs' {len(self._labels):,} satellite offsets is to be held"
                raise InputError(
                    cause, "Set satellite_offsets = true in [[input]], or hold others."
                )
            self.apriori[self.held] = given.value[rows]

    def observed(self, part: FilePart) -> Ints:
        if not len(self._labels):
            return np.full(len(part.others), -1)
        numbers = self.first + np.searchsorted(self._labels, _labels(part.others))
        return np.where(np.isin(part.others.type, OFFSETS), numbers, -1)

    def similarity_partials(self, part: FilePart, basis: Floats) -> Floats:
        partials, is_z = np.zeros((*basis.shape, 7)), part.others.type == "SATA_Z"
        if not (self.rows.type[self.held] == "SATA_Z").any():
            partials[is_z, :, SCALE] = basis[is_z] * UNITS_PER_METRE[SCALE] / PPB_PER_METRE
        return partials

    def conditions(self, datum: ResolvedDatum) -> list[Condition]:
        return [Condition(np.array([self.first + number]), np.ones(1), 0.0) for number in self.held]

    def table(self, correction: Floats, sigma: Floats) -> OtherParameters:
        is_held = np.isin(np.arange(len(sigma)), self.held)
        return super().table(correction, np.where(is_held, 0.0, sigma))  # and not its rounding
