"""The HDF5 result file. docs/result-file.md describes it for readers who use h5py alone."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any, get_args, get_type_hints

import h5py
import numpy as np
from scipy.sparse import csr_array

from combine.adjustment.parameters import FAMILIES_IN_FILES
from combine.adjustment.result import (
    Provenance,
    Result,
    Statistics,
)
from combine.base.arrays import Floats, Table
from combine.base.wording import Note, as_note, from_record, listed
from combine.formats.hdf5 import LARGEST_CHECKED, get, get_table, put, put_table, reading, writing
from combine.formats.labels import Label
from combine.formats.outputs import check_plain_file
from combine.formats.results.old_notes import note_of_old_text
from combine.formats.results.signature import signed
from combine.geodesy.epochs import mjd_to_year
from combine.geodesy.motion import PostSeismic
from combine.solutions.carried import Carried, block_of
from combine.solutions.eop_correlations import EopCorrelations
from combine.solutions.other_parameters import OtherParameters
from combine.solutions.segments import Segments
from combine.solutions.solution import SEASONAL, Solution

FORMAT, FORMAT_VERSION = "trf-combine", 2
# Only a file with site blocks needs version 2, so older releases can open all others.
_VERSION_OF_FULL_COVARIANCE = 1

_TIMES = ("start", "end", "first", "last", "mean")
_OPTIONAL_COLUMNS = ("aliases", "assumed_velocity", "assumed_seasons")
_MAP_FROM_BYTES = 64 * 2**20
_PANEL_BYTES = 32 * 2**20
_COVARIANCE_UNITS = "products of m and m/yr"
_NOTES = ("datum", "warnings", "rejections")
_LISTS = (*_NOTES, "skipped", "unlinked_inputs")
_TEXTS = ("version", "name", "agency", "seasonal_origin", "configuration")
# Each table of a result has a group, unless it is None. By field: its class and that group.
_TABLES: dict[str, tuple[Any, str]] = {
    name: (kind, f"statistics/{name}" if kind is Statistics else name)
    for name, hint in get_type_hints(Result).items()
    for kind in get_args(hint) or [hint]
    if isinstance(kind, type) and issubclass(kind, Table)
}


def write_result(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result atomically: an earlier file stays until the new one is complete.

    Args:
        result: From `run` or `adjust`.
        path: The HDF5 file.
    """
    check_plain_file(Path(path))
    is_full = result.frame.site_covariance is None
    version = _VERSION_OF_FULL_COVARIANCE if is_full else FORMAT_VERSION
    with writing(path, FORMAT, version) as file:
        _write_frame(file.create_group("frame"), result)
        _write_diagnostics(file, result)
        _write_provenance(file.create_group("provenance"), result.provenance)


def _write_frame(group: h5py.Group, result: Result) -> None:
    frame = result.frame
    group.attrs.update(
        epoch=result.epoch,
        epoch_mjd=frame.seasonal_mjd,
        reference_frame=frame.frame_name,
        simulated=frame.is_simulated,
        loading_removed=frame.loading_removed,
        has_all_its_models=frame.has_all_its_models,
        has_noise_model=frame.has_noise_model,
        seasons_in_centre_of_mass=frame.carried.seasons_in_centre_of_mass,
        post_seismic_state=Label.of(frame.replace(post_seismic=PostSeismic.of())).mark,
    )
    for name, column in frame.segments.columns().items():
        if name in _TIMES:
            put(group, name, mjd_to_year(column), "year")
            put(group, f"{name}_mjd", column, "MJD")
        else:
            put(group, name, column)
    put(group, "in_datum", result.in_datum)
    for name, units in (("position", "m"), ("velocity", "m/yr")):
        put(group, name, getattr(frame, name), units)
        put(group, f"{name}_sigma", getattr(frame, f"{name}_sigma"), units)
    put(group, "covariance_index", 3 * frame.triples[:, :, None] + np.arange(3))
    if frame.site_covariance is None:
        _write_covariance(group, frame.covariance)
    else:
        elements = frame.site_covariance.tocoo()  # those of the blocks, in both triangles
        put(group, "site_covariance/row", elements.row)
        put(group, "site_covariance/column", elements.col)
        put(group, "site_covariance/value", elements.data, _COVARIANCE_UNITS)
    if frame.common_errors is not None:
        put(group, "common_errors", frame.common_errors, "m or m/yr")
    put_table(group, "post_seismic", frame.post_seismic)
    if frame.eop_correlations:
        put_table(group, "eop_correlations", frame.eop_correlations)
    if rows := [(block.title, line) for block in frame.carried.blocks for line in block.lines]:
        put(group, "sinex_blocks/block", [title for title, _ in rows])
        put(group, "sinex_blocks/line", [line for _, line in rows])
    amplitude, phase = result.seasonal()
    put(group, "seasonal/period", np.array(frame.periods_days, float), "day")
    put(group, "seasonal/coefficient", frame.terms[:, SEASONAL:], "m")
    put(group, "seasonal/coefficient_sigma", frame.sigmas()[:, SEASONAL:], "m")
    put(group, "seasonal/amplitude_enu", amplitude, "m")
    put(group, "seasonal/phase_enu", phase, "degree")


def _read_carried(frame: h5py.Group) -> Carried:
    carried = Carried(seasons_in_centre_of_mass=bool(frame.attrs.get("seasons_in_centre_of_mass")))
    if "sinex_blocks" not in frame:
        return carried
    titles, lines = (get(frame["sinex_blocks"], name) for name in ("block", "line"))
    blocks = (block_of(t, lines[titles == t].tolist()) for t in dict.fromkeys(titles.tolist()))
    return dataclasses.replace(carried, blocks=tuple(blocks))


def _write_covariance(group: h5py.Group, covariance: Floats) -> None:
    """Write a few rows at a time, since HDF5 would copy a view into the normal matrix whole."""
    size = len(covariance)
    has_checksum = covariance.nbytes <= LARGEST_CHECKED
    dataset = group.create_dataset(
        "covariance",
        (size, size),
        np.float64,
        chunks=(size, size) if has_checksum else None,
        fletcher32=has_checksum,
    )
    dataset.attrs["units"] = _COVARIANCE_UNITS
    step = max(1, _PANEL_BYTES // (8 * size))
    for first in range(0, size, step):
        dataset[first : first + step] = covariance[first : first + step]


def _write_diagnostics(file: h5py.File, result: Result) -> None:
    for name, (_, group) in _TABLES.items():
        if (table := getattr(result, name)) is not None:
            put_table(file, group, table)
    _write_other_parameters(file, result.frame.separate_others)
    for name in ("code", "domes", "input"):  # not the attributes, which would stay in memory
        put(file["residuals"], name, result.residuals.labelled()[name].whole())
    file["statistics"].attrs.update(
        variance_factor=result.variance_factor, degrees_of_freedom=result.degrees_of_freedom
    )


def _write_other_parameters(file: h5py.File, values: OtherParameters) -> None:
    """Write each family's groups. Values of the Earth as a whole have no column of names."""
    for family in FAMILIES_IN_FILES:
        for name, kinds in family.result_groups.items():
            rows, group = values.take(np.isin(values.type, kinds)), file.create_group(name)
            by_type = {kind: family.types[kind].quantity.standard for kind in kinds}
            units = listed(by_type.values())
            if len(set(by_type.values())) > 1:
                units = listed(f"{kind} {unit}" for kind, unit in by_type.items())
            put(group, "type", rows.type)
            if (rows.name != "").any():
                put(group, "name", rows.name)
            put(group, "mjd", rows.mjd, "MJD")
            put(group, "value", rows.value, units)
            put(group, "sigma", rows.sigma, units)


def _read_other_parameters(file: h5py.File) -> OtherParameters:
    """A file from before a family existed lacks its groups."""
    names = [name for family in FAMILIES_IN_FILES for name in family.result_groups if name in file]
    groups = [{column: get(file[name], column) for column in file[name]} for name in names]
    return OtherParameters.concatenate([OtherParameters.of(**columns) for columns in groups])


def _write_provenance(group: h5py.Group, provenance: Provenance) -> None:
    def put_texts(name: str, texts: Any) -> None:
        # Lengths vary widely here, and a name from the file system need not be valid UTF-8.
        clean = [
            text.replace("\0", " ").encode(errors="replace")
            for text in np.ravel(np.array(texts, object))
        ]
        data = np.array(clean, object).reshape(np.shape(texts))
        group.create_dataset(name, data=data, dtype=h5py.string_dtype())

    for name in (*_TEXTS, *_LISTS):
        put_texts(name, getattr(provenance, name))
    for name in _NOTES:
        notes = [as_note(text) for text in getattr(provenance, name)]
        put_texts(f"{name}_kind", [note.kind for note in notes])
        put_texts(f"{name}_severity", [note.severity for note in notes])
        put_texts(f"{name}_subjects", [json.dumps(note.subjects) for note in notes])
    put_texts("file", [name for name, _ in provenance.checksums])
    put_texts("sha256", [checksum for _, checksum in provenance.checksums])


def read_result(path: str | os.PathLike[str]) -> Result:
    """Read a result file. A large covariance is mapped, and read only where it is used.

    Args:
        path: The HDF5 file, of this release or an earlier one.
    """
    with reading(Path(path), FORMAT, FORMAT_VERSION, "run") as file:
        return signed(_read(file, Path(path)))


def _read(file: h5py.File, path: Path) -> Result:
    record, statistics = file["provenance"], file["statistics"]
    texts = {name: record[name].asstr()[()] for name in record}
    texts |= {name: tuple(texts.get(name, ())) for name in _LISTS}
    texts |= {name: tuple(_read_notes(texts, name)) for name in _NOTES}
    return Result(
        epoch=float(file["frame"].attrs["epoch"]),
        frame=_read_frame(file, path),
        in_datum=get(file["frame"], "in_datum"),
        variance_factor=float(statistics.attrs["variance_factor"]),
        degrees_of_freedom=int(statistics.attrs["degrees_of_freedom"]),
        provenance=Provenance(
            **{name: texts[name] for name in (*_TEXTS, *_LISTS) if name in texts},
            checksums=tuple(zip(texts["file"], texts["sha256"], strict=True)),
        ),
        **{name: get_table(file[at], kind) for name, (kind, at) in _TABLES.items() if at in file},
    )


def _read_notes(texts: dict[str, Any], name: str) -> list[Note]:
    if f"{name}_kind" not in texts:
        return [note_of_old_text(text) for text in texts[name]]
    kinds, severities = texts[f"{name}_kind"], texts[f"{name}_severity"]
    subjects = map(json.loads, texts[f"{name}_subjects"])
    return [from_record(*row) for row in zip(texts[name], kinds, severities, subjects, strict=True)]


def _read_frame(file: h5py.File, path: Path) -> Solution:
    group = file["frame"]
    names = [field.name for field in dataclasses.fields(Segments)]
    names = [name for name in names if name in group or name not in _OPTIONAL_COLUMNS]
    segments = Segments.of(**{n: get(group, f"{n}_mjd" if n in _TIMES else n) for n in names})
    triples, mjd = get(group, "covariance_index")[:, :, 0] // 3, float(group.attrs["epoch_mjd"])
    linear = np.stack([get(group, "position"), get(group, "velocity")], axis=1)
    terms = np.concatenate([linear, get(group["seasonal"], "coefficient")], axis=1)
    label = Label(
        str(group.attrs.get("reference_frame", "")), str(group.attrs.get("post_seismic_state", ""))
    )
    if "site_covariance" in group:
        row, column, value = (get(group["site_covariance"], n) for n in ("row", "column", "value"))
        size = 3 * int(triples.max() + 1)
        of_sites = csr_array((value, (row, column)), (size, size))
        covariance = of_sites.diagonal()
    else:
        of_sites, covariance = None, _covariance(group["covariance"], path)
    frame = Solution(
        name=str(path),
        segments=segments,
        mjd=np.full(len(segments), mjd),
        terms=terms[:, : triples.shape[1]],
        triples=triples,
        covariance=covariance,
        site_covariance=of_sites,
        common_errors=get(group, "common_errors") if "common_errors" in group else None,
        has_noise_model=bool(group.attrs.get("has_noise_model", "noise" in file)),
        separate_others=_read_other_parameters(file),
        periods_days=tuple(get(group["seasonal"], "period").tolist()),
        seasonal_mjd=mjd,
        post_seismic=get_table(group["post_seismic"], PostSeismic),
        eop_correlations=get_table(group["eop_correlations"], EopCorrelations)
        if "eop_correlations" in group
        else None,
        carried=_read_carried(group),
        is_simulated=bool(group.attrs.get("simulated", False)),
        loading_removed=bool(group.attrs.get("loading_removed", False)),
        has_all_its_models=bool(group.attrs.get("has_all_its_models", False)),
    )
    return label.applied_to(frame)


def _covariance(dataset: h5py.Dataset, path: Path) -> Floats:
    offset = dataset.id.get_offset()
    if dataset.nbytes < _MAP_FROM_BYTES or offset is None:
        return np.asarray(dataset[()], dtype=np.float64)
    return np.asarray(np.memmap(path, dataset.dtype, "r", offset, dataset.shape))
