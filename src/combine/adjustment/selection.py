"""Which observations take part: files too small or too isolated to contribute are set aside."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from combine.adjustment.census import Census, File
from combine.adjustment.intervals import Matching
from combine.geodesy import helmert
from combine.wording import counted, listed
from sinex.table import Bools, Floats

_PLENTY = 12  # so many stations always fix seven parameters


@dataclass(frozen=True, eq=False)
class Selection:
    """Observations in use; per file, whether it is used and its (terms, 7) estimated parameters.

    A file that is not ``complete`` has too few stations to tell all its parameters apart.
    """

    active: Bools
    used: Bools
    estimated: list[Bools]
    complete: Bools
    notes: list[str]


def select(census: Census, matching: Matching, rejected: Bools, velocities: bool) -> Selection:
    """Choose the rows and files, repeating until nothing more drops out."""
    active = matching.usable & ~rejected & ~census.is_tie
    remarks: dict[str, list[str]] = defaultdict(list)
    wanted = [_wanted(census, file, remarks) for file in census.files]
    estimated, used = list(wanted), np.array([not file.is_tie for file in census.files])
    while True:
        before = active.sum()
        _drop_unanchored(census, matching, active, wanted, velocities, remarks)
        for number in np.flatnonzero(used).tolist():
            file = census.files[number]
            estimated[number], surplus = _estimable(census, file, active, wanted[number])
            has_free_eop = len(file.eop) > 0 and not wanted[number].any()
            if surplus <= 0 and not has_free_eop:
                stations = counted(active[file.rows].sum(), "usable station")
                remarks[
                    f"skipped, since {stations} leave nothing beyond the file's own parameters"
                ].append(file.name)
                used[number], active[file.rows] = False, False
        if active.sum() == before:
            break
    observed = np.zeros(len(matching.intervals) + 1, bool)
    observed[matching.of_row[active]] = True
    for number, file in enumerate(census.files):
        if file.is_tie:
            known = matching.usable[file.rows] & observed[matching.of_row[file.rows]]
            used[number] = known.sum() > 1 and (known & ~rejected[file.rows]).any()
            active[file.rows] = known & ~rejected[file.rows] & used[number]
    complete = np.array([np.array_equal(*pair) for pair in zip(estimated, wanted, strict=True)])
    partial = [
        file.name for file, lacks in zip(census.files, used & ~complete, strict=True) if lacks
    ]
    if partial:
        remarks[
            "too few stations for all its parameters, "
            "so they and its Earth orientation are not reported"
        ] = partial
    notes = [f"{text}: {listed(names)}" for text, names in remarks.items()]
    return Selection(active, used, estimated, complete, notes)


def _wanted(census: Census, file: File, remarks: dict[str, list[str]]) -> Bools:
    """Return the parameters to estimate. One that the file does not determine has to be."""
    entry = census.inputs[file.input]
    wanted = np.tile(helmert.chosen(entry.estimate), (file.terms, 1))
    for defect in () if file.is_tie else file.defects:
        aspect, _, rate = defect.partition(" ")
        group = helmert.GROUPS[helmert.ASPECTS.index(aspect)]
        if group not in entry.estimate and bool(rate) < file.terms:
            wanted[int(bool(rate))] |= helmert.chosen([group])
            remarks[f"{group} is estimated after all, since the file does not determine it"].append(
                file.name
            )
    return wanted


def _estimable(census: Census, file: File, active: Bools, wanted: Bools) -> tuple[Bools, int]:
    """Return the parameters that the stations can tell apart, and the observations left over."""
    rows, own = census.rows, active[file.rows]
    has_term = [own, own & (rows.velocity_triple[file.rows] >= 0)]
    has_term += [own & rows.has_seasonal[file.rows]] * (file.terms - 2)
    positions = rows.position[file.rows]
    estimable = [
        _independent(positions[has], want) for has, want in zip(has_term, wanted, strict=False)
    ]
    observations = 3 * sum(int(has.sum()) for has in has_term[: file.terms])
    return np.array(estimable), observations - int(np.sum(estimable))


def _independent(position: Floats, wanted: Bools) -> Bools:
    if len(position) >= _PLENTY or helmert.spans_a_frame(position):
        return wanted
    return helmert.independent_columns(helmert.partials(position).reshape(-1, 7) * wanted)


def _drop_unanchored(
    census: Census,
    matching: Matching,
    active: Bools,
    wanted: list[Bools],
    velocities: bool,
    remarks: dict[str, list[str]],
) -> None:
    """In a series, drop stations that only a file with too few known stations could place.

    A station anchors a file if the other files determine its position at that epoch.
    """
    interval, stretch = matching.of_row, matching.intervals.stretch
    seen = np.bincount(interval[active], minlength=len(stretch))
    anchors = seen > 1
    if velocities:
        surplus = np.bincount(stretch, (seen - 1).clip(min=0)) - 1
        surplus[stretch[interval[active & census.is_long_term]]] = np.inf
        anchors &= surplus[stretch] > 0
    anchored = active & anchors[interval]
    loose: dict[int, list[File]] = defaultdict(list)
    sizes: dict[int, int] = defaultdict(int)
    for file, want in zip(census.files, wanted, strict=True):
        if file.terms == 1 and active[file.rows].any():
            sizes[file.input] += 1
            positions = census.rows.position[file.rows]
            known, every = (
                _independent(positions[m[file.rows]], want[0]) for m in (anchored, active)
            )
            if known.sum() < every.sum():
                loose[file.input].append(file)
    for number, files in loose.items():
        for file in files if 2 * len(files) < sizes[number] else ():
            rows = np.flatnonzero(active[file.rows] & ~anchored[file.rows]) + file.rows.start
            text = "left out, since too few of the file's stations are known from other files"
            remarks[text] += [f"{census.label(row)} in {file.name}" for row in rows]
            active[rows] = False
