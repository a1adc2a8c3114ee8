"""Is the frame fixed? Answered on a small model, before any matrix is built.

Files that share stations form a network, which the data hold rigid. What remains free is one
similarity per network and term. Ties, shared velocities, shared Earth orientation, parameters
that are not estimated and the datum conditions each restrict those few unknowns.
"""

import numpy as np
from scipy.linalg import null_space

from combine.adjustment import grouping
from combine.adjustment.datum import Condition, OnFiles, OnFrame, conditions_from
from combine.adjustment.earth_orientation import EopLinks, helmert_partials
from combine.adjustment.selection import Selection
from combine.adjustment.unknowns import Survey, Unknowns
from combine.geodesy import helmert
from combine.geodesy.motion import motion_basis
from combine.solutions.segments import EarthOrientation
from combine.solutions.solution import SEASONAL, VELOCITY
from combine.wording import counted, listed
from sinex import InputError
from sinex.table import Floats, Ints

_FREE = 1e-7


class Rigidity:
    """The restrictions on the networks' similarities, as rows over (network, term, 7)."""

    def __init__(self, survey: Survey, selection: Selection, unknowns: Unknowns) -> None:
        self.survey, self.selection, self.unknowns = survey, selection, unknowns
        census = survey.census
        rows = np.flatnonzero(selection.active & ~census.is_tie)
        count = len(unknowns.segments)
        self.segment, self.file = unknowns.of_row[rows], census.rows.file[rows]
        label = grouping.components(count + len(census.files), self.segment, count + self.file)
        self.network, self.file_network = label[:count], label[count:]
        self.shape = (int(self.network.max()) + 1, survey.terms, 7)
        self.rows: list[Floats] = []
        self.tie_sites: list[list[int]] = [[] for _ in range(self.shape[0])]
        self.velocity_sites: list[set[int]] = [set() for _ in range(self.shape[0])]
        self._restrict_by_files()
        self._restrict_by_sharing()
        self._restrict_by_ties()

    def _new_rows(self, count: int) -> Floats:
        if sum(map(len, self.rows)) > 20 * np.prod(self.shape):
            self.rows = [self._restrictions()]
        rows = np.zeros((count, *self.shape))
        self.rows.append(rows.reshape(count, np.prod(self.shape)))
        return rows

    def _restrictions(self) -> Floats:
        stacked = np.vstack([np.zeros((1, np.prod(self.shape))), *self.rows])
        return _triangle(stacked)

    def _follows(self, number: int) -> Floats:
        """Return how a file's parameters, by term, follow its network's terms."""
        file = self.survey.census.files[number]
        if file.terms > 1:
            return np.eye(self.survey.terms)[: file.terms]
        days = [file.mjd - self.survey.mjd]
        return motion_basis(days, self.survey.frame.periods_days)[:, : self.survey.terms]

    def _restrict_by_files(self) -> None:
        for number in np.unique(self.file).tolist():
            terms, parameters = np.nonzero(~self.selection.estimated[number])
            if len(terms) and self.selection.complete[number]:
                rows = self._new_rows(len(terms))
                follows = self._follows(number)[terms]
                rows[np.arange(len(terms)), self.file_network[number], :, parameters] = follows
        for network, segments in enumerate(grouping.members(self.network, self.shape[0])):
            for term in range(self.survey.terms):  # motions that move nothing, or only priors
                moved = segments[self.unknowns.is_determined(term)[segments]]
                design = helmert.partials(self.unknowns.apriori[moved, 0]).reshape(-1, 7)
                idle = _null_space(_triangle(np.vstack([design, np.zeros(7)]))).T
                self._new_rows(len(idle))[:, network, term] = idle

    def _link(self, first: int, second: int, basis: Floats) -> None:
        """Make two segments move alike. A site counts as one point: it fixes no rotation."""
        networks = self.network[[first, second]]
        place = self.survey.stations.position[self.unknowns.site[first]]
        motion = helmert.partials(place[None])[0][:, None, :] * basis[:, None]
        rows = self._new_rows(3)
        rows[:, networks[0]], rows[:, networks[1]] = motion, -motion

    def _restrict_by_sharing(self) -> None:
        for term in range(VELOCITY, self.survey.terms):
            triples = self.unknowns.triples[:, term]
            leader = grouping.first_rows(triples, triples.max() + 1)[triples]
            crossing = (self.network != self.network[leader]) & self.unknowns.is_determined(term)
            for segment in np.flatnonzero(crossing).tolist():
                self._link(leader[segment], segment, np.eye(self.survey.terms)[term])
                for end in (segment, leader[segment]) if term == VELOCITY else ():
                    self.velocity_sites[self.network[end]].add(self.unknowns.site[segment])

    def _restrict_by_ties(self) -> None:
        for number, file in enumerate(self.survey.census.files):
            points = self.unknowns.of_row[file.rows][self.selection.active[file.rows]]
            networks = self.network[points] if file.is_tie else np.empty(0, np.int64)
            for point in points[networks != networks[:1]] if len(networks) else ():
                basis = self._follows(number)[0] * (np.arange(self.survey.terms) < SEASONAL)
                self._link(points[0], point, basis)
                for end in (points[0], point):
                    self.tie_sites[self.network[end]].append(self.unknowns.site[points[0]])

    def restrict_by_earth_orientation(
        self, links: list[tuple[int, EarthOrientation, EopLinks]]
    ) -> None:
        """Take in the (file, table, links) of every Earth orientation table."""
        if self.shape[0] == 1:
            return
        first: dict[int, tuple[int, Floats]] = {}
        for number, table, own in links:
            network, follows = self.file_network[number], self._follows(number)
            if network >= self.shape[0]:
                continue
            basis = motion_basis(table.mjd - self.survey.mjd, self.survey.frame.periods_days)
            partials = helmert_partials(table, basis[:, : len(follows)])
            motions = np.einsum("rjp,jt->rtp", partials * self.selection.estimated[number], follows)
            for unknown, motion in zip(own.own.tolist(), motions, strict=True):
                other, other_motion = first.setdefault(unknown, (network, motion))
                if other != network and (size := np.abs(motion).max()):
                    row = self._new_rows(1)[0]
                    row[network], row[other] = motion / size, -other_motion / size

    def _row(self, condition: Condition) -> Floats:
        row = np.zeros(self.shape)
        if isinstance(condition, OnFrame):
            design = helmert.partials(self.unknowns.apriori[condition.segments, 0])
            moved = np.einsum("ni,nip->np", condition.weights, design)
            row[:, condition.term] = grouping.sums(
                self.network[condition.segments], moved, self.shape[0]
            )
        else:
            files = [self.survey.census.files[number] for number in condition.files]
            days = np.array([file.mjd for file in files]) - self.survey.mjd
            follows = motion_basis(days, self.survey.frame.periods_days)[:, : self.survey.terms]
            long_term = np.array([file.terms > 1 for file in files])
            follows[long_term] = np.eye(self.survey.terms)[condition.terms[long_term]]
            moved = condition.weights[:, None] * follows
            networks = self.file_network[condition.files]
            row[:, :, condition.parameter] = grouping.sums(networks, moved, self.shape[0])
        return row.ravel()

    def check(self, conditions: list[Condition]) -> tuple[list[OnFiles], list[str]]:
        """Refuse a frame that is not fixed.

        Returns the intrinsic conditions that seasonal terms still need, with a note on them.
        """
        self.rows += [self._row(condition)[None] for condition in conditions]
        restrictions = self._restrictions()
        by_term = restrictions.reshape(-1, *self.shape)
        linear = by_term[:, :, :SEASONAL]
        free = _null_space(linear.reshape(len(linear), -1))
        if free.shape[1]:
            raise self._refusal(linear, free.reshape(*linear.shape[1:], -1))
        free, added, names = _null_space(restrictions), [], []
        for number, entry in enumerate(self.survey.census.inputs[:-1]):
            for parameter in range(7) if free.shape[1] else ():
                for own in conditions_from(self.survey, self.selection, [number], parameter)[
                    SEASONAL:
                ]:
                    effect = self._row(own) @ free
                    if np.linalg.norm(effect) > 1e-3:
                        free = free @ null_space(effect[None])
                        added.append(own)
                        names.append(entry.name)
        text = (
            f"no link carries the seasonal datum to {listed(names)}; intrinsic constraints fix it"
        )
        return added, [text] * bool(names)

    def _refusal(self, restrictions: Floats, free: Floats) -> InputError:
        together = _null_space(restrictions.sum(axis=1).reshape(len(restrictions), -1))
        if together.shape[1]:
            aspects = _aspects(together.reshape(-1, 7, together.shape[1]))
            key = aspects[0].split()[0]
            remedy = (
                f'Add {key} = {{ from = "INPUT" }} or {{ align_to = "FILE" }} to [datum]. '
                "A rate needs an input with velocities or a series, or a reference with velocities."
            )
            return InputError(f"the datum does not fix the {listed(aspects)} of the frame", remedy)
        moving = (free**2).sum(axis=(1, 2, 3))
        network = int(len(moving) - 1 - np.argmax(moving[::-1] > 0.99 * moving.max()))
        aspects = _aspects(free[network])
        sites = self.tie_sites[network]
        if all(aspect.endswith("rate") for aspect in aspects):
            shared = counted(len(self.velocity_sites[network]), "site")
            cause = f"it shares velocities with the other inputs at {shared}, and 3 are needed"
            remedy = 'Add co-located stations, and keep same_velocity = "site".'
        else:
            cause = (
                "it has no station in common with the other solutions and "
                f"{counted(len(sites), 'tie')} "
                f"at {counted(len(set(sites)), 'site')}; 3 sites that are not on a line are needed"
            )
            remedy = (
                "Add ties or common stations, estimate fewer parameters for it, or leave it out."
            )
        return InputError(
            f"nothing fixes the {listed(aspects)} of {self._name(network)}: {cause}", remedy
        )

    def _name(self, network: int) -> str:
        census, inside = self.survey.census, self.file_network == network
        files: Ints = np.flatnonzero(inside)
        inputs = {census.files[number].input for number in files}
        used = np.flatnonzero(self.selection.used & ~inside)
        if any(census.files[number].input in inputs for number in used):
            return listed((census.files[number].name for number in files), 5)
        return listed(census.inputs[number].name for number in sorted(inputs))


def _triangle(rows: Floats) -> Floats:
    """Return a triangular matrix with the same null space, whatever the number of rows."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _null_space(rows: Floats) -> Floats:
    _, lengths, directions = np.linalg.svd(rows)
    return np.asarray(directions[np.count_nonzero(lengths > _FREE) :].T)


def _aspects(free: Floats) -> list[str]:
    """Name free (term, 7, k) motions. A rotation about a site is not also a translation."""
    names = []
    remaining = free.reshape(-1, free.shape[2])
    labels = [
        aspect + suffix for suffix in ("", " rate")[: len(free)] for aspect in helmert.ASPECTS
    ]
    group = (3 * np.arange(len(free))[:, None] + helmert.GROUP_OF_PARAMETER).ravel()
    for index in reversed(range(len(labels))):
        still = _null_space(remaining[group == index] * 1e-3)
        if still.shape[1] < remaining.shape[1]:
            names.append(labels[index])
        remaining = remaining @ still
        if not remaining.shape[1]:
            break
    return names[::-1]
