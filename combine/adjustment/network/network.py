"""The network: everything about the inputs that no rejection or reweighting changes."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.breaks import BreakList, Detected
from combine.adjustment.network.history import History, station_histories
from combine.adjustment.network.identity import StationTable, identify_stations
from combine.adjustment.network.input_data import InputData, InputFile
from combine.adjustment.network.post_seismic import models_of_stations, under_common_models
from combine.adjustment.network.unmatched import notes_on_unmatched
from combine.adjustment.settings import Frame
from combine.base.arrays import Floats
from combine.geodesy.axes import from_local, local_axes
from combine.geodesy.epochs import mjd_to_year, parse_epoch
from combine.geodesy.motion import PostSeismic, motion_basis
from combine.numerics import grouping
from combine.solutions.solution import SEASONAL
from sinex import InputError

# In an exported discontinuity list, this starts the reason of each break that a run has found.
FOUND = "found: "


@dataclass(frozen=True, eq=False)
class Network:
    """The inputs with their stations and breaks, and the frame wanted at the epoch ``mjd``.

    ``post_seismic_offset`` is what the models add to each observed position. The ``unsteady``
    stations were found to relax or to change their velocity.
    """

    frame: Frame
    mjd: float
    data: InputData
    stations: StationTable
    history: History
    post_seismic: PostSeismic
    post_seismic_offset: Floats
    unsteady: tuple[int, ...] = ()

    @property
    def terms(self) -> int:
        """Terms per segment: position, velocity, and two per period."""
        return SEASONAL + 2 * len(self.frame.periods_days) if self.frame.velocities else 1

    @property
    def solutions(self) -> list[InputFile]:
        """The files that are not ties."""
        return [file for file in self.data.files if not file.is_tie]

    @property
    def has_only_linear_inputs(self) -> bool:
        """Whether no solution's positions hold post-seismic deformation."""
        return all(file.is_linear for file in self.solutions)

    def says_linear(self) -> bool | None:
        """Return `Solution.linear` of the frame: without models it is what its inputs say."""
        if len(self.post_seismic):
            return None
        if any(file.says_linear for file in self.solutions):
            return True
        # A line fitted through epoch solutions is a frame like any other, whatever they say.
        carried_over = [f for f in self.solutions if f.is_long_term or not self.frame.velocities]
        return False if any(file.says_linear is False for file in carried_over) else None

    def basis(self, mjd: Floats) -> Floats:
        """Return what each term amounts to at these epochs: 1, years, cos, sin and so on."""
        return motion_basis(mjd - self.mjd, self.frame.periods_days)[..., : self.terms]

    def file_epochs(self) -> Floats:
        """Return the decimal year that each file's parameters refer to."""
        return mjd_to_year(
            [self.mjd if file.is_long_term else file.mjd for file in self.data.files]
        )


def network_of(data: InputData, frame: Frame) -> Network:
    """Identify the stations, and cut their histories at their breaks."""
    if data.is_tie.all():
        raise InputError("the inputs hold no station positions", "Give solutions with stations.")
    stations = identify_stations(data)
    models = models_of_stations(data, stations, frame.post_seismic)
    data.notes += notes_on_unmatched(data, stations, frame, models)
    data = under_common_models(data, stations, models)
    history = station_histories(data, stations, frame.discontinuities, {})
    every_model = PostSeismic.concatenate([PostSeismic.of(), *models.values()])
    offsets = _deformation(data, stations, models)
    unsteady = _found_unsteady(stations, BreakList(frame.discontinuities), models)
    mjd = parse_epoch(frame.epoch)
    return Network(frame, mjd, data, stations, history, every_model, offsets, unsteady)


def _found_unsteady(
    stations: StationTable, breaks: BreakList, models: Mapping[int, PostSeismic]
) -> tuple[int, ...]:
    """Return the stations that an earlier run found unsteady, so that its lists give its frame."""
    unsteady = []
    for station, aliases in enumerate(stations.aliases):
        if entry := breaks.lookup(aliases, str(stations.names.technique[station])):
            found = {mjd for mjd, reason in entry.reasons.items() if reason.startswith(FOUND)}
            if found and (len(models.get(station, ())) or found & set(entry.velocity_breaks)):
                unsteady.append(station)
    return tuple(unsteady)


def with_findings(
    network: Network, detected: Mapping[int, Detected], models: Mapping[int, PostSeismic]
) -> Network:
    """Return the network with what was found in its series: breaks and models, by station."""
    data = dataclasses.replace(network.data, notes=list(network.data.notes))
    stations = network.stations
    history = station_histories(data, stations, network.frame.discontinuities, detected)
    data.notes = list(dict.fromkeys(data.notes))  # the history repeats most of its remarks
    offsets = network.post_seismic_offset + _deformation(data, stations, models)
    every_model = PostSeismic.concatenate([network.post_seismic, *models.values()])
    unsteady = (*network.unsteady, *(n for n, found in detected.items() if found.is_unsteady))
    return Network(
        network.frame, network.mjd, data, stations, history, every_model, offsets, unsteady
    )


def _deformation(
    data: InputData, stations: StationTable, models: Mapping[int, PostSeismic]
) -> Floats:
    """Return what the models add to each observation. A frame holds the linear part already."""
    offsets = np.zeros((len(data.observations), 3))
    is_linear = np.array([file.is_linear for file in data.files])[data.observations.file]
    actual_rows = grouping.members(np.where(is_linear, -1, stations.of_row), len(stations.names))
    for station, model in models.items():
        local = model.displacement_enu(data.observations.mjd[actual_rows[station]])
        offsets[actual_rows[station]] = from_local(local_axes(stations.position[station]), local)
    return offsets
