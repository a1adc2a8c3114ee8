"""The cells of a table: how a line splits into them, and the numbers and names that they hold."""

import math
import re
import unicodedata
from collections.abc import Iterable

from sinex import InputError

BLANKS = " "  # as a delimiter: any run of white space
DELIMITERS = (",", ";", "\t", "|", BLANKS)
COMMENT_MARKS = ("#", "*", "%", "!", "//")
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'", "\ufeff\u200b\u200e\u200f")
# A spreadsheet would run the first four as formulas; the apostrophe is the escape itself.
_STARTS_TO_ESCAPE = ("=", "+", "-", "@", "'", *COMMENT_MARKS)


def plain(text: str) -> str:
    """Undo typographic spaces and signs, and invisible marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    return text.strip()


def is_comment(cell: str) -> bool:
    """Tell whether a first cell opens a comment, and is no spreadsheet error such as #DIV/0!."""
    return bool(re.match(r"#(?!N/A$|[A-Z/0]+[!?]$)", cell))


def parse_number(cell: str, decimal_mark: str | None = ".") -> float:
    """Return a finite number, or NaN. With no known mark, a comma could mean either thing."""
    if decimal_mark == "," or not _NUMBER.fullmatch(cell):
        mark, groups = (
            (",", ". '") if decimal_mark == "," else (".", ", '" if decimal_mark else " '")
        )
        whole, _, fraction = cell.removeprefix("'").partition(mark)
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{groups}]\d{{3}})+", whole):
            whole = re.sub(f"[{groups}]", "", whole)
        cell = f"{whole}.{fraction}" if mark in cell else whole
        if "." in whole or not _NUMBER.fullmatch(cell):
            return math.nan
    value = float(cell.lower().replace("d", "e"))
    return value if math.isfinite(value) else math.nan


def decimal_mark_of(cells: Iterable[str]) -> str | None:
    """Return the mark that some number shows to be the decimal one: 1,234 shows nothing."""
    for cell in cells:
        if match := re.fullmatch(r"[+-]?([\d.,' ]*)([.,])(\d+)([eE][+-]?\d+)?", cell):
            whole, mark, fraction, exponent = match.groups()
            could_group = (
                len(fraction) == 3 and not exponent and re.fullmatch(r"[1-9]\d{0,2}", whole)
            )
            if mark not in whole and not could_group:
                return mark
    return None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return bool(_NUMBER.fullmatch(cell.replace(",", ".")))


def is_measurement(cell: str) -> bool:
    """Tell whether a cell is a number with a sign or decimals, and so no code like 7237 or 1E05."""
    return is_number(cell) and bool(re.search(r"[-+.,]", cell))


def without_comment_mark(line: str) -> str:
    """Return a line without the marks and spaces before its text. Tabs stay: they count columns."""
    return re.sub(r"^(?:[#*%! ]|//)+", "", line)


def split_cells(text: str, delimiter: str) -> list[str]:
    """Split a row into plain cells. Quotes protect delimiters, and "" stands for a quote.

    A quoted cell that starts with an apostrophe is left exactly as it is.
    """
    if '"' not in text:
        words = plain(text).split() if delimiter == BLANKS else text.split(delimiter)
        return [plain(word) for word in words]
    if delimiter == BLANKS:
        pattern = r'"((?:[^"]|"")*)"(?!\S)|(\S+)'
    else:
        mark = re.escape(delimiter)
        pattern = rf'(?:^|{mark})(?: *"((?:[^"]|"")*)"[^\S{mark}]*(?={mark}|\Z)|([^{mark}]*))'
        # With a blank before it, an empty first cell is matched like any other.
        text = " " + text
    cells = []
    for match in re.finditer(pattern, text):
        if match[1] is None:
            cells.append(plain(match[2]))
        else:
            content = match[1].replace('""', '"')
            cells.append(content if content.startswith("'") else plain(content))
    return cells


def has_open_quote(text: str, delimiter: str) -> bool:
    """Tell whether a row ends inside a quoted cell, and so goes on in the next line."""
    if '"' not in text:
        return False
    mark = r"\s" if delimiter == BLANKS else re.escape(delimiter)
    closed_cell = rf' *+(?:"(?:[^"]|"")*+"|(?!"))[^{mark}]*+'
    return bool(re.fullmatch(rf'(?:{closed_cell}[{mark}])*+ *"(?:[^"]|"")*+', text))


def quoted(text: str) -> str:
    """Return a text between quotes."""
    return '"' + text.replace('"', '""') + '"'


def escaped(text: str, delimiter: str) -> str:
    """Return a text as a cell that reads back the same, and that no spreadsheet runs."""
    is_fragile = text != plain(text)
    if is_fragile or text.startswith(_STARTS_TO_ESCAPE):
        text = "'" + text
    separators = r'[\s",;|\x1a]' if delimiter == BLANKS else rf'[\n\r"\x1a{delimiter}]'
    return quoted(text) if is_fragile or re.search(separators, text) else text


def unescaped(cell: str) -> str:
    """Return a cell's text without the apostrophe that marks it as text."""
    return cell.removeprefix("'")


def check_writable(names: Iterable[str]) -> None:
    """Refuse names that a text table cannot hold."""
    for name in names:
        if "\r" in name or "\0" in name:
            cause = f"the name {name!r} holds a control character that a table cannot keep"
            raise InputError(cause, "Rename the station.")
