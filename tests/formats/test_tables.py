"""Tables as people save them."""

import numpy as np
import pytest
import snx
from hypothesis import given
from hypothesis import strategies as st

from combine import InputError, Solution, read_post_seismic, read_solution, read_velocities
from combine.formats.any_format.solution_files import write_solution
from combine.formats.lists.station_lists import read_station_list
from combine.formats.lists.tie_vectors import read_tie_vectors
from combine.formats.tables.text_table import format_csv
from combine.formats.velocities.plate_files import read_polygons
from combine.formats.velocities.velocity_tables import format_velocities
from combine.geodesy.epochs import parse_epoch

TIES = (
    "from,to,dx,dy,dz,sigma,epoch\n20001M001,20001S002,-12.345,1200.5,0.004,0.002,2015-03-31\n"
    "20002M001,20002S001,1.5,2.5,3.5,0.003,2016.5\n"
)
COORDINATES = (
    "name,x,y,z,epoch,vx,vy,vz\nKötz,4075580.3,931854.1,4801568.3,2015.0,-0.016,0.017,0.01\n"
    "B,-2353614.4,-4641385.4,3676976.5,2016.5,,,\n"
)
VELOCITIES = (
    "name,lon,lat,ve,vn,se,sn\nKötz,12.879,49.144,20.3,15.5,0.1,0.2\n"
    "B,243.11,35.425,-18.0,-5.2,0.3,0.4\n"
)
SSC = """\
       TEST STATION POSITIONS AT EPOCH 2010.0 AND VELOCITIES
DOMES NB. SITE NAME        TECH. ID.        X/Vx       Y/Vy         Z/Vz         Sigmas      SOLN
----------------------------------------------------------------------------------------------
20001M001 Bad Kötzting 2   GNSS AAAA  4075580.300   931854.100  4801568.300 0.001 0.000 0.002
20001M001                                  -.0160       0.0170       0.0100 .0001 .0000 .0002
20001M001 Bad Kötzting 2   GNSS AAAA  4075580.310   931854.100  4801568.300  .001  .001  .002 2 AFTER 98:361
20001M001                                  -.0160       0.0170       0.0100 .0001 .0001 .0002
20002S001 Elsewhere       DORIS BBBB -2353614.400 -4641385.400  3676976.500 0.001 0.001 0.002  3 03:113:00000 00:000:00000
20002S001                                  -.0160       0.0170       0.0100 .0001 .0001 .0002
"""  # noqa: E501 (the format is this wide)


def semicolons(text):
    return text.replace(",", ";").replace(".", ",")


ANY_TEXT = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "trailing blanks": lambda text: text.replace("\n", "  \n"),
    "empty lines": lambda text: text.replace("\n", "\n\n"),
    "title": lambda text: "Survey of 2016, final\n\n" + text,
}
SPREADSHEET = ANY_TEXT | {
    "semicolons": semicolons,
    "tabs": lambda text: text.replace(",", "\t"),
    "sep line": lambda text: "sep=;\n" + semicolons(text),
    "quoted": lambda text: "".join(
        '"' + line.replace(",", '","') + '"\n' for line in text.splitlines()
    ),
    "empty rows": lambda text: text.replace("\n", "\n,,,,\n"),
    "capital headings": lambda text: text.split("\n")[0].upper() + text[text.index("\n") :],
    "typographic minus": lambda text: text.replace(",-", ",\u2212"),
}


@pytest.mark.parametrize("way", SPREADSHEET)
def test_ties_coordinates_and_velocities_however_saved(tmp_path, way):
    ties, points, field = (
        snx.saved(tmp_path, SPREADSHEET[way](text), f"{n}.csv")
        for n, text in enumerate((TIES, COORDINATES, VELOCITIES))
    )
    first, second = read_tie_vectors(ties)
    assert first.position[1].tolist() == [-12.345, 1200.5, 0.004]
    assert (first.mjd[0], second.mjd[0], 2 * first.covariance[0]) == (
        57112,
        parse_epoch(2016.5),
        pytest.approx(4e-6),
    )
    solution = read_solution(points)
    assert (solution.segments.code[0], solution.position[1, 0], solution.velocity[0, 0]) == (
        "Kötz",
        -2353614.4,
        -0.016,
    )
    assert np.isnan(solution.velocity[1]).all()
    sites = read_velocities(field).sites
    assert (sites.name[0], sites.latitude[0], sites.velocity[1].tolist()) == (
        "Kötz",
        49.144,
        [-18, -5.2],
    )


@pytest.mark.parametrize("way", ANY_TEXT)
def test_ssc_and_station_lists_however_saved(tmp_path, way):
    solution = read_solution(snx.saved(tmp_path, ANY_TEXT[way](SSC), "frame.txt"))
    table = solution.segments
    assert (table.description[0], table.technique.tolist(), table.solution.tolist()) == (
        "Bad Kötzting 2",
        ["P", "P", "D"],
        [1, 2, 3],
    )
    assert (table.end[0], table.start[1], table.end[2]) == (51174, 51174, np.inf)
    assert solution.sigmas()[0, :, 1] == pytest.approx([5e-4, 5e-5])
    assert solution.velocity[2].tolist() == [-0.016, 0.017, 0.01]
    path = snx.saved(tmp_path, ANY_TEXT[way]("wtzr ONSA A # two\n10002m006, 14201\n"), "core.txt")
    assert read_station_list(path) == ["WTZR", "ONSA", "10002M006", "14201"]


def test_units_in_headings_are_honoured(tmp_path):
    (tie,) = read_tie_vectors(
        snx.saved(
            tmp_path,
            "from,to,dx (mm),dy_mm,dz [cm],sigma (mm),epoch\n"
            "20001m001,20001S002,1500,20,3,2,2005-11-31\n",
            "t.csv",
        )
    )
    assert tie.position[1] == pytest.approx([1.5, 0.02, 0.03])
    assert tie.notes == ("there is no 2005-11-31; taken as 2005-11-30",)


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_tie_vectors, TIES.replace("2015-03-31", "03/04/2015"), "line 2: .* ambiguous"),
        (read_tie_vectors, TIES.replace("1200.5", "1200,5"), "line 2: 8 fields under 7 headings"),
        (read_tie_vectors, TIES.replace("1200.5", '"1200,5"'), "line 2: dy is"),
        (read_tie_vectors, TIES.replace("1200.5", "1200500"), "line 2: .* look like millimetres"),
        (read_tie_vectors, TIES.replace("0.003", "0"), "line 3: sigma is 0"),
        (read_tie_vectors, TIES.replace("20002S001", "WTZR"), 'line 3: "WTZR" is not a DOMES'),
        (read_tie_vectors, TIES.replace("2.5", "nan"), "line 3: dy"),
        (read_tie_vectors, TIES.replace("dz", "up"), "no line has the headings"),
        (
            read_solution,
            COORDINATES.replace("4075580.3,931854.1,4801568.3", "4075580300,931854100,4801568300"),
            "line 2: .* look like millimetres",
        ),
        (
            read_solution,
            COORDINATES.replace("-0.016,0.017,0.01", "-16,17,10"),
            "line 2: .* look like millimetres a year",
        ),
        (read_solution, COORDINATES.replace("0.017", ""), "line 2: only some of vx"),
        (read_solution, SSC.replace("931854.100", "**********", 1), "line 4: .*\nAsterisks"),
        (read_solution, SSC[: SSC.rindex("20002S001")], "line 8: 20002S001 has no velocity line"),
        (read_solution, SSC[:-9], "line 9"),
        (read_solution, SSC.replace("EPOCH", ""), "no title"),
        (
            read_velocities,
            VELOCITIES.replace("243.11,35.425", "35.425,243.11"),
            "line 3: .* look swapped",
        ),
        (read_velocities, "10 45 1 2 0.1 0.1 0 A\n11 46 1 2 0.1 B\n", "line 2: .* 7 numbers"),
        (read_station_list, "WTZR\nWettzell observatory\n", "line 2"),
        (
            read_post_seismic,
            " AAAA  A 20001M001 11:070:20783 E 3  265.01  0.5857\n",
            "line 1: model 3 needs 4 numbers",
        ),
    ],
)
def test_unclear_tables_are_refused_with_their_line(tmp_path, read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(snx.saved(tmp_path, text, "table.txt"))


def test_swapped_places_and_metres_are_pointed_out(tmp_path):
    places = [(2.3, 48.8), (-3.7, 40.4), (-1.5, 52.5), (11.6, 48.1), (4.8, 45.8), (-6, 38)]
    text = "".join(f"{lat} {lon} 0.02 0.015 0.0002 0.0002 0 S\n" for lon, lat in places)
    layout, units, swapped = read_velocities(snx.saved(tmp_path, text, "v.vel")).notes
    assert "read by position" in layout
    assert "look like metres a year" in units
    assert "look swapped" in swapped


def test_psvelo_and_globk_lines(tmp_path):
    globk = (
        "* Long. Lat. E & N Rate\n"
        " 12.879 49.144 20.30 15.50 9.9 9.9 0.10 0.20 -0.05 1.0 9.9 0.5 WTZR_GPS*\n"
    )
    sites = read_velocities(snx.saved(tmp_path, globk, "a.vel")).sites
    again = read_velocities(
        snx.saved(tmp_path, format_velocities(sites, as_csv=False), "b.txt")
    ).sites
    for own in (sites, again):
        assert (own.name[0], *own.velocity[0], *own.sigma[0], own.correlation[0]) == (
            "WTZR_GPS",
            20.3,
            15.5,
            0.1,
            0.2,
            -0.05,
        )


def test_polygons_in_three_forms(tmp_path):
    geojson = (
        '{"features": [{"properties": {"Code": "EU"}, "geometry": {"type": "Polygon", '
        '"coordinates": [[[0, 1], [5, 1], [5, 6]]]}}]}'
    )
    for text in (
        "EU\n +0.0E+00,+1.0E+00\n 5,1\n 5,6\n*** end of line segment ***\n",
        "> EU\n0 1\n5 1\n5 6\n",
        geojson,
    ):
        ((name, corners),) = read_polygons(snx.saved(tmp_path, text, "plates.txt"))
        assert (name, corners.tolist()) == ("EU", [[0, 1], [5, 1], [5, 6]])


def test_a_post_seismic_table(tmp_path):
    text = (
        " AAAA  A 20001M001 11:070:20783 E 5   34.00  0.2000   54.80  0.0050     VLBI\n   N 0\n"
        "   U 2   -9.60  0.4000\n"
    )
    model = read_post_seismic(snx.saved(tmp_path, text, "psd.dat"))
    expected = [0.034 * np.log(6) + 0.0548 * np.log(201), 0, -0.0096 * (1 - np.exp(-2.5))]
    assert model.displacement_enu(model.earthquake_mjd[0] + 365.25) == pytest.approx(expected)


def test_csv_keeps_formulas_as_text():
    assert (
        format_csv({"name": (["=A1", "-x", "a,b"], ""), "v": ([-1.0, np.nan, 2.0], ".1f")})
        == "name,v\n'=A1,-1.0\n'-x,\n\"a,b\",2.0\n"
    )


@pytest.mark.parametrize(("kind", "metres"), [("sinex", 1e-8), ("ssc", 5.1e-5), ("csv", 5.1e-7)])
@given(
    st.integers(0, 10**6),
    st.lists(st.text("ABC19=$", min_size=4, max_size=4), min_size=7, max_size=7, unique=True),
    st.booleans(),
)
def test_frames_round_trip(tmp_path_factory, kind, metres, seed, codes, moving):
    velocity = np.random.default_rng(seed).normal(0, 0.03, (7, 3)) if moving else None
    domes = [*map(snx.domes, list(snx.PLACES)[:6]), ""]
    covariance = snx.covariance(21 * (1 + moving), seed)
    solution = Solution.from_arrays(
        "a",
        codes,
        snx.noisy(seed).reshape(7, 3),
        1990 + seed % 4000 / 100,
        covariance,
        velocity=velocity,
        domes=domes,
        technique="L",
    )
    path = tmp_path_factory.getbasetemp() / "frame.txt"
    write_solution(solution, path, format=kind, name="TEST")
    again = read_solution(path)
    assert (
        again.segments.code.tolist(),
        again.segments.domes.tolist(),
        set(again.segments.technique),
    ) == (codes, domes, {"L"})
    np.testing.assert_allclose(again.terms, solution.terms, rtol=0, atol=metres)
    np.testing.assert_allclose(again.sigmas(), solution.sigmas(), rtol=1e-4, atol=metres)
    np.testing.assert_allclose(again.mjd, solution.mjd, rtol=0, atol=1e-5)


def test_a_spreadsheet_error_is_no_comment(tmp_path):
    text = "lon,lat,ve,vn\n# a comment\n#DIV/0!,49,20,15\n13,48,20,15\n"
    with pytest.raises(InputError, match="line 3"):
        read_velocities(snx.saved(tmp_path, text, "v.csv"))


def test_mixed_and_foreign_code_pages(tmp_path):
    mixed = VELOCITIES.encode().replace(b"\nB,", b"\nS\xe3o,")
    assert read_velocities(snx.saved(tmp_path, mixed, "a.csv")).sites.name.tolist() == [
        "Kötz",
        "São",
    ]
    foreign = VELOCITIES.replace("Kötz", "Менделеево").encode("cp1251")
    with pytest.raises(InputError, match=r"line 2: .* code page"):
        read_velocities(snx.saved(tmp_path, foreign, "b.csv"))
