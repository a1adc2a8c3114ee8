"""SINEX as producers write it."""

import gzip
import math

import ncompress
import numpy as np
import pytest
import snx

import sinex
from sinex import source


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: sinex.read(snx.saved(tmp_path, text), **options)


def assert_is_plain(content):
    np.testing.assert_allclose(content.estimates.value, snx.noisy(0), rtol=1e-14)
    np.testing.assert_allclose(content.estimate_matrix.covariance(), snx.covariance(), rtol=1e-13)


SAVED_AS = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip members": lambda text: b"".join(
        gzip.compress(text[i : i + 2000].encode()) for i in range(0, len(text), 2000)
    ),
    "equal gzip members": lambda text: (
        gzip.compress(text[:5000].encode()) + gzip.compress(text[5000:].ljust(5000).encode())
    ),
    "unix compress": lambda text: ncompress.compress(text.encode()),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "trailing blanks": lambda text: text.replace("\n", "   \n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "empty lines": lambda text: text.replace("\n", "\n\n").encode(),
    "lower case": lambda text: text.lower().encode(),
    "D exponents": lambda text: text.replace("E-0", "D-0").replace("E+0", "D+0").encode(),
    "VieVS title": lambda text: text.replace("/ESTIMATE\n", "/ESTIMATES\n").encode(),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_however_it_is_saved(read, way):
    content = read(SAVED_AS[way](snx.plain()))
    assert_is_plain(content)
    assert content.estimates.code[0] == "AAAA"
    assert content.warnings == ()


@pytest.mark.parametrize("way", ["plain", "gzip members", "unix compress", "UTF-16"])
def test_pieces_may_end_anywhere(read, monkeypatch, way):
    monkeypatch.setattr(source, "PIECE_BYTES", 4099)
    assert_is_plain(read(SAVED_AS[way](snx.plain())))


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_accents_keep_the_columns_in_place(read, encoding):
    sites = read(snx.plain().replace("somewhere", "Kötzting!").encode(encoding)).sites
    assert sites.description[0] == "Kötzting!"
    assert sites.height[0] == 666.0


def test_a_negative_value_that_fills_its_columns_keeps_its_sign(read):
    text = snx.edited(snx.plain(), 15, lambda line: line[:47] + "-.235361440000000E+07" + line[68:])
    assert read(text).estimates.value[3] == -2353614.4


def test_values_are_rounded_correctly(read):
    texts = [
        ".29197857175080492E+7",
        "0.412194847802948E+07",
        "-1.234567890123456789",
        "1.23456789012345E-09",
        "1.00000000000000-100",
    ]
    lines = [snx.parameter(i + 1, "RBIAS", f"{i:04d}", 0, 1) for i in range(len(texts))]
    lines = [
        line[:47] + text.rjust(21) + line[68:] for line, text in zip(lines, texts, strict=True)
    ]
    values = read(snx.document(snx.block("SOLUTION/ESTIMATE", lines))).estimates.value
    assert values.tolist() == [*map(float, texts[:-1]), 1e-100]


def test_blank_point_blank_agencies_and_a_short_header(read):
    text = snx.edited(snx.plain().replace("  A ", "    "), 1, "%=SNX 2.10     25:329:42995")
    content = read(text)
    assert set(content.estimates.point) == set(content.sites.point) == {"A"}
    assert (content.header.version, content.header.agency, content.header.parameter_count) == (
        "2.10",
        "",
        None,
    )
    assert math.isnan(content.header.start)


def test_comments_that_look_like_markers_and_an_unclosed_comment_block(read):
    comment = "+FILE/COMMENT\n- a list\n-----\n+ more\n\n"
    content = read(snx.plain().replace("+SITE/ID", comment + "+SITE/ID"))
    assert_is_plain(content)
    assert content.other_blocks[0].lines == ["- a list", "-----", "+ more", ""]
    assert "line 2: FILE/COMMENT is not closed" in content.warnings[0]


@pytest.mark.parametrize(
    ("text", "degrees"), [(" -0 30  0.0", -0.5), ("  0-30  0.0", -0.5), ("-10 29 60.0", -10.5)]
)
def test_the_sign_belongs_to_the_whole_angle(read, text, degrees):
    assert read(snx.plain().replace(" 49  8 39.1", text)).sites.latitude[0] == pytest.approx(
        degrees
    )


@pytest.mark.parametrize(
    ("text", "mjd"),
    [
        ("68:041:00000", 39896),
        ("50:001:00000", 69807),
        ("51:001:00000", 33647),
        ("00:001:43200", 51544.5),
        ("20:000:00000", 58848),
        ("20:366:86400", 59215),
        ("20:  1:    0", 58849),
    ],
)
def test_times(read, text, mjd):
    assert sinex.parse_epoch(text) == mjd
    assert read(snx.plain(epoch=text)).estimates.epoch[0] == mjd


def test_a_time_of_zeros_is_not_given_and_rounding_carries():
    assert math.isnan(sinex.parse_epoch("00:000:00000"))
    assert sinex.format_epoch(59215 - 1e-7) == "21:001:00000"
    assert sinex.format_epoch(math.inf) == "00:000:00000"


@pytest.mark.parametrize("triangle", "LU")
@pytest.mark.parametrize("kind", ["COVA", "CORR", "INFO"])
def test_every_matrix_form(read, triangle, kind):
    covariance = snx.covariance()
    sigma = np.sqrt(covariance.diagonal())
    forms = {
        "COVA": covariance,
        "INFO": np.linalg.inv(covariance),
        "CORR": covariance / np.outer(sigma, sigma) + np.diag(sigma - 1),
    }
    estimates = snx.parameters("ESTIMATE", snx.KEYS, snx.noisy(0), sigma)
    content = read(
        snx.document(estimates, snx.matrix(f"MATRIX_ESTIMATE {triangle} {kind}", forms[kind]))
    )
    np.testing.assert_allclose(content.estimate_matrix.covariance(), covariance, rtol=0, atol=1e-17)


def test_omitted_elements_blank_fields_and_a_matrix_before_its_parameters(read):
    lines = [
        f"     3     1 {1:21.14E}{'':22} {9:21.14E}",
        "     1     1 0.400000000000000E+01",
        "2 2 5.0",
    ]
    estimates = snx.parameters("ESTIMATE", snx.KEYS[:4], range(4), 1.0)
    content = read(snx.document(snx.block("SOLUTION/MATRIX_ESTIMATE L COVA", lines), estimates))
    assert content.estimate_matrix.values.tolist() == [
        [4, 0, 1, 0],
        [0, 5, 0, 0],
        [1, 0, 9, 0],
        [0, 0, 0, 0],
    ]


def test_calc_solve_blocks(read):
    vector = snx.block(
        "SOLUTION/DECOMPOSED_NORMAL_VECTOR", [f" {i + 1:5d} {i + 0.5:21.14E}" for i in range(3)]
    )
    apriori = snx.parameters("APRIORI", snx.KEYS[:3], range(3), 0.0)
    content = read(
        snx.document(apriori, vector, snx.matrix("DECOMPOSED_NORMAL_MATRIX", np.eye(3) + 1))
    )
    assert content.normal_vector.value.tolist() == [0.5, 1.5, 2.5]
    assert content.normal_matrix.values[0].tolist() == [2, 1, 1]


def test_a_read_without_matrices_does_not_parse_them(read, tmp_path):
    content = read(snx.edited(snx.plain(), 40, "     5     1  not a number"), matrices=False)
    assert content.estimate_matrix is None
    assert content.matrix_titles == ("SOLUTION/MATRIX_ESTIMATE L COVA",)
    assert sinex.read_header(tmp_path / "test.snx").parameter_count == 21


def test_a_missing_footer_and_a_code_listed_twice_are_warnings(read):
    text = snx.plain().replace("%ENDSNX\n", "").replace(" BBBB  A 20002M001", " AAAA  A 20002M001")
    twice, footer = read(text).warnings
    assert "line 4: AAAA A is in SITE/ID twice" in twice
    assert "%ENDSNX is missing" in footer


def test_discontinuities_with_and_without_a_kind(read):
    lines = [
        " AAAA  A 0002 P 10:001:00000 00:000:00000 V - quake",
        " 7225  A    1 R 00:000:00000 02:307:00000 Denali",
    ]
    table = read("\n".join(snx.block("SOLUTION/DISCONTINUITY", lines))).discontinuities
    assert (table.solution.tolist(), table.kind.tolist(), table.reason.tolist()) == (
        ["2", "1"],
        ["V", "P"],
        ["quake", "Denali"],
    )
