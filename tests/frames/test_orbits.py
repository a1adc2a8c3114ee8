import json

import numpy as np
import pytest
import snx

from combine.formats.orbit_files import read_orbits
from combine.frames.orbit_comparison import DailyParameters, rss7_centimetres, yearly
from combine.frames.orbit_models import broadcast_positions, tabulated_positions


@pytest.mark.parametrize(
    ("mean", "printed"),
    [  # Gusev 2019: centimetres, then ppb, then mas
        ((-0.2, 0.9, -68.3, 2.16, 30.08, 11.42, -326.89), 1016.9),
        ((0.2, -0.9, 19.7, -5.67, -0.20, 0.10, -16.40), 54.5),
        ((0.2, 0.0, 7.8, 2.58, 0.15, 0.04, 0.30), 8.0),
    ],
)
def test_rss7_against_gusev(mean, printed):
    assert round(float(rss7_centimetres(np.array(mean) * ([10] * 3 + [1] * 4))), 1) == printed


def test_yearly_statistics():
    value = np.arange(4.0)[:, None] * np.ones(7)
    years = yearly(
        DailyParameters(np.array([58846.0, 58847, 58848, 58849]), value, value, *np.zeros((4, 4)))
    )
    assert (
        years.year.tolist(),
        years.days.tolist(),
        years.mean[:, 0].tolist(),
        years.std[0, 0],
    ) == ([2019, 2020], [3, 1], [1, 3], 1)


def day(cli, first, second, *options):
    (found,) = json.loads(
        cli("orbits", "--broadcast", first, "--precise", second, "--json", *options).out
    )["days"]
    return found


def test_broadcast_against_igs_in_2009(cli, data):
    files = (data / "orbits/2009-04-01/brdc0910.09g", data / "orbits/2009-04-01/igl15253.sp3")
    found = day(cli, *files)
    assert (found["date"], found["value"][2], found["value"][6]) == (
        "2009-04-01",
        pytest.approx(400, abs=30),
        pytest.approx(27, abs=1),
    )
    assert day(cli, *files, "--convention", "coordinate-frame")["value"][6] == -found["value"][6]
    assert abs(day(cli, *files, "--antex", data / "orbits/igs05_1627_glonass.atx")["value"][3]) < 10
    assert day(cli, *files, "--antenna-offset", "1")["value"][3] == pytest.approx(
        found["value"][3] - 1e9 / 25.51e6, abs=0.1
    )


def test_code_against_gfz(cli, data):
    found = day(
        cli,
        *(next(data.glob(f"orbits/2023-01-01/{name}*")) for name in ("COD", "GFZ")),
        "--plot",
        "orbits.svg",
    )
    assert found["rss7_cm"] < 1
    assert found["rms"] < 0.1


def test_orbits_without_overlap(cli, data):
    assert (
        "no overlap"
        in cli(
            "orbits",
            "--broadcast",
            *data.glob("orbits/BRD4*"),
            "--precise",
            data / "orbits/igx09951.sp3",
            status=2,
        ).err
    )


def test_a_record_integrates_to_the_next_ones_midpoint(data):
    records = read_orbits([next(data.glob("orbits/BRD4*"))], [])
    records = records.take((records.satellite == "R01") & records.healthy)
    from_earlier, from_later = records.take(slice(0, None, 2)), records.take(slice(1, None, 2))
    middle = from_earlier.take(slice(20))
    at = type(middle)(**middle.columns() | {"seconds": middle.seconds + 900})
    gap = np.linalg.norm(
        broadcast_positions(from_earlier, at) - broadcast_positions(from_later, at), axis=1
    )
    assert np.nanmedian(gap) < 2


def test_interpolation_between_tabulated_epochs(data):
    table = read_orbits([next(data.glob("orbits/2023-01-01/COD*"))], [])
    table = table.take(table.satellite == "R01")
    error = tabulated_positions(table.take(slice(0, None, 3)), table) - table.position
    assert np.isfinite(error[:, 0]).mean() > 0.9
    assert np.nanmax(np.abs(error)) < 0.01


def sp3(scale, second):
    lines = ["#cP2020  1  1", f"%c R  cc {scale} ccc", f"*  2020  1  1  0  0 {second:11.8f}"]
    return "\n".join(
        [*lines, f"PR01{25000:14.6f}{0:14.6f}{0:14.6f}", f"PR02{0:14.6f}{0:14.6f}{0:14.6f}", "EOF"]
    )


def test_time_scales_and_absent_positions(tmp_path):
    tables = [
        read_orbits([snx.saved(tmp_path, sp3(*scale))], [])
        for scale in (("GPS", 18), ("UTC", 0), ("TAI", 37), ("BDT", 4), ("ccc", 18))
    ]
    assert len({table.seconds[0] for table in tables}) == 1
    assert tables[0].satellite.tolist() == ["R01"]
