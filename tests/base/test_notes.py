"""Warnings keep their kind, severity and subjects wherever they go."""

import itertools
import json
import pickle
import re
from dataclasses import replace
from pathlib import Path

import h5py
from campaigns import KINDS

from combine import Note, read_result, write_result
from combine.base.wording import as_note, as_records, from_record, of_kind, prefixed


def test_a_prefix_adds_its_subject_and_keeps_the_rest():
    note = prefixed(Note("excluded", "left out:", routine=True, station=["A", "B", "A"]), file="f")
    assert note == "f: left out: A, B"
    assert (note.kind, note.severity) == ("excluded", "routine")
    assert note.subjects == {"file": ("f",), "station": ("A", "B")}


def test_a_note_survives_pickling_and_json():
    note = Note("weak_link", "weak:", routine=True, input="slr")
    for copy in (pickle.loads(pickle.dumps(note)), from_record(**as_records([note])[0])):
        assert (copy, vars(copy)) == (note, vars(note))


def test_a_plain_string_needs_attention():
    assert as_note("constraints removed").severity == "attention"


def test_the_page_lists_every_kind_of_the_source(root):
    page = (root / "docs" / "warnings.md").read_text()
    source = "".join(path.read_text() for path in root.glob("combine/**/*.py"))
    kinds = set(re.findall(r'\bNote\(\s*"(\w+)"', source))
    assert len(kinds) > 100 and [kind for kind in kinds if f"`{kind}`" not in page] == []


def test_every_warning_of_the_simulated_runs_has_a_kind(demo, series):
    for path in (demo / "result.h5", series / "one-step.h5"):
        assert {note.kind for note in read_result(path).notes} <= KINDS


def test_every_warning_of_a_real_run_has_a_kind(real):
    notes = read_result(real("dso-days")).notes
    assert notes and {note.kind for note in notes} <= KINDS


def test_kinds_are_the_same_from_the_cache(cli):
    cli("simulate", "day", "--kind", "centres", "--stations", 20)
    cli("init", "day", "-o", "day.toml")
    for name in ("first.h5", "again.h5"):
        cli("run", "day.toml", "-o", name)
    first, again = (read_result(name).notes for name in ("first.h5", "again.h5"))
    assert as_records(first) == as_records(again)
    removed = of_kind(again, "constraints_removed")[0]
    assert removed.severity == "routine" and {"file", "input"} <= set(removed.subjects)


def test_a_result_file_keeps_them_and_an_older_one_gets_them(series, tmp_path):
    old = [
        Note("constraints_removed", "a.snx: constraints removed", routine=True),
        Note("skipped", "skipped b.snx: constraints removed?"),
        Note("assumed_seasons", "data too short for seasonal terms, so zero:", station=["A", "B"]),
        Note("other", "something else"),
    ]
    written = (*old, Note("tie_unused", "reworded:", tie="A to B", file="é.snx"))
    result, path = read_result(series / "one-step.h5"), tmp_path / "result.h5"
    write_result(replace(result, provenance=replace(result.provenance, warnings=written)), path)
    assert as_records(read_result(path).notes) == as_records(written)
    with h5py.File(path, "r+") as file:
        for name in itertools.product(("warnings", "datum"), ("kind", "severity", "subjects")):
            del file["provenance"]["_".join(name)]
    record = read_result(path).provenance
    assert as_records(record.warnings[:-1]) == as_records(old)
    assert as_records(record.datum) == as_records(result.provenance.datum)


def test_json_repeats_the_warnings_of_its_own_command_alone(cli, demo):
    Path("list.txt").write_text(
        "\n".join([*read_result(demo / "result.h5").frame.segments.code, "NONE"])
    )
    words = ["compare", demo / "result.h5", demo / "result.h5", "--json"]
    (warning,) = json.loads(cli(*words, "--stations", "list.txt").out)["warnings"]
    assert (warning["kind"], warning["subjects"]) == ("absent_station", {"station": ["NONE"]})
    assert json.loads(cli(*words).out)["warnings"] == []
