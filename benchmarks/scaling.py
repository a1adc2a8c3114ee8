"""Ten times the files: 100 against 1,000 gzipped days of the same 150 stations."""

import tempfile
from pathlib import Path

from common import daily_files, whole_process

import combine


def main() -> None:
    figures = []
    for days in (100, 1000):
        with tempfile.TemporaryDirectory() as name:
            configuration, output = (
                daily_files(Path(name), days, stations=150),
                Path(name) / "result.h5",
            )
            runs = [
                whole_process(
                    "run", configuration, "-o", output, "--cache", Path(name) / f"cache{n}"
                )
                for n in range(2)
            ]
            seconds, peak = min(runs)
            result = combine.read_result(output)
            size = sum(column.nbytes for column in result.residuals.columns().values())
            figures.append((seconds, peak, size, len(result.residuals)))
            print(
                f"{days:5d} files: {seconds:5.1f} s, peak {peak / 1e6:.0f} MB, "
                f"residual table {size / 1e6:.0f} MB"
            )
    (short, low, small, few), (long, high, large, many) = figures
    print(f"time ratio {long / short:.1f}")
    print(
        f"memory grew by {(high - low) / 1e6:.0f} MB, "
        f"{(high - low) / (many - few):.0f} bytes a residual row;"
    )
    print(f"the residual table grew by {(large - small) / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
