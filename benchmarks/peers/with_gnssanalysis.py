"""Read a SINEX file with gnssanalysis: FILE OUT.npz. Prints the seconds as JSON."""

import json
import sys
import time

import numpy as np
from gnssanalysis.gn_io import sinex
from gnssanalysis.gn_io.common import path2bytes


def read(path: str) -> tuple[np.ndarray, np.ndarray]:
    content = path2bytes(path)
    vector = sinex._get_snx_vector(content, stypes={"EST"}, format="raw", verbose=False)
    matrices, _ = sinex._get_snx_matrix(content, stypes=("EST",), verbose=False)
    return vector["VAL"].to_numpy().ravel(), matrices[0]


if __name__ == "__main__":
    times = []
    for _ in range(7):
        start = time.perf_counter()
        values, matrix = read(sys.argv[1])
        times.append(time.perf_counter() - start)
    np.savez(sys.argv[2], values=values, matrix=matrix)
    print(json.dumps({"seconds": min(times)}))
