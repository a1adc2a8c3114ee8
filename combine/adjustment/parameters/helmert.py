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
from combine.solutions.solution import POSITION, SEASONAL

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
    """The unknowns. ``numbers`` is (files, terms, 7), with -1 for a parameter not estimated."""

    is_global = False

    def __init__(self, network: Network, selection: Selection, first: int) -> None:
        self.network, self._selection, self.first = network, selection, first
        wanted = selection.estimated & selection.is_used[:, None, None]
        self.numbers: Ints = np.where(wanted, first + wanted.cumsum().reshape(wanted.shape) - 1, -1)
        self.apriori = np.zeros(np.count_nonzero(wanted))

    def label(self, number: int) -> str:
        """Return an unknown's name for messages."""
        file, term, parameter = np.argwhere(self.numbers == number)[0]
        return helmert.NAMES[parameter] + "'" * int(term) + f" {self.network.data.files[file].name}"

    def partials(self, part: FilePart) -> Ints:
        """Return the file's unknowns. Each observed family knows how a similarity moves it."""
        return self.numbers[part.file, : self.network.data.file_terms[part.file]]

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
        by_input = [self._sums_of_input(n, parameter, entry, least_wave_spread) for n in inputs]
        joined = []
        for term in range(self.network.terms):
            if sums := [of_input[term] for of_input in by_input if term in of_input]:
                files, terms, weights = map(np.concatenate, zip(*sums, strict=True))
                unknowns = self.numbers[files, terms, parameter]
                joined.append(IntrinsicConstraint(unknowns, weights, 0.0, parameter, files, terms))
        return joined

    def _sums_of_input(
        self, number: int, parameter: int, entry: From | None, least_wave_spread: float
    ) -> dict[int, tuple[Ints, Ints, Floats]]:
        """By term: the mean over long-term solutions, or the offset, drift or wave of a series.

        Each is given by its files, their terms, and their weights.
        """
        data, has_it = self.network.data, self.numbers[:, :, parameter] >= 0
        since, until = entry.span_of(data.inputs[number].name) if entry else (-np.inf, np.inf)
        counts = (data.input_of_file == number) & self._selection.is_complete & has_it[:, POSITION]
        counts &= ~((data.file_mjd < since) | (data.file_mjd > until))
        if (is_long_term := counts & (data.file_terms > 1)).any():
            by_term = [np.flatnonzero(is_long_term & column) for column in has_it.T]
            return {
                term: (files, np.full(len(files), term), np.full(len(files), 1 / len(files)))
                for term, files in enumerate(by_term)
                if len(files)
            }
        if not len(files := np.flatnonzero(counts)):
            return {}
        by_weights = enumerate(regression(self.network, data.file_mjd[files], least_wave_spread))
        return {term: (files, np.zeros_like(files), weights) for term, weights in by_weights}

    def table(self, correction: Floats, sigma: Floats) -> Transformations:
        """Return the parameters and their rates in mm, ppb and mas, for every file but the ties."""
        data = self.network.data
        index = np.full((len(data.files), SEASONAL, 7), -1)
        numbers, is_complete = self.numbers[:, :SEASONAL], self._selection.is_complete
        is_reported = (numbers >= 0) & is_complete[:, None, None]
        index[:, : numbers.shape[1]] = np.where(is_reported, numbers - self.first, -1)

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
