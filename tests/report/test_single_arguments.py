"""The calls that read and write files take a result for a solution, and one name for a list."""

from pathlib import Path

import numpy as np
import pytest

import combine


@pytest.fixture(scope="module")
def result():
    return combine.read_result(Path(__file__).parents[1] / "formats" / "format-1.h5")


def test_a_result_is_written_as_its_frame(result, tmp_path):
    combine.write_solution(result, tmp_path / "frame.csv")
    position = combine.read_solution(tmp_path / "frame.csv").position
    np.testing.assert_allclose(position, result.frame.position, rtol=0, atol=1e-4)


def test_one_station_is_exported(result, tmp_path):
    code = str(result.frame.segments.code[0])
    combine.export(result, "csv", tmp_path / "one.csv", stations=code)
    assert set(combine.read_solution(tmp_path / "one.csv").segments.code) == {code}
    with pytest.raises(combine.InputError, match="write_solution"):
        combine.export(result.select(code), "csv", tmp_path / "one.csv")


def test_one_plate_is_fitted_to_a_result(result):
    assert "EURA: pole" in repr(combine.fit_plates(result, plates="EURA"))


def test_one_path_is_not_taken_for_its_letters(result, tmp_path):
    path = str(tmp_path / "frame.snx")
    combine.export(result, "sinex", path)
    assert combine.draft_configuration(path) == combine.draft_configuration([path])
    with pytest.raises(combine.InputError, match=r"absent\.log"):
        combine.read_candidates(str(tmp_path / "absent.log"))
