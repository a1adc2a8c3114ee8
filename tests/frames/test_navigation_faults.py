import datetime

import numpy as np
import pytest
import snx

from combine import InputError
from combine.formats.orbit_files import read_orbits
from combine.frames.orbit_comparison import compare_orbits
from combine.frames.orbit_data import Orbits

EPOCH = datetime.datetime(2021, 3, 4, 0, 45)
STATE = ((12000.5, -1.5, 2e-9, 0), (-15000.25, 1.25, -1e-9, 3), (16800.0, 2.25, 3e-9, 0))


@pytest.fixture(params=[2.11, 3.04, 4.0])
def version(request):
    return request.param


def record(version, number, epoch=EPOCH, blank=None):
    """Return a record's lines. ``blank`` is the (row, column) of a field of the state to omit."""
    if version < 3:
        first, indent = f"{number:2d} {epoch:%y %m %d %H %M %S}.0", "   "
    else:
        first, indent = f"R{number:02d} {epoch:%Y %m %d %H %M %S}", "    "
    lines = [f"> EPH R{number:02d} FDMA"] if version >= 4 else []
    lines.append(first + f"{0:19.12E}" * 3)
    for row, values in enumerate(STATE):
        fields = [f"{value:19.12E}" for value in values]
        if blank and blank[0] == row:
            fields[blank[1]] = " " * 19
        lines.append((indent + "".join(fields)).rstrip())
    return lines


def read(tmp_path, version, lines):
    kind = "G" if version < 3 else "N"
    header = [f"{version:9.2f}{'':11}{kind:<40}RINEX VERSION / TYPE", f"{'':60}END OF HEADER"]
    notes = []
    records = read_orbits([snx.saved(tmp_path, "\n".join(header + lines), "nav.rnx")], notes)
    return records, "\n".join(notes)


def test_a_blank_acceleration_is_zero(tmp_path, version):
    records, notes = read(tmp_path, version, record(version, 1, blank=(0, 2)))
    assert records.acceleration[0] == pytest.approx([0, -1e-6, 3e-6])
    assert "1 record with a blank lunisolar acceleration, taken as zero (R01 at line" in notes


def test_a_line_may_end_after_its_velocity(tmp_path, version):
    lines = record(version, 1)
    lines[-1] = lines[-1][:-38]
    records, notes = read(tmp_path, version, lines)
    assert (records.acceleration[0, 2], records.velocity[0, 2]) == (0, 2250)
    assert "taken as zero" in notes


def test_a_blank_that_is_not_needed_is_no_fault(tmp_path, version):
    records, notes = read(tmp_path, version, record(version, 1, blank=(2, 3)))
    assert (len(records), notes) == (1, "")


@pytest.mark.parametrize(
    ("blank", "cause"),
    [((1, 0), "position or velocity"), ((2, 1), "position or velocity"), ((0, 3), "health flag")],
)
def test_a_blank_that_matters_costs_its_record(tmp_path, version, blank, cause):
    faulty = record(version, 1, blank=blank)
    records, notes = read(tmp_path, version, faulty + record(version, 2))
    assert records.satellite.tolist() == ["R02"]
    assert f"{cause} is blank (R01" in notes
    with pytest.raises(InputError, match=f"no GLONASS record can be used.*{cause}"):
        read(tmp_path, version, faulty)


@pytest.mark.parametrize(
    ("index", "length", "cause"),
    [(-1, 55, "ends inside a number"), (-2, 0, "is blank"), (-4, 14, "the epoch is blank")],
)
def test_a_cut_line_costs_its_record(tmp_path, version, index, length, cause):
    faulty = record(version, 1)
    faulty[index] = faulty[index][:length]
    records, notes = read(tmp_path, version, faulty + record(version, 2))
    assert records.satellite.tolist() == ["R02"]
    assert cause in notes


def test_a_missing_line_costs_its_record(tmp_path, version):
    records, notes = read(tmp_path, version, record(version, 1)[:-1] + record(version, 2))
    assert records.satellite.tolist() == ["R02"]
    assert "a line is missing" in notes


def test_a_garbled_number_is_refused(tmp_path, version):
    with pytest.raises(InputError, match="is not a number"):
        read(tmp_path, version, [line.replace("1.68", "1.?8") for line in record(version, 1)])


@pytest.mark.parametrize(
    ("epoch", "late", "cause"),
    [
        (EPOCH, 1, "1 s after the quarter hour, a converter's fault"),
        (EPOCH, -1, "1 s before the quarter hour, a converter's fault"),
        (EPOCH, 18, "GPS time minus UTC"),
        (EPOCH, -18, "GPS time minus UTC"),
        (EPOCH.replace(year=2010), 15, "GPS time minus UTC"),
        (datetime.datetime(2017, 1, 1), -1, "converter"),  # across a leap second
    ],
)
def test_an_epoch_off_the_grid_for_a_known_cause_is_mended(tmp_path, version, epoch, late, cause):
    written = epoch + datetime.timedelta(seconds=late)
    records, notes = read(
        tmp_path, version, record(version, 1, written) + record(version, 2, epoch)
    )
    assert records.seconds[0] == records.seconds[1]
    assert cause in notes
    assert "R02" not in notes


@pytest.mark.parametrize("late", [2, 15, 60, 450])
def test_any_other_epoch_off_the_grid_costs_its_record(tmp_path, version, late):
    faulty = record(version, 1, EPOCH + datetime.timedelta(seconds=late))
    records, notes = read(tmp_path, version, faulty + record(version, 2))
    assert records.satellite.tolist() == ["R02"]
    assert "off the quarter hours" in notes


@pytest.mark.parametrize(("scatter_m", "is_named"), [(20, False), (2000, True)])
def test_orbits_that_are_kilometres_apart_are_named(scatter_m, is_named):
    random = np.random.default_rng(0)
    satellites = np.tile(["R01", "R02", "R03", "R04"], 12)
    seconds = 59_000 * 86_400 + np.repeat(np.arange(12) * 3600.0, 4)
    position = random.normal(0, 1.5e7, (48, 3))
    scattered = Orbits(satellites, seconds, position + random.normal(0, scatter_m, (48, 3)))
    _, notes = compare_orbits(scattered, Orbits(satellites, seconds, position))
    assert any("km apart" in note for note in notes) == is_named
