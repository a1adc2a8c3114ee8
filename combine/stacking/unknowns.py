"""The unknowns z of the adjustment under coloured noise, as changes to those of the stacking.

z = (ΔX, Δp, θ). ΔX changes the stations' terms, and Δp the Helmert parameters of the files outside
the series. θ is a similarity for each network of series, with a θⱼ for each term j of the motion
b(t) = (1, t - t₀, cos, sin, ...). With A a station's Helmert partials,

    ΔXⱼ + A θⱼ            is the change of term j, as that network's series see it;
    Δpₖ = Σ bⱼ(tₖ) θⱼ     is the change of the parameters of its file k, of epoch tₖ;
    Δe = -(∂eₖ/∂pₖ) Δpₖ   turns the Earth orientation e, so that the file's eₖ fits as before.
"""

import numpy as np
from scipy.sparse import csr_array

from combine.adjustment.solver.plan import Plan, numbers_of
from combine.base.arrays import Bools, Floats, Ints
from combine.geodesy import helmert
from combine.numerics import grouping
from combine.solutions.solution import POSITION, triple_rows


class Unknowns:
    """``to_plan`` turns z into changes of all the plan's unknowns.

    ``similarity[input]`` has the (terms, 7) numbers of its θ in z, and -1 where there is none.
    """

    def __init__(self, plan: Plan, is_series: Bools) -> None:
        self._plan, self._is_series, network = plan, is_series, plan.network
        self._numbers = plan.families.helmert.numbers[:, POSITION]
        self.station_count = len(plan.families.stations.apriori)
        of_others = plan.families.helmert.numbers[~is_series]
        self.direct = np.append(np.arange(self.station_count), of_others[of_others >= 0])
        self._turned = self._turned_values()
        label = self._labels()
        first = np.where(label >= 0, len(self.direct) + network.terms * label, -network.terms)
        self.similarity = (first[:, None] + np.arange(network.terms)[:, None]).clip(min=-1)
        self.count = len(self.direct) + network.terms * int(label.max() + 1)
        self.to_plan = self._to_plan()
        triples = plan.layout.stations.triples
        segment, self._term = np.divmod(np.unique(triples, return_index=True)[1], network.terms)
        self._partials = helmert.partials(plan.segments.apriori[segment, POSITION])

    def of_station(self, triples: Ints, input_number: int) -> tuple[Ints, Floats]:
        """Return the rows of z in an input's ΔXⱼ + A θⱼ for some triples, and [I A] over them."""
        numbers = self.similarity[input_number]
        columns = self.by_similarity(triples)[:, numbers >= 0]
        rows = np.append(triple_rows(triples), numbers[numbers >= 0])
        return rows, np.hstack([np.eye(len(columns)), columns])

    def by_similarity(self, triples: Ints) -> Floats:
        """Return A: the partials of some triples' rows by θ, as (row, term, parameter)."""
        partials = np.zeros((len(triples), 3, *self.similarity.shape[1:]))
        partials[np.arange(len(triples)), :, self._term[triples]] = self._partials[triples]
        return partials.reshape(3 * len(triples), -1, 7)

    def _turned_values(self) -> tuple[Ints, Ints, Ints, Floats]:
        """Return each ∂eₖ/∂pₖ of the series: the unknown e, file k, parameter and partial."""
        found: list[tuple[int, int, int, float]] = []
        first_value = numbers_of(self._plan.families.helmert).stop
        for block in self._plan.blocks:
            others, numbers = block.others, block.helmert[POSITION].tolist()
            if not self._is_series[block.file] or not len(others):
                continue
            is_itself = (others.unknown >= first_value) & (others.derivative == 1)
            value_of_row = dict(zip(others.row[is_itself], others.unknown[is_itself], strict=True))
            moved = others.take(others.unknown < first_value)
            found += [
                (value_of_row[row], block.file, numbers.index(unknown), partial)
                for row, unknown, partial in zip(
                    moved.row, moved.unknown, moved.derivative, strict=True
                )
                if row in value_of_row
            ]
        unknown, file, parameter = np.array([row[:3] for row in found], np.int64).reshape(-1, 3).T
        return unknown, file, parameter, np.array([row[3] for row in found])

    def _labels(self) -> Ints:
        """Number θ by input and parameter. Inputs share it where stations or a value link them."""
        plan, data = self._plan, self._plan.network.data
        inputs, parameters = len(data.inputs), np.arange(7)
        # Item 7 i + p is parameter p of input i. A common station links all seven of two inputs.
        rows = np.flatnonzero(plan.selection.is_active & self._is_series[data.observations.file])
        station = plan.network.stations.of_row[rows]
        leader = data.input_of_row[rows][grouping.first_rows(station, station.max() + 1)[station]]
        pairs = np.unique([data.input_of_row[rows], leader], axis=1)
        by_stations = (7 * pairs[:, :, None] + parameters).reshape(2, -1)
        # A common e links the parameters that turn it.
        unknown, file, parameter, _ = self._turned
        item = 7 * data.input_of_file[file] + parameter
        _, first, which = np.unique(unknown, return_index=True, return_inverse=True)
        links = np.hstack([by_stations, [item, item[first[which]]]])
        group = grouping.components(7 * inputs, links[0], links[1]).reshape(inputs, 7)
        # A group has a θ only if every one of its files estimates that parameter.
        files = np.flatnonzero(
            self._is_series & plan.selection.is_used & plan.selection.is_complete
        )
        of_files = group[data.input_of_file[files]]
        free = np.setdiff1d(of_files, of_files[self._numbers[files] < 0])
        return np.where(np.isin(group, free), np.searchsorted(free, group), -1)

    def _to_plan(self) -> csr_array:
        """Return the identity for ΔX and Δp, b(tₖ) for each Δpₖ, and -∂eₖ/∂pₖ b(tₖ) for each Δe."""
        data, network = self._plan.network.data, self._plan.network
        has_similarity = self.similarity[data.input_of_file, POSITION] >= 0
        file, parameter = np.nonzero(
            (self._numbers >= 0) & has_similarity & self._is_series[:, None]
        )
        unknown, partial = self._numbers[file, parameter], np.ones(len(file))
        value, value_file, value_parameter, value_partial = self._turned
        once = np.unique(value, return_index=True)[1]  # an e in several files follows the first
        once = once[has_similarity[value_file[once], value_parameter[once]]]
        unknown, file = np.append(unknown, value[once]), np.append(file, value_file[once])
        parameter = np.append(parameter, value_parameter[once])
        partial = np.append(partial, -value_partial[once])
        basis = network.basis(data.file_mjd[file])
        rows = np.append(self.direct, np.repeat(unknown, network.terms))
        columns = self.similarity[data.input_of_file[file], :, parameter]
        columns = np.append(np.arange(len(self.direct)), columns)
        values = np.append(np.ones(len(self.direct)), partial[:, None] * basis)
        return csr_array((values, (rows, columns)), (self._plan.families.count, self.count))
