"""Coordinate tables and post-seismic models of the stations in `snx`, in the current folder."""

from pathlib import Path

import numpy as np
import snx

from combine.geodesy.axes import local_axes

EAST = dict(zip(snx.PLACES, local_axes(snx.POSITIONS)[:, 0], strict=True))


def write_table(name, epoch, east=None, *, velocities=False, note=None, renamed=None, domes=True):
    """Write all seven stations at rest, with some moved ``east`` (m) or ``renamed``."""
    lines = []
    for code, place in snx.PLACES.items():
        x, y, z = np.array(place) + (east or {}).get(code, 0) * EAST[code]
        cells = {"name": (renamed or {}).get(code, code), "x": x, "y": y, "z": z, "epoch": epoch}
        cells |= dict.fromkeys(("sx", "sy", "sz"), 0.001)
        if domes:
            cells["domes"] = snx.domes(code)
        if velocities:
            cells |= dict.fromkeys(("vx", "vy", "vz"), 0.0)
            cells |= dict.fromkeys(("svx", "svy", "svz"), 0.0001)
        if note:
            cells["note"] = note
        lines.append(",".join(map(str, cells.values())))
    Path(name).write_text("\n".join([",".join(cells), *lines, ""]))
    return name


def write_models(name, east):
    """Write eastward relaxations (m) that start at 2010.0; `relaxed` gives their course."""
    Path(name).write_text(
        "".join(
            f" {code}  A {snx.domes(code)} 10:001:00000 E 2 {1e3 * metres:7.2f}  0.5000     GPS\n"
            "   N 0\n   U 0\n"
            for code, metres in east.items()
        )
    )
    return name


def relaxed(east, year):
    """Return the displacements of `write_models` on 1 January of a year."""
    days = (np.datetime64(f"{year}-01-01") - np.datetime64("2010-01-01")).astype(float)
    return {code: metres * -np.expm1(-days / 365.25 / 0.5) for code, metres in east.items()}


def write_configuration(name, files, epoch, frame=""):
    """Write a configuration with one input, which gives the datum."""
    datum = "".join(
        f'{aspect} = {{ from = "g" }}\n' for aspect in ("origin", "scale", "orientation")
    )
    Path(name).write_text(
        f"[frame]\nepoch = {epoch}\n{frame}\n"
        f'[[input]]\nname = "g"\nfiles = "{files}"\n[datum]\n{datum}'
    )
    return name
