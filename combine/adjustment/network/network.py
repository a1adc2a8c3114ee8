"""The network: everything about the inputs that no rejection or reweighting changes."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.breaks import Detected
from combine.adjustment.network.history import History, station_histories
from combine.adjustment.network.identity import StationTable, identify_stations
from combine.adjustment.network.input_data import InputData, InputFile
from combine.adjustment.settings import Frame
from combine.arrays import Floats, Ints
from combine.geodesy.axes import from_local, local_axes
from combine.geodesy.epochs import mjd_to_year, parse_epoch
from combine.geodesy.motion import PostSeismic, motion_basis
from combine.numerics import grouping
from combine.solutions.solution import SEASONAL
from sinex import InputError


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
    history = station_histories(data, stations, frame.discontinuities, {})
    models, offsets = _post_seismic_models(data, stations, frame.post_seismic)
    return Network(frame, parse_epoch(frame.epoch), data, stations, history, models, offsets)


def with_findings(
    network: Network, detected: Mapping[int, Detected], models: Mapping[int, PostSeismic]
) -> Network:
    """Return the network with what was found in its series: breaks and models, by station."""
    data = dataclasses.replace(network.data, notes=list(network.data.notes))
    stations, offsets = network.stations, network.post_seismic_offset.copy()
    history = station_histories(data, stations, network.frame.discontinuities, detected)
    data.notes = list(dict.fromkeys(data.notes))  # the history repeats most of its remarks
    actual_rows = _rows_with_deformation(data, stations)
    for station, model in models.items():
        local = model.displacement_enu(data.observations.mjd[actual_rows[station]])
        offsets[actual_rows[station]] += from_local(local_axes(stations.position[station]), local)
    every_model = PostSeismic.concatenate([network.post_seismic, *models.values()])
    unsteady = tuple(n for n, found in detected.items() if found.is_unsteady)
    return Network(
        network.frame, network.mjd, data, stations, history, every_model, offsets, unsteady
    )


def _rows_with_deformation(data: InputData, stations: StationTable) -> list[Ints]:
    is_linear = np.array([file.is_linear for file in data.files])[data.observations.file]
    return grouping.members(np.where(is_linear, -1, stations.of_row), len(stations.names))


def _post_seismic_models(
    data: InputData, stations: StationTable, given: PostSeismic | None
) -> tuple[PostSeismic, Floats]:
    """Return the models of the frame's stations, and their sum at each epoch observation.

    A frame holds the linear part already. Its own models apply where none is given.
    """
    offsets, found = np.zeros((len(data.observations), 3)), [PostSeismic.of()]
    tables = [models for models in (given, *data.post_seismic) if models]
    actual_rows = _rows_with_deformation(data, stations)
    for station, rows in enumerate(actual_rows if tables else ()):
        domes = str(stations.names.domes[station])
        codes = [code for code, _ in stations.aliases[station]]
        candidates = (
            models.of_station(*alias, domes, codes)
            for models in tables
            for alias in stations.aliases[station]
        )
        if model := next(filter(len, candidates), None):
            local = model.displacement_enu(data.observations.mjd[rows])
            offsets[rows] = from_local(local_axes(stations.position[station]), local)
            name = stations.names.take(np.full(len(model), station))
            found.append(
                dataclasses.replace(model, code=name.code, point=name.point, domes=name.domes)
            )
    return PostSeismic.concatenate(found), offsets
