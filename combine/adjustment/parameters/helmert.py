"""Each file's Helmert parameters, from the frame to the solution, in metres at the surface.

    X_s = X + T + D X + R × X + (t - t0) (Ṫ + Ḋ X + Ṙ × X)        V_s = V + Ṫ + Ḋ X + Ṙ × X

An epoch solution has seven. A long-term solution has seven for each of its terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.network import Network
from combine.adjustment.network.selection import Selection
from combine.adjustment.parameters.family import Condition, FilePart, ResolvedDatum
from combine.adjustment.result import Transformations
from combine.adjustment.settings import From
from combine.base.arrays import Floats, Ints
from combine.geodesy import helmert
from combine.geodesy.motion import motion_basis
from combine.solutions.normal_equations import Keys
from combine.solutions.solution import SEASONAL

# A series gives its parameters' waves only if its epochs leave this RMS of every unit wave beside
# the offset and the other terms. That takes about 0.7 of a year.
LEAST_WAVE_SPREAD = 0.05
# And their drift if the epochs scatter by this many years, about an hour.
_LEAST_SPREAD_YEARS = 1e-4


@dataclass(frozen=True, eq=False)
class IntrinsicConstraint(Condition):
    """A weighted sum of one ``parameter`` over ``files``, each in its one of ``terms``, is zero."""

    parameter: int
    files: Ints
    terms: Ints


class Helmert:
    """The unknowns. ``numbers[file]`` is (terms, 7), with -1 for a parameter not estimated."""

    is_global = False

    def __init__(self, network: Network, selection: Selection, first: int) -> None:
        self.network, self._selection, self.first = network, selection, first
        self.numbers: list[Ints] = []
        count = 0
        for estimated, is_used in zip(selection.estimated, selection.is_used, strict=True):
            wanted = estimated & is_used
            numbers = first + count + wanted.cumsum().reshape(wanted.shape) - 1
            self.numbers.append(np.where(wanted, numbers, -1))
            count += int(wanted.sum())
        self.apriori = np.zeros(count)

    def keys(self) -> Keys:
        kinds, names = [], []
        for file, numbers in zip(self.network.data.files, self.numbers, strict=True):
            for term, parameter in zip(*np.nonzero(numbers >= 0), strict=True):
                kinds.append(helmert.NAMES[parameter] + "'" * term)
                names.append(file.name)
        return Keys.of(kinds, names)

    def partials(self, part: FilePart) -> Ints:
        """Return the file's unknowns. Each observed family knows how a similarity moves it."""
        return self.numbers[part.file]

    def conditions(self, datum: ResolvedDatum) -> list[IntrinsicConstraint]:
        return [
            condition
            for parameter, inputs in datum.inputs_by_parameter.items()
            for condition in self.intrinsic_constraints(
                inputs,
                parameter,
                getattr(datum.entries, helmert.ASPECTS[helmert.GROUP_OF_PARAMETER[parameter]]),
            )
        ]

    def intrinsic_constraints(
        self,
        inputs: Sequence[int],
        parameter: int,
        entry: From | None = None,
        least_wave_spread: float = LEAST_WAVE_SPREAD,
    ) -> list[IntrinsicConstraint]:
        """Return per term the condition that the inputs' mean parameter is zero.

        An input that does not estimate the parameter holds it at zero already. A datum's
        ``entry`` may limit the files that count.
        """
        by_input = [
            self._constraints_of_input(number, parameter, entry, least_wave_spread)
            for number in inputs
        ]
        joined = []
        for term in range(self.network.terms):
            if sums := [constraints[term] for constraints in by_input if term in constraints]:
                joined.append(
                    self._constraint(
                        parameter,
                        np.concatenate([constraint.files for constraint in sums]),
                        np.concatenate([constraint.terms for constraint in sums]),
                        np.concatenate([constraint.weights for constraint in sums]),
                    )
                )
        return joined

    def _constraints_of_input(
        self, number: int, parameter: int, entry: From | None, least_wave_spread: float
    ) -> dict[int, IntrinsicConstraint]:
        """By term: the mean over long-term solutions, or the offset, drift or wave of a series."""
        every_file = self.network.data.files
        name = self.network.data.inputs[number].name
        since, until = entry.span_of(name) if entry else (-np.inf, np.inf)
        files = [
            index
            for index, file in enumerate(every_file)
            if file.input == number
            and self._selection.is_complete[index]
            and not (file.mjd < since or file.mjd > until)
            and self.numbers[index][0, parameter] >= 0
        ]
        long_term = [index for index in files if every_file[index].is_long_term]
        constraints = {}
        for term in range(self.network.terms) if long_term else ():
            having = [
                f for f in long_term if (self.numbers[f][term : term + 1, parameter] >= 0).any()
            ]
            if count := len(having):
                constraints[term] = self._constraint(
                    parameter, np.array(having), np.full(count, term), np.full(count, 1 / count)
                )
        if files and not long_term:
            mjd = np.array([every_file[index].mjd for index in files])
            for term, weights in enumerate(regression(self.network, mjd, least_wave_spread)):
                constraints[term] = self._constraint(
                    parameter, np.array(files), np.zeros(len(files), np.int64), weights
                )
        return constraints

    def _constraint(
        self, parameter: int, files: Ints, terms: Ints, weights: Floats
    ) -> IntrinsicConstraint:
        unknowns = [
            self.numbers[file][term, parameter] for file, term in zip(files, terms, strict=True)
        ]
        return IntrinsicConstraint(np.array(unknowns), weights, 0.0, parameter, files, terms)

    def table(self, correction: Floats, sigma: Floats) -> Transformations:
        """Return the parameters and their rates in mm, ppb and mas, for every file but the ties."""
        data = self.network.data
        index = np.full((len(data.files), SEASONAL, 7), -1)
        for number in np.flatnonzero(self._selection.is_complete):
            numbers = self.numbers[number][:SEASONAL]
            index[number, : len(numbers)] = np.where(numbers >= 0, numbers - self.first, -1)

        def in_columns(metres: Floats) -> Floats:
            return np.reshape(np.append(metres, np.nan)[index] * helmert.UNITS_PER_METRE, (-1, 14))

        table = Transformations(
            data.input_names,
            np.array([file.name for file in data.files]),
            self.network.file_epochs(),
            in_columns(correction),
            in_columns(sigma),
        )
        return table.take(~data.file_is_tie)


def regression(
    network: Network, mjd: Floats, least_wave_spread: float = LEAST_WAVE_SPREAD
) -> Floats:
    """Return the rows that turn a series into its offset, drift and waves, as far as it can.

    The fit has no weights, so that the datum does not change when the files are reweighted.
    """
    basis = motion_basis(mjd - network.mjd, network.frame.periods_days)
    for terms in (network.terms, min(network.terms, SEASONAL)):
        centred = basis[:, 1:terms] - basis[:, 1:terms].mean(axis=0)
        spread = np.linalg.svd(centred, compute_uv=False) / np.sqrt(len(mjd))
        least = least_wave_spread if terms > SEASONAL else _LEAST_SPREAD_YEARS
        if len(mjd) >= terms and (spread > least).all():
            return np.asarray(np.linalg.pinv(basis[:, :terms]), np.float64)
    return np.full((1, len(mjd)), 1 / len(mjd))
