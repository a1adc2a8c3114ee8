import gzip
import math

import numpy as np
import pytest

import sinex
from combine import InputError
from combine.formats.lists.candidates import names_an_earthquake, read_candidates
from combine.formats.lists.equipment import histories_in_sinex
from combine.formats.lists.site_logs import read_site_log
from combine.geodesy.epochs import iso_date, parse_epoch

STEPS = """\
BBBB  99DEC31  1  Antenna_and_Radome_Type_Changed
BBBB  99DEC31  1  Radome_Type_Changed
AAAA  12FEB29  1  Receiver_Make_Changed
AAAA  12FEB29  2   100.000    50.000  5.5 xx01
AAAA  12FEB29  2   300.000    50.000  6.4 xx02
AAAA  03JAN02  2   900.000    50.000  7 xx03
"""
EQUIPMENT = """\
%=SNX 2.02 XXX 20:001:00000 XXX 00:000:00000 00:000:00000 P 00000 0
+SITE/RECEIVER
 aaaa  A ---- P 01:001:00000 02:001:00000 MAKER ONE            11111 1.0
 aaaa  A ---- P 02:001:00000 03:001:00000 MAKER ONE            11111 2.0
 aaaa  A ---- P 03:001:00000 00:000:00000 MAKER TWO            11111 2.0
-SITE/RECEIVER
+SITE/ANTENNA
 aaaa  A ---- P 04:001:00000 00:000:00000 DISH1           DOME 22222
 aaaa  A ---- P 00:000:00000 04:001:00000 DISH1           NONE -----
-SITE/ANTENNA
+SITE/ECCENTRICITY
 aaaa  A ---- P 01:001:00000 05:001:00000 UNE   0.1000   0.0000   0.0000
 aaaa  A ---- P 05:001:00000 00:000:00000 UNE   0.1000   0.0001   0.0000
-SITE/ECCENTRICITY
%ENDSNX
"""


def site_log(identity="Four Character ID : aaaa"):
    lines = ["1.   Site Identification", f"     {identity}", "     IERS DOMES Number : 12345M001"]
    for number, serial, firmware, date in [
        (1, "1", "1.0", "2001-01-01"),
        (2, "1", "2.0", "2002-01-01T10:00Z"),
        (3, "2", "2.0", "2003-01-01Thh:mmZ"),
        (4, "3", "2.0", "CCYY-MM-DD"),
        ("x", "(A20)", "(A11)", "(CCYY-MM-DDThh:mmZ)"),
    ]:
        lines += [f"3.{number}  Receiver Type : MAKER ONE", f"     Serial Number : {serial}"]
        lines += [f"     Firmware Version : {firmware}", f"     Date Installed : {date}"]
    for number, model, up, date in [
        (1, "DISH1           NONE", "0.1", "2001-01-01"),
        (2, "DISH2           DOME", "0.1000", "2004-01-01T12:00Z"),
        (3, "DISH2           DOME", "0.2000", "2005-01-01"),
    ]:
        lines += [f"4.{number}  Antenna Type : {model}", f"     Marker->ARP Up Ecc. (m) : {up}"]
        lines += [f"     Date Installed : {date}", "     Date Removed : (CCYY-MM-DDThh:mmZ)"]
    lines += ["10.1 Date : 2006-01-01/2006-02-01", "     Event : snow"]
    lines += ["10.2 Date : 2007-01-01/CCYY-MM-DD", "     Event : Earthquake, Mw 6.1"]
    lines += ["10.3 Date : spring", "     Event : trees cut"]
    lines += ["10.x Date : (CCYY-MM-DD/CCYY-MM-DD)", "     Event : (etc)"]
    return "\n".join(lines)


@pytest.fixture
def read(tmp_path):
    def candidates(*texts, notes=None, codes=None):
        paths = [tmp_path / f"file{number}" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(gzip.compress(text.encode()))
        return read_candidates(paths, [] if notes is None else notes, codes)

    return candidates


def rows(table):
    dates = map(iso_date, table.mjd)
    return list(zip(table.code, dates, table.is_earthquake, table.reason, strict=True))


def test_ngl_steps_are_joined_by_day_and_sorted(read):
    assert rows(read(STEPS)) == [
        ("AAAA", "2003-01-02", True, "earthquake M7.0"),
        ("AAAA", "2012-02-29", True, "earthquake M6.4, receiver change"),
        ("BBBB", "1999-12-31", False, "antenna change, radome change"),
    ]
    assert read(STEPS, codes=["bbbb00xyz"]).code.tolist() == ["BBBB"]
    assert len(read(STEPS, site_log(), EQUIPMENT, "AAAA 2001.0", codes=[])) == len(read()) == 0


@pytest.mark.parametrize("identity", ["Four Character ID : aaaa", "Nine Character ID : AAAA00XYZ"])
def test_a_site_log(read, identity):
    notes = []
    table = read(site_log(identity), notes=notes)
    assert rows(table) == [
        ("AAAA", "2003-01-01", False, "receiver change"),
        ("AAAA", "2004-01-01", False, "antenna change, radome change"),
        ("AAAA", "2005-01-01", False, "eccentricity change"),
        ("AAAA", "2006-01-01", False, "snow"),
        ("AAAA", "2006-02-01", False, "end of snow"),
        ("AAAA", "2007-01-01", True, "earthquake M6.1"),
    ]
    assert (table.mjd % 1).tolist() == [0, 0.5, 0, 0, 0, 0]
    assert len(notes) == 2
    assert "entry 3.4 has no date" in notes[0]
    assert "'spring' is not a date" in notes[1]


def test_equipment_in_sinex(read):
    assert rows(read(EQUIPMENT)) == [
        ("AAAA", "2003-01-01", False, "receiver change"),
        ("AAAA", "2004-01-01", False, "radome change"),
        ("AAAA", "2005-01-01", False, "eccentricity change"),
    ]


def test_a_discontinuity_list_gives_its_time_to_the_day_of_another_list(read):
    listed = """\
+SOLUTION/DISCONTINUITY
 AAAA  A    1 P 00:000:00000 12:060:21600 P - EQ M6.3 - nowhere
 AAAA  A    2 P 12:060:21600 00:000:00000 P -
 AAAA  A    1 P 00:000:00000 14:001:00000 V -
 AAAA  A    1 P 15:001:00000 15:009:00000 X - snow
-SOLUTION/DISCONTINUITY
"""
    notes = []
    table = read(STEPS, listed, notes=notes, codes=["AAAA"])
    assert table.mjd[1:].tolist() == [parse_epoch("2012-02-29T06:00"), parse_epoch(2014.0)]
    assert table.reason[1:].tolist() == ["earthquake M6.4, receiver change", "listed date"]
    assert not notes


def test_a_plain_list(read):
    table = read("# mine\nbbbb00xyz 2011-03-11 06:00 big quake\naaaa 2010.0\nAAAA 09:001:00000 pin")
    assert rows(table) == [
        ("AAAA", "2009-01-01", False, "pin"),
        ("AAAA", "2010-01-01", False, "listed date"),
        ("BBBB", "2011-03-11", True, "earthquake"),
    ]
    assert table.mjd[2] % 1 == 0.25


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("POTS,2011-03-11,antenna", "00:00"),
        ('"POTS";"11.03.2011 05:46";"antenna"', "05:46"),
        ("station date reason\nPOTS 2011-03-11 antenna", "00:00"),
        ("POTS 2011 03 11 antenna", "00:00"),
        ("POTS 2011 3 11 5 46 antenna", "05:46"),
        ("POTS 2011 070 antenna", "00:00"),
        ("POTS 2011-070 5:46 antenna", "05:46"),
        ("POTS 2011 Mar 11 antenna", "00:00"),
        ("POTS 11 March 2011 12:10 am antenna", "00:10"),
        ("POTS 2011-03-11 05:46 PM antenna", "17:46"),
        ("POTS 2011-03-11 14:46:24 +09:00 antenna", "05:46:24"),
        ("POTS 2011-03-11 02:16-03:30 antenna", "05:46"),
        ("POTS 2011-03-11 05:46:24.5 UTC antenna", "05:46:24.5"),
    ],
)
def test_the_forms_of_a_listed_date(read, text, time):
    notes = []
    table = read(text, notes=notes)
    assert table.mjd[0] == pytest.approx(parse_epoch(f"2011-03-11T{time}"), abs=1e-8, rel=0)
    assert (table.reason.tolist(), notes) == (["antenna"], [])


@pytest.mark.parametrize("text", ["2011-03-11 0546", "2011-03-11 14:46 JST", "2011 spring"])
def test_a_date_that_may_mean_more_is_repeated_as_read(read, text):
    notes = []
    read(f"POTS {text}\nPTOS 2011.5", notes=notes, codes=["POTS"])
    assert "line 1: the date is read as 2011-0" in notes[0]
    assert "not used: PTOS" in notes[1]


@pytest.mark.parametrize("number", ["3.2.", "3.2. ", "3,2 ", "     3.2 ", "3.x  ", ""])
def test_an_entry_of_a_log_is_read_however_it_is_numbered(tmp_path, number):
    (tmp_path / "log").write_text(site_log().replace("3.2  ", number).replace("10.2 ", "10.2."))
    log = read_site_log(tmp_path / "log", [])
    assert [iso_date(receiver.start)[:4] for receiver in log.receivers] == ["2001", "2002", "2003"]
    assert len(log.local_effects) == 2


def test_the_start_of_a_listed_segment_is_a_candidate(read):
    row = " AAAA  A    2 P 12:060:00000 00:000:00000 P -"
    table = read(f"+SOLUTION/DISCONTINUITY\n{row}\n-SOLUTION/DISCONTINUITY\n")
    assert rows(table) == [("AAAA", "2012-02-29", False, "listed date")]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (STEPS.replace("03JAN02", "03FEB30"), 6, "NGL"),
        (STEPS + "AAAA  03JAN02  2   900.0", 7, "NGL"),
        ("AAAA 2010.0\nAAAA soon", 2, "not an epoch"),
        ("AAAA soon", 1, "not an epoch"),
        ("AAAA 2011 03 antenna", 1, "ambiguous"),
        ("AAAA;2011,192", 1, "ambiguous"),
        ("AAAA 03/11/2011", 1, "ambiguous"),
        ("AAAA 11 03 2011", 1, "not an epoch"),
        ("AAAA 2011 366", 1, "no day 366"),
        ("AAAA 2011-03-11 17:46 PM", 1, "not a time of day"),
        ("STATION 2010.0", 1, "four or nine"),
        (site_log().replace("2002-01-01", "2002-13-01"), 11, "not a date"),
        (site_log().replace("0.2000", "high"), 33, "not a number"),
        (site_log("Four Character ID : (A4)"), 2, "station name"),
        (EQUIPMENT.replace("0.0001", "******"), 13, "SITE/ECCENTRICITY"),
        ("+FILE/COMMENT\n-FILE/COMMENT\n", None, "neither"),
    ],
)
def test_bad_input_is_refused_with_its_line(read, text, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert (caught.value.line, bool(caught.value.path and caught.value.remedy)) == (line, True)


def test_which_reasons_name_an_earthquake():
    yes = ["EQ M6.9 - here", "M6.6 - there", "Big Earthquake", "Seismic event", "co-seismic"]
    no = ["", "antenna change", "equipment", "post-seismic", "postseismic", "volcanic activity"]
    assert [reason for reason in yes + no if names_an_earthquake(reason)] == yes


def test_against_the_igs_summary_of_the_same_log(data):
    """IGS made igs.snx from the logs with its own program."""
    log_path = data / "stations/logs/pots_20210215.log.gz"
    summary_path = data / "stations/logs/igs_2019-079.snx.gz"
    log = read_site_log(log_path, [])
    (summary,) = [h for h in histories_in_sinex(sinex.read(summary_path)) if h.name == log.name]
    assert summary.domes == log.domes != ""
    assert log.antennas[-1].end == math.inf
    models = [(antenna.model, antenna.radome) for antenna in summary.antennas]
    assert models == [(antenna.model, antenna.radome) for antenna in log.antennas][: len(models)]
    ours, theirs = (read_candidates([path], [], [log.name]) for path in (log_path, summary_path))
    assert len(theirs) > 5
    assert set(rows(theirs)) <= set(rows(ours))


def test_all_real_files_together(data):
    lists = data / "stations/lists"
    paths = [lists / "ngl-steps.txt.gz", lists / "soln_gnss_2025-194.snx.gz"]
    table = read_candidates([*paths, *sorted((data / "stations/logs").glob("*.gz"))], [])
    keys = list(zip(table.code.tolist(), np.floor(table.mjd).tolist(), strict=True))
    assert len(keys) > 100_000
    assert keys == sorted(set(keys))
    assert (np.strings.startswith(table.reason, "earthquake") == table.is_earthquake).all()
