import contextlib
import itertools
import re
import sqlite3

import numpy as np
import pyproj
import pytest
import snx

from combine import InputError, transformation
from combine.frames import epsg_tables
from combine.frames.catalogue import FRAMES, known_frame, same_frame

EPSG_STEPS = epsg_tables.WGS84_TO_ITRF + epsg_tables.WGS84_TO_WGS84 + epsg_tables.ITRF_TO_NATIONAL
WGS84 = [frame for frame in FRAMES if frame.startswith("WGS")]
IGS = ["IGS97", "IGS00", "IGS05"]
PZ90 = [frame for frame in FRAMES if frame.startswith("PZ")]
ITRF_AND_ETRF = [frame for frame in FRAMES if frame.startswith(("ITRF", "ETRF"))]


def epsg_operation(code):
    return pyproj.Transformer.from_pipeline(f"urn:ogc:def:coordinateOperation:EPSG::{code}")


def assert_agrees(start, end, operation, direction="FORWARD"):
    for year in (1988.0, 2000.5, 2020.0, 2035.3):
        expected = operation.transform(*snx.POSITIONS.T, np.full(7, year), direction=direction)
        np.testing.assert_allclose(
            transformation(start, end).apply(snx.POSITIONS, year),
            np.column_stack(expected[:3]),
            rtol=0,
            atol=1e-4,
        )


def frames_passed(start, end):
    return [step.end for step in transformation(start, end).steps[:-1]]


@pytest.mark.parametrize("step", EPSG_STEPS, ids=lambda step: step.source)
def test_against_epsg(step):
    operation = epsg_operation(step.source.removeprefix("EPSG:"))
    assert operation.description.startswith(f"{step.start} to {step.end} (")
    stated = f"{operation.accuracy:g} m" if operation.accuracy else "exact, by definition"
    assert step.accuracy == stated
    assert_agrees(step.start, step.end, operation)
    assert_agrees(step.end, step.start, operation, "INVERSE")


@pytest.mark.parametrize(
    ("start", "end", "code"), [("ATRF2014", "GDA2020", 9459), ("ATRF2014", "GDA94", 9684)]
)
def test_chains_against_epsg(start, end, code):
    assert_agrees(start, end, epsg_operation(code))


def test_between_igs_frames_the_igs_transformations_are_used():
    names = ["IGS97", "IGS00", "IGb00", "IGS05", "IGS08", "IGb08", "IGS14", "IGb14", "IGS20"]
    codes = [9033, None, 9035, 9036, None, 9038, None, 10180]  # the others are null
    for first, last in itertools.combinations(range(len(names)), 2):
        expected = (*snx.POSITIONS.T, np.full(7, 2012.0))
        for code in filter(None, codes[first:last]):
            expected = epsg_operation(code).transform(*expected)
        there = transformation(names[first], names[last]).apply(snx.POSITIONS, 2012.0)
        np.testing.assert_allclose(there, np.column_stack(expected[:3]), rtol=0, atol=1e-5)
        back = transformation(names[last], names[first]).apply(there, 2012.0)
        np.testing.assert_allclose(back, snx.POSITIONS, rtol=0, atol=1e-5)


def test_no_national_frame_of_epsg_11_022_is_missing():
    with contextlib.closing(sqlite3.connect(f"{pyproj.datadir.get_data_dir()}/proj.db")) as epsg:
        rows = epsg.execute(
            "select name from helmert_transformation where name like 'ITRF% to %'"
            " and method_code in (1053, 1056) and not deprecated and cast(code as int) <= 10608"
        ).fetchall()
    ends = {re.fullmatch(r".* to (.*) \(\d+\)", name)[1] for (name,) in rows}
    assert "GDA2020" in ends
    assert ends <= set(FRAMES)


def test_g1150_is_itrf2000():
    route = transformation("WGS 84 (G1150)", "ITRF2014")
    assert route.steps[0].source == "EPSG:7670"
    assert route.parameters(2024.0) == pytest.approx(
        transformation("ITRF2000", "ITRF2014").parameters(2024.0)
    )


def test_no_route_takes_a_detour():
    for start, end in itertools.permutations(FRAMES, 2):
        passed, ends = set(frames_passed(start, end)), {start, end}
        if ends <= set(WGS84):
            assert passed <= set(WGS84), ends
        elif ends & set(IGS) and ends <= {*IGS, *ITRF_AND_ETRF}:
            assert passed <= {*IGS, *ITRF_AND_ETRF}, ends
        elif ends & set(PZ90):
            assert passed <= {*PZ90, *ITRF_AND_ETRF}, ends
        else:
            assert passed <= set(ITRF_AND_ETRF), ends


@pytest.mark.parametrize(
    ("start", "end", "passed"),
    [
        ("PZ-90", "ITRF2000", ["PZ-90.02", "PZ-90.11", "ITRF2014", "ITRF2020"]),
        ("PZ-90.02", "ITRF2000", ["PZ-90.11", "ITRF2014", "ITRF2020"]),
        ("WGS 84 (G1150)", "PZ-90.11", ["PZ-90.02"]),
        ("WGS 84 (G1762)", "PZ-90.11", ["ITRF2008"]),
        ("IGS05", "ETRF2005", ["ITRF2005"]),
        ("IGS97", "ITRF97", []),
        ("ITRF2020", "GDA94", ["ITRF2014"]),
        ("GDA94", "GDA2020", ["ITRF2014"]),
        ("ITRF2020", "NAD83(CORS96)", ["ITRF2000"]),
        ("ITRF2020", "NAD83(CSRS96)", ["ITRF94"]),
    ],
)
def test_routes(start, end, passed):
    assert frames_passed(start, end) == passed


@pytest.mark.parametrize("name", ["ITRF2020-u2023", "ITRF2020-u2024", "IGb20", "IGc20"])
def test_the_updates_of_itrf2020_move_nothing(name):
    assert (transformation(name, "ITRF2020").apply(snx.POSITIONS, 2031.0) == snx.POSITIONS).all()


@pytest.mark.parametrize(
    ("name", "realisation"),
    [
        ("NAD83", "NAD83(PA11)"),
        ("nad83 (csrs)", "NAD83(CSRS)v8"),
        ("WGS84", "WGS 84 (G2296)"),
        ("ETRS89", "ETRF2000"),
        ("GDA", "GDA94"),
        ("ITRF", "ITRF2020"),
    ],
)
def test_an_ambiguous_name_is_refused_with_its_realisations(name, realisation):
    assert known_frame(name) is None
    with pytest.raises(InputError, match="does not say which frame") as refusal:
        transformation(name, "ITRF2020")
    assert realisation in str(refusal.value)


def test_known_frames():
    assert [known_frame(frame) for frame in FRAMES] == list(FRAMES)
    assert known_frame("wgs84-g2296") == "WGS 84 (G2296)"
    assert known_frame("igc20") == "ITRF2020-u2024"
    assert (known_frame("ITRF1997"), known_frame("itrf14")) == ("ITRF97", "ITRF2014")
    assert {known_frame(name) for name in ("", "ITRF2097", "ITRF1914", "ETRF2008")} == {None}


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("IGb20", "ITRF2020-u2023", True),
        ("IGS20", "IGc20", True),
        ("IGb00", "ITRF2000", True),
        ("IGS05", "IGS08", False),
        ("IGb14", "itrf2014", True),
        ("GDA2020", "gda 2020", True),
        ("ITRF2020", "ITRF2014", False),
        ("ITRF2020", "WGS 84 (G2296)", False),
        ("ITRF2014", "ATRF2014", False),
        ("ITRF97", "CGCS2000", False),
        ("mine", "mine", False),
    ],
)
def test_same_frame(first, second, expected):
    assert same_frame(first, second) is same_frame(second, first) is expected
