"""Screen and reweight a dirty series of 60 stations and 520 weeks, against one plain adjustment.

Times are of the whole process, from a cold cache to the HDF5 file.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from common import whole_process

import combine
from combine.simulation.dirty import DirtyDesign, DirtySeries
from combine.simulation.writing import write_dirty


def seconds(configuration: Path) -> float:
    output = configuration.with_suffix(".h5")
    return min(whole_process("run", configuration, "-o", output, "--no-cache")[0] for _ in range(2))


def trial(design: DirtyDesign, folder: Path) -> None:
    series = DirtySeries(design)
    screened, plain = write_dirty(series, folder, combine.Progress()), folder / "plain.toml"
    plain.write_text(screened.read_text().partition("[weighting]")[0])
    once, settled = seconds(plain), seconds(screened)
    result = combine.read_result(screened.with_suffix(".h5"))
    rows = result.residuals.take(result.residuals.rejected)
    stations = [int(code[1:]) for code in result.frame.segments.code[rows.segment]]
    size = np.linalg.norm(series.outliers, axis=2)
    is_rejected = np.zeros(size.shape, bool)
    is_rejected[rows.file, stations] = True
    large, sound = is_rejected[size > 0.03], is_rejected[(size == 0) & ~series.is_missing]
    has_settled = not any("not settled" in text for text in result.provenance.warnings)
    print(f"  plain {once:.1f} s, screened {settled:.1f} s: {settled / once:.2f} times")
    print(f"  {'settled' if has_settled else 'NOT SETTLED'}")
    print(f"  outliers over 30 mm: {large.sum()} of {len(large)} rejected")
    print(f"  sound rows: {sound.sum()} of {len(sound):,} rejected ({sound.mean():.3%})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=11)
    seed = parser.parse_args().seed
    designs = {
        "all breaks listed": DirtyDesign(seed=seed),
        "unlisted breaks and earthquakes": DirtyDesign(
            seed=seed + 1, unlisted_breaks=0.5, earthquakes=3
        ),
    }
    for name, design in designs.items():
        print(name)
        with tempfile.TemporaryDirectory() as folder:
            trial(design, Path(folder))


if __name__ == "__main__":
    main()
