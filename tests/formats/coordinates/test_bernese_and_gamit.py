"""Bernese CRD and VEL, and GAMIT apr. The stations are made up; the columns are the programs'."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pytest

from combine import InputError, describe, read_solution, read_velocities, write_solution
from combine.geodesy.epochs import parse_epoch

CRD = f"""\
A made-up network                                                01-FEB-21 10:00
{"-" * 80}
LOCAL GEODETIC DATUM: ITRF2014          EPOCH: 2020-03-04 11:59:45

NUM  STATION NAME           X (M)          Y (M)          Z (M)     FLAG

  1  AAAA 10001M001    4000000.12345  1000000.23456  4850000.34567    A
  2  BBBB PILLAR      -4000000.12345 -1000000.23456 -4850000.34567    A
  3  CCCC              1000000.00000  4000000.00000  4850000.00000    A

"""
VEL = f"""\
A made-up network                                                01-FEB-21 10:00
{"-" * 80}
LOCAL GEODETIC DATUM: ITRF2014{"":8}

NUM  STATION NAME           VX (M/Y)       VY (M/Y)       VZ (M/Y)  FLAG   PLATE

  1  AAAA 10001M001         -0.01234        0.01765        0.01001    A
  2  BBBB PILLAR             0.00100       -0.00200        0.00300    A

"""
SIGMAS = "0.00031  0.00052  0.00023  0.00004  0.00005  0.00006"
APR_ROWS = [
    f" AAAA_{ending}  {x}  1000000.23456  4850000.34567  -0.01234   0.01765   0.01001 2010.0     "
    f"{SIGMAS} 10001M001"
    for ending, x in [("GPS", "4000000.10000"), ("2PS", "4000000.20000"), ("JPS", "4000000.30000")]
]
APR = "\n".join(["* a comment", "+REFERENCE_FRAME IGb14", *APR_ROWS, ""])
RENAMES = """\
 rename AAAA     AAAA_2PS 2012 01 01 00 00 2016 01 01 00 00
 rename AAAA     AAAA_JPS 2016 01 01 00 00 2100 01 01 00 00
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name, text):
    Path(name).write_text(text)
    return read_solution(name)


def said(notes, words):
    return any(words in note for note in notes)


def dated_frame():
    Path("frame.eq").write_text(RENAMES)
    return read("frame.apr", APR)


def test_a_crd_and_its_vel_are_rewritten_in_the_same_columns():
    Path("NET.VEL").write_text(VEL)
    frame = read("NET.CRD", CRD)
    assert frame.segments.code.tolist() == ["AAAA", "BBBB", "CCCC"]
    assert frame.mjd[0] == pytest.approx(58912.5 - 15 / 86400, abs=1e-8)
    assert said(frame.notes, "velocities are taken from NET.VEL")
    assert said(frame.notes, "no velocity for 1 station: CCCC")
    for name, text in (("out.crd", CRD), ("out.vel", VEL)):
        write_solution(frame, name)
        assert Path(name).read_text().split("\n")[1:] == text.split("\n")[1:]


def test_the_rows_of_other_versions_are_read():
    text = CRD.replace("FLAG", "FLAG     SYSTEM").replace("4567    A", "4567    W      GRE")
    older = "  3  CCCC               1000000.0001   4000000.0000   4850000.0000     P"
    frame = read("any name", text.replace(CRD.splitlines()[8], older).replace("\n", "\r\n"))
    assert frame.position[:, 0].tolist() == [4000000.12345, -4000000.12345, 1000000.0001]
    assert describe("any name")["format"] == "Bernese CRD"


def test_rows_that_bernese_did_not_estimate_are_left_out():
    frame = read("net.crd", CRD.replace("4850000.00000    A", "4850000.00000"))
    assert frame.segments.code.tolist() == ["AAAA", "BBBB"]
    assert said(frame.notes, "1 station without a flag left out")
    assert len(read("net.crd", CRD.replace("    A\n", "\n")).segments) == 3


def test_a_vel_needs_its_crd_which_may_be_packed_or_in_its_archive():
    with pytest.raises(InputError, match="no CRD file lies beside it"):
        read("net.vel", VEL)
    Path("net.CRD.gz").write_bytes(gzip.compress(CRD.encode()))
    assert read_solution("net.vel").position[2, 0] == 1e6
    with zipfile.ZipFile("all.zip", "w") as archive:
        archive.writestr("STA/A.CRD", CRD)
        archive.writestr("STA/A.VEL", VEL)
    assert read_solution("all.zip/STA/A.CRD").velocity[0, 0] == -0.01234


def test_a_globk_table_is_not_taken_for_a_bernese_vel():
    Path("net.vel").write_text(
        " 14.04 49.82 20.1 15.2 0.0 0.0 0.2 0.3 0.001 0.1 0.0 0.5 AAAA_GPS\n"
    )
    assert not read("net.crd", CRD).has_velocities
    assert read_velocities("net.vel").sites.velocity.tolist() == [[20.1, 15.2]]


@pytest.mark.parametrize(
    ("crd", "vel", "message"),
    [
        (CRD.replace("1000000.23456", "*" * 13), VEL, "crd, line 7.*three values"),
        (CRD[:-12], VEL, "crd, line 9.*ends within a row"),
        (CRD.replace("CCCC       ", "BBBB PILLAR"), VEL, "line 9.*on line 8 too"),
        (CRD.replace("2020-03-04 11:59:45", ""), VEL, "line 3.*no epoch"),
        (CRD.replace("4850000.00000", "   4850.00000"), VEL, "line 9.*geocentre"),
        (CRD, VEL.replace("ITRF2014", "ETRF2000"), "vel, line 3.*datum is ETRF2000"),
        (CRD, VEL.replace(" -0.01234", "-12.34000"), "vel, line 7.*millimetres"),
    ],
    ids=range(7),
)
def test_a_damaged_bernese_file_is_refused_with_its_line(crd, vel, message):
    Path("net.vel").write_text(vel)
    with pytest.raises(InputError, match=message):
        read("net.crd", crd)


def test_what_a_crd_skips_is_said():
    unplaced = "  4  SATL             " + "      0.00000  " * 3
    frame = read("net.crd", f"{CRD[:-1]}{unplaced}\n\n  5  an afterthought\n")
    assert len(frame.segments) == 3
    assert said(frame.notes, "zero or blank: SATL")
    assert said(frame.notes, "1 line skipped")


def test_a_crd_has_the_segment_that_holds_at_its_epoch():
    frame = dated_frame().replace(mjd=np.full(3, parse_epoch(2014.0)), linear=True)
    notes = write_solution(frame, "out.crd", name="N" * 70)
    assert said(notes, "2 other segments left out, of AAAA")
    assert said(notes, "the title is written as")
    back = read_solution("out.crd")
    assert (back.position[:, 0].tolist(), back.linear) == ([4000000.2], True)


def test_an_apr_is_rewritten_in_the_same_columns_and_keeps_its_dates():
    frame = dated_frame()
    assert (frame.segments.solution.tolist(), frame.frame_name) == ([1, 2, 10], "ITRF2014")
    bare = frame.segments.columns() | {"description": ""}
    write_solution(frame.replace(segments=frame.segments.of(**bare)), "out.apr")
    assert [line for line in Path("out.apr").read_text().splitlines() if line[0] == " "] == APR_ROWS
    back = read_solution("out.apr")
    rows = [back.row_at(np.arange(3), parse_epoch(year)) for year in (2011.0, 2015.0, 2030.0)]
    assert rows == [0, 1, 2]


def test_what_an_apr_skips_or_assumes_is_said():
    still = "1000000.0 4000000.0 4850000.0 0 0 0 2015.5"
    more = [
        " EXTENDED EEEE_2PS LOG 2012 1 1 0 0 10.0 0.01 0.02 0.03",
        f" CCCC_GPS {still.replace('2015.5', '2001.0')}",
        f" CCCC_GPS {still} ! 1 2 3",
        f" CCCC_XPS {still}",
        f"DDDD_GPS {still}",
    ]
    frame = read("sites", APR + "\n".join(more))
    assert frame.segments.code.tolist() == ["AAAA"] * 3 + ["CCCC"]
    assert frame.mjd[3] == parse_epoch(2015.5)
    assert np.isnan(frame.velocity[3]).all()
    for words in ("EEEE_2PS", "last row", "CCCC_XPS", "DDDD_GPS", "no dates, at AAAA;"):
        assert said(frame.notes, words), words


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4000000.20000", "*************", "line 4.*not followed by X, Y, Z"),
        ("2010.0", "10.0", "line 3.*not an epoch"),
        ("0.00031", "-0.0003", "line 3.*negative sigma"),
        ("* a comment", "+REFERENCE_FRAME NAM14", "line 2.*NAM14 above"),
    ],
)
def test_a_damaged_apr_is_refused_with_its_line(old, new, message):
    with pytest.raises(InputError, match=message):
        read("frame.apr", APR.replace(old, new))


def test_a_station_with_one_undated_segment_is_gps_whatever_its_number():
    table = read("in.csv", "name,x,y,z,epoch,solution\nWTZR,4e6,1e6,4.85e6,2010,3\n")
    write_solution(table, "out.apr")
    assert " WTZR_GPS " in Path("out.apr").read_text()


def test_a_table_with_names_like_gamits_stays_a_table():
    row = " AAAA_GPS 4000000.1 1000000.2 4850000.3 0.001 0.002 0.003 2010.0\n"
    table = read("points", f"name x y z sx sy sz epoch\n{row}")
    assert table.position_sigma.tolist() == [[0.001, 0.002, 0.003]]


@pytest.mark.parametrize("output", ["out.crd", "out.apr"])
def test_a_name_that_does_not_fit_is_refused(output):
    table = read("in.csv", "name,x,y,z,epoch\nThe pillar on the roof,4e6,1e6,4.85e6,2010\n")
    with pytest.raises(InputError, match="The pillar on the roof"):
        write_solution(table, output)
    assert not Path(output).exists()


def test_the_vel_that_is_read_with_a_crd_is_not_overwritten(cli):
    Path("net.crd").write_text(CRD)
    Path("net.vel").write_text(VEL)
    refusal = cli("transform", "net.crd", "--to", "ETRF2000", "-o", "net.vel", status=2)
    assert "both input and output" in refusal.err
