"""Warnings that only the finished adjustment can give."""

import numpy as np

from combine.adjustment.diagnostics.statistics import Overall
from combine.adjustment.network.surface_loading import has_loading_removed
from combine.adjustment.result import Transformations
from combine.adjustment.settings import AlignTo
from combine.adjustment.solver.plan import Plan
from combine.base.arrays import Bools
from combine.base.wording import Note, listed
from combine.frames.state import Difference, check_frames, loading_states, notes_on_loading
from combine.geodesy import helmert
from combine.geodesy.epochs import SAME_EPOCH_DAYS, iso_date
from combine.solutions.solution import Solution

# Ties and common stations place an input to centimetres; ten times that is no longer a link.
_WEAK_LINK_METRES = 0.1
# Formal sigmas are optimistic by a factor of 2 to 10. A misfit beyond that has another cause.
_IMPLAUSIBLE_FACTOR = 100.0
# From here on, sigmas are too small by more than a noise model is uncertain.
_NOTICEABLE_FACTOR = 2.0


def on_the_variance_factor(total: Overall) -> list[str]:
    """Say if it is implausibly large, or could not be applied."""
    if total.freedom <= 0 or total.is_exact:
        reason = "there is no redundancy" if total.freedom <= 0 else "the inputs agree exactly"
        text = f"{reason}, so the covariance is that of the inputs, unscaled"
        return [Note("unscaled_covariance", text, routine=total.freedom <= 0)]
    if total.variance_factor <= _IMPLAUSIBLE_FACTOR:
        return []
    text = (
        f"the variance factor is {total.variance_factor:,.0f}: look for blunders, unlisted "
        "breaks, or Earth orientation that is not in the frame of its file's stations"
    )
    return [Note("large_variance_factor", text)]


def on_inputs_with_a_noise_model(plan: Plan, total: Overall) -> list[str]:
    """Their sigmas stand, so the variance factor no longer makes up for those of the others."""
    data = plan.network.data
    if not data.has_noise_model.any():
        return []
    inputs = data.input_names[data.has_noise_model].tolist()
    names = listed(inputs)
    text = f"{names}: the sigmas are those of a noise model, and are not rescaled"
    notes: list[str] = [Note("noise_model_kept", text, routine=True, input=inputs)]
    if total.variance_factor > _NOTICEABLE_FACTOR:
        text = (
            f"the variance factor is {total.variance_factor:.1f}, but scales no sigma beside the "
            f"noise model of {names}; if the other inputs or the ties state too small sigmas, "
            "estimate their variance components in [weighting]"
        )
        notes.append(Note("unapplied_variance_factor", text, input=inputs))
    return notes


def on_white_weights(plan: Plan, is_under_noise: Bools) -> list[str]:
    """Warn of epoch solutions that count as independent beside a frame that has a noise model."""
    data = plan.network.data
    is_epoch = (data.file_terms == 1) & ~data.file_is_tie
    counts = np.bincount(data.input_of_file[is_epoch & ~is_under_noise], minlength=len(data.inputs))
    names = [entry.name for entry, count in zip(data.inputs, counts, strict=True) if count > 1]
    if not (names and data.has_noise_model.any() and plan.network.frame.velocities):
        return []
    text = (
        f"{listed(names)}: their errors are taken as independent in time, beside a frame under a "
        "noise model, so they weigh too much and the sigmas are too small; set [noise] if they are "
        "20 or more solutions, and else stack all files again"
    )
    return [Note("white_weights", text, input=names)]


def on_weak_links(table: Transformations) -> list[str]:
    """Name inputs whose place in the frame is poorly known. A loose datum of their own is too."""
    metres, notes = np.nan_to_num(table.sigma[:, :7] / helmert.UNITS_PER_METRE), list[str]()
    for name in dict.fromkeys(table.input.tolist()):
        typical = np.median(metres[table.input == name], axis=0)
        if typical.max() > _WEAK_LINK_METRES:
            groups = np.unique(helmert.GROUP_OF_PARAMETER[typical > _WEAK_LINK_METRES])
            text = (
                f"weak datum link: the {listed(helmert.ASPECTS[group] for group in groups)} of "
                f"{name} against the frame is known to {typical.max():.2f} m only, through loose "
                "constraints, a small network or few ties"
            )
            notes.append(Note("weak_link", text, input=name))
    return notes


def on_relabelled_epochs(plan: Plan) -> list[str]:
    """Without velocities nothing moves a position, yet the result carries the frame's epoch."""
    network, data = plan.network, plan.network.data
    is_far = np.abs(data.observations.mjd - network.mjd) > SAME_EPOCH_DAYS
    is_far &= plan.selection.is_active & ~data.is_tie
    if network.frame.velocities or not is_far.any():
        return []
    dates = dict.fromkeys(map(iso_date, np.sort(data.observations.mjd[is_far])[[0, -1]]))
    names = [data.inputs[number].name for number in np.unique(data.input_of_row[is_far])]
    text = (
        f"{listed(names)}: positions of {' to '.join(dates)} have no velocities, so they are used "
        f"unmoved but labelled with the frame's epoch, {iso_date(network.mjd)}; set epoch in "
        "[frame] to the date of the data, or estimate velocities"
    )
    return [Note("unmoved_positions", text, input=names, epoch=dates)]


def on_mixed_frames(plan: Plan) -> list[str]:
    """A file whose parameters are not all estimated brings its own frame along.

    A datum may well come from several global frames, but not from one that is fixed to a plate
    beside one that is not.
    """
    data, solutions = plan.network.data, plan.network.solutions
    unestimated = {
        file.name: file.frame_name
        for file in solutions
        if not helmert.chosen(data.inputs[file.input].estimate).all()
    }
    defining = {number for inputs in plan.datum.inputs_by_parameter.values() for number in inputs}
    of_datum = {file.name: file.frame_name for file in solutions if file.input in defining}
    of_datum |= {reference.name: reference.frame_name for reference in _references(plan)}
    notes = check_frames(
        unestimated,
        "inputs that do not estimate all their parameters",
        "Transform them to one, or estimate their parameters.",
    ) or check_frames(
        unestimated | of_datum,
        "the files that the datum comes from",
        "Take origin, scale and orientation from one of them.",
        tolerated=Difference.FRAME,
    )
    return notes + _on_loading_of_references(plan)


def _on_loading_of_references(plan: Plan) -> list[str]:
    """Loading shows in seasonal terms, and in the positions of one epoch."""
    network = plan.network
    is_lines_alone = network.frame.velocities and not network.frame.periods_days
    if is_lines_alone or network.has_only_linear_inputs:
        return []
    ours = {"the inputs": has_loading_removed(network.data)}
    return notes_on_loading(loading_states(*_references(plan)) | ours)


def _references(plan: Plan) -> list[Solution]:
    entries = (getattr(plan.datum.entries, aspect) for aspect in helmert.ASPECTS)
    return [entry.reference for entry in entries if isinstance(entry, AlignTo)]


def on_mixed_post_seismic_states(plan: Plan) -> list[str]:
    """Linear and actual positions differ by the deformation, which only its models can bridge."""
    network = plan.network
    linear = [file.name for file in network.solutions if file.says_linear]
    actual = [file.name for file in network.solutions if not file.is_linear]
    if len(network.post_seismic) or not linear or not actual:
        return []
    text = (
        f"post-seismic deformation is left out of {listed(linear)}, but is part of "
        f"{listed(actual)}; give the models as post_seismic in [frame]"
    )
    return [Note("mixed_post_seismic", text, file=linear + actual)]
