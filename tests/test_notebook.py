"""The API as it is used in a notebook."""

import dataclasses
import subprocess
import sys
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.sparse import csr_array

import combine
import sinex
from combine import AlignTo, Datum, Frame, From, Input, InputError, Solution
from combine.adjustment import result as tables
from combine.base.arrays import Table
from combine.solutions.other_parameters import OtherParameters

CODES = ["BRUX", "ONSA", "WTZR", "MATE", "KIRU", "ZIMM"]


def network(name, seed):
    directions = np.random.default_rng(0).normal(size=(6, 3))
    noise = 1e-3 * np.random.default_rng(seed).normal(size=(2, 6, 3))
    position = 6.37e6 * directions / np.linalg.norm(directions, axis=1)[:, None] + noise[0]
    return Solution.from_arrays(name, CODES, position, 2010.0, 1e-6 * np.eye(36), velocity=noise[1])


def adjusted(*inputs, reference, **options):
    datum = Datum(From("one"), From("one"), AlignTo(reference))
    return combine.adjust(inputs, Frame(2010.0), datum, **options)


def two_rows(kind, wide=()):
    """Return a table of zeros and blanks, with three components in the ``wide`` columns."""
    types = {getattr(tables, name): dtype for name, dtype in KINDS.items()}
    return kind(
        **{
            field.name: np.zeros((2, 3) if field.name in wide else 2, types[field.type])
            for field in dataclasses.fields(kind)
        }
    )


KINDS = {"Texts": "U1", "Ints": int, "Bools": bool, "Floats": float}


@pytest.fixture(scope="module")
def result():
    first, second = network("first", 1), network("second", 2)
    return adjusted(Input("one", first), Input("two", second), reference=first)


@pytest.fixture(scope="module")
def with_every_table(result):
    types, names = ["XPO", "LOD", "XGC", "NUT_X", "CEL_R1"], ["", "", "", "", "first"]
    others = OtherParameters.of(types, 55000.0, [1.0, 2.0, 3.0, 4.0, 5.0], 0.1, names)
    by_axis = ("model", "white", "power_law", "spectral_index", "random_walk")
    residuals = two_rows(tables.EopResiduals)
    return dataclasses.replace(
        result,
        frame=result.frame.replace(separate_others=others),
        ties=two_rows(
            tables.Ties, ("discrepancy_xyz", "discrepancy_enu", "normalised_enu", "origin_shift")
        ),
        noise=two_rows(tables.StationNoise, by_axis),
        breaks=two_rows(tables.Breaks, ("step_enu", "velocity_change_enu")),
        discontinuities=two_rows(tables.DiscontinuityList),
        metadata=two_rows(tables.MetadataDifferences),
        sources=two_rows(tables.RadioSources),
        satellites=two_rows(tables.SatelliteOffsets, ("offset_xyz", "sigma_xyz")),
        loading=two_rows(tables.StationLoading, ("rms_enu", "wrms_before_enu", "wrms_after_enu")),
        eop_residuals=dataclasses.replace(residuals, type=np.array(["XPO", "UT"])),
    )


@pytest.fixture(scope="module")
def released():
    return combine.read_result(Path(__file__).parent / "formats" / "format-1.h5")


def test_reprs_are_short_and_say_what_there_is(result, released):
    assert "6 stations" in repr(result) and "residuals (12)" in repr(result)
    assert "BRUX" in repr(result.frame)
    assert "position_enu (n, 3) [m]" in repr(result.residuals)
    fit = combine.compare(released, released)
    field = combine.fit_velocity_field(released, "euler")
    parts = [getattr(released, column.name) for column in dataclasses.fields(released)]
    for value in (
        released,
        *(part for part in parts if dataclasses.is_dataclass(part)),
        fit,
        Input("one", [released] * 1000),
        AlignTo(released),
        field,
        field.predict_grid(0, 20, 40, 60, 1),
        combine.validate_field(field),
    ):
        assert len(repr(value)) < 700 and " at 0x" not in repr(value), type(value)


def test_the_repr_of_a_sinex_file_counts_its_rows(released, tmp_path):
    combine.write_solution(released.frame, tmp_path / "frame.snx")
    content = sinex.read(tmp_path / "frame.snx")
    assert f"estimates ({len(content.estimates)})" in repr(content)
    assert len(repr(content)) + len(repr(content.estimates)) < 700


def test_a_string_is_one_name(result):
    assert result.select("BRUX").segments.code.tolist() == ["BRUX"]
    entry = Input("one", result, "scale", "rotation", earth_orientation="UT", stations="BRUX")
    assert (entry.estimate, entry.project) == (("scale",), ("rotation",))
    assert (entry.earth_orientation, entry.stations) == (("UT",), ("BRUX",))
    assert AlignTo(result, "BRUX").stations == Frame(2010.0, own_velocity="BRUX").own_velocity
    assert AlignTo(result, pd.Series(CODES)).stations == tuple(CODES)
    with pytest.raises(InputError, match="only 1 station in common"):
        combine.compare(result, result, stations="BRUX")


def test_select_tells_of_names_that_it_lacks(result):
    assert result.select(["brux", "TYPO"]).notes[-1] == "not in the solution: TYPO"
    with pytest.raises(InputError, match="is empty"):
        result.select([])


@pytest.mark.parametrize("given", [lambda r: r, lambda r: [r], lambda r: iter([r])])
def test_a_result_is_an_input_and_a_reference(result, given):
    again = adjusted(Input("one", given(result), exclude="ZIMM"), reference=result)
    assert sorted(again.frame.segments.code) == sorted(CODES[:-1])
    expected = result.position_at("BRUX", 2012.0)[0]
    np.testing.assert_allclose(again.position_at("BRUX", 2012.0)[0], expected, rtol=0, atol=1e-6)


def test_an_input_leaves_a_generator_unread(result):
    solutions = iter([result])
    Input("one", solutions)
    assert next(solutions) is result


def test_a_result_stands_for_its_frame(result):
    other = network("other", 3)
    by_frame = combine.compare(other, result.frame)
    np.testing.assert_array_equal(combine.compare(other, result).value, by_frame.value)
    assert by_frame.to_pandas().velocity_up.tolist() == by_frame.residual_enu[:, 1, 2].tolist()
    moved = combine.transform(result, None, 2020.0).position
    np.testing.assert_array_equal(moved, combine.transform(result.frame, None, 2020.0).position)
    field = combine.fit_velocity_field(result, "euler")
    assert "not used" in combine.update_coordinates(result, field, 2020.0).notes[-1]
    with pytest.raises(InputError, match="read_solution"):
        combine.compare(result, "frame.snx")


def test_each_epoch_takes_its_own_segment():
    whole = network("first", 1).take(np.arange(2))
    segments = dataclasses.replace(
        whole.segments,
        code=np.array(["BRUX"] * 2),
        start=np.array([-np.inf, 55197.0]),
        end=np.array([55197.0, np.inf]),
    )
    solution = whole.replace(segments=segments)
    years = np.array([-365, 730]) / 365.25
    dates = pd.to_datetime(["2009-01-01", "2012-01-01"]).as_unit("ns")
    for epochs in ([2009.0, "2012-01-01"], np.array([2009, 2012]), dates):
        position, covariance = solution.position_at("BRUX", epochs)
        expected = whole.position + years[:, None] * whole.velocity
        np.testing.assert_allclose(position, expected, rtol=0, atol=1e-8)
        np.testing.assert_allclose(covariance, 1e-6 * (1 + years[:, None, None] ** 2) * np.eye(3))


@pytest.mark.parametrize(("epoch", "shape"), [(2011.0, ()), ([2011.0], (1,)), ([], (0,))])
def test_positions_have_the_shape_of_the_stations_and_epochs(result, epoch, shape):
    position, covariance = result.position_at("ONSA", epoch)
    assert (position.shape, covariance.shape) == ((*shape, 3), (*shape, 3, 3))
    np.testing.assert_array_equal(result.position_at(CODES, epoch)[0][1], position)


@pytest.mark.parametrize("epoch", [pd.NaT, pd.Period("2020-01")])
def test_a_missing_time_or_a_period_is_no_epoch(result, epoch):
    with pytest.raises(combine.InputError, match="is not an epoch"):
        result.position_at("ONSA", epoch)


def test_tables_have_the_columns_of_the_file(with_every_table, tmp_path):
    path = tmp_path / "result.h5"
    combine.write_result(with_every_table, path)
    with h5py.File(path) as file:
        groups = {name: file[name] for name in set(file) - {"frame", "provenance", "statistics"}}
        groups |= dict(file["statistics"].items())
        assert len(groups) == 18
        for result in (with_every_table, combine.read_result(path)):
            view = result.to_xarray()
            for name, group in groups.items():
                table = getattr(result, name)
                widths = 0
                for column, dataset in group.items():
                    stored = dataset.asstr()[()] if dataset.dtype.kind == "S" else dataset[()]
                    np.testing.assert_array_equal(getattr(table, column), stored)
                    np.testing.assert_array_equal(view[f"{name}_{column}"], stored)
                    widths += stored[0].size if stored.ndim > 1 else 1
                frame = table.to_pandas()
                assert frame.shape[1] >= widths
                assert not [label for label in frame if label.endswith("_0")], "an unnamed axis"


def test_names_follow_the_rows(result):
    rows = result.residuals.take(result.residuals.input == "two")
    assert rows.code.tolist() == result.frame.segments.code[rows.segment].tolist()
    assert type(rows).concatenate([rows, rows.take(0)]).input.tolist() == ["two"] * 7
    frame = rows.to_pandas()
    assert frame.code.tolist() == rows.code.tolist() and set(frame.input) == {"two"}


def test_names_take_no_memory_until_they_are_used(result):
    many = Table.take(result.residuals, np.zeros(50_000, int))
    tracemalloc.start()
    repr(dataclasses.replace(result, residuals=many).residuals)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000


def test_pandas_has_a_named_column_per_component(with_every_table):
    result = with_every_table
    for table, name, values, unit in (
        (result.residuals, "position_north", result.residuals.position_enu[:, 1], "m"),
        (result.residuals, "velocity_z", result.residuals.velocity_xyz[:, 2], "m/yr"),
        (result.transformations, "D", result.transformations.value[:, 3], "ppb"),
        (result.transformations, "sigma_R3_rate", result.transformations.sigma[:, 13], "mas/yr"),
        (result.inputs, "position_wrms_all", result.inputs.position_wrms[:, 3], "m"),
        (result.geocentre, "value", [3.0], "m"),
        (result, "position_sigma_y", result.frame.position_sigma[:, 1], "m"),
        (result.frame, "epoch", [2010.0] * 6, "year"),
    ):
        frame = table.to_pandas()
        np.testing.assert_array_equal(frame[name], values)
        assert frame.attrs["units"][name] == unit
    assert result.eop.to_pandas().unit.tolist() == ["mas", "ms"]


def test_the_views_cannot_change_the_result(result):
    frame = result.to_pandas()
    frame.loc[0, "position_x"] = 0.0
    with pytest.raises(ValueError, match="destination"):
        result.to_xarray()["position"][0] = 0.0
    assert result.frame.position.all() and result.frame.position.flags.writeable


def test_netcdf_stores_the_xarray_view(with_every_table, released, tmp_path):
    frame = with_every_table.frame
    of_sites = frame.with_site_covariance(csr_array(np.diag(frame.variances())))
    for source in (
        with_every_table,
        released,
        of_sites,
        frame.replace(covariance=frame.variances()),
    ):
        view = source.to_xarray(covariance=True)
        view.to_netcdf(tmp_path / "view.nc")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / "view.nc"), view)


def test_xarray_labels_lead_to_the_values(released):
    view, frame = released.to_xarray(covariance=True), released.frame
    rows = view.covariance_index.sel(term="velocity", xyz="y").values
    np.testing.assert_allclose(view.covariance.values[rows, rows], frame.velocity_sigma[:, 1] ** 2)
    sine = view.seasonal_coefficient.sel(period=frame.periods_days[0], wave="sine")
    np.testing.assert_array_equal(sine, frame.terms[:, 3])
    assert view.velocity.units == "m/yr"
    assert view.transformations_value.sel(parameter="D_rate").parameter_unit == "ppb/yr"


@pytest.mark.parametrize("package", ["pandas", "xarray"])
def test_a_missing_package_names_the_extra(result, monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=r"trf-combine\[notebook\]"):
        getattr(result, f"to_{package}")()


def test_neither_package_is_imported_before_it_is_needed():
    code = "import sys; from combine import Result; print({'pandas', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
