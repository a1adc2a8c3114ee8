"""Fit a velocity table and predict a 100,000-point grid with uncertainties, whole process."""

import argparse
import tempfile
from pathlib import Path

from common import whole_process

import combine


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", help="a velocity table of China, such as wang_shen_2020_igb14.vel")
    table = parser.parse_args().table
    with tempfile.TemporaryDirectory() as folder:
        grid = ("--grid", 74, 74 + 399 * 0.15, 17, 17 + 249 * 0.15, 0.15)
        seconds, peak = whole_process(
            "velocity-field", table, *grid, "-o", Path(folder) / "grid.nc"
        )
    print(
        f"{len(combine.read_velocities(table).sites):,} sites, 400 x 250 points: {seconds:.1f} s, "
        f"{peak / 1e9:.2f} GB"
    )


if __name__ == "__main__":
    main()
