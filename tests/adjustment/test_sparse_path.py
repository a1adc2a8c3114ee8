"""Inputs with sigmas alone: eliminating the sites must equal the naive and the dense adjustment."""

import numpy as np
import pytest
from campaigns import (
    FOUR,
    assert_same_frame,
    combined,
    datum_of,
    everything,
    frame_of,
    long_term,
    moved,
    series,
    warned,
)
from naive import Naive

from combine import Frame, Input, InputError, Solution, Weighting
from combine.adjustment.engine import first_plan
from combine.adjustment.solver.adjustment import memory_needed, solve
from combine.adjustment.solver.sparse import partition
from combine.adjustment.workers import Workers
from combine.geodesy import helmert
from combine.numerics.block_diagonal import BlockPattern, SingularBlock
from combine.numerics.sparse import has_mkl
from combine.solutions.other_parameters import OtherParameters

MJD = 58849.0  # 2020.0


@pytest.fixture(autouse=True)
def _sparse_however_small(monkeypatch):
    monkeypatch.setattr(partition, "LARGEST_BORDER_SHARE", np.inf)
    monkeypatch.setattr(partition, "LARGEST_FILL", np.inf)


def on_the_dense_path(work):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(partition, "LARGEST_BORDER_SHARE", -1)
        return work()


def with_covariance(inputs, form):
    return {
        name: [one.replace(covariance=form(one.variances())) for one in solutions]
        for name, solutions in inputs.items()
    }


def bare(inputs):
    return with_covariance(inputs, np.asarray)


def plan_of(inputs, frame, datum, ties=(), workers=None):
    entries = [Input(*entry) for entry in inputs.items()]
    return first_plan(entries, ties, frame, datum_of(datum), workers or Workers())


def frames(sigmas, stations=25, width=None):
    """A truth, and a frame of it for each sigma; within ``width`` radians if that is given."""
    random = np.random.default_rng(5)
    direction = random.normal(size=(stations, 3))
    if width:
        direction = [0.6, 0.1, 0.8] + width * random.uniform(-0.5, 0.5, (stations, 3))
    position = 6.371e6 * direction / np.linalg.norm(direction, axis=1)[:, None]
    terms = np.stack([position, random.normal(0, 0.02, position.shape)], axis=1)

    def solution(name, values, sigma):
        return Solution.from_arrays(
            name,
            [f"S{number:03}" for number in range(stations)],
            values[:, 0],
            2020.0,
            sigma.ravel() ** 2,
            velocity=values[:, 1],
            domes=[f"{10000 + number}M001" for number in range(stations)],
        )

    inputs = {}
    for name, size in zip("abc", sigmas, strict=False):
        sigma = size * random.uniform(0.5, 2, terms.shape) * [[1.0], [0.1]]
        shift = np.einsum("nip,tp->nti", helmert.partials(position), random.normal(0, 0.01, (2, 7)))
        # Errors of metres would show that the naive adjustment linearises about other values.
        errors = random.normal(0, sigma.clip(max=0.003))
        inputs[name] = [solution(name, terms + shift + errors, sigma)]
    return solution("truth", terms, np.ones(terms.shape)), inputs


def assert_equals_naive(inputs, epoch, mjd, datum, ties=(), periods=()):
    result = combined(bare(inputs), epoch, datum, ties=ties)
    Naive(with_covariance(inputs, np.diag), mjd, datum, ties, periods).assert_agrees(result)


def assert_equals_dense(work):
    result, dense = work(), on_the_dense_path(work)
    np.testing.assert_allclose(result.frame.terms, dense.frame.terms, rtol=0, atol=1e-8)
    scale = np.sqrt(np.outer(dense.frame.variances(), dense.frame.variances()))
    np.testing.assert_allclose(
        result.frame.covariance / scale, dense.frame.covariance / scale, atol=1e-6
    )
    np.testing.assert_array_equal(result.frame.covariance, result.frame.covariance.T)
    for table in ("transformations", "residuals", "ties", "files", "eop"):
        for name, column in getattr(result, table).columns().items():
            expected = getattr(getattr(dense, table), name)
            if column.dtype.kind == "f":
                np.testing.assert_allclose(column, expected, rtol=1e-4, atol=1e-6, err_msg=name)
            else:
                np.testing.assert_array_equal(column, expected)
    assert result.provenance == dense.provenance
    return result


def test_frames_with_ties_equal_the_naive_adjustment():
    truth, inputs, ties = long_term(stations=24)
    datum = {"origin": ["slr1", "slr2"], "scale": ["vlbi1"], "orientation": truth}
    assert_equals_naive(inputs, 1997.0, truth.mjd[0], datum, ties)


def test_a_series_with_breaks_and_seasons_equals_the_naive_adjustment():
    periods = (365.25,)
    campaign, inputs = series(periods_days=periods, breaks=0.5, earth_orientation=False)
    datum = {"origin": ["gnss"], "scale": ["gnss"], "orientation": campaign.truth.frame}
    assert_equals_naive(inputs, frame_of(campaign), campaign.mjd, datum, periods=periods)


def test_four_techniques_with_earth_orientation_equal_the_dense_path():
    campaign, inputs = series(FOUR, epochs=4, interval_days=3)
    datum = {"origin": ["slr"], "scale": ["slr", "vlbi"], "orientation": campaign.truth.frame}
    assert_equals_dense(
        lambda: combined(bare(inputs), frame_of(campaign), datum, ties=campaign.ties, workers=2)
    )


@pytest.mark.parametrize("width", [None, 0.05], ids=["global", "300 km"])
@pytest.mark.parametrize("sigmas", [(1e-3, 2e-3, 3e-3), (1e-4, 1.0, 1e-2)])
@pytest.mark.parametrize("way", ["from", "aligned"])
def test_regional_networks_and_very_unequal_sigmas(way, sigmas, width):
    truth, inputs = frames(sigmas, stations=12, width=width)
    assert_equals_naive(inputs, 2020.0, MJD, everything(["a"] if way == "from" else truth))


def test_a_regional_datum_from_an_input_ten_thousand_times_weaker():
    """The naive inverse has too few digits left here, so the dense path is the judge."""
    _, inputs = frames((1.0, 1e-4, 1e-4), width=0.05)
    result = combined(inputs, 2020.0, everything(["a"]))
    dense = on_the_dense_path(lambda: combined(inputs, 2020.0, everything(["a"])))
    assert_same_frame(result, dense)
    np.testing.assert_allclose(result.frame.sigmas(), dense.frame.sigmas(), rtol=1e-3)


def test_one_input_whose_parameters_the_sites_take_up_whole():
    truth, inputs = frames([1e-3])
    result = combined(inputs, 2020.0, everything(truth))
    dense = on_the_dense_path(lambda: combined(inputs, 2020.0, everything(truth)))
    np.testing.assert_allclose(result.frame.terms, dense.frame.terms, rtol=0, atol=1e-8)
    np.testing.assert_allclose(result.frame.covariance, dense.frame.covariance, atol=1e-14)


def test_no_border_at_all():
    _, inputs = frames([1e-3, 2e-3])
    assert_equals_dense(lambda: combined(inputs, 2020.0, {}, {"estimate": ()}))


def test_uncorrelated_earth_orientation_beside_the_frames():
    _, inputs = frames([1e-3, 2e-3])
    random, mjd = np.random.default_rng(2), MJD + 0.5 + np.repeat(np.arange(0, 200, 10), 2)
    for name, (solution,) in inputs.items():
        pole = OtherParameters.of(
            ["XPO", "YPO"] * 20, mjd, random.normal(100, 0.1, 40), 0.1 + 0 * mjd
        )
        inputs[name] = [solution.replace(separate_others=pole)]
    assert len(assert_equals_dense(lambda: combined(inputs, 2020.0, everything(["a"]))).eop) == 40


def test_rejections_variance_factors_and_priors():
    campaign, inputs = series(epochs=10, interval_days=60, earth_orientation=False, breaks=0)
    solutions = bare(inputs)["gnss"]
    solutions[3] = moved(solutions[3], 4, 0.2)
    solutions[1:] = [one.take(slice(-1)) for one in solutions[1:]]  # the last is seen once
    inputs, weighting = {"a": solutions[::2], "b": solutions[1::2]}, Weighting("input", "none", 5.0)
    result = assert_equals_dense(
        lambda: combined(inputs, frame_of(campaign), everything(["a"]), weighting=weighting)
    )
    assert result.residuals.rejected.any()
    assert (result.inputs.applied_factor != 1).all()
    assert warned(result, "assumed_velocity")


def test_a_tie_between_two_sites_joins_their_blocks():
    truth, inputs = frames([1e-3, 2e-3])
    ends = truth.take(np.array([2, 17]), terms=1)
    ties = [ends.replace(name="tie", covariance=1e-6 * (np.eye(6) + 0.3), derived_from="")]
    sites = partition.partition(plan_of(inputs, Frame(2020.0), everything(["a"]), ties)).sites
    assert [rows.shape for rows in sites.stack_rows] == [(23, 6), (1, 12)]
    result = assert_equals_dense(lambda: combined(inputs, 2020.0, everything(["a"]), ties=ties))
    assert np.isfinite(result.ties.origin_shift).all()


@pytest.mark.parametrize("backend", ["scipy", "mkl"])
def test_other_right_hand_sides(backend):
    if backend == "mkl" and not has_mkl():
        pytest.skip("the extra mkl is not installed")
    workers = Workers(sparse=backend)
    plan = plan_of(frames([1e-3, 2e-3])[1], Frame(2020.0), everything(["a"]), workers=workers)
    system, dense = solve(plan, workers), on_the_dense_path(lambda: solve(plan, workers))
    assert partition.partition(plan) is not None
    columns = np.random.default_rng(1).normal(size=(5, plan.layout.size)).T
    kept, expected = len(plan.layout.kept), dense.times(columns)
    np.testing.assert_allclose(system.times(columns), expected, rtol=1e-6, atol=1e-5)
    columns[kept:] = 0.0  # without the conditions' share, what is left is a million times smaller
    np.testing.assert_allclose(
        system.times(columns)[:kept], dense.times(columns)[:kept], atol=1e-13
    )
    np.testing.assert_allclose(system.estimate, dense.estimate, atol=1e-6)


def test_two_common_stations_are_refused_as_on_the_dense_path():
    _, inputs = frames([1e-3, 2e-3], stations=7)
    inputs = {"a": [inputs["a"][0].take(slice(5))], "b": [inputs["b"][0].take(slice(3, 7))]}
    with pytest.raises(InputError, match=r"nothing fixes the positions of S005 .* S006 .*\(in b\)"):
        combined(inputs, 2020.0, everything(["a"]))


def test_a_singular_block_is_found():
    pattern = BlockPattern.of(np.array([0, 1, 0, 1]))
    matrix = pattern.matrix([np.array([np.eye(2), np.ones((2, 2))])], 4)
    with pytest.raises(SingularBlock) as caught:
        pattern.inverse_roots(matrix, 1e-12)
    assert caught.value.rows.tolist() == [1, 3]


def test_the_path_is_chosen_by_the_weights_and_the_border(monkeypatch):
    monkeypatch.undo()

    def is_sparse(inputs):
        return partition.partition(plan_of(inputs, Frame(2020.0), everything(["a"]))) is not None

    inputs = frames([1e-3, 2e-3], stations=40)[1]
    assert is_sparse(inputs)
    assert not is_sparse(inputs | {"b": with_covariance(inputs, np.diag)["b"]})
    assert not is_sparse(frames([1e-3, 2e-3], stations=10)[1])


def test_the_memory_check_counts_a_dense_matrix_only_for_the_full_covariance():
    plan = plan_of(frames([1e-3, 2e-3], stations=400)[1], Frame(2020.0), everything(["a"]))
    matrix = 8 * 2400**2
    assert memory_needed(plan, "full") - memory_needed(plan, "stations") == matrix
    assert (
        on_the_dense_path(lambda: memory_needed(plan, "stations"))
        > memory_needed(plan, "stations") + matrix / 2
    )
