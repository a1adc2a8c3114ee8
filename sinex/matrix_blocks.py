"""Matrix blocks: streamed from the text into an array, and checked."""

from typing import cast

import numpy as np

from sinex import matrix_parsing
from sinex.cursor import Cursor
from sinex.errors import DAMAGED, InputError
from sinex.fields import overflow_remedy
from sinex.limits import max_matrix_bytes, memory_bytes
from sinex.model import Matrix, MatrixKind
from sinex.table import Floats

_CHECK_MEMORY_FROM = 4000


def read_matrix(cursor: Cursor, title: str, size: int) -> Matrix | None:
    """Parse lines up to the next marker line. A block with no values gives None."""
    opening = cursor.line - 1
    values = _allocate(cursor, size)
    digits, room = 0, max_matrix_bytes(size)
    # Rounding leaves slightly negative weights on unobserved parameters of normal equations.
    least = -np.inf if "NORMAL" in title else 0.0
    while cursor.has_more():
        position, lines, most, fault, index = matrix_parsing.parse_matrix(
            cursor.text, cursor.position, values, least
        )
        room -= position - cursor.position
        cursor.advance(position, lines)
        digits = max(digits, most)
        if fault:
            raise _refusal(cursor, fault, index, size)
        if room < 0:
            raise too_long(cursor, size)
        if position < len(cursor.text):
            break
    if not digits:
        return None
    kind = _kind(title, cursor, opening)
    row, column = matrix_parsing.mirror(values)
    if row:
        cause = f"the matrix is not symmetric at row {row}, column {column}"
        raise InputError(cause, DAMAGED, cursor.path, opening)
    return Matrix(kind, values, opening, digits)


def too_long(cursor: Cursor, size: int) -> InputError:
    """Return the refusal of a block with more text than its matrix can need."""
    return cursor.error(f"the block holds far more text than a matrix of {size} rows can need")


def _allocate(cursor: Cursor, size: int) -> Floats:
    needed = 8 * size * size
    try:
        if size < _CHECK_MEMORY_FROM or needed < memory_bytes():
            return np.zeros((size, size))
    except MemoryError:
        pass
    raise cursor.error(
        f"the matrix of {size:,} parameters needs {needed / 1e9:.1f} GB, more than there is",
        "Use a machine with more memory, or a subset of the file.",
    )


def _kind(title: str, cursor: Cursor, opening: int) -> MatrixKind:
    if "NORMAL" in title:
        return "INFO"
    kind = title.split()[-1]
    if kind not in ("COVA", "CORR", "INFO"):
        cause = f"the title {title!r} does not end in COVA, CORR or INFO"
        raise InputError(cause, "Have the matrix written in one of these.", cursor.path, opening)
    return cast(MatrixKind, kind)


def _refusal(cursor: Cursor, fault: int, index: int, size: int) -> InputError:
    if fault == matrix_parsing.LONG_LINE:
        return cursor.long_line()
    text = cursor.peek()
    causes = {
        matrix_parsing.BAD_INDEX: f"{text.strip()!r} is not two indices followed by values",
        matrix_parsing.BAD_NUMBER: f"{text.strip()!r} holds a value that is not a finite number",
        matrix_parsing.OUT_OF_RANGE: f"matrix index {index}, but the file has {size} parameters",
        matrix_parsing.CONFLICT: "a matrix element is given twice, with different values",
        matrix_parsing.NEGATIVE: "the diagonal element is negative, as no variance or weight is",
    }
    return cursor.error(causes[fault], overflow_remedy(text))
