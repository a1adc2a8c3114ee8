"""Whatever is written reads back to the same values, however its stations and it are named."""

import numpy as np
import pytest
import snx
from hypothesis import given
from hypothesis import strategies as st

from combine import InputError, Solution, read_solution
from combine.formats.any_format.solution_files import write_solution

TRAPS = [
    "at epoch 2015.0",
    "X STATION POSITIONS AT EPOCH 1990.0",
    "a\nb",
    "x\r\n-FILE/COMMENT\n%ENDSNX",
    "post-seismic deformation left out",
    "X (post-seismic deformation included)",
    "Reference frame: ETRF2000",
    "REFERENCE FRAME: IGb14 AT EPOCH OF 2000.0",
    "12345M001 A 1.0 2.0 3.0 1.0 2.0 3.0",
    "%=SNX",
    "DOMES NB",
    "SIMULATED by trf-combine",
    "北京 " * 40,
    "",
]
TITLES = st.sampled_from(TRAPS) | st.text(max_size=120)
SOUND = ["BRUX", "brux", "ZIM200CHE", "7090", "A", "X_1"]
AWKWARD = [
    *SOUND,
    "BRUX00BEL",
    "BRUX01BEL",
    "北京",
    "上海",
    "ÖST",
    "a b",
    "----",
    "#1",
    "=A",
    "1.5",
    "a,b",
    "a\nb",
    "LONGNAME",
]
NAMES = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=9)


def frame(names, linear=None, frame_name=""):
    position = snx.POSITIONS[: len(names)]
    variances = np.full(6 * len(names), 4e-6)
    solution = Solution.from_arrays(
        "f", names, position, 2010.5, variances, velocity=position * 1e-9
    )
    return solution.replace(linear=linear, frame_name=frame_name)


def assert_same(back, solution):
    np.testing.assert_allclose(back.position, solution.position, rtol=0, atol=1e-4)
    np.testing.assert_allclose(back.velocity, solution.velocity, rtol=0, atol=1e-5)
    np.testing.assert_allclose(back.sigmas(), solution.sigmas(), rtol=1e-3)
    np.testing.assert_allclose(back.mjd, solution.mjd, rtol=0, atol=1e-4)
    assert (back.linear, back.frame_name) == (solution.linear, solution.frame_name)
    assert not back.is_simulated


@pytest.mark.parametrize("kind", ["sinex", "ssc", "csv"])
@given(
    title=TITLES,
    comment=TITLES,
    linear=st.sampled_from([None, True, False]),
    frame_name=st.sampled_from(["", "ITRF2014", "WGS 84 (G1150)"]),
    suffix=st.sampled_from(["", ".gz", ".bz2", ".xz"]),
)
def test_a_title_stays_text(tmp_path_factory, kind, title, comment, linear, frame_name, suffix):
    solution, path = (
        frame(["AAAA", "BBBB"], linear, frame_name),
        tmp_path_factory.mktemp("t") / f"out{suffix}",
    )
    write_solution(solution, path, format=kind, name=title, comments=[comment])
    assert_same(read_solution(path), solution)


@pytest.mark.parametrize("kind", ["sinex", "ssc", "csv"])
@given(names=st.lists(NAMES, min_size=1, max_size=5, unique=True))
def test_stations_stay_apart_and_answer_to_their_names_or_are_refused(
    tmp_path_factory, kind, names
):
    solution, path = frame(names), tmp_path_factory.mktemp("n") / "out"
    try:
        write_solution(solution, path, format=kind, name="TEST")
    except InputError:
        assert not path.exists()
        assert len({name[:4].upper() for name in names}) < len(names) or set(names) - set(SOUND)
        return
    back = read_solution(path)
    assert_same(back, solution)
    assert len(set(back.segments.keys())) == len(set(solution.segments.keys()))
    for name, position in zip(solution.segments.code.tolist(), solution.position, strict=True):
        assert np.abs(back.select([name]).position - position).max(axis=1).min() < 1e-4
