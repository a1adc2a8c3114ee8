"""Catalogues of radio sources."""

import numpy as np
import pytest

from combine import InputError, read_sources

FIRST = "ICRF J010000.0-003000  0057-007  D  01 00 00.0  -00 30 00.0\n"


def read(folder, text):
    (folder / "crf.txt").write_text(text)
    return read_sources(folder / "crf.txt")


def test_a_declination_just_south_of_the_equator_keeps_its_sign(tmp_path):
    sources = read(tmp_path, FIRST)
    assert np.degrees([*sources.right_ascension, *sources.declination]) == pytest.approx([15, -0.5])


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (FIRST, "0057-007 is listed already, in line 1"),
        ("ICRF J0  0100+100  25 00 00.0  10 00 00.0", "no direction in the sky"),
        ("ICRF J0  0100+100  02 00 00.0  95 00 00.0", "no direction in the sky"),
        ("ICRF J0  0100+100  02 00 00.0  10 75 00.0", "no direction in the sky"),
        ("ICRF J0  0100+100  02 00 00.0  10 00", "is no source's position"),
    ],
)
def test_a_faulty_row_is_refused_with_its_line(tmp_path, second, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(tmp_path, FIRST + second)
    assert refusal.value.line == 2
