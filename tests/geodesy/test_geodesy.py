import datetime

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from combine import InputError, ellipsoid
from combine.geodesy.axes import cartesian, geodetic, is_on_earth, local_axes
from combine.geodesy.ellipsoids import constants, flattening_from_j2
from combine.geodesy.epochs import mjd_to_year, parse_epoch, year_to_mjd
from combine.geodesy.helmert import spans_a_frame
from combine.geodesy.leap_seconds import tai_minus_utc_seconds
from combine.geodesy.motion import PostSeismic


def test_a_decimal_year_counts_the_days_of_its_own_year():
    assert parse_epoch(2015.0) == 57023
    assert parse_epoch(2020.5) - parse_epoch(2020.0) == 183
    assert parse_epoch(2021.5) - parse_epoch(2021.0) == 182.5


@given(st.floats(1900, 2200))
def test_decimal_years_round_trip(year):
    assert mjd_to_year(year_to_mjd(year)) == pytest.approx(year, abs=1e-11)


@pytest.mark.parametrize(
    "text",
    [
        "2015-03-31",
        "15:090:00000",
        "2015-03-31T02:00+02:00",
        "31.03.2015",
        "3/31/2015",
        "31/03/2015",
        "2015/3/31",
        "31 Mar 2015",
        "March 31, 2015",
        "20150331",
        "3/31/2015 12:00 AM",
        datetime.date(2015, 3, 31),
    ],
)
def test_date_spellings(text):
    assert parse_epoch(text) == 57112


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/02/2015", "ambiguous"),
        ("31/03/15", "four-digit"),
        (57023, "between"),
        ("soon", "not an epoch"),
        (float("nan"), "between"),
        ("00:000:00000", "between"),
    ],
)
def test_unclear_epochs_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_epoch(text)


def test_leap_seconds():
    assert tai_minus_utc_seconds([54922, 57753.99, 57754]).tolist() == [34, 36, 37]


def test_geodetic_coordinates_against_pyproj():
    lon, lat, height = (
        np.random.default_rng(0).uniform([-180, -90, -400], [180, 90, 9000], (200, 3)).T
    )
    expected = np.column_stack(
        pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80").transform(lon, lat, height)
    )
    np.testing.assert_allclose(cartesian(lon, lat, height), expected, rtol=0, atol=1e-7)
    np.testing.assert_allclose(geodetic(expected), [lon, lat, height], rtol=0, atol=1e-7)
    steps = [(1e-6, 0, 0), (0, 1e-6, 0), (0, 0, 1)]
    moves = np.stack(
        [cartesian(lon + a, lat + b, height + c) - expected for a, b, c in steps], axis=1
    )
    np.testing.assert_allclose(
        local_axes(expected), moves / np.linalg.norm(moves, axis=2, keepdims=True), atol=1e-5
    )


def test_a_post_seismic_term_moves_its_own_axis_only():
    model = PostSeismic.of(
        [
            ("AAAA", "A", "", 55000.0, 1, True, 0.1, 2.0),
            ("AAAA", "A", "", 55000.0, 1, False, 0.05, 0.5),
        ]
    )
    before, after = model.displacement_enu([54999.0, 55365.25])
    assert before.tolist() == [0, 0, 0]
    assert after == pytest.approx([0, 0.1 * np.log(1.5) + 0.05 * (1 - np.exp(-2)), 0])


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("semi_minor_axis", "6356752.31414"),
        ("first_eccentricity", "0.0818191910428"),
        ("second_eccentricity", "0.0820944381519"),
        ("inverse_flattening", "298.257222101"),
        ("mean_radius", "6371008.77138"),
        ("normal_potential", "62636851.7149"),
        ("equatorial_gravity", "9.7803253361"),
    ],
)
def test_cgcs2000_against_yang(name, printed):
    assert f"{constants('CGCS2000')[name][0]:.{len(printed.partition('.')[2])}f}" == printed


def test_the_three_cgcs2000_values_that_yang_prints_otherwise():
    own, wgs84 = ellipsoid("cgcs2000"), ellipsoid("WGS 84")
    assert f"{1 - wgs84.flattening:.12f}" == "0.996647189335"  # the printed ratio is WGS 84's
    grs80 = ellipsoid("GRS80")  # the printed mass is its GM over G = 6.673e-11
    assert f"{grs80.geocentric_grav_const / 6.673e-11:.7e}" == "5.9733328e+24"
    # The printed polar gravity, 9.8321849402, breaks Pizzetti's theorem with the other values.
    a, b, gm, spin = (
        own.semimajor_axis,
        own.semiminor_axis,
        own.geocentric_grav_const,
        own.angular_velocity,
    )
    pizzetti = b * (3 * gm / (a * a * b) - 2 * spin**2 - 2 * 9.7803253361 / a)
    assert own.gravity_pole == pytest.approx(pizzetti, abs=2e-10)
    assert abs(9.8321849402 - pizzetti) > 2e-9


def test_flattening_from_j2_gives_grs80():
    assert 1 / flattening_from_j2(108_263e-8, 6_378_137, 3.986005e14, 7.292115e-5) == pytest.approx(
        298.257222101, abs=1e-9
    )
    assert ellipsoid("pz90").semimajor_axis == 6_378_136
    with pytest.raises(InputError, match="Known: GRS80"):
        ellipsoid("Bessel")


@pytest.mark.parametrize(
    ("radius_km", "is_near"), [(6327, False), (6329, True), (6407, True), (6409, False)]
)
def test_the_earth_is_a_shell_of_80_km(radius_km, is_near):
    assert is_on_earth(np.array([0, 0, 1e3 * radius_km])) == is_near


@pytest.mark.parametrize(
    ("along", "across", "spans"),
    [(100, 0.9, False), (100, 1.1, True), (1e6, 90, False), (1e6, 110, True)],
)
def test_stations_near_one_line_span_no_frame(along, across, spans):
    corners = np.array([[x, y, 6.36e6] for x in (-along, along) for y in (-across, across)])
    assert spans_a_frame(corners) == spans
