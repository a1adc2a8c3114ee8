"""EPHEDISP in a file per epoch, as IMLS ships it, and which stations its sites serve."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from combine.adjustment.network.loading_match import notes_on_missing_loads, series_by_station
from combine.formats.surface_loading import read_loading
from combine.geodesy.load_joining import loads_of
from combine.geodesy.load_series import LoadSeries
from sinex import InputError

PLACE = np.array([4075500.0, 931800.0, 4801600.0])
MJD = 58837.0 + np.arange(24)  # twelve days each of 2019 and 2020
AIR, WATER = np.random.default_rng(0).normal(0, 3e-3, (2, len(MJD), 3)).round(5)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, mjd, rows, sites=(("ONE", 0),), radius="A    3000.000000\n"):
    """``rows`` are names with east, north and up; ``sites`` are names with metres from `PLACE`."""
    text = f"EPHEDISP  Format version of 2005.06.30\n{radius}"
    for site, metres in sites:
        text += f"S  {site:8}  {PLACE[0]:13.4f} {PLACE[1] + metres:13.4f} {PLACE[2]:13.4f}\n"
    for site, (east, north, up) in rows:
        text += (
            f"D     1  {mjd:5.0f}     0.0  {'':19}  {site:8} {up:8.5f} {east:8.5f} {north:8.5f}\n"
        )
    Path(name).write_text(text)
    return name


def files(load, enu, days=slice(None), **keywords):
    return [
        write(f"{load}_{mjd:.0f}.eph", mjd, [("ONE", row)], **keywords)
        for mjd, row in zip(MJD[days], enu[days], strict=True)
    ]


def loads(paths):
    return loads_of([s for s in read_loading(paths).series if s.name == "ONE"], "AAAA")


def stations(*metres):
    position = PLACE + np.outer(metres, [0, 1, 0])
    return SimpleNamespace(position=position, names=SimpleNamespace(label="ABCD".__getitem__))


@pytest.mark.parametrize("order", [1, -1])
def test_the_files_become_one_series_and_one_remark(order):
    loading = read_loading(files("air", AIR, radius="")[::order])
    (series,), (note,) = loading.series, loading.notes
    np.testing.assert_array_equal(series.mjd, MJD)
    np.testing.assert_allclose(series.enu, AIR, atol=1e-9)
    assert "1 series from 24 files" in repr(loading)
    assert "and 21 more: no A record" in note


def test_files_with_other_sites_in_between_are_of_the_same_load():
    paths = files("air", AIR)
    files("air", AIR, slice(5, 7), sites=[("NEW", 9000), ("ONE", 0)])
    (load,) = loads(paths)
    np.testing.assert_allclose(load.enu, AIR, atol=1e-9)


def test_loads_whose_names_differ_only_in_digits_stay_apart():
    water, air = loads(files("load1", WATER, slice(0, None, 2)) + files("load2", AIR))
    np.testing.assert_allclose(water.enu, WATER[::2], atol=1e-9)
    np.testing.assert_allclose(air.enu, AIR, atol=1e-9)


def test_loads_that_agree_at_an_epoch_by_chance_are_two():
    water = np.r_[1.02 * AIR[:1], WATER[1:5], AIR[5:6], WATER[6:]]
    air = files("air", AIR)
    assert len(loads(air + files("water", water))) == 2
    assert len(loads(air + files("water", water, slice(1)))) == 2


@pytest.mark.parametrize(
    ("name", "enu", "days", "first"),
    [
        ("copy", 1.01 * AIR, slice(None), 58837),
        ("air", AIR, slice(None), 58837),
        ("air2", AIR, slice(12, None), 58849),
        ("copy", AIR, slice(3, 4), 58840),
        ("water", np.r_[WATER[:12], AIR[12:]], slice(None), 58849),
    ],
    ids=["nearly the same", "the same paths", "one year", "one file", "a year of another load"],
)
def test_a_copy_is_refused_by_its_first_file(name, enu, days, first):
    with pytest.raises(InputError, match=f"{name}_{first}.eph: .* same load as air_{first}.eph"):
        loads(files("air", AIR) + files(name, enu, days))


@pytest.mark.parametrize(
    ("metres", "second_values", "is_used"),
    [
        (23, AIR + 1e-5, True),
        (0, AIR, True),
        (9000, AIR, True),
        (23, None, True),
        (9000, None, False),
        (9000, np.r_[AIR[:1], WATER[1:]], False),
    ],
)
@pytest.mark.parametrize("is_one_file", [False, True])
def test_sites_of_one_name_are_used_if_it_is_clear_how(metres, second_values, is_used, is_one_file):
    paths = []
    for day in range(3):
        rows = [("ONE", enu[day]) for enu in (AIR, second_values) if enu is not None]
        paths.append(write(f"air_{day}.eph", MJD[day], rows, [("ONE", 0), ("ONE", metres)]))
    if is_one_file:
        Path("all.eph").write_text("".join(Path(path).read_text() for path in paths))
    loading = read_loading("all.eph" if is_one_file else paths)
    series = series_by_station(loading.series, stations(0, metres), [])
    assert len(series) == (2 if is_used else 0)
    for (only,) in series.values():
        np.testing.assert_allclose(only.enu, AIR[:3], atol=1e-9)
    assert [note.split(": ")[1] for note in loading.notes] == ([] if is_used else ["ONE"])


def test_two_values_for_one_place_are_refused():
    write("both.eph", MJD[0], [("ONE", AIR[0]), ("ONE", WATER[0])], [("ONE", 0)] * 2)
    with pytest.raises(InputError, match=r"line 6: ONE has a value for .* already, in line 5"):
        read_loading("both.eph")


def test_stations_that_lack_a_load_are_named():
    air, water, own = (LoadSeries(source, "", MJD, AIR) for source in ("air", "water", "c.csv"))
    series = {0: [air, water], 1: [air], 2: [own], 3: [water]}
    assert notes_on_missing_loads(series, stations(), np.array([-1, 0, 1, 1, 2])) == [
        "stations that lack 1 of the 2 loads (water) are corrected by the rest: B",
        "stations that lack 1 of the 2 loads are corrected by the rest: C",
    ]
    assert notes_on_missing_loads(series, stations(), np.array([1, 2, 3])) == []
