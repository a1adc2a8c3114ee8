"""Read a 9 MB SINEX export, and let gnssanalysis read the same file."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import daily_files, fastest, peer

import combine
import sinex


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peer-python", default=sys.executable, help="a Python that has gnssanalysis"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, path = Path(name), Path(name) / "frame.snx"
        result = combine.run(daily_files(folder, days=20, stations=126), cache=False)
        combine.export(result, "sinex", path)
        content, size = sinex.read(path), path.stat().st_size / 1e6
        assert content.estimates and content.estimate_matrix
        seconds = fastest(lambda: sinex.read(path), 30)
        bare = fastest(lambda: sinex.read(path, matrices=False), 30)
        print(f"{size:.1f} MB, {len(content.estimates)} parameters")
        print(
            f"sinex.read      {size / seconds:5.0f} MB/s ({size / bare:.0f} MB/s without matrices)"
        )
        if other := peer(options.peer_python, "gnssanalysis", path, folder / "peer.npz"):
            theirs = np.load(folder / "peer.npz")
            values = np.abs(theirs["values"] - content.estimates.value).max()
            matrix = np.abs(theirs["matrix"] / content.estimate_matrix.values - 1).max()
            print(f"gnssanalysis    {size / other['seconds']:5.0f} MB/s")
            print(f"ratio           {other['seconds'] / seconds:5.1f}")
            print(
                f"largest difference: {values:.1e} m in values, {matrix:.1e} relative in the matrix"
            )


if __name__ == "__main__":
    main()
