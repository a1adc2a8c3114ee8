"""Headings, units and layouts of tables: each is read right or refused, never guessed."""

import numpy as np
import pytest
import snx

from combine import InputError, read_solution, read_velocities
from combine.formats.lists.tie_vectors import read_tie_vectors
from combine.formats.velocities.velocity_tables import read_places

SITES = [
    {"lon": 11.25, "lat": 48.5, "ve": 20.5, "vn": 15.25, "se": 0.2, "sn": 0.3, "corr": -0.1},
    {"lon": 13.75, "lat": 50.5, "ve": 19.5, "vn": 14.75, "se": 0.4, "sn": 0.5, "corr": 0.05},
]
PSVELO = "{lon} {lat} {ve} {vn} {se} {sn} {corr} {name}"
NORTH_FIRST = "{lon} {lat} {vn} {ve} {sn} {se} {corr} {name}"
GLOBK = "{lon} {lat} {ve} {vn} 0.0 0.0 {se} {sn} {corr} 1.0 0.0 0.9 {name}"
GLOBK_HEADINGS = "* Long. Lat. E & N Rate E & N Adj. E & N +- RHO H Rate H adj. +- SITE"
PLAIN = "lon lat ve vn se sn corr name"


def velocities(folder, headings, row, names=("AAAA", "BBBB")):
    rows = [row.format(**site, name=name) for site, name in zip(SITES, names, strict=True)]
    return read_velocities(snx.saved(folder, "\n".join([headings, *rows, ""]), "v.txt"))


def values_of(sites):
    return np.column_stack(
        [sites.longitude, sites.latitude, sites.velocity, sites.sigma, sites.correlation]
    )


@pytest.mark.parametrize("names", [("AAAA", "BBBB"), ("0001", "7237")])
@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("Lon Lat dN/dt dE/dt SNd SEd Rne Site", NORTH_FIRST),
        ("% Long. Lat. V_north V_east sig_N sig_E Cne Sta.", NORTH_FIRST),
        ("* Lon Lat N.vel E.vel N.sig E.sig RHO Stat", NORTH_FIRST),
        ("# Columns: lon lat vn ve sn se corr name", NORTH_FIRST),
        ("# Fields: lon, lat, vn, ve, sn, se, corr, name", NORTH_FIRST),
        ("# lon lat vn ve sn se corr name", NORTH_FIRST.replace(" ", ",")),
        ("# 1:lon 2:lat 3:vn 4:ve 5:sn 6:se 7:corr 8:name", NORTH_FIRST),
        ("# 1:lon 2:lat 4:ve 3:vn 6:se 5:sn 7:corr 8:name", NORTH_FIRST),
        ("# (1) lon (2) lat (3) vn (4) ve (5) sn (6) se (7) corr (8) name", NORTH_FIRST),
        ("# lon(1) lat(2) vn(3) ve(4) sn(5) se(6) corr(7) name(8)", NORTH_FIRST),
        (
            "# 1. longitude\n# 2. latitude\n# 3. north velocity (mm/yr)\n# 4. east velocity\n"
            "# 5. north sigma\n# 6. east sigma\n# 7. correlation\n# 8. site name",
            NORTH_FIRST,
        ),
        ("lon (deg) lat [deg] vn mm/yr ve mm yr-1 σN (mm/a) σE (mm/a) ρ site", NORTH_FIRST),
        ("Lon Lat North rate East rate North sigma East sigma Corr Site name", NORTH_FIRST),
        ("lon lat vn ve sn se corr name\n(deg) (deg) (mm/yr) (mm/yr)\n---- ----", NORTH_FIRST),
        ("# ve and vn of lon and lat\nlon lat vn ve sn se corr name", NORTH_FIRST),
        ("lon lat ve ± vn ± corr name", "{lon} {lat} {ve} {se} {vn} {sn} {corr} {name}"),
        (
            "site lat lon ve vn vu se sn su corr",
            "{name} {lat} {lon} {ve} {vn} 1.5 {se} {sn} 0.9 {corr}",
        ),
        (f"# {PLAIN} Source", PSVELO + " Own data, 2019 to 2021"),
        (f"{PLAIN} Bemerkung", PSVELO + " 3 Kampagnen"),
        ("# GPS velocities of the Alps relative to Eurasia", PSVELO),
        ("# Eastern Mediterranean campaign GPS site velocities", PSVELO),
        ("# GMT psvelo: lon lat vn ve sn se corr name", NORTH_FIRST),
        ("", PSVELO.replace(" ", ",")),
        (GLOBK_HEADINGS + "\n* (deg) (deg) (mm/yr) (mm/yr)", GLOBK),
    ],
)
def test_velocity_layouts(tmp_path, headings, row, names):
    sites = velocities(tmp_path, headings, row, names).sites
    assert values_of(sites).tolist() == [list(site.values()) for site in SITES]
    assert tuple(sites.name) == names


@pytest.mark.parametrize(
    ("unit", "factor"), [("cm/a", 10), ("mm/month", 12), ("mm/d", 365.25), ("cm yr-1", 10)]
)
@pytest.mark.parametrize(
    "headings",
    [
        "lon lat ve ({0}) vn ({0}) se [{0}] sn {0} corr name",
        PLAIN + "\ndeg deg {0} {0} {0} {0} - -",
        "# " + PLAIN + "\n# (deg) (deg) ({0}) ({0})",
    ],
)
def test_units_with_their_time(tmp_path, headings, unit, factor):
    row = "{lon} {lat} 2.0 1.0 {se} {sn} {corr} {name}"
    sites = velocities(tmp_path, headings.format(unit), row).sites
    assert [*sites.velocity[0], *sites.sigma[0]] == pytest.approx(
        factor * np.array([2, 1, 0.2, 0.3])
    )


@pytest.mark.parametrize(
    ("headings", "row", "cause"),
    [
        ("Lon Lat Vb Va Sb Sa R Site", NORTH_FIRST, 'none means ve, vn; unknown are "Vb", "Va"'),
        ("# Länge Breite hoch rechts mh mr Korr Punkt", NORTH_FIRST, '"Länge"'),
        ("# lon lat Va and Vb", NORTH_FIRST, "not understood"),
        ("# Columns: a b c", NORTH_FIRST, "not understood"),
        ("# Velocities to the north and the east", NORTH_FIRST, "not understood"),
        (GLOBK_HEADINGS.replace("E & N", "N & E"), GLOBK, "line 1"),
        (GLOBK_HEADINGS + "\n* (deg) (deg) (m/yr) (m/yr)", GLOBK, "speaks of m/yr"),
        ("# Velocities in cm/yr", PSVELO, "speaks of cm/yr"),
        (PLAIN + " (cm/yr)", PSVELO, "speaks of cm/yr"),
        ("lon lat ve vn (cm/yr) se sn corr name", PSVELO, "ve, se, sn state no unit"),
        ("lon lat ve(mm/h) vn(mm/h) se sn corr name", PSVELO, 'unknown unit "mm/h"'),
        (PLAIN + "\n# deg deg ft/yr ft/yr ft/yr ft/yr - -", PSVELO, 'unknown unit "ft/yr"'),
        ("lon lat ve vn a b corr name", PSVELO, '"a", "b" are not understood, and may be se,sn'),
        ("lon lat ve vn se b corr name", PSVELO, 'only sigma.*"b"'),
        (PLAIN, "{lon} {lat} {ve} {vn} 1.5 {se} {sn} {corr} {name}", "9 fields under 8"),
        ("lon lat ve vn se sn corr", "{lon} {lat} {ve} {se} {sn} {corr}", "6 fields under 7"),
        ("name lon lat ve vn remark", "Site 12 {lon} {lat} {ve} {vn} new", "7 fields under 6"),
        (PLAIN, PSVELO + "\n# lon lat vn ve sn se corr name", "line 3: the headings or units"),
        (PLAIN + " remark", PSVELO + ' "', "quote"),
        ("", "{lon} {lat} {ve} {vn} 1.5 {se} {sn} 0.9 {name}", "lon lat ve vn se sn corr name"),
        ("", "{lon} {lat} {ve} {vn} 0.9 {se} {sn} {name}", "may be an up velocity"),
        ("", "{lon} {lat} {ve} {se} {vn} {sn} {corr} {name}", "do not look like east and north"),
        ("", "{name} {lon} {lat} {ve} {vn} {se} {sn} {corr}", "lon lat ve vn se sn corr name"),
        ("", "{name} {lon} {lat} {ve} {vn} {se} {sn} 0", "looks like a site number"),
        ("", "{name} {lon} {lat} {ve} {vn} {se} {sn}", "looks like a site number"),
    ],
)
def test_unclear_velocity_layouts_are_refused(tmp_path, headings, row, cause):
    with pytest.raises(InputError, match=cause):
        velocities(tmp_path, headings, row, names=("1", "2"))


def test_positions_and_ignored_columns_are_announced(tmp_path):
    assert "by position, as GMT psvelo" in velocities(tmp_path, "", PSVELO).notes[0]
    assert "by position, as GLOBK" in velocities(tmp_path, "", GLOBK).notes[0]
    assert velocities(tmp_path, PLAIN, PSVELO).notes == ()
    notes = velocities(tmp_path, PLAIN + " quality", PSVELO + " 0.5").notes
    assert notes == ('these columns are ignored: "quality"',)


def test_coordinates_under_other_headings(tmp_path):
    text = (
        "# Fields: Sta. X Y Z sigX sigY sigZ dX/dt dY/dt dZ/dt Epoch Remarks\n"
        "# - m m m mm mm mm mm/d mm/d mm/d yr -\n"
        "0042 4075580.3 931854.1 4801568.3 1 2 3 -0.04 0.04 0.02 2015.0 on the roof\n"
    )
    solution = read_solution(snx.saved(tmp_path, text, "c.txt"))
    assert solution.segments.code.tolist() == ["0042"]
    assert solution.position_sigma[0] == pytest.approx([1e-3, 2e-3, 3e-3])
    assert solution.velocity[0] == pytest.approx([-0.01461, 0.01461, 0.007305])


@pytest.mark.parametrize(
    ("headings", "cause"),
    [("a,b,c", "may be s"), ("vel1,k,l", "vel1"), ("vx,vy,w", "only some|may be")],
)
def test_unknown_columns_are_not_replaced_by_defaults(tmp_path, headings, cause):
    text = f"name,x,y,z,epoch,{headings}\nA,4075580.3,931854.1,4801568.3,2015.0,0.01,0.02,0.03\n"
    with pytest.raises(InputError, match=cause):
        read_solution(snx.saved(tmp_path, text, "c.csv"))


def test_ties_with_a_unit_row_and_three_sigmas(tmp_path):
    text = (
        "From,To,ΔX,ΔY,ΔZ,sigX,sigY,sigZ,Date,Crew\n,,m,m,m,mm,mm,mm\n"
        "20001M001,20001S002,1.5,2.5,3.5,1,2,3,2015-03-31,B\n"
    )
    (tie,) = read_tie_vectors(snx.saved(tmp_path, text, "t.csv"))
    assert tie.position[1].tolist() == [1.5, 2.5, 3.5]
    assert np.sqrt(tie.covariance[:3] + tie.covariance[3:]) == pytest.approx([1e-3, 2e-3, 3e-3])
    assert tie.notes == ('these columns are ignored: "Crew"',)


@pytest.mark.parametrize(
    "text",
    [
        "# 1:Lat. 2:Long.\n-33.5 -70.25\n",
        "lat (deg S),lon (deg W)\n33.5,70.25\n",
        f"lat (rad),lon (rad)\n{np.radians(-33.5)},{np.radians(-70.25)}\n",
        "lat,NS,lon,EW\n33.5,S,70.25,W\n",
        "lat (WGS84);lon (WGS84)\n-33,500;-70,250\n",
    ],
)
def test_points(tmp_path, text):
    _, longitude, latitude = read_places(snx.saved(tmp_path, text, "p.txt"))
    assert [*longitude, *latitude] == pytest.approx([-70.25, -33.5])


def test_remarks_with_commas(tmp_path):
    headings, row = (text.replace(" ", ",") for text in (PLAIN + " remarks", PSVELO + " moved"))
    sites = velocities(tmp_path, headings, row + ", then rebuilt").sites
    assert (sites.name.tolist(), sites.correlation.tolist()) == (["AAAA", "BBBB"], [-0.1, 0.05])


def test_a_name_that_starts_like_a_comment_keeps_its_row(tmp_path):
    names = ("**new** pillar on the roof of the old school house", "%2")
    row = "{name},{lon},{lat},{ve},{vn}\n* a comment"
    assert tuple(velocities(tmp_path, "name,lon,lat,ve,vn", row, names).sites.name) == names
