"""HDF5 files of plain arrays and UTF-8 strings, with a format name and version."""

import contextlib
import dataclasses
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from combine.base.arrays import Table
from sinex import InputError
from sinex.archives import expanded, file_on_disk
from sinex.atomic import atomic_path

_AnyTable = TypeVar("_AnyTable", bound=Table)
# A checksum needs chunks, and a large covariance is of more use in one piece.
LARGEST_CHECKED = 2**24
_DAMAGE = (OSError, KeyError, ValueError, RuntimeError, TypeError, IndexError)


class _Guarded(io.FileIO):
    """Holds back a failed write, such as on a full disk, which HDF5 does not recover from."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        size = len(view)
        try:
            while view and self.failure is None:
                view = view[super().write(view) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@contextlib.contextmanager
def writing(path: str | os.PathLike[str], format: str, version: int) -> Iterator[h5py.File]:
    """Yield a new file that takes its name once it is complete."""
    with atomic_path(path) as scratch, _Guarded(scratch, "r+") as raw:
        with h5py.File(raw, "w") as file:
            file.attrs.update(format=format, format_version=version)
            yield file
        if raw.failure:
            raise raw.failure


def put(group: h5py.Group, name: str, values: Any, units: str | None = None) -> None:
    """Write an array."""
    array = np.asarray(values)
    if array.dtype.kind == "U":
        try:
            array = array.astype("S")
        except UnicodeEncodeError:
            array = np.strings.encode(array, "utf-8", "replace")
        array = array.view(h5py.string_dtype("utf-8", array.itemsize))
    if array.size and not array.strides[0]:  # a column that is NaN throughout takes no room
        dataset = group.create_dataset(name, array.shape, array.dtype, fillvalue=array.flat[0])
    else:
        checked = array.ndim > 0 and 0 < array.nbytes <= LARGEST_CHECKED
        chunks = (min(len(array), 2**16), *array.shape[1:]) if checked else None
        dataset = group.create_dataset(name, data=array, chunks=chunks, fletcher32=checked)
    if units:
        dataset.attrs["units"] = units


def put_table(parent: h5py.Group, name: str, table: Table) -> h5py.Group:
    """Write a table as a group, with the units that its fields declare."""
    group = parent.create_group(name)
    for field in dataclasses.fields(table):
        put(group, field.name, getattr(table, field.name), field.metadata.get("units"))
    return group


def is_hdf5(path: Path) -> bool:
    """Tell whether a file is HDF5."""
    try:
        with path.open("rb") as file:
            return file.read(8) == b"\x89HDF\r\n\x1a\n"
    except OSError:
        return False


def _open(path: Path) -> h5py.File:
    """Open a file to read, even one that is open already, here or in another process.

    Without a lock, another process is no obstacle, nor is a file system that has no locks. Within
    one process, though, HDF5 opens a file again only with the locking that it was opened with.
    """
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:
        for locking in (None, True, "best-effort"):
            with contextlib.suppress(OSError):
                return h5py.File(path, "r", locking=locking)
        raise


def format_of(path: Path) -> str | None:
    """Return the format that a file names, if it is sound HDF5."""
    with contextlib.suppress(*_DAMAGE), _open(path) as file:
        return str(file.attrs["format"])
    return None


@contextlib.contextmanager
def reading(path: Path, format: str, version: int, command: str) -> Iterator[h5py.File]:
    """Yield a file of this format. Whatever then goes wrong in it is refused as damage."""
    remedy = f"Give a file written by trf-combine {command}."
    if not is_hdf5(path):
        if file_on_disk(path) != path or expanded([path]) != [path]:
            cause = "is an archive, or lies in one, and HDF5 files are read only in place"
            raise InputError(cause, "Unpack it.", path)
        raise InputError("is not an HDF5 file" if path.exists() else "does not exist", remedy, path)
    try:
        with _open(path) as file:
            if file.attrs.get("format") != format:
                raise InputError(f'is HDF5, but not of the format "{format}"', remedy, path)
            if (found := file.attrs["format_version"]) > version:
                cause = f"has format version {found}; this release reads up to {version}"
                raise InputError(cause, "Upgrade trf-combine.", path)
            yield file
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"the file is damaged ({error})", "Copy or write it again.", path
        ) from error


def get(group: h5py.Group, name: str) -> Any:
    """Read an array."""
    array = group[name][()]
    return np.strings.decode(array, "utf-8").astype(str) if array.dtype.kind == "S" else array


def get_table(group: h5py.Group, kind: type[_AnyTable]) -> _AnyTable:
    """Read a table from a group. A column that has a default may be absent."""
    names = [
        field.name
        for field in dataclasses.fields(kind)
        if field.name in group or field.default_factory is dataclasses.MISSING
    ]
    return kind(**{name: get(group, name) for name in names})
