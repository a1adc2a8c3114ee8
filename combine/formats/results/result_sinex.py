"""A result as SINEX: the frame with its datum stated, or its free normal equations."""

import dataclasses
from pathlib import PurePath

import numpy as np

import sinex
from combine.adjustment.diagnostics.statistics import Overall
from combine.adjustment.result import ReferenceFit, Result
from combine.base.arrays import Bools, Floats
from combine.base.wording import Note, as_note, listed, of_kind
from combine.formats.labels import Label
from combine.formats.sinex_writing.normal_equations import normal_equations_to_sinex
from combine.formats.sinex_writing.stated_datum import Aligned, StatedDatum
from combine.formats.sinex_writing.to_sinex import comment_lines, solution_to_sinex
from combine.geodesy import helmert
from combine.geodesy.axes import from_local, local_axes
from combine.numerics import symmetric
from combine.numerics.cholesky import NotPositiveDefinite
from combine.solutions.carried import MINIMUM_CONSTRAINTS
from combine.solutions.datum_projector import DatumProjector
from combine.solutions.estimates import form_of, has_full_covariance
from combine.solutions.normal_equations import NormalEquations
from combine.solutions.shared_terms import with_copies
from combine.solutions.solution import (
    SEASONAL,
    Solution,
    notes_on_covariance,
    triple_rows,
)
from sinex import InputError

# Readers hold a file's matrix whole, and a year of Earth orientation adds this many rows to it.
MOST_EOP_VALUES = 2200
_UNCORRELATED_EOP = Note(
    "correlations_dropped", "Earth orientation is written without its correlations"
)
_FROM_AN_INPUT = [f"{aspect}_from" for aspect in helmert.ASPECTS]


def _scale(result: Result) -> float:
    """Return what the frame's covariance was multiplied by; nothing, under a noise model."""
    if result.frame.has_noise_model:
        return 1.0
    freedom = result.degrees_of_freedom
    return Overall(result.variance_factor * freedom, freedom).scale


def _without_folders(line: str) -> str:
    for path in as_note(line).subjects.get("file", ()):
        line = line.replace(path, PurePath(path).name)
    return line


def _comments(result: Result, frame: Solution, title: str, notes: list[str]) -> list[str]:
    datum = map(_without_folders, result.provenance.datum)
    label = Label.of(frame.replace(loading_removed=False))  # the signature says that
    lines = [*label.lines(), *comment_lines("Reference frame", title)]
    return lines + comment_lines("Note", *datum, *notes)


def frame_to_sinex(
    result: Result, frame: Solution, title: str, is_whole: bool, notes: list[str]
) -> sinex.Sinex:
    """Return the result's ``frame``, or a part of it. ``notes`` gets what is left out."""
    notes += notes_on_covariance(frame)
    remarks = [
        f"the covariance includes the variance factor of the combination, {_scale(result):.6g}"
    ]
    frame = _with_earth_orientation(frame, result.frame, notes, remarks) if is_whole else frame
    if not is_whole and len(frame.separate_others):
        text = "Earth orientation goes with the whole frame only; --format eop writes it"
        notes.append(Note("not_written", text))
    notes += _on_tables_left_out(result)
    datum = _stated_datum(result, frame) if is_whole else None
    if datum is None and result.in_datum.any():
        text = (
            "the datum is not stated as a-priori information: that takes the whole frame with its "
            "full covariance, aligned on parameters that every input estimates"
        )
        notes.append(Note("not_written", text))
    comments = _comments(result, frame, title, remarks)
    if datum is not None:
        assert result.alignment is not None
        is_aligned = np.asarray(result.alignment.parameters.any(axis=0))
        comments.append(f"{MINIMUM_CONSTRAINTS}, on {_aspects(is_aligned)}")
    return solution_to_sinex(frame, comments, datum)


def _on_tables_left_out(result: Result) -> list[str]:
    names = [name for name in ("sources", "satellites") if getattr(result, name) is not None]
    return [
        Note("not_written", f"the {name} are left out; --format {name} writes them")
        for name in names
    ]


def _with_earth_orientation(
    frame: Solution, whole: Solution, notes: list[str], remarks: list[str]
) -> Solution:
    values = frame.separate_others.take(frame.separate_others.name == "")  # not the files' own
    if len(values) > MOST_EOP_VALUES:
        text = (
            f"{len(values):,} values of Earth orientation are too many for one matrix, and are "
            "left out; --format eop writes them"
        )
        notes.append(Note("not_written", text))
    if not 0 < len(values) <= MOST_EOP_VALUES:
        return frame
    correlations = whole.eop_correlations.of_values(values)
    if correlations and frame.covariance.shape == whole.covariance.shape:
        joint = correlations.joint_covariance(frame.covariance, frame.datum_directions())
        return frame.replace(others=values, separate_others=values.none(), covariance=joint)
    for said in (notes, remarks):
        said.append(_UNCORRELATED_EOP)
    joint_form = form_of(frame).extended(values.sigma**2)
    return frame.replace(others=values, separate_others=values.none(), covariance=joint_form)


def _free_parameters(result: Result) -> Bools:
    """Tell which of the seven parameters every input estimates, so that no data give them."""
    table = result.transformations
    is_estimated = np.isfinite(table.value[:, :7])
    by_input = [is_estimated[table.input == name].any(axis=0) for name in np.unique(table.input)]
    return np.asarray(np.all(by_input, axis=0))


def _aspects(parameters: Bools) -> str:
    return listed(helmert.ASPECTS[group] for group in helmert.GROUP_OF_PARAMETER[parameters])


def _alignments(used: ReferenceFit, frame: Solution) -> list[Aligned]:
    position = frame.position[used.segment]
    reference = position - from_local(local_axes(position), used.position_enu)
    kinds, kind = np.unique(used.parameters, axis=0, return_inverse=True)
    return [
        Aligned(used.segment[kind == number], reference[kind == number], parameters)
        for number, parameters in enumerate(kinds)
    ]


def _stated_datum(result: Result, frame: Solution) -> StatedDatum | None:
    fit = result.alignment
    if fit is None or not has_full_covariance(frame):
        return None
    if (fit.parameters.any(axis=0) & ~_free_parameters(result)).any():
        return None
    used, misfit = fit.take(fit.used), np.zeros((len(frame.covariance) // 3 + 1, 3))
    alignments = _alignments(used, frame)
    triples = frame.triples[used.segment, :SEASONAL]
    axes = local_axes(frame.position[used.segment])
    # x₀ can be one reference only. Shared velocities take the mean of what it says of them.
    for term, enu in enumerate((used.position_enu, used.velocity_enu)[: triples.shape[1]]):
        counts = np.bincount(triples[:, term])[triples[:, term], None]
        np.add.at(misfit, triples[:, term], from_local(axes, enu) / counts * (len(alignments) == 1))
    return StatedDatum.of(frame, alignments, misfit.ravel()[: len(frame.covariance)])


def normal_equations_of(
    result: Result, frame: Solution, title: str, notes: list[str]
) -> sinex.Sinex:
    """Return the normal equations of the ``frame``'s stations, free of the datum and unscaled.

    They are W - W A (Aᵀ W A)⁻¹ Aᵀ W, where W is the inverse of the covariance with any noise in its
    datum. As they are expanded about the estimates, their right-hand side is zero.
    """
    is_free = _free_parameters(result)
    _check_can_be_freed(result, frame, is_free)
    if len(result.inputs) > 1 and of_kind(result.provenance.datum, *_FROM_AN_INPUT):
        text = f"they are free of {_aspects(is_free)}, whichever input these were taken from"
        notes.append(Note("datum_freed", text))
    notes += _on_tables_left_out(result)
    remarks = [
        "free normal equations with the weights of the inputs; the variance factor of their "
        f"combination, {result.variance_factor:.6g}, is in the sigmas of the estimates alone",
        "a velocity or wave that segments share is listed for each, with equality constraints",
    ]
    content = solution_to_sinex(frame, _comments(result, frame, title, remarks))
    distinct = _each_unknown_once(frame)
    once = solution_to_sinex(distinct)
    estimates = content.estimates
    assert estimates is not None and once.estimates is not None and once.estimate_matrix is not None
    design = _written_directions(distinct)[:, np.tile(is_free, frame.terms.shape[1])]
    weight = _free_weight(once.estimate_matrix.values[0 : len(design)], design, once.estimates)
    normal = with_copies(_scale(result) * weight, triple_rows(frame.triples[frame.triples >= 0]))
    freedom = max(result.degrees_of_freedom, 0)
    header = dataclasses.replace(content.header, constraint="2")
    return normal_equations_to_sinex(
        NormalEquations(normal, np.zeros(len(estimates))),
        estimates,
        dataclasses.replace(content, header=header),
        observations=freedom + len(estimates) - design.shape[1],
        squares=result.variance_factor * freedom,
    )


def _check_can_be_freed(result: Result, frame: Solution, is_free: Bools) -> None:
    if not has_full_covariance(frame):
        cause = "only each site's covariance was kept, which does not give normal equations"
        raise InputError(cause, 'Run again with covariance = "full" in [output].')
    fit = result.alignment
    is_aligned = np.full(7, result.in_datum.any()) if fit is None else fit.parameters.any(axis=0)
    if (is_aligned & ~is_free).any():
        cause = "the frame is aligned on parameters that an input does not estimate, so it is bent"
        raise InputError(cause, "Run again with those in estimate, or without that datum entry.")


def _each_unknown_once(frame: Solution) -> Solution:
    is_first = np.zeros(frame.triples.shape, bool)
    is_first[frame.owners()] = True
    terms = np.where(is_first[:, :, None], frame.terms, np.nan)
    return frame.replace(terms=terms, triples=np.where(is_first, frame.triples, -1))


def _written_directions(frame: Solution) -> Floats:
    """Return A in the order of the file, which is by segment."""
    by_triple = frame.datum_directions().reshape(frame.triple_count, 3, -1)
    return by_triple[frame.triples[frame.triples >= 0]].reshape(3 * frame.triple_count, -1)


def _free_weight(covariance: Floats, design: Floats, estimates: sinex.Parameters) -> Floats:
    """Noise of a station's size in the free directions loses the fewest digits."""
    datum = DatumProjector.of(design)
    try:
        weight = symmetric.inverse(covariance + datum.noise(covariance.diagonal() @ datum.basis**2))
    except NotPositiveDefinite as error:
        cause = f"the covariance is singular at {estimates.code[error.row]} beyond its datum"
        raise InputError(cause, "Export it as sinex instead.") from None
    weight -= datum.information(weight @ datum.basis)
    return (weight + weight.T) / 2
