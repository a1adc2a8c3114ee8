"""Which observations take part: files too small or too isolated to contribute are set aside."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.input_data import InputData, InputFile
from combine.adjustment.network.network import Network
from combine.base.arrays import Bools, Floats
from combine.base.wording import counted, listed
from combine.geodesy import helmert
from combine.solutions.solution import SEASONAL

# This many real stations are never all on one line, so the costly check of that is skipped.
_PLENTY_OF_STATIONS = 12

_Remarks = dict[str, list[str]]


@dataclass(frozen=True, eq=False)
class Selection:
    """Observations in use; per file, whether it is used and its (terms, 7) estimated parameters.

    A file that is not complete has too few stations to tell all its parameters apart.
    """

    is_active: Bools
    is_used: Bools
    estimated: list[Bools]
    is_complete: Bools
    notes: list[str]


def select(network: Network, is_rejected: Bools) -> Selection:
    """Choose the rows and files, repeating until nothing more drops out."""
    data = network.data
    is_active = network.history.is_usable & ~is_rejected & ~data.is_tie
    remarks: _Remarks = defaultdict(list)
    wanted = [_wanted_parameters(data, file, remarks) for file in data.files]
    estimated, is_used = list(wanted), ~data.file_is_tie
    active_before = -1
    while is_active.sum() != active_before:
        active_before = is_active.sum()
        is_active &= ~_unanchored_rows(network, is_active, wanted, remarks)
        for number in np.flatnonzero(is_used).tolist():
            file = data.files[number]
            estimated[number], redundancy = _estimable(data, file, is_active, wanted[number])
            gives_other_values = len(file.others) > 0 and not wanted[number].any()
            if redundancy <= 0 and not gives_other_values:
                stations = counted(is_active[file.rows].sum(), "usable station")
                text = f"skipped, since {stations} leave nothing beyond the file's own parameters"
                remarks[text].append(file.name)
                is_used[number], is_active[file.rows] = False, False
    _select_ties(network, is_rejected, is_active, is_used)
    is_complete = np.array([np.array_equal(*pair) for pair in zip(estimated, wanted, strict=True)])
    for number in np.flatnonzero(is_used & ~is_complete).tolist():
        text = (
            "too few stations for all its parameters, so they and its Earth orientation "
            "are not reported"
        )
        remarks[text].append(data.files[number].name)
    notes = [f"{text}: {listed(names)}" for text, names in remarks.items()]
    return Selection(is_active, is_used, estimated, is_complete, notes)


def _select_ties(network: Network, is_rejected: Bools, is_active: Bools, is_used: Bools) -> None:
    """Mark the ties that join at least two points which solutions observe."""
    history = network.history
    is_observed = np.zeros(len(history.intervals) + 1, bool)
    is_observed[history.of_row[is_active]] = True
    for number in np.flatnonzero(network.data.file_is_tie):
        rows = network.data.files[number].rows
        is_known = history.is_usable[rows] & is_observed[history.of_row[rows]]
        is_used[number] = is_known.sum() > 1 and (is_known & ~is_rejected[rows]).any()
        is_active[rows] = is_known & ~is_rejected[rows] & is_used[number]


def _wanted_parameters(data: InputData, file: InputFile, remarks: _Remarks) -> Bools:
    """Return the parameters to estimate. One that the file does not determine has to be."""
    entry = data.inputs[file.input]
    wanted = np.tile(helmert.chosen(entry.estimate), (file.terms, 1))
    for defect in () if file.is_tie else file.defects:
        aspect, _, rate = defect.partition(" ")
        group, term = helmert.GROUPS[helmert.ASPECTS.index(aspect)], int(rate == "rate")
        if group not in entry.estimate and term < file.terms:
            wanted[term] |= helmert.chosen([group])
            text = f"{group} is estimated after all, since the file does not determine it"
            remarks[text].append(file.name)
    return wanted


def _estimable(
    data: InputData, file: InputFile, is_active: Bools, wanted: Bools
) -> tuple[Bools, int]:
    """Return the parameters that the stations can tell apart, and the observations left over."""
    table, has_position = data.observations, is_active[file.rows]
    has_term = [has_position, has_position & (table.velocity_triple[file.rows] >= 0)]
    has_term += [has_position & table.has_seasonal[file.rows]] * (file.terms - SEASONAL)
    has_term = has_term[: file.terms]
    positions = table.position[file.rows]
    estimable = np.array(
        [_independent(positions[has], want) for has, want in zip(has_term, wanted, strict=True)]
    )
    return estimable, 3 * int(np.sum(has_term)) - int(estimable.sum())


def _independent(position: Floats, wanted: Bools) -> Bools:
    if len(position) >= _PLENTY_OF_STATIONS or helmert.spans_a_frame(position):
        return wanted
    return helmert.independent_columns(helmert.partials(position).reshape(-1, 7) * wanted)


def _anchoring_rows(network: Network, is_active: Bools) -> Bools:
    """Tell which rows anchor their file: the other files determine that station at its epoch."""
    interval, span = network.history.of_row, network.history.intervals.velocity_span
    times_seen = np.bincount(interval[is_active], minlength=len(span))
    anchors = times_seen > 1
    if network.frame.velocities:
        # Each interval's position takes up one observation, and the span's velocity another.
        redundancy = np.bincount(span, (times_seen - 1).clip(min=0)) - 1
        redundancy[span[interval[is_active & network.data.is_long_term]]] = np.inf
        anchors &= redundancy[span] > 0
    return np.asarray(is_active & anchors[interval])


def _unanchored_rows(
    network: Network, is_active: Bools, wanted: list[Bools], remarks: _Remarks
) -> Bools:
    """In a series, find the stations that only a file with too few known stations could place.

    Where most files of an input are like that, it is no series, and the datum has to fix them.
    """
    data, is_anchor = network.data, _anchoring_rows(network, is_active)
    loose_files, file_counts = [], Counter[int]()
    for file, parameters in zip(data.files, wanted, strict=True):
        if not file.is_long_term and is_active[file.rows].any():
            file_counts[file.input] += 1
            positions = data.observations.position[file.rows]
            by_anchors = _independent(positions[is_anchor[file.rows]], parameters[0])
            by_all = _independent(positions[is_active[file.rows]], parameters[0])
            if by_anchors.sum() < by_all.sum():
                loose_files.append(file)
    loose_counts = Counter(file.input for file in loose_files)
    is_unanchored = np.zeros(len(is_active), bool)
    for file in loose_files:
        if 2 * loose_counts[file.input] < file_counts[file.input]:
            rows = np.flatnonzero(is_active[file.rows] & ~is_anchor[file.rows]) + file.rows.start
            text = "left out, since too few of the file's stations are known from other files"
            remarks[text] += [f"{data.label(row)} in {file.name}" for row in rows]
            is_unanchored[rows] = True
    return is_unanchored
