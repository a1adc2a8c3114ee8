"""Time and memory of reading a SINEX file, at the usual size and at ten times its parameters."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import sinex

# In its own small process: warm up, then read, and print the seconds and the growth in memory.
READ = """
import re, sys, time, sinex
def kilobytes(name):
    return int(re.search(name + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
sinex.read(sys.argv[1]); before = kilobytes("VmRSS"); start = time.perf_counter()
sinex.read(sys.argv[2]); print(time.perf_counter() - start, 1024 * (kilobytes("VmHWM") - before))
"""


def write(path: Path, size: int) -> None:
    random = np.random.default_rng(1)
    codes = [f"{n:04X}" for n in range(size)]
    estimates = sinex.Parameters.of(
        random.normal(size=size), type="RBIAS", code=codes, point="A", epoch=58_000.0, unit="m"
    )
    sinex.write(
        sinex.Sinex(
            estimates=estimates, estimate_matrix=sinex.Matrix("COVA", random.random((size, size)))
        ),
        path,
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        tiny, path, figures = Path(name) / "tiny.snx.gz", Path(name) / "file.snx.gz", []
        write(tiny, 9)
        for size in (900, 9000):
            write(path, size)
            command = [sys.executable, "-c", READ, str(tiny), str(path)]
            figures.append(
                np.min(
                    [np.array(subprocess.check_output(command).split(), float) for _ in range(3)],
                    axis=0,
                )
            )
            print(
                f"{size:5d} parameters, {8 * size**2 / 1e6:4.0f} MB matrix: "
                f"{figures[-1][0]:.3f} s, {figures[-1][1] / 1e6:.0f} MB"
            )
    print(
        "the matrix grew 100 times, time {:.0f} times and memory {:.0f} times".format(
            *figures[1] / figures[0]
        )
    )


if __name__ == "__main__":
    main()
