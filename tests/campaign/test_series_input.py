import csv
import hashlib
from pathlib import Path

import numpy as np
import pytest
from series_files import Station, write

import combine
from combine.formats.station_series import read_station_series
from combine.geodesy.epochs import parse_epoch

PLACES = {"AAAA": (10, 50), "BBBB": (-70, -33), "CCCC": (140, 36), "DDDD": (25, -26)}
DAYS = range(0, 400, 20)
DATUM = '[datum]\norigin = {from = "net"}\nscale = {from = "net"}\norientation = {from = "net"}\n'


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def network(layout="txyz2"):
    """AAAA starts alone."""
    stations = [
        Station(name, *place, DAYS[3 * (name != "AAAA") :], seed)
        for seed, (name, place) in enumerate(PLACES.items())
    ]
    for station in stations:
        write(f"{station.name}.dat", getattr(station, layout)())
    return stations


def configure(rest="estimate = []\n", files="*.dat", frame=""):
    text = f'[frame]\nepoch = 2010.5\n{frame}[[input]]\nname = "net"\nfiles = "{files}"\n{rest}'
    return write("run.toml", text)


def run(*settings, **more):
    return combine.run(configure(*settings, **more), workers=1)


def test_each_day_becomes_a_solution():
    stations = network("pbo_csv")
    result = run()
    assert result.files.name[:2].tolist() == ["net 2010-03-01", "net 2010-03-21"]
    assert result.files.segments.tolist() == [1] * 3 + [4] * 17
    assert (result.frame.frame_name, set(result.frame.segments.technique)) == ("NAM08", {"P"})
    checksum = hashlib.sha256(Path("AAAA.dat").read_bytes()).hexdigest()
    assert dict(result.provenance.checksums)["AAAA.dat"] == checksum
    for station in stations:
        slope = np.polyfit(station.mjd / 365.25, station.xyz - station.xyz[0], 1)[0]
        assert np.allclose(result.frame.select([station.name]).velocity, slope, atol=1e-5)


def test_days_with_too_few_stations_give_one_warning():
    network()
    result = run(DATUM)
    assert len(result.files) == 17
    assert sum("3 epochs left out" in text for text in result.provenance.warnings) == 1
    with pytest.raises(combine.InputError, match=r"estimate = \[\]"):
        run('stations = ["AAAA", "BBBB"]\n' + DATUM)


def test_displacements_are_refused_or_skipped():
    network()
    write("EEEE.dat", Station("EEEE").jpl())
    with pytest.raises(combine.InputError, match="displacements only"):
        run()
    assert len(combine.check(configure())[0]) == 1
    assert len(run("estimate = []\nskip_unreadable = true\n").provenance.skipped) == 1


def one_table(stations):
    heading = stations[0].csv().splitlines()[0]
    rows = [row for station in stations for row in station.csv().splitlines()[1:]]
    return write("all.csv", "\n".join([heading, *rows, ""]))


def test_one_table_and_a_file_per_station_give_one_frame_also_from_memory():
    stations = [*network("csv"), Station("EEEE", 100, 10, [200], 7)]
    write("EEEE.dat", stations[-1].csv())
    table = combine.read_solution(one_table(stations))
    datum = combine.Datum(*[combine.From("net")] * 3)
    by_station, *others = (
        run(DATUM),
        run(DATUM, files="all.csv"),
        combine.adjust([combine.Input("net", iter([table]))], combine.Frame(2010.5), datum),
    )
    for result in others:
        assert len(result.transformations) == 17
        assert any("are read as series" in note for note in result.notes)
        np.testing.assert_allclose(result.frame.terms, by_station.frame.terms, rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("days", "reason"),
    [
        ([[0, 400], [0], [0], [0]], "few of their stations recur"),
        ([[0, 400], [1, 401], [2, 402], [3, 403]], "no day has 3 stations"),
    ],
)
def test_a_list_of_occupations_stays_one_solution(days, reason):
    one_table([Station(name, *PLACES[name], own) for name, own in zip(PLACES, days, strict=True)])
    result = run(DATUM, files="all.csv", frame="velocities = false\n")
    assert result.files.name.tolist() == ["all.csv"]
    assert any(f"one set of parameters, as {reason}" in note for note in result.notes)


def test_a_series_says_that_its_loading_is_removed():
    heading, *rows = Station().csv().splitlines()
    write("AAAA.dat", "\n".join([f"{heading},note", *(f"{row},loading removed" for row in rows)]))
    assert run().frame.loading_removed


def test_sigmas_of_zero_in_a_series_are_taken_as_rounded():
    stations = network("csv")
    write("AAAA.dat", stations[0].csv("0.000,0.001,0.001"))
    result = run(DATUM)
    assert len(result.files) == 17
    assert any("weighted as 0.5 mm (AAAA)" in text for text in result.provenance.warnings)


def test_epochs_within_a_day_stay_apart():
    text = Station().csv().replace("02T12", "01T18").replace("04T12", "03T18")
    write("a.dat", text.replace("06T12", "05T18"))
    write("b.dat", Station("BBBB", days=[0]).txyz2())
    assert run().files.name[:2].tolist() == ["net 2010-03-01T12:00:00", "net 2010-03-01T18:00:00"]


@pytest.mark.parametrize("layout", ["txyz2", "pbo_csv", "csv"])
def test_init_writes_a_configuration_that_runs(layout):
    network(layout)
    write("EEEE.series", Station("EEEE").jpl())
    text = combine.draft_configuration(sorted(Path().iterdir()))
    assert "EEEE.series: holds displacements only" in text
    assert len(combine.run(write("run.toml", text), workers=1).files) == 20
    filtered = text.replace("estimate = []", 'estimate = ["translation"]')
    filtered = filtered.replace("# [datum]\n# origin", "[datum]\norigin")
    assert len(combine.run(write("run.toml", filtered), workers=1).files) == 17


def test_init_leaves_out_series_of_another_frame():
    network("pbo_csv")
    write("EEEE.pos", Station("EEEE").pos())
    assert "EEEE.pos: in another frame" in combine.draft_configuration(sorted(Path().iterdir()))


def test_the_export_gives_back_series_that_kept_their_frame(cli):
    stations = network()
    stations[1].xyz[8] += 0.3
    write("BBBB.dat", stations[1].txyz2())
    result = run("estimate = []\n[outliers]\n", frame="periods_days = [365.25]\n")
    combine.export(result, "series", "series.csv")
    assert result.residuals.rejected.any()
    for station, series in zip(stations, read_station_series("series.csv"), strict=True):
        assert np.array_equal(series.mjd, station.mjd + 0.5)
        assert np.abs(series.positions() - station.xyz).max() < 2e-6
        assert any("as rejected" in note for note in series.notes) == (station is stations[1])
    assert "17 epochs" in cli("monitor", "series.csv", "--station", "BBBB").out
    assert len(run(files="series.csv").files) == 20


def test_the_export_averages_files_of_one_epoch():
    first, second = Station(days=DAYS), Station(days=DAYS, seed=1)
    write("a.dat", first.txyz2())
    write("b.txt", second.txyz2())
    result = run('estimate = []\n[[input]]\nname = "b"\nfiles = "b.txt"\nestimate = []\n')
    assert "weighted mean" in combine.export(result, "series", "series.csv")[0]
    [series] = read_station_series("series.csv")
    assert np.abs(series.positions() - (first.xyz + second.xyz) / 2).max() < 2e-6


def test_the_export_against_the_files_with_their_transformations_undone(series):
    result = combine.read_result(series / "one-step.h5")
    combine.export(result, "series", "series.csv")
    with Path("series.csv").open() as file:
        exported = {
            (row["domes"], round(parse_epoch(row["epoch"]), 3)): [float(row[a]) for a in "xyz"]
            for row in csv.DictReader(file)
        }
    table, compared = result.transformations, 0
    for name, value in zip(table.file[::7], table.value[::7, :7], strict=True):
        solution = combine.read_solution(series / name, "auto")
        shift, scale, turn = 1e-3 * value[:3], 1e-9 * value[3], np.radians(value[4:] / 3.6e6)
        undone = solution.position * (1 - scale) - shift - np.cross(turn, solution.position)
        for domes, mjd, position in zip(solution.segments.domes, solution.mjd, undone, strict=True):
            assert np.abs(exported[domes, round(mjd, 3)] - position).max() < 5e-6
            compared += 1
    assert compared > 100
