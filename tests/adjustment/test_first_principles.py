"""How a file's frame moves its other parameters, against delays and ranges made from geometry.

The rotation of the Earth is ERFA's, and every partial is numerical.
"""

import erfa
import numpy as np
import pytest
import snx
from campaigns import warned
from small_networks import RADIUS, globe, similarities, solution

import combine
from combine import AlignTo, Datum, Frame, Input
from combine.geodesy.celestial import SourceCatalogue
from combine.solutions.other_parameters import OtherParameters

MAS, NOON, DAY = erfa.DMAS2R, 58849.5, Frame(snx.NOON, velocities=False)
RANDOM = np.random.default_rng(1)
SKY = np.column_stack([RANDOM.uniform(0.1, 6, 12), np.arcsin(RANDOM.uniform(-0.95, 0.95, 12))])
NAMES = np.array([f"{n:04d}+000" for n in range(12)])
CATALOGUE = SourceCatalogue(NAMES, np.ones(12, bool), *SKY.T)
EOP = {"XPO": 76.0, "YPO": 282.0, "UT": -177.4, "NUT_X": 0.25, "NUT_Y": -0.10}
KEYS = [
    *snx.KEYS,
    *((kind, "----", {"unit": "ms" if kind == "UT" else "mas"}) for kind in EOP),
    *((kind, f"{n:04d}", {"unit": "rad"}) for n in range(12) for kind in ("RS_RA", "RS_DE")),
]
STATIONS, ORIENTATION, SOURCES = slice(0, 21), slice(21, 26), slice(26, None)
TRUTH = np.concatenate([snx.POSITIONS.ravel(), list(EOP.values()), SKY.ravel()])
STEPS = np.concatenate([np.ones(21), [30, 30, 2, 30, 30], np.full(24, 30 * MAS)])  # about a metre
DAYS, SEEN = RANDOM.uniform(-0.5, 0.5, 600), RANDOM.integers(0, 12, 600)
BASELINES = np.array([RANDOM.choice(7, 2, replace=False) for _ in DAYS])
POLE = erfa.xys06a(erfa.DJM0 + NOON, DAYS)


def partials(model, values, steps):
    differences = [model(values + step) - model(values - step) for step in np.diag(steps)]
    return np.column_stack(differences) / (2 * steps)


def delays(values):
    """Return -k · b in metres, for a baseline b and a source k."""
    x, y, ut, nutation_x, nutation_y = values[ORIENTATION]
    to_intermediate = erfa.c2ixys(POLE[0] + nutation_x * MAS, POLE[1] + nutation_y * MAS, POLE[2])
    angle = erfa.era00(erfa.DJM0 + NOON, DAYS + ut / 864e5)
    to_earth = erfa.c2tcio(to_intermediate, angle, erfa.pom00(x * MAS, y * MAS, 0.0))
    directions = erfa.rxp(to_earth, erfa.s2c(*values[SOURCES].reshape(-1, 2)[SEEN].T))
    first, second = values[STATIONS].reshape(-1, 3)[BASELINES.T]
    return -((second - first) * directions).sum(axis=1)


DESIGN = partials(delays, TRUTH, STEPS) / 0.01


def in_other_axes(terrestrial_mas=(0, 0, 0), celestial_mas=(0, 0, 0)):
    """Return turned stations and sources, and the Earth orientation that then fits the delays."""
    values, directions = TRUTH.copy(), erfa.s2c(*SKY.T)
    values[STATIONS] += np.cross(np.multiply(terrestrial_mas, MAS), snx.POSITIONS).ravel()
    alpha, delta = erfa.c2s(directions + np.cross(np.multiply(celestial_mas, MAS), directions))
    values[SOURCES] = np.column_stack([erfa.anp(alpha), delta]).ravel()
    misfit = (delays(TRUTH) - delays(values)) / 0.01
    values[ORIENTATION] += np.linalg.lstsq(DESIGN[:, ORIENTATION], misfit)[0]
    assert delays(values) == pytest.approx(delays(TRUTH), abs=1e-6)
    return values


def session(folder, apriori, design=DESIGN, constraints=None):
    """Read free normal equations, or the estimates that these constraints give."""
    normal, vector = design.T @ design, design.T @ (delays(TRUTH) - delays(apriori)) / 0.01
    if constraints is None:
        blocks = [
            snx.parameters("APRIORI", KEYS, apriori, 0.0),
            snx.parameters("NORMAL_EQUATION_VECTOR", KEYS, vector),
            snx.matrix("NORMAL_EQUATION_MATRIX L", normal),
        ]
    else:
        units = np.outer(STEPS, STEPS)
        covariance = np.linalg.inv((normal + constraints) * units) * units
        sigma = np.sqrt(covariance.diagonal())
        blocks = [
            snx.parameters("ESTIMATE", KEYS, apriori + covariance @ vector, sigma),
            snx.matrix("MATRIX_ESTIMATE L COVA", covariance),
        ]
    names = snx.block("SOURCE/ID", [f" {n:04d} {name}" for n, name in enumerate(NAMES)])
    text = snx.document(snx.sites(), names, snx.statistics(1.0), *blocks)
    return combine.read_solution(snx.saved(folder, text), sources=True)


def no_net_motion(of_stations, of_sources):
    """Return the weight of minimum constraints with these sigmas, in metres at the surface."""
    weight = np.zeros((len(TRUTH), len(TRUTH)))
    fit = np.linalg.pinv(np.delete(similarities(snx.POSITIONS), 3, axis=1)) / of_stations
    weight[STATIONS, STATIONS] = fit.T @ fit
    turns = [in_other_axes(celestial_mas=axis)[SOURCES] - SKY.ravel() for axis in np.eye(3)]
    fit = np.linalg.pinv(np.column_stack(turns)) * MAS * RADIUS / of_sources
    weight[SOURCES, SOURCES] = fit.T @ fit
    return weight


@pytest.mark.parametrize("is_free", [True, False])
@pytest.mark.parametrize(
    "turns",
    [{"terrestrial_mas": (0.3, -0.5, 0.4)}, {"celestial_mas": (0.3, -0.5, 0.4)}],
    ids=["terrestrial", "celestial"],
)
def test_earth_orientation_is_true_whatever_the_axes_of_the_file(tmp_path, turns, is_free):
    apriori = in_other_axes(**turns)
    assert np.abs(apriori - TRUTH)[ORIENTATION].max() > 0.4
    day = session(tmp_path, apriori, constraints=None if is_free else no_net_motion(1e-4, 1e-4))
    reference = AlignTo(day.with_values(TRUTH).stations_alone())
    entry = Input("vlbi", day, estimate=("translation", "rotation"), sources=True)
    datum = Datum(origin=reference, orientation=reference, celestial=CATALOGUE)
    result = combine.adjust([entry], DAY, datum, workers=1)
    found = {
        kind: value
        for table in (result.eop, result.nutation)
        for kind, value in zip(table.type, table.value, strict=True)
    }
    # What is left is the pole's 0.002 rad times R.
    assert found.pop("UT") == pytest.approx(EOP["UT"], abs=1e-4)
    assert found == pytest.approx({kind: EOP[kind] for kind in found}, abs=1.5e-3)
    assert len(found) == 4
    assert result.sources.declination / MAS == pytest.approx(SKY[:, 1] / MAS, abs=1e-4)
    assert bool(warned(result, "datum_defect", "3 (RS_RA, RS_DE)")) == is_free
    assert not warned(result, "reversed_partial")


def held(part, metres):
    weights = np.zeros(len(TRUTH))
    weights[part] = (metres * STEPS[part]) ** -2.0
    return np.diag(weights)


CONSTRAINTS = {
    "free": lambda: None,
    "loose": lambda: held(slice(None), 10.0),
    "minimum": lambda: no_net_motion(1e-5, 1e-5),
    "sources held": lambda: held(SOURCES, 1e-4) + held(STATIONS, 1.0),
    "stations held": lambda: held(STATIONS, 1e-5) + held(SOURCES, 1.0),
}


@pytest.mark.parametrize("kind", CONSTRAINTS)
@pytest.mark.parametrize(("reversed_part", "name"), [(SOURCES, "UT"), (24, "NUT_X"), ([], None)])
def test_a_reversed_partial_is_warned_of_under_any_constraints(tmp_path, kind, reversed_part, name):
    design = DESIGN.copy()
    design[:, reversed_part] *= -1
    day = session(tmp_path, TRUTH, design, CONSTRAINTS[kind]())
    assert [name in note for note in day.notes if "resists" in note] == [True] * bool(name)


@pytest.mark.parametrize("metres", [1e-3, 1e-5, 1e-8])
def test_a_sound_file_that_holds_everything_is_not_warned_of(tmp_path, metres):
    for constraints in (held(slice(None), metres), no_net_motion(metres, metres)):
        day = session(tmp_path, TRUTH, constraints=constraints)
        assert not any("resists" in note for note in day.notes)


NETWORK = globe(20)


def sightings(orbit_radius):
    """Return the stations and satellites of all pairs over 10° of elevation, and its sine."""
    satellites = globe(300) * orbit_radius / RADIUS
    lines = satellites - NETWORK[:, None]
    sine = (lines * NETWORK[:, None]).sum(axis=2) / np.linalg.norm(lines, axis=2) / RADIUS
    station, satellite = np.nonzero(sine > np.sin(np.radians(10)))
    return station, satellites[satellite], sine[station, satellite]


def aligned(position, others, **keywords):
    day = solution(position, np.full(position.size + len(others), 1e-4)).replace(others=others)
    datum = Datum(*[AlignTo(solution(NETWORK))] * 3)
    return combine.adjust([Input("in", day, **keywords)], Frame(2010.0, velocities=False), datum)


def test_the_geocentre_is_true_whatever_the_origin_of_the_file():
    """The geocentre is the place of the orbits' centre in the frame of the stations."""
    station, satellites, _ = sightings(12_270e3)

    def ranges(geocentre, position):
        return np.linalg.norm(geocentre + satellites - position[station], axis=1)

    truth, shifted = np.array([0.003, -0.002, 0.005]), NETWORK + np.array([0.02, 0.03, -0.04])
    design = partials(lambda centre: ranges(centre, shifted), np.zeros(3), np.ones(3))
    found = np.linalg.lstsq(design, ranges(truth, NETWORK) - ranges(np.zeros(3), shifted))[0]
    result = aligned(shifted, OtherParameters.of(["XGC", "YGC", "ZGC"], 55197.0, found, 0.01))
    assert result.geocentre.value == pytest.approx(truth, abs=1e-6)


def test_a_wrong_satellite_offset_is_undone_by_the_scale():
    """The z offset points to the Earth. Each station estimates a clock and a zenith delay."""
    station, satellites, sine = sightings(26_560e3)

    def ranges(values, offset):
        position, clock, zenith = np.split(values.reshape(-1, 5)[station], [3, 4], axis=1)
        antennas = satellites * (1 - offset / 26_560e3)
        return np.linalg.norm(antennas - position, axis=1) + clock[:, 0] + zenith[:, 0] / sine

    truth = np.pad(NETWORK, ((0, 0), (0, 2))).ravel()
    design = partials(lambda values: ranges(values, 2.0), truth, np.ones(len(truth)))
    found = truth + np.linalg.lstsq(design, ranges(truth, 1.0) - ranges(truth, 2.0))[0]
    offset = OtherParameters.of(["SATA_Z"], 55197.0, 2.0, 0.01, "G041 LC")
    result = aligned(found.reshape(-1, 5)[:, :3], offset, satellite_offsets=True)
    # The factor depends on the elevation mask and the weights, by some tenths.
    assert result.satellites.offset_xyz[0, 2] == pytest.approx(1.0, abs=0.2)
