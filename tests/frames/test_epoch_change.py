"""Every way to another epoch gives the same positions, in the same post-seismic state."""

from pathlib import Path

import numpy as np
import pytest
import snx
from small_tables import EAST, relaxed, write_models, write_table

import combine
from combine import Solution, read_solution

QUAKE = {"AAAA": 0.3}
SAME = ("--from", "ITRF2020", "--to", "ITRF2020")
AT_2020 = snx.POSITIONS[0] + relaxed(QUAKE, 2020)["AAAA"] * EAST["AAAA"]


@pytest.mark.parametrize("suffix", ["snx", "ssc", "csv"])
@pytest.mark.parametrize("models", [[], ["--post-seismic", "psd.dat"]])
def test_compare_writes_the_positions_that_transform_writes(cli, suffix, models):
    write_models("psd.dat", QUAKE)
    write_table("frame.csv", 2010.0, velocities=True)
    combine.write_solution(read_solution("frame.csv").replace(derived_from=""), "frame.snx")
    seven = ["--parameters", 7, "--epoch", 2020.0]
    cli("compare", "frame.snx", "frame.snx", *seven, *models, "-o", f"compared.{suffix}")
    cli("transform", "frame.snx", *SAME, "--to-epoch", 2020.0, *models, "-o", f"moved.{suffix}")
    compared, moved = read_solution(f"compared.{suffix}"), read_solution(f"moved.{suffix}")
    assert compared.position == pytest.approx(moved.position, abs=1e-6)
    assert compared.is_linear == moved.is_linear == (not models)
    with_models = read_solution(f"compared.{suffix}", post_seismic="psd.dat")
    assert with_models.position_at("AAAA", 2020.0)[0] == pytest.approx(AT_2020, abs=1e-4)


def test_a_point_that_stays_at_its_epoch_keeps_the_deformation_of_that_epoch(cli):
    table = write_table("frame.csv", 2011.0, relaxed(QUAKE, 2011), velocities=True)
    frame = read_solution(table, post_seismic=write_models("psd.dat", QUAKE))
    terms = frame.terms.copy()
    terms[0, 1] = np.nan
    frame = Solution.of("frame", frame.segments, frame.mjd, terms, np.full(39, 1e-6)).replace(
        post_seismic=frame.post_seismic, linear=False
    )
    aligned = combine.compare(frame, frame, parameters=7, epoch=2020.0).aligned()
    assert aligned.mjd[0] == frame.mjd[0] != aligned.mjd[1]
    assert aligned.position[0] == pytest.approx(frame.position[0], abs=1e-6)


def test_a_field_moves_points_out_of_a_frame_of_one_epoch(cli):
    Path("drift.vel").write_text("".join(f"{10 + n} {48 + n % 2} 20 0 1 1 0\n" for n in range(4)))
    field = combine.fit_velocity_field(combine.read_velocities("drift.vel"), "euler")
    point = Solution.from_arrays("point", ["AAAA"], snx.POSITIONS[:1], 2000.0, np.full(3, 1e-6))
    route = combine.transformation("CGCS2000", "ITRF97")
    moved = combine.transform(point, route, 2010.0, velocity_field=field)
    assert (moved.position[0] - point.position[0]) @ EAST["AAAA"] == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize(("stations", "dimensions"), [(500, 2), (501, 1)])
def test_a_long_list_of_sigmas_does_not_become_a_matrix(stations, dimensions):
    codes, position = [f"{n:04}" for n in range(stations)], np.tile(snx.POSITIONS[0], (stations, 1))
    frame = Solution.from_arrays(
        "frame", codes, position, 2000.0, np.full(6 * stations, 1e-6), velocity=0 * position
    )
    moved = combine.transform(frame, None, 2004.0)
    assert moved.covariance.ndim == dimensions
    assert moved.position_sigma == pytest.approx(1e-3 * np.sqrt(1 + 4**2))


def test_a_frame_of_one_epoch_takes_noon_for_that_epoch():
    route = combine.transformation("CGCS2000", "ITRF97")

    def at(epoch):
        return Solution.from_arrays("point", ["AAAA"], snx.POSITIONS[:1], epoch, np.ones(3))

    assert combine.transform(at("00:001:43200"), route).frame_name == "ITRF97"
    with pytest.raises(combine.InputError, match="refer to 2000"):
        combine.transform(at("00:002:00000"), route)
