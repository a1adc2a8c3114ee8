"""One day of four made-up GNSS analysis centres, with the faults that a combination must find."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import sinex
from combine.base.arrays import Floats, Ints
from combine.geodesy.axes import local_axes
from combine.geodesy.epochs import parse_epoch
from combine.simulation.equipment import (
    PHASE_CENTRES,
    equipment_blocks,
    phase_centre_height,
    random_history,
)
from combine.simulation.forms import Form, as_sinex
from combine.simulation.series import TECHNIQUES, observe
from combine.simulation.sizes import USUAL_STATIONS_OF_CENTRES
from combine.simulation.truth import linear_terms, make_truth
from combine.solutions.equipment import EquipmentHistory
from combine.solutions.solution import Solution
from sinex import InputError

_DAY, _REFERENCE_EPOCH = "2024-07-03", "2020-01-01"
# With fewer, the five faults would be too large a part of the network to be told from it.
_FEWEST_STATIONS = 20
# The chance that a station is seen by two, three and four centres.
_SHARES_BY_CENTRES = {2: 0.1, 3: 0.35, 4: 0.55}
_CORE_SHARE = 0.5
# Of a reference position (m) and velocity (m/yr): together about 1 mm on the day.
_REFERENCE_SIGMAS = (7e-4, 1.5e-4)
_ECCENTRICITY_METRES, _REFERENCE_METRES, _OUTLIER_METRES = 0.012, 0.3, 0.04
_EAST, _UP = 0, 2


@dataclass(frozen=True)
class Centre:
    """An analysis centre. Its errors are ``noise`` times the usual ones of GNSS.

    Their true variances are ``variance_factor`` times those that its file states.
    """

    agency: str
    form: Form
    noise: float
    variance_factor: float


CENTRES = (
    Centre("XAA", "loose", 0.8, 9.0),
    Centre("XBB", "removable", 1.0, 1.0),
    Centre("XCC", "loose", 1.1, 0.25),
    Centre("XDD", "removable", 1.4, 4.0),
)


@dataclass(frozen=True)
class Fault:
    """A planted error: whose file has it, what that ``states`` in place of the ``true`` value,
    and how far it moves the station in east, north and up (m). The reference's agency is "".
    """

    agency: str
    code: str
    shift_enu: tuple[float, float, float] = (0.0, 0.0, 0.0)
    states: str = ""
    true: str = ""


class Planted(NamedTuple):
    """The five faults, at different stations that every centre has."""

    antenna: Fault
    eccentricity: Fault
    domes: Fault
    reference: Fault
    outlier: Fault

    def lines(self) -> list[str]:
        """Return a sentence for each fault."""
        antenna, eccentricity, domes, reference, outlier = self
        return [
            f"{antenna.agency} has the antenna {antenna.states} at {antenna.code} instead of "
            f"{antenna.true}, so its height is off by {1e3 * antenna.shift_enu[_UP]:+.0f} mm",
            f"{eccentricity.agency} has an up eccentricity of {eccentricity.states} m at "
            f"{eccentricity.code} instead of {eccentricity.true} m, so its marker is "
            f"{-1e3 * eccentricity.shift_enu[_UP]:.0f} mm too low",
            f"{domes.agency} gives {domes.code} the DOMES number {domes.states} "
            f"instead of {domes.true}",
            f"the reference has the core station {reference.code} "
            f"{reference.shift_enu[_EAST]} m too far east",
            f"{outlier.agency} has {outlier.code} {1e3 * outlier.shift_enu[_EAST]:.0f} mm too far "
            "east, which no metadata explain",
        ]


class CentresDay:
    """The day's truth and faults. Each file is made on demand, and is the same each time.

    ``truth`` has positions at ``mjd``, which is noon, and velocities. By agency, ``helmert`` holds
    the seven parameters from the truth to a centre (mm, ppb and mas), and ``stations`` its rows.
    """

    def __init__(self, stations: int = USUAL_STATIONS_OF_CENTRES, seed: int = 1) -> None:
        if stations < _FEWEST_STATIONS:
            raise InputError(
                f"{stations} stations are too few to plant the faults of four centres",
                f"Ask for at least {_FEWEST_STATIONS}.",
            )
        random = np.random.default_rng(seed)
        self.seed, self.centres, self.mjd = seed, CENTRES, parse_epoch(_DAY) + 0.5
        self._earth = make_truth(random, {"P": stations}, self.mjd)
        self.truth = self._earth.frame
        codes, domes = self.truth.segments.code.tolist(), self.truth.segments.domes.tolist()
        self.histories = {
            code: random_history(random, code, number, self.mjd - 0.5)
            for code, number in zip(codes, domes, strict=True)
        }
        order = random.permutation(stations)
        faulty, sound = order[:5], order[5:]
        self.planted = self._plant([codes[row] for row in faulty])
        self.stations = _networks(random, stations, seen_by_all=faulty)
        core_rows = sound[: round(_CORE_SHARE * stations) - 1]
        self.core = sorted([self.planted.reference.code, *(codes[row] for row in core_rows)])
        self.helmert = {
            centre.agency: random.normal(0, TECHNIQUES["gnss"].parameter_sigmas)
            for centre in CENTRES
        }
        self._quality = random.lognormal(0, 0.25, stations)

    def _plant(self, codes: list[str]) -> Planted:
        antenna, eccentricity, domes, reference, outlier = (self.histories[code] for code in codes)
        first, second, third, fourth = (centre.agency for centre in CENTRES)
        model = antenna.antennas[-1].model
        # A centre finds the phase centre, and takes off the offset of the antenna it believes in.
        errors = {
            other: phase_centre_height(model) - phase_centre_height(other)
            for other in PHASE_CENTRES
        }
        wrong_model = max(errors, key=lambda other: abs(errors[other]))
        height = eccentricity.eccentricities[-1].offset[0]
        return Planted(
            antenna=Fault(first, antenna.name, (0, 0, errors[wrong_model]), wrong_model, model),
            eccentricity=Fault(
                second,
                eccentricity.name,
                (0, 0, -_ECCENTRICITY_METRES),
                f"{height + _ECCENTRICITY_METRES:.4f}",
                f"{height:.4f}",
            ),
            domes=Fault(third, domes.name, states=domes.domes[:-1] + "2", true=domes.domes),
            reference=Fault("", reference.name, (_REFERENCE_METRES, 0, 0)),
            outlier=Fault(fourth, outlier.name, (_OUTLIER_METRES, 0, 0)),
        )

    def solution(self, centre: Centre) -> Solution:
        """Return a centre's solution, faults included, before any constraint is put on it."""
        random = np.random.default_rng([self.seed, *centre.agency.encode()])
        gnss, rows = TECHNIQUES["gnss"], self.stations[centre.agency]
        domes = [history.domes for history in self._stated_equipment(centre)]
        span = self.mjd - 0.5, self.mjd + 0.5
        stated = centre.noise / np.sqrt(centre.variance_factor)
        solution = observe(
            random,
            self._earth.at_epoch(centre.agency, rows, *span, domes=domes),
            stated * self._quality[rows, None] * gnss.sigma_enu,
            {kind: stated * sigma for kind, sigma in gnss.eop_sigmas.items()},
            np.array([self.mjd]),
            self.helmert[centre.agency],
            centre.variance_factor,
        )
        return solution.replace(terms=solution.terms + self._shifts(centre.agency)[rows, None])

    def solution_file(self, centre: Centre) -> sinex.Sinex:
        """Return what a centre delivers: its constrained solution and the equipment it assumed."""
        content = as_sinex(self.solution(centre), centre.form)
        header = dataclasses.replace(
            content.header,
            agency=centre.agency,
            data_agency=centre.agency,
            constraint="2" if centre.form == "loose" else "1",
        )
        blocks = content.other_blocks + equipment_blocks(self._stated_equipment(centre))
        return dataclasses.replace(content, header=header, other_blocks=blocks)

    def logs_file(self) -> sinex.Sinex:
        """Return the true equipment histories, laid out as igs.snx is."""
        content = as_sinex(self.truth, "covariance")
        blocks = content.other_blocks + equipment_blocks(list(self.histories.values()))
        return sinex.Sinex(header=content.header, sites=content.sites, other_blocks=blocks)

    def reference(self) -> Solution:
        """Return a frame of all the stations at an earlier epoch, with its noise and its fault."""
        random = np.random.default_rng([self.seed, 0])
        mjd, rows = parse_epoch(_REFERENCE_EPOCH), np.arange(len(self.truth.segments))
        terms = linear_terms(self._earth, rows, mjd)
        sigmas = np.broadcast_to(np.array(_REFERENCE_SIGMAS)[:, None], terms.shape)
        terms += random.normal(0, sigmas)
        terms[:, 0] += self._shifts("")
        epochs = np.full(len(rows), mjd)
        return Solution.of("reference", self.truth.segments, epochs, terms, sigmas.ravel() ** 2)

    def _shifts(self, agency: str) -> Floats:
        """Return how an agency's faults move each station of the truth, in X, Y and Z."""
        shifts, axes = np.zeros_like(self.truth.position), local_axes(self.truth.position)
        for fault in self.planted:
            if fault.agency == agency:
                row = self.truth.segments.code.tolist().index(fault.code)
                shifts[row] = np.array(fault.shift_enu) @ axes[row]
        return shifts

    def _stated_equipment(self, centre: Centre) -> list[EquipmentHistory]:
        """Return what a centre believes to be at each of its stations on the day."""
        planted, stated = self.planted, []
        for code in self.truth.segments.code[self.stations[centre.agency]].tolist():
            true = self.histories[code]
            antenna, eccentricity, domes = true.antennas[-1], true.eccentricities[-1], true.domes
            if (centre.agency, code) == (planted.antenna.agency, planted.antenna.code):
                antenna = dataclasses.replace(antenna, model=planted.antenna.states)
            if (centre.agency, code) == (planted.eccentricity.agency, planted.eccentricity.code):
                offset = (float(planted.eccentricity.states), 0.0, 0.0)
                eccentricity = dataclasses.replace(eccentricity, offset=offset)
            if (centre.agency, code) == (planted.domes.agency, planted.domes.code):
                domes = planted.domes.states
            stated.append(
                EquipmentHistory(code, domes, true.receivers, [antenna], [eccentricity], [])
            )
        return stated


def _networks(random: np.random.Generator, stations: int, seen_by_all: Ints) -> dict[str, Ints]:
    """Return each centre's stations."""
    counts = random.choice(list(_SHARES_BY_CENTRES), stations, p=list(_SHARES_BY_CENTRES.values()))
    counts[seen_by_all] = len(CENTRES)
    turn = random.permuted(np.tile(np.arange(len(CENTRES)), (stations, 1)), axis=1)
    return {
        centre.agency: np.flatnonzero(turn[:, column] < counts)
        for column, centre in enumerate(CENTRES)
    }
