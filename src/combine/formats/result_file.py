"""The HDF5 result file. docs/result-file.md describes it for readers who use h5py alone."""

import dataclasses
import io
import os
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from combine.adjustment.result import (
    Provenance,
    Residuals,
    Result,
    Statistics,
    Ties,
    Transformations,
)
from combine.geodesy.epochs import mjd_to_year
from combine.geodesy.motion import PostSeismic
from combine.solutions.segments import EOP_UNITS, EarthOrientation, Segments
from combine.solutions.solution import SEASONAL, Solution
from sinex import InputError
from sinex.atomic import atomic_path
from sinex.table import Floats, Table

FORMAT, FORMAT_VERSION = "trf-combine", 1

_AnyTable = TypeVar("_AnyTable", bound=Table)
_TIMES = ("start", "end", "first", "last", "mean")
_MAP_FROM_BYTES = 64 * 2**20
_PANEL_BYTES = 32 * 2**20
_EOP_UNITS = ", ".join(f"{kind} {unit}" for kind, unit in EOP_UNITS.items())
_POST_SEISMIC_UNITS = {"earthquake_mjd": "MJD", "amplitude": "m", "relaxation_years": "year"}
_LISTS = ("datum", "warnings", "rejections", "skipped")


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


def write_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result atomically: an earlier file stays until the new one is complete."""
    with atomic_path(path) as scratch, _Guarded(scratch, "r+") as raw:
        with h5py.File(raw, "w") as file:
            file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
            _write_frame(file.create_group("frame"), result)
            _write_diagnostics(file, result)
            _write_provenance(file.create_group("provenance"), result.provenance)
        if raw.failure:
            raise raw.failure


def _put(group: h5py.Group, name: str, values: Any, units: str | None = None) -> None:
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
        dataset = group.create_dataset(name, data=array)
    if units:
        dataset.attrs["units"] = units


def _put_table(parent: h5py.Group, name: str, table: Table, **units: str) -> h5py.Group:
    group = parent.create_group(name)
    for field in dataclasses.fields(table):
        _put(
            group,
            field.name,
            getattr(table, field.name),
            units.get(field.name) or field.metadata.get("units"),
        )
    return group


def _write_frame(group: h5py.Group, result: Result) -> None:
    frame = result.frame
    group.attrs.update(epoch=result.epoch, epoch_mjd=frame.seasonal_mjd)
    for name, column in frame.segments.columns().items():
        if name in _TIMES:
            _put(group, name, mjd_to_year(column), "year")
            _put(group, f"{name}_mjd", column, "MJD")
        else:
            _put(group, name, column)
    _put(group, "in_datum", result.in_datum)
    for name, units in (("position", "m"), ("velocity", "m/yr")):
        _put(group, name, getattr(frame, name), units)
        _put(group, f"{name}_sigma", getattr(frame, f"{name}_sigma"), units)
    _put(group, "covariance_index", 3 * frame.triples[:, :, None] + np.arange(3))
    size = len(frame.covariance)
    covariance = group.create_dataset("covariance", (size, size), np.float64)
    covariance.attrs["units"] = "products of m and m/yr"
    step = max(1, _PANEL_BYTES // (8 * size))
    for first in range(0, size, step):
        covariance[first : first + step] = frame.covariance[first : first + step]
    _put_table(group, "post_seismic", frame.post_seismic, **_POST_SEISMIC_UNITS)
    seasonal = group.create_group("seasonal")
    amplitude, phase = result.seasonal()
    _put(seasonal, "period", np.array(frame.periods_days, float), "day")
    _put(seasonal, "coefficient", frame.terms[:, SEASONAL:], "m")
    _put(seasonal, "coefficient_sigma", frame.sigmas()[:, SEASONAL:], "m")
    _put(seasonal, "amplitude_enu", amplitude, "m")
    _put(seasonal, "phase_enu", phase, "degree")


def _write_diagnostics(file: h5py.File, result: Result) -> None:
    _put_table(file, "transformations", result.transformations)
    _put_table(file, "ties", result.ties)
    _put_table(file, "eop", result.eop, mjd="MJD", value=_EOP_UNITS, sigma=_EOP_UNITS)
    _put_table(file, "geocentre", result.geocentre, mjd="MJD", value="m", sigma="m")
    residuals = _put_table(file, "residuals", result.residuals)
    for name, column in (
        ("code", result.frame.segments.code),
        ("domes", result.frame.segments.domes),
    ):
        _put(residuals, name, column[result.residuals.segment])
    _put(residuals, "input", result.files.input[result.residuals.file])
    statistics = file.create_group("statistics")
    statistics.attrs.update(
        variance_factor=result.variance_factor, degrees_of_freedom=result.degrees_of_freedom
    )
    _put_table(statistics, "files", result.files)
    _put_table(statistics, "inputs", result.inputs)


def _write_provenance(group: h5py.Group, provenance: Provenance) -> None:
    def put(name: str, texts: Any) -> None:
        # Lengths vary widely here, and a name from the file system need not be valid UTF-8.
        clean = [
            text.replace("\0", " ").encode(errors="replace")
            for text in np.ravel(np.array(texts, object))
        ]
        data = np.array(clean, object).reshape(np.shape(texts))
        group.create_dataset(name, data=data, dtype=h5py.string_dtype())

    put("version", provenance.version)
    put("configuration", provenance.configuration)
    for name in _LISTS:
        put(name, getattr(provenance, name))
    put("file", [name for name, _ in provenance.checksums])
    put("sha256", [checksum for _, checksum in provenance.checksums])


def is_result(path: Path) -> bool:
    """Tell whether a file is HDF5."""
    try:
        with path.open("rb") as file:
            return file.read(8) == b"\x89HDF\r\n\x1a\n"
    except OSError:
        return False


def read_result(path: str | os.PathLike[str]) -> Result:
    """Read a result file. A large covariance is mapped, and read only where it is used."""
    path = Path(path)
    if not is_result(path):
        cause = "is not an HDF5 result file" if path.exists() else "does not exist"
        raise InputError(cause, "Give a file written by trf-combine run.", path)
    try:
        with h5py.File(path, "r", locking=False) as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(
                    "is HDF5, but not a result", "Give a file written by trf-combine run.", path
                )
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                cause = f"has format version {version}; this release reads up to {FORMAT_VERSION}"
                raise InputError(cause, "Upgrade trf-combine.", path)
            return _read(file, path)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, IndexError) as error:
        cause = f"the result file is damaged ({error})"
        raise InputError(cause, "Copy it again, or repeat the run.", path) from error


def _get(group: h5py.Group, name: str) -> Any:
    array = group[name][()]
    return np.strings.decode(array, "utf-8").astype(str) if array.dtype.kind == "S" else array


def _get_table(group: h5py.Group, kind: type[_AnyTable]) -> _AnyTable:
    return kind(**{field.name: _get(group, field.name) for field in dataclasses.fields(kind)})


def _read(file: h5py.File, path: Path) -> Result:
    record, statistics = file["provenance"], file["statistics"]
    texts = {name: record[name].asstr()[()] for name in record}
    return Result(
        epoch=float(file["frame"].attrs["epoch"]),
        frame=_read_frame(file, path),
        in_datum=_get(file["frame"], "in_datum"),
        transformations=_get_table(file["transformations"], Transformations),
        residuals=_get_table(file["residuals"], Residuals),
        ties=_get_table(file["ties"], Ties),
        files=_get_table(statistics["files"], Statistics),
        inputs=_get_table(statistics["inputs"], Statistics),
        variance_factor=float(statistics.attrs["variance_factor"]),
        degrees_of_freedom=int(statistics.attrs["degrees_of_freedom"]),
        provenance=Provenance(
            version=texts["version"],
            configuration=texts["configuration"],
            checksums=tuple(zip(texts["file"], texts["sha256"], strict=True)),
            **{name: tuple(texts[name]) for name in _LISTS},
        ),
    )


def _read_frame(file: h5py.File, path: Path) -> Solution:
    group = file["frame"]
    names = [field.name for field in dataclasses.fields(Segments)]
    segments = Segments(**{n: _get(group, f"{n}_mjd" if n in _TIMES else n) for n in names})
    triples, mjd = _get(group, "covariance_index")[:, :, 0] // 3, float(group.attrs["epoch_mjd"])
    linear = np.stack([_get(group, "position"), _get(group, "velocity")], axis=1)
    terms = np.concatenate([linear, _get(group["seasonal"], "coefficient")], axis=1)
    eop = [_get_table(file[name], EarthOrientation) for name in ("eop", "geocentre")]
    return Solution(
        name=str(path),
        segments=segments,
        mjd=np.full(len(segments), mjd),
        terms=terms[:, : triples.shape[1]],
        triples=triples,
        covariance=_covariance(group["covariance"], path),
        separate_eop=EarthOrientation.concatenate(eop),
        periods_days=tuple(_get(group["seasonal"], "period").tolist()),
        seasonal_mjd=mjd,
        post_seismic=_get_table(group["post_seismic"], PostSeismic),
    )


def _covariance(dataset: h5py.Dataset, path: Path) -> Floats:
    offset = dataset.id.get_offset()
    if dataset.nbytes < _MAP_FROM_BYTES or offset is None:
        return np.asarray(dataset[()], dtype=np.float64)
    return np.asarray(np.memmap(path, dataset.dtype, "r", offset, dataset.shape))
