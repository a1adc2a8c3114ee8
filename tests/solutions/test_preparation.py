import numpy as np
import pytest
import snx
from campaigns import assert_same_frame, combined, everything, long_term
from naive import similarity

from combine import Frame, InputError, Solution, read_solution
from combine.numerics.symmetric import packed_rows
from combine.solutions.propagation import epochs_of_minimal_variance, propagate
from combine.solutions.weighting import PROJECTION_SIGMA, Preparation, project, weigh

APRIORI = snx.POSITIONS.ravel()
DESIGN = np.vstack([similarity(position) for position in snx.POSITIONS])
WEIGHT = np.linalg.inv(snx.covariance())


@pytest.fixture
def read(tmp_path):
    return lambda text, rule="auto": read_solution(snx.saved(tmp_path, text), rule)


def without(columns, weight=WEIGHT):
    seen = weight @ DESIGN[:, columns]
    return weight - seen @ np.linalg.solve(DESIGN[:, columns].T @ seen, seen.T)


def constrained(held, normal=WEIGHT, factor=1.0, stated=None, with_matrix=True, extra=()):
    """The solution of ``snx.noisy(0)`` under constraints of weight ``held`` towards APRIORI."""
    covariance = np.linalg.inv(normal + held)
    values = APRIORI + covariance @ normal @ (snx.noisy(0) - APRIORI)
    stated = np.linalg.pinv(held) if stated is None else stated
    return snx.document(
        *extra,
        snx.statistics(factor),
        snx.sites(),
        snx.parameters("ESTIMATE", snx.KEYS, values, np.sqrt(covariance.diagonal())),
        snx.parameters("APRIORI", snx.KEYS, APRIORI, np.sqrt(stated.diagonal() / factor)),
        snx.matrix("MATRIX_ESTIMATE L COVA", covariance),
        snx.matrix("MATRIX_APRIORI L COVA", stated) if with_matrix else [],
    )


def normal_equations(normal, factor=1.0, keys=snx.KEYS, apriori=APRIORI, truth=None):
    vector = normal @ ((snx.noisy(0) if truth is None else truth) - apriori)
    return snx.document(
        snx.statistics(factor),
        snx.sites(),
        snx.parameters("APRIORI", keys, apriori, 0.0),
        snx.parameters("NORMAL_EQUATION_VECTOR", keys, factor * vector),
        snx.matrix("NORMAL_EQUATION_MATRIX U", factor * normal),
    )


def assert_is_free(solution, metres=1e-7):
    np.testing.assert_allclose(solution.position.ravel(), snx.noisy(0), rtol=0, atol=metres)
    np.testing.assert_allclose(solution.covariance, snx.covariance(), rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("sigma", "metres"), [(1.0, 1e-7), (1e-3, 1e-7), (1e-4, 1e-5), (1e-5, 1e-3)]
)
def test_constraints_are_removed_as_far_as_the_digits_allow(read, sigma, metres):
    solution = read(constrained(np.diag(np.arange(21) < 9) / sigma**2))
    assert "constraints removed" in solution.notes
    assert_is_free(solution, metres)


def test_minimum_constraints_are_removed(read):
    stated = (
        10 * (np.eye(21) - DESIGN[:, 4:] @ np.linalg.pinv(DESIGN[:, 4:]))
        + DESIGN[:, 4:] @ DESIGN[:, 4:].T * 1e-3
    )
    assert_is_free(read(constrained(np.linalg.inv(stated), stated=stated)), 1e-6)


def test_constraints_too_tight_to_remove_are_kept_or_refused(read):
    text = constrained(np.diag(np.arange(21) < 9) / 1e-10**2)
    solution = read(text)
    assert any(note.startswith("constraints kept") for note in solution.notes)
    assert packed_rows(weigh(solution, Preparation()).weight).max() < 1.1e12
    with pytest.raises(InputError, match="constraints cannot be removed"):
        read(text, "remove")


def test_overstated_constraints_are_kept(read):
    text = constrained(np.eye(21) * 1e4, stated=np.eye(21) * 1e-7)
    assert (
        "constraints kept: without them the system is not positive semi-definite"
        in read(text).notes
    )
    np.testing.assert_array_equal(read(text).position, read(text, "keep").position)


@pytest.mark.parametrize("named", [True, False])
def test_bernese_sigmas_lack_the_variance_factor(read, named):
    reference = [snx.block("FILE/REFERENCE", [" SOFTWARE           Bernese GNSS Software"])] * named
    assert_is_free(
        read(constrained(np.eye(21) / 4e-6, factor=4.0, with_matrix=False, extra=reference))
    )


def test_apriori_shorter_and_in_another_order(read):
    order = [8, 2, 0, 7]
    held = np.zeros((21, 21))
    held[np.ix_(order, order)] = np.linalg.inv(snx.covariance(4, 5))
    covariance = np.linalg.inv(WEIGHT + held)
    text = snx.document(
        snx.sites(),
        snx.parameters(
            "ESTIMATE", snx.KEYS, APRIORI + covariance @ WEIGHT @ (snx.noisy(0) - APRIORI), 1e-3
        ),
        snx.parameters("APRIORI", [snx.KEYS[i] for i in order], APRIORI[order], 1e-3),
        snx.matrix("MATRIX_ESTIMATE L COVA", covariance),
        snx.matrix("MATRIX_APRIORI L COVA", snx.covariance(4, 5)),
    )
    assert_is_free(read(text))


@pytest.mark.parametrize("included", [True, False])
def test_an_info_matrix_with_or_without_the_variance_factor(read, included):
    estimates = snx.parameters(
        "ESTIMATE", snx.KEYS, snx.noisy(0), np.sqrt(snx.covariance().diagonal())
    )
    matrix = snx.matrix("MATRIX_ESTIMATE U INFO", WEIGHT * (1 if included else 3))
    assert_is_free(read(snx.document(snx.statistics(3), snx.sites(), estimates, matrix)))


@pytest.mark.parametrize(
    ("columns", "aspects"),
    [([4, 5, 6], ("orientation",)), ([0, 1, 2, 4, 5, 6], ("origin", "orientation"))],
)
def test_the_defect_comes_from_the_matrix(read, columns, aspects):
    solution = read(normal_equations(without(columns)))
    assert solution.defects == aspects
    assert any(f"datum defect of {len(columns)}" in note for note in solution.notes)


def test_covariance_normal_equations_and_loose_constraints_give_one_answer(read):
    free = without([0, 1, 2, 4, 5, 6])
    loosened = snx.covariance() + DESIGN @ np.diag([1e6] * 3 + [0] + [1e3] * 3) @ DESIGN.T
    unstated = snx.document(
        snx.sites(),
        snx.parameters("ESTIMATE", snx.KEYS, snx.noisy(0), 1.0),
        snx.matrix("MATRIX_ESTIMATE L COVA", loosened),
    )
    loose = constrained(np.eye(21), free)
    forms = [
        read(snx.plain()),
        read(normal_equations(free, 2.5)),
        read(loose),
        read(loose, "keep"),
        read(unstated),
    ]
    other = read(snx.plain(1)).replace(name="other")

    first, *rest = (
        combined({"a": [form], "b": [other]}, Frame(snx.NOON, False), everything(other))
        for form in forms
    )
    for result in rest:
        assert_same_frame(first, result, 1e-7)
        np.testing.assert_allclose(
            result.frame.position_sigma, first.frame.position_sigma, rtol=1e-4
        )
        assert result.variance_factor == pytest.approx(first.variance_factor, rel=1e-4)


def test_unmodelled_parameters_are_eliminated_not_cut_out(read):
    covariance = snx.covariance(23)
    keys, apriori = [("RBIAS", "AAAA"), *snx.KEYS, ("SATA_Z", "G063")], np.array([0, *APRIORI, 0])
    truth = np.array([0.01, *snx.noisy(0), -0.02])
    solution = read(
        normal_equations(np.linalg.inv(covariance), keys=keys, apriori=apriori, truth=truth)
    )
    np.testing.assert_allclose(solution.covariance, covariance[1:22, 1:22], rtol=0, atol=1e-16)
    np.testing.assert_allclose(solution.position.ravel(), snx.noisy(0), rtol=0, atol=1e-8)
    assert "2 unmodelled parameters eliminated: 1 RBIAS, 1 SATA_Z" in solution.notes


def test_a_station_without_data_is_left_out_and_other_singularities_are_named(read):
    normal = np.zeros((21, 21))
    normal[3:, 3:] = np.linalg.inv(snx.covariance(18))
    assert "left out for lack of data: AAAA 20001M001" in read(normal_equations(normal)).notes
    normal[:3, :3] = 1e5
    with pytest.raises(InputError, match=r"not positive definite at STA. AAAA"):
        read(normal_equations(normal))


def test_components_are_found_by_key_and_units_are_converted(read):
    order = np.arange(21).reshape(7, 3).T.ravel()
    keys = [snx.KEYS[i] for i in order]
    keys += [
        (f"{axis}GC", "----", {"epoch": epoch, "unit": "mm"})
        for epoch in (snx.NOON, "20:002:43200")
        for axis in "ZXY"
    ]
    covariance = np.eye(27) * 4
    covariance[:21, :21] = snx.covariance()[np.ix_(order, order)]
    estimates = snx.parameters("ESTIMATE", keys, [*snx.noisy(0)[order], 1, 2, 3, 4, 5, 6], 2.0)
    solution = read(
        snx.document(snx.sites(), estimates, snx.matrix("MATRIX_ESTIMATE L COVA", covariance))
    )
    assert_is_free(solution.take(slice(None), others=np.zeros(6, bool)))
    assert solution.eop.value[solution.eop.type == "XGC"] == pytest.approx([0.002, 0.005])
    assert solution.eop.sigma == pytest.approx(np.full(6, 0.002))


def test_an_estimate_without_a_site_line_and_a_file_without_a_matrix(read):
    solution = read(
        snx.document(
            snx.sites(list(snx.PLACES)[1:]),
            snx.parameters("ESTIMATE", snx.KEYS, APRIORI, [0] + [2e-3] * 20),
        )
    )
    assert "line 11: no SITE/ID line, so no DOMES number, for AAAA" in solution.notes
    assert solution.covariance.shape == (21,)
    assert 0 < solution.position_sigma[0, 0] < 1e-6


def test_ut_that_is_fixed_is_left_out_and_ut1_tai_is_converted(read):
    keys = [*snx.KEYS, ("UT", "----", {"unit": "ms"})]
    blocks = [
        snx.sites(),
        snx.parameters("ESTIMATE", keys, [*APRIORI, -37_177.0], 1e-3),
        snx.matrix("MATRIX_ESTIMATE L COVA", np.eye(22) * 1e-6),
    ]
    assert read(snx.document(*blocks)).eop.value.tolist() == [-177.0]
    fixed = read(snx.document(*blocks, snx.parameters("APRIORI", keys[-1:], [-37_177.0], 1e-3)))
    assert "UT left out: fixed, not estimated" in fixed.notes
    assert not any("not positive" in note for note in fixed.notes)


def test_projection_adds_minimum_constraints_to_the_weight():
    loose = snx.covariance() + DESIGN[:, 4:] @ DESIGN[:, 4:].T * 100
    solution = Solution.from_arrays("a", list(snx.PLACES), snx.POSITIONS, 2020.0, loose)
    in_metres = np.linalg.pinv(DESIGN)[4:] * 6_378_137 * np.pi / 648e6
    projected = project(solution, ["rotation"])
    expected = np.linalg.inv(loose) + in_metres.T @ in_metres / PROJECTION_SIGMA**2
    np.testing.assert_allclose(projected.covariance, np.linalg.inv(expected), rtol=0, atol=1e-13)
    assert projected.notes == ()
    assert "scale, which the file determines" in project(solution, ["scale"]).notes[0]


def test_empv_is_the_epoch_of_least_variance_and_changes_no_estimate():
    truth, inputs, ties = long_term()
    (solution,) = inputs["vlbi2"]
    best = epochs_of_minimal_variance(solution)
    early, least, late = (
        (propagate(solution, best + days).position_sigma ** 2).sum(axis=1) for days in (-5, 0, 5)
    )
    assert (least < np.minimum(early, late)).all()
    off, on = (
        combined(inputs, 1997.0, everything(truth), {"empv": empv}, ties=ties)
        for empv in (False, True)
    )
    assert_same_frame(off, on, 1e-8)
    np.testing.assert_allclose(
        on.transformations.value, off.transformations.value, rtol=0, atol=1e-5
    )
    np.testing.assert_allclose(on.frame.covariance, off.frame.covariance, rtol=0, atol=1e-12)
    assert len(set(on.residuals.epoch)) > 3 * len(set(off.residuals.epoch))


@pytest.mark.parametrize(("written", "read"), [(-37177.0, [-177.0]), (-1859248.0, [])])
def test_ut_against_tai_is_converted_and_any_other_is_eliminated(tmp_path, written, read):
    lines = snx.parameters("ESTIMATE", snx.KEYS, snx.noisy(0), 1e-3)
    lines.insert(-1, snx.parameter(22, "UT", "----", written, 0.01, unit="ms"))
    solution = read_solution(snx.saved(tmp_path, snx.document(lines)))
    assert solution.eop.value.tolist() == pytest.approx(read)
    assert any("UT1 - TAI" in note for note in solution.notes)
