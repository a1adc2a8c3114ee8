"""A solution's covariance as SINEX holds it: a row for each copy of an unknown, and invertible."""

import dataclasses
import functools
import itertools
from typing import Self

import numpy as np

from combine.base.arrays import Floats, Ints
from combine.formats.sinex_writing.stated_datum import StatedDatum, noise_in_the_datum
from combine.solutions.covariance import CovarianceForm, Variances
from combine.solutions.estimates import form_of
from combine.solutions.from_sinex import NOISE_OF_A_COPY
from combine.solutions.solution import SEASONAL, Solution, triple_rows


@dataclasses.dataclass(frozen=True)
class LowRank:
    """Stands in for the matrix ``root`` times its transpose."""

    root: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.root), len(self.root)

    def __getitem__(self, wanted: slice) -> Floats:
        return self.root[wanted] @ self.root.T


@dataclasses.dataclass(frozen=True)
class WrittenCovariance:
    """Stands in for a matrix too large to copy: the writer takes it a few rows at a time.

    Written parameter i is ``share[i]`` of the solution's row ``rows[i]``, plus ``partner_share[i]``
    of row ``partners[i]``: a change of the phase origin mixes each cosine with its sine. The noise
    that an exact datum is given is ``datum_noise``. Copies of a shared unknown scatter a little
    about their mean, which leaves nine of the fifteen digits.
    """

    covariance: CovarianceForm
    rows: Ints
    partners: Ints
    share: Floats
    partner_share: Floats
    datum_noise: LowRank

    @classmethod
    def of(cls, solution: Solution, origin_mjd: float, datum: StatedDatum | None = None) -> Self:
        segment, term = np.nonzero(solution.triples >= 0)
        is_wave = term >= SEASONAL
        periods = np.repeat([np.inf, *solution.periods_days], 2)[term]
        angle = 2 * np.pi * (origin_mjd - solution.seasonal_mjd) / periods
        sign = np.where(term % 2, -1, 1) * is_wave  # from a cosine to its sine, and back
        other_rows = np.arange(3 * solution.triple_count, len(solution.covariance))
        rows = np.append(triple_rows(solution.triples[segment, term]), other_rows)
        partners = np.append(triple_rows(solution.triples[segment, term + sign]), other_rows)
        share = np.append(np.repeat(np.cos(angle), 3), np.ones(len(other_rows)))
        partner_share = np.append(np.repeat(sign * np.sin(angle), 3), np.zeros(len(other_rows)))
        root = noise_in_the_datum(solution, datum)
        noise = LowRank(share[:, None] * root[rows] + partner_share[:, None] * root[partners])
        # Common errors would fill the matrix, which is what site blocks are there to avoid.
        matrix = form_of(solution.replace(common_errors=None))
        return cls(matrix, rows, partners, share, partner_share, noise)

    def weight_of(self, datum: StatedDatum) -> LowRank:
        """Return the weight of the datum's constraints, which hold the mean of any copies."""
        return LowRank(datum.weight_root[self.rows] / self._copies[:, None])

    @functools.cached_property
    def _copies(self) -> Ints:
        return np.bincount(self.rows)[self.rows]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows)

    @functools.cached_property
    def variances(self) -> Floats:
        """The diagonal. Copies have the very same values in it, by which the reader knows them."""
        full, diagonal = not isinstance(self.covariance, Variances), self.covariance.diagonal()
        mixed = self.covariance.at(self.rows, self.partners)
        variances = (
            self.share**2 * diagonal[self.rows]
            + self.partner_share**2 * diagonal[self.partners]
            + 2 * self.share * self.partner_share * mixed
            + (self.datum_noise.root**2).sum(axis=1)
        )
        return np.asarray(variances * (1 + full * NOISE_OF_A_COPY * (1 - 1 / self._copies)))

    def __getitem__(self, wanted: slice) -> Floats:
        block, numbers = self._turned(wanted), np.arange(len(self.rows))[wanted]
        if self.datum_noise.root.size:
            block += self.datum_noise[wanted]
        for row in np.flatnonzero(self._copies[wanted] > 1).tolist():
            number = numbers[row]
            scatter = NOISE_OF_A_COPY * block[row, number] / self._copies[number]
            block[row, self.rows == self.rows[number]] -= scatter
        block[np.arange(len(numbers)), numbers] = self.variances[numbers]
        return block

    def _turned(self, wanted: slice) -> Floats:
        if not self.partner_share.any():
            return self.covariance.submatrix(self.rows[wanted], self.rows)
        sources = ((self.rows, self.share), (self.partners, self.partner_share))
        blocks = [
            left[wanted, None] * self.covariance.submatrix(rows[wanted], columns) * right
            for (rows, left), (columns, right) in itertools.product(sources, sources)
        ]
        return np.asarray(np.sum(blocks, axis=0))
