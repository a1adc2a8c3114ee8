"""Writing SINEX 2.02."""

import math
import os
import time
from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np

from sinex import layout
from sinex.atomic import atomic_stream
from sinex.epochs import SECONDS_PER_DAY
from sinex.errors import InputError
from sinex.fields import format_rows
from sinex.limits import MAX_PARAMETERS
from sinex.matrix_printing import format_lower_rows
from sinex.model import Discontinuities, Header, Matrix, Parameters, Sinex, Sites

_UNIX_ORIGIN_MJD = 40_587
_ELEMENTS_PER_PIECE = 2**20
_LEGENDS = {
    "sites": "*CODE PT __DOMES__ T _STATION DESCRIPTION__ _LONGITUDE_ _LATITUDE__ HEIGHT_",
    "epochs": "*CODE PT SOLN T _DATA_START_ __DATA_END__ _MEAN_EPOCH_",
    "discontinuities": "*CODE PT SOLN T _DATA_START_ __DATA_END__ M - REASON",
    "parameters": "*INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S ________VALUE________ "
    "__STD_DEV__",
}


def write(content: Sinex, path: str | os.PathLike[str]) -> None:
    """Write SINEX 2.02 atomically, with lower-triangle matrices.

    Args:
        content: What to write.
        path: The file, which is compressed if named ``*.gz``.
    """
    with atomic_stream(path) as file:
        for piece in _pieces(content):
            file.write(piece.encode("latin-1", "replace") if isinstance(piece, str) else piece)


def _pieces(content: Sinex) -> Iterator[str | bytes]:
    created, count = content.header.created, len(content.parameters or ())
    if not math.isfinite(created):
        created = _UNIX_ORIGIN_MJD + time.time() / SECONDS_PER_DAY
    header = replace(content.header, version="2.02", created=created, parameter_count=count)
    yield header_line(header) + "\n"
    # Readers that go through a file once need SITE/ID before the blocks on its stations.
    is_on_sites = [block.title.startswith("SITE/") for block in content.other_blocks]
    split = [*is_on_sites, True].index(True)
    texts = [f"+{block.title}\n{block.text}-{block.title}\n" for block in content.other_blocks]
    yield from texts[:split]
    if content.statistics:
        # Even a count has a decimal point: without one, the standard's F22.15 reads 1 as 1e-15.
        rows = [f" {label:<30} {value:#22.15G}" for label, value in content.statistics.items()]
        yield _block(layout.STATISTICS_TITLE, rows)
    if content.sites:
        yield _block(layout.SITE_TITLE, [_LEGENDS["sites"], *_site_rows(content.sites)])
    yield from texts[split:]
    if content.epochs:
        rows = format_rows(layout.EPOCHS, content.epochs.columns())
        yield _block(layout.EPOCHS_TITLE, [_LEGENDS["epochs"], *rows])
    if content.discontinuities:
        rows = _discontinuity_rows(content.discontinuities)
        yield _block(layout.DISCONTINUITY_TITLE, [_LEGENDS["discontinuities"], *rows])
    for name, titles in layout.PARAMETER_TITLES.items():
        if parameters := getattr(content, name):
            rows = _parameter_rows(parameters, has_sigma=name != "normal_vector")
            yield _block(titles[0], [_LEGENDS["parameters"], *rows])
    numbering = (content.estimates, content.apriori, content.normal_vector)
    for (name, titles), parameters in zip(layout.MATRIX_TITLES.items(), numbering, strict=True):
        if matrix := getattr(content, name):
            title = f"{titles[0]} L" + ("" if name == "normal_matrix" else f" {matrix.kind}")
            yield from _matrix_pieces(title, matrix, len(parameters or content.parameters or ()))
    yield "%ENDSNX\n"


def header_line(header: Header) -> str:
    """Return a header as a file's first line."""
    fields = asdict(header) | {
        "agency": header.agency or "---",
        "data_agency": header.data_agency or "---",
        "technique": header.technique or "C",
        "parameter_count": f"{header.parameter_count or 0:05d}",
        "constraint": header.constraint or "2",
        "contents": " ".join(header.contents[:6]),
    }
    (line,) = format_rows(layout.HEADER, {name: [value] for name, value in fields.items()})
    return "%=SNX" + line[5:]


def _block(title: str, lines: list[str]) -> str:
    return "\n".join([f"+{title}", *lines, f"-{title}\n"])


def _site_rows(sites: Sites) -> list[str]:
    columns = sites.columns() | {
        "longitude": [_angle(value % 360) for value in np.nan_to_num(sites.longitude)],
        "latitude": [_angle(value) for value in np.nan_to_num(sites.latitude)],
        "height": [f"{value:.1f}" for value in np.nan_to_num(sites.height).clip(-9999, 99_999)],
    }
    return format_rows((*layout.SITE, layout.LONGITUDE, layout.LATITUDE, layout.HEIGHT), columns)


def _angle(degrees: float) -> str:
    minutes, tenths = divmod(round(abs(degrees) * 36_000), 600)
    sign = "-" if degrees < 0 else ""
    return f"{sign}{minutes // 60} {minutes % 60:2d} {tenths / 10:4.1f}"


def _discontinuity_rows(table: Discontinuities) -> list[str]:
    remarks = [f"- {reason}" for reason in table.reason]
    columns = table.columns() | {layout.REMARK.name: remarks}
    return format_rows((*layout.DISCONTINUITY, layout.REMARK), columns)


def _parameter_rows(parameters: Parameters, has_sigma: bool) -> list[str]:
    if len(parameters) > MAX_PARAMETERS:
        cause = f"{len(parameters):,} parameters, but SINEX holds {MAX_PARAMETERS:,} at most"
        raise InputError(cause, "Write a subset of the stations.")
    _check_writable(parameters.value, "a parameter value")
    _check_writable(parameters.sigma, "a standard deviation")
    numbers = (layout.VALUE, layout.SIGMA) if has_sigma else (layout.VALUE,)
    columns = parameters.columns() | {"index": np.arange(1, len(parameters) + 1)}
    return format_rows((layout.INDEX, *layout.PARAMETER_KEY, *numbers), columns)


def _matrix_pieces(title: str, matrix: Matrix, size: int) -> Iterator[str | bytes]:
    if matrix.values.shape != (size, size):
        cause = f"{title} has shape {matrix.values.shape}, but there are {size} parameters"
        raise InputError(cause, "Give one row and one column per parameter.")
    yield f"+{title}\n"
    step = max(1, _ELEMENTS_PER_PIECE // max(size, 1))
    for first in range(0, size, step):
        rows = np.array(matrix.values[first : first + step], dtype=np.float64, order="C")
        _check_writable(rows, f"an element of {title}")
        yield format_lower_rows(rows, first).tobytes()
    yield f"-{title}\n"


def _check_writable(values: np.ndarray, what: str) -> None:
    if not (np.abs(values) < layout.LARGEST_REAL).all():
        raise InputError(f"{what} is not a finite number below 1e99", "SINEX cannot hold it.")
