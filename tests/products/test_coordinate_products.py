"""Geodetic coordinates, the headers of products, and what --epoch does to the new formats."""

import csv
import dataclasses
from pathlib import Path

import numpy as np
import pytest

from combine import Solution, export, read_result, read_solution, read_velocities, write_solution
from combine.geodesy.axes import cartesian


@pytest.fixture
def result(root):
    released = read_result(root / "tests/formats/format-1.h5")
    provenance = dataclasses.replace(released.provenance, name="NET2025", agency="XYZ")
    return dataclasses.replace(released, provenance=provenance)


def test_local_sigmas_use_the_correlations(tmp_path):
    """On the equator at 45° east, east is (Y - X)/√2, up is (X + Y)/√2, and north is Z."""
    block = 1e-6 * np.array([[5, 4, 0], [4, 5, 0], [0, 0, 4]])
    position = [[(6378137 + 100) / np.sqrt(2)] * 2 + [0]]
    covariance = np.kron(np.diag([1, 0.01]), block)
    frame = Solution.from_arrays("", ["A"], position, 2020, covariance, velocity=[[-0.01, 0.01, 0]])
    write_solution(frame, tmp_path / "out.csv", format="geodetic")
    [row] = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    expected = {"lat": 0, "lon": 45, "h_ell": 100, "se (m)": 1e-3, "sn (m)": 2e-3, "su (m)": 3e-3}
    expected |= {"ve (m/yr)": 0.0141421, "vu (m/yr)": 0, "sve (m/yr)": 1e-4, "svu (m/yr)": 3e-4}
    assert {name: float(row[name]) for name in expected} == pytest.approx(expected)
    assert read_solution(tmp_path / "out.csv").covariance == pytest.approx(covariance, abs=1e-12)
    assert read_velocities(tmp_path / "out.csv").sites.sigma[0] == pytest.approx([0.1, 0.2])


def test_transform_delivers_geodetic_coordinates_that_read_back(cli):
    position = cartesian([-179.123456789, 12.3456789], [-89.87654321, 48.7654321], [2800, -30])
    points = Solution.from_arrays("", ["A", "B"], position, 2020.5, np.full(6, 1e-6))
    write_solution(points, "in.csv")
    route = ["transform", "in.csv", "--from", "ITRF2020", "--to", "ETRF2000"]
    cli(*route, "-o", "xyz.csv")
    assert "uncorrelated" in cli(*route, "--format", "geodetic", "-o", "out.csv").err
    assert Path("out.csv").read_text().startswith("name,lat,lon,h_ell,epoch,")
    back = read_solution("out.csv")
    assert back.frame_name == "ETRF2000"
    assert np.abs(back.position - read_solution("xyz.csv").position).max() < 3e-6


@pytest.mark.parametrize(
    "format", ["ssc", "bernese-crd", "bernese-vel", "gamit-apr", "transformations", "log"]
)
def test_the_name_and_the_agency_head_a_product(result, tmp_path, format):
    for name, shown in ((None, "NET2025"), ("OTHER", "OTHER")):
        export(result, format, tmp_path / "out", name=name)
        header = "".join((tmp_path / "out").read_text().splitlines()[:3])
        assert shown in header
        assert "XYZ" in header


@pytest.mark.parametrize("format", ["csv", "geodetic", "ties"])
def test_csv_starts_with_its_headings(result, tmp_path, format):
    export(result, format, tmp_path / "out")
    assert (tmp_path / "out").read_text().startswith(("name,", "file,"))


def test_an_epoch_moves_the_positions_and_keeps_the_velocities(result, tmp_path):
    frame = result.frame
    station = str(frame.segments.domes[0])
    for format in ("bernese-crd", "bernese-vel", "gamit-apr"):
        export(result, format, tmp_path / f"out.{format[-3:]}", epoch=2024.25, stations=[station])
    for name in ("out.crd", "out.apr"):
        back = read_solution(tmp_path / name)
        row = frame.row_at(frame.station_rows(station), back.mjd[0])
        assert back.segments.domes.tolist() == [station]
        assert np.abs(back.position[0] - frame.position_at(station, 2024.25)[0]).max() < 6e-6
        assert np.abs(back.velocity[0] - frame.velocity[row]).max() < 6e-6
