"""Inputs with sigmas alone: three large frames, and ITRF2008 against one dense inverse.

Times and memory are those of the whole process, without a cache. ITRF2008 needs the agency files.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from common import whole_process

import combine
from combine.formats.any_format.solution_files import write_solution
from combine.geodesy import helmert
from combine.numerics import cholesky, symmetric
from combine.numerics.threads import worker_threads
from combine.solutions.solution import Solution

ITRF2008 = Path(__file__).parent.parent / "configs" / "itrf2008.toml"
SIGMAS = {"a": 1e-3, "b": 2e-3, "c": 4e-3}  # m; a tenth of it in m/yr
CONFIGURATION = """
[frame]
epoch = 2015.0

[datum]
origin = { from = "a" }
scale = { from = ["a", "b"] }
orientation = { align_to = "truth.ssc" }

[output]
covariance = "stations"
"""


def write_frames(folder: Path, stations: int) -> Solution:
    """Write the truth, a frame for each of SIGMAS, and run.toml. Two stations share a site."""
    random, number = np.random.default_rng(1), np.arange(stations)
    direction = random.normal(size=(stations, 3))[number // 2]
    position = 6.371e6 * direction / np.linalg.norm(direction, axis=1)[:, None]
    position += random.uniform(-30, 30, position.shape)
    terms = np.stack([position, random.normal(0, 0.02, position.shape)[number // 2]], axis=1)
    codes = [np.base_repr(10 * 36**3 + station, 36) for station in number]
    domes = [f"{10000 + station // 2}M{station % 2 + 1:03}" for station in number]

    def write(name: str, values: np.ndarray, sigma: np.ndarray) -> Solution:
        frame = Solution.from_arrays(
            name,
            codes,
            values[:, 0],
            2015.0,
            sigma.ravel() ** 2,
            velocity=values[:, 1],
            domes=domes,
        )
        write_solution(frame, folder / f"{name}.ssc", format="ssc", name=name)
        return frame

    text = CONFIGURATION
    for name, size in SIGMAS.items():
        sigma = size * random.uniform(1, 3, terms.shape) * [[1.0], [0.1]]
        parameters = random.normal(0, 0.005, (2, 7)) * (name == "c")
        shift = np.einsum("nip,tp->nti", helmert.partials(position), parameters)
        write(name, terms + shift + random.normal(0, sigma), sigma)
        text += f'\n[[input]]\nname = "{name}"\nfiles = "{name}.ssc"\n'
    (folder / "run.toml").write_text(text)
    return write("truth", terms, np.full(terms.shape, 1e-3))


def three_frames(folder: Path, stations: int) -> None:
    truth, output = write_frames(folder, stations), folder / "frames.h5"
    seconds, peak = whole_process("run", folder / "run.toml", "-o", output, "--no-cache")
    result = combine.read_result(output)
    frame = result.frame.take(np.argsort(result.frame.segments.code))
    errors = (frame.terms - truth.terms) / frame.sigmas()
    print(
        f"three frames of {stations:,} stations, {len(frame.covariance):,} unknowns: "
        f"{seconds:.1f} s, {peak / 1e9:.2f} GB, a {output.stat().st_size / 1e6:.0f} MB result\n"
        f"  variance factor {result.variance_factor:.3f}, "
        f"RMS of error over stated sigma {np.sqrt(np.mean(errors**2)):.3f}"
    )


def dense_inverse_seconds(size: int) -> float:
    """Time the engine's own Cholesky inverse, on all cores."""
    matrix = np.full((size, size), 0.5)
    np.fill_diagonal(matrix, 1.0)
    with worker_threads() as threads:
        start = time.perf_counter()
        cholesky.factorise(matrix, threads)
        cholesky.invert_factor(matrix, threads)
        symmetric.mirror_lower(matrix, threads)
        return time.perf_counter() - start


def itrf2008(folder: Path, screened: bool) -> None:
    data = Path(os.environ.get("TRF_COMBINE_DATA", ITRF2008.parent / "../../shared/data"))
    if not data.is_dir():
        print("ITRF2008 is not run, for lack of the agency files; set TRF_COMBINE_DATA.")
        return
    os.environ["TRF_COMBINE_DATA"] = str(data.resolve())
    text, copy, output = ITRF2008.read_text(), folder / "itrf2008.toml", folder / "itrf2008.h5"
    copy.write_text(text if screened else text.partition("[outliers]")[0])
    seconds, peak = whole_process("run", copy, "-o", output, "--no-cache")
    size = len(combine.read_result(output).frame.covariance)
    inverse = dense_inverse_seconds(size)
    print(
        f"ITRF2008, {size:,} unknowns, full covariance: {seconds:.1f} s, {peak / 1e9:.2f} GB\n"
        f"  one dense inverse {inverse:.1f} s, so {seconds / inverse:.2f} times that"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=20_000)
    parser.add_argument("--unscreened", action="store_true", help="ITRF2008 without [outliers]")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        three_frames(Path(name), options.stations)
        itrf2008(Path(name), not options.unscreened)


if __name__ == "__main__":
    main()
