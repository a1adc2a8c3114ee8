"""Earth orientation on its way in: units, impossible and fixed values, and the move to noon."""

import numpy as np
import pytest
import snx
from campaigns import combined, everything

from combine import Frame, InputError, Solution, read_solution
from combine.geodesy.c04 import c04, c04_of
from combine.geodesy.zonal_tides import zonal_tides
from combine.solutions.other_parameters import OtherParameters

KINDS = np.array(["XPO", "YPO", "UT", "XPOR", "YPOR", "LOD"])
UNITS = dict(zip(KINDS, ["mas", "mas", "ms", "ma/d", "ma/d", "ms"], strict=True))
TRUE = dict(zip(KINDS, c04_of(KINDS, np.full(6, 58849.5)), strict=True))  # at snx.NOON


def read(tmp_path, values, sigmas=None, units=None, extra=()):
    keys = [
        *snx.KEYS,
        *((kind, "----", {"unit": (UNITS | (units or {}))[kind]}) for kind in values),
    ]
    sigma = [1e-3] * 21 + [(sigmas or {}).get(kind, 0.01) for kind in values]
    estimates = snx.parameters("ESTIMATE", keys, [*snx.noisy(0), *values.values()], sigma)
    return read_solution(snx.saved(tmp_path, snx.document(snx.sites(), estimates, *extra)), "auto")


def session(mjd, values):
    eop = OtherParameters.of(KINDS, np.full(6, mjd), values, np.full(6, 0.01))
    stations = Solution.from_arrays("s", list(snx.PLACES), snx.POSITIONS, 2020.0, np.full(21, 1e-6))
    solution = stations.replace(others=eop, covariance=np.append(stations.covariance, eop.sigma**2))
    found = combined({"a": [solution]}, Frame(2020.0, False), everything(["a"])).eop
    assert (found.mjd == np.floor(mjd) + 0.5).all()
    return np.array([found.value[found.type == kind][0] for kind in KINDS])


@pytest.mark.parametrize("mjd", [57753.95, 57754.02, *(59569 + 5 / 24 + np.arange(0, 14, 3))])
def test_c04_values_at_any_hour_come_out_as_c04_at_noon(mjd):
    found = session(mjd, c04_of(KINDS, np.full(6, mjd)))
    np.testing.assert_allclose(found, c04_of(KINDS, np.full(6, np.floor(mjd) + 0.5)), atol=1e-6)


def test_a_rate_with_the_wrong_sign_does_not_carry_its_value():
    mjd = 59569 + 5 / 24
    found = session(mjd, c04_of(KINDS, np.full(6, mjd)) * np.where(KINDS == "LOD", -1, 1))
    assert found[2] == pytest.approx(c04("UT", np.array([59569.5]))[0], abs=1e-6)


def test_the_zonal_tides_explain_most_of_the_change_of_c04_within_a_day():
    morning = 58000 + np.arange(1000.0) + 5 / 24
    noon = np.floor(morning) + 0.5
    change = c04("LOD", noon) - c04("LOD", morning)
    tidal = zonal_tides(noon)[1] - zonal_tides(morning)[1]
    assert (change - tidal).std() < change.std() / 3


def test_past_the_end_of_c04_the_zonal_tides_carry_ut_and_lod():
    mjd = np.array([69000 + 5 / 24, 69000.5])
    ut, lod = zonal_tides(mjd)
    found = session(mjd[0], np.array([100, 300, ut[0] + 50, 0, 0, lod[0] + 1]))
    assert found == pytest.approx([100, 300, ut[1] + 50 - 7 / 24, 0, 0, lod[1] + 1], abs=1e-5)


def test_impossible_values_are_left_out_and_the_others_stay(tmp_path):
    solution = read(tmp_path, TRUE | {"XPO": 50_000.0, "LOD": 900.0})
    assert solution.eop.type.tolist() == ["YPO", "UT", "XPOR", "YPOR"]
    assert any(note.startswith("XPO, LOD left out: impossible") for note in solution.notes)


@pytest.mark.parametrize(
    ("changes", "sigmas", "text"),
    [
        ({}, {}, None),
        ({"XPO": TRUE["XPO"] + 30}, {"XPO": 30.0}, None),
        ({"XPO": TRUE["XPO"] + 30}, {}, "far from IERS C04, XPO by over 5 mas"),
        ({"LOD": -TRUE["LOD"]}, {}, "LOD is far from IERS C04 and seems to have the wrong sign"),
    ],
)
def test_values_far_from_c04_are_pointed_out(tmp_path, changes, sigmas, text):
    notes = [note for note in read(tmp_path, TRUE | changes, sigmas).notes if "C04" in note]
    assert [text in note for note in notes] == ([] if text is None else [True])


@pytest.mark.parametrize(("sigma", "apriori"), [(0.0, None), (1e-6, None), (1e-3, 1e-3)])
def test_a_fixed_ut_stays_out_of_a_file_without_a_matrix(tmp_path, sigma, apriori):
    key = [("UT", "----", {"unit": "ms"})]
    extra = [snx.parameters("APRIORI", key, [TRUE["UT"]], apriori)] if apriori else []
    solution = read(tmp_path, TRUE, {"UT": sigma}, extra=extra)
    assert set(solution.eop.type) == set(KINDS) - {"UT"}
    assert "UT left out: fixed, not estimated" in solution.notes


@pytest.mark.parametrize("weight", [-1e-9, 0.0, 1e-9])
def test_an_undetermined_ut_takes_nothing_else_with_it(tmp_path, weight):
    keys = [*snx.KEYS, *((kind, "----", {"unit": unit}) for kind, unit in UNITS.items())]
    normal = np.diag([1e6] * 21 + [weight if kind == "UT" else 1e3 for kind in KINDS])
    text = snx.document(
        snx.parameters("APRIORI", keys, [*snx.noisy(0), *TRUE.values()], 0.0),
        snx.parameters("NORMAL_EQUATION_VECTOR", keys, np.zeros(27)),
        snx.matrix("NORMAL_EQUATION_MATRIX L", normal),
    )
    solution = read_solution(snx.saved(tmp_path, text), "auto")
    assert set(solution.eop.type) == set(KINDS) - {"UT"}
    assert "UT left out: not determined" in solution.notes


def test_the_time_in_a_unit_is_converted(tmp_path):
    solution = read(
        tmp_path, {"XPOR": 365.25, "YPOR": 1e-3}, {"XPOR": 9}, {"XPOR": "ma/y", "YPOR": "as/d"}
    )
    assert solution.eop.value == pytest.approx([1.0, 1.0])
    keys = [*snx.KEYS[:3], *((f"VEL{axis}", "AAAA", {"unit": "m/d"}) for axis in "XYZ")]
    estimates = snx.parameters("ESTIMATE", keys, [*snx.POSITIONS[0], 1e-4, 0, 0], 1e-6)
    frame = read_solution(snx.saved(tmp_path, snx.document(estimates)))
    assert (frame.velocity[0, 0], frame.velocity_sigma[0, 0]) == pytest.approx(
        (0.036525, 3.6525e-4)
    )


@pytest.mark.parametrize("units", [{"XPO": "ma/d"}, {"UT": "ms/d"}, {"XPOR": "ma/h"}])
def test_a_time_that_cannot_be_is_refused(tmp_path, units):
    with pytest.raises(InputError, match="unknown unit"):
        read(tmp_path, TRUE, units=units)
