"""Is the frame fixed? Answered on a small model, before any matrix is built.

Files that share enough stations form a *rigid network*: the data fix its shape, and leave free only
one similarity for each term. So the small model has seven unknowns per rigid network and term. The
few stations common to two networks, ties, shared velocities, shared Earth orientation, parameters
that are not estimated and the datum's conditions are linear restrictions on those. The frame is
fixed if they leave no motion free.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from combine.adjustment.network.selection import Selection
from combine.adjustment.parameters.family import Condition, FilePart, UnknownsInFiles
from combine.adjustment.parameters.helmert import LEAST_WAVE_SPREAD, Helmert, IntrinsicConstraint
from combine.adjustment.parameters.stations import MinimumConstraint, Stations
from combine.base.arrays import Bools, Floats, Ints
from combine.base.wording import counted, listed
from combine.geodesy import helmert
from combine.numerics import grouping
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY
from sinex import InputError

# Restrictions are of size 1 across the Earth, so one this weak has a lever arm under a metre.
_NO_RESTRICTION = 1e-7
# What a unit motion has to change a condition, or a group of parameters, by to count. Rounding
# and the width of a site stay below it.
_NOTICEABLE = 1e-3
# A station that moves less than this share of the freest one lies on the hinge, and is not named.
_MOVES_WITH_IT = 0.01


class SmallModel:
    """The restrictions, as rows over (rigid network, term, 7)."""

    def __init__(self, selection: Selection, stations: Stations, transformations: Helmert) -> None:
        self._network, self._segments = stations.network, stations.segments
        self._selection, self._triples = selection, stations.triples
        self._transformations = transformations
        data, count = self._network.data, len(stations.segments)
        rows = np.flatnonzero(selection.is_active & ~data.is_tie)
        files = data.observations.file[rows]
        self._rigid_of_file, self._members = _rigid_networks(
            files, self._segments.of_row[rows], selection.estimated
        )
        self._rigid_count = len(self._members)
        self._rigid_of_segment = np.empty(count, np.int64)  # the first that has it
        for rigid in reversed(range(self._rigid_count)):
            self._rigid_of_segment[self._members[rigid]] = rigid
        self._shape = (self._rigid_count, self._network.terms, 7)
        self._rows: list[Floats] = [np.zeros((1, *self._shape))]
        self._row_count = 1
        self._tied_sites: list[list[int]] = [[] for _ in range(self._rigid_count)]
        self._velocity_sites: list[set[int]] = [set() for _ in range(self._rigid_count)]
        self._hold_what_is_not_estimated()
        self._hold_what_moves_nothing()
        self._link_common_segments()
        self._link_shared_terms()
        self._link_ties()

    def _new_rows(self, count: int) -> Floats:
        """Return zero rows to fill in. The earlier ones are condensed once they are many."""
        if self._row_count > 20 * np.prod(self._shape):
            self._rows = [self._restrictions()]
            self._row_count = len(self._rows[0])
        self._rows.append(np.zeros((count, *self._shape)))
        self._row_count += count
        return self._rows[-1]

    def _restrictions(self) -> Floats:
        rows = np.concatenate(self._rows)
        return _condensed(rows.reshape(len(rows), -1)).reshape(-1, *self._shape)

    def _file_motion(self, files: Ints, terms: Ints) -> Floats:
        """Return how these terms of the files' parameters follow their network's motion."""
        data = self._network.data
        of_long_term, basis = np.eye(self._network.terms), self._network.basis(data.file_mjd[files])
        return np.where(data.file_terms[files, None] > 1, of_long_term[terms], basis)

    def _hold_what_is_not_estimated(self) -> None:
        selection, rigid_of_file = self._selection, self._rigid_of_file
        has_term = np.arange(self._network.terms) < self._network.data.file_terms[:, None]
        has_term &= (selection.is_complete & (rigid_of_file < self._rigid_count))[:, None]
        for parameter in range(7):
            files, terms = np.nonzero(has_term & ~selection.estimated[:, :, parameter])
            for rigid in np.unique(rigid_of_file[files]).tolist():
                own = rigid_of_file[files] == rigid
                motion = _condensed(self._file_motion(files[own], terms[own]))
                self._new_rows(len(motion))[:, rigid, :, parameter] = motion

    def _hold_what_moves_nothing(self) -> None:
        """Discount a rotation about the line through two lone stations, and a prior's motion."""
        for term in range(self._network.terms):
            place = self._places(term)
            for rigid, members in enumerate(self._members):
                moved = members[self._segments.is_determined[members, term]]
                design = helmert.partials(place[moved]).reshape(-1, 7)
                idle = _free_motions(_condensed(np.vstack([design, np.zeros(7)]))).T
                self._new_rows(len(idle))[:, rigid, term] = idle

    def _places(self, term: int) -> Floats:
        """Return where each segment's term acts.

        Steps do not make several points of a station. Nor are stations that share a velocity
        several points to it: no scale rate can move them apart.
        """
        station, triples = self._segments.station, self._triples[:, term]
        lowest, highest = grouping.extremes(triples, station.astype(float), triples.max() + 1)
        is_shared = (lowest != highest)[triples]
        return self._network.stations.position[np.where(is_shared, self._segments.site, station)]

    def _link(self, first: int, second: int, basis: Floats) -> None:
        """Make two segments move alike. A site counts as one point: it fixes no rotation."""
        place = self._network.stations.position[self._segments.site[first]]
        motion = helmert.partials(place[None])[0][:, None, :] * basis[:, None]
        rows = self._new_rows(3)
        rows[:, self._rigid_of_segment[first]] = motion
        rows[:, self._rigid_of_segment[second]] = -motion

    def _link_common_segments(self) -> None:
        """One or two common stations are a hinge, about which a network can still turn."""
        for rigid, members in enumerate(self._members):
            for segment in members[self._rigid_of_segment[members] != rigid].tolist():
                motion = helmert.partials(self._segments.apriori[[segment], POSITION])[0]
                for term in np.flatnonzero(self._segments.is_determined[segment]).tolist():
                    rows = self._new_rows(3)
                    rows[:, rigid, term] = motion
                    rows[:, self._rigid_of_segment[segment], term] = -motion

    def _link_shared_terms(self) -> None:
        rigid, site = self._rigid_of_segment, self._segments.site
        for term in range(VELOCITY, self._network.terms):
            triples = self._triples[:, term]
            leader = grouping.first_rows(triples, triples.max() + 1)[triples]
            crosses = (rigid != rigid[leader]) & self._segments.is_determined[:, term]
            for segment in np.flatnonzero(crosses).tolist():
                self._link(leader[segment], segment, np.eye(self._network.terms)[term])
                if term == VELOCITY:
                    self._velocity_sites[rigid[segment]].add(site[segment])
                    self._velocity_sites[rigid[leader[segment]]].add(site[segment])

    def _link_ties(self) -> None:
        data, rigid = self._network.data, self._rigid_of_segment
        is_linear_term = np.arange(self._network.terms) < SEASONAL
        for number in np.flatnonzero(data.file_is_tie).tolist():
            rows = data.files[number].rows
            points = self._segments.of_row[rows][self._selection.is_active[rows]]
            for point in points[rigid[points] != rigid[points[:1]]]:
                self._link(
                    points[0], point, self._network.basis(data.file_mjd[number]) * is_linear_term
                )
                for end in (points[0], point):
                    self._tied_sites[rigid[end]].append(self._segments.site[points[0]])

    def link_by(self, family: UnknownsInFiles, parts: Sequence[FilePart]) -> None:
        """Two networks that observe one unknown, such as a day's pole, must move it alike."""
        if self._rigid_count == 1:
            return
        first_seen: dict[int, tuple[int, Floats]] = {}
        for part in parts:
            rigid, terms = self._rigid_of_file[part.file], self._network.data.file_terms[part.file]
            follows = self._file_motion(np.full(terms, part.file), np.arange(terms))
            if rigid >= self._rigid_count:  # a file without stations
                continue
            basis = self._network.basis(part.others.mjd)[:, : len(follows)]
            partials = (
                family.similarity_partials(part, basis)
                * self._selection.estimated[part.file, :terms]
            )
            motions = np.einsum("rjp,jt->rtp", partials, follows)
            for unknown, motion in zip(family.observed(part).tolist(), motions, strict=True):
                other, other_motion = first_seen.setdefault(unknown, (rigid, motion))
                if unknown >= 0 and other != rigid and (size := np.abs(motion).max()):
                    row = self._new_rows(1)[0]
                    row[rigid], row[other] = motion / size, -other_motion / size

    def _restriction_by(self, condition: Condition) -> Floats:
        """Return how a condition's left side changes with each motion."""
        row, count = np.zeros(self._shape), self._rigid_count
        if isinstance(condition, MinimumConstraint):
            design = helmert.partials(self._segments.apriori[condition.segments, POSITION])
            change = np.einsum("ni,nip->np", condition.weights.reshape(-1, 3), design)
            rigid = self._rigid_of_segment[condition.segments]
            row[:, condition.term] = grouping.sums(rigid, change, count)
        elif isinstance(condition, IntrinsicConstraint):
            change = condition.weights[:, None] * self._file_motion(
                condition.files, condition.terms
            )
            rigid = self._rigid_of_file[condition.files]
            row[:, :, condition.parameter] = grouping.sums(rigid, change, count)
        return row

    def check(self, conditions: Sequence[Condition]) -> None:
        """Take in the datum's conditions, and refuse positions or velocities that are not fixed."""
        for condition in conditions:
            self._new_rows(1)[0] = self._restriction_by(condition)
        linear = self._restrictions()[:, :, :SEASONAL]
        free = _free_motions(linear.reshape(len(linear), -1))
        if free.shape[1]:
            raise self._refusal(linear, free.reshape(*linear.shape[1:], -1))

    def seasonal_conditions(self) -> tuple[list[IntrinsicConstraint], list[str]]:
        """Return the intrinsic constraints that the seasonal terms still need, and their inputs.

        A series that is short for waves is taken last: some station may see them in its epochs.
        """
        restrictions = self._restrictions()
        free, added, names = _free_motions(restrictions.reshape(len(restrictions), -1)), [], []
        inputs = enumerate(self._network.data.inputs[:-1])
        for least, (number, entry) in itertools.product((LEAST_WAVE_SPREAD, _NOTICEABLE), inputs):
            for parameter in range(7) if free.shape[1] else ():
                by_term = self._transformations.intrinsic_constraints(
                    [number], parameter, least_wave_spread=least
                )
                for condition in by_term[SEASONAL:]:
                    effect = self._restriction_by(condition).ravel() @ free
                    if np.linalg.norm(effect) > _NOTICEABLE:
                        free = free @ null_space(effect[None])
                        added.append(condition)
                        names.append(entry.name)
        return added, list(dict.fromkeys(names))

    def _refusal(self, restrictions: Floats, free: Floats) -> InputError:
        """Say what is free: the frame as a whole, or else the network that moves most."""
        together = _free_motions(restrictions.sum(axis=1).reshape(len(restrictions), -1))
        if together.shape[1]:
            aspects = _aspects(together.reshape(-1, 7, together.shape[1]))
            remedy = (
                f'Add {aspects[0].split()[0]} = {{ from = "INPUT" }} or {{ align_to = "FILE" }} to '
                "[datum]. A rate needs an input with velocities or a series, or a reference with "
                "velocities."
            )
            return InputError(f"the datum does not fix the {listed(aspects)} of the frame", remedy)
        # Of networks that move about equally, the last is named: the first usually has the datum.
        motion = (free**2).sum(axis=(1, 2, 3)).round(2)
        rigid = int(np.flatnonzero(motion == motion.max())[-1])
        others = np.concatenate(self._members[:rigid] + self._members[rigid + 1 :])
        if np.isin(self._members[rigid], others).any():
            return self._refusal_of_hinge(rigid, free[rigid], others)
        aspects, sites = _aspects(free[rigid]), self._tied_sites[rigid]
        if all(aspect.endswith("rate") for aspect in aspects):
            shared = counted(len(self._velocity_sites[rigid]), "site")
            cause = f"it shares velocities with the other inputs at {shared}, and 3 are needed"
            remedy = 'Add co-located stations, and keep same_velocity = "site".'
        else:
            cause = (
                f"it has no station in common with the other solutions and "
                f"{counted(len(sites), 'tie')} at {counted(len(set(sites)), 'site')}; "
                "3 sites that are not on a line are needed"
            )
            remedy = (
                "Add ties or common stations, estimate fewer parameters for it, or leave it out."
            )
        return InputError(
            f"nothing fixes the {listed(aspects)} of {self._name(rigid)}: {cause}", remedy
        )

    def _refusal_of_hinge(self, rigid: int, free: Floats, others: Ints) -> InputError:
        """Name the segments that a network's (term, 7, k) free motions move."""
        own = np.setdiff1d(self._members[rigid], others)
        own = own if len(own) else self._members[rigid]
        design = helmert.partials(self._segments.apriori[own, POSITION])
        size = np.abs(np.einsum("nip,tpk->ntik", design, free)).max(axis=(2, 3))
        moves = size > _MOVES_WITH_IT * size.max()
        what = "positions" if moves[:, POSITION].any() else "velocities"
        return InputError(
            f"nothing fixes the {what} of {self._segments.labels(own[moves.any(axis=1)], 6)} "
            f"(in {self._name(rigid)}) against the rest of the frame: they have too few stations "
            "in common with it",
            "3 common stations or ties are needed. Add some, or leave these files out.",
        )

    def _name(self, rigid: int) -> str:
        """Name a rigid network by its inputs if it has them whole, and else by its files."""
        data, is_inside = self._network.data, self._rigid_of_file == rigid
        inputs = np.unique(data.input_of_file[is_inside])
        if np.isin(data.input_of_file[self._selection.is_used & ~is_inside], inputs).any():
            return listed((data.files[number].name for number in np.flatnonzero(is_inside)), 5)
        return listed(data.inputs[number].name for number in inputs)


def _rigid_networks(file: Ints, segment: Ints, estimated: Bools) -> tuple[Ints, list[Ints]]:
    """Return each file's rigid network, and each network's segments, from the observations.

    A network grows from its first file. Another joins once the network has enough of its stations
    to fix its parameters: three for rotations, two for a scale, and else one. A file without
    stations gets a number past the last network.
    """
    groups = estimated[:, POSITION]
    needed = np.select([groups[:, 4:].any(axis=1), groups[:, 3]], [3, 2], 1)
    needed = np.minimum(needed, np.bincount(file, minlength=len(estimated)).clip(min=1))
    rigid_of_file, members = np.full(len(estimated), len(estimated)), list[Ints]()
    is_member = np.zeros(segment.max() + 1, bool)
    while len(file):
        is_member[:] = False
        joins = np.arange(len(estimated)) == file[0]
        while joins.any():
            rigid_of_file[joins], is_joining = len(members), joins[file]
            is_member[segment[is_joining]] = True
            file, segment = file[~is_joining], segment[~is_joining]
            joins = np.bincount(file[is_member[segment]], minlength=len(estimated)) >= needed
        members.append(np.flatnonzero(is_member))
    return rigid_of_file, members


def _condensed(rows: Floats) -> Floats:
    """Return a triangular matrix with the same null space, whatever the number of rows."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _free_motions(restrictions: Floats) -> Floats:
    """Return an orthonormal basis of the motions that the restrictions allow, as columns."""
    _, strengths, directions = np.linalg.svd(restrictions)
    return np.asarray(directions[np.count_nonzero(strengths > _NO_RESTRICTION) :].T)


def _aspects(free: Floats) -> list[str]:
    """Name free (term, 7, k) motions.

    A rotation about a site is not also a translation, so rotations are named and taken out first.
    """
    names, remaining = [], free.reshape(-1, free.shape[2])
    suffixes = ("", " rate")[: len(free)]
    labels = [aspect + suffix for suffix in suffixes for aspect in helmert.ASPECTS]
    label_of_row = (3 * np.arange(len(free))[:, None] + helmert.GROUP_OF_PARAMETER).ravel()
    for index in reversed(range(len(labels))):
        leaving_it = _free_motions(remaining[label_of_row == index] * _NOTICEABLE)
        if leaving_it.shape[1] < remaining.shape[1]:
            names.append(labels[index])
        remaining = remaining @ leaving_it
        if not remaining.shape[1]:
            break
    return names[::-1]
