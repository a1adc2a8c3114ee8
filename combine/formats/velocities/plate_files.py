"""Assigning sites to plates: a list, or polygons in PB2002, GMT or GeoJSON form."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from combine.base.arrays import Floats
from combine.formats.tables.cells import parse_number, plain
from combine.formats.tables.workbooks import read_text_or_sheet
from sinex import InputError
from sinex.errors import DAMAGED
from sinex.source import read_text

# A corner on a pole may be rounded to just beyond it.
_LARGEST_LATITUDE = 90.001


def read_plate_list(path: Path) -> dict[str, str]:
    """Return the plate by site, from lines of a code or DOMES number and a plate."""
    plates = {}
    for number, line in enumerate(read_text_or_sheet(path).split("\n"), 1):
        words = re.findall(r"[^\s,;\"]+", plain(line).partition("#")[0])
        if len(words) == 1:
            raise InputError(
                f"{words[0]} has no plate", "Write a site and its plate on each line.", path, number
            )
        if words:
            plates[words[0].upper()] = " ".join(words[1:])
    return plates


def read_polygons(path: Path) -> list[tuple[str, Floats]]:
    """Return each plate's name and its (longitude, latitude) corners."""
    text = read_text(path)
    polygons = _geojson(text, path) if text.lstrip().startswith("{") else _named_blocks(text, path)
    for name, corners in polygons:
        if (
            corners.ndim != 2
            or len(corners) < 3
            or not np.isfinite(corners).all()
            or np.abs(corners[:, 1]).max() > _LARGEST_LATITUDE
        ):
            cause = f"the polygon of {name} is not three or more corners of longitude and latitude"
            raise InputError(cause, "Give longitude first, in degrees.", path)
    if not polygons:
        raise InputError(
            "holds no polygon", "Give each plate's name on a line, then its corners.", path
        )
    return polygons


def _named_blocks(text: str, path: Path) -> list[tuple[str, Floats]]:
    blocks: list[tuple[str, list[list[float]]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        words = plain(line).replace(",", " ").split()
        if not words or words[0][0] in "#*":
            continue
        if not re.match(r"[+-]?\.?\d", words[0]):
            name = " ".join(words).lstrip("> ")
            blocks.append((name if words[0][0] == ">" else words[0], []))
            continue
        corner = [parse_number(word) for word in words[:2]]
        if len(corner) < 2 or np.isnan(corner).any() or not blocks:
            raise InputError(
                f"{line.strip()[:40]!r} is not a corner of a named plate", DAMAGED, path, number
            )
        blocks[-1][1].append(corner)
    return [(name, np.array(corners)) for name, corners in blocks if corners]


def _geojson(text: str, path: Path) -> list[tuple[str, Floats]]:
    def outlines(geometry: Any) -> list[Floats]:
        is_several, given = geometry["type"] == "MultiPolygon", geometry["coordinates"]
        # A polygon's first ring is its outline, and any others are holes.
        return [
            np.array(rings[0], float)[:, [0, 1]] for rings in (given if is_several else [given])
        ]

    def name(properties: dict[str, Any]) -> str:
        lower = {key.lower(): value for key, value in properties.items()}
        return str(
            lower.get("code") or lower.get("plate") or lower.get("platename") or lower["name"]
        )

    try:
        features = json.loads(text)["features"]
        return [
            (name(feature["properties"]), outline)
            for feature in features
            for outline in outlines(feature["geometry"])
        ]
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
        cause = f"not a GeoJSON collection of named polygons ({error!r})"
        raise InputError(cause, "Give each feature a Code or name property.", path) from None
