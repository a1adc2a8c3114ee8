"""Two stations with one code and point in a file of seasonal terms, as in ITRF2020's."""

import itertools

import pytest

from combine import InputError, read_solution

DOMES = ["42005M001", "42004S001"]


def read(tmp_path, domes, amplitudes):
    sites = [f" GALA  A {number} P {'':22} 269 41 46.9  -0 44 33.6     7.4" for number in domes]
    terms = itertools.product(amplitudes, "XYZ", ("COS", "SIN"))
    rows = [
        f"{index:6d} A1{wave}{axis} GALA  A    1 15:001:00000 m    2 {metres:21.14e} 1.00000e-04"
        for index, (metres, axis, wave) in enumerate(terms, 1)
    ]
    lines = [f"%=SNX 2.02 XXX 22:084:00000 XXX 00:000:00000 00:000:00000 C {len(rows):5d} 2 S"]
    lines += ["+SITE/ID", *sites, "-SITE/ID", "+SOLUTION/ESTIMATE", *rows, "-SOLUTION/ESTIMATE"]
    (tmp_path / "waves.snx").write_text("\n".join([*lines, "%ENDSNX", ""]))
    table = [f"GALA,6378137,{y},0,2015.0,0,0.01,0,{n}" for y, n in enumerate(DOMES)]
    (tmp_path / "frame.csv").write_text("\n".join(["name,x,y,z,epoch,vx,vy,vz,domes", *table]))
    return read_solution(tmp_path / "frame.csv", seasonal=tmp_path / "waves.snx")


def test_namesakes_get_their_terms_in_the_order_of_site_id(tmp_path):
    frame = read(tmp_path, DOMES[::-1], [0.002, 0.005])
    assert frame.position_at(DOMES, 2015.0)[0][:, 2] == pytest.approx([0.005, 0.002])


def test_terms_given_twice_for_one_station_are_refused(tmp_path):
    with pytest.raises(InputError, match="line 12: the terms of GALA A are given twice"):
        read(tmp_path, DOMES[:1], [0.002, 0.005])


def test_one_set_of_terms_is_given_to_neither_namesake(tmp_path):
    with pytest.raises(InputError, match="does not tell whose they are: GALA A"):
        read(tmp_path, DOMES, [0.002])
