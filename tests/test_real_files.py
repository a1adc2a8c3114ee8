"""Agency files, read in place."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import snx

import combine
import sinex
from combine import read_result, read_solution
from combine.adjustment.parameters import families_to_read
from combine.adjustment.parameters.earth_orientation import similarity_partials
from combine.formats.orbit_files import read_antex, read_orbits
from combine.geodesy.c04 import c04
from combine.solutions.identity import counterparts, segment_at
from combine.solutions.normal_equations import NormalEquations
from combine.solutions.parameters import modelled_parameters


def against(frame, path):
    """Return the rows that a reference also has, its rows, and the reference."""
    other = read_solution(path)
    matches, _ = counterparts(frame.segments, frame.position, other.segments, other.position)
    pairs = [
        (row, segment_at(other.segments, own, frame.segments.mean[row]))
        for row, own in enumerate(matches)
        if len(own)
    ]
    return *np.array(pairs).T, other


def median_3d(difference):
    return 1e3 * np.median(np.linalg.norm(difference, axis=1))


def test_every_file_is_read_by_its_command(data, cli):
    with (data / "SOURCES.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    # The site register and IGN's pole table are no input of any command.
    for row in (
        row
        for row in rows
        if row["file"] not in ("models/codomes.snx", "velocities/ITRF2020-PMM.dat")
    ):
        path, count = data / row["file"], re.match(r"\d+", row["parameters"])
        if path.suffix == ".atx":
            assert len(read_antex(path)) == 52
        elif row["file"].startswith("orbits"):
            table = read_orbits([path], [])
            glonass = np.strings.startswith(table.satellite, "R")
            satellites, entries, kind = re.search(r"(\d+) sats (\d+) (\w+)", row["notes"]).groups()
            assert len(set(table.satellite[glonass])) == int(satellites)
            on_main_day = np.unique(table.seconds // 86_400, return_counts=True)[1].max()
            assert (on_main_day if kind == "recs" else len(set(table.seconds))) == int(entries)
        elif row["file"].startswith("velocities"):
            lines = [
                line
                for line in path.read_text().splitlines()
                if line.strip() and not re.match("#|code|Lon", line)
            ]
            repeats = 3 if path.name == "euref_all.vel" else 0  # BRDO, DIOP and GAV4
            assert len(combine.read_velocities(path).sites) == len(lines) - repeats
        elif path.suffix == ".xyz":
            assert "3,018 epochs" in cli("monitor", path).out
        else:
            facts = json.loads(cli("info", path, "--json").out)
            assert not count or facts["parameters"] == int(count[0]), path
            assert any(
                facts.get(key)
                for key in (
                    "parameters",
                    "discontinuity_rows",
                    "post_seismic_terms",
                    "vectors",
                    "stations",
                )
            )


def test_real_sinex_survives_writing(data, tmp_path):
    for name in ("solutions/tas05802.snx", "solutions/21DEC20XA.snx", "solutions/APS150750.SNX"):
        content = sinex.read(data / name)
        sinex.write(content, tmp_path / "copy.snx")
        again = sinex.read(tmp_path / "copy.snx")
        assert again.other_blocks == content.other_blocks
        np.testing.assert_allclose(
            read_solution(tmp_path / "copy.snx", "auto").position,
            read_solution(data / name, "auto").position,
            rtol=0,
            atol=1e-6,
        )


def test_the_same_post_seismic_model_in_two_files(data):
    first, second = (
        combine.read_post_seismic(data / "models" / name).of_station("CKSV", "A", "")
        for name in ("ITRF2020-psd-gnss.snx", "psd_IGS20.snx")
    )
    assert np.abs(first.displacement_enu(59000.0)).min() > 0.005
    np.testing.assert_allclose(
        first.displacement_enu(59000.0), second.displacement_enu(59000.0), atol=1e-6
    )


def test_the_vlbi_null_space_confirms_the_signs_of_earth_orientation(data):
    content = sinex.read(data / "solutions/21DEC20XA.snx")
    modelled = modelled_parameters(content, content.apriori, "", families_to_read())
    equations = NormalEquations(content.normal_matrix.values, content.normal_vector.value)
    normal = equations.reduced(modelled.rows).matrix
    stations = modelled.solution.datum_directions()[:, 4:]
    eop = similarity_partials(modelled.solution.eop.type, np.ones((6, 1)))[:, 0, 4:]
    right, wrong = (
        np.diag(own.T @ normal @ own)
        for own in (np.vstack([stations, eop]), np.vstack([stations, -eop]))
    )
    assert (np.abs(right) < 1e-6 * wrong).all()


def test_a_vlbi_session(real, data):
    result = read_result(real("vlbi-session"))
    assert any("datum defect of 6" in text for text in result.provenance.warnings)
    own, rows, other = against(result.frame, data / "frames/ITRF2020_VLBI.SSC.txt")
    assert median_3d(
        result.frame.position[own] - other.positions(rows, result.frame.mjd[own])
    ) == pytest.approx(11, abs=1)


def test_igs_days_against_the_published_week(real, data):
    frame = read_solution(real("igs-days"))
    own, rows, other = against(frame, data / "solutions/igs22P2223.ssc")
    assert median_3d(frame.position[own] - other.position[rows]) < 1.6


def test_normal_equation_days(real):
    result = read_result(real("dso-days"))
    assert (len(result.frame.segments), result.degrees_of_freedom) == (13, 29)
    assert result.inputs.position_wrms[0, :2].max() < 0.01


def test_overlapping_slr_weeks_stack(real):
    result = read_result(real("slr-stack"))
    assert (len(result.transformations), np.count_nonzero(result.eop.type == "XPO")) == (31, 37)
    np.testing.assert_allclose(result.transformations.value[:, :7].mean(axis=0), 0, atol=1e-6)


def test_the_igs_stacking(real, data, cli):
    frame = read_solution(real("igs-stack"))
    own, rows, other = against(frame, data / "frames/ITRF2014_GNSS.SSC.txt")
    best = np.argsort(np.linalg.norm(frame.velocity_sigma[own], axis=1))[:200]
    assert median_3d((frame.velocity[own] - other.velocity[rows])[best]) < 2
    pole = json.loads(cli("eop", real("igs-stack"), "--json").out)
    assert max(pole["XPO"]["rms"], pole["YPO"]["rms"]) < 0.15


def test_c04_is_interpolated_across_a_leap_second():
    before, after = c04("UT", np.array([57753.99, 57754.0]))
    assert after - before == pytest.approx(1000, abs=0.05)


def test_the_itrf2008_combination(real, cli):
    result = read_result(real("itrf2008"))
    assert np.abs(result.transformations.value[:, :3]).max() < 10
    assert np.abs(result.transformations.value[:, 3]).max() < 1.5
    blunders = " ".join(text for text in result.provenance.warnings if "a blunder" in text)
    assert all(f"tie {site}" in blunders for site in ("11001", "12356", "13504", "14201"))
    assert any(
        "ties could not be used: 40129M003 to 40129M001" in text
        for text in result.provenance.warnings
    )
    cli("report", real("itrf2008"), "-o", "report.html")
    assert "its sign looks reversed" in Path("report.html").read_text()


def test_a_partly_aligned_regional_network_is_pointed_out(cli, data, tmp_path):
    reference = f'{{ align_to = "{data}/frames/EPN_A_IGb08_no_COVA.SNX" }}'
    whole = snx.configuration(f'"{data}/solutions/DSO1205*"', datum=reference)
    whole = whole.replace(snx.NOON, "12:058:00000")
    part = whole.replace(f"scale = {reference}", 'scale = { from = "gnss" }')
    assert "regional" not in cli("run", snx.saved(tmp_path, whole, "whole.toml")).err
    assert "regional" in cli("run", snx.saved(tmp_path, part, "part.toml")).err
