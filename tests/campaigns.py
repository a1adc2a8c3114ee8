"""Small simulated campaigns, adjusted in memory."""

import re
from pathlib import Path

import numpy as np

from combine import AlignTo, Datum, Frame, From, Input, adjust
from combine.base.wording import as_note
from combine.geodesy.epochs import mjd_to_year
from combine.simulation.long_term import long_term_campaign
from combine.simulation.series import SeriesCampaign, SeriesDesign

ASPECTS = ("origin", "scale", "orientation")
FOUR = {"gnss": 14, "slr": 7, "vlbi": 7, "doris": 7}
_PAGE = (Path(__file__).parent.parent / "docs" / "warnings.md").read_text()
KINDS = set(re.findall(r"`(\w+)`", _PAGE.partition("## Kinds")[2].partition("\n## ")[0]))


def everything(entry):
    return dict.fromkeys(ASPECTS, entry)


def datum_of(entries):
    """A list names inputs; anything else is a reference."""
    return Datum(**{k: From(e) if isinstance(e, list) else AlignTo(e) for k, e in entries.items()})


def long_term(seed=1, stations=40):
    truth, delivered, ties = long_term_campaign(seed, stations)
    return truth.frame, {one.solution.name: [one.solution] for one in delivered}, ties


def series(stations=None, epochs=24, interval_days=30, **design):
    campaign = SeriesCampaign(
        SeriesDesign(stations or {"gnss": 12}, epochs, interval_days, **design)
    )
    return campaign, {name: list(campaign.solutions(name)) for name in campaign.design.stations}


def frame_of(campaign, **changes):
    settings = {
        "discontinuities": campaign.discontinuities(),
        "post_seismic": campaign.truth.frame.post_seismic,
        "periods_days": campaign.design.periods_days,
    }
    return Frame(float(mjd_to_year(campaign.mjd)), **settings | changes)


def combined(inputs, frame, datum, options=None, **keywords):
    entries = [Input(name, own, **(options or {})) for name, own in inputs.items()]
    frame = frame if isinstance(frame, Frame) else Frame(frame)
    result = adjust(entries, frame, datum_of(datum), **{"workers": 1} | keywords)
    assert [note for note in result.notes if as_note(note).kind not in KINDS] == []
    return result


def moved(solution, row, offset, term=0):
    terms = solution.terms.copy()
    terms[row, term] += offset
    return solution.replace(terms=terms)


def warned(result, kind, *figures, **subjects):
    """Tell whether a warning of this kind has these subjects, and these figures in its text.

    A station may be given by its code alone.
    """
    assert kind in KINDS  # a misspelt kind would never be found

    def names(note, role):
        given = note.subjects.get(role, ())
        return {*given, *(name.split()[0] for name in given if role == "station")}

    return any(
        note.kind == kind
        and all(figure in note for figure in figures)
        and all(name in names(note, role) for role, name in subjects.items())
        for note in result.notes
    )


def said(result, text):
    return any(text in warning for warning in result.provenance.warnings)


def assert_same_frame(first, second, metres=1e-6):
    np.testing.assert_array_equal(first.frame.segments.domes, second.frame.segments.domes)
    np.testing.assert_allclose(first.frame.terms, second.frame.terms, rtol=0, atol=metres)
