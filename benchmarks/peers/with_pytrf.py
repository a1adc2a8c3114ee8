"""Stack a simulated folder with pytrf: FOLDER EPOCH CORES OUT.npz. Prints its seconds as JSON.

Reading is spread over the cores, and the combination takes pytrf's fastest settings.
"""

import json
import multiprocessing
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from pytrf import sinex, snxcmb
from pytrf.io import read_solns


def read(path: Path) -> object:
    return sinex.read(str(path), dont_read=["comments", "metadata"])


if __name__ == "__main__":
    folder, epoch, cores, output = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]), sys.argv[4]
    start = time.perf_counter()
    paths = sorted(folder.glob("gnss/*"))
    with multiprocessing.Pool(cores) as pool:
        solutions = pool.map(read, paths, chunksize=1)
    reading = time.perf_counter() - start
    frame = snxcmb.combine(
        [
            SimpleNamespace(name=path.name[:9], description="", snx=own, params="RST")
            for path, own in zip(paths, solutions, strict=True)
        ],
        epoch,
        solns=read_solns(str(folder / "soln.snx")),
        set_vel=True,
        datum=read(folder / "truth.snx"),
        mc_sta="RST",
        mc_vel="RST",
        reduce_trans=True,
        norm_res="approx",
        vce="approx",
        quiet=True,
    )
    seconds = time.perf_counter() - start
    names = [f"{one.type.strip()} {one.code} {one.soln.strip()}" for one in frame.param]
    np.savez(output, names=names, values=frame.x)
    print(json.dumps({"seconds": seconds, "reading": reading}))
