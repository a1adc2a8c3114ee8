"""Products of a sparse design matrix with a dense one, by sparse-dot-mkl or by SciPy."""

import functools
import importlib.metadata
import os
import re
import warnings
from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from combine.base.arrays import Floats
from sinex import InputError

Backend = Literal["auto", "mkl", "scipy"]
Product = Callable[[csr_array, Floats, bool], Floats]

# From this many multiplications, MKL's gain on a few products of site blocks repays its loading.
_MKL_FROM_OPERATIONS = 10**8


def _scipy_product(design: csr_array, dense: Floats, transposed: bool) -> Floats:
    return np.asarray((design.T if transposed else design) @ dense)


@functools.cache
def _mkl_product() -> Product | None:
    _locate_mkl()
    os.environ.setdefault("MKL_THREADING_LAYER", "SEQUENTIAL")  # the workers are the threads
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from sparse_dot_mkl import dot_product_mkl
    except (ImportError, OSError):
        return None

    def product(design: csr_array, dense: Floats, transposed: bool) -> Floats:
        if not design.nnz or not dense.size:
            return _scipy_product(design, dense, transposed)
        left = design.T.tocsr() if transposed else design
        return np.asarray(dot_product_mkl(left, np.ascontiguousarray(dense)))

    return product


def _locate_mkl() -> None:
    """Name the mkl wheel's runtime, which sparse-dot-mkl misses in a virtual environment."""
    try:
        files = importlib.metadata.files("mkl") or []
    except importlib.metadata.PackageNotFoundError:
        return
    for file in files:
        if re.fullmatch(r"libmkl_rt\.so[.\d]*|mkl_rt[.\d]*\.dll", file.name):
            os.environ.setdefault("MKL_RT", os.path.normpath(str(file.locate())))


def has_mkl() -> bool:
    """Tell whether sparse-dot-mkl and its runtime load."""
    return _mkl_product() is not None


def sparse_product(backend: Backend = "auto") -> Product:
    """Return the function that computes G B, or Gᵀ B if its last argument is true.

    "auto" is SciPy, which benchmarks/sparse_products.py finds the faster on design matrices.
    """
    if backend != "mkl":
        return _scipy_product
    product = _mkl_product()
    if product is None:
        remedy = 'Install the extra "mkl" (x86-64 Linux and Windows), or set sparse = "scipy".'
        raise InputError("MKL was asked for, but it does not load", remedy)
    return product


def block_product(
    backend: Backend, blocks: csr_array, dense: Floats, transposed: bool = False
) -> Floats:
    """Return A B or Aᵀ B for a block-diagonal A.

    Its rows are longer than a design matrix's, and there MKL is about a fifth faster. So "auto"
    takes it for a large product, if it loads.
    """
    if backend == "auto" and blocks.nnz * dense.shape[1] >= _MKL_FROM_OPERATIONS and has_mkl():
        backend = "mkl"
    return sparse_product(backend)(blocks, dense, transposed)
