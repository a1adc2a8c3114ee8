import dataclasses
from pathlib import Path

import h5py
import numpy as np
import pytest

from combine import InputError, read_result, write_result
from combine.formats.results import result_file

VERSION_1 = Path(__file__).with_name("format-1.h5")


def assert_equal(first, second):
    if not dataclasses.is_dataclass(first):
        return np.testing.assert_array_equal(first, second)
    for field in dataclasses.fields(first):
        if not (field.name == "name" and isinstance(first.name, str)):
            assert_equal(getattr(first, field.name), getattr(second, field.name))


@pytest.mark.parametrize("mapped", [False, True])
def test_a_result_comes_back_whole(series, tmp_path, monkeypatch, mapped):
    result = read_result(series / "one-step.h5")
    monkeypatch.setattr(result_file, "_MAP_FROM_BYTES", 0 if mapped else 2**40)
    monkeypatch.setattr(result_file, "LARGEST_CHECKED", 0 if mapped else 2**40)
    write_result(result, tmp_path / "copy.h5")
    assert_equal(result, read_result(tmp_path / "copy.h5"))


def test_the_layout_with_h5py_alone(series):
    with h5py.File(series / "one-step.h5") as file:
        assert dict(file.attrs) == {"format": "trf-combine", "format_version": 1}
        frame, count = file["frame"], len(file["frame/code"])
        assert 2000 < frame.attrs["epoch"] < 2003
        assert frame["solution"].dtype.kind == "i"
        assert all(
            frame[name].shape == (count,)
            for name in ("point", "domes", "technique", "start", "end")
        )
        assert h5py.check_string_dtype(frame["code"].dtype).encoding == "utf-8"
        sigma = np.sqrt(frame["covariance"][()].diagonal())[frame["covariance_index"][()]]
        for term, (name, units) in enumerate((("position", "m"), ("velocity", "m/yr"))):
            assert (frame[name].shape, frame[name].attrs["units"]) == ((count, 3), units)
            np.testing.assert_allclose(frame[f"{name}_sigma"], sigma[:, term])
        assert (
            file["transformations/value"].shape == file["transformations/sigma"].shape == (120, 14)
        )
        assert np.isnan(file["transformations/value"][:, 7:]).all()
        assert set(file["eop/type"].asstr()) == {"XPO", "YPO", "XPOR", "YPOR", "UT", "LOD"}
        assert "ties" in file["residuals/input"].asstr()[()]
        assert np.isnan(file["residuals/velocity_xyz"][()]).all()
        assert set(file["statistics"].attrs) == {"variance_factor", "degrees_of_freedom"}
        assert (
            file["provenance/configuration"].asstr()[()] == (series / "one-step.toml").read_text()
        )
        assert {"soln.snx", "truth.snx", "gnss/gnss00000.snx.gz"} <= set(
            file["provenance/file"].asstr()
        )


def test_a_file_of_format_version_1_opens_whole(tmp_path, cli):
    result = read_result(VERSION_1)
    with h5py.File(VERSION_1) as file:
        assert file.attrs["format_version"] == 1
        np.testing.assert_array_equal(result.frame.position, file["frame/position"])
        np.testing.assert_array_equal(result.frame.covariance, file["frame/covariance"])
        np.testing.assert_array_equal(result.residuals.position_enu, file["residuals/position_enu"])
        np.testing.assert_array_equal(result.eop.value, file["eop/value"])
    assert result.frame.periods_days == (365.25,)
    assert all(
        map(
            len,
            (
                result.ties,
                result.frame.post_seismic,
                result.provenance.rejections,
                result.provenance.checksums,
            ),
        )
    )
    cli("export", VERSION_1, "--format", "sinex", "-o", "frame.snx")
    write_result(result, tmp_path / "copy.h5")
    assert_equal(result, read_result(tmp_path / "copy.h5"))


def test_other_and_damaged_files_are_refused(tmp_path):
    path = tmp_path / "result.h5"
    path.write_bytes(VERSION_1.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        read_result(path)
    for attributes, cause in (
        ({}, "not of the format"),
        ({"format": "trf-combine", "format_version": 99}, "Upgrade"),
    ):
        with h5py.File(path, "w") as file:
            file.attrs.update(attributes)
        with pytest.raises(InputError, match=cause):
            read_result(path)


@pytest.mark.parametrize("array", ["position", "covariance"])
def test_a_flipped_bit_is_noticed(demo, tmp_path, array):
    content = bytearray((demo / "result.h5").read_bytes())
    row = getattr(read_result(demo / "result.h5").frame, array)[0]
    content[content.index(row.tobytes())] ^= 1
    (tmp_path / "flipped.h5").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read_result(tmp_path / "flipped.h5")
