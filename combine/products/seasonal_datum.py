"""What fixed a result's seasonal terms, from the record of its run.

Version 0.1.0 recorded it only in words. Those cannot change any more, and are read for its files.
"""

import re
from dataclasses import dataclass

import numpy as np

from combine.adjustment.result import Result
from combine.base.arrays import Bools
from combine.base.wording import listed

_OLD_TOO_SHORT = re.compile(r"data too short for seasonal terms, [^:]*: (.*)")
_OLD_UNLINKED = re.compile(r"no link carries the seasonal datum to (.*); intrinsic constraints .*")
_OLD_BLIND = re.compile(r"the origin is taken from (.*), whose data do not determine it; .*")
_OLD_FROM = re.compile(r"origin: from (?:the mean of )?(.*)")
_OLD_SPAN = re.compile(r" \([\d,]+ files?, [^)]*\)")
_OLD_ALIGNED = re.compile(r"origin: aligned to (.*)")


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
        return [
            f'the seasonal origin is {self.source}, so "CM" is not known to be the centre of mass; '
            'for that, take the origin "from" an SLR series that shares sites with the other inputs'
        ]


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
    names = _said(_OLD_TOO_SHORT, result.notes)  # the oldest files lack that column
    is_named = np.array([_is_among(segments.label(row), names) for row in range(len(segments))])
    return np.asarray(~(segments.assumed_seasons | is_named))


def _origin_in_old_file(result: Result) -> SeasonalOrigin:
    """Only series of SLR show the centre of mass; what a stack was aligned to is lost."""
    table, datum = result.transformations, result.provenance.datum
    unlinked, names = _said(_OLD_UNLINKED, result.notes), _OLD_SPAN.sub("", _said(_OLD_FROM, datum))
    fixed = np.setdiff1d(table.input, table.input[np.isfinite(table.value[:, 0])])
    inputs = result.inputs.take(
        np.array([name in fixed or _is_among(name, names) for name in result.inputs.name], bool)
    )
    stacks = result.files.input[
        result.residuals.file[np.isfinite(result.residuals.velocity_xyz[:, 0])]
    ]
    is_slr = len(inputs) and ((inputs.technique == "L") & ~np.isin(inputs.name, stacks)).all()
    if is_slr and not (unlinked or _said(_OLD_ALIGNED, datum) or _said(_OLD_BLIND, result.notes)):
        return SeasonalOrigin(f"that of the SLR input {listed(inputs.name)}", True, "")
    return SeasonalOrigin("not recorded in this result of version 0.1.0", False, unlinked)


def _said(wording: re.Pattern[str], lines: tuple[str, ...]) -> str:
    return listed(match[1] for line in lines if (match := wording.fullmatch(line)))


def _is_among(name: str, names: str) -> bool:
    return f", {name}, " in f", {names}, "
