"""Is the frame fixed? Answered on a small model, before any matrix is built.

Files that share stations form a *rigid network*: the data fix its shape, and leave free only one
similarity for each term. So the small model has seven unknowns per rigid network and term. Ties,
shared velocities, shared Earth orientation, parameters that are not estimated and the datum's
conditions are linear restrictions on those. The frame is fixed if they leave no motion free.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from combine.adjustment.network.selection import Selection
from combine.adjustment.parameters.family import Condition, FilePart, UnknownsInFiles
from combine.adjustment.parameters.helmert import Helmert, IntrinsicConstraint
from combine.adjustment.parameters.stations import MinimumConstraint, Stations
from combine.arrays import Floats
from combine.geodesy import helmert
from combine.numerics import grouping
from combine.solutions.solution import POSITION, SEASONAL, VELOCITY
from combine.wording import counted, listed
from sinex import InputError

# Restrictions are of size 1 across the Earth, so one this weak has a lever arm under a metre.
_NO_RESTRICTION = 1e-7
# What a unit motion has to change a condition, or a group of parameters, by to count. Rounding
# and the width of a site stay below it.
_NOTICEABLE = 1e-3


class SmallModel:
    """The restrictions, as rows over (rigid network, term, 7)."""

    def __init__(self, selection: Selection, stations: Stations, transformations: Helmert) -> None:
        self._network, self._segments = stations.network, stations.segments
        self._selection, self._triples = selection, stations.triples
        self._transformations = transformations
        data, count = self._network.data, len(stations.segments)
        rows = np.flatnonzero(selection.is_active & ~data.is_tie)
        files = data.observations.file[rows]
        label = grouping.components(
            count + len(data.files), self._segments.of_row[rows], count + files
        )
        self._rigid_of_segment, self._rigid_of_file = label[:count], label[count:]
        self._rigid_count = int(self._rigid_of_segment.max()) + 1
        self._shape = (self._rigid_count, self._network.terms, 7)
        self._rows: list[Floats] = [np.zeros((1, *self._shape))]
        self._row_count = 1
        self._tied_sites: list[list[int]] = [[] for _ in range(self._rigid_count)]
        self._velocity_sites: list[set[int]] = [set() for _ in range(self._rigid_count)]
        for number in np.unique(files).tolist():
            self._hold_what_is_not_estimated(number)
        self._hold_what_moves_nothing()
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

    def _file_motion(self, number: int) -> Floats:
        """Return how a file's parameters, by term, follow the terms of its network's motion."""
        file = self._network.data.files[number]
        if file.is_long_term:
            return np.eye(self._network.terms)[: file.terms]
        return self._network.basis(np.array([file.mjd]))

    def _hold_what_is_not_estimated(self, number: int) -> None:
        terms, parameters = np.nonzero(~self._selection.estimated[number])
        if len(terms) and self._selection.is_complete[number]:
            rows = self._new_rows(len(terms))
            motion = self._file_motion(number)[terms]
            rows[np.arange(len(terms)), self._rigid_of_file[number], :, parameters] = motion

    def _hold_what_moves_nothing(self) -> None:
        """Discount a rotation about the line through two lone stations, and a prior's motion."""
        for rigid, members in enumerate(
            grouping.members(self._rigid_of_segment, self._rigid_count)
        ):
            for term in range(self._network.terms):
                moved = members[self._segments.is_determined[members, term]]
                design = helmert.partials(self._segments.apriori[moved, POSITION]).reshape(-1, 7)
                idle = _free_motions(_condensed(np.vstack([design, np.zeros(7)]))).T
                self._new_rows(len(idle))[:, rigid, term] = idle

    def _link(self, first: int, second: int, basis: Floats) -> None:
        """Make two segments move alike. A site counts as one point: it fixes no rotation."""
        place = self._network.stations.position[self._segments.site[first]]
        motion = helmert.partials(place[None])[0][:, None, :] * basis[:, None]
        rows = self._new_rows(3)
        rows[:, self._rigid_of_segment[first]] = motion
        rows[:, self._rigid_of_segment[second]] = -motion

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
                self._link(points[0], point, self._file_motion(number)[0] * is_linear_term)
                for end in (points[0], point):
                    self._tied_sites[rigid[end]].append(self._segments.site[points[0]])

    def link_by(self, family: UnknownsInFiles, parts: Sequence[FilePart]) -> None:
        """Two networks that observe one unknown, such as a day's pole, must move it alike."""
        if self._rigid_count == 1:
            return
        first_seen: dict[int, tuple[int, Floats]] = {}
        for part in parts:
            rigid, follows = self._rigid_of_file[part.file], self._file_motion(part.file)
            if rigid >= self._rigid_count:  # a file without stations
                continue
            basis = self._network.basis(part.others.mjd)[:, : len(follows)]
            partials = (
                family.similarity_partials(part, basis) * self._selection.estimated[part.file]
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
            files = [self._network.data.files[number] for number in condition.files]
            follows = self._network.basis(np.array([file.mjd for file in files]))
            is_long_term = np.array([file.is_long_term for file in files])
            follows[is_long_term] = np.eye(self._network.terms)[condition.terms[is_long_term]]
            change, rigid = (
                condition.weights[:, None] * follows,
                self._rigid_of_file[condition.files],
            )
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
        """Return the intrinsic constraints that the seasonal terms still need, and a note."""
        restrictions = self._restrictions()
        free, added, names = _free_motions(restrictions.reshape(len(restrictions), -1)), [], []
        for number, entry in enumerate(self._network.data.inputs[:-1]):
            for parameter in range(7) if free.shape[1] else ():
                by_term = self._transformations.intrinsic_constraints([number], parameter)
                for condition in by_term[SEASONAL:]:
                    effect = self._restriction_by(condition).ravel() @ free
                    if np.linalg.norm(effect) > _NOTICEABLE:
                        free = free @ null_space(effect[None])
                        added.append(condition)
                        names.append(entry.name)
        text = (
            f"no link carries the seasonal datum to {listed(names)}; intrinsic constraints fix it"
        )
        return added, [text] if names else []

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

    def _name(self, rigid: int) -> str:
        """Name a rigid network by its inputs if it has them whole, and else by its files."""
        data, is_inside = self._network.data, self._rigid_of_file == rigid
        inputs = np.unique(data.input_of_file[is_inside])
        if np.isin(data.input_of_file[self._selection.is_used & ~is_inside], inputs).any():
            return listed((data.files[number].name for number in np.flatnonzero(is_inside)), 5)
        return listed(data.inputs[number].name for number in inputs)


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
