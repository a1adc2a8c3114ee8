"""Our SINEX of a real day and of a simulated stack, as pytrf and gnssanalysis take it.

DATA is the folder of agency files that docs/validation.md describes.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import combine
import sinex
from combine.geodesy.epochs import iso_date
from combine.simulation.series import SeriesCampaign, SeriesDesign

PEERS = Path(__file__).parent / "peers"
FREE_SHARE = 1e-6  # of a direction's weight with the constraints


def day(data: Path) -> combine.Result:
    entry = combine.AlignTo(
        combine.read_solution(data / "frames/ITRF2014_GNSS.SSC.txt"), screen=True
    )
    return combine.adjust(
        [combine.Input("jpl", [combine.read_solution(data / "solutions/jpl22290.snx", "auto")])],
        combine.Frame("22:268:43200", velocities=False),
        combine.Datum(entry, entry, entry),
    )


def stack() -> combine.Result:
    campaign = SeriesCampaign(SeriesDesign({"gnss": 40}, 50, breaks=0.4))
    return combine.adjust(
        [combine.Input("gnss", campaign.solutions("gnss"))],
        combine.Frame(iso_date(campaign.mjd), discontinuities=campaign.discontinuities()),
        combine.Datum(*[combine.AlignTo(campaign.truth.frame)] * 3),
    )


def by_peer(python: Path, script: str, path: Path) -> dict[str, np.ndarray]:
    """Run a peer, and print how its values and covariance differ from those that we read."""
    output, content = path.with_suffix(".npz"), sinex.read(path)
    subprocess.run([python, PEERS / script, path, output], check=True, capture_output=True)
    theirs = dict(np.load(output))
    assert content.estimates is not None and content.estimate_matrix is not None
    values, variances = content.estimates.value, content.estimate_matrix.values.diagonal()
    # pytrf sorts the parameters.
    apart = np.abs(np.sort(theirs["values"]) - np.sort(values)).max()
    ratio = np.abs(np.sort(theirs["matrix"].diagonal()) / np.sort(variances) - 1).max()
    print(f"  {script}: {len(values)} values within {apart:.1g}, variances within {ratio:.1g}")
    return theirs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--pytrf", type=Path, metavar="PYTHON", help="the Python that has it")
    parser.add_argument("--gnssanalysis", type=Path, metavar="PYTHON", help="likewise")
    options = parser.parse_args()
    for name, result in (("jpl22290.snx", day(options.data)), ("a stack", stack())):
        print(name)
        with tempfile.TemporaryDirectory() as folder:
            combine.export(result, "sinex", path := Path(folder, "ours.snx"))
            if options.gnssanalysis:
                by_peer(options.gnssanalysis, "with_gnssanalysis.py", path)
            if options.pytrf:
                theirs = by_peer(options.pytrf, "unconstrain_with_pytrf.py", path)
                root = np.linalg.cholesky(theirs["matrix"])
                defect = (np.linalg.eigvalsh(root.T @ theirs["normal"] @ root) < FREE_SHARE).sum()
                again = np.abs(theirs["again"] - theirs["values"]).max()
                print(f"    unconstrained: defect {defect}; solved again within {again:.1g}")
                print(
                    f"    compared after a shift of 1 mm in X: {theirs['parameters'][:7].round(4)}"
                )


if __name__ == "__main__":
    main()
