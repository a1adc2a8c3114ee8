"""A case on either side of each threshold met in reading and weighting a solution.

The values are written out, so that a changed constant fails a test.
"""

import numpy as np
import pytest
import snx
from campaigns import combined, warned
from small_networks import DAY, MJD, TRANSLATION, similarities, solution

from combine import InputError, read_solution
from combine.solutions.other_parameters import OtherParameters

APRIORI = snx.POSITIONS.ravel()
MILLIMETRE = 1e6 * np.eye(21)  # the weight of uncorrelated stations


@pytest.fixture
def read(tmp_path):
    return lambda *blocks: read_solution(snx.saved(tmp_path, snx.document(*blocks)), "auto")


def noted(solution, text):
    return any(text in note for note in solution.notes)


def with_origin_weight(weight):
    """Return the weight of stations of 1 mm, with this much of it along their translation."""
    return MILLIMETRE + (weight - 1e6) * TRANSLATION


def constrained(sigma, normal=MILLIMETRE, offset=0.0, factor=1.0):
    """The blocks of data that lie ``offset`` from the a-priori values, and are held to those."""
    covariance = np.linalg.inv(normal + np.eye(21) / sigma**2)
    values = APRIORI + covariance @ normal @ np.full(21, offset)
    return (
        snx.statistics(factor),
        snx.parameters("ESTIMATE", snx.KEYS, values, np.sqrt(covariance.diagonal())),
        snx.parameters("APRIORI", snx.KEYS, APRIORI, sigma),
        snx.matrix("MATRIX_ESTIMATE L COVA", covariance),
    )


def normal_equations(normal, apriori=APRIORI):
    keys = snx.KEYS[: len(normal)]
    return (
        snx.parameters("APRIORI", keys, apriori, 0.0),
        snx.parameters("NORMAL_EQUATION_VECTOR", keys, np.zeros(len(normal))),
        snx.matrix("NORMAL_EQUATION_MATRIX L", normal),
    )


def assert_removed(solution, is_removed):
    assert noted(solution, "constraints removed") == is_removed
    assert noted(solution, "the printed digits no longer hold the data") != is_removed


@pytest.mark.parametrize(("sigma", "is_removed"), [(1.6e-6, False), (1.8e-6, True)])
def test_removal_may_not_blow_an_estimates_rounding_up_to_a_sigma(read, sigma, is_removed):
    """The last digit is 1e-8 m, so the limit is √(1e-8 m · 1 mm / 3.5) = 1.69e-6 m."""
    assert_removed(read(*constrained(sigma)), is_removed)


@pytest.mark.parametrize(("sigma", "is_removed"), [(5e-6, False), (6e-6, True)])
def test_a_loose_datum_widens_that_sigma_tenfold_at_most(read, sigma, is_removed):
    """The origin is known to 0.1 m, but the limit is √(1e-8 m · 10.8 mm / 3.5) = 5.6e-6 m."""
    assert_removed(read(*constrained(sigma, with_origin_weight(1 / 0.07))), is_removed)


@pytest.mark.parametrize(
    ("sigma", "is_removed"),
    [(0.95123e-5, False), (1.05123e-5, True), (0.95100e-5, True), (0.95102e-5, False)],
)
def test_a_hundredth_of_a_free_weight_may_be_rounding(read, sigma, is_removed):
    """A sigma is good to 1e-6, which sets the limit at 1e-5 m. One of three digits is exact."""
    assert_removed(read(*constrained(sigma)), is_removed)


@pytest.mark.parametrize(("weight", "defects"), [(600.0, ("origin",)), (720.0, ())])
def test_a_datum_under_ten_times_the_rounding_of_the_constraints_is_free(read, weight, defects):
    """The constraints weigh 6.56e7, of which a millionth is rounding."""
    assert read(*constrained(1.23456e-4, with_origin_weight(weight))).defects == defects


def test_minimum_constraints_outweigh_the_rounding_tenfold(read):
    free = read(*constrained(1.23456e-5, with_origin_weight(0.0)))
    typical, rounding = 6e6 / 7, 1e-5 / 1.23456e-5**2
    weight = 3 / np.trace(TRANSLATION @ free.covariance)
    assert weight == pytest.approx(typical + 10 * rounding, rel=0.01)


@pytest.mark.parametrize(("sigma", "is_said"), [(0.09, True), (0.11, False)])
def test_constraints_looser_than_a_decimetre_are_not_called_ambiguous(read, sigma, is_said):
    free = read(*constrained(sigma, np.eye(21) / 0.05**2, offset=1.0, factor=3.0))
    assert noted(free, "ambiguous constraints") == is_said


@pytest.mark.parametrize(("offset", "is_said"), [(0.22e-3, False), (0.28e-3, True)])
def test_readings_within_a_tenth_of_a_sigma_are_not_called_ambiguous(read, offset, is_said):
    """The other reading leaves two thirds of the constraints, which undo 0.4 of the offset."""
    free = read(*constrained(1e-3, offset=offset, factor=3.0))
    assert noted(free, "ambiguous constraints") == is_said


@pytest.mark.parametrize(("factor", "is_said"), [(1.0018, False), (1.0022, True)])
def test_a_variance_factor_within_two_thousandths_of_one_leaves_one_reading(read, factor, is_said):
    free = read(*constrained(1e-3, offset=1.0, factor=factor))
    assert noted(free, "ambiguous constraints") == is_said


@pytest.mark.parametrize(("share", "is_fixed"), [(0.988, False), (0.992, True)])
def test_a_value_is_fixed_if_the_data_take_under_a_hundredth_off_its_variance(
    read, share, is_fixed
):
    key = ("UT", "----", {"unit": "ms"})
    sigmas = [1e-3] * 21 + [0.01 * share**0.5]
    found = read(
        snx.parameters("ESTIMATE", [*snx.KEYS, key], [*APRIORI, -177.0], sigmas),
        snx.parameters("APRIORI", [key], [-177.0], 0.01),
    )
    assert noted(found, "UT left out: fixed") == is_fixed


def test_a_sigma_of_zero_is_half_the_last_digit(read):
    found = read(snx.parameters("ESTIMATE", snx.KEYS, APRIORI, [0.0] + [1e-7] * 20))
    assert found.position_sigma[0] == pytest.approx([5e-7, 1e-7, 1e-7])


@pytest.mark.parametrize(("ratio", "applied"), [(4 * 1.0009, 4.0), (4 * 1.0011, 1.0)])
def test_sigmas_prove_a_missing_variance_factor_to_a_thousandth(read, ratio, applied):
    found = read(
        snx.statistics(4.0),
        snx.parameters("ESTIMATE", snx.KEYS, APRIORI, 1e-3 * ratio**0.5),
        snx.matrix("MATRIX_ESTIMATE L COVA", 1e-6 * np.eye(21)),
    )
    assert found.variances() == pytest.approx(1e-6 * applied)


@pytest.mark.parametrize(("share", "is_one"), [(0.5e-11, True), (2e-11, False)])
def test_two_velocities_that_are_all_but_fully_correlated_are_one(read, share, is_one):
    keys = [(kind + a, code) for kind in ("STA", "VEL") for code in ("AAAA", "BBBB") for a in "XYZ"]
    keys = [(*key, {"unit": "m/y" if key[0] > "V" else "m"}) for key in keys]
    correlation = np.eye(4)
    correlation[2, 3] = correlation[3, 2] = 1 - share
    found = read(
        snx.parameters("ESTIMATE", keys, [*APRIORI[:6], *[0.01] * 6], 1e-3),
        snx.matrix("MATRIX_ESTIMATE L COVA", 1e-6 * np.kron(correlation, np.eye(3))),
    )
    assert (found.triples[0, 1] == found.triples[1, 1]) == is_one


@pytest.mark.parametrize(("pivot", "defects"), [(3e-14, ("origin",)), (3e-13, ())])
def test_a_weight_matrix_is_singular_if_a_pivot_is_in_its_last_digits(read, pivot, defects):
    differences = 7 * np.eye(7) - 1
    differences[6, 6] *= 1 + pivot
    found = read(
        snx.parameters("ESTIMATE", snx.KEYS, APRIORI, 0.0),
        snx.matrix("MATRIX_ESTIMATE L INFO", 1e5 * np.kron(differences, np.eye(3))),
    )
    assert found.defects == defects


@pytest.mark.parametrize(("share", "defects"), [(0.9e-6, ("origin",)), (1.1e-6, ())])
def test_a_datum_with_a_millionth_of_a_stations_weight_is_free(read, share, defects):
    assert read(*normal_equations(with_origin_weight(share * 6e6 / 7))).defects == defects


def test_normal_equations_are_singular_if_a_pivot_is_rounding(read):
    def with_pivot(share):
        normal = MILLIMETRE.copy()
        normal[0, 1] = normal[1, 0] = 1e6 * np.sqrt(1 - share)
        return read(*normal_equations(normal))

    assert len(with_pivot(2e-12).segments) == 7
    with pytest.raises(InputError, match="not positive definite at STAY AAAA"):
        with_pivot(0.5e-12)


def free_along(directions):
    basis = np.linalg.qr(directions)[0]
    return 1e6 * (np.eye(len(basis)) - basis @ basis.T)


@pytest.mark.parametrize(
    ("share", "defects"), [(0.18, ("orientation",)), (0.22, ("origin", "orientation"))]
)
def test_an_aspect_is_named_if_it_has_a_fifth_of_a_free_direction(read, share, defects):
    direction = similarities(snx.POSITIONS)[:, [0, 6]] @ np.sqrt([[share], [1 - share]])
    assert read(*normal_equations(free_along(direction))).defects == defects


def with_origin_sigma(metres):
    return solution(covariance=1e-6 * (np.eye(21) - TRANSLATION) + 7 * metres**2 * TRANSLATION)


def as_weighted(given, **options):
    """Combine a solution alone and without parameters, so that the frame has its covariance."""
    return combined({"a": [given]}, DAY, {}, {"estimate": ()} | options)


def origin_sigma(result):
    return np.sqrt(np.trace(TRANSLATION @ result.frame.covariance) / 21)


@pytest.mark.parametrize(
    ("metres", "is_said"), [(0.9e-4, False), (1.1e-4, True), (0.045, True), (0.055, False)]
)
def test_projecting_a_datum_known_to_between_a_tenth_and_50_millimetres_warns(metres, is_said):
    shapeless = solution(covariance=2e-12 * np.eye(21) + 7 * metres**2 * TRANSLATION)
    result = as_weighted(shapeless, project=["translation"])
    assert warned(result, "projection", "origin") == is_said


def test_projection_leaves_a_tenth_of_a_millimetre():
    covariance = as_weighted(with_origin_sigma(1.0), project=["translation"]).frame.covariance
    origin = np.linalg.pinv(similarities(snx.POSITIONS))[:3]
    assert np.sqrt(np.diag(origin @ covariance @ origin.T)) == pytest.approx(1e-4, rel=1e-3)


@pytest.mark.parametrize(("sigma", "used"), [(0.9e-6, 1e-6), (1.1e-6, 1.1e-6)])
def test_a_sigma_is_at_least_a_micrometre(sigma, used):
    result = as_weighted(solution(covariance=sigma**2))
    assert result.frame.position_sigma == pytest.approx(used)
    assert warned(result, "sigma_floor", "0.001 mm") == (sigma < used)


@pytest.mark.parametrize(("weight", "is_exact"), [(0.9e13, False), (1.1e13, True)])
def test_an_exact_datum_is_given_a_hundredth_of_a_millimetre(weight, is_exact):
    """An origin of variance s² gives each of seven stations a weight of 1 / (49 s²)."""
    metres = (49 * weight) ** -0.5
    result = as_weighted(with_origin_sigma(metres))
    assert warned(result, "exact_datum") == is_exact
    assert origin_sigma(result) == pytest.approx(1e-5 if is_exact else metres, rel=0.01)


@pytest.mark.parametrize(("metres", "directions"), [(0.005, 6), (0.05, 7)])
def test_stations_within_a_centimetre_of_a_line_have_no_rotation_about_it(metres, directions):
    """An exact datum gets 3 · (0.01 mm)² of noise along each direction that three stations have."""
    position = np.array([[-3e5, 0, 6.36e6], [3e5, 0, 6.36e6], [0, metres, 6.36e6]])
    exact = 1e-6 * np.kron(np.eye(3) - (1 - 1e-10) / 3, np.eye(3))
    noise = as_weighted(solution(position, exact)).frame.covariance - exact
    assert np.trace(noise) / 3e-10 == pytest.approx(directions, abs=0.01)


@pytest.mark.parametrize(("sigma", "used"), [(0.0, 1e-9), (2e-9, 2e-9)])
def test_a_separate_value_with_no_sigma_gets_a_finite_weight(sigma, used):
    pole = OtherParameters.of(["XPO"], MJD, 100.0, sigma)
    result = as_weighted(solution().replace(separate_others=pole))
    assert result.eop.value == pytest.approx([100.0])
    assert result.eop.sigma == pytest.approx([used], rel=1e-3)
