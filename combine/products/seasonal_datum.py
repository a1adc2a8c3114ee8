"""What fixed a result's seasonal terms, from the record of its run.

Version 0.1.0 did not record it, so for its files it follows from the datum and the warnings.
"""

from dataclasses import dataclass

import numpy as np

from combine.adjustment.result import Result
from combine.base.arrays import Bools
from combine.base.wording import Note, listed, of_kind


@dataclass(frozen=True)
class SeasonalOrigin:
    """The origin of the terms as estimated. ``source`` completes "their origin is ...".

    ``unlinked`` names the inputs whose seasonal datum is their own.
    """

    source: str
    is_centre_of_mass: bool
    unlinked: str

    def notes(self) -> list[str]:
        """Warn unless it is the centre of mass."""
        if self.is_centre_of_mass:
            return []
        text = (
            f'the seasonal origin is {self.source}, so "CM" is not known to be the centre of mass; '
            'for that, take the origin "from" an SLR series that shares sites with the other inputs'
        )
        return [Note("seasonal_origin", text)]


def seasonal_origin(result: Result) -> SeasonalOrigin:
    """Return what the seasonal terms are referred to."""
    record = result.provenance
    if not record.seasonal_origin:
        return _origin_in_old_file(result)
    is_centre_of_mass = result.frame.carried.seasons_in_centre_of_mass
    return SeasonalOrigin(record.seasonal_origin, is_centre_of_mass, listed(record.unlinked_inputs))


def has_determined_waves(result: Result) -> Bools:
    """Tell which segments have their seasonal terms from the data, and not from a prior."""
    segments = result.frame.segments
    if result.provenance.seasonal_origin:
        return ~segments.assumed_seasons
    names = _named(result.notes, "assumed_seasons", "station")  # the oldest files lack that column
    is_named = np.array([segments.label(row) in names for row in range(len(segments))])
    return np.asarray(~(segments.assumed_seasons | is_named))


def _origin_in_old_file(result: Result) -> SeasonalOrigin:
    """Only series of SLR show the centre of mass; what a stack was aligned to is lost."""
    table, datum = result.transformations, result.provenance.datum
    unlinked = listed(_named(result.notes, "seasonal_datum_unlinked", "input"))
    names = f", {', '.join(_named(datum, 'origin_from', 'input'))}, "  # a name may hold a comma
    fixed = np.setdiff1d(table.input, table.input[np.isfinite(table.value[:, 0])])
    inputs = result.inputs.take(
        np.array([name in fixed or f", {name}, " in names for name in result.inputs.name], bool)
    )
    stacks = result.files.input[
        result.residuals.file[np.isfinite(result.residuals.velocity_xyz[:, 0])]
    ]
    is_slr = len(inputs) and ((inputs.technique == "L") & ~np.isin(inputs.name, stacks)).all()
    if is_slr and not (
        unlinked or of_kind([*datum, *result.notes], "origin_aligned", "undetermined_origin")
    ):
        return SeasonalOrigin(f"that of the SLR input {listed(inputs.name)}", True, "")
    return SeasonalOrigin("not recorded in this result of version 0.1.0", False, unlinked)


def _named(notes: tuple[str, ...], kind: str, role: str) -> tuple[str, ...]:
    return tuple(name for note in of_kind(notes, kind) for name in note.subjects[role])
