"""Which files, listed breaks and post-seismic models belong to the monitored station."""

import json
from pathlib import Path

import numpy as np
import pytest
import snx
from small_tables import EAST, relaxed, write_configuration, write_models, write_table

import combine

QUAKE = {"AAAA": 0.3, "GGGG": 0.2, "FFFF": 0.25}
LINEAR = "post-seismic deformation left out"
pytestmark = pytest.mark.usefixtures("cli")  # for its empty folder


def days_after_the_quake():
    return [
        write_table(f"{year}.csv", float(year), relaxed(QUAKE, year)) for year in range(2010, 2014)
    ]


@pytest.mark.parametrize("options", [[], ["--align"]])
def test_solutions_are_aligned_on_the_frame_with_its_models(cli, options):
    write_table("frame.csv", 2010.0, velocities=True, note=LINEAR)
    words = ["--frame", "frame.csv", "--post-seismic", write_models("psd.dat", QUAKE), *options]
    outcome = cli("monitor", *days_after_the_quake(), "--station", "AAAA", *words, "--json")
    assert json.loads(outcome.out)["residual"] == pytest.approx([0, 0, 0], abs=0.01)
    assert not outcome.err


def test_a_table_beside_models_holds_actual_positions_as_for_position():
    frame = write_table("frame.csv", 2012.0, relaxed(QUAKE, 2012), velocities=True)
    models = write_models("psd.dat", QUAKE)
    motion = combine.monitor(days_after_the_quake(), "AAAA", frame=frame, post_seismic=models)
    assert np.abs(motion.stages[-1].residual_enu).max() < 1e-6


def test_given_models_replace_a_results_own_for_their_stations_only():
    days = days_after_the_quake()
    write_models("all.dat", QUAKE)
    result = combine.run(
        write_configuration("r.toml", "20*.csv", 2010.0, 'post_seismic = "all.dat"'), "r.h5"
    )
    write_models("some.dat", {"GGGG": 0.1})
    for frame in (result, "r.h5"):
        kept, replaced = (
            combine.monitor(days, station, frame=frame, post_seismic="some.dat")
            for station in ("AAAA", "GGGG")
        )
        assert kept.residual == pytest.approx(np.zeros(3), abs=1e-5)
        assert replaced.predicted == pytest.approx(replaced.observed / 2, abs=1e-5)


@pytest.mark.parametrize(
    ("listed_as", "is_used"), [("A P", True), ("A C", True), ("B P", False), ("A L", False)]
)
@pytest.mark.parametrize("frame", [None, "frame.csv"])
def test_a_listed_break_needs_code_point_and_technique(listed_as, is_used, frame):
    write_table("frame.csv", 2015.0, velocities=True)
    days = [
        snx.saved(Path(), snx.plain(epoch=f"{year}:001:00000"), f"{year}.snx")
        for year in range(12, 18)
    ]
    point, technique = listed_as.split()
    rows = [
        f" AAAA  {point}    1 {technique} 00:000:00000 14:200:00000 P -",
        f" AAAA  {point}    2 {technique} 14:200:00000 00:000:00000 P -",
    ]
    Path("soln.snx").write_text(snx.document(snx.block("SOLUTION/DISCONTINUITY", rows)))
    motion = combine.monitor(days, "AAAA", frame=frame, discontinuities="soln.snx")
    assert motion.breaks_mjd == ([56857.0] if is_used else [])
    warning = f"AAAA (listed as point {point}, technique {technique}; the station has A, P)"
    assert any(warning in note for note in motion.notes) != is_used
    other = combine.monitor(days, "BBBB", frame=frame, discontinuities="soln.snx")
    assert "soln.snx does not list the code BBBB" in other.notes


@pytest.mark.parametrize("station", ["AAAA", "AAA2"])
@pytest.mark.parametrize("domes", [True, False])
def test_a_renamed_station_is_followed_through_its_files(cli, station, domes):
    def write_days(domes):
        before = [write_table(f"{y}.csv", float(y), domes=domes) for y in (2010, 2011, 2012)]
        return before + [
            write_table(f"{y}.csv", float(y), {"AAAA": 0.03}, renamed={"AAAA": "AAA2"}, domes=domes)
            for y in (2013, 2014, 2015)
        ]

    write_days(domes=True)
    cli("run", write_configuration("r.toml", "20*.csv", 2012.0))
    motion = combine.monitor(write_days(domes), station, frame="r.h5")
    assert len(motion.series) == 6
    assert motion.observed == pytest.approx(0.03 * EAST["AAAA"], abs=1e-6)
    assert not any("is not in" in note for note in motion.notes)


def test_another_station_under_the_old_code_is_not_followed():
    frame = combine.read_solution(write_table("frame.csv", 2012.0, velocities=True))
    aliases = np.where(frame.segments.code == "AAAA", "BBBB", "")
    segments = type(frame.segments)(**frame.segments.columns() | {"aliases": aliases})
    days = [write_table(f"{year}.csv", float(year), domes=False) for year in (2010, 2011)]
    days.append(write_table("2012.csv", 2012.0, renamed={"AAAA": "ZZZZ"}, domes=False))
    motion = combine.monitor(days, "AAAA", frame=frame.replace(segments=segments))
    assert "AAAA is not in 2012.csv" in motion.notes


def test_an_xyz_series_needs_a_plausible_mjd():
    line = "1565 5 {} 2010-01-08T12:00:00 {} {} {} 0.001 0.001 0.001\n"
    Path("AAAA.xyz").write_text(
        "".join(line.format(mjd, *snx.POSITIONS[0]) for mjd in (55204.5, 2010.02))
    )
    with pytest.raises(combine.InputError, match="line 2: has no epoch between"):
        combine.monitor("AAAA.xyz")
