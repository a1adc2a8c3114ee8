"""Velocity tables without headings: GMT psvelo and GLOBK, read by the position of their columns.

This is the last resort. Whatever suggests another layout, above the rows or in them, is refused.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from combine.base.arrays import Floats
from combine.base.wording import Note, listed
from combine.formats.labels import is_label, label_above_rows
from combine.formats.tables.cells import (
    is_comment,
    is_measurement,
    is_number,
    parse_number,
    plain,
    without_comment_mark,
)
from combine.formats.tables.columns import Layout
from combine.formats.tables.headings import (
    LABEL,
    comment_mark_of,
    is_prose,
    numbered_headings,
    parse_heading,
    read_heading_line,
    words_of,
)
from combine.formats.tables.scanner import Rows
from combine.formats.tables.text_table import check_titles
from combine.formats.tables.units import parse_unit
from combine.formats.tables.workbooks import read_text_or_sheet
from sinex import InputError
from sinex.fields import overflow_remedy

_Lines = dict[int, str]  # by their numbers
QUANTITIES = ("lon", "lat", "ve", "vn", "se", "sn", "corr")
_ADD_HEADINGS = (
    'Put a line of headings above the data, such as "name lon lat ve vn vu se sn su corr", '
    "in the order of your columns."
)
_GLOBK_HEADINGS = "longlatenrateenadjenrhohratehadjsite"  # their letters alone
_FEWEST_NUMBERS_IN_A_ROW = 4  # a place and a velocity
_SHORTEST_SITE_NUMBER = 3  # digits; no sigma is such a whole number
_LONGEST_ABBREVIATION = 4
# Over a network, east and north sigmas are alike: up to 2 to 1 with float ambiguities.
_ALIKE_SIGMAS = 1.5
_MOST_UNLIKE_SIGMAS = 4.0


@dataclass(frozen=True)
class _Format:
    """The numbers of a line, which the site's name follows."""

    name: str
    numbers: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.name} ({' '.join(self.numbers)} name)"


_PSVELO = _Format("GMT psvelo", QUANTITIES)
_GLOBK = _Format(
    "GLOBK",
    ("lon", "lat", "ve", "vn", "adj_e", "adj_n", "se", "sn", "corr", "vu", "adj_u", "su"),
)


@dataclass(frozen=True, eq=False)
class VelocityRows(Rows):
    """A row of ``values`` for each site, with the `QUANTITIES` in degrees and mm/yr."""

    values: Floats
    names: list[str]
    notes: list[str]
    frame_name: str


def read_bare_velocities(path: Path, layout: Layout) -> VelocityRows:
    """Read psvelo or GLOBK lines. Text above the first is a title; later it is a fault."""
    titles, rows, comments = _sorted_lines(path)
    form = _format_of(titles, next(iter(rows.values())), comments, layout, path)
    numbers = _numbers(rows, form, path)
    values = numbers[:, [form.numbers.index(name) for name in QUANTITIES]]
    if doubt := _doubt(list(rows.values()), values, form):
        cause = f"has no headings, and may not be {form}: {doubt}"
        raise InputError(cause, _ADD_HEADINGS, path, next(iter(rows)))
    names = [" ".join(words[len(form.numbers) :]).rstrip("*") for words in rows.values()]
    text = f"the columns are read by position, as {form} in degrees and mm/yr"
    notes: list[str] = [Note("assumed_columns", text)]
    notes += check_titles(titles, "mm/yr", path)
    frame_name = label_above_rows(titles.values()).frame_name
    return VelocityRows(path, np.array(list(rows)), {}, values, names, notes, frame_name)


def _sorted_lines(path: Path) -> tuple[_Lines, dict[int, list[str]], _Lines]:
    """Return the text above the first row, each row's words, and the later comments."""
    titles, rows, comments = _Lines(), dict[int, list[str]](), _Lines()
    for number, line in enumerate(read_text_or_sheet(path).split("\n"), 1):
        words = _words(plain(line))
        if not words:
            continue
        is_remark = words[0][0] in "*>%!" or words[0].startswith("//") or is_comment(words[0])
        if not is_remark and (rows or _is_row(words)):
            rows[number] = words
        else:
            (comments if rows else titles)[number] = line
    if not rows:
        remedy = "Give GMT psvelo, GLOBK .vel, or CSV with the headings lon,lat,ve,vn,se,sn."
        raise InputError("holds no velocities", remedy, path, 1)
    return titles, rows, comments


def _format_of(
    titles: _Lines, first_row: list[str], comments: _Lines, layout: Layout, path: Path
) -> _Format:
    """Tell GLOBK from psvelo by the first row, and refuse any headings but GLOBK's."""
    count = len(_GLOBK.numbers)
    is_globk = len(first_row) > count and all(map(is_number, first_row[:count]))
    if not (is_globk and any(map(_is_globk_heading, titles.values()))):
        _refuse_headings(titles, len(first_row), layout, path)
    for number, comment in comments.items():
        later = read_heading_line(comment, number, layout)
        if later.heads(layout) and not _is_globk_heading(comment):
            _refuse_headings({number: comment}, len(first_row), layout, path)
    return _GLOBK if is_globk else _PSVELO


def _words(line: str) -> list[str]:
    """Split a line. Its commas are decimal marks if other things separate its first numbers."""
    words = line.replace(";", " ").split()
    if sum(map(is_number, words[:_FEWEST_NUMBERS_IN_A_ROW])) >= 2:
        return [word.replace(",", ".") if is_number(word) else word for word in words]
    if "," in line and any(map(is_number, line.replace(",", " ").split())):
        # An empty field keeps its place, so that the later ones do not slip.
        return [word or "-" for word in re.split(r"\s*,\s*|\s+", line.rstrip(", "))]
    return [word for word in words if word.strip(",")]


def _is_row(words: list[str]) -> bool:
    numbers = sum(map(is_number, words))
    if len(words) >= 2 and is_number(words[0]) and is_number(words[1]):
        return True
    return numbers >= max(_FEWEST_NUMBERS_IN_A_ROW, len(words) * 2 / 3)


def _is_globk_heading(line: str) -> bool:
    letters = re.sub("[^a-z]", "", line.lower())
    return letters.startswith("longlatenrate") and _GLOBK_HEADINGS.startswith(letters)


def _refuse_headings(titles: _Lines, field_count: int, layout: Layout, path: Path) -> None:
    """Refuse a line that names the columns: had it been understood, we would not be here."""
    for number, line in titles.items():
        if not _names_columns(line, field_count, layout):
            continue
        reading = read_heading_line(line, number, layout)
        cause = f"the headings {without_comment_mark(line).strip()[:200]!r} are not understood"
        if absent := [name for name in layout.required[0] if name not in reading.names]:
            cause += f": none means {listed(absent)}"
        if unknown := [f'"{heading.text}"' for heading in reading.headings if not heading.name]:
            cause += f"; unknown are {listed(unknown, 20)}"
        remedy = (
            "Head the columns lon,lat,ve,vn,se,sn,corr,name in your order, or remove the line if "
            "it is a title."
        )
        raise InputError(cause, remedy, path, number)


def _names_columns(line: str, field_count: int, layout: Layout) -> bool:
    """Tell a line of headings, in any language, from a title."""
    text = without_comment_mark(line).strip()
    if is_label(text):
        return False
    words = [word.strip(":") for word in words_of(re.sub("[,;|]", " ", text))]
    words = [
        word for word in words if re.search(r"\w", word) and not parse_unit(word.strip("()[]"))
    ]
    meanings = [parse_heading(word, layout).name for word in words]
    quantities = list(dict.fromkeys(name for name in meanings if name in QUANTITIES))
    if quantities != sorted(quantities, key=QUANTITIES.index):
        return True
    if re.search("psvelo|globk", text, re.IGNORECASE) and not quantities:
        return False
    label = LABEL.match(text)
    if (label and "unit" not in label[0].lower()) or numbered_headings(text):
        return True
    is_legend = comment_mark_of(line) and re.match(
        r"(?i)(col\w*\.? *)?\(?[3-7]\b ?[):.=-]?\s", text
    )
    if is_legend:
        return True
    if meanings[:2] == ["lon", "lat"]:
        return True
    if is_prose(text):
        return False
    if len(quantities) >= 2:
        return True
    if any(map(is_number, words)):
        return False
    is_abbreviated = all(len(word) <= _LONGEST_ABBREVIATION for word in words)
    return len(words) >= min(field_count, len(QUANTITIES)) - 1 or (
        is_abbreviated and len(words) >= _FEWEST_NUMBERS_IN_A_ROW
    )


def _numbers(rows: dict[int, list[str]], form: _Format, path: Path) -> Floats:
    count = len(form.numbers)
    table: list[list[float]] = []
    for number, words in rows.items():
        values = [parse_number(word) for word in words[:count]]
        if len(values) < count or np.isnan(values).any() or _has_more_values(words[count:]):
            line = " ".join(words)
            cause = f"{line[:80]!r} does not hold the {count} numbers of {form}"
            raise InputError(cause, overflow_remedy(line) if table else _ADD_HEADINGS, path, number)
        table.append(values)
    return np.array(table)


def _has_more_values(label: list[str]) -> bool:
    """Tell whether what should be a site's name starts with a value. It may be a site's number."""
    if not label or not is_number(label[0]):
        return False
    if is_measurement(label[0]):
        return True
    return len(label) > 1 and (len(label[0]) < _SHORTEST_SITE_NUMBER or is_number(label[1]))


def _doubt(rows: list[list[str]], values: Floats, form: _Format) -> str:
    """Return the reason to think that the columns are other ones, or ""."""
    first_column = [words[0] for words in rows]
    counts_rows = all(map(str.isdigit, first_column)) and len(set(first_column)) == len(rows)
    has_leading_zeros = any(re.match(r"0\d", word) for word in first_column)
    labels = [" ".join(words[len(form.numbers) :]) for words in rows]
    has_numeric_labels = all(map(is_number, labels))
    second_has_decimals = any("." in words[1] for words in rows)
    if counts_rows and (has_leading_zeros or second_has_decimals or has_numeric_labels):
        return "column 1 looks like a site number, not a longitude"
    if has_numeric_labels and len(set(labels)) <= len(rows) / 2:
        return f"column {len(form.numbers) + 1} looks like a value, not a name"
    east, north, correlation = (values[:, QUANTITIES.index(name)] for name in ("se", "sn", "corr"))
    column = form.numbers.index("se") + 1
    if (east < 0).any() or (north < 0).any() or _ratio(east, north) > _MOST_UNLIKE_SIGMAS:
        return f"columns {column} and {column + 1} do not look like east and north sigmas"
    is_like_a_sigma = (correlation > 0).all() and _ratio(north, correlation) <= _ALIKE_SIGMAS
    if is_like_a_sigma and _ratio(east, north) > _ALIKE_SIGMAS:
        return f"column {column} may be an up velocity, and column {column + 2} a sigma"
    return ""


def _ratio(first: Floats, second: Floats) -> float:
    """Return the median factor between two columns, at least 1, over rows where both exceed 0."""
    both = (first > 0) & (second > 0)
    if not both.any():
        return 1.0
    return float(np.exp(np.median(np.abs(np.log(first[both]) - np.log(second[both])))))
