"""Which content an output's extension stands for. No file gets another format's extension."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from combine.base.wording import listed
from sinex import InputError
from sinex.atomic import format_suffix


@dataclass(frozen=True)
class _Content:
    """A format's name in messages, and the extensions that it may have, the usual one first."""

    description: str
    extensions: tuple[str, ...]


# Of two formats with one extension, the earlier is chosen where the extension decides.
_WRITTEN = {
    "sinex": _Content("SINEX", (".snx", ".sinex")),
    "ssc": _Content("an SSC table", (".ssc",)),
    "csv": _Content("CSV", (".csv",)),
    "geodetic": _Content("CSV", (".csv",)),
    "bernese-crd": _Content("a Bernese CRD file", (".crd",)),
    "bernese-vel": _Content("a Bernese VEL file", (".vel",)),
    "gamit-apr": _Content("a GAMIT apr file", (".apr",)),
    "psvelo": _Content("a GMT psvelo table", (".vel", ".gmt", ".psvelo")),
    "hdf5": _Content("HDF5", (".h5", ".hdf5", ".hdf")),
    "netcdf": _Content("NetCDF", (".nc", ".grd")),
    "html": _Content("HTML", (".html", ".htm")),
    "toml": _Content("TOML", (".toml",)),
    "figure": _Content("a figure", (".png", ".pdf", ".svg")),
}
_NEVER_WRITTEN = (
    _Content("a workbook", (".xlsx", ".xls", ".xlsb", ".xlsm", ".ods")),
    _Content("a word processor's document", (".docx", ".doc", ".odt")),
    _Content("an image", (".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".eps", ".ps")),
    _Content("JSON", (".json", ".geojson")),
    _Content("XML", (".xml", ".kml", ".kmz", ".gml")),
    _Content("YAML", (".yaml", ".yml")),
    _Content("tab-separated values", (".tsv",)),
    _Content("a GIS layer", (".shp", ".gpkg")),
    _Content("binary arrays", (".npy", ".npz", ".mat", ".parquet")),
    _Content("SP3 orbits", (".sp3",)),
    _Content("RINEX", (".rnx", ".crx")),
    _Content("ANTEX", (".atx",)),
    _Content("an IGS ERP file", (".erp",)),
    _Content("a station series", (".tenv", ".tenv3", ".txyz2", ".pos")),
)
# Plain text has no extension of its own, so it takes only those that name no format.
_FORMATS = _WRITTEN | {"text": _Content("plain text", (".txt",))}


def check_extension(path: Path, *formats: str) -> None:
    """Refuse a name whose extension stands for a format that is none of these."""
    extension = format_suffix(path)
    owners = [
        content.description
        for content in (*_WRITTEN.values(), *_NEVER_WRITTEN)
        if extension in content.extensions
    ]
    if not owners or format_by_extension(path, formats):
        return
    contents = [_FORMATS[name] for name in formats]
    raise InputError(
        f"{extension} stands for {_either(owners)}, "
        f"but this output is {_either([content.description for content in contents])}",
        f"End the name in {_either([content.extensions[0] for content in contents])}.",
        path,
    )


def format_by_extension(path: Path, formats: Sequence[str]) -> str | None:
    """Return the first of these formats that a name's extension stands for, if any."""
    extension = format_suffix(path)
    return next((name for name in formats if extension in _FORMATS[name].extensions), None)


def _either(words: Sequence[str]) -> str:
    *others, last = dict.fromkeys(words)
    return f"{listed(others)} or {last}" if others else last
