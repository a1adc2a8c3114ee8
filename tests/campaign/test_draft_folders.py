"""`init` on folders, with a reference frame, a core list and several analysis centres."""

import dataclasses
import datetime
import gzip
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import combine
import sinex
from combine.formats.any_format.solution_files import write_solution
from combine.simulation.centres import CentresDay
from combine.simulation.forms import as_sinex
from combine.solutions.segments import Segments

DAY = CentresDay(24)
NOON = datetime.datetime.fromisoformat("2024-07-03T12:00")
ALIGNED = {"align_to": "day/reference.snx", "stations": "day/core.txt", "screen": True}
TIE = "name,domes,x,y,z,epoch\nG000,10001M001,6378137,0,0,2020\n7001,10001S001,6378137,9,0,2020\n"


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    return combine.simulate(tmp_path_factory.mktemp("centres"), "centres", stations=24)


@pytest.fixture(autouse=True)
def day(simulated, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(simulated, "day")


def drafted(*paths, **options):
    return tomllib.loads(combine.draft_configuration(paths, **options))


def files_by_input(*paths, **options):
    return {table["name"]: table["files"] for table in drafted(*paths, **options)["input"]}


def save(name, solution, agency="", days_later=0):
    content = as_sinex(solution.replace(mjd=solution.mjd + days_later), "covariance")
    header = dataclasses.replace(content.header, agency=agency)
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    sinex.write(dataclasses.replace(content, header=header), name)


def of_centre(number):
    return DAY.solution(DAY.centres[number])


def test_a_folder_of_centres_gives_a_combination_that_finds_the_faults(cli):
    out = cli("init", "day", "--name", "XYZ24", "--agency", "xyz", "-o", "day.toml").out
    text = Path("day.toml").read_text()
    assert "reference and not an input" in out
    assert "reference and not an input" in text
    document = tomllib.loads(text)
    assert [table["name"] for table in document["input"]] == ["xaa", "xbb", "xcc", "xdd"]
    assert document["frame"]["epoch"] == NOON
    assert document["datum"] == dict.fromkeys(("origin", "scale", "orientation"), ALIGNED)
    assert document["metadata"] == {
        "logs": "day/logs.snx",
        "correct_eccentricities": True,
        "correct_domes": True,
    }
    assert document["weighting"]["variance_components"] is True
    assert document["output"] == {"name": "XYZ24", "agency": "XYZ"}
    frame = combine.run("day.toml", workers=1).frame
    for fault in (DAY.planted.antenna, DAY.planted.reference):
        found, true = (one.position_at(fault.code, NOON)[0] for one in (frame, DAY.truth))
        assert np.linalg.norm(found - true) < 0.01  # unscreened, they are over 15 mm off


def test_what_else_lies_in_a_folder_is_no_input():
    before = drafted("day")
    first = sorted(Path("day/solutions").iterdir())[0]
    save("day/.hidden/other.snx", of_centre(1), "HID", days_later=1)
    write_solution(of_centre(2), Path("day/combined.snx"), format="sinex", name="earlier")
    shutil.copy(Path(__file__).parents[1] / "formats/format-2.h5", "day/earlier.h5")
    strays = {
        "day/earlier.toml": b"[frame]\n",
        "day/report.html": b"<html></html>",
        "day/photo.jpg": bytes(range(256)),
        "day/notes.txt": b"Data\n",
        "day/zipped.snx.gz": gzip.compress(first.read_bytes()),
    }
    for name, content in strays.items():
        Path(name).write_bytes(content)
    Path("day/loop").symlink_to(".")
    text = combine.draft_configuration(["day"])
    assert tomllib.loads(text) == before
    for name in (*strays, "day/earlier.h5"):
        assert f'# Left out: "{name}: ' in text
    assert "combined.snx: exported" in text
    assert "hidden" not in text
    with pytest.raises(combine.InputError, match=r"report\.html"):
        drafted("day", "day/report.html")


@pytest.mark.parametrize("keeps_the_result", [True, False])
def test_no_export_of_an_earlier_run_is_an_input(keeps_the_result):
    before = drafted("day")
    Path("day.toml").write_text(combine.draft_configuration(["day"]))
    result = combine.run("day.toml", workers=1)
    if keeps_the_result:
        combine.write_result(result, "day/earlier.h5")
    names = {"sinex": "a.snx", "ssc": "b.ssc", "csv": "c.csv", "geodetic": "d.csv"}
    names |= {"bernese-crd": "e.crd", "gamit-apr": "f.apr", "series": "g.csv"}
    for format, name in names.items():
        combine.export(result, format, f"day/{name}")
    text = combine.draft_configuration(["day"])
    assert tomllib.loads(text) == before
    assert all(f"{name}: exported" in text for name in names.values())


def test_own_combinations_of_other_days_are_data_but_their_stack_is_not():
    save("weeks/late.snx", of_centre(0), days_later=400)
    for days in (0, 200):
        own = of_centre(0).replace(mjd=of_centre(0).mjd + days)
        write_solution(own, Path(f"weeks/own{days}.snx"), format="sinex", name="combined")
    write_solution(DAY.reference(), Path("weeks/stack.snx"), format="sinex", name="stacked")
    shutil.copy(Path(__file__).parents[1] / "formats/format-2.h5", "weeks/earlier.h5")
    for _ in range(2):
        text = combine.draft_configuration(["weeks"])
        assert text.count(": exported from") == text.count("stack.snx: exported from") == 1
        Path("weeks/late.snx").unlink(missing_ok=True)


def test_the_named_reference_and_list_come_before_those_that_are_found():
    save("day/older.snx", DAY.reference(), days_later=-2000)
    Path("day/mine.txt").write_text(" ".join(DAY.core[:4]))
    assert drafted("day")["datum"]["scale"] == ALIGNED
    text = combine.draft_configuration(["day"], reference="day/older.snx", stations="day/mine.txt")
    document = tomllib.loads(text)
    assert document["datum"]["scale"] == ALIGNED | {
        "align_to": "day/older.snx",
        "stations": "day/mine.txt",
    }
    assert len(document["input"]) == 4
    assert 'Left out: "day/reference.snx' in text
    assert 'Left out: "day/core.txt' in text


@pytest.mark.parametrize(("stations", "chosen"), [(11, "reference"), (12, "newer")])
def test_the_newest_frame_needs_half_the_stations(stations, chosen):
    save("day/newer.snx", DAY.reference().take(np.arange(stations)), days_later=800)
    assert drafted("day")["datum"]["origin"]["align_to"] == f"day/{chosen}.snx"


def test_another_techniques_long_term_solution_is_an_input_if_there_are_ties():
    segments = Segments.of([f"7{number:03d}" for number in range(24)], technique="L")
    save("day/slr.snx", DAY.reference().replace(segments=segments), days_later=1)
    assert "slr" not in files_by_input("day")
    Path("day/tie.csv").write_text(TIE)
    assert files_by_input("day")["slr"] == "day/slr.snx"
    assert drafted("day")["datum"]["origin"] == ALIGNED


def test_long_term_solutions_alone_are_inputs_but_a_simulations_truth_is_not():
    save("day/truth.snx", DAY.truth)
    save("day/second.snx", DAY.reference(), days_later=1)
    shutil.rmtree("day/solutions")
    assert files_by_input("day") == {"gnss1": "day/reference.snx", "gnss2": "day/second.snx"}
    assert files_by_input("day", reference="day/reference.snx") == {"gnss": "day/second.snx"}


def test_centres_without_a_reference_share_the_datum():
    assert drafted("day/solutions")["datum"]["origin"] == {"from": ["xaa", "xbb", "xcc", "xdd"]}


@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ("w/{day}/{centre}{day}.snx", {"one": "w/*/one*.snx", "two": "w/*/two*.snx"}),
        ("w/{centre}/d{day}.snx", {"one": "w/one/*.snx", "two": "w/two/*.snx"}),
    ],
)
def test_centres_without_an_agency_are_told_by_their_paths(layout, expected):
    for number, centre in enumerate(expected):
        for day in range(3):
            save(layout.format(centre=centre, day=day), of_centre(number), days_later=day)
    assert files_by_input("w") == expected


def test_agencies_that_follow_each_other_are_one_series():
    save("w/a.snx", of_centre(0), "AAA")
    save("w/b.snx", of_centre(1), "BBB", days_later=1)
    assert list(files_by_input("w")) == ["gnss"]


def test_a_short_regional_campaign_is_screened():
    solution = of_centre(0)
    near = np.linalg.norm(solution.position - solution.position[0], axis=1) < 3e6
    save("w/a.snx", solution.take(np.flatnonzero(near)))
    document = drafted("w")
    assert "outliers" in document
    save("w/b.snx", solution.take(np.flatnonzero(near)), days_later=400)
    assert "outliers" not in drafted("w")


def test_logs_of_a_long_series_are_candidates_too():
    few = of_centre(0).take(np.arange(4))
    for number in range(50):
        save(f"w/{number}.snx", few, days_later=14 * number)
    document = drafted("w", "day/logs.snx")
    assert document["detection"]["candidates"] == document["metadata"]["logs"] == "day/logs.snx"


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["day/solutions", "--stations", "day/core.txt"], "--reference FILE"),
        (["day", "--stations", "two.txt"], "lists 2 stations"),
        (["day", "--reference", "two.snx"], "has 2 stations of the solutions"),
        (["day", "--reference", "missing.snx"], "missing.snx"),
        (["day", "--agency", "FOUR"], "three letters"),
        (["day/core.txt"], "none of the files is a solution"),
    ],
)
def test_what_cannot_work_is_refused(cli, words, complaint):
    Path("two.txt").write_text(" ".join(DAY.core[:2]))
    save("two.snx", DAY.reference().take([0, 1]))
    assert complaint in cli("init", *words, "-o", "new.toml", status=2).err
    assert not Path("new.toml").exists()
