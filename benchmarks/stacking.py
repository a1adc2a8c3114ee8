"""Stack 200 gzipped daily files of 300 stations: against the floor, from the cache, and pytrf.

The floor is libdeflate and one Cholesky inverse per file, shared among the cores, and the final
inverse. Our times are of the whole process, to the HDF5 file with residuals.
"""

import argparse
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import deflate
import numpy as np
import threadpoolctl
from common import daily_files, fastest, peer, whole_process
from scipy.linalg import lapack

import combine
import sinex
from combine.numerics.threads import available_cores


def recompress(path: Path) -> None:
    path.write_bytes(deflate.gzip_compress(deflate.gzip_decompress(path.read_bytes()), 6))


def inverse_seconds(size: int) -> float:
    matrices = [np.asfortranarray(np.eye(size) + 0.5) for _ in range(5)]
    return fastest(
        lambda: lapack.dpotri(
            lapack.dpotrf(matrices.pop(), clean=0, overwrite_a=1)[0], overwrite_c=1
        ),
        5,
    )


def floor_seconds(folder: Path, unknowns: int) -> float:
    paths = sorted(folder.glob("gnss/*"))
    packed = paths[0].read_bytes()
    with threadpoolctl.threadpool_limits(1):
        inflate = fastest(lambda: deflate.gzip_decompress(packed), 5)
        invert = inverse_seconds(sinex.read_header(paths[0]).parameter_count or 0)
    final = inverse_seconds(unknowns)
    print(
        f"per file: inflate {1e3 * inflate:.1f} ms, invert {1e3 * invert:.1f} ms; "
        f"final inverse {final:.2f} s"
    )
    return len(paths) * (inflate + invert) / available_cores() + final


def compare(frame: combine.Solution, path: Path) -> None:
    theirs = np.load(path)
    values = dict(zip(theirs["names"].tolist(), theirs["values"], strict=True))
    names = list(zip(frame.segments.code, frame.segments.solution, strict=True))
    for kind, own, unit in (("STA", frame.position, "mm"), ("VEL", frame.velocity, "mm/yr")):
        other = np.array(
            [[values[f"{kind}{axis} {code} {n}"] for axis in "XYZ"] for code, n in names]
        )
        print(f"largest difference from pytrf: {1e3 * np.abs(other - own).max():.4f} {unit}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", default=sys.executable, help="a Python that has pytrf")
    parser.add_argument("--days", type=int, default=200)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, cache = Path(name), Path(name) / "cache"
        first = daily_files(folder, options.days, stations=300)
        with ThreadPoolExecutor() as pool:  # as archives compress, which inflates faster than ours
            list(pool.map(recompress, folder.glob("gnss/*")))
        second = folder / "intrinsic.toml"
        second.write_text(first.read_text().replace('align_to = "truth.snx"', 'from = "gnss"'))
        cold, warm = [], []
        for _ in range(3):  # the first may also compile the loops
            shutil.rmtree(cache, ignore_errors=True)
            cold.append(whole_process("run", first, "-o", folder / "first.h5", "--cache", cache)[0])
            warm.append(
                whole_process("run", second, "-o", folder / "second.h5", "--cache", cache)[0]
            )
        frame = combine.read_solution(folder / "first.h5")
        floor = floor_seconds(folder, len(frame.covariance))
        print(f"floor                {floor:6.2f} s on {available_cores()} cores")
        print(f"cold cache           {min(cold):6.2f} s, {min(cold) / floor:.2f} times the floor")
        print(f"rerun, other datum   {min(warm):6.2f} s, {min(warm) / floor:.2f} times the floor")
        arguments = (
            folder,
            sinex.format_epoch(frame.mjd[0]),
            available_cores(),
            folder / "peer.npz",
        )
        if other := peer(options.peer_python, "pytrf", *arguments):
            print(
                f"pytrf                {other['seconds']:6.1f} s, "
                f"of which {other['reading']:.1f} s reading"
            )
            print(f"ratio                {other['seconds'] / min(cold):6.1f}")
            compare(frame, folder / "peer.npz")


if __name__ == "__main__":
    main()
