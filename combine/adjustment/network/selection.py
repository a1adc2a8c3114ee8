"""Which observations take part: files too small or too isolated to contribute are set aside."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.network import Network
from combine.base.arrays import Bools, Ints
from combine.base.wording import Case, Note, counted, restated
from combine.geodesy import helmert
from combine.solutions.solution import POSITION, SEASONAL

# This many real stations are never all on one line, so the costly check of that is skipped.
_PLENTY_OF_STATIONS = 12

_Remarks = dict[Note, list[Case]]


@dataclass(frozen=True, eq=False)
class Selection:
    """Observations in use; per file, whether it is used and which parameters it estimates.

    Those are (files, terms, 7), over the frame's terms. A file that is not complete has too few
    stations to tell all its parameters apart.
    """

    is_active: Bools
    is_used: Bools
    estimated: Bools
    is_complete: Bools
    notes: list[str]


def select(network: Network, is_rejected: Bools) -> Selection:
    """Choose the rows and files, repeating until nothing more drops out."""
    data = network.data
    is_active = network.history.is_usable & ~is_rejected & ~data.is_tie
    remarks: _Remarks = defaultdict(list)
    wanted, is_used = _wanted_parameters(network, remarks), ~data.file_is_tie
    gives_other_values = np.array([len(f.others) > 0 for f in data.files]) & ~wanted.any((1, 2))
    estimated, active_before = wanted.copy(), -1
    while is_active.sum() != active_before:
        active_before = is_active.sum()
        is_active &= ~_unanchored_rows(network, is_active, wanted, remarks)
        estimable, redundancy = _estimable(network, is_active, wanted)
        estimated[is_used] = estimable[is_used]
        for number in np.flatnonzero(is_used & (redundancy <= 0) & ~gives_other_values).tolist():
            file = data.files[number]
            stations = counted(is_active[file.rows].sum(), "usable station")
            text = f"skipped, since {stations} leave nothing beyond the file's own parameters"
            remarks[Note("file_too_small", text)].append(file.name)
            is_used[number], is_active[file.rows] = False, False
    _select_ties(network, is_rejected, is_active, is_used)
    is_complete = np.all(estimated == wanted, axis=(1, 2))
    for number in np.flatnonzero(is_used & ~is_complete).tolist():
        text = (
            "too few stations for all its parameters, so they and its Earth orientation "
            "are not reported"
        )
        remarks[Note("parameters_incomplete", text)].append(data.files[number].name)
    notes: list[str] = []
    for note, names in remarks.items():
        role = "station" if note.kind == "unanchored" else "file"
        notes.append(restated(note, f"{note}:", **{role: names}))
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


def _wanted_parameters(network: Network, remarks: _Remarks) -> Bools:
    """Return the parameters to estimate. One that the file does not determine has to be."""
    data = network.data
    of_input = np.array([helmert.chosen(entry.estimate) for entry in data.inputs])
    has_term = np.arange(network.terms) < data.file_terms[:, None]
    wanted = of_input[data.input_of_file, None] & has_term[:, :, None]
    for number, file in enumerate(data.files):
        for defect in () if file.is_tie else file.defects:
            aspect, _, rate = defect.partition(" ")
            group, term = helmert.GROUPS[helmert.ASPECTS.index(aspect)], int(rate == "rate")
            if group not in data.inputs[file.input].estimate and term < file.terms:
                wanted[number, term] |= helmert.chosen([group])
                text = f"{group} is estimated after all, since the file does not determine it"
                remarks[Note("estimated_after_all", text)].append(file.name)
    return np.asarray(wanted)


def _estimable(network: Network, is_active: Bools, wanted: Bools) -> tuple[Bools, Ints]:
    """Return the parameters that the stations can tell apart, and the observations left over."""
    data, table = network.data, network.data.observations
    has_term = [is_active, is_active & (table.velocity_triple >= 0)]
    has_term += [is_active & table.has_seasonal] * (network.terms - SEASONAL)
    estimable, observed = np.zeros_like(wanted), np.zeros(len(wanted), np.int64)
    for term in range(data.file_terms.max()):
        estimable[:, term] = _independent(network, has_term[term], wanted[:, term])
        counts = np.bincount(table.file[has_term[term]], minlength=len(wanted))
        observed += 3 * counts * (term < data.file_terms)
    return estimable, observed - estimable.sum(axis=(1, 2))


def _independent(network: Network, is_chosen: Bools, wanted: Bools) -> Bools:
    """Return by file which of the (files, 7) parameters its chosen stations tell apart."""
    data = network.data
    counts = np.bincount(data.observations.file[is_chosen], minlength=len(wanted))
    independent = wanted & (counts > 0)[:, None]
    is_doubtful = independent[:, 3:].any(axis=1) & (counts < _PLENTY_OF_STATIONS)
    known: dict[bytes, Bools] = {}  # the days of a series mostly have the same stations
    for number in np.flatnonzero(is_doubtful).tolist():
        rows = data.files[number].rows
        key = network.stations.of_row[rows][is_chosen[rows]].tobytes() + wanted[number].tobytes()
        if key not in known:
            position, known[key] = data.observations.position[rows][is_chosen[rows]], wanted[number]
            if not helmert.spans_a_frame(position):
                design = helmert.partials(position).reshape(-1, 7) * wanted[number]
                known[key] = helmert.independent_columns(design)
        independent[number] = known[key]
    return np.asarray(independent)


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


def _unanchored_rows(network: Network, is_active: Bools, wanted: Bools, remarks: _Remarks) -> Bools:
    """In a series, find the stations that only a file with too few known stations could place.

    Where most files of an input are like that, it is no series, and the datum has to fix them.
    """
    data, is_anchor = network.data, _anchoring_rows(network, is_active)
    by_anchors, by_all = (
        _independent(network, rows, wanted[:, POSITION]).sum(axis=1)
        for rows in (is_anchor, is_active)
    )
    file, of_file, inputs = data.observations.file, data.input_of_file, len(data.inputs)
    is_epoch = (data.file_terms == 1) & (np.bincount(file[is_active], minlength=len(wanted)) > 0)
    is_loose = is_epoch & (by_anchors < by_all)
    loose, every = (np.bincount(of_file[files], minlength=inputs) for files in (is_loose, is_epoch))
    is_unanchored = is_active & ~is_anchor & (is_loose & (2 * loose < every)[of_file])[file]
    for row in np.flatnonzero(is_unanchored).tolist():
        text = "left out, since too few of the file's stations are known from other files"
        remarks[Note("unanchored", text)].append((data.label(row), f"in {data.file_of(row).name}"))
    return np.asarray(is_unanchored)
