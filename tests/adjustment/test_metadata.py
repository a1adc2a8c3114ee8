"""Several centres for one day: what they say of the stations, against logs and each other."""

import re

import numpy as np
import pytest
import snx
from campaigns import warned
from small_networks import solution

import combine
import sinex
from combine.formats.any_format.solution_files import write_solution
from combine.geodesy.axes import local_axes, to_local
from combine.simulation.centres import CentresDay
from combine.solutions.carried import RECEIVER, Carried, block_of

DAY = CentresDay(24, seed=3)
PLANTED = DAY.planted
CORRECT = "correct_eccentricities = true\ncorrect_domes = true\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("centres")
    combine.simulate(path, kind="centres", stations=24, seed=3)
    return path


def run(folder, tables="", centres=("XAA", "XBB", "XCC", "XDD"), of_inputs=""):
    entry = '{ align_to = "reference.snx", stations = "core.txt", screen = true }'
    text = '[frame]\nepoch = "24:185:43200"\nvelocities = false\n[datum]\n'
    text += "".join(f"{aspect} = {entry}\n" for aspect in ("origin", "scale", "orientation"))
    for name in centres:
        text += f'[[input]]\nname = "{name}"\nfiles = "solutions/{name.lower()}*"\n{of_inputs}\n'
    (folder / "run.toml").write_text(text + tables)
    return combine.run(folder / "run.toml", workers=1)


def named(result):
    table = result.metadata
    return set(zip(table.item.tolist(), table.input.tolist(), table.code.tolist(), strict=True))


def height_residual(result, fault):
    residuals = result.residuals
    is_it = result.frame.segments.code[residuals.segment] == fault.code
    return residuals.position_enu[is_it & (result.files.input[residuals.file] == fault.agency), 2]


@pytest.mark.parametrize("logs", ['[metadata]\nlogs = "logs.snx"\n', ""])
def test_each_planted_fault_is_named_and_nothing_else(folder, logs):
    result = run(folder, logs)
    faults = {
        "antenna": PLANTED.antenna,
        "eccentricity": PLANTED.eccentricity,
        "DOMES number": PLANTED.domes,
    }
    assert named(result) == {(item, fault.agency, fault.code) for item, fault in faults.items()}
    assert all(
        warned(
            result, "equipment_differs", f"{item} differs: {f.code} in {f.agency}", station=f.code
        )
        for item, f in faults.items()
    )
    assert (result.metadata.source == "the site log").all() == bool(logs)
    assert warned(result, "reference_misfit", station=PLANTED.reference.code)


def test_a_corrected_eccentricity_moves_just_that_marker_and_is_what_is_written(folder, tmp_path):
    fault, centre = PLANTED.eccentricity, [PLANTED.eccentricity.agency]
    plain, corrected = (
        run(folder, f'[metadata]\nlogs = "logs.snx"\n{keys}', centre) for keys in ("", CORRECT)
    )
    change = to_local(
        local_axes(plain.frame.position), corrected.frame.position - plain.frame.position
    )
    is_it = plain.frame.segments.code == fault.code
    assert change[is_it][0] == pytest.approx([0, 0, 0.012], abs=1.5e-3)
    assert np.abs(change[~is_it]).max() < 1.5e-3  # through the alignment
    for result, written in ((plain, fault.states), (corrected, fault.true)):
        combine.export(result, "sinex", tmp_path / "out.snx")
        (block,) = (b for b in sinex.read(tmp_path / "out.snx").other_blocks if "ECC" in b.title)
        assert re.findall(rf"{fault.code} .* UNE +(\S+)", block.text) == [written]


def test_a_majority_corrects_without_logs(folder):
    plain, corrected = run(folder), run(folder, f"[metadata]\n{CORRECT}")
    assert (len(plain.frame.segments), len(corrected.frame.segments)) == (25, 24)
    rise = height_residual(corrected, PLANTED.eccentricity) - height_residual(
        plain, PLANTED.eccentricity
    )
    assert 0.004 < rise[0] < 0.012
    assert set(corrected.metadata.item[corrected.metadata.corrected]) == {
        "eccentricity",
        "DOMES number",
    }


def test_of_two_centres_both_are_named_and_neither_is_corrected(folder):
    result = run(folder, f"[metadata]\n{CORRECT}", ["XBB", "XDD"])
    assert named(result) == {
        ("eccentricity", name, PLANTED.eccentricity.code) for name in ("XBB", "XDD")
    }
    assert not result.metadata.corrected.any()


def test_the_log_of_a_namesake_corrects_nothing(folder):
    fault = PLANTED.eccentricity
    text = (folder / "logs.snx").read_text()
    (folder / "other.snx").write_text(re.sub(rf"({fault.code}  A )\d{{5}}M", r"\g<1>54321M", text))
    result = run(folder, f'[metadata]\nlogs = "other.snx"\n{CORRECT}', [fault.agency])
    assert {
        ("eccentricity", fault.agency, fault.code),
        ("DOMES number", fault.agency, fault.code),
    } <= named(result)
    assert not result.metadata.corrected.any()


def test_excluded_stations_are_gone_and_named(folder):
    result = run(folder, of_inputs=f'exclude = ["{PLANTED.antenna.code}"]')
    assert PLANTED.antenna.code not in result.frame.segments.code
    assert warned(result, "excluded", station=PLANTED.antenna.code)
    assert "antenna" not in result.metadata.item


def test_a_residual_of_earth_orientation_is_the_value_less_the_combined_one_and_the_rotation(
    folder,
):
    result = run(folder)
    pole, residuals = result.eop.value[result.eop.type == "XPO"], result.eop_residuals
    for number, name in enumerate(result.files.name):
        given = combine.read_solution(folder / name, "auto").eop
        rotation = result.transformations.value[number, 5]
        stated = residuals.value[(residuals.type == "XPO") & (residuals.file == number)]
        assert stated == pytest.approx(given.value[given.type == "XPO"] - pole - rotation, abs=1e-6)


def test_a_log_that_is_older_than_the_data_leaves_correcting_to_the_majority(folder):
    first, rest = (folder / "logs.snx").read_text().split("\n", 1)
    (folder / "old.snx").write_text(f"{first[:15]}19:079:00000{first[27:]}\n{rest}")
    tables = f'[metadata]\nlogs = "old.snx"\n{CORRECT}'
    alone, three = (run(folder, tables, names) for names in (["XBB"], ["XBB", "XCC", "XDD"]))
    assert warned(alone, "old_site_logs", epoch="2019-03-20")
    assert alone.metadata.corrected.tolist() == [False]
    assert set(three.metadata.source[three.metadata.corrected]) == {"XCC, XDD", "XBB, XDD"}


def test_a_log_with_another_antenna_does_not_correct_the_eccentricity(folder):
    code, text = PLANTED.eccentricity.code, (folder / "logs.snx").read_text()
    changed = re.sub(rf"({code} .* )SIM(CHOKE|PATCH)", r"\1OLD\2", text)
    (folder / "other.snx").write_text(changed)
    result = run(folder, f'[metadata]\nlogs = "other.snx"\n{CORRECT}', ["XBB"])
    assert set(result.metadata.item) == {"antenna", "eccentricity"}
    assert not result.metadata.corrected.any()


def test_a_name_to_exclude_that_no_file_has_is_pointed_out(folder):
    result = run(folder, centres=["XAA"], of_inputs=f'exclude = ["GO59", "{PLANTED.domes.code}"]')
    assert "XAA: exclude names what no file has: GO59" in result.provenance.warnings


@pytest.mark.parametrize(
    ("markers", "logged", "wrong"),
    [
        ("111122", None, 1),
        ("111122", 2, 1),
        ("111111", 1, 3),  # c never learns of the move, and the log is out of date
        ("211222", 2, 1),
        ("999999", None, 6),
    ],
)
def test_a_move_to_another_marker_is_no_wrong_domes_number(markers, logged, wrong, tmp_path):
    """The station moves after three solutions, and centre c gives these markers."""

    def one(centre, number):
        is_moved, marker = number >= 3, (markers if centre == "c" else "111222")[number]
        position = snx.POSITIONS + 1e-6 * ord(centre)
        position[0] += is_moved * np.array([0.3, 0.2, -0.3])
        domes = [f"20001M00{marker}", *(f"{20001 + n}M001" for n in range(1, 7))]
        return solution(position, name=f"{centre}{number}", days=200.0 * number, domes=domes)

    text = "[frame]\nepoch = 2010.0\n[datum]\n"
    text += "".join(
        f'{aspect} = {{ from = ["a"] }}\n' for aspect in ("origin", "scale", "orientation")
    )
    for centre in "abc":
        text += f'[[input]]\nname = "{centre}"\nfiles = "{centre}?.snx"\n'
        for number in range(6):
            write_solution(
                one(centre, number), tmp_path / f"{centre}{number}.snx", format="sinex", name=""
            )
    log = Carried(blocks=(block_of(RECEIVER, [" S000  A ---- P 09:001:00000 00:000:00000 ANY"]),))
    write_solution(
        one("a", 5 * (logged == 2)).replace(carried=log),
        tmp_path / "logs.snx",
        format="sinex",
        name="",
    )
    text += f"[metadata]\n{CORRECT}" + bool(logged) * 'logs = "logs.snx"\n'
    (tmp_path / "run.toml").write_text(text)
    result = combine.run(tmp_path / "run.toml", workers=1)
    assert {"20001M001", "20001M002"} <= set(result.frame.segments.domes)
    assert np.abs(result.frame.velocity).max() < 1e-6
    assert (set(result.metadata.input), result.metadata.files.sum()) == ({"c"}, wrong)
