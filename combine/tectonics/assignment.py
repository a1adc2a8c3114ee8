"""Giving each site its plate, and choosing the plates to fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from combine.base.arrays import Texts
from combine.base.wording import Note
from combine.tectonics.plate_models import plate_code
from combine.tectonics.velocities import DOMES_SITE_DIGITS, Sites, Velocities
from sinex import InputError


def plates_from_list(sites: Sites, plate_by_name: Mapping[str, str]) -> Texts:
    """Return each site's plate, or "". The list's names are in upper case.

    The site WTZR_GPS with the DOMES number 14201M010 is looked up as WTZR_GPS, 14201M010, 14201 and
    WTZR, in this order.
    """
    plates = []
    for name, domes in zip(sites.name.tolist(), sites.domes.tolist(), strict=True):
        keys = (name.upper(), domes, domes[:DOMES_SITE_DIGITS], name.upper().partition("_")[0])
        plates.append(next((plate_by_name[key] for key in keys if key in plate_by_name), ""))
    return np.array(plates)


def with_plates(velocities: Velocities, plate: Texts) -> Velocities:
    """Return the velocities with another plate for each site."""
    return replace(velocities, sites=replace(velocities.sites, plate=plate))


def on_one_plate(
    velocities: Velocities, named: Sequence[str], default: str, source: str | None
) -> Velocities:
    """Put sites that nothing assigns on the one plate that is named, or else on the default."""
    if len(named) > 1:
        raise InputError(
            "does not say which plate each site is on", "Add --sites or --polygons.", source
        )
    if not named:
        text = "no site is assigned to a plate, so all are taken to be on one"
        note = Note("assumed_plate", text)
        velocities = replace(velocities, notes=(note, *velocities.notes))
    return with_plates(velocities, np.full(len(velocities.sites), named[0] if named else default))


def on_plates(velocities: Velocities, plates: Sequence[str]) -> Velocities:
    """Return the sites on some plates, each of which must have one."""
    codes = np.array([plate_code(name) for name in velocities.sites.plate.tolist()])
    for name in plates:
        if plate_code(name) not in codes:
            remedy = f"Plates with sites: {', '.join(np.unique(codes))}."
            raise InputError(f"no site is on plate {name}", remedy)
    return velocities.take(np.isin(codes, [plate_code(name) for name in plates]))
