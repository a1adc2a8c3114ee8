"""Aligning to a reference frame: which segments it shares with ours, and its values for them."""

import numpy as np

from combine.adjustment.network.network import Network
from combine.adjustment.network.segments import FrameSegments
from combine.adjustment.network.unmatched import on_names
from combine.adjustment.parameters.family import Alignment
from combine.adjustment.settings import AlignTo
from combine.base.arrays import Bools, Floats, Ints
from combine.base.station_names import short_codes
from combine.base.wording import Case, Note, counted, prefixed
from combine.geodesy import helmert
from combine.geodesy.epochs import SAME_EPOCH_DAYS, iso_date
from combine.geodesy.motion import PostSeismic
from combine.solutions.identity import (
    SAME_STATION_METRES,
    absent_from,
    counterparts,
    domes_conflicts,
    named,
    segment_at,
)
from combine.solutions.seasons import waves_from
from combine.solutions.segments import Segments
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY, Solution
from sinex import InputError

# A network whose centroid lies this near the surface, as a share of the Earth's radius, is under
# about 8,000 km wide. On it translations, scale and rotations mimic each other.
_REGIONAL_CENTROID = 0.9
# A datum on fewer stations than this is poorer than one with the unsteady stations in it.
_FEWEST_STEADY_STATIONS = 6


def align(entry: AlignTo, network: Network, segments: FrameSegments, notes: list[str]) -> Alignment:
    """Return an alignment, as yet of no parameter. Remarks on its stations go to ``notes``."""
    reference, remarks = entry.reference, list[str]()
    if network.frame.velocities and not reference.has_velocities:
        cause = "has no velocities, so it cannot fix the rates of the datum"
        remedy = "Align to a frame with velocities, or set velocities = false in [frame]."
        raise InputError(cause, remedy, reference.name)
    aligned, reference_rows = _common_segments(entry, network, segments, remarks)
    if not helmert.spans_a_frame(segments.apriori[aligned, POSITION]):
        raise InputError(
            f"{counted(len(aligned), 'usable station')} in common with the inputs "
            f"({segments.labels(aligned, 6) or 'none'}); "
            "an alignment needs 3 that are not on a line",
            "Choose a reference or a station list that shares more with the inputs.",
            reference.name,
        )
    terms = _reference_terms(reference, reference_rows, network, segments, aligned, remarks)
    notes += [prefixed(text, file=reference.name) for text in remarks]
    return Alignment(reference.name, aligned, terms - segments.apriori[aligned], [])


def partial_alignment_notes(alignment: Alignment, segments: FrameSegments) -> list[str]:
    """Warn where only some of the seven parameters are aligned on a regional network."""
    position = segments.apriori[alignment.segments, POSITION]
    centroid = np.linalg.norm(position.mean(axis=0)) / np.linalg.norm(position[0])
    if centroid <= _REGIONAL_CENTROID or len(alignment.parameters) == 7:
        return []
    text = (
        f"{alignment.name}: on a regional network, aligning only part of the "
        "datum can leave the frame decimetres off; align origin, scale and orientation"
    )
    return [Note("partial_alignment", text, file=alignment.name)]


def _common_segments(
    entry: AlignTo, network: Network, segments: FrameSegments, remarks: list[str]
) -> tuple[Ints, Ints]:
    """Return our segments to align on, and the reference's row for each."""
    table, reference, position = segments.table, entry.reference, segments.apriori[:, POSITION]
    matches, far = counterparts(table, position, reference.segments, reference.position)
    if far:
        message = "not aligned on, as the reference has them far away:"
        remarks.append(Note("far_apart", message, station=far))
    remarks += domes_conflicts(table, position, reference.segments, reference.position)
    is_chosen = np.array([len(rows) > 0 for rows in matches])
    if others := _under_other_points(table.take(~is_chosen), position[~is_chosen], reference):
        message = "not matched, as one code at one place has two points:"
        remarks.append(Note("point_conflict", message, station=others))
    if entry.stations is not None:
        is_chosen &= named(table, entry.stations)
        remarks += on_names("the datum's station list", entry.stations, table)
        unknown = set(absent_from(table, entry.stations))
        unmatched = absent_from(table.take(is_chosen), entry.stations)
        if absent := [name for name in unmatched if name not in unknown]:
            text = "in the datum's station list and the inputs, but not in the reference"
            remarks.append(Note("absent_station", f"{text}:", station=absent))
    if network.frame.velocities:
        no_velocity = "for lack of a velocity"
        unfit = {
            no_velocity: is_chosen & table.assumed_velocity,
            "as the reference gives them no velocity": is_chosen
            & np.array([np.isnan(reference.velocity[rows, 0]).all() for rows in matches]),
            "as only the reference has their post-seismic model": is_chosen
            & _lacks_a_model_of_the_reference(reference, network, segments),
        }
        is_unsteady = is_chosen & np.isin(segments.station, network.unsteady)
        steady = np.unique(segments.station[is_chosen & ~is_unsteady])
        if len(steady) >= _FEWEST_STEADY_STATIONS:
            unfit["as they were found to relax or to change their velocity"] = is_unsteady
        for reason, is_unfit in unfit.items():
            if is_unfit.any():
                text, names = f"not aligned on, {reason}:", segments.names(is_unfit)
                remarks.append(Note("not_aligned_on", text, reason is no_velocity, station=names))
            is_chosen &= ~is_unfit
    return _one_segment_per_row(reference, matches, np.flatnonzero(is_chosen), network, segments)


def _under_other_points(table: Segments, position: Floats, reference: Solution) -> list[Case]:
    """Name the unmatched stations that the reference has in their place, under another point.

    Where both have a DOMES number, that decides, and `domes_conflicts` names them.
    """
    theirs, found = reference.segments, list[Case]()
    codes = short_codes(theirs.code)
    for row, code in enumerate(short_codes(table.code).tolist()):
        for other in np.flatnonzero(codes == code):
            is_near = (
                np.linalg.norm(reference.position[other] - position[row]) < SAME_STATION_METRES
            )
            is_numbered = table.domes[row] and theirs.domes[other]
            if is_near and not is_numbered and table.point[row] != theirs.point[other]:
                found.append((code, f"({table.point[row]} and {theirs.point[other]})"))
    return found


def _one_segment_per_row(
    reference: Solution,
    matches: list[Ints],
    chosen: Ints,
    network: Network,
    segments: FrameSegments,
) -> tuple[Ints, Ints]:
    """Each segment meets the reference's row of its mean epoch.

    Where we have breaks that the reference lacks, several meet one row, and the segment nearest
    that row's data counts.
    """
    table, spans = segments.table, reference.segments
    segments_of_row: dict[int, list[int]] = {}
    for segment in chosen.tolist():
        row = reference.row_at(matches[segment], table.mean[segment])
        if not network.frame.velocities or np.isfinite(reference.velocity[row, 0]):
            segments_of_row.setdefault(row, []).append(segment)
    epochs = np.where(np.isnan(spans.mean), reference.mjd, spans.mean)
    epochs = epochs.clip(spans.start, np.nextafter(spans.end, -np.inf))
    pairs = sorted(
        (segment_at(table, np.array(candidates), epochs[row]), row)
        for row, candidates in segments_of_row.items()
    )
    aligned, rows = np.array(pairs, np.int64).reshape(-1, 2).T
    return aligned, rows


def _lacks_a_model_of_the_reference(
    reference: Solution, network: Network, segments: FrameSegments
) -> Bools:
    """Without the model, our velocity takes up deformation that the reference's does not."""
    table = segments.table

    def has_model(models: PostSeismic) -> Bools:
        names = zip(table.code, table.point, table.domes, strict=True)
        return np.array([len(models) > 0 and len(models.of_station(*name)) > 0 for name in names])

    if network.has_only_linear_inputs:
        return np.zeros(len(table), bool)
    return has_model(reference.post_seismic) & ~has_model(network.post_seismic)


def _reference_terms(
    reference: Solution,
    rows: Ints,
    network: Network,
    segments: FrameSegments,
    aligned: Ints,
    remarks: list[str],
) -> Floats:
    """Return the reference's terms at the frame's epoch.

    Waves of a period that it lacks are zero. Those that it has only for other stations are NaN.
    """
    has_velocities = network.frame.velocities
    terms = np.zeros((len(rows), network.terms, 3))
    mjd = np.where(np.isfinite(reference.velocity[rows, 0]), network.mjd, reference.mjd[rows])
    if np.abs(mjd - network.mjd).max(initial=0) > SAME_EPOCH_DAYS:
        date = iso_date(float(np.median(mjd)))
        text = f"has no velocities, so its positions of {date} are used as they stand"
        remarks.append(Note("unmoved_positions", text, epoch=date))
    terms[:, POSITION] = reference.positions(rows, mjd, linear=has_velocities)
    # The frame leaves out what its own models hold, so the reference has to as well.
    has_actual_inputs = not network.has_only_linear_inputs
    if reference.lacks_its_models and has_actual_inputs and not len(network.post_seismic):
        text = (
            "says that post-seismic deformation is left out, but the inputs' positions include it, "
            "so deforming stations bend the datum; give the models as post_seismic in [frame]"
        )
        remarks.append(Note("mixed_post_seismic", text))
    if not reference.is_linear:
        terms[:, POSITION] -= _our_deformation(network, segments, aligned, reference.mjd[rows])
    elif not has_velocities and len(reference.post_seismic):
        terms[:, POSITION] -= _our_deformation(network, segments, aligned, mjd)
    if has_velocities:
        terms[:, VELOCITY] = reference.velocity[rows]
    if reference.periods_days:
        waves = reference.terms[rows, SEASONAL:]
        waves = waves_from(network.mjd, waves, reference.periods_days, reference.seasonal_mjd)
        for ours, period in enumerate(network.frame.periods_days):
            for theirs in np.flatnonzero(np.isclose(reference.periods_days, period)):
                cosine = SEASONAL + 2 * ours
                terms[:, cosine : cosine + 2] = waves[:, 2 * theirs : 2 * theirs + 2]
    return terms


def _our_deformation(
    network: Network, segments: FrameSegments, aligned: Ints, mjd: Floats
) -> Floats:
    frame = Solution.of("", segments.table, mjd, segments.apriori, np.empty(0))
    return frame.replace(post_seismic=network.post_seismic).post_seismic_offsets(aligned, mjd)
