"""A datum from part of a series, against the naive adjustment."""

import numpy as np
import pytest
from campaigns import frame_of, series, warned
from naive import Naive

from combine import Datum, From, Input, InputError, adjust
from combine.geodesy.epochs import iso_date


@pytest.fixture(scope="module")
def campaign_and_inputs():
    return series({"slr": 7, "vlbi": 7}, epochs=30, periods_days=(365.25,), earth_orientation=False)


def adjusted(campaign, inputs, scale):
    entries, slr = [Input(name, own) for name, own in inputs.items()], From("slr")
    return adjust(
        entries,
        frame_of(campaign, post_seismic=None),
        Datum(slr, scale, slr),
        ties=campaign.ties,
        workers=1,
    )


def test_only_the_files_within_each_inputs_span_define_the_scale(campaign_and_inputs):
    campaign, inputs = campaign_and_inputs
    since, until = (float(np.floor(inputs["slr"][n].mjd[0])) - 5 for n in (4, 20))

    class WithSpans(Naive):
        def _mean(self, names, p, term):
            if p == 3:
                self.inputs = {
                    "slr": [s for s in inputs["slr"] if s.mjd[0] >= since],
                    "vlbi": [s for s in inputs["vlbi"] if since <= s.mjd[0] <= until],
                }
            row, self.inputs = super()._mean(names, p, term), inputs
            return row

    result = adjusted(
        campaign, inputs, From(["slr", "vlbi"], iso_date(since), {"vlbi": iso_date(until)})
    )
    datum = {"origin": ["slr"], "scale": ["slr", "vlbi"], "orientation": ["slr"]}
    WithSpans(inputs, campaign.mjd, datum, campaign.ties, (365.25,)).assert_agrees(result)
    assert "slr (26 files, " in result.provenance.datum[1]
    whole = adjusted(campaign, inputs, From(["slr", "vlbi"]))
    assert np.abs(whole.frame.terms - result.frame.terms).max() > 1e-4


@pytest.mark.parametrize(
    ("scale", "cause"),
    [(From("slr", 2030.0), "no file of"), (From("slr", {"vlbi": 2000.5}), "is not in from")],
)
def test_a_span_that_cannot_be_taken_is_refused(campaign_and_inputs, scale, cause):
    with pytest.raises(InputError, match=cause):
        adjusted(*campaign_and_inputs, scale)


def test_a_span_too_short_for_a_rate_is_refused_and_for_seasons_is_said(campaign_and_inputs):
    campaign, inputs = campaign_and_inputs

    def until(file):
        return From(["slr", "vlbi"], until={"vlbi": iso_date(inputs["vlbi"][file].mjd[0] + 5)})

    with pytest.raises(InputError, match=r"vlbi \(1 file.* gives no rate"):
        adjusted(campaign, inputs, until(0))
    assert warned(adjusted(campaign, inputs, until(3)), "seasonal_datum_short")
