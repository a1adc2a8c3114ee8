"""Finding the line that heads a table, and what each of its headings means."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path

from combine.formats.tables.cells import (
    BLANKS,
    COMMENT_MARKS,
    DELIMITERS,
    is_measurement,
    is_number,
    plain,
    split_cells,
    without_comment_mark,
)
from combine.formats.tables.columns import SIGMA, Layout
from combine.formats.tables.units import parse_unit
from sinex import InputError

# Bounds on the search, so that a large file of another kind is given up quickly.
_MOST_TITLE_LINES = 100
_MOST_COMMENT_LINES = 2000
_LONGEST_HEADING_LINE = 10_000
_LONGEST_HEADING = 120
_MOST_WORDS_IN_A_HEADING = 3  # "east velocity sigma"
_MOST_WORDS_TO_JOIN = 30
_MOST_GROUPINGS = 2000

LABEL = re.compile(
    r"(?:\w+ )?(?:columns?|cols?|fields?|format|headers?|headings?|order|variables|units?)"
    r"(?: \w+)? *[:=]\s*|(?:columns|fields)(?: are)?\s+",
    re.IGNORECASE,
)
_ANY_LABEL = re.compile(r"(?!col)[a-z]+(?: [a-z]+){0,2}: ", re.IGNORECASE)  # "GMT psvelo: lon lat"
# "1:lon", "(1) lon", "1. lon", "[1] lon" or "column 1 = lon".
_NUMBERING = re.compile(
    r"(?:^|(?<=[\s,;|]))(?:col(?:umn)?\.? *)?"
    r"(?:[(\[](\d{1,2})[)\]]|\$?(\d{1,2}) ?[:.)=_-](?!\d)|(\d{1,2})(?= +[^\W\d]))\s*",
    re.IGNORECASE,
)
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_SYMBOLS = {"σ": "sigma", "±": "sigma", "+/-": "sigma", "+-": "sigma", "δ": "d", "∆": "d"}
_SYMBOLS |= {"ρ": "rho", "φ": "phi", "λ": "lambda"}
_PROSE = re.compile(
    r"\b(of|the|in|to|from|by|with|and|for|at|on|is|are|et|wrt"
    r"|relative|fixed|field|solution|velocities)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Heading:
    """A heading as written, the column that it means ("" if unknown), and its stated unit."""

    text: str
    name: str = ""
    unit: str = ""
    rank: int = 0


@dataclass(frozen=True)
class HeadingLine:
    """The headings of a table, and the number of their line."""

    headings: tuple[Heading, ...]
    number: int
    delimiter: str
    comment_mark: str

    @property
    def names(self) -> list[str]:
        """The column that each heading means, or ""."""
        return [heading.name for heading in self.headings]

    @property
    def known_count(self) -> int:
        """The number of headings that are understood."""
        return sum(1 for name in self.names if name)

    def heads(self, layout: Layout) -> bool:
        """Tell whether the line has every column that a kind of table needs."""
        return any(set(required) <= set(self.names) for required in layout.required)


def is_prose(line: str) -> bool:
    """Tell whether a line has the small words of a sentence or a title."""
    return bool(_PROSE.search(line))


def comment_mark_of(line: str) -> str:
    """Return the mark that makes a line a comment, or ""."""
    return next((mark for mark in COMMENT_MARKS if line.lstrip().startswith(mark)), "")


def holds_values(line: str) -> bool:
    """Tell whether a line is a row of values: no comment, and at least half of it numbers."""
    words = re.findall(r'[^\s,;|"]+', plain(line))
    numbers = sum(map(is_number, words))
    has_decimals = any(map(is_measurement, words)) or numbers == len(words)
    return not comment_mark_of(line) and numbers >= max(2, len(words) / 2) and has_decimals


@lru_cache(maxsize=4096)
def parse_heading(text: str, layout: Layout) -> Heading:
    """Return what a heading means. Its unit may stand in brackets or follow it."""
    if len(text) > _LONGEST_HEADING:
        return Heading(text)
    lower = " ".join(text.lower().split())
    bracketed = [content.strip() for content in _BRACKETS.findall(lower)]
    units = " ".join(content for content in bracketed if parse_unit(content))
    qualifiers = " ".join(content for content in bracketed if not parse_unit(content))
    stem = _BRACKETS.sub(" ", lower).strip()
    # A qualifier belongs to the name, as in "sigma (X)", or else is a unit that we do not know.
    readings = [(f"{stem} {qualifiers}", units), (stem, f"{units} {qualifiers}".strip())]
    if not bracketed:
        for gap in re.finditer(r",? in |[ _,/.]+|(?=°)", stem):
            if parse_unit(stem[gap.end() :]):
                readings.append((stem[: gap.start()], stem[gap.end() :]))
    for words, unit in readings:
        if meaning := layout.meaning(_letters_of(words)):
            name, rank = meaning
            return Heading(text, name, unit, rank)
    return Heading(text, unit=readings[-1][1])


def _letters_of(text: str) -> str:
    for symbol, spelling in _SYMBOLS.items():
        text = text.replace(symbol, spelling)
    return re.sub(r"[\W_]", "", text)


def words_of(text: str) -> list[str]:
    """Split at blanks, but keep a bracket, "mm yr-1", "mm / yr" or GLOBK's "E & N" whole."""
    several_words = r"\b\w+ (?:/ |per |& )\w+|\b\w+ (?:y|yr|a|d)\^?-1\b"
    pattern = rf'"[^"]*"|(?:[(\[][^()\[\]]*[)\]]|{several_words}|\S)+'
    return [word.strip('"') for word in re.findall(pattern, plain(text))]


def _blank_separated(text: str) -> list[str]:
    """Return the headings of a line, each with the unit that follows it as a word of its own."""
    headings: list[str] = []
    for word in words_of(re.sub(r" in (?=\w+/\w)", " ", text)):
        if headings and (_BRACKETS.fullmatch(word) or parse_unit(word)):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def numbered_headings(text: str) -> list[str]:
    """Return the headings of "1:lon 2:lat" in the order of their numbers; none if not numbered."""
    marks = list(_NUMBERING.finditer(text))
    numbers = [int(mark[1] or mark[2] or mark[3]) for mark in marks]
    if len(marks) < 2 or sorted(numbers) != list(range(1, len(marks) + 1)):
        return []
    before, *between = [
        text[start:end].strip(" \t\n,;|")
        for start, end in zip(
            [0, *(mark.end() for mark in marks)],
            [*(mark.start() for mark in marks), len(text)],
            strict=True,
        )
    ]
    # In "lon (1) lat (2)" the numbers follow their headings.
    texts = between if between[-1] else [before, *between[:-1]]
    return [heading for _, heading in sorted(zip(numbers, texts, strict=True))]


def _interpreted(texts: Sequence[str], layout: Layout) -> tuple[Heading, ...]:
    headings = [parse_heading(re.sub(r"[(\[]\d+[)\]]$", "", text), layout) for text in texts]
    while headings and not headings[-1].text:
        headings.pop()
    for index in range(1, len(headings)):
        heading, left = headings[index], headings[index - 1]
        word = _letters_of(_BRACKETS.sub("", heading.text.lower()))
        if left.name and not heading.name and re.fullmatch(SIGMA, word):
            sigma = layout.columns[left.name].sigma
            headings[index] = replace(heading, name=sigma, unit=heading.unit or left.unit)
    return tuple(headings)


def read_heading_line(line: str, number: int, layout: Layout) -> HeadingLine:
    """Return the reading of a line in which most headings are understood."""
    text = without_comment_mark(line)
    if label := LABEL.match(text) or _ANY_LABEL.match(text):
        text = text[label.end() :]
    mark = comment_mark_of(line)
    readings = []
    for delimiter in DELIMITERS:
        if delimiter == BLANKS:
            texts = _blank_separated(text)
        elif delimiter in text:
            texts = split_cells(text, delimiter)
        else:
            continue
        readings.append(HeadingLine(_interpreted(texts, layout), number, delimiter, mark))
    if numbered := numbered_headings(text):
        readings.insert(0, HeadingLine(_interpreted(numbered, layout), number, BLANKS, mark))
    # Blanks come last: they would take "East velocity, North velocity" apart.
    complete = [reading for reading in readings if reading.heads(layout)]
    delimited = [reading for reading in complete if reading is not readings[-1]]
    return max(delimited or complete or readings, key=lambda reading: reading.known_count)


def joined_to_fit(line: HeadingLine, field_count: int, layout: Layout) -> HeadingLine:
    """Join words such as "Site name" or "East rate", where the rows show that they are one.

    "Lat North rate East rate" can be cut in several ways; one of them must be understood best.
    """
    words = [heading.text for heading in line.headings]
    if not field_count < len(words) <= _MOST_WORDS_TO_JOIN:
        return line
    readings = [
        replace(line, headings=_interpreted(texts, layout))
        for texts in islice(_groupings(words, field_count, layout), _MOST_GROUPINGS + 1)
    ]
    complete = [reading for reading in readings if reading.heads(layout)]
    if not complete or len(readings) > _MOST_GROUPINGS:
        return line

    def distinct_columns(reading: HeadingLine) -> int:
        return len(set(reading.names) - {""})

    best = max(complete, key=distinct_columns)
    rivals = [
        reading for reading in complete if distinct_columns(reading) == distinct_columns(best)
    ]
    return best if all(rival.names == best.names for rival in rivals) else line


def _groupings(words: list[str], count: int, layout: Layout) -> Iterator[list[str]]:
    """Yield each way to make ``count`` headings of some words, joining only what is understood."""
    if len(words) == count:
        yield words
    elif 0 < count < len(words) <= count * _MOST_WORDS_IN_A_HEADING:
        # In "Lat North rate", the direction goes with the rate.
        is_angle = parse_heading(words[0], layout).name in ("lon", "lat")
        for size in range(1, 2 if is_angle else _MOST_WORDS_IN_A_HEADING + 1):
            text = " ".join(words[:size])
            if size <= len(words) and (size == 1 or parse_heading(text, layout).name):
                yield from ([text, *rest] for rest in _groupings(words[size:], count - 1, layout))


def _legend(lines: Sequence[str], layout: Layout) -> HeadingLine | None:
    """Return the headings of a numbered list above the table, with one column to a line."""
    texts: list[str] = []
    last = 0
    for number, line in enumerate(lines, 1):
        text = without_comment_mark(line).strip()
        mark = _NUMBERING.match(text)
        if mark and int(mark[1] or mark[2] or mark[3]) == len(texts) + 1:
            texts.append(text[mark.end() :].lstrip(":=- "))
            last = number
    if not texts:
        return None
    return HeadingLine(_interpreted(texts, layout), last, BLANKS, comment_mark_of(lines[last - 1]))


def possible_heading_lines(lines: Sequence[str], layout: Layout) -> Iterator[HeadingLine]:
    """Yield a reading of each line of text, up to the first values under complete headings."""
    titles, header = 0, None
    for number, line in enumerate(lines[:_MOST_COMMENT_LINES], 1):
        if not line.strip() or len(line) > _LONGEST_HEADING_LINE or "\0" in line:
            continue
        titles += not comment_mark_of(line)
        if titles > _MOST_TITLE_LINES:
            return
        if holds_values(line) and not numbered_headings(line):
            if header:
                return
            continue
        if header and not comment_mark_of(line):  # a row may have more text than values
            cells = split_cells(line, header.delimiter)
            if len(cells) == len(header.headings) and sum(map(is_measurement, cells)) >= 3:
                return
        reading = read_heading_line(line, number, layout)
        header = reading if reading.heads(layout) else header
        yield reading


def find_heading_line(lines: Sequence[str], layout: Layout, path: Path) -> HeadingLine | None:
    """Return the line that heads a table of this kind, or None.

    Comments may speak of the columns too, so a line that is no comment is preferred, and then the
    one that is best understood.
    """
    readings = list(possible_heading_lines(lines, layout))
    candidates = [reading for reading in readings if reading.heads(layout)]
    if not candidates:
        legend = _legend(lines[: readings[-1].number], layout) if readings else None
        return legend if legend and legend.heads(layout) else None

    def merit(line: HeadingLine) -> tuple[bool, bool, int]:
        is_sentence = is_prose(lines[line.number - 1]) and line.known_count < len(line.headings)
        return not is_sentence, not line.comment_mark, line.known_count

    best = max(candidates, key=merit)
    for other in candidates:
        if merit(other) == merit(best) and other.names != best.names:
            cause = f"the headings differ from those of line {best.number}"
            raise InputError(cause, "Keep the line that is right.", path, other.number)
    return best
