"""What a file holds is used, or the user is told."""

import pytest
import snx

from combine import InputError, read_post_seismic, read_solution, read_velocities
from combine.formats.any_format.solution_files import reading_notes
from combine.formats.lists.discontinuities import read_discontinuities
from combine.formats.lists.site_logs import read_site_log
from combine.formats.lists.station_lists import read_station_list


def test_a_first_row_with_a_slip_is_not_taken_for_a_title(tmp_path):
    with pytest.raises(InputError, match='line 1: "ONSALA"'):
        read_station_list(snx.saved(tmp_path, "ALGO WTZR ONSALA\nPOTS\n", "core.txt"))
    for title in ("IGS CORE SITE LIST", "ITRF 2020 stations"):
        assert read_station_list(snx.saved(tmp_path, f"{title}\nPOTS\n", "core.txt")) == ["POTS"]


def test_two_logs_in_one_file_are_not_read_as_one_station(tmp_path):
    path = snx.saved(tmp_path, "Four Character ID : AAAA\nNine Character ID : BBBB00XYZ\n", "log")
    with pytest.raises(InputError, match="both AAAA and BBBB00XYZ"):
        read_site_log(path, [])


@pytest.mark.parametrize(("second", "is_said"), [(0.002, False), (0.005, True)])
def test_seasonal_terms_that_no_segment_takes_are_named(tmp_path, second, is_said):
    terms = [
        f"A1{wave}{axis} AAAA  A {number:4d} 15:001:00000 m    2 {metres:21.14e} 1.00000e-04"
        for number, metres in ((1, 0.002), (2, second))
        for axis in "XYZ"
        for wave in ("COS", "SIN")
    ]
    lines = ["%=SNX 2.02 XXX 22:084:00000 XXX 00:000:00000 00:000:00000 C    12 2 S"]
    lines += ["+SOLUTION/ESTIMATE", *(f"{i:6d} {term}" for i, term in enumerate(terms, 1))]
    waves = snx.saved(tmp_path, "\n".join([*lines, "-SOLUTION/ESTIMATE", "%ENDSNX\n"]), "w.snx")
    table = "name,x,y,z,epoch,vx,vy,vz\nAAAA,6378137,0,0,2015.0,0,0.01,0\n"
    frame = read_solution(snx.saved(tmp_path, table, "frame.csv"), seasonal=waves)
    assert ("not used: AAAA" in str(reading_notes(frame))) == is_said


def test_discontinuities_of_unknown_kind_or_replaced_are_named(tmp_path):
    def listing(name, kind):
        row = f" AAAA  A    1 P 00:000:00000 12:060:00000 {kind} -"
        text = f"+SOLUTION/DISCONTINUITY\n{row}\n-SOLUTION/DISCONTINUITY\n"
        return snx.saved(tmp_path, text, name)

    notes = []
    read_discontinuities([listing("old", "P"), listing("new", "E")], notes)
    assert "are not used: AAAA (E)" in notes[0]
    assert "new replaces what earlier lists say of AAAA" in notes[1]


@pytest.mark.parametrize(
    ("axes", "domes", "cause"),
    [
        ("EX", ["42005M001"], "ALOG_X is not a term along"),
        ("E", ["42005M001", "42004S001"], "may be that of 42004S001 or of 42005M001"),
    ],
)
def test_a_post_seismic_term_is_neither_dropped_nor_guessed(tmp_path, axes, domes, cause):
    sites = [f" GALA  A {number} P {'':22} 269 41 46.9  -0 44 33.6     7.4" for number in domes]
    terms = [
        f"{quantity}LOG_{axis} GALA  A ---- 15:001:00000 m    2 {0.1:21.14e} 1.00000e-04"
        for axis in axes
        for quantity in "AT"
    ]
    lines = [f"%=SNX 2.02 XXX 22:084:00000 XXX 00:000:00000 00:000:00000 C {len(terms):5d} 2 S"]
    lines += ["+SITE/ID", *sites, "-SITE/ID", "+SOLUTION/ESTIMATE"]
    lines += [*(f"{i:6d} {term}" for i, term in enumerate(terms, 1)), "-SOLUTION/ESTIMATE"]
    with pytest.raises(InputError, match=cause):
        read_post_seismic(snx.saved(tmp_path, "\n".join([*lines, "%ENDSNX\n"]), "psd.snx"))


def test_a_first_station_without_a_domes_number_is_no_part_of_the_heading(tmp_path):
    values = "6378137.0000 0.0000 0.0000 0.0010 0.0010 0.0010"
    rows = [f"XXXXXXXXX First GNSS AAAA {values}", f"10001M001 Second GNSS BBBB {values}"]
    text = "\n".join(["STATION POSITIONS AT EPOCH 2010.0", *rows, ""])
    assert read_solution(snx.saved(tmp_path, text, "a.ssc")).segments.code.tolist() == [
        "AAAA",
        "BBBB",
    ]
    with pytest.raises(InputError, match="line 2"):
        read_solution(snx.saved(tmp_path, text.replace("XXXXXXXXX", "1001M001"), "a.ssc"))


def test_what_a_frame_loses_in_reading_is_said_with_its_velocities(tmp_path):
    row = "6378137.0 0.0 0.0 0.0 0.02 0.0 2010.0"
    text = f" AAAA_GPS {row}\nBBBB_GPS {row}\n EXTENDED AAAA_GPS LOG 2011 1 1 0 0 10 0.1 0 0\n"
    models = " CCCC  A 20001M001 11:070:20783 E 1 26.50 0.5857\n N 0\n U 0\n"
    frame, others = snx.saved(tmp_path, text, "f.apr"), snx.saved(tmp_path, models, "psd.dat")
    notes = str(read_velocities(frame, post_seismic=others).notes)
    assert "do not start with a blank: BBBB_GPS" in notes
    assert "replaces its own models, of AAAA" in notes
