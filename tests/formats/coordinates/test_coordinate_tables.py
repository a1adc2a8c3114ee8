"""Geodetic coordinates, workbooks, and what a written table keeps."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pyproj
import pytest
import snx
from hypothesis import given
from hypothesis import strategies as st

from combine import InputError, Solution, read_solution, read_velocities
from combine.formats.coordinates.table import find_coordinates, format_coordinates
from combine.formats.lists.station_lists import read_station_list
from combine.formats.lists.tie_vectors import read_tie_vectors
from combine.formats.velocities.plate_files import read_plate_list
from combine.formats.velocities.velocity_tables import format_velocities
from combine.tectonics.velocities import Sites

LONGITUDE, LATITUDE, HEIGHT = -(70 + 40 / 60 + 6.5 / 3600), -(9 / 60 + 1.25 / 3600), 723.125
PLACE = f"{LATITUDE!r},{LONGITUDE!r},{HEIGHT}"
XYZ = [4075580.3, 931854.1, 4801568.3]
CARTESIAN = "+proj=cart +ellps=GRS80"


def coordinates(folder, text):
    return find_coordinates(snx.saved(folder, text, "c.csv"))


@pytest.mark.parametrize(
    "text",
    [
        f"name,lat,lon,h,epoch\nA,{PLACE},2015.0",
        f"Site,Latitude,Longitude,Ellipsoidal height (m),Elevation,Epoch\nA,{PLACE},700,2015.0",
        f"name,lat,lon,h,H,epoch\nA,{PLACE},700,2015.0",
        "name,lat,lon,height,epoch\nA,0 09 01.25 S,70 40 06.5 W,723.125,2015.0",
        "name;lat;lon;h;epoch\nA;0°09′01,25″S;W70°40'06,5\";723,125;2015,0",
        "name,lat,lon,h,epoch\nA,-0:09:01.25,-70:40:06.5,723.125,2015.0",
        "name lat lon h epoch\nA 0 09 01.25 S 70 40 06.5 W 723.125 2015.0",
        "name lat lon h epoch\nA S 0 09 01.25 W 70 40 06.5 723.125 2015.0",
        "name,lat_deg,lat_min,lat_sec,NS,lon_d,lon_m,lon_s,EW,h,epoch\n"
        "A,0,9,1.25,S,70,40,6.5,W,723.125,2015.0",
    ],
)
def test_geodetic_coordinates_against_pyproj(tmp_path, text):
    solution = coordinates(tmp_path, text)
    expected = pyproj.Transformer.from_pipeline(CARTESIAN).transform(LONGITUDE, LATITUDE, HEIGHT)
    np.testing.assert_allclose(solution.position[0], expected, rtol=0, atol=1e-7)
    assert any("ellipsoidal, on GRS80" in note for note in solution.notes)


@pytest.mark.parametrize(
    ("headings", "values"),
    [
        ("ve,vn,vu,se,sn,su,sve,svn,svu", "0.02,0.01,-0.003,0.001,0.002,0.005,1e-4,2e-4,5e-4"),
        ("se,sn,su,ve,vn,vu,sve,svn,svu", "0.001,0.002,0.005,20,10,-3,0.1,0.2,0.5"),
    ],
)
def test_local_velocities_and_sigmas_against_pyproj(tmp_path, headings, values):
    solution = coordinates(tmp_path, f"name,lat,lon,h,epoch,{headings}\nA,{PLACE},2015.0,{values}")
    origin = f"+lon_0={LONGITUDE!r} +lat_0={LATITUDE!r} +h_0={HEIGHT}"
    local = pyproj.Transformer.from_pipeline(f"+proj=topocentric +ellps=GRS80 {origin}")
    axes = np.array(local.transform(*(solution.position[0] + np.eye(3)).T))
    assert axes @ solution.velocity[0] == pytest.approx([0.02, 0.01, -0.003], abs=1e-9)
    covariance = axes @ solution.covariance[:3, :3] @ axes.T
    np.testing.assert_allclose(covariance, np.diag([1e-6, 4e-6, 25e-6]), atol=1e-12)
    sites = read_velocities(tmp_path / "c.csv").sites
    assert [*sites.velocity[0], *sites.sigma[0]] == pytest.approx([20, 10, 0.1, 0.2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"name,lat,lon,orthometric height,epoch\nA,{PLACE},2015.0", "above sea level"),
        (f"name,lat,lon,height (m MSL),epoch\nA,{PLACE},2015.0", "above sea level"),
        (f"name,lat,lon,H,epoch\nA,{PLACE},2015.0", "orthometric"),
        (f"# Heights above sea level\nname,lat,lon,h,epoch\nA,{PLACE},2015.0", "orthometric"),
        (f"name,lat,lon,h\nA,{PLACE}", "no column epoch"),
        ("name,lat,lon,h,epoch\nA,70 40 06 W,0 09 01 S,7,2015.0", "not a clear angle"),
        ("name,lat,lon,h,epoch\nA,-33 09 01 S,70 40 06 W,7,2015.0", "not a clear angle"),
        ("name,lat,lon,h,epoch\nA,33 61 01 S,70 40 06 W,7,2015.0", "not a clear angle"),
        ("name,lat (dms),lon (dms),h,epoch\nA,33.0901,70.4006,7,2015.0", "not a clear angle"),
        ("name,lat,side,lon,h,epoch\nA,33.1,S,70.4,7,2015.0", '"side" may be part'),
        (f"name,lat,lon,h,epoch,ve,vn,vu\nA,{PLACE},2015.0,0.3,0.1,0", "m/yr or in mm/yr"),
        (f"name,lat,lon,h,epoch,ve,vn\nA,{PLACE},2015.0,20,10", "only some of ve"),
        (
            f"name,lat,lon,h,epoch,ve,vn,vu,se,sn,su\nA,{PLACE},2015.0,20,10,0,1,1,1",
            "of a position or of a velocity",
        ),
        (
            f"name,lat,lon,h,epoch,frame\nA,{PLACE},2015.0,ITRF2014\nB,{PLACE},2015.0,ETRF2000",
            'line 3: the frame is "ETRF2000"',
        ),
    ],
)
def test_unclear_coordinates_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        coordinates(tmp_path, text)


@pytest.mark.parametrize(
    ("note", "linear"),
    [
        ("post-seismic deformation left out", True),
        ("post-seismic deformation included", False),
        ("no post-seismic deformation included", None),
    ],
)
def test_the_frame_and_the_deformation_mark_travel(tmp_path, note, linear):
    solution = Solution.from_arrays(
        "a", ["post-seismic deformation left out"], [XYZ], 2015.0, np.ones(3)
    )
    text = format_coordinates(solution.replace(frame_name="ETRF2000"), note)
    again = coordinates(tmp_path, text)
    assert text.split("\n")[0].endswith(",note,frame")
    assert (again.frame_name, again.linear, again.notes) == ("ETRF2000", linear, ())


NAMES = st.lists(
    st.one_of(
        st.text(",;|\"'#=*%!/-+ \t\n019.eEN北京Łö²\u00a0\u2212\u200b", min_size=1, max_size=9),
        st.sampled_from(["WTZR00DEU", "0001", "name", "mm", "nan", "#N/A", "a\n# b", "1.5 2.5"]),
    ),
    min_size=1,
    max_size=4,
)


@given(NAMES, NAMES)
def test_written_coordinates_read_back(tmp_path_factory, names, frames):
    position = np.add(XYZ, np.arange(len(names))[:, None])
    solution = Solution.from_arrays(
        "a", names, position, 2015.5, np.full(6 * len(names), 4e-6), velocity=position * 1e-9
    ).replace(frame_name=frames[0])
    path = snx.saved(tmp_path_factory.getbasetemp(), format_coordinates(solution), "names.csv")
    again = read_solution(path)
    assert (again.segments.code.tolist(), again.frame_name) == (names, frames[0])
    np.testing.assert_allclose(again.terms, solution.terms, rtol=0, atol=1e-7)
    np.testing.assert_allclose(again.sigmas(), 2e-3)


@given(NAMES, st.booleans())
def test_written_velocities_read_back(tmp_path_factory, names, as_csv):
    step, blank = np.arange(len(names)), np.full(len(names), "")
    velocity = np.column_stack([20.5 + step, -3.25 * step])
    sigma = np.full_like(velocity, 0.25)
    sites = Sites(
        np.array(names), blank, blank, 10.5 + step, 48.5 - step, velocity, sigma, step / 8
    )
    path = snx.saved(tmp_path_factory.getbasetemp(), format_velocities(sites, as_csv), "names.txt")
    again = read_velocities(path).sites
    for column in ("name", "longitude", "latitude", "velocity", "sigma", "correlation"):
        assert getattr(again, column).tolist() == getattr(sites, column).tolist()


def workbook(folder, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_workbooks_wherever_a_table_is_read(tmp_path):
    date = datetime.date(2015, 3, 31)
    rows = [["Survey"], [], [None, "Name", "X\n(m)", "Y", "Z", "Date"], [None, 7237, *XYZ, date]]
    solution = read_solution(workbook(tmp_path, rows))
    assert (solution.segments.code[0], solution.mjd[0]) == ("7237", 57112)
    assert solution.position[0].tolist() == XYZ
    rows = [
        ["from", "to", "dx", "dy", "dz", "sigma", "epoch"],
        ["20001M001", "20001S002", 1.234, 2, 3, 1e-5, date],
    ]
    assert read_tie_vectors(workbook(tmp_path, rows))[0].position[1].tolist() == [1.234, 2, 3]
    rows = [["lon", "lat", "North rate", "East rate", "site"], [11, 48, 15.5, 20.5, "Bad, Kötz"]]
    sites = read_velocities(workbook(tmp_path, rows)).sites
    assert (sites.name[0], *sites.velocity[0]) == ("Bad, Kötz", 20.5, 15.5)
    rows = [["Station"], ["WTZR00DEU"], [7237]]
    assert read_station_list(workbook(tmp_path, rows)) == ["WTZR00DEU", "7237"]
    assert read_plate_list(workbook(tmp_path, [["WTZR00DEU", "EURA"]])) == {"WTZR00DEU": "EURA"}


def test_unclear_workbooks_are_refused(tmp_path):
    rows = [["name", "x", "y", "z", "epoch"], ["A", *XYZ, 2015]]
    with pytest.raises(InputError, match="several sheets with content: Sheet1, Sheet2"):
        read_solution(workbook(tmp_path, rows, rows))
    with pytest.raises(InputError, match="line 3: the formula in cell E3"):
        read_solution(workbook(tmp_path, [*rows, ["B", *XYZ, "=E2+1"]]))
    with pytest.raises(InputError, match="the workbook is damaged"):
        read_solution(snx.saved(tmp_path, workbook(tmp_path, rows).read_bytes()[:900], "cut.xlsx"))
    with pytest.raises(InputError, match=r"\.xls workbook"):
        read_solution(snx.saved(tmp_path, b"\xd0\xcf\x11\xe0" + bytes(600), "old.xls"))
    with zipfile.ZipFile(tmp_path / "open.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", "")
    with pytest.raises(InputError, match="OpenDocument"):
        read_station_list(tmp_path / "open.ods")
