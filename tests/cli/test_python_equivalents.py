"""Each public call gives what its command gives."""

import json
from pathlib import Path

import numpy as np
import pytest
from small_tables import write_table

import combine
from combine.cli.entry import COMMANDS


def assert_same_files(suffix):
    assert Path(f"call{suffix}").read_bytes() == Path(f"command{suffix}").read_bytes()


def warnings_of(notes):
    return "".join(f"warning: {note}\n" for note in notes)


def test_every_public_name_is_found():
    assert all(getattr(combine, name).__name__ == name for name in combine.__all__)


def test_the_manual_names_a_call_for_every_command(root):
    table = (root / "docs/python.md").read_text().split("## ")[1]
    commands = " ".join(line.split("|")[1] for line in table.splitlines() if line.startswith("|"))
    assert [command for command in COMMANDS if f"`{command}`" not in commands] == []


def test_orbits(cli, data):
    broadcast, precise = (data / "orbits/2009-04-01" / n for n in ("brdc0910.09g", "igl15253.sp3"))
    words = ["--systems", "r", "--antenna-offset", 2, "--convention", "coordinate-frame", "--json"]
    outcome = cli("orbits", "--broadcast", broadcast, "--precise", precise, *words)
    found = combine.compare_orbits(
        str(broadcast), [precise], systems="r", antenna_offset=2, convention="coordinate-frame"
    )
    printed = json.loads(outcome.out)
    assert printed["days"][0]["value"] == found.days.value[0].tolist()
    assert printed["years"][0]["rss7_cm"] == found.years.rss7_cm[0]
    assert outcome.err == warnings_of(found.notes)


def test_monitor_and_its_plot(cli, series):
    files, frame = sorted(series.glob("gnss/*")), series / "one-step.h5"
    words = ["--station", "G003", "--frame", frame, "--align", "--periods", 100, "--json"]
    printed = json.loads(cli("monitor", *files, *words, "--plot", "command.png").out)
    motion = combine.monitor(
        files, "G003", frame=combine.read_result(frame), align=True, periods_days=[100]
    )
    assert printed["residual"] == (1e3 * motion.residual).tolist()
    assert printed["fitted"] == motion.fitted
    combine.plot(motion, "call.png")
    assert_same_files(".png")


def test_eop(cli, real):
    printed = json.loads(cli("eop", real("igs-stack"), "--json").out)
    assert printed == combine.compare_eop(combine.read_result(real("igs-stack"))).statistics


def test_breaks(cli, series):
    cli("breaks", series / "one-step.h5", "--threshold", 2, "--least-mm", 1, "-o", "command.snx")
    result = combine.read_result(series / "one-step.h5")
    proposed = combine.detect_breaks(result, threshold=2, least_metres=1e-3)
    combine.export(result, "discontinuities", "call.snx", proposed=proposed)
    lines, printed = (Path(n).read_text().splitlines()[1:] for n in ("call.snx", "command.snx"))
    assert lines == printed
    code = result.frame.segments.code[proposed.segment.max()]
    combine.export(result, "discontinuities", "some.snx", proposed=proposed, stations=[code])
    some = [line for line in Path("some.snx").read_text().splitlines() if "proposed" in line]
    assert some
    assert some == [line for line in lines if "proposed" in line and code in line]


def test_compare(cli, demo):
    files = demo / "result.h5", demo / "truth.snx"
    cli("compare", *files, "--parameters", 7, "--epoch", 2000.0, "-o", "command.csv")
    fit = combine.compare(*map(combine.read_solution, files), parameters=7, epoch=2000.0)
    combine.write_solution(fit.aligned(), "call.csv")
    assert_same_files(".csv")


def test_transform(cli, demo):
    words = ["--from", "ITRF2014", "--to", "ETRF2014", "--to-epoch", 2000.0, "--valid-only"]
    cli("transform", demo / "truth.snx", *words, "-o", "command.csv")
    route = combine.transformation("ITRF2014", "ETRF2014")
    frame = combine.read_solution(demo / "truth.snx")
    combine.write_solution(combine.transform(frame, route, 2000.0, valid_only=True), "call.csv")
    assert_same_files(".csv")
    assert cli("transform", "--list").out == combine.describe_catalogue() + "\n"


@pytest.mark.parametrize(
    "fixed", [[], ["--fixed", "EURA"], ["--fixed", "EURA", "--model", "ITRF2014"]]
)
def test_plates(cli, data, fixed):
    path = data / "velocities/ITRF2020-PMM_sites.tsv"
    words = ["--plate", "EURA", "Nubia", "--origin-rate-bias", "ITRF2020", "--json"]
    printed = json.loads(cli("plates", path, *words, *fixed, "-o", "command.csv").out)
    fit = combine.fit_plates(
        combine.read_velocities(path), plates=["EURA", "Nubia"], origin_rate_bias="ITRF2020"
    )
    assert printed["plates"]["NUBI"]["value"] == fit.euler_vector("NUBI").rotation.tolist()
    model = combine.plate_model("ITRF2014") if "--model" in fixed else None
    combine.write_velocities(fit.plate_fixed("EURA", model) if fixed else fit, "call.csv")
    assert_same_files(".csv")


def test_velocity_field(cli, demo):
    words = ["velocity-field", demo / "result.h5", "--method", "euler", "--check-every", 5]
    velocities = combine.read_velocities(demo / "result.h5")
    field = combine.fit_velocity_field(velocities, "euler", check_every=5)
    for suffix in (".nc", ".csv"):
        outcome = cli(*words, "--grid", 0, 10, 40, 50, 5, "-o", f"command{suffix}", "--json")
        combine.write_velocities(field.predict_grid(0, 10, 40, 50, 5), f"call{suffix}")
        assert_same_files(suffix)
    check = combine.validate_field(field).check
    assert json.loads(outcome.out)["check_rms"] == check.statistics()["rms"].tolist()

    points = write_table("points.csv", 2020.0)
    cli(*words, "--update", points, "--to-epoch", 2010.0, "-o", "command.csv")
    moved = combine.transform(combine.read_solution(points), None, 2010.0, velocity_field=field)
    combine.write_solution(moved, "call.csv")
    assert_same_files(".csv")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: combine.monitor([]), "list of files is empty"),
        (lambda: combine.monitor("a.csv", align=True), "no frame to align to"),
        (lambda: combine.compare_orbits("a", "b", convention="iers"), "unknown convention"),
        (lambda: combine.compare_orbits("a", "b", antex="c", antenna_offset=1), "given twice"),
        (lambda: combine.fit_plates("a", sites="b", polygons="c"), "assigned twice"),
        (lambda: combine.fit_plates("a", weights="none"), "unknown weights"),
        (lambda: combine.plot(np.zeros(3), "a.png"), "has no figure"),
    ],
)
def test_a_call_refuses_what_the_parser_would(cli, call, message):
    with pytest.raises(combine.InputError, match=message):
        call()
