"""What the user lists is used, or named; a global list is only counted."""

import numpy as np
import pytest
import snx
from campaigns import combined, everything, said
from small_networks import MJD, solution

from combine import AlignTo, Datum, Detection, Frame, Input, InputError, adjust
from combine.geodesy.motion import PostSeismic
from combine.report.text.notices import by_urgency
from combine.trajectories.station_series import Candidates
from sinex import Discontinuities

FILES = [solution(snx.noisy(n).reshape(7, 3), name=f"f{n}", days=100.0 * n) for n in range(5)]
ELSEWHERE = [f"X{n:03d}" for n in range(40)]


def notes(options=None, **frame):
    """Return the warnings that need attention, and the routine ones."""
    result = combined({"a": FILES}, Frame(2010.0, **frame), everything(["a"]), options)
    return tuple("\n".join(texts) for texts in by_urgency(result.notes))


def models(*names, days=150.0):
    return PostSeismic.of([(*name, MJD + days, 0, True, 1e-4, 0.2) for name in names])


def breaks(codes, technique="P"):
    rows = [(code, *span) for code in codes for span in ((np.nan, MJD + 150), (MJD + 150, np.nan))]
    code, start, end = map(np.array, zip(*rows, strict=True))
    same = {"point": "A", "technique": technique, "kind": "P", "reason": "", "line": 0}
    columns = {name: np.full(len(code), value) for name, value in same.items()}
    solutions = np.array(["1", "2"] * len(codes))
    return Discontinuities(code=code, solution=solutions, start=start, end=end, **columns)


@pytest.mark.parametrize(
    "name",
    [
        ("S003", "A", "20004M002"),
        ("S003", "A", "31111M001"),
        ("S003", "B", ""),
        ("s003", "A", ""),
        ("OLD3", "A", "20004M002"),
    ],
)
def test_a_model_that_nearly_fits_is_named_with_both_spellings_even_in_a_global_list(name):
    urgent, routine = notes(post_seismic=models(name, *((c, "A", "") for c in ELSEWHERE)))
    assert f"{' '.join(name).strip()} (the inputs have S003 A 20004M001)" in urgent
    assert "X000" not in urgent and "have 1 of its 41 stations" in routine


def test_an_earthquake_under_a_former_code_is_not_lost_in_silence():
    both = [models(("S003", "A", "20004M001")), models(("OLD3", "A", "20004M001"), days=250.0)]
    assert "OLD3 A 20004M001 (the" in notes(post_seismic=PostSeismic.concatenate(both))[0]


def test_models_that_are_used_or_belong_to_a_neighbour_draw_no_word():
    given = models(("S003", "A", "20004M001"), ("7003", "A", "20004S001"), ("S004", "A", ""))
    assert notes(post_seismic=given) == notes()


@pytest.mark.parametrize(
    "settings",
    [
        lambda names: {"post_seismic": models(*((name, "A", "") for name in names))},
        lambda names: {"discontinuities": breaks(names)},
        lambda names: {"own_velocity": names},
        lambda names: {"options": {"stations": [*names, "S001", "S002", "S004", "S005"]}},
    ],
)
def test_a_slip_in_a_short_list_is_named_and_a_global_list_is_counted(settings):
    assert "check their names: SOO2" in notes(**settings(["S003", "SOO2"]))[0]
    urgent, routine = notes(**settings(["S003", *ELSEWHERE]))
    assert "X000" not in urgent + routine and "covers a wider network" in routine


def test_a_discontinuity_list_of_another_network_needs_attention():
    assert "has no station of the inputs" in notes(discontinuities=breaks(ELSEWHERE))[0]


def test_lists_of_several_techniques_serve_a_stack_of_one():
    listed = {"post_seismic": models(("7090", "A", "")), "discontinuities": breaks(["7090"], "L")}
    assert notes({"technique": "P"}, **listed) == notes()
    assert "7090" in notes({"technique": "L"}, **listed)[0]


def test_an_excluded_station_is_not_missed():
    listed = {"post_seismic": models(("S003", "A", "")), "discontinuities": breaks(["S003"])}
    assert notes({"exclude": ["S003"]}, **listed) == notes({"exclude": ["S003"]})


def test_reference_stations_that_cannot_serve_are_named_apart_from_a_global_list():
    point = ["A", "B", *"AAAAA"]
    velocity = np.where(np.arange(7)[:, None] == 2, np.nan, 0.0)
    reference = solution(velocity=velocity, domes=[""] * 7, point=point)
    entry = AlignTo(reference, [*reference.segments.code.tolist(), *ELSEWHERE])
    result = adjust([Input("a", FILES)], Frame(2010.0), Datum(entry, entry, entry), workers=1)
    urgent = "\n".join(by_urgency(result.notes)[0])
    assert "two points: S001 (A and B)" in urgent and "not in the reference: S001" in urgent
    assert "gives them no velocity: S002" in urgent and "X000" not in urgent


def test_a_misspelt_setting_is_refused_and_not_taken_for_another():
    with pytest.raises(InputError, match="same_velocity"):
        Frame(2010.0, same_velocity="sites")
    with pytest.raises(InputError, match="technique"):
        Input("a", FILES, technique="laser")


@pytest.mark.parametrize(("is_wanted", "text"), [(True, "names: SOO2"), (False, "are not used")])
def test_candidates_that_cannot_be_used_are_named(is_wanted, text):
    candidates = Candidates(*map(np.array, (["SOO2"], [MJD + 150], [True], [""])))
    detection = Detection(breaks=is_wanted, candidates=candidates)
    assert said(combined({"a": FILES}, 2010.0, everything(["a"]), detection=detection), text)
