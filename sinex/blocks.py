"""The header and the text blocks that are interpreted, from their rows."""

import contextlib
import math
import re
from typing import Any

import numpy as np

from sinex import layout
from sinex.epochs import parse_epoch
from sinex.errors import DAMAGED, InputError, located
from sinex.fields import Rows, last_digit_units, parse_real
from sinex.layout import Field
from sinex.limits import MAX_PARAMETERS
from sinex.lines import BLANK
from sinex.model import Discontinuities, Epochs, Header, Parameters, Sites
from sinex.table import Floats, Ints, Texts

# Post-seismic terms repeat their keys when one earthquake has two terms of a kind. ITRF2020's
# seasonal terms do where two stations share a code and a point; their readers tell these apart.
_REPEATABLE = re.compile(r"[AT](EXP|LOG)_|A\d(COS|SIN)")
_KEY_NAMES = ("code", "point", "solution", "epoch")


def parse_header(line: str) -> Header:
    """Read the ``%=SNX`` line, which may stop early or have blank fields."""
    fields: dict[str, Any] = {}
    for field in layout.HEADER:
        text = line[field.first - 1 : field.last].strip()
        if field.kind == "epoch":
            with contextlib.suppress(InputError):  # nothing is computed from a garbled one
                fields[field.name] = parse_epoch(text)
        else:
            fields[field.name] = text
    count = fields["parameter_count"]
    fields.update(
        technique=fields["technique"].upper(),
        parameter_count=int(count) if count.isdecimal() else None,
        contents=fields["contents"].replace(" ", ""),
    )
    return Header(**fields)


def parse_sites(rows: Rows, warnings: list[str]) -> Sites:
    """Read SITE/ID. Its positions are only approximate, so an unreadable one is NaN."""
    columns = rows.read(layout.SITE)
    columns["point"] = _points(columns["point"])
    first_lines: dict[tuple[str, str], int] = {}
    keys = zip(columns["code"].tolist(), columns["point"].tolist(), strict=True)
    repeats = [
        (" ".join(key), line)
        for key, line in zip(keys, rows.line.tolist(), strict=True)
        if first_lines.setdefault(key, line) != line
    ]
    if repeats:
        more = f", as are {len(repeats) - 1} more lines" if len(repeats) > 1 else ""
        text = f"{repeats[0][0]} is in SITE/ID twice{more}; the first entry is used"
        warnings.append(located(text, rows.path, repeats[0][1]))
    return Sites(
        **columns,
        longitude=_angles(rows, layout.LONGITUDE),
        latitude=_angles(rows, layout.LATITUDE),
        height=rows.reals(layout.HEIGHT),
        line=rows.line,
    )


def _angles(rows: Rows, field: Field) -> Floats:
    """Read degrees, minutes and seconds; a minus anywhere belongs to the whole angle."""
    degrees, minutes, seconds = (
        np.abs(rows.reals(Field(field.name, field.first + first, field.first + last)))
        for first, last in ((0, 2), (3, 5), (6, 10))
    )
    negative = (rows.bytes(field) == ord("-")).any(axis=1)
    return np.where(negative, -1.0, 1.0) * (degrees + minutes / 60 + seconds / 3600)


def parse_epochs(rows: Rows) -> Epochs:
    """Read SOLUTION/EPOCHS."""
    columns = rows.read(layout.EPOCHS)
    columns.update(point=_points(columns["point"]), solution=_solutions(columns["solution"]))
    return Epochs(**columns, line=rows.line)


def parse_discontinuities(rows: Rows) -> Discontinuities:
    """Read SOLUTION/DISCONTINUITY. Lists with no kind column hold position segments."""
    columns = rows.read(layout.DISCONTINUITY)
    kind = layout.DISCONTINUITY[-1]
    has_kind = rows.is_blank(Field("", kind.last + 1, kind.last + 1)) & (columns["kind"] != "")
    remark = np.strings.lstrip(rows.texts(layout.REMARK), "- ")
    columns.update(
        point=_points(columns["point"]),
        solution=_solutions(columns["solution"]),
        kind=np.where(has_kind, columns["kind"], "P"),
        reason=np.where(has_kind, remark, rows.texts(layout.REMARK._replace(first=kind.first))),
    )
    return Discontinuities(**columns, line=rows.line)


def parse_statistics(rows: Rows, warnings: list[str]) -> dict[str, float]:
    """Read SOLUTION/STATISTICS. Only the variance factor has to be readable."""
    label, value = layout.STATISTICS
    statistics = {}
    for row, (name, text) in enumerate(zip(rows.texts(label), rows.texts(value), strict=True)):
        number = parse_real(text)
        if math.isfinite(number):
            statistics[str(name)] = number
        elif name == "VARIANCE FACTOR":
            rows.refuse(np.arange(len(rows.line)) == row, value, "a finite number")
        else:
            warnings.append(located(f"{name} has no number", rows.path, int(rows.line[row])))
    return statistics


def parse_parameters(rows: Rows, has_sigma: bool) -> Parameters:
    """Read a parameter block and sort it by index."""
    count = len(rows.line)
    if count > MAX_PARAMETERS:
        cause = f"the block has {count:,} parameters; SINEX holds {MAX_PARAMETERS:,} at most"
        raise InputError(cause, DAMAGED, rows.path, int(rows.line[MAX_PARAMETERS]))
    index = _indices(rows)
    value_field, sigma_field = _number_fields(rows)
    if not has_sigma and rows.is_blank(layout.VALUE).all():  # Calc/Solve: index and value alone
        value_field = layout.SHORT_VECTOR_VALUE
        columns = {field.name: np.full(count, "") for field in layout.PARAMETER_KEY}
        columns["epoch"] = np.full(count, np.nan)
    else:
        columns = rows.read(layout.PARAMETER_KEY)
        is_station = np.strings.strip(columns["code"], "-") != ""
        columns["point"] = np.where(is_station, _points(columns["point"]), "--")
        columns["solution"] = _solutions(columns["solution"])
        _refuse_duplicates(rows, columns["type"], *(columns[n] for n in _KEY_NAMES))
    sigma = np.zeros(count)
    if has_sigma:
        sigma = np.where(rows.is_blank(sigma_field), 0.0, rows.reals(sigma_field))
        rows.refuse(~(np.isfinite(sigma) & (sigma >= 0)), sigma_field, "a standard deviation")
    return Parameters(
        **columns,
        index=index,
        value=rows.column(value_field),
        sigma=sigma,
        resolution=last_digit_units(rows.bytes(value_field)),
        line=rows.line,
    ).take(np.argsort(index))


def _number_fields(rows: Rows) -> tuple[Field, Field]:
    """Return the value and sigma fields, widened where a writer runs past their columns."""
    value, sigma = layout.VALUE, layout.SIGMA
    gaps = (rows.grid[:, value.last :] == BLANK).all(axis=0)
    width = rows.grid.shape[1]
    if not gaps[0]:
        runs_on = rows.grid[:, value.last] != BLANK
        if not runs_on.all() or not gaps[:6].any():
            rows.refuse(runs_on, value._replace(last=value.last + 2), "a number in its columns")
        value = value._replace(last=value.last + int(gaps.argmax()))
    end = max(sigma.last, value.last + 1)
    beyond = gaps[end - layout.VALUE.last :]
    last = end + int(beyond.argmax()) if beyond.any() else width
    return value, sigma._replace(first=value.last + 1, last=last)


def _indices(rows: Rows) -> Ints:
    index = rows.column(layout.INDEX)
    unfit = (index < 1) | (index > MAX_PARAMETERS) | (index % 1 != 0)
    rows.refuse(unfit, layout.INDEX, "a whole number from 1")
    repeated = np.ones(len(index), bool)
    repeated[np.unique(index, return_index=True)[1]] = False
    rows.refuse(repeated, layout.INDEX, "new: a duplicate of that index comes before it")
    return index.astype(np.int64)


def _refuse_duplicates(rows: Rows, *columns: np.ndarray) -> None:
    words = [
        np.ascontiguousarray(column).view(np.uint32).reshape(len(column), -1) for column in columns
    ]
    joined = np.hstack(words)
    if len(set(joined.view(f"V{4 * joined.shape[1]}").ravel().tolist())) == len(joined):
        return
    keys = zip(*(np.nan_to_num(column).tolist() for column in columns), strict=True)
    first_lines: dict[tuple[object, ...], int] = {}
    for key, line in zip(keys, rows.line.tolist(), strict=True):
        if first_lines.setdefault(key, line) != line and not _REPEATABLE.match(key[0]):
            cause = (
                f"{' '.join(key[:4])} is a duplicate of the parameter on line {first_lines[key]}"
            )
            raise InputError(cause, DAMAGED, rows.path, line)


def _points(point: Texts) -> Texts:
    return np.where(np.strings.strip(point, "-") == "", "A", point)


def _solutions(solution: Texts) -> Texts:
    """Make ``0001`` and ``1`` one spelling."""
    bare = np.strings.lstrip(solution, "0")
    return np.where(bare != "", bare, np.where(solution == "", "----", "0"))
