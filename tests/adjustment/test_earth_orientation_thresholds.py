"""A case on either side of each bound on Earth orientation.

The values are written out, so that a changed constant fails a test.
"""

import numpy as np
import pytest
import snx
from small_networks import MJD, solution, together

from combine import read_solution
from combine.geodesy.c04 import c04_of
from combine.solutions.other_parameters import OtherParameters

UNITS = {"XPO": "mas", "YPO": "mas", "XPOR": "ma/d", "YPOR": "ma/d", "UT": "ms", "LOD": "ms"}


def c04(kind, mjd=58849.5):  # snx.NOON
    return c04_of(np.array([kind]), np.array([mjd]))[0]


@pytest.fixture
def read(tmp_path):
    def with_value(kind, value, sigma=1e-3):
        keys = [*snx.KEYS, (kind, "----", {"unit": UNITS.get(kind, "m")})]
        values = [*snx.POSITIONS.ravel(), value]
        estimates = snx.parameters("ESTIMATE", keys, values, [1e-3] * 21 + [sigma])
        return read_solution(snx.saved(tmp_path, snx.document(estimates)))

    return with_value


def is_called_far(found):
    return any("far from IERS C04" in note for note in found.notes)


@pytest.mark.parametrize("kind", UNITS)
def test_a_sigma_under_a_ten_thousandth_is_that_of_a_constraint(read, kind):
    assert read(kind, c04(kind), 1.1e-4).eop.type.tolist() == [kind]
    assert f"{kind} left out: fixed, not estimated" in read(kind, c04(kind), 0.9e-4).notes


@pytest.mark.parametrize(
    ("kind", "largest"),
    {"XPO": 1e3, "YPO": 1e3, "XPOR": 50, "YPOR": 50, "UT": 1e3, "LOD": 10, "ZGC": 10}.items(),
)
def test_the_largest_value_that_is_possible(read, kind, largest):
    assert len(read(kind, -0.95 * largest).eop) == 1
    assert len(read(kind, -1.05 * largest).eop) == 0


@pytest.mark.parametrize(
    ("kind", "limit"), {"XPO": 5, "YPO": 5, "XPOR": 2, "YPOR": 2, "UT": 0.3, "LOD": 0.2}.items()
)
def test_how_far_a_value_may_lie_from_c04(read, kind, limit):
    assert not is_called_far(read(kind, c04(kind) + 0.95 * limit))
    assert is_called_far(read(kind, c04(kind) + 1.05 * limit))


@pytest.mark.parametrize(("sigmas", "is_beyond"), [(4.8, False), (5.2, True)])
def test_a_loose_value_is_allowed_five_sigmas(read, sigmas, is_beyond):
    assert is_called_far(read("XPO", c04("XPO") + 10 * sigmas, 10.0)) == is_beyond
    assert (len(read("XPO", 1000 + 10 * sigmas, 10.0).eop) == 0) == is_beyond


@pytest.mark.parametrize(("offset", "is_the_earths"), [(29.0, True), (31.0, False)])
def test_a_value_over_30_from_c04_moves_to_noon_along_a_straight_line(offset, is_the_earths):
    ut, lod = c04("UT", MJD) + offset, c04("LOD", MJD)
    others = OtherParameters.of(["UT", "LOD"], MJD, [ut, lod], 1e-3)
    found = together(solution().replace(others=others, covariance=np.full(23, 1e-6))).eop
    curved, straight = c04("UT", MJD + 0.5) + offset, ut - lod / 2
    assert abs(curved - straight) > 1e-3
    expected = curved if is_the_earths else straight
    assert found.value[found.type == "UT"] == pytest.approx([expected], abs=1e-6)
