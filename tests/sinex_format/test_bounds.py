"""Each bound of the format, with a case on either side of it."""

import numpy as np
import pytest
import snx

import sinex
from sinex.fields import last_digit_units
from sinex.matrix_parsing import mirror
from sinex.source import read_text


def test_two_digit_years_run_from_1951_to_2050():
    first, last = sinex.parse_epoch("51:001:00000"), sinex.parse_epoch("50:365:00000")
    assert (first, last) == (33_647, 70_171)
    assert [sinex.format_epoch(mjd) for mjd in (first, last)] == ["51:001:00000", "50:365:00000"]
    for mjd in (first - 1, last + 1):
        with pytest.raises(sinex.InputError, match="1951 to 2050"):
            sinex.format_epoch(mjd)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("-12.345", 1e-3),
        ("1.25E+03", 10),
        ("-.125D-02", 1e-5),
        ("1.5-100", 1e-101),
        ("1E999", 1e300),
    ],
)
def test_the_unit_of_the_last_digit(text, unit):
    cells = np.array([list(text.rjust(12).encode())], np.uint8)
    assert last_digit_units(cells)[0] == pytest.approx(unit, abs=0, rel=1e-12)


def test_the_triangles_of_a_matrix_may_differ_by_rounding():
    assert mirror(np.array([[2, 1], [1 + 5e-10, 2]])) == (0, 0)
    assert mirror(np.array([[2, 1], [1 + 2e-9, 2]])) == (2, 1)


def test_written_exponents_have_two_digits(tmp_path):
    def read_back(value):
        estimates = sinex.Parameters.of(
            np.array([value, 1.0]), type=["XPO", "YPO"], epoch=58_849.0, unit="mas", sigma=1.0
        )
        matrix = sinex.Matrix("COVA", np.array([[1.0, value], [value, 1.0]]))
        sinex.write(sinex.Sinex(estimates=estimates, estimate_matrix=matrix), tmp_path / "a.snx")
        content = sinex.read(tmp_path / "a.snx")
        return [content.estimates.value[0], content.estimate_matrix.values[1, 0]]

    assert read_back(5e-100) == [0, 0]
    for value in (2e-99, 9e98):
        assert read_back(value) == pytest.approx([value, value], abs=0, rel=1e-14)
    with pytest.raises(sinex.InputError, match="below 1e99"):
        read_back(2e99)


def test_a_block_of_a_million_lines_is_refused(tmp_path):
    text = snx.document(snx.block("SITE/ID", [" A"] * 1_000_000))
    with pytest.raises(sinex.InputError, match="the block has 1,000,000 lines"):
        sinex.read(snx.saved(tmp_path, text))


def test_only_a_zero_byte_near_the_start_makes_a_file_binary(tmp_path):
    assert len(read_text(snx.saved(tmp_path, b"a" * 4096 + b"\0"))) == 4097
    with pytest.raises(sinex.InputError, match="binary"):
        read_text(snx.saved(tmp_path, b"a" * 4095 + b"\0"))
