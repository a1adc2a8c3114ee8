"""sparse-dot-mkl against SciPy, on the products that the solver makes, and on a whole run."""

import tempfile
from pathlib import Path

import numpy as np
from common import daily_files, fastest, whole_process
from scipy.sparse import csr_array

from combine.numerics.block_diagonal import BlockPattern
from combine.numerics.sparse import Backend, block_product, has_mkl, sparse_product

# Observed triples, terms per triple, unknown triples, and dense columns.
SHAPES = {
    "a day, 300 stations": (300, 2, 640, 39),
    "a week, 700, seasonal": (700, 6, 5500, 129),
    "a frame, 5,000": (10_000, 2, 7000, 45),
}
# Rows, rows per site block, and dense columns.
BLOCK_SHAPES = {
    "10,000 sites, border": (90_000, 9, 56),
    "500 sites, 2,000 columns": (9000, 18, 2000),
}


def milliseconds(backend: Backend, rows: int, terms: int, columns: int, width: int) -> float:
    random, product = np.random.default_rng(1), sparse_product(backend)
    indices = random.integers(columns, size=rows * terms, dtype=np.int32)
    starts = np.arange(0, rows * terms + 1, terms, dtype=np.int32)
    design = csr_array((random.normal(size=rows * terms), indices, starts), (rows, columns))
    left, right = random.normal(size=(rows, width)), random.normal(size=(columns, width))
    return 1e3 * fastest(lambda: (product(design, left, True), product(design, right, False)), 50)


def block_milliseconds(backend: Backend, rows: int, block_size: int, width: int) -> float:
    random, pattern = np.random.default_rng(1), BlockPattern.of(np.arange(rows) // block_size)
    stacks = (random.normal(size=(*stack.shape, stack.shape[1])) for stack in pattern.stack_rows)
    blocks, dense = pattern.matrix(stacks, rows), random.normal(size=(rows, width))
    return 1e3 * fastest(lambda: block_product(backend, blocks, dense), 5)


def main() -> None:
    if not has_mkl():
        print('MKL does not load, so there is nothing to compare; install the extra "mkl".')
        return
    print(f"{'':<28}{'SciPy':>8}{'MKL':>8}  MKL/SciPy")
    for name, shape in SHAPES.items():
        scipy, mkl = milliseconds("scipy", *shape), milliseconds("mkl", *shape)
        print(f"{name + ', ms':<28}{scipy:8.2f}{mkl:8.2f}{mkl / scipy:8.2f}")
    for name, sizes in BLOCK_SHAPES.items():
        scipy, mkl = block_milliseconds("scipy", *sizes), block_milliseconds("mkl", *sizes)
        print(f"{name + ', ms':<28}{scipy:8.2f}{mkl:8.2f}{mkl / scipy:8.2f}")
    with tempfile.TemporaryDirectory() as name:
        folder, seconds = Path(name), []
        text = daily_files(folder, days=100, stations=300).read_text()
        for backend in ("scipy", "mkl"):
            (folder / "run.toml").write_text(f'{text}\n[solver]\nsparse = "{backend}"\n')
            arguments = (
                "run",
                folder / "run.toml",
                "-o",
                folder / "out.h5",
                "--cache",
                folder / "cache",
            )
            seconds.append(min(whole_process(*arguments)[0] for _ in range(4)))
    print(f"{'100 days, s':<28}{seconds[0]:8.2f}{seconds[1]:8.2f}{seconds[1] / seconds[0]:8.2f}")


if __name__ == "__main__":
    main()
