"""Every way of stating constraints gives the free solution, or says what was not removed."""

import itertools

import numpy as np
import pytest
import snx

from combine import InputError, read_solution

APRIORI, FREE = snx.POSITIONS.ravel(), snx.noisy(0)
WEIGHT = np.linalg.inv(snx.covariance())
SIGMA = 1e-3  # as the analyst set it, before the variance factor


def written(
    tmp_path,
    factor=1.0,
    estimates="COVA",
    apriori="COVA",
    in_matrix=21,
    lacking=(),
    normal=WEIGHT,
    stated=None,
    keys=snx.KEYS,
    extra=(),
):
    """``lacking`` names the parts that are written without the variance factor."""
    held = np.full(21, factor * SIGMA**2)
    covariance = np.linalg.inv(normal + np.diag(1 / held))
    values = APRIORI + covariance @ normal @ (FREE - APRIORI)
    scale = {
        name: factor if name in lacking else 1.0 for name in ("estimates", "apriori", "sigmas")
    }
    first = covariance / scale["estimates"]
    second = (held / scale["apriori"]) ** (-1 if apriori == "INFO" else 1)
    sigmas = np.sqrt(held / scale["sigmas"]) if stated is None else stated
    text = snx.document(
        *extra,
        snx.statistics(factor),
        snx.sites(),
        snx.parameters("ESTIMATE", snx.KEYS, values, np.sqrt(covariance.diagonal())),
        snx.parameters("APRIORI", keys, APRIORI, sigmas),
        snx.matrix(
            f"MATRIX_ESTIMATE L {estimates}", np.linalg.inv(first) if estimates == "INFO" else first
        ),
        snx.matrix(f"MATRIX_APRIORI L {apriori}", np.diag(second * (np.arange(21) < in_matrix))),
    )
    return snx.saved(tmp_path, text)


def assert_is_free(solution):
    np.testing.assert_allclose(solution.position.ravel(), FREE, rtol=0, atol=1e-6)
    np.testing.assert_allclose(solution.covariance, snx.covariance(), rtol=0, atol=1e-9)
    assert "constraints removed" in solution.notes


@pytest.mark.parametrize(
    ("factor", "estimates", "apriori", "in_matrix", "standard"),
    list(
        itertools.product(
            [0.9, 2.5], ["COVA", "INFO"], ["COVA", "INFO"], [0, 12, 21], [True, False]
        )
    ),
)
def test_any_mix_of_matrices_and_sigmas(tmp_path, factor, estimates, apriori, in_matrix, standard):
    kinds = {"estimates": estimates, "apriori": apriori}
    lacking = [name for name, kind in kinds.items() if kind == "INFO" and standard]
    solution = read_solution(
        written(tmp_path, factor, estimates, apriori, in_matrix, lacking), "remove"
    )
    assert_is_free(solution)
    assert not any("ambiguous" in note for note in solution.notes)


@pytest.mark.parametrize("lacking", [["sigmas"], ["estimates", "apriori"]])
@pytest.mark.parametrize("factor", [0.9, 2.5])
def test_what_lacks_the_factor_is_told_by_what_has_it(tmp_path, factor, lacking):
    assert_is_free(
        read_solution(written(tmp_path, factor, in_matrix=12, lacking=lacking), "remove")
    )


def test_a_guess_at_the_factor_is_said(tmp_path):
    path = written(tmp_path, 0.9, apriori="INFO", lacking=["apriori"], stated=0.0)
    solution = read_solution(path, "auto")
    assert_is_free(solution)
    assert any(note.startswith("ambiguous constraints") for note in solution.notes)


def test_a_datum_defect_settles_the_factor(tmp_path):
    shifts = np.tile(np.eye(3), (7, 1))
    seen = WEIGHT @ shifts
    normal = WEIGHT - seen @ np.linalg.solve(shifts.T @ seen, seen.T)
    path = written(tmp_path, 0.9, in_matrix=0, lacking=["sigmas"], normal=normal)
    solution = read_solution(path, "auto")
    assert solution.defects == ("origin",)
    assert not any("ambiguous" in note for note in solution.notes)


def test_a_sigma_that_was_never_applied_is_no_constraint(tmp_path):
    covariance = np.linalg.inv(WEIGHT + np.diag((np.arange(21) < 9) / SIGMA**2))
    values = APRIORI + covariance @ WEIGHT @ (FREE - APRIORI)
    text = snx.document(
        snx.sites(),
        snx.parameters("ESTIMATE", snx.KEYS, values, np.sqrt(covariance.diagonal())),
        snx.parameters("APRIORI", snx.KEYS, APRIORI, SIGMA),
        snx.matrix("MATRIX_ESTIMATE L COVA", covariance),
        snx.matrix("MATRIX_APRIORI L COVA", np.diag((np.arange(21) < 9) * SIGMA**2)),
    )
    assert_is_free(read_solution(snx.saved(tmp_path, text), "remove"))


def test_constraints_that_fit_no_estimate_are_not_called_removed(tmp_path):
    keys = [(*key, {"epoch": "10:001:00000"} if key[1] == "GGGG" else {}) for key in snx.KEYS]
    path = written(tmp_path, keys=keys)
    notes = " ".join(read_solution(path, "auto").notes)
    assert "constraints kept in part: those on GGGG" in notes
    assert "constraints removed" not in notes
    with pytest.raises(InputError, match="those on GGGG"):
        read_solution(path, "remove")


def test_apriori_rows_without_an_epoch_are_matched(tmp_path):
    keys = [(*key, {"epoch": "00:000:00000"}) for key in snx.KEYS]
    assert_is_free(read_solution(written(tmp_path, keys=keys), "remove"))


def test_apriori_values_in_another_unit_are_converted(tmp_path):
    covariance = np.linalg.inv(WEIGHT + np.eye(21) / SIGMA**2)
    values = APRIORI + covariance @ WEIGHT @ (FREE - APRIORI)
    text = snx.document(
        snx.sites(),
        snx.parameters("ESTIMATE", snx.KEYS, values, np.sqrt(covariance.diagonal())),
        snx.parameters("APRIORI", snx.KEYS, 1e3 * APRIORI, 1e3 * SIGMA, unit="mm"),
        snx.matrix("MATRIX_ESTIMATE L COVA", covariance),
    )
    assert_is_free(read_solution(snx.saved(tmp_path, text), "remove"))
