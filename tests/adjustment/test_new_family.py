"""A new family of parameters is one module: here, one range bias per station for all time."""

import numpy as np
import pytest
import snx

import combine
from combine.adjustment.parameters import FAMILIES_IN_FILES
from combine.adjustment.parameters.family import FamilyInFiles, UnknownsInFiles
from combine.solutions import units
from combine.solutions.other_parameters import OtherParameters, ParameterType


class RangeBiasFamily(FamilyInFiles):
    def __init__(self, is_global):
        self.types = {"RBIAS": ParameterType(units.LENGTH)}
        self.result_groups = {"range_biases": ["RBIAS"]}
        self.is_global = is_global

    def names(self, content, parameters, rows):
        return parameters.code[rows]

    def chosen_types(self, entry):
        return ["RBIAS"]

    def unknowns(self, network, parts, first):
        return RangeBiases(parts, first, self.is_global)


class RangeBiases(UnknownsInFiles):
    def __init__(self, parts, first, is_global):
        names = [part.others.name[part.others.type == "RBIAS"] for part in parts]
        self.stations = np.unique(np.concatenate(names))
        self.first, self.is_global = first, is_global
        self.rows = OtherParameters.of(["RBIAS"] * len(self.stations), np.nan, 0, 0, self.stations)

    def observed(self, part):
        unknown = self.first + np.searchsorted(self.stations, part.others.name)
        return np.where(part.others.type == "RBIAS", unknown, -1)


@pytest.fixture(params=[True, False], ids=["kept", "eliminated"])
def range_biases(request):
    FAMILIES_IN_FILES.append(RangeBiasFamily(request.param))
    yield
    FAMILIES_IN_FILES.pop()


def test_it_is_read_combined_and_saved(range_biases, tmp_path):
    keys = [*snx.KEYS, ("RBIAS", "AAAA"), ("RBIAS", "CCCC")]
    truth, rng = np.append(snx.POSITIONS, [0.012, -0.007]), np.random.default_rng(5)
    solutions, normal, vector = [], 0, 0
    for day in range(3):
        root = 1e-3 * (np.eye(len(keys)) + 0.3 * rng.normal(size=(len(keys), len(keys))))
        covariance, error = root @ root.T, root @ rng.normal(size=len(keys))
        text = snx.document(
            snx.parameters("ESTIMATE", keys, truth + error, np.sqrt(covariance.diagonal())),
            snx.matrix("MATRIX_ESTIMATE L COVA", covariance),
        )
        solutions.append(combine.read_solution(snx.saved(tmp_path, text, f"{day}.snx")))
        normal += np.linalg.inv(covariance)
        vector += np.linalg.solve(covariance, error)
    from_input = combine.From(["slr"])
    result = combine.adjust(
        [combine.Input("slr", solutions, estimate=())],
        frame=combine.Frame(2020.0, velocities=False),
        datum=combine.Datum(from_input, from_input, from_input),
    )
    combine.write_result(result, tmp_path / "result.h5")
    biases = combine.read_result(tmp_path / "result.h5").frame.separate_others
    weighted_mean = truth + np.linalg.solve(normal, vector)
    sigma = np.sqrt(result.variance_factor * np.linalg.inv(normal).diagonal())
    assert biases.name.tolist() == ["AAAA", "CCCC"]
    np.testing.assert_allclose(biases.value, weighted_mean[-2:], atol=1e-6)
    np.testing.assert_allclose(biases.sigma, sigma[-2:], rtol=1e-3)
