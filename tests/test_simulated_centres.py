"""The simulated day of analysis centres holds what it says that it planted."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import combine
import sinex
from combine.formats.lists.equipment import histories_in_sinex
from combine.geodesy.axes import local_axes
from combine.simulation.centres import CentresDay
from combine.simulation.noise import displacement


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return combine.simulate(tmp_path_factory.mktemp("centres"), "centres")


def file_of(folder, centre):
    return next(folder.glob(f"solutions/{centre.agency.lower()}*"))


def test_the_files_differ_from_the_logs_in_just_what_was_planted(folder):
    day, found = CentresDay(), set()
    logs = {log.name: log for log in histories_in_sinex(sinex.read(folder / "logs.snx"))}
    made = sinex.read(folder / "logs.snx").header.created
    assert logs == {
        name: dataclasses.replace(log, known_until=made) for name, log in day.histories.items()
    }
    assert any(len(log.antennas) > 1 for log in logs.values())
    for centre in day.centres:
        content = sinex.read(file_of(folder, centre))
        for stated in histories_in_sinex(content):
            log = logs[stated.name]
            for kind, is_same in {
                "antenna": stated.antennas == log.antennas[-1:],
                "eccentricity": stated.eccentricities == log.eccentricities[-1:],
                "domes": stated.domes == log.domes,
            }.items():
                if not is_same:
                    found.add((kind, content.header.agency, stated.name))
    faults = {kind: getattr(day.planted, kind) for kind in ("antenna", "eccentricity", "domes")}
    assert found == {(kind, fault.agency, fault.code) for kind, fault in faults.items()}


def test_without_its_offset_and_faults_a_centre_has_its_variance_factor(folder):
    day = CentresDay()
    for centre in day.centres:
        solution = combine.read_solution(file_of(folder, centre), "auto")
        true = day.truth.position[day.stations[centre.agency]]
        error = solution.position - true - displacement(day.helmert[centre.agency], true)
        for fault in day.planted:
            if fault.agency == centre.agency:
                row = solution.segments.code.tolist().index(fault.code)
                error[row] -= np.array(fault.shift_enu) @ local_axes(true)[row]
        covariance = solution.covariance[: error.size, : error.size]
        factor = error.ravel() @ np.linalg.solve(covariance, error.ravel()) / error.size
        assert factor == pytest.approx(centre.variance_factor, rel=0.35)  # three sigmas


def test_one_core_station_is_off_in_the_reference(folder):
    day, reference = CentresDay(), combine.read_solution(folder / "reference.snx")
    off = [
        code
        for code in (folder / "core.txt").read_text().split()
        if np.linalg.norm(
            reference.position_at(code, "2024-07-03")[0]
            - day.truth.position_at(code, "2024-07-03")[0]
        )
        > 0.01
    ]
    assert off == [day.planted.reference.code]


def test_the_command_prints_the_faults_and_keeps_an_edited_list(cli):
    out = cli("simulate", "day", "--kind", "centres", "--stations", 20).out
    assert all(line in out for line in CentresDay(20).planted.lines())
    cli("simulate", "day", "--kind", "centres", "--stations", 21)
    Path("day/core.txt").write_text("G001\n")
    assert "core.txt" in cli("simulate", "day", "--kind", "centres", status=2).err
    assert "at least 20" in cli("simulate", "x", "--kind", "centres", "--stations", 9, status=2).err
