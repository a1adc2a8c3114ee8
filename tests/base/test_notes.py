"""Warnings keep their kind, severity and subjects wherever they go."""

import pickle

from combine import Note
from combine.base.wording import as_note, as_records, from_record, prefixed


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
