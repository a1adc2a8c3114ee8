import csv
import hashlib
import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import snx

import combine
import sinex
from combine import read_result, read_solution
from combine.cli.entry import COMMANDS
from combine.simulation.configurations import (
    long_term_configuration,
    series_configurations,
)
from combine.simulation.scoring import errors_against


@pytest.mark.parametrize("command", COMMANDS)
def test_help(cli, command):
    assert f"usage: trf-combine {command}" in cli(command, "--help").out


def test_every_public_name_resolves():
    for package in (combine, sinex):
        assert all(getattr(package, name).__doc__ for name in package.__all__)


def test_the_demo_says_that_it_is_simulated_and_finds_the_truth(cli):
    out = cli("demo").out
    assert all(
        text in out for text in ("simulated", "Position WRMS", "Velocity WRMS", "Tie minus frame")
    )
    result = read_result("demo/result.h5")
    assert [np.count_nonzero(result.inputs.technique[:-1] == letter) for letter in "RLPDC"] == [
        4,
        5,
        6,
        3,
        1,
    ]
    assert errors_against(result.frame, read_solution("demo/truth.snx")).rms(0)[2] == pytest.approx(
        1, abs=0.25
    )
    assert (
        dict(result.provenance.checksums)["solutions/gps1.snx"]
        == hashlib.sha256(Path("demo/solutions/gps1.snx").read_bytes()).hexdigest()
    )
    assert cli("demo").out == out


def test_the_shipped_configurations_are_those_of_the_simulator(root, demo):
    names = [table["name"] for table in tomllib.loads((demo / "combine.toml").read_text())["input"]]
    assert (root / "configs/demo.toml").read_text() == long_term_configuration(names, "../demo/")
    techniques = ["gnss", "slr", "vlbi", "doris"]
    for name, text in series_configurations(
        techniques, "2001-06-30", (), True, "../../simulated/"
    ).items():
        assert (root / "configs/series" / name).read_text() == text


def test_an_exported_frame_is_a_valid_input_and_reference(cli, demo, tmp_path):
    frame = read_solution(demo / "result.h5")
    for form, name, metres in (
        ("sinex", "frame.snx.gz", 1e-7),
        ("ssc", "frame.ssc", 1e-4),
        ("csv", "frame.csv", 1e-6),
    ):
        cli("export", demo / "result.h5", "--format", form, "-o", name)
        text = (
            snx.configuration(f'"{name}"', datum=f'{{ align_to = "{name}" }}')
            .replace(f'"{snx.NOON}"', "1997.0")
            .replace("false", "true")
        )
        cli("run", snx.saved(tmp_path, text, "again.toml"))
        np.testing.assert_allclose(
            read_solution("again.h5").terms, frame.terms, rtol=0, atol=metres
        )
    # The file adds noise to an exact datum, and to the copies of shared velocities.
    added = read_solution("frame.snx.gz").covariance - frame.covariance
    basis = np.linalg.qr(frame.datum_directions()).Q
    beyond_the_datum = added - basis @ (basis.T @ added)
    sigma = np.sqrt(frame.variances())
    assert np.abs(added / np.outer(sigma, sigma)).max() < 3e-3
    assert np.abs(beyond_the_datum / np.outer(sigma, sigma)).max() < 3e-6


def test_a_position_only_subset(cli, demo):
    cli(
        "export",
        demo / "result.h5",
        "--format",
        "sinex",
        "-o",
        "slr.snx",
        "--technique",
        "slr",
        "--positions-only",
        "--name",
        "TEST97",
    )
    content = sinex.read("slr.snx")
    assert (
        content.header.parameter_count,
        content.header.technique,
        len(content.epochs),
        content.warnings,
    ) == (90, "L", 30, ())
    assert "Reference frame: TEST97" in Path("slr.snx").read_text()
    outcome = cli(
        "export",
        demo / "result.h5",
        "--format",
        "csv",
        "-o",
        "two.csv",
        "--stations",
        "g001,v002",
        "NONE",
    )
    assert "not in the frame: NONE" in outcome.err
    assert sorted(read_solution("two.csv").segments.code) == ["G001", "V002"]
    assert (
        "It has GNSS"
        in cli(
            "export",
            demo / "result.h5",
            "--format",
            "csv",
            "-o",
            "x.csv",
            "--technique",
            "LLR",
            status=2,
        ).err
    )


def test_text_products_hold_the_results_numbers(cli, demo):
    result = read_result(demo / "result.h5")
    for form in ("transformations", "residuals", "ties", "log"):
        cli("export", demo / "result.h5", "--format", form, "-o", form)
    rate = next(
        line for line in Path("transformations").read_text().splitlines() if " rate " in line
    )
    assert np.array(rate.split()[-7:], float) == pytest.approx(
        result.transformations.value[0, 7:], abs=0.005
    )
    lines = [line.split() for line in Path("residuals").read_text().splitlines()[2:]]
    assert lines[0][-9:] == ["RX", "RY", "RZ", "RE", "RN", "RU", "NE", "NN", "NU"]
    own = result.residuals.take(
        (result.frame.segments.code[result.residuals.segment] == "G001")
        & (result.files.input[result.residuals.file] == "gps1")
    )
    velocity = next(line for line in lines if line[1:5] == ["G001", "1", "gps1", "V"])
    assert np.array(velocity[-9:], float) == pytest.approx(
        [*1e3 * own.velocity_xyz[0], *1e3 * own.velocity_enu[0], *own.velocity_normalised_enu[0]],
        abs=0.005,
    )
    assert [line[0][:5] for line in lines[1:]] == sorted(line[0][:5] for line in lines[1:])
    assert len(list(csv.DictReader(Path("ties").read_text().splitlines()))) == len(result.ties)
    assert (
        "has no Earth orientation"
        in cli("export", demo / "result.h5", "--format", "eop", "-o", "eop", status=2).err
    )


def test_products_of_a_series(cli, series):
    path, result = series / "one-step.h5", read_result(series / "one-step.h5")
    for form in ("eop", "seasonal", "post-seismic", "discontinuities", "sinex"):
        cli("export", path, "--format", form, "-o", form)
    assert float(Path("eop").read_text().splitlines()[3].split()[2]) == pytest.approx(
        result.eop.value[result.eop.type == "XPO"][0], abs=1e-5
    )
    assert float(
        next(csv.DictReader(Path("seasonal").read_text().splitlines()))["up_amplitude_mm"]
    ) == pytest.approx(1e3 * result.seasonal()[0][0, 0, 2], abs=1e-3)
    assert sinex.read("discontinuities").discontinuities.kind.tolist().count("P") == len(
        result.frame.segments
    )
    frame = read_solution("sinex").replace(
        post_seismic=combine.read_post_seismic(Path("post-seismic"))
    )
    code = frame.post_seismic.code[0]
    (printed,) = json.loads(cli("position", path, code, "2002-01-15", "--json").out)["positions"]
    for found, expected in zip(
        frame.position_at(code, "2002-01-15"),
        (printed["position"], printed["covariance"]),
        strict=True,
    ):
        np.testing.assert_allclose(
            found, expected, rtol=0, atol=1e-7 if found.ndim == 1 else 5e-4 * found.max()
        )
    assert "breaks proposed" in cli("breaks", path, "-o", "soln.snx").out


def test_the_two_step_route_from_files(cli, series, tmp_path):
    for name in ("gnss", "slr", "vlbi", "doris"):
        cli("run", series / f"stack-{name}.toml", "-o", series / f"stack-{name}.h5")
    cli("run", series / "two-step.toml")
    two, one = read_result("two-step.h5"), read_result(series / "one-step.h5")
    assert len(two.eop) == len(one.eop)
    assert len(two.frame.post_seismic) == len(one.frame.post_seismic) > 0
    assert np.abs((two.frame.terms - one.frame.terms) / one.frame.sigmas()).max() < 2


def test_init_fits_a_configuration_that_runs(cli, series):
    files = [
        *series.glob("[gsv]*/*.gz"),
        *series.glob("ties/*"),
        series / "soln.snx",
        series / "psd.snx",
    ]
    cli("init", *files, "-o", "mine.toml")
    document = tomllib.loads(Path("mine.toml").read_text())
    assert {
        table["name"]: Path(table["files"]).name for table in document["input"]
    } == dict.fromkeys(("gnss", "slr", "vlbi"), "*.snx.gz")
    assert (document["datum"]["origin"], document["datum"]["scale"]) == (
        {"from": "slr"},
        {"from": "vlbi"},
    )
    assert {"discontinuities", "post_seismic"} <= set(document["frame"])
    assert "Wrote mine.h5" in cli("run", "mine.toml").out
    assert "exists already" in cli("init", *files, "-o", "mine.toml", status=2).err


def test_info_counts(cli, demo):
    for name, counts in (("solutions/vlbi1.snx", (180, 30)), ("result.h5", (900, 150))):
        facts = json.loads(cli("info", demo / name, "--json").out)
        assert (facts["parameters"], facts["segments"]) == counts
    assert "datum defect of 12" in cli("info", demo / "solutions/vlbi1.snx").err


def test_a_reversed_tie_and_one_in_millimetres_are_pointed_out(cli, demo, tmp_path):
    truth = read_solution(demo / "truth.snx")
    lines = ["from,to,dx,dy,dz,sigma,epoch"]
    for code, factor in (("V000", -1), ("V001", 1000), ("V002", 1)):
        site = truth.select([truth.select([code]).segments.domes[0][:5]])
        vector = factor * (site.position[1] - site.position[0])
        lines.append(",".join([*site.segments.domes[:2], *map(str, vector), "0.003", "1997.0"]))
    snx.saved(tmp_path, "\n".join(lines), "vectors.csv")
    text = (
        (demo / "combine.toml")
        .read_text()
        .replace('files = "', f'files = "{demo}/')
        .replace("truth.snx", f"{demo}/truth.snx")
    )
    error = cli(
        "run",
        snx.saved(
            tmp_path,
            text.replace(f'"{demo}/ties/*.snx"', f'["{demo}/ties/*.snx", "vectors.csv"]'),
            "run.toml",
        ),
    ).err
    assert "its sign looks reversed" in error
    assert "looks like millimetres" in error


def test_a_name_prints_in_an_ascii_locale(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "combine", "info", snx.saved(tmp_path, snx.plain(), "Kötz.snx")],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        check=True,
    )
    assert rb"K\xf6tz" in done.stdout
