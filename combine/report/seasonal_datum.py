"""What fixed a result's seasonal terms, read from the record of its run.

A result file has this only in the words of its datum and warnings. tests/report/test_geocentre.py
makes a run for each wording, so that none can change unnoticed.
"""

import re
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from combine.adjustment.result import Result
from combine.arrays import Bools
from combine.geodesy import helmert
from combine.solutions.solution import SEASONAL
from combine.wording import listed

_TOO_SHORT = re.compile(r"data too short for seasonal terms, [^:]*: (.*)")
_UNLINKED = re.compile(r"no link carries the seasonal datum to (.*); intrinsic constraints fix it")
_BLIND = re.compile(r"the origin is taken from (.*), whose data do not determine it; .*")
_FROM = re.compile(r"origin: from (?:the mean of )?(.*)")
_SPAN = re.compile(r" \([\d,]+ files?, [^)]*\)")
_ALIGNED = re.compile(r"origin: aligned to (.*) on [\d,]+ segments?")
_SLR = "L"
# An alignment to zero holds far better than this, and any real geocentre motion is far above it.
_NO_TRANSLATION_METRES = 1e-6


@dataclass(frozen=True)
class SeasonalOrigin:
    """The origin of the terms as estimated. ``source`` completes "their origin is ..."."""

    source: str
    is_centre_of_mass: bool = False

    def notes(self) -> list[str]:
        """Warn unless it is the centre of mass."""
        if self.is_centre_of_mass:
            return []
        return [
            f'the seasonal origin is {self.source}, so "CM" is not known to be the centre of mass; '
            'for that, take the origin "from" an SLR series that shares sites with the other inputs'
        ]


def has_determined_waves(result: Result) -> Bools:
    """Tell which segments have their seasonal terms from the data, and not from a prior.

    A result from a release without the column ``assumed_seasons`` names them in a warning.
    """
    segments, names = result.frame.segments, _said(_TOO_SHORT, result.notes)
    is_named = np.array([_is_among(segments.label(row), names) for row in range(len(segments))])
    return np.asarray(~(segments.assumed_seasons | is_named))


def unlinked_inputs(result: Result) -> str:
    """Return the names of the inputs whose seasonal datum is their own, or ""."""
    return _said(_UNLINKED, result.notes)


def seasonal_origin(result: Result) -> SeasonalOrigin:
    """Return what the seasonal terms are referred to. Only SLR senses the centre of mass."""
    if unlinked := unlinked_inputs(result):
        return SeasonalOrigin(f"fixed by intrinsic constraints for {unlinked}")
    if path := _said(_ALIGNED, result.provenance.datum):
        reference = PurePath(path).name  # a product is handed on, and our folders are not
        if _is_aligned_to_zero(result):
            return SeasonalOrigin(f"the network's own, as {reference} has no seasonal translation")
        return SeasonalOrigin(f"that of the seasonal terms given with {reference}")
    if blind := _said(_BLIND, result.notes):
        return SeasonalOrigin(f"that of the a-priori values of {blind}")
    inputs = result.inputs.take(_gives_the_origin(result))
    if not len(inputs):
        return SeasonalOrigin("not recorded in the result")
    if (inputs.technique == _SLR).all():
        return SeasonalOrigin(f"that of the SLR input {listed(inputs.name)}", True)
    return SeasonalOrigin(f"that of {listed(inputs.name)} (not SLR alone)")


def _said(wording: re.Pattern[str], lines: tuple[str, ...]) -> str:
    return listed(match[1] for line in lines if (match := wording.fullmatch(line)))


def _is_among(name: str, names: str) -> bool:
    return f", {name}, " in f", {names}, "


def _gives_the_origin(result: Result) -> Bools:
    """Mark the inputs that the datum names, and those that have no translation to estimate."""
    names, table = _said(_FROM, result.provenance.datum), result.transformations
    names = _SPAN.sub("", names)
    estimating = table.input[np.isfinite(table.value[:, 0])]
    is_fixed = np.isin(result.inputs.name, np.setdiff1d(table.input, estimating))
    is_named = np.array([_is_among(name, names) for name in result.inputs.name], bool)
    return np.asarray(is_fixed | is_named)


def _is_aligned_to_zero(result: Result) -> bool:
    """Tell whether the waves of the origin's reference stations hold no translation."""
    if (fit := result.alignment) is None:
        return False
    segments = fit.segment[fit.used & fit.parameters[:, 0]]
    segments = segments[has_determined_waves(result)[segments]]
    if not helmert.spans_a_frame(position := result.frame.position[segments]):
        return False
    projector = np.linalg.pinv(helmert.partials(position).reshape(-1, 7))
    waves = result.frame.terms[segments, SEASONAL:].transpose(0, 2, 1)
    translation = projector[:3] @ waves.reshape(3 * len(segments), -1)
    return bool(np.abs(translation).max() < _NO_TRANSLATION_METRES)
