import dataclasses

import numpy as np
import pytest
import snx
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import sinex

REALS = st.one_of(
    st.just(0.0),
    st.floats(1e-90, 1e90),
    st.floats(-1e90, -1e-90),
    st.floats(-1e7, 1e7).map(lambda x: round(x, 6)),
)
TIMES = st.integers(33_700 * 86_400, 70_000 * 86_400).map(lambda seconds: seconds / 86_400)


@given(
    st.integers(1, 9).flatmap(lambda n: arrays(float, (n + 1, n), elements=REALS)),
    TIMES,
    st.text("ABC019_", min_size=1, max_size=4),
)
def test_round_trip(tmp_path_factory, numbers, mjd, code):
    values, lower = numbers[0], np.tril(numbers[1:], -1)
    matrix = lower + lower.T + np.diag(np.abs(numbers[1:].diagonal()))
    solutions = np.arange(1, len(values) + 1).astype(str)
    block = sinex.Parameters.of(
        values,
        type="RBIAS",
        code=code,
        point="A",
        solution=solutions,
        epoch=mjd,
        unit="m",
        sigma=np.abs(values),
    )
    path = tmp_path_factory.getbasetemp() / "round-trip.snx"
    sinex.write(sinex.Sinex(estimates=block, estimate_matrix=sinex.Matrix("COVA", matrix)), path)
    content = sinex.read(path)
    assert max(map(len, path.read_text().splitlines())) <= 81
    np.testing.assert_allclose(content.estimates.value, values, rtol=6e-15)
    np.testing.assert_allclose(content.estimates.sigma, np.abs(values), rtol=6e-6)
    np.testing.assert_allclose(content.estimates.epoch, mjd, rtol=0, atol=1e-9)
    np.testing.assert_allclose(content.estimate_matrix.values, matrix, rtol=7e-15)
    assert set(content.estimates.code) == {code}
    rows = [line for line in path.read_text().split("COVA\n")[1].splitlines() if line[0] == " "]
    for line in rows:  # Python reads the same numbers out of the text
        row, column, first = line.split()[:3]
        assert float(first) == pytest.approx(
            matrix[int(row) - 1, int(column) - 1], rel=7e-15, abs=0
        )


@given(st.floats(-90, 90), st.floats(0, 359.9))
def test_angles_round_trip(tmp_path_factory, latitude, longitude):
    path = snx.saved(
        tmp_path_factory.getbasetemp(), snx.document(snx.sites(["AAAA"])), "angles.snx"
    )
    sites = dataclasses.replace(
        sinex.read(path).sites, latitude=np.array([latitude]), longitude=np.array([longitude])
    )
    sinex.write(sinex.Sinex(sites=sites), path)
    again = sinex.read(path).sites
    assert (again.latitude[0], again.longitude[0]) == pytest.approx(
        (latitude, longitude), abs=1.4e-5
    )


@pytest.mark.parametrize("name", ["out.snx", "out.snx.gz"])
def test_unknown_blocks_are_kept_and_the_header_is_rebuilt(tmp_path, name):
    antenna = ["*SITE PT", " AAAA  A ---- P 00:000:00000 00:000:00000 AOAD/M_T        NONE 404"]
    text = snx.plain().replace(
        "+SITE/ID", "\n".join(snx.block("SITE/ANTENNA", antenna)) + "\n+SITE/ID"
    )
    sinex.write(
        sinex.read(snx.saved(tmp_path, text.replace("2.02", "1.00").replace("00021", "00007"))),
        tmp_path / name,
    )
    content = sinex.read(tmp_path / name)
    assert (content.header.version, content.header.parameter_count, content.warnings) == (
        "2.02",
        21,
        (),
    )
    assert [(block.title, block.lines) for block in content.other_blocks] == [
        ("SITE/ANTENNA", antenna)
    ]
    assert ((tmp_path / name).read_bytes()[:2] == b"\x1f\x8b") == name.endswith(".gz")


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path = snx.saved(tmp_path, snx.plain())
    content = sinex.read(path)
    content.estimate_matrix.values[20, 3] = np.nan
    with pytest.raises(sinex.InputError, match="not a finite number"):
        sinex.write(content, path)
    assert path.read_text() == snx.plain()
    assert list(tmp_path.iterdir()) == [path]
