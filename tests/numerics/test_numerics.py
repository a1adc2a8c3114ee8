import numpy as np
import pytest
import scipy.sparse
import snx

from combine import InputError
from combine.numerics import cholesky, sparse, symmetric
from combine.numerics.grouping import components
from combine.numerics.threads import worker_threads


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(
        cholesky, "tiles", lambda size: [slice(i, min(i + 16, size)) for i in range(0, size, 16)]
    )


@pytest.mark.parametrize("workers", [1, 3])
def test_tiled_inverse_of_a_view_in_place(small_tiles, workers):
    matrix, whole = snx.covariance(75, sigma=1), np.full((80, 80), np.nan)
    view = whole[:75, :75]
    view[np.tril_indices(75)] = matrix[np.tril_indices(75)]
    with worker_threads(workers) as threads:
        cholesky.factorise(view, threads)
        np.testing.assert_allclose(
            cholesky.solve(view, np.arange(75.0)), np.linalg.solve(matrix, np.arange(75.0))
        )
        cholesky.invert_factor(view, threads)
        symmetric.mirror_lower(view, threads)
    np.testing.assert_allclose(view, np.linalg.inv(matrix), atol=1e-13)
    assert np.isnan(whole[75:]).all()


def test_a_dependent_row_is_named_and_the_factor_before_it_is_sound(small_tiles):
    root = np.random.default_rng(0).normal(size=(50, 90))
    root[37] = root[3] - root[35]
    matrix = root @ root.T
    with pytest.raises(cholesky.NotPositiveDefinite) as caught:
        cholesky.factorise(matrix, least_pivot=1e-12)
    assert caught.value.row == 37
    mix = cholesky.solve_lower(matrix[:37, :37], matrix[37, :37], transposed=True)
    np.testing.assert_allclose(mix, np.eye(37)[3] - np.eye(37)[35], atol=1e-10)


def test_packed_storage():
    matrix, vectors = snx.covariance(sigma=1), np.random.default_rng(1).normal(size=(4, 21))
    packed = symmetric.pack(matrix)
    np.testing.assert_allclose(symmetric.packed_rows(packed, 17), matrix[17:])
    np.testing.assert_allclose(symmetric.packed_product(packed, vectors), vectors @ matrix)


def test_components_against_scipy():
    first, second = np.random.default_rng(2).integers(300, size=(2, 220))
    graph = scipy.sparse.coo_array((np.ones(220), (first, second)), (300, 300))
    assert (
        components(300, first, second).tolist()
        == scipy.sparse.csgraph.connected_components(graph)[1].tolist()
    )


@pytest.mark.parametrize("backend", ["scipy", "mkl"])
def test_sparse_products(backend):
    if backend == "mkl" and not sparse.has_mkl():
        pytest.skip("the extra mkl is not installed")
    design = scipy.sparse.random_array((30, 30), density=0.2, format="csr", rng=0)
    dense, product = snx.covariance(30)[:, :7], sparse.sparse_product(backend)
    np.testing.assert_allclose(product(design, dense, False), design.toarray() @ dense)
    np.testing.assert_allclose(product(design, dense, True), design.toarray().T @ dense)


def test_mkl_that_does_not_load_is_refused_only_when_asked_for(monkeypatch):
    monkeypatch.setattr(sparse, "_mkl_product", lambda: None)
    assert sparse.sparse_product("auto") is sparse.sparse_product("scipy")
    with pytest.raises(InputError, match='extra "mkl"'):
        sparse.sparse_product("mkl")


@pytest.mark.parametrize(
    ("size", "width"), [(1200, 1200), (1201, 256), (10_000, 576), (100_000, 1536)]
)
def test_tiles_cover_the_matrix_and_widen_with_it(size, width):
    tiles = cholesky.tiles(size)
    assert tiles[0] == slice(0, width)
    assert [row for tile in tiles for row in range(size)[tile]] == list(range(size))


def test_a_stream_runs_only_a_few_items_ahead():
    items = iter(range(100))
    with worker_threads(2) as threads:
        assert next(threads.stream(abs, items)) == 0
    assert next(items) == 9
