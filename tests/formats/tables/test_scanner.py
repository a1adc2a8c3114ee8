"""Tables that are scanned and printed in pieces."""

import gzip

import numpy as np
import pytest
import snx
from hypothesis import given
from hypothesis import strategies as st

from combine import InputError
from combine.formats.station_series import read_station_series
from combine.formats.tables import dates, scanner, workbooks
from combine.formats.tables.columns import NAME, REMARK, Column, Layout
from combine.formats.tables.printing import printed_lines, printed_numbers
from combine.formats.tables.text_table import read_table
from sinex import source

LAYOUT = Layout({"name": NAME, "x": Column("length", ("x",)), "remark": REMARK}, (("name", "x"),))
# A row as it is written, with its name, value and remark.
ROWS = [
    ("A,1.5,plain", "A", 1.5, "plain"),
    (" B , -2e3 , two words ", "B", -2000, "two words"),
    ('"C, c",3.25,"two\nlines"', "C, c", 3.25, "two\nlines"),
    ("Kötz,\u22124.5", "Kötz", -4.5, ""),
    ("A,,", "A", np.nan, ""),
    ("D,n/a,gap", "D", np.nan, "gap"),
    *((text, None, None, None) for text in ("", "# A,1.5,", "-----", ",,", "name,x,remark")),
]
SERIES = "name,epoch,x,y,z\n" + 2000 * "AAAA,2015-01-01,4075580.3,931854.1,4801568.3\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("size", [7, 64, 2**20])
def test_the_size_of_the_pieces_changes_nothing(tmp_path, monkeypatch, size, ending):
    monkeypatch.setattr(scanner, "_BLOCK_CELLS", 3 * size)
    monkeypatch.setattr(source, "PIECE_BYTES", size)
    monkeypatch.setattr(workbooks, "_HEAD_BYTES", 200)
    rows = [ROWS[0], *(ROWS[i] for i in np.random.default_rng(size).integers(len(ROWS), size=300))]
    text = "\n".join(["name,x,remark", *(row[0] for row in rows)]).replace("\n", ending)
    table = read_table(
        snx.saved(tmp_path, gzip.compress(2 * f"{text}{ending}".encode()), "a.gz"), LAYOUT
    )
    rows += [ROWS[-1], *rows]
    lines = 2 + np.cumsum([0, *(1 + row[0].count("\n") for row in rows[:-1])])
    _, names, values, remarks = zip(*(row for row in rows if row[1]), strict=True)
    assert table.lines.tolist() == lines[[row[1] is not None for row in rows]].tolist()
    assert table.texts("name").tolist() == list(names)
    assert table.optional_texts("remark").tolist() == list(remarks)
    np.testing.assert_array_equal(table.numbers("x", optional=True), values)


def test_a_table_may_pass_the_limit_on_text(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_TEXT_BYTES", 10_000)
    monkeypatch.setattr(scanner, "MAX_TEXT_BYTES", 10_000)
    monkeypatch.setattr(scanner, "_BLOCK_CELLS", 10_000)
    [series] = read_station_series(snx.saved(tmp_path, SERIES, "a.csv"))
    assert len(series.mjd) == 2000
    with pytest.raises(InputError, match='line 2002: z is "x"'):
        read_station_series(snx.saved(tmp_path, SERIES + "A,2015,1.0,2.0,x\n", "a.csv"))
    with pytest.raises(InputError, match="MiB of text"):
        read_station_series(snx.saved(tmp_path, SERIES + 20_000 * "A", "a.csv"))
    monkeypatch.setattr(scanner, "memory_bytes", lambda: 50_000)
    with pytest.raises(InputError, match="memory"):
        read_station_series(snx.saved(tmp_path, SERIES, "a.csv"))


def test_a_table_that_inflates_out_of_proportion_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "max_unpacked_bytes", lambda packed: 20 * packed)
    assert read_station_series(snx.saved(tmp_path, SERIES, "a.csv"))
    with pytest.raises(InputError, match="inflates to more"):
        read_station_series(snx.saved(tmp_path, gzip.compress(SERIES.encode()), "a.gz"))


def test_a_column_of_dates_reads_like_each_of_them():
    for cells in (["2015-01-31", "1999-12-31T23:59:59", "2016-02-29 06:30"], ["2015", "2016.25"]):
        assert dates.parse_uniform_dates(cells).tolist() == list(map(dates.parse_date, cells))
    assert dates.parse_uniform_dates(["2015-02-29"]) is None


@given(
    st.lists(
        st.integers(-(2**40), 2**40).map(lambda n: n / 1024) | st.sampled_from([np.nan, 1e30]),
        min_size=1,
    ),
    st.sampled_from([(2, 0), (3, 40), (6, 0)]),
)
def test_printing_against_python(values, form):
    decimals, width = form
    expected = ["-" if np.isnan(value) else f"{value:z.{decimals}f}" for value in values]
    printed = printed_lines([printed_numbers(np.array(values), decimals, width)])
    assert printed.splitlines() == [text.rjust(width) for text in expected]
