"""A prepared solution as bytes: a checksum, a JSON description, then the arrays. No pickles."""

import dataclasses
import json
import mmap
import typing
from typing import Any, cast

import numpy as np
import xxhash

from combine.base.arrays import Floats, Table
from combine.base.wording import as_records, from_record
from combine.solutions.carried import Carried
from combine.solutions.solution import Solution
from combine.solutions.weighting import Weighted

# In bytes: the checksum, the length of the description, and the boundary that the weight starts on.
_DIGEST, _LENGTH, _ALIGN = 16, 8, 64
_TABLES = {
    name: kind
    for name, kind in typing.get_type_hints(Solution).items()
    if isinstance(kind, type) and issubclass(kind, Table)
}


def encode(weighted: Weighted) -> list[bytes | memoryview]:
    """Return the buffers that make up an entry."""
    arrays = {"blocks": weighted.blocks}
    values: dict[str, Any] = {}
    for field in dataclasses.fields(Solution):
        value = getattr(weighted.outline, field.name)
        if isinstance(value, Table):
            arrays |= {f"{field.name}.{name}": column for name, column in value.columns().items()}
        elif isinstance(value, np.ndarray):
            arrays[field.name] = value
        elif isinstance(value, Carried):
            values[field.name] = value.as_plain()
        else:
            values[field.name] = value
    values["notes"] = as_records(values["notes"])
    layout, array_bytes = [], bytearray()
    for name, array in arrays.items():
        layout.append((name, array.dtype.str, array.shape, len(array_bytes)))
        array_bytes += array.tobytes() + bytes(-array.nbytes % 8)
    head = json.dumps([values, layout, len(array_bytes), weighted.weight is not None]).encode()
    head += b" " * (-(_DIGEST + _LENGTH + len(head) + len(array_bytes)) % _ALIGN)
    buffers: list[bytes | memoryview] = [len(head).to_bytes(_LENGTH, "little") + head + array_bytes]
    if weighted.weight is not None:
        buffers.append(weighted.weight.data.cast("B"))
    digest = xxhash.xxh3_128()
    for buffer in buffers:
        digest.update(buffer)
    return [digest.digest(), *buffers]


def decode(entry: bytes | mmap.mmap) -> Weighted | None:
    """Return the solution, or None if damaged. Only the weight stays a view."""
    view = memoryview(entry)
    if xxhash.xxh3_128_digest(view[_DIGEST:]) != view[:_DIGEST]:
        return None
    start = _DIGEST + _LENGTH
    end = start + int.from_bytes(view[_DIGEST:start], "little")
    values, layout, size, has_weight = json.loads(bytes(view[start:end]))
    array_bytes = bytearray(view[end : end + size])
    fields: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in values.items()
    }
    fields["carried"] = Carried.from_plain(fields["carried"])
    fields["notes"] = tuple(from_record(**record) for record in fields["notes"])
    columns: dict[str, dict[str, Any]] = {name: {} for name in _TABLES}
    for name, dtype, shape, offset in layout:
        table, _, column = name.rpartition(".")
        (columns[table] if table else fields)[column] = np.ndarray(
            shape, dtype, array_bytes, offset
        )
    blocks = cast(Floats, fields.pop("blocks"))
    fields.update({name: kind(**columns[name]) for name, kind in _TABLES.items()})
    outline = Solution(**fields)
    weight = np.frombuffer(view[end + size :], np.float64) if has_weight else None
    return Weighted(outline, blocks, weight)
