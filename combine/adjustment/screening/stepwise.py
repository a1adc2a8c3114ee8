"""Baarda's test of several hypotheses, worst first, with each decision open to revision.

A hypothesis is that the observations hold an error C ∇, where the columns C pick a station, say.
With u and M from `baarda`,

    ∇ = M⁻¹ u        T = uᵀ M⁻¹ u

T is χ² with the rank of M as its freedom, if the observations are sound. Accepting a hypothesis
makes ∇ an unknown, which is the same as leaving those observations out. That changes every other
u and M by a step of Cholesky's elimination, so nothing has to be adjusted again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from combine.base.arrays import Bools, Floats, Ints
from combine.numerics import triples

# A direction with under this share of its own weight left in M is checked by nothing; what M
# holds there is rounding.
_LEAST_REDUNDANCY = 1e-7
# A decision stands until it falls this far under the threshold, so that it cannot flicker.
HYSTERESIS = 0.9
# Of two that contradict each other, the less precise is at fault. This only has to beat rounding.
_PREFERENCE_FOR_WEAK = 1e-4


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """k hypotheses of up to d columns each; unused columns are zero throughout.

    ``gradient`` is u (k, d), ``blocks`` the diagonal of M (k, d, d), and ``rows_of(j)`` the
    (d, k, d) rows of M for one hypothesis. ``weights`` is the diagonal of Cᵀ W C (k, d).
    """

    gradient: Floats
    blocks: Floats
    weights: Floats
    rows_of: Callable[[int], Floats]

    def alone(self) -> "Tests":
        """Test each as if all others were sound."""
        return tests_of(self.gradient, self.blocks, self.weights)

    def preference_for_weak(self) -> Floats:
        """Return a little over 1, and the more the larger the redundancy of the first triple."""
        checked = np.trace(self.blocks[:, :3, :3], axis1=1, axis2=2)
        return np.asarray(1 + _PREFERENCE_FOR_WEAK * checked / self.weights[:, :3].sum(axis=1))


@dataclass(frozen=True, eq=False)
class Tests:
    """Per hypothesis: T, its freedom, ∇ and the weight of ∇, with the other accepted ones out."""

    statistic: Floats
    rank: Ints
    estimate: Floats
    information: Floats


def in_sigmas(statistic: ArrayLike, rank: ArrayLike) -> Floats:
    """Return the deviation of one normal variable that is as rare as this χ²."""
    from scipy import special  # a run that screens nothing saves its import

    values, freedom = np.maximum(statistic, 0.0), np.maximum(rank, 1)
    sigmas = -special.ndtri(special.chdtrc(freedom, values) / 2)
    return np.where(np.isfinite(sigmas), sigmas, np.sqrt(values)) * (np.asarray(rank) > 0)


def tests_of(gradient: Floats, blocks: Floats, weights: Floats) -> Tests:
    """Test each hypothesis alone. A little of its weight stands in where M is singular."""
    information = blocks + _ridge(weights)
    inverse = triples.inverse(information) if blocks.shape[1] == 3 else np.linalg.inv(information)
    estimate = np.einsum("kij,kj->ki", inverse, gradient)
    rank = np.rint(np.einsum("kij,kji->k", inverse, blocks)).astype(np.int64)
    return Tests((estimate * gradient).sum(axis=1), rank, estimate, information)


def _ridge(weights: Floats) -> Floats:
    diagonal = _LEAST_REDUNDANCY * np.where(weights > 0, weights, 1.0)
    return np.asarray(diagonal[..., None] * np.eye(weights.shape[-1]))


class Elimination:
    """The hypotheses after some were ``accepted``, which ``explained`` a part of vᵀWv."""

    def __init__(self, hypotheses: Hypotheses, accepted: Sequence[int] = ()) -> None:
        self._hypotheses = hypotheses
        self._gradient, self._blocks = hypotheses.gradient.copy(), hypotheses.blocks.copy()
        self.accepted: list[int] = []
        self.explained = 0.0
        # Per accepted hypothesis, its checked directions; and the Cholesky factor's columns.
        self._directions: list[Floats] = []
        self._factor = np.empty((0, *hypotheses.gradient.shape))
        self._whitened = np.empty(0)
        for number in accepted:
            self.accept(number)

    @property
    def freedom_used(self) -> int:
        """The number of unknowns that the accepted hypotheses add."""
        return len(self._whitened)

    def accept(self, number: int) -> None:
        """Make a hypothesis's ∇ an unknown."""
        weights = self._hypotheses.weights[number]
        scale = 1 / np.sqrt(np.where(weights > 0, weights, np.inf))
        shares, axes = np.linalg.eigh(self._blocks[number] * np.outer(scale, scale))
        is_checked = shares > _LEAST_REDUNDANCY
        directions = scale[:, None] * axes[:, is_checked] / np.sqrt(shares[is_checked])
        rows = self._hypotheses.rows_of(number)
        rows = rows - np.tensordot(self._factor[:, number].T, self._factor, axes=1)
        columns = np.tensordot(directions.T, rows, axes=1)
        whitened = self._gradient[number] @ directions
        self._gradient -= np.tensordot(whitened, columns, axes=1)
        self._blocks -= np.einsum("rki,rkj->kij", columns, columns)
        self._factor = np.concatenate([self._factor, columns])
        self._whitened = np.append(self._whitened, whitened)
        self._directions.append(directions)
        self.accepted.append(number)
        self.explained += float(whitened @ whitened)

    def open_tests(self) -> Tests:
        """Test the hypotheses that are not accepted. The entries of the others mean nothing."""
        return tests_of(self._gradient, self._blocks, self._hypotheses.weights)

    def tests(self) -> Tests:
        """Test every hypothesis; an accepted one as if it alone were taken back."""
        tests = self.open_tests()
        if not self.accepted:
            return tests
        pairs = list(zip(self.accepted, self._directions, strict=True))
        inverse_root = np.linalg.inv(np.hstack([self._factor[:, j] @ axes for j, axes in pairs]))
        errors, first = inverse_root @ self._whitened, 0
        for number, directions in pairs:
            span = slice(first, first := first + directions.shape[1])
            weight = np.linalg.inv(inverse_root[span] @ inverse_root[span].T)
            to_directions = np.linalg.pinv(directions)
            tests.statistic[number] = errors[span] @ weight @ errors[span]
            tests.rank[number], tests.estimate[number] = len(weight), directions @ errors[span]
            ridge = _ridge(self._hypotheses.weights[number])
            tests.information[number] = to_directions.T @ weight @ to_directions + ridge
        return tests


@dataclass(frozen=True, eq=False)
class VarianceFactor:
    """The a-posteriori variance factor, vᵀWv over the freedom, that turns T into sigmas.

    It leaves the tested observations out, or a blunder would hide behind the factor that it
    inflates itself. It is never under ``least``: each rejection lowers it, so data that mostly
    agree would be eaten away.
    """

    squares: Floats | float = 0.0
    freedom: Floats | float = 0.0
    least: Floats | float = 1.0
    most: Floats | float = np.inf

    def value(self, squares_left_out: ArrayLike = 0.0, freedom_left_out: ArrayLike = 0) -> Floats:
        """Return the factor of all observations, or of the others."""
        freedom = self.freedom - np.asarray(freedom_left_out)
        squares = self.squares - np.asarray(squares_left_out)
        ratio = np.where(freedom > 0, squares / np.maximum(freedom, 1), 0.0)
        return np.asarray(np.maximum(np.minimum(ratio, self.most), self.least))

    def sizes(self, elimination: Elimination, tests: Tests) -> Floats:
        """Return every test in sigmas."""
        is_open = np.ones(len(tests.rank), bool)
        is_open[elimination.accepted] = False
        factor = self.value(
            elimination.explained + is_open * tests.statistic,
            elimination.freedom_used + is_open * tests.rank,
        )
        return in_sigmas(tests.statistic / factor, tests.rank)


@dataclass(frozen=True, eq=False)
class Rules:
    """How to choose. ``allowed`` says which may follow those accepted so far.

    Of hypotheses that fit the data equally, ``preference`` decides. Blunders of one size hide each
    other in the variance factor, so the steps go on past the last significant one. Hidden blunders
    then stand out more with each step; ``look_ahead`` steps in a row that do not, end the search.
    """

    threshold: Floats | float
    allowed: Callable[[list[int]], Bools | bool] = lambda _: True
    preference: Floats | float = 1.0
    look_ahead: int = 0


@dataclass(frozen=True, eq=False)
class Selection:
    """The ``accepted`` hypotheses, all tests and their ``sizes`` in sigmas, and what they leave."""

    accepted: list[int]
    tests: Tests
    sizes: Floats
    explained: float
    variance_factor: Floats


def select(
    hypotheses: Hypotheses, factor: VarianceFactor, rules: Rules, start: Sequence[int] = ()
) -> Selection:
    """Accept the worst while it is significant, and take back what the later ones explain."""
    elimination, taken_back = Elimination(hypotheses, start), list[int]()
    while True:
        elimination = _forward(hypotheses, elimination, factor, rules, taken_back)
        accepted, tests = elimination.accepted, elimination.tests()
        sizes = factor.sizes(elimination, tests)
        ratio = (sizes / rules.threshold)[accepted]
        if (len(accepted) < 2 and not start) or ratio.min(initial=np.inf) > HYSTERESIS:
            left = factor.value(elimination.explained, elimination.freedom_used)
            return Selection(accepted, tests, sizes, elimination.explained, left)
        taken_back.append(accepted.pop(int(ratio.argmin())))
        elimination = Elimination(hypotheses, accepted)


def _forward(
    hypotheses: Hypotheses,
    elimination: Elimination,
    factor: VarianceFactor,
    rules: Rules,
    taken_back: list[int],
) -> Elimination:
    significant = promising = len(elimination.accepted)
    largest_size = np.inf
    while True:
        tests = elimination.open_tests()
        is_allowed = rules.allowed(elimination.accepted) & (tests.rank > 0)
        is_allowed[elimination.accepted + taken_back] = False
        sizes = factor.sizes(elimination, tests)
        # Far beyond the threshold, sizes differ mostly by their factors, so T itself ranks them.
        stated = in_sigmas(tests.statistic / factor.least, tests.rank)
        is_significant = is_allowed & (sizes > rules.threshold)
        choice = is_significant
        if not choice.any() and len(elimination.accepted) < promising + rules.look_ahead:
            choice = is_allowed & (stated > rules.threshold)
        if not choice.any():
            break
        worst = int(np.argmax(choice * stated * rules.preference))
        is_first_ahead = len(elimination.accepted) == significant
        elimination.accept(worst)
        if is_significant.any():
            significant = promising = len(elimination.accepted)
        elif is_first_ahead:
            largest_size = sizes[worst]
        elif sizes[worst] > largest_size:
            promising, largest_size = len(elimination.accepted), sizes[worst]
    if significant == len(elimination.accepted):
        return elimination
    return Elimination(hypotheses, elimination.accepted[:significant])
