"""Excel workbooks, read as the tab-separated text of their one sheet."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from combine.base.wording import listed
from combine.formats.tables.cells import quoted
from sinex import InputError
from sinex.limits import MAX_TEXT_BYTES
from sinex.source import Piece, decode, read_text, text_pieces, too_much_text

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK = "xl/workbook.xml"
_SAVE_AS = "Save it as an .xlsx workbook or as CSV."
_LAST_ROW = 2**20  # Excel's own limit
_HEAD_BYTES = 2**21  # far more than any titles and comments above a table


def is_workbook(path: Path) -> bool:
    """Tell whether a file is an .xlsx workbook. Other spreadsheets are refused."""
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as file:
            magic = file.read(4)
    except OSError:
        return False  # the reader of text says why
    if magic == _OLD_OFFICE:
        raise InputError("is an .xls workbook, or one with a password", _SAVE_AS, path)
    if magic != _ZIP:
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return path.suffix.lower() == ".xlsx"  # cut short: reading it says so
    if "content.xml" in members and "mimetype" in members:
        raise InputError("is an OpenDocument file, such as .ods", _SAVE_AS, path)
    if "xl/workbook.bin" in members:
        raise InputError("is a binary .xlsb workbook", _SAVE_AS, path)
    return _WORKBOOK in members


def read_text_or_sheet(path: Path) -> str:
    """Return a text file, or a workbook's sheet with a line for each row."""
    return _sheet_text(path) if is_workbook(path) else read_text(path)


def open_table(path: Path) -> tuple[list[str], Iterator[Piece]]:
    """Return the first lines of a text file or a sheet, and all its text in pieces."""
    pieces = iter([_sheet_text(path).encode()]) if is_workbook(path) else text_pieces(path)
    start: Piece = b""
    while len(start) < _HEAD_BYTES and (piece := next(pieces, None)) is not None:
        start += piece
    return decode(start[:_HEAD_BYTES]).rstrip("\x1a").split("\n"), chain([start], pieces)


def _sheet_text(path: Path) -> str:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not use
            sheets = _filled_sheets(path)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"the workbook is damaged ({error})", _SAVE_AS, path) from error
    if not sheets:
        raise InputError("the workbook is empty", "Put the table on its first sheet.", path)
    if len(sheets) > 1:
        cause = f"the workbook has several sheets with content: {listed(sheets)}"
        raise InputError(cause, "Save the sheet that you mean as a file of its own.", path)
    (rows,) = sheets.values()
    if all(len(row) <= 1 for row in rows):  # lines of text that were pasted into one column
        return "\n".join("".join(row) for row in rows)
    return "\n".join("\t".join(map(_as_field, row)) for row in rows)


def _as_field(text: str) -> str:
    return quoted(text) if re.search(r'[\t"]', text) else text


def _filled_sheets(path: Path) -> dict[str, list[list[str]]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
            raise too_much_text(path)
        # Libraries that cannot calculate store 0 for each formula, and ask Excel to do it.
        awaits_calculation = b'fullCalcOnLoad="1"' in archive.read(_WORKBOOK)
    sheets = {}
    with path.open("rb") as first, path.open("rb") as second:
        values = openpyxl.load_workbook(first, read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(second, read_only=True)
        for sheet in values.worksheets:
            rows = _rows(sheet, formulas[sheet.title], awaits_calculation, path)
            if any(rows):
                sheets[sheet.title] = rows
    return sheets


def _rows(values: Any, formulas: Any, awaits_calculation: bool, path: Path) -> list[list[str]]:
    # The size that a sheet declares is often wrong, and would cut the table short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows: list[list[str]] = []
    for value_row, formula_row in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        if len(rows) >= _LAST_ROW:
            raise too_much_text(path)
        for cell, source in zip(value_row, formula_row, strict=True):
            lacks_value = cell.value is None and cell.data_type != "str"
            if source.data_type == "f" and (
                lacks_value or (awaits_calculation and cell.value == 0)
            ):
                cause = f"the formula in cell {source.coordinate} has never been calculated"
                remedy = "Open the workbook in a spreadsheet program, recalculate it and save it."
                raise InputError(cause, remedy, path, source.row)
        texts = [_text_of(cell) for cell in value_row]
        while texts and not texts[-1]:
            texts.pop()
        rows.append(texts)
    return rows


def _text_of(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int) and re.fullmatch("0+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # a site number shown as 0042
    # A row stays on one line, so that line numbers are row numbers.
    return " ".join(str(value).splitlines())
